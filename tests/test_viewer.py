"""`nrwave view` in headless Chromium, by what a user does and sees."""

import csv
import http.client
import json
import os
import re
import shutil
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
from conftest import NRWAVE
from playwright.sync_api import expect, sync_playwright

EXAMPLES = Path(__file__).parent.parent / "examples"
RATE = 7.68e6
RAW = ["--sample-rate", RATE]
SLOT_SAMPLES = 3840
# In the bad capture: the slot, symbol and subcarrier of one spoilt element, and a gap.
SPOILT = (113, 9, 100)
GAP_MS = 31
UNKNOWN_CELL = """
version = 1
duration_ms = 20
carrier = { bandwidth_mhz = 5, scs_khz = 15, cell_id = 77 }
coreset.main = { id = 1, start_crb = 0, num_rb = 24, duration = 1 }
pdsch.ue = { rnti = 4660, start_symbol = 1, mcs = 12, scheduling.dci_format = "1_0" }
impairments = { snr_db = 35, clock_offset_ppm = 20 }
[pdcch.ue]
coreset = "main"
rnti = 4660
aggregation_level = 4
first_cce = 0
pdsch = "ue"
"""

expect.set_options(timeout=30_000)


def run(*arguments):
    command = [NRWAVE, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@contextmanager
def served(*arguments, stdin=None):
    command = [NRWAVE, "view", *map(str, arguments), "--no-open"]
    with subprocess.Popen(command, stdin=stdin, stdout=subprocess.PIPE) as process:
        try:
            yield process.stdout.readline().decode().strip()
        finally:
            process.terminate()


@pytest.fixture(scope="module")
def captures(tmp_path_factory):
    folder = tmp_path_factory.mktemp("captures")

    def generate(signal, name, *options):
        assert run("generate", signal, "-o", folder / name, *options).returncode == 0

    small = ["--bandwidth", 5, "--set", "impairments.snr_db=40"]
    generate("NR-FR1-TM3.1", "good.cf32", *small, *RAW, "--duration", "70ms")
    generate("NR-FR1-TM3.2", "link.pcap", "--bandwidth", 5)
    noisy = ["--set", "impairments.snr_db=35"]
    generate(EXAMPLES / "grants.toml", "grants.sigmf-meta", *noisy)

    samples = np.fromfile(folder / "good.cf32", np.complex64)
    slot, symbol, subcarrier = SPOILT
    # At 30 kHz a symbol has 256 samples and a prefix of 18; the first has 4 more.
    start = slot * SLOT_SAMPLES + 4 + symbol * 274
    tone = np.exp(2j * np.pi * (subcarrier - 66) * np.arange(274) / 256)
    level = np.sqrt(np.mean(abs(samples) ** 2) / 132)
    samples[start : start + 274] += (0.9 * level * tone).astype(np.complex64)
    samples[2 * GAP_MS * SLOT_SAMPLES :][: 2 * SLOT_SAMPLES] = 0
    samples.tofile(folder / "bad.cf32")

    noise = np.random.default_rng(1).normal(0, 0.01, (100_000, 2)) @ [1, 1j]
    tone = 0.1 * np.exp(2j * np.pi * 1.2e6 / RATE * np.arange(len(noise)))
    (noise + tone).astype(np.complex64).tofile(folder / "tone.cf32")
    return folder


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        path = shutil.which("chromium")
        assert path, "the viewer's tests need Chromium"
        yield playwright.chromium.launch(executable_path=path)


class Screen:
    def __init__(self, page):
        self.page = page

    def settle(self):
        expect(self.page.locator("#verdict")).not_to_have_class("soft")
        self.page.evaluate("() => new Promise(requestAnimationFrame)")
        expect(self.page.locator("body")).to_have_attribute("aria-busy", "false")

    def panel(self, name):
        return self.page.get_by_role("region", name=name, exact=True)

    def click(self, name, within=None):
        scope = self.panel(within) if within else self.page
        scope.get_by_role("button", name=name).first.click()
        self.settle()

    def press(self, name, *keys):
        """The readout of the plot after the keys."""
        for key in keys:
            self.panel(name).locator("canvas").press(key)
            self.settle()
        return self.panel(name).locator("output").inner_text()

    def saved(self, name, within=None):
        with self.page.expect_download() as download:
            self.click(name, within)
        return download.value.path()

    def rows(self, name):
        with open(self.saved("Save as CSV", name), encoding="utf-8") as file:
            return list(csv.DictReader(file))

    def measure_with(self, option, value):
        self.page.get_by_label(option, exact=True).fill(value)
        with self.page.expect_response("**/measure"):
            self.page.keyboard.press("Enter")


@pytest.fixture
def view(browser, captures):
    """Opens a capture. Afterwards the page must have had no error, and asked no other server."""
    faults = []
    with ExitStack() as stack:

        def open_page(
            name, *options, stdin=None, size=(1280, 720), settles=True, **settings
        ):
            path = name if name == "-" else captures / name
            url = stack.enter_context(served(path, *options, stdin=stdin))
            viewport = {"width": size[0], "height": size[1]}
            page = browser.new_page(viewport=viewport, **settings)
            stack.callback(page.close)
            page.on("pageerror", faults.append)
            page.on("console", lambda m: "Policy" in m.text and faults.append(m.text))
            page.on("request", lambda r: url[:-1] in r.url or faults.append(r.url))
            page.goto(url)
            screen = Screen(page)
            if settles:
                screen.settle()
            return screen

        yield open_page
    assert not faults


def column(rows, name):
    return np.array([float(row[name]) for row in rows])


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


def test_a_stream_pauses_holds_and_has_trends(view, captures):
    frame = np.fromfile(captures / "good.cf32", np.complex64, 20 * SLOT_SAMPLES)
    reading, writing = os.pipe()
    with open(writing, "wb") as pipe:

        def send(*gains):
            pipe.write(np.concatenate([gain * frame for gain in gains]).tobytes())
            pipe.flush()

        screen = view("-", *RAW, "--format", "cf32", stdin=reading, settles=False)
        os.close(reading)
        verdict = screen.page.locator("#verdict")
        expect(verdict).to_contain_text("Waiting")
        screen.page.get_by_role("button", name="Max hold").click()
        expect(screen.page.get_by_role("button", pressed=True).first).to_have_text(
            "Max hold"
        )
        send(*[1] * 6)
        expect(verdict).to_contain_text("pass")
        screen.click("Pause")
        expect(screen.page.get_by_role("button", pressed=True).first).to_have_text(
            "Pause"
        )
        shown = verdict.locator("p").first.inner_text()
        send(*[0.5] * 6)
    expect(verdict).to_contain_text("12 intervals")
    # Another page asks for the next interval.
    screen.page.request.post(screen.page.url + "api/advance", data={})
    screen.page.wait_for_event("response", lambda own: "state" in own.url)
    expect(verdict).to_contain_text(shown)

    screen.click("Pause")
    expect(verdict).to_contain_text("The interval at 0.11 s")
    expect(verdict).to_contain_text("The stream has ended: pass")
    screen.settle()
    power = column(screen.rows("Power trend"), "Power (dBFS)")
    assert power == pytest.approx([-15] * 6 + [-21] * 6, abs=0.1)
    assert column(screen.rows("EVM trend"), "EVM (%)") == pytest.approx(1, abs=0.05)
    rows = [
        row for row in screen.rows("Spectrum") if abs(float(row["Offset (Hz)"])) < 1e6
    ]
    held, latest = column(rows, "Density (dBFS/Hz)").reshape(2, -1)
    assert np.mean(held - latest) == pytest.approx(6, abs=0.5)
    assert len(screen.rows("Allocations")) == 60


def test_a_stream_that_has_failed_ends_so_on_the_page_and_in_the_report(view, captures):
    samples = np.fromfile(captures / "good.cf32", np.complex64, 80 * SLOT_SAMPLES)
    noise = np.random.default_rng(1).normal(0, 0.03, (20 * SLOT_SAMPLES, 2)) @ [1, 1j]
    samples[40 * SLOT_SAMPLES :][: len(noise)] += noise
    samples.tofile(captures / "once.cf32")
    screen = view("once.cf32", *RAW, "--follow")
    verdict = screen.page.locator("#verdict")
    expect(verdict).to_contain_text("The interval at 0.03 s: pass")
    expect(verdict.locator("strong")).to_contain_text("fail")
    expect(screen.page.get_by_label("Results")).to_contain_text("0.020 s: EVM 64QAM is")
    report = screen.saved("Report").read_text(encoding="utf-8")
    assert "<strong>FAIL" in report and "the interval from 0.030 s" in report
    screen.click("Show the interval at 0.02 s")
    expect(verdict).to_contain_text("The interval at 0.02 s: fail")

    # As a file, it opens on the bad interval.
    np.tile(samples, 2)[: 120 * SLOT_SAMPLES].tofile(captures / "once_more.cf32")
    chips = view("once_more.cf32", *RAW).page.locator("#chips")
    expect(chips).to_contain_text("Detail from 20")


def test_other_options_clear_a_streams_screen_but_not_its_fault(view, captures):
    frames = np.fromfile(captures / "good.cf32", np.complex64, 80 * SLOT_SAMPLES)
    reading, writing = os.pipe()
    with open(writing, "wb", buffering=0) as pipe:
        screen = view("-", *RAW, "--format", "cf32", stdin=reading, settles=False)
        os.close(reading)
        verdict = screen.page.locator("#verdict")
        pipe.write(frames.tobytes())
        expect(verdict).to_contain_text("pass")
        screen.click("Options")
        screen.measure_with("--full-scale-dbm", "30")
        expect(verdict).to_contain_text("Waiting")
        expect(screen.page.get_by_label("Results")).not_to_contain_text("EVM")
        pipe.write(np.complex64(np.nan).tobytes())
    expect(verdict).to_contain_text("is not finite")
    screen.measure_with("--full-scale-dbm", "20")
    screen.page.wait_for_event("response", lambda own: own.url.endswith("advance"))
    expect(verdict).to_contain_text("is not finite")
    expect(verdict).not_to_contain_text("pass")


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


def ask(url, path, body=None, **headers):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=30)
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    method, body = ("GET", None) if body is None else ("POST", json.dumps(body))
    connection.request(method, path, body, headers)
    response = connection.getresponse()
    return response.status, response.read()


