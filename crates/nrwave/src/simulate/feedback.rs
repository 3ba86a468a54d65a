//! The precoders, the rank and the CQI of each transmission.

use std::f32::consts::FRAC_1_SQRT_2;
use std::f64::consts::{LN_2, TAU};
use std::ops::Range;

use nrwave_phy::ConfigError;
use nrwave_phy::carrier::{Carrier, SUBCARRIERS_PER_BLOCK};
use nrwave_phy::channel::Receiver;
use nrwave_phy::channel::pdsch::Precoder;
use nrwave_phy::csi::{
    Beamforming, ChannelMatrices, CodebookMode, CqiTable, CsiConfig, CsiReport, CsiSelector, Type1Codebook,
};
use nrwave_phy::dsp::vector::{self, Ramp};
use nrwave_phy::fading::PropagationModel;
use nrwave_phy::grid::Grid;
use rand::Rng;

use super::channel::OfdmChannel;
use super::setup::Setup;
use super::{Adaptation, Precoding, SimulateOptions};
use crate::link::{Kind, Link, Slot};
use crate::{Complex32, Error, Result};

/// The subcarriers and the DM-RS elements of the bundle that a CQI assumes (TS 38.214 5.2.2.5.1). It allows for the noise that an estimate from so many leaves in each layer,
/// and for the product of that with the data's noise.
const BUNDLE_SUBCARRIERS: f64 = 24.0;
const BUNDLE_PILOTS: f64 = 24.0;
/// The CSI-RS is fitted over so many blocks at a time, each with one pilot's worth for each port.
const FITTED_BLOCKS: f64 = 4.0;
/// Of its power, so much is always kept, to leave a best precoder.
const LEAST_SHARE: f64 = 0.01;
/// The pairs of ports in one symbol of a CSI-RS.
const PAIRS_PER_SYMBOL: usize = 4;

pub(super) enum Feedback {
    Random(Type1Codebook),
    Reported(Box<Reporter>),
}

/// The receiver's side of `svd` and `pmi`.
pub(super) struct Reporter {
    /// For a new block.
    selector: CsiSelector,
    /// For a retransmission, which keeps its rank, if that can change.
    by_rank: Vec<CsiSelector>,
    pub table: CqiTable,
    is_wideband: bool,
    /// The CSI-RS, unless the true channel is used.
    pilots: Option<Grid>,
    is_perfect: bool,
    /// The channel's RMS delay spread, in useful symbols.
    spread: f64,
    rx: usize,
    tx: usize,
}

/// One thread's working memory.
pub(super) struct FeedbackScratch {
    bundles: Vec<Option<usize>>,
    /// The blocks that the channel uses, and the ranges of them that share a precoder.
    blocks: Vec<usize>,
    subbands: Vec<Range<usize>>,
    seen: Grid,
    receiver: Receiver,
    estimated: Vec<Complex32>,
    noise: Vec<f64>,
    sampled: Vec<Complex32>,
    matrices: ChannelMatrices,
    pub report: CsiReport,
    /// The memory of the last precoder.
    pub weights: Vec<Complex32>,
}

impl FeedbackScratch {
    pub fn new(carrier: &Carrier) -> Self {
        Self {
            bundles: Vec::new(),
            blocks: Vec::new(),
            subbands: Vec::new(),
            seen: Grid::new(carrier, 0),
            receiver: Receiver::new(carrier),
            estimated: Vec::new(),
            noise: Vec::new(),
            sampled: Vec::new(),
            matrices: ChannelMatrices::default(),
            report: CsiReport::default(),
            weights: Vec::new(),
        }
    }

    fn precoder(&mut self, ports: usize, layers: usize) -> Result<Precoder> {
        Precoder::from_weights(ports, layers, std::mem::take(&mut self.weights)).map_err(Error::refused)
    }
}

impl Feedback {
    pub fn new(link: &Link, setup: &Setup, options: &SimulateOptions) -> Result<Option<Self>> {
        let Some(precoding) = setup.precoding else { return Ok(None) };
        let rows = setup.model.geometry().tx_panel.map_or(1, |panel| panel.rows);
        let feedback = match precoding {
            Precoding::Random => {
                Type1Codebook::for_ports(setup.tx, rows, link.layers(), CodebookMode::One).map(Self::Random)
            }
            _ => Reporter::new(link, setup, options, rows).map(|reporter| Self::Reported(Box::new(reporter))),
        };
        feedback.map(Some).map_err(|error| {
            Error::invalid(format!(
                "--tx: {precoding} precoding needs a Type I codebook, unlike svd; {error}"
            ))
        })
    }
}

