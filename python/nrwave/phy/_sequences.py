"""The sequences, identities and reference signals of TS 38.211."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _native
from .._arrays import Samples
from .._options import Whole, switch
from ._checks import MAX_ID, Bits, cell, hard, optional, real, whole

_MAX_OFFSET = 1 << 48


def gold(c_init: Whole, length: Whole, *, offset: Whole = 0) -> Bits:
    """`length` bits of the Gold sequence c(n), from n = `offset` on (5.2.1)."""
    return _native.gold(
        whole("c_init", c_init, 0, 2**31 - 1),
        whole("length", length),
        whole("offset", offset, 0, _MAX_OFFSET),
    )


def pn(degree: Whole, length: Whole, *, offset: Whole = 0) -> Bits:
    """`length` bits of PN9 or PN23, which start with their seed of ones."""
    return _native.pn(
        whole("degree", degree),
        whole("length", length),
        whole("offset", offset, 0, _MAX_OFFSET),
    )


def low_papr(u: Whole, v: Whole, length: Whole, *, alpha: float = 0.0) -> Samples:
    """Sequence `v` of group `u`, cyclically shifted by `alpha` radians (5.2.2)."""
    return _native.low_papr(
        whole("u", u, 0, 29),
        whole("v", v, 0, 1),
        whole("length", length, 0, 3300),
        real("alpha", alpha),
    )


def pss(cell_id: Whole) -> NDArray[np.float32]:
    """The 127 values of the primary synchronisation signal (7.4.2.2)."""
    return _native.pss(cell(cell_id))


def sss(cell_id: Whole) -> NDArray[np.float32]:
    """The 127 values of the secondary synchronisation signal (7.4.2.3)."""
    return _native.sss(cell(cell_id))


def pbch_dmrs(cell_id: Whole, index: Whole) -> Samples:
    """The 144 values of the PBCH's DM-RS; `index` is i-bar SSB (7.4.1.4.1)."""
    return _native.pbch_dmrs(cell(cell_id), whole("index", index, 0, 7))


def pbch_scrambling(cell_id: Whole, v: Whole) -> Bits:
    """The 864 bits that scramble a PBCH (7.3.3.1).

    `v` is the candidate index modulo 8, or modulo 4 in a cell with four candidates.
    """
    return _native.pbch_scrambling(cell(cell_id), whole("v", v, 0, 7))


def pbch(bits: ArrayLike, cell_id: Whole, v: Whole) -> Samples:
    """The 432 symbols of the 864 `bits` of `bch_encode`; `v` is as in `pbch_scrambling`."""
    coded, sequence = hard(bits), pbch_scrambling(cell_id, v)
    if len(coded) != len(sequence):
        raise ValueError(f"bits: give {len(sequence)}, not {len(coded)}")
    return _native.modulate(coded ^ sequence, "QPSK")


def pdsch_scrambling(
    n_id: Whole, rnti: Whole, length: Whole, *, codeword: Whole = 0
) -> Bits:
    """The bits that scramble a PDSCH's codeword (7.3.1.1)."""
    return _native.pdsch_scrambling(
        whole("n_id", n_id, 0, 1023),
        whole("rnti", rnti, 0, MAX_ID),
        whole("length", length),
        whole("codeword", codeword, 0, 1),
    )


@dataclass(frozen=True, kw_only=True)
class PdschIdentities:
    """n_ID of a PDSCH's scrambler, and N_ID^0 and N_ID^1 of its DM-RS."""

    data: int
    dmrs0: int
    dmrs1: int


