"""A `Session` gives what `analyze --follow` gives."""

import inspect
import json
import pickle
import runpy
import subprocess
import sys
from types import SimpleNamespace
from unittest.mock import MagicMock

import numpy as np
import pytest

import nrwave

RATE, FRAME = 7.68e6, 76_800
SIGNAL = {"bandwidth": 5, "scs": 15, "duplex": "fdd", "cell_id": 7}


def sent(name="NR-FR1-TM3.1", duration="50ms", **options):
    faults = {"impairments.snr_db": 40}
    return nrwave.generate(name, duration=duration, set=faults, **SIGNAL, **options)


def test_results_come_as_the_samples_do_and_are_the_commands():
    wave, session = sent(), nrwave.Session(RATE)
    assert session.summary is None and session.feed([]) == []
    batches = [session.feed(frame) for frame in wave.samples.reshape(-1, FRAME)]
    batches.append(session.close())
    assert [len(batch) for batch in batches] == [0, 0, 0, 3, 1, 1]
    results = [result for batch in batches for result in batch]
    assert [own.interval.start_sample for own in results] == [*range(0, 384_000, FRAME)]
    assert all(own.evm_percent["64QAM"] == pytest.approx(1, 0.05) for own in results)
    assert pickle.loads(pickle.dumps(results[1])).interval.number == 1

    wave.write("x.cf32")
    line = "-m nrwave analyze x.cf32 --sample-rate 7.68M --follow --json"
    command = subprocess.run(
        [sys.executable, *line.split()], check=True, capture_output=True
    )
    lines = [json.loads(line) for line in command.stdout.splitlines()]
    assert lines == [result.to_dict() for result in results]
    assert json.loads(command.stderr) == session.summary.to_dict()
    assert repr(session.summary).endswith("Verdict: PASS")
    with pytest.raises(ValueError, match="closed"):
        session.feed(wave.samples)


def test_ports_and_longer_intervals_with_traces():
    signal = {"signal": "NR-FR1-TM1.1", "layers": 2, **SIGNAL}
    samples = sent("NR-FR1-TM1.1", "40ms", layers=2).samples
    session = nrwave.Session(RATE, ports=2, interval=0.02, traces=True, **signal)
    with pytest.raises(ValueError, match="2 port"):
        session.feed(samples[0])
    parts = samples[:, :1], samples[:, 1:1000].copy(), samples[:, 1000:].T
    results = [own for part in parts for own in session.feed(part)] + session.close()
    assert [(own.verdict, own.intervals) for own in results] == [("pass", 2)] * 2
    assert [port.layer for port in results[1].carriers[0].ports] == [0, 1]
    assert len(results[1].traces(port=1).constellations[0].points) > 100


def test_captures_that_do_not_follow_on_pass_only_if_each_is_flushed():
    capture = sent().samples[12_345:180_000]
    for flushes, verdict in (True, "pass"), (False, "inconclusive"):
        session = nrwave.Session(RATE, signal="NR-FR1-TM3.1", **SIGNAL)
        for _ in range(2):
            results = session.feed(capture) + (session.flush() if flushes else [])
            assert len(results) == 2 or not flushes
        session.close()
        assert session.summary.verdict == verdict


def test_faults_are_raised_and_leave_no_verdict():
    with pytest.raises(ValueError, match="interval: it must be a multiple"):
        nrwave.Session(RATE, interval="15ms")
    session = nrwave.Session(RATE, signal="NR-FR1-TM9")
    with pytest.raises(ValueError, match="sample 1 .* not finite"):
        session.feed([0j, np.nan])
    with pytest.raises(ValueError, match="NR-FR1-TM9"):
        session.feed(np.zeros(4 * FRAME, complex))
    assert session.summary is None
    empty = nrwave.Session(RATE)
    assert empty.close() == [] and empty.summary.verdict == "inconclusive"


def test_it_has_each_keyword_of_analyze_that_needs_no_file():
    theirs, own = (
        inspect.signature(job).parameters for job in (nrwave.analyze, nrwave.Session)
    )
    files = {"capture", "report", "blocks", "annotate", "allocations", "write_scenario"}
    files |= set(inspect.signature(nrwave.read).parameters)
    # Both spell them out, so that editors and help() show them. Types and defaults must agree too.
    for name in set(theirs) - files:
        assert own[name] == theirs[name]


def test_the_examples_run_against_stand_ins(examples, monkeypatch, capsys):
    samples = sent(
        duration="40ms", sample_rate="30.72M", center_frequency="3.5G"
    ).samples
    pieces = iter(np.array_split(samples, 30))

    def read_stream(stream, buffers, size):
        piece = next(pieces, None)
        if piece is None:
            raise KeyboardInterrupt
        buffers[0][: len(piece)] = piece
        return SimpleNamespace(ret=len(piece))

    soapy, visa = MagicMock(), MagicMock()
    soapy.Device().readStream = read_stream
    analyzer = visa.ResourceManager().open_resource()
    analyzer.query_binary_values.return_value = samples[999:100_000].view(np.float32)
    monkeypatch.setitem(sys.modules, "SoapySDR", soapy)
    monkeypatch.setitem(sys.modules, "pyvisa", visa)
    monkeypatch.setattr(sys, "argv", ["example", "instrument"])
    for name, count in ("soapy_stream.py", 4), ("visa_captures.py", 10):
        runpy.run_path(examples / name)
        assert f"{count} passed, 0 inconclusive" in capsys.readouterr().out


@pytest.mark.skipif(sys.platform == "win32", reason="needs a named pipe")
def test_a_waveform_loops_until_its_pipe_is_closed():
    subprocess.run(["mkfifo", "pipe"], check=True)
    reader = subprocess.Popen(f"head -c {8 * 3 * FRAME} pipe > x.cf32", shell=True)
    sent(duration="10ms").write("pipe", loop=True)
    reader.wait()
    assert np.array_equal(np.fromfile("x.cf32", "<c8"), sent(duration="30ms").samples)
