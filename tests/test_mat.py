"""MAT files, against SciPy, the files by MATLAB that come with it, and HDF5's library."""

from pathlib import Path

import h5py
import hdf5storage
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal

BY_MATLAB = Path(scipy.io.matlab.__file__).parent / "tests" / "data"
RATE = ["--sample-rate", "1M"]
either_packing = pytest.mark.parametrize("compressed", [False, True])


@pytest.mark.parametrize(("datatype", "dtype"), [("cf32_le", "c8"), ("cf64_le", "c16")])
@pytest.mark.parametrize("channels", [1, 2, 3])
def test_scipy_reads_the_vsa_layout(nrwave, noise, datatype, dtype, channels):
    nrwave.write("x.mat", noise[:channels], "--datatype", datatype)
    mat = scipy.io.loadmat("x.mat")
    names = {1: ["Y"], 2: ["Y1", "Y2"], 3: ["Y1_3", "Y2_3", "Y3_3"]}[channels]
    written = np.hstack([mat[name] for name in names])
    assert_array_equal(written, noise[:channels].T.astype(dtype), strict=True)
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


def test_we_read_matlabs_own_level_4_and_version_7_3(nrwave):
    path = BY_MATLAB / "testcomplex_4.2c_SOL2.mat"
    expected = scipy.io.loadmat(path)["testcomplex"]
    assert_array_equal(nrwave.read(path, *RATE)[0], expected.astype("c8"))

    path = BY_MATLAB / "testhdf5_7.4_GLNX86.mat"
    expected = scipy.io.loadmat(BY_MATLAB / "testdouble_7.4_GLNX86.mat")["testdouble"]
    samples, *_ = nrwave.read(path, *RATE, "--variable", "testdouble")
    assert_array_equal(samples, expected.astype("c8"))


@pytest.mark.parametrize("version", ["4", "5", "7.3"])
def test_we_read_the_layout_of_rohde_schwarz(nrwave, noise, version):
    variables = {"Format": "polar", "NumberOfChannels": 2.0}
    for number, samples in enumerate(noise[:2].astype(complex), 1):
        variables[f"Ch{number}_Data"] = np.c_[abs(samples), np.angle(samples)]
        variables[f"Ch{number}_Clock_Hz"] = 32e6
        variables[f"Ch{number}_CFrequency_Hz"] = 13.25e9
    save = hdf5storage.savemat if version == "7.3" else scipy.io.savemat
    save("x.mat", variables, format=version)
    samples, *labels = nrwave.read("x.mat")
    assert abs(samples - noise[:2]).max() < 3e-7
    assert labels == [32e6, 13.25e9]


def test_we_read_structs_and_parts_in_version_7_3(nrwave, noise):
    fields = {"type": "5G", "config": {"Fs": 1.0, "cells": ["a", []]}}
    fields |= {"waveform": noise.T.astype(complex), "Fs": np.int32(61_440_000)}
    others = {"re": noise[0].real, "im": noise[0].imag, "empty": np.zeros((0, 3))}
    hdf5storage.savemat("x.mat", {"waveStruct": fields} | others)
    samples, *labels = nrwave.read("x.mat")
    assert_array_equal(samples, noise)
    assert labels == [61.44e6, None]
    assert_array_equal(nrwave.read("x.mat", *RATE, "--variable", "re,im")[0], noise[:1])
    assert "is empty" in nrwave.convert(
        "x.mat", "x.cf32", "--variable", "empty", status=2
    )


def save_7_3(**dataset):
    with h5py.File("x.mat", "w", userblock_size=512) as file:
        file.create_dataset("x", **dataset)
    with open("x.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    "storage",
    [
        {},
        {"chunks": (1, 5000)},
        {
            "chunks": (2, 999),
            "compression": "gzip",
            "shuffle": True,
            "fletcher32": True,
        },
    ],
)
def test_version_7_3_is_read_however_it_is_chunked(nrwave, noise, order, storage):
    pairs = noise.astype(f"{order}c8").view(
        [("real", f"{order}f4"), ("imag", f"{order}f4")]
    )
    save_7_3(data=pairs, **storage)
    assert_array_equal(nrwave.read("x.mat", *RATE)[0], noise)

    # To MATLAB this has a row for I and a row for Q.
    storage = storage and storage | {"chunks": storage["chunks"][::-1]}
    save_7_3(data=np.c_[noise[0].real, noise[0].imag].astype(f"{order}f8"), **storage)
    assert_array_equal(nrwave.read("x.mat", *RATE, "--columns", "1,2")[0], noise[:1])


def test_an_array_that_its_file_cannot_fill_is_refused(nrwave):
    save_7_3(shape=(1, 1 << 30), dtype="c8", chunks=(1, 4096), compression="gzip")
    assert "would inflate" in nrwave.convert("x.mat", "x.cf32", status=2)
    save_7_3(shape=(1, 1 << 30), dtype="c8")
    assert "cut short" in nrwave.convert("x.mat", "x.cf32", status=2)
