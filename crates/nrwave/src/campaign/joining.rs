//! Which captures continue the spectrum of another, at a stepped centre frequency.

use super::capture::{Capture, Fault, Found, Joint};
use crate::Result;
use crate::analyze::stepped::Step;
use crate::receive::finding::{Cause, Findings};
use crate::requirements::Test;
use crate::text::listed;

/// Two receivers' readings of one carrier differ by less, within their passbands.
const MOST_MISMATCH_DB: f64 = 2.0;

/// Gives each such capture its `joint`.
pub(super) fn join(captures: &mut [Capture], findings: &mut Findings) -> Result<()> {
    for index in 0..captures.len() {
        let base = (0..index).find(|&base| is_twin(&captures[base], &captures[index]));
        base.into_iter().try_for_each(|base| attach(captures, index, base))?;
    }
    for index in 0..captures.len() {
        let name = captures[index].planned.joins.as_ref();
        if let Some(base) = captures.iter().position(|base| Some(&base.planned.name) == name) {
            attach(captures, index, captures[base].joint.as_ref().map_or(base, |joint| joint.base))?;
        }
    }
    // A step may touch only another step, which has to be joined first.
    let mut open: Vec<usize> = (0..captures.len())
        .filter(|&own| captures[own].fault.is_some() && captures[own].joint.is_none())
        .collect();
    while let Some(at) = open.iter().position(|&index| !bases_for(captures, index).is_empty()) {
        let index = open.remove(at);
        let bases = bases_for(captures, index);
        let names: Vec<&str> = bases.iter().map(|&base| captures[base].planned.name.as_str()).collect();
        if let [base] = bases[..] {
            let joint = joint(captures, index, base)?.ok().filter(|joint| joint.doubt.is_none());
            if joint.is_some() {
                findings.add(Cause::AssumedStep {
                    name: captures[index].planned.name.clone(),
                    base: listed(&names),
                });
                captures[index].joint = joint;
                captures[index].fault = None;
            }
        } else {
            let advice = format!(". If it continues one of {}, say which with joins", listed(&names));
            captures[index].fault.iter_mut().for_each(|fault| fault.message += &advice);
        }
    }
    Ok(())
}

/// Whether `other` was taken at the connector of `base`, which joins none itself, but at another centre.
fn is_beside(base: &Capture, other: &Capture) -> bool {
    let center_hz = |capture: &Capture| capture.info.as_ref()?.center_frequency_hz;
    base.joint.is_none()
        && base.planned.connector == other.planned.connector
        && base.planned.read.port == other.planned.read.port
        && center_hz(base).zip(center_hz(other)).is_some_and(|(own, other)| own != other)
}

/// Whether both hold the same signal, and serve for the same clauses.
fn is_twin(base: &Capture, other: &Capture) -> bool {
    let (Some(own), Some(others)) = (&base.found, &other.found) else { return false };
    is_beside(base, other)
        && own.setup.is_like(&others.setup)
        && base.signal == other.signal
        && base.planned.only == other.planned.only
        && base.planned.except == other.planned.except
}

/// The captures that one without a signal may continue.
fn bases_for(captures: &[Capture], index: usize) -> Vec<usize> {
    let step = &captures[index];
    let Some(span_hz) = step.span_hz() else { return Vec::new() };
    let is_base = |&base: &usize| {
        let capture = &captures[base];
        let Some(Found { requirements, setup, .. }) = &capture.found else { return false };
        let mut clauses =
            [Test::Aclr, Test::Mask].into_iter().filter_map(|test| requirements.clause_of(test));
        let steps = captures.iter().filter(|own| own.joint.as_ref().is_some_and(|joint| joint.base == base));
        let mut spans_hz = steps.chain([capture]).filter_map(Capture::span_hz);
        is_beside(capture, step)
            && clauses.any(|clause| capture.suits(clause))
            && (step.signal.is_none() || step.signal == capture.signal)
            && step.planned.options.frequencies.carrier_hz.is_none_or(|hz| setup.is_at(hz))
            && spans_hz.any(|own| own.start <= span_hz.end && span_hz.start <= own.end)
    };
    (0..captures.len()).filter(is_base).collect()
}

fn attach(captures: &mut [Capture], index: usize, base: usize) -> Result<()> {
    let joint = joint(captures, index, base)?;
    let capture = &mut captures[index];
    capture.joint = Some(joint.unwrap_or_else(|fault| {
        capture.fault.get_or_insert(fault);
        Joint { base, step: None, doubt: Some(format!("capture {} cannot be used", capture.planned.name)) }
    }));
    Ok(())
}

fn joint(captures: &[Capture], index: usize, base: usize) -> Result<Result<Joint, Fault>> {
    let (capture, name) = (&captures[index], &captures[base].planned.name);
    let Some(found) = captures[base].found.as_ref().filter(|_| captures[base].span_hz().is_some()) else {
        return Ok(Err(Fault::of_file(format!(
            "it joins {name}, whose signal and frequency are not both known"
        ))));
    };
    Ok(match capture.step(&found.analysis) {
        Ok(step) => {
            Ok(Joint { base, doubt: doubt(capture, &captures[base], found, &step), step: Some(step) })
        }
        Err(error) => Err(Fault::of(error, &capture.planned.file)?),
    })
}

fn doubt(capture: &Capture, base: &Capture, found: &Found, step: &Step) -> Option<String> {
    let names = format!("{} and {}", base.planned.name, capture.planned.name);
    let are_comparable = match (base.full_scale_dbm, capture.full_scale_dbm) {
        (None, None) => base.planned.options.attenuation_db == capture.planned.options.attenuation_db,
        (one, other) => one.is_some() && other.is_some(),
    };
    if !are_comparable {
        return Some(format!("the levels of {names} cannot be compared; give both a full_scale_dbm"));
    }
    let db = found.analysis.mismatch_db(step).filter(|db| db.abs() > MOST_MISMATCH_DB)?;
    Some(format!(
        "{names} differ by {:.1} dB where both hold a carrier; check their levels and frequencies",
        db.abs()
    ))
}
