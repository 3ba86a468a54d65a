"""The open link on wrong and on extreme arguments."""

import numpy as np
import pytest

import nrwave
from nrwave import phy

from .links import pdsch


def test_wrong_arguments_say_what_was_expected():
    link, channel = nrwave.Link(pdsch(layers=2)), nrwave.Channel("TDLA30-10", tx=2)
    slot, seen = link.slot(0), np.ones((2, 14, 288), complex)
    bits, llrs, harq = np.zeros(slot.tbs), np.ones(slot.coded_bits), nrwave.HarqBuffer()
    slot.decode(llrs, harq=harq)
    other = nrwave.Link(pdsch(layers=2, mcs=13)).slot(0)
    for call, kind, phrase in [
        (lambda: slot.transmit(bits[1:]), ValueError, f"tbs={slot.tbs}"),
        (lambda: slot.transmit(bits + 2), ValueError, "0 or 1"),
        (lambda: slot.transmit("101"), TypeError, "zeros and ones"),
        (lambda: slot.transmit(bits, rv=4), ValueError, "0 to 3"),
        (lambda: slot.transmit(bits, precoder=np.ones((4, 3))), ValueError, "layers=2"),
        (
            lambda: slot.transmit(bits, precoder=np.ones((1, 2))),
            ValueError,
            "2 or more ports",
        ),
        (lambda: slot.transmit(bits, precoder=np.ones((33, 2))), ValueError, "1 to 32"),
        (
            lambda: slot.transmit(bits, precoder=np.full((2, 2), np.nan)),
            ValueError,
            "precoder",
        ),
        (
            lambda: slot.transmit(bits, precoder=np.ones((11, 2, 2))),
            ValueError,
            "10 bundle",
        ),
        (lambda: slot.decode(np.arange(slot.coded_bits) % 2), ValueError, "1 - 2"),
        (lambda: nrwave.impair(np.ones((50, 2), complex), 1e6), ValueError, "32 ports"),
        (
            lambda: nrwave.impair(seen[0], 1e6, frequency_offset_hz=6e5),
            ValueError,
            "half the sample rate",
        ),
        (lambda: slot.estimate(seen[0]), ValueError, "rx, symbols=14, subcarriers=288"),
        (lambda: slot.estimate(seen.real), ValueError, "complex"),
        (lambda: slot.estimate(seen * np.nan), ValueError, "not finite"),
        (
            lambda: slot.estimate(np.ones((33, 14, 288), complex)),
            ValueError,
            "at most 32",
        ),
        (
            lambda: slot.demap(seen, np.ones((3, 2, 14, 288)), 1),
            ValueError,
            "rx=2, layers=2",
        ),
        (lambda: slot.demap(seen, np.inf, 1), ValueError, "h: a value"),
        (lambda: slot.demap(seen, 1, -1), ValueError, "0 or more"),
        (lambda: slot.demap(seen, 1, [1, 1, 1]), ValueError, "rx=2"),
        (lambda: slot.decode(llrs[1:]), ValueError, f"coded_bits={slot.coded_bits}"),
        (lambda: slot.decode(llrs * np.nan), ValueError, "NaN"),
        (lambda: slot.decode(llrs > 0), ValueError, "signed"),
        (lambda: slot.decode(llrs, iterations=0), ValueError, "1 to 1000"),
        (lambda: slot.decode(llrs, harq=[]), TypeError, "HarqBuffer"),
        (lambda: slot.decode([llrs], harq=harq), ValueError, "clear it"),
        (lambda: other.decode(llrs, harq=harq), ValueError, "another size"),
        (lambda: link.slot(-1), ValueError, "slot"),
        (lambda: link.slot(1.0), TypeError, "whole"),
        (lambda: link.demodulate(seen[0], 0), ValueError, "samples=7680"),
        (lambda: channel.apply(seen[0], 1e6), ValueError, "tx=2"),
        (lambda: channel.apply(seen[:, 0], 0), ValueError, "sample_rate"),
        (lambda: channel.apply(seen[:, 0], 1e6, np.nan), ValueError, "start"),
        (lambda: channel.response(slot, 0), TypeError, "Link"),
        (lambda: nrwave.Channel("EPA5"), ValueError, "CDL-A"),
        (lambda: nrwave.Channel("AWGN", tx=33), ValueError, "tx: 33"),
        (
            lambda: nrwave.Channel("CDL-A30-5", tx_panel={"colums": 2}),
            ValueError,
            "columns",
        ),
        (lambda: nrwave.Link(pdsch(), "pdsch.u"), ValueError, "^target: .* pdsch.ue"),
        (lambda: nrwave.Link("NR-FR1-TM2"), ValueError, "uncoded"),
        (lambda: nrwave.impair(seen[0, 0], 1e6, snr=3), ValueError, "snr_db"),
        (lambda: nrwave.impair(seen[0, 0], 1e6, channel="AWGN"), ValueError, "Channel"),
        (lambda: phy.type1_codebook(5, 1, 1), ValueError, r"\(4, 1\)"),
        (lambda: phy.select_csi(np.ones((2, 3)), 1), ValueError, "ports"),
    ]:
        with pytest.raises(kind, match=phrase):
            call()


def test_silence_and_empty_batches_give_finite_results():
    slot, silence = (
        nrwave.Link(pdsch(layers=2)).slot(0),
        np.zeros((2, 14, 288), complex),
    )
    estimate = slot.estimate(silence)
    for h, variance in (
        (estimate.h, estimate.noise_variance),
        (0, 1),
        (1, 0),
        (1e15, 1e-30),
        (1e-30, 0),
    ):
        assert not np.isnan(slot.demap(silence + 1, h, variance)).any()
    assert not slot.receive(silence).crc_ok
    assert slot.receive(slot.transmit(np.zeros((0, slot.tbs)))).bits.shape == (
        0,
        slot.tbs,
    )
