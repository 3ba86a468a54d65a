"""The user's functions, as the stages that the native simulator calls."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import Samples
from ._link import Estimate, Slot

Estimator: TypeAlias = Callable[[Slot, Samples], tuple[ArrayLike, ArrayLike] | Estimate]
Receiver: TypeAlias = Callable[[Slot, Samples], ArrayLike]
Precoder: TypeAlias = Callable[[Slot, Samples], ArrayLike]


class Stages:
    """Gives the functions shaped arrays, and checks what they return."""

    def __init__(
        self,
        estimator: Estimator | None,
        receiver: Receiver | None,
        precoder: Precoder | None,
    ) -> None:
        self._own: dict[str, Any] = {
            "estimator": estimator,
            "receiver": receiver,
            "precoder": precoder,
        }
        for name, function in self._own.items():
            if function is not None and not callable(function):
                raise TypeError(
                    f"{name}: give a function, not {type(function).__name__}"
                )

    def __bool__(self) -> bool:
        return any(function is not None for function in self._own.values())

    def simulator(self, arguments: list[str], text: str | None) -> _native.Simulator:
        # Not the simulator itself, which would then be in a cycle that Python cannot see.
        antennas: list[int] = []

        def precode(native: _native.Slot, h: Samples) -> Samples:
            slot = Slot(native)
            chosen = self._own["precoder"](slot, h.reshape(*antennas, -1))
            return slot._precoders(chosen, ()).squeeze(0)

        adapters = self._estimate, self._receive, precode
        given = [
            None if own is None else adapter
            for own, adapter in zip(self._own.values(), adapters)
        ]
        simulator = _native.Simulator(arguments, text, given)
        antennas += simulator.antennas
        return simulator

    def _estimate(
        self, native: _native.Slot, seen: Samples
    ) -> tuple[Samples, NDArray[np.float64]]:
        slot, seen = Slot(native), seen.reshape(-1, *native.shape)
        result = self._own["estimator"](slot, seen)
        if isinstance(result, Estimate):
            result = result.h, result.antenna_noise_variance
        if not isinstance(result, tuple | list) or len(result) != 2:
            raise TypeError(
                f"estimator: return (h, noise_variance), not {type(result).__name__}"
            )
        return slot._channel(result[0], result[1], (), len(seen))

    def _receive(self, native: _native.Slot, seen: Samples) -> NDArray[np.float32]:
        slot = Slot(native)
        llrs, batch = slot._llrs(
            self._own["receiver"](slot, seen.reshape(-1, *native.shape))
        )
        if len(llrs) != 1:
            raise ValueError(
                f"receiver: return the shape ({slot.coded_bits},), not a batch of {batch}"
            )
        return llrs
