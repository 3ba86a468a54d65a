//! Finding the frame: which symbol is which, and how many whole subcarriers the signal is off.
//!
//! Products of neighbouring pilots are compared with those expected. They depend neither on the channel
//! nor on the phase term, so they add up over any number of symbols.

use std::ops::Range;

use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;

use super::prefix;
use crate::receive::pilots::{PilotKind, PilotRow, Pilots};
use crate::receive::source::{OfdmSource, SampleBuffer, Timebase};
use crate::{Complex32, Result};

/// The search covers this many subcarriers either way.
pub(crate) const MAX_SHIFT: usize = 7;
const SHIFTS: usize = 2 * MAX_SHIFT + 1;

/// The slots that one search looks at, and the fewer that suffice for a strong signal.
pub(crate) const SEARCH_SLOTS: i64 = 24;
const QUICK_SLOTS: usize = 3;
const PAIRS_PER_ROW: usize = 24;
/// The pairs in a search that are sure to show. The thinnest test model, TM2 in TDD, has nearly twice as many.
const ENOUGH_PAIRS: usize = 240;

/// By chance a score is exponential with mean 1, so with this margin one search in 10,000 passes wrongly.
const CHANCE_NATS: f32 = 9.0;
/// That of one product of elements 100 dB below the peak. Without it, what leaks into the empty subcarriers of a signal
/// without noise matches as well as the pilots do, or better where its fourth power underflows.
const LEAST_CHANCE: f32 = 1e-20;

/// What one search found.
pub(crate) enum Found {
    Nothing,
    /// Symbols of this numerology, but not the expected pilots.
    Symbols,
    Frame(Timebase),
}

/// How the symbols of a search are weighted.
#[derive(Clone, Copy, PartialEq)]
enum Scale {
    /// By their power, which keeps the noise of empty ones out.
    Common,
    /// All alike, so that something stronger in the signal's pauses cannot drown it.
    Own,
}

/// Two pilots of a symbol, and the conjugate of the product that they should give, at unit magnitude.
struct Pair {
    subcarriers: [usize; 2],
    expected: Complex32,
}

/// Searches for one carrier's frame.
pub(crate) struct FrameFinder {
    /// For each symbol of the period that has pilots, its number and some of its pairs.
    symbols: Vec<(usize, Vec<Pair>)>,
    period: usize,
    /// How far each CDM group's DM-RS lies above the first layer's. All have the same sequence
    /// (TS 38.211 7.4.1.1.2), so one group looks like another at a wrong frequency.
    group_offsets: Vec<isize>,
    /// For each slot, the resource blocks that have a PDSCH.
    allocated: Vec<Vec<usize>>,
}

impl FrameFinder {
    pub(crate) fn new(layers: &[Pilots], symbols_per_slot: usize) -> Self {
        let pilots = &layers[0];
        let mut group_offsets = vec![0];
        let mut allocated = vec![Vec::new(); pilots.period()];
        for (slot, blocks) in allocated.iter_mut().enumerate() {
            let Some(first) = shared(pilots, slot).next() else { continue };
            let in_block =
                |row: &PilotRow| (usize::from(row.subcarriers[0]) % SUBCARRIERS_PER_BLOCK) as isize;
            let others = layers.iter().flat_map(|layer| shared(layer, slot));
            group_offsets.extend(others.map(|row| in_block(row) - in_block(first)));
            let subcarriers = shared(pilots, slot).flat_map(|row| &row.subcarriers);
            blocks.extend(subcarriers.map(|&k| usize::from(k) / SUBCARRIERS_PER_BLOCK));
            blocks.sort_unstable();
            blocks.dedup();
        }
        group_offsets.sort_unstable();
        group_offsets.dedup();
        let rows =
            (0..pilots.period()).flat_map(|slot| pilots.of(slot as i64).iter().map(move |row| (slot, row)));
        let symbols = rows.map(|(slot, row)| (slot * symbols_per_slot + row.symbol, pairs(row)));
        Self {
            symbols: symbols.filter(|(_, pairs)| !pairs.is_empty()).collect(),
            period: pilots.period() * symbols_per_slot,
            group_offsets,
            allocated,
        }
    }

    /// Whether a search has too few pilots on average to be sure of finding them.
    pub fn is_sparse(&self) -> bool {
        let pairs: usize = self.symbols.iter().map(|(_, pairs)| pairs.len()).sum();
        pairs * (SEARCH_SLOTS as usize) < ENOUGH_PAIRS * self.allocated.len()
    }

