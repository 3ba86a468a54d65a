//! Finding the site of a carrier, by its cell's broadcast or by its pilots.

use std::ops::Range;

use nrwave_phy::carrier::{
    Carrier, ChannelBandwidth, Crb, CyclicPrefix, Numerology, SUBCARRIERS_PER_BLOCK, SymbolClock,
};
use nrwave_phy::dsp::vector;
use nrwave_phy::id::CellId;

use super::broadcast::Broadcast;
use super::sighting::{MOST_BLOCKS, Mark, STRETCH_SLOTS, Searcher, Sighting, USABLE_SHARE};
use super::site::Site;
use crate::analyze::identify::{Capture, places};
use crate::receive::discover::sequence::{Comb, Identity};
use crate::receive::discover::{Cell, Learnt};
use crate::receive::source::Timebase;
use crate::{Complex32, Result};

/// The spacings in kHz, the most usual first.
const SPACINGS: [u32; 6] = [30, 15, 120, 60, 480, 960];
/// So many stretches from the capture's start are searched, and so many more all over it.
const FIRST_STRETCHES: usize = 11;
const FURTHER_STRETCHES: usize = 12;
/// After the first sighting, so many stretches may still show a point A below it.
const PATIENCE: usize = 5;
/// The subcarriers by which a carrier of a standard width, and any other, may miss the capture's centre.
const STANDARD_SLACK: f64 = 2.9;
const SLACK: f64 = 0.45;
/// A guess at the bandwidth prefers one that fills such a share of the sample rate, and then the first of these.
const USUAL_SHARE: Range<f64> = 0.42..0.86;
const USUAL_MHZ: [u32; 8] = [100, 20, 10, 5, 400, 200, 40, 50];
const LOWEST_FR2_HZ: f64 = 24.25e9;

/// The way through the stretches of a capture, each at every spacing.
pub(super) struct Search<'a, 'p> {
    capture: Capture<'a, 'p>,
    port: usize,
    searchers: Vec<(Band, Searcher<'a>)>,
    /// The samples at which the capture is loud.
    loud: Vec<f64>,
    /// How many stretches have been searched, at all spacings together.
    done: usize,
}

/// A capture's band, at one spacing.
#[derive(Clone)]
struct Band {
    clock: SymbolClock,
    rate_hz: f64,
    /// Where the carrier's middle is expected.
    middle_hz: f64,
    bandwidths: Vec<ChannelBandwidth>,
}

impl Band {
    fn new(capture: Capture, clock: SymbolClock) -> Result<Self> {
        let (given, center_hz) = (&capture.options.signal_options, capture.center_frequency_hz);
        let middle_hz = capture
            .options
            .frequencies
            .carrier_hz
            .zip(center_hz)
            .map_or(0.0, |(carrier, center)| carrier - center);
        let mut bandwidths: Vec<ChannelBandwidth> =
            ChannelBandwidth::all().filter(|own| own.numerology() == clock.numerology()).collect();
        bandwidths.sort_by_key(|own| {
            (own.num_rb(), own.range().is_fr2() != center_hz.is_some_and(|hz| hz >= LOWEST_FR2_HZ))
        });
        if bandwidths.iter().any(|own| Some(own.mhz()) == given.bandwidth_mhz) {
            bandwidths.retain(|own| Some(own.mhz()) == given.bandwidth_mhz);
        }
        Ok(Self { clock, rate_hz: capture.samples.sample_rate_hz()?, middle_hz, bandwidths })
    }

    /// Whether a carrier at `center_hz` may have this spacing, and the capture holds half of the narrowest.
    fn is_plausible(&self, center_hz: Option<f64>) -> bool {
        let is_fr2 = center_hz.is_some_and(|hz| hz >= LOWEST_FR2_HZ);
        // A signal of FR2 is often captured at an intermediate frequency.
        self.bandwidths
            .iter()
            .any(|own| own.occupied_hz() < 2.0 * self.rate_hz && (own.range().is_fr2() || !is_fr2))
    }

