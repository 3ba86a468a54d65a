"""Runs the built `nrwave` command, which NRWAVE names, in a folder of its own."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

BUILT = Path(__file__).parent.parent / "target" / "debug" / "nrwave"
NRWAVE = Path(os.environ.get("NRWAVE", BUILT)).resolve()


class Nrwave:
    """Samples have a row for each channel. They pass in and out as raw float32."""

    rate = 30.72e6
    center = 3500010000.5

    def convert(self, *arguments, status=0):
        return self.run("convert", *arguments, status=status)

    def run(self, *arguments, status=0):
        command = [NRWAVE, *map(str, arguments)]
        result = subprocess.run(
            command, check=False, capture_output=True, text=True, timeout=60
        )
        assert result.returncode == status, result.stderr
        return result.stderr

    def write(self, name, samples, *options):
        samples.T.astype("<c8").tofile("in.cf32")
        labels = ["--sample-rate", self.rate, "--center-frequency", self.center]
        self.convert("in.cf32", name, "--ports", len(samples), *labels, *options)

    def read(self, name, *options):
        """The samples, the rate and the centre."""
        self.convert(name, "out.sigmf-meta", *options)
        meta = json.loads(Path("out.sigmf-meta").read_text())
        channels = meta["global"].get("core:num_channels", 1)
        samples = np.fromfile("out.sigmf-data", "<c8").reshape(-1, channels).T
        rate = meta["global"].get("core:sample_rate")
        return samples, rate, meta["captures"][0].get("core:frequency")


@pytest.fixture
def nrwave(tmp_path, monkeypatch):
    # RsWaveform also unpacks archives into the working folder.
    monkeypatch.chdir(tmp_path)
    return Nrwave()


@pytest.fixture
def noise():
    """Three channels within full scale, of an odd length that spans several blocks."""
    parts = np.random.default_rng(1).uniform(-0.7, 0.7, (3, 70_001, 2))
    return parts.astype(np.float32).view(np.complex64)[..., 0]
