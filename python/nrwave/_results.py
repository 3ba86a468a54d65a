"""What the commands return."""

import html
import itertools
import json
import math
import numbers
import sys
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native


class NrwaveWarning(UserWarning):
    """Something about a waveform or a file that deserves attention."""


def warn(messages: Iterable[str]) -> None:
    """Issues warnings that point at the user's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(message, NrwaveWarning, stacklevel=level)


class Record(dict[str, Any]):
    """A dict whose keys are also attributes."""

    __slots__ = ()

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(f"no {name!r} among {', '.join(self)}") from None

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]


def records(text: str | bytes) -> Any:
    return json.loads(text, object_hook=Record)


class _Result:
    """The keys of a command's JSON, as attributes."""

    version: int

    def __init__(self, views: _native.Views | dict[str, bytes]) -> None:
        self._views = views
        vars(self).update(records(views["json"]))

    def to_dict(self) -> dict[str, Any]:
        """The object that the command prints with `--json`."""
        return dict(json.loads(self._views["json"]))

    def __repr__(self) -> str:
        notes = [f"\nwarning: {text}" for text in getattr(self, "warnings", [])]
        return self._views["text"].decode().rstrip() + "".join(notes)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Result) and self.to_dict() == other.to_dict()

    def __reduce__(self) -> tuple[type, tuple[dict[str, bytes]]]:
        return type(self), (dict(self._views),)


class _Reported(_Result):
    warnings: list[str]

    def to_html(self) -> str:
        """The report: one page that needs no script and no network."""
        return self._views["html"].decode()

    def _repr_html_(self) -> str:
        # A frame keeps the page's style out of the notebook's.
        style = "width:100%;height:48em;border:0;resize:vertical"
        page = html.escape(self.to_html())
        return (
            f'<iframe sandbox title="Report" style="{style}" srcdoc="{page}"></iframe>'
        )


def _floats(values: Any) -> Any:
    """None becomes NaN."""
    return np.array(values, np.float64)


def _points(pairs: list[list[float]]) -> Any:
    return np.array(pairs, np.float32).reshape(-1, 2).view(np.complex64)[:, 0]


def _columns(rows: Sequence[Record], names: Iterable[str]) -> Record:
    return Record({name: _floats([row[name] for row in rows]) for name in names})


def _spectrum(spectrum: Record | None) -> Record | None:
    if spectrum is None:
        return None
    density = _floats(spectrum.dbfs_per_hz)
    hz = spectrum.first_hz + spectrum.step_hz * np.arange(len(density))
    return Record(frequency_hz=hz, dbfs_per_hz=density, bands=spectrum.bands)


def _power(trace: Record | None) -> Record | None:
    if trace is None:
        return None
    dbfs = _floats(trace.dbfs)
    time_s = trace.first_s + trace.step_s * np.arange(len(dbfs))
    return Record(time_s=time_s, dbfs=dbfs, limit_dbfs=trace.limit_dbfs)


def _impulse_response(trace: Record | None) -> Record | None:
    if trace is None:
        return None
    db = _floats(trace.db)
    return Record(delay_s=trace.first_s + trace.step_s * np.arange(len(db)), db=db)


def _arrays(record: Record) -> Record:
    return Record({key: _floats(values) for key, values in record.items()})


