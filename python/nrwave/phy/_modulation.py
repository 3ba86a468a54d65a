"""Constellations and OFDM of TS 38.211, and the rasters of TS 38.104."""

import bisect
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _native
from .._arrays import Samples, empty, numeric
from .._options import Whole
from ._checks import finite, hard, real, symbol_vector, whole

# Between two calls of this many symbols, Python can see Ctrl-C.
_SYMBOLS_AT_ONCE = 256


def modulate(bits: ArrayLike, modulation: str) -> Samples:
    """Symbols of unit mean power: "pi/2-BPSK", "QPSK", or "16QAM" to "1024QAM" (5.1)."""
    return _native.modulate(hard(bits), modulation)


def demodulate(
    symbols: ArrayLike, modulation: str, noise_variance: ArrayLike
) -> NDArray[np.float32]:
    """The max-log soft bits of `symbols`, positive for 0; `llrs < 0` are the bits.

    `noise_variance` is the complex noise's power, for all symbols or for each. The
    values are those that the decoders use: steps of 0.25, up to 31.75.
    """
    points = symbol_vector(symbols)
    noise = numeric("noise_variance", noise_variance, "iuf", "real numbers")
    if noise.shape not in ((), points.shape) or not (noise > 0).all():
        raise ValueError("noise_variance: give a value above 0, or one for each symbol")
    sinr = np.full(points.shape, 1 / np.maximum(noise.astype(float), 1e-20), np.float32)
    steps = _native.demodulate(points, modulation, sinr)
    return np.asarray(steps / np.float32(_native.LLR_STEPS_PER_NAT), np.float32)


@dataclass(frozen=True, kw_only=True, eq=False)
class Ofdm:
    """Modulated samples, and their rate in hertz."""

    samples: Samples
    sample_rate: float


def _start(
    scs: Whole,
    num_rb: Whole,
    slot: Whole,
    sample_rate: float | None,
    frequency: float,
    cyclic_prefix: str,
) -> tuple[_native.Ofdm, int]:
    """The carrier, and the number of the slot's first symbol."""
    ofdm = _native.Ofdm(
        whole("scs", scs),
        cyclic_prefix,
        whole("num_rb", num_rb),
        None if sample_rate is None else real("sample_rate", sample_rate),
        real("carrier_frequency", frequency),
    )
    return ofdm, ofdm.first_symbol(whole("slot", slot))


def _pieces(
    ofdm: _native.Ofdm, first: int, count: int
) -> list[tuple[int, slice, slice]]:
    """The first symbol, the rows and the samples of each piece of `count` symbols."""
    origin, pieces = ofdm.first_sample(first), []
    for start in range(0, count, _SYMBOLS_AT_ONCE):
        end = min(start + _SYMBOLS_AT_ONCE, count)
        edges = [ofdm.first_sample(first + symbol) - origin for symbol in (start, end)]
        pieces.append((first + start, slice(start, end), slice(*edges)))
    return pieces


def ofdm_modulate(
    grid: ArrayLike,
    scs: Whole,
    *,
    sample_rate: float | None = None,
    carrier_frequency: float = 0.0,
    slot: Whole = 0,
    cyclic_prefix: str = "normal",
) -> Ofdm:
    """The plain sum over subcarriers of 5.3.1, with the phase term of 5.4.

    `grid` is (symbols, subcarriers) or (ports, symbols, subcarriers), and starts with
    `slot`. `scs` is in kHz, and at 60 the `cyclic_prefix` may be "extended". The
    default rate is that of `nrwave.generate`.
    """
    elements = finite("grid", grid)
    if elements.ndim not in (2, 3) or elements.shape[-1] % 12 or not elements.size:
        raise ValueError(
            f"grid: give the shape ([ports,] symbols, 12 * num_rb), not {elements.shape}"
        )
    *ports, count, width = elements.shape
    ofdm, first = _start(
        scs, width // 12, slot, sample_rate, carrier_frequency, cyclic_prefix
    )
    samples = empty(*ports, ofdm.first_sample(first + count) - ofdm.first_sample(first))
    for port in np.ndindex(*ports):
        for symbol, rows, span in _pieces(ofdm, first, count):
            ofdm.modulate(symbol, elements[port][rows].ravel(), samples[port][span])
    return Ofdm(samples=samples, sample_rate=ofdm.sample_rate)


def ofdm_demodulate(
    samples: ArrayLike,
    scs: Whole,
    num_rb: Whole,
    *,
    sample_rate: float | None = None,
    carrier_frequency: float = 0.0,
    slot: Whole = 0,
    cyclic_prefix: str = "normal",
) -> Samples:
    """Undoes `ofdm_modulate` for each whole symbol of `samples`, which start with `slot`.

    They are 1-D or (ports, samples). The rate must be a multiple of 128 times the
    spacing. The FFT's window starts in the middle of the prefix.
    """
    received = finite("samples", samples, "c")
    ofdm, first = _start(
        scs, num_rb, slot, sample_rate, carrier_frequency, cyclic_prefix
    )
    *ports, length = received.shape or (0,)
    end = ofdm.first_sample(first) + length
    later = range(first + 1, first + 1 + length)
    count = bisect.bisect_right(later, end, key=ofdm.first_sample)
    if len(ports) > 1 or not count:
        raise ValueError(
            f"samples: give the shape ([ports,] samples) with a whole symbol, not {received.shape}"
        )
    grid = empty(*ports, count, 12 * int(num_rb))
    for port in np.ndindex(*ports):
        for symbol, rows, span in _pieces(ofdm, first, count):
            ofdm.demodulate(symbol, received[port][span], grid[port][rows].ravel())
    return grid


def arfcn_to_hz(arfcn: Whole) -> float:
    """The frequency of an NR-ARFCN (TS 38.104 5.4.2.1)."""
    return _native.arfcn_to_hz(whole("arfcn", arfcn))


def hz_to_arfcn(hz: float) -> int:
    """The NR-ARFCN of a frequency, which must lie on the global raster."""
    return _native.hz_to_arfcn(real("hz", hz))


def gscn_to_hz(gscn: Whole) -> float:
    """The frequency of the SS/PBCH block with this GSCN (TS 38.104 5.4.3.1)."""
    return _native.gscn_to_hz(whole("gscn", gscn))


def hz_to_gscn(hz: float) -> int:
    """The GSCN of a frequency, which must lie on the synchronisation raster."""
    return _native.hz_to_gscn(real("hz", hz))
