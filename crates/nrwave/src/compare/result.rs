//! What a comparison gives. `docs/amplifiers.md` defines every figure.

use serde::Serialize;

use crate::analyze::{Effect, Finding, PowerSpectrum};
use crate::iq::CaptureInfo;

/// The result of [`compare`](crate::compare()).
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    /// The amplifier's input.
    pub input: CaptureInfo,
    /// Its output.
    pub output: CaptureInfo,
    /// The figures.
    #[serde(flatten)]
    pub figures: AmplifierFigures,
    /// The data behind the plots, if they were asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub traces: Option<ComparisonTraces>,
    /// Whatever deserves attention.
    pub findings: Vec<Finding>,
    /// The messages of the findings.
    pub warnings: Vec<String>,
}

/// The measured figures. All are `None` or empty if the output does not hold the input.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct AmplifierFigures {
    /// The place in the output of the input's first sample; positive when the output is late.
    pub delay_samples: Option<f64>,
    /// The same in seconds.
    pub delay_s: Option<f64>,
    /// Positive when the output lies above the input, each counted from its recording's 0 Hz.
    pub frequency_offset_hz: Option<f64>,
    /// Positive when the signal runs faster in the output.
    pub clock_error_ppm: Option<f64>,
    /// The output's samples that were compared.
    pub compared_samples: u64,
    /// The complex gain that leaves the least error.
    pub gain_db: Option<f64>,
    /// That error's power over the output's.
    pub nmse_db: Option<f64>,
    /// The gain of the weakest samples, which hold 0.1 % of the input's energy.
    pub small_signal_gain_db: Option<f64>,
    /// How far the gain at the curve's highest point lies below that.
    pub gain_compression_db: Option<f64>,
    /// The phase at that point, from that of the weakest samples.
    pub peak_phase_shift_deg: Option<f64>,
    /// The input at which the gain has fallen by 1 dB, if the signal gets there.
    pub input_p1db_dbfs: Option<f64>,
    /// The output there.
    pub output_p1db_dbfs: Option<f64>,
    /// The output's level against the input's, in rising order.
    pub am_am: Vec<AmAmPoint>,
    /// The phase shift at the same inputs.
    pub am_pm: Vec<AmPmPoint>,
}

/// The samples whose input power lies within one step of at most 0.5 dB.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct AmAmPoint {
    /// Their mean power in the input.
    pub input_dbfs: f64,
    /// The power in the output that follows the input, so without noise.
    pub output_dbfs: f64,
    /// Their gain.
    pub gain_db: f64,
    /// Their number.
    pub samples: u64,
}

/// The phase of the same samples.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct AmPmPoint {
    /// Their mean power in the input.
    pub input_dbfs: f64,
    /// Their phase shift, from that of the weakest samples.
    pub phase_deg: f64,
}

/// The data behind the plots.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ComparisonTraces {
    /// The input's spectrum; `None` for silence.
    pub input_spectrum: Option<PowerSpectrum>,
    /// The output's, as it was recorded.
    pub output_spectrum: Option<PowerSpectrum>,
    /// Some single samples. Noise and memory effects spread them about the curves.
    pub samples: Vec<SamplePoint>,
}

/// One sample.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SamplePoint {
    /// Its power in the input.
    pub input_dbfs: f32,
    /// Its gain.
    pub gain_db: f32,
    /// Its phase shift, from that of the weakest samples.
    pub phase_deg: f32,
}

impl Comparison {
    /// Whether the output holds the input.
    pub fn is_found(&self) -> bool {
        self.figures.nmse_db.is_some() && self.findings.iter().all(|finding| finding.effect == Effect::None)
    }
}

impl AmplifierFigures {
    /// Those that were measured, for people to read.
    pub(crate) fn rows(&self) -> Vec<FigureRow> {
        let rows = [
            ("Gain", self.gain_db, 2, "dB"),
            ("NMSE", self.nmse_db, 2, "dB"),
            ("Small-signal gain", self.small_signal_gain_db, 2, "dB"),
            ("Compression at the peak", self.gain_compression_db, 2, "dB"),
            ("Phase shift at the peak", self.peak_phase_shift_deg, 2, "deg"),
            ("Input at 1 dB compression", self.input_p1db_dbfs, 2, "dBFS"),
            ("Output at 1 dB compression", self.output_p1db_dbfs, 2, "dBFS"),
            ("Delay", self.delay_samples, 3, "samples"),
            ("Frequency offset", self.frequency_offset_hz, 2, "Hz"),
            ("Clock error", self.clock_error_ppm, 3, "ppm"),
            ("Compared", self.nmse_db.and(Some(self.compared_samples as f64)), 0, "samples"),
        ];
        let row = |(name, value, decimals, unit): (_, Option<f64>, _, _)| {
            Some(FigureRow { name, value: value?, decimals, unit })
        };
        rows.into_iter().filter_map(row).collect()
    }
}

pub(crate) struct FigureRow {
    pub name: &'static str,
    pub value: f64,
    pub decimals: usize,
    pub unit: &'static str,
}
