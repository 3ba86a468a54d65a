"""`nrwave view` in headless Chromium, by what a user does and sees."""

import shutil
from contextlib import ExitStack

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from .support import (
    EXAMPLES,
    GAP_MS,
    RATE,
    RAW,
    SLOT_SAMPLES,
    SPOILT,
    Screen,
    run,
    served,
)

expect.set_options(timeout=30_000)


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
