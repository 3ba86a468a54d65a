"""Whatever a release has offered stays. Additions pass."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import nrwave

RELEASED = Path(__file__).with_name("released.txt")


def parameters(name, function):
    """Each keyword, and the place and the default of those that have one."""
    yield name
    own = inspect.signature(function).parameters.values()
    for place, parameter in enumerate(p for p in own if p.name != "self"):
        entry = f"{name}({parameter.name})"
        yield entry
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"{entry} at {place}"
        if parameter.default is not parameter.empty:
            yield f"{entry} = {parameter.default!r}"


def members(name, kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("nrwave")]
    for base in own:
        for member in [*inspect.get_annotations(base), *vars(base)]:
            if member.startswith("_"):
                continue
            if inspect.isfunction(value := getattr(kind, member, None)):
                yield from parameters(f"{name}.{member}", value)
            else:
                yield f"{name}.{member}"


def offered():
    for made in "Channel", "Link", "Paths", "Recording", "Session":
        yield from parameters(f"nrwave.{made}", getattr(nrwave, made))
    for module in nrwave, nrwave.phy:
        for member in module.__all__:
            name, value = f"{module.__name__}.{member}", getattr(module, member)
            yield name
            if inspect.isfunction(value):
                yield from parameters(name, value)
            elif inspect.isclass(value):
                yield from members(name, value)


def test_the_released_names_and_keywords_are_there():
    released = RELEASED.read_text().splitlines()
    assert released and not set(released) - set(offered())


@pytest.mark.parametrize("module", [nrwave, nrwave.phy])
def test_nothing_else_looks_public(module):
    assert {name for name in dir(module) if name[0] != "_"} <= set(module.__all__)


@pytest.mark.parametrize(
    ("name", "left_out"),
    [
        (
            "generate",
            {"output", "format", "datatype", "normalize", "grid", "report", "loop"},
        ),
        ("analyze", {"traces", "follow", "interval", "live"}),
        ("campaign", set()),
        ("compare", {"traces"}),
        ("scan", set()),
        ("simulate", {"shard", "merge"}),
        ("convert", set()),
        ("explain", {"toml", "threads"}),
    ],
)
def test_keywords_mirror_the_options(name, left_out):
    usage = subprocess.check_output(
        [sys.executable, "-m", "nrwave", name, "-h"], text=True
    )
    flags = re.findall(r"^ {2}(?:-\w,| {3}) --([\w-]+)", usage, re.MULTILINE)
    keywords = inspect.signature(getattr(nrwave, name)).parameters
    missing = {flag.replace("-", "_") for flag in flags} - set(keywords)
    assert missing == left_out | {"json", "help"}


if __name__ == "__main__":
    print(*sorted(set(offered())), sep="\n")
