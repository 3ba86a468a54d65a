//! What the receivers of all channels share: from a channel estimate to soft bits.

use std::ops::Range;

use crate::Complex32;
use crate::bits::Bits;
use crate::carrier::Carrier;
use crate::channel::TransmitScratch;
use crate::equalize::Equalizer;
use crate::estimate::{ChannelEstimate, KnownChannel, LAYERS, PilotPattern};
use crate::grid::{ElementMap, Grid, Run};
use crate::llr;
use crate::modulation::Modulation;
use crate::sequence::Gold;

#[derive(Clone, Debug, Default)]
pub(super) struct Codeword {
    pub symbols: Vec<Complex32>,
    pub sinr: Vec<f32>,
    pub llrs: Vec<i8>,
}

/// Working memory for any channel's receiver, which holds what was last received.
#[derive(Clone, Debug)]
pub struct Receiver {
    carrier: Carrier,
    pub(super) pattern: PilotPattern,
    pub(super) pilots: Grid,
    pub(super) transmit: TransmitScratch,
    pub(super) estimate: ChannelEstimate,
    /// That of a second frequency hop.
    pub(super) second_estimate: ChannelEstimate,
    /// Sent and received pilots, where those sent must first be given one magnitude.
    pub(super) levelled: Option<[Grid; 2]>,
    pub(super) codewords: [Codeword; 2],
    /// The data's RMS value, on the scale of the pilots.
    pub(super) amplitude: f32,
    pub(super) dmrs_ratio_db: f64,
    equalizer: Equalizer,
    layers: Grid,
    pub(super) sequence: Bits,
}

impl Receiver {
    /// A receiver for the channels of `carrier`. It grows on first use.
    pub fn new(carrier: &Carrier) -> Self {
        Self {
            carrier: *carrier,
            pattern: PilotPattern::default(),
            pilots: Grid::new(carrier, 1),
            transmit: TransmitScratch::default(),
            estimate: ChannelEstimate::default(),
            second_estimate: ChannelEstimate::default(),
            levelled: None,
            codewords: Default::default(),
            amplitude: 1.0,
            dmrs_ratio_db: 0.0,
            equalizer: Equalizer::default(),
            layers: Grid::new(carrier, 1),
            sequence: Bits::new(),
        }
    }

    /// The unbiased equalized symbols of `codeword` in mapping order, for a constellation of unit mean power.
    pub fn symbols(&self, codeword: usize) -> &[Complex32] {
        &self.codewords[codeword].symbols
    }

    /// The signal's power over that of noise and interference, for each of those symbols.
    pub fn sinr(&self, codeword: usize) -> &[f32] {
        &self.codewords[codeword].sinr
    }

    /// The descrambled [soft bits](crate::llr) of `codeword`.
    pub fn llrs(&self, codeword: usize) -> &[i8] {
        &self.codewords[codeword].llrs
    }

    /// The channel and the noise.
    pub fn estimate(&self) -> &ChannelEstimate {
        &self.estimate
    }

    /// The channel and the noise in a PUSCH's frequency `hop`, 0 or 1.
    pub fn hop_estimate(&self, hop: usize) -> &ChannelEstimate {
        if hop == 0 { &self.estimate } else { &self.second_estimate }
    }

    /// The true channel, which while it is set takes the place of the estimate.
    #[doc(hidden)]
    pub fn known_channel(&mut self) -> &mut Option<KnownChannel> {
        &mut self.estimate.known
    }

    /// The DM-RS's level above the data: the configured one, unless a shared channel's data clearly show another.
    pub fn dmrs_ratio_db(&self) -> f64 {
        self.dmrs_ratio_db
    }

    /// Equalizes the blocks of `data` in another grid of the same slot, such as one from another FFT window,
    /// with the same weights. `layers` gets a port for each layer, at unit mean power.
    #[doc(hidden)]
    pub fn equalize(&mut self, data: &ElementMap, received: &Grid, layers: &mut Grid) {
        self.equalizer.equalize(&self.estimate, data, self.amplitude, received, layers);
    }

    /// As [`equalize`](Self::equalize), for the `data` of a PUSCH's frequency `hop`.
    #[doc(hidden)]
    pub fn equalize_hop(&mut self, hop: usize, data: &ElementMap, received: &Grid, layers: &mut Grid) {
        let estimate = if hop == 0 { &self.estimate } else { &self.second_estimate };
        self.equalizer.equalize(estimate, data, self.amplitude, received, layers);
    }

    /// Starts on a transmission whose data should have the RMS value `amplitude`.
    pub(super) fn begin(&mut self, layers: usize, amplitude: f32) {
        if self.pilots.ports() < layers {
            [self.pilots, self.layers] = [(); 2].map(|()| Grid::new(&self.carrier, layers));
        }
        (self.amplitude, self.dmrs_ratio_db) = (amplitude, 0.0);
    }

    /// Equalizes `data`, and collects the symbols of each codeword from its `layers` (TS 38.211 7.3.1.3).
    pub(super) fn collect(
        &mut self,
        data: &ElementMap,
        received: &Grid,
        layers: impl Iterator<Item = Range<usize>>,
    ) {
        self.equalizer.equalize(&self.estimate, data, self.amplitude, received, &mut self.layers);
        self.gather_codewords(data, layers);
    }

    /// As [`collect`](Self::collect) for one codeword, whose `data` lie in one or two `hops`.
    pub(super) fn collect_hops<'a>(
        &mut self,
        data: &ElementMap,
        hops: impl Iterator<Item = &'a ElementMap>,
        received: &Grid,
        layers: usize,
    ) {
        for (estimate, data) in [&self.estimate, &self.second_estimate].into_iter().zip(hops) {
            self.equalizer.equalize(estimate, data, self.amplitude, received, &mut self.layers);
        }
        self.gather_codewords(data, std::iter::once(0..layers));
    }

    fn gather_codewords(&mut self, data: &ElementMap, layers: impl Iterator<Item = Range<usize>>) {
        for (Codeword { symbols, sinr, .. }, layers) in self.codewords.iter_mut().zip(layers) {
            gather(data, layers.clone(), |layer, symbol| self.layers.symbol(layer, symbol), symbols);
            gather(data, layers, |layer, symbol| self.equalizer.sinr(layer, symbol), sinr);
        }
    }

    pub(super) fn demap(&mut self, codeword: usize, modulation: Modulation, scrambling: Gold) {
        let Codeword { symbols, sinr, llrs } = &mut self.codewords[codeword];
        llr::demap(modulation, symbols, sinr, llrs);
        llr::descramble(scrambling, llrs, &mut self.sequence);
    }
}

/// Replaces `values` by those of the elements of `data`, the layers taking turns.
fn gather<'a, T: Copy + 'a>(
    data: &ElementMap,
    layers: Range<usize>,
    row: impl Fn(usize, usize) -> &'a [T],
    values: &mut Vec<T>,
) {
    values.clear();
    for run in data.runs() {
        let mut rows: [&[T]; LAYERS] = Default::default();
        rows.iter_mut().zip(layers.clone()).for_each(|(own, layer)| *own = row(layer, run.symbol()));
        match &rows[..layers.len()] {
            [only] if run.mask() == Run::FULL => values.extend_from_slice(&only[run.span()]),
            rows => run.subcarriers().for_each(|k| values.extend(rows.iter().map(|row| row[k]))),
        }
    }
}