class Analysis(_Reported):
    """The result of `analyze`. A figure that could not be measured is None."""

    verdict: str
    signal: Record | None
    capture: Record
    frame_start_sample: float | None
    frequency_error_hz: float | None
    worst_frequency_error_hz: float | None
    worst_1ms_frequency_error_hz: float | None
    clock_error_ppm: float | None
    iq_offset_db: float | None
    gain_imbalance_db: float | None
    quadrature_error_deg: float | None
    evm_percent: dict[str, float] | None
    worst_evm_percent: dict[str, float] | None
    evm_method: str | None
    per_slot_evm_percent: dict[str, float] | None
    dmrs_evm_percent: dict[str, float] | None
    evm_reference: str | None
    evm_peak: Record | None
    evm_by_channel: list[Record]
    power_dbfs: float | None
    power_dbm: float | None
    papr_db: float | None
    ccdf_db: dict[str, float] | None
    ofdm_symbol_power_dbfs: float | None
    ofdm_symbol_power_dbm: float | None
    flatness_db: float | None
    in_band_emissions_margin_db: float | None
    obw_hz: float | None
    aclr_db: Record
    mask: Record | None
    off_power_dbm_per_mhz: float | None
    time_alignment_error_ns: float | None
    carrier_time_alignment_error_ns: float | None
    full_scale_dbm: float | None
    composite: Record
    intervals: int
    slots: int
    channels: list[Record]
    discovered: Record | None
    allocations: list[Record]
    preambles: list[Record] | None = None
    arrivals: list[Record] | None = None
    fronthaul: Record | None = None
    limits: list[Record]
    carriers: list[Record]
    findings: list[Record]

    def traces(self, *, carrier: int = 0, port: int = 0) -> Record:
        """The data behind the plots as arrays, with NaN where nothing was measured.

        The keys are those of `--traces`, such as `evm_by_subcarrier_percent`,
        `spectrum` and `constellations`, whose `points` are complex. Without a signal,
        carrier 0 has those that need no demodulation.
        """
        try:
            traces: Record | None = records(self._views["traces"])[carrier][port]
        except IndexError:
            traces = None
        if traces is None:
            raise ValueError(f"nothing was measured for carrier {carrier}, port {port}")
        for constellation in traces.constellations:
            constellation["points"] = _points(constellation.points)
        names = "start_sample", "evm_percent", "frequency_error_hz"
        shaped = Record(
            intervals=_columns(traces.intervals, names),
            constellations=traces.constellations,
            ccdf=_columns(traces.ccdf, ("level_db", "probability")),
            spectrum=_spectrum(traces.spectrum),
            mask=[_arrays(part) for part in traces.mask],
            power=_power(traces.power),
            off_power=_power(traces.off_power),
            impulse_response=_impulse_response(traces.impulse_response),
        )
        plain = {key: _floats(traces[key]) for key in traces if key not in shaped}
        return Record(plain | shaped)


class Scan(_Reported):
    """The result of `scan`: the cells, strongest first."""

    capture: Record
    cells: list[Record]
    fronthaul: Record | None = None

    def to_pcap(self) -> bytes:
        """The MIBs and SIB1s, as a file for Wireshark."""
        return self._views["pcap"]

    def traces(self) -> Record:
        """The data behind the plots as arrays.

        They are the `spectrum`, the `spectrogram`, whose `dbfs_per_hz` has the
        shape (time, frequency), and each cell's equalized `pbch_symbols`.
        """
        traces = records(self._views["traces"])
        if spectrogram := traces.spectrogram:
            spectrogram["dbfs_per_hz"] = _floats(spectrogram.dbfs_per_hz)
        return Record(
            spectrum=_spectrum(traces.spectrum),
            spectrogram=spectrogram,
            pbch_symbols=[_points(pairs) for pairs in traces.pbch_symbols],
        )


class Point(Record):
    """The figures at one SNR. `cqi_counts` and `rank_counts` come with link adaptation."""

    __slots__ = ()

    snr_db: float
    transmissions: int
    crc_failures: int
    block_error_rate: float
    block_error_rate_low: float
    block_error_rate_high: float
    throughput_fraction: float
    throughput_fraction_low: float
    throughput_fraction_high: float
    throughput_mbps: float
    lost_blocks: int
    cqi_counts: list[int]
    rank_counts: list[int]


class Curves(Record):
    """An array for each key of a `Point`."""

    __slots__ = ()

    snr_db: NDArray[np.float64]
    transmissions: NDArray[np.float64]
    crc_failures: NDArray[np.float64]
    block_error_rate: NDArray[np.float64]
    block_error_rate_low: NDArray[np.float64]
    block_error_rate_high: NDArray[np.float64]
    throughput_fraction: NDArray[np.float64]
    throughput_fraction_low: NDArray[np.float64]
    throughput_fraction_high: NDArray[np.float64]
    throughput_mbps: NDArray[np.float64]
    lost_blocks: NDArray[np.float64]
    cqi_counts: NDArray[np.float64]
    rank_counts: NDArray[np.float64]


