//! Measuring a decoded SS/PBCH block, and taking it out of the samples.

use std::f64::consts::TAU;

use nrwave_phy::channel::ssb::{SYNC_LEN, Ssb};
use nrwave_phy::dsp::{phasor, vector};
use nrwave_phy::transport::BchPayload;

use super::{BlockReceiver, SYMBOL, SYNC, Sighting, Spot, block_of, sync_elements};
use crate::scan::Powers;
use crate::scan::fit::{EMPTY, Elements, Fit, Fitter, PREFIX, SYMBOLS, USEFUL};
use crate::{Complex32, Result};

impl BlockReceiver<'_> {
    /// Measures a known block near `spot`.
    pub(super) fn measure(&mut self, mut spot: Spot, ssb: &Ssb, payload: &BchPayload) -> Result<Sighting> {
        let sent = self.elements(ssb, payload);
        let fit = self.fitter.fit(&self.received, &sent);
        spot = self.improve(spot, &fit, &sent).0;
        self.demodulate(spot, SYMBOLS)?;
        let fit = self.fitter.fit(&self.received, &sent);
        let (better, deviation_hz) = self.improve(spot, &fit, &sent);
        let (noise, total) = self.noise_and_total(ssb, &fit, &sent);
        let signal =
            vector::energy_and_peak(&fit.channel[SYNC]).0 / SYNC_LEN as f64 / f64::from(self.gain).powi(2);
        Ok(Sighting {
            port: self.port,
            numerology: self.source.clock.numerology(),
            cell_id: ssb.cell_id(),
            payload: *payload,
            l_max: ssb.config().l_max,
            punctured: ssb.config().punctured,
            spot: better,
            deviation_hz,
            stepping_hz: spot.frequency_hz + fit.step * self.rate_hz() / SYMBOL as f64,
            powers: Powers { signal, noise, total },
        })
    }

    /// The noise, from how the symbols of each subcarrier differ, and the power of all that is received.
    fn noise_and_total(&self, ssb: &Ssb, fit: &Fit, sent: &Elements) -> (f64, f64) {
        let undo: [Complex32; SYMBOLS] = std::array::from_fn(|symbol| phasor(-fit.step * symbol as f64));
        let (mut scatter, mut spare, mut total) = (0.0, 0, 0.0);
        for k in ssb.sent_subcarriers() {
            let known = (0..SYMBOLS).filter(|&l| sent[l][k] != Complex32::ZERO);
            let ratios = known.map(|l| self.received[l][k] * sent[l][k].conj() * undo[l]);
            let count = ratios.clone().count();
            let mean = ratios.clone().sum::<Complex32>() / count as f32;
            scatter += ratios.map(|ratio| (ratio - mean).norm_sqr()).sum::<f32>();
            spare += count - 1;
            total += self.received.iter().map(|row| row[k].norm_sqr()).sum::<f32>();
        }
        let mean = |sum: f32, count: usize| f64::from(sum) / count as f64 / f64::from(self.gain).powi(2);
        (mean(scatter.max(1e-9), spare), mean(total, SYMBOLS * ssb.subcarriers()))
    }

    /// Demodulates and fits a block that has been decoded.
    fn revisit(&mut self, sighting: &Sighting) -> Result<(Ssb, Elements, Fit)> {
        let ssb = block_of(sighting.cell_id, sighting.l_max, sighting.punctured);
        let sent = self.elements(&ssb, &sighting.payload);
        self.demodulate(sighting.spot, SYMBOLS)?;
        let fit = self.fitter.fit(&self.received, &sent);
        Ok((ssb, sent, fit))
    }

    /// Gives a block that was decoded from cleaned samples the interference that it has in this recording.
    pub fn remeasure(&mut self, sighting: &mut Sighting) -> Result<()> {
        let (ssb, sent, fit) = self.revisit(sighting)?;
        (sighting.powers.noise, sighting.powers.total) = self.noise_and_total(&ssb, &fit, &sent);
        Ok(())
    }

    /// The equalized PBCH of a block.
    pub fn constellation(&mut self, sighting: &Sighting) -> Result<Vec<Complex32>> {
        let (ssb, _, fit) = self.revisit(sighting)?;
        let channel: Elements = std::array::from_fn(|symbol| fit.row(symbol));
        let data = ssb.data_positions().filter(|(_, k)| ssb.sent_subcarriers().contains(k));
        Ok(data.map(|(l, k)| self.received[l][k] / channel[l][k]).filter(|x| x.is_finite()).collect())
    }

    /// The samples from `margin` symbols before a block to as many after it, tuned to it and without it.
    pub fn without(&mut self, sighting: &Sighting, margin: usize) -> Result<Vec<Complex32>> {
        let (_, mut sent, fit) = self.revisit(sighting)?;
        sent[0] = sync_elements(sighting.cell_id)[0];
        let mut pss = fit.channel;
        vector::product(&fit.channel, &sent[0], &mut pss);
        let level = vector::correlate(&self.received[0], &pss).re / vector::energy_and_peak(&pss).0 as f32;
        if level > (1.0 + 2f32.sqrt()) / 2.0 {
            sent[0].iter_mut().for_each(|value| *value *= 2f32.sqrt());
        }
        self.load(sighting.spot, -(margin as i64)..(SYMBOLS + margin) as i64)?;
        let mut samples = self.buffer.samples().to_vec();
        for (symbol, samples) in samples[margin * SYMBOL..].chunks_mut(SYMBOL).enumerate().take(SYMBOLS) {
            let ideal = ideal_symbol(&mut self.fitter, &fit, &sent, symbol);
            samples.iter_mut().zip(ideal).for_each(|(sample, ideal)| *sample -= ideal / self.gain);
        }
        Ok(samples)
    }

    /// `spot` with the delay of `fit` and the frequency error that shows within the symbols, which the phase
    /// term cannot disturb; and the standard deviation of that frequency.
    pub(super) fn improve(&mut self, spot: Spot, fit: &Fit, sent: &Elements) -> (Spot, f64) {
        let (mut turning, mut leverage) = (0.0, 0.0);
        for (symbol, samples) in self.buffer.samples().chunks(SYMBOL).enumerate().take(SYMBOLS) {
            let pairs = samples.iter().zip(ideal_symbol(&mut self.fitter, fit, sent, symbol));
            let (mut quadrature, mut power) = ([0.0; 2], [0.0; 3]);
            for ((sample, ideal), n) in pairs.skip(PREFIX / 2).take(USEFUL).zip(0..) {
                let (n, product) = (f64::from(n), f64::from((sample * self.gain * ideal.conj()).im));
                let own = f64::from(ideal.norm_sqr());
                quadrature = [quadrature[0] + product, quadrature[1] + n * product];
                power = [power[0] + own, power[1] + n * own, power[2] + n * n * own];
            }
            if power[0] > 0.0 {
                let middle = power[1] / power[0];
                turning += quadrature[1] - middle * quadrature[0];
                leverage += power[2] - middle * power[1];
            }
        }
        let (per_radian, most) = (self.rate_hz() / TAU, 0.5 * self.rate_hz() / USEFUL as f64);
        let error_hz =
            if leverage > 0.0 { (turning / leverage * per_radian).clamp(-most, most) } else { 0.0 };
        let variance = USEFUL as f64 * f64::from(fit.noise) / (2.0 * leverage);
        let sample = spot.sample + fit.delay * self.stride();
        (Spot { sample, frequency_hz: spot.frequency_hz + error_hz }, variance.sqrt() * per_radian)
    }
}

/// The samples, prefix first, that `symbol` of `sent` gives through the channel of `fit`.
fn ideal_symbol<'a>(
    fitter: &'a mut Fitter,
    fit: &Fit,
    sent: &Elements,
    symbol: usize,
) -> impl Iterator<Item = &'a Complex32> + use<'a> {
    let mut row = EMPTY[0];
    vector::product(&fit.row(symbol), &sent[symbol], &mut row);
    let useful = fitter.modulate(&row);
    useful[USEFUL - PREFIX..].iter().chain(useful)
}
