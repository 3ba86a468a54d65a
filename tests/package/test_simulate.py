"""Stages of one's own, datasets, impairments and the closed loop."""

import base64
import pickle
import re
import zlib
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import numpy as np
import pytest

import nrwave

SIGNAL = {
    "carrier": {"bandwidth_mhz": 5, "scs_khz": 30, "cell_id": 1},
    "pdsch": {
        "ue": {"rnti": 1, "mcs": 13, "layers": 2, "dmrs": {"additional_position": 2}}
    },
}
FADING = {"channel": "TDLA30-10", "snr": 9, "slots": 96, "seed": 2}


def failures(signal=SIGNAL, **options):
    return nrwave.simulate(signal, **FADING | options).points[0].crc_failures


def receiver(slot, seen):
    estimate = slot.estimate(seen)
    return slot.demap(seen, estimate.h, estimate.antenna_noise_variance)


def svd(slot, h):
    """The strongest directions of each bundle, from the middles of its blocks."""
    middles, bundles = h[..., 6::12], slot.bundles[6::12]
    rows = (
        middles[..., bundles == own].transpose(0, 2, 1)
        for own in range(bundles.max() + 1)
    )
    return [
        5 * np.linalg.svd(own.reshape(-1, h.shape[1]))[2][: slot.layers].conj().T
        for own in rows
    ]


def test_our_stages_as_functions_give_our_result():
    due = failures()
    assert 20 < due < 70
    assert failures(estimator=lambda slot, seen: slot.estimate(seen)) == due
    # Another rounding of the soft bits turns about 0.4 of 96 slots, and more than 2 once
    # in a hundred times. With HARQ, one would shift all that follow it.
    own = failures(receiver=receiver, harq=1, threads=2)
    assert abs(own - failures(harq=1)) <= 2
    assert abs(failures(receiver=lambda *of: 1e-4 * receiver(*of), harq=1) - own) <= 2
    assert failures(estimator=lambda slot, seen: (1, 1)) == 96
    beams = {"tx": 4, "snr": 4, "perfect": True, "feedback_delay": 3}
    best = failures(precoder=svd, **beams)
    assert failures(precoder=lambda *of: 4 * np.array(svd(*of)), **beams) == best
    assert 0 < best < failures(**beams | {"feedback_delay": 0}) - 10


def test_a_precoder_function_finds_the_beams_of_svd():
    def heard(**options):
        """The power that each element brings to each antenna, whatever the beams' phases."""
        own = []

        def keep(slot, seen):
            own.append(np.sum(abs(slot.estimate(seen).h) ** 2, 1))
            return 1, 1

        link = {"tx": 4, "snr": 100, "slots": 4, "feedback_delay": 3}
        failures(estimator=keep, **link, **options)
        return np.array(own)

    ours, due = heard(precoding="svd"), heard(precoder=svd)
    assert np.linalg.norm(ours - due) < 1e-3 * np.linalg.norm(due)


def test_each_precoding_gains_and_old_feedback_does_not():
    link = {"channel": "TDLA30-300", "tx": 8, "snr": 6, "harq": 1}
    random, pmi, best = (
        failures(precoding=name, **link) for name in ("random", "pmi", "svd")
    )
    assert failures(**link) == random > pmi + 10 > best + 20
    assert failures(precoding="svd", feedback_delay=40, **link) > pmi


def test_adaptation_follows_the_snr():
    link = {"channel": "CDL-C100-5", "tx": 4, "snr": [-7, 8, 24], "slots": 48}
    fixed, by_cqi, by_rank = (
        nrwave.simulate(SIGNAL, precoding="pmi", adapt=own, **link)
        for own in (None, "cqi", "rank")
    )
    rates = [result.traces().throughput_mbps for result in (fixed, by_cqi, by_rank)]
    # A choice of ranks includes the fixed one: on the same draws it loses at most 2 of 48.
    assert (
        (rates[2] > 0.95 * rates[1])[1:].all()
        and (rates[2] > rates[0]).all()
        and (np.diff(rates[2]) > 0).all()
    )
    low, _, high = (point.rank_counts for point in by_rank.points)
    assert low[0] > 2 * low[1] and high[0] == 0
    # At 10 %, more than 11 of 48 fail twice in a thousand times. CQI 0 promises nothing.
    for point in by_rank.points:
        assert point.crc_failures <= 11 + 3 * point.cqi_counts[0]
    with pytest.warns(nrwave.NrwaveWarning, match="throughput_mbps"):
        assert by_rank.snr_at(throughput=0.7) is None
    with ThreadPoolExecutor(2) as pool:
        assert (
            nrwave.simulate(
                SIGNAL, precoding="pmi", adapt="rank", executor=pool, **link
            )
            == by_rank
        )


