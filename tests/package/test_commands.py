"""The functions give what the commands give."""

import copy
import html
import pickle
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import nrwave

WAVE = "NR-FR1-TM3.1 --bandwidth 5 --scs 15 --cell-id 77 --set impairments.snr_db=40"
CARRIER = {"bandwidth_mhz": 5, "scs_khz": 15, "cell_id": 3}


def test_generate(command, wave):
    summary = command(f"generate {WAVE} -o x.cf32 --grid grid.npy")
    assert wave.to_dict() == summary
    assert (wave.samples.dtype, wave.grid.dtype, wave.sample_rate) == (
        "c8",
        "c8",
        7.68e6,
    )
    assert np.array_equal(wave.samples, np.fromfile("x.cf32", "<c8"))
    assert np.array_equal(wave.grid, np.load("grid.npy"))


def test_ports_are_rows_and_carriers_have_a_grid_each(command):
    wave = nrwave.generate(
        "NR-FR1-TM1.1", bandwidth=5, scs=15, layers=2, carriers=2, duration=0.001
    )
    options = "--bandwidth 5 --scs 15 --layers 2 --carriers 2 --duration 1ms"
    command(f"generate NR-FR1-TM1.1 {options} -o x.npy --grid g.npy")
    assert np.array_equal(wave.samples, np.load("x.npy"))
    assert np.array_equal(wave.grids, [np.load("g-1.npy"), np.load("g-2.npy")])
    with pytest.raises(ValueError, match="use grids"):
        _ = wave.grid


@pytest.mark.parametrize(
    "options",
    [
        {"shaping": "filter", "sample_rate": "10M"},
        {"layers": 2, "sample_rate": 122.88e6},
        {"sample_rate": "491.52M", "duration": "3ms"},
    ],
)
def test_slots_add_up_to_the_samples(options):
    wave = nrwave.generate(
        "NR-FR1-TM1.1", bandwidth=5, scs=15, set="impairments.snr_db=30", **options
    )
    slots = list(wave.slots())
    assert {slot.shape[-1] for slot in slots} == {wave.sample_rate / 1000}
    assert np.array_equal(np.concatenate(slots, axis=-1), wave.samples)


def test_an_hour_can_be_taken_by_the_slot():
    wave = nrwave.generate("NR-FR1-TM3.1", duration=3600)
    assert "442368000000 samples" in repr(wave)
    assert next(wave.slots()).shape == (61440,)


def test_numbers_mean_what_they_print():
    wave = nrwave.generate(
        "NR-FR1-TM2", bandwidth=np.array(5), cell_id=1e2, duration=np.float32(0.1)
    )
    assert "768000 samples" in repr(wave) and "cell 100" in repr(wave)


def test_analyze(command, wave):
    wave.write("x.sigmf")
    expected = command("analyze x.sigmf")
    result = nrwave.analyze(Path("x.sigmf"), report="x.html")
    assert result.to_dict() == nrwave.analyze(wave).to_dict() == expected
    assert result.evm_percent["64QAM"] == pytest.approx(1, rel=0.1)
    assert (result.verdict, result.signal.cell_id, result.aclr_db.lower2) == (
        "pass",
        77,
        None,
    )
    assert set(nrwave.Analysis.__annotations__) | {"version", "warnings"} == {
        *expected,
        "preambles",
        "arrivals",
        "fronthaul",
    }
    assert result.to_html() == Path("x.html").read_text("utf-8")
    assert html.escape(result.to_html()) in result._repr_html_()
    assert "Verdict: PASS" in repr(result)

    traces = nrwave.analyze(wave).traces()
    raw = command("analyze x.sigmf --traces")["carriers"][0]["ports"][0]["traces"]
    assert set(traces) == set(raw)
    assert traces.evm_by_subcarrier_percent.tolist() == raw["evm_by_subcarrier_percent"]
    assert traces.ccdf.level_db.tolist() == [point["level_db"] for point in raw["ccdf"]]
    assert traces.constellations[0].points[1] == np.complex64(
        complex(*raw["constellations"][0]["points"][1])
    )
    assert (
        abs(traces.spectrum.frequency_hz[traces.spectrum.dbfs_per_hz.argmax()]) < 2.25e6
    )
    with pytest.raises(ValueError, match="port 1"):
        result.traces(port=1)


def test_scan(command, examples):
    wave = nrwave.generate(examples / "broadcast-cell.toml", duration="2ms")
    wave.write("x.sigmf-meta")
    scan = nrwave.scan("x.sigmf-meta")
    assert scan.to_dict() == command("scan x.sigmf-meta --pcap x.pcap")
    assert scan.to_pcap() == Path("x.pcap").read_bytes()
    assert scan == nrwave.scan(
        wave.samples, sample_rate="30.72M", center_frequency=wave.center_frequency
    )
    assert np.abs(scan.traces().pbch_symbols[0]) == pytest.approx(
        np.ones(432), abs=0.05
    )
    assert scan.traces().spectrogram.dbfs_per_hz.ndim == 2
    (late,) = nrwave.scan(wave, start="0.45ms", cell_from=scan).cells
    assert (late.blocks, late.sib1.hex) == ([], scan.cells[0].sib1.hex)


