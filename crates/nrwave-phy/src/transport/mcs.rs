//! Modulation and coding schemes (TS 38.214 5.1.3.1, 6.1.4.1).

use crate::ConfigError;
use crate::modulation::{Constellation, Modulation};

/// One of the tables 5.1.3.1-1 to 5.1.3.1-4.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum McsTable {
    /// Table 1, up to 64QAM.
    Qam64,
    /// Table 2, up to 256QAM.
    Qam256,
    /// Table 3, up to 64QAM and with lower rates.
    Qam64LowSe,
    /// Table 4, up to 1024QAM.
    Qam1024,
}

impl McsTable {
    fn rows(self) -> &'static Rows {
        [QAM64, QAM256, QAM64_LOW_SE, QAM1024][self as usize]
    }

    /// The modulation of its last rows, which sizes the limited buffer (TS 38.212 5.4.2.1).
    #[doc(hidden)]
    pub fn highest(self) -> Modulation {
        self.rows()[self.rows().len() - 1].0
    }

    /// The modulation of any index. Those for retransmissions follow the others, one for each modulation.
    pub(crate) fn modulation(self, index: usize) -> Option<Modulation> {
        let rows = self.rows().iter();
        let with_rates = rows.clone().flat_map(|&(modulation, rates)| rates.iter().map(move |_| modulation));
        with_rates.chain(rows.map(|&(modulation, _)| modulation)).nth(index)
    }
}

/// A row of an MCS table.
///
/// ```
/// use nrwave_phy::{modulation::Modulation, transport::{Mcs, McsTable}};
///
/// let mcs = Mcs::new(McsTable::Qam256, 27)?;
/// assert_eq!((mcs.modulation(), mcs.code_rate()), (Modulation::Qam256, 948.0 / 1024.0));
/// assert!(Mcs::new(McsTable::Qam256, 28).is_err());
/// # Ok::<(), nrwave_phy::ConfigError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Mcs {
    table: McsTable,
    index: usize,
    modulation: Modulation,
    rate_x2048: u16,
}

impl Mcs {
    /// Row `index` of `table`. The reserved rows, which give no code rate, are refused.
    pub fn new(table: McsTable, index: usize) -> Result<Self, ConfigError> {
        let (modulation, rate) =
            look_up(table.rows(), index, format_args!("5.1.3.1-{}", table as usize + 1))?;
        Ok(Self { table, index, modulation, rate_x2048: (2.0 * rate) as u16 })
    }

    /// The table.
    pub fn table(self) -> McsTable {
        self.table
    }

    /// The index I_MCS.
    pub fn index(self) -> usize {
        self.index
    }

    /// The constellation.
    pub fn modulation(self) -> Modulation {
        self.modulation
    }

    /// The target code rate R, exactly.
    pub fn code_rate(self) -> f64 {
        f64::from(self.rate_x2048) / 2048.0
    }
}

/// A row of an MCS table of the PUSCH.
///
/// ```
/// use nrwave_phy::{modulation::Constellation, transport::{McsTable, UplinkMcs}};
///
/// let mcs = UplinkMcs::transform_precoded(McsTable::Qam64, 0, true)?;
/// assert_eq!((mcs.modulation(), mcs.code_rate()), (Constellation::Pi2Bpsk, 240.0 / 1024.0));
/// # Ok::<(), nrwave_phy::ConfigError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct UplinkMcs {
    index: usize,
    modulation: Constellation,
    rate_x2048: u16,
}

impl UplinkMcs {
    /// Row `index` of `table`, without transform precoding.
    pub fn new(table: McsTable, index: usize) -> Result<Self, ConfigError> {
        if table == McsTable::Qam1024 {
            return Err(ConfigError::new(
                "mcs_table",
                "a PUSCH has no 1024QAM; use \"qam256\" (TS 38.214 6.1.4.1)",
            ));
        }
        Mcs::new(table, index).map(|mcs| Self {
            index,
            modulation: mcs.modulation.into(),
            rate_x2048: mcs.rate_x2048,
        })
    }

    /// Row `index` of what takes the place of `table` with transform precoding. `pi2_bpsk` is tp-pi2BPSK,
    /// which halves the order and doubles the rate of the lowest rows.
    pub fn transform_precoded(table: McsTable, index: usize, pi2_bpsk: bool) -> Result<Self, ConfigError> {
        let (rows, number, lowest) = match table {
            McsTable::Qam64 => (PRECODED_QAM64, 1, 2),
            McsTable::Qam64LowSe => (PRECODED_QAM64_LOW_SE, 2, 6),
            _ => return Self::new(table, index),
        };
        let (modulation, rate) = look_up(rows, index, format_args!("6.1.4.1-{number}"))?;
        let (modulation, rate) = if pi2_bpsk && index < lowest {
            (Constellation::Pi2Bpsk, 2.0 * rate)
        } else {
            (modulation.into(), rate)
        };
        Ok(Self { index, modulation, rate_x2048: (2.0 * rate) as u16 })
    }

