"""Fronthaul packets through the package's keywords."""

from pathlib import Path

import numpy as np
import pytest

import nrwave


def test_packets_are_written_measured_and_read(tmp_path: Path) -> None:
    path, grid = tmp_path / "a.pcap", tmp_path / "a.npy"
    wave = nrwave.generate("NR-FR1-TM1.1", bandwidth=5, layers=2, eaxc=[3, 8], mtu=300)
    samples = wave.samples
    wave.write(path, compression="none", iq_width=16, advance=1e-4)

    result = nrwave.analyze(path)
    assert result.verdict == "pass" and result.frequency_error_hz is None
    assert result.fronthaul is not None
    streams = [
        (own.eaxc, own.iq_width, own.packets) for own in result.fronthaul.streams
    ]
    # 300 bytes hold five blocks of 48, so each of 280 symbols of 11 blocks takes three packets.
    assert streams == [(3, 16, 840), (8, 16, 840)]
    assert np.allclose(nrwave.read(path, eaxc=[8, 3]).samples, samples[::-1], atol=1e-4)
    assert nrwave.convert(path, grid, grid=True, scs=30).fronthaul == result.fronthaul
    assert np.allclose(np.load(grid), wave.grid * 10 ** (-15 / 20), atol=1e-4)

    assert nrwave.analyze(wave).fronthaul is None
    with pytest.raises(ValueError, match="pcap"):
        wave.write(tmp_path / "a.cf32", vlan=5)
    with pytest.raises(TypeError, match="level"):
        wave.write(path, level=-3)
