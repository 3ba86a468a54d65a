//! The choice of the scenario that a capture is measured against.

use nrwave_phy::carrier::ChannelBandwidth;

use super::arrangement::Arrangement;
use super::capture::Capture;
use super::identity::Identity;
use super::packets::fitted_preset;
use super::recognition::Recognition;
use super::search::Search;
use super::uplink::detect_preset;
use super::wanted::Wanted;
use crate::analyze::options::ExpectedSignal;
use crate::preset::test_model::TestModel;
use crate::receive::finding::{Cause, Findings};
use crate::receive::source::Samples;
use crate::requirements::{Carrier, Requirements, Transmitter};
use crate::scenario::{Document, SignalOptions};
use crate::text::with_prefix;
use crate::{Result, Scenario};

/// Where FR2 starts (TS 38.104 table 5.1-1).
const LOWEST_FR2_HZ: f64 = 24.25e9;

/// The scenario to measure.
pub(crate) struct Expected {
    pub scenario: Scenario,
    /// What recognition found, if the choice needed it.
    pub(super) held: Option<Recognition>,
    /// Whether nothing but the signal itself says where its carriers belong.
    pub is_place_assumed: bool,
    /// Whether earlier samples of a stream have shown it to be the right one.
    pub(super) is_established: bool,
}

impl Expected {
    /// Keeps it for later samples, about which what recognition found says nothing.
    pub fn establish(&mut self) {
        self.held = None;
        self.is_established = true;
    }

    /// Whether it is a lone test model that only its PDCCH and its first DM-RS show, which other signals may share.
    pub fn is_unconfirmed(&self) -> bool {
        let found = self.held.as_ref().and_then(Recognition::model);
        found.is_some_and(|found| !found.is_confirmed) && self.scenario.carriers() == 1
    }

    /// Whether its carriers' widths were stated or seen, and are no guess.
    pub fn has_known_carriers(&self, given: &SignalOptions) -> bool {
        self.held.as_ref().is_none_or(|held| held.cell().is_some()) || given.bandwidth_mhz.is_some()
    }
}

/// The limits of the carriers that the options state, for a capture without a signal.
pub(crate) fn stated_requirements(capture: Capture, findings: &mut Findings) -> Result<Option<Requirements>> {
    let (given, declaration) =
        (capture.options.signal_options.with_carrier_overrides(), capture.options.declaration());
    if given.bandwidth_mhz.is_none() && given.test_configuration.is_none() {
        return Ok(None);
    }
    let hz = capture.center_frequency_hz.or(capture.options.frequencies.carrier_hz);
    let is_fr2 = declaration
        .band
        .map_or(hz.is_some_and(|hz| hz >= LOWEST_FR2_HZ), |band| band.frequency_range().is_fr2());
    // The narrowest spacing has the widest filter, which holds all of a carrier at any other.
    let mut all = [is_fr2, !is_fr2].into_iter().map(TestModel::plainest).flat_map(|model| {
        let bandwidth =
            model.bandwidths().filter(|&own| is_given(&given, own)).min_by_key(|own| own.numerology());
        bandwidth.map(|bandwidth| (model, bandwidth))
    });
    let Some((model, bandwidth)) = all.next() else { return Ok(None) };
    let options = SignalOptions {
        scs_khz: given.scs_khz.or(given.test_configuration.is_none().then(|| bandwidth.numerology().khz())),
        modulation: None,
        layers: None,
        set: Vec::new(),
        ..given
    };
    let scenario = Scenario::load(model.name, &options)?.with_frequencies(&capture.frequencies())?;
    let (transmitter, whose) = match declaration.power_class {
        Some(_) => (Transmitter::Device, "a device"),
        None => (Transmitter::BaseStation, "a base station"),
    };
    let first = scenario.components[0].bandwidth;
    let carriers = format!(
        "{whose} with {} carrier(s) of {} MHz at {} kHz",
        scenario.carriers(),
        first.mhz(),
        first.numerology().khz()
    );
    findings.add(Cause::AssumedCarriers { carriers });
    scenario.requirements_of(transmitter, &declaration).map(Some)
}

