//! The `[pucch]` tables.

use std::sync::Arc;

use nrwave_phy::ConfigError;
use nrwave_phy::bits::Bits;
use nrwave_phy::carrier::{BlockRange, FrequencyRange};
use nrwave_phy::channel::pucch::{Pucch, PucchConfig, PucchLayout, SecondPart, SecondPartKind, Uci};
use nrwave_phy::id::Rnti;

use super::repetition;
use crate::scenario::context::{Context, check_each};
use crate::scenario::keys::{PucchKeys, PucchModulation};
use crate::scenario::payload::{Stream, parse_bits, payload_keys};
use crate::scenario::schedule::Transmission;
use crate::scenario::timetable::{Shape, Timetable};
use crate::text::ranges;

#[derive(Debug)]
pub(crate) struct PucchChannel {
    pub name: String,
    pub phy: Pucch,
    /// The same on the blocks that its repetitions hop to.
    hopped: Option<Pucch>,
    /// The slots that carry each UCI.
    pub repetitions: usize,
    /// With DM-RS bundling: for each of its slots in the schedule, those before it that have its phase.
    bundled: Vec<usize>,
    /// The source of [`Uci::bits`], and the rest, which is the same in every slot.
    pub stream: Stream,
    fixed: Uci,
}

/// Checks the tables and enters them into the schedule.
pub(super) fn add_all(context: &mut Context) -> Result<Vec<PucchChannel>, ConfigError> {
    let mut entered: Vec<(PucchChannel, Arc<str>, Vec<usize>)> = Vec::new();
    let tables = &context.keys.pucch;
    check_each("pucch", tables, |index, name, keys| {
        let mut channel = PucchChannel::new(name, keys, context)?;
        let path = context.path(&format!("pucch.{name}")).into();
        let orthogonal = entered.iter().filter(|(other, ..)| {
            channel.places().all(|own| other.places().all(|theirs| own.is_orthogonal_to(theirs)))
        });
        context.schedule.allow_sharing(&path, orthogonal.map(|(_, table, _)| table));
        let slots = channel.enter(index, keys, context)?;
        for (other, _, others) in &mut entered {
            if slots.iter().any(|slot| others.binary_search(slot).is_ok()) {
                other.share_with(&channel);
                channel.share_with(other);
            }
        }
        entered.push((channel, path, slots));
        Ok(())
    })?;
    Ok(entered.into_iter().map(|(channel, ..)| channel).collect())
}

impl PucchChannel {
    fn new(name: &str, keys: &PucchKeys, context: &Context) -> Result<Self, ConfigError> {
        let bwp = context.bwp(keys.bwp.as_deref())?;
        check_keys(keys, context)?;
        let mut config = PucchConfig::default();
        macro_rules! copy {
            ($($field:ident)+) => { $(config.$field = keys.$field;)+ };
        }
        copy!(format start_symbol interlace0 interlace1 occ_length occ_index initial_cyclic_shift);
        copy!(hopping_id data_scrambling_id dmrs_scrambling_id0 additional_dmrs low_papr_dmrs power_db);
        let to_the_end = context.carrier.clock().symbols_per_slot().saturating_sub(keys.start_symbol);
        config.num_symbols = keys.num_symbols.unwrap_or(to_the_end);
        (config.start_rb, config.num_rb) = (keys.start_rb.unwrap_or(0), keys.num_rb.unwrap_or(1));
        config.rb_set = keys.rb_set.map(|index| rb_set(index, bwp, context)).transpose()?;
        (config.rnti, config.group_hopping) = (Rnti(keys.rnti.unwrap_or(0)), keys.group_hopping.into());
        config.pi2_bpsk = keys.modulation == Some(PucchModulation::Pi2Bpsk);
        config.sr_occasion = keys.positive_sr.is_some();

        let (size_key, size, stream) = first_part(keys, context)?;
        let mut fixed = Uci::default();
        fixed.positive_sr = keys.positive_sr == Some(true);
        (config.uci_size, config.second_part) = (size, second_part(keys, &mut fixed.second_part)?);
        config.second_hop_rb = keys.second_hop_rb.filter(|_| !keys.inter_slot_hopping);
        let phy = Pucch::new(&context.carrier, bwp, config).map_err(|error| match error.key() {
            "uci" => ConfigError::new(size_key, error.message()),
            _ => error,
        })?;
        let hopped = keys.second_hop_rb.filter(|_| keys.inter_slot_hopping).map(|start_rb| {
            if keys.interlace0.is_some() {
                return Err(ConfigError::new(
                    "second_hop_rb",
                    "an interlaced PUCCH does not hop; leave it out (TS 38.213 9.2.1)",
                ));
            }
            let mut config = phy.config().clone();
            config.start_rb = start_rb;
            let source = format!("the bandwidth part has {} blocks; TS 38.213 9.2.1", bwp.num_rb());
            ConfigError::check_range("second_hop_rb", start_rb, 0..=bwp.num_rb() - config.num_rb, &source)?;
            Pucch::new(&context.carrier, bwp, config)
        });
        let hopped = hopped.transpose()?;
        let hops = [&phy].into_iter().chain(&hopped).flat_map(|own| own.layout().hops());
        if let [first, second] = &Vec::from_iter(hops.map(|hop| Vec::from_iter(hop.1)))[..] {
            super::check_hops([first, second], "TS 38.213 9.2.1", context)?;
        }
        if keys.format == 1 && fixed.positive_sr && phy.uci_size() > 0 {
            let message = "format 1 tells a request by sending the HARQ-ACK on the request's resource; describe \
                           that resource, and leave this out (TS 38.213 9.2.5.1)";
            return Err(ConfigError::new("positive_sr", message));
        }
        Ok(Self {
            name: name.to_owned(),
            phy,
            hopped,
            repetitions: repetition::count(keys)?,
            bundled: Vec::new(),
            stream,
            fixed,
        })
    }

