"""The stages of the open link against the generator, and against arithmetic in NumPy."""

import copy
import pickle

import numpy as np
import pytest

import nrwave
from nrwave import phy

from .links import CARRIER, PDCCH, error_db, noise, pdsch, pusch, signal

SIGNALS = {
    "pdsch": pdsch(layers=2, ptrs={}, power_db=-3),
    "precoded": pdsch(
        precoder_cycle=[[[1], [1j]], [[0.5], [-1]]], vrb_interleaved=True
    ),
    "two codewords": pdsch(
        layers=5, mcs2=4, dmrs={"length": 2, "additional_position": 1}
    ),
    "1024QAM": pdsch(mcs_table="qam1024", mcs=24),
    "hopping": pusch(frequency_hopping="intra-slot", second_hop_rb=14),
    "codebook": pusch(layers=2, antenna_ports=4, tpmi=15),
    "pi/2": pusch(transform_precoding=True, tp_pi2bpsk=True, mcs=0),
    "with UCI": pusch(uci={"harq_ack": "10", "csi1": "1011001110001"}),
    "pdcch": signal("pdcch", **PDCCH),
    "format 2": signal(
        "pucch", format=2, rnti=9, start_symbol=12, num_rb=4, uci_size=22, power_db=2
    ),
    "format 3": signal(
        "pucch", format=3, rnti=9, num_rb=2, second_hop_rb=20, uci_size=7
    ),
    "format 4": signal(
        "pucch", format=4, rnti=9, occ_length=2, occ_index=1, uci_size=14
    ),
}


@pytest.mark.parametrize("name", SIGNALS)
def test_a_slot_is_the_generators(name):
    wave, link = (
        nrwave.generate(SIGNALS[name]),
        nrwave.Link(SIGNALS[name]),
    )
    slot = link.slot(0)
    assert np.array_equal(slot.transmit(phy.pn(23, slot.tbs)), wave.grid[:, :14])

    slot, due = link.slot(3), wave.grid[:, 42:56]
    assert np.array_equal(slot.transmit(slot.receive(due).bits), due)
    used = slot.data_mask | (slot.dmrs != 0).any(0) | (slot.ptrs != 0).any(0)
    assert (used >= (due != 0).any(0)).all() and not (slot.dmrs * slot.data_mask).any()
    samples = np.atleast_2d(list(wave.slots())[3])
    made = link.modulate(due, 3)
    assert (
        error_db(made * np.linalg.norm(samples) / np.linalg.norm(made), samples) < -100
    )
    assert error_db(link.demodulate(made, 3), due) < -100


@pytest.mark.parametrize("name", SIGNALS)
def test_a_batch_goes_through_each_stage(name, random):
    link = nrwave.Link(SIGNALS[name])
    slot, channel = (
        link.slot(5),
        nrwave.Channel("TDLA30-10", link.ports, link.layers + 1, seed=4),
    )
    bits = random.integers(0, 2, (2, 3, slot.tbs))
    heard = channel.apply(
        link.modulate(slot.transmit(bits), 5), link.sample_rate, link.start(5)
    )
    seen = link.demodulate(heard + noise(random, heard.shape, 1e-4), 5)
    estimate = slot.estimate(seen)
    assert estimate.h.shape == (2, 3, channel.rx, link.layers, 14, 288)
    # At least half of the pilots show only noise. Four deviations, and 1 % for the fit.
    pilots = 6 * channel.rx * np.count_nonzero(slot.dmrs.any(0))
    assert (
        abs(estimate.noise_variance.mean() / 1e-4 - 1) < 4 * (2 / pilots) ** 0.5 + 0.01
    )
    if link.ports == link.layers:
        true = channel.response(link, 5)[..., slot.data_mask]
        assert error_db(estimate.h[1, 2][..., slot.data_mask], true) < -30
    llrs = slot.demap(seen, estimate.h, estimate.noise_variance)
    assert (llrs.shape, llrs.dtype) == ((2, 3, slot.coded_bits), np.float32)
    assert np.array_equal(
        llrs[1, 0],
        slot.demap(seen[1, 0], estimate.h[1, 0], estimate.noise_variance[1, 0]),
    )
    for decoded in (
        slot.decode(llrs),
        slot.decode(0.2 * np.sign(llrs)),
        slot.receive(seen),
    ):
        assert decoded.crc_ok.all() and np.array_equal(decoded.bits, bits)
    assert slot.decode(np.zeros(slot.coded_bits)).crc_ok is False


