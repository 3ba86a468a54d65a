"""Whatever a user passes, as the arrays that the native module takes."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Samples: TypeAlias = NDArray[np.complex64]


def numeric(name: str, values: ArrayLike, kinds: str, wanted: str) -> NDArray[Any]:
    """`values` as an array whose dtype is of one of `kinds`."""
    if np.ma.is_masked(values):
        raise ValueError(f"{name}: some values are masked; fill them first")
    array = np.asarray(values)
    if array.dtype.kind not in "biufc":
        kind = array.dtype if array.ndim else type(values).__name__
        raise TypeError(f"{name}: give {wanted}, not {kind}")
    if array.dtype.kind not in kinds and array.size:
        raise ValueError(f"{name}: give {wanted}, not {array.dtype}")
    return array


def as_complex64(array: NDArray[Any]) -> Samples:
    """`array` itself if it is contiguous, aligned complex64; else one copy."""
    # What overflows becomes infinite, and is refused as such.
    with np.errstate(over="ignore"):
        array = array.astype(np.complex64, copy=False)
    is_usable = array.flags.forc and array.flags.aligned
    return array if is_usable else array.copy()


def port_rows(samples: ArrayLike, ports: object = None) -> Samples:
    """A row for each port. They lie on the axis of that length, else on the shorter."""
    array = numeric("samples", samples, "c", "complex numbers, such as i + 1j * q")
    if array.ndim not in (1, 2) or not array.size:
        raise ValueError(
            f"samples: give the shape (samples,) or (ports, samples), not {array.shape}"
        )
    if array.ndim == 1:
        return as_complex64(array[np.newaxis])
    rows, columns = array.shape
    are_columns = ports != rows and (ports == columns or columns < rows)
    return as_complex64(array.T if are_columns else array)


def empty(*shape: int) -> Samples:
    """Memory for the native module to fill."""
    try:
        return np.empty(shape, np.complex64)
    except ValueError as error:
        raise MemoryError(f"an array of the shape {shape} is too large") from error


def by_port(interleaved: Samples) -> Samples:
    """A view of (samples, ports) as (ports, samples), or as 1-D for one port."""
    return interleaved[:, 0] if interleaved.shape[1] == 1 else interleaved.T
