//! A waveform's grids as O-RAN packets. Clause numbers are those of O-RAN.WG4.TS.CUS.

mod burst;
mod carrier;
mod constellations;
mod frames;
mod preambles;

use std::io::{BufWriter, Write};
use std::path::Path;

use burst::Encoder;
use carrier::CarrierPacker;
use frames::{FrameWriter, Messages};
use nrwave_phy::carrier::Numerology;
use pcap_file::DataLink;

use super::{Generation, Generator, Shaping, warnings};
use crate::fronthaul::message::SUBFRAMES_IN_CYCLE;
use crate::fronthaul::{Compression, Direction, IqFormat, Loss, PacketOptions, PacketSummary};
use crate::iq::Format;
use crate::output::OutputFile;
use crate::pcap::Writer;
use crate::text::{amplitude_ratio, decibels};
use crate::threads::Workers;
use crate::{Error, Result};

const DEFAULT_WIDTH: u8 = 9;
/// The most slots of a subframe that slotId may count (7.5.2.6).
const MOST_SLOTS: usize = 16;
/// Large enough to hide the system call.
const BUFFER_BYTES: usize = 1 << 18;
/// Compression that adds more EVM than this breaks the limit of any modulation (TS 38.104 table 6.5.2.2-1).
const MOST_EVM_PERCENT: f64 = 17.5;

/// The number that a header gives to `subframe`, counted from frame 0.
fn header_subframe(subframe: i64) -> u16 {
    subframe.rem_euclid(SUBFRAMES_IN_CYCLE) as u16
}

impl Generator {
    /// Writes the grids as O-RAN fronthaul packets: as pcapng if `path` is named so, and otherwise as pcap.
    ///
    /// The level is that of a subcarrier at 0 dB, in the dBFS of the O-RAN specification.
    pub fn write_packets(&self, path: impl AsRef<Path>, options: &PacketOptions) -> Result<Generation> {
        let path = path.as_ref();
        self.write_packets_observed(path, Format::from_path(path).unwrap_or(Format::Pcap), options, |_| {})
    }

    /// The same in `container`, telling `progress` the fraction that is done.
    pub(super) fn write_packets_observed(
        &self,
        path: &Path,
        container: Format,
        options: &PacketOptions,
        progress: impl Fn(f64) + Sync,
    ) -> Result<Generation> {
        options.check(self.direction())?;
        self.check_output(path)?;
        if self.scenario.components.iter().flat_map(|own| &own.companion).any(|blocks| blocks.ports() > 1) {
            return Err(Error::invalid(
                "ssb.beams: blocks off the carrier's subcarriers have one eAxC, so one port; move them onto those, or write samples",
            ));
        }
        let encoder = Encoder { options, format: self.iq_format(options)? };
        let eaxc = self.eaxc(options)?;
        let gain = amplitude_ratio(self.options.level_dbfs) as f32;
        let placed = if options.prach_eaxc.is_empty() {
            following(&eaxc, self.renderers.len())
        } else {
            options.prach_eaxc.clone()
        };
        let each = self.renderers.iter().zip(eaxc.chunks(self.scenario.ports())).zip(placed);
        let mut packers: Vec<_> = each
            .map(|((own, eaxc), placed)| CarrierPacker::new(&own.component, own.slots(), eaxc, placed, gain))
            .collect();
        let reference_slots = reference_slots(&packers, options)?;
        packers.iter_mut().for_each(|own| own.reference_slots = reference_slots);
        let duration_s = packers.iter().map(CarrierPacker::duration_s).fold(0.0, f64::max);
        let subframes = (1e3 * duration_s - 1e-6).ceil() as u64;
        let workers = Workers::new(self.options.threads, || {
            (packers.iter().map(CarrierPacker::scratch).collect::<Vec<_>>(), Messages::default())
        })?;

        let mut file = OutputFile::create(path)?;
        let mut buffer = BufWriter::with_capacity(BUFFER_BYTES, &mut file);
        let start = if container == Format::Pcapng { Writer::pcapng } else { Writer::pcap };
        let mut writer =
            FrameWriter::new(start(&mut buffer, DataLink::ETHERNET).map_err(Error::io(path))?, options);
        let (mut loss, mut loudest, mut done) = (Loss::default(), 0f64, 0);
        workers.in_order(
            subframes,
            |(scratches, messages), subframe| {
                messages.clear();
                let mut each = packers.iter().zip(scratches);
                each.try_for_each(|(packer, scratch)| {
                    packer.add(&encoder, subframe as i64, scratch, messages)
                })
            },
            |(_, messages), made| {
                made?;
                done += 1;
                progress(done as f64 / subframes as f64);
                loss.add(messages.loss);
                loudest = loudest.max(messages.loudest);
                let until_s =
                    if done < subframes { done as f64 / 1e3 - options.control_advance_s() } else { f64::MAX };
                writer.add(messages, until_s).map_err(Error::io(path))
            },
        )?;
        let summary = PacketSummary {
            compression: encoder.format.method,
            iq_width: encoder.format.width,
            dynamic_compression: options.dynamic_compression,
            compression_evm_percent: (loss.signal > 0.0).then(|| 100.0 * (loss.error / loss.signal).sqrt()),
            eaxc: eaxc.clone(),
            prach_eaxc: packers.iter().filter_map(CarrierPacker::placed_eaxc).collect(),
            total_level_dbfs: (loudest > 0.0).then(|| decibels(loudest * self.scenario.ports() as f64)),
            packets: writer.user_packets,
            control_packets: writer.control_packets,
            bits_per_second: 8.0 * writer.frame_bytes as f64 / duration_s,
            advance_s: options.advance_s,
            control_advance_s: options.control_advance_s(),
        };
        drop(writer);
        buffer.flush().map_err(Error::io(path))?;
        drop(buffer);
        file.commit()?;

        let own = self.packet_warnings(&summary, reference_slots, loss);
        let mut generation = Generation {
            ports: self.scenario.ports(),
            shaping: Shaping::None,
            impairments: None,
            fronthaul: Some(summary),
            ..self.summary()
        };
        let seams = warnings::seam(self, generation.duration_ms / 1e3);
        generation.warnings.retain(|warning| !seams.contains(warning));
        generation.warnings.extend(own);
        Ok(generation)
    }

