//! Where slots start, if the DM-RS does not tell, as that of DFT-s-OFDM.

use nrwave_phy::reference::MappingType;

use super::site::Site;
use crate::Result;
use crate::receive::discover::{FoundSlot, Planner};
use crate::receive::source::{HeldGrid, OfdmSource, SampleBuffer, Timebase};
use crate::receive::sync::acquire::prefix;

/// The slots on either side whose prefixes are compared.
const PREFIX_SLOTS: i64 = 4;
/// What a numbering costs whose long prefixes leave e times the best one's misfit, and at most, since echoes move them.
const PREFIX_COST: f64 = 2.0;
const MOST_PREFIX_COST: f64 = 0.4;
/// A smaller misfit of the prefixes tells nothing.
const LEAST_MISFIT: f64 = 0.01;
/// These favour mapping type A, and a capture that starts with a slot, as one that is generated or triggered does.
const TYPE_A: f64 = 0.05;
const AT_START: f64 = 0.03;
/// What a further channel costs, as one that is cut in two explains as much; and a block that nothing explains.
const CUT_SYMBOLS: f64 = 1.5;
const UNEXPLAINED_COST: f64 = 2.0;

/// How well a site suits a capture, each from 0 to 1.
#[derive(Clone, Copy)]
pub(super) struct Merit {
    /// The share of what is on that belongs to channels.
    pub explained: f64,
    /// How well the prefixes repeat their symbols' ends.
    pub repetition: f64,
}

impl Merit {
    /// That of a Gold sequence or a broadcast, which chance does not give.
    pub const CERTAIN: Self = Self { explained: 1.0, repetition: 1.0 };
}

/// One number for the symbol of a DM-RS.
struct Numbering {
    timebase: Timebase,
    merit: Merit,
    /// The worth of its channels, for each block of one symbol that is on.
    worth: f64,
}

/// `found` with the number in its slot for the DM-RS `symbol` by which the standard has the most of what is sent.
pub(super) fn numbered(
    site: &Site,
    sources: &[OfdmSource],
    found: Timebase,
    symbol: i64,
    planner: &mut Planner,
    held: &mut HeldGrid,
) -> Result<(Timebase, Merit)> {
    let (source, mut buffer) = (&sources[site.port], SampleBuffer::default());
    let (clock, per_slot) = (source.clock, source.clock.symbols_per_slot() as i64);
    let shifted = |shift: i64| Timebase { anchor_tick: clock.useful_start(symbol + shift) as f64, ..found };
    let whole = source.whole_symbols(&found, source.held());
    let near =
        whole.start.max(symbol - PREFIX_SLOTS * per_slot)..whole.end.min(symbol + PREFIX_SLOTS * per_slot);
    let mut all = Vec::new();
    // The prefixes have numbered it nearly right, and not every slot has a long one.
    for shift in -per_slot / 2..per_slot / 2 {
        let (timebase, own) = (shifted(shift), (symbol + shift).div_euclid(per_slot));
        let repetition =
            prefix::repetition(source, &timebase, near.start + shift..near.end + shift, &mut buffer)?;
        let (mut sum, mut on, mut explained) = (0.0, 1.0, 0.0);
        // The edge of the capture would pass for a signal.
        let is_whole =
            |slot: &i64| whole.start + shift <= slot * per_slot && (slot + 1) * per_slot <= whole.end + shift;
        for slot in (own - 1..=own + 1).filter(is_whole) {
            held.read(sources, &timebase, slot)?;
            let found = planner.survey(&site.cell, &site.context(slot), &mut held.grid);
            sum += worth(&found);
            on += found.on as f64;
            explained += (found.on - found.unexplained) as f64;
        }
        let is_at_start = (whole.start + shift).rem_euclid(per_slot) == 0;
        all.push(Numbering {
            timebase,
            merit: Merit { explained: explained / on, repetition },
            worth: sum / on + AT_START * f64::from(is_at_start),
        });
    }
    let misfit = |own: &Numbering| 1.0 - own.merit.repetition + LEAST_MISFIT;
    let least = all.iter().map(misfit).fold(f64::MAX, f64::min);
    let score =
        |own: &Numbering| own.worth - (PREFIX_COST * (misfit(own) / least).ln()).min(MOST_PREFIX_COST);
    let best = all.iter().fold(&all[0], |best, own| if score(own) > score(best) { own } else { best });
    Ok((best.timebase, best.merit))
}

/// What is explained of a slot, in blocks of one symbol.
fn worth(found: &FoundSlot) -> f64 {
    let each = found.shared.iter().map(|own| &own.shape).map(|shape| {
        let weight = 1.0 + TYPE_A * f64::from(shape.mapping_type == MappingType::A);
        weight * shape.blocks.len() as f64 * (shape.symbols.len() as f64 - CUT_SYMBOLS)
    });
    each.sum::<f64>() - UNEXPLAINED_COST * found.unexplained as f64
}
