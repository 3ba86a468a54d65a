"""Tests of the installed Python package."""

import json
import subprocess
import sysconfig
from pathlib import Path

import numpy as np
import pytest

import nrwave


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def examples():
    return Path(__file__).parents[2] / "examples"


@pytest.fixture
def command():
    """Runs the package's own command. Gives its JSON, or with status 2 its message."""

    def run(line, status=0):
        program = Path(sysconfig.get_path("scripts"), "nrwave")
        result = subprocess.run(
            [program, *line.split(), "--json"],
            check=False,
            capture_output=True,
            text=True,
        )
        assert result.returncode == status, result.stderr
        return result.stderr if status == 2 else json.loads(result.stdout)

    return run


@pytest.fixture
def wave():
    return nrwave.generate(
        "NR-FR1-TM3.1", bandwidth=5, scs=15, cell_id=77, set={"impairments.snr_db": 40}
    )


@pytest.fixture
def two_ports():
    return nrwave.generate("NR-FR1-TM1.1", bandwidth=5, scs=15, layers=2)


@pytest.fixture
def random():
    return np.random.default_rng(1)