def test_a_receivers_faults_and_annotations(command, examples):
    wave = nrwave.generate(examples / "broadcast-cell.toml", duration="2ms")
    nrwave.write("x.sigmf-meta", wave.samples + 0.5, sample_rate=wave.sample_rate)
    scan = nrwave.scan("x.sigmf-meta", annotate="found.sigmf-meta")
    assert scan.warnings == ["a DC offset of -6.0 dBFS was removed"]
    assert "Cell 301 SIB1" in Path("found.sigmf-meta").read_text()
    signal = examples / "broadcast-cell.toml"
    result = nrwave.analyze("x.sigmf-meta", signal=signal, remove_dc=True)
    assert result.verdict == "pass"


def test_simulate(command):
    result = nrwave.simulate(
        "G-FR1-A3-8",
        channel="TDLB100-400",
        rx=2,
        snr=np.array([-6.5, 0]),
        slots=24,
        seed=1,
    )
    options = (
        "--channel TDLB100-400 --rx 2 --snr -6.5,0 --slots 24 --seed 1 --csv x.csv"
    )
    assert result.to_dict() == command(f"simulate G-FR1-A3-8 {options}")
    assert result.to_csv() == Path("x.csv").read_bytes().decode()
    assert result.traces().snr_db.tolist() == [-6.5, 0]


def test_explain_and_presets(command):
    explanation = nrwave.explain("NR-FR1-TM3.2", bandwidth=5)
    assert explanation.to_dict() == command("explain NR-FR1-TM3.2 --bandwidth 5")
    again = nrwave.generate(explanation.to_toml())
    assert np.array_equal(again.grid, nrwave.generate("NR-FR1-TM3.2", bandwidth=5).grid)
    assert nrwave.presets() == command("list")["presets"]


def test_a_dict_is_a_scenario():
    Path("bytes.bin").write_bytes(b"abc")
    Path("x.toml").write_text(
        "version = 1\ncarrier = { bandwidth_mhz = 5, scs_khz = 15, cell_id = 3 }\n"
        "[pdsch.a]\nrnti = 9\nmcs = 4\nslots = [0, 2]\npower_db = -1.5\nvrb_interleaved = true\n"
        'payload_file = "bytes.bin"'
    )
    pdsch = {
        "rnti": np.uint16(1),
        "mcs": 4,
        "slots": np.arange(0, 3, 2),
        "power_db": np.float32(-1.5),
        "vrb_interleaved": np.True_,
        "payload_file": Path("bytes.bin"),
        "layers": None,
    }
    name = 'a "name"\n\x7f\U0001f4e1'
    signal, rnti = (
        {"name": name, "carrier": CARRIER, "pdsch": {"a": pdsch}},
        {"pdsch": {"a": {"rnti": 9}}},
    )
    wave = nrwave.generate(signal, set=rnti)
    assert np.array_equal(wave.samples, nrwave.generate("x.toml").samples)
    result = nrwave.analyze(
        wave.samples, sample_rate=wave.sample_rate, signal=signal, set=rnti
    )
    assert (result.channels[0].blocks, result.channels[0].crc_failures) == (2, 0)
    assert nrwave.explain(signal).signal.name == name


def test_results_can_be_pickled(wave):
    result = nrwave.analyze(wave)
    again = pickle.loads(pickle.dumps(result))
    assert (again, again.to_html(), repr(again)) == (
        result,
        result.to_html(),
        repr(result),
    )
    assert copy.deepcopy(result.signal).cell_id == 77
    lazy = nrwave.generate(
        "NR-FR1-TM2",
        bandwidth=5,
        level=-20,
        shaping="window",
        center_frequency="2G",
        carrier_frequency="2.001G",
    )
    assert np.array_equal(pickle.loads(pickle.dumps(lazy)).samples, lazy.samples)
    wave.samples *= 0.5
    assert np.array_equal(copy.deepcopy(wave).samples, wave.samples)


