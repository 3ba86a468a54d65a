//! Symbols that share their sections, as messages of both planes.

use std::ops::Range;

use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;

use super::frames::Messages;
use crate::Complex32;
use crate::fronthaul::message::{Description, Header, MAX_COUNTED_BLOCKS, Plane, Section};
use crate::fronthaul::{Direction, IqFormat, PacketOptions};

/// Symbols in a row of one eAxC.
pub(super) struct Burst<'a> {
    pub eaxc: u16,
    /// That of its first symbol.
    pub header: Header,
    /// When the symbol of that header starts, which for a PRACH is before its own first (4.4.3).
    pub start_s: f64,
    /// At least one, each for all of the symbols.
    pub descriptions: &'a [Description],
    /// Elements times this have a full scale of 1.
    pub gain: f32,
}

/// One symbol of a burst.
pub(super) struct Row<'a> {
    pub elements: &'a [Complex32],
    /// When it is on the air, from the waveform's start.
    pub seconds: Range<f64>,
}

pub(super) struct Encoder<'a> {
    pub options: &'a PacketOptions,
    pub format: IqFormat,
}

impl Encoder<'_> {
    /// `row` gives each of the burst's symbols, counted from its first.
    pub fn add<'r>(&self, burst: &Burst, row: impl Fn(usize) -> Row<'r>, messages: &mut Messages) {
        self.add_control(burst, burst.start_s - self.options.control_advance_s(), messages);
        for index in (0..burst.descriptions[0].symbols).filter(|_| !self.options.control_only) {
            let header = Header { symbol: burst.header.symbol + index, ..burst.header };
            self.add_data(&Burst { header, ..*burst }, &row(index.into()), messages);
        }
    }

    fn add_control(&self, burst: &Burst, time_s: f64, messages: &mut Messages) {
        // Only an uplink's C-plane states the compression, and only if that is dynamic (7.5.2.10).
        let is_stated = self.options.dynamic_compression && burst.header.direction == Direction::Uplink;
        let mut rest = burst.descriptions;
        while let Some(first) = rest.first() {
            messages.open(time_s, Plane::Control, burst.eaxc, burst.header);
            let count_at = messages.bytes.len();
            first.start_message(if is_stated { self.format.header() } else { 0 }, &mut messages.bytes);
            for description in rest.iter().take(u8::MAX.into()) {
                let before = messages.bytes.len();
                description.write(&mut messages.bytes);
                if messages.size() > self.options.mtu && messages.bytes[count_at] > 0 {
                    messages.bytes.truncate(before);
                    break;
                }
                messages.bytes[count_at] += 1;
            }
            rest = &rest[messages.bytes[count_at].into()..];
            messages.close();
        }
    }

    /// Splits the symbol by resource blocks into whole messages (5.5.2).
    fn add_data(&self, burst: &Burst, row: &Row, messages: &mut Messages) {
        let Self { options, format } = *self;
        let time_s = match burst.header.direction {
            Direction::Downlink => row.seconds.start - options.advance_s,
            // Ta3 counts from the symbol's start (4.4.3), but a long preamble lasts longer than that.
            Direction::Uplink => (row.seconds.start + options.advance_s).max(row.seconds.end),
        };
        let before = messages.loss.signal;
        let stated = [format.header(), 0];
        let stated = if options.dynamic_compression { &stated[..] } else { &[] };
        messages.open(time_s, Plane::User, burst.eaxc, burst.header);
        for Description { section, scales, .. } in burst.descriptions {
            let mut blocks = section.span();
            while !blocks.is_empty() {
                let room = options.mtu.saturating_sub(messages.size() + Section::BYTES + stated.len());
                let fitting = room / format.block_bytes();
                if fitting == 0 {
                    messages.close();
                    messages.open(time_s, Plane::User, burst.eaxc, burst.header);
                    continue;
                }
                let is_whole = blocks == section.span() && fitting >= blocks.len();
                let count =
                    blocks.len().min(if is_whole { fitting } else { fitting.min(MAX_COUNTED_BLOCKS) });
                let part = Section { first_block: blocks.start as u16, blocks: count as u16, ..*section };
                messages.bytes.extend(part.to_bytes().iter().chain(stated));
                let elements =
                    &row.elements[blocks.start * SUBCARRIERS_PER_BLOCK..][..count * SUBCARRIERS_PER_BLOCK];
                let loss =
                    format.compress(elements, burst.gain, &scales.unwrap_or_default(), &mut messages.bytes);
                messages.loss.add(loss);
                blocks.start += count;
            }
        }
        messages.close();
        messages.loudest = messages.loudest.max(messages.loss.signal - before);
    }
}
