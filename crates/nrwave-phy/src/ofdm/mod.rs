//! OFDM (TS 38.211 5.3.1) with the phase term of 5.4.

mod demodulator;
mod modulator;

pub use demodulator::{Demodulator, DemodulatorScratch};
pub use modulator::{Modulator, ModulatorScratch};
pub(crate) use modulator::{continue_periodically, first_sample_from};

use crate::carrier::{Carrier, SymbolClock};

/// The smallest power of two, at least 128, that `carrier` fills to no more than 85 %.
pub fn default_fft_size(carrier: &Carrier) -> usize {
    (carrier.subcarriers() * 20).div_ceil(17).next_power_of_two().max(128)
}

/// The angle, in turns, by which TS 38.211 5.4 rotates `symbol` of a carrier at `frequency_hz`.
/// Its time restarts with each subframe.
///
/// ```
/// use nrwave_phy::carrier::{Numerology, SymbolClock};
/// use nrwave_phy::ofdm::phase_term;
///
/// let clock = SymbolClock::normal(Numerology::from_khz(30)?);
/// assert!((360.0 * phase_term(clock, 3500.015e6, 0) + 30.47).abs() < 0.01);
/// # Ok::<(), nrwave_phy::ConfigError>(())
/// ```
pub fn phase_term(clock: SymbolClock, frequency_hz: f64, symbol: i64) -> f64 {
    let ticks = clock.useful_start(symbol).rem_euclid(clock.ticks_per_subframe());
    -(frequency_hz % clock.tick_rate_hz() * ticks as f64 / clock.tick_rate_hz()).fract()
}
