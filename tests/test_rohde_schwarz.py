"""`.wv` and `.iq.tar`, against Rohde & Schwarz's RsWaveform."""

import re
from pathlib import Path

import numpy as np
import pytest
import RsWaveform
from numpy.testing import assert_allclose, assert_array_equal

# RsWaveform holds the samples of a .wv as 16-bit floats.
HALF_PRECISION = 5e-4


def test_rswaveform_reads_wv(nrwave, noise):
    nrwave.write("x.wv", noise[:1])
    waveform = RsWaveform.RsWaveform(file="x.wv")
    assert_allclose(waveform.data[0], noise[0], rtol=0, atol=HALF_PRECISION)
    assert waveform.meta[0]["clock"] == nrwave.rate


@pytest.mark.parametrize("gain", [0, -70, 6])
def test_wv_checksum_and_levels_are_those_of_its_integers(nrwave, noise, gain):
    nrwave.write("x.wv", noise[:1], "--gain", gain)
    content = Path("x.wv").read_bytes()
    opening = re.search(rb"\{WAVEFORM-(\d+):#", content)
    data = content[opening.end() : -1]
    assert int(opening[1]) == len(data) + 1 == 4 * noise.shape[1] + 1

    checksum = 0xA50F74FF ^ int(np.bitwise_xor.reduce(np.frombuffer(data, "<u4")))
    assert content.startswith(b"{TYPE:SMU-WV,%d}" % checksum)
    power = ((np.frombuffer(data, "<i2") / 32767).reshape(-1, 2) ** 2).sum(axis=1)
    meta = RsWaveform.RsWaveform(file="x.wv").meta[0]
    levels = -10 * np.log10([power.mean(), power.max()])
    assert_allclose([meta["rms"], meta["peak"]], levels, rtol=0, atol=1e-6)


def test_rswaveform_reads_iq_tar(nrwave, noise):
    nrwave.write("x.iq.tar", noise[:1])
    capture = RsWaveform.IqTar(file="x.iq.tar")
    assert_array_equal(capture.data[0], noise[0])
    assert capture.meta[0]["clock"] == nrwave.rate
    # Its key "center_frequency" is only written, and keeps its default on loading.
    assert float(capture.meta[0]["centerfrequency"]) == nrwave.center


@pytest.mark.parametrize(
    ("name", "kind", "tolerance"),
    [
        ("x.wv", RsWaveform.RsWaveform, HALF_PRECISION),
        ("x.iq.tar", RsWaveform.IqTar, 0),
    ],
)
def test_we_read_what_rswaveform_writes(nrwave, noise, name, kind, tolerance):
    waveform = kind()
    waveform.data[0] = noise[0].astype(complex)
    waveform.meta[0].update(clock=nrwave.rate)
    waveform.save(name)
    samples, rate, _ = nrwave.read(name)
    assert_allclose(samples, noise[:1], rtol=0, atol=tolerance)
    assert rate == nrwave.rate


def test_rswaveform_reads_an_iq_tar_that_states_a_level_of_its_own(nrwave, noise):
    nrwave.write("x.mat", noise[:1])
    nrwave.convert("x.mat", "x.iq.tar")
    capture = RsWaveform.IqTar(file="x.iq.tar")
    assert_array_equal(capture.data[0], noise[0])
    assert float(capture.meta[0]["centerfrequency"]) == nrwave.center