    fn block_hz(&self) -> f64 {
        SUBCARRIERS_PER_BLOCK as f64 * self.clock.numerology().spacing_hz()
    }

    /// The blocks from `origin_hz` to its mirror image in the middle, if that is within `slack` subcarriers of a number.
    fn mirrored(&self, origin_hz: f64, slack: f64) -> Option<usize> {
        let blocks = 2.0 * (self.middle_hz - origin_hz) / self.block_hz();
        (blocks > 0.5 && (blocks - blocks.round()).abs() * 6.0 <= slack).then_some(blocks.round() as usize)
    }

    /// The blocks of a standard carrier that starts at `origin_hz` and lies in the middle.
    fn standard(&self, origin_hz: f64) -> Option<usize> {
        self.mirrored(origin_hz, STANDARD_SLACK)
            .filter(|&blocks| self.bandwidths.iter().any(|own| own.num_rb() == blocks))
    }

    /// Those of `blocks` that are captured; of too many, those around `near_hz`.
    fn captured(&self, origin_hz: f64, blocks: Range<usize>, near_hz: f64) -> Range<usize> {
        let block = |hz: f64| (hz - origin_hz) / self.block_hz();
        let edge_hz = USABLE_SHARE * self.rate_hz / 2.0;
        let start = blocks.start.max(block(-edge_hz).ceil() as usize);
        let end = blocks.end.min(block(edge_hz) as usize);
        let start = start.max(
            (block(near_hz) as usize + 1).saturating_sub(MOST_BLOCKS).min(end.saturating_sub(MOST_BLOCKS)),
        );
        start..end.min(start + MOST_BLOCKS)
    }

    /// The start of the most usual carrier in the middle that has a block at `edge_hz`, and holds `used_hz`.
    fn guessed_origin(&self, edge_hz: f64, used_hz: Range<f64>) -> Option<f64> {
        let origins = self.bandwidths.iter().filter_map(|own| {
            let origin_hz = edge_hz
                - ((edge_hz - self.middle_hz) / self.block_hz() + own.num_rb() as f64 / 2.0).round()
                    * self.block_hz();
            let holds = origin_hz <= used_hz.start + 1.0
                && used_hz.end <= origin_hz + own.occupied_hz() + self.block_hz() / 2.0;
            (holds && self.standard(origin_hz) == Some(own.num_rb())).then_some((own, origin_hz))
        });
        let rarity = |own: &ChannelBandwidth| {
            let rank = USUAL_MHZ.iter().position(|&mhz| mhz == own.mhz()).unwrap_or(USUAL_MHZ.len());
            (!USUAL_SHARE.contains(&(own.occupied_hz() / self.rate_hz)), rank)
        };
        origins.min_by_key(|own| rarity(own.0)).map(|own| own.1)
    }

    /// With a `timebase` that is tuned to point A.
    fn site(self, timebase: Timebase, blocks: Range<usize>, cell_id: u16) -> Option<Site> {
        self.bandwidths.first()?;
        let carrier =
            Carrier::new(self.clock, Crb(blocks.start), blocks.len(), CellId::new(cell_id.into()).ok()?)
                .ok()?;
        let frequency_hz = timebase.frequency_hz + (blocks.start + blocks.end) as f64 / 2.0 * self.block_hz();
        let identities = [false, true].map(|n_scid| Identity { n_scid, ..Identity::new(cell_id) }).to_vec();
        let learnt = Learnt { identities, ..Learnt::default() };
        Some(Site {
            cell: Cell {
                carrier,
                own_blocks: None,
                coreset0: None,
                type_a_position: 2,
                users: Vec::new(),
                may_be_wide: self.clock.numerology().khz() > 120,
                learnt,
            },
            timebase: Timebase { frequency_hz, ..timebase },
            nominal_hz: None,
            bandwidths: self.bandwidths,
            is_centered: false,
            has_point_a: false,
            has_cell_id: false,
            unnumbered: None,
            tdd: None,
            is_paired: false,
            is_uplink: false,
            port: 0,
            is_mirrored: false,
            bursts: None,
        })
    }

