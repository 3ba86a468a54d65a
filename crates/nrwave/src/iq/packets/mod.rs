//! O-RAN fronthaul packets as the grids of some ports. Clause numbers are those of O-RAN.WG4.TS.CUS.

// The `indexer` goes once through the `container`. `transport` gives it whole messages, the `timeline` their subframes
// and `framing` their sections. Each `subframe` couples the planes, and lists its sections in the `index`. The `layout`
// then says what slots and blocks those are.
mod container;
mod framing;
mod health;
mod index;
mod indexer;
mod layout;
mod route;
mod samples;
mod sequence;
mod stream;
mod subframe;
mod timeline;
mod transport;

use std::ops::Range;
use std::sync::Arc;

pub(crate) use health::{Remark, Topic};
use index::Piece;
use indexer::Link;
use layout::Evidence;
pub(crate) use layout::Layout;
use nrwave_phy::carrier::{Carrier, ChannelBandwidth, Numerology, SymbolClock};
use nrwave_phy::ofdm::{Modulator, default_fft_size};
use stream::{StreamState, Usage};

use super::input::Input;
use crate::fronthaul::message::MAX_BLOCKS;
use crate::fronthaul::{Direction, Fronthaul, PacketFormat};
use crate::text::listed;
use crate::{Complex32, Error, Result};

/// A file may last a cycle of frame numbers, and so many subframes more for each packet. Even SS/PBCH blocks alone have
/// more packets.
const MOST_SUBFRAMES: (u64, u64) = (2560, 100);

/// Which blocks of a symbol have come, in one version only.
pub(crate) type Coverage = [bool; MAX_BLOCKS];
pub(crate) const NO_BLOCKS: Coverage = [false; MAX_BLOCKS];

/// Some streams of a file, as the ports of a carrier. Slots and symbols count from the start of some frame.
pub(crate) struct Packets {
    link: Arc<Link>,
    stated: PacketFormat,
    direction: Direction,
    /// That of the signal that is named.
    expected: Option<Direction>,
    /// The streams of each port: its own, and any that lies off the carrier's grid.
    ports: Vec<Vec<u16>>,
    layout: Layout,
    modulator: Modulator,
    /// From the first with data to the last.
    filled: Range<i64>,
    /// Those, and any more whose C-plane got no data.
    slots: Range<i64>,
}

/// What a signal that is named says of the packets.
#[derive(Clone, Copy, Default)]
pub(crate) struct Expectation {
    pub direction: Option<Direction>,
    pub scs_khz: Option<u32>,
    pub bandwidth_mhz: Option<u32>,
    /// It outranks those two, if the packets fit into it.
    pub carrier: Option<(Carrier, ChannelBandwidth)>,
}

impl Packets {
    pub(super) fn open(input: &Input, stated: &PacketFormat) -> Result<Self> {
        stated.check()?;
        let mut link = Link::read(input, stated)?;
        link.measure_levels()?;
        Self::new(Arc::new(link), stated.clone(), Expectation::default())
    }

    /// The same file, read as the signal that is `expected`.
    pub(super) fn expecting(&self, expected: Expectation) -> Result<Self> {
        let scs_khz = expected.scs_khz.or(self.stated.scs_khz);
        let bandwidth_mhz = expected.bandwidth_mhz.or(self.stated.bandwidth_mhz);
        Self::new(self.link.clone(), PacketFormat { scs_khz, bandwidth_mhz, ..self.stated.clone() }, expected)
    }