    /// Searches `samples` of the capture for a carrier near `frequency_hz`.
    pub fn find(
        &self,
        source: &OfdmSource,
        samples: Range<f64>,
        frequency_hz: f64,
        buffer: &mut SampleBuffer,
    ) -> Result<Found> {
        let search = source.search_timebase(samples.start, frequency_hz);
        let Some(mut timebase) = prefix::find(source, &search, search.tick_at(samples.end) as i64, buffer)?
        else {
            return Ok(Found::Nothing);
        };
        let clock = source.clock;
        let symbols = source.whole_symbols(&timebase, samples.clone());

        let mut received: Vec<Vec<Complex32>> = Vec::new();
        let quick = QUICK_SLOTS * clock.symbols_per_slot();
        for (count, scale) in [(quick, Scale::Common), (usize::MAX, Scale::Common), (usize::MAX, Scale::Own)]
        {
            for symbol in symbols.clone().take(count).skip(received.len()) {
                let mut row = vec![Complex32::ZERO; source.subcarriers + 2 * MAX_SHIFT];
                source.read_symbol(&timebase, symbol, buffer, &mut row)?;
                received.push(row);
            }
            if let Some((first, shift)) = self.best_match(&received, scale) {
                let lead =
                    |j: i64| (clock.useful_start(first + j) - clock.useful_start(symbols.start + j)) as f64;
                timebase.anchor_tick +=
                    (0..received.len() as i64).map(lead).sum::<f64>() / received.len() as f64;
                timebase.frequency_hz += shift * clock.numerology().spacing_hz();
                // If samples are missing after the matched symbols, most prefixes have given another timing than theirs.
                let matched = samples.start..samples.start + source.slot_samples(QUICK_SLOTS as i64);
                if count == quick
                    && matched.end < samples.end
                    && !prefix::repeat_at(source, &timebase, matched.clone(), buffer)?
                    && let Found::Frame(own) = self.find(source, matched.clone(), frequency_hz, buffer)?
                    && prefix::repeat_at(source, &own, matched, buffer)?
                {
                    timebase = own;
                }
                return Ok(Found::Frame(timebase));
            }
        }
        Ok(Found::Symbols)
    }

    /// The number of the first of `received` and the shift in subcarriers, if one is clearly right.
    fn best_match(&self, received: &[Vec<Complex32>], scale: Scale) -> Option<(i64, f64)> {
        // Fourth powers of very small or large samples would leave the range of f32.
        let peak_of = |row: &Vec<Complex32>| {
            row.iter().fold(f32::MIN_POSITIVE, |peak, value| peak.max(value.l1_norm()))
        };
        let highest = received.iter().map(peak_of).fold(0.0, f32::max);
        let scaled = received.iter().map(|row| {
            let peak = if scale == Scale::Common { highest } else { peak_of(row) };
            row.iter().map(|value| value / peak).collect()
        });
        let scaled: Vec<Vec<Complex32>> = scaled.collect();

        let mut sums = vec![([Complex32::ZERO; SHIFTS], [LEAST_CHANCE; SHIFTS]); self.period];
        for (index, row) in scaled.iter().enumerate() {
            for (symbol, pairs) in &self.symbols {
                let (sum, chance) = &mut sums[(symbol + self.period - index % self.period) % self.period];
                for pair in pairs {
                    let [low, high] = pair.subcarriers.map(|k| &row[k..k + SHIFTS]);
                    for shift in 0..SHIFTS {
                        let product = high[shift] * low[shift].conj();
                        sum[shift] += product * pair.expected;
                        chance[shift] += product.norm_sqr();
                    }
                }
            }
        }
        let scores = sums.iter().enumerate().flat_map(|(first, (sum, chance))| {
            (0..SHIFTS).map(move |shift| (sum[shift].norm_sqr() / chance[shift], first, shift))
        });
        let threshold = ((self.period * SHIFTS) as f32).ln() + CHANCE_NATS;
        let best = scores.filter(|&(score, ..)| score > threshold).min_by(|a, b| b.0.total_cmp(&a.0));
        let (_, first, shift) = best?;
        Some((first as i64, self.untangle_groups(&scaled, first, shift) as f64 - MAX_SHIFT as f64))
    }

    /// Of the shifts at which some CDM group gives the match at `shift`, the one that puts most power in the allocation.
    fn untangle_groups(&self, received: &[Vec<Complex32>], first: usize, shift: usize) -> usize {
        if self.group_offsets.len() == 1 {
            return shift;
        }
        let symbols_per_slot = self.period / self.allocated.len();
        let power = |shift: usize| -> f64 {
            let elements = received.iter().enumerate().flat_map(|(index, row)| {
                let blocks = &self.allocated[(first + index) % self.period / symbols_per_slot];
                blocks.iter().flat_map(move |block| {
                    &row[block * SUBCARRIERS_PER_BLOCK + shift..][..SUBCARRIERS_PER_BLOCK]
                })
            });
            elements.map(|element| f64::from(element.norm_sqr())).sum()
        };
        let shifts = self.group_offsets.iter().filter_map(|offset| shift.checked_add_signed(-offset));
        let powers = shifts.filter(|&shift| shift < SHIFTS).map(|shift| (power(shift), shift));
        powers.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(shift, |(_, shift)| shift)
    }
}

fn shared(pilots: &Pilots, slot: usize) -> impl Iterator<Item = &PilotRow> {
    pilots.of(slot as i64).iter().filter(|row| row.kind == PilotKind::Shared)
}

/// Some of `row`'s pairs, spread over its width.
fn pairs(row: &PilotRow) -> Vec<Pair> {
    let all = || row.segments.iter().flat_map(|segment| segment.start..segment.end - row.lag);
    let pair = |i: usize| {
        let product = row.inverse[i + row.lag] * row.inverse[i].conj();
        Pair {
            subcarriers: [i, i + row.lag].map(|i| row.subcarriers[i].into()),
            expected: product / product.norm(),
        }
    };
    all().step_by(all().count().div_ceil(PAIRS_PER_ROW).max(1)).map(pair).collect()
}
