//! The choice of RI, PMI and CQI against an exhaustive search in double precision.

#![allow(clippy::single_range_in_vec_init, reason = "one subband is a list of one range")]

mod codebook;
mod quality;

use std::ops::Range;

use nrwave_phy::Complex32;
use nrwave_phy::csi::{
    Beamforming, ChannelMatrices, CodebookMode, CqiTable, CsiConfig, CsiReport, CsiSelector, Type1Codebook,
};
use nrwave_phy::simd::for_each_level;
use num_complex::Complex64;

use crate::support::{noise, widen};

const NOISE: f64 = 0.07;

/// Random matrices, as `[receiver][transmitter][frequency]`.
struct Channel {
    values: Vec<Complex32>,
    rx: usize,
    tx: usize,
}

impl Channel {
    fn new(seed: u64, [rx, tx]: [usize; 2], frequencies: usize) -> Self {
        Self { values: noise(seed, rx * tx * frequencies), rx, tx }
    }

    fn matrices(&self) -> ChannelMatrices {
        ChannelMatrices::new(&self.values, self.rx, self.tx, NOISE).unwrap()
    }

    /// The columns of H W.
    fn heard(&self, precoder: &[Complex32], frequency: usize) -> Vec<Vec<Complex64>> {
        let layers = precoder.len() / self.tx;
        let width = self.values.len() / self.rx / self.tx;
        let entry = |rx: usize, layer: usize| {
            let terms = (0..self.tx).map(|tx| {
                self.values[(rx * self.tx + tx) * width + frequency] * precoder[tx * layers + layer]
            });
            widen(&[terms.sum()])[0]
        };
        (0..layers).map(|layer| (0..self.rx).map(|rx| entry(rx, layer)).collect()).collect()
    }

    /// g* (noise + the other layers' covariance)^-1 g, with each other layer taken out by Sherman and Morrison's formula.
    fn sinr(&self, precoder: &[Complex32], frequency: usize, layer: usize) -> f64 {
        let columns = self.heard(precoder, frequency);
        let mut solved: Vec<Vec<_>> =
            columns.iter().map(|own| own.iter().map(|value| value / NOISE).collect()).collect();
        for other in (0..columns.len()).filter(|&other| other != layer) {
            let pivot = solved[other].clone();
            for own in &mut solved {
                let share = product(&columns[other], own) / (1.0 + product(&columns[other], &pivot));
                own.iter_mut().zip(&pivot).for_each(|(value, pivot)| *value -= share * pivot);
            }
        }
        product(&columns[layer], &solved[layer]).re
    }

    fn capacity(&self, precoder: &[Complex32], frequencies: Range<usize>) -> f64 {
        let layers = precoder.len() / self.tx;
        frequencies
            .flat_map(|k| (0..layers).map(move |layer| (1.0 + self.sinr(precoder, k, layer)).log2()))
            .sum()
    }
}

fn product(a: &[Complex64], b: &[Complex64]) -> Complex64 {
    a.iter().zip(b).map(|(a, b)| a.conj() * b).sum()
}

fn select(config: &CsiConfig, channel: &ChannelMatrices, subbands: &[Range<usize>]) -> CsiReport {
    let mut report = CsiReport::default();
    CsiSelector::new(config).unwrap().select(channel, subbands, &mut report);
    report
}

fn greatest(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(0.0, f64::max)
}

#[test]
fn the_sinr_is_that_of_the_mmse_equalizer() {
    for (antennas, layers) in [([1, 1], 1), ([2, 4], 2), ([2, 4], 3), ([8, 32], 8)] {
        let channel = Channel::new(1, antennas, 21);
        let precoder: Vec<_> = noise(2, antennas[1] * layers).iter().map(|weight| weight / 4.0).collect();
        for_each_level(|| {
            let mut sinr = Vec::new();
            channel.matrices().sinr(&precoder, 2..21, &mut sinr);
            assert_eq!(sinr.len(), 19 * layers);
            for (index, &seen) in sinr.iter().enumerate() {
                let due = channel.sinr(&precoder, 2 + index % 19, index / 19);
                assert!((f64::from(seen) - due).abs() < 1e-3 * due + 1e-5, "{antennas:?}: {seen} for {due}");
            }
        });
    }
}

