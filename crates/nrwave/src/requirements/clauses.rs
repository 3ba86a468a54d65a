//! The clauses of chapter 6 of each standard, and what a capture can say about them.

use serde::Serialize;

use self::Coverage::{NeedsSphere, OutOfScope, Tested};
use self::Test::*;
use super::{Requirements, Transmitter};

/// The figure that decides a clause.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Test {
    Power,
    DynamicRange,
    /// It applies to a base station in TDD only.
    OffPower,
    FrequencyError,
    Evm,
    /// It applies only with several layers or carriers.
    TimeAlignment,
    OccupiedBandwidth,
    Aclr,
    Mask,
    Leakage,
    InBandEmissions,
    Flatness,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Coverage {
    Tested(Test),
    /// The limit is on the total radiated power, so a capture in one direction gives only an indication.
    NeedsSphere(Test),
    OutOfScope,
}

impl Coverage {
    pub fn test(self) -> Option<Test> {
        match self {
            Tested(test) | NeedsSphere(test) => Some(test),
            OutOfScope => None,
        }
    }
}

/// The test needs one model of each list. Any signal will do if there is no list.
type Models = &'static [&'static [&'static str]];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct Clause {
    pub number: &'static str,
    pub title: &'static str,
    pub coverage: Coverage,
    /// Without `NR-FR1-` or `NR-FR2-`.
    pub models: Models,
    /// Which of the bottom, middle and top channels it names, as the letters B, M and T.
    pub channels: &'static str,
    /// Whether it binds only where a region, a network or a feature asks for it.
    #[serde(skip)]
    pub is_conditional: bool,
}

/// The transmitter's chapter of one standard.
#[derive(Clone, Copy)]
pub(crate) struct Chapter {
    pub standard: &'static str,
    pub clauses: &'static [Clause],
}

const fn station(
    number: &'static str,
    title: &'static str,
    coverage: Coverage,
    models: Models,
    channels: &'static str,
) -> Clause {
    Clause { number, title, coverage, models, channels, is_conditional: false }
}

/// The signals and channels of a device's tests are in TS 38.521, not in its requirements.
const fn device(number: &'static str, title: &'static str, coverage: Coverage) -> Clause {
    station(number, title, coverage, &[], "")
}

const fn untested(number: &'static str, title: &'static str) -> Clause {
    device(number, title, OutOfScope)
}

const fn conditional(number: &'static str, title: &'static str) -> Clause {
    Clause { is_conditional: true, ..untested(number, title) }
}

const PLAIN: Models = &[&["TM1.1"]];
const EMISSIONS: Models = &[&["TM1.1"], &["TM1.2"]];
const FR1_LEAST: &[&str] = &["TM2", "TM2a", "TM2b"];
const FR1_RANGE: Models = &[&["TM3.1", "TM3.1a", "TM3.1b"], FR1_LEAST];
const FR1_QUALITY: Models = &[&["TM3.1", "TM3.1a", "TM3.1b", "TM3.2", "TM3.3"], FR1_LEAST];
const FR2_QUALITY: Models = &[&["TM3.1", "TM3.1a"], &["TM2", "TM2a"]];

const STATION_FR1: &[Clause] = &[
    station("6.2", "Output power", Tested(Power), PLAIN, "BMT"),
    station("6.3.2", "RE power control dynamic range, by the EVM", Tested(Evm), FR1_QUALITY, "BMT"),
    station("6.3.3", "Total power dynamic range", Tested(DynamicRange), FR1_RANGE, "M"),
    conditional("6.3.4", "NB-IoT RB power dynamic range"),
    station("6.4.1", "OFF power", Tested(OffPower), PLAIN, "M"),
    station("6.4.2", "Transient period", Tested(OffPower), PLAIN, "M"),
    station("6.5.2", "Frequency error", Tested(FrequencyError), FR1_QUALITY, "BMT"),
    station("6.5.3", "Modulation quality", Tested(Evm), FR1_QUALITY, "BMT"),
    // The procedure also allows any signal with several layers or carriers.
    station("6.5.4", "Time alignment error", Tested(TimeAlignment), &[], "M"),
    station("6.6.2", "Occupied bandwidth", Tested(OccupiedBandwidth), PLAIN, "M"),
    station("6.6.3", "Adjacent channel leakage power ratio", Tested(Aclr), EMISSIONS, "BMT"),
    station("6.6.4", "Operating band unwanted emissions", Tested(Mask), EMISSIONS, "BMT"),
    conditional("6.6.4.5.6", "Additional regional limits on unwanted emissions"),
    untested("6.6.5", "Spurious emissions"),
    untested("6.7", "Transmitter intermodulation"),
];

