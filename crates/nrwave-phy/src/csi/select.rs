//! The choice of rank, precoders and CQI. The standard leaves the method to the device.

use std::ops::Range;

use super::codebook::{CodebookMode, Pmi, Type1Codebook};
use super::cqi::{CqiTable, REFERENCE_ELEMENTS};
use super::information;
use super::matrices::{ChannelMatrices, MOST_ANTENNAS};
use crate::estimate::LAYERS;
use crate::{Complex32, ConfigError};

/// Of mode 2 with one layer.
const MOST_I2: usize = 16;

/// Where precoders come from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Beamforming {
    /// One matrix of the Type I codebook for all subbands.
    #[default]
    WidebandPmi,
    /// One i1 of that codebook for all subbands, and an i2 for each.
    SubbandPmi,
    /// Each subband's [singular vectors](ChannelMatrices::svd_precoder), which no report could carry.
    Svd,
}

/// What a [`CsiSelector`] may choose from.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CsiConfig {
    /// The transmitting ports.
    pub ports: usize,
    /// N2 of the codebook. Default: 1.
    pub rows: usize,
    /// Default: 1.
    pub mode: CodebookMode,
    /// The ranks that are allowed. Default: all that the ports have.
    pub ranks: Vec<usize>,
    /// Default: a wideband PMI.
    pub beamforming: Beamforming,
    /// Default: table 1.
    pub cqi_table: CqiTable,
    /// The data elements of one layer in all subbands together (TS 38.214 5.2.2.5), as a shorter block needs a higher SINR.
    /// Default: 6240, those of 52 blocks.
    pub elements: usize,
}

impl CsiConfig {
    /// The defaults for `ports`.
    pub fn new(ports: usize) -> Self {
        Self {
            ports,
            rows: 1,
            mode: CodebookMode::One,
            ranks: (1..=ports.min(LAYERS)).collect(),
            beamforming: Beamforming::WidebandPmi,
            cqi_table: CqiTable::Table1,
            elements: REFERENCE_ELEMENTS,
        }
    }
}

/// One rank with its precoders and their quality.
#[derive(Clone, Debug, Default)]
struct Choice {
    rank: usize,
    pmi: Vec<Pmi>,
    /// As `[subband][port][layer]`.
    precoders: Vec<Complex32>,
    /// As `[subband][layer][frequency]`.
    sinr: Vec<f32>,
    cqi: Vec<usize>,
    /// The bits of all layers on one element.
    efficiency: f64,
}

/// What a [`CsiSelector`] last chose, and its working memory.
#[derive(Clone, Debug, Default)]
pub struct CsiReport {
    best: Choice,
    subband_cqi: Vec<usize>,
    trial: Choice,
    capacities: Vec<f32>,
    /// For each subband, the capacity with each i2.
    scores: Vec<[f32; MOST_I2]>,
}

impl CsiReport {
    /// The RI: the number of layers.
    pub fn rank(&self) -> usize {
        self.best.rank
    }

    /// One for each subband, or none for [`Beamforming::Svd`].
    pub fn pmi(&self) -> &[Pmi] {
        &self.best.pmi
    }

    /// As `[subband][port][layer]`.
    pub fn precoders(&self) -> &[Complex32] {
        &self.best.precoders
    }

    /// The wideband CQI of each codeword. Five layers or more have two.
    pub fn cqi(&self) -> &[usize] {
        &self.best.cqi
    }

    /// As `[subband][codeword]`, in full and not as offsets.
    pub fn subband_cqi(&self) -> &[usize] {
        &self.subband_cqi
    }
}

/// Chooses RI, PMI and CQI for an MMSE receiver.
///
/// Each rank gets the precoders with the most capacity, summed over layers and frequencies. The rank whose CQIs then
/// promise the most bits wins, and of equals the lower.
#[derive(Clone, Debug)]
pub struct CsiSelector {
    config: CsiConfig,
    /// One for each rank, or none.
    codebooks: Vec<Type1Codebook>,
}

impl CsiSelector {
    /// Checks `config`, and makes its codebooks.
    pub fn new(config: &CsiConfig) -> Result<Self, ConfigError> {
        let mut config = config.clone();
        config.ranks.sort_unstable();
        config.ranks.dedup();
        ConfigError::check_range("ports", config.ports, 1..=MOST_ANTENNAS, "antennas")?;
        if config.ranks.is_empty() {
            return Err(ConfigError::new("ranks", "allow at least one"));
        }
        let mut codebooks = Vec::new();
        for &rank in &config.ranks {
            ConfigError::check_range(
                "ranks",
                rank,
                1..=config.ports.min(LAYERS),
                "as many as ports, up to 8",
            )?;
            if config.beamforming != Beamforming::Svd {
                codebooks.push(Type1Codebook::for_ports(config.ports, config.rows, rank, config.mode)?);
            }
        }
        Ok(Self { config, codebooks })
    }

