//! From a slot's DCIs to the transport blocks of their PDSCHs.

use nrwave_phy::bits::Bits;
use nrwave_phy::carrier::Crb;
use nrwave_phy::modulation::Modulation;
use nrwave_phy::transport::{SchCode, SchScratch, SoftBuffer, limited_buffer_tbs, transport_block_size};

use super::cell::{Cell, User};
use super::content::Reader;
use super::control::{FoundControl, FoundDci};
use super::csi_rs;
use super::fallback::{FallbackReader, Meaning, Trust};
use super::habit::{Coding, Habit};
use super::shape::{Built, Shape};
use crate::scenario::keys::Link;

/// The most readings of a DCI whose PDSCH is decoded.
const MOST_TRIES: usize = 6;
/// That of the scrambler of the data (TS 38.211 7.3.1.1).
const MOST_SCRAMBLING_ID: u16 = 1023;
/// xOverhead (TS 38.214 5.1.3.2).
const OVERHEADS: [usize; 3] = [6, 12, 18];

/// What came of one transmission.
pub(crate) struct Outcome {
    pub coding: Coding,
    pub code: Option<SchCode>,
    /// The block if its CRC is good, and otherwise the soft bits.
    pub block: Result<Bits, Vec<i8>>,
    pub(super) habit: Option<Habit>,
}

pub(super) struct GrantReader<'a, 'r> {
    pub cell: &'a Cell,
    pub reader: &'a mut Reader<'r>,
    pub ldpc: &'a mut SchScratch,
}

impl GrantReader<'_, '_> {
    /// The PDSCHs that `controls` schedule in their own slot, whose blocks are taken out of those that were `seen`.
    pub fn follow(&mut self, controls: &mut [FoundControl], seen: &mut Vec<Shape>) -> Vec<(Shape, Outcome)> {
        let (mut granted, mut failed) = (Vec::new(), Vec::new());
        for control in controls.iter_mut() {
            let meanings = self.meanings(control, seen);
            let mut tried = Vec::new();
            for (index, mut meaning) in meanings.into_iter().take(MOST_TRIES).enumerate() {
                let Some(outcome) = self.try_settings(&mut meaning, control.identity.id, index == 0) else {
                    continue;
                };
                let is_good = outcome.block.is_ok();
                tried.push((meaning, outcome));
                if is_good {
                    granted.extend(tried.pop().map(|good| take(good, control, seen)));
                    tried.clear();
                    break;
                }
            }
            failed.push(tried);
        }
        // A bad CRC is no evidence, so the DM-RS must end where the blocks do, or another such grant begin.
        let all =
            failed.iter().flatten().filter(|own| own.0.trust > Trust::None).map(|own| own.0.shape.clone());
        let (rivals, before): (Vec<Shape>, _) = (all.collect(), seen.clone());
        for (control, tried) in controls.iter_mut().zip(failed) {
            let is_believed = |(Meaning { shape, trust, .. }, _): &(Meaning, Outcome)| {
                let is_free = !granted.iter().any(|(other, _): &(Shape, Outcome)| other.overlaps(shape));
                is_free
                    && (*trust == Trust::Sure
                        || *trust == Trust::IfBounded && is_bounded(shape, &before, &rivals))
            };
            let believed = tried.into_iter().find(is_believed);
            granted.extend(believed.map(|bad| take(bad, control, seen)));
        }
        granted
    }

    /// Also gives a DCI its fields, if the user has given its format.
    fn meanings(&self, control: &mut FoundControl, seen: &[Shape]) -> Vec<Meaning> {
        let Some(dci) = &mut control.dci else { return Vec::new() };
        let users = self
            .cell
            .users
            .iter()
            .filter(|own| own.rnti == dci.allocation.rnti && own.layout.size() == dci.bits.len());
        if let Some((user, fields)) =
            users.filter_map(|own| Some((own, own.layout.unpack(&dci.bits)?))).next()
        {
            let named =
                user.layout.fields().filter(|own| own.1 > 0).map(|(field, _)| (field.key(), fields[field]));
            dci.fields = Some((user.format.clone(), named.collect()));
            return self.configured(user, dci, seen).into_iter().collect();
        }
        let control = &*control;
        control
            .dci
            .iter()
            .flat_map(|dci| FallbackReader { cell: self.cell, control, dci, seen }.meanings())
            .collect()
    }

