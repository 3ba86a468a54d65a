"""WAV and RF64, against libsndfile."""

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_array_equal


@pytest.mark.parametrize("container", ["WAV", "WAVEX", "RF64"])
@pytest.mark.parametrize(
    "subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"]
)
def test_we_read_what_libsndfile_writes(nrwave, noise, container, subtype):
    channels = np.ascontiguousarray(noise[:2].T).view(np.float32)
    soundfile.write("x.wav", channels, 2_400_000, subtype, format=container)
    expected = soundfile.read("x.wav", dtype="float32")[0].view(np.complex64).T
    samples, *labels = nrwave.read("x.wav")
    assert_array_equal(samples, expected)
    assert labels == [2.4e6, None]