/// `None`, with a finding, if no signal is named and none is recognised. `recorded` is the scenario in the file.
pub(crate) fn expected_scenario(
    capture: Capture,
    recorded: Option<&str>,
    findings: &mut Findings,
) -> Result<Option<Expected>> {
    let options = capture.options;
    let given = &options.signal_options;
    let frequencies = capture.frequencies();
    let source = format!("the scenario in {}", capture.samples.path().display());
    let recorded = recorded.map(|text| Document::parse(text, Some(&source)));
    let named = match &options.signal {
        ExpectedSignal::Named(name) => TestModel::named(&name.to_string_lossy()),
        _ => None,
    };
    let mut wanted = Wanted { model: named, options: given.with_carrier_overrides() };
    if let Some(bandwidth) = capture.samples.packets().and_then(|packets| packets.layout().bandwidth) {
        wanted.options.bandwidth_mhz = wanted.options.bandwidth_mhz.or(named.map(|_| bandwidth.mhz()));
        wanted.options.scs_khz = wanted.options.scs_khz.or(named.map(|_| bandwidth.numerology().khz()));
    }
    let (mut held, mut is_place_assumed) = (None, false);
    let scenario = match (&options.signal, recorded) {
        (ExpectedSignal::Scenario(scenario), _) => {
            Scenario::overridden(Document::parse(&scenario.to_toml(), None)?, given)?
        }
        (ExpectedSignal::Named(name), recorded) if named.is_none() => {
            let recorded = || Scenario::from_document(recorded?.ok()?).ok();
            let detected = match capture.samples.packets() {
                Some(packets) => fitted_preset(name, packets, given)?,
                None => detect_preset(name, capture, recorded)?,
            };
            Scenario::load(name, &detected)?
        }
        (ExpectedSignal::Named(name), _)
            if named.is_some_and(|model| is_complete(model, &wanted.options)) =>
        {
            Scenario::load(name, if capture.samples.packets().is_some() { &wanted.options } else { given })?
        }
        (ExpectedSignal::Auto, Some(document)) => {
            let document = document?;
            match recorded_preset(&document, &wanted) {
                Some(scenario) => scenario?,
                None => Scenario::overridden(document, given)?,
            }
        }
        (_, recorded) => match recorded.and_then(|document| recorded_preset(&document.ok()?, &wanted)) {
            Some(scenario) => scenario?,
            None => {
                let search = Search::new(capture)?;
                // Bad options are refused before any time is spent.
                check_options(&wanted, &search)?.with_frequencies(&frequencies)?;
                let held = held.insert(recognize(&wanted, &search)?);
                let Some(scenario) = choose(&wanted, held, &search, findings)? else {
                    report_nothing(capture.samples, &wanted, held, &search, findings)?;
                    return Ok(None);
                };
                let is_used = |own: &&Arrangement| own.carriers == Arrangement::of(&scenario).carriers;
                let arrangement = held.model().and_then(|found| found.arrangement.as_ref());
                if let Some(own) = arrangement.filter(is_used) {
                    is_place_assumed = own.is_assumed;
                    findings.extend(
                        own.is_assumed.then(|| Cause::AssumedPlace { offset_mhz: own.middle_hz() / 1e6 }),
                    );
                    findings.extend(own.stranger_hz.map(|hz| Cause::Stranger { offset_mhz: hz / 1e6 }));
                }
                scenario
            }
        },
    };
    Ok(Some(Expected {
        scenario: scenario.with_frequencies(&frequencies)?,
        held,
        is_place_assumed,
        is_established: false,
    }))
}

/// Whether `options` leave nothing of `model` to detect.
fn is_complete(model: TestModel, options: &SignalOptions) -> bool {
    // The raster decides how far apart several carriers lie.
    (is_placed(options) || options.carriers.is_none_or(|count| count == 1))
        && options.bandwidth_mhz.and(options.scs_khz).and(options.duplex).and(options.cell_id).is_some()
        && (options.modulation.is_some() || model.modulations().len() == 1)
        && (options.layers.is_some() || model.most_layers() == 1)
}

/// Whether `options` say where each carrier lies.
fn is_placed(options: &SignalOptions) -> bool {
    options.test_configuration.is_some() || options.rf_channel.is_some()
}

