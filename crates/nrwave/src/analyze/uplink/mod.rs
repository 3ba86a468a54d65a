//! Decoding an uplink, and measuring the device that sent it (TS 38.101-1 6.4 and annex F).
//!
//! `lock` finds the signal by what is `known` of it, the `walk` follows it through each interval with `track`, and `slot`
//! decodes and measures each slot with its own frequency and equalizer.

mod channels;
mod events;
mod in_band;
mod known;
mod layers;
mod lock;
mod phase_term;
mod preset;
mod slot;
mod track;
mod walk;

pub(super) use in_band::LEAKAGE_LIMIT_DB;
pub(super) use preset::detect_preset;

use super::carrier::{CarrierJob, NOT_FOUND, frame_start};
use super::decode::BlockSink;
use super::emissions::Emissions;
use super::limits::exceeds_evm_limit;
use super::{CodedChannel, Figures, Findings, PortAnalysis, Traces};
use crate::Result;
use crate::front_end::FrontEnd;
use known::Known;
use lock::{Finder, Lock, STRETCHES};
use slot::Setting;
use walk::Walk;

/// With fewer pilots than this in a slot, the scenario's own payload is tried first.
const FEW_PILOTS: usize = 100;
/// The least quality of a lock on more than the pilots.
const SAME_CONTENT: f32 = 0.75;
/// A signal or channel is not measured on a port that has less than this share of it, against the strongest.
const LIVE_SHARE: f64 = 0.01;

/// What an uplink has shown.
pub(super) struct Measured {
    pub ports: Vec<PortAnalysis>,
    pub channels: Vec<CodedChannel>,
}

pub(super) fn measure(
    job: &CarrierJob,
    findings: &mut Findings,
    sink: &mut BlockSink,
    progress: &dyn Fn(f64),
) -> Result<Measured> {
    let component = job.component;
    let spectrum = |port: usize, error_hz: f64| job.emissions[port].as_ref().map(|all| all.trace(error_hz));
    let empty = |port: usize| PortAnalysis {
        port,
        layer: port % component.layers(),
        figures: Figures::default(),
        traces: job.options.traces.then(|| Traces { spectrum: spectrum(port, 0.0), ..Traces::default() }),
    };
    let mut ports: Vec<PortAnalysis> = (0..job.recording.ports()).map(empty).collect();
    let pilots = Known::pilots(component);
    let Some((front_end, lock, everything)) = find(job, &pilots, STRETCHES)? else {
        if (0..component.period()).any(|slot| channels::any_in(component, slot as i64)) {
            findings.doubt(NOT_FOUND);
        }
        return Ok(Measured { ports, channels: Vec::new() });
    };
    // Format 0 has no pilots, and is followed by what the scenario sends.
    let known = everything.as_ref().filter(|_| pilots.richest() == 0).unwrap_or(&pilots);
    let mut walk = Walk::new(job, &front_end, known, lock)?;
    let setting = &Setting::new(component, front_end.on_every_port(), walk.live_ports()?);
    walk.live = setting
        .front_ends
        .iter()
        .zip(&setting.is_live)
        .filter_map(|(own, is_live)| is_live.then_some(own))
        .collect();
    let is_ambiguous = lock.is_ambiguous && !walk.number_slots()?;
    let is_term_guessed = walk.choose_phase_term(setting, findings)?;
    let timebase = walk.timebase;
    let (sums, channels) = walk.run(setting, findings, sink, progress)?;

    if front_end.mirrored {
        findings.warn(
            "I and Q are swapped (the spectrum is inverted); the figures are those with the swap undone",
        );
    }
    if is_ambiguous {
        findings.warn("the signal is the same in several slots, so the frame start is taken as the one nearest to the capture's");
    }
    for (analysis, (totals, in_band)) in
        ports.iter_mut().zip(&sums).filter(|(_, (totals, _))| totals.intervals > 0)
    {
        let figures = &mut analysis.figures;
        *figures = totals.figures();
        figures.frame_start_sample = Some(frame_start(&front_end, &timebase));
        // The image turns with the phase term, of which a guess has only the steps within a slot.
        if is_term_guessed {
            (figures.gain_imbalance_db, figures.quadrature_error_deg) = (None, None);
        }
        // FR2's limits depend on the power class.
        let levels =
            || in_band.levels_db().map(|levels| levels.filter(|_| !component.bandwidth.range().is_fr2()));
        figures.in_band_emissions_margin_db =
            levels().flatten().map(|[power, limit]| limit - power).reduce(f64::min);
        let unswapped =
            job.emissions[analysis.port].as_ref().filter(|_| front_end.mirrored).map(Emissions::mirrored);
        let emissions = unswapped.as_ref().or(job.emissions[analysis.port].as_ref());
        if setting.is_live[analysis.port] {
            emissions.inspect(|all| all.complete(component, figures, findings));
        } else {
            // The port only lends its number to a layer that the precoder sends on others.
            (figures.power_dbfs, figures.papr_db, figures.ccdf_db, figures.iq_offset_db) = Default::default();
        }
        analysis.traces = job.options.traces.then(|| Traces {
            spectrum: emissions.map(|all| all.trace(figures.frequency_error_hz.unwrap_or(0.0))),
            in_band_emissions_db: in_band
                .levels_db()
                .map(|levels| levels.map(|[power, _]| power as f32))
                .collect(),
            in_band_limits_db: levels().map(|levels| levels.map(|[_, limit]| limit as f32)).collect(),
            ..totals.traces()
        });
    }
    let is_clean = ports.iter().any(|port| port.figures.evm_percent.is_some())
        && !ports.iter().any(|port| exceeds_evm_limit(component, &port.figures));
    for channel in channels.iter().filter(|own| is_clean && own.blocks > 0 && own.crc_failures == own.blocks)
    {
        findings.warn(format!(
            "the EVM is good, but no block of {} decodes; check its rnti, data_scrambling_id, mcs, rv and UCI",
            channel.name
        ));
    }
    Ok(Measured { ports, channels })
}