def test_the_server_answers_only_its_own_page_about_its_own_capture(captures):
    scenario = EXAMPLES / "grants.toml"
    with served(captures / "grants.sigmf-meta", "--signal", scenario) as url:
        assert re.fullmatch(r"http://127\.0\.0\.1:\d+/", url)
        assert ask(url, "/", Host="localhost:8000")[0] == 200
        for headers in [
            {"Host": "example.org"},
            {"Host": "127.0.0.1.example.org"},
            {"Origin": "http://example.org"},
            {"Origin": "null"},
            {"Sec_Fetch_Site": "cross-site"},
            {"Sec_Fetch_Site": "same-site"},
        ]:
            assert ask(url, "/", **headers)[0] == 403
            assert ask(url, "/api/state", {}, **headers)[0] == 403
        assert ask(url, "/../grants.sigmf-meta")[0] == 404

        other = str(captures / "tone.cf32")
        for values in [
            {"signal": [str(EXAMPLES / "mimo.toml")]},
            {"report": [str(captures / "written.html")]},
            {"format": ["cf32"]},
            {"set": [f"pdsch.ue1.payload_file={other}"]},
            {"set": [f'pdsch.ue1={{"payload\\u005ffile"="{other}"}}']},
        ]:
            status, text = ask(url, "/api/measure", values)
            assert status == 400 and re.search(b"command line|from the page", text)
        assert ask(url, "/api/measure", {"signal": [str(scenario)]})[0] == 200
        while not json.loads(ask(url, "/api/state", {})[1])["is_complete"]:
            pass

        scope = {"carrier": 0, "port": 0, "time_s": [0, 1e-3]}
        query = {"band_hz": [0, 1], "subcarriers": [0, 9], "layer": "evm"}
        refused = [{"port": 2}, {"time_s": [1, 0]}, {"time_s": "all"}]
        odd = [{"time_s": [-1e300, 1e300]}, {"time_s": [1e18, 1e19]}]
        odd += [{"time_s": [0, 1e-300]}, {"block": 2**64 - 1, "channel": 2**64 - 1}]
        odd += [{"size": {"columns": 2**40, "rows": 0}}, {"band_hz": [-1e300, 1e300]}]
        for question in [
            "spectrum",
            "spectrogram",
            "envelope",
            "map",
            "timeline",
            "detail",
        ]:
            for change in refused + odd:
                own = {**scope, **query, "size": {"columns": 4, "rows": 4}, **change}
                status, _ = ask(url, f"/api/{question}", {**own, "scope": own})
                assert status in ([400] if change in refused else [200, 400]), own


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ([], "--sample-rate"),
        ([*RAW, "--signal", "NR-FR1-TM9"], "neither a preset nor a file"),
        ([*RAW, "--listen", "0.0.0.0:0"], "ssh -L"),
        ([*RAW, "--report", "out.html"], "writes nothing"),
    ],
)
def test_bad_usage_is_refused_before_it_serves(captures, options, cause):
    result = run("view", captures / "tone.cf32", "--no-open", *options)
    assert (result.returncode, result.stdout) == (2, "") and cause in result.stderr
