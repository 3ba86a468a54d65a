//! From a clause's measurements to its verdict, and what is missing of its procedure.

use super::capture::{Capture, Found, is_among};
use super::measurements::{Row, UNREDUCED_POWER, measure};
use super::plan::Plan;
use super::planned::names;
use super::result::{ClauseResult, ClauseVerdict, Evidence};
use super::setup::RF_CHANNELS;
use crate::analyze::Verdict;
use crate::receive::finding::{Cause, Findings};
use crate::requirements::{Chapter, Clause, Coverage, Test, Transmitter};
use crate::scenario::{Duplex, RfChannel};
use crate::text::listed;
use crate::{Error, Result};

const NEEDS_SPHERE: &str =
    "the limit is on the total radiated power, a sum over the sphere, which one direction only indicates";

/// One of the transmitter's outputs.
#[derive(Clone, Copy, PartialEq)]
struct Output<'a> {
    connector: Option<&'a str>,
    port: usize,
}

pub(super) struct Judge<'a> {
    pub chapter: Chapter,
    plan: &'a Plan,
    captures: &'a [Capture<'a>],
    /// Those at which any signal was found. Never empty.
    outputs: Vec<Output<'a>>,
}

impl<'a> Judge<'a> {
    pub fn new(plan: &'a Plan, captures: &'a [Capture<'a>]) -> Result<Self> {
        let chapter = chapter_of(captures)?;
        plan.check_numbers(chapter.standard, chapter.clauses)?;
        let mut outputs = Vec::new();
        for capture in captures {
            // A capture that is kept for the time alignment does not ask for all other tests on its ports.
            let is_of_one_output =
                |own: &Clause| own.coverage.test().is_some_and(|own| own != Test::TimeAlignment);
            if !chapter.clauses.iter().any(|own| is_of_one_output(own) && capture.planned.admits(own)) {
                continue;
            }
            let ports = capture.found.iter().flat_map(|found| &found.analysis.composite.ports);
            for own in ports.filter(|own| own.is_judged) {
                let connector = capture.planned.connector.as_deref();
                let output = Output { connector, port: capture.port_number(own.port) };
                outputs.extend((!outputs.contains(&output)).then_some(output));
            }
        }
        outputs.extend(outputs.is_empty().then_some(Output { connector: None, port: 0 }));
        Ok(Self { chapter, plan, captures, outputs })
    }

    /// Names the captures that serve for nothing.
    pub fn report_captures(&self, findings: &mut Findings) {
        for capture in self.captures {
            let name = capture.planned.name.clone();
            let serves = |clause: &Clause| match clause.coverage.test() {
                Some(Test::TimeAlignment) => {
                    !measure(std::slice::from_ref(capture), clause, Test::TimeAlignment).is_empty()
                }
                test => test.is_some() && capture.suits(clause),
            };
            if let Some(fault) = &capture.fault {
                findings.add(Cause::UnusableCapture { name, reason: fault.message.clone() });
            } else if capture.joint.is_none() && !self.chapter.clauses.iter().any(serves) {
                findings
                    .add(Cause::UnusedCapture { name, signal: capture.signal.clone().unwrap_or_default() });
            }
        }
    }

    pub fn judge(&self, clause: &Clause, findings: &mut Findings) -> ClauseResult {
        let test = clause.coverage.test();
        let mut rows = test.map(|test| measure(self.captures, clause, test)).unwrap_or_default();
        if matches!(clause.coverage, Coverage::NeedsSphere(_)) {
            for row in &mut rows {
                row.doubt(NEEDS_SPHERE);
                // A beam's gain raises a level over its limit, but not a ratio.
                if test != Some(Test::Aclr) {
                    row.measurement.limit.verdict = Verdict::Inconclusive;
                }
            }
        }
        let exemption = self.exemption(clause).filter(|_| rows.is_empty());
        let missing =
            if test.is_some() && exemption.is_none() { self.missing(clause, &rows) } else { Vec::new() };
        let worst = worst_of(&rows, |_| true);
        let measurement = worst.map(|index| &rows[index].measurement);
        let limit = measurement.map(|own| &own.limit);

        let lack = format!("no capture gives {}", missing.join("; "));
        let mut verdict = limit.map_or(ClauseVerdict::NotTested, |limit| limit.verdict.into());
        let mut note = match measurement {
            Some(own) => own.note.clone(),
            None if test.is_none() => Some(exemption.unwrap_or("it needs other instruments").to_owned()),
            None => Some(exemption.map_or(lack.clone(), str::to_owned)),
        };
        if self.plan.strict && verdict == ClauseVerdict::Pass && !missing.is_empty() {
            verdict = ClauseVerdict::Inconclusive;
            note = Some(lack);
        }
        let used = |name: &&String| rows.iter().any(|row| row.measurement.captures.contains(name));
        let evidence = worst_of(&rows, |row| row.traces.is_some() && row.measurement.limit.value.is_some());
        let result = ClauseResult {
            clause: clause.number.to_owned(),
            title: clause.title.to_owned(),
            verdict,
            applies: exemption.is_none(),
            skipped: names(&self.plan.skip, clause),
            name: limit.map(|limit| limit.name.clone()),
            value: limit.and_then(|limit| limit.value),
            min: limit.and_then(|limit| limit.min),
            max: limit.and_then(|limit| limit.max),
            margin: limit.map(|limit| limit.margin()).filter(|margin| margin.is_finite()),
            unit: limit.map(|limit| limit.unit.clone()),
            captures: self.captures.iter().map(|own| &own.planned.name).filter(used).cloned().collect(),
            missing,
            note,
            worst,
            evidence: evidence.zip(test).and_then(|(index, test)| {
                let Row { traces, full_scale_dbm, .. } = &rows[index];
                Some(Evidence {
                    test,
                    index,
                    traces: traces.clone()?.into_owned(),
                    full_scale_dbm: *full_scale_dbm,
                })
            }),
            measurements: rows.into_iter().map(|row| row.measurement).collect(),
        };
        findings.extend(cause(&result));
        result
    }

    /// Why `clause` does not bind this transmitter.
    fn exemption(&self, clause: &Clause) -> Option<&'static str> {
        let found = || self.captures.iter().filter_map(|capture| capture.found.as_ref());
        let all = |holds: fn(&Found) -> bool| found().next().is_some() && found().all(holds);
        match clause.coverage.test() {
            None if clause.is_conditional => {
                Some("it binds only where a region, a network or a feature asks for it")
            }
            Some(Test::OffPower) if all(is_always_on) => Some("it binds a base station only in TDD"),
            Some(Test::TimeAlignment) if self.outputs.len() == 1 => {
                Some("it binds only several ports or carriers, which no capture shows")
            }
            Some(Test::DynamicRange) if all(|own| own.requirements.dynamic_range_db(0).is_none()) => {
                Some("the standard sets no limit for these carriers")
            }
            _ => None,
        }
    }

