"""Wireshark reads the O-RAN packets that `generate` writes, and its tools make files to read."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from conftest import NRWAVE

pytestmark = pytest.mark.skipif(not shutil.which("tshark"), reason="needs tshark")

ACCESS = Path(__file__).parent.parent / "examples" / "random-access.toml"
METHODS = {"none": "No Compression", "bfp": "Block Floating Point Compression"}
GAIN = 10 ** (-15 / 20)


def run(*command: object) -> str:
    arguments = [str(word) for word in command]
    return subprocess.run(
        arguments, check=True, capture_output=True, text=True, timeout=60
    ).stdout


def fields(
    path: Path, names: str, method: str = "bfp", width: int = 9, dynamic: bool = False
) -> list[list[str]]:
    """Those of each packet, none of which may be malformed."""
    settings = [
        f"-ooran_fh_cus.oran.{name}_{side}:{value}"
        for side in ("up", "down")
        for name, value in [
            ("ud_comp", METHODS[method]),
            ("iq_bitwidth", width),
            ("ud_comp_hdr", str(dynamic).upper()),
        ]
    ]
    wanted = [f"-e{n if '.' in n else 'oran_fh_cus.' + n}" for n in names.split()]
    shown = run("tshark", "-nr", path, *settings, "-Tfields", "-e_ws.expert", *wanted)
    rows = [line.split("\t") for line in shown.splitlines()]
    assert rows and not any(row[0] for row in rows)
    return [row[1:] for row in rows]


@pytest.mark.parametrize(
    ("name", "method", "width", "options"),
    [
        ("a.pcap", "bfp", 9, "--bandwidth 100"),
        ("a.pcap", "bfp", 14, "--bandwidth 20 --mtu 1500 --dynamic-compression"),
        ("a.pcapng", "none", 16, "--bandwidth 20 --mtu 1500"),
    ],
)
def test_tshark_reads_the_grid(
    tmp_path: Path, name: str, method: str, width: int, options: str
) -> None:
    path, grid = tmp_path / name, tmp_path / "grid.npy"
    signal = f"NR-FR1-TM3.1 --duration 1.5ms --vlan 5 --eaxc 3 {options}".split()
    format = ["--compression", method, "--iq-width", width]
    made = run(
        NRWAVE, "generate", *signal, *format, "-o", path, "--grid", grid, "--json"
    )
    sent = np.load(grid)[0]
    seen = np.zeros_like(sent)
    names = (
        "vlan.id ru_port_id subframe_id slotId startSymbolId startPrbu iSample qSample"
    )
    dynamic = "dynamic" in options
    for vlan, port, *place, i, q in fields(path, names, method, width, dynamic):
        assert (vlan, port) == ("5", "3")
        if i:
            subframe, slot, symbol, block = map(int, place)
            row = seen[14 * (2 * subframe + slot) + symbol, 12 * block :]
            values = np.array(i.split(","), float) + 1j * np.array(q.split(","), float)
            row[: len(values)] = values
    # tshark takes plain samples for those with an exponent of 0.
    seen *= (2**15 if method == "none" else 1) / GAIN
    percent = 100 * np.linalg.norm(seen - sent) / np.linalg.norm(sent)
    added = json.loads(made)["fronthaul"]["compression_evm_percent"]
    assert percent == pytest.approx(added, rel=0.02)


def test_tshark_reads_an_uplinks_requests_and_its_prach(tmp_path: Path) -> None:
    path = tmp_path / "a.pcap"
    run(NRWAVE, "generate", ACCESS, "--duration", "5ms", "-o", path)
    names = "sectionType data_direction filterIndex subframe_id numPrbc numSymbol timeOffset"
    controls = [row for row in fields(path, names) if row[0]]
    slots = [["1", "0", "0", str(slot), "52", "14", ""] for slot in range(5)]
    assert controls == [*slots, ["3", "0", "1", "4", "71", "1", "3168"]]


def test_wiresharks_own_files_are_read(tmp_path: Path) -> None:
    whole, edited = tmp_path / "a.pcap", tmp_path / "b.pcapng"
    run(NRWAVE, "generate", "NR-FR1-TM3.1", "--bandwidth", 5, "-o", whole)
    run("editcap", "-F", "pcapng", whole, edited, 100, 101)
    result = run(NRWAVE, "convert", edited, tmp_path / "a.cf32", "--json")
    (stream,) = json.loads(result)["fronthaul"]["streams"]
    assert (stream["packets"], stream["lost_packets"]) == (278, 2)
