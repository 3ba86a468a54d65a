"""`compare` and `campaign`."""

import datetime
import hashlib
from pathlib import Path

import numpy as np
import pytest

import nrwave


def test_compare_takes_arrays_and_files(command, wave):
    turns = 2500 / wave.sample_rate * np.arange(len(wave.samples))
    output = 0.5j * np.roll(wave.samples, 321) * np.exp(2j * np.pi * turns)
    found = nrwave.compare(wave, output)
    assert found.delay_samples == pytest.approx(321, abs=1e-3)
    assert found.frequency_offset_hz == pytest.approx(2500, abs=0.01)
    assert found.gain_db == pytest.approx(20 * np.log10(0.5), abs=1e-3)
    assert np.allclose(found.traces().am_pm.phase_deg, 0, atol=0.05)
    assert "AM/PM" in found.to_html()

    np.save("in.npy", wave.samples)
    np.save("out.npy", output.astype("c8"))
    mixed = nrwave.compare("in.npy", output, sample_rate=wave.sample_rate)
    assert mixed.to_dict() == command("compare in.npy out.npy --sample-rate 7.68M")


def test_campaign_takes_a_dict_or_a_file(command):
    for name, model in ("full", "NR-FR1-TM3.1"), ("low", "NR-FR1-TM2"):
        wave = nrwave.generate(model, bandwidth=5, scs=15, center_frequency="2140M")
        wave.write(f"{name}.sigmf-meta")
    captures = {name: {"file": Path(f"{name}.sigmf-meta")} for name in ("full", "low")}
    plan = {"band": "n1", "skip": ["6.2", "6.6", "6.7"], "capture": captures}
    device = {"date": datetime.date(2027, 1, 4)}
    result = nrwave.campaign(plan | {"device": device}, csv="out.csv")
    (dynamic_range,) = (test for test in result.tests if test.clause == "6.3.3")
    assert (result.verdict, result.device) == ("pass", {"date": "2027-01-04"})
    assert dynamic_range.value == pytest.approx(10 * np.log10(25), abs=0.2)
    assert Path("out.csv").read_text() == result.to_csv()
    for file in result.captures[0].files:
        assert file.sha256 == hashlib.sha256(Path(file.name).read_bytes()).hexdigest()
        assert file.sha256 in result.to_html()

    Path("plan.toml").write_text(
        "version = 1\nskip = ['6']\ncapture.a.file = 'low.sigmf-meta'"
    )
    assert nrwave.campaign("plan.toml").to_dict() == command("campaign plan.toml")
    with pytest.raises(ValueError, match="did you mean band"):
        nrwave.campaign(plan | {"bands": "n1"})