    /// Of the models at the least power, those with the densest modulation that any capture has (TS 38.141-1 6.5.3.4.2).
    fn dense_enough<'m>(&self, models: &'m [&'m str]) -> &'m [&'m str] {
        let is_captured = |least: &&str| {
            let full = least.replace("TM2", "TM3.1");
            least.starts_with("TM2") && self.captures.iter().any(|capture| capture.holds(&[&full]))
        };
        &models[models.iter().rposition(is_captured).unwrap_or(0)..]
    }

    /// The test models, RF channels and outputs of the procedure that none of `rows` has.
    fn missing(&self, clause: &Clause, rows: &[Row]) -> Vec<String> {
        let letters = ['B', 'M', 'T'].into_iter().zip(RF_CHANNELS);
        let wanted: Vec<RfChannel> =
            letters.filter(|(letter, _)| clause.channels.contains(*letter)).map(|(_, own)| own).collect();
        let is_of_all_outputs = clause.coverage.test() == Some(Test::TimeAlignment);
        let outputs = if is_of_all_outputs { &self.outputs[..1] } else { &self.outputs[..] };
        let mut missing = Vec::new();
        let any_signal: &[&[&str]] = &[&[]];
        for &models in if clause.models.is_empty() { any_signal } else { clause.models } {
            let models = self.dense_enough(models);
            for output in outputs {
                let is_there = |row: &&Row| {
                    let own = &row.measurement;
                    let is_at_output = own.connector.as_deref() == output.connector
                        && own.limit.port.is_none_or(|port| port == output.port);
                    own.limit.value.is_some()
                        && (is_of_all_outputs || is_at_output)
                        && (models.is_empty() || own.signals.iter().any(|signal| is_among(signal, models)))
                };
                let held = || rows.iter().filter(is_there);
                let lacking =
                    wanted.iter().filter(|channel| !held().any(|row| row.rf_channels.contains(channel)));
                let lacking: Vec<String> = lacking.map(ToString::to_string).collect();
                if lacking.is_empty() && held().next().is_some() {
                    continue;
                }
                let mut words = vec![needs(clause, models)];
                words.extend(
                    (!lacking.is_empty()).then(|| format!("at the {} of the band", listed(&lacking))),
                );
                if outputs.len() > 1 {
                    words.push(format!("on port {}", output.port));
                    words.extend(output.connector.map(|connector| format!("of {connector}")));
                }
                missing.push(words.join(" "));
            }
        }
        missing
    }
}

/// What a capture must hold for `clause`, if that is one of `models`.
fn needs(clause: &Clause, models: &[&str]) -> String {
    let signal = if models.is_empty() { "a signal".to_owned() } else { models.join(" or ") };
    let feature = match clause.coverage.test() {
        Some(Test::OffPower) => " with OFF periods",
        Some(Test::TimeAlignment) => " with several layers or carriers",
        Some(Test::InBandEmissions) => " with free resource blocks",
        Some(Test::Flatness) => " with a PUSCH",
        Some(Test::DynamicRange) => " with its counterpart on the same carriers",
        Some(Test::Power) if clause.number == UNREDUCED_POWER => " that is allowed no power reduction",
        _ => "",
    };
    signal + feature
}

/// That of the signals that were found, or else the one that the declaration suggests.
fn chapter_of(captures: &[Capture]) -> Result<Chapter> {
    let mut found = captures
        .iter()
        .filter_map(|own| Some((&own.planned.name, own.found.as_ref()?.requirements.chapter())));
    let Some((first, chapter)) = found.next() else {
        let declaration = captures[0].planned.options.declaration();
        let transmitter = declaration.power_class.map_or(Transmitter::BaseStation, |_| Transmitter::Device);
        return Ok(Chapter::of(
            transmitter,
            declaration.band.is_some_and(|band| band.frequency_range().is_fr2()),
        ));
    };
    match found.find(|(_, own)| own.standard != chapter.standard) {
        None => Ok(chapter),
        Some((other, own)) => Err(Error::invalid(format!(
            "capture {first} falls under {} and {other} under {}; give each a plan of its own",
            chapter.standard, own.standard
        ))),
    }
}

/// Whether it is a base station's in FDD, in a band that may have that.
fn is_always_on(found: &Found) -> bool {
    let bands = found.requirements.bands();
    let has_only_tdd = !bands.is_empty() && bands.iter().all(|band| band.uplink_hz() == band.downlink_hz());
    found.requirements.transmitter() == Transmitter::BaseStation
        && !has_only_tdd
        && found.analysis.carriers.iter().all(|carrier| carrier.signal.duplex == Duplex::Fdd)
}

/// The index of the worst of the `rows` that are wanted.
fn worst_of(rows: &[Row], is_wanted: impl Fn(&Row) -> bool) -> Option<usize> {
    let wanted = (0..rows.len()).filter(|&index| is_wanted(&rows[index]));
    wanted.min_by(|&a, &b| rows[a].measurement.worst_first(&rows[b].measurement))
}

/// What `result` does to the campaign.
fn cause(result: &ClauseResult) -> Option<Cause> {
    let clause = format!("{} ({})", result.clause, result.title);
    let reason = result.note.clone().unwrap_or_default();
    match result.verdict {
        ClauseVerdict::Fail => result.worst().map(|worst| Cause::Limit {
            name: format!("{clause}: {} of {}", worst.limit.name, listed(&worst.captures)),
            value: worst.limit.value_text(),
            bound: worst.limit.bound_text(),
        }),
        _ if result.skipped || !result.applies => None,
        ClauseVerdict::Inconclusive => Some(Cause::UndecidedClause { clause, reason }),
        ClauseVerdict::NotTested => Some(Cause::UntestedClause { clause, reason }),
        ClauseVerdict::Pass => {
            result.is_partial().then(|| Cause::PartialClause { clause, missing: result.missing.join("; ") })
        }
    }
}
