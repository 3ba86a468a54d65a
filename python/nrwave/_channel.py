"""Propagation channels and impairments, on anybody's samples."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import Samples, numeric
from ._batches import antenna_rows, batch_of, converted, flat, room, shaped
from ._link import Link, Slot, slot_number
from ._options import Whole, inline_table, switch
from ._results import warn
from .phy._checks import optional, real, whole

_MOST_SEED = 2**62


@dataclass(frozen=True, kw_only=True, eq=False)
class Paths:
    """`delays` (paths,) in seconds, and `gains` (times, paths, rx, tx)."""

    delays: NDArray[np.float64]
    gains: Samples


def _seconds(name: str, values: ArrayLike) -> NDArray[np.float64]:
    array = converted(name, values, np.float64)
    if not np.isfinite(array).all():
        raise ValueError(f"{name}: a value is not finite")
    return array


class Channel:
    """One draw of a propagation channel, with a mean gain of 1 and no delay of its own.

    `model` is a name of `simulate`, such as "CDL-C300-5" (ns, Hz), or `Paths` of one
    instant, each with its `doppler` shift in hertz. `tx` and `rx` count the antennas: by
    default those of the panels or paths, or 1. The panels are dicts with the keys of the
    manual. In an `uplink` the device transmits, and `scs` in kHz chooses a train's
    Doppler shift.
    """

    name: str
    tx: int
    rx: int

    def __init__(
        self,
        model: str | Paths = "AWGN",
        tx: Whole | None = None,
        rx: Whole | None = None,
        seed: Whole = 0,
        *,
        correlation: str = "low",
        tx_panel: Mapping[str, Any] | None = None,
        rx_panel: Mapping[str, Any] | None = None,
        travel_deg: float | None = None,
        doppler: ArrayLike | None = None,
        uplink: bool = False,
        scs: Whole = 15,
    ) -> None:
        keys: dict[str, Any] = {
            "tx_panel": tx_panel,
            "rx_panel": rx_panel,
            "travel_deg": travel_deg,
        }
        if isinstance(model, Paths):
            keys["paths"] = _path_keys(model, 0 if doppler is None else doppler)
        elif not isinstance(model, str):
            raise TypeError(f"model: give a name or Paths, not {type(model).__name__}")
        elif doppler is not None:
            raise ValueError("doppler: it is for Paths; a model's name ends in its own")
        else:
            keys["channel"] = model
        if not isinstance(correlation, str):
            raise TypeError(
                f"correlation: give a str, not {type(correlation).__name__}"
            )
        self._text, self._correlation = inline_table(keys), correlation
        self._antennas = [optional("tx", tx), optional("rx", rx)]
        self._seed, self._scs = whole("seed", seed, 0, 2**64 - 1), whole("scs", scs)
        self._uplink = switch("uplink", uplink)
        self._draw()

    def _draw(self) -> None:
        self._native = _native.Channel(
            self._text,
            self._correlation,
            self._antennas,
            self._seed,
            self._scs,
            self._uplink,
        )
        self.name, self.tx, self.rx = (
            self._native.name,
            self._native.tx,
            self._native.rx,
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_native": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._draw()

    def __repr__(self) -> str:
        return (
            f"<Channel {self.name}: {self.tx} x {self.rx} antennas, seed {self._seed}>"
        )

    def apply(
        self, samples: ArrayLike, sample_rate: float, start: ArrayLike = 0.0
    ) -> Samples:
        """What is heard (..., rx, samples) of `samples`: (..., tx, samples).

        They begin at `start` seconds, which may differ within a batch, and have silence
        around them. One antenna's may be 1-D. Fewer ports than `tx` drive the first
        antennas, with a warning.
        """
        array = antenna_rows(samples)
        if array.ndim and 0 < array.shape[-2] < self.tx:
            array = self._on_first_antennas(array)
        batch = batch_of("samples", array, {"tx": self.tx, "samples": None})
        rows = flat("samples", array, batch, tx=self.tx, samples=array.shape[-1])
        starts = flat("start", _seconds("start", start), batch).tolist()
        heard = room(batch, self.rx, array.shape[-1])
        self._native.apply(rows, real("sample_rate", sample_rate), starts, heard)
        own: Samples = shaped(heard, batch)
        return own[0] if self.rx == 1 and np.ndim(samples) == 1 else own

    def _on_first_antennas(self, array: Samples) -> Samples:
        ports = array.shape[-2]
        message = (
            f"samples: {ports} port(s) drive the first of tx={self.tx} antennas, and "
            f"the others are silent; a precoder of {self.tx} rows uses all"
        )
        warn([message])
        return np.pad(
            array, [(0, 0)] * (array.ndim - 2) + [(0, self.tx - ports), (0, 0)]
        )

    def _warn_unless_for(self, link: _native.Link, outcome: str) -> None:
        if mismatch := self._native.mismatch(link):
            warn([f"{mismatch}; {outcome}"])

    def response(self, link: Link, slot: Whole | Slot) -> Samples:
        """The true channel (rx, tx, symbols, subcarriers), for a link that starts at time 0.

        So it is what samples meet that are given `start=link.start(slot)`.
        """
        if not isinstance(link, Link):
            raise TypeError(f"link: give a Link, not {type(link).__name__}")
        self._warn_unless_for(link._native, "give the Channel its scs and uplink")
        h: Samples = np.empty(
            (self.rx, self.tx, link.symbols, link.subcarriers), np.complex64
        )
        self._native.response(link._native, slot_number(slot), h)
        return h

    def paths(self, times: ArrayLike = 0.0) -> Paths:
        """Each path's delay, and its gains at `times` in seconds."""
        instants, delays = np.atleast_1d(_seconds("times", times)), self._native.delays
        gains = room(instants.shape, self.rx, self.tx, len(delays))
        self._native.gains(instants.ravel().tolist(), gains)
        gains = np.moveaxis(shaped(gains, instants.shape), -1, -3)
        return Paths(delays=np.array(delays), gains=gains)


