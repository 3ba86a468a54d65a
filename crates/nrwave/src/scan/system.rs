//! Adds CORESET 0 and SIB1 to a cell, and settles what they tell of its band, case and frequency.

use nrwave_phy::channel::ssb::SsbCase;

use super::block::Sighting;
use super::describe::Identity;
use super::plan::Plan;
use super::sib1::{self, Anchor, Broadcaster, Decoded};
use super::{Cell, ReceivedSib1};
use crate::Result;
use crate::iq::Recording;
use crate::receive::finding::Cause;

/// Receives the SIB1 of `cell`, which sent `blocks`. There may be none of them.
pub(super) fn add_sib1(
    recording: &Recording,
    plan: &Plan,
    identity: &Identity,
    blocks: &[Sighting],
    cell: &mut Cell,
    findings: &mut Vec<Cause>,
) -> Result<()> {
    // Cases that put the blocks in the same symbols make no difference to SIB1.
    let is_alike = |a: SsbCase, b: SsbCase| {
        blocks
            .iter()
            .all(|block| a.first_symbol(block.payload.candidate) == b.first_symbol(block.payload.candidate))
    };
    let error_hz = cell.frequency_error_hz.unwrap_or(0.0);
    let mut causes = Vec::new();
    for (index, &case) in identity.cases.iter().enumerate() {
        if identity.cases[..index].iter().any(|&earlier| is_alike(earlier, case)) {
            continue;
        }
        let broadcaster = Broadcaster {
            cell_id: identity.cell_id,
            case,
            shared_spectrum: identity.shared_spectrum,
            punctured: identity.punctured,
            mib: identity.mib,
            ssb_offset_hz: identity.offset_hz - error_hz,
            ssb_frequency_hz: identity.nominal_hz,
            center_frequency_hz: plan.center_hz,
            frequency_error_hz: error_hz,
            blocks: blocks.iter().map(anchor).collect(),
        };
        let mut own = Vec::new();
        let reception = sib1::receive(recording, 0, &broadcaster, &mut own)?;
        if index == 0 || reception.is_confirmed {
            (cell.coreset0, causes) = (reception.coreset0, own);
        }
        if reception.is_confirmed {
            if identity.cases.iter().all(|&other| other == case || !is_alike(other, case)) {
                cell.ssb_case = Some(case.to_string());
            }
            cell.sib1 = reception.sib1.map(|decoded| read(decoded, cell, &mut causes));
            break;
        }
    }
    if blocks.is_empty() && cell.sib1.is_none() && causes.is_empty() {
        causes.push(Cause::NoSib1 {
            cell: cell.cell_id,
            reason: "the capture holds neither its block nor its SIB1".to_owned(),
        });
    }
    findings.append(&mut causes);
    Ok(())
}

fn anchor(block: &Sighting) -> Anchor {
    let payload = &block.payload;
    Anchor {
        sample: block.spot.sample,
        candidate: payload.candidate,
        half_frame: payload.half_frame,
        sfn: payload.mib.sfn,
    }
}

/// Decodes the message, and brings `cell` up to date.
fn read(
    Decoded { bytes, mut transmission }: Decoded,
    cell: &mut Cell,
    findings: &mut Vec<Cause>,
) -> ReceivedSib1 {
    let (earlier, measured) = (cell.frequency_error_hz, transmission.frequency_error_hz);
    transmission.frequency_error_hz = earlier.and(measured);
    if cell.blocks.is_empty() {
        cell.ssb_offset_hz += measured.unwrap_or(0.0) - earlier.unwrap_or(0.0);
        cell.frequency_error_hz = transmission.frequency_error_hz;
    }
    let decoded = nrwave_rrc::decode_sib1(&bytes);
    let fault = match &decoded {
        Ok(message) => {
            let names: Vec<String> = message.bands.iter().map(|number| format!("n{number}")).collect();
            let named = names.iter().find(|name| cell.bands.contains(name)).or(names.first());
            cell.band = named.cloned().or(cell.band.take());
            message.malformed_from.as_ref().map(|field| format!("its SIB1 is malformed from {field} on"))
        }
        Err(error) => Some(error.to_string()),
    };
    findings.extend(fault.map(|fault| Cause::BadSib1 { cell: cell.cell_id, fault }));
    let hex = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
    ReceivedSib1 { bytes, hex, decoded: decoded.ok(), transmission }
}
