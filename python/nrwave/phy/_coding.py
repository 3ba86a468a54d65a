"""The channel codes of TS 38.212, and the block sizes of TS 38.214."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from .. import _native
from .._options import Whole
from ._checks import MAX_ID, Bits, cell, hard, optional, real, soft, whole


def crc_encode(bits: ArrayLike, crc: str) -> Bits:
    """`bits` and their parity; `crc` is "24A", "24B", "24C", "16", "11" or "6" (5.1)."""
    return _native.crc_encode(hard(bits), crc)


def crc_check(bits: ArrayLike, crc: str) -> bool:
    """Whether `bits` end in the parity of what comes before."""
    return _native.crc_check(hard(bits), crc)


def ldpc_encode(bits: ArrayLike, base_graph: Whole) -> Bits:
    """Encodes one code block of K bits as N, without the first 2 Z (5.3.2). Fillers are zeros."""
    return _native.ldpc_encode(hard(bits), whole("base_graph", base_graph, 1, 2))


def ldpc_decode(llrs: ArrayLike, base_graph: Whole, *, iterations: Whole = 25) -> Bits:
    """The likeliest K bits of one code block after `iterations`, from its N soft bits."""
    return _native.ldpc_decode(
        soft(llrs),
        whole("base_graph", base_graph, 1, 2),
        whole("iterations", iterations, 1, 1000),
    )


def polar_encode(
    bits: ArrayLike, coded_length: Whole, *, link: str = "downlink"
) -> Bits:
    """Encodes and rate-matches `bits`, which end in their CRC (5.3.1, 5.4.1).

    `link` is "downlink" or "uplink", and sets the interleavers and the longest code.
    """
    return _native.polar_encode(hard(bits), whole("coded_length", coded_length), link)


def polar_decode(
    llrs: ArrayLike, size: Whole, *, link: str = "downlink"
) -> Bits | None:
    """The likeliest block of `size` bits, its CRC included, whose CRC is good; else None.

    The list has 8 blocks. The CRC is 24C in the downlink; in the uplink it is 6 up to
    25 bits, and 11 beyond.
    """
    return _native.polar_decode(soft(llrs), whole("size", size), link)


def dci_encode(bits: ArrayLike, coded_length: Whole, rnti: Whole) -> Bits:
    """Encodes a DCI with its masked CRC; `coded_length` is 108 for each CCE (7.3)."""
    return _native.dci_encode(
        hard(bits), whole("coded_length", coded_length), whole("rnti", rnti, 0, MAX_ID)
    )


def dci_decode(llrs: ArrayLike, size: Whole, rnti: Whole) -> Bits | None:
    """The DCI of `size` bits for `rnti`, or None."""
    return _native.dci_decode(
        soft(llrs), whole("size", size), whole("rnti", rnti, 0, MAX_ID)
    )


def uci_encode(
    bits: ArrayLike, coded_length: Whole, *, modulation: str = "QPSK"
) -> Bits:
    """Encodes uplink control information (6.3.1).

    With one or two bits, a placeholder x is given as 1, and y as the bit before it.
    """
    return _native.uci_encode(
        hard(bits), whole("coded_length", coded_length), modulation
    )


def uci_decode(
    llrs: ArrayLike, size: Whole, *, modulation: str = "QPSK"
) -> Bits | None:
    """The `size` bits, or None. Under 12 have no CRC, so nearly any input decodes."""
    return _native.uci_decode(soft(llrs), whole("size", size), modulation)


@dataclass(frozen=True, kw_only=True)
class Bch:
    """What one PBCH tells. `message` is the 24 bits of the BCCH-BCH message, as a number."""

    message: int
    sfn: int
    k_ssb: int
    half_frame: int
    candidate: int


def bch_encode(
    message: Whole,
    cell_id: Whole,
    *,
    l_max: Whole,
    sfn: Whole | None = None,
    k_ssb: Whole | None = None,
    half_frame: Whole = 0,
    candidate: Whole = 0,
) -> Bits:
    """The 864 coded bits of a 24-bit `message`, such as 0x6C2394 (7.1).

    `l_max` is the cell's number of candidates. The message holds only a part of `sfn`
    and of `k_ssb`; by default their other bits are 0.
    """
    fields = (
        whole("message", message, 0, 2**24 - 1),
        optional("sfn", sfn, 1023),
        optional("k_ssb", k_ssb),
        whole("half_frame", half_frame, 0, 1) == 1,
        whole("candidate", candidate),
    )
    return _native.bch_encode(fields, cell(cell_id), whole("l_max", l_max))


def bch_decode(
    llrs: ArrayLike, cell_id: Whole, *, l_max: Whole, index: Whole = 0
) -> Bch | None:
    """What 864 descrambled soft bits tell, or None. `index` is that of the DM-RS."""
    fields = _native.bch_decode(
        soft(llrs), cell(cell_id), whole("l_max", l_max), whole("index", index, 0, 7)
    )
    if fields is None:
        return None
    message, sfn, k_ssb, half_frame, candidate = map(int, fields)
    return Bch(
        message=message,
        sfn=sfn,
        k_ssb=k_ssb,
        half_frame=half_frame,
        candidate=candidate,
    )


def _settings(
    code_rate: float, modulation: str, layers: Whole, limited_buffer_tbs: Whole | None
) -> "_native._SchSettings":
    limit = optional("limited_buffer_tbs", limited_buffer_tbs)
    return real("code_rate", code_rate), modulation, whole("layers", layers), limit


def sch_encode(
    bits: ArrayLike,
    coded_length: Whole,
    *,
    code_rate: float,
    modulation: str,
    layers: Whole = 1,
    rv: Whole = 0,
    limited_buffer_tbs: Whole | None = None,
) -> Bits:
    """Encodes a transport block of the DL-SCH or UL-SCH: CRCs, LDPC and rate matching (7.2).

    `code_rate` is that of the MCS, and `limited_buffer_tbs` is TBS_LBRM.
    """
    settings = _settings(code_rate, modulation, layers, limited_buffer_tbs)
    return _native.sch_encode(
        hard(bits), whole("coded_length", coded_length), whole("rv", rv, 0, 3), settings
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class TransportBlock:
    """A decoded transport block. If `crc_ok` is False, `bits` are the best guess."""

    bits: Bits
    crc_ok: bool


def sch_decode(
    llrs: ArrayLike | Iterable[ArrayLike],
    tbs: Whole,
    *,
    code_rate: float,
    modulation: str,
    layers: Whole = 1,
    rv: Whole | Iterable[Whole] = 0,
    limited_buffer_tbs: Whole | None = None,
) -> TransportBlock:
    """Undoes `sch_encode` for a block of `tbs` bits.

    To combine HARQ transmissions, give a list of soft bits and a list `rv`.
    """
    received: Any = llrs
    pairs: list[tuple[Any, Any]] = [(received, rv)]
    if isinstance(rv, Iterable):
        received, versions = list(received), list(rv)
        if not versions or len(versions) != len(received):
            raise ValueError("rv: give one for each array of llrs, and at least one")
        pairs = list(zip(received, versions))
    transmissions = [(soft(own), whole("rv", version, 0, 3)) for own, version in pairs]
    settings = _settings(code_rate, modulation, layers, limited_buffer_tbs)
    bits, crc_ok = _native.sch_decode(transmissions, whole("tbs", tbs), settings)
    return TransportBlock(bits=bits, crc_ok=crc_ok)


@dataclass(frozen=True, kw_only=True)
class Mcs:
    """A row of an MCS table."""

    modulation: str
    code_rate: float


def mcs(index: Whole, *, mcs_table: str = "qam64") -> Mcs:
    """A row of "qam64", "qam256", "qam64LowSE" or "qam1024" (TS 38.214 5.1.3.1)."""
    modulation, code_rate = _native.mcs(whole("index", index), mcs_table)
    return Mcs(modulation=modulation, code_rate=code_rate)


def transport_block_size(
    mcs: Whole,
    num_rb: Whole,
    elements_per_rb: Whole,
    *,
    mcs_table: str = "qam64",
    layers: Whole = 1,
    tb_scaling: float = 1.0,
) -> int:
    """The bits of a transport block with the index `mcs` (TS 38.214 5.1.3.2).

    `elements_per_rb` is N'_RE: a block's elements less the DM-RS and the overhead.
    """
    return _native.transport_block_size(
        whole("mcs", mcs),
        mcs_table,
        whole("elements_per_rb", elements_per_rb, 1, 168),
        whole("num_rb", num_rb, 1, 275),
        whole("layers", layers, 1, 4),
        real("tb_scaling", tb_scaling),
    )
