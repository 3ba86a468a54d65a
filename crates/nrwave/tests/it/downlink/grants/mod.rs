//! PDCCHs that name their channel.

mod fields;
mod following;
mod refusals;

use std::collections::BTreeMap;

use nrwave::phy::bits::Bits;
use nrwave::phy::carrier::{Carrier, Crb, Numerology, SymbolClock};
use nrwave::phy::channel::Receiver;
use nrwave::phy::channel::pdcch::{Coreset, CoresetConfig, Pdcch, PdcchConfig};
use nrwave::phy::grid::Grid;
use nrwave::phy::id::{CellId, Rnti};
use nrwave::phy::transport::DciCode;

use super::{Signal, refusal};

/// 24 blocks, of which the last 12 are the CORESET's.
const CELL: &str = "version = 1\ncarrier = { bandwidth_mhz = 10, scs_khz = 30, cell_id = 301 }\n\
    coreset.c = { id = 1, start_crb = 12, num_rb = 12, duration = 1 }\n";
/// DDDSU.
const TDD: &str = "tdd = { period_ms = 2.5, downlink_slots = 3, downlink_symbols = 6, uplink_slots = 1 }\n";
const DOWN: &str =
    "[pdcch.down]\ncoreset = 'c'\nrnti = 17\naggregation_level = 1\nfirst_cce = 0\npdsch = 'a'\n";
const UP: &str = "[pdcch.up]\ncoreset = 'c'\nrnti = 17\naggregation_level = 1\nfirst_cce = 1\npusch = 'a'\n";
const PDSCH: &str = "[pdsch.a]\nrnti = 17\nstart_symbol = 2\n";
const PUSCH: &str = "[pusch.a]\nrnti = 17\n";

/// A UE in `CELL`.
struct Ue {
    carrier: Carrier,
    coreset: Coreset,
}

impl Ue {
    fn new() -> Self {
        let clock = SymbolClock::normal(Numerology::from_khz(30).unwrap());
        let carrier = Carrier::new(clock, Crb(0), 24, CellId::new(301).unwrap()).unwrap();
        let mut config = CoresetConfig::default();
        config.id = 1;
        config.groups = vec![Crb(12), Crb(18)];
        config.duration = 1;
        Self { carrier, coreset: Coreset::new(&carrier, config).unwrap() }
    }

    fn grid(&self, signal: &Signal, slot: usize) -> Grid {
        let mut grid = Grid::new(&self.carrier, signal.shape[0]);
        for port in 0..signal.shape[0] {
            (0..14)
                .for_each(|l| grid.symbol_mut(port, l).copy_from_slice(signal.symbol(port, 14 * slot + l)));
        }
        grid
    }

    /// Each slot's DCI of `size` bits in `cce`.
    fn dcis(&self, signal: &Signal, rnti: u16, cce: usize, size: usize) -> BTreeMap<usize, Bits> {
        let mut config = PdcchConfig::default();
        config.aggregation_level = 1;
        config.scrambling_id = 301;
        let pdcch = Pdcch::new(&self.carrier, &self.coreset, config).unwrap();
        let code = DciCode::new(size, pdcch.bits()).unwrap();
        let mut receiver = Receiver::new(&self.carrier);
        let decode = |slot: usize| {
            let mut dci = Bits::new();
            pdcch.receive(&pdcch.layout(cce).unwrap(), slot % 20, &self.grid(signal, slot), &mut receiver);
            code.decode(receiver.llrs(0), Rnti(rnti), &mut dci, &mut Default::default())
                .then_some((slot, dci))
        };
        (0..signal.shape[1] / 14).filter_map(decode).collect()
    }
}
