//! From a transport block and UCI to the PUSCH's codeword, and back (TS 38.212 6.2, 6.3.2; TS 38.214 6.1.4).

use std::ops::Range;

use super::multiplex::{self, BlockLoad, Share, UL_SCH};
use super::{Pusch, PuschLayout, UciConfig, UciParts};
use crate::ConfigError;
use crate::bits::Bits;
use crate::coding::ldpc::copy_bits;
use crate::reference::MappingType;
use crate::sequence::Gold;
use crate::transport::{
    CodeBlockGroups, Placeholder, SchCode, SchScratch, SoftBuffer, UciCode, UciScratch, UplinkMcs,
};

/// The settings of a PUSCH's coding.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PuschCoding {
    /// The MCS, whose modulation must be the PUSCH's.
    pub mcs: UplinkMcs,
    /// That of a second codeword. `None` is the first's.
    pub mcs2: Option<UplinkMcs>,
    /// xOverhead: 0, 6, 12 or 18.
    pub overhead: usize,
    /// [TBS_LBRM](crate::transport::limited_buffer_tbs), or `None` for the full buffer.
    pub limited_buffer_tbs: Option<usize>,
    /// Whether there is a transport block.
    pub ul_sch: bool,
    /// The control information.
    pub uci: UciConfig,
    /// numberOfSlotsTBoMS, the slots that the transport block is spread over: 1, 2, 4 or 8.
    pub tboms_slots: usize,
    /// Which of them this is, from 0.
    pub tboms_index: usize,
    /// L, if this is an actual [repetition](super::Repetition) of type B. Sizes then go by a nominal one of so many symbols.
    pub nominal_symbols: Option<usize>,
}

impl PuschCoding {
    /// A transport block alone, with the full buffer.
    pub fn new(mcs: UplinkMcs) -> Self {
        Self {
            mcs,
            mcs2: None,
            overhead: 0,
            limited_buffer_tbs: None,
            ul_sch: true,
            uci: UciConfig::default(),
            tboms_slots: 1,
            tboms_index: 0,
            nominal_symbols: None,
        }
    }

    fn check(&self, pusch: &Pusch) -> Result<(), ConfigError> {
        self.uci.check().map_err(|error| error.within("uci"))?;
        let source = "TS 38.331 numberOfSlotsTBoMS";
        let slots = ConfigError::check_among("tboms_slots", self.tboms_slots, &[1, 2, 4, 8], source)?;
        ConfigError::check_range("tboms_index", self.tboms_index, 0..=slots - 1, "TS 38.212 6.2.5")?;
        let (is_type_b, has_two) = (self.nominal_symbols.is_some(), pusch.codewords() == 2);
        let (key, fault) = if self.mcs2.is_some() && !has_two {
            ("mcs2", "there is a second codeword only with 5 or more layers (TS 38.211 6.3.1.3)")
        } else if has_two && !self.ul_sch {
            ("ul_sch", "two codewords need their transport blocks; use 1 to 4 layers (TS 38.214 6.1.4.2)")
        } else if slots > 1 && pusch.layers() > 1 {
            ("tboms_slots", "a block over several slots has one layer (TS 38.214 6.1.2.1)")
        } else if slots > 1 && !self.ul_sch {
            ("tboms_slots", "it needs a transport block (TS 38.214 6.1.2.1)")
        } else if slots > 1 && is_type_b {
            ("tboms_slots", "it cannot be combined with repetition type B (TS 38.214 6.1.2.1)")
        } else if is_type_b && pusch.config.mapping_type != MappingType::B {
            ("mapping_type", "repetition type B needs mapping_type = \"B\" (TS 38.214 6.1.2.1)")
        } else {
            return Ok(());
        };
        Err(ConfigError::new(key, fault))
    }
}

/// What one codeword of a transmission carries. Parts that it does not have are empty.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PuschPayload {
    /// The transport block.
    pub block: Bits,
    /// The control information.
    pub uci: UciParts<Bits>,
}

/// Whether each part of a transmission decoded; `None` for those that it does not have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PuschStatus {
    /// The transport block's CRCs.
    pub block: Option<bool>,
    /// The control information. Up to 11 bits have no CRC, so nearly anything decodes.
    pub uci: UciParts<Option<bool>>,
}

impl PuschStatus {
    /// Whether no part failed.
    pub fn is_good(self) -> bool {
        self.block != Some(false) && self.uci.iter().all(|&part| part != Some(false))
    }
}