    /// Fills `report` for the `subbands`, each a range of `channel`'s frequencies. A rank above the number of receiving
    /// antennas is taken only if it is the lowest that is allowed.
    ///
    /// # Panics
    /// If `channel` has other ports, or not so many frequencies.
    pub fn select(&self, channel: &ChannelMatrices, subbands: &[Range<usize>], report: &mut CsiReport) {
        assert_eq!(channel.transmitters(), self.config.ports, "the channel has other ports");
        let table = self.config.cqi_table;
        for (index, &rank) in self.config.ranks.iter().enumerate() {
            if index > 0 && rank > channel.receivers() {
                break;
            }
            report.trial.rank = rank;
            report.trial.pmi.clear();
            report.trial.precoders.clear();
            match self.codebooks.get(index) {
                Some(codebook) => self.search(codebook, channel, subbands, report),
                None => subbands.iter().for_each(|subband| {
                    channel.svd_precoder(rank, subband.clone(), &mut report.trial.precoders)
                }),
            }
            report.trial.rate(channel, subbands, &self.config);
            if index == 0 || report.trial.efficiency > report.best.efficiency {
                std::mem::swap(&mut report.trial, &mut report.best);
            }
        }
        report.subband_cqi.clear();
        for sinr in report.best.sinr_by_subband(subbands) {
            let share = sinr.len() as f64 / report.best.sinr.len() as f64;
            let each = codewords(report.best.rank).map(|layers| {
                let elements = share * self.config.elements as f64 * layers.len() as f64;
                table.select(layers_of(sinr, report.best.rank, layers), elements.round() as usize)
            });
            report.subband_cqi.extend(each);
        }
    }

    /// Leaves the best precoders of `codebook` in the report's trial.
    fn search(
        &self,
        codebook: &Type1Codebook,
        channel: &ChannelMatrices,
        subbands: &[Range<usize>],
        report: &mut CsiReport,
    ) {
        let CsiReport { trial, capacities, scores, .. } = report;
        let width = channel.frequencies();
        let i2_count = codebook.i2_count();
        let mut most = None;
        scores.resize(subbands.len(), [0.0; MOST_I2]);
        for first in (0..codebook.matrices().len()).step_by(i2_count) {
            let mut sums = [0.0; MOST_I2];
            for (i2, sum) in sums.iter_mut().enumerate().take(i2_count) {
                capacities.clear();
                channel.sinr(codebook.matrix(first + i2), 0..width, capacities);
                information::to_capacity(capacities);
                for (scores, subband) in scores.iter_mut().zip(subbands) {
                    scores[i2] = capacities.chunks(width).flat_map(|layer| &layer[subband.clone()]).sum();
                    *sum += scores[i2];
                }
            }
            let wideband = first_greatest(&sums[..i2_count]);
            let i2_of = |scores: &[f32; MOST_I2]| match self.config.beamforming {
                Beamforming::SubbandPmi => first_greatest(&scores[..i2_count]),
                _ => wideband,
            };
            let total: f32 = scores.iter().map(|scores| scores[i2_of(scores)]).sum();
            if most.is_none_or(|most| total > most) {
                most = Some(total);
                trial.pmi.clear();
                trial.precoders.clear();
                for index in scores.iter().map(|scores| first + i2_of(scores)) {
                    trial.pmi.push(codebook.pmi(index));
                    trial.precoders.extend_from_slice(codebook.matrix(index));
                }
            }
        }
    }
}

impl Choice {
    /// Finds the wideband CQIs of its precoders.
    fn rate(&mut self, channel: &ChannelMatrices, subbands: &[Range<usize>], config: &CsiConfig) {
        let table = config.cqi_table;
        self.sinr.clear();
        for (precoder, subband) in self.precoders.chunks(channel.transmitters() * self.rank).zip(subbands) {
            channel.sinr(precoder, subband.clone(), &mut self.sinr);
        }
        self.cqi.clear();
        self.efficiency = 0.0;
        for layers in codewords(self.rank) {
            let cqi = table.select(
                self.sinr_by_subband(subbands).flat_map(|sinr| layers_of(sinr, self.rank, layers.clone())),
                config.elements.saturating_mul(layers.len()),
            );
            self.cqi.push(cqi);
            self.efficiency += layers.len() as f64 * table.efficiency(cqi);
        }
    }

    fn sinr_by_subband(&self, subbands: &[Range<usize>]) -> impl Iterator<Item = &[f32]> {
        let mut rest = &self.sinr[..];
        subbands.iter().filter_map(move |subband| rest.split_off(..self.rank * subband.len()))
    }
}

/// The layers of each codeword (TS 38.211 table 7.3.1.3-1).
fn codewords(rank: usize) -> impl Iterator<Item = Range<usize>> {
    let first = if rank > 4 { rank / 2 } else { rank };
    [0..first, first..rank].into_iter().filter(|layers| !layers.is_empty())
}

/// Of values that lie as `[layer][frequency]`.
fn layers_of(values: &[f32], rank: usize, layers: Range<usize>) -> impl Iterator<Item = f32> {
    let width = values.len() / rank;
    values[layers.start * width..layers.end * width].iter().copied()
}

fn first_greatest(values: &[f32]) -> usize {
    (0..values.len()).fold(0, |best, index| if values[index] > values[best] { index } else { best })
}
