"""Reading and writing recordings."""

import os
from collections.abc import Iterable

from . import _native
from ._arrays import by_port, empty
from ._options import IN_MEMORY, FilePath, Quantity, Whole, file_name, flags
from ._results import Conversion, warn
from ._samples import Capture, Recording, run_on, write_samples


def read(
    path: FilePath,
    *,
    format: str | None = None,
    sample_rate: Quantity | None = None,
    center_frequency: Quantity | None = None,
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
    scs: Quantity | None = None,
    bandwidth: Quantity | None = None,
) -> Recording:
    """Reads a recording: SigMF, raw, NumPy, MAT, CSV, WAV or an instrument's file.

    The extension gives the `format`. `sample_rate` and `ports` describe a file with no
    header. `variable` names the samples of a MAT or `.npz` file, or I and Q like "i,q",
    and `columns` those of a CSV or a matrix, counted from 1. `port` selects one of
    several, and `start` and `length` a stretch: a number of samples, or a time such as
    "10ms". `swap_iq` exchanges I and Q, and `verify_checksum` refuses a damaged file.

    Fronthaul packets are read as the samples that a radio unit would make. `eaxc` and
    `direction` pick their streams, and `compression`, `iq_width`, `scs` and `bandwidth`
    state what they leave open.
    """
    options = dict(locals(), input_format=format)
    arguments = ["convert", *flags(options, "path", "format"), "--"]
    file = _native.File([*arguments, file_name("path", path), IN_MEMORY])
    samples = empty(*file.shape())
    recording = Recording.__new__(Recording)
    recording._start(file.labels(), by_port(samples))
    recording._note(file.fill(samples))
    return recording


def write(
    path: FilePath,
    samples: Capture,
    *,
    sample_rate: Quantity | None = None,
    center_frequency: Quantity | None = None,
    ports: Whole | None = None,
    format: str | None = None,
    datatype: str | None = None,
    normalize: bool = False,
) -> None:
    """Writes a complex array, a `Recording` or a `Waveform` in any format.

    The extension gives the `format`. `datatype` is named as in SigMF, such as
    "ci16_le". `normalize` scales the highest magnitude to full scale; clipping gives a
    `NrwaveWarning`. The file appears whole or not at all.
    """
    options = dict(locals())
    del options["path"], options["samples"]
    path = file_name("path", path)
    if isinstance(samples, str | os.PathLike):
        raise TypeError("samples: give an array; `convert` takes a file")
    is_unchanged = sample_rate is None and center_frequency is None and ports is None
    if isinstance(samples, Recording) and is_unchanged:
        samples.write(path, format=format, datatype=datatype, normalize=normalize)
    else:
        write_samples(path, samples, options)


def convert(
    capture: Capture,
    output: FilePath,
    *,
    resample: Quantity | None = None,
    gain: Quantity | None = None,
    normalize: bool = False,
    datatype: str | None = None,
    format: str | None = None,
    input_format: str | None = None,
    output_format: str | None = None,
    sample_rate: Quantity | None = None,
    center_frequency: Quantity | None = None,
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
    scs: Quantity | None = None,
    bandwidth: Quantity | None = None,
    grid: bool = False,
    threads: Whole | None = None,
) -> Conversion:
    """Changes a recording's format, rate, length or level, without holding it in memory.

    `resample` is the new rate, and `gain` is in decibels. `grid` writes the grid of
    fronthaul packets as `.npy`. The other keywords are those of `read` and `write`.
    """
    options = dict(locals())
    del options["capture"], options["output"]
    if not isinstance(capture, str | os.PathLike):
        options.update(format=None, output_format=output_format or format)
    views = run_on(capture, "convert", options, file_name("output", output))
    conversion = Conversion(views)
    warn(conversion.warnings)
    return conversion
