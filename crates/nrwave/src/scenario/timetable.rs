//! Entering a channel into the schedule.

use std::sync::Arc;

use nrwave_phy::ConfigError;
use nrwave_phy::grid::ElementMap;

use super::context::{Context, ObstacleKind};
use super::payload::Stream;
use super::schedule::{ScheduledSlot, Transmission};
use crate::text::ranges;

/// The keys that say when a channel is sent and what it carries.
pub(super) struct Timetable<'a> {
    /// The channel's table, such as `pdsch.ue1`.
    pub table: &'a str,
    pub channel: usize,
    pub slots: Option<&'a [usize]>,
    pub skip_ssb_slots: bool,
    pub stream: &'a Stream,
    /// How often each block is sent. A frame always starts with a new one.
    pub attempts: usize,
}

/// One of the shapes that a channel takes.
pub(super) struct Shape<L> {
    pub layout: Arc<L>,
    /// Every element that no other channel may use.
    pub elements: Arc<ElementMap>,
    /// The payload bits that a new block draws.
    pub bits: usize,
}

/// The shapes that a channel takes, and for each slot that carries it, (slot, shape).
pub(super) struct Entered<L> {
    pub shapes: Vec<Shape<L>>,
    pub uses: Vec<(usize, usize)>,
}

impl Timetable<'_> {
    /// Enters the channel into the schedule.
    ///
    /// `variant` tells slots of different shapes apart, and gives `None` where the channel does not
    /// fit the slot's direction. `shape` builds each variant once, given the first slot that has it.
    pub fn enter<V: PartialEq, L>(
        &self,
        context: &mut Context,
        variant: impl Fn(&Context, usize) -> Result<Option<V>, ConfigError>,
        mut shape: impl FnMut(&Context, usize, &V) -> Result<Shape<L>, ConfigError>,
        list: fn(&mut ScheduledSlot) -> &mut Vec<Transmission<L>>,
    ) -> Result<Entered<L>, ConfigError> {
        let per_frame = context.carrier.numerology().slots_per_frame();
        let (mut variants, mut shapes, mut uses) = (Vec::new(), Vec::new(), Vec::new());
        let has_ssb =
            |slot: usize| context.obstacles[slot].iter().any(|obstacle| obstacle.kind == ObstacleKind::Ssb);
        let is_due = |slot: usize| !(self.skip_ssb_slots && has_ssb(slot));
        for (slot, variant) in context.fitting_slots(self.slots, is_due, variant)? {
            let index = variants.iter().position(|known| *known == variant).unwrap_or(variants.len());
            if index == variants.len() {
                shapes.push(shape(context, slot, &variant)?);
                variants.push(variant);
            }
            uses.push((slot, index));
        }

        let frames = uses.chunk_by(|a, b| a.0 / per_frame == b.0 / per_frame);
        let blocks: Vec<&[(usize, usize)]> = frames.flat_map(|frame| frame.chunks(self.attempts)).collect();
        self.enter_blocks(context, &shapes, &blocks, list)?;
        Ok(Entered { shapes, uses })
    }

    /// Enters `blocks`, each as the slot and the shape of all its transmissions, in order.
    pub fn enter_blocks<L>(
        &self,
        context: &mut Context,
        shapes: &[Shape<L>],
        blocks: &[&[(usize, usize)]],
        list: fn(&mut ScheduledSlot) -> &mut Vec<Transmission<L>>,
    ) -> Result<(), ConfigError> {
        let per_frame = context.carrier.numerology().slots_per_frame();
        let table: Arc<str> = context.path(self.table).into();
        let mut slots = Vec::new();
        let firsts: Vec<_> =
            blocks.iter().map(|block| (block[0].0, block[0].1, shapes[block[0].1].bits)).collect();
        for (block, payload) in blocks.iter().zip(self.stream.places(&firsts, per_frame)) {
            for (attempt, &(slot, index)) in block.iter().enumerate() {
                let (channel, layout, first_shape) = (self.channel, shapes[index].layout.clone(), block[0].1);
                let plan = context.schedule.claim(slot, &table, &shapes[index].elements)?;
                list(plan).push(Transmission {
                    channel,
                    layout,
                    payload,
                    attempt,
                    first_shape,
                    number: slots.len(),
                });
                slots.push(slot);
            }
        }
        slots.dedup();
        context.note(
            self.table,
            "slots",
            ranges(slots),
            if context.tdd.is_some() { "TS 38.213 11.1" } else { "" },
        );
        Ok(())
    }
}
