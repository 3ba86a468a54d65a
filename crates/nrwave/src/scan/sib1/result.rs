//! What is told of CORESET 0, of SIB1 and of the transmission that carried it.

use nrwave_phy::channel::pdcch::Type0;
use serde::Serialize;

use crate::Complex32;
use crate::scan::place::Footprint;

/// The CORESET 0 that a MIB configures (TS 38.213 clause 13).
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Coreset0 {
    /// The table that was read, such as `13-4`: the one in which a DCI was found, or else the likeliest.
    pub table: String,
    /// The subcarrier spacing of the PDCCH and the PDSCH.
    pub scs_khz: u32,
    /// The multiplexing pattern: 1, 2 or 3.
    pub pattern: usize,
    /// The blocks, after any puncturing.
    pub num_rb: usize,
    /// The symbols.
    pub duration: usize,
    /// The blocks from its first up to the one in which the SS/PBCH block starts.
    pub offset_rb: isize,
}

impl Coreset0 {
    pub(super) fn new(type0: &Type0) -> Self {
        Self {
            table: type0.table().to_string(),
            scs_khz: type0.numerology().khz(),
            pattern: type0.pattern(),
            num_rb: type0.sent_rb(),
            duration: type0.duration(),
            offset_rb: type0.offset_rb(),
        }
    }
}

/// A SIB1 that was received with a good CRC.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ReceivedSib1 {
    /// The whole transport block, with its padding.
    #[serde(skip)]
    pub bytes: Vec<u8>,
    /// The same in hexadecimal.
    pub hex: String,
    /// What it says. If the bytes are no SIB1, a warning tells why.
    pub decoded: Option<nrwave_rrc::Sib1>,
    /// Where and how it was sent.
    pub transmission: Sib1Transmission,
}

/// The transmission that carried SIB1; of several that were combined, the last.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Sib1Transmission {
    /// Where the prefix of the PDCCH's first symbol starts in the capture.
    pub sample: f64,
    /// The PDCCH's frame, if the capture holds a block that tells it.
    pub sfn: Option<usize>,
    /// The PDCCH's slot in its frame.
    pub slot: usize,
    /// How far the PDSCH lies above its nominal frequency, if that is known.
    pub frequency_error_hz: Option<f64>,
    /// The port on which it was received.
    pub port: usize,
    /// The PDCCH.
    pub pdcch: Sib1Pdcch,
    /// The DCI's fields.
    pub dci: Sib1Dci,
    /// The PDSCH.
    pub pdsch: Sib1Pdsch,
    /// The PDSCH's.
    #[serde(skip)]
    pub(crate) footprint: Footprint,
}

/// The PDCCH that scheduled SIB1.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Sib1Pdcch {
    /// The CORESET's first symbol.
    pub start_symbol: usize,
    /// The number of CCEs.
    pub aggregation_level: usize,
    /// The first of them.
    pub first_cce: usize,
    /// The mean ratio of signal to noise and interference on its elements.
    pub sinr_db: f64,
    /// The equalized symbols, for a constellation of unit power.
    #[serde(skip)]
    pub symbols: Vec<Complex32>,
}

/// The DCI 1_0 that scheduled SIB1 (TS 38.212 7.3.1.2.1).
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Sib1Dci {
    /// All bits, as 0 and 1.
    pub bits: String,
    /// The first virtual block, counted in CORESET 0.
    pub start_rb: usize,
    /// The number of blocks.
    pub num_rb: usize,
    /// The row of the default time allocation table, from 0.
    pub time_domain_assignment: usize,
    /// Whether the mapping to physical blocks is interleaved.
    pub vrb_interleaved: bool,
    /// The MCS index.
    pub mcs: usize,
    /// The redundancy version.
    pub rv: usize,
}

/// The PDSCH that carried SIB1.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Sib1Pdsch {
    /// The first symbol.
    pub start_symbol: usize,
    /// The number of symbols.
    pub num_symbols: usize,
    /// The symbols with DM-RS.
    pub dmrs_symbols: Vec<usize>,
    /// The bits of the transport block.
    pub tbs: usize,
    /// The redundancy version of each transmission that the decoder combined, in time order.
    pub combined_rvs: Vec<usize>,
    /// The mean ratio of signal to noise and interference on its elements.
    pub sinr_db: f64,
    /// The equalized symbols, for a constellation of unit power.
    #[serde(skip)]
    pub symbols: Vec<Complex32>,
}
