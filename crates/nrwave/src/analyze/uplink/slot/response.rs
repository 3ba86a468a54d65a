//! The equalizers' gains in one slot, which show the spectrum's flatness (TS 38.101-1 6.4.2.4).

use std::ops::Range;

use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;
use nrwave_phy::dsp::vector;

use crate::Complex32;

#[derive(Default)]
pub(in crate::analyze::uplink) struct Response {
    /// For each subcarrier, the sum and the number of its gains.
    pub sums: Vec<f32>,
    pub counts: Vec<f32>,
    /// The subcarriers of each hop of the allocation at hand, and their gains; 0 where there is none.
    hops: Vec<Range<usize>>,
    gains: Vec<f32>,
}

impl Response {
    pub fn reset(&mut self, subcarriers: usize) {
        for values in [&mut self.sums, &mut self.counts] {
            values.clear();
            values.resize(subcarriers, 0.0);
        }
    }

    /// Keeps the power of `channel` on `span`, times the gain that was `separated` from a subcarrier before.
    pub fn add_hop(
        &mut self,
        span: Range<usize>,
        channel: &[Complex32],
        separated: Option<impl Fn(usize) -> f32>,
    ) {
        let start = self.gains.len();
        self.gains.resize(start + channel.len(), 0.0);
        vector::add_power(channel, &mut self.gains[start..]);
        if let Some(separated) = separated {
            let gains = self.gains[start..].iter_mut().zip(span.clone());
            gains.filter(|(gain, _)| **gain > 0.0).for_each(|(gain, k)| *gain *= separated(k));
        }
        self.hops.push(span);
    }

    /// Adds the hops relative to their mean, since precoders and power control set the levels of allocations apart.
    pub fn close_allocation(&mut self) {
        let mut totals = [0.0; SUBCARRIERS_PER_BLOCK];
        for block in self.gains.as_chunks::<SUBCARRIERS_PER_BLOCK>().0 {
            totals.iter_mut().zip(block).for_each(|(total, gain)| *total += gain);
        }
        let mean = totals.iter().sum::<f32>() / self.gains.iter().filter(|&&gain| gain > 0.0).count() as f32;
        let mut gains = &self.gains[..];
        for span in self.hops.drain(..).filter(|_| mean.is_normal()) {
            let own = gains.split_off(..span.len()).unwrap_or_default();
            for ((sum, count), &gain) in
                self.sums[span.clone()].iter_mut().zip(&mut self.counts[span]).zip(own)
            {
                (*sum, *count) = (*sum + gain / mean, *count + f32::from(gain > 0.0));
            }
        }
        self.gains.clear();
    }
}