/// Any matrix of `codebook` for each bundle of `slot`.
pub(super) fn draw_precoder(
    codebook: &Type1Codebook,
    slot: &Slot,
    random: &mut impl Rng,
    scratch: &mut FeedbackScratch,
) -> Result<Precoder> {
    scratch.weights.clear();
    for _ in 0..slot.bundles() {
        let index = (u64::from(random.next_u32()) * codebook.matrices().len() as u64) >> 32;
        scratch.weights.extend_from_slice(codebook.matrix(index as usize));
    }
    scratch.precoder(codebook.ports(), codebook.layers())
}

/// The caller's `precoder` with unit power in each matrix.
pub(super) fn normalized(precoder: Precoder, slot: &Slot, tx: usize) -> Result<Precoder> {
    slot.check_precoder(&precoder)?;
    if precoder.ports() != tx {
        let message = format!(
            "precoder: give a row for each of the {tx} antenna(s), not {}; --tx sets them",
            precoder.ports()
        );
        return Err(Error::invalid(message));
    }
    if precoder.matrices() > 1 && precoder.matrices() != slot.bundles() {
        return Err(Error::invalid(format!(
            "precoder: give one matrix, or one for each of the {} bundles, not {}",
            slot.bundles(),
            precoder.matrices()
        )));
    }
    let mut weights = precoder.into_weights();
    for matrix in weights.chunks_mut(tx * slot.layers()) {
        let length = matrix.iter().map(|weight| f64::from(weight.norm()).powi(2)).sum::<f64>().sqrt() as f32;
        if !length.is_normal() {
            return Err(Error::invalid("precoder: a matrix is all 0"));
        }
        matrix.iter_mut().for_each(|weight| *weight /= length);
    }
    Precoder::from_weights(tx, slot.layers(), weights).map_err(Error::refused)
}

impl Reporter {
    fn new(link: &Link, setup: &Setup, options: &SimulateOptions, rows: usize) -> Result<Self, ConfigError> {
        let target = &link.target;
        let mcs_table =
            (target.kind == Kind::Pdsch).then(|| target.component.pdsch[target.index].mcs_table());
        let is_wideband = setup.precoding == Some(Precoding::Pmi);
        let mut config = CsiConfig::new(setup.tx);
        config.rows = rows;
        config.beamforming = if is_wideband { Beamforming::WidebandPmi } else { Beamforming::Svd };
        config.cqi_table = mcs_table.flatten().map(CqiTable::for_mcs_table).unwrap_or_default();
        config.elements = link
            .slot(link.slots()[0])
            .map_or(config.elements, |slot| slot.data_mask().into_iter().filter(|&is_data| is_data).count());
        let table = config.cqi_table;
        let mut selector = |ranks: Vec<usize>| {
            config.ranks = ranks;
            CsiSelector::new(&config)
        };
        let lowest = if options.adapt == Some(Adaptation::Rank) { 1 } else { link.layers() };
        let ranks = lowest..=link.layers();
        Ok(Self {
            selector: selector(ranks.clone().collect())?,
            by_rank: ranks
                .filter(|_| lowest == 1)
                .map(|rank| selector(vec![rank]))
                .collect::<Result<_, _>>()?,
            table,
            is_wideband,
            pilots: (is_wideband && !options.perfect).then(|| csi_rs(link.carrier(), setup.tx)),
            is_perfect: options.perfect,
            spread: delay_spread_s(&setup.model) * link.carrier().numerology().spacing_hz(),
            rx: setup.rx,
            tx: setup.tx,
        })
    }

    /// Leaves in the scratch the report on `response`, which is `[rx][tx][subcarrier]`, and returns its precoder.
    /// `noise` is relative to the signal, and `rank` is that of a retransmission.
    pub fn report(
        &self,
        slot: &Slot,
        rank: Option<usize>,
        response: &[Complex32],
        noise: f64,
        random: &mut impl Rng,
        scratch: &mut FeedbackScratch,
    ) -> Result<Precoder> {
        slot.write_bundles(&mut scratch.bundles);
        if let Some(pilots) = &self.pilots {
            self.sound(pilots, response, noise, random, scratch);
        }
        let FeedbackScratch {
            bundles, blocks, subbands, estimated, sampled, matrices, report, weights, ..
        } = scratch;
        blocks.clear();
        blocks.extend((0..bundles.len()).filter(|&block| bundles[block].is_some()));
        subbands.clear();
        for own in blocks.chunk_by(|&a, &b| self.is_wideband || bundles[a] == bundles[b]) {
            let start = subbands.last().map_or(0, |last| last.end);
            subbands.push(start..start + own.len());
        }
        sampled.clear();
        let known = if self.pilots.is_some() { &estimated[..] } else { response };
        for row in known.chunks(slot.carrier().subcarriers()) {
            sampled.extend(
                blocks.iter().map(|block| row[block * SUBCARRIERS_PER_BLOCK + SUBCARRIERS_PER_BLOCK / 2]),
            );
        }
        if self.pilots.is_some() {
            self.discount(sampled, noise);
        }
        let loss = if self.is_perfect { 1.0 } else { self.estimation_loss(slot.layers(), noise) };
        matrices.set(sampled, self.rx, self.tx, noise * loss).map_err(Error::refused)?;
        let selector = rank.and_then(|rank| self.by_rank.get(rank - 1)).unwrap_or(&self.selector);
        selector.select(matrices, subbands, report);

        let size = self.tx * report.rank();
        weights.clear();
        weights.resize(if self.is_wideband { size } else { slot.bundles() * size }, Complex32::ZERO);
        for (subband, matrix) in subbands.iter().zip(report.precoders().chunks(size)) {
            let bundle = bundles[blocks[subband.start]].filter(|_| !self.is_wideband).unwrap_or(0);
            weights[bundle * size..][..size].copy_from_slice(matrix);
        }
        let rank = report.rank();
        scratch.precoder(self.tx, rank)
    }

