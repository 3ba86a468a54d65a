//! The blocks of a PDSCH (TS 38.214 5.1.2.2, TS 38.211 7.3.1.6), and what it is rate-matched around (TS 38.214 5.1.4).

use std::sync::Arc;

use nrwave_phy::ConfigError;
use nrwave_phy::carrier::{BlockRange, Crb};
use nrwave_phy::channel::pdsch::{ResourceBlockGroups, Vrb, VrbContext, VrbMapping};
use nrwave_phy::channel::scheduling::{Choice, DciFormat, PdschScheduling};
use nrwave_phy::grid::Reserved;

use super::Scheduled;
use crate::scenario::context::{Context, Obstacle, ObstacleKind, look_up};
use crate::scenario::keys::PdschKeys;
use crate::scenario::shared_channel;

#[derive(Debug)]
pub(super) struct Allocation {
    /// The bandwidth part, or the MBS resource.
    pub part: BlockRange,
    pub mapping: Choice<VrbMapping>,
    /// For each step of the cycle, the physical blocks in the order of the virtual ones.
    pub cycle: Vec<Vec<Crb>>,
}

impl Allocation {
    pub fn new(
        keys: &PdschKeys,
        scheduled: &Scheduled,
        prg_size: Option<usize>,
        context: &Context,
    ) -> Result<Self, ConfigError> {
        // An MBS PDSCH lies in its own resource, and so needs no bandwidth part.
        let part = match scheduled.mbs {
            Some((resource, _)) => resource,
            None => context.bwp(keys.bwp.as_deref())?,
        };
        let mut configured = VrbContext::new(part);
        configured.initial_size = context.keys.initial_size().unwrap_or(part.num_rb());
        configured.coreset =
            scheduled.coreset.map(|(coreset, _)| (coreset.config().id, coreset.config().groups[0]));
        configured.mbs = scheduled.mbs.map(|(resource, _)| resource);
        configured.bundle_size = keys.vrb_bundle_size.unwrap_or(2);
        configured.bundle_size_dci_1_2 = keys.vrb_bundle_size_dci_1_2.unwrap_or(2);
        configured.mbs_bundle_size = scheduled.mbs.and_then(|(_, keys)| keys.vrb_bundle_size).unwrap_or(2);
        let mapping = VrbMapping::choose(scheduled.dci, keys.vrb_interleaved, &configured)?;
        if (mapping.value.bundle_size(), prg_size) == (Some(2), Some(4)) {
            return Err(ConfigError::new(
                "prg_size",
                "4 is not allowed with interleaved bundles of 2; use 2, or bundles of 4 (TS 38.211 7.3.1.6)",
            ));
        }

        let groups = ResourceBlockGroups::new(part, keys.rbg_size_config.unwrap_or(1))?;
        let virtual_blocks = match &keys.rbg_bitmap {
            Some(bitmap) => vec![by_groups(keys, bitmap, groups, scheduled.dci, prg_size)?],
            None => contiguous(keys, &mapping.value, part)?,
        };
        let cycle: Vec<Vec<Crb>> = virtual_blocks
            .iter()
            .map(|blocks| blocks.iter().map(|&block| mapping.value.physical(block)).collect())
            .collect();
        if let Some(outside) = cycle.iter().flatten().find(|&&block| !part.contains(block)) {
            let (first, last) = (part.start().0, part.end().0 - 1);
            let message = format!(
                "a block maps to CRB {}, outside the bandwidth part's {first} to {last} (TS 38.211 7.3.1.6)",
                outside.0
            );
            return Err(ConfigError::new("num_rb", message));
        }
        // A broadcast resource may be wider than the bandwidth part, but not one for multicast.
        let bwp =
            context.named_bwp(keys.bwp.as_deref())?.filter(|_| scheduled.dci.format() != DciFormat::F4_0);
        if bwp.is_some_and(|bwp| part.start() < bwp.start() || part.end() > bwp.end()) {
            let message = "a multicast resource must lie within the PDSCH's bandwidth part (TS 38.213 18)";
            return Err(ConfigError::new("mbs", message));
        }
        Ok(Self { part, mapping, cycle })
    }
}

