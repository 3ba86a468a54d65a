//! Decoding SIB1 from each transmission alone, and then together with the earlier ones of its period.

use std::collections::VecDeque;
use std::f32::consts::LN_2;

use nrwave_phy::LLR_STEPS_PER_NAT;
use nrwave_phy::bits::Bits;
use nrwave_phy::carrier::Carrier;
use nrwave_phy::channel::pdcch::Type0;
use nrwave_phy::grid::Grid;
use nrwave_phy::transport::SchScratch;

use super::control::Grant;
use super::measure::measure;
use super::phase::Phases;
use super::transmission::{Plan, Transmission};
use super::tuner::Tuner;
use super::{Decoded, PERIOD_S, Shortfall};
use crate::Result;
use crate::plan::PdschAllocation;
use crate::receive::decode::{ChannelDecoder, HarqProcess};

/// The most transmissions that are combined: a period's worth of one beam.
const MOST_COMBINED: usize = 8;
/// The guesses at the phases for a transmission alone and for a combination. After `PATIENCE` failures there
/// are fewer, so that a long capture of a hopeless cell stays quick.
const GUESSES: [usize; 2] = [64, 8];
const LATER_GUESSES: [usize; 2] = [4, 1];
const PATIENCE: usize = 8;

pub(super) struct Repeats {
    type_a_position: usize,
    /// The newest first.
    kept: VecDeque<Transmission>,
    /// The DCIs that led nowhere: for a bad CRC, for the capture's end, and for their own fields.
    failed: usize,
    cut_short: usize,
    invalid: usize,
    /// Whether each redundancy version came with a bad CRC.
    failed_rvs: [bool; 4],
    turned: Grid,
    decoder: ChannelDecoder,
    block: Bits,
}

impl Repeats {
    pub fn new(carrier: &Carrier, type_a_position: usize) -> Self {
        Self {
            type_a_position,
            kept: VecDeque::new(),
            failed: 0,
            cut_short: 0,
            invalid: 0,
            failed_rvs: [false; 4],
            turned: Grid::new(carrier, 1),
            decoder: ChannelDecoder::new(carrier),
            block: Bits::new(),
        }
    }

    /// Why the DCIs so far gave no SIB1, if there were any.
    pub fn shortfall(&self) -> Option<Shortfall> {
        match self {
            Self { failed: 1.., failed_rvs: [false, .., false], .. } => {
                Some(Shortfall::OnlyParity { rvs: (0..4).filter(|&rv| self.failed_rvs[rv]).collect() })
            }
            Self { failed: 1.., .. } => Some(Shortfall::BadCrc { transmissions: self.failed }),
            Self { cut_short: 1.., .. } => Some(Shortfall::CutShort),
            Self { invalid: 1.., .. } => Some(Shortfall::InvalidGrant),
            _ => None,
        }
    }

    /// Receives the PDSCH of `grant`, which was sent in the frame `sfn`.
    pub fn receive(
        &mut self,
        tuner: &mut Tuner,
        type0: &Type0,
        grant: Grant,
        sfn: Option<usize>,
    ) -> Result<Option<Decoded>> {
        let Some(plan) = Plan::new(tuner, type0, self.type_a_position, &grant) else {
            self.invalid += 1;
            return Ok(None);
        };
        let (symbols, is_whole) = (
            plan.pdsch.layout.symbols(),
            tuner.holds(&grant.timebase, plan.slot, plan.pdsch.layout.symbols()),
        );
        let new = Transmission::read(tuner, grant, sfn, plan)?;
        let content = |own: &Transmission| {
            (own.plan.pdsch.codes[0].tbs(), own.plan.pdsch.codes[0].base_graph(), own.sfn.map(|sfn| sfn / 16))
        };
        let oldest = new.sample(tuner) - PERIOD_S * tuner.source.sample_rate_hz;
        self.kept.retain(|old| content(old) == content(&new) && old.sample(tuner) > oldest);
        self.kept.truncate(MOST_COMBINED - 1);
        let mut together = new.likelihood.clone();
        self.kept.iter().for_each(|old| together.add(&old.likelihood));

        let [alone, combined] = if self.failed < PATIENCE { GUESSES } else { LATER_GUESSES };
        let alone = new.likelihood.guesses(symbols.clone()).take(alone).map(|phases| (phases, 1));
        self.kept.push_front(new);
        let count = self.kept.len();
        let combined =
            (count > 1).then(|| together.guesses(symbols).take(combined).map(|phases| (phases, count)));
        for (phases, count) in alone.chain(combined.into_iter().flatten()) {
            if let Some(used) = self.decode(phases, count) {
                let rvs = self.kept.range(..used).rev().map(|own| own.grant.dci.rv).collect();
                let transmission = measure(tuner, &self.kept[0], phases, &self.block, rvs)?;
                return Ok(Some(Decoded { bytes: self.block.to_bytes(), transmission }));
            }
        }
        self.failed_rvs[self.kept[0].grant.dci.rv] |= is_whole;
        *if is_whole { &mut self.failed } else { &mut self.cut_short } += 1;
        Ok(None)
    }

    /// Combines up to `count` of the newest transmissions. Returns how many it took to decode the block.
    fn decode(&mut self, phases: Phases, count: usize) -> Option<usize> {
        let mut process = [HarqProcess::default()];
        let last = self.kept.iter().take(count).position(|own| {
            own.undo(phases, &mut self.turned);
            self.decoder.pdsch(&own.plan.pdsch, own.plan.slot_in_frame, &self.turned, &mut process)
        })?;
        self.block.clone_from(process[0].block()?);
        (self.evidence(phases, last + 1) > self.block.len() as f32).then_some(last + 1)
    }

    /// The bits of evidence that `count` transmissions give for the decoded block. Among so many attempts a CRC
    /// of 16 bits would now and then pass by chance, but no such block has as much evidence as it has bits.
    fn evidence(&mut self, phases: Phases, count: usize) -> f32 {
        // Interference makes soft bits too sure of themselves, so smaller scales are tried too.
        let mut sums = [1.0, 0.5, 0.25].map(|scale| (scale / LLR_STEPS_PER_NAT, 0.0));
        let mut coded = Bits::new();
        for own in self.kept.range(..count) {
            let PdschAllocation { phy, layout, codes, harq, .. } = &own.plan.pdsch;
            own.undo(phases, &mut self.turned);
            phy.receive(layout, own.plan.slot_in_frame, &self.turned, &mut self.decoder.receiver);
            let llrs = self.decoder.receiver.llrs(0);
            codes[0].encode(&self.block, harq.rv, llrs.len(), &mut coded, &mut SchScratch::default());
            for (bit, &llr) in coded.iter().zip(llrs) {
                let against = if bit { f32::from(llr) } else { -f32::from(llr) };
                sums.iter_mut()
                    .for_each(|(scale, sum)| *sum += 1.0 - (*scale * against).exp().ln_1p() / LN_2);
            }
        }
        sums.iter().map(|&(_, sum)| sum).fold(0.0, f32::max)
    }
}
