"""Wireshark reads what `scan --pcap` writes, with no settings changed."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest
from conftest import NRWAVE

CELL = Path(__file__).parent.parent / "examples" / "broadcast-cell.toml"
FIELDS = [
    "frame.time_epoch",
    "_ws.col.Info",
    "nr-rrc.ssb_SubcarrierOffset",
    "nr-rrc.MCC_MNC_Digit",
    "nr-rrc.freqBandIndicatorNR",
    "_ws.expert",
]


def run(*command):
    return subprocess.run(
        command, check=True, capture_output=True, text=True, timeout=60
    ).stdout


@pytest.mark.skipif(not shutil.which("tshark"), reason="needs tshark")
def test_tshark_shows_the_mib_and_sib1(tmp_path):
    capture, pcap = tmp_path / "cell.sigmf", tmp_path / "cell.pcap"
    run(NRWAVE, "generate", CELL, "--duration", "40ms", "-o", capture)
    scan = json.loads(run(NRWAVE, "scan", capture, "--pcap", pcap, "--json"))
    (cell,), rate = scan["cells"], scan["capture"]["sample_rate_hz"]

    shown = run("tshark", "-r", pcap, "-Tfields", *(f"-e{name}" for name in FIELDS))
    packets = [line.split("\t") for line in shown.splitlines()]
    mibs = [packet for packet in packets if packet[1] == "MIB"]
    assert len(mibs) == len(cell["blocks"]) > 1
    for (time, _, k_ssb, *_), block in zip(mibs, cell["blocks"]):
        assert float(time) == pytest.approx(block["sample"] / rate, abs=1e-9)
        assert int(k_ssb) == cell["mib"]["k_ssb"] % 16
    others = [packet[1:5] for packet in packets if packet not in mibs]
    assert others == [["SIB1", "", "0,0,1,0,1", "78"]]
    assert not any(packet[5] for packet in packets)