    fn new(link: Arc<Link>, stated: PacketFormat, expected: Expectation) -> Result<Self> {
        let (direction, ports) = choose_streams(&link, &stated, expected.direction)?;
        let streams = || ports.iter().flatten().map(|&number| &link.streams[usize::from(number)]);
        let evidence = Evidence {
            usage: streams().map(|own| own.usage).fold(Usage::default(), Usage::joined),
            all_slots: streams().fold(0, |all, own| all | own.all_slots),
            direction,
        };
        streams().try_for_each(|own| check_sender(&link, own))?;
        let known = expected.carrier.and_then(|(carrier, bandwidth)| evidence.on(carrier, Some(bandwidth)));
        let malformed = |cause: String| link.index.input.malformed(cause);
        let layout = known
            .map_or_else(|| evidence.infer(&stated), Ok)
            .map_err(|error| malformed(error.to_string()))?;
        let modulator = Modulator::new(&layout.carrier, rate_hz(&layout.carrier))
            .map_err(|error| malformed(error.to_string()))?;
        let ends: Vec<Piece> = streams().flat_map(|own| own.ends).flatten().collect();
        let silences: Vec<u64> = streams().flat_map(|own| own.silence).flatten().collect();
        let count: u64 = streams().map(|own| own.counts.packets + own.counts.control_packets).sum();

        let (link, expected) = (link.clone(), expected.direction);
        let mut packets =
            Self { link, stated, direction, expected, ports, layout, modulator, filled: 0..0, slots: 0..0 };
        let join = |all: Range<i64>, own: Range<i64>| all.start.min(own.start)..all.end.max(own.end);
        packets.filled = ends.iter().map(|piece| packets.slots_of(piece)).reduce(join).unwrap_or_default();
        let silent = silences.iter().map(|&time| packets.slot_at(time));
        packets.slots = silent.map(|slot| slot..slot + 1).fold(packets.filled.clone(), join);
        let subframes =
            (packets.slots.end - packets.slots.start) as u64 / packets.slots_per_subframe() as u64;
        if subframes > MOST_SUBFRAMES.0 + MOST_SUBFRAMES.1 * count {
            return Err(malformed(format!(
                "its {count} packets are spread over {subframes} ms, so their frame numbers are damaged"
            )));
        }
        Ok(packets)
    }

    /// The slot of a [`Piece::time`].
    fn slot_at(&self, time: u64) -> i64 {
        Piece::subframe(time) * self.slots_per_subframe()
            + i64::from(Piece::slot(time)) / self.layout.slot_step as i64
    }

    fn slots_of(&self, piece: &Piece) -> Range<i64> {
        let slot = self.slot_at(piece.time);
        let slot_at = |seconds: f64, slack: f64| {
            self.clock().slot_at((seconds * self.clock().tick_rate_hz() + slack) as i64)
        };
        self.reach_s(piece).map_or(slot..slot + 1, |own| slot_at(own.start, 0.5)..slot_at(own.end, -0.5) + 1)
    }

    fn clock(&self) -> SymbolClock {
        self.layout.carrier.clock()
    }

    fn slots_per_subframe(&self) -> i64 {
        self.clock().numerology().slots_per_subframe() as i64
    }

    /// The slots of a subframe that slotId counts.
    fn reference_slots(&self) -> usize {
        self.slots_per_subframe() as usize * self.layout.slot_step
    }

    /// An element's amplitude at 0 dBFS. With it, a carrier's samples have the mean level of its subcarriers.
    fn gain(&self) -> f32 {
        (self.layout.carrier.subcarriers() as f32).sqrt().recip()
    }

    /// That of the first frame's start, since samples and grids have no other way to tell their slots' numbers.
    fn first_sample(&self) -> i64 {
        let first = self.slots.start - self.slots.start % (10 * self.slots_per_subframe());
        self.modulator.sample_at(self.clock().slot_start(first))
    }

    pub(super) fn input(&self) -> &Input {
        &self.link.index.input
    }

    pub(super) fn ports(&self) -> usize {
        self.ports.len()
    }

    /// That of the carrier's usual FFT. Times are told in its samples, also where none are made.
    pub(super) fn sample_rate_hz(&self) -> f64 {
        rate_hz(&self.layout.carrier)
    }

    pub(super) fn sample_count(&self) -> u64 {
        (self.modulator.sample_at(self.clock().slot_start(self.slots.end)) - self.first_sample()) as u64
    }

    /// Visits the sections that `port` has on the carrier's grid in `symbol`.
    fn for_each_piece(
        &self,
        port: usize,
        symbol: i64,
        mut visit: impl FnMut(&Piece) -> Result<()>,
    ) -> Result<()> {
        let per_slot = self.clock().symbols_per_slot() as i64;
        let slot = symbol.div_euclid(per_slot);
        if !self.slots.contains(&slot) {
            return Ok(());
        }
        let id = (slot % self.slots_per_subframe()) as usize * self.layout.slot_step;
        let time = Piece::time(slot / self.slots_per_subframe(), id as u8, (symbol % per_slot) as u8);
        let is_own = |piece: &Piece| piece.stream == self.ports[port][0] && piece.placement.is_none();
        self.link.index.for_each(time..time + 1, |piece| if is_own(&piece) { visit(&piece) } else { Ok(()) })
    }