/// Working memory for any [`PuschCode`]. It grows on first use.
#[derive(Clone, Debug, Default)]
pub struct PuschScratch {
    sch: SchScratch,
    uci: UciScratch,
    coded: Bits,
    llrs: Vec<i8>,
}

/// The code of one codeword of a PUSCH, for all its layouts that have the same symbols and as many blocks.
#[derive(Clone, Debug)]
pub struct PuschCode {
    coding: PuschCoding,
    codeword: usize,
    sch: Option<SchCode>,
    uci: UciParts<Option<UciCode>>,
    shares: [Share; 4],
    layers: usize,
    /// The bits of an element, and of the codeword.
    unit: usize,
    len: usize,
    /// The placeholders that must be inverted for the scrambler to make the right bits of them. It may be empty.
    inversions: Bits,
}

impl PuschCode {
    /// The code of `pusch` in `layout`, if it has one codeword.
    pub fn new(pusch: &Pusch, layout: &PuschLayout, coding: &PuschCoding) -> Result<Self, ConfigError> {
        let source = "more have two codewords, whose codes PuschCode::of_codewords gives";
        ConfigError::check_range("layers", pusch.layers(), 1..=4, source)?;
        Ok(Self::of_codewords(pusch, layout, coding)?.remove(0))
    }

    /// The code of each codeword of `pusch` in `layout`. The UCI goes with the higher MCS (TS 38.212 6.2.7).
    pub fn of_codewords(
        pusch: &Pusch,
        layout: &PuschLayout,
        coding: &PuschCoding,
    ) -> Result<Vec<Self>, ConfigError> {
        coding.check(pusch)?;
        let both = [coding.mcs, coding.mcs2.unwrap_or(coding.mcs)];
        let code = |codeword: usize| {
            let (mcs, modulation) = (both[codeword], pusch.modulation(codeword));
            if mcs.modulation() != modulation {
                let message = format!("it is {}, but the PUSCH has {modulation}", mcs.modulation());
                return Err(ConfigError::new(["mcs", "mcs2"][codeword], message));
            }
            let has_uci = codeword == usize::from(both[1].index() > both[0].index());
            let uci = if has_uci { coding.uci } else { UciConfig::default() };
            let own = PuschCoding { mcs, mcs2: None, uci, ..*coding };
            let sch = own.ul_sch.then(|| sch_code(pusch, layout, &own, codeword)).transpose()?;
            Self::around(sch, pusch, layout, &own, codeword)
        };
        (0..pusch.codewords()).map(code).collect()
    }

    /// As [`SchCode::with_groups`]. The UCI's share goes by the code blocks that are sent (TS 38.212 6.3.2.4).
    /// `pusch` and `layout` are those that the code was made for.
    pub fn with_groups(
        &self,
        pusch: &Pusch,
        layout: &PuschLayout,
        groups: CodeBlockGroups,
    ) -> Result<Self, ConfigError> {
        let refusal =
            || ConfigError::new("code_block_groups", "they need a transport block (TS 38.214 6.1.5)");
        let sch = self.sch.clone().ok_or_else(refusal)?.with_groups(groups)?;
        Self::around(Some(sch), pusch, layout, &self.coding, self.codeword)
    }

    /// Multiplexes the UCI of `coding` with `sch`.
    fn around(
        sch: Option<SchCode>,
        pusch: &Pusch,
        layout: &PuschLayout,
        coding: &PuschCoding,
        codeword: usize,
    ) -> Result<Self, ConfigError> {
        let (layers, order) = (pusch.layers_of(codeword).len(), coding.mcs.modulation().bits_per_symbol());
        let nominal_room = nominal_layout(pusch, layout, coding)?.as_ref().map(multiplex::room);
        let load = sch.as_ref().map(|code| BlockLoad {
            bits: code.sent_blocks() * code.code_block_size(),
            slots: coding.tboms_slots,
            nominal_room,
        });
        let shares =
            multiplex::shares(layout, &coding.uci, coding.mcs, load).map_err(|error| error.within("uci"))?;
        let mut uci: UciParts<Option<UciCode>> = Default::default();
        for (part, size) in coding.uci.sizes.iter().copied().enumerate().filter(|&(_, size)| size > 0) {
            let code = UciCode::new(size, shares[part].elements * layers * order, order);
            uci[part] =
                Some(code.map_err(|error| {
                    ConfigError::new(UciConfig::NAMES[part], error.message()).within("uci")
                })?);
        }
        if sch.is_some() && shares[UL_SCH].elements == 0 {
            let message = "it leaves no element for the transport block; lower alpha or the beta offsets (TS 38.212 6.3.2.4)";
            return Err(ConfigError::new("uci", message));
        }
        let (unit, len) = (layers * order, pusch.codeword_bits(layout, codeword));
        let mut code =
            Self { coding: *coding, codeword, sch, uci, shares, layers, unit, len, inversions: Bits::new() };
        code.inversions = code.find_inversions(Gold::new(pusch.codeword_seed(codeword)));
        Ok(code)
    }

