//! From a received grid to the UCI of one PUCCH.

use super::detect::{FALSE_ALARMS, Fit, Scores, power};
use super::folded::comb;
use super::layout::MAX_BLOCKS;
use super::{Pucch, PucchScratch, Uci};
use crate::bits::Bits;
use crate::carrier::{Carrier, Crb, Numerology, SUBCARRIERS_PER_BLOCK, SymbolClock};
use crate::channel::Receiver;
use crate::channel::receiver::Codeword;
use crate::equalize::weigh_for_transform;
use crate::estimate::{DmrsBundle, KnownChannel};
use crate::grid::Grid;
use crate::id::CellId;
use crate::modulation::{Modulation, pi2_bpsk};
use crate::{Complex32, llr};

/// The blocks of a folded grid: two hops, or two interlaces.
const FOLDED_BLOCKS: usize = 2 * MAX_BLOCKS;

/// With fewer pilots than this to show an antenna's noise, all antennas are taken to have the same.
const LEAST_SPARE_PILOTS: usize = 48;

/// The decoders take any scale, so soft bits get that of this SINR, at which few clip or round to 0.
const DECODING_SINR: f32 = 3.0;

/// What a receiver made of one PUCCH.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct PucchOutcome {
    /// Whether anything was sent. White noise is taken for a transmission in about 0.5 % of the slots.
    pub detected: bool,
    /// Whether all CRCs are right. UCI of up to 11 bits has none, nor has silence.
    pub crc: Option<bool>,
    /// The UCI, or the decided bits if they are uncoded. A part that failed is empty, and silence is too.
    pub uci: Uci,
    /// The descrambled [soft bits](crate::llr) of formats 2 to 4. Those of coded UCI have a scale of their own.
    pub llrs: Vec<i8>,
    pub(super) scrambled: Bits,
}

/// What the earlier repetitions of one UCI have shown (TS 38.213 9.2.6). Outside a DM-RS bundle each has a channel of its own.
#[derive(Clone, Debug, Default)]
#[doc(hidden)]
pub struct PucchRepetitions {
    /// The energy on their elements.
    heard: f64,
    scores: Scores,
    /// Of formats 2 to 4: for each modulation symbol, the sums of its values times their SINR, and of that SINR.
    sums: Vec<(Complex32, f32)>,
    /// The same before the bundle at hand, and the mean of that bundle's folded grids.
    closed_sums: Vec<(Complex32, f32)>,
    mean: Option<Grid>,
    /// Their folded grids. Those from `count` on are only memory.
    folded: Vec<Grid>,
    count: usize,
}

impl PucchRepetitions {
    /// Starts on a new UCI.
    pub fn clear(&mut self) {
        self.heard = 0.0;
        self.scores = Scores::default();
        self.sums.clear();
        self.closed_sums.clear();
        self.count = 0;
    }

    /// Adds the folded grid that `receiver` has estimated to the mean of its `bundle`, as all repetitions send the same.
    /// Returns that mean, which the receiver's estimate is then of, unless the slot stands alone.
    fn join(&mut self, bundle: Option<&mut DmrsBundle>, receiver: &mut PucchReceiver) -> Option<&Grid> {
        let PucchReceiver { folded, receiver: Receiver { estimate, pattern, .. }, .. } = receiver;
        let share = bundle.map(|bundle| estimate.join(bundle, pattern, folded));
        if share.is_none_or(|share| share == 1.0) {
            self.closed_sums.clone_from(&self.sums);
        }
        let share = share?;
        let mean = self.mean.get_or_insert_with(|| folded.clone());
        mean.set_ports(folded.ports());
        if share == 1.0 {
            mean.as_mut_slice().copy_from_slice(folded.as_slice());
        } else {
            let pairs = mean.as_mut_slice().iter_mut().zip(folded.as_slice());
            pairs.for_each(|(mean, own)| *mean += (own - *mean) * share as f32);
        }
        estimate.lower_noise(share);
        Some(mean)
    }

    /// Adds the slot or the bundle that `receiver` has equalized, and leaves there the symbols of all slots together.
    fn combine(&mut self, receiver: &mut PucchReceiver) {
        let Codeword { symbols, sinr, .. } = &mut receiver.receiver.codewords[0];
        self.sums.clone_from(&self.closed_sums);
        self.sums.resize(symbols.len(), (Complex32::ZERO, 0.0));
        for ((sum, weight), (symbol, sinr)) in self.sums.iter_mut().zip(symbols.iter_mut().zip(sinr)) {
            *sum += *symbol * *sinr;
            *weight += *sinr;
            *symbol = *sum / weight.max(f32::MIN_POSITIVE);
            *sinr = *weight;
        }
        match self.folded.get_mut(self.count).filter(|kept| kept.ports() == receiver.folded.ports()) {
            Some(kept) => kept.as_mut_slice().copy_from_slice(receiver.folded.as_slice()),
            None => self.folded.insert(self.count, receiver.folded.clone()),
        }
        self.count += 1;
    }
}