    /// From where the sequence counts, which `used_hz` lies above.
    fn site_from(self, timebase: Timebase, used_hz: Range<f64>, cell_id: u16) -> Option<Site> {
        let origin_hz = timebase.frequency_hz;
        let holds = |&blocks: &usize| used_hz.end < origin_hz + (blocks as f64 + 0.5) * self.block_hz();
        let standard = self.standard(origin_hz);
        let mirrored = standard.or(self.mirrored(origin_hz, SLACK)).filter(holds);
        let mut blocks = self.captured(origin_hz, 0..mirrored.unwrap_or(usize::MAX), used_hz.start);
        if let Some(all) = mirrored {
            let cut = blocks
                .start
                .max(all.saturating_sub(blocks.end))
                .max(all.saturating_sub(MOST_BLOCKS).div_ceil(2));
            blocks = cut..all.saturating_sub(cut);
        }
        let middle_hz = self.middle_hz;
        let mut site = self.site(timebase, blocks, cell_id)?;
        site.cell.own_blocks = standard.filter(|_| standard == mirrored).map(|blocks| 0..blocks);
        site.is_centered = mirrored.is_some();
        site.has_point_a = site.cell.own_blocks.is_some();
        site.nominal_hz = mirrored.map(|_| middle_hz);
        Some(site)
    }
}

impl<'a, 'p> Search<'a, 'p> {
    pub fn new(capture: Capture<'a, 'p>, port: usize) -> Result<Self> {
        let given = &capture.options.signal_options;
        let numerologies = SPACINGS.into_iter().filter(|&khz| given.scs_khz.is_none_or(|own| own == khz));
        let numerologies = numerologies.filter_map(|khz| Numerology::from_khz(khz).ok());
        let prefixes = |numerology| {
            [CyclicPrefix::Normal, CyclicPrefix::Extended].map(|prefix| SymbolClock::new(numerology, prefix))
        };
        let mut searchers = Vec::new();
        for clock in numerologies.flat_map(prefixes).flatten() {
            let band = Band::new(capture, clock)?;
            if given.scs_khz.is_none() && !band.is_plausible(capture.center_frequency_hz) {
                continue;
            }
            searchers.extend(
                Searcher::new(capture.samples, port, clock, band.middle_hz)?.map(|searcher| (band, searcher)),
            );
        }
        let loud = places::places(capture.samples, port..port + 1)?;
        Ok(Self { capture, port, searchers, loud, done: 0 })
    }

    /// Some prefixes were seen, so there may be SS/PBCH blocks even without a site.
    pub fn has_symbols(&self) -> bool {
        self.searchers.iter().any(|own| own.1.has_symbols)
    }

    /// From the start again with I and Q swapped, which leaves the prefixes as they are.
    pub fn mirrored(mut self) -> Self {
        self.searchers.retain(|own| own.1.has_symbols);
        self.searchers.iter_mut().for_each(|own| own.1.mirror());
        Self { done: 0, ..self }
    }

