//! How a channel was scheduled, and the identities that follow from it (TS 38.211 7.3.1.1, 7.3.2.3, 7.4.1.1.1).

use crate::ConfigError;
use crate::id::{CellId, Rnti, RntiType};

/// The format of the DCI that schedules a PDSCH (TS 38.212 7.3.1).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum DciFormat {
    /// The fallback format.
    F1_0,
    /// The usual unicast format.
    #[default]
    F1_1,
    /// The compact format.
    F1_2,
    /// Several cells at once.
    F1_3,
    /// Broadcast.
    F4_0,
    /// Multicast, like 1_0.
    F4_1,
    /// Multicast, like 1_1.
    F4_2,
}

/// The kind of search space that a PDCCH is in (TS 38.213 10.1).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SearchSpace {
    /// UE-specific.
    #[default]
    Ue,
    /// The Type0-PDCCH common search space, for SIB1.
    Type0,
    /// A common search space configured in the common MBS frequency resource.
    Mbs,
    /// Any other common search space.
    Common,
}

/// A value, and the rule that chose it in words.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Choice<T> {
    /// The value.
    pub value: T,
    /// Why it applies.
    pub reason: &'static str,
}

impl<T> Choice<T> {
    #[doc(hidden)]
    pub fn new(value: T, reason: &'static str) -> Self {
        Self { value, reason }
    }
}

pub(super) fn or_cell(chosen: Option<(u16, &'static str)>, cell_id: CellId) -> Choice<u16> {
    let (value, reason) = chosen.unwrap_or((cell_id.get(), "the cell ID, as no configured identity applies"));
    Choice::new(value, reason)
}

/// The identities that higher layers have configured for a PDSCH.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PdschIdentities {
    /// dataScramblingIdentityPDSCH.
    pub data: Option<u16>,
    /// dataScramblingIdentityPDSCH2.
    pub data2: Option<u16>,
    /// scramblingID0 and scramblingID1.
    pub dmrs: [Option<u16>; 2],
    /// dataScramblingIdentityPDSCH of the common MBS frequency resource.
    pub mbs_data: Option<u16>,
    /// scramblingID0 and scramblingID1 of that resource.
    pub mbs_dmrs: [Option<u16>; 2],
}

/// The DCI that schedules a PDSCH.
///
/// ```
/// use nrwave_phy::channel::scheduling::{DciFormat, PdschIdentities, PdschScheduling, SearchSpace};
/// use nrwave_phy::id::{CellId, RntiType};
///
/// let mut identities = PdschIdentities::default();
/// identities.data = Some(500);
/// let n_id = |format, space| {
///     PdschScheduling::new(format, RntiType::C, space)?.data_scrambling_id(&identities, None, CellId::new(42)?)
/// };
/// assert_eq!(n_id(DciFormat::F1_0, SearchSpace::Ue)?.value, 500);
/// assert_eq!(n_id(DciFormat::F1_0, SearchSpace::Common)?.value, 42);
/// # Ok::<(), nrwave_phy::ConfigError>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PdschScheduling {
    format: DciFormat,
    rnti_type: RntiType,
    search_space: SearchSpace,
}

/// Checks that `rnti_type` is monitored in `search_space` (TS 38.213 10.1).
pub fn check_search_space(rnti_type: RntiType, search_space: SearchSpace) -> Result<(), ConfigError> {
    if search_space == SearchSpace::Ue && !rnti_type.is_unicast() {
        let first = if rnti_type.is_mbs() { "mbs" } else { "type0" };
        let message = format!(
            "this RNTI type is monitored in common search spaces only; use \"{first}\" or \"common\" (TS 38.213 10.1)"
        );
        return Err(ConfigError::new("search_space", message));
    }
    Ok(())
}

impl PdschScheduling {
    /// Checks that the three can occur together.
    pub fn new(
        format: DciFormat,
        rnti_type: RntiType,
        search_space: SearchSpace,
    ) -> Result<Self, ConfigError> {
        use DciFormat::{F1_0, F1_1, F1_2, F1_3, F4_0, F4_1, F4_2};
        let (formats, names): (&[DciFormat], _) = match rnti_type {
            _ if rnti_type.is_unicast() => (&[F1_0, F1_1, F1_2, F1_3], "1_0, 1_1, 1_2 or 1_3"),
            RntiType::G => (&[F4_0, F4_1, F4_2], "4_0, 4_1 or 4_2"),
            RntiType::GCs => (&[F4_1, F4_2], "4_1 or 4_2"),
            _ if rnti_type.is_mbs() => (&[F4_0], "4_0"),
            _ => (&[F1_0], "1_0"),
        };
        if !formats.contains(&format) {
            return Err(ConfigError::new(
                "dci_format",
                format!("this RNTI type needs format {names} (TS 38.212 7.3.1)"),
            ));
        }
        check_search_space(rnti_type, search_space)?;
        if matches!(format, F1_1 | F1_2 | F1_3) && search_space != SearchSpace::Ue {
            let message = "formats 1_1 to 1_3 are monitored in \"ue\" search spaces only; use that or format 1_0 (TS 38.213 10.1)";
            return Err(ConfigError::new("search_space", message));
        }
        Ok(Self { format, rnti_type, search_space })
    }

