//! Where a carrier pauses: its duplex, and its TDD pattern.

use std::cmp::Ordering;

use nrwave_phy::carrier::{SUBCARRIERS_PER_BLOCK, TddPattern};
use nrwave_phy::dsp::vector::energy_and_peak;

use super::layout::{SlotLevels, Survey};
use crate::plan::MAX_SYMBOLS;
use crate::receive::source::SampleBuffer;
use crate::receive::sync::{Products, TimebaseFitter, prefix_products};
use crate::scenario::{DownlinkPattern, Duplex};
use crate::{Complex32, Result};

/// The first symbol after the PDCCH, which has the first DM-RS.
const FIRST_DMRS: usize = 2;
/// A symbol is not the signal's if its power or that of the first DM-RS symbol is under this share of the other's.
const PAUSE_POWER: f64 = 0.4;
/// Nor is it if that symbol's prefix has the first of these coherences, and its own is under the second.
const CLEAR_PREFIX: f64 = 0.8;
const PAUSE_PREFIX: f64 = 0.4;
/// The power of a block is weighted by its DM-RS's coherence to this power, which leaves the noise of empty ones out.
const WEIGHT_EXPONENT: i32 = 8;

/// What a capture shows of the duplex.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum DuplexEvidence {
    Shows(Duplex),
    /// It holds only slots that are the same in both.
    None,
    /// As much speaks for one as for the other.
    Conflicts,
}

/// Whether the signal pauses where `pattern` does. Silence before or after it is no evidence.
pub(super) fn evidence(
    survey: &Survey,
    pattern: TddPattern,
    fitter: &TimebaseFitter,
) -> Result<DuplexEvidence> {
    let mut votes = Vec::new();
    for (slot, seen) in survey.first_to_last() {
        match (pattern.downlink_symbols(slot.rem_euclid(pattern.period_slots() as i64) as usize), seen) {
            // An uplink could fill the pause, but it would not have the PDCCH. So that counts twice.
            (0, _) => votes.extend([seen.is_none(); 2]),
            (..MAX_SYMBOLS, Some(seen)) => votes.push(downlink_symbols([seen], fitter)? < MAX_SYMBOLS),
            _ => {}
        }
    }
    Ok(match (2 * votes.iter().filter(|&&pauses| pauses).count()).cmp(&votes.len()) {
        _ if votes.is_empty() => DuplexEvidence::None,
        Ordering::Greater => DuplexEvidence::Shows(Duplex::Tdd),
        Ordering::Less => DuplexEvidence::Shows(Duplex::Fdd),
        Ordering::Equal => DuplexEvidence::Conflicts,
    })
}

/// The shortest pattern that explains every pause, if it is seen to repeat. One pause alone may be a fault.
pub(super) fn pattern(survey: &Survey, fitter: &TimebaseFitter) -> Result<Option<DownlinkPattern>> {
    let slots: Vec<_> = survey.first_to_last().collect();
    let frame = fitter.source.clock.numerology().slots_per_frame();
    let repeats = |period: &usize| {
        let pairs =
            || slots.iter().zip(&slots[*period..]).map(|(one, other)| [one.1.is_some(), other.1.is_some()]);
        frame.is_multiple_of(*period)
            && pairs().all(|[one, other]| one == other)
            && pairs().any(|[one, _]| !one)
    };
    let Some(period) = (2..slots.len()).find(repeats) else { return Ok(None) };
    let seen_at = |place: usize| {
        let own =
            slots.iter().filter(move |(slot, _)| slot.rem_euclid(period as i64) as usize == place % period);
        own.filter_map(|(_, seen)| *seen)
    };
    let symbols = (0..period).map(|place| match [place, place + 1].map(|place| seen_at(place).next()) {
        [None, _] => Ok(0),
        [Some(_), Some(_)] => Ok(MAX_SYMBOLS),
        [Some(_), None] => downlink_symbols(seen_at(place), fitter),
    });
    Ok(DownlinkPattern::new(&symbols.collect::<Result<Vec<_>>>()?))
}

/// How many symbols of `slots` the signal fills. What follows may be silence, or anything of any power.
fn downlink_symbols<'a>(
    slots: impl IntoIterator<Item = &'a SlotLevels>,
    fitter: &TimebaseFitter,
) -> Result<usize> {
    let TimebaseFitter { source, timebase, .. } = fitter;
    let mut buffer = SampleBuffer::default();
    let mut row = vec![Complex32::ZERO; source.subcarriers];
    let mut sums = [(0.0, Products::default()); MAX_SYMBOLS];
    for slot in slots {
        for (index, (power, prefixes)) in sums.iter_mut().enumerate().skip(FIRST_DMRS) {
            let symbol = source.clock.symbol(slot.slot, index);
            source.read_symbol(timebase, symbol, &mut buffer, &mut row)?;
            if source.packets.is_none() {
                *prefixes += prefix_products(source, &buffer, symbol);
            }
            for (block, coherence) in row.chunks(SUBCARRIERS_PER_BLOCK).zip(slot.first_coherences()) {
                *power += energy_and_peak(block).0 * coherence.max(0.0).powi(WEIGHT_EXPONENT);
            }
        }
    }
    let (usual, usual_prefixes) = sums[FIRST_DMRS];
    let pauses = |&symbol: &usize| {
        let (power, prefixes) = sums[symbol];
        power.min(usual) <= PAUSE_POWER * power.max(usual)
            || usual_prefixes.coherence() > CLEAR_PREFIX && prefixes.coherence() < PAUSE_PREFIX
    };
    // A lone symbol can stray by chance, but a pause lasts to the slot's end.
    let start = (FIRST_DMRS + 1..MAX_SYMBOLS)
        .find(|symbol| pauses(symbol) && pauses(&(symbol + 1).min(MAX_SYMBOLS - 1)));
    Ok(start.unwrap_or(MAX_SYMBOLS))
}
