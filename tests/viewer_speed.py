"""Times the viewer on a sparse 10 GB capture: NRWAVE=target/release/nrwave python tests/viewer_speed.py"""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path

from conftest import NRWAVE
from playwright.sync_api import Page, sync_playwright

RATE = 122.88e6
BYTES = 10**10
# The signal lies from each of these times on, for 80 ms; the file has holes between.
STARTS_S = [0.0, 2.5, 5.0, 7.5, 10.0]
PIXEL_OF = """async (seconds) =>
    (await import("./screen.js")).panels.power.plot.frame.x.pixel(seconds)"""
IS_DRAWN = """async (name) => {
    const panel = (await import("./screen.js")).panels[name];
    do await new Promise(requestAnimationFrame);
    while (!panel.plot.frame || panel.section.ariaBusy !== "false");
}"""


def write(path: Path) -> None:
    options = ["--duration", "80ms", "--set", "impairments.snr_db=45"]
    command = [NRWAVE, "generate", "NR-FR1-TM3.1", "-o", path, *options]
    subprocess.run(command, check=True, capture_output=True)
    signal = path.read_bytes()
    with path.open("r+b") as file:
        file.truncate(BYTES)
        for start in STARTS_S:
            file.seek(8 * round(start * RATE))
            file.write(signal)


def measure(page: Page, path: Path) -> None:
    command = [NRWAVE, "view", path, "--sample-rate", str(RATE), "--no-open"]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            page.goto(server.stdout.readline().strip())
            for name in ["spectrogram", "power", "constellation"]:
                page.evaluate(IS_DRAWN, name)
                print(f"first {name}: {time.perf_counter() - start:.2f} s")
            for seconds in STARTS_S[:0:-1]:
                place = {"x": page.evaluate(PIXEL_OF, seconds + 0.04), "y": 60}
                page.hover("#power canvas", position=place)
                page.mouse.down()
                start = time.perf_counter()
                page.mouse.up()
                page.evaluate(IS_DRAWN, "constellation")
                taken = time.perf_counter() - start
                print(f"{page.inner_text('#chips button')}: {taken:.2f} s")
        finally:
            server.terminate()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        capture = Path(folder) / "long.cf32"
        write(capture)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        measure(browser.new_page(), capture)
