"""One channel of a signal, stage by stage."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import Samples, numeric
from ._batches import (
    Shape,
    antenna_rows,
    batch_of,
    converted,
    flat,
    noise_rows,
    room,
    shaped,
    unpacked,
)
from ._options import IN_MEMORY, Overrides, Quantity, Signal, Whole, flags, split_signal
from .phy._checks import Bits, optional, whole

_Array = TypeVar("_Array", bound=NDArray[Any])


def slot_number(slot: object, name: str = "slot") -> int:
    return whole(name, slot.number if isinstance(slot, Slot) else slot, 0, 2**32 - 1)


def _read_only(array: _Array) -> _Array:
    array.flags.writeable = False
    return array


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimate:
    """What the pilots show.

    `h` is (..., rx, layers, symbols, subcarriers), with the precoding in it and 0 outside
    the slot's blocks. `noise_variance` is the mean of `antenna_noise_variance`, which is
    (..., rx).
    """

    h: Samples
    noise_variance: float | NDArray[np.float64]
    antenna_noise_variance: NDArray[np.float64]


@dataclass(frozen=True, kw_only=True, eq=False)
class Decoded:
    """The `bits`, which are the best guess where `crc_ok` is False."""

    bits: Bits
    crc_ok: bool | NDArray[np.bool_]


class HarqBuffer:
    """What has been received of one transport block, or of each one of a batch."""

    def __init__(self) -> None:
        self._batch: Shape = ()
        self._native = _native.HarqBuffers(1)

    def __copy__(self) -> "HarqBuffer":
        own = HarqBuffer()
        own._batch, own._native = self._batch, self._native.copy()
        return own

    def __deepcopy__(self, memo: object) -> "HarqBuffer":
        return self.__copy__()

    @property
    def transmissions(self) -> int | NDArray[np.int64]:
        """How many each block has had."""
        counts = np.array(self._native.transmissions(), np.int64)
        own: int | NDArray[np.int64] = shaped(counts, self._batch)
        return own

    def clear(self, where: ArrayLike = True) -> None:
        """Starts new blocks: all, or those `where` says, such as `decoded.crc_ok`."""
        mask = numeric("where", where, "b", "True or False for each block")
        self._native.clear(flat("where", mask, self._batch).tolist())

    def _for(self, batch: Shape) -> _native.HarqBuffers:
        if batch != self._batch:
            if any(self._native.transmissions()):
                raise ValueError(
                    f"harq: it holds a batch of {self._batch}, not {batch}; clear it"
                )
            self._batch, self._native = batch, _native.HarqBuffers(math.prod(batch))
        return self._native


class Slot:
    """One transmission of a `Link`, with its stages. Only a link makes one.

    `tbs` counts its bits: those of the transport blocks, or else of the DCI or the UCI.
    `coded_bits` counts the soft bits. Two codewords follow each other in both.
    """

    number: int
    tbs: int
    coded_bits: int
    layers: int

    def __init__(
        self, native: _native.Slot, make: Callable[[], "Slot"] | None = None
    ) -> None:
        self._native, self._make = native, make
        self.number, self.layers = native.number, native.layers
        self.tbs, self.coded_bits = native.tbs, native.coded_bits
        self._axes = dict(zip(("symbols", "subcarriers"), native.shape))

    def __reduce__(self) -> tuple[Callable[[], "Slot"], tuple[()]]:
        if self._make is None:
            raise TypeError("only a slot from Link.slot or dataset can be pickled")
        return self._make, ()

    def __repr__(self) -> str:
        return f"<Slot {self.number}: {self.tbs} bits as {self.coded_bits} on {self.layers} layer(s)>"

    @cached_property
    def data_mask(self) -> NDArray[np.bool_]:
        """The elements that carry data: (symbols, subcarriers)."""
        return _read_only(self._native.data_mask().reshape(self._native.shape))

    @cached_property
    def dmrs(self) -> Samples:
        """The DM-RS, or a sounding signal itself: (layers, symbols, subcarriers), else 0."""
        return self._pilots(False)

    @cached_property
    def ptrs(self) -> Samples:
        """The PT-RS, likewise. With transform precoding it is a part of the data."""
        return self._pilots(True)

    @cached_property
    def bundles(self) -> NDArray[np.int64]:
        """The precoding bundle of each subcarrier, or -1 outside the slot's blocks."""
        blocks = [-1 if own is None else own for own in self._native.bundles()]
        return _read_only(np.repeat(np.array(blocks, np.int64), 12))

    def _pilots(self, is_ptrs: bool) -> Samples:
        grid: Samples = np.empty((self.layers, *self._native.shape), np.complex64)
        self._native.pilots(is_ptrs, grid)
        return _read_only(grid)

    def transmit(
        self, bits: ArrayLike = (), rv: Whole = 0, precoder: ArrayLike | None = None
    ) -> Samples:
        """The grid (..., ports, symbols, subcarriers), at the scale of `generate().grid`.

        `bits` is (..., tbs); a sounding signal takes none. `precoder` replaces the
        signal's own, and is used as it is. It is (ports, layers), or has the batch's axes
        before those. One more axis, just before the ports, holds matrices that the
        `bundles` take in turn.
        """
        array = numeric("bits", bits, "biuf", "zeros and ones")
        batch = batch_of("bits", array, {"tbs": self.tbs})
        ones = array == 1
        if np.count_nonzero(ones) != np.count_nonzero(array):
            raise ValueError("bits: each must be 0 or 1")
        packed = np.packbits(flat("bits", ones, batch, tbs=self.tbs), axis=-1)
        matrices = None if precoder is None else self._precoders(precoder, batch)
        ports = self._native.ports if matrices is None else matrices.shape[2]
        grid = room(batch, ports, *self._native.shape)
        self._native.transmit(packed, whole("rv", rv, 0, 3), matrices, grid)
        own: Samples = shaped(grid, batch)
        return own

    def _precoders(self, precoder: ArrayLike, batch: Shape) -> Samples:
        array = converted("precoder", precoder, np.complex64)
        if array.ndim == 1 and self.layers == 1:
            array = array[:, np.newaxis]
        leading = batch_of("precoder", array, {"ports": None, "layers": self.layers})
        if len(leading) <= len(batch):
            array = array[..., np.newaxis, :, :]
        axes = dict(zip(("matrices", "ports", "layers"), array.shape[-3:]))
        return flat("precoder", array, batch, **axes)

    def _seen(self, seen: ArrayLike) -> tuple[Samples, Shape]:
        array = converted(
            "seen", numeric("seen", seen, "c", "complex numbers"), np.complex64
        )
        batch = batch_of("seen", array, {"rx": None, **self._axes})
        return flat("seen", array, batch, rx=array.shape[-3], **self._axes), batch

    def _channel(
        self, h: ArrayLike, noise_variance: ArrayLike, batch: Shape, rx: int
    ) -> tuple[Samples, NDArray[np.float64]]:
        array = converted("h", h, np.complex64)
        array = flat("h", array, batch, rx=rx, layers=self.layers, **self._axes)
        return array, noise_rows(noise_variance, batch, rx)

    def estimate(self, seen: ArrayLike) -> Estimate:
        """The channel and the noise, from `seen`: (..., rx, symbols, subcarriers)."""
        grids, batch = self._seen(seen)
        h = room(batch, grids.shape[1], self.layers, *self._native.shape)
        noise = room(batch, grids.shape[1], dtype=np.float64)
        self._native.estimate(grids, h, noise)
        return Estimate(
            h=shaped(h, batch),
            noise_variance=shaped(noise.mean(-1), batch),
            antenna_noise_variance=shaped(noise, batch),
        )

    def frequency_offset(self, seen: ArrayLike) -> float | NDArray[np.float64]:
        """The hertz by which `seen` lies too high, from the turn between pilot symbols.

        Three DM-RS symbols show up to a sixth of the spacing, two less, and one nothing.
        """
        grids, batch = self._seen(seen)
        offsets = room(batch, dtype=np.float64)
        self._native.frequency_offset(grids, offsets)
        own: float | NDArray[np.float64] = shaped(offsets, batch)
        return own

    def demap(
        self, seen: ArrayLike, h: ArrayLike, noise_variance: ArrayLike
    ) -> NDArray[np.float32]:
        """The soft bits (..., coded_bits) after an MMSE equalizer, descrambled.

        They are log-likelihood ratios, positive for 0. `h` and `noise_variance` are as in
        an `Estimate`, or broadcast to that; the latter may have an axis for the antennas,
        or broadcast to `seen`.
        """
        grids, batch = self._seen(seen)
        llrs = room(batch, self.coded_bits, dtype=np.float32)
        self._native.demap(
            grids, *self._channel(h, noise_variance, batch, grids.shape[1]), llrs
        )
        own: NDArray[np.float32] = shaped(llrs, batch)
        return own

    def _llrs(self, llrs: ArrayLike) -> tuple[NDArray[np.float32], Shape]:
        array = converted("llrs", llrs, np.float32)
        batch = batch_of("llrs", array, {"coded_bits": self.coded_bits})
        if (
            array.size
            and array.min() == 0
            and array.max() == 1
            and not (array % 1).any()
        ):
            raise ValueError("llrs: these are bits; give 1 - 2 * bits, positive for 0")
        return flat("llrs", array, batch, coded_bits=self.coded_bits), batch

    def decode(
        self,
        llrs: ArrayLike,
        rv: Whole = 0,
        *,
        iterations: Whole | None = None,
        harq: HarqBuffer | None = None,
    ) -> Decoded:
        """The bits, from soft bits (..., coded_bits) at any scale that a float32 holds.

        The LDPC decoder gives up after `iterations`, by default 25. With `harq`, a
        transport block is added to that buffer, and decoded from all that it holds.
        """
        rows, batch = self._llrs(llrs)
        if harq is not None and not isinstance(harq, HarqBuffer):
            raise TypeError(f"harq: give a HarqBuffer, not {type(harq).__name__}")
        buffers = None if harq is None else harq._for(batch)
        packed = room(batch, -(-self.tbs // 8), dtype=np.uint8)
        limit = optional("iterations", iterations)
        good = self._native.decode(rows, whole("rv", rv, 0, 3), limit, buffers, packed)
        return self._decoded(packed, good, batch)

    def receive(self, seen: ArrayLike, rv: Whole = 0) -> Decoded:
        """All stages at once. PUCCH formats 0 and 1 have only this."""
        grids, batch = self._seen(seen)
        packed = room(batch, -(-self.tbs // 8), dtype=np.uint8)
        good = self._native.receive(grids, whole("rv", rv, 0, 3), packed)
        return self._decoded(packed, good, batch)

    def _decoded(self, packed: Bits, good: list[bool], batch: Shape) -> Decoded:
        crc_ok = shaped(np.array(good, bool), batch)
        return Decoded(bits=unpacked(packed, self.tbs, batch), crc_ok=crc_ok)


class Link:
    """One channel of a signal, with the stages that `simulate` runs.

    `target` names a PDSCH, PUSCH, PDCCH or PUCCH as in `simulate`, or a CSI-RS or an SRS
    such as "srs.ue". The other keywords are those of `generate`. The signal repeats
    after `period` slots, of which `slots` carry the target.

    Arrays may have leading batch axes. A received grid is `h` times the sent one, plus
    noise.
    """

    target: str
    layers: int
    ports: int
    symbols: int
    subcarriers: int
    sample_rate: float
    period: int
    slots: tuple[int, ...]

    def __init__(
        self,
        signal: Signal,
        target: str | None = None,
        *,
        bandwidth: Quantity | None = None,
        scs: Quantity | None = None,
        duplex: str | None = None,
        cell_id: Whole | None = None,
        layers: Whole | None = None,
        set: Overrides | None = None,
    ) -> None:
        options = flags(dict(locals()), "self", "signal", "target")
        if target is not None and not isinstance(target, str):
            raise TypeError(f"target: give a str, not {type(target).__name__}")
        self._open(options, *split_signal(signal), target)

    def _open(
        self, options: list[str], name: str, text: str | None, target: str | None
    ) -> None:
        self._adopt(
            _native.Link(["simulate", "--snr=0", *options, "--", name], text, target)
        )

    def _adopt(self, native: _native.Link) -> None:
        self._native, self.target = native, native.target
        self.layers, self.ports = native.layers, native.ports
        self.symbols, self.subcarriers = native.shape
        self.sample_rate, self.period = native.sample_rate, native.period
        self.slots = tuple(native.slots)

    def __getstate__(self) -> tuple[str, str]:
        return self._native.scenario, self.target

    def __setstate__(self, state: tuple[str, str]) -> None:
        self._open([], IN_MEMORY, *state)

    def __repr__(self) -> str:
        return f"<Link {self.target}: {self.layers} layer(s) on {self.ports} port(s), {self.subcarriers} subcarriers>"

    def slot(self, number: Whole, *, first: Whole | None = None) -> Slot:
        """What is sent in a slot, counted from the waveform's start.

        A retransmission has the block size of the slot in which the block was `first` sent.
        """
        earlier = None if first is None else slot_number(first, "first")
        native = self._native.slot(slot_number(number), earlier)
        return Slot(native, partial(self.slot, native.number, first=earlier))

    def start(self, slot: Whole | Slot) -> float:
        """The seconds after which `slot` starts."""
        return self._native.start(slot_number(slot))

    def modulate(self, grid: ArrayLike, slot: Whole | Slot) -> Samples:
        """The samples (..., ports, samples) of `grid`: (..., ports, symbols, subcarriers).

        The transform is unitary, so noise has the same variance on a sample and on an element.
        """
        array, number = converted("grid", grid, np.complex64), slot_number(slot)
        axes = {"symbols": self.symbols, "subcarriers": self.subcarriers}
        batch = batch_of("grid", array, {"ports": None, **axes})
        grids = flat("grid", array, batch, ports=array.shape[-3], **axes)
        samples = room(batch, grids.shape[1], self._native.sample_count(number))
        self._native.modulate(grids, number, samples)
        own: Samples = shaped(samples, batch)
        return own

    def demodulate(self, samples: ArrayLike, slot: Whole | Slot) -> Samples:
        """Undoes `modulate`, for any number of antennas."""
        array, number = antenna_rows(samples), slot_number(slot)
        count = self._native.sample_count(number)
        batch = batch_of("samples", array, {"rx": None, "samples": count})
        rows = flat("samples", array, batch, rx=array.shape[-2], samples=count)
        grid = room(batch, rows.shape[1], self.symbols, self.subcarriers)
        self._native.demodulate(rows, number, grid)
        own: Samples = shaped(grid, batch)
        return own
