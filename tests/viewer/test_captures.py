"""The page on a recording."""

import json
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from .support import GAP_MS, RATE, RAW, SLOT_SAMPLES, SPOILT, UNKNOWN_CELL, column, run


def test_the_verdict_and_the_figures_are_those_of_analyze(view, captures):
    screen = view("good.cf32", *RAW)
    wanted = json.loads(run("analyze", captures / "good.cf32", *RAW, "--json").stdout)
    expect(screen.page.locator("#verdict")).to_contain_text("pass")
    results = screen.page.get_by_label("Results")
    expect(results).to_contain_text(f"{wanted['evm_percent']['64QAM']:.2f} %")

    answer = screen.page.request.post(
        screen.page.url + "api/result", data={"carrier": 0, "port": 0}
    )
    shown = answer.json()["analysis"]
    for port in shown["composite"]["ports"] + shown["carriers"][0]["ports"]:
        del port["traces"]
    assert {"version": wanted["version"], **shown} == wanted

    # Noise 40 dB down is an EVM of 1 % in each of the 140 slots.
    rms = [row for row in screen.rows("Over time") if row["Trace"] == "RMS"]
    assert column(rms, "Time (s)") == pytest.approx(np.arange(140) * 5e-4, abs=1e-6)
    assert column(rms, "EVM (%)") == pytest.approx(1, abs=0.12)
    assert screen.saved("Save as PNG", "Frame").read_bytes().startswith(b"\x89PNG")
    report = screen.saved("Report").read_text(encoding="utf-8")
    assert "NR-FR1-TM3.1" in report and "<script" not in report


