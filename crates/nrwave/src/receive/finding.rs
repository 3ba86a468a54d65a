//! Whatever deserves attention beside the figures, and what it does to the verdict.

use nrwave_phy::modulation::Constellation;
use serde::Serialize;

use crate::iq::{Remark, Topic};
use crate::text::{listed, named_enum};

named_enum! {
    /// What a finding does to the verdict.
    #[derive(PartialOrd, Ord)]
    pub enum Effect {
        /// Nothing.
        None = "none",
        /// It rules out a pass.
        Inconclusive = "inconclusive",
        /// It fails the signal.
        Fail = "fail",
    }
}

/// Something that deserves attention, such as why a figure is missing. `docs/findings.md` lists the kinds.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// A word that stays the same from release to release.
    pub kind: String,
    /// What it does to the verdict.
    pub effect: Effect,
    /// The cause and the cure, in words that may change.
    pub message: String,
    /// The carrier that it concerns, from 0, unless it concerns the whole capture.
    pub carrier: Option<usize>,
    /// The port that it concerns, unless it concerns them all.
    pub port: Option<usize>,
    /// The first place in the capture where it shows, if it has one.
    pub time_s: Option<f64>,
    /// Tells those of one kind apart: the limit or the check that it names, or else its cause.
    #[serde(skip)]
    pub(crate) subject: String,
}

impl Finding {
    /// That of the interval from `start_s`, as one of its stream.
    pub(crate) fn in_stream(&self, start_s: f64) -> Self {
        Self {
            message: format!("in the interval from {start_s:.3} s: {}", self.message),
            time_s: Some(start_s + self.time_s.unwrap_or(0.0)),
            ..self.clone()
        }
    }

    /// Whether it has the same kind, subject, carrier and port.
    pub(crate) fn is_like(&self, other: &Self) -> bool {
        (&self.kind, &self.subject, self.carrier, self.port)
            == (&other.kind, &other.subject, other.carrier, other.port)
    }
}

/// The most instants that a finding lists.
const MOST_TIMES: usize = 100;

/// Instants of a capture, in seconds.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Times {
    listed: Vec<f64>,
    more: usize,
}

impl Times {
    pub fn at(seconds: f64) -> Self {
        Self { listed: vec![seconds.max(0.0)], more: 0 }
    }

    pub fn add(&mut self, seconds: f64) {
        if self.listed.len() < MOST_TIMES { self.listed.push(seconds.max(0.0)) } else { self.more += 1 }
    }

    /// A copy, unless there is no instant.
    pub fn any(&self) -> Option<Self> {
        (!self.listed.is_empty()).then(|| self.clone())
    }
}

impl std::fmt::Display for Times {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let times: Vec<String> = self.listed.iter().map(|seconds| format!("{:.3}", 1e3 * seconds)).collect();
        write!(f, "{} ms", listed(&times))?;
        if self.more > 0 { write!(f, " and at {} later times", self.more) } else { Ok(()) }
    }
}

/// Declares `Cause` from rows of a kind, its effect, and the causes of that kind with their data and wording. The
/// field after `@` holds the cause's instants.
macro_rules! causes {
    ($($kind:literal, $effect:ident {
        $($name:ident $({ $(@$at:ident;)? $($field:ident: $type:ty),* })? => $text:literal,)+
    })+) => {
        #[derive(Clone, Debug, PartialEq)]
        pub(crate) enum Cause { $($($name $({ $($at: Times,)? $($field: $type),* })?,)+)+ }

        impl Cause {
            #[cfg(test)]
            const KINDS: &[(&str, Effect)] = &[$(($kind, Effect::$effect)),+];

            pub fn finding(&self) -> Finding {
                let finding = |kind: &str, cause: &str, effect, message, at: &[&Times]| Finding {
                    kind: kind.to_owned(),
                    effect,
                    message,
                    carrier: None,
                    port: None,
                    time_s: at.first().and_then(|at| at.listed.first().copied()),
                    subject: self.named_subject().unwrap_or(cause).to_owned(),
                };
                match self {
                    $($(Self::$name $({ $($at,)? $($field),* })? => {
                        finding($kind, stringify!($name), Effect::$effect, format!($text), &[$($($at)?)?])
                    })+)+
                }
            }
        }
    };
}

