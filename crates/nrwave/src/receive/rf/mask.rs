//! Sliding a mask's filters over a spectrum (TS 38.141-1 6.6.4, TS 38.101-1 6.5.2.2).

use std::ops::Range;

use super::joined::JoinedSpectrum;
use crate::measure::{MaskResult, MaskSegment, MaskTrace, level_db};
use crate::requirements::{Filter, Mask, Requirements, Segment};

/// With so many bins in a filter, a tone in its middle reads within 0.01 dB.
pub(super) const WANTED_BINS: f64 = 6.0;
/// With fewer, as in a very short capture, a tone would read over 0.15 dB low, so the filter is not used.
const LEAST_BINS: f64 = 4.0;
/// A filter moves by a bin, or by this share of its width if that is more. No tone can slip between such steps.
const FINEST_STEP: f64 = 0.01;
/// A tone reads the same wherever it is within the filter, so the middle of the places within this is given.
const PLATEAU_DB: f64 = 0.05;
/// The most points of a trace.
const TRACE_POINTS: usize = 256;

#[derive(Clone, Copy)]
struct Reading {
    hz: f64,
    level_dbm: f64,
    limit_dbm: f64,
}

impl Reading {
    fn margin_db(&self) -> f64 {
        self.limit_dbm - self.level_dbm
    }
}

fn worst(readings: &[Reading]) -> Option<(usize, &Reading)> {
    readings.iter().enumerate().min_by(|a, b| a.1.margin_db().total_cmp(&b.1.margin_db()))
}

/// The power in a filter of `width_hz` at each place, from one end of `centers_hz` to the other.
fn slide(
    spectrum: &JoinedSpectrum,
    centers_hz: Range<f64>,
    width_hz: f64,
) -> impl Iterator<Item = (f64, f64)> {
    let filter = move |center_hz: f64| Filter { center_hz, width_hz }.range_hz();
    let bin_hz = spectrum.bin_hz(&(filter(centers_hz.start).start..filter(centers_hz.end).end));
    let length_hz = centers_hz.end - centers_hz.start;
    let steps = (length_hz / bin_hz.max(FINEST_STEP * width_hz)).ceil();
    let places =
        (0..=steps as u32).map(move |step| centers_hz.start + length_hz * f64::from(step) / steps.max(1.0));
    places.map(move |hz| (hz, level_db(spectrum.power(&filter(hz)))))
}

/// The parts of `segment` in which the filter lies within the spectrum, and is resolved.
fn seen_hz(spectrum: &JoinedSpectrum, segment: &Segment) -> Vec<Range<f64>> {
    let half_hz = segment.bandwidth_hz / 2.0;
    let parts = spectrum
        .ranges_hz()
        .map(|held| (held.start + half_hz).max(segment.from_hz)..(held.end - half_hz).min(segment.to_hz));
    let is_resolved = |part: &Range<f64>| {
        LEAST_BINS * spectrum.bin_hz(&(part.start - half_hz..part.end + half_hz)) <= segment.bandwidth_hz
    };
    parts.filter(|part| part.start <= part.end && is_resolved(part)).collect()
}

/// `None` if no part of the mask is in the spectrum, whose level must be known.
pub(super) fn measure(
    spectrum: &JoinedSpectrum,
    mask: &Mask,
    requirements: &Requirements,
) -> Option<(MaskResult, Vec<MaskTrace>)> {
    let origin_hz = requirements.rf_bandwidth().center_hz;
    let mut peak_dbm_per_mhz = 0.0;
    if mask.segments.iter().any(|segment| segment.is_relative) {
        let channel_hz = Some(requirements.rf_bandwidth().range_hz()).filter(|hz| spectrum.covers(hz))?;
        let levels = slide(spectrum, channel_hz.start + 0.5e6..channel_hz.end - 0.5e6, 1e6);
        peak_dbm_per_mhz = levels.map(|(_, dbm)| dbm).reduce(f64::max)?;
    }
    let (mut segments, mut traces, mut unseen_hz) = (Vec::new(), Vec::new(), Vec::<[f64; 2]>::new());
    let mut is_sufficient = spectrum.covers(&(mask.least_reach_hz[0]..mask.least_reach_hz[1]));
    for segment in &mask.segments {
        let seen = seen_hz(spectrum, segment);
        let mut readings = Vec::new();
        for part in &seen {
            let first = readings.len();
            readings.extend(slide(spectrum, part.clone(), segment.bandwidth_hz).map(|(hz, level_dbm)| {
                Reading { hz: hz - origin_hz, level_dbm, limit_dbm: segment.limit_dbm(hz, peak_dbm_per_mhz) }
            }));
            traces.push(trace(&readings[first..]));
        }
        is_sufficient &= !seen.is_empty();
        let starts = [segment.from_hz].into_iter().chain(seen.iter().map(|part| part.end));
        let ends = seen.iter().map(|part| part.start).chain([segment.to_hz]);
        for (from_hz, to_hz) in starts.zip(ends).filter(|(from, to)| from < to || seen.is_empty()) {
            let [from_hz, to_hz] = [from_hz, to_hz].map(|hz| (hz - origin_hz).round());
            match unseen_hz.last_mut().filter(|last| from_hz <= last[1] + segment.bandwidth_hz) {
                Some(last) => last[1] = last[1].max(to_hz),
                None => unseen_hz.push([from_hz, to_hz]),
            }
        }
        segments.push(summary(segment, origin_hz, &readings));
    }
    let places = segments.iter().filter_map(|segment| segment.margin_db.zip(segment.worst_offset_hz));
    let (margin_db, worst_offset_hz) = places.min_by(|a, b| a.0.total_cmp(&b.0))?;
    Some((MaskResult { margin_db, worst_offset_hz, segments, unseen_hz, is_sufficient }, traces))
}

fn summary(segment: &Segment, origin_hz: f64, readings: &[Reading]) -> MaskSegment {
    let found = worst(readings);
    let middle_hz = |(index, worst): (usize, &Reading)| {
        let is_alike = |other: &&Reading| {
            other.margin_db() <= worst.margin_db() + PLATEAU_DB
                && (other.hz - worst.hz).abs() <= segment.bandwidth_hz
        };
        let low = readings[..index].iter().rev().take_while(is_alike).last().unwrap_or(worst);
        let high = readings[index..].iter().take_while(is_alike).last().unwrap_or(worst);
        low.hz.midpoint(high.hz).round()
    };
    MaskSegment {
        from_hz: segment.from_hz - origin_hz,
        to_hz: segment.to_hz - origin_hz,
        bandwidth_hz: segment.bandwidth_hz,
        worst_offset_hz: found.map(middle_hz),
        worst_level_dbm: found.map(|(_, reading)| reading.level_dbm),
        limit_dbm: found.map(|(_, reading)| reading.limit_dbm),
        margin_db: found.map(|(_, reading)| reading.margin_db()),
        clause: segment.source.clause().to_owned(),
    }
}

fn trace(readings: &[Reading]) -> MaskTrace {
    let mut trace = MaskTrace::default();
    for (_, reading) in readings.chunks(readings.len().div_ceil(TRACE_POINTS)).filter_map(worst) {
        trace.offset_hz.push(reading.hz.round());
        trace.level_dbm.push(reading.level_dbm as f32);
        trace.limit_dbm.push(reading.limit_dbm as f32);
    }
    trace
}
