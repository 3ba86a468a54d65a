//! Narrowing a recording to a port, a stretch or a segment, and labelling it as the user says.

use std::ops::Range;
use std::sync::Arc;

use super::Recording;
use crate::iq::contents::{Segment, radio_frequency};
use crate::iq::sigmf::Retuning;
use crate::iq::{Metadata, ReadOptions, Span};
use crate::text::with_prefix;
use crate::{Error, Result};

impl Recording<'_> {
    /// Applies to a whole recording those `options` that do not concern a file's layout.
    pub(crate) fn adjusted(mut self, options: &ReadOptions) -> Result<Self> {
        if let Some(given) = options.ports.filter(|&given| given != self.ports) {
            let cause = format!("it states {} port(s), not {given}; leave out --ports", self.ports);
            return Err(Error::malformed(&self.path, cause));
        }
        let own_rate_hz = self.metadata.sample_rate_hz;
        if let (Some(given), Some(own)) = (options.sample_rate_hz, own_rate_hz)
            && (given - own).abs() > 1e-12 * given
        {
            let path = self.path.display();
            self.warnings
                .push(format!("{path} states a sample rate of {own} Hz; the given {given} Hz is used"));
        }
        self.metadata.sample_rate_hz = options.sample_rate_hz.or(own_rate_hz);
        let check =
            |metadata: &Metadata, path| metadata.check().map_err(|cause| Error::malformed(path, cause));
        check(&Metadata { center_frequency_hz: None, ..self.metadata.clone() }, &self.path)?;
        let picks_port = options.port.is_some() && self.ports > 1;
        self.select(options)?;

        let own_hz = self.segments[0].center_frequency_hz;
        let retuning = Retuning { own_hz, given_hz: radio_frequency(options.center_frequency_hz.or(own_hz)) };
        for segment in &mut self.segments {
            segment.center_frequency_hz = retuning.apply(segment.center_frequency_hz);
            let labels = Metadata { center_frequency_hz: segment.center_frequency_hz, ..Metadata::default() };
            labels.check().map_err(|cause| Error::malformed(&self.path, cause))?;
        }
        self.metadata.center_frequency_hz = retuning.given_hz;
        self.swaps_iq = options.swap_iq;
        self.change_of_signal = [
            (self.metadata.sample_rate_hz != own_rate_hz, "another sample rate was given"),
            (retuning.given_hz != radio_frequency(own_hz), "another centre frequency was given"),
            (picks_port, "it describes all the ports"),
            (options.swap_iq, "I and Q were swapped"),
        ]
        .into_iter()
        .find_map(|(applies, change)| applies.then_some(change));
        self.warnings.extend(self.warning_of_segments());
        Ok(self)
    }

    fn select(&mut self, options: &ReadOptions) -> Result<()> {
        let (path, len) = (self.path.display(), self.len);
        let count = |span: Option<Span>| span.map(|span| span.samples(|| self.sample_rate_hz())).transpose();
        let start = count(options.start)?.unwrap_or(0);
        let wanted = count(options.length)?;
        if let Some(port) = options.port.filter(|&port| port >= self.ports) {
            let last = self.ports - 1;
            return Err(Error::invalid(format!("--port: {path} has ports 0 to {last}, not {port}")));
        }
        if start >= len {
            return Err(Error::invalid(format!("--start: {path} has {len} samples, so none follow {start}")));
        }
        if wanted == Some(0) {
            return Err(Error::invalid("--length: it must be at least one sample"));
        }
        self.len = wanted.unwrap_or(len).min(len - start);
        if let Some(wanted) = wanted.filter(|&wanted| wanted > self.len) {
            self.warnings.push(format!("{path} ends after {} of the {wanted} samples asked for", self.len));
        }
        self.ports = options.port.map_or(self.ports, |_| 1);
        self.first_port = options.port.unwrap_or(0);
        self.first_sample = start;
        let len = self.len;
        self.segments.retain_mut(|segment| {
            let Range { start: first, end } = segment.samples;
            segment.samples = first.saturating_sub(start)..end.saturating_sub(start).min(len);
            !segment.samples.is_empty()
        });
        Ok(())
    }

    fn warning_of_segments(&self) -> Option<String> {
        const MOST_LISTED: usize = 4;
        let describe = |segment: &Segment| {
            let center = segment.center_frequency_hz.map(|hz| format!(" at {}", with_prefix(hz, "Hz")));
            format!("from sample {}{}", self.first_sample + segment.samples.start, center.unwrap_or_default())
        };
        let count = self.segments.len();
        let mut listed: Vec<_> = self.segments.iter().take(MOST_LISTED).map(describe).collect();
        listed.extend((count > MOST_LISTED).then(|| "...".to_owned()));
        (count > 1).then(|| {
            format!(
                "{} has {count} capture segments ({}), which are read as one, at the first one's centre frequency; \
                 --start and --length select one",
                self.path.display(),
                listed.join(", ")
            )
        })
    }

    /// The [`warnings`](Self::warnings) for work that keeps the segments apart.
    pub(crate) fn warnings_by_segment(&self) -> &[String] {
        &self.warnings[..self.warnings.len() - usize::from(self.segments.len() > 1)]
    }

    /// The stretches between which the receiver retuned or lost samples: at least one, in order, and together
    /// all the samples.
    #[doc(hidden)]
    pub fn segments(&self) -> &[Segment] {
        &self.segments
    }

    /// The centre of each segment, if that of the first is `given_hz` in place of its own.
    pub(crate) fn centers_hz(&self, given_hz: Option<f64>) -> Vec<Option<f64>> {
        let own_hz = self.segments[0].center_frequency_hz;
        let retuning = Retuning { own_hz, given_hz: radio_frequency(given_hz.or(own_hz)) };
        self.segments.iter().map(|segment| retuning.apply(segment.center_frequency_hz)).collect()
    }

    /// One of the [`segments`](Self::segments) as a recording with its own centre, which shares this one's
    /// samples. It has this one's warnings, but for that about the segments.
    #[doc(hidden)]
    pub fn segment(&self, index: usize) -> Option<Self> {
        self.segments.get(index).map(|segment| self.part(segment.clone()))
    }

    /// If the centre frequency changes: all that precedes, and the segment that follows.
    pub(crate) fn until_retune(&self) -> Option<(Self, Segment)> {
        let center_frequency_hz = self.segments[0].center_frequency_hz;
        let next = self.segments.iter().find(|segment| segment.center_frequency_hz != center_frequency_hz)?;
        Some((self.part(Segment { samples: 0..next.samples.start, center_frequency_hz }), next.clone()))
    }

    /// The number that `--start` gives to one of this recording's samples.
    pub(crate) fn stored_number(&self, sample: u64) -> u64 {
        self.first_sample + sample
    }

    /// Those of `samples` that it has, unless that is none.
    #[cfg(feature = "viewer")]
    pub(crate) fn stretch(&self, samples: Range<u64>) -> Option<Self> {
        let samples = samples.start..samples.end.min(self.len);
        let center_frequency_hz = self.metadata.center_frequency_hz;
        (!samples.is_empty()).then(|| self.part(Segment { samples, center_frequency_hz }))
    }

    fn part(&self, Segment { samples, center_frequency_hz }: Segment) -> Self {
        let len = samples.end - samples.start;
        Self {
            samples: Arc::clone(&self.samples),
            path: self.path.clone(),
            len,
            first_sample: self.first_sample + samples.start,
            metadata: Metadata { center_frequency_hz, ..self.metadata.clone() },
            segments: vec![Segment { samples: 0..len, center_frequency_hz }],
            warnings: self.warnings_by_segment().to_vec(),
            ..*self
        }
    }
}
