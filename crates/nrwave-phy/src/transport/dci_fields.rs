//! DCI as named fields, and the lists of fields that turn them into bits (TS 38.212 7.3.1).

use std::fmt;
use std::ops::{Index, IndexMut};

use crate::ConfigError;
use crate::bits::Bits;

macro_rules! fields {
    ($($variant:ident = $key:literal, $name:literal;)+) => {
        /// A field of some DCI format.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum DciField { $(#[doc = concat!($name, ".")] $variant,)+ }

        impl DciField {
            /// Every field.
            pub const ALL: &[Self] = &[$(Self::$variant,)+];
            /// The key of each of [`Self::ALL`].
            #[doc(hidden)]
            pub const KEYS: &[&str] = &[$($key,)+];

            /// Its name in TS 38.212.
            pub fn name(self) -> &'static str {
                [$($name,)+][self as usize]
            }
        }
    };
}

fields! {
    CarrierIndicator = "carrier_indicator", "Carrier indicator";
    BwpIndicator = "bwp_indicator", "Bandwidth part indicator";
    FrequencyAssignment = "frequency_domain_assignment", "Frequency domain resource assignment";
    TimeAssignment = "time_domain_assignment", "Time domain resource assignment";
    VrbInterleaved = "vrb_interleaved", "VRB-to-PRB mapping";
    FrequencyHopping = "frequency_hopping", "Frequency hopping flag";
    PrbBundling = "prb_bundling", "PRB bundling size indicator";
    RateMatching = "rate_matching", "Rate matching indicator";
    ZpCsiRsTrigger = "zp_csi_rs_trigger", "ZP CSI-RS trigger";
    Mcs = "mcs", "Modulation and coding scheme";
    NewData = "new_data_indicator", "New data indicator";
    Rv = "rv", "Redundancy version";
    Mcs2 = "mcs2", "Modulation and coding scheme (TB 2)";
    NewData2 = "new_data_indicator2", "New data indicator (TB 2)";
    Rv2 = "rv2", "Redundancy version (TB 2)";
    HarqProcess = "harq_process", "HARQ process number";
    Dai = "downlink_assignment_index", "Downlink assignment index";
    Dai2 = "downlink_assignment_index2", "2nd downlink assignment index";
    Dai3 = "downlink_assignment_index3", "3rd downlink assignment index";
    Tpc = "tpc_command", "TPC command";
    Tpc2 = "tpc_command2", "Second TPC command";
    PucchResource = "pucch_resource", "PUCCH resource indicator";
    FeedbackTiming = "harq_feedback_timing", "PDSCH-to-HARQ_feedback timing indicator";
    SrsResource = "srs_resource", "SRS resource indicator";
    Precoding = "precoding", "Precoding information and number of layers";
    AntennaPorts = "antenna_ports", "Antenna ports";
    Tci = "tci", "Transmission configuration indication";
    SrsRequest = "srs_request", "SRS request";
    CsiRequest = "csi_request", "CSI request";
    CbgTransmission = "cbg_transmission", "CBG transmission information";
    CbgFlush = "cbg_flush", "CBG flushing out information";
    PtrsAssociation = "ptrs_association", "PTRS-DMRS association";
    BetaOffset = "beta_offset", "beta_offset indicator";
    DmrsInitialization = "dmrs_initialization", "DMRS sequence initialization";
    UlSch = "ul_sch", "UL-SCH indicator";
    ChannelAccess = "channel_access", "ChannelAccess-CPext";
    SystemInformation = "system_information_indicator", "System information indicator";
    ShortMessagesIndicator = "short_messages_indicator", "Short Messages Indicator";
    ShortMessages = "short_messages", "Short Messages";
    TbScaling = "tb_scaling", "TB scaling";
    SfnLsbs = "sfn_lsbs", "LSBs of SFN";
    PreambleIndex = "preamble_index", "Random Access Preamble index";
    SupplementaryUplink = "supplementary_uplink", "UL/SUL indicator";
    SsbIndex = "ssb_index", "SS/PBCH index";
    PrachMask = "prach_mask", "PRACH Mask index";
    Dfi = "dfi", "DFI flag";
    OneShotHarq = "one_shot_harq", "One-shot HARQ-ACK request";
    Type3Codebook = "type3_codebook", "Enhanced Type 3 codebook indicator";
    PdschGroup = "pdsch_group", "PDSCH group index";
    NewFeedback = "new_feedback", "New feedback indicator";
    RequestedGroups = "requested_groups", "Number of requested PDSCH groups";
    HarqRetransmission = "harq_retransmission", "HARQ-ACK retransmission indicator";
    TciSelection = "tci_selection", "TCI selection";
    SrsOffset = "srs_offset", "SRS offset indicator";
    OpenLoopPower = "open_loop_power", "Open-loop power control parameter set indication";
    Priority = "priority", "Priority indicator";
    InvalidSymbols = "invalid_symbols", "Invalid symbol pattern indicator";
    MinimumOffset = "minimum_offset", "Minimum applicable scheduling offset indicator";
    ScellDormancy = "scell_dormancy", "SCell dormancy indication";
    SidelinkAssignment = "sidelink_assignment_index", "Sidelink assignment index";
    MonitoringAdaptation = "monitoring_adaptation", "PDCCH monitoring adaptation indication";
    PucchCell = "pucch_cell", "PUCCH Cell indicator";
    CoScheduledUe = "co_scheduled_ue", "Co-scheduled UE information";
}

const FIELDS: usize = DciField::ALL.len();

impl DciField {
    /// Its key, as a scenario file spells it.
    #[doc(hidden)]
    pub fn key(self) -> &'static str {
        Self::KEYS[self as usize]
    }
}

