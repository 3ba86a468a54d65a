//! The limits that apply to a scenario's carriers.

use super::Scenario;
use super::keys::Link;
use crate::Result;
use crate::requirements::{Carrier, Declaration, Requirements, Transmitter};

impl From<Link> for Transmitter {
    fn from(link: Link) -> Self {
        match link {
            Link::Downlink => Self::BaseStation,
            Link::Uplink => Self::Device,
        }
    }
}

impl Scenario {
    /// Its carriers have the indices of the components.
    pub(crate) fn requirements(&self, declaration: &Declaration) -> Result<Requirements> {
        self.requirements_of(self.components[0].link.into(), declaration)
    }

    /// The same for any `transmitter` with these carriers.
    pub(crate) fn requirements_of(
        &self,
        transmitter: Transmitter,
        declaration: &Declaration,
    ) -> Result<Requirements> {
        let carriers: Vec<Carrier> = (self.components.iter())
            .map(|component| Carrier { bandwidth: component.bandwidth, offset_hz: component.offset_hz })
            .collect();
        Requirements::new(declaration, transmitter, &carriers, self.center_frequency_hz)
    }
}
