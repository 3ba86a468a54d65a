"""The block error rate and throughput of a reference channel in fading."""

import nrwave

result = nrwave.simulate(
    "G-FR1-A3-8", channel="TDLB100-400", rx=2, snr=range(-12, 5, 4), slots=96, seed=1
)
curve = result.traces()

print("SNR dB  Error rate  Throughput")
for snr_db, errors, throughput in zip(
    curve.snr_db, curve.block_error_rate, curve.throughput_fraction
):
    print(f"{snr_db:6.0f} {errors:11.3f} {throughput:11.3f}")
