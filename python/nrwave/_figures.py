"""Plots as SVG, with NumPy alone."""

import base64
import html
import math
import struct
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ._arrays import Samples
from ._options import FilePath, file_name
from ._results import Simulation

# The plotting area, in pixels.
_LEFT, _TOP, _WIDTH, _HEIGHT = 64, 28, 560, 320
# Okabe and Ito's, which stay apart for the colour-blind.
_INKS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
# A grid's colours span so many decibels below its strongest element.
_RANGE_DB = 24


@dataclass(frozen=True, repr=False)
class Figure:
    """A plot, which a notebook shows."""

    svg: str

    def write(self, path: FilePath) -> None:
        """Writes it as an SVG file."""
        Path(file_name("path", path)).write_text(self.svg, encoding="utf-8")

    def _repr_svg_(self) -> str:
        return self.svg


def _ticks(low: float, high: float) -> dict[float, str]:
    """Round values, by their share of the axis."""
    rough = (high - low) / 6
    unit = 10.0 ** math.floor(math.log10(rough))
    step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= rough)
    values = (
        step * n for n in range(math.ceil(low / step), math.floor(high / step) + 1)
    )
    return {(value - low) / (high - low): f"{value:g}" for value in values}


def _text(x: float, y: float, text: str, style: str = 'text-anchor="middle"') -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {style}>{html.escape(text)}</text>'


def _figure(
    body: str,
    across: tuple[str, Mapping[float, str]],
    upward: tuple[str, Mapping[float, str]],
) -> Figure:
    """`body` within two axes, each with its title and ticks. Its origin is the top left."""
    parts = [
        body,
        f'<rect width="{_WIDTH}" height="{_HEIGHT}" fill="none" stroke="#555"/>',
    ]
    parts += [
        _text(share * _WIDTH, _HEIGHT + 16, text) for share, text in across[1].items()
    ]
    parts += [
        _text(-6, (1 - share) * _HEIGHT + 4, text, 'text-anchor="end"')
        for share, text in upward[1].items()
    ]
    parts.append(_text(_WIDTH / 2, _HEIGHT + 36, across[0]))
    parts.append(
        _text(
            -_HEIGHT / 2, -48, upward[0], 'text-anchor="middle" transform="rotate(-90)"'
        )
    )
    size = f'width="{_LEFT + _WIDTH + 20}" height="{_TOP + _HEIGHT + 46}"'
    return Figure(
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="12">'
        f'<rect {size} fill="#fff"/><g transform="translate({_LEFT} {_TOP})">{"".join(parts)}</g></svg>'
    )


def plot_curves(
    curves: Mapping[str, Simulation], *, throughput: bool = False
) -> Figure:
    """The block error rates of named simulations against SNR, or their `throughput`."""
    if not isinstance(curves, Mapping) or not all(
        isinstance(own, Simulation) for own in curves.values()
    ):
        raise TypeError("curves: give a dict of results of simulate, by their names")
    points = [point for own in curves.values() for point in own.points]
    if not points:
        raise ValueError("curves: give at least one simulation with points")
    left = min(point.snr_db for point in points) - 0.5
    right = max(point.snr_db for point in points) + 0.5
    if throughput:
        low, high = 0.0, 1.05 * max(point.throughput_mbps for point in points) or 1.0
        upward = "Throughput (Mbit/s)", _ticks(low, high)
    else:
        low, high = (
            -math.ceil(math.log10(max(10, *(point.transmissions for point in points)))),
            0,
        )
        upward = "Block error rate", {1 - n / low: f"1e{n}" for n in range(int(low), 1)}

    body = ""
    for index, (name, own) in enumerate(curves.items()):
        ink = _INKS[index % len(_INKS)]
        values = [
            (
                point.snr_db,
                point.throughput_mbps
                if throughput
                else math.log10(point.block_error_rate),
            )
            for point in own.points
            if throughput or point.crc_failures
        ]
        places = [
            (_WIDTH * (x - left) / (right - left), _HEIGHT * (high - y) / (high - low))
            for x, y in sorted(values)
        ]
        line = " ".join(f"{x:.1f},{y:.1f}" for x, y in places)
        body += (
            f'<polyline points="{line}" fill="none" stroke="{ink}" stroke-width="2"/>'
        )
        body += "".join(
            f'<circle cx="{x:.1f}" cy="{y:.1f}" r="3" fill="{ink}"/>' for x, y in places
        )
        # Curves leave the left top free of throughput, and the left bottom of errors.
        y = 18 + 16 * index if throughput else _HEIGHT - 16 * (len(curves) - index)
        body += _text(10, y, str(name), f'fill="{ink}"')
    return _figure(body, ("SNR (dB)", _ticks(left, right)), upward)


def _png(indices: NDArray[np.uint8], palette: NDArray[np.uint8]) -> bytes:
    def chunk(content: bytes) -> bytes:
        return (
            struct.pack(">I", len(content) - 4)
            + content
            + struct.pack(">I", zlib.crc32(content))
        )

    height, width = indices.shape
    header = b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 3, 0, 0, 0)
    rows = zlib.compress(np.pad(indices, ((0, 0), (1, 0))).tobytes())
    chunks = header, b"PLTE" + palette.tobytes(), b"IDAT" + rows, b"IEND"
    return b"\x89PNG\r\n\x1a\n" + b"".join(map(chunk, chunks))


def plot_grid(grid: Samples, title: str) -> Figure:
    """The level of each element of `grid`, which is (symbols, subcarriers). Empty ones are white."""
    sizes = np.abs(grid.T[::-1])
    peak = float(sizes.max()) or 1.0
    below_db = -20 * np.log10(np.maximum(sizes / peak, 1e-9))
    # One colour for each decibel, from dark to light.
    indices = np.where(sizes > 0, 1 + np.minimum(np.rint(below_db), _RANGE_DB), 0)
    ramp = np.linspace((8, 48, 107), (198, 219, 239), _RANGE_DB + 1)
    png = _png(indices.astype(np.uint8), np.vstack([[255] * 3, ramp]).astype(np.uint8))
    image = (
        f'<image width="{_WIDTH}" height="{_HEIGHT}" preserveAspectRatio="none" '
        f'style="image-rendering:pixelated" href="data:image/png;base64,{base64.b64encode(png).decode()}"/>'
    )
    body = image + _text(
        _WIDTH / 2, -10, f"{title}; darkest is {20 * math.log10(peak):.1f} dB"
    )
    symbols, subcarriers = grid.shape
    return _figure(
        body, ("Symbol", _ticks(0, symbols)), ("Subcarrier", _ticks(0, subcarriers))
    )
