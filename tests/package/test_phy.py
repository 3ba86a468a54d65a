"""`nrwave.phy` against py3gpp, the generator's grids and arithmetic."""

import inspect
from dataclasses import asdict, astuple

import numpy as np
import py3gpp
import pytest

import nrwave
from nrwave import phy

CELLS = [0, 1, 2, 301, 502, 1007]
ORDERS = {"pi/2-BPSK": 1, "QPSK": 2, "16QAM": 4, "64QAM": 6, "256QAM": 8, "1024QAM": 10}


def random_bits(count):
    return np.random.default_rng(count).integers(0, 2, count)


def soft(bits):
    """Soft bits of which every 17th is weak and wrong."""
    llrs = 4 - 8.0 * bits
    llrs[5::17] *= -0.25
    return llrs


def assert_close(ours, theirs, tolerance=1e-6):
    np.testing.assert_allclose(
        ours, np.reshape(theirs, ours.shape), rtol=0, atol=tolerance
    )


@pytest.mark.parametrize("c_init", [0, 1, 0x12345678, 2**31 - 1])
def test_gold_as_py3gpp(c_init):
    assert_close(phy.gold(c_init, 1001), py3gpp.nrPRBS(c_init, 1001))
    assert_close(phy.gold(c_init, 100, offset=901), py3gpp.nrPRBS(c_init, 1001)[901:])


@pytest.mark.parametrize("cell_id", CELLS)
def test_block_as_py3gpp(cell_id):
    assert_close(phy.pss(cell_id), py3gpp.nrPSS(cell_id))
    assert_close(phy.sss(cell_id), py3gpp.nrSSS(cell_id))
    bits = random_bits(864)
    for index in range(8):
        assert_close(phy.pbch_dmrs(cell_id, index), py3gpp.nrPBCHDMRS(cell_id, index))
        assert_close(
            phy.pbch(bits, cell_id, index), py3gpp.nrPBCH(cell_id, index, bits)
        )


@pytest.mark.parametrize("crc", ["24A", "24B", "24C", "16", "11", "6"])
def test_crc_as_py3gpp(crc):
    for count in 1, 32, 333:
        block = phy.crc_encode(random_bits(count), crc)
        assert_close(block, py3gpp.nrCRCEncode(random_bits(count), crc))
        assert phy.crc_check(block, crc)
        block[0] ^= 1
        assert not phy.crc_check(block, crc)


@pytest.mark.parametrize("modulation", list(ORDERS)[:5])
def test_modulation_as_py3gpp(modulation):
    bits = random_bits(4800)
    assert_close(
        phy.modulate(bits, modulation), py3gpp.nrSymbolModulate(bits, modulation)
    )


@pytest.mark.parametrize(("modulation", "order"), list(ORDERS.items())[1:])
def test_soft_bits_are_max_log(modulation, order):
    labels = np.arange(2**order)[:, None] >> np.arange(order) & 1
    points = phy.modulate(labels.ravel(), modulation)
    random = np.random.default_rng(1)
    symbols, noise = (
        random.normal(0, 0.6, (99, 2)) @ [1, 1j],
        random.uniform(0.02, 0.5, 99),
    )
    distances = np.abs(symbols[:, None] - points) ** 2 / noise[:, None]
    exact = [
        distances[:, ones == 1].min(1) - distances[:, ones == 0].min(1)
        for ones in labels.T
    ]
    assert_close(
        phy.demodulate(symbols, modulation, noise),
        np.clip(exact, -31.75, 31.75).T,
        0.126,
    )


def test_sequences_follow_their_definitions():
    for degree, tap in (9, 5), (23, 18):
        bits = phy.pn(degree, 700)
        assert (
            bits[:degree].all()
            and (bits[degree:] == bits[:-degree] ^ bits[degree - tap : -tap]).all()
        )
        assert (phy.pn(degree, 100, offset=600) == bits[600:]).all()
    # TS 38.211 5.2.2.1 with N_ZC = 71 and q = 9.
    n = np.arange(72)
    assert_close(
        phy.low_papr(3, 0, 72, alpha=0.5),
        np.exp(0.5j * n - 1j * np.pi * 9 * (n % 71) * (n % 71 + 1) / 71),
        1e-5,
    )
    assert (
        phy.pdsch_scrambling(5, 7, 99, codeword=1)
        == phy.gold((7 << 15) + (1 << 14) + 5, 99)
    ).all()
    assert (
        phy.demodulate(phy.modulate(bits, "pi/2-BPSK"), "pi/2-BPSK", 0.1) < 0
    ).tolist() == bits.tolist()