    fn direction(&self) -> Direction {
        self.scenario.components[0].link.into()
    }

    fn iq_format(&self, options: &PacketOptions) -> Result<IqFormat> {
        let method = options.compression;
        if method != Compression::Modulation {
            return Ok(IqFormat { method, width: options.iq_width.unwrap_or(DEFAULT_WIDTH) });
        }
        let each = self.scenario.components.iter().map(|own| constellations::least_width(own));
        let least = each.collect::<Result<Vec<_>>>()?.into_iter().fold(1, u8::max);
        match options.iq_width.unwrap_or(least) {
            width if width < least => Err(Error::invalid(format!(
                "--iq-width: the signal's constellations need {least} bits under modulation compression, not {width}"
            ))),
            width => Ok(IqFormat { method, width }),
        }
    }

    /// That of each port of each carrier.
    fn eaxc(&self, options: &PacketOptions) -> Result<Vec<u16>> {
        let (carriers, ports) = (self.renderers.len(), self.scenario.ports());
        let lists =
            [("--eaxc", &options.eaxc, carriers * ports), ("--prach-eaxc", &options.prach_eaxc, carriers)];
        if let Some((option, list, wanted)) =
            lists.iter().find(|(_, list, wanted)| ![0, *wanted].contains(&list.len()))
        {
            return Err(Error::invalid(format!(
                "{option}: {carriers} carrier(s) of {ports} port(s) need {wanted} value(s), not {}",
                list.len()
            )));
        }
        Ok(if options.eaxc.is_empty() {
            (0..(carriers * ports) as u16).collect()
        } else {
            options.eaxc.clone()
        })
    }

    fn packet_warnings(&self, summary: &PacketSummary, reference_slots: usize, loss: Loss) -> Vec<String> {
        let excess_db =
            summary.total_level_dbfs.filter(|&dbfs| dbfs > 0.0 && self.direction() == Direction::Downlink);
        let all = [
            self.chain
                .is_some()
                .then(|| "packets hold the ideal grid, so the impairments are left out".to_owned()),
            (self.options.shaping != Shaping::None || self.options.sample_rate_hz.is_some())
                .then(|| "packets hold no samples, so --shaping and --sample-rate change nothing".to_owned()),
            (reference_slots > MOST_SLOTS).then(|| {
                "O-RAN has no spacing above 240 kHz, so slotId takes values that it reserves".to_owned()
            }),
            (loss.clipped_blocks > 0).then(|| {
                format!(
                    "{} resource block(s) reach beyond full scale and are clipped; lower --level",
                    loss.clipped_blocks
                )
            }),
            excess_db.map(|db| {
                format!(
                    "a symbol's subcarriers add up to {db:+.1} dBFS, but a radio unit takes at most 0 (O-RAN CUS 8.1.3.3); for a replay, use --level {}",
                    (self.options.level_dbfs - db).floor()
                )
            }),
            summary.compression_evm_percent.filter(|&percent| percent > MOST_EVM_PERCENT).map(|percent| {
                format!("compression adds an EVM of {percent:.1} %, which ruins the signal; check --iq-width and --level")
            }),
        ];
        all.into_iter().flatten().collect()
    }
}

/// The next `count` eAxCs after the highest of those `taken`.
fn following(taken: &[u16], count: usize) -> Vec<u16> {
    let highest = taken.iter().copied().max().unwrap_or(0);
    let all = (1..=u16::MAX).map(|step| highest.wrapping_add(step));
    all.filter(|own| !taken.contains(own)).take(count).collect()
}

/// The slots of a subframe that slotId counts, on all carriers alike (7.2.3.3).
fn reference_slots(packers: &[CarrierPacker], options: &PacketOptions) -> Result<usize> {
    let least = packers.iter().map(|own| own.reference_slots).fold(1, usize::max);
    let Some(khz) = options.slot_scs_khz else { return Ok(least) };
    let stated =
        Numerology::from_khz(khz).ok().map(|own| own.slots_per_subframe()).filter(|&own| own >= least);
    stated.ok_or_else(|| {
        Error::invalid(format!(
            "--slot-scs: use a spacing of NR from the signal's {} kHz up, not {khz}",
            15 * least
        ))
    })
}
