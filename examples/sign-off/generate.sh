#!/bin/sh
# Makes the captures of plan.toml, as a slightly imperfect radio unit would send them.
# NRWAVE names the command, if it is not on the path.
set -e
captures="$(dirname "$0")/captures"
mkdir -p "$captures"

# capture NAME MODEL RF_CHANNEL SAMPLE_RATE [OPTION...]
capture() {
    name=$1 model=$2 channel=$3 rate=$4
    shift 4
    "${NRWAVE:-nrwave}" generate "NR-FR1-TM$model" --band n78 --rf-channel "$channel" --bandwidth 10 \
        --duration 20ms --sample-rate "$rate" --shaping filter -o "$captures/$name.sigmf-meta" \
        --set impairments.amplifier.backoff_db=11 --set impairments.amplifier.am_pm_deg=1 \
        --set impairments.frequency_offset_hz=50 --set impairments.snr_db=66 "$@" > /dev/null
}

for channel in bottom middle top; do
    capture "tm11-$channel" 1.1 $channel 51.2M
    capture "tm12-$channel" 1.2 $channel 51.2M
    capture "tm31-$channel" 3.1 $channel 23.04M
    capture "tm2-$channel" 2 $channel 23.04M
done
capture off 1.1 middle 23.04M --set impairments.snr_db=126
capture two-ports 1.1 middle 23.04M --layers 2 --set 'impairments.delay_ns=[0,24]'
