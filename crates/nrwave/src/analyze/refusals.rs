//! Captures that cannot hold a signal, and checks that cannot have a limit.

use nrwave_phy::carrier::Carrier;
use nrwave_phy::raster::Band;

use super::judge::power_limits;
use super::options::Check;
use crate::iq::PacketView;
use crate::plan::CarrierPlan;
use crate::receive::source::Samples;
use crate::requirements::Requirements;
use crate::text::with_prefix;
use crate::threads::Interrupt;
use crate::{Complex32, Error, Result, Scenario};

/// The most ports of a capture that are analyzed together.
const MAX_PORTS: usize = 16;
/// The magnitudes of samples whose powers can be added up in `f32`.
const PEAKS: std::ops::RangeInclusive<f32> = 1e-12..=1e12;
/// The level is judged in so many places.
const LEVEL_PLACES: i64 = 61;

pub(super) fn check_ports(samples: &dyn Samples) -> Result<()> {
    if samples.ports() <= MAX_PORTS {
        return Ok(());
    }
    let cause =
        format!("it has {} channels, and at most {MAX_PORTS} can be analyzed together", samples.ports());
    Err(Error::malformed(samples.path(), cause))
}

pub(super) fn check(samples: &dyn Samples, scenario: &Scenario) -> Result<()> {
    if let Some(packets) = samples.packets() {
        return check_packets(packets, scenario).map_err(|cause| Error::malformed(samples.path(), cause));
    }
    let rate = samples.sample_rate_hz()?;
    for component in &scenario.components {
        let needed = 2.0 * component.offset_hz.abs() + component.carrier.occupied_hz();
        let highest = crate::generate::MAX_RATE_IN_SPACINGS * component.carrier.numerology().spacing_hz();
        if !(needed..=highest).contains(&rate) {
            let signal = scenario.signal_of(component);
            let [rate, needed, highest] = [rate, needed, highest].map(|hz| with_prefix(hz, "S/s"));
            let cause = format!(
                "its rate is {rate}, but {signal} needs {needed} to {highest}; check --sample-rate, --bandwidth and the frequencies"
            );
            return Err(Error::malformed(samples.path(), cause));
        }
    }
    Ok(())
}

fn check_packets(packets: PacketView, scenario: &Scenario) -> Result<(), String> {
    let describe =
        |own: &Carrier| format!("{} blocks at {} kHz", own.blocks().num_rb(), own.numerology().khz());
    match &scenario.components[..] {
        [only] if packets.has_grid_of(&only.carrier) => Ok(()),
        [only] => Err(format!(
            "its packets have {}, but {} has {}; check --signal, --scs and --bandwidth",
            describe(&packets.layout().carrier),
            scenario.signal(),
            describe(&only.carrier)
        )),
        _ => {
            Err("packets are measured a carrier at a time; give --signal a scenario of one carrier, and its ports with --eaxc"
                .to_owned())
        }
    }
}

/// Refuses a check whose limit differs in a satellite band.
pub(super) fn check_satellite(checks: &[Check], band: Band) -> Result<()> {
    let Some(check) =
        checks.iter().find(|check| ![Check::Frequency, Check::OccupiedBandwidth].contains(check))
    else {
        return Ok(());
    };
    Err(Error::invalid(format!(
        "--check {check}: {band} is a satellite band, whose limits (TS 38.108, TS 38.101-5) are not built in; \
         check only frequency and obw, or leave out --band for the terrestrial limits"
    )))
}

/// Refuses a named check whose limit the declaration does not settle.
pub(super) fn check_declaration(
    checks: &[Check],
    requirements: &Requirements,
    plans: &[&CarrierPlan],
) -> Result<()> {
    if checks.contains(&Check::Mask) {
        requirements.mask()?;
    }
    for (index, plan) in plans.iter().enumerate().filter(|_| checks.contains(&Check::Power)) {
        power_limits(requirements, index, plan)?;
    }
    Ok(())
}

/// Refuses a level at which the arithmetic fails, judged from short stretches all over the capture.
pub(super) fn check_level(samples: &dyn Samples) -> Result<()> {
    if samples.packets().is_some() {
        return Ok(());
    }
    let held = samples.held();
    let mut peak = 0f32;
    let places = (0..LEVEL_PLACES).map(|index| held.start + (held.end - held.start) * index / LEVEL_PLACES);
    for start in places {
        peak = peak.max(peak_of(samples, start, &mut [Complex32::ZERO; 64])?);
    }
    // A preamble or a single block can lie between them all.
    let (mut start, mut stretch) = (held.start, [Complex32::ZERO; 4096]);
    while peak == 0.0 && start < held.end {
        Interrupt::current().check()?;
        peak = peak_of(samples, start, &mut stretch)?;
        start += stretch.len() as i64;
    }
    if peak == 0.0 || PEAKS.contains(&peak) {
        return Ok(());
    }
    let (lowest, highest) = PEAKS.into_inner();
    let cause = format!(
        "its samples reach {peak:.0e}, but only peaks of {lowest:e} to {highest:e} can be measured; check --format, or scale it"
    );
    Err(Error::malformed(samples.path(), cause))
}

/// The largest part of any port's samples from `start` on, as many as `stretch` holds.
fn peak_of(samples: &dyn Samples, start: i64, stretch: &mut [Complex32]) -> Result<f32> {
    let mut peak = 0f32;
    for port in 0..samples.ports() {
        samples.read(port, start, stretch)?;
        peak = stretch.iter().fold(peak, |peak, sample| peak.max(sample.re.abs()).max(sample.im.abs()));
    }
    Ok(peak)
}
