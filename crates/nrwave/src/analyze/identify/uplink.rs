//! Detecting the bandwidth, spacing and duplex mode that the name of an uplink preset leaves open.

use std::path::Path;

use super::capture::Capture;
use crate::analyze::refusals;
use crate::receive::rf::Spectrum;
use crate::receive::sync::{Fit, SparseTracker};
use crate::scenario::keys::Link;
use crate::scenario::{Duplex, SignalOptions};
use crate::{Result, Scenario};

/// Half the narrowest spacing.
const RESOLUTION_HZ: f64 = 7.5e3;
/// A carrier is tried if its blocks suit the spectrum at least this well against the best, and the preset's own first.
const LIKELY: f64 = 0.9;
/// Only noise sets apart scores above this share of the best, so they keep the preset's order.
const ALIKE: f64 = 0.999;
const MOST_TRIED: usize = 16;
/// The stretches of the capture in which each is looked for.
const STRETCHES: i64 = 3;
/// A lock of this quality ends the search.
const SURE: f32 = 0.8;
/// A lock with this much less quality than TDD's is on the downlink, whose pilots can match in part.
const DOWNLINK_LOSS: f32 = 0.1;

struct Detector<'a> {
    name: &'a Path,
    capture: Capture<'a, 'a>,
    spectra: Vec<Option<Spectrum>>,
}

/// The options that make the uplink preset `name` fit the capture: those given, and for the rest those of the
/// `recorded` scenario or the detected ones. Any other signal, and one that is not found, keeps those given.
pub(super) fn detect_preset(
    name: &Path,
    capture: Capture,
    recorded: impl FnOnce() -> Option<Scenario>,
) -> Result<SignalOptions> {
    let options = capture.options;
    let given = options.signal_options.with_carrier_overrides();
    let preset = crate::preset::Preset::named(name);
    let is_uplink = || {
        Scenario::load(name, &SignalOptions::default())
            .is_ok_and(|own| own.components[0].link == Link::Uplink)
    };
    let Some(preset) = preset.filter(|_| is_uplink()) else { return Ok(options.signal_options.clone()) };
    if let Some(recorded) = recorded().filter(|recorded| recorded.signal().name == preset.name) {
        let signal = recorded.signal();
        return Ok(SignalOptions {
            bandwidth_mhz: given.bandwidth_mhz.or(Some(signal.bandwidth_mhz)),
            scs_khz: given.scs_khz.or(Some(signal.scs_khz)),
            duplex: given.duplex.or(Some(signal.duplex)),
            cell_id: given.cell_id.or(Some(signal.cell_id.into())),
            carriers: given.carriers.or(Some(recorded.carriers())),
            ..given
        });
    }
    let carriers =
        preset.spacings.iter().flat_map(|own| own.bandwidths_mhz.iter().map(|&mhz| (mhz, own.scs_khz)));
    let allowed = carriers.filter(|&(mhz, khz)| {
        given.bandwidth_mhz.is_none_or(|own| own == mhz) && given.scs_khz.is_none_or(|own| own == khz)
    });
    let all: Vec<_> = allowed
        .map(|(mhz, khz)| SignalOptions { bandwidth_mhz: Some(mhz), scs_khz: Some(khz), ..given.clone() })
        .collect();
    if let ([only], Some(_)) = (&all[..], given.duplex) {
        return Ok(only.clone());
    }
    let spectra = (0..capture.samples.ports())
        .map(|port| Spectrum::measure(capture.samples, port, RESOLUTION_HZ, options.threads));
    let detector = Detector { name, capture, spectra: spectra.collect::<Result<_>>()? };
    Ok(detector.choose(all)?.unwrap_or(given))
}

