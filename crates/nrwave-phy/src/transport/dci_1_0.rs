//! The fields of DCI format 1_0 (TS 38.212 7.3.1.2.1).

use crate::ConfigError;
use crate::bits::Bits;
use crate::id::RntiType;

const SOURCE: &str = "TS 38.212 7.3.1.2.1";

/// A downlink assignment or a paging message. Each RNTI's format has some of the fields; the rest stay 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Dci10 {
    /// The first virtual block.
    pub start_rb: usize,
    /// The number of blocks.
    pub num_rb: usize,
    /// The row of the time allocation table, from 0.
    pub time_domain_assignment: usize,
    /// Whether the mapping to physical blocks is interleaved.
    pub vrb_interleaved: bool,
    /// The MCS index.
    pub mcs: usize,
    /// The bit that toggles with each new transport block.
    pub new_data_indicator: usize,
    /// The redundancy version.
    pub rv: usize,
    /// The HARQ process number.
    pub harq_process: usize,
    /// The counter DAI.
    pub downlink_assignment_index: usize,
    /// The power command for the PUCCH.
    pub tpc_command: usize,
    /// The PUCCH resource indicator.
    pub pucch_resource: usize,
    /// The index of the delay from the PDSCH to its feedback.
    pub harq_feedback_timing: usize,
    /// ChannelAccess-CPext, in the wide format only.
    pub channel_access: usize,
    /// SI-RNTI: 0 for SIB1, 1 for other system information.
    pub system_information_indicator: usize,
    /// P-RNTI: 1 for an assignment, 2 for short messages, 3 for both.
    pub short_messages_indicator: usize,
    /// P-RNTI: the short messages, first bit most significant.
    pub short_messages: usize,
    /// P-RNTI, RA-RNTI and MsgB-RNTI: the index of the transport block's scaling.
    pub tb_scaling: usize,
    /// MsgB-RNTI, and RA-RNTI in the wide format: the two low bits of the PRACH's frame number.
    pub sfn_lsbs: usize,
}

/// What decides the layout of a [`Dci10`].
///
/// ```
/// use nrwave_phy::{id::RntiType, transport::{Dci10, Dci10Format}};
///
/// let format = Dci10Format::new(RntiType::Si, 48, false);
/// let mut dci = Dci10::default();
/// (dci.num_rb, dci.mcs) = (8, 5);
/// let bits = format.pack(&dci)?;
/// assert_eq!((bits.len(), bits.field(0, 11)), (39, 48 * 7));
/// assert_eq!(format.unpack(&bits), Some(dci));
/// # Ok::<(), nrwave_phy::ConfigError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Dci10Format {
    /// The kind of RNTI that masks the CRC.
    pub rnti_type: RntiType,
    /// The number of blocks that the frequency assignment spans (TS 38.212 7.3.1.0).
    pub bwp_size: usize,
    /// Two more bits, as with shared spectrum in FR1 or a common search space in FR2-2.
    pub wide: bool,
}

/// A field that holds a plain number.
#[derive(Clone, Copy)]
struct Number {
    key: &'static str,
    width: usize,
    place: fn(&mut Dci10) -> &mut usize,
}

macro_rules! numbers {
    ($($name:ident = $field:ident: $width:literal,)*) => {
        $(const $name: Field =
            Field::Number(Number { key: stringify!($field), width: $width, place: |dci| &mut dci.$field });)*
        const NUMBERS: &[Field] = &[$($name),*];
    };
}

numbers! {
    TIME = time_domain_assignment: 4,
    MCS = mcs: 5,
    NEW_DATA = new_data_indicator: 1,
    RV = rv: 2,
    HARQ = harq_process: 4,
    DAI = downlink_assignment_index: 2,
    TPC = tpc_command: 2,
    PUCCH = pucch_resource: 3,
    FEEDBACK = harq_feedback_timing: 3,
    ACCESS = channel_access: 2,
    SYSTEM = system_information_indicator: 1,
    PAGING = short_messages_indicator: 2,
    MESSAGES = short_messages: 8,
    SCALING = tb_scaling: 2,
    SFN = sfn_lsbs: 2,
}

#[derive(Clone, Copy)]
enum Field {
    /// The bit that tells format 1_0 from 0_0.
    Identifier,
    Blocks,
    Interleaved,
    Number(Number),
    Reserved(usize),
}

impl Dci10Format {
    /// The format for this kind of RNTI in `bwp_size` blocks.
    pub fn new(rnti_type: RntiType, bwp_size: usize, wide: bool) -> Self {
        Self { rnti_type, bwp_size, wide }
    }

    /// The number of bits, which is the same for every RNTI.
    pub fn size(&self) -> usize {
        self.width(Field::Blocks) + if self.wide { 30 } else { 28 }
    }

    /// The bits of `dci`. Reserved bits are 0.
    pub fn pack(&self, dci: &Dci10) -> Result<Bits, ConfigError> {
        let (mut bits, mut rest) = (Bits::new(), *dci);
        for &field in self.fields(dci.short_messages_indicator)? {
            let width = self.width(field);
            let value = match field {
                Field::Identifier => 1,
                Field::Blocks => {
                    (rest.start_rb, rest.num_rb) = (0, 0);
                    self.indication_value(dci.start_rb, dci.num_rb)?
                }
                Field::Interleaved => std::mem::take(&mut rest.vrb_interleaved).into(),
                Field::Number(Number { key, place, .. }) => ConfigError::check_range(
                    key,
                    std::mem::take(place(&mut rest)),
                    0..=(1 << width) - 1,
                    SOURCE,
                )?,
                Field::Reserved(_) => 0,
            };
            bits.push(value as u64, width);
        }
        if let Some(key) = first_set_field(rest) {
            let message =
                format!("this DCI 1_0 has no such field for its kind of RNTI; leave it out ({SOURCE})");
            return Err(ConfigError::new(key, message));
        }
        bits.push(0, self.size() - bits.len());
        Ok(bits)
    }