def test_findings_lead_to_their_places_and_the_views_follow(view):
    screen = view("bad.cf32", *RAW)
    expect(screen.page.locator("#verdict")).to_contain_text("inconclusive")
    screen.click(f"breaks off at {GAP_MS}.000 ms")
    times = column(screen.rows("Power"), "Time (s)")
    assert [times.min(), times.max()] == pytest.approx([0.030, 0.032], abs=2e-5)

    slot, symbol, subcarrier = SPOILT
    screen.click("Peak EVM")
    place = f"subcarrier {subcarrier} · (.*) % · slot {slot % 20}, symbol {symbol}"
    found = re.search(place, screen.press("Frame"))
    assert float(found[1]) == pytest.approx(90, abs=4)

    screen.press("Frame", "Enter")
    expect(screen.page.locator("#chips")).to_contain_text("Block 8")
    points = screen.rows("Constellation")
    assert set(column(points, "Subcarrier")) == set(range(96, 108))
    assert set(column(points, "Time (s)") // 5e-4) == {slot}
    assert f"subcarrier {subcarrier}" in screen.press("EVM by subcarrier", "p")
    [row] = screen.rows("Allocations")
    assert (row["Slot"], row["Channel"]) == (str(slot % 20), "PDSCH ue0")

    screen.press("Frame", "Escape")
    screen.page.get_by_role("combobox", name="Channel").first.select_option(
        "PDCCH control"
    )
    screen.settle()
    points = screen.rows("Constellation")
    assert abs(column(points, "I")) == pytest.approx(0.5**0.5, abs=0.05)


def test_the_pointer_zooms_chooses_and_measures_a_delta(view):
    screen = view("good.cf32", *RAW, color_scheme="dark")
    mouse, canvas = screen.page.mouse, screen.panel("Power").locator("canvas")
    box = canvas.bounding_box()
    middle = box["y"] + box["height"] / 2
    mouse.move(box["x"] + 200, middle)
    mouse.down()
    mouse.move(box["x"] + 260, middle, steps=3)
    mouse.up()
    screen.settle()
    times = column(screen.rows("Over time"), "Time (s)")
    assert 0.02 < times.min() < times.max() < 0.035

    canvas.click(position={"x": 150, "y": 60})
    canvas.click(position={"x": 350, "y": 60}, modifiers=["Shift"])
    screen.settle()
    first, second, delta = map(float, re.findall(r"([\d.]+) ms", screen.press("Power")))
    assert delta == pytest.approx(second - first, abs=0.002) and delta > 3
    slots = {row["Slot"] for row in screen.rows("Allocations")}
    assert slots == {str(int(2 * first) % 20)}

    canvas.dblclick(position={"x": 150, "y": 60})
    screen.settle()
    expect(screen.page.locator("#chips button")).to_have_count(0)


def test_the_table_has_the_dcis_and_crcs_of_a_scenario(view):
    screen = view("grants.sigmf-meta")
    rows = screen.rows("Allocations")
    assert {row["CRC"] for row in rows} == {"good"}
    grants = [row for row in rows if row["Channel"] == "PDCCH grant"]
    assert [row["Slot"] for row in grants] == ["4", "5", "14", "15"]
    assert "format 0_1" in grants[0]["Content"] and "mcs 9," in grants[0]["Content"]

    screen.page.get_by_label("Port", exact=True).select_option("Port 1")
    screen.settle()
    screen.panel("Allocations").get_by_role("cell", name="PDSCH ue1").nth(1).click()
    screen.settle()
    expect(screen.panel("Allocations")).to_contain_text("rv 2")
    assert {row["Trace"] for row in screen.rows("Constellation")} == {"PDSCH ue1"}


def test_an_unknown_signal_has_the_allocations_that_analyze_finds(view, captures):
    (captures / "cell.toml").write_text(UNKNOWN_CELL)
    path, options = captures / "cell.cf32", [*RAW, "--discover"]
    assert run("generate", captures / "cell.toml", *RAW, "-o", path).returncode == 0
    found = json.loads(run("analyze", path, *options, "--json").stdout)["allocations"]
    screen = view(path.name, *options)
    expect(screen.page.locator("#verdict")).to_contain_text("inconclusive")
    canvas = screen.panel("Power").locator("canvas")
    canvas.click(position={"x": canvas.bounding_box()["width"] - 60, "y": 60})
    screen.settle()
    rows = screen.rows("Allocations")
    assert [row["Channel"] for row in rows] == ["PDCCH 4660", "PDSCH 4660"]
    assert [row["CRC"] for row in rows] == ["good", "good"]
    time = float(rows[0]["Time (s)"])
    wanted = [own for own in found if abs(own["sample"] / RATE - time) < 6e-4][:2]
    assert time > 0.01 and rows[0]["Bits"] == wanted[0]["dci"]["bits"]
    assert "format 1_0" in rows[0]["Content"] and "mcs 12," in rows[0]["Content"]
    evm = [own["evm_percent"] for own in wanted]
    assert column(rows, "EVM (%)") == pytest.approx(evm, rel=0.05)
    assert column(screen.rows("Channel"), "Level (dB)") == pytest.approx(0, abs=0.3)


def test_each_carrier_is_shown_and_the_mask_leads_to_its_worst_place(view, captures):
    path = captures / "two.sigmf-meta"
    layout = ["--bandwidth", 5, "--carriers", 2, "--sample-rate", 4 * RATE]
    run("generate", "NR-FR1-TM1.1", *layout, "--center-frequency", "2.14G", "-o", path)
    limits = ["--full-scale-dbm", 58, "--check", "mask"]
    mask = json.loads(run("analyze", path, *limits, "--json").stdout)["mask"]
    screen = view(path.name, *limits)
    screen.click("Mask margin is")
    margin = f"margin {mask['margin_db']:.2f} dB".replace("-", "−")
    assert margin in screen.press("Spectrum")

    first = column(screen.rows("Constellation"), "I")
    screen.page.get_by_label("Carrier", exact=True).select_option("Carrier 1")
    screen.settle()
    expect(screen.page.locator("#subtitle")).to_contain_text("cell 2")
    second = column(screen.rows("Constellation"), "I")
    # Another cell scrambles its bits otherwise.
    assert np.mean(first[:1000] * second[:1000] > 0) == pytest.approx(0.5, abs=0.1)


def test_options_measure_again_and_errors_show_in_place(view):
    screen = view("good.cf32", *RAW, "--length", "10ms")
    screen.click("Options")
    alert = screen.page.get_by_role("alert")
    screen.measure_with("--cell-id", "many")
    expect(alert).to_contain_text("'many'")
    field = screen.page.get_by_label("--cell-id")
    expect(field).to_have_attribute("aria-invalid", "true")
    screen.measure_with("--cell-id", "5000")
    expect(alert).to_contain_text("1007")
    screen.measure_with("--cell-id", "")
    screen.measure_with("--full-scale-dbm", "30")
    results = screen.page.get_by_label("Results")
    expect(results).to_contain_text("At the connector")
    levels = re.search(r"−([\d.]+) dBFS\D+([\d.]+) dBm", results.inner_text())
    assert float(levels[1]) + float(levels[2]) == pytest.approx(30)
    expect(alert).to_have_count(0)


def test_a_capture_without_a_signal_shows_its_spectrum_and_advice(view):
    screen = view("tone.cf32", *RAW, size=(3840, 2160))
    expect(screen.page.get_by_role("heading", name="What to try")).to_be_visible()
    assert "1.200 MHz" in screen.press("Spectrum", "p", "+", "p")
    rows = screen.rows("Spectrum")
    step = np.diff(column(rows, "Offset (Hz)")).mean()
    power = step * (10 ** (column(rows, "Density (dBFS/Hz)") / 10)).sum()
    assert power == pytest.approx(0.1**2 + 2 * 0.01**2, rel=0.02)


def test_fronthaul_packets_show_their_grid(view):
    screen = view("link.pcap")
    expect(screen.page.locator("#verdict")).to_contain_text("pass")
    assert {row["Modulation"] for row in screen.rows("Allocations")} == {
        "QPSK",
        "16QAM",
    }
    screen.click("Mask", "Spectrum")
    expect(screen.panel("Spectrum")).to_contain_text("Packets hold no samples")


def test_nothing_is_demodulated_beyond_a_retune(view, captures):
    path = captures / "retune.sigmf-meta"
    labels = [*RAW, "--center-frequency", "1G", "--length", "20ms"]
    assert run("convert", captures / "good.cf32", path, *labels).returncode == 0
    meta = json.loads(path.read_text())
    later = {"core:sample_start": 20 * SLOT_SAMPLES, "core:frequency": 2e9}
    path.write_text(json.dumps(meta | {"captures": [*meta["captures"], later]}))
    times = column(view(path.name).rows("Allocations"), "Time (s)")
    # The middle of the last slot before 10 ms.
    assert times.max() == pytest.approx(0.00975, abs=1e-5)


def test_names_stay_text(view, captures):
    name = "<img src=x>"
    (captures / "odd.toml").write_text(
        f'version = 1\nname = "{name}"\ncarrier = {{ bandwidth_mhz = 5, scs_khz = 15, cell_id = 1 }}\n'
        'pdsch.a = { rnti = 1, modulation = "QPSK" }\n'
    )
    run("generate", captures / "odd.toml", "-o", captures / f"{name}.sigmf-meta")
    screen = view(f"{name}.sigmf-meta")
    expect(screen.page.locator("h1")).to_contain_text(name)
    expect(screen.page.locator("#subtitle")).to_contain_text(name)
    expect(screen.page.locator("img")).to_have_count(0)
    text = "async (rows) => (await import('./save.js')).csv(rows).text()"
    assert (
        screen.page.evaluate(text, [["=1+1", 'a,"b"', -2]]) == '\'=1+1,"a,""b""",-2\n'
    )