def test_a_channel_brings_its_antennas_and_panels():
    channel = nrwave.Channel("CDL-D30-5", rx=2, tx_panel={"columns": 2, "rows": 2})
    result = nrwave.simulate(SIGNAL, snr=0, channel=channel, precoding="pmi", slots=2)
    assert (result.tx, result.rx, result.precoding) == (8, 2, "pmi")
    first, other = (
        next(nrwave.dataset(SIGNAL, snr=0, batch_size=1, channel=channel)).h
        for channel in (nrwave.Channel("TDLA30-5", seed=seed) for seed in (0, 7))
    )
    assert not np.allclose(first, other)
    for channel, phrase in [
        (nrwave.Channel("CDL-D30-5", uplink=True), "is a downlink"),
        (nrwave.Channel("HST1-NR350"), "2334 Hz at the signal's spacing"),
    ]:
        with pytest.warns(nrwave.NrwaveWarning, match=phrase):
            failures(channel=channel, slots=1)
        with pytest.warns(nrwave.NrwaveWarning, match=phrase):
            channel.response(nrwave.Link(SIGNAL), 0)


def test_impairments_are_applied_on_request():
    def impaired(**keys):
        return failures(
            SIGNAL | {"impairments": keys},
            channel=None,
            snr=12,
            slots=24,
            harq=1,
            impairments=True,
        )

    assert impaired(amplifier={"backoff_db": 10}) == 0
    assert (
        impaired(amplifier={"backoff_db": -10}) == impaired(gain_imbalance_db=10) == 24
    )
    # The receiver finds a sixth of the spacing, and not half of it.
    assert (
        impaired(frequency_offset_hz=4000),
        impaired(frequency_offset_hz=15000),
    ) == (0, 24)
    assert impaired(channel="TDLA30-10", correlation="high") > 20
    with pytest.warns(nrwave.NrwaveWarning, match="without snr_db"):
        assert impaired(snr_db=-10) == 0
    with pytest.warns(nrwave.NrwaveWarning, match="left out; impairments applies"):
        assert failures(set={"impairments.gain_imbalance_db": 10}) == failures()


def test_a_dataset_is_labelled_with_the_truth():
    options = {"channel": "CDL-C100-5", "tx": 4, "snr": [10, 20], "seed": 3}
    first, second = nrwave.dataset(SIGNAL, batch_size=6, batches=2, **options)
    assert (first.slot.number, second.slot.number, first.sent.shape) == (
        0,
        1,
        (6, 4, 14, 132),
    )
    assert first.snr_db.tolist() == [10, 20] * 3 and not np.allclose(first.h, second.h)
    assert np.allclose(first.noise_variance, 10 ** (-first.snr_db / 10), rtol=0.01)
    layers = second.slot.transmit(second.bits)
    noise = second.seen - np.einsum("brlsk,blsk->brsk", second.h, layers)
    deviation = noise[0].size ** -0.5
    assert np.allclose(
        np.mean(abs(noise) ** 2, (1, 2, 3)), second.noise_variance, rtol=4 * deviation
    )
    assert pickle.loads(pickle.dumps(second)).slot.number == 1
    assert np.array_equal(first.slot.decode(1 - 2.0 * first.codeword).bits, first.bits)
    assert np.array_equal(
        next(nrwave.dataset(SIGNAL, batch_size=2, **options)).seen, first.seen[:2]
    )

    tested = []
    failures(
        estimator=lambda slot, seen: tested.append(seen) or (1, 1), **options, slots=1
    )
    assert not any(np.allclose(seen, first.seen[0]) for seen in tested)


@pytest.mark.parametrize(
    "signal",
    [
        SIGNAL | {"impairments": {"frequency_offset_hz": 1000}},
        {
            "link": "uplink",
            "carrier": SIGNAL["carrier"],
            "pusch": {
                "ue": {"rnti": 1, "mcs": 12, "uci": {"harq_ack": "10", "csi1": 13}}
            },
        },
    ],
)
def test_the_labels_hold_with_an_offset_and_with_uci(signal):
    batch = next(nrwave.dataset(signal, snr=30, batch_size=4, impairments=True))
    layers = batch.slot.transmit(batch.bits)
    noise = batch.seen - np.einsum("brlsk,blsk->brsk", batch.h, layers)
    assert np.mean(abs(noise) ** 2) == pytest.approx(
        batch.noise_variance[0], rel=4 * noise.size**-0.5
    )


