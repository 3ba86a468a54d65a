//! What is told of the link, and of what had to be assumed about it.

use std::collections::BTreeMap;
use std::ops::Range;

use nrwave_phy::carrier::{CyclicPrefix, SUBCARRIERS_PER_BLOCK};
use nrwave_phy::dsp::vector::energy_and_peak;

use super::Packets;
use super::container::Ending;
use super::index::Piece;
use super::indexer::Link;
use super::stream::StreamState;
use crate::fronthaul::message::{Framing, MAX_BLOCKS, Section};
use crate::fronthaul::{Fronthaul, Stream};
use crate::text::{decibels, listed};
use crate::{Complex32, Result};

/// A stream's level is that of so many subframes.
const LEVEL_SUBFRAMES: i64 = 20;

/// What a remark is about.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Topic {
    File,
    Assumption,
    /// Some of the signal is not there.
    Loss,
    Order,
    Control,
    Unanswered,
}

#[derive(Clone, Debug)]
pub(crate) struct Remark {
    pub topic: Topic,
    pub text: String,
}

impl Link {
    /// Finds the level of each stream.
    pub fn measure_levels(&mut self) -> Result<()> {
        let mut blocks = [[Complex32::ZERO; SUBCARRIERS_PER_BLOCK]; MAX_BLOCKS];
        for (number, stream) in self.streams.iter_mut().enumerate() {
            let Some([first, _]) = stream.ends else { continue };
            let (mut energy, mut count) = (0.0, 0);
            let end = Piece::time(Piece::subframe(first.time) + LEVEL_SUBFRAMES, 0, 0);
            self.index.for_each(first.time..end, |piece| {
                if usize::from(piece.stream) == number {
                    let section = Section { first_block: 0, is_every_other: false, ..piece.section };
                    let own = &mut blocks[section.span()];
                    self.index.read(&Piece { section, ..piece }, 1.0, own)?;
                    energy += energy_and_peak(own.as_flattened()).0;
                    let used =
                        own.iter().filter(|block| block.iter().any(|&element| element != Complex32::ZERO));
                    count += used.count() * SUBCARRIERS_PER_BLOCK;
                }
                Ok(())
            })?;
            stream.counts.level_dbfs = (energy > 0.0).then(|| decibels(energy / count as f64));
        }
        Ok(())
    }
}

impl Packets {
    /// `port_of` numbers those of its ports that are read.
    pub(super) fn summary(&self, port_of: impl Fn(usize) -> Option<usize>) -> Fronthaul {
        let numbered = self.link.streams.iter().zip(0..).filter(|(own, _)| own.counts.packets > 0);
        let port =
            |number: u16| self.ports.iter().position(|streams| streams.contains(&number)).and_then(&port_of);
        let mut streams: Vec<_> =
            numbered.map(|(own, number)| Stream { port: port(number), ..own.counts }).collect();
        streams.sort_by_key(|own| (own.direction, own.eaxc));
        Fronthaul {
            streams,
            scs_khz: self.layout.carrier.numerology().khz(),
            num_rb: self.layout.carrier.blocks().num_rb(),
            other_packets: self.link.other_packets,
            damaged_packets: self.link.damaged_packets,
        }
    }

