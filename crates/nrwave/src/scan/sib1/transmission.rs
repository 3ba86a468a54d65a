//! One PDSCH that a DCI for SI-RNTI schedules (TS 38.214 5.1).

use std::ops::Range;
use std::sync::Arc;

use nrwave_phy::carrier::{Carrier, Crb};
use nrwave_phy::channel::TransmitScratch;
use nrwave_phy::channel::pdcch::Type0;
use nrwave_phy::channel::pdsch::{Pdsch, PdschConfig, Vrb, VrbContext, VrbMapping};
use nrwave_phy::channel::scheduling::{DciFormat, PdschScheduling, SearchSpace};
use nrwave_phy::dsp::vector;
use nrwave_phy::grid::{Grid, Reserved};
use nrwave_phy::id::RntiType;
use nrwave_phy::modulation::Modulation;
use nrwave_phy::transport::{Mcs, McsTable, SchCode, transport_block_size};

use super::control::{Grant, SI_RNTI};
use super::phase::{Likelihood, Phases, Pilots};
use super::tuner::{Tuner, delayed};
use crate::Result;
use crate::plan::{Channel, ChannelKind, Harq, PdschAllocation};
use crate::receive::source::Timebase;

/// What a DCI makes of the PDSCH.
pub(super) struct Plan {
    pub slot: i64,
    pub slot_in_frame: usize,
    /// From the lowest physical block to the highest.
    pub blocks: Range<usize>,
    pub pdsch: PdschAllocation,
}

impl Plan {
    /// `None` for a DCI that asks for what SIB1 cannot have.
    pub fn new(tuner: &Tuner, type0: &Type0, type_a_position: usize, grant: &Grant) -> Option<Self> {
        let (carrier, dci) = (&tuner.carrier, &grant.dci);
        let time = type0.time_allocations().row(dci.time_domain_assignment, type_a_position)?;
        let mcs =
            Mcs::new(McsTable::Qam64, dci.mcs).ok().filter(|mcs| mcs.modulation() == Modulation::Qpsk)?;
        let (mut config, id) = (PdschConfig::default(), carrier.cell_id().get());
        (config.rnti, config.scrambling_id, config.mapping_type) = (SI_RNTI, id, time.mapping_type);
        (config.dmrs.type_a_position, config.dmrs.scrambling_ids) = (type_a_position, [id; 2]);
        // Only a PDSCH of two symbols has data beside its DM-RS (5.1.6.2).
        config.dmrs.cdm_groups_without_data = if time.symbols.len() == 2 { 1 } else { 2 };
        let pdsch = Pdsch::new(carrier, config).ok()?;

        let mut reserved = Reserved::new(carrier);
        if time.slot_offset == 0 {
            let first = grant.pdcch.start_symbol;
            reserved.add_control(first..first + type0.duration(), grant.blocks.iter().copied());
        }
        let mapping = mapping(carrier, type0.sent_rb(), dci.vrb_interleaved)?;
        let blocks: Vec<Crb> =
            (dci.start_rb..).take(dci.num_rb).map(|block| mapping.physical(Vrb(block))).collect();
        let layout = pdsch.layout_around(time.symbols, &blocks, &reserved).ok()?;
        let tbs = transport_block_size(mcs, pdsch.elements_per_block(&layout), blocks.len(), 1, 1.0);
        // No limited buffer is small enough to cut a block of system information.
        let code = SchCode::new(tbs, mcs.code_rate(), Modulation::Qpsk, 1, None).ok()?;
        let numbers = || blocks.iter().map(|block| block.0);
        let blocks = numbers().min()?..numbers().max()? + 1;
        let slot = grant.slot + time.slot_offset as i64;
        (layout.data().elements() > 0).then(|| Self {
            slot,
            slot_in_frame: tuner.slot_in_frame(slot),
            blocks,
            pdsch: PdschAllocation {
                channel: Arc::new(Channel::found(ChannelKind::Pdsch, SI_RNTI)),
                phy: Arc::new(pdsch),
                layout: Arc::new(layout),
                codes: Arc::new(vec![code]),
                harq: Harq { rv: dci.rv, ..Harq::default() },
            },
        })
    }
}

fn mapping(carrier: &Carrier, num_rb: usize, interleaved: bool) -> Option<VrbMapping> {
    let mut context = VrbContext::new(carrier.blocks());
    (context.initial_size, context.coreset) = (num_rb, Some((0, Crb(0))));
    let scheduling = PdschScheduling::new(DciFormat::F1_0, RntiType::Si, SearchSpace::Type0).ok()?;
    Some(VrbMapping::choose(scheduling, interleaved, &context).ok()?.value)
}

/// A PDSCH as it was received.
pub(super) struct Transmission {
    pub grant: Grant,
    pub sfn: Option<usize>,
    pub plan: Plan,
    /// With the PDSCH's own delay.
    pub timebase: Timebase,
    pub grid: Grid,
    pub likelihood: Likelihood,
}

impl Transmission {
    pub fn read(tuner: &mut Tuner, grant: Grant, sfn: Option<usize>, plan: Plan) -> Result<Self> {
        let [mut grid, mut sent] = [(); 2].map(|()| Grid::new(&tuner.carrier, 1));
        let layout = &plan.pdsch.layout;
        plan.pdsch.phy.write_references(
            layout,
            plan.slot_in_frame,
            &mut sent,
            &mut TransmitScratch::default(),
        );
        tuner.read(&grant.timebase, plan.slot, layout.symbols(), &mut grid)?;
        let timebase = delayed(&grant.timebase, Pilots::delay(layout, &sent, &grid));
        tuner.read(&timebase, plan.slot, layout.symbols(), &mut grid)?;
        let pilots = Pilots::new(layout, &sent, &grid, 0.0);
        let likelihood = Likelihood::new(tuner.carrier.numerology(), layout, &pilots, &grid);
        Ok(Self { grant, sfn, plan, timebase, grid, likelihood })
    }

    /// Where the PDCCH starts in the capture.
    pub fn sample(&self, tuner: &Tuner) -> f64 {
        self.timebase.sample_at(tuner.tick(self.grant.slot, self.grant.pdcch.start_symbol))
    }

    /// Fills `turned` with its symbols, `phases` taken out.
    pub fn undo(&self, phases: Phases, turned: &mut Grid) {
        for symbol in self.plan.pdsch.layout.symbols() {
            vector::scale(self.grid.symbol(0, symbol), phases.undo(symbol), turned.symbol_mut(0, symbol));
        }
    }
}