    /// TS 38.211 6.3.1.1 sends x as 1, and y as the scrambled bit before it.
    fn find_inversions(&self, scrambling: Gold) -> Bits {
        if self.short_parts().next().is_none() {
            return Bits::new();
        }
        let (mut sequence, mut inversions) = (Bits::new(), vec![false; self.len]);
        scrambling.fill(self.len, &mut sequence);
        for (part, code) in self.short_parts() {
            for (own, at) in self.stretches(part).flat_map(|(own, at)| own.zip(at..)) {
                inversions[at] = match code.placeholder(own) {
                    Some(Placeholder::X) => sequence.get(at),
                    Some(Placeholder::Y) => sequence.get(at) != sequence.get(at - 1),
                    None => false,
                };
            }
        }
        inversions.into_iter().collect()
    }

    /// As [`SchCode::with_iteration_limit`].
    #[must_use]
    pub fn with_iteration_limit(self, limit: usize) -> Self {
        Self { sch: self.sch.map(|sch| sch.with_iteration_limit(limit)), ..self }
    }

    /// The settings of its own codeword.
    pub fn coding(&self) -> &PuschCoding {
        &self.coding
    }

    /// The code of the transport block, if there is one.
    pub fn sch(&self) -> Option<&SchCode> {
        self.sch.as_ref()
    }

    /// The bits of the transport block, or 0.
    pub fn tbs(&self) -> usize {
        self.sch.as_ref().map_or(0, SchCode::tbs)
    }

    /// The coded bits of the transport block, with those that HARQ-ACK overwrites.
    pub fn sch_bits(&self) -> usize {
        self.shares[UL_SCH].elements * self.unit
    }

    /// The coded bits that are sent, and not overwritten, of HARQ-ACK, CSI part 1, CSI part 2 and the transport block.
    #[doc(hidden)]
    pub fn sent_bits(&self) -> [usize; 4] {
        std::array::from_fn(|part| self.stretches(part).map(|(own, _)| own.len()).sum())
    }

    /// The code of each part of the control information that is present.
    pub fn uci(&self) -> &UciParts<Option<UciCode>> {
        &self.uci
    }

    /// Sets `codeword` to redundancy version `rv` of `payload`, with the placeholders as the PUSCH's scrambler needs
    /// them. Elements that no part takes hold zeros.
    ///
    /// # Panics
    /// If the transport block has not [`Self::tbs`] bits, or `rv` is above 3.
    pub fn encode(&self, payload: &PuschPayload, rv: usize, codeword: &mut Bits, scratch: &mut PuschScratch) {
        if let Some(sch) = self.sch_alone() {
            return sch.encode(&payload.block, rv, self.len, codeword, &mut scratch.sch);
        }
        codeword.reset(self.len);
        let mut place = |part: usize, coded: &Bits| {
            self.stretches(part).for_each(|(own, at)| copy_bits(coded, own, codeword, at))
        };
        for (part, code) in self.parts() {
            code.encode(&payload.uci[part], &mut scratch.coded, &mut scratch.uci);
            place(part, &scratch.coded);
        }
        if let Some(sch) = &self.sch {
            sch.encode(&payload.block, rv, self.sch_bits(), &mut scratch.coded, &mut scratch.sch);
            place(UL_SCH, &scratch.coded);
        }
        codeword.edit_words(|words| {
            words.iter_mut().zip(self.inversions.words()).for_each(|(word, mask)| *word ^= mask)
        });
    }

    /// Decodes the descrambled `llrs` into `payload`. The transport block is added to `soft` first, as in
    /// [`SchCode::decode`], and is the best guess if it fails; UCI that fails is left empty.
    ///
    /// # Panics
    /// If there are not as many `llrs` as the codeword has bits, or `rv` is above 3.
    pub fn decode(
        &self,
        llrs: &[i8],
        rv: usize,
        soft: &mut SoftBuffer,
        payload: &mut PuschPayload,
        scratch: &mut PuschScratch,
    ) -> PuschStatus {
        assert_eq!(llrs.len(), self.len, "the soft bits belong to another layout");
        let mut status = PuschStatus::default();
        payload.uci.iter_mut().chain([&mut payload.block]).for_each(|bits| bits.reset(0));
        for (part, code) in self.parts() {
            let own = self.extract(part, llrs, &mut scratch.llrs);
            status.uci[part] = Some(code.decode(own, &mut payload.uci[part], &mut scratch.uci));
        }
        status.block = self.sch.as_ref().map(|sch| {
            let own =
                if self.sch_alone().is_some() { llrs } else { self.extract(UL_SCH, llrs, &mut scratch.llrs) };
            sch.decode(own, rv, soft, &mut payload.block, &mut scratch.sch)
        });
        status
    }

