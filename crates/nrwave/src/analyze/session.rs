//! An analysis in steps, none of which needs the capture's end.

use super::carrier::CarrierSession;
use super::identify::{Capture, Expected};
use super::judge::judge;
use super::observer::Observer;
use super::options::AnalyzeOptions;
use super::result::{Analysis, Verdict};
use super::{identify, refusals};
use crate::Result;
use crate::iq::{CaptureInfo, Metadata};
use crate::plan::CarrierPlan;
use crate::receive::figures::Figures;
use crate::receive::finding::{Cause, Findings, messages};
use crate::receive::rf::{Emissions, Spectrum, SpectrumMeter};
use crate::receive::source::Samples;
use crate::receive::sync::{Advance, CarrierInput};
use crate::requirements::Requirements;
use crate::scenario::keys::Link;
use crate::threads::Pool;

pub(crate) struct Session<'a> {
    samples: &'a dyn Samples,
    options: &'a AnalyzeOptions,
    center_frequency_hz: Option<f64>,
    pool: Pool,
    /// Those that concern the whole capture.
    findings: Findings,
    /// `None` if no signal was named and none was recognised.
    signal: Option<Signal<'a>>,
}

struct Signal<'a> {
    expected: Expected,
    requirements: Requirements,
    /// A quick look at each port, which stands in for the spectrum of a carrier that is not found.
    surveys: Vec<Option<Spectrum>>,
    carriers: Vec<CarrierSession<'a>>,
}

impl<'a> Session<'a> {
    /// Chooses the signal from what `samples` holds now. `warnings` are those of its file.
    pub fn new(
        samples: &'a dyn Samples,
        metadata: &Metadata,
        warnings: &[String],
        options: &'a AnalyzeOptions,
    ) -> Result<Self> {
        refusals::check_ports(samples)?;
        let pool = Pool::new(options.threads)?;
        let mut findings = Findings::default();
        findings.extend(warnings.iter().map(|warning| Cause::File { warning: warning.clone() }));
        let center_frequency_hz = options.frequencies.center_hz.or(metadata.center_frequency_hz);
        let capture = Capture { samples, center_frequency_hz, options, pool: &pool };
        let expected = identify::expected_scenario(capture, metadata.scenario.as_deref(), &mut findings)?;
        let signal = expected.map(|expected| Signal::new(expected, capture)).transpose()?;
        Ok(Self { samples, options, center_frequency_hz, pool, findings, signal })
    }

    /// Takes the carrier that is furthest behind a little further.
    pub fn step(&mut self, observer: &mut dyn Observer) -> Result<Advance> {
        let carriers = self.signal.iter_mut().flat_map(|signal| &mut signal.carriers);
        let behind = carriers
            .filter(|carrier| !carrier.has_ended())
            .min_by(|a, b| a.position().total_cmp(&b.position()));
        let Some(carrier) = behind else { return Ok(Advance::Ended) };
        self.samples
            .total()
            .inspect(|&total| observer.progress((carrier.position() / total as f64).clamp(0.0, 1.0)));
        Ok(match carrier.step(observer)? {
            Advance::Ended => Advance::Searched,
            other => other,
        })
    }

    /// The result of all steps so far.
    pub fn snapshot(&self) -> Result<Analysis> {
        let mut findings = self.findings.clone();
        let mut analysis = Analysis {
            signal: None,
            capture: CaptureInfo {
                sample_rate_hz: self.samples.sample_rate_hz()?,
                center_frequency_hz: self.center_frequency_hz,
                samples: self.samples.held().end as u64,
                ports: self.samples.ports(),
            },
            figures: Figures::default(),
            channels: Vec::new(),
            preambles: None,
            limits: Vec::new(),
            carriers: Vec::new(),
            findings: Vec::new(),
            warnings: Vec::new(),
            verdict: Verdict::Inconclusive,
            scenario: None,
        };
        let mut names = Vec::new();
        if let Some(signal) = &self.signal {
            self.describe(signal, &mut analysis, &mut findings)?;
            names.extend(signal.expected.scenario.components.iter().map(|component| component.name.as_str()));
        }
        analysis.verdict = findings.worst_effect().into();
        analysis.findings = findings.worded(&names, self.samples.ports());
        analysis.warnings = messages(&analysis.findings);
        Ok(analysis)
    }

    fn describe(&self, signal: &Signal, analysis: &mut Analysis, findings: &mut Findings) -> Result<()> {
        let scenario = &signal.expected.scenario;
        for (index, carrier) in signal.carriers.iter().enumerate() {
            let spectrum = |port: usize| {
                let gated = carrier
                    .spectrum(port)
                    .or_else(|| signal.carriers.iter().find_map(|other| other.spectrum(port)));
                gated
                    .or_else(|| signal.surveys[port].clone())
                    .map(|spectrum| Emissions::new(scenario, spectrum))
            };
            let mut own = Findings::default();
            carrier.describe(scenario, spectrum, self.options.traces, analysis, &mut own)?;
            findings.absorb(index, own);
        }
        analysis.signal = Some(scenario.signal());
        analysis.capture.center_frequency_hz = scenario.center_frequency_hz();
        analysis.figures = Figures::worst_of(analysis.carriers.iter().map(|carrier| &carrier.figures));
        analysis.scenario = Some(scenario.clone());
        findings.extend(
            Emissions::unsampled(scenario, analysis.capture.sample_rate_hz)
                .filter(|_| analysis.figures.intervals > 0),
        );
        analysis.limits = judge(analysis, &signal.requirements, &self.options.checks, findings);
        if scenario.components[0].link == Link::Downlink {
            let capture = Capture {
                samples: self.samples,
                center_frequency_hz: scenario.center_frequency_hz(),
                options: self.options,
                pool: &self.pool,
            };
            identify::diagnose(capture, &signal.expected, &analysis.carriers, findings)?;
        }
        Ok(())
    }
}

impl<'a> Signal<'a> {
    fn new(expected: Expected, capture: Capture<'a, '_>) -> Result<Self> {
        let Capture { samples, pool, .. } = capture;
        let scenario = &expected.scenario;
        refusals::check(samples, scenario)?;
        let requirements = scenario.requirements(&capture.options.declaration())?;
        let spacings =
            scenario.components.iter().map(|component| component.carrier.numerology().spacing_hz());
        let resolution_hz = spacings.fold(f64::MAX, f64::min) / 2.0;
        let surveys = (0..samples.ports()).map(|port| Spectrum::survey(samples, port, resolution_hz, pool));
        let surveys = surveys.collect::<Result<Vec<_>>>()?;
        let mut carriers: Vec<CarrierSession> = Vec::new();
        for (index, component) in scenario.components.iter().enumerate() {
            let plan = CarrierPlan::of(component, &requirements, index);
            // Carriers that are on at the same times share one spectrum.
            let is_shared = carriers.first().is_some_and(|first| first.plan().is_on_with(&plan));
            let spectrum =
                (!is_shared).then(|| SpectrumMeter::new(samples, resolution_hz, pool)).transpose()?;
            let has_neighbours = |port: usize| {
                scenario.carriers() > 1
                    || surveys[port].as_ref().is_some_and(|survey| {
                        survey.has_neighbours(component.offset_hz, component.bandwidth.hz())
                    })
            };
            let input = CarrierInput::new(plan, samples, has_neighbours, pool)?;
            carriers.push(CarrierSession::new(component, samples, input, spectrum));
        }
        Ok(Self { expected, requirements, surveys, carriers })
    }
}
