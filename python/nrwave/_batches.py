"""Arrays with any leading axes, as the one batch that the native module takes."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ._arrays import Samples, numeric

Shape: TypeAlias = tuple[int, ...]
# Each axis has its name, and its length if that is fixed.
Axes: TypeAlias = dict[str, int | None]

_WANTED = {
    "complex64": ("iufc", "complex numbers"),
    "float32": ("if", "signed numbers, positive for 0"),
    "float64": ("iuf", "real numbers"),
}


def converted(name: str, values: ArrayLike, dtype: DTypeLike) -> NDArray[Any]:
    """`values` as `dtype`. What overflows becomes infinite."""
    array = numeric(name, values, *_WANTED[np.dtype(dtype).name])
    with np.errstate(over="ignore"):
        return array.astype(dtype, copy=False)


def _refusal(name: str, axes: Axes, shape: Shape, cure: str = "give") -> ValueError:
    parts = (key if size is None else f"{key}={size}" for key, size in axes.items())
    return ValueError(
        f"{name}: {cure} the shape (..., {', '.join(parts)}), not {shape}"
    )


def batch_of(name: str, array: NDArray[Any], axes: Axes) -> Shape:
    """The axes of `array` that come before `axes`, which must be there."""
    own = array.shape[-len(axes) :]
    fits = (
        size > 0 if due is None else size == due
        for size, due in zip(own, axes.values())
    )
    if len(own) < len(axes) or not all(fits):
        raise _refusal(name, axes, array.shape)
    return array.shape[: -len(axes)]


def flat(name: str, array: NDArray[Any], batch: Shape, **axes: int) -> NDArray[Any]:
    """`array` broadcast to `batch` and `axes`, in C's order and with one batch axis."""
    try:
        array = np.broadcast_to(array, (*batch, *axes.values()))
    except ValueError:
        leading: Axes = {f"batch{index}": size for index, size in enumerate(batch)}
        raise _refusal(
            name, leading | axes, array.shape, "it must broadcast to"
        ) from None
    return np.require(array, requirements=("C", "A")).reshape(
        math.prod(batch), *axes.values()
    )


def room(batch: Shape, *shape: int, dtype: DTypeLike = np.complex64) -> NDArray[Any]:
    """Memory for the native module to fill, with one batch axis."""
    return np.empty((math.prod(batch), *shape), dtype)


def shaped(array: NDArray[Any], batch: Shape) -> Any:
    """Gives the batch its axes again. One number alone becomes Python's."""
    array = array.reshape(batch + array.shape[1:])
    return array if array.ndim else array.item()


def antenna_rows(samples: ArrayLike) -> Samples:
    """Samples with an axis for the antennas, which one alone may lack."""
    array = numeric("samples", samples, "c", "complex numbers, such as i + 1j * q")
    array = converted("samples", array, np.complex64)
    return array[np.newaxis] if array.ndim == 1 else array


def noise_rows(noise_variance: ArrayLike, batch: Shape, rx: int) -> NDArray[np.float64]:
    """One variance for each item and antenna.

    An axis beyond the batch's is the antennas'. With more, it broadcasts as against a grid.
    """
    noise = converted("noise_variance", noise_variance, np.float64)
    if noise.ndim <= len(batch):
        noise = noise[..., np.newaxis]
    elif noise.ndim > len(batch) + 1 and noise.shape[-2:] == (1, 1):
        noise = noise[..., 0, 0]
    return flat("noise_variance", noise, batch, rx=rx)


def unpacked(packed: NDArray[np.uint8], count: int, batch: Shape) -> Any:
    return shaped(np.unpackbits(packed, axis=-1, count=count), batch)