    /// The factor by which the estimate from the DM-RS raises the noise.
    fn estimation_loss(&self, layers: usize, noise: f64) -> f64 {
        // Each order of a bundle's channel is so much weaker than the one before, in nepers of power. The estimate takes
        // in noise with each that stands above the noise of half the pilots.
        let fall = (12.0 / (TAU * self.spread * BUNDLE_SUBCARRIERS).powi(2)).ln().max(LN_2);
        let orders = 1.0 + (BUNDLE_PILOTS / 2.0 / noise).ln().max(0.0) / fall;
        1.0 + (layers as f64 * orders + noise) / BUNDLE_PILOTS
    }

    /// Weakens the `estimated` channel of each block, lest its own noise pass for power: by that noise's mean, and by one
    /// standard deviation of the power that is left.
    fn discount(&self, estimated: &mut [Complex32], noise: f64) {
        let power = vector::energy_and_peak(estimated).0 / estimated.len() as f64;
        let own_noise = noise / FITTED_BLOCKS;
        let fits = (estimated.len() / self.tx) as f64 / FITTED_BLOCKS;
        let deviation = (2.0 * power * own_noise / fits).sqrt();
        let share = (1.0 - (own_noise + deviation) / power).max(LEAST_SHARE);
        vector::rotate(estimated, Ramp::new(share.sqrt(), 0.0, 0.0));
    }

    /// Leaves in the scratch what the receiver makes of `pilots` through `response`.
    fn sound(
        &self,
        pilots: &Grid,
        response: &[Complex32],
        noise: f64,
        random: &mut impl Rng,
        scratch: &mut FeedbackScratch,
    ) {
        let FeedbackScratch { seen, receiver, estimated, noise: seen_noise, .. } = scratch;
        seen.set_ports(self.rx);
        seen.clear();
        for (pair, row) in response.chunks(pilots.subcarriers()).enumerate() {
            let port = pair % self.tx;
            let symbol = port / 2 / PAIRS_PER_SYMBOL;
            vector::add_product(row, pilots.symbol(port, symbol), seen.symbol_mut(pair / self.tx, symbol));
        }
        OfdmChannel::add_noise(pilots, noise, random, seen);
        estimated.resize(response.len(), Complex32::ZERO);
        receiver.sound(pilots, seen, estimated, seen_noise);
    }
}

fn delay_spread_s(model: &PropagationModel) -> f64 {
    let moment =
        |order: i32| model.paths().iter().map(|path| path.power * path.delay_s.powi(order)).sum::<f64>();
    (moment(2) / moment(0) - (moment(1) / moment(0)).powi(2)).max(0.0).sqrt()
}

/// Pilots that lie as those of a CSI-RS with density 1 and fd-CDM2 (TS 38.211 7.4.1.5.3), with unit power in each element.
fn csi_rs(carrier: &Carrier, ports: usize) -> Grid {
    let mut grid = Grid::new(carrier, ports);
    for port in 0..ports {
        let pair = port / 2;
        let cover = match port % 2 {
            _ if ports == 1 => [1.0, 0.0],
            0 => [FRAC_1_SQRT_2; 2],
            _ => [FRAC_1_SQRT_2, -FRAC_1_SQRT_2],
        };
        for block in grid.symbol_mut(port, pair / PAIRS_PER_SYMBOL).chunks_mut(SUBCARRIERS_PER_BLOCK) {
            block[2 * (pair % PAIRS_PER_SYMBOL)..][..2].copy_from_slice(&cover.map(Complex32::from));
        }
    }
    grid
}
