"""Samples with their labels."""

import html
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Samples, by_port, empty, port_rows
from ._figures import Figure, plot_grid
from ._options import IN_MEMORY, FilePath, Whole, file_name, flags, switch
from ._results import warn
from .phy._checks import whole

# `Waveform.slots` makes about this many samples at once, to keep the threads busy.
_BATCH_SAMPLES = 1 << 20
_PLOTTED_S = 0.01

PACKET_KEYWORDS = (
    "compression",
    "iq_width",
    "dynamic_compression",
    "mtu",
    "vlan",
    "eaxc",
    "prach_eaxc",
    "slot_scs",
    "du_mac",
    "ru_mac",
    "advance",
    "control_advance",
    "control_only",
)


class Recording:
    """Samples and what is known about them, as `read` returns them.

    `samples` is complex64: 1-D for one port, else (ports, samples). `sample_rate` and
    `center_frequency` are in hertz, and `scenario` is TOML; each may be None.
    """

    sample_rate: float | None
    center_frequency: float | None
    description: str | None
    scenario: str | None
    warnings: list[str]

    def __init__(
        self,
        samples: ArrayLike,
        *,
        sample_rate: float | None = None,
        center_frequency: float | None = None,
    ) -> None:
        self._start(
            (sample_rate, center_frequency, None, None), by_port(port_rows(samples).T)
        )

    def _start(self, labels: "_native._Labels", samples: Samples | None) -> None:
        self.sample_rate, self.center_frequency = labels[:2]
        self.description, self.scenario = labels[2:]
        self.warnings = []
        self._samples = samples

    @property
    def samples(self) -> Samples:
        """The samples. They may be changed or replaced."""
        if self._samples is None:
            self._samples = self._make()
        return self._samples

    @samples.setter
    def samples(self, samples: Samples) -> None:
        self._samples = samples

    def _make(self) -> Samples:
        raise ValueError("the recording has no samples")

    def write(
        self,
        path: FilePath,
        *,
        format: str | None = None,
        datatype: str | None = None,
        normalize: bool = False,
    ) -> None:
        """Writes a file, as `nrwave.write` does."""
        options = {"format": format, "datatype": datatype, "normalize": normalize}
        write_samples(file_name("path", path), self, options)

    def _labels(self) -> "_native._Labels":
        return self.sample_rate, self.center_frequency, self.description, self.scenario

    def _note(self, messages: Iterable[str]) -> None:
        new = [message for message in messages if message not in self.warnings]
        self.warnings += new
        warn(new)

    def _shape(self) -> tuple[int, ...]:
        return np.shape(self.samples)

    def __repr__(self) -> str:
        rate = f" at {self.sample_rate / 1e6:.9g} MS/s" if self.sample_rate else ""
        note = f": {self.description}" if self.description else ""
        shape = " x ".join(map(str, self._shape()))
        return f"<{type(self).__name__} of {shape} samples{rate}{note}>"