impl Detector<'_> {
    /// `None` if the capture can hold none of `all`.
    fn choose(&self, all: Vec<SignalOptions>) -> Result<Option<SignalOptions>> {
        let mut ranked: Vec<_> = all
            .into_iter()
            .filter_map(|own| self.load(&own).map(|scenario| (self.score(&scenario), own, scenario)))
            .collect();
        let top = ranked.iter().map(|own| own.0).fold(0.0, f64::max);
        ranked.retain(|own| own.0 >= LIKELY * top);
        ranked.sort_by(|a, b| b.0.min(ALIKE * top).total_cmp(&a.0.min(ALIKE * top)));
        let mut best: Option<(Fit, SignalOptions)> = None;
        for (_, own, scenario) in ranked.iter().take(MOST_TRIED) {
            let Some((fit, options)) = self.choose_duplex(own, scenario)? else { continue };
            if best.as_ref().is_none_or(|(known, _)| fit.quality > known.quality) {
                best = Some((fit, options));
            }
            if fit.quality > SURE {
                break;
            }
        }
        Ok(best.map(|(_, options)| options).or(ranked.first().map(|own| own.1.clone())))
    }

    /// `options`, which give `scenario`, or the same in TDD if that is left open and fits better.
    fn choose_duplex(
        &self,
        options: &SignalOptions,
        scenario: &Scenario,
    ) -> Result<Option<(Fit, SignalOptions)>> {
        let own = self.fit(scenario)?;
        let tdd = SignalOptions { duplex: Some(Duplex::Tdd), ..options.clone() };
        let is_open = options.duplex.is_none() && scenario.components[0].tdd.is_none();
        let scenario = (is_open && own.is_none_or(|own| own.absent > 0)).then(|| self.load(&tdd)).flatten();
        let other = scenario.map(|scenario| self.fit(&scenario)).transpose()?.flatten();
        let is_better = |other: &Fit| {
            own.is_none_or(|own| {
                other.absent < own.absent
                    && (other.seen >= own.seen || other.quality > own.quality + DOWNLINK_LOSS)
            })
        };
        Ok(other.filter(is_better).map(|fit| (fit, tdd)).or(own.map(|fit| (fit, options.clone()))))
    }

    /// The preset with `options`, if the capture can hold it.
    fn load(&self, options: &SignalOptions) -> Option<Scenario> {
        let scenario =
            Scenario::load(self.name, options).ok()?.with_frequencies(&self.capture.frequencies()).ok()?;
        refusals::check(self.capture.samples, &scenario).is_ok().then_some(scenario)
    }

    /// The power in the first transmission's blocks over the root of their width, which is highest for the true ones.
    fn score(&self, scenario: &Scenario) -> f64 {
        let (component, carrier) = (&scenario.components[0], &scenario.components[0].carrier);
        let mut claims = (0..component.period()).flat_map(|slot| component.plan(slot as i64).claims());
        let runs = claims.next().map_or(&[][..], |(_, elements)| elements.runs());
        let edge = |k: usize| {
            component.offset_hz
                + (k as f64 - 0.5 - carrier.subcarriers() as f64 / 2.0) * carrier.numerology().spacing_hz()
        };
        let bands = || {
            runs.iter()
                .filter(|run| run.symbol() == runs[0].symbol())
                .map(|run| [run.span().start, run.span().end].map(edge))
        };
        let power = |band: &dyn Fn([f64; 2]) -> [f64; 2]| -> f64 {
            self.spectra
                .iter()
                .flatten()
                .flat_map(|spectrum| bands().map(band).map(move |[low, high]| spectrum.power(low, high)))
                .sum()
        };
        // I and Q may be swapped.
        power(&|band| band).max(power(&|[low, high]| [-high, -low]))
            / bands().map(|[low, high]| high - low).sum::<f64>().max(1.0).sqrt()
    }

    fn fit(&self, scenario: &Scenario) -> Result<Option<Fit>> {
        let component = &scenario.components[0];
        let has_neighbours = |port: usize| {
            scenario.carriers() > 1
                || self.spectra[port]
                    .as_ref()
                    .is_some_and(|all| all.has_neighbours(component.offset_hz, component.bandwidth.hz()))
        };
        let input = self.capture.input(scenario, has_neighbours)?;
        let held = input.sources[0].held();
        let step = ((held.end - held.start) / STRETCHES as f64)
            .max(input.sources[0].slot_samples(input.plan.period()));
        let mut tracker = SparseTracker::new(input, component.clone());
        let mut starts =
            (0..STRETCHES).map(|index| held.start + index as f64 * step).filter(|&start| start < held.end);
        starts.find_map(|start| tracker.fit_from(start).transpose()).transpose()
    }
}
