"""The open link against the generator, and against arithmetic in NumPy."""

import copy
import pickle

import numpy as np
import pytest

import nrwave
from nrwave import phy

CARRIER = {
    "bandwidth_mhz": 10,
    "scs_khz": 30,
    "cell_id": 77,
    "center_frequency_mhz": 3500.01,
}
CORESET = {"main": {"id": 1, "start_crb": 0, "num_rb": 24, "duration": 2}}
PDCCH = {
    "coreset": "main",
    "rnti": 9,
    "first_cce": 2,
    "aggregation_level": 2,
    "dci_size": 40,
}


def signal(kind, **keys):
    link = "downlink" if kind in ("pdsch", "pdcch", "csi_rs") else "uplink"
    tables = {"coreset": CORESET} if kind == "pdcch" else {}
    return {"link": link, "carrier": CARRIER, kind: {"ue": keys}, **tables}


def pdsch(**keys):
    return signal("pdsch", **{"rnti": 9, "mcs": 12, "start_rb": 3, "num_rb": 17} | keys)


def pusch(**keys):
    return signal("pusch", **{"rnti": 9, "mcs": 12, "start_rb": 3, "num_rb": 8} | keys)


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


@pytest.fixture
def random():
    return np.random.default_rng(1)


def noise(random, shape, variance=1.0):
    return (random.normal(size=(*shape, 2)) @ [1, 1j]) * np.sqrt(variance / 2)


def error_db(values, due):
    return 10 * np.log10(np.sum(abs(values - due) ** 2) / np.sum(abs(due) ** 2) + 1e-30)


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


@pytest.mark.parametrize("scale", [1e-9, 0.2, 1e9])
def test_the_decoders_take_any_scale(scale):
    def soft(bits):
        return scale * (1 - 2.0 * bits)

    for rate, length in (0.2, 5200), (0.9, 1200):
        code, block = {"code_rate": rate, "modulation": "QPSK"}, phy.pn(9, 1032)
        assert np.array_equal(
            phy.sch_decode(
                soft(phy.sch_encode(block, length, **code)), 1032, **code
            ).bits,
            block,
        )
    block = phy.pn(9, 22 * 16)
    assert np.array_equal(phy.ldpc_decode(soft(phy.ldpc_encode(block, 1)), 1), block)
    assert np.array_equal(
        phy.dci_decode(soft(phy.dci_encode(block[:40], 108, 7)), 40, 7), block[:40]
    )
    assert np.array_equal(
        phy.uci_decode(soft(phy.uci_encode(block[5:14], 32)), 9), block[5:14]
    )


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
