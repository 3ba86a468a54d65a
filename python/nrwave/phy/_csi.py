"""Channel state information (TS 38.214 5.2.2)."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _native
from .._arrays import Samples
from .._options import Whole
from ._checks import finite, real, whole

# The data elements of a block of the reference resource, with two DM-RS symbols (5.2.2.5.1).
_BLOCK_ELEMENTS = 120


def type1_codebook(n1: Whole, n2: Whole, layers: Whole, *, mode: Whole = 1) -> Samples:
    """The Type I single-panel precoders (matrices, ports, layers), each of unit power.

    There are 2 `n1` `n2` ports. The matrices go by i11, then i12, then i13, with i2
    counting fastest (5.2.2.2.1).
    """
    sizes = whole("n1", n1), whole("n2", n2), whole("layers", layers)
    weights = _native.type1_codebook(*sizes, whole("mode", mode, 1, 2))
    return weights.reshape(-1, 2 * sizes[0] * sizes[1], sizes[2])


@dataclass(frozen=True, kw_only=True, eq=False)
class Csi:
    """A report: the RI as `rank`, and a `cqi` with its `mcs` for each codeword.

    For each subband, `pmi` has (i11, i12, i13, i2), `precoders` that matrix, and
    `subband_cqi` a value for each codeword.
    """

    rank: int
    cqi: tuple[int, ...]
    mcs: tuple[int, ...]
    pmi: NDArray[np.int64]
    precoders: Samples
    subband_cqi: NDArray[np.int64]


def select_csi(
    h: ArrayLike,
    noise_variance: float,
    *,
    ranks: Iterable[Whole] | None = None,
    n2: Whole = 1,
    mode: Whole = 1,
    mcs_table: str = "qam64",
    subband: Whole | None = None,
    num_rb: Whole = 52,
) -> Csi:
    """The RI, PMI and CQI that promise an MMSE receiver the most bits at 10 % errors.

    `h` is (rx, tx), (rx, tx, frequencies) or (rx, tx, symbols, frequencies), with no batch
    axes, and the noise is that beside unit power in all. `ranks` are those allowed, and
    `mcs_table` chooses the CQI's table; that of the low rates aims at 1e-5. `subband` is
    how many frequencies share an i2; by default all do. `num_rb` is the blocks that all
    frequencies span: fewer bear a lower CQI.
    """
    array = finite("h", h)
    if array.ndim not in (2, 3, 4) or not array.size:
        raise ValueError(
            f"h: give the shape (rx, tx) or (rx, tx, [symbols,] frequencies), not {array.shape}"
        )
    symbols = array.shape[2] if array.ndim == 4 else 1
    array = array.reshape(*array.shape[:2], symbols, -1).swapaxes(2, 3)
    settings = {
        "ranks": None if ranks is None else [whole("ranks", rank) for rank in ranks],
        "n2": whole("n2", n2),
        "mode": whole("mode", mode, 1, 2),
        "mcs_table": mcs_table,
        "elements": _BLOCK_ELEMENTS * whole("num_rb", num_rb, 1, 275),
        "subband": None if subband is None else symbols * whole("subband", subband, 1),
    }
    rows = np.ascontiguousarray(array).reshape(*array.shape[:2], -1)
    report = _native.select_csi(rows, real("noise_variance", noise_variance), settings)
    subbands = len(report["pmi"])
    return Csi(
        rank=report["rank"],
        cqi=tuple(report["cqi"]),
        mcs=tuple(report["mcs"]),
        pmi=np.array(report["pmi"], np.int64),
        precoders=report["precoders"].reshape(subbands, -1, report["rank"]),
        subband_cqi=np.array(report["subband_cqi"], np.int64).reshape(subbands, -1),
    )
