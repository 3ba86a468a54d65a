"""Link simulation, here or on an executor's workers."""

import operator
import sys
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from typing import Any, SupportsFloat, TypeAlias

from . import _native
from ._channel import Channel
from ._options import (
    IN_MEMORY,
    FilePath,
    Overrides,
    Quantity,
    Signal,
    Whole,
    flags,
    split_signal,
    switch,
)
from ._results import Simulation, warn
from ._stages import Estimator, Precoder, Receiver, Stages

Progress: TypeAlias = Callable[[float], object]

_DEFAULT_SHARDS = 64
_LINK_OPTIONS = (
    "snr",
    "channel",
    "correlation",
    "tx",
    "rx",
    "precoding",
    "feedback_delay",
    "adapt",
    "impairments",
    "slots",
    "max_errors",
    "harq",
    "perfect",
    "target",
    "seed",
)
_NO_FLAGS = (
    "signal",
    "executor",
    "shards",
    "estimator",
    "receiver",
    "precoder",
    "progress",
)


def simulate(
    signal: Signal,
    *,
    snr: Quantity | Iterable[SupportsFloat],
    channel: str | Channel | None = None,
    correlation: str | None = None,
    tx: Whole | None = None,
    rx: Whole | None = None,
    precoding: str | None = None,
    feedback_delay: Whole | None = None,
    adapt: str | None = None,
    impairments: bool = False,
    estimator: Estimator | None = None,
    receiver: Receiver | None = None,
    precoder: Precoder | None = None,
    progress: bool | Progress = False,
    slots: Whole | None = None,
    max_errors: Whole | None = None,
    harq: Whole | None = None,
    perfect: bool = False,
    target: str | None = None,
    seed: Whole | None = None,
    report: FilePath | None = None,
    csv: FilePath | None = None,
    executor: Executor | None = None,
    shards: Whole | None = None,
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
    threads: Whole | None = None,
) -> Simulation:
    """Error rate and throughput against SNR, as `nrwave simulate` gives them.

    `snr` is decibels: a value, a sequence, or a range like "-4:2:0.5". `channel` is
    "AWGN" or a model like "TDLA30-10", or a `Channel` whose model is drawn
    anew, by default with its antennas and from its seed.
    `precoding` is "random", "svd" or "pmi", from a channel `feedback_delay` slots
    old, and `adapt` is "cqi" or "rank". `impairments` applies the signal's. Each point has
    `slots` transmissions, or ends at `max_errors` failures. `harq` is the most
    transmissions of a block. `perfect` tells the receiver the channel, and `target`
    names a table such as "pdcch.grant". The signal's keywords are those of `generate`.

    Functions take the place of stages, on the same draws and by default on one thread:

        estimator(slot, seen)  returns (h, noise_variance), as `Slot.demap` takes them
        receiver(slot, seen)   returns the soft bits, as `Slot.decode` takes them
        precoder(slot, h)      returns (tx, layers) or (bundles, tx, layers), at any power,
                               from the true channel (rx, tx, subcarriers)

    `progress` is True for a line on standard error, or a function of the fraction done.
    Ctrl-C returns the finished points, with `interrupted` set, if there are any.

    `executor` is any `concurrent.futures` executor, such as a Dask client's
    `get_executor()`. It gets the work in at most `shards` parts (default 64), each on
    `threads` threads (default 1), and the result is exactly the local one. Its workers
    need this version of nrwave, but none of your files.
    """
    options = with_channel(locals())
    name, text = split_signal(signal)
    if "--csv=-" in flags({"csv": csv}):
        raise ValueError("csv: name a file, or print the result's to_csv()")
    stages = Stages(estimator, receiver, precoder)
    if stages and threads is None:
        options["threads"] = 1
    tell = (
        progress
        if callable(progress)
        else _Line()
        if switch("progress", progress)
        else None
    )
    if executor is None and shards is not None:
        raise ValueError("shards: give an executor to run them")
    simulator = stages.simulator(command(flags(options, *_NO_FLAGS), name), text)
    warn(
        warning
        for warning in simulator.warnings
        if warning.startswith("the scenario's impairments")
    )

    warn_of_channel(channel, simulator)

    stop: BaseException | None
    if executor is None:
        views, stop = simulator.run(tell)
    else:
        counts, stop = _distribute(simulator, executor, shards, options, stages, tell)
        views = simulator.merge(counts)
    result = Simulation(views)
    if stop is not None and not (isinstance(stop, KeyboardInterrupt) and result.points):
        raise stop
    if result.interrupted:
        warn([f"interrupted after {len(result.points)} point(s)"])
    return result


def with_channel(options: Mapping[str, Any]) -> dict[str, Any]:
    """`options` with a `Channel` as its text, and as the default of its antennas and seed."""
    if options["snr"] is None:
        raise TypeError("snr: give a number, a sequence or a str, not None")
    # It may be an iterator, and is read more than once.
    options = {
        **options,
        "snr": flags({"snr": options["snr"]})[0].removeprefix("--snr="),
    }
    channel = options["channel"]
    if not isinstance(channel, Channel):
        return dict(options)
    own = {
        "correlation": channel._correlation,
        "tx": channel._antennas[0],
        "rx": channel._antennas[1],
        "seed": channel._seed,
    }
    defaults = {key: value for key, value in own.items() if options[key] is None}
    return {**options, **defaults, "channel": channel._text}


def warn_of_channel(channel: object, made: _native.Simulator | _native.Dataset) -> None:
    if isinstance(channel, Channel):
        channel._warn_unless_for(made.link, "the signal decides")


def command(options: list[str], signal: str) -> list[str]:
    return ["simulate", *options, "--", signal]


class _Line:
    """Shows the progress in one line."""

    def __init__(self) -> None:
        self._percent = -1

    def __call__(self, done: float) -> None:
        if int(100 * done) > self._percent:
            self._percent = int(100 * done)
            end = "\n" if done >= 1 else ""
            print(
                f"\rsimulating {self._percent:3} %",
                end=end,
                file=sys.stderr,
                flush=True,
            )


def _distribute(
    simulator: _native.Simulator,
    executor: Executor,
    shards: Whole | None,
    options: Mapping[str, Any],
    stages: Stages,
    tell: Progress | None,
) -> tuple[list[str], KeyboardInterrupt | None]:
    """The counts of all shards, or of those that were done before Ctrl-C."""
    if not hasattr(executor, "submit"):
        raise TypeError(f"executor: {type(executor).__name__} has no submit()")
    if isinstance(shards, bool):
        raise TypeError("shards: give a whole number, not bool")
    wanted = _DEFAULT_SHARDS if shards is None else operator.index(shards)
    if wanted < 1:
        raise ValueError(f"shards: {wanted} is not allowed; use 1 or more")
    scenario, most = simulator.plan_shards()
    count = min(wanted, most)

    # The scenario's text now holds what the signal's options said.
    link = {key: options[key] for key in _LINK_OPTIONS}
    remote = command(flags(link | {"threads": options["threads"] or 1}), IN_MEMORY)
    futures, counts = [], []
    try:
        for index in range(count):
            futures.append(
                executor.submit(_run_shard, remote, scenario, stages, index, count)
            )
        for future in futures:
            counts.append(future.result())
            if tell is not None:
                tell(len(counts) / count)
    except BaseException as stop:
        for future in futures:
            future.cancel()
        if not isinstance(stop, KeyboardInterrupt):
            raise
        return counts, stop
    return counts, None


def _run_shard(
    arguments: list[str], scenario: str, stages: Stages, index: int, count: int
) -> str:
    return stages.simulator(arguments, scenario).run_shard(index, count)