/// Allocation type 0.
fn by_groups(
    keys: &PdschKeys,
    bitmap: &str,
    groups: ResourceBlockGroups,
    dci: PdschScheduling,
    prg_size: Option<usize>,
) -> Result<Vec<Vrb>, ConfigError> {
    let message = if keys.start_rb.is_some() || keys.start_rb_cycle.is_some() || keys.num_rb.is_some() {
        "give either this or start_rb and num_rb (TS 38.214 5.1.2.2)".to_owned()
    } else if dci.is_fallback() || keys.vrb_interleaved {
        "DCI 1_0, 4_0 and 4_1 and interleaving need start_rb and num_rb instead (TS 38.214 5.1.2.2)"
            .to_owned()
    } else if (groups.size(), prg_size) == (2, Some(4)) {
        return Err(ConfigError::new(
            "prg_size",
            "4 is not allowed with groups of 2 blocks (TS 38.214 5.1.2.3)",
        ));
    } else {
        return shared_channel::blocks_of_groups(bitmap, groups, "TS 38.214 5.1.2.2.1");
    };
    Err(ConfigError::new("rbg_bitmap", message))
}

/// Allocation type 1, for each step of the cycle.
fn contiguous(
    keys: &PdschKeys,
    mapping: &VrbMapping,
    part: BlockRange,
) -> Result<Vec<Vec<Vrb>>, ConfigError> {
    let (key, starts) = shared_channel::start_blocks(keys.start_rb, keys.start_rb_cycle.as_deref())?;
    let source = format!("there are {} blocks to allocate from; TS 38.214 5.1.2.2.2", mapping.size());
    let from = |start: usize| {
        let left = mapping.size() - ConfigError::check_range(key, start, 0..=mapping.size() - 1, &source)?;
        let inside =
            (start..start + left).take_while(|&block| part.contains(mapping.physical(Vrb(block)))).count();
        let count =
            ConfigError::check_range("num_rb", keys.num_rb.unwrap_or(inside.max(1)), 1..=left, &source)?;
        Ok((start..start + count).map(Vrb).collect())
    };
    starts.into_iter().map(from).collect()
}

/// Whether a PDSCH knows of `obstacle` and is rate-matched around it.
pub(super) fn avoids(keys: &PdschKeys, dci: PdschScheduling, obstacle: &Obstacle) -> bool {
    match obstacle.kind {
        ObstacleKind::Ssb => !dci.is_sib1(),
        ObstacleKind::CsiRs | ObstacleKind::Empty => dci.rnti_type().is_unicast() || dci.rnti_type().is_mbs(),
        ObstacleKind::Prs => false,
        ObstacleKind::Pdcch(rnti) => rnti == keys.rnti,
    }
}

/// The CORESETs that `keys` names, wherever a PDCCH of theirs starts, or else at the slot's start.
pub(super) fn reserved_coresets(keys: &PdschKeys, context: &Context) -> Result<Reserved, ConfigError> {
    let mut reserved = Reserved::new(&context.carrier);
    for name in &keys.rate_match_coresets {
        let coreset = look_up("rate_match_coresets", "coreset", name, &context.coresets)?;
        let mut starts: Vec<usize> = context
            .keys
            .pdcch
            .values()
            .filter(|pdcch| pdcch.coreset == *name)
            .map(|pdcch| pdcch.start_symbol)
            .collect();
        starts.resize(starts.len().max(1), 0);
        starts
            .into_iter()
            .for_each(|start| reserved.add_control(start..start + coreset.duration(), coreset.blocks()));
    }
    Ok(reserved)
}

/// `reserved` with `obstacles` added.
pub(super) fn with_obstacles<'a>(
    mut reserved: Reserved,
    obstacles: impl Iterator<Item = &'a Arc<Obstacle>>,
    first_block: Crb,
) -> Reserved {
    for obstacle in obstacles {
        reserved.add_elements(&obstacle.elements);
        for run in obstacle.elements.runs().iter().filter(|_| matches!(obstacle.kind, ObstacleKind::Pdcch(_)))
        {
            reserved.add_control(
                run.symbol()..run.symbol() + 1,
                run.blocks().map(|block| Crb(first_block.0 + block)),
            );
        }
    }
    reserved
}
