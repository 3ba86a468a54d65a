//! The coding chain of the shared and paging channels (TS 38.212 6.2.1 to 6.2.6, and 7.2).

use std::ops::Range;

use super::CodeBlockGroups;
use crate::ConfigError;
use crate::bits::Bits;
use crate::coding::crc::Crc;
use crate::coding::ldpc::{
    BaseGraph, Decoder, DecoderScratch, Encoder, RateMatchScratch, RateMatcher, Segmentation, copy_bits,
};
use crate::modulation::Constellation;

/// Well above any size that TS 38.214 gives.
const MAX_TBS: usize = 1 << 24;

/// The code of transport blocks of one size: CRCs, segmentation, LDPC and rate matching.
///
/// ```
/// use nrwave_phy::transport::{SchCode, SchScratch, SoftBuffer};
/// use nrwave_phy::{bits::Bits, modulation::Modulation};
///
/// let code = SchCode::new(104, 0.3, Modulation::Qpsk, 1, None)?;
/// let (block, mut scratch) = (Bits::from_bytes(b"Hello, world!"), SchScratch::default());
/// let (mut coded, mut soft, mut decoded) = (Bits::new(), SoftBuffer::default(), Bits::new());
///
/// // 110 bits cannot carry the block, but two such transmissions can.
/// for (rv, enough) in [(0, false), (2, true)] {
///     code.encode(&block, rv, 110, &mut coded, &mut scratch);
///     let llrs: Vec<i8> = coded.iter().map(|bit| if bit { -30 } else { 30 }).collect();
///     assert_eq!(code.decode(&llrs, rv, &mut soft, &mut decoded, &mut scratch), enough);
/// }
/// assert_eq!(decoded, block);
/// # Ok::<(), nrwave_phy::ConfigError>(())
/// ```
#[derive(Clone, Debug)]
pub struct SchCode {
    tbs: usize,
    crc: Crc,
    /// N_L Q_m, the unit in which the code blocks share the coded bits.
    unit: usize,
    segmentation: Segmentation,
    matcher: RateMatcher,
    encoder: Encoder,
    decoder: Decoder,
    groups: Option<CodeBlockGroups>,
    /// The coded bits that earlier slots of the same transmission had room for.
    earlier_bits: usize,
}

/// The working memory of a [`SchCode`]. It grows once, and any code can use it.
#[derive(Clone, Debug, Default)]
pub struct SchScratch {
    with_crc: Bits,
    code_block: Bits,
    sent: Bits,
    matcher: RateMatchScratch,
    decoder: DecoderScratch,
}

/// What has been received of one transport block, over all its transmissions.
#[derive(Clone, Debug, Default)]
pub struct SoftBuffer {
    segmentation: Option<Segmentation>,
    blocks: Vec<SoftBlock>,
}

#[derive(Clone, Debug, Default)]
struct SoftBlock {
    llrs: Vec<i8>,
    bits: Bits,
    good: bool,
}

impl SoftBuffer {
    /// Starts a new transport block, keeping the allocations.
    pub fn clear(&mut self) {
        self.segmentation = None;
    }

    /// The code blocks, emptied if they belong to another transport block.
    fn blocks(&mut self, segmentation: Segmentation) -> &mut [SoftBlock] {
        let count = segmentation.code_blocks();
        if self.segmentation.replace(segmentation) != Some(segmentation) {
            self.blocks.resize_with(self.blocks.len().max(count), SoftBlock::default);
            for block in &mut self.blocks[..count] {
                block.llrs.clear();
                block.good = false;
            }
        }
        &mut self.blocks[..count]
    }
}

