//! A device's equalizer gains in one slot, which show the spectrum's flatness (TS 38.101-1 and -2, 6.4.2.4).

use std::ops::Range;

use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;
use nrwave_phy::dsp::vector;

use crate::Complex32;
use crate::receive::figures::Ripple;
use crate::text::decibels;

#[derive(Default)]
pub(super) struct Response {
    /// The subcarriers of each hop.
    hops: Vec<Range<usize>>,
    /// Their gains over the hop's mean, since precoders and power control set levels apart; 0 where there is none.
    gains: Vec<f32>,
    pub ripple: Ripple,
}

impl Response {
    pub fn clear(&mut self) {
        self.hops.clear();
        self.gains.clear();
        self.ripple = Ripple::default();
    }

    /// Keeps the power of `channel` on `span`, times the gain that was `separated` from a subcarrier before. `inner`
    /// is the standard's range 1.
    pub fn add_hop(
        &mut self,
        span: Range<usize>,
        channel: &[Complex32],
        separated: Option<impl Fn(usize) -> f32>,
        inner: &Range<usize>,
    ) {
        let start = self.gains.len();
        self.gains.resize(start + span.len(), 0.0);
        let gains = &mut self.gains[start..];
        vector::add_power(&channel[span.clone()], gains);
        if let Some(separated) = separated {
            gains
                .iter_mut()
                .zip(span.clone())
                .filter(|(gain, _)| **gain > 0.0)
                .for_each(|(gain, k)| *gain *= separated(k));
        }
        let mut totals = [0.0; SUBCARRIERS_PER_BLOCK];
        for block in gains.as_chunks::<SUBCARRIERS_PER_BLOCK>().0 {
            totals.iter_mut().zip(block).for_each(|(total, gain)| *total += gain);
        }
        let scale = gains.iter().filter(|&&gain| gain > 0.0).count() as f32 / totals.iter().sum::<f32>();
        gains.iter_mut().for_each(|gain| *gain = if scale.is_normal() { *gain * scale } else { 0.0 });

        let [low, high] = [inner.start, inner.end].map(|k| k.clamp(span.start, span.end) - span.start);
        let inner = Extremes::of(&gains[low..high]);
        let outer = Extremes::of(&gains[..low]).and(Extremes::of(&gains[high..]));
        self.ripple.keep_worst(&Ripple {
            overall_db: inner.and(outer).over(inner.and(outer)),
            inner_db: inner.over(inner),
            outer_db: outer.over(outer),
            inner_over_outer_db: inner.over(outer),
            outer_over_inner_db: outer.over(inner),
        });
        self.hops.push(span);
    }

    /// Adds each subcarrier's gains to its mean.
    pub fn add_to(&self, sums: &mut [f32], counts: &mut [f32]) {
        let mut gains = &self.gains[..];
        for span in &self.hops {
            let own = gains.split_off(..span.len()).unwrap_or_default();
            for ((sum, count), &gain) in sums[span.clone()].iter_mut().zip(&mut counts[span.clone()]).zip(own)
            {
                *sum += gain;
                *count += f32::from(gain > 0.0);
            }
        }
    }
}

/// The bits of the lowest and highest gain above 0, less one. They order as the gains do, and integers vectorise.
#[derive(Clone, Copy)]
struct Extremes(u32, i32);

impl Extremes {
    fn of(gains: &[f32]) -> Self {
        let bits = || gains.iter().map(|gain| gain.to_bits().wrapping_sub(1));
        Self(bits().min().unwrap_or(u32::MAX), bits().map(|bits| bits as i32).max().unwrap_or(-1))
    }

    fn and(self, other: Self) -> Self {
        Self(self.0.min(other.0), self.1.max(other.1))
    }

    /// The highest of these over the lowest of `other`.
    fn over(self, other: Self) -> Option<f64> {
        let gain = |bits: u32| f64::from(f32::from_bits(bits + 1));
        (self.1 >= 0 && other.1 >= 0).then(|| decibels(gain(self.1 as u32) / gain(other.0)))
    }
}
