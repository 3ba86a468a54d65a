//! What the receivers of all channels share: from a channel estimate to soft bits.

use std::ops::Range;

use crate::Complex32;
use crate::bits::Bits;
use crate::carrier::Carrier;
use crate::channel::TransmitScratch;
use crate::channel::others::Others;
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
    pub(super) others: Others,
    pub(super) transmit: TransmitScratch,
    pub(super) estimate: ChannelEstimate,
    /// That of a second frequency hop.
    pub(super) second_estimate: ChannelEstimate,
    /// Sent and received pilots, where those sent must first be given one magnitude.
    pub(super) levelled: Option<[Grid; 2]>,
    pub(super) codewords: [Codeword; 2],
    /// The first of them without the symbols that say nothing of its level.
    pub(super) masked: Codeword,
    /// The data's RMS value, on the scale of the pilots.
    pub(super) amplitude: f32,
    pub(super) dmrs_ratio_db: f64,
    equalizer: Equalizer,
    pub(super) sequence: Bits,
}

impl Receiver {
    /// A receiver for the channels of `carrier`. It grows on first use.
    pub fn new(carrier: &Carrier) -> Self {
        Self {
            carrier: *carrier,
            pattern: PilotPattern::default(),
            pilots: Grid::new(carrier, 1),
            others: Others::new(carrier),
            transmit: TransmitScratch::default(),
            estimate: ChannelEstimate::default(),
            second_estimate: ChannelEstimate::default(),
            levelled: None,
            codewords: Default::default(),
            masked: Codeword::default(),
            amplitude: 1.0,
            dmrs_ratio_db: 0.0,
            equalizer: Equalizer::default(),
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

    /// A channel which while it is set takes the place of the estimate.
    #[doc(hidden)]
    pub fn known_channel(&mut self) -> &mut Option<KnownChannel> {
        &mut self.estimate.known
    }

    /// The DM-RS's level above the data: the configured one, unless a shared channel's data clearly show another.
    pub fn dmrs_ratio_db(&self) -> f64 {
        self.dmrs_ratio_db
    }

    /// Equalizes the blocks of `data` in another grid of the same slot, such as one from another FFT window,
    /// with the same weights. `layers` gets a port for each layer, as far as it has them, at unit mean power.
    #[doc(hidden)]
    pub fn equalize(&mut self, data: &ElementMap, received: &Grid, layers: &mut Grid) {
        let estimate = &self.estimate;
        self.equalizer.equalize(estimate, data, self.amplitude, received, &mut |runs, equalized| {
            for (layer, run) in (0..estimate.layers().min(layers.ports()))
                .flat_map(|layer| runs.iter().map(move |run| (layer, run)))
            {
                layers.symbol_mut(layer, run.symbol())[run.span()]
                    .copy_from_slice(&equalized.symbols(layer)[run.span()]);
            }
        });
    }

    /// Starts on a transmission whose data should have the RMS value `amplitude`.
    pub(super) fn begin(&mut self, layers: usize, amplitude: f32) {
        if self.pilots.ports() < layers {
            self.pilots = Grid::new(&self.carrier, layers);
        }
        (self.amplitude, self.dmrs_ratio_db) = (amplitude, 0.0);
    }

    /// Equalizes the data of one or two `hops`, and collects the symbols of each codeword from its `layers`
    /// (TS 38.211 7.3.1.3).
    pub(super) fn collect<'a>(
        &mut self,
        hops: impl IntoIterator<Item = &'a ElementMap>,
        received: &Grid,
        layers: impl Iterator<Item = Range<usize>> + Clone,
    ) {
        for (codeword, _) in self.codewords.iter_mut().zip(layers.clone()) {
            codeword.symbols.clear();
            codeword.sinr.clear();
        }
        for (estimate, data) in [&self.estimate, &self.second_estimate].into_iter().zip(hops) {
            self.equalizer.equalize(estimate, data, self.amplitude, received, &mut |runs, equalized| {
                for (Codeword { symbols, sinr, .. }, layers) in self.codewords.iter_mut().zip(layers.clone())
                {
                    gather(runs, layers.clone().map(|layer| equalized.symbols(layer)), symbols);
                    gather(runs, layers.map(|layer| equalized.sinr(layer)), sinr);
                }
            });
        }
    }

    pub(super) fn demap(&mut self, codeword: usize, modulation: Modulation, scrambling: Gold) {
        let Codeword { symbols, sinr, llrs } = &mut self.codewords[codeword];
        llr::demap(modulation, symbols, sinr, llrs);
        llr::descramble(scrambling, llrs, &mut self.sequence);
    }
}

/// Appends the elements of `runs` to `values`, the `layers` taking turns.
fn gather<'a, T: Copy + Default + 'a>(
    runs: &[Run],
    layers: impl ExactSizeIterator<Item = &'a [T]>,
    values: &mut Vec<T>,
) {
    let (count, mut rows) = (layers.len(), [&[][..]; LAYERS]);
    rows.iter_mut().zip(layers).for_each(|(row, layer)| *row = layer);
    for run in runs {
        match &rows[..count] {
            [only] if run.mask() == Run::FULL => values.extend_from_slice(&only[run.span()]),
            rows if run.mask() == Run::FULL => {
                let start = values.len();
                values.resize(start + count * run.elements(), T::default());
                for (layer, row) in rows.iter().enumerate() {
                    let elements = values[start..].chunks_exact_mut(count).zip(&row[run.span()]);
                    elements.for_each(|(all, &value)| all[layer] = value);
                }
            }
            rows => run.subcarriers().for_each(|k| values.extend(rows.iter().map(|row| row[k]))),
        }
    }
}