causes! {
    "file", None {
        File { warning: String } => "{warning}",
    }
    "option", None {
        Option { remark: &'static str } => "{remark}",
        UnusedCapture { name: String, signal: String } => "capture {name} holds {signal}, which none of its clauses uses",
    }
    "not_found", Inconclusive {
        NotFound => "the signal was not found; check its name, bandwidth, spacing, cell ID, blocks and frequencies, and the sample rate",
        NotRecognised { rate: String } => "no signal was recognised; check the sample rate of {rate} and --carrier-frequency, or give --signal",
        RateHoldsNoModel { rate: String } => "no signal was recognised: at {rate} the capture can hold no test model; check --sample-rate and the frequencies",
        InputNotFound => "the output does not hold the input; check the two files and their sample rates",
        PartialMatch { nmse_db: f64 } => "only a part of the output follows the input, which leaves an NMSE of {nmse_db:.1} dB; look for dropped samples, or choose a part with --start and --length",
        NoInterval => "the stream ended before any interval was measured; check its source",
        NothingDiscovered => "no NR was found; check the sample rate, and for a carrier far from the centre give --carrier-frequency",
        NoWholeSlot => "the capture holds no whole slot of the signal; capture for longer",
        TooShort { samples: i64, least_ms: f64, better_ms: f64 } => "the capture is too short to demodulate: its {samples} samples hold no whole slot of the signal; capture at least {least_ms} ms, better {better_ms} ms",
        NotFoundInBrief { least_ms: f64, better_ms: f64 } => "the signal was not found: it is not as expected or too noisy, or the capture is too short to hold a whole slot of it; check its settings, and capture at least {least_ms} ms, better {better_ms} ms",
        BlocksNotFound => "the SS/PBCH blocks were not found; check their frequency, case and period",
        PreamblesNotFound => "the preambles were not found; check the scenario's roots and preambles, the frequencies and the sample rate",
        NoOccasion { table: String } => "the capture holds no whole occasion of {table}",
    }
    "other_signal", Inconclusive {
        OnlySymbols { spacing: String } => "the capture holds OFDM symbols at {spacing}, but no NR test model at the carrier's frequency; check --carrier-frequency, or give --signal a scenario file",
        FoundInstead { spacing: String } => "the capture holds OFDM symbols at {spacing}, but no NR test model",
        OnlyGrid { blocks: usize, khz: u32 } => "the packets hold {blocks} resource blocks at {khz} kHz spacing, but no test model; name an uplink or any other signal with --signal, or check --compression and --scs",
        OtherSpacing { held: u32, wanted: u32 } => "the capture holds OFDM symbols at {held} kHz spacing, not {wanted} kHz; use --scs {held}",
        NoTestModel { cell: String, reason: String } => "the capture holds an NR carrier of about {cell}, but no test model: {reason}; give --signal a scenario file",
        OtherPlace { offset_mhz: f64 } => "the capture holds a test model {offset_mhz:+} MHz from its centre; state that place with --carrier-frequency",
        Stranger { offset_mhz: f64 } => "something strong lies beside the recognised carriers near {offset_mhz:+.1} MHz, and may be one too bad to be recognised; if it is none, give --carriers",
        OtherModel { held: String, wanted: String, cure: String } => "the capture holds {held}, not {wanted}: {cure}",
    }
    "undeclared", Inconclusive {
        Undeclared => "nobody declared this signal, so it is measured as it was found and cannot pass; --write-scenario writes it as a scenario for --signal",
    }
    "ambiguous_signal", Inconclusive {
        AmbiguousModulation { names: String, options: &'static str } => "{names} cannot be told apart in this capture, and their limits differ; it is measured as the first. Give {options}, or send PN23 data",
        AmbiguousDuplex { assumed: String } => "FDD and TDD cannot be told apart, as the signal pauses in only some uplink slots; it is measured as {assumed}. Give --duplex",
    }
    "assumption", None {
        TwinModels { first: String, second: String } => "{first} and {second} cannot be told apart: they are the same signal, with the same limit",
        AssumedDuplex { assumed: String } => "FDD and TDD cannot be told apart, as the signal has only slots that are the same in both; the duplex is taken as {assumed}",
        AssumedFrame => "the signal is the same in several slots, so the frame start is taken as the one nearest to the capture's",
        AssumedDelay => "sample 0 starts no frame and the signal has only preambles, so these are taken to have the delays of the scenario, and their timing advance is not measured",
        OwnPattern { pattern: String } => "the signal pauses in the TDD pattern {pattern}, and is measured so; the test model has that of TS 38.141 table 4.9.2.2-1",
        AssumedPlace { offset_mhz: f64 } => "the signal is taken to belong {offset_mhz:+} MHz from the capture's centre, and its frequency error counts from there; state its place with --carrier-frequency",
        AssumedCarriers { carriers: String } => "without a signal, the spectrum is judged as that of {carriers}; see --scs, --carriers and --power-class",
        AssumedStep { name: String, base: String } => "capture {name} shows no signal of its own, and is taken to continue the spectrum of {base}; say so with joins",
        AssumedCellId { id: u16 } => "no SS/PBCH block was found, so the cell ID is taken to be {id}, as the DM-RS has it",
        AssumedPointA => "no SIB1 states the carrier, and the DM-RS does not show a standard one in the capture's middle, so its width and point A are guesses; give --bandwidth and --carrier-frequency",
        AssumedSlot => "the DM-RS of DFT-s-OFDM does not number the slots, so they count from the capture's start",
        AssumedTdd => "no SIB1 states a TDD pattern, so it is taken from the pauses of the downlink, which a cell in FDD may have too",
        AssumedLink => "without a PDCCH or an SS/PBCH block a PDSCH and a PUSCH look the same, and are taken for a PDSCH; for a device give --uplink",
        SatelliteBand { band: String } => "{band} is a satellite band, but the limits that are listed are the terrestrial ones; those of TS 38.108 and TS 38.101-5 are not built in",
        Scan { remark: String } => "{remark}",
        AssumedFormat { remark: String } => "{remark}",
    }
    "ports", None {
        AllPorts { ports: usize } => "all {ports} ports were scanned, and each block is measured on the one where it is clearest; --port picks one",
    }
    "segments", None {
        Segments { count: usize, centers: String } => "the recording has {count} capture segments{centers}, which were scanned one by one",
        SkippedSegments { count: usize, reason: String } => "{count} capture segment(s) were left out: {reason}",
    }
    "retune", Inconclusive {
        Retune { @at; center: String, start: u64 } => "the recording retunes{center} at {at}, so only what precedes was measured; --start {start} measures what follows, and --length leaves it out",
    }
    "dc_offset", None {
        RemovedDc { dbfs: f64 } => "a DC offset of {dbfs:.1} dBFS was removed",
        NoDc => "--remove-dc changed nothing, as no DC offset stands out from the signal",
        DcOffset { dbfs: f64, effect: &'static str } => "a DC offset of {dbfs:.1} dBFS at the capture's centre {effect}; if it is the receiver's, --remove-dc takes it out",
        DcOnLeakage => "the carrier's centre is the capture's, so the offset that was removed may be the transmitter's own leakage, and counts in the I/Q offset; tune beside the carrier to tell them apart",
    }
    "off_center_leakage", None {
        OffCenterLeakage { subcarrier: usize, offset: String } => "a tone on subcarrier {subcarrier}, {offset} from the carrier's centre, is taken for the carrier leakage and removed; check that the device reports that txDirectCurrentLocation, or else it is a spur",
    }
    "swapped_iq", None {
        SwappedIq => "I and Q are swapped (the spectrum is inverted); the figures are those with the swap undone",
    }
    "wrong_phase_term", Inconclusive {
        WrongPhaseTerm { has: String, wanted: String, cure: String } => "the signal has {has}, but should have {wanted}; the figures allow for it. Either the transmitter or the center frequency is wrong: check --center-frequency{cure}",
    }
    "phase_term", None {
        FoundPhaseTerm { term: String } => "the signal has {term}, and the figures allow for it; give --center-frequency to check that it is the right one",
        GuessedPhaseTerm => "the signal has a phase term (TS 38.211 5.4), which was estimated, so the frequency error is less exact and the I/Q imbalance unknown; give --center-frequency",
        PhaseSteps => "the pilots are clean, but the phase jumps between symbols; if the scenario is right, the phase term (TS 38.211 5.4) is another than expected, or the carrier lies elsewhere: check --center-frequency",
    }
    "late_start", None {
        LateStart { @at; } => "the signal starts at {at}, after the capture does",
        LeadIn { @at; intervals: u64 } => "the signal starts at {at}, so the {intervals} interval(s) before it do not count",
    }
    "lost_samples", Inconclusive {
        LostAtStart { @at; } => "the signal was found only from {at} on, but symbols at another timing come before; look for dropped samples",
        Slip { @at; } => "the signal breaks off at {at} and goes on at another timing; look for dropped samples",
        TimingJump { @at; } => "the signal's timing jumps near {at}, which can raise the EVM; look for dropped or repeated samples",
    }
    "lost_packets", Inconclusive {
        LostPackets { remark: String } => "{remark}",
    }
    "packet_order", None {
        PacketOrder { remark: String } => "{remark}",
    }
    "no_control_plane", None {
        NoControlPlane { remark: String } => "{remark}",
    }
    "no_user_plane", None {
        NoUserPlane { remark: String } => "{remark}",
    }
    "gap", Inconclusive {
        LackingBlocks { @at; } => "the packets lack blocks of the signal from {at} on, and those slots could not be measured; look at the link and its sender, and check the signal's name",
        Gap { @at; } => "the signal breaks off at {at}, and what is missing could not be measured; look for a transmitter fault, and check --duplex and the scenario's slots",
        UnevenStart { @at; } => "the signal is on all ports only from {at} on, but some have power before; look for a port that starts late, or leave that out with --start",
        PortGap { @at; } => "the signal is missing on this port at {at}",
    }
    "burst", Inconclusive {
        Burst { @at; } => "a burst swamps the signal at {at}, so that it could not be measured there; look for interference",
        SwampedStart { @at; } => "the signal was found only from {at} on, but something about as strong comes before; look for interference, dropped samples or a transmitter that starts badly, or leave it out with --start",
    }
    "early_end", Inconclusive {
        EarlyEnd { @at; } => "the signal breaks off and ends at {at}, before the capture does; look for a transmitter fault or dropped samples, or leave the rest out with --length",
    }
    "signal_change", Inconclusive {
        SignalChange { before: String, now: String } => "the signal changes from {before} to {now}",
        ModulationChange { modulation: Constellation } => "some slots have the known data, but others do not and fit {modulation} badly, so the signal may change to another model; choose a part with --start and --length",
        FoundAnew => "the signal breaks off or changes, and was found anew; look for a transmitter that restarts or retunes",
    }
    "skipped", Inconclusive {
        Skipped { intervals: u64 } => "{intervals} interval(s) were skipped, as the analysis was behind its source; name the signal in full, lower the sample rate, or record to a file",
    }
    "unfinished", Inconclusive {
        PartlyFollowed { measured_s: f64, total_s: f64 } => "only {measured_s:.3} s of the recording's {total_s:.3} s were measured; let it run to its end, or choose a part with --start and --length",
        BrokenOff { error: String } => "the stream was not measured to its end: {error}",
    }
    "loop", None {
        Loop { @at; } => "the slot number jumps to 0 at {at}, as when a waveform of less than a frame is looped",
    }
    "unsteady", None {
        Jump { @at; quantity: &'static str, when: String, suspects: &'static str } => "the signal's {quantity} jumps {when}, which can raise the EVM of that interval; look for {suspects}",
        Varies { quantity: &'static str, suspects: &'static str } => "the signal's {quantity} varies within a measurement interval, which raises the EVM; look for {suspects}",
        GainDrifts { tracked_db: f64 } => "the gain or the phase varies over time, and with that followed the NMSE would be {tracked_db:.1} dB; look for phase noise, drift or dropped samples",
        EvmLeap { @at; } => "the EVM leaps in the slot at {at}; look for a burst of interference, a transient or dropped samples",
    }
    "short_capture", None {
        PartialInterval { slots: usize, whole: i64 } => "only {slots} of a measurement interval's {whole} slots were captured whole; TS 38.141 asks for at least one interval",
        BrokenIntervals { slots: usize, whole: i64 } => "{slots} slots were measured, but never a measurement interval's {whole} in a row; TS 38.141 asks for at least one interval",
        FewIntervals { intervals: usize, wanted: usize } => "{intervals} interval(s) were measured, but in this TDD pattern TS 38.141-1 H.7.2 averages {wanted}; capture for longer",
        FewSlots { slots: usize, wanted: i64 } => "{slots} slot(s) were measured, which is shorter than the {wanted} that the EVM is averaged over (TS 38.101-1 F.6); capture for longer",
        FewPreambles { table: String, measured: usize, averaged: usize } => "{measured} preamble(s) of {table} were measured, but TS 38.101-1 F.6 averages {averaged}; capture for longer",
        NoBlock { channel: String } => "the capture holds no block of {channel}",
    }
    "not_measured", None {
        PartlyCompared { percent: f64 } => "the input covers only {percent:.0} % of the output, and the rest was not compared; to see another repeat of a loop, choose it with --start",
        NoClockError => "no clock error: the signal is too short or too narrow to show it",
        NoImbalance => "no I/Q imbalance: the signal does not overlap its own mirror image",
        PerSlotMethod => "the signal's precoding or beam changes, or mixes layers, so EVM rests on an estimate for each slot and PRB bundle, not on the equalizer of TS 38.141, and I/Q faults and flatness are not measured",
        NoAclr { sides: String, cure: String } => "no ACLR for {sides}: {cure}",
        UnseenMask { ranges: String } => "the mask was not measured {ranges} from the centre of the carriers; `nrwave campaign` joins captures at stepped frequencies",
        FrequencyLeak { hz: f64, percent: f64 } => "the signal is {hz:+.0} Hz off its frequency, which cannot be taken out of a grid, and alone makes an EVM of about {percent:.2} %",
        NoPdsch { channels: String } => "no PDSCH was measured, so the EVM is that of {channels}",
        AbsentLayer { layer: usize } => "layer {layer} is on no port of the capture, so it and the time alignment are not measured",
        CombinedLayers => "two layers share this port, so it has no EVM; the test of their time alignment asks for none",
        LackingPilots { channel: String } => "some PRB bundles of {channel} have no DM-RS, so they have no EVM and may not decode; add a DM-RS position that is not reserved",
        NoArrival { table: String } => "{table} has no time of arrival: no slot of it was followed, or it hops with the frame number, which the channels beside it do not tell",
        SharedPucch { channel: String } => "{channel} shares its elements with another, so it has no EVM",
        SharedOccasion { table: String } => "{table} shares its occasions with another table, so its preambles have no EVM there",
        Unexplained { percent: f64 } => "{percent:.1} % of the blocks and symbols that have power belong to no allocation; they may be a PUCCH, reference signals, interference, or too narrow or too weak",
        UnreadAllocations { count: usize } => "{count} allocation(s) have no EVM: they show no constellation, have more layers than the capture has ports, or have a DM-RS that cannot be received",
        UnlistedAllocations { listed: usize } => "only the first {listed} allocations are listed; --allocations writes them all",
        UnlistedPreambles { listed: usize } => "only the first {listed} preambles are listed",
    }
    "one_direction", None {
        OneDirection { clause: String } => "the limit of {clause} is on the total radiated power, a sum over the sphere; a capture in one direction only indicates it",
    }
    "no_evm", Inconclusive {
        NoEvm => "the capture holds no channel whose EVM can be measured, so there is nothing to pass",
        NoEvmLimit { modulation: Constellation } => "the standard has no EVM limit for {modulation} in this frequency range, so there is nothing to pass",
        MissingLayer { layer: usize } => "layer {layer} is on no port of the capture, so it and the time alignment are not measured",
        MixedLayers => "two layers share this port, so EVM cannot be measured; capture each layer on a port of its own",
        TooFewPorts { channel: String, layers: usize, ports: usize } => "{channel} has {layers} layers, which {ports} port(s) cannot separate, so it is not decoded; capture at least {layers} ports",
        TooFewPortsForUsers { channel: String, layers: usize, ports: usize } => "{channel} shares its elements with other users, and {ports} port(s) cannot separate their {layers} layers, so it is not decoded or measured; capture at least {layers} ports",
        InseparableUsers { channel: String, reason: &'static str } => "{channel} shares its elements with other users and was not measured, as {reason}",
        OverlaidPreamble { table: String } => "a stronger preamble lies on one of {table}, so its EVM is incomplete; look for another device",
        LeakDecides { name: String } => "{name} may be over its limit only by the frequency error, which TS 38.101 takes out before the FFT; lock the device and the radio unit to one reference",
        UnheardPucch { channel: String } => "{channel} was not heard in all of its slots, so its EVM is incomplete",
    }
    "unheard", Inconclusive {
        UnheardResource { table: String } => "{table} was not heard; check its sequence, comb and slots, and that it comes within an eighth of a symbol of the carrier's timing",
    }
    "limit", Fail {
        Limit { name: String, value: String, bound: String } => "{name} is {value}, but must be {bound}",
    }
    "undecided_check", Inconclusive {
        UndecidedCheck { check: String, cure: String } => "--check {check} cannot be decided: {cure}",
        UndecidedClause { clause: String, reason: String } => "{clause} cannot be decided: {reason}",
    }
    "unusable_capture", Inconclusive {
        UnusableCapture { name: String, reason: String } => "capture {name} cannot be used: {reason}",
    }
    "untested", Inconclusive {
        UntestedClause { clause: String, reason: String } => "{clause} was not tested: {reason}. To sign off without it, list it under skip",
    }
    "partly_tested", None {
        PartialClause { clause: String, missing: String } => "{clause} passes on a part of its procedure: no capture gives {missing}",
    }
    "changing_channel", Inconclusive {
        ChangingChannel { modulation: Constellation, standard: f64, per_slot: f64 } => "the {modulation} EVM is {standard:.2} % by the standard's equalizer, but {per_slot:.2} % by an estimate for each slot: the phase, timing or level varies, or the channel changes or mixes the layers. That may be the transmitter or the path; measure over a cable, with a common reference",
    }
    "bad_remainder", Inconclusive {
        BadRemainder { modulation: Constellation, percent: f64 } => "the slots beside the whole intervals have a {modulation} EVM of {percent:.2} %, which does not show a pass; capture them within a whole interval",
    }
    "decisions", Inconclusive {
        DoubtfulAllocations { modulation: Constellation, count: usize } => "the EVM of {count} {modulation} allocation(s) rests on decisions of which many are wrong, so it reads low",
        Decisions { modulation: Constellation, percent: f64, max: f64, evidence: String } => "the {modulation} EVM of {percent:.2} % rests on decisions, which read low near the limit of {max} %, and {evidence}; send PN23 data for a true figure",
    }
    "other_modulation", None {
        OtherModulation { modulation: Constellation, percent: f64, dmrs: f64 } => "the data read {percent:.2} % as {modulation} but the DM-RS only {dmrs:.2} %, so they may have another modulation; check the signal's name and --modulation",
    }
    "channel_evm", None {
        ChannelEvm { channel: String, percent: f64, max: f64 } => "{channel} has an EVM of {percent:.2} %, over the limit of {max} %, though the mean that the standard judges is within it",
    }
    "interval_evm", None {
        IntervalEvm { intervals: u64 } => "{intervals} interval(s) fail by their own EVM, but the mean over several, which the standard judges, does not",
    }
    "level", None {
        DmrsLevel { channel: String, measured: String, expected: f64 } => "the DM-RS of {channel} is {measured} dB above its data, but should be {expected} dB (TS 38.214 4.1, 6.2.2). Correct the transmitter, or accept it with dmrs.power_db",
        ChannelLevel { channel: String, other: String, measured: f64, expected: f64 } => "the level of {channel} is {measured:+.1} dB against that of {other}, but should be {expected:+.1} dB; the equalizer hides most of that from the EVM. Check the transmitter's boosting and de-boosting",
    }
    "no_ptrs", None {
        NoPtrs { layer: usize } => "layer {layer} has no PT-RS, so its common phase error is not removed as that of the other layer is, and phase noise raises its EVM more",
    }
    "undecoded", None {
        Undecoded { channel: String } => "the EVM is good, but no block of {channel} decodes; check its rnti, data_scrambling_id, mcs, rv and UCI",
        MissedOccasions { table: String, missed: usize, due: usize } => "{table} was not heard in {missed} of its {due} slots; check its sequence, comb and slots, and that it comes within an eighth of a symbol of the carrier's timing",
        MissedPreambles { table: String, missed: usize, due: usize } => "{table}: {missed} of {due} preambles were not found",
    }
    "unexpected_preambles", None {
        UnexpectedPreambles { count: usize } => "preambles that no table sends were found: {count}",
    }
    "spur", None {
        Spur { subcarrier: usize, suspects: &'static str } => "most of the error lies around subcarrier {subcarrier}; look for {suspects}",
        RemovedSpurs { spurs: String } => "narrow spurs were removed, at these distances from the centre: {spurs}",
    }
    "clipping", None {
        Clipping { percent: f64, what: &'static str, dbfs: f64 } => "clipping: {percent:.3} % of the samples have their {what} clipped at {dbfs:.1} dBFS; lower the level or the gain",
    }
    "compression", None {
        Compression { db: f64 } => "clipping or compression: 0.1 % of the samples exceed the mean power by {db:.1} dB, where OFDM has 8.4 dB; look at the amplifier's drive level",
    }
    "no_cell", None {
        NoCell { advice: String } => "no cell was found: {advice}",
        DamagedPbch { cell: u16, sample: f64, offset: String } => "the PSS and SSS of cell {cell} lie at sample {sample:.0}, {offset} from the centre, but its PBCH is damaged or cut off",
    }
    "no_mib", None {
        NoMib { cell: u16, sample: f64, offset: String } => "the PBCH of cell {cell} at sample {sample:.0}, {offset} from the centre, has a good CRC, but its message is no MIB (TS 38.331 6.2.1); check the transmitter's BCCH-BCH message",
    }
    "no_sib1", None {
        NoSib1 { cell: u16, reason: String } => "cell {cell}: no SIB1: {reason}",
    }
    "bad_sib1", None {
        BadSib1 { cell: u16, fault: String } => "cell {cell}: {fault}; the raw bytes are kept",
    }
}

impl Cause {
    fn named_subject(&self) -> Option<&str> {
        match self {
            Self::Limit { name, .. } => Some(name),
            Self::UndecidedCheck { check, .. } => Some(check),
            _ => None,
        }
    }
}

impl From<Remark> for Cause {
    fn from(Remark { topic, text: remark }: Remark) -> Self {
        match topic {
            Topic::File => Self::File { warning: remark },
            Topic::Assumption => Self::AssumedFormat { remark },
            Topic::Loss => Self::LostPackets { remark },
            Topic::Order => Self::PacketOrder { remark },
            Topic::Control => Self::NoControlPlane { remark },
            Topic::Unanswered => Self::NoUserPlane { remark },
        }
    }
}

/// A cause, and the carrier and port that it concerns.
#[derive(Clone, Debug, PartialEq)]
struct Placed {
    cause: Cause,
    carrier: Option<usize>,
    port: Option<usize>,
}

/// The causes so far, each once.
#[derive(Clone, Debug, Default)]
pub(crate) struct Findings(Vec<Placed>);

impl Findings {
    pub fn add(&mut self, cause: Cause) {
        self.place(Placed { cause, carrier: None, port: None });
    }

    pub fn add_on(&mut self, port: usize, cause: Cause) {
        self.place(Placed { cause, carrier: None, port: Some(port) });
    }

    /// Takes in those of one `carrier`.
    pub fn absorb(&mut self, carrier: usize, other: Self) {
        other.0.into_iter().for_each(|placed| self.place(Placed { carrier: Some(carrier), ..placed }));
    }

    fn place(&mut self, placed: Placed) {
        if !self.0.contains(&placed) {
            self.0.push(placed);
        }
    }

    pub fn causes(&self) -> impl Iterator<Item = &Cause> {
        self.0.iter().map(|placed| &placed.cause)
    }

    pub fn worst_effect(&self) -> Effect {
        self.0.iter().map(|placed| placed.cause.finding().effect).max().unwrap_or(Effect::None)
    }

    /// In words. A message names its carrier if that has a name, and its port if there are several `ports`.
    pub fn worded(&self, carrier_names: &[&str], ports: usize) -> Vec<Finding> {
        let word = |&Placed { ref cause, carrier, port }: &Placed| {
            let name = carrier.and_then(|index| carrier_names.get(index)).filter(|name| !name.is_empty());
            let scope = [
                name.map(|name| format!("carrier {name}")),
                port.filter(|_| ports > 1).map(|port| format!("port {port}")),
            ];
            let scope = scope.into_iter().flatten().collect::<Vec<_>>().join(", ");
            let own = cause.finding();
            let message = if scope.is_empty() { own.message } else { format!("{scope}: {}", own.message) };
            Finding { message, carrier, port, ..own }
        };
        self.0.iter().map(word).collect()
    }
}

impl Extend<Cause> for Findings {
    fn extend<I: IntoIterator<Item = Cause>>(&mut self, causes: I) {
        causes.into_iter().for_each(|cause| self.add(cause));
    }
}

/// The messages of `findings`, for a result's `warnings`.
pub(crate) fn messages(findings: &[Finding]) -> Vec<String> {
    findings.iter().map(|finding| finding.message.clone()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_lists_each_kind_once_with_its_effect() {
        let page =
            std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/findings.md")).unwrap();
        let rows = page.lines().filter_map(|line| line.strip_prefix("| `")?.split_once("` | "));
        let listed: Vec<_> =
            rows.filter_map(|(kind, rest)| Some((kind, rest.split_once(' ')?.0.parse().ok()?))).collect();
        assert_eq!(listed, Cause::KINDS);
    }

    #[test]
    fn a_finding_names_its_place_and_is_kept_once() {
        let (mut own, mut all) = (Findings::default(), Findings::default());
        let mut at = Times::at(1e-3);
        (0..MOST_TIMES + 1).for_each(|_| at.add(2e-3));
        (0..2).for_each(|_| own.add_on(1, Cause::Gap { at: at.clone() }));
        all.absorb(0, own);
        let [finding] = &all.worded(&["low"], 2)[..] else { panic!("{all:?}") };
        assert!(finding.message.starts_with("carrier low, port 1: the signal breaks off at 1.000, 2.000, "));
        assert!(finding.message.contains("at 2 later times"));
        assert_eq!((finding.time_s, all.worst_effect()), (Some(1e-3), Effect::Inconclusive));
    }
}