    fn configured(&self, user: &User, dci: &FoundDci, seen: &[Shape]) -> Option<Meaning> {
        let grant = user.downlink.as_ref()?.grant(&user.layout.unpack(&dci.bits)?, user.rnti, None);
        let grant = grant.ok().filter(|grant| grant.slot_offset == 0)?;
        let ([codeword], config) = (&grant.codewords[..], grant.config) else { return None };
        let mut shape = Shape {
            modulation: Some(config.modulation[0].into()),
            ptrs: config.ptrs,
            rnti: config.rnti,
            scrambling_id: config.scrambling_id,
            ..Shape::new(
                Link::Downlink,
                config.mapping_type,
                config.dmrs,
                grant.symbols,
                grant.blocks,
                &self.cell.carrier,
            )
        };
        shape.holes =
            seen.iter().filter(|own| own.overlaps(&shape)).flat_map(|own| own.holes.clone()).collect();
        let coding = Coding {
            mcs: codeword.mcs,
            rv: codeword.rv,
            process: grant.harq_process.map(|process| (process, codeword.new_data_indicator)),
            scaling: grant.scaling,
            overhead: grant.overhead,
            limited_buffer_tbs: grant.limited_buffer_tbs,
        };
        Some(Meaning { shape, coding, trust: Trust::Sure, fallback: None })
    }

    /// After a bad CRC, tries what RRC may have configured, and keeps that in `meaning` if it helps. That takes long, so
    /// most of it is done only if `is_likeliest`.
    fn try_settings(
        &mut self,
        meaning: &mut Meaning,
        control_id: u16,
        is_likeliest: bool,
    ) -> Option<Outcome> {
        let Meaning { shape, coding, fallback, .. } = meaning;
        if shape.ptrs.is_some() && fallback.is_some() {
            self.reader.refine(shape);
        }
        let mut outcome = self.decode(shape, *coding)?;
        if outcome.block.is_err() && is_likeliest && self.add_csi_rs(shape) {
            outcome = self.decode(shape, *coding).unwrap_or(outcome);
        }
        let Some((habit, _)) = fallback else { return Some(outcome) };
        // The data's identity is the cell's unless it is configured, and then often that of a DM-RS.
        let mut ids = vec![shape.scrambling_id];
        for id in [self.cell.carrier.cell_id().get(), shape.dmrs.scrambling_ids[0], control_id] {
            ids.extend(Some(id).filter(|id| *id <= MOST_SCRAMBLING_ID && !ids.contains(id)));
        }
        let mut codings = vec![*coding];
        if is_likeliest && coding.process.is_some() && meaning.trust != Trust::Sure {
            codings.extend(OVERHEADS.map(|overhead| Coding { overhead, ..*coding }));
            let limited = |most| Some(limited_buffer_tbs(habit.scale.span, 1, most));
            codings.extend(
                [Modulation::Qam64, Modulation::Qam256]
                    .map(|own| Coding { limited_buffer_tbs: limited(own), ..*coding }),
            );
        }
        let trials = codings.into_iter().flat_map(|coding| ids.iter().map(move |&id| (coding, id))).skip(1);
        for (coding, scrambling_id) in trials {
            if outcome.block.is_ok() || outcome.code.is_none() {
                break;
            }
            let mut trial = Shape { scrambling_id, ..shape.clone() };
            if let Some(good) = self.decode(&mut trial, coding).filter(|own| own.block.is_ok()) {
                (*shape, outcome) = (trial, good);
            }
        }
        habit.settings.scrambling_id = shape.scrambling_id;
        habit.settings.overhead = outcome.coding.overhead;
        habit.settings.limited_buffer_tbs = outcome.coding.limited_buffer_tbs;
        Some(Outcome { habit: outcome.block.is_ok().then_some(*habit), ..outcome })
    }

