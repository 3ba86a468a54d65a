//! The conditions that follow from a scenario, the options and the caller's stages.

use nrwave_phy::fading::{Correlation, PropagationModel};

use super::{Precoding, SimulateOptions, Stages};
use crate::link::{Kind, Link, Slot, Target};
use crate::scenario::Impairments;
use crate::{Error, Result, Scenario};

/// Beyond them a PDSCH has two codewords.
const MOST_ADAPTED_LAYERS: usize = 4;

#[derive(Debug)]
pub(super) struct Setup {
    pub model: PropagationModel,
    pub correlation: Correlation,
    pub tx: usize,
    pub rx: usize,
    pub precoding: Option<Precoding>,
    /// Whether that or the caller's function takes the place of the signal's own precoder.
    pub is_precoded: bool,
    pub harq: usize,
    /// The scenario's impairments, if they are applied.
    pub faults: Option<Impairments>,
    pub warnings: Vec<String>,
}

impl Setup {
    pub fn new(scenario: &Scenario, link: &Link, options: &SimulateOptions, stages: &Stages) -> Result<Self> {
        if link.target.kind.is_sounding() {
            let name = options.target.clone().unwrap_or_else(|| scenario.signal().name);
            return Err(Error::invalid(Target::uncoded(&name)));
        }
        let keys = &*scenario.impairments;
        let takes_channel = options.impairments && options.channel.is_static();
        let own_model = keys.model().map_err(Error::refused)?.filter(|_| takes_channel);
        let model = own_model.as_ref().unwrap_or(&options.channel);
        let model = link.target.component.fit_channel(model).map_err(Error::refused)?;
        let own_correlation =
            keys.correlation.filter(|_| own_model.is_some() && options.correlation == Correlation::Low);
        let own_rx = own_model.map(|model| keys.receivers(&model, scenario.ports()));

        let tx = options.tx.or(model.transmitters()).unwrap_or(link.ports());
        let implied = if options.adapt.is_some() {
            Some(Precoding::Pmi)
        } else {
            (tx != link.ports()).then_some(Precoding::Random)
        };
        let precoding = options.precoding.or(implied).filter(|_| stages.precoder.is_none());
        let first = link.slot(link.slots()[0])?;
        let layers = link.target.sharing().map(|sharing| sharing.layers).fold(link.layers(), usize::max);
        let mut setup = Self {
            correlation: own_correlation.map_or(options.correlation, Into::into),
            tx,
            rx: options.rx.or(own_rx).or(model.receivers()).unwrap_or(layers.min(8)),
            model,
            precoding,
            is_precoded: precoding.is_some() || stages.precoder.is_some(),
            harq: if first.has_harq() && !first.is_msg_a() { options.harq } else { 1 },
            faults: (options.impairments && *keys != Impairments::default()).then(|| keys.clone()),
            warnings: scenario.warnings(),
        };
        if link.target.repetitions() > 1 && stages.receiver.is_some() {
            return Err(Error::invalid(
                "a receiver of your own sees one slot, and cannot combine a PUCCH's repetitions",
            ));
        }
        setup.check_antennas(link)?;
        setup.check_feedback(link, options, stages)?;
        setup.check_receiver(&first, options, stages)?;
        setup.warn_of_impairments(keys, options);
        setup.warn_of_antennas(link);
        Ok(setup)
    }

    fn check_antennas(&self, link: &Link) -> Result<()> {
        let Self { tx, rx, .. } = *self;
        let layers = link.layers();
        let refusal = if !(1..=8).contains(&rx) {
            format!("--rx: {rx} is not allowed; use 1 to 8 antennas")
        } else if rx < layers {
            format!(
                "--rx: {} has {layers} layers, which {rx} antenna(s) cannot separate; use {layers} or more",
                link.target()
            )
        } else if !(layers..=32).contains(&tx) {
            format!("--tx: {tx} is not allowed; for {layers} layer(s) use {layers} to 32 antennas")
        } else {
            return Ok(());
        };
        Err(Error::invalid(refusal))
    }