/// Working memory for any PUCCH's receiver, which holds what was last received. It grows on first use.
#[derive(Clone, Debug)]
pub struct PucchReceiver {
    carrier: Carrier,
    pub(super) folded: Grid,
    pub(super) known: Option<KnownChannel>,
    pub(super) receiver: Receiver,
    pub(super) scratch: PucchScratch,
    pub(super) outcome: PucchOutcome,
}

impl Default for PucchReceiver {
    fn default() -> Self {
        let carrier = Numerology::from_khz(15)
            .and_then(|spacing| {
                Carrier::new(SymbolClock::normal(spacing), Crb(0), FOLDED_BLOCKS, CellId::default())
            })
            .expect("these settings are legal");
        let (mut receiver, folded) = (Receiver::new(&carrier), Grid::new(&carrier, 1));
        (0..folded.symbols()).for_each(|symbol| receiver.pilots.symbol_mut(0, symbol).fill(Complex32::ONE));
        Self {
            carrier,
            folded,
            known: None,
            receiver,
            scratch: PucchScratch::default(),
            outcome: PucchOutcome::default(),
        }
    }
}

impl PucchReceiver {
    /// What was last received.
    pub fn outcome(&self) -> &PucchOutcome {
        &self.outcome
    }
}

impl PucchOutcome {
    pub(super) fn forget_uci(&mut self) {
        self.uci.bits.reset(0);
        self.uci.second_part.reset(0);
        (self.uci.positive_sr, self.crc) = (false, None);
    }
}

