//! Adds CORESET 0 and SIB1 to a cell, and settles what they tell of its band, case and frequency.

use nrwave_phy::channel::ssb::SsbCase;

use super::block::Sighting;
use super::describe::Identity;
use super::plan::Plan;
use super::sib1::{self, Anchor, Broadcaster, Decoded, Shortfall};
use super::{Cell, ReceivedSib1};
use crate::Result;
use crate::receive::source::Samples;

/// Receives the SIB1 of `cell`, which sent `blocks`. There may be none of them. Returns what is amiss.
pub(super) fn add_sib1(
    samples: &dyn Samples,
    port: usize,
    plan: &Plan,
    identity: &Identity,
    blocks: &[Sighting],
    cell: &mut Cell,
) -> Result<Option<Shortfall>> {
    // Cases that put the blocks in the same symbols make no difference to SIB1.
    let is_alike = |a: SsbCase, b: SsbCase| {
        blocks
            .iter()
            .all(|block| a.first_symbol(block.payload.candidate) == b.first_symbol(block.payload.candidate))
    };
    let error_hz = cell.frequency_error_hz.unwrap_or(0.0);
    let mut shortfall = None;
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
        let reception = sib1::receive(samples, port, &broadcaster)?;
        if index == 0 || reception.is_confirmed {
            shortfall = reception.sib1.as_ref().err().cloned();
        }
        if cell.coreset0.is_none() || reception.is_confirmed {
            cell.coreset0 = reception.coreset0;
        }
        if reception.is_confirmed {
            if identity.cases.iter().all(|&other| other == case || !is_alike(other, case)) {
                cell.ssb_case = Some(case.to_string());
            }
            if let Ok(decoded) = reception.sib1 {
                shortfall = read(decoded, cell);
            }
            break;
        }
    }
    Ok(shortfall)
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
fn read(Decoded { bytes, mut transmission }: Decoded, cell: &mut Cell) -> Option<Shortfall> {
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
    let hex = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
    cell.sib1 = Some(ReceivedSib1 { bytes, hex, decoded: decoded.ok(), transmission });
    fault.map(Shortfall::Unreadable)
}
