//! Where slots start, if the DM-RS does not tell, as that of DFT-s-OFDM.

use nrwave_phy::reference::MappingType;

use super::site::Site;
use crate::Result;
use crate::receive::discover::{FoundSlot, Planner};
use crate::receive::source::{HeldGrid, OfdmSource, SampleBuffer, Timebase};
use crate::receive::sync::acquire::prefix;

/// The slots on either side whose prefixes are compared.
const PREFIX_SLOTS: i64 = 4;
/// These favour the numbering whose long prefixes fit best, and mapping type A.
const BY_PREFIX: f64 = 0.12;
const TYPE_A: f64 = 0.05;
/// What a further channel costs, as one that is cut in two explains as much; and a block that nothing explains.
const CUT_SYMBOLS: f64 = 1.5;
const UNEXPLAINED_COST: f64 = 2.0;

/// `found` with the number in its slot for the DM-RS `symbol` by which the standard has the most of what is sent.
pub(super) fn numbered(
    site: &Site,
    sources: &[OfdmSource],
    found: Timebase,
    symbol: i64,
    planner: &mut Planner,
    held: &mut HeldGrid,
) -> Result<Timebase> {
    let (source, mut buffer) = (&sources[site.port], SampleBuffer::default());
    let (clock, per_slot) = (source.clock, source.clock.symbols_per_slot() as i64);
    let shifted = |shift: i64| Timebase { anchor_tick: clock.useful_start(symbol + shift) as f64, ..found };
    let whole = source.whole_symbols(&found, source.held());
    let near =
        whole.start.max(symbol - PREFIX_SLOTS * per_slot)..whole.end.min(symbol + PREFIX_SLOTS * per_slot);
    let (mut repetitions, mut scores) = (Vec::new(), Vec::new());
    for shift in 0..per_slot {
        let (timebase, own) = (shifted(shift), (symbol + shift).div_euclid(per_slot));
        repetitions.push(prefix::repetition(
            source,
            &timebase,
            near.start + shift..near.end + shift,
            &mut buffer,
        )?);
        let (mut score, mut on) = (0.0, 1);
        for slot in own - 1..=own + 1 {
            held.read(sources, &timebase, slot)?;
            let found = planner.survey(&site.cell, &site.context(slot), &mut held.grid);
            score += worth(&found);
            on += found.on;
        }
        scores.push(score / on as f64);
    }
    let best = repetitions.iter().copied().fold(0.0, f64::max);
    let score = |&shift: &usize| scores[shift] + BY_PREFIX * f64::from(repetitions[shift] == best);
    Ok(shifted((0..scores.len()).max_by(|a, b| score(a).total_cmp(&score(b))).unwrap_or(0) as i64))
}

/// What is explained of a slot, in blocks of one symbol.
fn worth(found: &FoundSlot) -> f64 {
    let each = found.shared.iter().map(|own| &own.shape).map(|shape| {
        let weight = 1.0 + TYPE_A * f64::from(shape.mapping_type == MappingType::A);
        weight * shape.blocks.len() as f64 * (shape.symbols.len() as f64 - CUT_SYMBOLS)
    });
    each.sum::<f64>() - UNEXPLAINED_COST * found.unexplained as f64
}
