"""What the tests of the viewer share: the command, the captures' facts and the screen."""

import csv
import subprocess
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from conftest import NRWAVE
from playwright.sync_api import expect

EXAMPLES = Path(__file__).parents[2] / "examples"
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


def column(rows, name):
    return np.array([float(row[name]) for row in rows])