impl Pucch {
    /// Receives one slot from `received`, which has a port for each antenna and is aligned in time to a small
    /// part of the cyclic prefix. Users that are [orthogonal](Self::is_orthogonal_to) may share the elements.
    ///
    /// # Panics
    /// If `received` belongs to another carrier.
    pub fn receive<'a>(
        &self,
        slot_in_frame: usize,
        received: &Grid,
        receiver: &'a mut PucchReceiver,
    ) -> &'a PucchOutcome {
        self.receive_after(None, None, slot_in_frame, received, receiver)
    }

    /// As [`receive`](Self::receive), together with the `earlier` repetitions of the same UCI, to which it adds this one.
    /// They may lie on other blocks. Formats 2 to 4 add up the slots of a DM-RS `bundle` before they estimate the channel.
    #[doc(hidden)]
    pub fn receive_repetition<'a>(
        &self,
        earlier: &mut PucchRepetitions,
        bundle: Option<&mut DmrsBundle>,
        slot_in_frame: usize,
        received: &Grid,
        receiver: &'a mut PucchReceiver,
    ) -> &'a PucchOutcome {
        self.receive_after(Some(earlier), bundle, slot_in_frame, received, receiver)
    }

    fn receive_after<'a>(
        &self,
        earlier: Option<&mut PucchRepetitions>,
        bundle: Option<&mut DmrsBundle>,
        slot_in_frame: usize,
        received: &Grid,
        receiver: &'a mut PucchReceiver,
    ) -> &'a PucchOutcome {
        receiver.outcome.forget_uci();
        let runs = self.layout.elements().runs().iter();
        let rows = runs.flat_map(|run| {
            (0..received.ports()).map(|port| &received.symbol(port, run.symbol())[run.span()])
        });
        let is_repeated = earlier.is_some();
        let mut alone = PucchRepetitions::default();
        let all = earlier.unwrap_or(&mut alone);
        all.heard += rows.flatten().map(|&element| power(element)).sum::<f64>();
        if !all.heard.is_normal() {
            receiver.outcome.detected = false;
            receiver.outcome.llrs.clear();
            receiver.outcome.llrs.resize(self.bits(), 0);
        } else if self.config.format < 2 {
            receiver.outcome.llrs.clear();
            self.score(slot_in_frame, received, &mut all.scores, &mut receiver.scratch);
            self.detect(all.scores, all.heard, &mut receiver.outcome);
        } else {
            self.estimate(slot_in_frame, received, receiver);
            let mean = all.join(bundle, receiver);
            self.collect(mean, receiver);
            if is_repeated {
                all.combine(receiver);
            }
            self.demap(receiver);
            self.decode(all.heard, &all.folded[..all.count.saturating_sub(1)], receiver);
        }
        if !receiver.outcome.detected {
            receiver.outcome.forget_uci();
        }
        &receiver.outcome
    }

    /// Leaves the modulation symbols of formats 2 to 4 in codeword 0.
    #[doc(hidden)]
    pub fn equalize(&self, slot_in_frame: usize, received: &Grid, receiver: &mut PucchReceiver) {
        self.estimate(slot_in_frame, received, receiver);
        self.collect(None, receiver);
    }

    /// Folds `received`, and estimates its channel.
    fn estimate(&self, slot_in_frame: usize, received: &Grid, receiver: &mut PucchReceiver) {
        self.fold_known(receiver);
        let PucchReceiver { carrier, folded, receiver, scratch, .. } = receiver;
        if folded.ports() != received.ports() {
            *folded = Grid::new(carrier, received.ports());
        }
        self.find_references(slot_in_frame, scratch);
        self.folded.fold(self.layout.dmrs(), &scratch.references, received, folded);
        let symbols = self.layout.hops.iter().map(|hop| hop.symbols.len()).fold(0, usize::max);
        receiver.pattern.reset(0..symbols, [0], self.folded.period);
        receiver.pattern.add_map(&self.folded.pilots, |block| self.folded.bundles[block]);
        receiver.estimate.estimate(&receiver.pattern, &receiver.pilots, folded);
        if receiver.estimate.known.is_none() && receiver.estimate.pilots().1 < LEAST_SPARE_PILOTS {
            receiver.estimate.pool_noise();
        }
    }

    /// Equalizes and despreads the folded grid, or the `mean` of several.
    fn collect(&self, mean: Option<&Grid>, receiver: &mut PucchReceiver) {
        let PucchReceiver { folded, receiver, scratch, .. } = receiver;
        receiver.collect([&self.folded.data], mean.unwrap_or(folded), std::iter::once(0..1));
        let Some(precoder) = &self.precoder else { return };
        let (Codeword { symbols, sinr, .. }, spreading) =
            (&mut receiver.codewords[0], self.config.spreading());
        let len = precoder.size() / spreading;
        scratch.samples.resize(precoder.size(), Complex32::ZERO);
        for (symbols, sinr) in symbols.chunks_mut(len).zip(sinr.chunks_mut(len)) {
            weigh_for_transform(symbols, sinr);
            scratch.spectrum.clear();
            scratch.spectrum.resize(precoder.size(), Complex32::ZERO);
            let teeth = scratch.spectrum[comb(&self.config)..].iter_mut().step_by(spreading);
            teeth.zip(&*symbols).for_each(|(tooth, symbol)| *tooth = symbol * (spreading as f32).sqrt());
            precoder.inverse(&scratch.spectrum, &mut scratch.samples, &mut scratch.fft);
            symbols.copy_from_slice(&scratch.samples[..len]);
        }
    }

    fn demap(&self, receiver: &mut PucchReceiver) {
        let Codeword { symbols, sinr, .. } = &mut receiver.receiver.codewords[0];
        if !self.codes().is_empty() {
            let sum: f32 =
                symbols.iter().zip(&*sinr).map(|(symbol, sinr)| symbol.norm_sqr().sqrt() * sinr).sum();
            let scale = DECODING_SINR * symbols.len() as f32 / sum;
            sinr.iter_mut().for_each(|sinr| *sinr *= scale);
        }
        if self.config.pi2_bpsk {
            pi2_bpsk::demap(symbols, sinr, &mut receiver.outcome.llrs);
        } else {
            llr::demap(Modulation::Qpsk, symbols, sinr, &mut receiver.outcome.llrs);
        }
    }

    /// Decodes the soft bits. A right CRC shows a transmission, and so does a good fit of the pilots, or of
    /// pilots and decisions together, in this slot and the `earlier` ones' folded grids.
    fn decode(&self, heard: f64, earlier: &[Grid], receiver: &mut PucchReceiver) {
        let PucchReceiver { folded, scratch, outcome, .. } = receiver;
        let PucchOutcome { llrs, uci, scrambled, .. } = outcome;
        let decoded = self.coding.decode(llrs, uci, scrambled, &mut scratch.coding);
        outcome.crc = decoded.crc;
        outcome.detected = decoded.crc == Some(true) || {
            // Folding leaves one value of the same power in place of several.
            let heard = heard / self.config.spreading() as f64;
            self.modulate(&outcome.scrambled, scratch);
            let pilots = || self.folded.pilots.positions().zip(std::iter::repeat(Complex32::ONE));
            let all = || pilots().chain(self.folded.data.positions().zip(scratch.values.iter().copied()));
            let grids = || earlier.iter().chain([&*folded]);
            fit(grids(), all).is_significant(decoded.freedom as f64, 0.8 * FALSE_ALARMS, heard)
                || fit(grids(), pilots).is_significant(0.0, 0.2 * FALSE_ALARMS, heard)
        };
    }
}

/// How well the values that `sent` lists with their places fit the folded `grids`.
fn fit<'a, I: Iterator<Item = ((usize, usize), Complex32)>>(
    grids: impl Iterator<Item = &'a Grid>,
    sent: impl Fn() -> I,
) -> Fit {
    let mut fit = Fit::default();
    for (folded, port) in grids.flat_map(|grid| (0..grid.ports()).map(move |port| (grid, port))) {
        let mut segments = [(Complex32::ZERO, 0.0); FOLDED_BLOCKS];
        for ((symbol, k), sent) in sent() {
            let (value, segment) = (folded.symbol(port, symbol)[k], &mut segments[k / SUBCARRIERS_PER_BLOCK]);
            *segment = (segment.0 + value * sent.conj(), segment.1 + power(sent));
            (fit.energy, fit.values) = (fit.energy + power(value), fit.values + 1);
        }
        for &(sum, energy) in segments.iter().filter(|segment| segment.1 > 0.0) {
            (fit.explained, fit.segments) = (fit.explained + power(sum) / energy, fit.segments + 1);
        }
    }
    fit
}
