"""Propagation channels, impairments and channel state, against arithmetic in NumPy."""

import pickle

import numpy as np
import pytest

import nrwave
from nrwave import phy

from .links import error_db, noise, pdsch


@pytest.mark.parametrize(
    "name", ["AWGN", "TDLB100-30", "CDL-C100-5", "CDL-D30-30", "NTN-TDLC5-20"]
)
def test_a_channel_acts_as_its_response_and_its_paths_say(name, random):
    link, channel = nrwave.Link(pdsch()), nrwave.Channel(name, tx=4, rx=2, seed=3)
    grid, h = noise(random, (4, 14, 288)), channel.response(link, 7)
    heard = channel.apply(link.modulate(grid, 7), link.sample_rate, start=3.5e-3)
    assert (
        error_db(link.demodulate(heard, 7), np.einsum("rtsk,tsk->rsk", h, grid)) < -38
    )

    paths = channel.paths([0, 3.5e-3 + (44 + 256) / 15.36e6])
    turns = np.exp(-2j * np.pi * np.outer(paths.delays, 30e3 * np.arange(-144, 144)))
    assert error_db(h[:, :, 0], np.einsum("prt,pk->rtk", paths.gains[1], turns)) < -60
    assert np.array_equal(
        pickle.loads(pickle.dumps(channel)).response(
            pickle.loads(pickle.dumps(link)), 7
        ),
        h,
    )


def test_a_channel_is_the_generators_draw():
    keys = {"channel": "CDL-B100-50", "rx": 2, "seed": 8, "rx_panel": {"slant_deg": 90}}
    clean, faded = (
        nrwave.generate(pdsch()),
        nrwave.generate(pdsch() | {"impairments": keys}),
    )
    channel = nrwave.Channel("CDL-B100-50", seed=8, rx_panel={"slant_deg": 90})
    heard = channel.apply(clean.samples, clean.sample_rate)
    assert error_db(heard[:, 100:-100], faded.samples[:, 100:-100]) < -45


def test_given_paths_delay_and_shift_a_tone():
    paths = nrwave.Paths(
        delays=np.array([1e-6, 1.33e-6]), gains=np.array([3e-5, 4e-5j])
    )
    time = np.arange(4000) / 1e7
    heard = nrwave.Channel(paths, doppler=[0, 500]).apply(
        np.exp(2j * np.pi * 2e6 * time), 1e7
    )
    due = 0.6 * np.exp(2j * np.pi * 2e6 * time) + 0.8j * np.exp(
        2j * np.pi * (2e6 * (time - 0.33e-6) + 500 * time)
    )
    assert error_db(heard[50:-50], due[50:-50]) < -50


def test_impairments_on_arrays():
    time = np.arange(20000) / 1e6
    tone = 3 * np.exp(2j * np.pi * 1e5 * time)
    moved = nrwave.impair(
        tone, 1e6, delay_ns=2500, clock_offset_ppm=40, frequency_offset_hz=70
    )
    due = 3 * np.exp(2j * np.pi * (1e5 * (time - 2.5e-6) * 1.00004 + 70 * time))
    assert error_db(moved[100:-100], due[100:-100]) < -70
    assert not nrwave.impair(tone, 1e6, delay_ns=-1e9).any()
    # Rapp's model at the saturation power, with a smoothness of 2.
    assert (
        error_db(nrwave.impair(tone, 1e6, amplifier={"backoff_db": 0}), tone * 2**-0.25)
        < -100
    )
    # A faded item has the noise of the others: the batch's mean power is 4.545.
    batch = np.array([[tone], [0.1 * tone]])
    for keys in {"snr_db": 20}, {"noise_variance": 0.04545}:
        first, again, other, unseeded = (
            nrwave.impair(batch, 1e6, seed=seed, **keys) - batch
            for seed in (0, 0, 1, None)
        )
        assert np.mean(abs(first) ** 2, -1) == pytest.approx(
            0.04545, rel=4 / 20000**0.5
        )
        assert np.array_equal(first, again)
        for one, another in (
            (first[0], first[1]),
            (first[1], other[0]),
            (first, unseeded),
        ):
            assert error_db(one, another) > 2


def test_the_codebook_and_the_report():
    assert np.allclose(
        phy.type1_codebook(1, 1, 1)[:, :, 0] * 2**0.5,
        [[1, 1], [1, 1j], [1, -1], [1, -1j]],
    )
    codebook = phy.type1_codebook(4, 2, 1)
    assert codebook.shape == (16 * 8 * 4, 16, 1)
    # One antenna that hears just this beam, at 14.2 dB.
    report = phy.select_csi(codebook[(5 * 8 + 3) * 4 + 1].conj().T, 10**-1.42, n2=2)
    assert (report.rank, report.pmi.tolist(), report.cqi, report.mcs) == (
        1,
        [[5, 3, 0, 1]],
        (12,),
        (22,),
    )
    # 0.2 dB above what CQI 5 needs on 52 blocks, and below what any MCS needs.
    cqis = [
        phy.select_csi([[0.5**0.5] * 2], 10 ** (-snr_db / 10), num_rb=num_rb).cqi
        for snr_db, num_rb in [(0.3, 52), (0.3, 4), (-7, 52)]
    ]
    assert cqis == [(5,), (4,), (0,)]
    h = np.broadcast_to(np.eye(2)[..., None, None], (2, 2, 14, 10))
    report = phy.select_csi(h, 1e-3, subband=4)
    assert (report.rank, report.precoders.shape, report.subband_cqi.tolist()) == (
        2,
        (3, 2, 2),
        [[15]] * 3,
    )
