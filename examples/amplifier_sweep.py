"""EVM and ACLR of a test model against the back-off of an amplifier."""

import numpy as np

import nrwave

# Four times the default rate leaves room for the adjacent channels.
wave = nrwave.generate(
    "NR-FR1-TM3.1", bandwidth=10, sample_rate="61.44M", shaping="filter"
)
rms = np.sqrt(np.mean(np.abs(wave.samples) ** 2))

print("Back-off dB   EVM %  ACLR dB  Verdict")
for backoff_db in (12, 9, 6, 3):
    # A Rapp model stands in for the device.
    saturation = rms * 10 ** (backoff_db / 20)
    output = wave.samples / (1 + np.abs(wave.samples / saturation) ** 6) ** (1 / 6)

    result = nrwave.analyze(output, sample_rate=wave.sample_rate, check="aclr")
    assert result.evm_percent, result.warnings
    evm, aclr = (
        result.evm_percent["64QAM"],
        min(result.aclr_db.lower1, result.aclr_db.upper1),
    )
    print(f"{backoff_db:11} {evm:7.2f} {aclr:8.1f}  {result.verdict}")
