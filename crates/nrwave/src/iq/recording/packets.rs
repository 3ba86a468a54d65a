//! A recording whose file holds fronthaul packets.

use std::path::Path;

use super::{Recording, Samples};
use crate::fronthaul::Fronthaul;
use crate::iq::input::Input;
use crate::iq::packets::{Expectation, PacketView, Packets};
use crate::iq::{Metadata, ReadOptions};
use crate::{Error, Result};

impl Recording<'_> {
    pub(super) fn open_packets(path: &Path, options: &ReadOptions) -> Result<Self> {
        let for_samples = [
            ("--sample-rate", options.sample_rate_hz.is_some()),
            ("--swap-iq", options.swap_iq),
            ("--verify-checksum", options.verify_checksum),
        ];
        if let Some((option, _)) = for_samples.iter().find(|(_, is_given)| *is_given) {
            return Err(Error::invalid(format!(
                "{option}: {} holds packets and no samples; leave it out",
                path.display()
            )));
        }
        Self::of_packets(Packets::open(&Input::open(path)?, &options.packets)?).adjusted(options)
    }

    fn of_packets(packets: Packets) -> Self {
        let metadata = Metadata { sample_rate_hz: Some(packets.sample_rate_hz()), ..Metadata::default() };
        let (path, ports, len) = (packets.input().path.clone(), packets.ports(), packets.sample_count());
        Self::whole(Samples::Packets(Box::new(packets)), path, ports, len, metadata)
    }

    /// The streams and the health of the link, if the file holds fronthaul packets.
    pub fn fronthaul(&self) -> Option<Fronthaul> {
        self.packets().map(|packets| packets.summary())
    }

    pub(crate) fn packets(&self) -> Option<PacketView<'_>> {
        let Samples::Packets(packets) = &*self.samples else { return None };
        let Self { first_port, ports, first_sample, len, .. } = *self;
        Some(PacketView { packets, first_port, ports, first_sample, len })
    }

    /// What the packets leave open or lack, for work that has no findings.
    pub(crate) fn packet_warnings(&self) -> Vec<String> {
        self.packets().iter().flat_map(PacketView::remarks).map(|remark| remark.text).collect()
    }

    /// The same port and time of the same packets, read as the signal that is `expected`. `None` for samples.
    pub(crate) fn expecting(&self, expected: Expectation) -> Result<Option<Self>> {
        let Samples::Packets(packets) = &*self.samples else { return Ok(None) };
        let other = packets.expecting(expected)?;
        let ratio = other.sample_rate_hz() / packets.sample_rate_hz();
        let span = |samples: u64| crate::iq::Span::Samples((samples as f64 * ratio).round() as u64);
        let selection = ReadOptions {
            center_frequency_hz: self.metadata.center_frequency_hz,
            port: (self.ports < packets.ports()).then_some(self.first_port),
            start: Some(span(self.first_sample)),
            length: (self.first_sample + self.len < packets.sample_count()).then(|| span(self.len)),
            ..ReadOptions::default()
        };
        let recording = Self::of_packets(other).adjusted(&selection)?;
        Ok(Some(Self { warnings: self.warnings.clone(), ..recording }))
    }
}
