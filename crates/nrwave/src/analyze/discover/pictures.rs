//! The pictures of an unknown signal's slot. The receiver draws what it measures, and the search knows the rest.

use std::sync::Arc;

use nrwave_phy::carrier::Carrier;
use nrwave_phy::grid::Grid;
use nrwave_phy::id::Rnti;

use crate::analyze::found::{Allocation, Crc};
use crate::analyze::observer::Observer;
use crate::plan::{Channel, ChannelKind};
use crate::receive::discover::SlotContext;
use crate::receive::evm::picture::{Grain, Picture};
use crate::receive::evm::transmission::Transmission;
use crate::receive::slot::SlotOutcome;
use crate::receive::source::Timebase;

/// One for each port that is wanted.
#[derive(Default)]
pub(super) struct Pictures(Vec<Option<Picture>>);

impl Pictures {
    /// With the power of `grid`, and the SS/PBCH blocks.
    pub fn new(grains: &[Option<Grain>], carrier: &Carrier, context: &SlotContext, grid: &Grid) -> Self {
        let picture = |(port, grain): (usize, &Option<Grain>)| {
            let mut picture = Picture::new(carrier, (*grain)?);
            picture.add_power(grid, port);
            picture.add_signal(context.ssb_symbols, context.ssb_blocks.clone());
            Some(picture)
        };
        Self(grains.iter().enumerate().map(picture).collect())
    }

    /// Lends them to the receiver, or takes them back.
    pub fn swap(&mut self, outcome: &mut SlotOutcome) {
        outcome.ports.resize_with(outcome.ports.len().max(self.0.len()), Default::default);
        self.0
            .iter_mut()
            .zip(&mut outcome.ports)
            .for_each(|(own, errors)| std::mem::swap(own, &mut errors.picture));
    }

    /// Adds what was found of the slot's channel with this `id`, whose block has so many `bits`.
    pub fn add(&mut self, id: usize, kind: ChannelKind, found: &Allocation, bits: Option<usize>) {
        for picture in self.0.iter_mut().flatten() {
            let modulation = found.modulation.as_ref().and_then(|name| name.parse().ok());
            let channel = Arc::new(Channel {
                id,
                name: name(found),
                modulations: modulation.into_iter().cycle().take(found.dmrs.ports.len()).collect(),
                ..Channel::found(kind, Rnti(0))
            });
            let own = match picture.transmissions.iter().position(|own| own.channel.id == id) {
                Some(index) => &mut picture.transmissions[index],
                None => {
                    let symbols = (found.start_symbol..found.start_symbol + found.num_symbols).collect();
                    picture.add_unmeasured(Transmission::new(&channel), symbols, found.crbs.iter().copied())
                }
            };
            own.channel = channel;
            own.rnti = found.rnti.map(Rnti);
            own.is_good = found.crc.map(|crc| crc == Crc::Good);
            own.block_bits = bits.filter(|&bits| bits > 0 && kind != ChannelKind::Pdcch);
            // The plan has the redundancy version only of a block that has been decoded.
            own.harq = own.harq.filter(|_| found.crc == Some(Crc::Good));
            if let Some(dci) = &found.dci {
                own.content = Some(dci.bits.clone());
                own.fields.extend(dci.format.iter().map(|format| ("format".to_owned(), format.clone())));
                own.fields.extend(dci.fields.iter().map(|(key, value)| (key.clone(), value.to_string())));
            }
        }
    }

    /// They are of `slot`, in a capture at `rate_hz`.
    pub fn hand_over(&mut self, slot: i64, timebase: &Timebase, rate_hz: f64, observer: &mut dyn Observer) {
        for (port, picture) in self.0.drain(..).enumerate() {
            let Some(mut picture) = picture else { continue };
            picture.finish();
            observer.picture(0, port, picture.placed(slot, timebase, rate_hz));
        }
    }
}

/// Without a grant, users differ only in their DM-RS and their modulation.
fn name(found: &Allocation) -> String {
    let (id, modulation) = (found.dmrs.scrambling_id, found.modulation.as_deref().unwrap_or("unread"));
    found.rnti.map_or_else(|| format!("ID {id} {modulation}"), |rnti| rnti.to_string())
}
