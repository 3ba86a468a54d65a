//! The choice of the scenario that a capture is measured against.

use super::{AnalyzeOptions, Signal};
use crate::iq::Recording;
use crate::scenario::Document;
use crate::{Error, Frequencies, Result, Scenario};

pub(super) fn expected_scenario(recording: &Recording, options: &AnalyzeOptions) -> Result<Scenario> {
    let metadata = recording.metadata();
    let scenario = match (&options.signal, &metadata.scenario) {
        (Signal::Named(name), _) => Scenario::load(name, &options.signal_options)?,
        (Signal::Scenario(scenario), _) => {
            Scenario::overridden(Document::parse(&scenario.to_toml(), None)?, &options.signal_options)?
        }
        (Signal::Auto, Some(text)) => {
            let name = format!("the scenario in {}", recording.path().display());
            Scenario::overridden(Document::parse(text, Some(&name))?, &options.signal_options)?
        }
        (Signal::Auto, None) => {
            return Err(Error::malformed(
                recording.path(),
                "it does not name its signal; give --signal NAME",
            ));
        }
    };
    scenario.with_frequencies(&Frequencies {
        center_hz: options.frequencies.center_hz.or(metadata.center_frequency_hz),
        ..options.frequencies
    })
}
