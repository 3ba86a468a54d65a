//! The preambles of a carrier, which are added to its first port's samples.

use std::ops::Range;

use nrwave_phy::channel::prach::{self, PrachModulator, PrachOccasion, PrachScratch, UNITS_PER_FRAME};

use crate::Complex32;
use crate::scenario::Component;
use crate::scenario::uplink::PrachChannel;

#[derive(Debug)]
pub(in crate::generate) struct Preambles {
    /// One for each of the component's PRACHs.
    modulators: Vec<PrachModulator>,
    rate_hz: f64,
    /// The waveform's length in T_c.
    duration: i64,
}

fn duration(component: &Component, slots: u64) -> i64 {
    slots as i64 * UNITS_PER_FRAME / component.carrier.numerology().slots_per_frame() as i64
}

/// The occasions of `frames` that start within `duration`, each after its frame.
fn started(
    channel: &PrachChannel,
    frames: Range<i64>,
    duration: i64,
) -> impl Iterator<Item = (i64, &PrachOccasion)> {
    let all = frames.flat_map(|frame| channel.occasions(frame).iter().map(move |occasion| (frame, occasion)));
    all.filter(move |(frame, occasion)| *frame >= 0 && frame * UNITS_PER_FRAME + occasion.start < duration)
}

impl Preambles {
    /// `gain` is the amplitude of an element at 0 dB, and `overlap` the window's share of the carrier's symbol.
    pub fn new(component: &Component, slots: u64, rate_hz: f64, gain: f64, overlap: f64) -> Self {
        let modulator = |channel: &PrachChannel| {
            // As on the carrier, the fades stay out of the EVM window.
            let spare = channel.phy.occasions().map(|occasion| 2.0 * channel.phy.evm_window(&occasion)[1]);
            let fade_s = spare.fold(overlap / component.carrier.numerology().spacing_hz(), f64::min);
            PrachModulator::new(&channel.phy, channel.preamble, gain * channel.amplitude, rate_hz)
                .with_fade(fade_s)
        };
        let modulators = component.uplink.prach.iter().map(modulator).collect();
        Self { modulators, rate_hz, duration: duration(component, slots) }
    }

    /// Adds the preambles, `delay` samples late, to `output`, whose first sample has the number `first`.
    pub fn add(
        &self,
        component: &Component,
        delay: f64,
        first: i64,
        output: &mut [Complex32],
        scratch: &mut PrachScratch,
    ) {
        let per_frame = self.rate_hz / 100.0;
        let frame_at = |sample: i64| ((sample as f64 - delay) / per_frame).floor() as i64;
        let frames = frame_at(first) - 1..frame_at(first + output.len() as i64) + 2;
        for (channel, modulator) in component.uplink.prach.iter().zip(&self.modulators) {
            for (frame, occasion) in started(channel, frames.clone(), self.duration) {
                let frame_start = frame as f64 * per_frame + delay + channel.delay_s * self.rate_hz;
                modulator.add(occasion, frame_start, first, output, scratch);
            }
        }
    }
}

/// The energy of the preambles in the first `slots`, in that of an element at 0 dB.
pub(in crate::generate) fn energy(component: &Component, slots: u64) -> f64 {
    let (duration, clock) = (duration(component, slots), component.carrier.clock());
    let symbol_s = prach::seconds(duration) / clock.symbol(slots as i64, 0) as f64;
    let of_channel = |channel: &PrachChannel| {
        let lengths = started(channel, 0..duration / UNITS_PER_FRAME + 1, duration)
            .map(|(frame, occasion)| occasion.end.min(duration - frame * UNITS_PER_FRAME) - occasion.start);
        channel.amplitude.powi(2) * channel.phy.sequence_len() as f64 * prach::seconds(lengths.sum())
            / symbol_s
    };
    component.uplink.prach.iter().map(of_channel).sum()
}

/// A warning for each PRACH that has no whole preamble in the first `slots`, or whose last is cut off.
pub(in crate::generate) fn cut_off(component: &Component, slots: u64) -> impl Iterator<Item = String> {
    let duration = duration(component, slots);
    let frames = duration / UNITS_PER_FRAME;
    component.uplink.prach.iter().filter_map(move |channel| {
        let end = duration - (channel.delay_s * prach::UNITS_PER_SECOND as f64) as i64;
        let occasions = started(channel, frames - channel.cycle() as i64..frames + 1, duration);
        let problem = match occasions.last() {
            None => "is not in the waveform, which ends before its first occasion; raise duration_ms or set start_frame",
            Some((frame, occasion)) if frame * UNITS_PER_FRAME + occasion.end > end => {
                "has a preamble that the waveform's end cuts off; change duration_ms"
            }
            Some(_) => return None,
        };
        Some(format!("{} {problem}", channel.table))
    })
}
