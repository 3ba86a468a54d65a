//! The cheap steps that take an oversampled capture down towards a carrier's own rate.

use nrwave_phy::carrier::Carrier;
use nrwave_phy::dsp::Halver;
use nrwave_phy::ofdm::default_fft_size;

#[derive(Clone)]
pub(super) struct Halvings {
    pub steps: Vec<Halver>,
}

impl Halvings {
    /// They leave a symbol at least `least_size` samples.
    pub fn new(sample_rate_hz: f64, carrier: &Carrier, least_size: usize) -> Self {
        let (mut size, mut steps) = (sample_rate_hz / carrier.numerology().spacing_hz(), Vec::new());
        let default_size = default_fft_size(carrier);
        // Symbols that end between samples must be interpolated, which takes a short filter only with room to spare.
        let least =
            |size: f64| least_size.max(if size.fract() == 0.0 { default_size } else { 3 * default_size / 2 });
        while size / 2.0 >= least(size / 2.0) as f64
            && let Some(halver) = Halver::new(carrier.subcarriers() as f64 / 2.0 / size)
        {
            steps.push(halver);
            size /= 2.0;
        }
        Self { steps }
    }

    /// The capture's samples for each that is left.
    pub fn stride(&self) -> usize {
        1 << self.steps.len()
    }

    /// How many of the capture's samples they need on each side.
    pub fn margin(&self) -> usize {
        self.steps.iter().rev().fold(0, |later, step| 2 * later + step.margin())
    }
}
