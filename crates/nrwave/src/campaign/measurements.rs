//! What the captures show for one clause.

use std::borrow::Cow;

use nrwave_phy::modulation::Modulation;

use super::capture::{Capture, Found};
use super::keys::with_keys;
use super::result::Measurement;
use crate::analyze::{LimitResult, PortAnalysis, Traces, Verdict};
use crate::requirements::{Allocation, Clause, Test, Transmitter};
use crate::scenario::RfChannel;

/// In dB or MHz. Two readings of one spectrum differ by less.
const WORSE_MARGIN: f64 = 0.1;

/// The clause of a device's power without any reduction.
pub(super) const UNREDUCED_POWER: &str = "6.2.1";

/// A measurement, with what the judge and the report need beside it.
pub(super) struct Row<'a> {
    pub measurement: Measurement,
    /// Those that it stands for.
    pub rf_channels: &'a [RfChannel],
    pub traces: Option<Cow<'a, Traces>>,
    pub full_scale_dbm: Option<f64>,
}

impl<'a> Row<'a> {
    /// The first of `captures` gives its place.
    fn new(captures: &[&'a Capture], mut limit: LimitResult) -> Self {
        let first = captures[0];
        let found = first.found.as_ref();
        let mut signals: Vec<String> = captures.iter().filter_map(|own| own.signal.clone()).collect();
        signals.dedup();
        let traces = found.and_then(|found| found.traces(&limit)).map(Cow::Borrowed);
        limit.port = limit.port.map(|port| first.port_number(port));
        limit.carrier.take_if(|_| found.is_some_and(|found| found.analysis.carriers.len() == 1));
        let is_explained = limit.verdict == Verdict::Inconclusive && !limit.cure.is_empty();
        let measurement = Measurement {
            captures: captures.iter().map(|own| own.planned.name.clone()).collect(),
            signals,
            rf_channel: found.and_then(|found| found.setup.rf_channel()).or(first.planned.rf_channel),
            frequency_hz: found.and_then(|found| found.setup.frequency_hz),
            connector: first.planned.connector.clone(),
            note: is_explained.then(|| with_keys(&limit.cure)),
            limit,
        };
        let rf_channels = found.map_or(&[][..], |found| &found.setup.rf_channels);
        Self { measurement, rf_channels, traces, full_scale_dbm: first.full_scale_dbm }
    }

    /// One that stands for what could not be measured.
    fn lacking(capture: &'a Capture, clause: &Clause, port: Option<usize>, reason: &str) -> Self {
        let limit = LimitResult { port, ..LimitResult::new(clause.title, None, None, "").counted() };
        let mut row = Self { traces: None, ..Self::new(&[capture], limit) };
        row.doubt(reason);
        row
    }

    /// Rules out a pass.
    pub fn doubt(&mut self, reason: &str) {
        let Measurement { limit, note, .. } = &mut self.measurement;
        if limit.verdict != Verdict::Inconclusive || note.is_none() {
            *note = Some(with_keys(reason));
        }
        limit.verdict = limit.verdict.max(Verdict::Inconclusive);
    }
}

impl Found {
    fn traces(&self, limit: &LimitResult) -> Option<&Traces> {
        let port = limit.port.unwrap_or(0);
        match limit.carrier.filter(|_| limit.test != Some(Test::OccupiedBandwidth)) {
            Some(carrier) => self.analysis.carriers.get(carrier)?.ports.get(port)?.traces.as_ref(),
            None => self.analysis.composite.ports.get(port)?.traces.as_ref(),
        }
    }

    /// Those that count in `test`. The CRCs go with the EVM.
    fn limits(&self, test: Test) -> impl Iterator<Item = &LimitResult> {
        let all = self.analysis.all_limits.iter();
        all.filter(move |limit| limit.in_verdict && limit.test.unwrap_or(Test::Evm) == test)
    }

