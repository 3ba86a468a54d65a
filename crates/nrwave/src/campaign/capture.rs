//! One capture of a campaign, analyzed alone.

use std::ops::Range;
use std::path::Path;

use super::keys::with_keys;
use super::planned::PlannedCapture;
use super::result::{CaptureResult, FileDigest};
use super::setup::Setup;
use crate::analyze::stepped::Step;
use crate::analyze::{Analysis, AnalyzeOptions, Check, Effect, ExpectedSignal, Finding, analyze};
use crate::iq::{CaptureInfo, Recording};
use crate::output::{Kind, is_standard_stream};
use crate::preset::test_model::TestModel;
use crate::requirements::{Clause, Requirements, Test};
use crate::{Error, Result};

/// The kinds of finding that concern one limit, which the capture may not even serve for.
const KINDS_OF_LIMITS: [&str; 4] = ["limit", "undecided_check", "not_measured", "one_direction"];
/// Those that cast doubt on the EVM alone.
const KINDS_OF_EVM: [&str; 4] = ["no_evm", "changing_channel", "bad_remainder", "decisions"];

pub(super) struct Capture<'a> {
    pub planned: &'a PlannedCapture,
    options: AnalyzeOptions,
    files: Vec<FileDigest>,
    /// `None` if it cannot be opened.
    pub info: Option<CaptureInfo>,
    pub full_scale_dbm: Option<f64>,
    /// The name of the signal that it holds, or should hold.
    pub signal: Option<String>,
    pub found: Option<Found>,
    /// Why it serves for nothing.
    pub fault: Option<Fault>,
    pub joint: Option<Joint>,
}

/// A capture's signal.
pub(super) struct Found {
    pub analysis: Analysis,
    pub requirements: Requirements,
    pub setup: Setup,
}

/// What a capture adds to the spectrum of another.
pub(super) struct Joint {
    /// The other's index.
    pub base: usize,
    /// `None` if it cannot be measured.
    pub step: Option<Step>,
    /// Why the two may not belong together.
    pub doubt: Option<String>,
}

pub(super) struct Fault {
    pub message: String,
    /// Whether the plan is wrong, and not the file.
    pub is_of_plan: bool,
}

impl Fault {
    pub fn of_file(message: impl Into<String>) -> Self {
        Self { message: message.into(), is_of_plan: false }
    }

    /// An interrupt stays an error.
    pub fn of(error: Error, file: &Path) -> Result<Self> {
        let message = error.to_string();
        let is_of_plan = match error {
            Error::Interrupted => return Err(error),
            Error::Invalid { .. } => !message.contains(&*file.to_string_lossy()),
            _ => false,
        };
        // Reports get passed on, so the folder is left out.
        let message = match file.parent().filter(|folder| folder.file_name().is_some()) {
            Some(folder) => message.replace(&*folder.join("").to_string_lossy(), ""),
            None => message,
        };
        Ok(Self { message: with_keys(&message), is_of_plan })
    }
}

impl<'a> Capture<'a> {
    pub fn measure(planned: &'a PlannedCapture, threads: Option<usize>) -> Result<Self> {
        let options = AnalyzeOptions {
            checks: vec![Check::All],
            traces: true,
            needs_declared: true,
            threads,
            ..planned.options.clone()
        };
        let signal = match &options.signal {
            ExpectedSignal::Named(name) => {
                let name = name.to_string_lossy();
                Some(TestModel::named(&name).map_or(&*name, |model| model.name).to_owned())
            }
            ExpectedSignal::Scenario(scenario) => Some(scenario.signal().name),
            ExpectedSignal::Auto => None,
        };
        let mut capture = Self {
            planned,
            options,
            files: Vec::new(),
            info: None,
            full_scale_dbm: None,
            signal,
            found: None,
            fault: None,
            joint: None,
        };
        if let Err(error) = capture.analyze() {
            let fault = Fault::of(error, &planned.file)?;
            capture.fault = Some(Fault { is_of_plan: fault.is_of_plan && capture.info.is_some(), ..fault });
        }
        Ok(capture)
    }

