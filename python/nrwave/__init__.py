"""An open 5G NR signal generator, analyzer and physical-layer library.

The functions are the commands of `nrwave`, and their keywords are its options:

    wave = nrwave.generate("NR-FR1-TM3.1", bandwidth=20)
    nrwave.analyze(wave.samples, sample_rate=wave.sample_rate).evm_percent

`Link` and `Channel` open a link stage by stage, and `nrwave.phy` has the building blocks.
"""

import importlib
from typing import TYPE_CHECKING

from ._native import __version__

__all__ = [
    "Analysis",
    "Batch",
    "Campaign",
    "Channel",
    "Comparison",
    "Conversion",
    "Curves",
    "Decoded",
    "Estimate",
    "Explanation",
    "Figure",
    "HarqBuffer",
    "Interval",
    "Link",
    "NrwaveWarning",
    "Paths",
    "Point",
    "Record",
    "Recording",
    "Scan",
    "Session",
    "Simulation",
    "Slot",
    "StreamSummary",
    "Waveform",
    "__version__",
    "analyze",
    "campaign",
    "compare",
    "convert",
    "dataset",
    "explain",
    "generate",
    "impair",
    "phy",
    "plot_curves",
    "presets",
    "read",
    "scan",
    "simulate",
    "write",
]

if TYPE_CHECKING:
    from . import phy
    from ._channel import Channel, Paths, impair
    from ._commands import analyze, explain, generate, presets, scan
    from ._dataset import Batch, dataset
    from ._figures import Figure, plot_curves
    from ._files import convert, read, write
    from ._link import Decoded, Estimate, HarqBuffer, Link, Slot
    from ._results import (
        Analysis,
        Conversion,
        Curves,
        Explanation,
        NrwaveWarning,
        Point,
        Record,
        Scan,
        Simulation,
    )
    from ._samples import Recording, Waveform
    from ._session import Interval, Session, StreamSummary
    from ._simulate import simulate
    from ._transmitters import Campaign, Comparison, campaign, compare
else:
    _HOMES = (
        "._results",
        "._figures",
        "._samples",
        "._commands",
        "._session",
        "._files",
        "._link",
        "._channel",
        "._simulate",
        "._dataset",
        "._transmitters",
    )

    # Names load on first use, so that the command does not wait for NumPy.
    def __getattr__(name: str) -> object:
        if name == "phy":
            return importlib.import_module(".phy", __name__)
        if name in __all__:
            for home in _HOMES:
                names = vars(importlib.import_module(home, __name__))
                if name in names:
                    return globals().setdefault(name, names[name])
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