#[test]
fn the_pmi_has_the_most_capacity_and_the_cqi_is_that_of_its_layers() {
    let subbands = [0..3, 3..7, 8..9];
    let cases = [
        (2, 1, 1, CodebookMode::One),
        (4, 1, 2, CodebookMode::Two),
        (8, 2, 3, CodebookMode::One),
        (8, 1, 5, CodebookMode::One),
    ];
    let mut subbands_gain = false;
    for (ports, rows, rank, mode) in cases {
        let channel = Channel::new(ports as u64, [rank + 1, ports], 9);
        let codebook = Type1Codebook::for_ports(ports, rows, rank, mode).unwrap();
        let scores: Vec<_> = codebook
            .matrices()
            .map(|matrix| subbands.clone().map(|own| channel.capacity(matrix, own)))
            .collect();
        let by_i1 = scores.chunks(codebook.pmi(scores.len() - 1).i2 + 1);
        let wideband = greatest(scores.iter().map(|own| own.iter().sum()));
        let by_subband =
            greatest(by_i1.map(|all| (0..3).map(|own| greatest(all.iter().map(|scores| scores[own]))).sum()));
        subbands_gain |= by_subband > wideband + 0.01;
        for (beamforming, due) in
            [(Beamforming::WidebandPmi, wideband), (Beamforming::SubbandPmi, by_subband)]
        {
            let mut config = CsiConfig::new(ports);
            (config.rows, config.ranks, config.mode, config.beamforming) =
                (rows, vec![rank], mode, beamforming);
            let report = select(&config, &channel.matrices(), &subbands);
            let precoders = || report.precoders().chunks(ports * rank).zip(subbands.clone());
            assert!(
                (precoders().map(|(matrix, own)| channel.capacity(matrix, own)).sum::<f64>() - due).abs()
                    < 1e-3
            );
            for ((matrix, _), pmi) in precoders().zip(report.pmi()) {
                assert_eq!(
                    codebook.matrix(codebook.index([pmi.i11, pmi.i12, pmi.i13, pmi.i2]).unwrap()),
                    matrix
                );
            }

            let codewords = if rank == 5 { vec![0..2, 2..5] } else { vec![0..rank] };
            let cqi = |subbands: Range<usize>, layers: &Range<usize>| {
                let mut sinr = Vec::new();
                for (matrix, own) in precoders().take(subbands.end).skip(subbands.start) {
                    own.for_each(|k| {
                        sinr.extend(layers.clone().map(|layer| channel.sinr(matrix, k, layer) as f32))
                    });
                }
                // The subbands have 8 frequencies in all.
                let elements = sinr.len() * config.elements / 8;
                CqiTable::Table1.select(sinr, elements)
            };
            assert_eq!(report.cqi(), codewords.iter().map(|layers| cqi(0..3, layers)).collect::<Vec<_>>());
            let each = (0..3).flat_map(|own| codewords.iter().map(move |layers| cqi(own..own + 1, layers)));
            assert_eq!(report.subband_cqi(), each.collect::<Vec<_>>());
        }
    }
    assert!(subbands_gain, "no case tells the two searches apart");
}

#[test]
fn the_rank_rises_with_the_snr_as_far_as_the_channel_allows() {
    let rank = |response: &[Complex32], noise_variance, beamforming| {
        let mut config = CsiConfig::new(8);
        config.beamforming = beamforming;
        select(&config, &ChannelMatrices::new(response, 4, 8, noise_variance).unwrap(), &[0..1]).rank()
    };
    let rich = noise(5, 32);
    let keyhole: Vec<_> = (0..32).map(|pair| rich[pair / 8] * rich[8 + pair % 8]).collect();
    for beamforming in [Beamforming::WidebandPmi, Beamforming::Svd] {
        assert_eq!([20.0, 1e-4].map(|noise| rank(&rich, noise, beamforming)), [1, 4]);
        assert_eq!(
            [&keyhole[..], &[Complex32::ZERO; 32]].map(|response| rank(response, 1e-4, beamforming)),
            [1, 1]
        );
    }
}

#[test]
fn an_svd_precoder_is_orthonormal_and_takes_the_strongest_directions() {
    for (antennas, layers, frequencies) in
        [([2, 8], 2, 1..2), ([4, 32], 3, 0..2), ([4, 4], 4, 0..5), ([3, 32], 2, 0..12), ([1, 4], 3, 0..1)]
    {
        let channel = Channel::new(3, antennas, 12);
        let mut precoder = Vec::new();
        channel.matrices().svd_precoder(layers, frequencies.clone(), &mut precoder);
        let stacked = |precoder: &[Complex32], layer: usize| -> Vec<Complex64> {
            frequencies.clone().flat_map(|k| channel.heard(precoder, k).remove(layer)).collect()
        };
        let weights =
            |layer: usize| widen(&precoder).into_iter().skip(layer).step_by(layers).collect::<Vec<_>>();
        // The eigenvalues of H* H, one after the other by the power method.
        let axes: Vec<_> = (0..channel.tx.pow(2))
            .map(|index| Complex32::from(f32::from(index % (channel.tx + 1) == 0)))
            .collect();
        let columns: Vec<_> = (0..channel.tx).map(|port| stacked(&axes, port)).collect();
        let mut gram: Vec<Vec<_>> =
            columns.iter().map(|a| columns.iter().map(|b| product(b, a)).collect()).collect();
        for layer in 0..layers {
            let (mut vector, mut value) = (widen(&noise(9, channel.tx)), 0.0);
            for _ in 0..500 {
                vector = gram.iter().map(|row| product(row, &vector)).collect();
                value = product(&vector, &vector).re.sqrt();
                vector.iter_mut().for_each(|entry| *entry /= value + 1e-30);
            }
            for (row, left) in gram.iter_mut().zip(&vector) {
                row.iter_mut().zip(&vector).for_each(|(entry, right)| *entry -= value * left.conj() * right);
            }
            let own = stacked(&precoder, layer);
            assert!((layers as f64 * product(&own, &own).re - value).abs() < 1e-3, "{antennas:?}, {layer}");
            for other in 0..=layer {
                let due = f64::from(other == layer) / layers as f64;
                assert!((product(&weights(other), &weights(layer)) - due).norm() < 1e-6);
            }
        }
    }
}

#[test]
fn a_wrong_shape_or_noise_is_refused() {
    let refusal = |values: &[f32], noise| {
        ChannelMatrices::new(&values.iter().map(Complex32::from).collect::<Vec<_>>(), 1, 2, noise)
            .unwrap_err()
            .to_string()
    };
    assert!(refusal(&[1.0; 3], 1.0).contains("1 x 2") && refusal(&[], 1.0).contains("1 x 2"));
    assert!(
        refusal(&[1.0; 2], 0.0).contains("positive") && refusal(&[1.0, f32::NAN], 1.0).contains("finite")
    );
    let mut config = CsiConfig::new(4);
    config.ranks = vec![5];
    assert!(CsiSelector::new(&config).unwrap_err().to_string().contains("1 to 4"));
}
