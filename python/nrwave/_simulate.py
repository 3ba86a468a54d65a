"""Link simulation, here or on an executor's workers."""

import operator
from collections.abc import Iterable
from concurrent.futures import Executor
from typing import SupportsFloat

from . import _native
from ._options import (
    IN_MEMORY,
    FilePath,
    Overrides,
    Quantity,
    Signal,
    Whole,
    flags,
    split_signal,
)
from ._results import Simulation

_DEFAULT_SHARDS = 64
_LINK_OPTIONS = (
    "snr",
    "channel",
    "correlation",
    "rx",
    "slots",
    "max_errors",
    "harq",
    "perfect",
    "target",
    "seed",
)


def simulate(
    signal: Signal,
    *,
    snr: Quantity | Iterable[SupportsFloat],
    channel: str | None = None,
    correlation: str | None = None,
    rx: Whole | None = None,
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
    "AWGN" or a model like "TDLA30-10", and `rx` the receiving antennas. Each point has
    `slots` transmissions, or ends at `max_errors` failures. `harq` is the most
    transmissions of a block. `perfect` tells the receiver the channel, and `target`
    names a table such as "pdcch.grant". The signal's keywords are those of `generate`.

    `executor` is any `concurrent.futures` executor, such as a Dask client's
    `get_executor()`. It gets the work in at most `shards` parts (default 64), each on
    `threads` threads (default 1), and the result is exactly the local one. Its workers
    need this version of nrwave, but none of your files.
    """
    options = dict(locals())
    del options["signal"], options["executor"], options["shards"]
    name, text = split_signal(signal)
    if snr is None:
        raise TypeError("snr: give a number, a sequence or a str, not None")
    if "--csv=-" in flags({"csv": csv}):
        raise ValueError("csv: name a file, or print the result's to_csv()")
    given = {key: flags({key: value}) for key, value in options.items()}
    arguments = _command([flag for own in given.values() for flag in own], name)
    if executor is None:
        if shards is not None:
            raise ValueError("shards: give an executor to run them")
        return Simulation(_native.run(arguments, text, None))

    if not hasattr(executor, "submit"):
        raise TypeError(f"executor: {type(executor).__name__} has no submit()")
    if isinstance(shards, bool):
        raise TypeError("shards: give a whole number, not bool")
    wanted = _DEFAULT_SHARDS if shards is None else operator.index(shards)
    if wanted < 1:
        raise ValueError(f"shards: {wanted} is not allowed; use 1 or more")
    scenario, most = _native.plan_shards(arguments, text)
    count = min(wanted, most)

    # The scenario's text now holds what the signal's options said.
    link = [flag for key in _LINK_OPTIONS for flag in given[key]]
    remote = _command(link + (given["threads"] or ["--threads=1"]), IN_MEMORY)
    futures = []
    try:
        for index in range(count):
            futures.append(executor.submit(_run_shard, remote, scenario, index, count))
        counts = [future.result() for future in futures]
    except BaseException:
        for future in futures:
            future.cancel()
        raise
    local = _command(link + given["report"] + given["csv"], IN_MEMORY)
    return Simulation(_native.merge(local, scenario, counts))


def _command(options: list[str], signal: str) -> list[str]:
    return ["simulate", *options, "--", signal]


def _run_shard(arguments: list[str], scenario: str, index: int, count: int) -> str:
    return _native.run_shard(arguments, scenario, index, count)
