//! DCI formats 0_0, 0_1, 1_0 and 1_1: their layouts, and the channels that they schedule.

mod downlink;
mod layouts;
mod uplink;

use nrwave_phy::ConfigError;
use nrwave_phy::carrier::{BlockRange, Carrier, Crb};
use nrwave_phy::channel::dci::{
    DciConfig, DownlinkDci, PartConfig, PtrsSetup, ResourceAllocation, UplinkDci,
};
use nrwave_phy::channel::pdcch::{Coreset, CoresetConfig};
use nrwave_phy::channel::pusch::{Grant, GrantRnti, PuschScheduling};
use nrwave_phy::channel::scheduling::{DciFormat, PdschScheduling, SearchSpace};
use nrwave_phy::id::RntiType;
use nrwave_phy::reference::DmrsType;
use nrwave_phy::transport::{Dci, DciField, DciLayout, McsTable};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::support::{carrier, clock};

/// A cell of 275 blocks whose UE is configured step by step.
#[derive(Clone)]
struct Ue {
    carrier: Carrier,
    config: DciConfig,
    /// The ID and the first block of its CORESET.
    coreset: (usize, usize),
}

impl Ue {
    /// With active bandwidth parts of `num_rb` blocks from `start` on, which are also the initial ones.
    fn new(start: usize, num_rb: usize) -> Self {
        Self::on(carrier(clock(30), 0, 275), start, num_rb)
    }

    fn on(carrier: Carrier, start: usize, num_rb: usize) -> Self {
        let mut ue = Self { carrier, config: DciConfig::new(&carrier), coreset: (1, start) };
        let bwp = ue.part(start, num_rb);
        ue.config.initial_size = num_rb;
        ue.config.downlink.part.bwp = bwp;
        ue.config.uplink.part.bwp = bwp;
        ue.config.uplink.initial_bwp = bwp;
        ue
    }

    fn part(&self, start: usize, num_rb: usize) -> BlockRange {
        self.carrier.blocks().part(Crb(start), num_rb, "").unwrap()
    }

    fn coreset(&self) -> Coreset {
        let mut config = CoresetConfig::default();
        config.id = self.coreset.0;
        config.groups = vec![Crb(self.coreset.1)];
        config.duration = 1;
        Coreset::new(&self.carrier, config).unwrap()
    }

    fn downlink(
        &self,
        format: DciFormat,
        rnti_type: RntiType,
        space: SearchSpace,
    ) -> Result<DownlinkDci, ConfigError> {
        let scheduling = PdschScheduling::new(format, rnti_type, space)?;
        DownlinkDci::new(&self.carrier, &self.config, scheduling, &self.coreset())
    }

    fn uplink(&self, format: Grant, rnti_type: GrantRnti, is_common: bool) -> Result<UplinkDci, ConfigError> {
        let scheduling = PuschScheduling::new(format, rnti_type, is_common)?;
        UplinkDci::new(&self.carrier, &self.config, scheduling, &self.coreset())
    }

    fn format_1_1(&self) -> DownlinkDci {
        self.downlink(DciFormat::F1_1, RntiType::C, SearchSpace::Ue).unwrap()
    }

    fn format_0_1(&self) -> UplinkDci {
        self.uplink(Grant::F0_1, GrantRnti::C, false).unwrap()
    }
}

fn dci(values: &[(DciField, usize)]) -> Dci {
    let mut dci = Dci::default();
    values.iter().for_each(|&(field, value)| dci[field] = value);
    dci
}

fn crbs(blocks: impl IntoIterator<Item = usize>) -> Vec<Crb> {
    blocks.into_iter().map(Crb).collect()
}

/// TS 38.214 5.1.2.2.2.
fn riv(size: usize, start: usize, len: usize) -> usize {
    if len - 1 <= size / 2 { size * (len - 1) + start } else { size * (size - len + 1) + (size - 1 - start) }
}

struct Dice(ChaCha8Rng);

impl Dice {
    fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    fn pick<T: Copy>(&mut self, values: &[T]) -> T {
        *values.choose(&mut self.0).unwrap()
    }

    fn flip(&mut self) -> bool {
        self.0.random()
    }

    /// Small values are as likely as any, since the large ones are often reserved.
    fn dci(&mut self, layout: &DciLayout) -> Dci {
        let mut dci = Dci::default();
        for (field, width) in layout.fields() {
            let bits = if self.flip() { width } else { self.0.random_range(0..=width) };
            dci[field] = self.0.random_range(0..1 << bits);
        }
        dci
    }

    fn ue(&mut self) -> Ue {
        let mut ue = Ue::new(self.pick(&[0, 5, 13]), self.pick(&[6, 24, 37, 51, 106]));
        ue.config.initial_size = self.pick(&[6, 24, 48]);
        ue.config.monitors_fallback = self.flip();
        ue.config.monitors_non_fallback = self.flip();
        self.part(&mut ue.config.downlink.part);
        self.part(&mut ue.config.uplink.part);
        ue
    }

    fn part(&mut self, part: &mut PartConfig) {
        use ResourceAllocation::{DynamicSwitch, Type0, Type1};
        part.resource_allocation = self.pick(&[Type0, Type1, DynamicSwitch]);
        part.rbg_size_config = self.pick(&[1, 2]);
        part.mcs_table = self.pick(&[McsTable::Qam64, McsTable::Qam256, McsTable::Qam64LowSe]);
        part.dmrs.config_type = self.pick(&[DmrsType::Type1, DmrsType::Type2]);
        part.dmrs.enhanced = self.flip();
        part.dmrs.low_papr = self.flip();
        part.dmrs.max_length = self.pick(&[1, 2]);
        part.dmrs.additional_position = self.pick(&[0, 1]);
        part.ptrs = self.flip().then(PtrsSetup::default);
    }
}