    /// The fields of `bits`, whose reserved bits and padding are ignored. `None` for what is too short
    /// or is no valid assignment or paging message, such as format 0_0 or a PDCCH order.
    pub fn unpack(&self, bits: &Bits) -> Option<Dci10> {
        let (mut dci, mut position) = (Dci10::default(), 0);
        for &field in self.fields(bits.field(0, 2) as usize).ok()? {
            let value = bits.field(position, self.width(field)) as usize;
            position += self.width(field);
            match field {
                Field::Identifier if value == 0 => return None,
                Field::Blocks => (dci.start_rb, dci.num_rb) = self.blocks(value)?,
                Field::Interleaved => dci.vrb_interleaved = value == 1,
                Field::Number(number) => *(number.place)(&mut dci) = value,
                Field::Identifier | Field::Reserved(_) => {}
            }
        }
        (bits.len() >= self.size()).then_some(dci)
    }

    /// The fields in order, without the reserved bits at the end.
    fn fields(&self, short_messages_indicator: usize) -> Result<&'static [Field], ConfigError> {
        use Field::{Blocks, Identifier, Interleaved, Reserved};
        const UNICAST: &[Field] = &[
            Identifier,
            Blocks,
            TIME,
            Interleaved,
            MCS,
            NEW_DATA,
            RV,
            HARQ,
            DAI,
            TPC,
            PUCCH,
            FEEDBACK,
            ACCESS,
        ];
        const RANDOM_ACCESS: &[Field] = &[Blocks, TIME, Interleaved, MCS, SCALING, SFN];
        const PAGING_BY_INDICATOR: [&[Field]; 3] = [
            &[PAGING, Reserved(8), Blocks, TIME, Interleaved, MCS, SCALING],
            &[PAGING, MESSAGES],
            &[PAGING, MESSAGES, Blocks, TIME, Interleaved, MCS, SCALING],
        ];
        ConfigError::check_range("bwp_size", self.bwp_size, 1..=275, "TS 38.211 4.4.5")?;
        let last_if_wide = |fields: &'static [Field]| &fields[..fields.len() - usize::from(!self.wide)];
        Ok(match self.rnti_type {
            RntiType::C | RntiType::McsC | RntiType::Cs | RntiType::Tc => last_if_wide(UNICAST),
            RntiType::Si => &[Blocks, TIME, Interleaved, MCS, RV, SYSTEM],
            RntiType::Ra => last_if_wide(RANDOM_ACCESS),
            RntiType::MsgB => RANDOM_ACCESS,
            RntiType::P => {
                let source =
                    "1 for an assignment, 2 for short messages, 3 for both; TS 38.212 table 7.3.1.2.1-1";
                ConfigError::check_range(
                    "short_messages_indicator",
                    short_messages_indicator,
                    1..=3,
                    source,
                )?;
                PAGING_BY_INDICATOR[short_messages_indicator - 1]
            }
            _ => {
                let message = format!(
                    "the RNTIs of MBS have no DCI 1_0; give the bits of a format 4_x instead ({SOURCE})"
                );
                return Err(ConfigError::new("rnti_type", message));
            }
        })
    }

    fn width(&self, field: Field) -> usize {
        match field {
            Field::Identifier | Field::Interleaved => 1,
            Field::Blocks => {
                let size = self.bwp_size.min(u16::MAX.into());
                (size * (size + 1) / 2).next_power_of_two().ilog2() as usize
            }
            Field::Number(Number { width, .. }) | Field::Reserved(width) => width,
        }
    }

    /// The resource indication value (TS 38.214 5.1.2.2.2).
    fn indication_value(&self, start: usize, len: usize) -> Result<usize, ConfigError> {
        let size = self.bwp_size;
        let source = format!("the assignment spans {size} blocks; TS 38.214 5.1.2.2.2");
        ConfigError::check_range("start_rb", start, 0..=size - 1, &source)?;
        ConfigError::check_range("num_rb", len, 1..=size - start, &source)?;
        Ok(if len - 1 <= size / 2 {
            size * (len - 1) + start
        } else {
            size * (size - len + 1) + size - 1 - start
        })
    }

    /// The start and length that a resource indication value stands for.
    fn blocks(&self, value: usize) -> Option<(usize, usize)> {
        let size = self.bwp_size;
        let (row, column) = (value / size, value % size);
        (value < size * (size + 1) / 2).then(|| {
            if row + column < size { (column, row + 1) } else { (size - 1 - column, size + 1 - row) }
        })
    }
}

/// The key of a field that is not 0.
fn first_set_field(mut dci: Dci10) -> Option<&'static str> {
    let others =
        [("start_rb", dci.start_rb), ("num_rb", dci.num_rb), ("vrb_interleaved", dci.vrb_interleaved.into())];
    let numbers = NUMBERS.iter().filter_map(|field| match field {
        Field::Number(number) => Some((number.key, *(number.place)(&mut dci))),
        _ => None,
    });
    others.into_iter().chain(numbers).find(|&(_, value)| value != 0).map(|(key, _)| key)
}
