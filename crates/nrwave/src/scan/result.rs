//! What a scan has found. The field names are those of `nrwave scan --json`.

use serde::Serialize;

use super::place::Footprint;
use super::{Coreset0, ReceivedSib1};
use crate::Complex32;
use crate::fronthaul::Fronthaul;
use crate::iq::CaptureInfo;
pub use crate::receive::finding::{Effect, Finding};

/// The cells in a capture.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Scan {
    /// The recording.
    pub capture: CaptureInfo,
    /// The link, if the file holds fronthaul packets.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fronthaul: Option<Fronthaul>,
    /// Strongest first.
    pub cells: Vec<Cell>,
    /// What deserves attention.
    pub findings: Vec<Finding>,
    /// The messages of the findings.
    pub warnings: Vec<String>,
    /// For the report.
    #[serde(skip)]
    pub(crate) overview: Option<super::Overview>,
}

/// A cell whose PBCH, or for a known cell whose SIB1, was decoded with a good CRC.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Cell {
    /// The physical cell identity.
    pub cell_id: u16,
    /// The nominal frequency of the blocks' subcarrier 120, if the capture's centre is known.
    pub ssb_frequency_hz: Option<f64>,
    /// Where the blocks were measured, above the capture's 0 Hz: that of its first segment, if it retunes.
    pub ssb_offset_hz: f64,
    /// The blocks' subcarrier spacing.
    pub ssb_scs_khz: u32,
    /// The blocks' pattern, `A` to `G`, unless nothing tells B from C.
    pub ssb_case: Option<String>,
    /// Whether the blocks were read as those of shared spectrum.
    pub shared_spectrum: bool,
    /// Whether the blocks are cut to 12 resource blocks, as in a 3 MHz channel.
    pub punctured: bool,
    /// The global synchronisation channel number, if the blocks lie on that raster.
    pub gscn: Option<u32>,
    /// The NR-ARFCN of the blocks' centre.
    pub arfcn: Option<u32>,
    /// The band that SIB1 names, or else the narrowest of `bands`.
    pub band: Option<String>,
    /// Every band that holds the frequency.
    pub bands: Vec<String>,
    /// Positive when the cell lies above its nominal frequency.
    pub frequency_error_hz: Option<f64>,
    /// The measurements of the strongest beam.
    #[serde(flatten)]
    pub quality: Quality,
    /// The measurements by SS/PBCH block index.
    pub beams: Vec<Beam>,
    /// Every block, in the order of time.
    pub blocks: Vec<Block>,
    /// The first block's MIB.
    pub mib: ReceivedMib,
    /// Where the PDCCH of SIB1 lies, if the MIB configures that.
    pub coreset0: Option<Coreset0>,
    /// `None` if none was decoded.
    pub sib1: Option<ReceivedSib1>,
    /// The equalized PBCH of the best block.
    #[serde(skip)]
    pub pbch_symbols: Vec<Complex32>,
}

/// The measurements of TS 38.215 5.1. They are `None` for a cell without blocks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Quality {
    /// SS-RSRP: the power of one element of the SSS.
    pub rsrp_dbfs: Option<f64>,
    /// SS-RSRQ, over the block's own symbols and resource blocks.
    pub rsrq_db: Option<f64>,
    /// SS-SINR.
    pub sinr_db: Option<f64>,
}

/// The blocks of a cell that have one SS/PBCH block index.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Beam {
    /// The candidate index; with shared spectrum, modulo the MIB's `n_qcl`.
    pub index: usize,
    /// How many blocks were decoded.
    pub blocks: usize,
    /// Over all of them.
    #[serde(flatten)]
    pub quality: Quality,
}

/// One SS/PBCH block.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Block {
    /// Where the PSS symbol's cyclic prefix starts, on the strongest path.
    pub sample: i64,
    /// The candidate index.
    pub index: usize,
    /// 0 or 1.
    pub half_frame: u8,
    /// The system frame number.
    pub sfn: usize,
    /// The block's BCCH-BCH message.
    pub mib_hex: String,
    /// Positive when the block lies above its nominal frequency.
    pub frequency_error_hz: Option<f64>,
    /// The port on which it is clearest, and was measured.
    pub port: usize,
    /// Of this block alone.
    #[serde(flatten)]
    pub quality: Quality,
    #[serde(skip)]
    pub(crate) powers: Powers,
    #[serde(skip)]
    pub(crate) footprint: Footprint,
}

/// For one element of a block: the power of the SSS, of noise and interference, and of all that was received.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Powers {
    pub signal: f64,
    pub noise: f64,
    pub total: f64,
}

impl Powers {
    pub fn sinr(&self) -> f64 {
        self.signal / self.noise
    }
}

/// The master information block (TS 38.331 6.2.2), with the bits that travel beside it.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ReceivedMib {
    /// The 24 bits of the BCCH-BCH message.
    pub hex: String,
    /// The system frame number.
    pub sfn: usize,
    /// The spacing of SIB1.
    pub scs_common_khz: u32,
    /// k_SSB of TS 38.211 7.4.3.1. From 24 on (12 in FR2) it says that the cell has no SIB1.
    pub k_ssb: usize,
    /// dmrs-TypeA-Position.
    pub type_a_position: usize,
    /// controlResourceSetZero.
    pub coreset0: u8,
    /// searchSpaceZero.
    pub search_space0: u8,
    /// Whether the cell is barred.
    pub cell_barred: bool,
    /// Whether reselection on the same frequency is allowed.
    pub intra_freq_reselection: bool,
    /// With shared spectrum, how many candidates apart the blocks of one beam are (TS 38.213 4.1).
    pub n_qcl: Option<usize>,
}
