//! Which parts of a capture recognition looks at, and what the cyclic prefix alone shows there.

use std::ops::Range;

use nrwave_phy::carrier::{Carrier, Crb, Numerology, SUBCARRIERS_PER_BLOCK, SymbolClock};
use nrwave_phy::dsp::vector::energy_and_peak;
use nrwave_phy::id::CellId;

use crate::receive::source::{OfdmSource, SampleBuffer, Samples};
use crate::receive::sync::acquire::frame::SEARCH_SLOTS;
use crate::receive::sync::acquire::prefix;
use crate::{Complex32, Error, Result};

/// The power is taken in about this many windows at most, of this many samples.
const WINDOWS: i64 = 1024;
const WINDOW: i64 = 32768;
/// In white noise, the loudest window stays within this factor of the quietest.
const EVEN_POWER: f64 = 1.05;
/// A start with less than this share of the highest power is not looked at first.
const QUIET_START: f64 = 0.1;

/// A source for `blocks` blocks of a carrier that is not yet known.
pub(super) fn source<'a>(
    samples: &'a dyn Samples,
    port: usize,
    numerology: Numerology,
    blocks: usize,
) -> Result<OfdmSource<'a>> {
    let carrier =
        CellId::new(0).and_then(|id| Carrier::new(SymbolClock::normal(numerology), Crb(0), blocks, id));
    OfdmSource::for_search(samples, port, &carrier.map_err(|error| Error::invalid(error.to_string()))?)
}

/// The samples around which to look: the start, and unless the power is even throughout, the loudest place,
/// the end and the middle.
pub(crate) fn places(samples: &dyn Samples, ports: Range<usize>) -> Result<Vec<f64>> {
    let (mut window, mut profile) = (vec![Complex32::ZERO; WINDOW as usize], Vec::new());
    let held = samples.held();
    let last_start = (held.end - WINDOW).max(held.start);
    for start in (held.start..last_start)
        .step_by(((last_start - held.start) / WINDOWS).max(WINDOW) as usize)
        .chain([last_start])
    {
        let mut energy = 0.0;
        for port in ports.clone() {
            samples.read(port, start, &mut window)?;
            energy += energy_and_peak(&window).0;
        }
        profile.push((energy, (start + WINDOW / 2) as f64));
    }
    let first = profile[0];
    let [start, end] = [held.start, held.end].map(|sample| sample as f64);
    let loudest = profile.iter().fold(first, |best, &next| if next.0 > best.0 { next } else { best });
    Ok(if profile.iter().all(|(energy, _)| loudest.0 <= EVEN_POWER * energy) {
        vec![start]
    } else if first.0 < QUIET_START * loudest.0 {
        vec![loudest.1, start, end, (start + end) / 2.0]
    } else {
        vec![start, loudest.1, end, (start + end) / 2.0]
    })
}

/// The samples around the last of `places`, unless those around an earlier one are nearly the same.
pub(super) fn new_stretch(source: &OfdmSource, places: &[f64]) -> Option<Range<f64>> {
    let (clock, held) = (source.clock, source.held());
    let slots = SEARCH_SLOTS.min(clock.numerology().slots_per_frame() as i64 + 2);
    let len = source.slot_samples(slots).min(held.end - held.start);
    let start_of = |place: &f64| (place - len / 2.0).min(held.end - len).max(held.start);
    let (start, earlier) = places.split_last().map(|(place, earlier)| (start_of(place), earlier))?;
    earlier
        .iter()
        .all(|other| (start_of(other) - start).abs() > source.slot_samples(2))
        .then_some(start..start + len)
}

/// The one of `numerologies` whose prefixes show best near `offset_hz`, if any show beyond doubt.
pub(super) fn spacing(
    samples: &dyn Samples,
    port: usize,
    offset_hz: f64,
    numerologies: impl Iterator<Item = Numerology>,
    places: &[f64],
) -> Result<Option<Numerology>> {
    let (mut buffer, mut best) = (SampleBuffer::default(), (0.0, None));
    for numerology in numerologies {
        let room = 0.8 * samples.sample_rate_hz()? / numerology.spacing_hz();
        let blocks = (room as usize / SUBCARRIERS_PER_BLOCK).clamp(1, 275);
        let source = source(samples, port, numerology, blocks)?;
        for stretch in (1..=places.len()).filter_map(|count| new_stretch(&source, &places[..count])) {
            let correlation = prefix::find_surely(&source, stretch, offset_hz, &mut buffer)?
                .map_or(0.0, |(_, correlation)| correlation);
            if correlation > best.0 {
                best = (correlation, Some(numerology));
            }
        }
    }
    Ok(best.1)
}