    /// The index I_MCS.
    pub fn index(self) -> usize {
        self.index
    }

    /// The constellation.
    pub fn modulation(self) -> Constellation {
        self.modulation
    }

    /// The target code rate R, exactly.
    pub fn code_rate(self) -> f64 {
        f64::from(self.rate_x2048) / 2048.0
    }
}

fn look_up(rows: &Rows, index: usize, table: std::fmt::Arguments) -> Result<(Modulation, f32), ConfigError> {
    let rows = rows.iter().flat_map(|&(modulation, rates)| rates.iter().map(move |&rate| (modulation, rate)));
    rows.clone().nth(index).ok_or_else(|| {
        let fault = if index < 32 { "is reserved for retransmissions" } else { "is not allowed" };
        ConfigError::new(
            "mcs",
            format!("{index} {fault}; use 0 to {} (TS 38.214 table {table})", rows.count() - 1),
        )
    })
}

/// The code rates times 1024 of each modulation, in the order of the index.
type Rows = [(Modulation, &'static [f32])];

/// Table 5.1.3.1-1.
const QAM64: &Rows = &[
    (Modulation::Qpsk, &[120.0, 157.0, 193.0, 251.0, 308.0, 379.0, 449.0, 526.0, 602.0, 679.0]),
    (Modulation::Qam16, &[340.0, 378.0, 434.0, 490.0, 553.0, 616.0, 658.0]),
    (
        Modulation::Qam64,
        &[438.0, 466.0, 517.0, 567.0, 616.0, 666.0, 719.0, 772.0, 822.0, 873.0, 910.0, 948.0],
    ),
];

/// Table 5.1.3.1-2.
const QAM256: &Rows = &[
    (Modulation::Qpsk, &[120.0, 193.0, 308.0, 449.0, 602.0]),
    (Modulation::Qam16, &[378.0, 434.0, 490.0, 553.0, 616.0, 658.0]),
    (Modulation::Qam64, &[466.0, 517.0, 567.0, 616.0, 666.0, 719.0, 772.0, 822.0, 873.0]),
    (Modulation::Qam256, &[682.5, 711.0, 754.0, 797.0, 841.0, 885.0, 916.5, 948.0]),
];

/// Table 5.1.3.1-3.
const QAM64_LOW_SE: &Rows = &[
    (
        Modulation::Qpsk,
        &[30.0, 40.0, 50.0, 64.0, 78.0, 99.0, 120.0, 157.0, 193.0, 251.0, 308.0, 379.0, 449.0, 526.0, 602.0],
    ),
    (Modulation::Qam16, &[340.0, 378.0, 434.0, 490.0, 553.0, 616.0]),
    (Modulation::Qam64, &[438.0, 466.0, 517.0, 567.0, 616.0, 666.0, 719.0, 772.0]),
];

/// Table 5.1.3.1-4.
const QAM1024: &Rows = &[
    (Modulation::Qpsk, &[120.0, 193.0, 449.0]),
    (Modulation::Qam16, &[378.0, 490.0, 616.0]),
    (Modulation::Qam64, &[466.0, 517.0, 567.0, 616.0, 666.0, 719.0, 772.0, 822.0, 873.0]),
    (Modulation::Qam256, &[682.5, 711.0, 754.0, 797.0, 841.0, 885.0, 916.5, 948.0]),
    (Modulation::Qam1024, &[805.5, 853.0, 900.5, 948.0]),
];

/// Table 6.1.4.1-1 with q = 2.
const PRECODED_QAM64: &Rows = &[
    (Modulation::Qpsk, &[120.0, 157.0, 193.0, 251.0, 308.0, 379.0, 449.0, 526.0, 602.0, 679.0]),
    (Modulation::Qam16, &[340.0, 378.0, 434.0, 490.0, 553.0, 616.0, 658.0]),
    (Modulation::Qam64, &[466.0, 517.0, 567.0, 616.0, 666.0, 719.0, 772.0, 822.0, 873.0, 910.0, 948.0]),
];

/// Table 6.1.4.1-2 with q = 2.
const PRECODED_QAM64_LOW_SE: &Rows = &[
    (
        Modulation::Qpsk,
        &[
            30.0, 40.0, 50.0, 64.0, 78.0, 99.0, 120.0, 157.0, 193.0, 251.0, 308.0, 379.0, 449.0, 526.0,
            602.0, 679.0,
        ],
    ),
    (Modulation::Qam16, &[378.0, 434.0, 490.0, 553.0, 616.0, 658.0, 699.0, 772.0]),
    (Modulation::Qam64, &[567.0, 616.0, 666.0, 772.0]),
];
