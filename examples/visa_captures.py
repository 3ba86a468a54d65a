"""Measures ten captures of a signal analyzer through PyVISA. Not tried on hardware.

The commands are meant for the I/Q analyzer of Rohde & Schwarz; see your instrument's manual.
"""

import importlib
import sys

import numpy as np

import nrwave

# It need not be installed for the other examples' types to be checked.
pyvisa = importlib.import_module("pyvisa")
RATE, CENTER, SECONDS = 30.72e6, 3.5e9, 0.021
# The samples are volts RMS into 50 ohms.
FULL_SCALE_DBM = 13.01

analyzer = pyvisa.ResourceManager().open_resource(sys.argv[1], timeout=10_000)
for command in (
    "INIT:CONT OFF",
    "TRAC:IQ ON",
    f"FREQ:CENT {CENTER}",
    f"TRAC:IQ:SRAT {RATE}",
    f"TRAC:IQ:RLEN {round(SECONDS * RATE)}",
    "TRAC:IQ:DATA:FORM IQP",
    "FORM REAL,32",
):
    analyzer.write(command)

session = nrwave.Session(RATE, center_frequency=CENTER, full_scale_dbm=FULL_SCALE_DBM)
for _ in range(10):
    pairs = analyzer.query_binary_values("TRAC:IQ:DATA?", container=np.array)
    # A capture does not follow on from the one before, so each is flushed.
    for result in session.feed(pairs[::2] + 1j * pairs[1::2]) + session.flush():
        print(result.verdict, result.evm_percent, result.power_dbm)
session.close()
print(session.summary)
