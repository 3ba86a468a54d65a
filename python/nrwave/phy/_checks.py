"""Checks that keep the arguments within what the native types hold."""

import numbers
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._arrays import Samples, as_complex64, numeric

Bits: TypeAlias = NDArray[np.uint8]

# The longest sequence of one call.
MAX_LENGTH = 1 << 27
MAX_ID = 65535


def whole(name: str, value: object, low: int = 0, high: int = MAX_LENGTH) -> int:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name}: give a whole number, not {type(value).__name__}")
    if not low <= int(value) <= high:
        raise ValueError(f"{name}: {value} is not allowed; use {low} to {high}")
    return int(value)


def optional(name: str, value: object, high: int = MAX_LENGTH) -> int | None:
    return None if value is None else whole(name, value, 0, high)


def cell(cell_id: object) -> int:
    return whole("cell_id", cell_id, 0, 1007)


def real(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name}: give a number, not {type(value).__name__}")
    if not abs(value) < 1e15:  # type: ignore[operator]
        raise ValueError(
            f"{name}: {value} is not allowed; use a number within 1e15 of 0"
        )
    return float(value)


def _vector(name: str, values: ArrayLike, kinds: str, wanted: str) -> NDArray[Any]:
    array = numeric(name, values, kinds, wanted)
    if array.ndim != 1 or len(array) > MAX_LENGTH:
        raise ValueError(
            f"{name}: give a 1-D array of at most {MAX_LENGTH}, not the shape {array.shape}"
        )
    return array


def hard(bits: ArrayLike, name: str = "bits") -> Bits:
    array = _vector(name, bits, "biuf", "zeros and ones")
    if not ((array == 0) | (array == 1)).all():
        raise ValueError(f"{name}: each must be 0 or 1")
    return np.ascontiguousarray(array.real, np.uint8)


def soft(llrs: ArrayLike) -> NDArray[np.float32]:
    """Log-likelihood ratios. Unsigned types would be hard bits."""
    array = _vector("llrs", llrs, "if", "signed numbers, positive for 0").real
    if np.isnan(array).any():
        raise ValueError("llrs: one is NaN; use 0 for a bit that is not known")
    with np.errstate(over="ignore"):
        return np.require(array, np.float32, ("C", "A"))


def finite(name: str, values: ArrayLike, kinds: str = "iufc") -> Samples:
    """Contiguous complex64."""
    array = as_complex64(numeric(name, values, kinds, "complex numbers"))
    if not np.isfinite(array).all():
        raise ValueError(f"{name}: a value is not finite")
    return np.asarray(array, order="C")


def symbol_vector(symbols: ArrayLike) -> Samples:
    return finite("symbols", _vector("symbols", symbols, "c", "complex numbers"))
