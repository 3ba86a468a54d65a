"""Measures a radio's samples through SoapySDR, until Ctrl-C. Not tried on hardware."""

import importlib
import sys

import numpy as np

import nrwave

# It comes with the radio's driver, and has no types.
SoapySDR = importlib.import_module("SoapySDR")
RATE, CENTER = 30.72e6, 3.5e9

radio = SoapySDR.Device(sys.argv[1] if len(sys.argv) > 1 else "")
radio.setSampleRate(SoapySDR.SOAPY_SDR_RX, 0, RATE)
radio.setFrequency(SoapySDR.SOAPY_SDR_RX, 0, CENTER)
stream = radio.setupStream(SoapySDR.SOAPY_SDR_RX, SoapySDR.SOAPY_SDR_CF32)
radio.activateStream(stream)

session = nrwave.Session(RATE, center_frequency=CENTER, live=True)
buffer = np.empty(1 << 16, np.complex64)
try:
    while True:
        # A negative count is a timeout or an overflow. The session names lost samples.
        count = max(radio.readStream(stream, [buffer], len(buffer)).ret, 0)
        for result in session.feed(buffer[:count]):
            print(result.interval.start_s, result.verdict, result.evm_percent)
except KeyboardInterrupt:
    session.close()
    print(session.summary)
finally:
    radio.deactivateStream(stream)
    radio.closeStream(stream)
