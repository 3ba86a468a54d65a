//! Modulation and coding schemes (TS 38.214 5.1.3.1).

use crate::ConfigError;
use crate::modulation::Modulation;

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
        let rows = [QAM64, QAM256, QAM64_LOW_SE, QAM1024][table as usize]
            .iter()
            .flat_map(|&(modulation, rates)| rates.iter().map(move |rate| (modulation, rate)));
        let Some((modulation, rate)) = rows.clone().nth(index) else {
            let fault = if index < 32 { "is reserved for retransmissions" } else { "is not allowed" };
            let (last, number) = (rows.count() - 1, table as usize + 1);
            let message = format!("{index} {fault}; use 0 to {last} (TS 38.214 table 5.1.3.1-{number})");
            return Err(ConfigError::new("mcs", message));
        };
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