def test_soft_bits_are_those_of_the_mmse_equalizer(random):
    slot = nrwave.Link(pdsch(layers=2)).slot(1)
    h, variances = noise(random, (3, 2, 14, 288)), np.array([0.1, 0.3, 0.2])
    sent = slot.transmit(random.integers(0, 2, slot.tbs))
    seen = np.einsum("rlsk,lsk->rsk", h, sent) + noise(random, (3, 14, 288), 0.2)

    white = h[..., slot.data_mask].transpose(2, 0, 1) / np.sqrt(variances)[:, None]
    inverse = np.linalg.inv(white.conj().swapaxes(1, 2) @ white + np.eye(2))
    lost = np.einsum("nll->nl", inverse).real
    heard = seen[:, slot.data_mask].T / np.sqrt(variances)
    symbols = np.einsum("nab,nrb,nr->na", inverse, white.conj(), heard) / (1 - lost)
    labels = np.arange(16)[:, None] >> np.arange(3, -1, -1) & 1
    costs = abs(symbols.reshape(-1, 1) - phy.modulate(labels.ravel(), "16QAM")) ** 2
    costs *= (1 / lost - 1).reshape(-1, 1)
    due = np.stack(
        [costs[:, bit == 1].min(1) - costs[:, bit == 0].min(1) for bit in labels.T], 1
    )
    signs = 1 - 2.0 * phy.pdsch_scrambling(77, 9, slot.coded_bits)
    assert error_db(slot.demap(seen, h, variances), due.ravel() * signs) < -80


@pytest.mark.parametrize("scale", [1e-20, 0.01, 1, 40, 1e20])
@pytest.mark.parametrize(("mcs", "snr_db"), [(1, -3), (12, 7), (27, 20.5)])
def test_the_scale_costs_less_than_a_decibel_and_a_half(mcs, snr_db, scale, random):
    slot = nrwave.Link(pdsch(mcs=mcs)).slot(0)
    bits, variance = random.integers(0, 2, (4, slot.tbs)), 10 ** (-snr_db / 10)
    seen = slot.transmit(bits) + noise(random, (4, 1, 14, 288), variance)
    assert slot.decode(scale * slot.demap(seen, 1, variance)).crc_ok.all()


@pytest.mark.parametrize("make", [pdsch, pusch])
def test_harq_combines_and_iterations_count(make, random):
    slot, harq = nrwave.Link(make(mcs=4)).slot(0), nrwave.HarqBuffer()
    bits = random.integers(0, 2, (2, slot.tbs))

    def llrs(rv, variances):
        spoilt = (
            noise(random, (2, 1, 14, 288)) * np.sqrt(variances)[:, None, None, None]
        )
        return 1e-3 * slot.demap(slot.transmit(bits, rv) + spoilt, 1, variances)

    # The code needs -2 dB.
    first = slot.decode(llrs(0, [2.3, 0.5]), harq=harq)
    assert first.crc_ok.tolist() == [False, True]
    assert not slot.decode(llrs(2, [2.3, 2.3]), rv=2).crc_ok.any()
    second = slot.decode(llrs(2, [2.3, 2.3]), rv=2, harq=harq)
    assert second.crc_ok.all() and np.array_equal(second.bits, bits)
    harq.clear(first.crc_ok)
    assert harq.transmissions.tolist() == [2, 0]
    weak = llrs(0, [1.2, 1.2])
    assert (
        slot.decode(weak).crc_ok.all()
        and not slot.decode(weak, iterations=1).crc_ok.any()
    )


