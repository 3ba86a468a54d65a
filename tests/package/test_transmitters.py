"""`compare` and `campaign`."""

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
