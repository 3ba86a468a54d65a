"""MAT files, against SciPy and the files by MATLAB that come with it."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal

BY_MATLAB = Path(scipy.io.matlab.__file__).parent / "tests" / "data"
RATE = ["--sample-rate", "1M"]
either_packing = pytest.mark.parametrize("compressed", [False, True])


@pytest.mark.parametrize(("datatype", "dtype"), [("cf32_le", "c8"), ("cf64_le", "c16")])
@pytest.mark.parametrize("channels", [1, 3])
def test_scipy_reads_the_vsa_layout(nrwave, noise, datatype, dtype, channels):
    nrwave.write("x.mat", noise[:channels], "--datatype", datatype)
    mat = scipy.io.loadmat("x.mat")
    assert_array_equal(mat["Y"], noise[:channels].T.astype(dtype), strict=True)
    names = ["XDelta", "InputCenter", "InputZoom", "XDomain"]
    assert [mat[name].item() for name in names] == [
        1 / nrwave.rate,
        nrwave.center,
        1,
        2,
    ]


@either_packing
def test_we_read_the_vsa_layout(nrwave, noise, compressed):
    variables = {"Y": noise[:1].T, "XDelta": 1 / 122.88e6, "InputCenter": 28e9}
    variables |= {
        "XDomain": np.int32(2),
        "XUnit": "Sec",
        "Empty": [],
        "N": np.uint64(7),
    }
    scipy.io.savemat("x.mat", variables, do_compression=compressed)
    samples, *labels = nrwave.read("x.mat")
    assert_array_equal(samples, noise[:1])
    assert labels == [122.88e6, 28e9]

    scipy.io.savemat("x.mat", variables | {"XDomain": 1}, do_compression=compressed)
    assert "spectrum" in nrwave.convert("x.mat", "x.cf32", status=2)


@either_packing
def test_we_read_the_apps_struct(nrwave, noise, compressed):
    fields = {"type": "5G", "config": {"Fs": 1, "cells": [{"a": []}, "b"]}}
    fields |= {"waveform": noise.T.astype(complex), "Fs": np.int32(61_440_000)}
    scipy.io.savemat("x.mat", {"waveStruct": fields}, do_compression=compressed)
    samples, *labels = nrwave.read("x.mat")
    assert_array_equal(samples, noise)
    assert labels == [61.44e6, None]


@either_packing
def test_we_read_a_lone_or_named_vector(nrwave, noise, compressed):
    scipy.io.savemat("x.mat", {"a": noise[0], "n": 3}, do_compression=compressed)
    assert_array_equal(nrwave.read("x.mat", *RATE)[0], noise[:1])
    scipy.io.savemat("x.mat", {"a": noise[0], "b": noise[1]}, do_compression=compressed)
    assert_array_equal(nrwave.read("x.mat", *RATE, "--variable", "b")[0], noise[1:2])
    assert "--variable" in nrwave.convert("x.mat", "x.cf32", status=2)


# Solaris is big-endian, and version 7 compresses.
@pytest.mark.parametrize("version", ["6.1_SOL2", "6.5.1_GLNX86", "7.4_GLNX86"])
def test_we_read_what_matlab_writes(nrwave, version):
    path = BY_MATLAB / f"testcomplex_{version}.mat"
    expected = scipy.io.loadmat(path)["testcomplex"]
    assert_array_equal(nrwave.read(path, *RATE)[0], expected.astype("c8"))

    path = BY_MATLAB / f"teststruct_{version}.mat"
    expected = scipy.io.loadmat(path)["teststruct"]["complexfield"].item()
    samples, *_ = nrwave.read(path, *RATE, "--variable", "teststruct.complexfield")
    assert_array_equal(samples, expected.astype("c8"))


def test_version_7_3_is_refused_with_the_cure(nrwave):
    path = BY_MATLAB / "testhdf5_7.4_GLNX86.mat"
    message = nrwave.convert(path, "x.cf32", status=2)
    assert "version 7.3" in message and "'-v7'" in message