@pytest.mark.parametrize(
    ("line", "call", "kind"),
    [
        ("explain NR-FR1-TM9", lambda: nrwave.explain("NR-FR1-TM9"), ValueError),
        (
            "explain NR-FR1-TM2 --bandwidth 7",
            lambda: nrwave.generate("NR-FR1-TM2", bandwidth=7),
            ValueError,
        ),
        (
            "explain NR-FR1-TM2 --cell-id=-1",
            lambda: nrwave.generate("NR-FR1-TM2", cell_id=-1),
            ValueError,
        ),
        ("explain none.toml", lambda: nrwave.generate("none.toml"), FileNotFoundError),
        ("scan none.cf32", lambda: nrwave.scan("none.cf32"), FileNotFoundError),
        (
            "simulate G-FR1-A3-8 --snr 0 --rx 0",
            lambda: nrwave.simulate("G-FR1-A3-8", snr=0, rx=0),
            ValueError,
        ),
    ],
)
def test_errors_have_the_commands_messages(command, line, call, kind):
    with pytest.raises(kind) as caught:
        call()
    message = command(line, 2).split("\n\n")[0].strip()
    for flag, keyword in {
        "--rx": "rx",
        "--cell-id <N>": "cell_id",
        "--bandwidth": "bandwidth",
    }.items():
        message = message.replace(flag, keyword)
    assert message == f"error: {caught.value}"
    assert kind is ValueError or sys.platform == "win32" or caught.value.errno == 2


@pytest.mark.parametrize(
    ("options", "kind", "phrase"),
    [
        ({"cell_id": True}, TypeError, "cell_id"),
        ({"cell_id": 1.5}, ValueError, "cell_id"),
        ({"cell_id": 10**30}, ValueError, "cell_id"),
        ({"bandwidth": [20]}, TypeError, "bandwidth"),
        ({"sample_rate": np.nan}, ValueError, "not a frequency"),
        ({"sample_rate": 1j}, TypeError, "sample_rate"),
        ({"duration": -1}, ValueError, "duration_ms"),
        ({"level": np.inf}, ValueError, "level"),
        ({"threads": 0}, ValueError, "threads"),
        ({"set": 5}, TypeError, "set"),
        ({"set": {"carrier.cell_id": object()}}, TypeError, "carrier.cell_id"),
        ({"set": {"carrier.cel_id": 5}}, ValueError, "cell_id"),
        ({"set": {"x": range(10**30)}}, ValueError, "items"),
    ],
)
def test_bad_keywords(options, kind, phrase):
    with pytest.raises(kind, match=phrase):
        nrwave.generate("NR-FR1-TM2", **options)


def test_bad_signals():
    endless = {}
    endless["carrier"] = endless
    for signal in (
        {},
        endless,
        "",
        "--help",
        "a\0b",
        {"carrier": CARRIER | {"cell_id": True}},
    ):
        with pytest.raises(ValueError):
            nrwave.generate(signal)
    for signal in None, 3, {1: 2}:
        with pytest.raises(TypeError):
            nrwave.generate(signal)


def run_example(path, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [str(path)])
    runpy.run_path(path)
    return [line.split() for line in capsys.readouterr().out.splitlines()]


def test_examples(examples, capsys, monkeypatch):
    _, evm, aclr, verdict = zip(
        *run_example(examples / "amplifier_sweep.py", capsys, monkeypatch)[1:]
    )
    assert (np.diff(np.array(evm, float)) > 0).all() and (
        np.diff(np.array(aclr, float)) < 0
    ).all()
    assert (verdict[0], verdict[-1]) == ("pass", "fail")

    (cell,) = run_example(examples / "cell_scan.py", capsys, monkeypatch)
    assert cell[:4] == ["Cell", "301,", "GSCN", "7846,"] and cell[-1].startswith(
        "64800c02"
    )

    curve = np.array(
        run_example(examples / "error_rate_curve.py", capsys, monkeypatch)[1:], float
    )
    assert (
        (np.diff(curve[:, 1]) <= 0).all() and curve[0, 1] > 0.7 and curve[-1, 1] < 0.1
    )


def test_the_throughput_example(examples, capsys, monkeypatch):
    rows = run_example(examples / "pdsch_throughput.py", capsys, monkeypatch)[1:]
    random, pmi, svd = np.array([row[1:] for row in rows], float)
    assert (
        (np.diff(pmi) >= 0).all()
        and (random[:3] < pmi[:3]).all()
        and (pmi <= svd).all()
    )


def test_the_estimator_example(examples, capsys, monkeypatch):
    ours, learned = run_example(examples / "learned_estimator.py", capsys, monkeypatch)
    assert float(ours[-2]) - 1.5 < float(learned[-2]) < float(ours[-2])
    assert Path("estimators.svg").read_text().count("<polyline") == 2


@pytest.mark.skipif(sys.platform == "win32", reason="its bash may be that of WSL")
@pytest.mark.skipif(not shutil.which("bash"), reason="it needs bash")
@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("nrwave an", "analyze"),
        ("nrwave scan --pc", "--pcap"),
        ("nrwave generate --shaping w", "window"),
    ],
)
def test_bash_completes(words, expected):
    script = f"""
        eval "$("$0" -m nrwave completions bash)"
        COMP_WORDS=({words}) COMP_CWORD={words.count(" ")}
        _nrwave nrwave "${{COMP_WORDS[-1]}}" "${{COMP_WORDS[-2]}}"
        echo "${{COMPREPLY[@]}}"
    """
    assert subprocess.check_output(
        ["bash", "-c", script, sys.executable], text=True
    ).split() == [expected]