    /// The DCI format.
    pub fn format(self) -> DciFormat {
        self.format
    }

    /// The kind of RNTI that masks its CRC.
    pub fn rnti_type(self) -> RntiType {
        self.rnti_type
    }

    /// The search space.
    pub fn search_space(self) -> SearchSpace {
        self.search_space
    }

    /// Whether this is DCI 1_0 in a common search space, which ignores a UE's own configuration.
    pub(crate) fn is_common_fallback(self) -> bool {
        self.format == DciFormat::F1_0 && self.search_space != SearchSpace::Ue
    }

    /// Whether the format is one of the small ones, with fixed DM-RS and bundling: 1_0, 4_0 or 4_1.
    pub fn is_fallback(self) -> bool {
        matches!(self.format, DciFormat::F1_0 | DciFormat::F4_0 | DciFormat::F4_1)
    }

    /// Whether this is SI-RNTI in the Type0 search space, which carries SIB1.
    pub fn is_sib1(self) -> bool {
        (self.rnti_type, self.search_space) == (RntiType::Si, SearchSpace::Type0)
    }

    /// n_ID of the PDSCH's scrambler (TS 38.211 7.3.1.1).
    ///
    /// `pool` is `None` unless the CORESETs have two different pool indices. Then it holds the pool of
    /// the scheduling CORESET, if that is known; it is an error if it is needed and is not.
    pub fn data_scrambling_id(
        self,
        ids: &PdschIdentities,
        pool: Option<Option<usize>>,
        cell_id: CellId,
    ) -> Result<Choice<u16>, ConfigError> {
        let chosen = if self.rnti_type.is_unicast() && !self.is_common_fallback() {
            match (ids.data, ids.data2, pool) {
                (Some(id), Some(_), Some(Some(0))) => {
                    Some((id, "dataScramblingIdentityPDSCH, for CORESET pool 0"))
                }
                (Some(_), Some(id), Some(Some(_))) => {
                    Some((id, "dataScramblingIdentityPDSCH2, for CORESET pool 1"))
                }
                (Some(_), Some(_), Some(None)) => {
                    return Err(ConfigError::new(
                        "coreset",
                        "name the scheduling CORESET: its pool picks the identity (TS 38.211 7.3.1.1)",
                    ));
                }
                (id, ..) => id.map(|id| (id, "dataScramblingIdentityPDSCH")),
            }
        } else {
            let applies = self.rnti_type.is_mbs() && self.search_space == SearchSpace::Mbs;
            ids.mbs_data.filter(|_| applies).map(|id| (id, "dataScramblingIdentityPDSCH of the MBS resource"))
        };
        Ok(or_cell(chosen, cell_id))
    }

    /// N_ID^0 and N_ID^1 of the PDSCH's DM-RS (TS 38.211 7.4.1.1.1).
    pub fn dmrs_ids(self, ids: &PdschIdentities, cell_id: CellId) -> [Choice<u16>; 2] {
        let (configured, reasons) = match self.rnti_type {
            rnti_type if rnti_type.is_unicast() => (ids.dmrs, ["scramblingID0", "scramblingID1"]),
            rnti_type if rnti_type.is_mbs() => {
                (ids.mbs_dmrs, ["scramblingID0 of the MBS resource", "scramblingID1 of the MBS resource"])
            }
            _ => ([None; 2], [""; 2]),
        };
        let second = configured[1].filter(|_| !self.is_fallback());
        [
            or_cell(configured[0].map(|id| (id, reasons[0])), cell_id),
            or_cell(second.map(|id| (id, reasons[1])), cell_id),
        ]
    }

    /// n_SCID, where the DCI's field would say `requested` (TS 38.211 7.4.1.1.1).
    pub fn n_scid(self, requested: bool) -> Choice<bool> {
        if self.is_fallback() {
            Choice::new(false, "this DCI format has no such field")
        } else {
            Choice::new(requested, "the DCI's DM-RS sequence initialization")
        }
    }
}

/// n_ID and n_RNTI of a PDCCH's scrambler (TS 38.211 7.3.2.3). `configured` is the CORESET's
/// pdcch-DMRS-ScramblingID, and `in_mbs` says that the CORESET belongs to a common MBS frequency resource.
pub fn pdcch_scrambling(
    rnti: Rnti,
    rnti_type: RntiType,
    search_space: SearchSpace,
    configured: Option<u16>,
    in_mbs: bool,
    cell_id: CellId,
) -> [Choice<u16>; 2] {
    let no_rnti = Choice::new(0, "0 unless a UE-specific search space has pdcch-DMRS-ScramblingID");
    match configured {
        Some(id) if search_space == SearchSpace::Ue => [
            Choice::new(id, "pdcch-DMRS-ScramblingID, in a UE-specific search space"),
            Choice::new(rnti.0, "the C-RNTI"),
        ],
        Some(id) if rnti_type.is_mbs() && in_mbs => {
            [Choice::new(id, "pdcch-DMRS-ScramblingID of the MBS resource"), no_rnti]
        }
        _ => [or_cell(None, cell_id), no_rnti],
    }
}
