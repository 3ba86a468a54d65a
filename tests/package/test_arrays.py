"""Arrays in any layout, and files."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import nrwave


def unaligned(samples):
    return np.frombuffer(b"\0" + samples.tobytes(), samples.dtype, offset=1).reshape(
        samples.shape
    )


LAYOUTS = {
    "complex128": lambda samples: samples.astype(np.complex128),
    "swapped": lambda samples: samples.astype(samples.dtype.newbyteorder()),
    "strided": lambda samples: np.repeat(samples, 2, axis=-1)[..., ::2],
    "backwards": lambda samples: samples[..., ::-1].copy()[..., ::-1],
    "read-only": lambda samples: np.broadcast_to(samples, samples.shape),
    "unaligned": unaligned,
    "rows": lambda samples: np.ascontiguousarray(np.atleast_2d(samples)),
    "columns": lambda samples: np.ascontiguousarray(np.atleast_2d(samples).T),
    "list": lambda samples: samples.tolist(),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_layout_is_read_as_the_same_samples(layout, wave, two_ports):
    for samples in wave.samples, two_ports.samples:
        nrwave.write("x.cf32", LAYOUTS[layout](samples))
        assert Path("x.cf32").read_bytes() == samples.T.tobytes()


def test_complex64_is_not_copied(two_ports):
    expected = nrwave.analyze(two_ports.samples, sample_rate=7.68e6)
    assert [port.layer for port in expected.carriers[0].ports] == [0, 1]
    rows = np.ascontiguousarray(two_ports.samples)
    for samples in rows, two_ports.samples.T:
        tracemalloc.start()
        result = nrwave.analyze(samples, sample_rate=7.68e6)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert result == expected and peak < rows.nbytes / 4


def test_a_part_of_an_array_can_be_chosen(two_ports):
    for samples in two_ports.samples, np.ascontiguousarray(two_ports.samples):
        nrwave.convert(
            samples, "x.npy", sample_rate="7.68M", port=1, start="1ms", length=99
        )
        assert np.array_equal(np.load("x.npy"), samples[1, 7680:7779])
    nrwave.write("x.npy", two_ports.samples[:, :1], ports=2)
    assert np.load("x.npy").shape == (2, 1)


@pytest.mark.parametrize(
    ("samples", "kind", "phrase"),
    [
        (np.ones(99), ValueError, "complex"),
        (np.ones((99, 2), np.int16), ValueError, "complex"),
        ([], ValueError, "shape"),
        (1j, ValueError, "shape"),
        (np.ones((2, 3, 4), complex), ValueError, "shape"),
        (np.ones((17, 99), complex), ValueError, "17 channels"),
        (np.ma.masked_equal([1j, 2j], 2j), ValueError, "masked"),
        (None, TypeError, "complex"),
        (b"abcdefgh", TypeError, "complex"),
        (np.broadcast_to(1j, 1 << 56), MemoryError, "allocate"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_bad_arrays(samples, kind, phrase):
    with pytest.raises(kind, match=phrase):
        nrwave.analyze(samples, sample_rate=7.68e6)


def test_a_few_samples_have_their_power():
    result = nrwave.analyze(np.full(9, 0.1j), sample_rate=7.68e6, full_scale_dbm=30)
    assert result.verdict == "inconclusive" and result.signal is None
    assert result.composite.power_dbm == pytest.approx(10, abs=1e-3)
    assert result.traces().power.dbfs == pytest.approx([-20] * 9, abs=1e-3)


def test_a_transmitter_is_signed_off():
    signal = {"bandwidth": 10, "duplex": "tdd", "center_frequency": 3.5e9}
    wave = nrwave.generate(
        "NR-FR1-TM1.1", **signal, sample_rate=61.44e6, shaping="filter"
    )
    level = {"full_scale_dbm": -2, "attenuation": 50}
    declared = {"band": "n78", "category": "A", "rated_power": 33}
    result = nrwave.analyze(wave, **level, **declared, check="all")
    assert result.verdict == "pass" and result.power_dbm == pytest.approx(33, abs=0.05)
    traces = result.traces()
    margins = [(part.limit_dbm - part.level_dbm).min() for part in traces.mask]
    assert min(margins) == pytest.approx(result.mask.margin_db, abs=1e-3)
    worst = traces.off_power.dbfs.max() + 48 - 10
    assert worst == pytest.approx(result.off_power_dbm_per_mhz, abs=1e-3)


def test_samples_need_a_rate_and_must_be_finite(wave):
    with pytest.raises(ValueError, match="sample rate is unknown"):
        nrwave.analyze(wave.samples)
    for function, value in (nrwave.analyze, np.nan), (nrwave.scan, 1e300):
        samples = wave.samples.astype(complex)
        samples[40_000] = value
        with pytest.raises(ValueError, match="sample 40000 is not finite"):
            function(samples, sample_rate=wave.sample_rate)
    assert (
        nrwave.analyze(0 * wave.samples, sample_rate=wave.sample_rate).verdict
        == "inconclusive"
    )


@pytest.mark.parametrize(
    ("extension", "step"),
    {
        "sigmf": 0, "sigmf-meta": 0, "cf32": 0, "npy": 0, "mat": 0, "csv": 0, "iq.tar": 0,
        "wv": 2**-15, "cs16": 2**-15, "cs8": 2**-7, "cu8": 2**-7,
    }.items(),
)  # fmt: skip
def test_every_format(extension, step):
    wave = nrwave.generate("NR-FR1-TM3.1", bandwidth=5, duration="10ms")
    wave.write(f"streamed.{extension}")
    nrwave.write(f"whole.{extension}", wave.samples, sample_rate=wave.sample_rate)
    for name in "streamed", "whole":
        assert (
            np.abs(nrwave.read(f"{name}.{extension}").samples - wave.samples).max()
            <= step
        )


def test_labels_and_changes_are_written(two_ports):
    two_ports.center_frequency = 3.5e9
    two_ports.samples *= 0.5
    nrwave.write("x.bin", two_ports, format="cf32")
    assert np.array_equal(
        nrwave.read("x.bin", format="cf32", ports=2).samples, two_ports.samples
    )
    two_ports.write("x.sigmf")
    part = nrwave.read("x.sigmf", port=1, start=5, length="1ms")
    assert (part.sample_rate, part.center_frequency) == (7.68e6, 3.5e9)
    assert np.array_equal(part.samples, two_ports.samples[1, 5:7685])


def test_an_array_can_be_labelled(two_ports):
    nrwave.Recording(two_ports.samples.T, sample_rate=1e6).write("x.iq.tar")
    again = nrwave.read("x.iq.tar")
    assert again.sample_rate == 1e6 and np.array_equal(again.samples, two_ports.samples)


def test_convert(command, wave):
    wave.write("x.sigmf")
    conversion = nrwave.convert("x.sigmf", "a.cs16", resample="15.36M", gain=-3)
    assert conversion.to_dict() == command(
        "convert x.sigmf b.cs16 --resample 15.36M --gain -3"
    )
    assert Path("a.cs16").read_bytes() == Path("b.cs16").read_bytes()


def test_clipping_warns_at_the_users_line():
    with pytest.warns(nrwave.NrwaveWarning, match="clipped") as caught:
        nrwave.write("x.cs16", [2j, 0.5])
    assert caught[0].filename == __file__
    with pytest.raises(FileNotFoundError):
        nrwave.write("none/x.cs16", [1j])


def test_i_and_q_are_swapped_and_picked_wherever_samples_are_read(wave):
    swapped = wave.samples.imag + 1j * wave.samples.real
    nrwave.convert(swapped, "x.sigmf", sample_rate=wave.sample_rate, swap_iq=True)
    assert np.array_equal(nrwave.read("x.sigmf").samples, wave.samples)
    assert np.array_equal(nrwave.read("x.sigmf", swap_iq=True).samples, swapped)
    with pytest.warns(nrwave.NrwaveWarning, match="no checksum"):
        nrwave.read("x.sigmf", verify_checksum=True)

    Path("x.csv").write_text("9,1,2\n9,3,4\n")
    for columns in (3, 2), "3,2", np.array([3, 2]):
        assert list(nrwave.read("x.csv", columns=columns).samples) == [2 + 1j, 4 + 3j]
    with pytest.raises(ValueError, match="columns"):
        nrwave.scan(swapped, sample_rate=wave.sample_rate, columns=[1, 2])


def test_a_waveform_does_not_replace_its_scenario():
    Path("s.toml").write_text(nrwave.explain("NR-FR1-TM2", bandwidth=5).to_toml())
    with pytest.raises(ValueError, match="would replace"):
        nrwave.generate("s.toml").write("s.toml", format="cf32")
