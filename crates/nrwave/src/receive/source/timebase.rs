//! The map between a signal's time and a capture's samples.

use nrwave_phy::carrier::SymbolClock;

use crate::iq::PacketView;
use crate::plan::CarrierPlan;

/// Ticks in a symbol without its prefix: a delay of one turns each subcarrier by this fraction more.
pub(crate) const USEFUL_TICKS: f64 = SymbolClock::USEFUL_TICKS as f64;

/// Where a carrier lies in a capture, in time and in frequency.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Timebase {
    /// One instant, as a tick of the signal and as a sample of the capture.
    pub anchor_tick: f64,
    pub anchor_sample: f64,
    pub samples_per_tick: f64,
    /// The carrier's centre above the capture's 0 Hz.
    pub frequency_hz: f64,
    /// The frequency in the phase term of TS 38.211 5.4.
    pub phase_term_hz: f64,
    /// Resample even where the nominal rate would suit the FFT.
    pub resample: bool,
}

impl Timebase {
    /// That of the packets' own slots.
    pub fn of_packets(packets: PacketView) -> Self {
        Self {
            anchor_tick: packets.first_tick(),
            samples_per_tick: packets.samples_per_tick(),
            ..Self::default()
        }
    }

    pub fn sample_at(&self, tick: f64) -> f64 {
        self.anchor_sample + (tick - self.anchor_tick) * self.samples_per_tick
    }

    pub fn tick_at(&self, sample: f64) -> f64 {
        self.anchor_tick + (sample - self.anchor_sample) / self.samples_per_tick
    }

    /// Follows a signal that is `delay` ticks late at the instant `pivot` and whose clock is fast by the fraction `clock`.
    pub fn retime(&mut self, pivot: f64, delay: f64, clock: f64) {
        (self.anchor_sample, self.anchor_tick) = (self.sample_at(pivot + delay), pivot);
        self.samples_per_tick /= 1.0 + clock;
    }

    /// The sample at which `slot` starts.
    pub fn slot_sample(&self, clock: SymbolClock, slot: i64) -> f64 {
        self.sample_at(clock.slot_start(slot) as f64)
    }

    /// The slot that holds `sample`.
    pub fn slot_at(&self, clock: SymbolClock, sample: f64) -> i64 {
        clock.slot_at(self.tick_at(sample).floor() as i64)
    }

    /// The same with `slot` numbered as `other`.
    pub fn renumbered(&self, clock: SymbolClock, slot: i64, other: i64) -> Self {
        let [from, to] = [slot, other].map(|slot| clock.useful_start(clock.symbol(slot, 1)));
        Self { anchor_tick: self.anchor_tick + (to - from) as f64, ..*self }
    }

    /// The same with its frames numbered as nearly as possible as those of `other`.
    pub fn numbered_like(&self, other: &Self, plan: &CarrierPlan) -> Self {
        let frame = plan.clock().slot_start(plan.slots_per_frame()) as f64;
        let frames = ((other.tick_at(self.anchor_sample) - self.anchor_tick) / frame).round();
        Self { anchor_tick: self.anchor_tick + frames * frame, ..*self }
    }

    /// The first frame boundary later than sample -0.5.
    pub fn frame_start(&self, clock: SymbolClock) -> f64 {
        let frame = 10.0 * clock.ticks_per_subframe() as f64;
        self.sample_at(((self.tick_at(-0.5) / frame).floor() + 1.0) * frame)
    }

    /// That of SS/PBCH blocks with a grid of their own. They share their `carrier`'s upconversion.
    pub fn of_companion(&self, carrier: &CarrierPlan, companion: &CarrierPlan) -> Self {
        let ticks = companion.clock().tick_rate_hz() / carrier.clock().tick_rate_hz();
        let above_hz = companion.offset_hz - carrier.offset_hz;
        Self {
            anchor_tick: self.anchor_tick * ticks,
            samples_per_tick: self.samples_per_tick / ticks,
            frequency_hz: self.frequency_hz + above_hz,
            phase_term_hz: self.phase_term_hz + above_hz,
            ..*self
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retiming_delays_the_pivot_and_shortens_a_fast_clocks_ticks() {
        let mut timebase = Timebase { anchor_sample: 100.0, samples_per_tick: 2.0, ..Timebase::default() };
        timebase.retime(50.0, 3.0, 0.25);
        assert_eq!([50.0, 60.0].map(|tick| timebase.sample_at(tick)), [206.0, 222.0]);
        assert_eq!(timebase.tick_at(222.0), 60.0);
    }
}