/// The first port on which the signal is found, and the scenario's whole content if that was tried.
fn find<'a>(
    job: &CarrierJob<'a>,
    pilots: &Known,
    stretches: i64,
) -> Result<Option<(FrontEnd<'a>, Lock, Option<Known>)>> {
    let component = job.component;
    let mut everything = (pilots.richest() < FEW_PILOTS).then(|| Known::everything(component));
    let mut ports: Vec<(usize, &Emissions)> =
        job.emissions.iter().enumerate().filter_map(|(port, own)| Some((port, own.as_ref()?))).collect();
    let strongest = ports.iter().map(|(_, own)| own.total()).fold(0.0, f64::max);
    ports.sort_by_key(|(_, own)| own.total() < 0.25 * strongest);
    for (port, emissions) in ports {
        let has_neighbours = job.scenario.carriers() > 1 || emissions.has_neighbours(component);
        let mut front_end = FrontEnd::new(
            job.recording,
            port,
            &component.carrier,
            has_neighbours.then_some(component.bandwidth),
        )?;
        let (mut found, mut is_mirrored) = (None::<Lock>, false);
        let attempts = everything.iter().map(|all| (all, SAME_CONTENT)).chain([(pilots, 0.0)]);
        for (known, least_quality) in attempts {
            let mut search = |mirrored: bool| {
                front_end.mirrored = mirrored;
                Finder::new(job, &front_end, known).find(least_quality, stretches)
            };
            let plain = search(false)?;
            let mirrored = if plain.is_none_or(|lock| lock.quality < 0.9) { search(true)? } else { None };
            let mirrored = mirrored.filter(|own| plain.is_none_or(|plain| own.quality > plain.quality + 0.1));
            // A few bits of another payload can resemble the scenario's elsewhere, so the pilots may know better.
            let lock =
                mirrored.or(plain).filter(|lock| found.is_none_or(|own| lock.quality > own.quality + 0.05));
            if lock.is_some() {
                (found, is_mirrored) = (lock, mirrored.is_some());
            }
            if found.is_some_and(|lock| lock.quality > 0.95) {
                break;
            }
        }
        front_end.mirrored = is_mirrored;
        // In format 0 other bits look like a delay, and only the prefix tells them apart.
        for known in Known::constant_contents(component) {
            if found.is_some_and(|lock| lock.prefix_match > 0.85) {
                break;
            }
            let lock = Finder::new(job, &front_end, &known).find(SAME_CONTENT, stretches)?;
            if lock.is_some_and(|lock| found.is_none_or(|own| lock.prefix_match > own.prefix_match + 0.15)) {
                (found, everything) = (lock, Some(known));
            }
        }
        if let Some(lock) = found {
            return Ok(Some((front_end, lock, everything)));
        }
    }
    Ok(None)
}