def test_identities():
    configured = {
        "data_scrambling_id": 500,
        "dmrs_scrambling_id0": 600,
        "dmrs_scrambling_id1": 700,
    }
    assert astuple(phy.pdsch_identities(42, **configured)) == (500, 600, 700)
    assert (
        phy.pdsch_identities(42, data_scrambling_id2=9, pool_index=1, **configured).data
        == 9
    )
    assert astuple(
        phy.pdsch_identities(42, dci_format="1_0", search_space="common", **configured)
    ) == (42, 600, 42)
    mbs = {
        "mbs_data_scrambling_id": 1,
        "mbs_dmrs_scrambling_id0": 2,
        "mbs_dmrs_scrambling_id1": 3,
    }
    assert astuple(
        phy.pdsch_identities(
            42, dci_format="4_2", rnti_type="G-RNTI", search_space="mbs", **mbs
        )
    ) == (1, 2, 3)
    assert astuple(phy.pdcch_identities(42, 17, dmrs_scrambling_id=99)) == (99, 17)
    assert astuple(
        phy.pdcch_identities(42, 17, dmrs_scrambling_id=99, search_space="common")
    ) == (42, 0)


def test_the_blocks_build_the_generators_pdsch():
    dmrs = {
        "type": 2,
        "additional_position": 1,
        "cdm_groups_without_data": 3,
        "ports": [1003],
        "n_scid": 1,
    }
    pdsch = {
        "rnti": 7,
        "mcs": 12,
        "slots": [3],
        "num_rb": 6,
        "payload": "pn9",
        "dmrs": dmrs | {"power_db": 0},
    }
    carrier = {
        "bandwidth_mhz": 5,
        "scs_khz": 30,
        "cell_id": 301,
        "offset_to_carrier": 5,
    }
    sent = nrwave.generate({"carrier": carrier, "pdsch": {"a": pdsch}}).grid[
        :, 42:56, :72
    ]

    grid = phy.pdsch_dmrs(301, 6, slot=3, start_crb=5, **dmrs)
    code, is_data = asdict(phy.mcs(12)), ~grid[0].any(axis=1)
    block = phy.pn(9, phy.transport_block_size(12, 6, 144))
    coded = phy.sch_encode(block, 6 * 144 * 4, **code)
    grid[0, is_data] = phy.modulate(
        coded ^ phy.pdsch_scrambling(301, 7, len(coded)), "16QAM"
    ).reshape(12, 72)
    assert_close(grid, sent)


def test_ofdm_is_the_generators():
    wave = nrwave.generate(
        "NR-FR1-TM1.1", bandwidth=5, scs=30, layers=2, center_frequency=3500.015e6
    )
    samples = wave.samples * np.sqrt(132) * 10 ** (15 / 20)
    ours = phy.ofdm_modulate(wave.grid, 30, carrier_frequency=3500.015e6)
    assert ours.sample_rate == wave.sample_rate
    assert_close(ours.samples, samples, 1e-4)
    grid = phy.ofdm_demodulate(
        samples[:, 3840:-1], 30, 11, carrier_frequency=3500.015e6, slot=1
    )
    assert_close(grid, wave.grid[:, 14:-1], 1e-4)
    assert phy.ofdm_modulate(
        np.ones((12, 12)), 60, cyclic_prefix="extended", sample_rate=1e6
    ).samples.shape == (250,)


def test_decoders_correct_errors():
    for graph, count in (1, 22 * 36), (2, 10 * 52):
        assert (
            phy.ldpc_decode(soft(phy.ldpc_encode(random_bits(count), graph)), graph)
            == random_bits(count)
        ).all()
    for link, crc, count in (
        ("downlink", "24C", 40),
        ("uplink", "11", 40),
        ("uplink", "6", 14),
    ):
        block = phy.crc_encode(random_bits(count), crc)
        assert (
            phy.polar_decode(
                soft(phy.polar_encode(block, 200, link=link)), len(block), link=link
            )
            == block
        ).all()
    bits = random_bits(40)
    assert (phy.dci_decode(soft(phy.dci_encode(bits, 216, 17)), 40, 17) == bits).all()
    assert phy.dci_decode(soft(phy.dci_encode(bits, 216, 17)), 40, 18) is None
    assert (phy.uci_decode(soft(phy.uci_encode(bits, 200)), 40) == bits).all()
    fields = {"sfn": 874, "k_ssb": 18, "half_frame": 1, "candidate": 5}
    coded = phy.bch_encode(0x6C2394, 191, l_max=8, **fields)
    assert phy.bch_decode(soft(coded), 191, l_max=8, index=5) == phy.Bch(
        message=0x6C2394, **fields
    )


def test_harq_combines():
    block, code = random_bits(104), {"code_rate": 0.3, "modulation": "QPSK"}
    llrs = [7 - 14.0 * phy.sch_encode(block, 110, rv=rv, **code) for rv in (0, 2)]
    assert not phy.sch_decode(llrs[0], 104, **code).crc_ok
    decoded = phy.sch_decode(llrs, 104, rv=[0, 2], **code)
    assert decoded.crc_ok and (decoded.bits == block).all()