impl SchCode {
    /// The code for blocks of `tbs` bits on `layers` layers (those of this block alone).
    ///
    /// `code_rate` is the target rate of the MCS, which chooses the base graph. `limited_buffer_tbs` is
    /// [TBS_LBRM](super::limited_buffer_tbs), or `None` for the full buffer.
    pub fn new(
        tbs: usize,
        code_rate: f64,
        modulation: impl Into<Constellation>,
        layers: usize,
        limited_buffer_tbs: Option<usize>,
    ) -> Result<Self, ConfigError> {
        let modulation = modulation.into();
        ConfigError::check_range("tbs", tbs, 1..=MAX_TBS, "this library's limit")?;
        ConfigError::check_range("layers", layers, 1..=4, "for one codeword, TS 38.211 table 7.3.1.3-1")?;
        if !(code_rate > 0.0 && code_rate < 1.0) {
            let message = format!("{code_rate} is not allowed; use a rate above 0 and below 1");
            return Err(ConfigError::new("code_rate", message));
        }
        let crc = if tbs > 3824 { Crc::Crc24A } else { Crc::Crc16 };
        let short_or_slow = tbs <= 292 || (tbs <= 3824 && code_rate <= 0.67) || code_rate <= 0.25;
        let graph = if short_or_slow { BaseGraph::Two } else { BaseGraph::One };
        let segmentation = Segmentation::new(graph, tbs + crc.len())?;
        let (lifting, fillers) = (segmentation.lifting(), segmentation.fillers());

        let limit = limited_buffer_tbs.map(|size| size.saturating_mul(3) / (2 * segmentation.code_blocks()));
        let buffer_len = graph.coded_len(lifting).min(limit.unwrap_or(usize::MAX));
        if buffer_len < fillers.start {
            let message = format!(
                "a block of {tbs} bits does not fit the limited buffer; allow for more layers, resource \
                 blocks or bits a symbol (TS 38.212 5.4.2.1)"
            );
            return Err(ConfigError::new("limited_buffer", message));
        }
        Ok(Self {
            tbs,
            crc,
            unit: layers * modulation.bits_per_symbol(),
            segmentation,
            matcher: RateMatcher::new(buffer_len, fillers, modulation)?,
            encoder: Encoder::new(graph, lifting),
            decoder: Decoder::new(graph, lifting),
            groups: None,
            earlier_bits: 0,
        })
    }

    /// The code of a transmission in which the code blocks of these `groups` alone share the coded bits (5.4.2.1).
    pub fn with_groups(self, groups: CodeBlockGroups) -> Result<Self, ConfigError> {
        if groups.sent_blocks(self.code_blocks()).next().is_none() {
            let count = groups.blocks(self.code_blocks()).len();
            let message = format!(
                "it names none of the block's {count} group(s); send one or more (TS 38.212 5.4.2.1)"
            );
            return Err(ConfigError::new("cbg_transmission", message));
        }
        Ok(Self { groups: Some(groups), ..self })
    }

    /// The code of a later slot of a block over several, which goes on in the buffer after `earlier_bits` (6.2.5).
    pub(crate) fn continued(self, earlier_bits: usize) -> Self {
        Self { earlier_bits, ..self }
    }

    /// Its code block groups, if it has any.
    pub fn groups(&self) -> Option<CodeBlockGroups> {
        self.groups
    }

    /// The groups that `soft` still lacks, which a receiver asks for again (TS 38.213 9.1.1).
    pub fn missing_groups(&self, soft: &SoftBuffer) -> Option<CodeBlockGroups> {
        let is_missing =
            |index: usize| soft.segmentation != Some(self.segmentation) || !soft.blocks[index].good;
        Some(self.groups?.holding(self.code_blocks(), is_missing))
    }

    /// C', the code blocks that are sent.
    pub(crate) fn sent_blocks(&self) -> usize {
        self.groups.map_or(self.code_blocks(), |groups| groups.sent_blocks(self.code_blocks()).count())
    }

    /// Gives up on a code block after `limit` iterations, in place of 25.
    #[must_use]
    pub fn with_iteration_limit(self, limit: usize) -> Self {
        Self { decoder: self.decoder.with_iteration_limit(limit), ..self }
    }

    /// A, the bits of a transport block.
    pub fn tbs(&self) -> usize {
        self.tbs
    }

    /// The CRC of the whole transport block.
    pub fn crc(&self) -> Crc {
        self.crc
    }

    /// The bits of the transport block with all its CRCs, which set the effective code rate (TS 38.214 5.1.3).
    #[doc(hidden)]
    pub fn bits_with_crcs(&self) -> usize {
        self.code_blocks() * self.segmentation.block_len()
    }

    /// 1 or 2.
    pub fn base_graph(&self) -> u8 {
        self.segmentation.graph().number()
    }

    /// C.
    pub fn code_blocks(&self) -> usize {
        self.segmentation.code_blocks()
    }

    /// K, the size of each code block with its CRC and filler bits.
    pub fn code_block_size(&self) -> usize {
        self.segmentation.block_len() + self.segmentation.filler_bits()
    }

    /// Z_c.
    pub fn lifting_size(&self) -> usize {
        self.segmentation.lifting().get()
    }

    /// The filler bits of each code block.
    pub fn filler_bits(&self) -> usize {
        self.segmentation.filler_bits()
    }

    /// N_cb, the length of each code block's circular buffer.
    pub fn buffer_len(&self) -> usize {
        self.matcher.buffer_len()
    }

