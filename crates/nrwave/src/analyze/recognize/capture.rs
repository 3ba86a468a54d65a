//! Which parts of a capture recognition looks at, and what the cyclic prefix alone shows there.

use std::ops::Range;

use nrwave_phy::carrier::{Carrier, Crb, Numerology, SUBCARRIERS_PER_BLOCK, SymbolClock};
use nrwave_phy::dsp::vector::{correlate, energy_and_peak};
use nrwave_phy::id::CellId;
use num_complex::Complex64;

use crate::analyze::pilots::widen;
use crate::analyze::sync::frame::SEARCH_SLOTS;
use crate::analyze::sync::prefix;
use crate::front_end::{FrontEnd, Stretch};
use crate::iq::Recording;
use crate::{Complex32, Error, Result};

/// The power is taken in about this many windows at most, of this many samples.
const WINDOWS: u64 = 1024;
const WINDOW: u64 = 32768;
/// In white noise, the loudest window stays within this factor of the quietest.
const EVEN_POWER: f64 = 1.05;
/// A start with less than this share of the highest power is not looked at first.
const QUIET_START: f64 = 0.1;

/// A front end for `blocks` blocks of a carrier that is not yet known.
pub(super) fn front_end<'a>(
    recording: &'a Recording,
    port: usize,
    numerology: Numerology,
    blocks: usize,
) -> Result<FrontEnd<'a>> {
    let carrier =
        CellId::new(0).and_then(|id| Carrier::new(SymbolClock::normal(numerology), Crb(0), blocks, id));
    FrontEnd::new(recording, port, &carrier.map_err(|error| Error::invalid(error.to_string()))?, None)
}

/// The samples around which to look: the start, and unless the power is even throughout, the loudest place,
/// the end and the middle.
pub(super) fn places(recording: &Recording, ports: Range<usize>) -> Result<Vec<f64>> {
    let (mut window, mut profile) = (vec![Complex32::ZERO; WINDOW as usize], Vec::new());
    let last_start = recording.len().saturating_sub(WINDOW);
    for start in (0..last_start).step_by((last_start / WINDOWS).max(WINDOW) as usize).chain([last_start]) {
        let mut energy = 0.0;
        for port in ports.clone() {
            recording.read(port, start as i64, &mut window)?;
            energy += energy_and_peak(&window).0;
        }
        profile.push((energy, (start + WINDOW / 2) as f64));
    }
    let (first, len) = (profile[0], recording.len() as f64);
    let loudest = profile.iter().fold(first, |best, &next| if next.0 > best.0 { next } else { best });
    Ok(if profile.iter().all(|(energy, _)| loudest.0 <= EVEN_POWER * energy) {
        vec![0.0]
    } else if first.0 < QUIET_START * loudest.0 {
        vec![loudest.1, 0.0, len, len / 2.0]
    } else {
        vec![0.0, loudest.1, len, len / 2.0]
    })
}

/// The samples around the last of `places`, unless those around an earlier one are nearly the same.
pub(super) fn new_stretch(front_end: &FrontEnd, places: &[f64]) -> Option<Range<f64>> {
    let clock = front_end.clock;
    let samples = |slots: i64| clock.slot_start(slots) as f64 * front_end.nominal_samples_per_tick();
    let slots = SEARCH_SLOTS.min(clock.numerology().slots_per_frame() as i64 + 2);
    let len = samples(slots).min(front_end.capture_len());
    let start_of = |place: &f64| (place - len / 2.0).clamp(0.0, front_end.capture_len() - len);
    let (start, earlier) = places.split_last().map(|(place, earlier)| (start_of(place), earlier))?;
    earlier.iter().all(|other| (start_of(other) - start).abs() > samples(2)).then_some(start..start + len)
}

/// The one of `numerologies` whose prefixes show best near `offset_hz`, if any show beyond doubt.
pub(super) fn spacing(
    recording: &Recording,
    port: usize,
    offset_hz: f64,
    numerologies: impl Iterator<Item = Numerology>,
    places: &[f64],
) -> Result<Option<Numerology>> {
    let (mut stretch, mut best) = (Stretch::default(), (0.0, None));
    for numerology in numerologies {
        let room = 0.8 * recording.sample_rate_hz()? / numerology.spacing_hz();
        let blocks = (room as usize / SUBCARRIERS_PER_BLOCK).clamp(1, 275);
        let front_end = front_end(recording, port, numerology, blocks)?;
        for samples in (1..=places.len()).filter_map(|count| new_stretch(&front_end, &places[..count])) {
            let correlation = prefix_correlation(&front_end, samples, offset_hz, &mut stretch)?;
            if correlation > best.0 {
                best = (correlation, Some(numerology));
            }
        }
    }
    Ok(best.1)
}

/// How well the prefixes in `samples` repeat their symbols' ends, from 0 to 1; 0 if chance may explain it.
fn prefix_correlation(
    front_end: &FrontEnd,
    samples: Range<f64>,
    offset_hz: f64,
    stretch: &mut Stretch,
) -> Result<f64> {
    let (clock, search) = (front_end.clock, front_end.search_timebase(samples.start, offset_hz));
    let Some(timebase) = prefix::find(front_end, &search, search.tick_at(samples.end) as i64, stretch)?
    else {
        return Ok(0.0);
    };
    let [first, end] = [samples.start, samples.end].map(|at| clock.symbol_at(timebase.tick_at(at) as i64));
    // That search is lenient. Here each symbol counts once, since a narrow signal's samples are related.
    let (mut sum, mut chance, mut energy) = (Complex64::ZERO, 0.0, 0.0);
    for symbol in first + 1..end {
        front_end.load_symbols(&timebase, symbol..symbol + 2, stretch)?;
        let mut product = Complex64::ZERO;
        for tick in clock.useful_start(symbol) - clock.short_prefix()..clock.useful_start(symbol) {
            // A spur correlates in the middle of the symbol too.
            let [[early, late], [middle, echo]] = [tick, tick + SymbolClock::USEFUL_TICKS / 2]
                .map(|tick| front_end.ticks_and_echo(stretch, tick..tick + 1));
            product += widen(correlate(late, early)) - widen(correlate(echo, middle));
            energy += (energy_and_peak(early).0 + energy_and_peak(late).0) / 2.0;
        }
        (sum, chance) = (sum + product, chance + product.norm_sqr());
    }
    let correlation = sum.norm() / energy;
    let is_sure = sum.norm_sqr() > 25.0 * chance || (end - first > 3 && correlation > 0.8);
    Ok(if is_sure { correlation } else { 0.0 })
}