def test_a_retransmission_keeps_its_size_in_a_shorter_slot():
    link = nrwave.Link(
        pdsch()
        | {
            "tdd": {
                "period_ms": 2.5,
                "downlink_slots": 3,
                "downlink_symbols": 8,
                "uplink_slots": 1,
            }
        }
    )
    assert link.slots[:5] == (0, 1, 2, 3, 5)
    assert link.slot(3).tbs < link.slot(3, first=0).tbs == link.slot(0).tbs
    with pytest.raises(ValueError, match="not sent in slot 4"):
        link.slot(4)


def test_precoders_by_item_and_by_bundle(random):
    slot = nrwave.Link(pdsch(layers=2, prg_size=4)).slot(2)
    bits = random.integers(0, 2, (3, slot.tbs))
    layers, matrices = slot.transmit(bits), noise(random, (3, 5, 4, 2))
    assert (
        slot.bundles[::12].tolist()
        == [-1] * 3 + [crb // 4 for crb in range(3, 20)] + [-1] * 4
    )
    for precoder, weights in [
        (matrices[0, 0], matrices[:1, :1]),
        (matrices[:, 0], matrices[:, :1]),
        (matrices, matrices[:, slot.bundles]),
    ]:
        due = (weights @ layers.transpose(2, 0, 3, 1)[..., None])[..., 0].transpose(
            1, 3, 0, 2
        )
        assert error_db(slot.transmit(bits, precoder=precoder), due) < -100


def test_a_short_pucch_is_detected_as_a_whole(random):
    slot = nrwave.Link(signal("pucch", format=1, harq_ack="10")).slot(0)
    assert (slot.tbs, slot.coded_bits) == (2, 0)
    seen = slot.transmit([[0, 1], [1, 1]]) + noise(random, (2, 1, 14, 288), 0.1)
    assert slot.receive(seen).bits.tolist() == [[0, 1], [1, 1]]
    with pytest.raises(ValueError, match="format 0 or 1"):
        slot.estimate(seen)


@pytest.mark.parametrize(
    "sounding",
    [
        signal("csi_rs", row=1, subcarriers=1, symbol=5),
        signal("csi_rs", row=3, subcarriers=4, symbol=5, density=0.5),
        signal("csi_rs", row=8, subcarriers=[0, 6], symbol=5),
        signal("csi_rs", row=18, subcarriers=[0, 2, 6, 8], symbol=5),
        signal("srs", ports=4, comb=4, c_srs=6, cyclic_shift=7),
        signal(
            "srs",
            ports=2,
            c_srs=6,
            b_srs=1,
            num_symbols=4,
            start_position=3,
            repetition_factor=2,
        ),
    ],
)
def test_a_sounding_signal_gives_the_channel_of_each_port(sounding, random):
    link = nrwave.Link(sounding)
    slot, sent = link.slot(2), nrwave.generate(sounding).grid[:, 28:42]
    assert np.array_equal(slot.transmit(), sent) and np.array_equal(slot.dmrs, sent)
    h = nrwave.Channel("TDLA30-0", link.ports, 2).response(link, 2)
    estimate = slot.estimate(
        np.einsum("rtsk,tsk->rsk", h, sent) + noise(random, (20, 2, 14, 288), 1e-3)
    )
    blocks = (sent != 0).any((0, 1)).reshape(-1, 12).any(1)
    errors = (estimate.h - h)[..., np.repeat(blocks, 12)]
    # No worse than the pilots of one port in one block, despread.
    energy = np.sum(abs(sent[0]) ** 2) / blocks.sum()
    assert np.mean(abs(errors) ** 2) < 1e-3 / energy
    # At least a third of the pilots show only noise. Four deviations.
    pilots = 20 * 2 * np.count_nonzero(sent.any(0))
    spread = 4 * (3 / pilots) ** 0.5
    # What no parabola through four sounded blocks follows counts as noise.
    rest = np.diff(h[:, :, 0, 6::12][..., blocks], 3) / 20**0.5
    floor = energy * np.mean(abs(rest) ** 2) / 1e-3
    assert 1 - spread < estimate.noise_variance.mean() / 1e-3 < 1 + spread + floor


@pytest.mark.parametrize(
    ("keys", "carrier"),
    [
        (pdsch(layers=2), {}),
        (pdsch(start_rb=0, num_rb=24, prg_size=4, dmrs={"type": 2}), {}),
        (pusch(), {}),
        (
            pdsch(start_rb=0, num_rb=8, num_symbols=12),
            {"scs_khz": 60, "cyclic_prefix": "extended"},
        ),
    ],
)
def test_the_estimate_follows_the_echoes_of_300_ns(keys, carrier, random):
    link = nrwave.Link(keys | {"carrier": CARRIER | carrier})
    slot = link.slot(0)
    channels = [nrwave.Channel("TDLC300-0", link.ports, 2, seed) for seed in range(20)]
    h = np.array([channel.response(link, 0) for channel in channels])
    seen = np.einsum("brlsk,lsk->brsk", h, slot.dmrs)
    estimate = slot.estimate(seen + noise(random, seen.shape, 1e-3))
    # No worse than one pilot alone, and no echo passes for noise.
    assert np.mean(abs(estimate.h - h)[..., slot.data_mask] ** 2) < 1e-3
    assert estimate.noise_variance.mean() == pytest.approx(1e-3, rel=0.15)


def test_the_stages_of_the_manual_take_a_signal_of_any_ports(random):
    def run(signal):
        link = nrwave.Link(signal, target="pdsch.ue")
        slot = link.slot(3)
        bits = random.integers(0, 2, slot.tbs)
        grid = slot.transmit(bits, rv=0, precoder=None)
        samples = link.modulate(grid, 3)
        channel = nrwave.Channel("CDL-C300-5", tx=8, rx=2, seed=0)
        seen = link.demodulate(channel.apply(samples, link.sample_rate, start=0.0), 3)
        # The samples start at time 0, as slot 0 does.
        h = channel.response(link, 0)[:, : len(grid)]
        assert error_db(seen, np.einsum("rtsk,tsk->rsk", h, grid)) < -30
        estimate = slot.estimate(seen)
        decoded = slot.decode(
            slot.demap(seen, estimate.h, estimate.noise_variance), rv=0
        )
        assert decoded.crc_ok and np.array_equal(decoded.bits, bits)

    run(pdsch(layers=2, precoder=phy.type1_codebook(4, 1, 2)[3]))
    with pytest.warns(nrwave.NrwaveWarning, match="the first of tx=8"):
        run(pdsch(layers=2))


def test_noise_broadcasts_as_against_the_grid_and_stages_can_be_copied(random):
    slot, harq = nrwave.Link(pdsch()).slot(1, first=0), nrwave.HarqBuffer()
    seen, variances = noise(random, (2, 2, 14, 288)), np.array([0.01, 1])
    by_antenna, by_item = (slot.demap(seen, 1, own) for own in ([variances], variances))
    assert np.array_equal(slot.demap(seen, 1, variances[:, None, None]), by_antenna)
    assert np.array_equal(slot.demap(seen, 1, variances[:, None, None, None]), by_item)
    assert np.array_equal(pickle.loads(pickle.dumps(slot)).dmrs, slot.dmrs)
    slot.decode(by_item[0], harq=harq)
    copies = copy.copy(harq), copy.deepcopy(harq)
    harq.clear()
    assert [own.transmissions for own in (harq, *copies)] == [0, 1, 1]


def test_the_frequency_offset_is_found(random):
    link = nrwave.Link(pdsch(layers=2, dmrs={"additional_position": 2}))
    slot = link.slot(0)
    samples = link.modulate(slot.transmit(random.integers(0, 2, slot.tbs)), 0)
    for hz in -4000, 0, 310:
        moved = nrwave.impair(
            samples, link.sample_rate, frequency_offset_hz=hz, snr_db=10, seed=0
        )
        # Half a step of the search, 9.8 Hz, and three times the Cramér-Rao bound of 6.9 Hz.
        assert slot.frequency_offset(link.demodulate(moved, 0)) == pytest.approx(
            hz, abs=30
        )
