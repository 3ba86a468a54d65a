//! An analysis in steps, none of which needs the capture's end.

#[cfg(feature = "viewer")]
use super::closeup::{Lens, Origin};
use super::composite::CompositeMeters;
use super::discover::Discovery;
use super::identify::{Capture, Expected};
use super::judge::{Case, OffPeriods, judge, judge_means, worst_limits};
use super::observer::Observer;
use super::options::{AnalyzeOptions, ExpectedSignal};
use super::result::{Analysis, CarrierAnalysis, Composite, CompositePort, Judgement, Verdict};
use super::signal::Signal;
use super::{dc, identify, refusals};
use crate::Result;
use crate::iq::{CaptureInfo, Metadata, PacketView};
use crate::receive::figures::Figures;
use crate::receive::finding::{Cause, Effect, Finding, Findings, messages};
use crate::receive::rf::{EmissionTests, OnPeriodMeter};
use crate::receive::source::Samples;
use crate::receive::sync::Advance;
use crate::scenario::keys::Link;
use crate::threads::Pool;

/// The bins of a spectrum whose carriers are not known: half of the narrowest subcarrier.
const PLAIN_RESOLUTION_HZ: f64 = 7.5e3;

pub(crate) struct Session<'a> {
    samples: &'a dyn Samples,
    options: &'a AnalyzeOptions,
    center_frequency_hz: Option<f64>,
    full_scale_dbm: Option<f64>,
    pool: Pool,
    /// Those that concern the whole capture.
    pub findings: Findings,
    /// `None` if no signal was named and none was recognised.
    signal: Option<Signal<'a>>,
    /// What is found in its place.
    discovery: Option<Discovery<'a>>,
    /// Those of the carriers that the options state, if there is no signal.
    stated: Option<EmissionTests>,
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
        let full_scale_dbm = options.level_dbm(metadata)?;
        let has_level = full_scale_dbm.is_some();
        let pool = Pool::new(options.threads)?;
        let mut findings = Findings::default();
        findings.extend(warnings.iter().map(|warning| Cause::File { warning: warning.clone() }));
        findings.extend(samples.packets().iter().flat_map(PacketView::remarks).map(Cause::from));
        let remark = "--attenuation has no effect without a level; give --full-scale-dbm";
        findings.extend((options.attenuation_db != 0.0 && !has_level).then_some(Cause::Option { remark }));

        let center_frequency_hz = options.frequencies.center_hz.or(metadata.center_frequency_hz);
        let capture = Capture { samples, center_frequency_hz, options, pool: &pool };
        let (expected, discovery) = choose(capture, metadata.scenario.as_deref(), &mut findings)?;
        let signal = expected.map(|expected| Signal::new(expected, capture, full_scale_dbm)).transpose()?;
        let stated = match signal {
            None if samples.packets().is_none() => identify::stated_requirements(capture, &mut findings)?,
            _ => None,
        };
        let stated = stated.map(|requirements| EmissionTests::new(requirements, has_level));
        let mut session = Self {
            samples,
            options,
            center_frequency_hz,
            full_scale_dbm,
            pool,
            findings,
            signal,
            discovery,
            stated,
        };
        if let Some(band) = session.case().and_then(|case| case.requirements.satellite_band()) {
            refusals::check_satellite(&options.checks, band)?;
            session.findings.add(Cause::SatelliteBand { band: band.to_string() });
        }
        // Without a level, that is what a check lacks first.
        if let Some(case) = session.case().filter(|_| has_level) {
            refusals::check_declaration(case.checks, case.requirements, &case.plans)?;
        }
        Ok(session)
    }

    /// Takes the carrier that is furthest behind a little further.
    pub fn step(&mut self, observer: &mut dyn Observer) -> Result<Advance> {
        let mut show = |position: f64| {
            self.samples
                .total()
                .inspect(|&total| observer.progress((position / total as f64).clamp(0.0, 1.0)))
        };
        if let Some(discovery) = &mut self.discovery {
            show(discovery.position());
            return discovery.step(observer);
        }
        let Some(signal) = &mut self.signal else { return Ok(Advance::Ended) };
        let Some(index) = signal.behind() else { return Ok(Advance::Ended) };
        show(signal.carriers[index].position());
        Ok(match signal.step(index, observer)? {
            Advance::Ended => Advance::Searched,
            other => other,
        })
    }

    /// The one that was named or recognised.
    pub(super) fn signal_mut(&mut self) -> Option<&mut Signal<'a>> {
        self.signal.as_mut()
    }

    /// Forgets all figures but keeps the lock, for a stream whose sample number `samples` has become 0.
    pub fn move_on(&mut self, samples: i64) {
        self.signal.iter_mut().for_each(|signal| signal.move_on(samples as f64));
    }

    /// Keeps nothing but the choice of the signal, for samples that do not follow on from those before.
    pub fn lock_anew(&mut self) -> Result<()> {
        let Self { samples, center_frequency_hz, options, ref pool, .. } = *self;
        let capture = Capture { samples, center_frequency_hz, options, pool };
        let Some(Signal { mut expected, .. }) = self.signal.take() else { return Ok(()) };
        expected.establish();
        self.signal = Some(Signal::new(expected, capture, self.full_scale_dbm)?);
        Ok(())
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
            carrier_time_alignment_error_ns: None,
            full_scale_dbm: self.full_scale_dbm,
            composite: Composite::default(),
            fronthaul: self.samples.packets().map(|packets| packets.summary()),
            channels: Vec::new(),
            discovered: None,
            allocations: Vec::new(),
            preambles: None,
            arrivals: None,
            limits: Vec::new(),
            carriers: Vec::new(),
            findings: Vec::new(),
            warnings: Vec::new(),
            verdict: Verdict::Inconclusive,
            scenario: None,
            tests: self.stated.clone(),
            on_share: 1.0,
            all_limits: Vec::new(),
        };
        if let Some(signal) = &self.signal {
            self.describe(signal, &mut analysis, &mut findings)?;
        }
        match analysis.fronthaul {
            Some(_) => analysis.keep_what_grids_show(),
            None => self.add_composite(&mut analysis, &mut findings)?,
        }
        let mut is_sound = false;
        if let Some(case) = self.case() {
            // A check that is missed casts no doubt on which signal it is.
            let mut unchecked = findings.clone();
            judge(
                &analysis,
                &Case { checks: &[], plans: case.plans.clone(), powers: case.powers.clone(), ..case },
                &mut unchecked,
            );
            analysis.all_limits = judge(&analysis, &case, &mut findings);
            analysis.limits = worst_limits(&analysis.all_limits);
            is_sound = unchecked.worst_effect().min(findings.worst_effect()) == Effect::None;
        }
        if let Some(Signal { expected, .. }) = &self.signal {
            let scenario = &expected.scenario;
            if scenario.components[0].link == Link::Downlink {
                let Self { samples, options, ref pool, .. } = *self;
                let capture =
                    Capture { samples, center_frequency_hz: scenario.center_frequency_hz(), options, pool };
                identify::diagnose(capture, expected, &analysis.carriers, is_sound, &mut findings)?;
            }
        }
        if let Some(discovery) = &self.discovery {
            discovery.describe(self.options.traces, &mut analysis, &mut findings);
        }
        dc::report(self.samples, self.options.remove_dc, &analysis, &mut findings)?;
        analysis.verdict = findings.worst_effect().into();
        analysis.findings = self.worded(&findings);
        analysis.warnings = messages(&analysis.findings);
        Ok(analysis)
    }

    /// Judges the part of the EVM of `carriers` that the standard averages over several intervals.
    pub(super) fn judge_means(&self, carriers: &[CarrierAnalysis]) -> Judgement {
        let mut findings = Findings::default();
        let limits = self.case().map(|case| judge_means(carriers, &case, &mut findings)).unwrap_or_default();
        Judgement { limits: worst_limits(&limits), findings: self.worded(&findings) }
    }

    fn worded(&self, findings: &Findings) -> Vec<Finding> {
        let components = self.signal.iter().flat_map(|signal| &signal.expected.scenario.components);
        let names: Vec<&str> = components.map(|component| component.name.as_str()).collect();
        findings.worded(&names, self.samples.ports())
    }

    /// One for each carrier.
    #[cfg(feature = "viewer")]
    pub fn lenses(&self) -> Vec<Lens> {
        let lens = |plan, origin| {
            let removed = (0..self.samples.ports()).map(|port| self.samples.removed_dc(port)).collect();
            Lens { plan, origin, removed }
        };
        if let Some(bookmark) = self.discovery.as_ref().map(Discovery::bookmark) {
            return vec![lens(bookmark.plan().into(), Origin::Air(bookmark.into()))];
        }
        let Some(signal) = &self.signal else { return Vec::new() };
        let carriers = signal.expected.scenario.components.iter().cloned().zip(&signal.carriers);
        let origin = |component| Origin::Scenario { component, interference: signal.interference.clone() };
        carriers.map(|(component, own)| lens(own.plan().clone(), origin(component))).collect()
    }

    /// `None` if there is neither a signal nor a stated carrier.
    fn case(&self) -> Option<Case<'_>> {
        let signal = self.signal.as_ref();
        Some(Case {
            requirements: &signal.map(|own| &own.tests).or(self.stated.as_ref())?.requirements,
            checks: &self.options.checks,
            plans: signal.map(Signal::plans).unwrap_or_default(),
            powers: signal.map(Signal::powers).unwrap_or_default(),
            alignments: signal.map_or(&[], |own| &own.alignments),
            off_periods: signal
                .filter(|own| own.rf().is_some())
                .map_or(OffPeriods::Unknown, |own| own.off_periods),
            is_place_assumed: signal.is_some_and(|own| own.expected.is_place_assumed),
        })
    }

    /// Adds what demodulation gives.
    fn describe(&self, signal: &Signal, analysis: &mut Analysis, findings: &mut Findings) -> Result<()> {
        let scenario = &signal.expected.scenario;
        for (index, carrier) in signal.carriers.iter().enumerate() {
            let mut own = Findings::default();
            carrier.describe(scenario, self.options.traces, analysis, &mut own)?;
            findings.absorb(index, own);
        }
        dc::restore_leakage(self.samples, scenario, &mut analysis.carriers, findings);
        let is_known =
            analysis.has_signal() || signal.expected.has_known_carriers(&self.options.signal_options);
        analysis.tests = is_known.then(|| signal.tests.clone());
        analysis.on_share = signal.on_share;
        analysis.signal = Some(scenario.signal());
        analysis.capture.center_frequency_hz = scenario.center_frequency_hz();
        analysis.scenario = Some(scenario.clone());
        analysis.carrier_time_alignment_error_ns =
            signal.alignments.iter().filter_map(|own| own.error_ns).reduce(f64::max);
        Ok(())
    }

    /// Adds what the samples themselves show: at the signal's times, or without it at those of their envelope.
    fn add_composite(&self, analysis: &mut Analysis, findings: &mut Findings) -> Result<()> {
        let (tests, rf) = (analysis.tests.as_ref(), self.signal.as_ref().and_then(Signal::rf));
        let on = match rf {
            Some(rf) => &rf.on,
            None => {
                let resolution_hz = tests.map_or(PLAIN_RESOLUTION_HZ, EmissionTests::resolution_hz);
                &OnPeriodMeter::gated(self.samples, resolution_hz, &self.pool)?
            }
        };
        let plans = self.signal.as_ref().map(Signal::plans).unwrap_or_default();
        let sums_ports = plans
            .first()
            .is_some_and(|plan| plan.link == Link::Uplink && plan.ports.len() == self.samples.ports());
        let meters = CompositeMeters {
            sums_ports,
            samples: self.samples,
            on,
            off: rf.and_then(|rf| rf.off.as_ref()),
            tests,
            full_scale_dbm: self.full_scale_dbm,
            with_traces: self.options.traces,
        };
        let sessions = self.signal.as_ref().map_or(&[][..], |signal| &signal.carriers);
        let is_mirrored = |port: usize| {
            sessions.iter().any(|own| own.is_mirrored(port))
                || self.discovery.as_ref().is_some_and(Discovery::is_mirrored)
        };
        analysis.composite = meters.describe(&analysis.carriers, is_mirrored)?;
        for (index, (session, carrier)) in sessions.iter().zip(&mut analysis.carriers).enumerate() {
            let mut own = Findings::default();
            session.complete(index, carrier, &analysis.composite, &mut own);
            findings.absorb(index, own);
        }
        analysis.figures = Figures::worst_of(analysis.carriers.iter().map(|carrier| &carrier.figures));
        if analysis.figures.power_dbfs.is_none() {
            let judged = analysis.composite.ports.iter().filter(|port| port.is_judged);
            let margin_db =
                |port: &CompositePort| port.emissions.mask.as_ref().map_or(f64::MAX, |mask| mask.margin_db);
            judged
                .min_by(|a, b| margin_db(a).total_cmp(&margin_db(b)))
                .inspect(|port| port.add_to(&mut analysis.figures));
        }
        Ok(())
    }
}