    /// Returns whether any lies among the data of `shape`.
    fn add_csi_rs(&self, shape: &mut Shape) -> bool {
        let Reader { carrier, grid, slot_in_frame, .. } = *self.reader;
        let data = shape.symbols.clone().filter(|&symbol| !shape.dmrs_symbols.contains(symbol));
        let found: Vec<_> =
            data.flat_map(|symbol| csi_rs::find(carrier, grid, slot_in_frame, symbol)).collect();
        shape.holes.retain(|own| {
            !found.iter().any(|new| (new.symbol, &new.subcarriers) == (own.symbol, &own.subcarriers))
        });
        shape.holes.extend_from_slice(&found);
        !found.is_empty()
    }

    /// `None` if `shape` cannot be received. It gets its DM-RS symbols.
    fn decode(&mut self, shape: &mut Shape, coding: Coding) -> Option<Outcome> {
        let built =
            shape.build(&self.cell.carrier, self.reader.reserved).filter(|own| own.data().elements() > 0)?;
        let Built::Down(phy, layout) = &built else { return None };
        (phy.layers() <= self.reader.grid.ports()).then_some(())?;
        shape.dmrs_symbols = built.dmrs_symbols();
        let code = coding.mcs.map(|mcs| {
            let elements = phy.elements_per_block(layout).saturating_sub(coding.overhead);
            let tbs = transport_block_size(mcs, elements, shape.blocks.len(), phy.layers(), coding.scaling);
            SchCode::new(tbs, mcs.code_rate(), mcs.modulation(), phy.layers(), coding.limited_buffer_tbs)
        });
        let code = code.transpose().ok()?;
        built.receive(self.reader.slot_in_frame, self.reader.grid, self.reader.receiver);
        let (llrs, mut block) = (self.reader.receiver.llrs(0), Bits::new());
        let decodes =
            |code: &SchCode| code.decode(llrs, coding.rv, &mut SoftBuffer::default(), &mut block, self.ldpc);
        // Silence must not pass for the block of zeros, whose CRC is good.
        let is_good = llrs.iter().any(|&llr| llr != 0) && code.as_ref().is_some_and(decodes);
        Some(Outcome {
            coding,
            code,
            block: if is_good { Ok(block) } else { Err(llrs.to_vec()) },
            habit: None,
        })
    }
}

/// Gives `control` the fields of a meaning, and takes its blocks out of those that were `seen`.
fn take(
    (meaning, outcome): (Meaning, Outcome),
    control: &mut FoundControl,
    seen: &mut Vec<Shape>,
) -> (Shape, Outcome) {
    if let Some((dci, (_, fields))) = control.dci.as_mut().zip(meaning.fallback) {
        dci.fields = Some(("1_0".to_owned(), fields));
    }
    for other in seen.iter_mut().filter(|other| other.overlaps(&meaning.shape)) {
        other.blocks.retain(|block| !meaning.shape.blocks.contains(block));
    }
    seen.retain(|other| !other.blocks.is_empty());
    (meaning.shape, outcome)
}

/// Whether what was `seen` of `shape` goes on beyond its blocks only into those of `rivals` for other users.
fn is_bounded(shape: &Shape, seen: &[Shape], rivals: &[Shape]) -> bool {
    let beside = shape.blocks.iter().flat_map(|block| [block.0.wrapping_sub(1), block.0 + 1]).map(Crb);
    beside.filter(|block| !shape.blocks.contains(block)).all(|block| {
        !seen.iter().any(|own| own.overlaps(shape) && own.blocks.contains(&block))
            || rivals
                .iter()
                .any(|own| own.rnti != shape.rnti && !own.overlaps(shape) && own.blocks.contains(&block))
    })
}