    /// Fills `row` with `symbol`, and with zeros where nothing came. Returns whether anything did.
    fn read_symbol(&self, port: usize, symbol: i64, row: &mut [Complex32]) -> Result<bool> {
        let mut has_come = false;
        row.fill(Complex32::ZERO);
        self.for_each_piece(port, symbol, |piece| {
            has_come = true;
            self.link.index.read(piece, self.gain(), row.as_chunks_mut().0)
        })?;
        Ok(has_come)
    }
}

fn rate_hz(carrier: &Carrier) -> f64 {
    default_fft_size(carrier) as f64 * carrier.numerology().spacing_hz()
}

/// The direction that is read, and the streams of each port.
fn choose_streams(
    link: &Link,
    stated: &PacketFormat,
    expected: Option<Direction>,
) -> Result<(Direction, Vec<Vec<u16>>)> {
    let numbered = || link.streams.iter().zip(0u16..).filter(|(own, _)| own.counts.packets > 0);
    let is_listed = |own: &StreamState| stated.eaxc.is_empty() || stated.eaxc.contains(&own.counts.eaxc);
    let has = |direction: &Direction| {
        numbered().any(|(own, _)| own.counts.direction == *direction && is_listed(own) && own.ends.is_some())
    };
    let preferred = expected.into_iter().chain([Direction::Downlink, Direction::Uplink]).find(has);
    if let Some((stated, expected)) = stated.direction.zip(expected).filter(|(a, b)| a != b) {
        return Err(Error::invalid(format!(
            "--direction: the signal belongs to the {expected}, not the {stated}; leave it out"
        )));
    }
    let direction = stated.direction.or(preferred).unwrap_or(Direction::Downlink);
    let mut chosen: Vec<_> =
        numbered().filter(|(own, _)| own.counts.direction == direction && is_listed(own)).collect();
    chosen.sort_by_key(|(own, _)| {
        (stated.eaxc.iter().position(|&eaxc| eaxc == own.counts.eaxc), own.counts.eaxc)
    });
    if !has(&direction) || chosen.len() < stated.eaxc.len() {
        return Err(refusal(link, stated));
    }
    // The PRACH has eAxCs of its own in many radio units, in the order of the ports.
    let (placed, grids): (Vec<_>, Vec<_>) = chosen.into_iter().partition(|(own, _)| own.has_no_grid());
    let mut ports: Vec<Vec<u16>> = grids.into_iter().map(|(_, number)| vec![number]).collect();
    ports.resize(ports.len().max(placed.len()), Vec::new());
    ports.iter_mut().zip(placed).for_each(|(port, (_, number))| port.push(number));
    Ok((direction, ports))
}

/// Refuses a `stream` that holds the data of several radio units.
fn check_sender(link: &Link, stream: &StreamState) -> Result<()> {
    match stream.routes {
        [Some(one), Some(other)] if stream.counts.overlapping_sections > 0 => Err(link.index.input.malformed(format!(
            "eAxC {} has different data {one}, and {other}; keep one radio unit's packets, as with `tshark -r IN -Y eth.addr==ADDRESS -w OUT`",
            stream.counts.eaxc
        ))),
        _ => Ok(()),
    }
}

/// Why there is nothing to read.
fn refusal(link: &Link, stated: &PacketFormat) -> Error {
    let with_data = || link.streams.iter().filter(|own| own.counts.packets > 0);
    let names: Vec<String> = with_data()
        .filter(|own| own.ends.is_some())
        .map(|own| format!("{} in the {}", own.counts.eaxc, own.counts.direction))
        .collect();
    let packets: u64 = with_data().map(|own| own.counts.packets).sum();
    let controls: u64 = link.streams.iter().map(|own| own.counts.control_packets).sum();
    link.index.input.malformed(match () {
        () if !names.is_empty() => format!("it has I/Q data for eAxC {}; check --eaxc and --direction", listed(&names)),
        () if with_data().any(|own| own.unplaced > 0) => {
            "its U-plane cannot be read without the C-plane, which gives the scalers in section extension 4 or 5, or the PRACH's place in section type 3; capture both planes".to_owned()
        }
        () if packets > 0 && (stated.compression.is_some() || stated.iq_width.is_some()) => {
            format!("the lengths of its {packets} U-plane packets do not fit this --compression and --iq-width; leave them out")
        }
        () if packets > 0 => format!(
            "none of its {packets} U-plane packets can be read: they are snapped, or use selective sending; capture whole packets"
        ),
        () => format!(
            "it holds no O-RAN I/Q data, but {controls} C-plane packet(s), {} damaged and {} of other protocols",
            link.damaged_packets, link.other_packets
        ),
    })
}

