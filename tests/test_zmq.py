"""The command's sockets against ZeroMQ's own library, on loopback."""

import json
import signal
import socket
import struct
import subprocess
import sys
import time
from itertools import pairwise
from pathlib import Path

import pytest
import zmq
from conftest import NRWAVE

CARRIER = "NR-FR1-TM3.1 --bandwidth 5 --scs 30 --duplex fdd --cell-id 1"
SIGNAL = f"{CARRIER} --set impairments.frequency_offset_hz=1234.5"
FOLLOW = f"--signal {CARRIER} --sample-rate 7.68M --follow --json"


@pytest.fixture
def start(nrwave):
    """Starts a command, which does not outlive the test."""
    processes = []

    def run(line):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        processes.append(subprocess.Popen([NRWAVE, *line.split()], **pipes))
        return processes[-1]

    yield run
    for process in processes:
        process.kill()
        process.communicate()


@pytest.fixture
def peer():
    context = zmq.Context()
    context.rcvtimeo = context.sndtimeo = 20_000
    yield context.socket
    context.destroy(linger=0)


@pytest.fixture
def sent(nrwave):
    nrwave.run(*f"generate {SIGNAL} --duration 50ms -o sent.cf32".split())
    return Path("sent.cf32").read_bytes()


def unused_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def finish(process, status=0):
    """The intervals and the summary."""
    out, errors = process.communicate(timeout=30)
    assert process.returncode == status, errors
    return [json.loads(line) for line in out.splitlines()], json.loads(errors)


@pytest.mark.parametrize("kind", ["pull", "sub", "req"])
def test_a_socket_gives_what_a_file_gives(kind, start, peer, sent):
    # The command starts first, and waits for its peer.
    port = unused_port()
    process = start(f"analyze zmq+{kind}://127.0.0.1:{port} {FOLLOW} --length 50ms")
    expected = finish(start(f"analyze sent.cf32 {FOLLOW}"))
    source = peer({"pull": zmq.PUSH, "sub": zmq.XPUB, "req": zmq.REP}[kind])
    source.bind(f"tcp://127.0.0.1:{port}")
    if kind == "sub":
        assert source.recv() == b"\x01"
    # Short and long frames, an empty one, and all but that split a sample.
    edges = [0, 3, 3, 250, *range(1001, len(sent), 40_004), len(sent)]
    for index, message in enumerate(sent[a:b] for a, b in pairwise(edges)):
        if kind == "req":
            assert struct.unpack("<I", source.recv())[0] >= len(message) / 8
        topic = [b"key"] if kind == "sub" and index % 2 else []
        source.send_multipart([*topic, message])
    assert finish(process) == expected and expected[1]["passed"] == 5


def test_a_peer_that_goes_away_ends_the_stream(start, peer, sent):
    source = peer(zmq.PUSH)
    port = source.bind_to_random_port("tcp://127.0.0.1")
    process = start(f"analyze zmq+pull://127.0.0.1:{port} {FOLLOW}")
    source.send(sent)
    source.close(linger=20_000)
    assert finish(process)[1]["passed"] == 5


def test_a_peer_with_heartbeats_may_pause(start, peer, sent):
    source = peer(zmq.PUSH)
    source.heartbeat_ivl, source.heartbeat_timeout = 50, 1000
    port = source.bind_to_random_port("tcp://127.0.0.1")
    process = start(f"analyze zmq+pull://127.0.0.1:{port} {FOLLOW} --length 50ms")
    source.send(sent[:800])
    time.sleep(1.5)
    source.send(sent[800:])
    assert finish(process)[1]["passed"] == 5


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGINT")
@pytest.mark.parametrize(("kept", "status"), [(slice(None), 0), (slice(-800), 1)])
def test_ctrl_c_gives_the_summary_and_the_verdict(kept, status, start, peer, sent):
    source = peer(zmq.PUSH)
    port = source.bind_to_random_port("tcp://127.0.0.1")
    process = start(f"analyze zmq+pull://127.0.0.1:{port} {FOLLOW}")
    source.send(sent[kept] + sent)
    # The peer stays, and the last intervals wait for samples that never come.
    for _ in range(7):
        process.stdout.readline()
    process.send_signal(signal.SIGINT)
    process.stdout.read()
    assert process.wait(30) == status
    assert json.loads(process.stderr.read())["intervals"] >= 8


def test_a_socket_of_another_type_is_named(start, peer):
    source = peer(zmq.PUB)
    port = source.bind_to_random_port("tcp://127.0.0.1")
    process = start(f"analyze zmq+pull://127.0.0.1:{port} {FOLLOW}")
    assert b"socket" in process.communicate(timeout=30)[1] and process.returncode == 2


@pytest.mark.parametrize("length", ["--loop", "--duration 50ms"])
@pytest.mark.parametrize(
    ("kind", "request_"),
    [("push", None), ("pub", None), ("rep", b"\xff"), ("rep", struct.pack("<I", 3001))],
)
def test_generate_sends_the_files_samples(kind, request_, length, start, peer, sent):
    port = unused_port()
    process = start(f"generate {SIGNAL} {length} -o zmq+{kind}://127.0.0.1:{port}")
    sink = peer({"push": zmq.PULL, "pub": zmq.SUB, "rep": zmq.REQ}[kind])
    if kind == "pub":
        sink.subscribe(b"")
    sink.connect(f"tcp://127.0.0.1:{port}")
    messages = []
    while sum(map(len, messages)) < len(sent):
        if request_:
            sink.send(request_)
        messages.append(sink.recv())
    assert b"".join(messages)[: len(sent)] == sent
    samples = 3001 if request_ and len(request_) == 4 else 8192
    assert {len(message) for message in messages[:-1]} == {8 * samples}
    if length != "--loop":
        assert process.wait(30) == 0 and sum(map(len, messages)) == len(sent)


def test_each_peer_starts_with_port_0(nrwave, start, peer):
    two = "generate NR-FR1-TM1.1 --bandwidth 5 --layers 2 --set impairments.snr_db=20"
    nrwave.run(*f"{two} -o two.cf32".split())
    port = unused_port()
    start(f"{two} -o zmq+rep://127.0.0.1:{port}")
    for first in 0, 4:
        sink = peer(zmq.REQ)
        sink.connect(f"tcp://127.0.0.1:{port}")
        sink.send(struct.pack("<I", 3))
        assert sink.recv() == Path("two.cf32").read_bytes()[8 * first :][:24]
        sink.close(linger=0)


def test_a_loop_outlives_its_peers(start, peer):
    port = unused_port()
    start(f"generate {SIGNAL} --loop -o zmq+rep://127.0.0.1:{port}")
    sink = peer(zmq.REQ)
    sink.connect(f"tcp://127.0.0.1:{port}")
    sink.send(struct.pack("<I", 2**32 - 1))
    assert len(sink.recv()) == 8 << 20
    sink.close(linger=0)
    # Bytes that are no greeting.
    with socket.create_connection(("127.0.0.1", port)) as stranger:
        stranger.sendall(bytes(100))
    process = start(f"analyze zmq+req://127.0.0.1:{port} {FOLLOW} --length 40ms")
    assert finish(process)[1]["verdict"] == "pass"