    /// That of the next stretch with any DM-RS.
    pub fn next_site(&mut self) -> Result<Option<Site>> {
        let spacings = self.searchers.len();
        while self.done < spacings * (FIRST_STRETCHES + self.loud.len() + FURTHER_STRETCHES) {
            crate::Interrupt::current().check()?;
            let (band, searcher) = &mut self.searchers[self.done % spacings];
            let start = stretch_start(searcher, self.done / spacings, &self.loud);
            self.done += 1;
            let Some(start) = start else { continue };
            let found = sightings(band, searcher, start)?;
            let cell_id = self.capture.options.signal_options.cell_id.map(|id| id as u16);
            let site = Site::of_sightings(band.clone(), &found, cell_id);
            if let Some(site) = site.and_then(|site| site.on(self.capture, self.port)) {
                return Ok(Some(Site { is_mirrored: searcher.source().mirrored, ..site }));
            }
        }
        Ok(None)
    }
}

/// Those in the stretch from sample `start` on, and in the next few if point A may lie lower.
fn sightings(band: &Band, searcher: &mut Searcher, start: f64) -> Result<Vec<Sighting>> {
    let is_enough = |own: &Sighting| band.standard(own.timebase.frequency_hz).is_some();
    let is_gold = |own: &Sighting| matches!(own.mark, Mark::Gold(..));
    let mut found = searcher.sightings(start, &band.bandwidths, is_enough)?;
    let (length, end) = (searcher.source().slot_samples(STRETCH_SLOTS), searcher.source().held().end);
    for start in (1..PATIENCE).map(|more| start + more as f64 * length).filter(|&start| start < end) {
        if found.iter().any(is_gold) && !found.iter().any(is_enough) {
            found.extend(searcher.sightings(start, &[], is_enough)?.into_iter().filter(is_gold));
        }
    }
    Ok(found)
}

impl Site {
    /// By a cell's blocks and SIB1, or else where its DM-RS was `sighted`.
    pub fn of_cell(
        capture: Capture,
        port: usize,
        broadcast: &Broadcast,
        sighted: Option<Self>,
    ) -> Result<Option<Self>> {
        let mut site = Self::stated(capture, broadcast)?.or(sighted);
        if site.is_none() {
            site = Self::around_blocks(capture, broadcast)?;
        }
        let mut site = site.and_then(|site| site.on(capture, port));
        site.iter_mut().for_each(|site| site.add(broadcast, capture.center_frequency_hz));
        Ok(site)
    }

    fn on(self, capture: Capture, port: usize) -> Option<Self> {
        let site = Self { port, is_uplink: capture.options.uplink, ..self };
        match capture.samples.packets() {
            Some(packets) => site.on_packets(packets),
            None => Some(site),
        }
    }

    /// By SIB1.
    fn stated(capture: Capture, broadcast: &Broadcast) -> Result<Option<Self>> {
        let Some(clock) = broadcast.clock() else { return Ok(None) };
        let band = Band::new(capture, clock)?;
        let site = || {
            let (origin_hz, carrier) = (broadcast.point_a_hz()?, broadcast.sib1()?.downlink.as_ref()?);
            let own =
                carrier.offset_to_carrier as usize..(carrier.offset_to_carrier + carrier.num_rb) as usize;
            let blocks = band.captured(origin_hz, own.clone(), broadcast.cell.ssb_offset_hz);
            let mut site =
                band.site(broadcast.timebase(clock, origin_hz)?, blocks.clone(), broadcast.cell.cell_id)?;
            site.is_centered = blocks == own;
            site.has_point_a = true;
            site.cell.own_blocks = Some(own);
            (carrier.scs_khz == clock.numerology().khz()).then_some(site)
        };
        Ok(site())
    }

    /// For a cell that shows nothing but its blocks and narrow channels.
    fn around_blocks(capture: Capture, broadcast: &Broadcast) -> Result<Option<Self>> {
        let Some(clock) = broadcast.clock() else { return Ok(None) };
        let band = Band::new(capture, clock)?;
        let edge_hz = broadcast.common_block_hz();
        let used_hz = edge_hz..2.0 * broadcast.cell.ssb_offset_hz - edge_hz - band.block_hz();
        let origin_hz =
            band.guessed_origin(edge_hz, used_hz.clone()).or(broadcast.coreset0_hz()).unwrap_or(edge_hz);
        let site = broadcast
            .timebase(clock, origin_hz)
            .and_then(|timebase| band.site_from(timebase, used_hz, broadcast.cell.cell_id));
        Ok(site.map(|site| Self { has_point_a: false, ..site }))
    }

