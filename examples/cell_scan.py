"""Finds the cells in the recording that is named, or else in a generated one."""

import sys
from pathlib import Path

import nrwave

if len(sys.argv) > 1:
    scan = nrwave.scan(sys.argv[1])
else:
    faults = {"impairments.snr_db": 10, "impairments.frequency_offset_hz": 900}
    scan = nrwave.scan(
        nrwave.generate(Path(__file__).with_name("broadcast-cell.toml"), set=faults)
    )

for cell in scan.cells:
    sib1 = cell.sib1.hex if cell.sib1 else "not found"
    print(f"Cell {cell.cell_id}, GSCN {cell.gscn}, MIB {cell.mib.hex}, SIB1 {sib1}")
