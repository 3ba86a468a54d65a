"""`.npy`, `.npz`, CSV and raw files, against NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

# Extension, type, the number of zero and the distance from it to full scale.
INTEGERS = [("cs16", "<i2", 0, 32768), ("cs8", "i1", 0, 128), ("cu8", "u1", 128, 128)]


def columns(samples):
    """A row for each sample, with I and Q of each channel."""
    return np.ascontiguousarray(samples.T).view(np.float32)


@pytest.mark.parametrize(("datatype", "dtype"), [("cf32_le", "c8"), ("cf64_le", "c16")])
@pytest.mark.parametrize("channels", [1, 3])
def test_numpy_reads_npy(nrwave, noise, datatype, dtype, channels):
    nrwave.write("x.npy", noise[:channels], "--datatype", datatype)
    expected = noise[:channels].squeeze().astype(dtype)
    assert_array_equal(np.load("x.npy"), expected, strict=True)


@pytest.mark.parametrize("dtype", ["<c8", ">c8", "<c16"])
@pytest.mark.parametrize("order", "CF")
def test_we_read_npy(nrwave, noise, dtype, order):
    for saved, expected in [(noise[0], noise[:1]), (noise, noise), (noise.T, noise)]:
        np.save("x.npy", saved.astype(dtype, order=order))
        assert_array_equal(nrwave.read("x.npy", "--sample-rate", "1M")[0], expected)


@pytest.mark.parametrize("channels", [1, 3])
def test_numpy_reads_csv(nrwave, noise, channels):
    nrwave.write("x.csv", noise[:channels])
    rows = np.loadtxt("x.csv", np.float32, delimiter=",")
    assert_array_equal(rows, columns(noise[:channels]))


@pytest.mark.parametrize("header", ["", "I,Q"])
def test_we_read_csv(nrwave, noise, header):
    np.savetxt("x.csv", columns(noise[:1]), delimiter=",", header=header)
    assert_array_equal(nrwave.read("x.csv", "--sample-rate", "1M")[0], noise[:1])


@pytest.mark.parametrize(("extension", "dtype", "zero", "scale"), INTEGERS)
def test_raw_integers_both_ways(nrwave, noise, extension, dtype, zero, scale):
    name, steps = f"x.{extension}", np.rint(columns(noise[:1]) * scale)
    nrwave.write(name, noise[:1])
    assert_array_equal(np.fromfile(name, dtype), steps.ravel() + zero)

    (steps + zero).astype(dtype).tofile(name)
    samples, *_ = nrwave.read(name, "--sample-rate", "1M")
    assert_array_equal(columns(samples), steps / scale)


def test_raw_floats_interleave_channels(nrwave, noise):
    np.save("x.npy", noise)
    nrwave.convert("x.npy", "x.cf32", "--sample-rate", "1M")
    assert_array_equal(np.fromfile("x.cf32", "<c8"), noise.T.ravel())


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_we_read_npz(nrwave, noise, save):
    for saved in noise, noise.T, np.asfortranarray(noise).astype(">c16"):
        save(
            "x.npz", samples=saved, fs=np.int64(1_000_000), center_freq=2e9, note="text"
        )
        samples, *labels = nrwave.read("x.npz")
        assert_array_equal(samples, noise)
        assert labels == [1e6, 2e9]
    save("x.npz", I=noise.real, Q=noise.imag.astype("f8"))
    assert_array_equal(nrwave.read("x.npz", "--sample-rate", "1M")[0], noise)


@pytest.mark.parametrize("delimiter", [" ", ","])
def test_we_read_complex_text(nrwave, noise, delimiter):
    np.savetxt("x.txt", noise[:, :1000].T, delimiter=delimiter)
    assert_array_equal(nrwave.read("x.txt", "--sample-rate", "1M")[0], noise[:, :1000])
