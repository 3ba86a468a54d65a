//! A capture whose signal is not yet known.

use crate::analyze::options::AnalyzeOptions;
use crate::plan::CarrierPlan;
use crate::receive::source::{Interference, Samples};
use crate::receive::sync::CarrierInput;
use crate::scenario::Frequencies;
use crate::threads::Pool;
use crate::{Result, Scenario};

#[derive(Clone, Copy)]
pub(crate) struct Capture<'a, 'p> {
    pub samples: &'a dyn Samples,
    /// The radio frequency of its 0 Hz, if the options or its file state one.
    pub center_frequency_hz: Option<f64>,
    pub options: &'a AnalyzeOptions,
    pub pool: &'p Pool,
}

impl<'a> Capture<'a, '_> {
    /// The options' frequencies, with the file's centre.
    pub fn frequencies(&self) -> Frequencies {
        Frequencies { center_hz: self.center_frequency_hz, ..self.options.frequencies }
    }

    /// The first carrier of `scenario` in it.
    pub fn input(
        &self,
        scenario: &Scenario,
        has_neighbours: impl Fn(usize) -> bool,
    ) -> Result<CarrierInput<'a>> {
        let interference = |port| Interference::strong_if(has_neighbours(port));
        CarrierInput::new(CarrierPlan::first_of(scenario)?, self.samples, interference, self.pool)
    }
}