    fn of_sightings(band: Band, found: &[Sighting], cell_id: Option<u16>) -> Option<Self> {
        // Only what counts from CORESET 0 lies above point A.
        let standard = found.iter().find(|own| band.standard(own.timebase.frequency_hz).is_some());
        let lowest =
            found.iter().min_by(|a, b| a.timebase.frequency_hz.total_cmp(&b.timebase.frequency_hz))?;
        let first = standard
            .filter(|own| own.timebase.frequency_hz < lowest.timebase.frequency_hz + band.block_hz())
            .unwrap_or(lowest);
        let used_hz = first.pilots_hz.start..first.top_hz;
        let mut timebase = first.timebase;
        let mut identities = Vec::new();
        for own in found {
            let reference =
                ((own.timebase.frequency_hz - timebase.frequency_hz) / band.block_hz()).round() as usize;
            if let Mark::Gold(identity, comb) = own.mark {
                identities.insert(
                    if comb == Comb::Control { 0 } else { identities.len() },
                    Identity { reference, ..identity },
                );
            }
        }
        let shown = identities.iter().find(|own| own.may_be_cell_id()).map(|own| own.id);
        if let Mark::Spread = first.mark {
            timebase.frequency_hz = band
                .guessed_origin(timebase.frequency_hz, timebase.frequency_hz..first.top_hz)
                .unwrap_or(timebase.frequency_hz);
        }
        let is_stated = band.bandwidths.len() == 1;
        let mut site = band.site_from(timebase, used_hz, cell_id.or(shown).unwrap_or(0))?;
        site.has_cell_id = cell_id.is_some();
        site.cell.learnt.identities.retain(|_| cell_id.or(shown).is_some());
        site.cell.learnt.absorb(&Learnt { identities, ..Learnt::default() });
        if let Mark::Spread = first.mark {
            site.cell.learnt.is_uplink = true;
            site.unnumbered = Some(first.symbol);
            site.has_point_a &= is_stated;
        }
        Some(site)
    }
}

/// The first sample of stretch `number`: at the capture's start, then in its `loud` places, then all over it.
fn stretch_start(searcher: &Searcher, number: usize, loud: &[f64]) -> Option<f64> {
    let (held, length) = (searcher.source().held(), searcher.source().slot_samples(STRETCH_SLOTS));
    let searched = held.start + FIRST_STRETCHES as f64 * length;
    let Some(later) = number.checked_sub(FIRST_STRETCHES) else {
        let start = held.start + number as f64 * length;
        return (start + length / (2 * STRETCH_SLOTS) as f64 <= held.end).then_some(start);
    };
    let evenly = || {
        searched + (later - loud.len()) as f64 * length.max((held.end - searched) / FURTHER_STRETCHES as f64)
    };
    let start = loud.get(later).map_or_else(evenly, |place| (place - length / 2.0).min(held.end - length));
    (start + length > searched && start + length / STRETCH_SLOTS as f64 <= held.end).then_some(start)
}

pub(super) fn loudest_port(capture: Capture) -> Result<usize> {
    const PLACES: i64 = 64;
    let (samples, mut stretch) = (capture.samples, [Complex32::ZERO; 256]);
    let (held, mut energies) = (samples.held(), vec![0.0; samples.ports()]);
    for (port, energy) in energies.iter_mut().enumerate() {
        for index in 0..PLACES {
            samples.read(port, held.start + (held.end - held.start) * index / PLACES, &mut stretch)?;
            *energy += vector::energy_and_peak(&stretch).0;
        }
    }
    // The first port has the control channels, unless it is far weaker than another.
    let loudest = energies.iter().copied().fold(0.0, f64::max);
    Ok(energies.iter().position(|&energy| energy >= loudest / 4.0).unwrap_or(0))
}
