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
    /// The stored port that becomes port 0.
    pub first_port: usize,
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
        // It advances even where the indices do not count from it.
        if let Some(offset) = document.global.index(keys::OFFSET).filter(|&offset| offset > 0) {
            document.global.update(keys::OFFSET, Some(self.advanced(offset)));
        }
        if let Some(channel) = document.global.index(keys::CHANNEL_INDEX) {
            document.global.update(keys::CHANNEL_INDEX, Some(channel.saturating_add(self.first_port as u64)));
        }
        document.captures.sort_by_cached_key(|capture| self.start_of(capture));
        let stretches = self.stretches(&document.captures);
        self.state_first_index(&mut document.captures, &stretches);

        let mut notes = Vec::new();
        let mut own_stretches = stretches.iter();
        document.captures.retain_mut(|capture| {
            own_stretches.next().is_some_and(|stretch| self.move_capture(capture, stretch, &mut notes))
        });
        let count = document.annotations.len();
        document.annotations.retain_mut(|annotation| self.move_annotation(annotation, &stretches));
        if count > document.annotations.len() {
            let outside = count - document.annotations.len();
            notes.push(format!(
                "{outside} annotation(s) lie outside the new time span or band, and are left out"
            ));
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

    /// An absent core:global_index follows core:sample_start, which the edit moves. So if a later capture states
    /// one, the first that is kept must too, or samples would seem lost between them.
    fn state_first_index(&self, captures: &mut [Fields], stretches: &[Stretch]) {
        let mut kept =
            (0..captures.len()).filter(|&index| self.selected(&stretches[index].samples).is_some());
        let Some(first) = kept.next().filter(|_| self.selection.start > 0) else { return };
        if kept.any(|index| captures[index].has(keys::GLOBAL_INDEX)) {
            let start = |capture: &Fields| capture.index(keys::START).unwrap_or(0);
            let own_start = start(&captures[first]);
            let counted_on = |earlier: &Fields| {
                Some(
                    earlier
                        .index(keys::GLOBAL_INDEX)?
                        .saturating_add(own_start.saturating_sub(start(earlier))),
                )
            };
            let index = captures[..=first].iter().rev().find_map(counted_on).unwrap_or(own_start);
            captures[first].set(keys::GLOBAL_INDEX, index);
        }
    }

    fn scaled(&self, count: u64) -> u64 {
        if self.ratio == 1.0 { count } else { (count as f64 * self.ratio).round() as u64 }
    }

    /// A recording that is a part of a longer one goes on counting that one's samples.
    fn new_offset(&self) -> u64 {
        if self.offset > 0 { self.advanced(self.offset) } else { 0 }
    }

    fn advanced(&self, offset: u64) -> u64 {
        self.scaled(offset.saturating_add(self.selection.start))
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
            let Some(edges) = self.moved_edges([lower, upper], stretch.center_hz) else { return false };
            keys::EDGES.iter().zip(edges).for_each(|(key, hz)| annotation.update(key, Some(hz)));
        }
        true
    }

    /// The edges should be radio frequencies where the centre is known, and else offsets from it, but programs write
    /// either. `None` if resampling leaves nothing between them.
    fn moved_edges(&self, edges_hz: [f64; 2], own_center_hz: Option<f64>) -> Option<[f64; 2]> {
        let half_band_hz = self.sample_rate_hz.map_or(f64::INFINITY, |rate| rate / 2.0);
        let lie_around =
            |zero_hz: f64| edges_hz[0] - zero_hz <= half_band_hz && edges_hz[1] - zero_hz >= -half_band_hz;
        let new_center_hz = self.retuning.apply(own_center_hz).unwrap_or(0.0);
        // What the edges call the samples' 0 Hz, before and after.
        let (own_zero_hz, new_zero_hz) = match own_center_hz {
            Some(center_hz) if !lie_around(center_hz) && lie_around(0.0) => (0.0, 0.0),
            Some(center_hz) => (center_hz, new_center_hz),
            // Edges far outside the baseband were radio frequencies all along.
            None if edges_hz[0] > 2.0 * half_band_hz => (new_center_hz, new_center_hz),
            None => (0.0, new_center_hz),
        };
        let own_offsets @ [lower, upper] = edges_hz.map(|hz| hz - own_zero_hz);
        let mut offsets = if self.swaps_iq { [-upper, -lower] } else { own_offsets };
        if self.ratio < 1.0 && lie_around(own_zero_hz) {
            let limit_hz = half_band_hz * self.ratio;
            if offsets[0] >= limit_hz || offsets[1] <= -limit_hz {
                return None;
            }
            offsets = [offsets[0].max(-limit_hz), offsets[1].min(limit_hz)];
        }
        let is_unmoved = offsets == own_offsets && new_zero_hz == own_zero_hz;
        Some(if is_unmoved { edges_hz } else { offsets.map(|hz| hz + new_zero_hz) })
    }
}
