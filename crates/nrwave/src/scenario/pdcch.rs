//! The `[coreset]` and `[pdcch]` tables.

use std::sync::Arc;

use nrwave_phy::ConfigError;
use nrwave_phy::carrier::Crb;
use nrwave_phy::channel::pdcch::{Coreset, CoresetConfig, Interleaving, Pdcch, PdcchConfig};

use super::Payload;
use super::component::{Context, look_up};
use super::keys::{CoresetKeys, Named, PdcchKeys};
use super::schedule::{Shape, Timetable};
use crate::text::ranges;

#[derive(Debug)]
pub(crate) struct PdcchChannel {
    pub name: String,
    pub phy: Pdcch,
    pub payload: Payload,
}

pub(super) fn check_coreset(
    name: &str,
    keys: &CoresetKeys,
    context: &mut Context,
) -> Result<Coreset, ConfigError> {
    let blocks = context.carrier.blocks().part(Crb(keys.start_crb), keys.num_rb, "the carrier")?;
    if !keys.num_rb.is_multiple_of(6) {
        return Err(ConfigError::new(
            "num_rb",
            format!("{} is not a multiple of 6 (TS 38.213 10.1)", keys.num_rb),
        ));
    }
    let mut config = CoresetConfig::default();
    config.id = keys.id;
    config.groups = (blocks.start().0..blocks.end().0).step_by(6).map(Crb).collect();
    config.duration = keys.duration;
    config.dmrs_scrambling_id = keys.dmrs_scrambling_id;
    config.interleaving = keys.interleaving.as_ref().map(|keys| Interleaving {
        reg_bundle_size: keys.reg_bundle_size,
        interleaver_size: keys.interleaver_size,
        shift_index: keys.shift_index,
    });
    if keys.id == 0 {
        if keys.interleaving.is_some() {
            return Err(ConfigError::new(
                "interleaving",
                "CORESET 0 has a fixed interleaving (TS 38.211 7.3.2.2)",
            ));
        }
        config.interleaving =
            Some(Interleaving { reg_bundle_size: 6, interleaver_size: 2, shift_index: None });
    }
    let coreset = Coreset::new(&context.carrier, config)?;
    let table = format!("coreset.{name}");
    context.note(&table, "CCEs", coreset.cces(), "TS 38.211 7.3.2.2");
    context.note(&table, "DM-RS N_ID", coreset.dmrs_id(), "TS 38.211 7.4.1.3.1");
    Ok(coreset)
}

impl PdcchChannel {
    pub(super) fn new(
        index: usize,
        name: &str,
        keys: &PdcchKeys,
        coresets: &Named<Coreset>,
        context: &mut Context,
    ) -> Result<Self, ConfigError> {
        let coreset = look_up("coreset", &keys.coreset, coresets)?;
        let mut config = PdcchConfig::default();
        config.aggregation_level = keys.aggregation_level;
        config.start_symbol = keys.start_symbol;
        config.power_db = keys.power_db;
        config.scrambling_id = coreset.dmrs_id();
        config.scrambling_rnti = coreset.config().dmrs_scrambling_id.map_or(0, |_| keys.rnti);
        let phy = Pdcch::new(&context.carrier, coreset, config)?;

        let table = format!("pdcch.{name}");
        let (slots, restart_slots) = (keys.slots.as_deref(), keys.payload_restart_slots);
        let timetable =
            Timetable { table: &table, channel: index, slots, payload: keys.payload, restart_slots };
        let fits = |context: &Context, slot| {
            (keys.start_symbol + coreset.duration() <= context.downlink_symbols(slot)).then_some(())
        };
        let shape = |_: &()| {
            let layout = phy.layout(keys.first_cce)?;
            let elements = Arc::new(layout.data().clone());
            Ok(Shape { layout: Arc::new(layout), elements, bits: phy.bits() })
        };
        let shapes = timetable.enter(context, fits, shape, |plan| &mut plan.pdcch)?;

        let first_symbol =
            shapes[0].layout.data().runs().iter().filter(|run| run.symbol() == keys.start_symbol);
        let crbs =
            first_symbol.flat_map(|run| run.blocks()).map(|block| block + context.carrier.blocks().start().0);
        context.note(&table, "CRBs", ranges(crbs), "TS 38.211 7.3.2.2");
        context.note(&table, "scrambling c_init", phy.scrambling_seed(), "TS 38.211 7.3.2.3");
        context.note(&table, "bits in a slot", phy.bits(), "TS 38.211 7.3.2.5");
        Ok(Self { name: name.to_owned(), phy, payload: keys.payload })
    }
}
