"""An open 5G NR signal generator, analyzer and physical-layer library.

The functions are the commands of `nrwave`, and their keywords are its options:

    wave = nrwave.generate("NR-FR1-TM3.1", bandwidth=20)
    nrwave.analyze(wave.samples, sample_rate=wave.sample_rate).evm_percent

`nrwave.phy` has the building blocks.
"""

import importlib
from typing import TYPE_CHECKING

from ._native import __version__

__all__ = [
    "Analysis",
    "Campaign",
    "Comparison",
    "Conversion",
    "Explanation",
    "NrwaveWarning",
    "Record",
    "Recording",
    "Scan",
    "Simulation",
    "Waveform",
    "__version__",
    "analyze",
    "campaign",
    "compare",
    "convert",
    "explain",
    "generate",
    "phy",
    "presets",
    "read",
    "scan",
    "simulate",
    "write",
]

if TYPE_CHECKING:
    from . import phy
    from ._commands import analyze, explain, generate, presets, scan
    from ._files import convert, read, write
    from ._results import (
        Analysis,
        Conversion,
        Explanation,
        NrwaveWarning,
        Record,
        Scan,
        Simulation,
    )
    from ._samples import Recording, Waveform
    from ._simulate import simulate
    from ._transmitters import Campaign, Comparison, campaign, compare
else:
    # Names load on first use, so that the command does not wait for NumPy.
    def __getattr__(name: str) -> object:
        if name == "phy":
            return importlib.import_module(".phy", __name__)
        if name in __all__:
            for home in (
                "._results",
                "._samples",
                "._commands",
                "._files",
                "._simulate",
                "._transmitters",
            ):
                names = vars(importlib.import_module(home, __name__))
                if name in names:
                    return globals().setdefault(name, names[name])
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
