//! The ways in which a DCI may be of format 1_0.
//!
//! That format needs the size and the start of a bandwidth part, and a table of times, which only RRC states. The DM-RS
//! gives the times. It also rules out most sizes and starts, and the CRC chooses among the rest.

use nrwave_phy::carrier::Crb;
use nrwave_phy::channel::pdsch::{DefaultAllocation, Vrb, VrbContext, VrbMapping};
use nrwave_phy::channel::scheduling::{DciFormat, PdschScheduling, SearchSpace};
use nrwave_phy::id::RntiType;
use nrwave_phy::modulation::{Constellation, Modulation};
use nrwave_phy::reference::{DmrsConfig, DmrsType};
use nrwave_phy::transport::{Dci10, Dci10Format, Mcs, McsTable};

use super::cell::{CORESET0_WIDTHS, Cell};
use super::control::{Fields, FoundControl, FoundDci};
use super::habit::{Coding, Habit, Scale, Settings};
use super::shape::Shape;
use crate::scenario::keys::Link;

/// The largest RA-RNTI (TS 38.321 5.1.3). Its DCI and that of a MsgB-RNTI end in so many reserved bits (TS 38.212 7.3.1.2.1).
const LAST_RA_RNTI: u16 = 14 * 80 * 8 * 2;
const RESERVED_BITS: usize = 14;
/// The modulations of the MCS indices from 29 on, which are for retransmissions (TS 38.214 tables 5.1.3.1-1 and -3).
const FIRST_REPEAT_MCS: usize = 29;
const REPEAT_MODULATIONS: [Modulation; 3] = [Modulation::Qpsk, Modulation::Qam16, Modulation::Qam64];
/// TS 38.214 table 5.1.3.2-2.
const SCALINGS: [f64; 3] = [1.0, 0.5, 0.25];

/// How far a meaning can be believed without a good CRC.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Trust {
    None,
    /// If the DM-RS ends where its blocks do.
    IfBounded,
    Sure,
}

/// One way to read a DCI.
pub(super) struct Meaning {
    pub shape: Shape,
    pub coding: Coding,
    pub trust: Trust,
    /// How it was read as format 1_0, with its fields.
    pub fallback: Option<(Habit, Fields)>,
}

pub(super) struct FallbackReader<'a> {
    pub cell: &'a Cell,
    pub control: &'a FoundControl,
    pub dci: &'a FoundDci,
    /// The shared channels that no other DCI has taken.
    pub seen: &'a [Shape],
}

