//! What fronthaul packets and a signal's name say of each other.

use std::path::Path;

use crate::analyze::options::{AnalyzeOptions, ExpectedSignal};
use crate::iq::{Expectation, PacketView, Recording};
use crate::preset::Preset;
use crate::scenario::{Duplex, SignalOptions};
use crate::{Complex32, Error, Result, Scenario};

/// A `recording` of packets, read as the signal of `options`. `None` for samples.
pub(crate) fn fitted_packets<'a>(
    recording: &Recording<'a>,
    options: &AnalyzeOptions,
) -> Result<Option<Recording<'a>>> {
    match recording.packets() {
        None => Ok(None),
        Some(_) if options.remove_dc => {
            Err(Error::invalid("--remove-dc: packets hold no samples; leave it out"))
        }
        Some(_) => recording.expecting(expectation(options)),
    }
}

/// What `options` settle. A scenario that cannot be loaded is refused later.
fn expectation(options: &AnalyzeOptions) -> Expectation {
    let given = options.signal_options.with_carrier_overrides();
    let (scenario, has_own_carrier) = match &options.signal {
        ExpectedSignal::Auto => (None, false),
        ExpectedSignal::Named(name) if Preset::named(name).is_some() => {
            (Scenario::load(name, &SignalOptions::default()).ok(), false)
        }
        ExpectedSignal::Named(name) => (Scenario::load(name, &options.signal_options).ok(), true),
        ExpectedSignal::Scenario(scenario) => (Some(Scenario::clone(scenario)), true),
    };
    let component = scenario.as_ref().map(|own| &own.components[0]);
    Expectation {
        direction: component.map(|own| own.link.into()),
        scs_khz: given.scs_khz,
        bandwidth_mhz: given.bandwidth_mhz,
        carrier: component.filter(|_| has_own_carrier).map(|own| (own.carrier, own.bandwidth)),
    }
}

/// The options that make the preset `name` fit the packets: those `given`, their carrier, and the duplex whose pauses
/// they have. Any other signal keeps those given.
pub(super) fn fitted_preset(
    name: &Path,
    packets: PacketView,
    given: &SignalOptions,
) -> Result<SignalOptions> {
    let Some(bandwidth) = packets.layout().bandwidth.filter(|_| Preset::named(name).is_some()) else {
        return Ok(given.clone());
    };
    let placed = SignalOptions {
        bandwidth_mhz: Some(bandwidth.mhz()),
        scs_khz: Some(bandwidth.numerology().khz()),
        ..given.clone()
    };
    let carrier = packets.layout().carrier;
    let (clock, mut row) = (carrier.clock(), vec![Complex32::ZERO; carrier.subcarriers()]);
    let slots = packets.slots().take(2 * carrier.numerology().slots_per_frame());
    let mut are_on = Vec::new();
    for slot in slots {
        let mut symbols = (0..clock.symbols_per_slot()).map(|index| clock.symbol(slot, index));
        let is_on = symbols.try_fold(false, |is_on, symbol| -> Result<bool> {
            Ok(is_on
                || packets.read_symbol(0, symbol, &mut row)? && row.iter().any(|&own| own != Complex32::ZERO))
        })?;
        are_on.push((slot, is_on));
    }
    let misfits = |options: SignalOptions| {
        let scenario = Scenario::load(name, &options).ok()?;
        let differs =
            |&&(slot, is_on): &&(i64, bool)| is_on == scenario.components[0].plan(slot).occupied().is_empty();
        Some((are_on.iter().filter(differs).count(), options))
    };
    let duplexes = [given.duplex, given.duplex.or(Some(Duplex::Tdd)), given.duplex.or(Some(Duplex::Fdd))];
    let tried = duplexes.into_iter().filter_map(|duplex| misfits(SignalOptions { duplex, ..placed.clone() }));
    Ok(tried.min_by_key(|(count, _)| *count).map_or(placed, |(_, options)| options))
}
