//! The DCIs that schedule a channel, transmission after transmission.

use nrwave_phy::bits::Bits;
use nrwave_phy::channel::dci::DownlinkDci;
use nrwave_phy::transport::{Dci, DciField, DciLayout};

#[derive(Debug)]
pub(crate) struct DciSeries {
    pub format: String,
    pub layout: DciLayout,
    /// What reads the DCIs of a PDSCH back.
    pub downlink: Option<DownlinkDci>,
    /// The different DCIs, but for their HARQ process and new-data bits.
    pub variants: Vec<Dci>,
    /// The channel's transmissions in a period of `period` slots, in order.
    pub transmissions: Vec<Granted>,
    pub period: usize,
    /// K0 or K2.
    pub slot_offset: usize,
    /// The HARQ processes that new blocks take in turn; empty if the format has none.
    pub processes: Vec<usize>,
}

/// One transmission of the channel.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Granted {
    pub slot: usize,
    pub variant: usize,
    /// Which of the period's transport blocks it carries.
    pub block: usize,
}

impl DciSeries {
    /// Whether slot number `slot` of the waveform has a DCI.
    pub fn is_due(&self, slot: usize) -> bool {
        let granted = (slot + self.slot_offset) % self.period;
        self.transmissions.binary_search_by_key(&granted, |own| own.slot).is_ok()
    }

    fn blocks_per_period(&self) -> usize {
        self.transmissions.last().map_or(0, |last| last.block + 1)
    }

    /// The slots after which the DCIs repeat: until each process has had an even number of blocks.
    pub fn repeat_slots(&self) -> usize {
        let round = (2 * self.processes.len()).max(1);
        let periods = (1..round).find(|periods| (periods * self.blocks_per_period()).is_multiple_of(round));
        periods.unwrap_or(round) * self.period
    }

    /// DCI number `index` of the waveform.
    pub fn dci(&self, index: u64) -> Dci {
        let count = self.transmissions.len();
        // The first transmissions were granted before the waveform's start.
        let in_last_period =
            self.transmissions.partition_point(|own| own.slot < self.slot_offset % self.period);
        let index = index + (self.slot_offset / self.period * count + in_last_period) as u64;
        let granted = self.transmissions[(index % count as u64) as usize];
        let mut dci = self.variants[granted.variant];
        if !self.processes.is_empty() {
            let block = index / count as u64 * self.blocks_per_period() as u64 + granted.block as u64;
            let processes = self.processes.len() as u64;
            dci[DciField::HarqProcess] = self.processes[(block % processes) as usize];
            dci[DciField::NewData] = (block / processes % 2) as usize;
            dci[DciField::NewData2] = dci[DciField::NewData];
        }
        dci
    }

    /// Replaces `bits` by the DCI that starts at bit number `position` of the series.
    pub fn fill(&self, position: u64, bits: &mut Bits) {
        self.layout.write(&self.dci(position / self.layout.size() as u64), bits);
    }
}