    /// Whether `limit` is that of a device whose allocation allows it less power than its class has.
    fn is_reduced(&self, limit: &LimitResult) -> bool {
        let middle = self.requirements.carriers()[0].bandwidth.num_rb() / 2;
        let innermost = Allocation {
            is_transform_precoded: true,
            modulation: Modulation::Qpsk.into(),
            has_low_papr_dmrs: false,
            blocks: middle..middle + 1,
            gap_blocks: 0,
        };
        self.requirements.transmitter() == Transmitter::Device
            && limit.min.is_some()
            && self.requirements.device_power_dbm(&innermost).is_ok_and(|full| limit.min < full.min)
    }
}

/// All of `clause`, which `test` decides.
pub(super) fn measure<'a>(captures: &'a [Capture], clause: &Clause, test: Test) -> Vec<Row<'a>> {
    let is_spectral = matches!(test, Test::OccupiedBandwidth | Test::Aclr | Test::Mask);
    let mut rows = Vec::new();
    for (index, capture) in captures.iter().enumerate() {
        let Some(found) = capture.found.as_ref().filter(|_| capture.suits(clause)) else {
            rows.extend(spoilt(capture, clause, test));
            continue;
        };
        match test {
            Test::DynamicRange => rows.extend(dynamic_range(captures, capture, found, clause)),
            _ if is_spectral && capture.joint.is_some() => {}
            _ if is_spectral => rows.extend(spectrum(captures, index, found, test)),
            _ => {
                let is_wanted =
                    |limit: &&LimitResult| clause.number != UNREDUCED_POWER || !found.is_reduced(limit);
                rows.extend(
                    found.limits(test).filter(is_wanted).map(|limit| Row::new(&[capture], limit.clone())),
                );
            }
        }
    }
    for capture in captures.iter().filter(|capture| capture.suits(clause)) {
        add_doubts(capture, clause, test, &mut rows);
    }
    rows
}

/// The row of an unusable capture, if it was meant for `clause`.
fn spoilt<'a>(capture: &'a Capture, clause: &Clause, test: Test) -> Option<Row<'a>> {
    let is_meant = match capture.planned.only.is_empty() {
        // Few signals have a time alignment.
        true => capture.signal.is_some() && capture.suits(clause) && test != Test::TimeAlignment,
        false => capture.planned.admits(clause) && (capture.signal.is_none() || capture.suits(clause)),
    };
    let reason = format!("capture {} cannot be used", capture.planned.name);
    (capture.fault.is_some() && capture.joint.is_none() && is_meant)
        .then(|| Row::lacking(capture, clause, None, &reason))
}

/// Rules out a pass wherever the analysis of `capture` has a doubt.
fn add_doubts<'a>(capture: &'a Capture, clause: &Clause, test: Test, rows: &mut Vec<Row<'a>>) {
    let name = &capture.planned.name;
    let is_own = |row: &Row| row.measurement.captures.contains(name);
    // Such a test needs more than this capture, or than most signals have.
    if !rows.iter().any(is_own) && test != Test::Evm {
        return;
    }
    for finding in capture.found.iter().flat_map(|found| found.doubts(test)) {
        let reason = format!("{name}: {}", finding.message);
        let port = finding.port.map(|port| capture.port_number(port));
        let is_concerned = |row: &Row| {
            is_own(row) && port.zip(row.measurement.limit.port).is_none_or(|(one, other)| one == other)
        };
        if !rows.iter().any(is_concerned) {
            rows.push(Row::lacking(capture, clause, finding.port, &reason));
        }
        rows.iter_mut().filter(|row| is_concerned(row)).for_each(|row| row.doubt(&reason));
    }
}