class Waveform(Recording):
    """What `generate` returns. Samples and grids are made when they are first used.

    Until then `slots` and `write` stream, so the length is not bound by memory.
    Only `generate` makes one.
    """

    sample_rate: float
    description: str
    scenario: str

    def __init__(
        self, native: _native.Waveform, sampling: list[str], packets: Mapping[str, Any]
    ) -> None:
        self._packets = packets
        self._start(native.labels(), None)
        self._native, self._sampling = native, sampling
        self._summary: str | None = None
        self._grids: list[Samples] | None = None
        outline = json.loads(native.outline())
        self._ports, self._length = outline["ports"], outline["samples"]
        self._note(outline["warnings"])

    def _make(self) -> Samples:
        samples = empty(self._length, self._ports)
        self._summary = self._native.fill(0, self._native.slots(), samples)
        self._note(json.loads(self._summary)["warnings"])
        return by_port(samples)

    @property
    def grids(self) -> list[Samples]:
        """The `grid` of each carrier."""
        if self._grids is None:
            grids = [empty(*shape) for shape in self._native.grid_shapes()]
            for carrier, grid in enumerate(grids):
                self._note(self._native.fill_grid(carrier, grid))
            self._grids = grids
        # The samples are not made from them, so an edit would do nothing.
        for grid in self._grids:
            grid.flags.writeable = False
        return self._grids

    @property
    def grid(self) -> Samples:
        """The resource grid: read-only complex64 of the shape (ports, symbols, subcarriers).

        `Link.modulate` and `phy.ofdm_modulate` make samples of an edited copy.
        """
        if (carriers := len(self._native.grid_shapes())) > 1:
            raise ValueError(f"each of the {carriers} carriers has a grid; use grids")
        return self.grids[0]

    def plot(self, *, port: Whole = 0, carrier: Whole = 0) -> Figure:
        """The levels in the grid's first 10 ms, as a notebook shows the waveform."""
        duration = min(
            _PLOTTED_S,
            self._length / json.loads(self._native.outline())["sample_rate_hz"],
        )
        arguments = [
            "generate",
            *self._sampling,
            *flags({"duration": duration}),
            "--",
            IN_MEMORY,
        ]
        start = _native.Waveform(arguments, self._native.labels()[3])
        shapes = start.grid_shapes()
        carrier = whole("carrier", carrier, 0, len(shapes) - 1)
        grid = empty(*shapes[carrier])
        start.fill_grid(carrier, grid)
        return plot_grid(
            grid[whole("port", port, 0, len(grid) - 1)],
            f"{self.description}, port {port}",
        )

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(repr(self))}</p>{self.plot().svg}"

    def slots(self) -> Iterator[Samples]:
        """Yields the samples of each slot of the first carrier, shaped as `samples`.

        They are made anew, a few at a time, and together equal the generated `samples`.
        """
        count, start_of = self._native.slots(), self._native.slot_start
        step = max(1, _BATCH_SAMPLES * count // (self._length * self._ports))
        for first in range(0, count, step):
            end = min(first + step, count)
            edges = [start_of(slot) - start_of(first) for slot in range(first, end + 1)]
            batch = empty(edges[-1], self._ports)
            self._native.fill(first, end, batch)
            for index in range(end - first):
                yield by_port(batch[edges[index] : edges[index + 1]])

    def to_dict(self) -> dict[str, Any]:
        """The object that `nrwave generate --json` prints."""
        self._summary = self._summary or self._native.measure()
        return dict(json.loads(self._summary))

    def write(
        self,
        path: FilePath,
        *,
        format: str | None = None,
        datatype: str | None = None,
        normalize: bool = False,
        loop: bool = False,
        **packets: Any,
    ) -> None:
        """Writes a file, as `nrwave.write` does, or fronthaul packets.

        A `.pcap` or `.pcapng` holds the signal's grid, whatever became of `samples`.
        It takes the keywords of `generate` from `compression` to `control_only`.

        A socket such as "zmq+push://127.0.0.1:2000" gets the signal as it was generated.
        So does a pipe with `loop`, which goes on without end, whatever the duration.
        """
        if unknown := packets.keys() - PACKET_KEYWORDS:
            raise TypeError(
                f"write() got an unexpected keyword argument {min(unknown)!r}"
            )
        path = file_name("path", path)
        options = {"format": format, "datatype": datatype, "normalize": normalize}
        kind = format or os.path.splitext(path)[1][1:]
        if packets or str(kind).lower() in ("pcap", "pcapng"):
            self._write_anew(
                path, {**options, "loop": loop, **self._packets, **packets}
            )
        elif switch("loop", loop) or path.startswith("zmq+"):
            self._write_anew(path, {**options, "loop": loop})
        # The user may have changed the samples or their labels.
        elif self._samples is not None or self._labels() != self._native.labels():
            write_samples(path, self, options)
        else:
            self._write_anew(path, options)

    def _write_anew(self, path: str, options: Mapping[str, Any]) -> None:
        arguments = ["generate", *flags(options), "--", IN_MEMORY]
        written = self._native.write(path, arguments)
        warn(text for text in written if text not in self.warnings)

    def _shape(self) -> tuple[int, ...]:
        if self._samples is not None:
            return super()._shape()
        return (self._ports, self._length)[self._ports == 1 :]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_native": self._native.labels()[3]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        arguments = ["generate", *state["_sampling"], "--", IN_MEMORY]
        vars(self).update(state, _native=_native.Waveform(arguments, state["_native"]))


Capture: TypeAlias = FilePath | Recording | ArrayLike


def run_on(
    capture: Capture,
    command: str,
    options: Mapping[str, Any],
    *operands: str,
    text: str | None = None,
) -> _native.Views:
    """Runs a command on a file or on samples."""
    arguments = [command, *flags(options), "--"]
    if isinstance(capture, str | os.PathLike):
        return _native.run([*arguments, os.fsdecode(capture), *operands], text, None)
    samples = in_memory(capture, options.get("ports"))
    return _native.run([*arguments, IN_MEMORY, *operands], text, samples)


def in_memory(
    capture: Capture, ports: object
) -> "tuple[Samples, _native._Labels] | None":
    """The samples as the native module takes them, unless they are a file's."""
    if isinstance(capture, str | os.PathLike):
        return None
    if isinstance(capture, Recording):
        # Its rows are its ports, however few the samples.
        samples = np.atleast_2d(capture.samples)
        return port_rows(samples, len(samples)), capture._labels()
    return port_rows(capture, ports), (None, None, None, None)


def write_samples(path: str, capture: Capture, options: Mapping[str, Any]) -> None:
    options = {**options, "format": None, "output_format": options["format"]}
    warn(json.loads(run_on(capture, "convert", options, path)["json"])["warnings"])
