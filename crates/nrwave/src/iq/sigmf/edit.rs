//! Making a recording's metadata true of a part of its samples, at another rate or with another centre.

use std::ops::Range;
use std::time::Duration;

use super::document::{Document, Fields, keys};
use crate::iq::contents::radio_frequency;

/// A centre that the user gives in place of the first segment's own. The other segments keep their distances.
#[derive(Clone, Copy)]
pub(in crate::iq) struct Retuning {
    pub own_hz: Option<f64>,
    pub given_hz: Option<f64>,
}

impl Retuning {
    pub fn apply(self, center_hz: Option<f64>) -> Option<f64> {
        if center_hz == self.own_hz {
            return self.given_hz;
        }
        let shift_hz = self.own_hz.map_or(0.0, |own| self.given_hz.unwrap_or(0.0) - own);
        center_hz.map(|hz| hz + shift_hz)
    }
}

/// How the new samples come from the stored ones.
pub(in crate::iq) struct Edit {
    /// The index by which the metadata calls the first stored sample.
    pub offset: u64,
    pub stored_len: u64,
    pub selection: Range<u64>,
    /// New samples for each stored one.
    pub ratio: f64,
    /// That of the stored samples.
    pub sample_rate_hz: Option<f64>,
    pub retuning: Retuning,
    pub swaps_iq: bool,
}

/// A capture's stored samples and its centre.
struct Stretch {
    samples: Range<u64>,
    center_hz: Option<f64>,
}

impl Edit {
    /// Returns notes on what is left out.
    pub fn apply(&self, document: &mut Document) -> Vec<String> {
        // The new dataset holds nothing but samples.
        [keys::DATASET, keys::TRAILING_BYTES, keys::METADATA_ONLY]
            .iter()
            .for_each(|key| document.global.remove(key));
        if self.offset > 0 {
            document.global.update(keys::OFFSET, Some(self.new_offset()));
        }
        document.captures.sort_by_cached_key(|capture| self.start_of(capture));
        let stretches = self.stretches(&document.captures);

        let mut notes = Vec::new();
        let mut own_stretches = stretches.iter();
        document.captures.retain_mut(|capture| {
            own_stretches.next().is_some_and(|stretch| self.move_capture(capture, stretch, &mut notes))
        });
        let count = document.annotations.len();
        document.annotations.retain_mut(|annotation| self.move_annotation(annotation, &stretches));
        if count > document.annotations.len() {
            let outside = count - document.annotations.len();
            notes.push(format!("{outside} annotation(s) lie outside the selection and are left out"));
        }
        notes
    }

    fn start_of(&self, entry: &Fields) -> u64 {
        entry.index(keys::START).unwrap_or(0).saturating_sub(self.offset)
    }

    /// One for each capture, or one for all if there is none. The last has no end.
    fn stretches(&self, captures: &[Fields]) -> Vec<Stretch> {
        let ends = captures.iter().skip(1).map(|next| self.start_of(next)).chain([u64::MAX]);
        let mut start = 0;
        let stretch = |(index, end): (usize, u64)| Stretch {
            samples: std::mem::replace(&mut start, end)..end,
            center_hz: radio_frequency(captures.get(index).and_then(|capture| capture.get(keys::FREQUENCY))),
        };
        ends.enumerate().map(stretch).collect()
    }

    fn scaled(&self, count: u64) -> u64 {
        if self.ratio == 1.0 { count } else { (count as f64 * self.ratio).round() as u64 }
    }

    /// A recording that is a part of a longer one goes on counting that one's samples.
    fn new_offset(&self) -> u64 {
        if self.offset > 0 { self.scaled(self.offset.saturating_add(self.selection.start)) } else { 0 }
    }

    /// What the new metadata calls a stored sample that is not before the selection.
    fn new_index(&self, sample: u64) -> u64 {
        self.new_offset().saturating_add(self.scaled(sample - self.selection.start))
    }

    /// The selected part of `samples`. What lies past the end of the data stays, unless that end is cut off.
    fn selected(&self, samples: &Range<u64>) -> Option<Range<u64>> {
        let end = if self.selection.end == self.stored_len { u64::MAX } else { self.selection.end };
        let part = samples.start.max(self.selection.start)..samples.end.min(end);
        let is_point_within = samples.is_empty() && (self.selection.start..end).contains(&samples.start);
        (!part.is_empty() || is_point_within).then_some(part)
    }

