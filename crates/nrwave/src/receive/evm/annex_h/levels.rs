//! The levels of a carrier's PDSCHs against each other, which the equalizer takes out of the EVM.

use std::collections::BTreeMap;

use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;

use crate::Complex32;
use crate::plan::{CarrierPlan, PdschAllocation};
use crate::receive::evm::slot_errors::Mean;
use crate::receive::finding::Cause;
use crate::receive::pilots::{Observed, PilotKind};
use crate::text::decibels;

/// Blocks at most so far apart are taken to share the channel's gain.
const NEAR_BLOCKS: usize = 4;
/// A level is wrong from this many dB, if that is so many standard errors.
const WRONG_DB: f64 = 1.0;
const STANDARD_ERRORS: f64 = 4.0;

/// Names the two PDSCHs whose DM-RS levels differ most from the scenario's where they meet, if they clearly do.
pub(crate) fn wrong_level(plan: &CarrierPlan, observed: Observed) -> Option<Cause> {
    let pdschs = || plan.slots.iter().flat_map(|slot| &slot.pdsch);
    let of = |id: usize| pdschs().find(|pdsch| pdsch.channel.id == id);
    let first = pdschs().next()?.channel.id;
    pdschs().find(|pdsch| pdsch.channel.id != first)?;

    // The steps within each channel show what noise and the path's response do to a step.
    let (mut between, mut squares_within) = (BTreeMap::<[usize; 2], Mean>::new(), Mean::default());
    for [low, high] in block_gains(plan, observed).array_windows() {
        if high.block - low.block > NEAR_BLOCKS {
            continue;
        }
        // The measured channel is the one that is named first.
        let rank = |gain: &BlockGain| (!plan.channels[gain.channel].measured, gain.channel);
        let [own, other] = if rank(low) < rank(high) { [low, high] } else { [high, low] };
        if own.channel == other.channel {
            squares_within.add((own.db - other.db).powi(2));
        } else {
            between.entry([own.channel, other.channel]).or_default().add(own.db - other.db);
        }
    }
    let clear = between.into_iter().filter_map(|(channels, steps)| {
        let error = (squares_within.get().unwrap_or(0.0) / steps.weight).sqrt();
        Some((channels, steps.get().filter(|db| db.abs() > WRONG_DB.max(STANDARD_ERRORS * error))?))
    });
    let (channels, excess_db) = clear.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))?;
    let [own, other] = [of(channels[0])?, of(channels[1])?];
    let level_db = |pdsch: &PdschAllocation| decibels(f64::from(pdsch.phy.mapper(0).amplitude()).powi(2));
    let expected = level_db(own) - level_db(other);
    Some(Cause::ChannelLevel {
        channel: own.channel.to_string(),
        other: other.channel.to_string(),
        measured: expected + excess_db,
        expected,
    })
}

/// The power of one channel's DM-RS in one block, over what was expected.
struct BlockGain {
    block: usize,
    channel: usize,
    db: f64,
}

/// From the first DM-RS symbol of each transmission, in the order of the blocks.
fn block_gains(plan: &CarrierPlan, observed: Observed) -> Vec<BlockGain> {
    let (channels, first_block) = (plan.channels.len(), plan.carrier.blocks().start().0);
    let mut powers = vec![Mean::<f64>::default(); observed.subcarriers / SUBCARRIERS_PER_BLOCK * channels];
    let per_slot = observed.clock.symbols_per_slot() as i64;
    for seen in observed.rows_of(PilotKind::Shared) {
        for pdsch in &plan.slot(seen.symbol.div_euclid(per_slot)).pdsch {
            let Some((_, blocks)) = pdsch.layout.dmrs_blocks().next().filter(|own| own.0 == seen.row.symbol)
            else {
                continue;
            };
            let mut start = 0;
            for block in blocks.iter().map(|crb| crb.0 - first_block) {
                let block_of = |k: &u16| usize::from(*k) / SUBCARRIERS_PER_BLOCK;
                start += seen.row.subcarriers[start..].iter().take_while(|k| block_of(k) < block).count();
                let pilots =
                    seen.row.subcarriers[start..].iter().take_while(|k| block_of(k) == block).count();
                let sum: Complex32 = seen.ratios[start..][..pilots].iter().sum();
                powers[block * channels + pdsch.channel.id]
                    .add_sum(sum.norm_sqr().into(), (pilots * pilots) as f64);
            }
        }
    }
    let gain = |(index, power): (usize, &Mean)| {
        Some(BlockGain { block: index / channels, channel: index % channels, db: decibels(power.get()?) })
    };
    powers.iter().enumerate().filter_map(gain).collect()
}
