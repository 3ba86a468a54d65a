//! From samples with known timing back to subcarriers.

use super::phase_term;
use crate::carrier::{Carrier, SymbolClock};
use crate::dsp::vector::Ramp;
use crate::dsp::{Fft, FftScratch};
use crate::{Complex32, ConfigError};

/// Undoes a [`Modulator`](super::Modulator) of unit gain whose rate is a multiple of 128 x the spacing.
///
/// ```
/// use nrwave_phy::carrier::{Carrier, Crb, Numerology, SymbolClock};
/// use nrwave_phy::ofdm::{Demodulator, DemodulatorScratch};
/// use nrwave_phy::{Complex32, id::CellId};
///
/// let clock = SymbolClock::normal(Numerology::from_khz(30)?);
/// let carrier = Carrier::new(clock, Crb(0), 11, CellId::new(1)?)?;
/// let (demodulator, mut subcarriers) = (Demodulator::new(&carrier, 7.68e6)?, [Complex32::ZERO; 132]);
/// demodulator.demodulate(0, &[Complex32::ONE; 278], 0, &mut subcarriers, &mut DemodulatorScratch::default());
/// assert!((subcarriers[66] - 1.0).norm() < 1e-6 && subcarriers[67].norm() < 1e-6);
/// # Ok::<(), nrwave_phy::ConfigError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Demodulator {
    clock: SymbolClock,
    fft: Fft,
    advance: usize,
    gain: f64,
    phase_term_hz: f64,
}

/// Working memory for a [`Demodulator`]. It grows on first use.
#[derive(Clone, Debug, Default)]
pub struct DemodulatorScratch {
    fft: FftScratch,
}

impl Demodulator {
    /// A demodulator with no phase term, whose window starts in the middle of the prefix.
    pub fn new(carrier: &Carrier, sample_rate_hz: f64) -> Result<Self, ConfigError> {
        let (clock, size) = (carrier.clock(), sample_rate_hz / carrier.numerology().spacing_hz());
        if size % SymbolClock::USEFUL_TICKS as f64 != 0.0
            || !(carrier.subcarriers() as f64..=65536.0).contains(&size)
        {
            let message = format!(
                "{sample_rate_hz} is not allowed; use a multiple of {} that holds the carrier, up to 65536 subcarriers",
                clock.tick_rate_hz()
            );
            return Err(ConfigError::new("sample_rate", message));
        }
        let demodulator =
            Self { clock, fft: Fft::forward(size as usize), advance: 0, gain: 1.0, phase_term_hz: 0.0 };
        let advance = demodulator.prefix() / 2;
        Ok(demodulator.with_advance(advance))
    }

    /// The samples of a short prefix.
    pub fn prefix(&self) -> usize {
        self.samples_at(self.clock.short_prefix()) as usize
    }

    /// Starts the window `samples` before the prefix's end, but not before a short prefix's start.
    #[must_use]
    pub fn with_advance(self, samples: usize) -> Self {
        Self { advance: samples.min(self.prefix()), ..self }
    }

    /// Scales the output by `gain`.
    #[must_use]
    pub fn with_gain(self, gain: f64) -> Self {
        Self { gain, ..self }
    }

    /// Undoes the phase term of TS 38.211 5.4 for a carrier at `frequency_hz`.
    #[must_use]
    pub fn with_phase_term(self, frequency_hz: f64) -> Self {
        Self { phase_term_hz: frequency_hz, ..self }
    }

    fn samples_at(&self, tick: i64) -> i64 {
        tick * self.fft.size() as i64 / SymbolClock::USEFUL_TICKS
    }

    /// Fills `subcarriers`, lowest first, from `samples`, which start at sample number `first_sample`.
    ///
    /// # Panics
    /// If `samples` do not hold the symbol, or the subcarriers are odd in number or more than the rate holds.
    pub fn demodulate(
        &self,
        symbol: i64,
        samples: &[Complex32],
        first_sample: i64,
        subcarriers: &mut [Complex32],
        scratch: &mut DemodulatorScratch,
    ) {
        let size = self.fft.size();
        let start = (self.samples_at(self.clock.useful_start(symbol)) - first_sample) as usize - self.advance;
        let turns = -phase_term(self.clock, self.phase_term_hz, symbol);
        let ramp = Ramp::new(self.gain / size as f64, turns, self.advance as f64 / size as f64);
        self.fft.process_to_band(&samples[start..], ramp, subcarriers, &mut scratch.fft);
    }
}
