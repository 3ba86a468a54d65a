//! Why a cell has no SIB1.

use std::fmt;

/// In the order of how far the receiver came, so that the greatest of several attempts says the most.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::scan) enum Shortfall {
    NotConfigured {
        k_ssb: usize,
    },
    NoTable,
    /// With the table's own complaint.
    Reserved(String),
    OutsideBand,
    /// A known cell is not there, or not in the first milliseconds of a long capture.
    Unheard {
        within_ms: Option<u32>,
    },
    NoOccasion,
    NoGrant,
    OtherInformation,
    InvalidGrant,
    CutShort,
    /// The redundancy versions, of which none is 0 or 3.
    OnlyParity {
        rvs: Vec<usize>,
    },
    BadCrc {
        transmissions: usize,
    },
    /// The CRC is good, and the bytes have this fault.
    Unreadable(String),
}

impl fmt::Display for Shortfall {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotConfigured { k_ssb } => {
                write!(f, "its MIB says with k_SSB {k_ssb} that it has no CORESET 0, and so sends none here (TS 38.213 4.1)")
            }
            Self::NoTable => f.write_str("no table of TS 38.213 clause 13 has the spacings of its blocks and its MIB"),
            Self::Reserved(text) | Self::Unreadable(text) => f.write_str(text),
            Self::OutsideBand => f.write_str("CORESET 0 reaches past the captured band; record a wider one"),
            Self::Unheard { within_ms: None } => f.write_str("the capture holds neither its block nor its SIB1"),
            Self::Unheard { within_ms: Some(ms) } => {
                write!(f, "the first {ms} ms of signal hold neither a block nor a PDCCH of this cell")
            }
            Self::NoOccasion => f.write_str("the capture holds no occasion of its PDCCH; capture for longer"),
            Self::NoGrant => f.write_str(
                "no grant (a DCI for SI-RNTI) was found in CORESET 0; the PDCCH may be too weak, and may come only every 160 ms",
            ),
            Self::OtherInformation => {
                f.write_str("the only grants for SI-RNTI are for other system information; capture 160 ms")
            }
            Self::InvalidGrant => f.write_str("its DCI asks for a PDSCH that TS 38.214 5.1 does not allow for it"),
            Self::CutShort => f.write_str("the capture ends before its PDSCH does"),
            Self::OnlyParity { rvs } => {
                let rvs = rvs.iter().map(usize::to_string).collect::<Vec<_>>().join(" and ");
                write!(
                    f,
                    "its PDSCH failed the CRC, and came only with redundancy version {rvs}, which lacks most \
                     systematic bits; capture for longer, to get version 0 or 3"
                )
            }
            Self::BadCrc { transmissions } => write!(f, "its PDSCH failed the CRC in {transmissions} transmission(s)"),
        }
    }
}