/// `given`, with whatever it leaves open taken from `known`.
fn completed(given: &SignalOptions, known: &SignalOptions) -> SignalOptions {
    SignalOptions {
        bandwidth_mhz: given.bandwidth_mhz.or(known.bandwidth_mhz),
        scs_khz: given.scs_khz.or(known.scs_khz),
        duplex: given.duplex.or(known.duplex),
        cell_id: given.cell_id.or(known.cell_id),
        modulation: given.modulation.or(known.modulation),
        layers: given.layers.or(known.layers),
        carriers: given.carriers.or(known.carriers),
        // A pattern holds only at its own spacing.
        pattern: known
            .pattern
            .filter(|_| !given.sets_pattern() && given.scs_khz.is_none_or(|khz| Some(khz) == known.scs_khz)),
        ..given.clone()
    }
}

/// `known`, less the carriers if a test configuration among the `given` options lays them out.
fn placing(given: &SignalOptions, known: SignalOptions) -> SignalOptions {
    match given.test_configuration {
        Some(_) => SignalOptions { bandwidth_mhz: None, scs_khz: None, carriers: None, ..known },
        None => known,
    }
}

/// The scenario to measure if the metadata's `document` is a preset, and no other one is wanted.
fn recorded_preset(document: &Document, wanted: &Wanted) -> Option<Result<Scenario>> {
    let recorded = Identity::of(&Scenario::from_document(document.clone()).ok()?)?;
    let (given, known) = (&wanted.options, recorded.options());
    let options = completed(given, &placing(given, known.clone()));
    wanted.model.is_none_or(|model| model == recorded.model).then(|| {
        let pattern = options.pattern;
        if options
            == (SignalOptions {
                set: given.set.clone(),
                payload: given.payload,
                pattern,
                band: given.band,
                ..known
            })
        {
            // The document also says where the carrier lies and which phase term it has.
            let rest =
                SignalOptions { set: given.set.clone(), payload: given.payload, ..SignalOptions::default() };
            Scenario::overridden(document.clone(), &rest)
        } else {
            Scenario::load(recorded.model.name, &options)
        }
    })
}

fn is_given(options: &SignalOptions, bandwidth: ChannelBandwidth) -> bool {
    options.bandwidth_mhz.is_none_or(|mhz| mhz == bandwidth.mhz())
        && options.scs_khz.is_none_or(|khz| khz == bandwidth.numerology().khz())
}

/// `model` with the `given` options, and otherwise as near to what is `held` as the sample rate allows.
fn nearest(model: TestModel, given: &SignalOptions, held: &Recognition, search: &Search) -> Result<Scenario> {
    let known = held.cell().map(|cell| cell.options()).unwrap_or_default();
    let arrangement = held.model().and_then(|found| found.arrangement.as_ref()).filter(|own| {
        let is_allowed = |(carrier, _): &(Carrier, u32)| {
            model.bandwidths().any(|own| own == carrier.bandwidth) && is_given(given, carrier.bandwidth)
        };
        !is_placed(given)
            && own.carriers.iter().all(is_allowed)
            && given.carriers.is_none_or(|count| count == own.carriers.len())
            && given.cell_id.is_none_or(|id| id == own.carriers[0].1)
    });
    if let Some(own) = arrangement {
        return model.on(&own.carriers, &completed(given, &known));
    }
    let carriers = given.carriers.unwrap_or(1);
    let allowed = model.bandwidths().filter(|&bandwidth| is_given(given, bandwidth));
    let bandwidth = allowed.max_by_key(|&bandwidth| {
        let (numerology, mhz) = (bandwidth.numerology(), bandwidth.mhz());
        let resemblance = (held.numerology() == Some(numerology), known.bandwidth_mhz == Some(mhz));
        (search.holds(bandwidth, carriers), resemblance, numerology.khz() == model.default_scs_khz(), mhz)
    });
    let count =
        known.carriers.filter(|&count| bandwidth.is_some_and(|bandwidth| search.holds(bandwidth, count)));
    let known = SignalOptions {
        bandwidth_mhz: bandwidth.map(ChannelBandwidth::mhz),
        scs_khz: bandwidth.map(|bandwidth| bandwidth.numerology().khz()),
        pattern: known.pattern.filter(|_| held.numerology() == bandwidth.map(ChannelBandwidth::numerology)),
        // Identities past the last would be refused.
        cell_id: known.cell_id.filter(|&id| id as usize + carriers <= 1008),
        carriers: count.filter(|_| given.cell_id.is_none_or(|id| Some(id) == known.cell_id)),
        ..known
    };
    Scenario::load(model.name, &completed(given, &placing(given, known)))
}