    fn check_feedback(&self, link: &Link, options: &SimulateOptions, stages: &Stages) -> Result<()> {
        let is_reported = matches!(self.precoding, Some(Precoding::Svd | Precoding::Pmi));
        let refusal = if options.precoding.is_some() && stages.precoder.is_some() {
            "--precoding: leave it out with a precoder of your own"
        } else if options.feedback_delay > 0 && !is_reported && stages.precoder.is_none() {
            "--feedback-delay: nothing is fed back; let --precoding be svd or pmi"
        } else if options.adapt.is_none() {
            return Ok(());
        } else if !is_reported {
            "--adapt: a CQI belongs to the precoder that the receiver chose; let --precoding be svd or pmi"
        } else if link.target.kind != Kind::Pdsch || link.layers() > MOST_ADAPTED_LAYERS {
            "--adapt: it needs a PDSCH of 1 to 4 layers"
        } else {
            return Ok(());
        };
        Err(Error::invalid(refusal))
    }

    fn check_receiver(&self, slot: &Slot, options: &SimulateOptions, stages: &Stages) -> Result<()> {
        let replacements = [options.perfect, stages.estimator.is_some(), stages.receiver.is_some()];
        let turns_phase = |keys: &Impairments| keys.phase_noise_dbc_hz.is_some();
        match replacements.into_iter().filter(|&is_given| is_given).count() {
            0 => Ok(()),
            2.. => Err(Error::invalid("give only one of --perfect, an estimator and a receiver")),
            1 if options.perfect && self.faults.as_ref().is_some_and(turns_phase) => Err(Error::invalid(
                "--perfect: the true channel lacks the phase noise of the impairments; leave one out",
            )),
            1 if options.perfect => {
                slot.check_stages().map_err(|error| Error::invalid(format!("--perfect: {error}")))
            }
            1 => slot.check_stages(),
        }
    }

    fn warn_of_impairments(&mut self, keys: &Impairments, options: &SimulateOptions) {
        let has_channel = keys.channel.is_some() || keys.paths.is_some();
        let left_out = [
            (keys.snr_db.is_some(), "snr_db, for the SNR of each point"),
            (keys.clock_offset_ppm.is_some(), "clock_offset_ppm, as the receiver knows the timing"),
            (keys.delay_ns.is_some(), "delay_ns, as the receiver knows the timing"),
            (keys.frequency_drift_hz_per_s.is_some(), "frequency_drift_hz_per_s, as the slots stand alone"),
            (has_channel && !options.channel.is_static(), "their channel, for the one that is given"),
        ];
        if options.impairments {
            let given = left_out.into_iter().filter(|(is_given, _)| *is_given);
            self.warnings.extend(
                given.map(|(_, what)| format!("the scenario's impairments are applied without {what}")),
            );
        } else if *keys != Impairments::default() {
            self.warnings
                .push("the scenario's impairments are left out; --impairments applies them".to_owned());
        }
    }

    fn warn_of_antennas(&mut self, link: &Link) {
        let Self { tx, rx, .. } = *self;
        if link.target.kind == Kind::Pusch
            && self.model.has_fixed_matrix()
            && link.target.sharing().next().is_some()
        {
            self.warnings
                .push(format!("in {} all devices have the same channel; use one that fades", self.model));
        }
        if self.model.has_fixed_matrix() && (link.layers() > 1 || self.is_precoded) && rx < tx {
            self.warnings.push(format!(
                "{} sums {tx} ports into {rx} antennas with fixed phases, which can weaken or cancel a layer; use {}",
                self.model,
                if tx <= 8 { format!("--rx {tx}") } else { "a fading channel".to_owned() }
            ));
        }
        if link.target.kind != Kind::Pdsch
            && matches!(self.precoding, Some(Precoding::Random | Precoding::Pmi))
        {
            let warning =
                format!("{} gets one wideband precoder of the PDSCH's Type I codebook", link.target());
            self.warnings.push(warning);
        }
    }

    /// That of the impairments.
    pub fn frequency_offset_hz(&self) -> f64 {
        self.faults.as_ref().and_then(|keys| keys.frequency_offset_hz).unwrap_or(0.0)
    }

    /// Whether the receiver has a frequency offset to find: that of a train, or of the impairments.
    pub fn has_offset(&self) -> bool {
        let is_train = self.model.has_fixed_matrix() && !self.model.is_static();
        is_train || self.faults.as_ref().is_some_and(|keys| keys.frequency_offset_hz.is_some())
    }
}