/// A test of the spectrum, on a capture and those that join it.
fn spectrum<'a>(captures: &'a [Capture], base: usize, found: &'a Found, test: Test) -> Vec<Row<'a>> {
    let others = || captures.iter().filter(|own| own.joint.as_ref().is_some_and(|joint| joint.base == base));
    let all: Vec<&Capture> = [&captures[base]].into_iter().chain(others()).collect();
    let joints = || others().filter_map(|own| own.joint.as_ref());
    let steps: Vec<_> =
        joints().filter(|joint| joint.doubt.is_none()).filter_map(|own| own.step.as_ref()).collect();
    let mut rows = Vec::new();
    for own in &found.analysis.composite.ports {
        let joined = (!steps.is_empty()).then(|| found.analysis.joined(own.port, &steps)).flatten();
        let limits = joined.as_ref().map_or(&found.analysis.all_limits, |joined| &joined.limits);
        let mask = joined.as_ref().map_or(&own.emissions, |joined| &joined.emissions).mask.as_ref();
        let unseen = mask.filter(|mask| test == Test::Mask && !mask.unseen_hz.is_empty());
        for limit in limits.iter().filter(|limit| limit.test == Some(test) && limit.port == Some(own.port)) {
            let mut row = Row::new(&all, limit.clone());
            row.traces = joined.as_ref().map(|joined| Cow::Owned(joined.traces.clone())).or(row.traces);
            if row.measurement.note.is_none() {
                row.measurement.note =
                    unseen.map(|mask| format!("the mask was not measured {}", mask.unseen_text()));
            }
            joints().filter_map(|joint| joint.doubt.as_ref()).for_each(|reason| row.doubt(reason));
            rows.push(row);
        }
    }
    // Where captures overlap only one is read, which must not hide what is worse in another.
    for capture in &all {
        for own in capture.found.iter().flat_map(|found| found.limits(test)) {
            let alike = rows.iter().map(|row| &row.measurement.limit);
            let alike = alike.filter(|known| known.name == own.name && known.port == own.port);
            let Some(known) = alike.min_by(|a, b| a.margin().total_cmp(&b.margin())) else {
                rows.extend((own.verdict == Verdict::Fail).then(|| Row::new(&[capture], own.clone())));
                continue;
            };
            // What it does not reach, the others do.
            let verdict = match own.verdict {
                Verdict::Inconclusive if own.margin() >= 0.0 => known.verdict.min(Verdict::Inconclusive),
                verdict => verdict,
            };
            let is_worse = own.value.is_some() && own.margin() < known.margin() - WORSE_MARGIN;
            let fails_alone = verdict == Verdict::Fail && known.verdict != Verdict::Fail;
            if fails_alone || is_worse && verdict != Verdict::Inconclusive {
                rows.push(Row::new(&[capture], LimitResult { verdict, ..own.clone() }));
            }
        }
    }
    rows
}

/// The OFDM symbol power of each capture at full power over that of `least` (TS 38.141-1 6.3.3.4.2).
fn dynamic_range<'a>(
    captures: &'a [Capture],
    least: &'a Capture,
    found: &Found,
    clause: &Clause,
) -> Vec<Row<'a>> {
    let &[full_models, least_models] = clause.models else { return Vec::new() };
    let is_partner = |full: &&Capture| {
        least.holds(least_models)
            && full.holds(full_models)
            && full.planned.admits(clause)
            && full.planned.connector == least.planned.connector
            && full.found.as_ref().is_some_and(|own| own.setup.is_like(&found.setup))
    };
    let mut rows = Vec::new();
    for (index, carrier) in found.analysis.carriers.iter().enumerate() {
        let Some(limit) = found.requirements.dynamic_range_db(index) else { continue };
        for port in carrier.ports.iter().filter(|port| port.figures.intervals > 0) {
            let partners = captures.iter().filter(is_partner).filter_map(|full| {
                let ports = &full.found.as_ref()?.analysis.carriers.get(index)?.ports;
                let own =
                    ports.iter().find(|own| full.port_number(own.port) == least.port_number(port.port))?;
                let is_comparable = full.full_scale_dbm.is_some() == least.full_scale_dbm.is_some();
                let levels = symbol_power(full, own).zip(symbol_power(least, port)).filter(|_| is_comparable);
                Some((full, levels.map(|(high, low)| high - low)))
            });
            // The procedure takes the model that is sent without a back-off.
            let strongest =
                partners.clone().max_by(|a, b| a.1.unwrap_or(f64::MIN).total_cmp(&b.1.unwrap_or(f64::MIN)));
            let model = strongest.map(|(full, _)| &full.signal);
            for (full, range_db) in partners.filter(|(full, _)| Some(&full.signal) == model) {
                let result = LimitResult {
                    carrier: Some(index),
                    port: Some(port.port),
                    test_clause: Some(clause.number.to_owned()),
                    cure: "it needs the OFDM symbol power of both captures, and a full_scale_dbm for both"
                        .to_owned(),
                    ..LimitResult::new("Total power dynamic range", range_db, Some(limit), "dB").counted()
                };
                let mut row = Row::new(&[least, full], result);
                if range_db.is_some() && least.full_scale_dbm.is_none() {
                    let remark = "without full_scale_dbm, both captures are taken to have the same gain";
                    row.measurement.note = Some(remark.to_owned());
                }
                rows.push(row);
            }
        }
    }
    rows
}

/// In dBm if the level is known.
fn symbol_power(capture: &Capture, port: &PortAnalysis) -> Option<f64> {
    let offset_db = capture.full_scale_dbm.unwrap_or(capture.planned.options.attenuation_db);
    port.figures.ofdm_symbol_power_dbfs.map(|dbfs| dbfs + offset_db)
}