    /// Itself on each of the places that it takes from slot to slot.
    fn places(&self) -> impl Iterator<Item = &Pucch> {
        [&self.phy].into_iter().chain(&self.hopped)
    }

    /// Itself on the blocks that `sent` has.
    pub fn placed(&self, sent: &Transmission<PucchLayout>) -> &Pucch {
        self.hopped.as_ref().filter(|hopped| *hopped.layout() == *sent.layout).unwrap_or(&self.phy)
    }

    /// With DM-RS bundling, the slots before `sent` that have its phase.
    pub fn bundled(&self, sent: &Transmission<PucchLayout>) -> Option<usize> {
        self.bundled.get(sent.number).copied()
    }

    fn share_with(&mut self, other: &Self) {
        for own in [&mut self.phy].into_iter().chain(&mut self.hopped) {
            other.places().for_each(|theirs| own.share_with(theirs));
        }
    }

    /// Replaces `uci` by what `sent` carries in period number `period` of the schedule.
    pub fn uci(&self, sent: &Transmission<PucchLayout>, period: u64, uci: &mut Uci) {
        self.stream.fill(sent.payload, period, 0, self.phy.uci_size(), &mut uci.bits);
        uci.second_part.reset(0);
        let second_size = self.phy.codes().get(1).map_or(0, |code| code.size());
        uci.second_part.extend_from(&self.fixed.second_part, 0..second_size);
        uci.positive_sr = self.fixed.positive_sr;
    }

    /// Whether it carries UCI, and not a payload that goes straight to the scrambler.
    pub fn is_coded(&self) -> bool {
        self.phy.config().format < 2 || !self.phy.codes().is_empty()
    }

    pub fn has_positive_sr(&self) -> bool {
        self.fixed.positive_sr
    }

    /// Whether nothing is sent, as for a negative scheduling request alone.
    pub fn is_silent(&self) -> bool {
        self.phy.uci_size() == 0 && !self.fixed.positive_sr
    }

