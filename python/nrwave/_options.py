"""Keywords as the command's options, and dicts as TOML. The library checks both."""

import datetime
import json
import numbers
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, SupportsFloat, TypeAlias

import numpy as np

FilePath: TypeAlias = str | os.PathLike[str]
Signal: TypeAlias = FilePath | Mapping[str, Any]
Whole: TypeAlias = int | np.integer[Any]
# A number, or a text with its unit, such as "122.88M".
Quantity: TypeAlias = SupportsFloat | str
Overrides: TypeAlias = Mapping[str, Any] | Iterable[str]

# Stands where the command has a file, if the content is given in memory.
IN_MEMORY = "(in memory)"

_SWITCHES = {
    "control_only",
    "dynamic_compression",
    "grid",
    "impairments",
    "json",
    "live",
    "loop",
    "normalize",
    "off_raster",
    "perfect",
    "remove_dc",
    "discover",
    "uplink",
    "shared_spectrum",
    "swap_iq",
    "traces",
    "verify_checksum",
}
_LISTS = {"check", "columns", "eaxc", "prach_eaxc", "snr"}
_TIMES = {"advance", "control_advance", "duration", "interval"}
_FILES = {"blocks", "cell_from", "csv", "pcap", "report", "signal"}
_MOST_ITEMS = 100_000
_MOST_DEPTH = 16


def flags(options: Mapping[str, Any], *others: str) -> list[str]:
    """The flags for `options`, without the `others` and those that are None."""
    made = []
    for name, value in options.items():
        if value is None or name in others:
            continue
        flag = "--" + name.replace("_", "-")
        if name in _SWITCHES:
            made += [flag] if switch(name, value) else []
        else:
            made += [f"{flag}={text}" for text in _values(name, value)]
    return made


def switch(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name}: give True or False, not {value!r}")
    return bool(value)


def _values(name: str, value: Any) -> list[str]:
    if name in _FILES:
        return [file_name(name, value)]
    if name == "set":
        return list(_assignments(value))
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value[()]
    if name in _LISTS and isinstance(value, Iterable):
        if isinstance(value, str):
            return [value]
        if isinstance(value, bytes | Mapping):
            raise TypeError(f"{name}: give a list, not {type(value).__name__}")
        items = [_text(name, item) for _, item in zip(range(_MOST_ITEMS), value)]
        return [",".join(items)] if items or name == "snr" else []
    if name in _TIMES and not isinstance(value, str):
        return [_text(name, value) + "s"]
    return [_text(name, value)]


def _text(name: str, value: object) -> str:
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name}: give a number or a str, not {type(value).__name__}")
    if isinstance(value, numbers.Integral):
        return str(int(value))
    # Options that count take 1e4 too.
    return repr(_decimal(value)).removesuffix(".0")


def _decimal(value: SupportsFloat) -> float:
    """The number as it prints: a float32 of 0.1 is 0.1, not 0.10000000149."""
    return float(str(value) if isinstance(value, np.floating) else value)


def file_name(name: str, value: object) -> str:
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{name}: give a name or a path, not {type(value).__name__}")
    return os.fsdecode(value)


def split_signal(signal: object) -> tuple[str, str | None]:
    """A signal's name, and its text if it is neither a preset nor a file."""
    if isinstance(signal, Mapping):
        return IN_MEMORY, "\n".join(_entries("", {"version": 1, **signal}, 0))
    if isinstance(signal, str) and "\n" in signal and "=" in signal:
        return IN_MEMORY, signal
    if not isinstance(signal, str | os.PathLike):
        kind = type(signal).__name__
        raise TypeError(f"signal: give a preset's name, a path or a dict, not {kind}")
    return os.fsdecode(signal), None


def inline_table(keys: Mapping[str, Any]) -> str:
    return "{" + ", ".join(_entries("", keys, 0)) + "}"


def _assignments(overrides: Any, table: str = "") -> Iterator[str]:
    if isinstance(overrides, Mapping):
        for key, value in overrides.items():
            path = table + _key(table, key)
            if "=" in path:
                raise ValueError(f"set: {path!r} is no key")
            if isinstance(value, Mapping) and value and path.count(".") < _MOST_DEPTH:
                yield from _assignments(value, path + ".")
            elif value is not None:
                yield f"{path}={_toml(path, value, 0)}"
        return
    is_list = isinstance(overrides, Iterable) and not isinstance(overrides, str)
    for assignment in overrides if is_list else [overrides]:
        if not isinstance(assignment, str):
            raise TypeError('set: give a dict, or texts like "pdsch.ue1.rnti=5"')
        yield assignment


def _key(table: str, key: object) -> str:
    if not isinstance(key, str):
        raise TypeError(f"{table}{key!r}: a scenario's keys are str")
    return key


def _entries(table: str, entries: Mapping[Any, Any], depth: int) -> list[str]:
    return [
        f"{_quoted(_key(table, key))} = {_toml(table + key, value, depth + 1)}"
        for key, value in entries.items()
        if value is not None
    ]


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _toml(key: str, value: Any, depth: int) -> str:
    if depth > _MOST_DEPTH:
        raise ValueError(f"{key}: no scenario is nested this deeply")
    if isinstance(value, np.ndarray):
        value = list(value[: _MOST_ITEMS + 1]) if value.ndim else value[()]
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if isinstance(value, numbers.Real):
        return repr(_decimal(value))
    if isinstance(value, complex | np.complexfloating):
        return f'"{_decimal(value.real)!r}{_decimal(value.imag):+}j"'
    if isinstance(value, str | os.PathLike):
        return _quoted(os.fsdecode(value))
    if isinstance(value, Mapping):
        return "{" + ", ".join(_entries(key + ".", value, depth)) + "}"
    if isinstance(value, datetime.date):
        return _quoted(value.isoformat())
    if not isinstance(value, list | tuple | range):
        raise TypeError(f"{key}: a scenario cannot hold {type(value).__name__}")
    if value[_MOST_ITEMS:]:
        raise ValueError(f"{key}: a list may have {_MOST_ITEMS} items at most")
    return "[" + ", ".join(_toml(key, item, depth + 1) for item in value) + "]"