    /// Whether it is kept.
    fn move_capture(&self, capture: &mut Fields, stretch: &Stretch, notes: &mut Vec<String>) -> bool {
        let Some(part) = self.selected(&stretch.samples) else { return false };
        let own_start = self.start_of(capture);
        let start = own_start.max(part.start);
        let skipped = start - own_start;
        capture.remove(keys::HEADER_BYTES);
        capture.set(keys::START, self.new_index(start));
        if let Some(index) = capture.index(keys::GLOBAL_INDEX) {
            // The count of lost samples is scaled by itself, so that rounding adds no gap.
            let lost = index.saturating_sub(own_start).saturating_add(self.selection.start);
            let kept = self.scaled(start - self.selection.start);
            capture.set(keys::GLOBAL_INDEX, self.scaled(lost).saturating_add(kept));
        }
        if skipped > 0 && capture.has(keys::DATETIME) {
            let later = self.later(capture, skipped);
            notes.extend(
                later.is_none().then(|| "core:datetime is left out, since it cannot be moved".to_owned()),
            );
            capture.set(keys::DATETIME, later);
        }
        let center_hz = self.retuning.apply(stretch.center_hz);
        if center_hz != stretch.center_hz {
            capture.set(keys::FREQUENCY, center_hz);
        }
        true
    }

    /// The time of the sample that follows a capture's first by `skipped`.
    fn later(&self, capture: &Fields, skipped: u64) -> Option<String> {
        /// RFC 3339 ends with the year 9999.
        const LATEST: Duration = Duration::from_secs(253_402_300_800);
        let first = humantime::parse_rfc3339_weak(&capture.get::<String>(keys::DATETIME)?).ok()?;
        let time =
            first.checked_add(Duration::try_from_secs_f64(skipped as f64 / self.sample_rate_hz?).ok()?)?;
        (time < std::time::UNIX_EPOCH + LATEST).then(|| humantime::format_rfc3339_nanos(time).to_string())
    }

    /// Whether it is kept.
    fn move_annotation(&self, annotation: &mut Fields, stretches: &[Stretch]) -> bool {
        let start = self.start_of(annotation);
        let stretch = &stretches[stretches.partition_point(|stretch| stretch.samples.start <= start) - 1];
        // With no count it lasts to the end of its capture.
        let count = annotation.index(keys::COUNT);
        let end = count.map_or(stretch.samples.end, |count| start.saturating_add(count));
        let Some(part) = self.selected(&(start..end)) else { return false };
        let new_start = self.new_index(part.start);
        annotation.set(keys::START, new_start);
        if count.is_some() {
            let new_count = self.new_index(part.end) - new_start;
            annotation.set(keys::COUNT, new_count.max(u64::from(!part.is_empty())));
        }
        if let [Some(lower), Some(upper)] = keys::EDGES.map(|key| annotation.get::<f64>(key)) {
            let edges = self.moved_edges([lower, upper], stretch.center_hz);
            keys::EDGES.iter().zip(edges).for_each(|(key, hz)| annotation.update(key, Some(hz)));
        }
        true
    }

    /// The edges are radio frequencies where the centre is known, and else offsets from it.
    fn moved_edges(&self, edges_hz: [f64; 2], own_center_hz: Option<f64>) -> [f64; 2] {
        let new_center_hz = self.retuning.apply(own_center_hz);
        if new_center_hz == own_center_hz && !self.swaps_iq {
            return edges_hz;
        }
        // Edges far outside the baseband were radio frequencies all along.
        let are_radio = self.sample_rate_hz.is_some_and(|rate| edges_hz[0] > rate);
        let own_center_hz = own_center_hz.or(new_center_hz.filter(|_| are_radio));
        let [lower, upper] = edges_hz.map(|hz| hz - own_center_hz.unwrap_or(0.0));
        let offsets = if self.swaps_iq { [-upper, -lower] } else { [lower, upper] };
        offsets.map(|hz| hz + new_center_hz.unwrap_or(0.0))
    }
}
