"""The commands that take several captures of one transmitter."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from . import _native
from ._options import IN_MEMORY, FilePath, Quantity, Whole, flags, split_signal
from ._results import Record, _columns, _Reported, _spectrum, records
from ._samples import Capture, in_memory


class Campaign(_Reported):
    """The result of `campaign`: a verdict for each clause, and one for all."""

    verdict: str
    standard: str
    plan: Record | None
    device: dict[str, str]
    tests: list[Record]
    captures: list[Record]
    findings: list[Record]

    def to_csv(self) -> str:
        """The measurements as CSV."""
        return self._views["csv"].decode()


def campaign(
    plan: FilePath | Mapping[str, Any],
    *,
    report: FilePath | None = None,
    csv: FilePath | None = None,
    threads: Whole | None = None,
) -> Campaign:
    """Judges many captures as one sign-off, as `nrwave campaign` does.

    `plan` is a TOML file's path, its text, or a dict of its keys. `report` and `csv`
    are files to write.
    """
    options = flags(dict(locals(), json=True), "plan")
    if not isinstance(plan, str | os.PathLike | Mapping):
        raise TypeError(f"plan: give a path or a dict, not {type(plan).__name__}")
    name, text = split_signal(plan)
    return Campaign(_native.run(["campaign", *options, "--", name], text, None))


class Comparison(_Reported):
    """The result of `compare`. Figures are None if the output does not hold the input."""

    input: Record
    output: Record
    delay_samples: float | None
    delay_s: float | None
    frequency_offset_hz: float | None
    clock_error_ppm: float | None
    compared_samples: int
    gain_db: float | None
    nmse_db: float | None
    small_signal_gain_db: float | None
    gain_compression_db: float | None
    peak_phase_shift_deg: float | None
    input_p1db_dbfs: float | None
    output_p1db_dbfs: float | None
    am_am: list[Record]
    am_pm: list[Record]
    findings: list[Record]

    def traces(self) -> Record:
        """The data behind the plots as arrays.

        They are the curves `am_am` and `am_pm`, some single `samples`, the
        `input_spectrum` and the `output_spectrum`.
        """
        traces = records(self._views["traces"])
        return Record(
            am_am=_columns(self.am_am, ("input_dbfs", "output_dbfs", "gain_db")),
            am_pm=_columns(self.am_pm, ("input_dbfs", "phase_deg")),
            samples=_columns(traces.samples, ("input_dbfs", "gain_db", "phase_deg")),
            input_spectrum=_spectrum(traces.input_spectrum),
            output_spectrum=_spectrum(traces.output_spectrum),
        )


def compare(
    input: Capture,
    output: Capture,
    *,
    sample_rate: Quantity | None = None,
    input_sample_rate: Quantity | None = None,
    input_port: Whole | None = None,
    attenuation: Quantity | None = None,
    report: FilePath | None = None,
    format: str | None = None,
    ports: Whole | None = None,
    variable: str | None = None,
    columns: Iterable[Whole] | str | None = None,
    port: Whole | None = None,
    start: Whole | str | None = None,
    length: Whole | str | None = None,
    swap_iq: bool = False,
    verify_checksum: bool = False,
    compression: str | None = None,
    iq_width: Whole | None = None,
    eaxc: Iterable[Whole] | Whole | str | None = None,
    direction: str | None = None,
    threads: Whole | None = None,
) -> Comparison:
    """Compares an amplifier's output with its input, as `nrwave compare` does.

    Each is a path, a `Recording`, a `Waveform` or a complex array. One without a sample
    rate takes the other's. `attenuation` is the loss in dB after the amplifier, and
    `report` an HTML file to write. The keywords of `read` describe the output.
    """
    options = flags(dict(locals(), json=True, traces=True), "input", "output")
    names = [
        os.fsdecode(own) if isinstance(own, str | os.PathLike) else IN_MEMORY
        for own in (input, output)
    ]
    arguments = ["compare", *options, "--", *names]
    samples = in_memory(output, ports), in_memory(input, None)
    return Comparison(_native.run(arguments, None, *samples))