# Between points that are further apart, a curve is too unlike a line.
_WIDEST_STEP_DB = 3


class Simulation(_Reported):
    """The result of `simulate`: a point for each SNR."""

    signal: Record
    target: str
    channel: str
    correlation: str
    tx: int
    rx: int
    precoding: str | None
    feedback_delay: int
    adapt: str | None
    impairments: bool
    own_stages: list[str]
    harq: int
    perfect: bool
    seed: int
    points: list[Point]
    snr_at_70_percent_db: float | None
    interrupted: bool

    def __init__(self, views: _native.Views | dict[str, bytes]) -> None:
        super().__init__(views)
        self.points = [Point(point) for point in self.points]

    def to_csv(self) -> str:
        """The points as CSV."""
        return self._views["csv"].decode()

    def traces(self) -> Curves:
        """An array for each key of the points, such as `snr_db` and `block_error_rate`."""
        return Curves(_columns(self.points, self.points[0]))

    def snr_at(
        self, *, bler: float | None = None, throughput: float | None = None
    ) -> float | None:
        """The SNR at which the curve last crosses a block error rate or a throughput fraction.

        It lies on a line between two points, on a logarithmic axis for `bler` unless one has
        no failure. None means that no two points lie on either side. It also comes, with a
        warning, where the slots are too few to tell, and for the throughput under `adapt`.
        """
        if (bler is None) == (throughput is None):
            raise TypeError("snr_at: give either bler or throughput")
        name, goal = ("throughput", throughput) if bler is None else ("bler", bler)
        if not isinstance(goal, numbers.Real) or not 0 < float(goal) < 1:
            raise ValueError(
                f"{name}: {goal!r} is not allowed; use a share between 0 and 1"
            )
        if bler is None and self.adapt is not None:
            warn(
                ["snr_at: with adapt, no throughput is the whole; read throughput_mbps"]
            )
            return None
        sign, key = (
            (1, "throughput_fraction") if bler is None else (-1, "block_error_rate")
        )
        bound = f"{key}_low" if bler is None else f"{key}_high"
        curve = sorted(self.points, key=lambda point: point.snr_db)
        for low, high in list(itertools.pairwise(curve))[::-1]:
            low_db, high_db = low.snr_db, high.snr_db
            before, after = low[key], high[key]
            if not sign * before < sign * goal <= sign * after:
                continue
            if not high.crc_failures and sign * goal > sign * high[bound]:
                message = (
                    f"snr_at: {high.transmissions} slots without a failure at "
                    f"{high_db:g} dB do not show a {name} of {goal:g}; use more"
                )
                warn([message])
                return None
            if high_db - low_db > _WIDEST_STEP_DB:
                warn(
                    [
                        f"snr_at: the points at {low_db:g} and {high_db:g} dB are far apart; add some"
                    ]
                )
            scale = math.log if bler is not None and after > 0 else float
            share = (scale(goal) - scale(before)) / (scale(after) - scale(before))
            return float(low_db + (high_db - low_db) * share)
        return None


class Explanation(_Result):
    """The result of `explain`: derived values, each with the clause that chose it."""

    signal: Record
    derived: list[Record]
    limits: Record
    warnings: list[str]

    def to_toml(self) -> str:
        """The signal as an editable scenario."""
        return self._views["toml"].decode()


class Conversion(_Result):
    """What `convert` wrote."""

    format: str
    datatype: str
    ports: int
    samples: int
    sample_rate_hz: float | None
    center_frequency_hz: float | None
    full_scale_dbm: float | None
    gain_db: float
    peak_dbfs: float | None
    clipped_samples: int
    notes: list[str]
    warnings: list[str]
    fronthaul: Record | None = None
