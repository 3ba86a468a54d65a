"""The commands that make, measure and explain signals."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from . import _native
from ._options import FilePath, Overrides, Quantity, Signal, Whole, flags, split_signal
from ._results import Analysis, Explanation, Record, Scan, records, warn
from ._samples import PACKET_KEYWORDS, Capture, Waveform, run_on


def generate(
    signal: Signal,
    *,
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
    duration: Quantity | None = None,
    sample_rate: Quantity | None = None,
    shaping: str | None = None,
    level: Quantity | None = None,
    center_frequency: Quantity | None = None,
    carrier_frequency: Quantity | None = None,
    phase_compensation: Quantity | None = None,
    compression: str | None = None,
    iq_width: Whole | None = None,
    dynamic_compression: bool = False,
    mtu: Whole | None = None,
    vlan: Whole | None = None,
    eaxc: Iterable[Whole] | Whole | str | None = None,
    prach_eaxc: Iterable[Whole] | Whole | str | None = None,
    slot_scs: Quantity | None = None,
    du_mac: str | None = None,
    ru_mac: str | None = None,
    advance: Quantity | None = None,
    control_advance: Quantity | None = None,
    control_only: bool = False,
    threads: Whole | None = None,
) -> Waveform:
    """Makes a waveform, as `nrwave generate` does. None is the command's default.

    `signal` is a preset's name, the path of a scenario file, or a scenario as a dict
    or as TOML text. `bandwidth` is in MHz and `scs` in kHz. Rates and frequencies are
    in hertz or like "122.88M", and `duration` is in seconds or like "10ms". `set`
    overrides scenario keys, as in `{"impairments.snr_db": 30}`. `shaping` is "none",
    "window" or "filter", and `level` the dBFS of a fully loaded carrier.

    The keywords from `compression` to `control_only` describe the fronthaul packets
    that `write` makes of it. The advances are in seconds or like "250us".
    """
    options = dict(locals())
    name, text = split_signal(options.pop("signal"))
    native = _native.Waveform(["generate", *flags(options), "--", name], text)
    sampling = "sample_rate", "shaping", "level", "threads"
    packets = {key: options[key] for key in PACKET_KEYWORDS}
    return Waveform(native, flags({key: options[key] for key in sampling}), packets)


def analyze(
    capture: Capture,
    *,
    sample_rate: Quantity | None = None,
    signal: Signal | None = None,
    discover: bool = False,
    uplink: bool = False,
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
    report: FilePath | None = None,
    blocks: FilePath | None = None,
    allocations: FilePath | None = None,
    write_scenario: FilePath | None = None,
    annotate: FilePath | None = None,
    remove_dc: bool = False,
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
) -> Analysis:
    """Measures and decodes a capture, as `nrwave analyze` does.

    `capture` is a path, a `Recording`, a `Waveform`, or a complex array with its
    `sample_rate`. Without `signal`, the capture's metadata names it, or a test model is
    recognised. `check` adds limits such as "aclr" to the verdict. Levels in dBm come
    from `full_scale_dbm` plus `attenuation`, and `band`, `bs_class`, `category`,
    `rated_power` and `power_class` choose the limits. `report` is an HTML file to
    write, and `blocks` a folder for the decoded blocks. The other keywords are those of
    `generate` and `read`.

    Any other capture is searched for whatever NR it holds; `discover` goes straight
    there, and `uplink` says that it is a device's. `allocations` is a CSV file for all
    that is found, and `write_scenario` a scenario file for its first frame.

    `annotate` is a new ".sigmf-meta" file for the results, if the capture is a file.
    `remove_dc` takes the receiver's DC offset out before measuring.

    A capture without the signal is no error: its verdict is "inconclusive".
    """
    options = dict(locals(), json=True, traces=True)
    del options["capture"]
    options["signal"], text = (None, None) if signal is None else split_signal(signal)
    return Analysis(run_on(capture, "analyze", options, text=text))


def scan(
    capture: Capture,
    *,
    sample_rate: Quantity | None = None,
    center_frequency: Quantity | None = None,
    carrier_frequency: Quantity | None = None,
    phase_compensation: Quantity | None = None,
    band: str | None = None,
    scs: Quantity | None = None,
    shared_spectrum: bool = False,
    off_raster: bool = False,
    cell_from: Scan | Mapping[str, Any] | FilePath | None = None,
    report: FilePath | None = None,
    pcap: FilePath | None = None,
    annotate: FilePath | None = None,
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
    bandwidth: Quantity | None = None,
    threads: Whole | None = None,
) -> Scan:
    """Finds the cells in a capture and decodes their MIB and SIB1, as `nrwave scan` does.

    `capture` is as for `analyze`. `band`, such as "n78", narrows the search, and `scs`
    sets the blocks' spacing. `shared_spectrum` selects NR-U, and `off_raster` searches
    every frequency. `cell_from` is an earlier scan, for a capture too short to hold a
    block. `report` and `pcap` are files to write. `carrier_frequency` and
    `phase_compensation` are accepted and not used: a scan finds them itself.
    `annotate` is a new ".sigmf-meta" file for the results, if the capture is a file.
    """
    options, known = dict(locals()), None
    del options["capture"]
    if isinstance(cell_from, Scan | Mapping):
        earlier = cell_from.to_dict() if isinstance(cell_from, Scan) else cell_from
        options["cell_from"], known = None, json.dumps(earlier)
    return Scan(run_on(capture, "scan", options, text=known))


def explain(
    signal: Signal,
    *,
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
    bs_class: str | None = None,
    category: str | None = None,
    rated_power: Quantity | None = None,
    power_class: Quantity | None = None,
) -> Explanation:
    """A signal's derived values with their clauses. The keywords are those of `generate`."""
    options = dict(locals())
    name, text = split_signal(options.pop("signal"))
    views = _native.run(["explain", *flags(options), "--", name], text, None)
    explanation = Explanation(views)
    warn(explanation.warnings)
    return explanation


def presets() -> list[Record]:
    """Each preset's `name`, `description`, `clause` and `spacings`, as in `nrwave list`."""
    return list(records(_native.run(["list"], None, None)["json"]))
