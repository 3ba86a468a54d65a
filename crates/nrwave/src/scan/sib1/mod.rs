//! From a decoded MIB to the transport block of SIB1.

mod acquire;
mod control;
mod follow;
mod measure;
mod phase;
mod repeats;
mod result;
mod shortfall;
mod transmission;
mod tuner;

use control::Control;
use follow::Reference;
use nrwave_phy::channel::pdcch::{Coreset0Table, Type0};
use nrwave_phy::channel::ssb::SsbCase;
use nrwave_phy::id::CellId;
use nrwave_phy::transport::Mib;
use repeats::Repeats;
pub use result::{Coreset0, ReceivedSib1, Sib1Dci, Sib1Pdcch, Sib1Pdsch, Sib1Transmission};
pub(super) use shortfall::Shortfall;
use tuner::Tuner;

use crate::Result;
use crate::receive::source::Samples;

/// SIB1 is sent at least once in this time, and stays the same within it (TS 38.331 5.2.1).
const PERIOD_S: f64 = 0.16;
/// A little more, so that a whole transmission lies within it.
const REACH_S: f64 = PERIOD_S + 0.002;

/// A cell whose MIB is known.
pub(super) struct Broadcaster {
    pub cell_id: CellId,
    pub case: SsbCase,
    pub shared_spectrum: bool,
    /// The block is that of a 3 MHz channel.
    pub punctured: bool,
    /// As broadcast.
    pub mib: Mib,
    /// The nominal frequency of the block's subcarrier 120 above the capture's 0 Hz.
    pub ssb_offset_hz: f64,
    pub ssb_frequency_hz: Option<f64>,
    /// The capture's.
    pub center_frequency_hz: Option<f64>,
    pub frequency_error_hz: f64,
    /// In time order. Without any, timing and frequency are searched for.
    pub blocks: Vec<Anchor>,
}

/// A block that ties the cell's frames to the capture's samples.
pub(super) struct Anchor {
    /// The start of the PSS symbol's prefix.
    pub sample: f64,
    pub candidate: usize,
    pub half_frame: bool,
    pub sfn: usize,
}

pub(super) struct Reception {
    /// `None` if the MIB configures none.
    pub coreset0: Option<Coreset0>,
    /// A DCI for SI-RNTI was found in it.
    pub is_confirmed: bool,
    pub sib1: Result<Decoded, Shortfall>,
}

pub(super) struct Decoded {
    /// The whole transport block.
    pub bytes: Vec<u8>,
    pub transmission: Sib1Transmission,
}

impl Broadcaster {
    fn radio_frequency_hz(&self) -> Option<f64> {
        self.ssb_frequency_hz.or(self.center_frequency_hz.map(|hz| hz + self.ssb_offset_hz))
    }

    /// The tables that the MIB may refer to, the likeliest first. The frequency may be stated wrongly or
    /// not at all, so it rules none out.
    fn tables(&self) -> Vec<Coreset0Table> {
        let hz = self.radio_frequency_hz().unwrap_or(0.0);
        let mut tables = Coreset0Table::possible(self.case, &self.mib, self.shared_spectrum).to_vec();
        tables.sort_by_key(|table| match table {
            Coreset0Table::T0 if self.punctured => 0,
            // Bands n79 and n104 (TS 38.101-1 table 5.2-1).
            Coreset0Table::T5 | Coreset0Table::T6 if (4.4e9..=5e9).contains(&hz) || hz >= 6.425e9 => 0,
            Coreset0Table::T10A if hz >= 52.6e9 => 0,
            _ => 1,
        });
        tables
    }
}

/// Looks for the SIB1 of `cell`, and stops at the first that decodes.
pub(super) fn receive(samples: &dyn Samples, port: usize, cell: &Broadcaster) -> Result<Reception> {
    let without_coreset = |shortfall| Reception { coreset0: None, is_confirmed: false, sib1: Err(shortfall) };
    if !Type0::is_present(cell.case, &cell.mib) {
        return Ok(without_coreset(Shortfall::NotConfigured { k_ssb: cell.mib.k_ssb }));
    }
    let (mut likeliest, mut reserved) = (None, None);
    for table in cell.tables() {
        match Type0::new(table, cell.case, &cell.mib) {
            Ok(type0) => {
                let reception = search(samples, port, cell, type0)?;
                if reception.is_confirmed {
                    return Ok(reception);
                }
                likeliest.get_or_insert(reception);
            }
            Err(error) => reserved = reserved.or(Some(Shortfall::Reserved(error.message().to_owned()))),
        }
    }
    Ok(likeliest.unwrap_or_else(|| without_coreset(reserved.unwrap_or(Shortfall::NoTable))))
}

/// Follows one reading of the MIB.
fn search(samples: &dyn Samples, port: usize, cell: &Broadcaster, type0: Type0) -> Result<Reception> {
    let coreset0 = Some(Coreset0::new(&type0));
    let Some(tuner) = Tuner::new(samples, port, cell, &type0)? else {
        return Ok(Reception { coreset0, is_confirmed: false, sib1: Err(Shortfall::OutsideBand) });
    };
    let mut control = Control::new(tuner, type0, cell)?;
    let references = match cell.blocks.is_empty() {
        true => Vec::from_iter(acquire::acquire(&mut control, cell)?.map(Reference::from_pdcch)),
        false => Reference::from_blocks(&control.tuner, cell),
    };
    let mut repeats = Repeats::new(&control.tuner.carrier, cell.mib.type_a_position);
    let sib1 = follow::follow(&mut control, &references, &mut repeats)?;
    let is_long = samples.held().end as f64 > REACH_S * control.tuner.source.sample_rate_hz;
    let sib1 = sib1.ok_or_else(|| match repeats.shortfall() {
        _ if control.tuner.is_cut => Shortfall::OutsideBand,
        Some(shortfall) => shortfall,
        None if references.is_empty() => {
            Shortfall::Unheard { within_ms: is_long.then_some((1e3 * REACH_S).round() as u32) }
        }
        None if control.is_confirmed => Shortfall::OtherInformation,
        None if !control.has_searched_own => Shortfall::NoOccasion,
        None => Shortfall::NoGrant,
    });
    Ok(Reception { coreset0, is_confirmed: control.is_confirmed, sib1 })
}