    /// Those on the file, and on the streams of `ports`.
    pub(super) fn remarks(&self, ports: Range<usize>) -> Vec<Remark> {
        let mut all = Vec::new();
        let mut add = |topic, text: Option<String>| all.extend(text.map(|text| Remark { topic, text }));
        let Link { ending, laps, damaged_packets, streams, .. } = &*self.link;
        match *ending {
            Some(Ending::Cut) => {
                add(Topic::File, Some("the file ends inside a packet, which is left out".into()))
            }
            Some(Ending::Damaged(byte)) => {
                add(
                    Topic::Loss,
                    Some(format!("the file is damaged at byte {byte}, and what follows is left out")),
                );
            }
            None => {}
        }
        let unknown = damaged_packets - u64::from(ending.is_some());
        add(
            Topic::File,
            (unknown > 0).then(|| format!("{unknown} packet(s) are too damaged to show their stream")),
        );
        add(
            Topic::File,
            (*laps > 0).then(|| {
                format!("the frame number starts again {laps} time(s), as in a file that is looped; the laps are read as one")
            }),
        );
        let has_both =
            streams.iter().any(|own| own.counts.packets > 0 && own.counts.direction != self.direction);
        add(
            Topic::Assumption,
            (has_both && self.stated.direction.is_none()).then(|| {
                format!("the file has both directions, and the {} is read; see --direction", self.direction)
            }),
        );
        add(
            Topic::Assumption,
            self.expected.filter(|&own| own != self.direction).map(|own| {
                format!(
                    "the signal belongs to the {own}, but the file has only data of the {}, which are read",
                    self.direction
                )
            }),
        );
        let is_mute = |own: &&StreamState| {
            own.counts.direction == self.direction && own.counts.packets == 0 && own.silence.is_some()
        };
        let reads_all = self.stated.eaxc.is_empty() && ports.len() == self.ports.len();
        for StreamState { counts, .. } in streams.iter().filter(is_mute).filter(|_| reads_all) {
            let text = format!(
                "eAxC {} has C-plane sections, but no data at all; look at its sender, or name the others with --eaxc",
                counts.eaxc
            );
            add(Topic::Loss, Some(text));
        }
        add(Topic::Assumption, self.layout.is_assumed.then(|| self.assumed_carrier()));

        let mut assumed = BTreeMap::<String, Vec<String>>::new();
        for stream in self.ports[ports].iter().flatten().map(|&number| &streams[usize::from(number)]) {
            let counts = &stream.counts;
            let mut count = |topic, count: u64, what: &str| {
                add(topic, (count > 0).then(|| format!("eAxC {}: {count} {what}", counts.eaxc)));
            };
            count(
                Topic::Loss,
                counts.lost_packets,
                "packet(s) were lost, or a multiple of 256 more; look at the link, and at drops in the capture",
            );
            count(
                Topic::Loss,
                counts.damaged_packets,
                "packet(s) are snapped, damaged or too late to use; capture whole packets, and check --compression and --iq-width",
            );
            count(
                Topic::Loss,
                counts.overlapping_sections,
                "section(s) have other data for blocks that had come already (O-RAN CUS 8.3.3.11); look for two senders",
            );
            count(
                Topic::Control,
                stream.unplaced,
                "section(s) are left out, as no C-plane scales them in section extension 4 or 5, or places them in section type 3",
            );
            count(Topic::Order, counts.late_packets, "packet(s) came late, and are put in their place");
            count(Topic::Order, counts.repeated_packets, "packet(s) came again, and are used once");
            count(Topic::Control, counts.sections_without_control, "U-plane section(s) have no C-plane");
            count(Topic::Control, counts.lost_control_packets, "C-plane packet(s) were lost");
            count(Topic::Control, counts.damaged_control_packets, "C-plane packet(s) are snapped or damaged");
            count(Topic::Unanswered, counts.sections_without_data, "C-plane section(s) got no data");
            for choice in
                stream.choices.iter().flatten().filter(|own| own.is_method_assumed || own.is_size_assumed)
            {
                let format = match choice.framing {
                    Framing::Static(format) => format.to_string(),
                    Framing::Dynamic => "dynamic".to_owned(),
                };
                assumed.entry(format).or_default().push(counts.eaxc.to_string());
            }
        }
        for (format, mut eaxc) in assumed {
            eaxc.dedup();
            let text = format!(
                "the lengths of the packets fit several compressions, and that of eAxC {} is assumed to be {format}; state it with --compression and --iq-width",
                listed(&eaxc)
            );
            add(Topic::Assumption, Some(text));
        }
        all
    }

    fn assumed_carrier(&self) -> String {
        let carrier = &self.layout.carrier;
        let width = self.layout.bandwidth.map(|own| format!("{} MHz, ", own.mhz())).unwrap_or_default();
        let is_extended = carrier.clock().cyclic_prefix() == CyclicPrefix::Extended;
        format!(
            "the packets fit several carriers, and theirs is assumed to have {width}{} blocks and {} kHz spacing{}; state it with --scs and --bandwidth",
            carrier.blocks().num_rb(),
            carrier.numerology().khz(),
            if is_extended { ", with the extended prefix" } else { "" }
        )
    }
}
