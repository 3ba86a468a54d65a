//! The channel quality indicator (TS 38.214 5.2.2.1).

use super::information;
use crate::modulation::Modulation;
use crate::transport::{Mcs, McsTable};

/// What table 3's error rate of 1e-5 takes beyond that of 0.1.
const RELIABLE_MARGIN_DB: f32 = 1.5;
/// The data elements of 52 blocks with two DM-RS symbols (5.2.2.5.1), on which the thresholds were found.
pub(super) const REFERENCE_ELEMENTS: usize = 6240;
/// A shorter block needs this over the root of its bits more, as the normal approximation of the coding bound has it.
/// Fitted to our decoder's thresholds on 1 to 24 blocks.
const SHORT_BLOCK_DB: f32 = 20.0;
/// And this over its elements, for the 16 bits of its CRC at 3 dB for a bit in each element.
const CRC_DB: f32 = 48.0;

/// One of the tables 5.2.2.1-2 to -5.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum CqiTable {
    /// Up to 64QAM.
    #[default]
    Table1,
    /// Up to 256QAM.
    Table2,
    /// Up to 64QAM, with lower rates and for an error rate of 1e-5.
    Table3,
    /// Up to 1024QAM.
    Table4,
}

#[derive(Clone, Copy)]
struct Format {
    modulation: Modulation,
    rate_x1024: u16,
    /// Where our decoder loses 10 % of the blocks on the reference elements in white noise, found by bisection.
    sinr_db: f32,
}

/// Every row that any table has.
const FORMATS: [Format; 23] = [
    Format { modulation: Modulation::Qpsk, rate_x1024: 30, sinr_db: -11.71 },
    Format { modulation: Modulation::Qpsk, rate_x1024: 50, sinr_db: -9.81 },
    Format { modulation: Modulation::Qpsk, rate_x1024: 78, sinr_db: -7.78 },
    Format { modulation: Modulation::Qpsk, rate_x1024: 120, sinr_db: -6.26 },
    Format { modulation: Modulation::Qpsk, rate_x1024: 193, sinr_db: -4.27 },
    Format { modulation: Modulation::Qpsk, rate_x1024: 308, sinr_db: -2.02 },
    Format { modulation: Modulation::Qpsk, rate_x1024: 449, sinr_db: 0.11 },
    Format { modulation: Modulation::Qpsk, rate_x1024: 602, sinr_db: 1.95 },
    Format { modulation: Modulation::Qam16, rate_x1024: 378, sinr_db: 4.1 },
    Format { modulation: Modulation::Qam16, rate_x1024: 490, sinr_db: 5.91 },
    Format { modulation: Modulation::Qam16, rate_x1024: 616, sinr_db: 7.7 },
    Format { modulation: Modulation::Qam64, rate_x1024: 466, sinr_db: 9.54 },
    Format { modulation: Modulation::Qam64, rate_x1024: 567, sinr_db: 11.34 },
    Format { modulation: Modulation::Qam64, rate_x1024: 666, sinr_db: 13.32 },
    Format { modulation: Modulation::Qam64, rate_x1024: 772, sinr_db: 15.24 },
    Format { modulation: Modulation::Qam64, rate_x1024: 873, sinr_db: 17.24 },
    Format { modulation: Modulation::Qam64, rate_x1024: 948, sinr_db: 19.54 },
    Format { modulation: Modulation::Qam256, rate_x1024: 711, sinr_db: 18.96 },
    Format { modulation: Modulation::Qam256, rate_x1024: 797, sinr_db: 20.93 },
    Format { modulation: Modulation::Qam256, rate_x1024: 885, sinr_db: 22.98 },
    Format { modulation: Modulation::Qam256, rate_x1024: 948, sinr_db: 24.96 },
    Format { modulation: Modulation::Qam1024, rate_x1024: 853, sinr_db: 27.58 },
    Format { modulation: Modulation::Qam1024, rate_x1024: 948, sinr_db: 30.38 },
];

/// The formats of CQI 1 to 15 in each table.
const TABLES: [[u8; 15]; 4] = [
    [2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16],
    [2, 4, 6, 8, 9, 10, 11, 12, 13, 14, 15, 17, 18, 19, 20],
    [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14],
    [2, 4, 6, 8, 10, 12, 13, 14, 15, 17, 18, 19, 20, 21, 22],
];

