//! The mean power in a sliding window, behind a square filter.

use std::ops::Range;

use nrwave_phy::dsp::{Fft, FftScratch, phasor, vector, window};

use crate::receive::source::Samples;
use crate::{Complex32, Result};

/// The stop band lies 80 dB down.
const KAISER_BETA: f64 = 8.0;
/// The response reaches so many inverse bandwidths either way, which makes each edge 1 % of the width.
const REACH: f64 = 250.0;
/// That bounds the memory where the rate is hundreds of times the width.
const MOST_REACH: f64 = 32767.0;

/// A filter that works by overlap and save.
pub(super) struct SquareFilter {
    /// The samples by which the response reaches either way.
    reach: usize,
    /// For a port as it is, and for one with I and Q swapped.
    gains: [Vec<Complex32>; 2],
    forward: Fft,
    inverse: Fft,
}

/// The windows of so many samples within the `input` of one port.
#[derive(Clone, Debug)]
pub(super) struct Sweep {
    pub port: usize,
    pub is_mirrored: bool,
    pub input: Range<i64>,
    pub window: usize,
}

#[derive(Default)]
pub(super) struct Scratch {
    block: Vec<Complex32>,
    bins: Vec<Complex32>,
    fft: FftScratch,
    /// The powers from one window before the block on.
    powers: Vec<f32>,
}

impl SquareFilter {
    /// `center` and `width` are in cycles a sample.
    pub fn new(center: f64, width: f64) -> Self {
        let reach = (REACH / width).min(MOST_REACH) as usize;
        let size = (8 * reach).next_power_of_two();
        let (forward, response) =
            (Fft::forward(size), window::low_pass(width / 2.0, reach as f64, KAISER_BETA));
        let gains = [center, -center].map(|center| {
            let (mut taps, mut gains) = (vec![Complex32::ZERO; size], vec![Complex32::ZERO; size]);
            for time in -(reach as isize)..=reach as isize {
                let tap = response(time as f64) / size as f64;
                taps[time.rem_euclid(size as isize) as usize] = phasor(center * time as f64) * tap as f32;
            }
            forward.process(&taps, &mut gains, &mut FftScratch::default());
            gains
        });
        Self { reach, gains, forward, inverse: Fft::inverse(size) }
    }

    /// Calls `visit` with the mean power of each window within the input, a sample apart.
    ///
    /// All else is zeroed before the filter, which would otherwise ring from a transmitter's ON period into its OFF period.
    pub fn sweep(
        &self,
        samples: &dyn Samples,
        sweep: &Sweep,
        Scratch { block, bins, fft, powers }: &mut Scratch,
        mut visit: impl FnMut(f64),
    ) -> Result<()> {
        let Sweep { port, is_mirrored, ref input, window } = *sweep;
        let (size, reach) = (self.forward.size(), self.reach as i64);
        let step = size - 2 * self.reach;
        bins.resize(size, Complex32::ZERO);
        powers.clear();
        let (mut energy, mut summed, scale) = (0.0, 0, (window as f64).recip());
        for start in input.clone().step_by(step) {
            let origin = start - reach;
            let read = origin.max(input.start)..input.end.min(origin + size as i64);
            block.clear();
            block.resize(size, Complex32::ZERO);
            samples.read(
                port,
                read.start,
                &mut block[(read.start - origin) as usize..(read.end - origin) as usize],
            )?;
            self.forward.process(block, bins, fft);
            vector::multiply(bins, &self.gains[usize::from(is_mirrored)], Complex32::ONE);
            self.inverse.process(bins, block, fft);
            let count = step.min((input.end - start) as usize);
            powers.extend(block[self.reach..self.reach + count].iter().map(Complex32::norm_sqr));

            if summed < window && powers.len() >= window {
                (energy, summed) = (powers[..window].iter().map(|&power| f64::from(power)).sum(), window);
                visit(energy * scale);
            }
            if summed == window {
                for (&old, &new) in powers.iter().zip(&powers[window..]) {
                    energy += f64::from(new) - f64::from(old);
                    visit(energy * scale);
                }
                powers.drain(..powers.len() - window);
            }
        }
        Ok(())
    }
}