    /// The soft bits of `part`, with erasures where it was overwritten.
    fn extract<'a>(&self, part: usize, llrs: &[i8], own: &'a mut Vec<i8>) -> &'a [i8] {
        own.clear();
        own.resize(self.shares[part].elements * self.unit, 0);
        let is_short = self.short_parts().any(|(short, _)| short == part);
        for (range, at) in self.stretches(part) {
            own[range.clone()].copy_from_slice(&llrs[at..][..range.len()]);
            if is_short {
                let inverted = own[range].iter_mut().zip(at..).filter(|&(_, at)| self.inversions.get(at));
                inverted.for_each(|(llr, _)| *llr = llr.saturating_neg());
            }
        }
        own
    }

    /// The stretches of the codeword's modulation symbols that placeholders put on the constellation's corners.
    pub(super) fn corner_symbols(&self) -> impl Iterator<Item = Range<usize>> {
        let stretches = self.short_parts().flat_map(|(part, _)| &self.shares[part].stretches);
        let symbols =
            stretches.map(|stretch| stretch.at * self.layers..(stretch.at + stretch.own.len()) * self.layers);
        symbols.filter(|_| self.unit > 2 * self.layers)
    }

    fn sch_alone(&self) -> Option<&SchCode> {
        self.sch.as_ref().filter(|_| self.parts().next().is_none())
    }

    fn parts(&self) -> impl Iterator<Item = (usize, &UciCode)> {
        self.uci.iter().enumerate().filter_map(|(part, code)| Some((part, code.as_ref()?)))
    }

    /// The parts that can have placeholders.
    fn short_parts(&self) -> impl Iterator<Item = (usize, &UciCode)> {
        self.parts().filter(|(_, code)| code.size() <= 2)
    }

    /// Each stretch of `part`'s coded bits, with where it starts in the codeword.
    fn stretches(&self, part: usize) -> impl Iterator<Item = (Range<usize>, usize)> {
        let unit = self.unit;
        self.shares[part]
            .stretches
            .iter()
            .map(move |stretch| (stretch.own.start * unit..stretch.own.end * unit, stretch.at * unit))
    }
}

/// A nominal repetition of type B without segmentation, if `layout` is an actual one.
fn nominal_layout(
    pusch: &Pusch,
    layout: &PuschLayout,
    coding: &PuschCoding,
) -> Result<Option<PuschLayout>, ConfigError> {
    coding.nominal_symbols.map(|symbols| pusch.layout(0..symbols, layout.hops()[0].blocks())).transpose()
}

fn sch_code(
    pusch: &Pusch,
    layout: &PuschLayout,
    coding: &PuschCoding,
    codeword: usize,
) -> Result<SchCode, ConfigError> {
    let (mcs, layers, clause) = (coding.mcs, pusch.layers_of(codeword).len(), "TS 38.214 6.1.4.2");
    let available =
        pusch.elements_per_block(nominal_layout(pusch, layout, coding)?.as_ref().unwrap_or(layout));
    if ConfigError::check_among("x_overhead", coding.overhead, &[0, 6, 12, 18], clause)? >= available {
        return Err(ConfigError::new(
            "x_overhead",
            format!("a block has only {available} elements ({clause})"),
        ));
    }
    let size =
        mcs.transport_block_size(available - coding.overhead, coding.tboms_slots * layout.num_rb(), layers);
    let code = SchCode::new(size, mcs.code_rate(), mcs.modulation(), layers, coding.limited_buffer_tbs)?;
    if coding.tboms_slots > 1 && code.code_blocks() > 1 {
        let message = format!(
            "a block over several slots must be one code block, and its {size} bits make {}; lower this, mcs or num_rb (TS 38.212 6.2.3)",
            code.code_blocks()
        );
        return Err(ConfigError::new("tboms_slots", message));
    }
    Ok(code.continued(coding.tboms_index * pusch.codeword_bits(layout, codeword)))
}
