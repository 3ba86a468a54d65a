//! What one channel has sent in one slot, as a row of a table.

use std::collections::BTreeSet;
use std::sync::Arc;

use nrwave_phy::grid::ElementMap;
use nrwave_phy::id::Rnti;

use crate::plan::{Channel, Harq, SlotPlan, SymbolSet};
use crate::receive::decode::{ReceivedSlot, SlotBlocks};
use crate::receive::figures::EvmReference;

#[derive(Debug)]
pub(crate) struct Transmission {
    pub channel: Arc<Channel>,
    pub symbols: SymbolSet,
    /// From the carrier's lowest.
    pub blocks: BTreeSet<usize>,
    pub rnti: Option<Rnti>,
    /// That of a shared channel.
    pub harq: Option<Harq>,
    /// `None` unless it was to be decoded.
    pub is_good: Option<bool>,
    /// The size of its transport blocks.
    pub block_bits: Option<usize>,
    /// What a control channel has carried as 0 and 1, and the name and value of each of its fields.
    pub content: Option<String>,
    pub fields: Vec<(String, String)>,
    /// At the worse end of the window.
    pub evm_square: Option<f64>,
    /// The sum of its elements' powers.
    pub energy: f64,
}

impl Transmission {
    pub fn new(channel: &Arc<Channel>) -> Self {
        Self {
            channel: channel.clone(),
            symbols: SymbolSet::default(),
            blocks: BTreeSet::new(),
            rnti: None,
            harq: None,
            is_good: None,
            block_bits: None,
            content: None,
            fields: Vec::new(),
            evm_square: None,
            energy: 0.0,
        }
    }

    /// Visits those of `plan` with their elements. Its decoding on so many `ports` has given `received` and `blocks`.
    pub(super) fn for_each_in(
        plan: &SlotPlan,
        ports: usize,
        received: &ReceivedSlot,
        blocks: &SlotBlocks,
        mut visit: impl FnMut(Self, &[&ElementMap]),
    ) {
        let decoded = |channel: &Arc<Channel>| Self {
            is_good: (channel.is_coded && channel.layers() <= ports)
                .then(|| received.of(channel).is_some_and(|own| own.reference == EvmReference::Decoded)),
            ..Self::new(channel)
        };
        // Such a block is done with in its slot. Only a PBCH may have several there.
        let control = |channel: &Arc<Channel>, later: usize| {
            let block = blocks.latest_of(channel).nth(later);
            Self {
                is_good: block.as_ref().map(Option::is_some),
                content: block.flatten(),
                ..Self::new(channel)
            }
        };
        for (index, pbch) in plan.pbch.iter().enumerate() {
            visit(control(&pbch.channel, plan.pbch.len() - 1 - index), &[pbch.layout.data()]);
        }
        for pdcch in &plan.pdcch {
            let own = Self { rnti: Some(pdcch.rnti), ..control(&pdcch.channel, 0) };
            visit(own, &[pdcch.layout.data(), pdcch.layout.dmrs()]);
        }
        for pdsch in &plan.pdsch {
            let own = Self {
                rnti: Some(pdsch.phy.config().rnti),
                harq: Some(pdsch.harq),
                block_bits: pdsch.codes.iter().map(|code| code.tbs()).reduce(|a, b| a + b),
                ..decoded(&pdsch.channel)
            };
            let dmrs: Vec<_> =
                (0..pdsch.phy.layers()).map(|layer| pdsch.phy.dmrs_map(&pdsch.layout, layer)).collect();
            visit(own, &Vec::from_iter(dmrs.iter().chain([pdsch.layout.data(), pdsch.layout.ptrs()])));
        }
        for pusch in &plan.pusch {
            let own = Self {
                rnti: Some(pusch.phy.config().rnti),
                harq: Some(pusch.harq),
                block_bits: pusch
                    .codes
                    .iter()
                    .filter_map(|code| Some(code.sch()?.tbs()))
                    .reduce(|a, b| a + b),
                // The transmission's later parts may still complete its block.
                is_good: decoded(&pusch.channel).is_good.filter(|&is_good| is_good || !pusch.harq.continues),
                ..decoded(&pusch.channel)
            };
            visit(own, &[pusch.layout.footprint()]);
        }
        for pucch in &plan.pucch {
            let own = Self { rnti: Some(pucch.phy.config().rnti), ..control(&pucch.channel, 0) };
            visit(own, &[pucch.phy.layout().elements()]);
        }
    }
}