def test_a_receiver_function_must_detect_a_short_pucch_too():
    keys = {"format": 2, "rnti": 1, "start_symbol": 12, "num_rb": 1, "uci_size": 4}
    signal = {"link": "uplink", "carrier": SIGNAL["carrier"], "pucch": {"ue": keys}}
    link = {"channel": "TDLC300-100", "rx": 2, "snr": -2, "slots": 200}
    due = failures(signal, **link)
    assert due > 30 and abs(failures(signal, receiver=receiver, **link) - due) <= 2


def test_a_pucch_has_labels_and_a_known_channel():
    keys = {"format": 2, "rnti": 1, "start_symbol": 12, "num_rb": 2, "uci_size": 22}
    signal = {"link": "uplink", "carrier": SIGNAL["carrier"], "pucch": {"ue": keys}}
    batch = next(nrwave.dataset(signal, snr=30, batch_size=2))
    llrs = batch.slot.demap(batch.seen, batch.h, batch.noise_variance)
    assert np.array_equal(llrs < 0, batch.codeword)
    link = {"channel": "AWGN", "snr": 0, "slots": 300}
    assert failures(signal, perfect=True, **link) < failures(signal, **link)


def test_a_stages_error_ends_the_simulation():
    for options, kind, phrase in [
        ({"estimator": lambda slot, seen: 1 / 0}, ZeroDivisionError, "zero"),
        ({"estimator": lambda slot, seen: seen}, TypeError, r"\(h, noise_variance\)"),
        (
            {"estimator": lambda slot, seen: (np.ones(5), 1)},
            ValueError,
            "subcarriers=132",
        ),
        ({"estimator": 5}, TypeError, "function"),
        ({"receiver": lambda slot, seen: [1.0]}, ValueError, "coded_bits"),
        ({"receiver": receiver, "perfect": True}, ValueError, "only one of perfect"),
        ({"precoder": lambda slot, h: np.ones((4, 2))}, ValueError, "tx sets them"),
        ({"precoder": lambda slot, h: np.zeros((2, 2))}, ValueError, "all 0"),
        ({"precoder": lambda slot, h: np.ones((5, 2, 2))}, ValueError, "the 6 bundles"),
        ({"precoder": svd, "adapt": "cqi"}, ValueError, "^adapt: "),
        ({"max_errors": 0}, ValueError, "^max_errors: "),
    ]:
        with pytest.raises(kind, match=phrase):
            failures(**options)


def test_progress_and_crossings(capsys):
    done = []
    result = nrwave.simulate(
        SIGNAL, **FADING | {"snr": iter([12, 9, 15]), "harq": 1}, progress=done.append
    )
    assert done == pytest.approx(np.arange(1, 13) / 12)
    middle, low, high = (point.block_error_rate for point in result.points)
    assert result.snr_at(bler=(low * middle) ** 0.5) == pytest.approx(10.5)
    assert result.snr_at(throughput=1 - (middle + high) / 2) == pytest.approx(13.5)
    assert result.snr_at(bler=1e-6) is None and isinstance(
        result.points[0], nrwave.Point
    )
    steep = nrwave.simulate(SIGNAL, snr=[5, 7], harq=1, slots=48)
    assert 5 < steep.snr_at(bler=0.1) < 7
    for goal in {"bler": 1e-3}, {"throughput": 0.999}:
        with pytest.warns(nrwave.NrwaveWarning, match="48 slots without a failure"):
            assert steep.snr_at(**goal) is None
    failures(progress=True)
    assert capsys.readouterr().err.endswith("100 %\n")
    assert "a &lt; b" in nrwave.plot_curves({"a < b": result}, throughput=True).svg


def test_a_complex_precoder_and_a_grid_that_cannot_be_edited():
    precoder = np.array([[1, 1e-7j], [-0.5j, 0.25 - 1j]], np.complex64)
    wave = nrwave.generate(SIGNAL, set={"pdsch.ue.precoder": precoder})
    due = np.einsum("pl,lsk->psk", precoder, nrwave.generate(SIGNAL).grid)
    assert np.allclose(wave.grid, due, atol=1e-6)
    with pytest.raises(ValueError, match="read-only"):
        wave.grid[0, 0] = 0


def test_a_notebook_shows_the_start_of_any_grid():
    wave = nrwave.generate(
        SIGNAL, set={"pdsch.ue.num_rb": 4, "pdsch.ue.slots": [1]}, duration=3600
    )
    ElementTree.fromstring(wave.plot().svg)
    png = base64.b64decode(re.search(r'base64,([^"]*)', wave._repr_html_()).group(1))
    rows = zlib.decompress(png[png.index(b"IDAT") + 4 :])
    subcarriers, symbols = np.nonzero(
        np.frombuffer(rows, np.uint8).reshape(132, 281)[::-1, 1:]
    )
    assert (set(symbols), set(subcarriers)) == (set(range(14, 28)), set(range(48)))
