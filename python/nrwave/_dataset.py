"""Labelled batches, to train a stage on."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import SupportsFloat

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arrays import Samples
from ._batches import room, unpacked
from ._channel import Channel
from ._link import Link, Slot
from ._options import Overrides, Quantity, Signal, Whole, flags, split_signal
from ._results import warn
from ._simulate import command, warn_of_channel, with_channel
from .phy._checks import Bits, optional, whole


@dataclass(frozen=True, kw_only=True, eq=False)
class Batch:
    """Transmissions in one `slot`, each through its own draw of the channel.

    Every array has the batch's axis first. `seen` is `h` times the layers, plus noise of
    `noise_variance` in the slot's blocks. `sent` is the grid of the antennas, and
    `codeword` the bits that `slot.demap` gives soft bits for.
    """

    slot: Slot
    bits: Bits
    codeword: Bits
    sent: Samples
    seen: Samples
    h: Samples
    noise_variance: NDArray[np.float64]
    snr_db: NDArray[np.float64]


def dataset(
    signal: Signal,
    *,
    snr: Quantity | Iterable[SupportsFloat],
    batch_size: Whole = 64,
    batches: Whole | None = None,
    channel: str | Channel | None = None,
    correlation: str | None = None,
    tx: Whole | None = None,
    rx: Whole | None = None,
    precoding: str | None = None,
    feedback_delay: Whole | None = None,
    impairments: bool = False,
    target: str | None = None,
    seed: Whole | None = None,
    bandwidth: Quantity | None = None,
    scs: Quantity | None = None,
    duplex: str | None = None,
    cell_id: Whole | None = None,
    layers: Whole | None = None,
    set: Overrides | None = None,
) -> Iterator[Batch]:
    """Yields `batches` of first transmissions as `simulate` makes them; by default without end.

    The examples take the values of `snr` in turn, and the batches the signal's slots.
    Whatever the `seed`, no draw is one that `simulate` uses.
    """
    options = with_channel(locals())
    name, text = split_signal(signal)
    size, count = whole("batch_size", batch_size, 1), optional("batches", batches)
    native = _native.Dataset(
        command(flags(options, "signal", "batch_size", "batches"), name), text
    )
    warn(native.warnings)
    warn_of_channel(channel, native)
    link = Link.__new__(Link)
    link._adopt(native.link)
    slots = itertools.islice(itertools.cycle(link.slots), count)
    return (
        _batch(native, link.slot(slot), index * size, size)
        for index, slot in enumerate(slots)
    )


def _batch(native: _native.Dataset, slot: Slot, first: int, size: int) -> Batch:
    (rx, tx), batch, counts = native.antennas, (size,), (slot.tbs, slot.coded_bits)
    packed = [room(batch, -(-count // 8), dtype=np.uint8) for count in counts]
    grids = [
        room(batch, *ports, *slot._native.shape)
        for ports in ([tx], [rx], [rx, slot.layers])
    ]
    snr_db, noise_variance = np.array(native.fill(first, slot.number, packed, grids)).T
    return Batch(
        slot=slot,
        bits=unpacked(packed[0], slot.tbs, batch),
        codeword=unpacked(packed[1], slot.coded_bits, batch),
        sent=grids[0],
        seen=grids[1],
        h=grids[2],
        noise_variance=noise_variance,
        snr_db=snr_db,
    )
