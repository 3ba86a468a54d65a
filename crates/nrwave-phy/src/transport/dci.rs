//! The coding of downlink control information (TS 38.212 7.3.2 to 7.3.4).

use crate::ConfigError;
use crate::bits::Bits;
use crate::coding::crc::Crc;
use crate::coding::polar::{Link, PolarCode, PolarScratch};
use crate::id::Rnti;

const CRC_LEN: usize = 24;

/// The code for DCI of one size at one aggregation level.
///
/// ```
/// use nrwave_phy::{bits::Bits, coding::polar::PolarScratch, id::Rnti, transport::DciCode};
///
/// let (code, dci) = (DciCode::new(40, 216)?, Bits::from_bytes(b"grant"));
/// let (mut coded, mut decoded, mut scratch) = (Bits::new(), Bits::new(), PolarScratch::default());
/// code.encode(&dci, Rnti(17), &mut coded, &mut scratch);
///
/// let llrs: Vec<i8> = coded.iter().map(|bit| if bit { -20 } else { 20 }).collect();
/// assert!(!code.decode(&llrs, Rnti(18), &mut decoded, &mut scratch));
/// assert!(code.decode(&llrs, Rnti(17), &mut decoded, &mut scratch));
/// assert_eq!(decoded, dci);
/// # Ok::<(), nrwave_phy::ConfigError>(())
/// ```
#[derive(Clone, Debug)]
pub struct DciCode {
    polar: PolarCode,
    /// What the 24 ones that precede the DCI add to its CRC, which is linear.
    preamble_checksum: u32,
}

impl DciCode {
    /// The code that turns `size` bits into `coded_len`, which is 108 for each CCE.
    pub fn new(size: usize, coded_len: usize) -> Result<Self, ConfigError> {
        let source = "shorter DCI is padded with zeros; TS 38.212 7.3.1, 5.3.1.1";
        ConfigError::check_range("dci_size", size, 12..=140, source)?;
        if size + CRC_LEN > coded_len {
            let message = format!(
                "{size} bits and their 24-bit CRC do not fit {coded_len} coded bits; use fewer bits or a \
                 higher aggregation level (TS 38.212 5.3.1)"
            );
            return Err(ConfigError::new("dci_size", message));
        }
        let polar = PolarCode::new(Link::Downlink, size + CRC_LEN, coded_len)?;
        let preamble: Bits = (0..CRC_LEN + size).map(|index| index < CRC_LEN).collect();
        Ok(Self { polar, preamble_checksum: Crc::Crc24C.checksum(&preamble) })
    }

    /// The number of DCI bits.
    pub fn size(&self) -> usize {
        self.polar.block_len() - CRC_LEN
    }

    /// Replaces `coded` by the coded bits of `dci`, which is padded with zeros or cut to the size.
    pub fn encode(&self, dci: &Bits, rnti: Rnti, coded: &mut Bits, scratch: &mut PolarScratch) {
        let build = |block: &mut Bits| {
            self.copy_payload(dci, block);
            block.push(self.parity(block, rnti), CRC_LEN);
        };
        self.polar.encode_with(build, coded, scratch);
    }

    /// Whether `llrs`, positive for 0, hold a DCI for `rnti`. It replaces `dci`, which is left empty if not.
    pub fn decode(&self, llrs: &[i8], rnti: Rnti, dci: &mut Bits, scratch: &mut PolarScratch) -> bool {
        // The list also holds the same DCI with its last bits flipped, which is valid for a neighbouring
        // RNTI. So the likeliest block that is valid for any RNTI is chosen first.
        let mut mask = 0;
        let valid_for_some = |block: &Bits| {
            self.copy_payload(block, dci);
            mask = block.field(self.size(), CRC_LEN) ^ self.parity(dci, Rnti(0));
            mask <= u64::from(u16::MAX)
        };
        let found = self.polar.decode(llrs, valid_for_some, scratch).is_some() && mask == u64::from(rnti.0);
        if !found {
            dci.reset(0);
        }
        found
    }

    fn parity(&self, dci: &Bits, rnti: Rnti) -> u64 {
        (Crc::Crc24C.checksum(dci) ^ self.preamble_checksum ^ u32::from(rnti.0)).into()
    }

    fn copy_payload(&self, from: &Bits, to: &mut Bits) {
        to.reset(self.size());
        to.edit_words(|words| (0..).zip(words).for_each(|(index, word)| *word = from.word_at(64 * index)));
    }
}
