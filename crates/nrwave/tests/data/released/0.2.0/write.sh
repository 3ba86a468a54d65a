#!/bin/sh
# Writes this folder's other files from its TOML. NRWAVE names the command of release 0.2.0, by an absolute path.
set -e
cd "$(dirname "$0")"
"$NRWAVE" --version | grep -q '^nrwave 0\.2\.0$'

for link in downlink uplink; do
    "$NRWAVE" generate $link.toml --datatype ci8 -o $link.sigmf-meta
done
"$NRWAVE" generate uplink.toml --level -25 -o uplink.pcap
"$NRWAVE" scan downlink.sigmf-meta --json > scan.json
"$NRWAVE" campaign plan.toml --json > campaign.json

simulate="simulate downlink.toml --target pdsch.ue1 --channel CDL-C100-5 --tx 4 --rx 2 --adapt cqi --snr -2,4 --slots 4"
"$NRWAVE" $simulate --json > simulation.json
"$NRWAVE" $simulate --shard 1/2 > shard-1.json
"$NRWAVE" $simulate --shard 2/2 > shard-2.json

# A gain leaves two ports at a level that is not the format's own.
"$NRWAVE" convert uplink.sigmf-data volts.iq.tar --input-format cs8 --ports 2 --length 8 --sample-rate 1M
for format in mat iq.tar sigmf; do
    "$NRWAVE" convert volts.iq.tar level.$format --gain 6
done
rm volts.iq.tar