/// The signal that is named or recognised, or else the search of one that nobody described. `recorded` is the scenario
/// in the file.
fn choose<'a>(
    capture: Capture<'a, '_>,
    recorded: Option<&str>,
    findings: &mut Findings,
) -> Result<(Option<Expected>, Option<Discovery<'a>>)> {
    let (options, mut remarks) = (capture.options, Findings::default());
    let expected = match options.discover {
        true => None,
        false => identify::expected_scenario(capture, recorded, &mut remarks)?,
    };
    refusals::check_level(capture.samples)?;
    let is_open = match &expected {
        _ if options.discover => true,
        _ if options.signal != ExpectedSignal::Auto || options.needs_declared => false,
        Some(own) => own.is_unconfirmed() && Discovery::contradicts(capture, &own.scenario.components[0])?,
        None => !remarks
            .causes()
            .any(|cause| matches!(cause, Cause::OtherModel { .. } | Cause::OtherPlace { .. })),
    };
    let is_other = |cause: &Cause| cause.finding().kind == "other_signal";
    if is_open && let Some(discovery) = Discovery::new(capture)? {
        // Why it is no test model still matters to whoever meant it to be one.
        findings.extend(remarks.causes().filter(|cause| is_other(cause)).map(|cause| match cause {
            Cause::OnlySymbols { spacing } => Cause::FoundInstead { spacing: spacing.clone() },
            other => other.clone(),
        }));
        return Ok((None, Some(discovery)));
    }
    let has_symbols = expected.is_none() && remarks.causes().any(is_other);
    findings.extend(remarks.causes().cloned());
    findings.extend((options.discover || is_open && has_symbols).then_some(Cause::NothingDiscovered));
    Ok((expected, None))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analyze::ExpectedSignal;
    use crate::receive::fixture::{PDSCH, SLOT_SAMPLES, Sent, Tape};

    #[test]
    fn a_stream_has_figures_before_its_end_and_a_files_at_it() {
        let sent = Sent::new(PDSCH);
        let signal = ExpectedSignal::Scenario(sent.scenario.clone().into());
        let options = AnalyzeOptions { signal, ..AnalyzeOptions::default() };
        let tape = Tape::new(sent.samples.repeat(2));
        let start = || Session::new(&tape, &Metadata::default(), &[], &options).unwrap();
        let step_until = |session: &mut Session, end: Advance| {
            while session.step(&mut ()).unwrap() != end {}
            session.snapshot().unwrap()
        };
        let file = step_until(&mut start(), Advance::Ended);

        tape.hold(90 * SLOT_SAMPLES);
        let mut session = start();
        let early = step_until(&mut session, Advance::Starved);
        assert_eq!((early.verdict, early.figures.intervals), (Verdict::Pass, 4));
        tape.hold(usize::MAX);
        let late = step_until(&mut session, Advance::Ended);
        assert_eq!((late.figures.intervals, late.channels), (6, file.channels));
        assert_eq!(late.figures.evm_percent, file.figures.evm_percent);
    }
}