    /// Enters the channel into the schedule, and returns its slots there.
    fn enter(
        &mut self,
        index: usize,
        keys: &PucchKeys,
        context: &mut Context,
    ) -> Result<Vec<usize>, ConfigError> {
        let (table, slots) = (format!("pucch.{}", self.name), keys.slots.as_deref());
        let timetable = Timetable {
            table: &table,
            channel: index,
            slots,
            skip_ssb_slots: false,
            stream: &self.stream,
            attempts: self.repetitions,
        };
        let shape = |phy: &Pucch| {
            let layout = Arc::new(phy.layout().clone());
            Shape { elements: Arc::new(layout.elements().clone()), layout, bits: phy.uci_size() }
        };
        let shapes = Vec::from_iter(self.places().map(shape));
        let blocks = repetition::blocks(keys, context)?;
        let lists = Vec::from_iter(blocks.iter().map(Vec::as_slice));
        timetable.enter_blocks(context, &shapes, &lists, |plan| &mut plan.pucch)?;
        if self.repetitions > 1 {
            let firsts = ranges(blocks.iter().map(|block| block[0].0));
            context.note(&table, "slots with a new UCI", firsts, "TS 38.213 9.2.6");
        }
        if self.hopped.is_some() {
            let hopped = blocks.iter().flatten().filter(|(_, hop)| *hop == 1).map(|&(slot, _)| slot);
            context.note(&table, "slots on the second hop", ranges(hopped), "TS 38.213 9.2.6");
        }
        self.bundled = repetition::bundled(keys, &self.phy, &blocks, context);
        if !self.bundled.is_empty() {
            let starts = blocks.iter().flatten().zip(&self.bundled).filter(|(_, place)| **place == 0);
            let starts = ranges(starts.map(|(&(slot, _), _)| slot));
            context.note(&table, "DM-RS bundles start in slots", starts, "TS 38.214 6.1.7");
        }
        self.explain(&table, context);
        if self.is_silent() {
            context
                .warn(&table, "with no HARQ-ACK and no positive request, nothing is sent (TS 38.213 9.2.4)");
        }
        Ok(blocks.iter().flatten().map(|&(slot, _)| slot).collect())
    }

    fn explain(&self, table: &str, context: &mut Context) {
        let (phy, config) = (&self.phy, self.phy.config());
        let identity = |value: u16, configured: Option<u16>, name: &str| match configured {
            Some(_) => format!("{value}: {name} is configured"),
            None => format!("{value}: the cell ID, as {name} is not configured"),
        };
        let hops: Vec<String> = self
            .places()
            .flat_map(|own| own.layout().hops())
            .map(|(_, blocks)| ranges(blocks.map(|block| block.0)))
            .collect();
        context.note(table, "CRBs", hops.join(", then "), "TS 38.213 9.2.1");
        if config.format > 0 {
            let symbols = ranges(phy.layout().dmrs_symbols().iter().copied());
            context.note(table, "DM-RS symbols", symbols, "TS 38.211 6.4.1.3");
        }
        if let Some(id) = phy.dmrs_id() {
            let id = identity(id, config.dmrs_scrambling_id0, "scramblingID0");
            context.note(table, "DM-RS N_ID", id, "TS 38.211 6.4.1.3.2.1");
        } else {
            let id = identity(phy.hopping_id(), config.hopping_id, "hoppingId");
            context.note(table, "hopping n_ID", id, "TS 38.211 6.3.2.2");
        }
        if config.format < 2 {
            return context.note(table, "HARQ-ACK bits", phy.uci_size(), "TS 38.213 9.2.3");
        }
        let (scrambling, spreading) = match config.format {
            2 => ("TS 38.211 6.3.2.5.1", "TS 38.211 6.3.2.5.2A"),
            _ => ("TS 38.211 6.3.2.6.1", "TS 38.211 6.3.2.6.3"),
        };
        let id = identity(phy.scrambling_id(), config.data_scrambling_id, "dataScramblingIdentityPUSCH");
        context.note(table, "scrambling n_ID", id, scrambling);
        context.note(table, "scrambling c_init", phy.scrambling_seed(), scrambling);
        context.note(table, "spreading factor", config.spreading(), spreading);
        context.note(table, "bits in a slot", phy.bits(), "TS 38.212 table 6.3.1.4-1");
        for (code, name) in phy.codes().iter().zip(["UCI", "UCI, second part"]) {
            let kind = match (code.has_crc(), code.blocks()) {
                (false, _) => "a small-block code",
                (true, 1) => "a polar block",
                (true, _) => "two polar blocks",
            };
            let value = format!("size {}, coded to {} bits: {kind}", code.size(), code.coded_len());
            context.note(table, name, value, "TS 38.212 6.3.1.2, 6.3.1.4");
        }
    }
}