def _path_keys(paths: Paths, doppler: ArrayLike) -> list[dict[str, Any]]:
    delays = np.atleast_1d(_seconds("delays", paths.delays))
    gains = converted("gains", paths.gains, np.complex64)
    if gains.ndim == 1:
        gains = gains[:, np.newaxis, np.newaxis]
    if gains.ndim == 4 and len(gains) == 1:
        gains = gains[0]
    if delays.ndim != 1 or gains.ndim != 3 or len(gains) != len(delays):
        raise ValueError(
            "model: give delays of the shape (paths,) and gains of (paths, rx, tx), "
            f"not {delays.shape} and {gains.shape}"
        )
    shifts = flat("doppler", converted("doppler", doppler, np.float64), delays.shape)
    return [
        {"delay_ns": 1e9 * delay, "gain": gain, "doppler_hz": shift}
        for delay, gain, shift in zip(delays, gains, shifts)
    ]


def impair(samples: ArrayLike, sample_rate: float, **impairments: Any) -> Samples:
    """A copy of `samples`, (..., ports, samples) or 1-D, with a transmitter's faults.

    The keywords are the keys of a scenario's `impairments`, such as
    `frequency_offset_hz=200`, `amplifier={"backoff_db": 6}` and `snr_db=30`. The back-off
    and the SNR refer to the mean power of all samples of the batch, and the noise is that
    of the whole `sample_rate`. After a `Channel`, give `noise_variance` in place of
    `snr_db`, lest the noise fade with the signal. Without a `seed`, each call has new noise.
    """
    shape = numeric(
        "samples", samples, "c", "complex numbers, such as i + 1j * q"
    ).shape
    array = antenna_rows(samples)
    batch = batch_of("samples", array, {"ports": None, "samples": None})
    items = flat(
        "samples", array, batch, ports=array.shape[-2], samples=array.shape[-1]
    ).copy()
    noise_variance = impairments.pop("noise_variance", None)
    variance = 0.0 if noise_variance is None else real("noise_variance", noise_variance)
    if not 0 <= variance < math.inf:
        raise ValueError(f"noise_variance: {variance} is not allowed; use 0 or more")
    if noise_variance is not None and impairments.get("snr_db") is not None:
        raise ValueError("noise_variance: give either this or snr_db")

    given = optional("seed", impairments.get("seed"), _MOST_SEED)
    random = np.random.default_rng(given)
    seeds = random.integers(_MOST_SEED, size=len(items))
    if given is not None:
        # The first item has the generator's draw.
        seeds[:1] = given
    power = np.square(items.view(np.float32), dtype=float).sum() / max(items.size, 1)
    for own, item in zip(seeds, items):
        keys = inline_table(impairments | {"seed": int(own)})
        _native.impair(item, real("sample_rate", sample_rate), power, keys)
    if variance:
        parts = items.view(np.float32)
        parts += math.sqrt(variance / 2) * random.standard_normal(
            parts.shape, np.float32
        )
    return items.reshape(shape)
