//! Finding a stream's compression, which only a dynamic one states.

use crate::fronthaul::compression::{MAX_MU_LAW_SHIFT, MAX_WIDTH};
use crate::fronthaul::message::{DataSection, Framing};
use crate::fronthaul::{Compression, IqFormat, PacketFormat};
use nrwave_phy::carrier::ChannelBandwidth;

/// So many of a stream's messages are tried.
const MOST_MESSAGES: usize = 512;
/// A method suits the blocks' parameters if this share of them are its own. The others may be damaged.
const OWN_SHARE: f64 = 0.9;
/// The highest sblockScaler, which stands for 1 (A.2.2).
const MAX_SCALER: u8 = 128;
/// Modulation compression needs at most so many bits, for 1024QAM (A.5).
const MOST_MODULATION_BITS: u8 = 5;

/// How one framing has fared. Each size of a block has one, which stands for all methods with that size.
struct Candidate {
    framing: Framing,
    /// The messages that it divides exactly into sections, and those whose whole carriers are of a likely size.
    fits: usize,
    likely: usize,
    blocks: usize,
    /// The blocks whose parameter could be that of block floating point, of µ-law, and of block scaling (table 8.3.3.15-1).
    exponents: usize,
    shifts: usize,
    scalers: usize,
}

impl Candidate {
    fn are_most(&self, count: usize) -> bool {
        count as f64 >= OWN_SHARE * self.blocks as f64
    }

    /// A numPrb of 0 leaves the size of a block open. The blocks' first bytes then decide, as few are valid by chance.
    fn score(&self) -> (usize, u8) {
        let evidence = match self.framing {
            Framing::Dynamic => 3,
            Framing::Static(format) if !format.method.has_parameter() => 1,
            _ if self.are_most(self.exponents) || self.are_most(self.shifts) => 3,
            _ if self.are_most(self.scalers) => 2,
            _ => 0,
        };
        (self.fits + self.likely, evidence)
    }
}

/// The evidence on one stream.
pub(super) struct Survey {
    candidates: Vec<Candidate>,
    stated: Option<Compression>,
    messages: usize,
    /// Its C-plane has the scalers of modulation compression.
    pub has_scales: bool,
}

/// What a survey has come to.
#[derive(Clone, Copy)]
pub(super) struct Choice {
    pub framing: Framing,
    /// Whether other methods have blocks of the same size, and no option rules them out.
    pub is_method_assumed: bool,
    /// Whether another size of block fits as many messages.
    pub is_size_assumed: bool,
}

impl Survey {
    pub fn new(stated: &PacketFormat) -> Self {
        let methods =
            stated.compression.map_or(vec![Compression::None, Compression::Bfp], |method| vec![method]);
        let widths = stated.iq_width.map_or(1..=MAX_WIDTH, |width| width..=width);
        let formats = methods
            .into_iter()
            .flat_map(|method| widths.clone().map(move |width| IqFormat { method, width }));
        let candidate = |framing| Candidate {
            framing,
            fits: 0,
            likely: 0,
            blocks: 0,
            exponents: 0,
            shifts: 0,
            scalers: 0,
        };
        let candidates = formats.map(Framing::Static).chain([Framing::Dynamic]).map(candidate).collect();
        Self { candidates, stated: stated.compression, messages: 0, has_scales: false }
    }

    /// Tries the `body` of a U-plane message.
    pub fn add(&mut self, body: &[u8]) {
        self.messages += 1;
        for candidate in self.candidates.iter_mut().filter(|_| self.messages <= MOST_MESSAGES) {
            let mut is_likely = true;
            let is_dynamic = candidate.framing == Framing::Dynamic;
            let check = |own: DataSection| {
                is_likely &= !own.is_whole_carrier || is_channel(own.section.blocks.into());
                is_likely &= !is_dynamic || body[own.bytes.start - 1] == 0;
            };
            if candidate.framing.parse_all(body, check).is_none() {
                continue;
            }
            candidate.fits += 1;
            candidate.likely += usize::from(is_likely);
            candidate.framing.parse_all(body, |DataSection { format, bytes, .. }| {
                for &parameter in body[bytes].iter().step_by(format.block_bytes()) {
                    candidate.blocks += 1;
                    candidate.exponents += usize::from(parameter >> 4 == 0);
                    candidate.scalers += usize::from(parameter <= MAX_SCALER);
                    candidate.shifts += usize::from(
                        parameter >> 4 == format.width % MAX_WIDTH && parameter & 15 <= MAX_MU_LAW_SHIFT,
                    );
                }
            });
        }
    }

    /// `None` if no framing fits any message.
    pub fn choice(&self) -> Option<Choice> {
        // Of equals the last wins: a stated format, then the usual methods.
        let best = self.candidates.iter().max_by_key(|own| own.score()).filter(|own| own.fits > 0)?;
        let is_size_assumed = self.candidates.iter().filter(|own| own.score() == best.score()).count() > 1;
        let (Framing::Static(format), None) = (best.framing, self.stated) else {
            return Some(Choice { framing: best.framing, is_method_assumed: false, is_size_assumed });
        };
        let method = match format.method {
            Compression::None if self.has_scales => Compression::Modulation,
            Compression::None => Compression::None,
            _ if best.are_most(best.exponents) => Compression::Bfp,
            _ if best.are_most(best.shifts) => Compression::MuLaw,
            _ => Compression::BlockScaling,
        };
        let framing = Framing::Static(IqFormat { method, ..format });
        let may_lack_scales = method == Compression::None && format.width <= MOST_MODULATION_BITS;
        Some(Choice {
            framing,
            is_method_assumed: method.has_parameter() || may_lack_scales,
            is_size_assumed,
        })
    }
}

fn is_channel(blocks: usize) -> bool {
    ChannelBandwidth::all().any(|own| own.num_rb() == blocks)
}