    /// k_0, where redundancy version `rv` starts in the buffer (table 5.4.2.1-2), or goes on in a later slot (6.2.5).
    ///
    /// # Panics
    /// If `rv` is above 3.
    pub fn version_start(&self, rv: usize) -> usize {
        let (graph, lifting) = (self.segmentation.graph(), self.segmentation.lifting());
        let columns = match graph {
            BaseGraph::One => [0, 17, 33, 56],
            BaseGraph::Two => [0, 13, 25, 43],
        };
        let start = columns[rv] * self.buffer_len() / graph.coded_len(lifting) * lifting.get();
        self.matcher.runs(start, self.earlier_bits).last().map_or(start, |run| run.end % self.buffer_len())
    }

    /// Sets `coded` to the `coded_len` (G) bits of redundancy version `rv` of `block`.
    ///
    /// # Panics
    /// If `block` has not [`Self::tbs`] bits, `rv` is above 3, or G is not a multiple of layers times Q_m.
    pub fn encode(
        &self,
        block: &Bits,
        rv: usize,
        coded_len: usize,
        coded: &mut Bits,
        scratch: &mut SchScratch,
    ) {
        assert_eq!(block.len(), self.tbs, "the transport block has the wrong size");
        let SchScratch { with_crc, code_block, sent, matcher, .. } = scratch;
        with_crc.clone_from(block);
        self.crc.attach(with_crc);
        coded.resize_for_overwrite(coded_len);
        let start = self.version_start(rv);
        for (index, share) in self.shares(coded_len).enumerate().filter(|(_, share)| !share.is_empty()) {
            self.segmentation.code_block(with_crc, index, code_block);
            self.matcher.encode(&self.encoder, code_block, start, share.len(), sent, matcher);
            copy_bits(sent, 0..share.len(), coded, share.start);
        }
    }

    /// Adds one transmission to `soft` and decodes the sum. Returns whether every CRC is good; if not,
    /// `block` is the best guess. Code blocks that an earlier transmission delivered are skipped.
    ///
    /// `llrs` are the G soft bits: positive for 0, zero for an erasure, and best at
    /// [`LLR_STEPS_PER_NAT`](crate::LLR_STEPS_PER_NAT). Twice that scale costs over 1 dB at low rates.
    /// A `soft` that holds a block of another size is cleared first.
    ///
    /// # Panics
    /// If `rv` is above 3, or G is not a multiple of layers times Q_m.
    pub fn decode(
        &self,
        llrs: &[i8],
        rv: usize,
        soft: &mut SoftBuffer,
        block: &mut Bits,
        scratch: &mut SchScratch,
    ) -> bool {
        let SchScratch { with_crc, matcher, decoder, .. } = scratch;
        let (start, len) = (self.version_start(rv), self.segmentation.block_len());
        let crc = if self.code_blocks() > 1 { Crc::Crc24B } else { self.crc };
        let parts = soft.blocks(self.segmentation);
        for (part, share) in parts.iter_mut().zip(self.shares(llrs.len())).filter(|(part, _)| !part.good) {
            self.matcher.combine(&llrs[share], start, &mut part.llrs, matcher);
            part.good = self
                .decoder
                .decode(&part.llrs, len, |bits| crc.check(bits), &mut part.bits, decoder)
                .is_some();
        }
        self.segmentation.join(parts.iter().map(|part| &part.bits), with_crc);
        block.resize_for_overwrite(self.tbs);
        copy_bits(with_crc, 0..self.tbs, block, 0);
        if !parts.iter().all(|part| part.good) {
            return false;
        }
        // A bad CRC now means that some code block passed by mistake, and nothing tells which.
        let good = self.crc.check(with_crc);
        parts.iter_mut().for_each(|part| part.good = good);
        good
    }

    /// The E_r bits of each code block among `coded_len`. The last blocks get the odd units.
    fn shares(&self, coded_len: usize) -> impl Iterator<Item = Range<usize>> {
        assert!(coded_len.is_multiple_of(self.unit), "{coded_len} bits are not whole symbols on each layer");
        let (units, count) = (coded_len / self.unit, self.sent_blocks());
        let start = move |index: usize| {
            self.unit * (index * (units / count) + index.saturating_sub(count - units % count))
        };
        let mut sent = self.groups.map(|groups| groups.sent_blocks(self.code_blocks()).peekable());
        (0..self.code_blocks()).scan(0, move |done, index| {
            let first = *done;
            *done += usize::from(sent.as_mut().is_none_or(|sent| sent.next_if_eq(&index).is_some()));
            Some(start(first)..start(*done))
        })
    }
}
