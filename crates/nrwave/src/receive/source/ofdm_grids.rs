//! Grids from samples.

use std::sync::Arc;

use nrwave_phy::dsp::phasor;
use nrwave_phy::ofdm::phase_term;

use super::grid::{GridSource, SlotGrid, Window};
use super::ofdm::{OfdmSource, SampleBuffer};
use super::timebase::Timebase;
use crate::measure::PowerStatistics;
use crate::plan::{MAX_SYMBOLS, SymbolSet};
use crate::{Complex32, Result};

/// Demodulates slots on all ports, each with a timebase of its own.
#[derive(Default)]
pub(crate) struct OfdmGrids<'a> {
    sources: Arc<[OfdmSource<'a>]>,
    timebases: Vec<Timebase>,
    buffers: Vec<SampleBuffer>,
    half_window: f64,
    first: i64,
    symbols: SymbolSet,
}

impl<'a> OfdmGrids<'a> {
    /// `half_window` is half of the EVM window, in ticks.
    pub fn tune(
        &mut self,
        sources: &Arc<[OfdmSource<'a>]>,
        timebases: impl Iterator<Item = Timebase>,
        half_window: f64,
    ) {
        self.sources = sources.clone();
        self.timebases.clear();
        self.timebases.extend(timebases);
        self.buffers.resize_with(sources.len(), SampleBuffer::default);
        self.half_window = half_window;
    }
}

impl GridSource for OfdmGrids<'_> {
    fn select(&mut self, first: i64, symbols: SymbolSet) -> Result<bool> {
        self.first = first;
        self.symbols = symbols;
        let numbers = first + symbols.span().start as i64..first + symbols.span().end as i64;
        let mut ports = self.sources.iter().zip(&self.timebases).zip(&mut self.buffers);
        ports.try_for_each(|((source, timebase), buffer)| {
            source.load_symbols(timebase, numbers.clone(), buffer)
        })?;
        let start = self.timebases[0].sample_at(self.sources[0].clock.symbol_start(numbers.start) as f64);
        Ok(start > self.sources[0].held().start - 1.0)
    }

    fn fill(&mut self, windows: &[Window], grid: &mut SlotGrid) {
        for (port, (source, buffer)) in self.sources.iter().zip(&mut self.buffers).enumerate() {
            for symbol in self.symbols.iter() {
                for &window in windows {
                    let shift = match window {
                        Window::Center => 0.0,
                        Window::Early => -self.half_window,
                        Window::Late => self.half_window,
                    };
                    let row = grid.at_mut(window).symbol_mut(port, symbol);
                    source.demodulate(buffer, &self.timebases[port], self.first + symbol as i64, shift, row);
                }
            }
        }
    }

    fn retune(&mut self, hz: f64) {
        for ((source, timebase), buffer) in
            self.sources.iter().zip(&mut self.timebases).zip(&mut self.buffers)
        {
            source.retune(timebase, hz, buffer);
            timebase.frequency_hz += hz;
        }
    }

    fn add_power(&self, port: usize, power: &mut PowerStatistics) {
        for symbol in self.symbols.iter() {
            let number = self.first + symbol as i64;
            power.add(self.sources[port].symbol_samples(&self.buffers[port], &self.timebases[port], number));
        }
    }

    fn phase_terms(&self, port: usize) -> [Complex32; MAX_SYMBOLS] {
        let hz = self.timebases[port].phase_term_hz;
        std::array::from_fn(|symbol| {
            phasor(phase_term(self.sources[port].clock, hz, self.first + symbol as i64))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::receive::fixture::{PDSCH, Sent};

    #[test]
    fn each_window_gives_the_grid_that_was_sent_once_it_is_tuned() {
        let sent = Sent::new(PDSCH);
        let (tape, timebase) = sent.captured(777, 4321.0);
        let detuned = Timebase { frequency_hz: 4000.0, ..timebase };
        let mut grids = OfdmGrids::default();
        grids.tune(&sent.input(&tape).sources, [detuned].into_iter(), sent.plan.half_window);
        assert!(grids.select(sent.plan.clock().symbol(3, 0), sent.plan.slot(3).occupied).unwrap());
        grids.retune(321.0);
        let mut grid = SlotGrid::new(&sent.plan.carrier, 1);
        grids.fill(&Window::ALL, &mut grid);

        let ideal = sent.grid(3);
        let gain = grid.center.symbol(0, 2)[0] / ideal.symbol(0, 2)[0];
        for window in Window::ALL {
            let pairs = grid.at(window).port(0).iter().zip(ideal.port(0));
            let worst = pairs.map(|(seen, ideal)| (seen / gain - ideal).norm()).fold(0.0, f32::max);
            assert!(gain.is_finite() && worst < 1e-3, "{window:?}: {worst}");
        }
    }
}