/// The value of every field, by [`DciField`]. Those that a format lacks are 0.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Dci([usize; FIELDS]);

impl Default for Dci {
    fn default() -> Self {
        Self([0; FIELDS])
    }
}

impl Index<DciField> for Dci {
    type Output = usize;

    fn index(&self, field: DciField) -> &usize {
        &self.0[field as usize]
    }
}

impl IndexMut<DciField> for Dci {
    fn index_mut(&mut self, field: DciField) -> &mut usize {
        &mut self.0[field as usize]
    }
}

impl fmt::Debug for Dci {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(DciField::KEYS.iter().zip(self.0).filter(|&(_, value)| value != 0)).finish()
    }
}

/// The fields of one DCI format under one configuration, in order and with their widths.
///
/// The identifier bit, if the format has one, comes before them. Reserved bits and padding follow them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DciLayout {
    clause: &'static str,
    identifier: Option<bool>,
    fields: [Option<(DciField, u8)>; FIELDS],
    size: usize,
}

impl DciLayout {
    /// The layout of those `fields` that have any bits. `identifier` is true for the downlink.
    pub(crate) fn new(
        clause: &'static str,
        identifier: Option<bool>,
        fields: impl IntoIterator<Item = (DciField, usize)>,
    ) -> Self {
        let mut layout = Self { clause, identifier, fields: [None; FIELDS], size: identifier.iter().len() };
        let present = fields.into_iter().filter(|&(_, width)| width > 0);
        for (place, (field, width)) in layout.fields.iter_mut().zip(present) {
            *place = Some((field, width as u8));
            layout.size += width;
        }
        layout
    }

    /// With zeros appended, if it has fewer than `size` bits.
    pub(crate) fn padded(self, size: usize) -> Self {
        Self { size: self.size.max(size), ..self }
    }

    /// The number of bits.
    pub fn size(&self) -> usize {
        self.size
    }

    /// The clause that defines the format.
    #[doc(hidden)]
    pub fn clause(&self) -> &'static str {
        self.clause
    }

    /// Each field with its width.
    pub fn fields(&self) -> impl Iterator<Item = (DciField, usize)> + '_ {
        self.fields.iter().map_while(|field| field.map(|(field, width)| (field, width.into())))
    }

    /// The bits of `field`, which are 0 if it is absent.
    pub fn width(&self, field: DciField) -> usize {
        self.fields().find(|&(own, _)| own == field).map_or(0, |(_, width)| width)
    }

    /// The bits of `dci`. An error names a field that is too large, or that is absent and not 0.
    pub fn pack(&self, dci: &Dci) -> Result<Bits, ConfigError> {
        for &field in DciField::ALL.iter().filter(|&&field| dci[field] != 0) {
            let width = self.width(field);
            if width == 0 {
                return Err(self.no_such_field(field.key()));
            }
            ConfigError::check_range(field.key(), dci[field], 0..=(1 << width) - 1, self.clause)?;
        }
        let mut bits = Bits::new();
        self.write(dci, &mut bits);
        Ok(bits)
    }

    pub(crate) fn no_such_field(&self, key: &str) -> ConfigError {
        let message = format!(
            "this DCI has no such field with its format, kind of RNTI and configuration; leave it out ({})",
            self.clause
        );
        ConfigError::new(key, message)
    }

    /// Replaces `bits` by those of `dci`, keeping the allocation. Each value is cut to its width.
    #[doc(hidden)]
    pub fn write(&self, dci: &Dci, bits: &mut Bits) {
        bits.reset(0);
        self.identifier.into_iter().for_each(|bit| bits.push(bit.into(), 1));
        self.fields().for_each(|(field, width)| bits.push(dci[field] as u64, width));
        while bits.len() < self.size {
            bits.push(0, (self.size - bits.len()).min(64));
        }
    }

    /// The fields of `bits`, whose reserved bits and padding are ignored. `None` if they are too few, or have the
    /// identifier of the other direction.
    pub fn unpack(&self, bits: &Bits) -> Option<Dci> {
        if bits.len() < self.size || self.identifier.is_some_and(|bit| bit != bits.get(0)) {
            return None;
        }
        let mut dci = Dci::default();
        let mut position = self.identifier.iter().len();
        for (field, width) in self.fields() {
            dci[field] = bits.field(position, width) as usize;
            position += width;
        }
        Some(dci)
    }
}

/// The bits that tell `count` things apart.
pub(crate) fn bits_for(count: usize) -> usize {
    count.next_power_of_two().ilog2() as usize
}

/// The resource indication values that name a stretch among this many blocks (TS 38.214 5.1.2.2.2, 6.1.2.2).
#[derive(Clone, Copy, Debug)]
pub(crate) struct Riv(pub usize);

impl Riv {
    pub fn count(self) -> usize {
        self.0 * (self.0 + 1) / 2
    }

    pub fn width(self) -> usize {
        bits_for(self.count())
    }

    /// `None` for a stretch that is empty or does not fit.
    pub fn value(self, start: usize, len: usize) -> Option<usize> {
        let size = self.0;
        (1..=size.checked_sub(start)?).contains(&len).then(|| {
            if len - 1 <= size / 2 {
                size * (len - 1) + start
            } else {
                size * (size - len + 1) + size - 1 - start
            }
        })
    }

    /// `None` for a value that is not in use.
    pub fn stretch(self, value: usize) -> Option<std::ops::Range<usize>> {
        let size = self.0;
        (value < self.count()).then(|| {
            let row = value / size;
            let column = value % size;
            if row + column < size {
                column..column + row + 1
            } else {
                size - 1 - column..2 * size - column - row
            }
        })
    }
}