def test_tables():
    assert astuple(phy.mcs(27, mcs_table="qam256")) == ("256QAM", 948 / 1024)
    assert phy.transport_block_size(27, 273, 144, mcs_table="qam256") == 295_176
    # Six bundles, of which the outer two have one block, go to 0, 3, 1, 4, 2 and 5.
    assert phy.vrb_to_prb(10, start_crb=1).tolist() == [0, 5, 6, 1, 2, 7, 8, 3, 4, 9]
    assert (phy.arfcn_to_hz(633312), phy.hz_to_arfcn(3499.68e6)) == (3499.68e6, 633312)
    assert (phy.gscn_to_hz(7846), phy.hz_to_gscn(3499.68e6)) == (3499.68e6, 7846)


CODE = {"code_rate": 0.5, "modulation": "QPSK"}
GOOD_CALLS = {
    "arfcn_to_hz": ([1], {}),
    "bch_decode": ([np.ones(864), 1], {"l_max": 4}),
    "bch_encode": ([1, 1], {"l_max": 4}),
    "crc_check": ([np.ones(9), "6"], {}),
    "crc_encode": ([np.ones(9), "6"], {}),
    "dci_decode": ([np.ones(108), 20, 1], {}),
    "dci_encode": ([np.ones(20), 108, 1], {}),
    "demodulate": ([[1j], "16QAM", 1], {}),
    "gold": ([1, 9], {}),
    "gscn_to_hz": ([7846], {}),
    "hz_to_arfcn": ([3e9], {}),
    "hz_to_gscn": ([3e9], {}),
    "ldpc_decode": ([np.ones(100), 2], {}),
    "ldpc_encode": ([np.ones(20), 2], {}),
    "low_papr": ([1, 0, 12], {}),
    "mcs": ([1], {}),
    "modulate": ([[0, 1], "QPSK"], {}),
    "ofdm_demodulate": ([np.ones(300, complex), 15, 1], {}),
    "ofdm_modulate": ([np.ones((2, 12)), 15], {}),
    "pbch": ([np.ones(864), 1, 1], {}),
    "pbch_dmrs": ([1, 1], {}),
    "pbch_scrambling": ([1, 1], {}),
    "pdcch_identities": ([1, 1], {}),
    "pdsch_dmrs": ([1, 2], {}),
    "pdsch_identities": ([1], {}),
    "pdsch_scrambling": ([1, 1, 9], {}),
    "pn": ([9, 9], {}),
    "polar_decode": ([np.ones(108), 40], {}),
    "polar_encode": ([np.ones(40), 108], {}),
    "pss": ([1], {}),
    "sch_decode": ([np.ones(100), 24], CODE),
    "sch_encode": ([np.ones(24), 100], CODE),
    "select_csi": ([np.ones((2, 2, 3)), 1], {}),
    "sss": ([1], {}),
    "transport_block_size": ([1, 1, 100], {}),
    "type1_codebook": ([2, 1, 1], {}),
    "uci_decode": ([np.ones(40), 5], {}),
    "uci_encode": ([np.ones(5), 40], {}),
    "vrb_to_prb": ([9], {}),
}
ODD_VALUES = [
    *(0, 1, 2, 3, 7, 13, 14, 275, 4000, -1, 2**31, 2**64, 10**400, 0.5, 1e14, np.nan, True, None, "", "x", "B", 1j),
    *([], [1], [2], [1j], [np.nan], [np.inf], [[1, 0]], np.ones((0, 200), complex), np.ones(9000), np.ones(9, np.int8)),
]  # fmt: skip


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [name for name in phy.__all__ if name.islower()])
def test_odd_arguments_never_panic(name):
    function, (operands, keywords) = getattr(phy, name), GOOD_CALLS[name]
    function(*operands, **keywords)
    parameters = inspect.signature(function).parameters
    good = dict(zip(parameters, operands), **keywords)
    for parameter in parameters:
        for value in ODD_VALUES:
            try:
                function(**good | {parameter: value})
            except (TypeError, ValueError, MemoryError):
                pass


def test_what_would_be_misread_is_refused():
    for call in (
        lambda: phy.modulate([1, -1], "QPSK"),
        lambda: phy.modulate([1, 0, 1], "QPSK"),
        lambda: phy.ldpc_decode(phy.ldpc_encode(np.ones(20), 2), 2),
        lambda: phy.gold(2**31, 1),
        lambda: phy.bch_encode(0x6C2394, 1, l_max=8, sfn=0),
        lambda: phy.ofdm_modulate(np.ones((132, 14)), 30),
        lambda: phy.demodulate([1j], "QPSK", 0),
    ):
        with pytest.raises(ValueError):
            call()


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
