"""The page on a stream."""

import os

import numpy as np
import pytest
from playwright.sync_api import expect

from .support import RAW, SLOT_SAMPLES, column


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