impl FallbackReader<'_> {
    /// The most trusted first.
    pub fn meanings(&self) -> Vec<Meaning> {
        let (rnti, size) = (self.dci.allocation.rnti, self.dci.bits.len());
        let habits =
            self.cell.learnt.habits.iter().filter(|own| own.rnti == rnti && own.scale.format.size() == size);
        let known = habits.map(|own| (own.scale, own.settings, Trust::Sure));
        let usual = Settings::usual(self.cell.carrier.cell_id().get());
        let guessed = self.scales().into_iter().flat_map(|(scale, trust)| {
            let is_unicast = scale.format.rnti_type == RntiType::C && trust > Trust::None;
            let low = Settings { table: McsTable::Qam64LowSe, ..usual };
            [(scale, usual, trust)].into_iter().chain(is_unicast.then_some((scale, low, Trust::None)))
        });
        let mut meanings: Vec<Meaning> = Vec::new();
        for meaning in
            known.chain(guessed).flat_map(|(scale, settings, trust)| self.read(scale, settings, trust))
        {
            let is_same = |own: &Meaning| own.shape == meaning.shape && own.coding == meaning.coding;
            if !meanings.iter().any(|own| is_same(own) && own.trust >= meaning.trust) {
                meanings.retain(|own| !is_same(own));
                meanings.push(meaning);
            }
        }
        meanings.sort_by_key(|meaning| std::cmp::Reverse(meaning.trust));
        meanings
    }

    /// All that give the DCI's size, the usual ones first.
    fn scales(&self) -> Vec<(Scale, Trust)> {
        let (carrier, coreset) = (self.cell.carrier.blocks(), self.dci.allocation.phy.coreset().config());
        let own = self.cell.own_blocks.clone().unwrap_or(carrier.start().0..carrier.end().0);
        let initial = self.cell.coreset0.map_or(CORESET0_WIDTHS.to_vec(), |own| vec![own.num_rb]);
        let mut scales = Vec::new();
        for (rnti_type, wide) in self.rnti_types().into_iter().flat_map(|own| [(own, false), (own, true)]) {
            let mut add = |start: usize, width: usize, span: usize, trust: Trust| {
                let format = Dci10Format::new(rnti_type, width, wide);
                let scale = Scale { format, start, span, bundle: 2, counts_from_start: false };
                let trust = if wide && !self.cell.may_be_wide { Trust::None } else { trust };
                let variants = match rnti_type {
                    RntiType::Si if coreset.id == 0 => {
                        vec![Scale { counts_from_start: true, ..scale }, scale]
                    }
                    RntiType::C => vec![scale, Scale { bundle: 4, ..scale }],
                    _ => vec![scale],
                };
                scales.extend(
                    variants
                        .into_iter()
                        .filter(|_| format.size() == self.dci.bits.len())
                        .map(|own| (own, trust)),
                );
            };
            let is_broadcast =
                rnti_type.fixed_value().is_some() && coreset.id == 0 && self.cell.coreset0.is_some();
            let first = coreset.groups[0].0;
            for &width in &initial {
                add(first, width, width, if is_broadcast { Trust::Sure } else { Trust::IfBounded });
            }
            add(first, own.len(), own.len(), Trust::IfBounded);
            add(own.start, own.len(), own.len(), Trust::IfBounded);
            // A UE's own search space may have the common one's size (TS 38.212 7.3.1.0 step 4A).
            for &width in initial.iter().filter(|&&width| width < own.len() && rnti_type == RntiType::C) {
                add(own.start, width, own.len(), Trust::IfBounded);
            }
            for width in (1..=carrier.num_rb()).rev() {
                let fields = Dci10Format::new(rnti_type, width, wide).unpack(&self.dci.bits);
                let below =
                    self.seen.iter().filter_map(|shape| shape.blocks[0].0.checked_sub(fields?.start_rb));
                [first, own.start]
                    .into_iter()
                    .chain(below)
                    .for_each(|start| add(start, width, width, Trust::None));
            }
        }
        scales
    }

    fn rnti_types(&self) -> Vec<RntiType> {
        let (rnti, bits) = (self.dci.allocation.rnti, &self.dci.bits);
        if let Some(fixed) =
            [RntiType::Si, RntiType::P].into_iter().find(|own| own.fixed_value() == Some(rnti))
        {
            return vec![fixed];
        }
        let answer = if rnti.0 <= LAST_RA_RNTI { RntiType::Ra } else { RntiType::MsgB };
        let may_answer = bits.iter().skip(bits.len().saturating_sub(RESERVED_BITS)).all(|bit| !bit);
        [RntiType::C].into_iter().chain(may_answer.then_some(answer)).collect()
    }

    fn read(&self, scale: Scale, settings: Settings, trust: Trust) -> Vec<Meaning> {
        let (rnti, rnti_type) = (self.dci.allocation.rnti, scale.format.rnti_type);
        let read = scale.format.unpack(&self.dci.bits).and_then(|fields| {
            Some((fields, self.blocks(&fields, scale)?, coding(&fields, rnti_type, settings)?))
        });
        let Some((fields, blocks, (coding, modulation))) = read else { return Vec::new() };
        let shown = self.shown(&blocks, modulation).map(|shape| (shape, trust));
        let by_table = || {
            let shape = self.by_default_table(&fields, scale, &blocks).filter(|_| trust > Trust::None)?;
            let row = (fields.time_domain_assignment, shape.symbols.start, shape.symbols.end);
            let has_row = self.cell.learnt.habits.iter().any(|own| own.rnti == rnti && own.row == row);
            Some((shape, if has_row && trust == Trust::Sure { trust } else { Trust::None }))
        };
        let meaning = |(shape, trust): (Shape, Trust)| {
            let row = (fields.time_domain_assignment, shape.symbols.start, shape.symbols.end);
            let shape =
                Shape { rnti, modulation: Some(modulation), scrambling_id: settings.scrambling_id, ..shape };
            let habit = Habit { rnti, scale, settings, row };
            Meaning { shape, coding, trust, fallback: Some((habit, named(&fields, rnti_type))) }
        };
        shown.into_iter().chain(by_table()).map(meaning).collect()
    }

    /// TS 38.211 7.3.1.6, TS 38.214 5.1.2.2.2.
    fn blocks(&self, fields: &Dci10, scale: Scale) -> Option<Vec<Crb>> {
        let (carrier, is_common) = (self.cell.carrier.blocks(), scale.bundle == 2);
        let part = if is_common { carrier } else { carrier.part(Crb(scale.start), scale.span, "").ok()? };
        let mut context = VrbContext::new(part);
        context.initial_size = scale.span;
        context.coreset = Some((0, Crb(scale.start)));
        context.bundle_size = scale.bundle;
        let (rnti_type, space) = match is_common {
            true if scale.counts_from_start => (RntiType::Si, SearchSpace::Type0),
            true => (RntiType::C, SearchSpace::Common),
            false => (RntiType::C, SearchSpace::Ue),
        };
        let scheduling = PdschScheduling::new(DciFormat::F1_0, rnti_type, space).ok()?;
        let mapping = VrbMapping::choose(scheduling, fields.vrb_interleaved, &context).ok()?.value;
        let step = 1 << (scale.span / scale.format.bwp_size).ilog2().min(3);
        let blocks =
            (step * fields.start_rb..).take(step * fields.num_rb).map(|block| mapping.physical(Vrb(block)));
        let blocks: Vec<Crb> = blocks.collect();
        (!blocks.is_empty() && blocks.iter().all(|&block| self.cell.carrier.blocks().contains(block)))
            .then_some(blocks)
    }

    /// The shape that was seen on `blocks` with the DM-RS of format 1_0 (TS 38.214 5.1.6.2).
    fn shown(&self, blocks: &[Crb], modulation: Constellation) -> Option<Shape> {
        let suits = |own: &&Shape| {
            own.link == Link::Downlink
                && own.symbols.start >= self.control.symbols.start
                && (own.dmrs.config_type, own.dmrs.length, own.dmrs.n_scid) == (DmrsType::Type1, 1, false)
                && own.dmrs.ports == [1000]
                && own.modulation.is_none_or(|own| own == modulation)
        };
        self.seen.iter().filter(suits).filter(|own| own.blocks.contains(&blocks[0])).find_map(|first| {
            // The blocks under its own PDCCH start later than the others.
            let is_part = |own: &&Shape| own.dmrs == first.dmrs && own.symbols.end == first.symbols.end;
            let mut shape = Shape { blocks: blocks.to_vec(), holes: Vec::new(), ..first.clone() };
            let parts: Vec<&Shape> =
                self.seen.iter().filter(suits).filter(is_part).filter(|own| own.overlaps(&shape)).collect();
            for part in &parts {
                shape.symbols.start = shape.symbols.start.min(part.symbols.start);
                shape.holes.extend(part.holes.clone());
            }
            blocks.iter().all(|block| parts.iter().any(|own| own.blocks.contains(block))).then_some(shape)
        })
    }

    /// For a PDSCH whose DM-RS is too weak to show it (TS 38.214 table 5.1.2.1.1-2, 5.1.6.2).
    fn by_default_table(&self, fields: &Dci10, scale: Scale, blocks: &[Crb]) -> Option<Shape> {
        let (carrier, mut dmrs) = (&self.cell.carrier, DmrsConfig::default());
        dmrs.type_a_position = self.cell.type_a_position;
        let time = DefaultAllocation::A.row(fields.time_domain_assignment, dmrs.type_a_position)?;
        dmrs.cdm_groups_without_data = if time.symbols.len() == 2 { 1 } else { 2 };
        dmrs.scrambling_ids = [carrier.cell_id().get(); 2];
        dmrs.reference_block = Crb(if scale.counts_from_start { scale.start } else { 0 });
        Some(Shape::new(Link::Downlink, time.mapping_type, dmrs, time.symbols, blocks.to_vec(), carrier))
    }
}