/// Some scenario that the options allow, or else the first model's reason why they allow none.
fn check_options(wanted: &Wanted, search: &Search) -> Result<Scenario> {
    // Which keys can be set depends on what is found.
    let options = SignalOptions { set: Vec::new(), ..wanted.options.clone() };
    let load = |model: TestModel| nearest(model, &options, &Recognition::Nothing, search);
    match wanted.model {
        Some(model) => load(model),
        None => TestModel::ALL
            .into_iter()
            .find_map(|model| load(model).ok())
            .map_or_else(|| load(TestModel::ALL[0]), Ok),
    }
}

/// Looks for what is `wanted`, and failing that for anything.
fn recognize(wanted: &Wanted, anything: &Search) -> Result<Recognition> {
    let mut search = anything.clone();
    search.bandwidths.retain(|&bandwidth| {
        is_given(&wanted.options, bandwidth)
            && wanted.model.is_none_or(|model| {
                model.is_fr2() == bandwidth.range().is_fr2() || bandwidth.numerology().khz() == 60
            })
    });
    (search.carriers, search.lone_cell_id) = (wanted.carriers(), wanted.options.cell_id);
    let held = search.run_anywhere()?;
    if held.model().is_some() || search.carriers.is_none() && search.bandwidths == anything.bandwidths {
        return Ok(held);
    }
    let other = anything.run_anywhere()?;
    Ok(if other.model().is_some() || held.cell().is_none() { other } else { held })
}

/// The scenario that agrees with what is `wanted`, and with what is `held` wherever that is left open.
fn choose(
    wanted: &Wanted,
    held: &Recognition,
    search: &Search,
    findings: &mut Findings,
) -> Result<Option<Scenario>> {
    let reading = held.model().and_then(|found| wanted.readings(found).first().copied());
    let agreeing = held.model().filter(|found| wanted.differences(found).is_empty());
    agreeing.inspect(|found| wanted.note_ambiguities(found, findings));
    let Some(model) = wanted.model.or(agreeing.and(reading).map(|reading| reading.model)) else {
        return Ok(None);
    };
    let content = SignalOptions {
        modulation: reading.map(|reading| reading.modulation),
        layers: reading.map(|reading| reading.layers),
        ..SignalOptions::default()
    };
    nearest(model, &completed(&wanted.options, &content), held, search).map(Some)
}

/// Says why there is no signal to measure.
fn report_nothing(
    samples: &dyn Samples,
    wanted: &Wanted,
    held: &Recognition,
    search: &Search,
    findings: &mut Findings,
) -> Result<()> {
    let mut possible = search.bandwidths.iter().filter(|&&bandwidth| search.holds(bandwidth, 1)).peekable();
    let rate_suits_none = possible.peek().is_none();
    let is_too_short = match held.numerology() {
        Some(numerology) => held.model().is_none() && search.slots(numerology) < 2.0,
        None => !rate_suits_none && possible.all(|bandwidth| search.slots(bandwidth.numerology()) < 1.0),
    };
    if is_too_short {
        let (least_ms, better_ms) = (2.0, 11.0);
        findings.add(match held.numerology().filter(|&numerology| search.slots(numerology) >= 1.0) {
            Some(_) => Cause::NotFoundInBrief { least_ms, better_ms },
            None => Cause::TooShort { samples: samples.held().end, least_ms, better_ms },
        });
        return Ok(());
    }
    if let Some(carrier) = samples.packets().map(|own| own.layout().carrier).filter(|_| held.cell().is_none())
    {
        findings.add(Cause::OnlyGrid { blocks: carrier.blocks().num_rb(), khz: carrier.numerology().khz() });
        return Ok(());
    }
    let rate = with_prefix(samples.sample_rate_hz()?, "S/s");
    let otherwise =
        if rate_suits_none { Cause::RateHoldsNoModel { rate } } else { Cause::NotRecognised { rate } };
    findings.add(wanted.complaint(held, "what the options say").unwrap_or(otherwise));
    Ok(())
}