    fn open(&self) -> Result<Recording<'static>> {
        let file = &self.planned.file;
        if is_standard_stream(file) || Kind::of(file).is_ok_and(|kind| kind != Kind::File) {
            return Err(Error::malformed(file, "this is no file; save the capture in one"));
        }
        Recording::open(file, &self.planned.read)
    }

    fn analyze(&mut self) -> Result<()> {
        let file = &self.planned.file;
        self.files.extend(FileDigest::of(file)?);
        let recording = self.open()?;
        for path in recording.files().filter(|path| path != file) {
            self.files.extend(FileDigest::of(path)?);
        }
        self.files.dedup();
        let center_hz = self.options.frequencies.center_hz.or(recording.metadata().center_frequency_hz);
        self.info = Some(CaptureInfo::of(&recording, center_hz)?);
        self.full_scale_dbm = self.options.level_dbm(recording.metadata())?;
        if self.planned.joins.is_some() {
            return Ok(());
        }

        let mut analysis = analyze(&recording, &self.options)?;
        self.signal = analysis.signal.as_ref().map(|signal| signal.name.clone());
        for traces in
            analysis.carriers.iter_mut().flat_map(|own| &mut own.ports).flat_map(|own| &mut own.traces)
        {
            traces.constellations = Vec::new();
        }
        let is_found = analysis.carriers.iter().any(|carrier| carrier.figures.intervals > 0)
            && analysis.findings.iter().all(|finding| finding.kind != "other_signal");
        match analysis.tests.as_ref().filter(|_| is_found) {
            Some(tests) => {
                let requirements = tests.requirements.clone();
                let setup = Setup::new(&analysis, &requirements, self.planned.rf_channel);
                self.info = Some(analysis.capture.clone());
                self.found = Some(Found { analysis, requirements, setup });
            }
            None => {
                let reasons = remarks(&analysis).filter(|finding| finding.effect != Effect::None);
                let reasons: Vec<String> = reasons.map(|finding| with_keys(&finding.message)).collect();
                self.fault = Some(Fault::of_file(reasons.join("; ")));
            }
        }
        Ok(())
    }

    /// Its spectra, as a step beside the signal of `base`.
    pub fn step(&self, base: &Analysis) -> Result<Step> {
        Step::measure(&self.open()?, &self.options, base)
    }

    /// The radio frequencies that it holds.
    pub fn span_hz(&self) -> Option<Range<f64>> {
        let CaptureInfo { sample_rate_hz, center_frequency_hz, .. } = *self.info.as_ref()?;
        center_frequency_hz.map(|hz| hz - sample_rate_hz / 2.0..hz + sample_rate_hz / 2.0)
    }

    /// The file's own number for a port of the analysis.
    pub fn port_number(&self, port: usize) -> usize {
        self.planned.read.port.unwrap_or(0) + port
    }

    /// Whether its signal is one of `models`.
    pub fn holds(&self, models: &[&str]) -> bool {
        self.signal.as_deref().is_some_and(|signal| is_among(signal, models))
    }

    /// Whether both the plan and the procedure of `clause` let it serve.
    pub fn suits(&self, clause: &Clause) -> bool {
        self.planned.admits(clause)
            && (clause.models.is_empty() || clause.models.iter().any(|models| self.holds(models)))
    }

    pub fn check_declaration(&self) -> Result<()> {
        match self.fault.as_ref().filter(|fault| fault.is_of_plan) {
            Some(fault) => Err(Error::invalid(format!("capture {}: {}", self.planned.name, fault.message))),
            None => Ok(()),
        }
    }

    pub fn describe(&self, all: &[Self]) -> CaptureResult {
        let analysis = self.found.as_ref().map(|found| &found.analysis);
        let worded = |finding: &Finding| Finding { message: with_keys(&finding.message), ..finding.clone() };
        CaptureResult {
            name: self.planned.name.clone(),
            files: self.files.clone(),
            error: self.fault.as_ref().map(|fault| fault.message.clone()),
            capture: self.info.clone(),
            signal: analysis.and_then(|analysis| analysis.signal.clone()),
            full_scale_dbm: self.full_scale_dbm,
            joins: self.joint.as_ref().map(|joint| all[joint.base].planned.name.clone()),
            findings: analysis.into_iter().flat_map(remarks).map(worded).collect(),
            declaration: self.options.declaration(),
        }
    }
}

/// Whether `signal` is the name of one of the test `models`.
pub(super) fn is_among(signal: &str, models: &[&str]) -> bool {
    let model = ["NR-FR1-", "NR-FR2-"].iter().find_map(|prefix| signal.strip_prefix(prefix));
    model.is_some_and(|model| models.contains(&model))
}

/// The findings that concern the capture itself.
fn remarks(analysis: &Analysis) -> impl Iterator<Item = &Finding> {
    analysis.findings.iter().filter(|finding| !KINDS_OF_LIMITS.contains(&finding.kind.as_str()))
}

impl Found {
    /// The findings that rule out a pass of `test`.
    pub fn doubts(&self, test: Test) -> impl Iterator<Item = &Finding> {
        remarks(&self.analysis).filter(move |finding| {
            finding.effect != Effect::None
                && (test == Test::Evm || !KINDS_OF_EVM.contains(&finding.kind.as_str()))
        })
    }
}