/// The packets of a recording, which may be a part of their file.
#[derive(Clone, Copy)]
pub(crate) struct PacketView<'a> {
    pub(super) packets: &'a Packets,
    pub(super) first_port: usize,
    pub(super) ports: usize,
    pub(super) first_sample: u64,
    pub(super) len: u64,
}

impl PacketView<'_> {
    pub fn layout(&self) -> Layout {
        self.packets.layout
    }

    /// The carrier's, unless some sections have their own.
    pub fn only_spacing(&self) -> Option<Numerology> {
        let Packets { ports, link, layout, .. } = self.packets;
        let has_placed = ports.iter().flatten().any(|&number| link.streams[usize::from(number)].has_placed);
        (!has_placed).then_some(layout.carrier.numerology())
    }

    pub fn direction(&self) -> Direction {
        self.packets.direction
    }

    pub fn has_grid_of(&self, carrier: &Carrier) -> bool {
        let own = self.packets.layout.carrier;
        (own.clock(), own.subcarriers()) == (carrier.clock(), carrier.subcarriers())
    }

    /// An element's amplitude at 0 dBFS.
    pub fn full_scale(&self) -> f32 {
        self.packets.gain()
    }

    pub fn samples_per_tick(&self) -> f64 {
        self.packets.sample_rate_hz() / self.packets.clock().tick_rate_hz()
    }

    /// That of the recording's sample 0.
    pub fn first_tick(&self) -> f64 {
        (self.packets.first_sample() + self.first_sample as i64) as f64 / self.samples_per_tick()
    }

    /// The slots that it holds, in whole or in part.
    pub fn held_slots(&self) -> Range<i64> {
        let slot = |sample: u64| {
            self.packets.clock().slot_at((self.first_tick() + sample as f64 / self.samples_per_tick()) as i64)
        };
        slot(0)..slot(self.len - 1) + 1
    }

    /// Those of them from the file's first data to its last.
    pub fn slots(&self) -> Range<i64> {
        let (held, filled) = (self.held_slots(), &self.packets.filled);
        let start = held.start.max(filled.start);
        start..held.end.min(filled.end).max(start)
    }

    /// The first of the file that has data, or should have.
    pub fn first_due_slot(&self) -> i64 {
        self.packets.slots.start
    }

    /// Fills `row` with `symbol`, and with zeros where nothing came. Returns whether anything did.
    pub fn read_symbol(&self, port: usize, symbol: i64, row: &mut [Complex32]) -> Result<bool> {
        self.packets.read_symbol(self.first_port + port, symbol, row)
    }

    pub fn coverage(&self, port: usize, symbol: i64) -> Result<Coverage> {
        let mut copies = [0usize; MAX_BLOCKS];
        self.packets.for_each_piece(self.first_port + port, symbol, |Piece { section, .. }| {
            section.span().step_by(section.step()).for_each(|block| copies[block] += 1);
            Ok(())
        })?;
        Ok(copies.map(|count| count == 1))
    }

    fn stream(&self, port: usize) -> &StreamState {
        &self.packets.link.streams[usize::from(self.packets.ports[self.first_port + port][0])]
    }

    /// Whether what is absent from `slot` of `port` may have been sent: packets were lost, or the file starts or ends there.
    pub fn may_lack(&self, port: usize, slot: i64) -> bool {
        self.is_outermost(slot) || self.stream(port).has_losses()
    }

    /// Whether `port` has all the blocks that its C-plane describes, and no others.
    pub fn matches_its_control(&self, port: usize) -> bool {
        !self.stream(port).may_lack_blocks && self.stream(port).counts.lost_control_packets == 0
    }

    /// Whether the file starts or ends in `slot`.
    pub fn is_outermost(&self, slot: i64) -> bool {
        slot <= self.packets.slots.start || slot + 1 >= self.packets.slots.end
    }

    pub fn summary(&self) -> Fronthaul {
        self.packets.summary(|port| port.checked_sub(self.first_port).filter(|&port| port < self.ports))
    }

    pub fn remarks(&self) -> Vec<Remark> {
        self.packets.remarks(self.first_port..self.first_port + self.ports)
    }
}