/// The rules that depend on whether a key is given, or on the frequency range.
fn check_keys(keys: &PucchKeys, context: &Context) -> Result<(), ConfigError> {
    let format = ConfigError::check_range("format", keys.format, 0..=4, "TS 38.211 table 6.3.2.1-1")?;
    let is_wide = matches!(format, 0 | 1 | 4) && keys.num_rb.is_some_and(|blocks| blocks > 1);
    let interlaced = "interlace0 gives the blocks; leave out one of the two (TS 38.213 9.2.1)";
    let only_short = "only formats 0 and 1 have this; put the bits in uci (TS 38.212 6.3.1.1)";
    let rules = [
        ("start_rb", keys.interlace0.and(keys.start_rb).is_some(), interlaced),
        ("num_rb", keys.interlace0.and(keys.num_rb).is_some(), interlaced),
        (
            "num_rb",
            is_wide && context.bandwidth.range() != FrequencyRange::Fr2_2,
            "formats 0, 1 and 4 have one block, except in FR2-2; use 1 (TS 38.213 9.2.1)",
        ),
        (
            "rnti",
            format >= 2 && keys.rnti.is_none(),
            "formats 2 to 4 need it (TS 38.211 6.3.2.5.1, 6.3.2.6.1)",
        ),
        ("harq_ack", format >= 2 && keys.harq_ack.is_some(), only_short),
        ("positive_sr", format >= 2 && keys.positive_sr.is_some(), only_short),
        (
            "uci",
            format < 2 && keys.uci.is_some(),
            "formats 0 and 1 take harq_ack and positive_sr (TS 38.213 9.2.3)",
        ),
        (
            "modulation",
            format < 2 && keys.modulation.is_some(),
            "formats 0 and 1 have no choice; leave it out (TS 38.211 6.3.2.3, 6.3.2.4)",
        ),
    ];
    rules.iter().find(|rule| rule.1).map_or(Ok(()), |&(key, _, message)| Err(ConfigError::new(key, message)))
}

/// RB set number `index` of `bwp`, with the nominal guard bands (TS 38.214 7).
fn rb_set(index: usize, bwp: BlockRange, context: &Context) -> Result<BlockRange, ConfigError> {
    let sets =
        context.carrier.rb_sets().into_iter().filter_map(|set| bwp.part(set.start(), set.num_rb(), "").ok());
    let sets: Vec<BlockRange> = sets.collect();
    sets.get(index).copied().ok_or_else(|| {
        let message = format!(
            "the bandwidth part holds {} whole RB sets, which count from 0 (TS 38.214 7, TS 38.101-1 table 5.3.3-2)",
            sets.len()
        );
        ConfigError::new("rb_set", message)
    })
}

/// The key that sizes the UCI or its first part, that size unless it is uncoded, and where its bits come from.
fn first_part(
    keys: &PucchKeys,
    context: &Context,
) -> Result<(&'static str, Option<usize>, Stream), ConfigError> {
    let (key, text) = if keys.format < 2 { ("harq_ack", &keys.harq_ack) } else { ("uci", &keys.uci) };
    let payload = payload_keys!(keys);
    let has_payload = payload.payload.is_some() || payload.bits.or(payload.hex).or(payload.file).is_some();
    let stream = Stream::new(&payload, context.carrier.numerology().slots_per_frame())?;
    match text.as_deref() {
        Some(_) if has_payload || keys.uci_size.is_some() => {
            Err(ConfigError::new(key, format!("give either {key}, or a payload with or without uci_size")))
        }
        Some("") if keys.format < 2 => Ok((key, Some(0), stream)),
        Some(text) => parse_bits(key, text).map(|bits| (key, Some(bits.len()), Stream::pattern(&bits))),
        None if keys.format < 2 => {
            Ok(("uci_size", keys.uci_size.or(Some(usize::from(keys.positive_sr.is_none()))), stream))
        }
        None => Ok(("uci_size", keys.uci_size, stream)),
    }
}

/// The second part of the UCI, whose bits replace `bits`.
fn second_part(keys: &PucchKeys, bits: &mut Bits) -> Result<Option<SecondPart>, ConfigError> {
    let (kind, text) = match (&keys.csi2, &keys.low_priority_ack) {
        (None, None) => return Ok(None),
        (Some(text), None) => (SecondPartKind::Csi, text),
        (None, Some(text)) => (SecondPartKind::LowPriority, text),
        _ => {
            let message =
                "CSI does not go with HARQ-ACK of two priorities; leave out one (TS 38.212 6.3.1.1.4)";
            return Err(ConfigError::new("csi2", message));
        }
    };
    *bits = parse_bits(kind.key(), text)?;
    let max_code_rate = keys.max_code_rate.ok_or_else(|| {
        let message =
            format!("{} needs it to divide the coded bits; try 0.35 (TS 38.212 6.3.1.4)", kind.key());
        ConfigError::new("max_code_rate", message)
    })?;
    Ok(Some(SecondPart::new(kind, bits.len(), max_code_rate)))
}
