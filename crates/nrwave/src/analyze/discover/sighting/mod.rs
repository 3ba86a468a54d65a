//! Timing and frequency from the prefixes and any DM-RS, in a capture of which nothing is known.
//!
//! The prefixes give the `rows` of a few slots. A `wide` DM-RS in them shows point A by itself. A `narrow` one must be
//! told where that may be, and that of DFT-s-OFDM (`spread`) does not depend on it.

mod narrow;
mod rows;
mod spread;
mod wide;

use nrwave_phy::carrier::{Carrier, ChannelBandwidth, Crb, SUBCARRIERS_PER_BLOCK, SymbolClock};
use nrwave_phy::id::CellId;
use rows::Rows;
pub(super) use rows::{Mark, Sighting};

use crate::Result;
use crate::generate::MAX_RATE_IN_SPACINGS;
use crate::receive::source::{OfdmSource, SampleBuffer, Samples};
use crate::receive::sync::acquire::prefix;

/// The share of the sample rate that is searched, and the most blocks of a carrier (TS 38.211 4.4.2).
pub(super) const USABLE_SHARE: f64 = 0.96;
pub(super) const MOST_BLOCKS: usize = 275;
const LEAST_BLOCKS: usize = 6;
/// The slots that are searched together.
pub(super) const STRETCH_SLOTS: i64 = 4;
/// Narrow or precoded pilots take long to search, so only so many stretches are.
const LONG_SEARCHES: usize = 3;

/// A capture's widest band at one spacing.
pub(super) struct Searcher<'a> {
    /// That of each port, the loudest first.
    sources: Vec<OfdmSource<'a>>,
    offset_hz: f64,
    buffer: SampleBuffer,
    long_searches: usize,
    /// It has seen prefixes.
    pub has_symbols: bool,
}

impl<'a> Searcher<'a> {
    /// `None` if the sample rate does not suit `clock`. The band lies around `offset_hz`.
    pub fn new(
        samples: &'a dyn Samples,
        port: usize,
        clock: SymbolClock,
        offset_hz: f64,
    ) -> Result<Option<Self>> {
        let (rate_hz, spacing_hz) = (samples.sample_rate_hz()?, clock.numerology().spacing_hz());
        let blocks =
            ((USABLE_SHARE * rate_hz - 2.0 * offset_hz.abs()) / spacing_hz) as usize / SUBCARRIERS_PER_BLOCK;
        let carrier =
            CellId::new(0).and_then(|id| Carrier::new(clock, Crb(0), blocks.min(MOST_BLOCKS), id)).ok();
        let Some(carrier) =
            carrier.filter(|_| blocks >= LEAST_BLOCKS && rate_hz <= MAX_RATE_IN_SPACINGS * spacing_hz)
        else {
            return Ok(None);
        };
        let ports = (0..samples.ports()).map(|step| (port + step) % samples.ports());
        let sources = ports.map(|port| OfdmSource::new(samples, port, &carrier)).collect::<Result<_>>()?;
        Ok(Some(Self {
            sources,
            offset_hz,
            buffer: SampleBuffer::default(),
            long_searches: LONG_SEARCHES,
            has_symbols: false,
        }))
    }

    /// Starts again, with I and Q swapped.
    pub fn mirror(&mut self) {
        self.sources.iter_mut().for_each(|source| source.mirrored = true);
        self.long_searches = LONG_SEARCHES;
    }

    pub fn source(&self) -> &OfdmSource<'a> {
        &self.sources[0]
    }

    /// Those in the stretch from sample `start` on, each with another origin, until one `is_enough`. Narrow pilots are
    /// found only if the carrier has one of the `bandwidths`, and lies in the middle.
    pub fn sightings(
        &mut self,
        start: f64,
        bandwidths: &[ChannelBandwidth],
        is_enough: impl Fn(&Sighting) -> bool,
    ) -> Result<Vec<Sighting>> {
        let source = &self.sources[0];
        let end = (start + source.slot_samples(STRETCH_SLOTS)).min(source.held().end);
        let search = source.search_timebase(start, self.offset_hz);
        let ticks = search.tick_at(end) as i64;
        let Some(timebase) = prefix::find_even_few(source, &search, ticks, &mut self.buffer)? else {
            return Ok(Vec::new());
        };
        self.has_symbols = true;
        let rows = Rows::read(&self.sources, timebase, start..end, &mut self.buffer)?;
        let mut found = wide::sightings(&rows, is_enough);
        if found.is_empty() {
            found.extend(spread::sighting(&rows));
        }
        if found.is_empty() && !bandwidths.is_empty() && self.long_searches > 0 {
            self.long_searches -= 1;
            found.extend(
                narrow::Islands::of(&rows, bandwidths).sighting().or_else(|| wide::in_bundles(&rows)),
            );
        }
        Ok(found)
    }
}