def pdsch_identities(
    cell_id: Whole,
    *,
    dci_format: str = "1_1",
    rnti_type: str = "C-RNTI",
    search_space: str = "ue",
    data_scrambling_id: Whole | None = None,
    data_scrambling_id2: Whole | None = None,
    pool_index: Whole | None = None,
    dmrs_scrambling_id0: Whole | None = None,
    dmrs_scrambling_id1: Whole | None = None,
    mbs_data_scrambling_id: Whole | None = None,
    mbs_dmrs_scrambling_id0: Whole | None = None,
    mbs_dmrs_scrambling_id1: Whole | None = None,
) -> PdschIdentities:
    """The identities that apply to a PDSCH, of those that are configured (7.3.1.1, 7.4.1.1.1).

    The names and values are those of scenario files. `pool_index` is the scheduling
    CORESET's, where the CORESETs are in two pools.
    """
    configured = (
        optional("data_scrambling_id", data_scrambling_id, 1023),
        optional("data_scrambling_id2", data_scrambling_id2, 1023),
        optional("dmrs_scrambling_id0", dmrs_scrambling_id0, MAX_ID),
        optional("dmrs_scrambling_id1", dmrs_scrambling_id1, MAX_ID),
    )
    mbs = (
        optional("mbs_data_scrambling_id", mbs_data_scrambling_id, 1023),
        optional("mbs_dmrs_scrambling_id0", mbs_dmrs_scrambling_id0, MAX_ID),
        optional("mbs_dmrs_scrambling_id1", mbs_dmrs_scrambling_id1, MAX_ID),
    )
    names, pool = (
        (dci_format, rnti_type, search_space),
        optional("pool_index", pool_index, 1),
    )
    data, dmrs0, dmrs1 = _native.pdsch_identities(
        cell(cell_id), names, configured, mbs, pool
    )
    return PdschIdentities(data=data, dmrs0=dmrs0, dmrs1=dmrs1)


@dataclass(frozen=True, kw_only=True)
class PdcchIdentities:
    """n_ID and n_RNTI of a PDCCH's scrambler."""

    n_id: int
    n_rnti: int


def pdcch_identities(
    cell_id: Whole,
    rnti: Whole,
    *,
    rnti_type: str = "C-RNTI",
    search_space: str = "ue",
    dmrs_scrambling_id: Whole | None = None,
    mbs: bool = False,
) -> PdcchIdentities:
    """The identities that scramble a PDCCH (7.3.2.3).

    `dmrs_scrambling_id` is the CORESET's, and `mbs` says that it is in an MBS resource.
    """
    n_id, n_rnti = _native.pdcch_identities(
        cell(cell_id),
        whole("rnti", rnti, 0, MAX_ID),
        rnti_type,
        search_space,
        optional("dmrs_scrambling_id", dmrs_scrambling_id, MAX_ID),
        switch("mbs", mbs),
    )
    return PdcchIdentities(n_id=n_id, n_rnti=n_rnti)


def pdsch_dmrs(
    n_id: Whole,
    num_rb: Whole,
    *,
    slot: Whole = 0,
    start_crb: Whole = 0,
    start_symbol: Whole = 0,
    num_symbols: Whole | None = None,
    mapping_type: str = "A",
    type: Whole = 1,
    type_a_position: Whole = 2,
    additional_position: Whole = 2,
    length: Whole = 1,
    cdm_groups_without_data: Whole = 2,
    ports: Iterable[Whole] = (1000,),
    n_scid: Whole = 0,
) -> Samples:
    """The DM-RS of a PDSCH on `num_rb` blocks from `start_crb` on (7.4.1.1).

    The result is a grid of the shape (ports, 14, 12 * num_rb), with unit magnitude on
    the DM-RS and zeros elsewhere. `slot` counts within the frame, the prefix is normal,
    and the other names are those of scenario files.
    """
    start = whole("start_symbol", start_symbol, 0, 13)
    end = (
        14 if num_symbols is None else start + whole("num_symbols", num_symbols, 1, 14)
    )
    blocks = whole("num_rb", num_rb, 1, 275)
    place = (
        whole("slot", slot, 0, 639),
        whole("start_crb", start_crb, 0, 2199),
        blocks,
        start,
        end,
    )
    shape = (
        whole("type", type, 1, 2),
        whole("type_a_position", type_a_position),
        whole("additional_position", additional_position),
        whole("length", length),
        whole("cdm_groups_without_data", cdm_groups_without_data),
    )
    numbers = [whole("ports", port) for _, port in zip(range(9), ports)]
    identity = whole("n_id", n_id, 0, MAX_ID), whole("n_scid", n_scid, 0, 1) == 1
    grid = _native.pdsch_dmrs(place, shape, mapping_type, numbers, *identity)
    return grid.reshape(len(numbers), 14, 12 * blocks)


def vrb_to_prb(
    num_rb: Whole, *, start_crb: Whole = 0, bundle_size: Whole = 2
) -> NDArray[np.intp]:
    """The physical block of each virtual one, with interleaving (7.3.1.6).

    The bandwidth part has `num_rb` blocks from `start_crb` on, and both kinds count
    from its start.
    """
    blocks = _native.vrb_to_prb(
        whole("num_rb", num_rb),
        whole("start_crb", start_crb, 0, 2199),
        whole("bundle_size", bundle_size),
    )
    return np.array(blocks, np.intp)
