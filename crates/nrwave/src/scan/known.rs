//! Cells from an earlier scan, for a capture that is too short to hold their blocks.

use std::path::Path;

use nrwave_phy::id::CellId;
use nrwave_phy::transport::Mib;
use serde::Deserialize;

use super::describe::Identity;
use super::plan::{self, Plan};
use crate::text::read_text;
use crate::{Error, Result, json_version};

const MAX_FILE_BYTES: u64 = 256 << 20;
const MAX_CELLS: usize = 256;

/// A cell that an earlier scan has found.
#[derive(Clone, Debug, PartialEq)]
pub struct KnownCell {
    identity: Identity,
    error_hz: f64,
}

#[derive(Deserialize)]
struct Earlier {
    cells: Vec<EarlierCell>,
}

#[derive(Deserialize)]
struct EarlierCell {
    cell_id: u32,
    ssb_frequency_hz: Option<f64>,
    ssb_offset_hz: Option<f64>,
    ssb_scs_khz: u32,
    ssb_case: Option<String>,
    frequency_error_hz: Option<f64>,
    #[serde(default)]
    shared_spectrum: bool,
    #[serde(default)]
    punctured: bool,
    mib: EarlierMib,
}

#[derive(Deserialize)]
struct EarlierMib {
    hex: String,
    k_ssb: usize,
    #[serde(default)]
    sfn: usize,
}

impl KnownCell {
    /// The cells in the JSON of a [`Scan`](super::Scan).
    pub fn from_json(text: &str) -> Result<Vec<Self>> {
        Self::parse(text).map_err(|cause| Error::invalid(format!("--cell-from: {cause}")))
    }

    /// The cells in a file that holds the output of `nrwave scan --json`.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Vec<Self>> {
        let path = path.as_ref();
        let text = read_text(path, MAX_FILE_BYTES, "the output of `nrwave scan --json` is a JSON file")?;
        Self::parse(&text).map_err(|cause| Error::malformed(path, cause))
    }

    fn parse(text: &str) -> Result<Vec<Self>, String> {
        let text = text.trim_start_matches('\u{feff}');
        json_version::check(text)?;
        let earlier: Earlier = serde_json::from_str(text)
            .map_err(|error| format!("{error}; give the output of `nrwave scan --json`"))?;
        if !(1..=MAX_CELLS).contains(&earlier.cells.len()) {
            return Err(format!("it lists {} cells; give a scan with 1 to {MAX_CELLS}", earlier.cells.len()));
        }
        let checked = earlier.cells.iter().enumerate();
        checked
            .map(|(index, cell)| Self::check(cell).map_err(|cause| format!("cells[{index}].{cause}")))
            .collect()
    }

    fn check(cell: &EarlierCell) -> Result<Self, String> {
        let numerology = plan::spacing(cell.ssb_scs_khz)
            .map_err(|_| format!("ssb_scs_khz: no SS/PBCH block has {} kHz", cell.ssb_scs_khz))?;
        let message = u32::from_str_radix(&cell.mib.hex, 16)
            .ok()
            .filter(|message| cell.mib.hex.len() == 6 && message >> 23 == 0);
        let mut mib =
            Mib::from_message(message.ok_or("mib.hex: a MIB is six hexadecimal digits, the first below 8")?);
        // The message lacks the highest bit of k_SSB and the lowest four of the frame number.
        (mib.k_ssb, mib.sfn) = (mib.k_ssb | cell.mib.k_ssb & 16, mib.sfn | cell.mib.sfn & 15);
        let is_sane = |hz: &f64| hz.abs() <= 1e12;
        let offset_hz = cell.ssb_offset_hz.filter(is_sane);
        let nominal_hz = cell.ssb_frequency_hz.filter(is_sane);
        if nominal_hz.or(offset_hz).is_none() {
            return Err("ssb_frequency_hz: the cell has no frequency".to_owned());
        }
        let case = cell.ssb_case.iter().filter_map(|case| case.parse().ok());
        let identity = Identity {
            cell_id: CellId::new(cell.cell_id).map_err(|error| error.to_string())?,
            numerology,
            cases: case
                .filter(|case: &nrwave_phy::channel::ssb::SsbCase| case.numerology() == numerology)
                .collect(),
            l_max: 0,
            shared_spectrum: cell.shared_spectrum,
            punctured: cell.punctured,
            mib,
            nominal_hz,
            offset_hz: offset_hz.unwrap_or(f64::NAN),
        };
        Ok(Self { identity, error_hz: cell.frequency_error_hz.filter(is_sane).unwrap_or(0.0) })
    }

    /// The cell as it should lie in a new capture. Without a centre frequency, that must be the earlier one's.
    pub(super) fn placed(&self, plan: &Plan) -> Result<Identity> {
        let mut identity = self.identity.clone();
        if let Some((nominal, center)) = identity.nominal_hz.zip(plan.center_hz) {
            identity.offset_hz = nominal + self.error_hz - center;
        }
        if identity.offset_hz.is_nan() {
            return Err(Error::invalid(
                "--cell-from: the capture's centre is not known; give --center-frequency",
            ));
        }
        identity.shared_spectrum |= plan.shared_spectrum;
        if identity.cases.is_empty() {
            identity.cases = plan.cases(identity.numerology, identity.nominal_hz);
        }
        let allowed = identity.cases[0].allowed_l_max(identity.shared_spectrum);
        identity.l_max = allowed[allowed.len() - 1];
        Ok(identity)
    }
}
