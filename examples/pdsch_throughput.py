"""PDSCH throughput over CDL-C with 8 x 2 antennas, HARQ and three kinds of precoding."""

import nrwave

signal = {
    "carrier": {"bandwidth_mhz": 5, "scs_khz": 30, "cell_id": 1},
    "pdsch": {"ue": {"rnti": 1, "mcs": 13, "layers": 2}},
}
channel = nrwave.Channel("CDL-C300-5", tx=8, rx=2)
levels = -4, 2, 8, 14

print("Mbit/s at", *(f"{snr_db:3} dB" for snr_db in levels))
for precoding in "random", "pmi", "svd":
    result = nrwave.simulate(
        signal, snr=levels, channel=channel, precoding=precoding, harq=4, slots=240
    )
    print(f"{precoding:9}", *(f"{own.throughput_mbps:6.2f}" for own in result.points))