const STATION_FR2: &[Clause] = &[
    station("6.2", "Radiated transmit power", Tested(Power), PLAIN, "BMT"),
    station("6.3", "Output power", NeedsSphere(Power), PLAIN, "BMT"),
    station("6.4.3", "Total power dynamic range", Tested(DynamicRange), FR2_QUALITY, "M"),
    station("6.5.1", "OFF power", Tested(OffPower), PLAIN, "M"),
    station("6.5.2", "Transient period", Tested(OffPower), PLAIN, "M"),
    station("6.6.2", "Frequency error", Tested(FrequencyError), FR2_QUALITY, "BT"),
    station("6.6.3", "Modulation quality", Tested(Evm), FR2_QUALITY, "BT"),
    station("6.6.4", "Time alignment error", Tested(TimeAlignment), &[], "M"),
    station("6.7.2", "Occupied bandwidth", Tested(OccupiedBandwidth), PLAIN, "M"),
    station("6.7.3", "Adjacent channel leakage power ratio", NeedsSphere(Aclr), PLAIN, "BT"),
    station("6.7.4", "Operating band unwanted emissions", NeedsSphere(Mask), PLAIN, "BMT"),
    conditional("6.7.4.5.2.4", "Additional regional limits on unwanted emissions"),
    untested("6.7.5", "Spurious emissions"),
];

const DEVICE_FR1: &[Clause] = &[
    device("6.2.1", "Maximum output power", Tested(Power)),
    device("6.2.2", "Maximum output power reduction", Tested(Power)),
    conditional("6.2.3", "Additional maximum output power reduction"),
    untested("6.2.4", "Configured transmitted power"),
    untested("6.3.1", "Minimum output power"),
    device("6.3.2", "OFF power", Tested(OffPower)),
    device("6.3.3", "ON/OFF time mask", Tested(OffPower)),
    untested("6.3.4", "Power control"),
    device("6.4.1", "Frequency error", Tested(FrequencyError)),
    device("6.4.2.1", "Error vector magnitude", Tested(Evm)),
    device("6.4.2.2", "Carrier leakage", Tested(Leakage)),
    device("6.4.2.3", "In-band emissions", Tested(InBandEmissions)),
    device("6.4.2.4", "Equalizer spectrum flatness", Tested(Flatness)),
    conditional("6.4.2.5", "Phase continuity for DM-RS bundling"),
    device("6.4D.3", "Time alignment error", Tested(TimeAlignment)),
    device("6.5.1", "Occupied bandwidth", Tested(OccupiedBandwidth)),
    device("6.5.2.2", "Spectrum emission mask", Tested(Mask)),
    conditional("6.5.2.3", "Additional spectrum emission mask"),
    device("6.5.2.4.1", "Adjacent channel leakage ratio", Tested(Aclr)),
    conditional("6.5.2.4.2", "UTRA adjacent channel leakage ratio"),
    untested("6.5.3", "Spurious emissions"),
    untested("6.5.4", "Transmit intermodulation"),
];

const DEVICE_FR2: &[Clause] = &[
    device("6.2.1", "Maximum output power, with its TRP and coverage", NeedsSphere(Power)),
    device("6.2.2", "Maximum output power reduction", Tested(Power)),
    conditional("6.2.3", "Maximum output power with additional requirements"),
    untested("6.2.4", "Configured transmitted power"),
    untested("6.3.1", "Minimum output power"),
    device("6.3.2", "OFF power", NeedsSphere(OffPower)),
    device("6.3.3", "ON/OFF time mask", Tested(OffPower)),
    untested("6.3.4", "Power control"),
    device("6.4.1", "Frequency error", Tested(FrequencyError)),
    device("6.4.2.1", "Error vector magnitude", Tested(Evm)),
    device("6.4.2.2", "Carrier leakage", Tested(Leakage)),
    device("6.4.2.3", "In-band emissions", Tested(InBandEmissions)),
    device("6.4.2.4", "Equalizer spectrum flatness", Tested(Flatness)),
    conditional("6.4.2.5", "Spectral flatness for pi/2-BPSK"),
    conditional("6.4.2.6", "Phase continuity for DM-RS bundling"),
    device("6.4D.3", "Time alignment error", Tested(TimeAlignment)),
    device("6.5.1", "Occupied bandwidth", Tested(OccupiedBandwidth)),
    device("6.5.2.1", "Spectrum emission mask", NeedsSphere(Mask)),
    device("6.5.2.3", "Adjacent channel leakage ratio", NeedsSphere(Aclr)),
    untested("6.5.3", "Spurious emissions"),
    untested("6.6", "Beam correspondence"),
];

impl Requirements {
    /// The standard that holds the [`Self::clauses`].
    pub fn standard(&self) -> &'static str {
        self.chapter().standard
    }

    pub fn clauses(&self) -> &'static [Clause] {
        self.chapter().clauses
    }

    /// The clause that `test` belongs to. Where several rest on it, such as 6.3.2 and 6.5.3, it is the one with its limit.
    pub fn clause_of(&self, test: Test) -> Option<&'static Clause> {
        let mut all = self.clauses().iter().filter(|own| own.coverage.test() == Some(test));
        if test == Power && !self.is_device() { all.next() } else { all.next_back() }
    }

    pub fn chapter(&self) -> Chapter {
        Chapter::of(self.transmitter, self.is_fr2())
    }
}

impl Chapter {
    pub fn of(transmitter: Transmitter, is_fr2: bool) -> Self {
        let (standard, clauses) = match (transmitter, is_fr2) {
            (Transmitter::BaseStation, false) => ("TS 38.141-1", STATION_FR1),
            (Transmitter::BaseStation, true) => ("TS 38.141-2", STATION_FR2),
            (Transmitter::Device, false) => ("TS 38.101-1", DEVICE_FR1),
            (Transmitter::Device, true) => ("TS 38.101-2", DEVICE_FR2),
        };
        Self { standard, clauses }
    }
}