impl CqiTable {
    /// The table that has the rows of `table`.
    pub fn for_mcs_table(table: McsTable) -> Self {
        [Self::Table1, Self::Table2, Self::Table3, Self::Table4][table as usize]
    }

    /// The MCS table that has its rows.
    pub fn mcs_table(self) -> McsTable {
        [McsTable::Qam64, McsTable::Qam256, McsTable::Qam64LowSe, McsTable::Qam1024][self as usize]
    }

    fn format(self, cqi: usize) -> Option<Format> {
        Some(FORMATS[usize::from(*TABLES[self as usize].get(cqi.checked_sub(1)?)?)])
    }

    /// The modulation and the code rate of `cqi`, from 1 to 15. 0 means out of range.
    pub fn entry(self, cqi: usize) -> Option<(Modulation, f64)> {
        self.format(cqi).map(|format| (format.modulation, f64::from(format.rate_x1024) / 1024.0))
    }

    /// The bits of the transport block in each symbol; none for 0.
    pub fn efficiency(self, cqi: usize) -> f64 {
        self.entry(cqi).map_or(0.0, |(modulation, rate)| modulation.bits_per_symbol() as f64 * rate)
    }

    /// The SINR in white noise that `cqi` needs on a codeword of so many `elements`, counted over its layers. It is that of
    /// its [MCS](Self::mcs), since no lower rate can be signalled.
    pub fn sinr_db(self, cqi: usize, elements: usize) -> Option<f32> {
        let (lowest, margin_db) =
            if self == Self::Table3 { (FORMATS[0], RELIABLE_MARGIN_DB) } else { (FORMATS[3], 0.0) };
        let format = self.format(cqi).map(|own| if own.sinr_db < lowest.sinr_db { lowest } else { own })?;
        let bits = (format.modulation.bits_per_symbol() * usize::from(format.rate_x1024)) as f32 / 1024.0;
        let short_db = |elements: usize| {
            let elements = elements.max(1) as f32;
            SHORT_BLOCK_DB / (bits * elements).sqrt() + CRC_DB / elements
        };
        Some(format.sinr_db + margin_db + (short_db(elements) - short_db(REFERENCE_ELEMENTS)).max(0.0))
    }

    /// The row of its [MCS table](Self::mcs_table) with the modulation and the rate of `cqi`, or the lowest row for a CQI
    /// that lies below all.
    pub fn mcs(self, cqi: usize) -> Mcs {
        let mut rows = (0..).map_while(|index| Mcs::new(self.mcs_table(), index).ok()).peekable();
        let lowest = *rows.peek().expect("every table has rows");
        rows.find(|mcs| self.entry(cqi) == Some((mcs.modulation(), mcs.code_rate()))).unwrap_or(lowest)
    }

    /// The highest CQI that a codeword bears whose `elements` have each `sinr` (a power ratio) equally often, or 0.
    ///
    /// Its soft bits must carry as much information, on average, as they do in white noise at that CQI's
    /// [SINR](Self::sinr_db).
    pub fn select(self, sinr: impl IntoIterator<Item = f32>, elements: usize) -> usize {
        const MODULATIONS: [Modulation; 5] =
            [Modulation::Qpsk, Modulation::Qam16, Modulation::Qam64, Modulation::Qam256, Modulation::Qam1024];
        let mut sums = [0.0; MODULATIONS.len()];
        let mut count = 0.0;
        for sinr_db in sinr.into_iter().map(|sinr| 10.0 * sinr.log10()) {
            for (sum, modulation) in sums.iter_mut().zip(MODULATIONS) {
                *sum += f64::from(information::bits(modulation, sinr_db));
            }
            count += 1.0;
        }
        let is_borne = |&cqi: &usize| {
            self.entry(cqi).zip(self.sinr_db(cqi, elements)).is_some_and(|((modulation, _), sinr_db)| {
                sums[modulation.bits_per_symbol() / 2 - 1] / count
                    >= f64::from(information::bits(modulation, sinr_db))
            })
        };
        (1..=15).rfind(is_borne).unwrap_or(0)
    }
}