fn coding(fields: &Dci10, rnti_type: RntiType, settings: Settings) -> Option<(Coding, Constellation)> {
    let mcs = Mcs::new(settings.table, fields.mcs).ok();
    let process = (rnti_type == RntiType::C).then_some((fields.harq_process, fields.new_data_indicator == 1));
    let repeated = || process.and(REPEAT_MODULATIONS.get(fields.mcs - FIRST_REPEAT_MCS).copied());
    let modulation = mcs.map(Mcs::modulation).or_else(repeated)?;
    let Settings { overhead, limited_buffer_tbs, .. } = settings;
    let scaling = *SCALINGS.get(fields.tb_scaling)?;
    let coding = Coding { mcs, rv: fields.rv, process, scaling, overhead, limited_buffer_tbs };
    // TS 38.214 5.1.3.1 allows broadcasts and answers no more than QPSK.
    (process.is_some() || modulation == Modulation::Qpsk || rnti_type == RntiType::Si)
        .then_some((coding, modulation.into()))
}

fn named(fields: &Dci10, rnti_type: RntiType) -> Fields {
    let common = [
        ("start_rb", fields.start_rb),
        ("num_rb", fields.num_rb),
        ("time_domain_assignment", fields.time_domain_assignment),
        ("vrb_interleaved", fields.vrb_interleaved.into()),
        ("mcs", fields.mcs),
    ];
    let own: &[(&str, usize)] = match rnti_type {
        RntiType::Si => {
            &[("rv", fields.rv), ("system_information_indicator", fields.system_information_indicator)]
        }
        RntiType::C => &[
            ("rv", fields.rv),
            ("harq_process", fields.harq_process),
            ("new_data_indicator", fields.new_data_indicator),
        ],
        _ => &[("tb_scaling", fields.tb_scaling)],
    };
    common.iter().chain(own).copied().collect()
}
