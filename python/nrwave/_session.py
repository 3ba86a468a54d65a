"""Measuring samples as they come."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import port_rows
from ._options import IN_MEMORY, Overrides, Quantity, Signal, Whole, flags, split_signal
from ._results import Analysis, Record, _Result


class Interval(Analysis):
    """The analysis of one interval, whose samples and times count from its start.

    `interval` has its `number`, `start_sample`, `start_s` and `skipped_before`.
    """

    interval: Record


class StreamSummary(_Result):
    """The intervals of a `Session` together: their counts, and the worst of each figure."""

    verdict: str
    signal: Record | None
    intervals: int
    passed: int
    inconclusive: int
    failed: int
    skipped: int
    duration_s: float
    worst_evm_percent: dict[str, float] | None
    worst_1ms_frequency_error_hz: float | None
    least_power_dbfs: float | None
    most_power_dbfs: float | None
    limits: list[Record]
    findings: list[Record]
    warnings: list[str]

    def __repr__(self) -> str:
        return self._views["text"].decode().strip()


class Session:
    """Measures samples as they come, as `nrwave analyze --follow` does.

        session = nrwave.Session(sample_rate=30.72e6)
        for samples in radio:
            for result in session.feed(samples):
                print(result.interval.start_s, result.verdict, result.evm_percent)
        session.close()
        print(session.summary)

    `interval` is the time that a result covers: a multiple of 10 ms, in seconds or like
    "50ms". With `live`, `feed` never waits for the analysis, which skips intervals when
    it is behind. `traces` keeps the data behind the plots. The other keywords are those
    of `analyze`.
    """

    def __init__(
        self,
        sample_rate: Quantity,
        *,
        ports: Whole = 1,
        interval: Quantity | None = None,
        live: bool = False,
        traces: bool = False,
        signal: Signal | None = None,
        bandwidth: Quantity | None = None,
        scs: Quantity | None = None,
        duplex: str | None = None,
        cell_id: Whole | None = None,
        modulation: str | None = None,
        layers: Whole | None = None,
        carriers: Whole | None = None,
        band: str | None = None,
        rf_channel: str | None = None,
        test_configuration: str | None = None,
        rf_bandwidth: Quantity | None = None,
        payload: str | None = None,
        set: Overrides | None = None,
        center_frequency: Quantity | None = None,
        carrier_frequency: Quantity | None = None,
        phase_compensation: Quantity | None = None,
        check: str | Iterable[str] | None = None,
        full_scale_dbm: Quantity | None = None,
        attenuation: Quantity | None = None,
        bs_class: str | None = None,
        category: str | None = None,
        rated_power: Quantity | None = None,
        power_class: Quantity | None = None,
        remove_dc: bool = False,
        discover: bool = False,
        uplink: bool = False,
        threads: Whole | None = None,
    ) -> None:
        options = dict(locals(), json=True)
        name, text = (None, None) if signal is None else split_signal(signal)
        arguments = flags(options | {"signal": name}, "self")
        self._native = _native.Following(["analyze", *arguments, "--", IN_MEMORY], text)
        self._ports = int(ports)

    def feed(self, samples: ArrayLike) -> list[Interval]:
        """Takes the next samples, and gives the intervals that are finished by now.

        They are any number, 1-D or (ports, samples), and are copied. An interval is
        finished once the 10 ms after it have come.
        """
        if np.size(samples):
            rows = port_rows(samples, self._ports)
        else:
            rows = np.empty((self._ports, 0), np.complex64)
        if len(rows) != self._ports:
            raise ValueError(f"samples: give {self._ports} port(s), not {len(rows)}")
        return list(map(Interval, self._native.feed(np.ascontiguousarray(rows.T))))

    def flush(self) -> list[Interval]:
        """Ends a capture, and gives the rest of its intervals.

        The next samples need not follow on, and are first taken for the same signal.
        """
        return list(map(Interval, self._native.flush()))

    def close(self) -> list[Interval]:
        """Ends the stream, and gives the rest of its intervals."""
        return list(map(Interval, self._native.close()))

    @property
    def summary(self) -> StreamSummary | None:
        """That of the intervals that were given. It is None until there is one, or the end."""
        views = self._native.summary()
        return None if views is None else StreamSummary(views)
