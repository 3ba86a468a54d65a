//! Grids from samples.

use std::sync::Arc;

use nrwave_phy::dsp::phasor;
use nrwave_phy::ofdm::phase_term;

use super::grid::{GridSource, Powers, SlotGrid, Window};
use super::ofdm::{OfdmSource, SampleBuffer};
use super::timebase::{Timebase, USEFUL_TICKS};
use crate::plan::{MAX_SYMBOLS, SymbolSet};
use crate::{Complex32, Result};

/// Symbols are loaded about so many samples at a time, which stay in the cache on their way to the grid.
const CACHED_SAMPLES: f64 = 4096.0;

/// Demodulates slots on all ports, each with a timebase of its own.
#[derive(Default)]
pub(crate) struct OfdmGrids<'a> {
    sources: Arc<[OfdmSource<'a>]>,
    timebases: Vec<Timebase>,
    buffers: Vec<SampleBuffer>,
    half_window: f64,
    first: i64,
    symbols: SymbolSet,
    /// Whether the buffers hold all of those.
    is_kept: bool,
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
    fn select(&mut self, first: i64, symbols: SymbolSet) -> bool {
        (self.first, self.symbols, self.is_kept) = (first, symbols, false);
        self.sources[0].holds_start(&self.timebases[0], first + symbols.span().start as i64)
    }

    fn fill_metered(&mut self, windows: &[Window], grid: &mut SlotGrid, powers: Powers) -> Result<()> {
        let end = self.first + self.symbols.span().end as i64;
        // After the centre alone the ends may follow, so the whole slot is kept for them.
        let keeps = windows == [Window::Center];
        let ports = self.sources.iter().zip(&self.timebases).zip(&mut self.buffers);
        for (port, ((source, timebase), buffer)) in ports.enumerate() {
            let together = (CACHED_SAMPLES / (USEFUL_TICKS * timebase.samples_per_tick)).max(1.0) as i64;
            let (mut power, mut loaded_end) = (powers.next(), if self.is_kept { end } else { self.first });
            for (symbol, number) in self.symbols.iter().map(|symbol| (symbol, self.first + symbol as i64)) {
                if number >= loaded_end {
                    loaded_end = if keeps { end } else { end.min(number + together) };
                    source.load_symbols(timebase, number..loaded_end, buffer)?;
                }
                power.iter_mut().for_each(|power| power.add(source.symbol_samples(buffer, timebase, number)));
                for &window in windows {
                    let shift = match window {
                        Window::Center => 0.0,
                        Window::Early => -self.half_window,
                        Window::Late => self.half_window,
                    };
                    source.demodulate(
                        buffer,
                        timebase,
                        number,
                        shift,
                        grid.at_mut(window).symbol_mut(port, symbol),
                    );
                }
            }
        }
        self.is_kept |= keeps;
        Ok(())
    }

    fn retune(&mut self, hz: f64) {
        for ((source, timebase), buffer) in
            self.sources.iter().zip(&mut self.timebases).zip(&mut self.buffers)
        {
            if self.is_kept {
                source.retune(timebase, hz, buffer);
            }
            timebase.frequency_hz += hz;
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
        assert!(grids.select(sent.plan.clock().symbol(3, 0), sent.plan.slot(3).occupied));
        let mut grid = SlotGrid::new(&sent.plan.carrier, 1);
        grids.retune(121.0);
        grids.fill(&[Window::Center], &mut grid).unwrap();
        grids.retune(200.0);
        grids.fill(&Window::ALL, &mut grid).unwrap();

        let ideal = sent.grid(3);
        let gain = grid.center.symbol(0, 2)[0] / ideal.symbol(0, 2)[0];
        for window in Window::ALL {
            let pairs = grid.at(window).port(0).iter().zip(ideal.port(0));
            let worst = pairs.map(|(seen, ideal)| (seen / gain - ideal).norm()).fold(0.0, f32::max);
            assert!(gain.is_finite() && worst < 1e-3, "{window:?}: {worst}");
        }
    }
}
