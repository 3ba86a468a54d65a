"""SigMF, against the `sigmf` library."""

from pathlib import Path

import numpy as np
import pytest
import sigmf
from numpy.testing import assert_allclose, assert_array_equal

WIDE = ["f32", "f64", "i16", "i32", "u16", "u32"]
NUMBERS = ["i8", "u8"] + [number + order for number in WIDE for order in ("_le", "_be")]
DATATYPES = [domain + number for domain in "cr" for number in NUMBERS]


def number_type(datatype):
    number, _, order = datatype[1:].partition("_")
    return np.dtype(f"{'>' if order == 'be' else '<'}{number[0]}{int(number[1:]) // 8}")


def load(name):
    """The samples, the rate and the centre of a valid recording."""
    recording = sigmf.fromfile(name)
    recording.validate()
    channels = recording.get_global_field("core:num_channels")
    samples = recording.read_samples().reshape(-1, channels).T
    rate = recording.get_global_field("core:sample_rate")
    return samples, rate, recording.get_captures()[0]["core:frequency"]


@pytest.mark.parametrize("datatype", DATATYPES)
def test_sigmf_reads_every_datatype(nrwave, noise, datatype):
    written = noise[:1] if datatype[0] == "c" else noise[:1].real
    nrwave.write("x.sigmf-meta", written, "--datatype", datatype)
    samples, *labels = load("x.sigmf-meta")
    assert labels == [nrwave.rate, nrwave.center]
    # Half a step in I and in Q, and the library's rounding to float32.
    step = 2.0 ** (1 - 8 * number_type(datatype).itemsize)
    tolerance = 0 if "f" in datatype else 0.71 * step + 2e-7
    assert_allclose(samples, written, rtol=0, atol=tolerance)


@pytest.mark.parametrize("name", ["x.sigmf-meta", "x.sigmf"])
@pytest.mark.parametrize("channels", [1, 3])
def test_sigmf_reads_pairs_archives_and_channels(nrwave, noise, name, channels):
    nrwave.write(name, noise[:channels])
    samples, *labels = load(name)
    assert labels == [nrwave.rate, nrwave.center]
    assert_array_equal(samples, noise[:channels])


@pytest.mark.parametrize("name", ["x.sigmf-meta", "x.sigmf"])
@pytest.mark.parametrize(
    "datatype", ["cf32_le", "cf64_be", "ci16_be", "cu8", "ri32_le"]
)
def test_we_read_what_sigmf_writes(nrwave, name, datatype):
    numbers = np.random.default_rng(2).integers(0, 256, 4000)
    numbers.astype(number_type(datatype)).tofile("x.sigmf-data")
    fields = {
        "core:datatype": datatype,
        "core:sample_rate": 1e6,
        "core:num_channels": 2,
    }
    recording = sigmf.SigMFFile(data_file="x.sigmf-data", global_info=fields)
    recording.add_capture(0, {"core:frequency": 2.4e9})
    recording.tofile("x", toarchive=name == "x.sigmf")
    samples, *labels = nrwave.read(name)
    assert labels == [1e6, 2.4e9]
    assert_array_equal(samples, load(name)[0])


def annotated(noise):
    """Writes the pair x, with a checksum."""
    noise[0].tofile("x.sigmf-data")
    fields = {"core:datatype": "cf32_le", "core:sample_rate": 1e6, "core:author": "Ann"}
    recording = sigmf.SigMFFile(data_file="x.sigmf-data", global_info=fields)
    recording.add_capture(
        0, {"core:frequency": 1e9, "core:datetime": "2026-01-01T00:00:00Z"}
    )
    recording.add_capture(5000, {"core:frequency": 2e9})
    recording.add_annotation(4000, 2000, {"core:label": "burst"})
    recording.tofile("x")
    return recording


@pytest.mark.parametrize("compression", ["gz", "xz", "zip"])
def test_we_read_compressed_archives(nrwave, noise, compression):
    name = f"y.sigmf.{compression}"
    annotated(noise).tofile(name)
    samples, *labels = nrwave.read(name)
    assert_array_equal(samples, noise[:1])
    assert labels == [1e6, 1e9]


@pytest.mark.parametrize("name", ["y.sigmf-meta", "y.sigmf"])
def test_sigmf_validates_a_converted_part_and_its_checksum(nrwave, noise, name):
    annotated(noise)
    nrwave.convert("x.sigmf-meta", name, "--start", 1000, "--resample", "2M")
    part = sigmf.fromfile(name)
    part.validate()
    assert part.get_global_field("core:author") == "Ann"
    assert [own["core:sample_start"] for own in part.get_captures()] == [0, 8000]
    assert part.get_captures()[0]["core:datetime"] == "2026-01-01T00:00:00.001000000Z"
    assert part.get_annotations() == [
        {"core:sample_start": 6000, "core:sample_count": 4000, "core:label": "burst"}
    ]


@pytest.mark.parametrize(
    ("command", "label"), [("scan", "Cell 301 SSB 0"), ("analyze", "Largest error")]
)
def test_sigmf_validates_our_annotations(nrwave, command, label):
    scenario = Path(__file__).parent.parent / "examples" / "broadcast-cell.toml"
    nrwave.run("generate", scenario, "--duration", "1ms", "-o", "x.sigmf-meta")
    nrwave.run(command, "x.sigmf-meta", "--annotate", "found.sigmf-meta")
    assert_array_equal(load("found.sigmf-meta")[0], load("x.sigmf-meta")[0])
    annotations = sigmf.fromfile("found.sigmf-meta").get_annotations()
    assert label in [own["core:label"] for own in annotations]
