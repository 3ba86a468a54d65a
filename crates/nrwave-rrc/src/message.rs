//! The BCCH-DL-SCH-Message and the top level of SIB1 (TS 38.331 6.2).
//!
//! These are read field by field, so that a fault in a late field keeps the earlier ones.

use rasn::Decode;
use rasn::types::{BitStr, OctetString};
use rasn::uper::de::{Decoder, DecoderOptions};
use serde_json::Map;

use crate::asn1::{
    Bits, CellAccessRelatedInfo, CellSelectionInfo, ConnEstFailureControl, ServingCellConfigCommonSib,
    SiSchedulingInfo, Sib1V1610, ToJson, True, UacBarringInfo, UeTimersAndConstants,
};
use crate::{Error, FieldTree, Sib1, summary};

/// TS 38.331 5.2.1 limits a SIB to 2976 bits. Whatever follows this many bytes is not looked at.
const MOST_BYTES: usize = 4096;

struct Reader<'a> {
    decoder: Decoder<'a>,
    /// Whether each optional field that is still to come is present, the next one last.
    presence: Vec<bool>,
    tree: Map<String, serde_json::Value>,
    /// The first field that failed. Nothing after it can be found.
    fault: Option<&'static str>,
}

impl Reader<'_> {
    fn required<T: Decode + ToJson>(&mut self, name: &'static str) -> Option<T> {
        if self.fault.is_some() {
            return None;
        }
        let value = T::decode(&mut self.decoder).inspect_err(|_| self.fault = Some(name)).ok()?;
        self.tree.insert(name.to_owned(), value.to_json());
        Some(value)
    }

    fn optional<T: Decode + ToJson>(&mut self, name: &'static str) -> Option<T> {
        self.presence.pop()?.then(|| self.required(name))?
    }
}

pub(crate) fn decode(bytes: &[u8]) -> Result<Sib1, Error> {
    let bits = BitStr::from_slice(&bytes[..bytes.len().min(MOST_BYTES)]);
    let mut decoder = Decoder::new(bits, DecoderOptions::unaligned());
    let header = |_| Error::Malformed { field: "the header" };
    // The choices c1 and systemInformationBlockType1.
    if Bits::<2>::decode(&mut decoder).map_err(header)?.0 != 0b01 {
        return Err(Error::OtherMessage);
    }
    let optionals = Bits::<11>::decode(&mut decoder).map_err(header)?.0;
    let presence = (0..11).map(|bit| optionals >> bit & 1 == 1).collect();
    let mut reader = Reader { decoder, presence, tree: Map::new(), fault: None };

    let selection = reader.optional::<CellSelectionInfo>("cellSelectionInfo");
    let access = reader.required::<CellAccessRelatedInfo>("cellAccessRelatedInfo");
    let access = access.ok_or(Error::Malformed { field: reader.fault.unwrap_or_default() })?;
    reader.optional::<ConnEstFailureControl>("connEstFailureControl");
    reader.optional::<SiSchedulingInfo>("si-SchedulingInfo");
    let serving_cell = reader.optional::<ServingCellConfigCommonSib>("servingCellConfigCommon");
    reader.optional::<True>("ims-EmergencySupport");
    reader.optional::<True>("eCallOverIMS-Support");
    reader.optional::<UeTimersAndConstants>("ue-TimersAndConstants");
    reader.optional::<UacBarringInfo>("uac-BarringInfo");
    reader.optional::<True>("useFullResumeID");
    reader.optional::<OctetString>("lateNonCriticalExtension");
    reader.optional::<Sib1V1610>("nonCriticalExtension");

    Ok(Sib1 {
        malformed_from: reader.fault.map(str::to_owned),
        message: FieldTree(reader.tree.into()),
        ..summary::of(selection.as_ref(), &access, serving_cell.as_ref())
    })
}
