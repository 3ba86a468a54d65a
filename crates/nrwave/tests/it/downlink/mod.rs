//! The downlink that a scenario describes, as it is generated and explained.

mod coding;
mod files;
mod forbidden;
mod grants;
mod ocudu;
mod rate_matching;
mod refusals;
mod rules;
mod ssb;
mod vectors;

use nrwave::generate::GenerateOptions;
use nrwave::{Complex32, Generator, Scenario};
use num_complex::Complex64;

use crate::literal::Modulation;
use crate::literal::downlink::Pdsch;

const CELL_ID: u64 = 301;

/// Two slots of CRBs 3 to 53.
const CARRIER: &str = "version = 1\nduration_ms = 1\n\
    carrier = { bandwidth_mhz = 20, scs_khz = 30, cell_id = 301, offset_to_carrier = 3 }\n";

/// Opens a PDSCH that has the literal model's DM-RS.
const PDSCH: &str = "[pdsch.a]\nrnti = 0x4601\n\
    dmrs.type = 2\ndmrs.cdm_groups_without_data = 3\ndmrs.power_db = 0\ndmrs.additional_position = 1\n";

const UNCODED: &str = "modulation = 'QPSK'\npayload = 'zeros'\n";

/// The second slot of `CARRIER` with `PDSCH`.
fn model() -> Pdsch {
    Pdsch {
        carrier: 3..54,
        symbols_per_slot: 14,
        slot: 1,
        rnti: 0x4601,
        n_id: CELL_ID,
        dmrs_ids: [CELL_ID; 2],
        n_scid: 0,
        dmrs_downlink: false,
        reference_crb: 0,
        blocks: (3..54).collect(),
        symbols: 0..14,
        dmrs_symbols: vec![2, 11],
        layers: 1,
        modulation: [Modulation::Qpsk; 2],
    }
}

fn all_free(_: usize, _: usize) -> bool {
    false
}

fn zeros(_: usize, count: usize) -> Vec<u8> {
    vec![0; count]
}

fn widen(value: Complex32) -> Complex64 {
    Complex64::new(value.re.into(), value.im.into())
}

/// A scenario and the grid of its first carrier.
struct Signal {
    text: String,
    scenario: Scenario,
    shape: [usize; 3],
    grid: Vec<Complex32>,
}

impl Signal {
    #[track_caller]
    fn new(text: &str) -> Self {
        Self::of(Scenario::from_toml(text).unwrap_or_else(|error| panic!("{error}\n{text:.2000}")), text)
    }

    fn of(scenario: Scenario, text: &str) -> Self {
        let grid = Generator::new(&scenario, &GenerateOptions::default()).unwrap().grid(0).unwrap();
        let (shape, grid) = ([grid.ports, grid.symbols, grid.subcarriers], grid.elements);
        Self { text: format!("{text:.2000}"), scenario, shape, grid }
    }

    /// The samples at 0 dBFS, and their rate.
    fn samples(&self, rate_hz: Option<f64>) -> (Vec<Complex32>, f64) {
        let mut options = GenerateOptions::default();
        (options.sample_rate_hz, options.level_dbfs) = (rate_hz, 0.0);
        let generator = Generator::new(&self.scenario, &options).unwrap();
        (generator.samples().unwrap(), generator.sample_rate_hz())
    }

    fn symbol(&self, port: usize, symbol: usize) -> &[Complex32] {
        &self.grid[(port * self.shape[1] + symbol) * self.shape[2]..][..self.shape[2]]
    }

    /// Takes away what `other`, which has as many symbols and no more ports, sends.
    fn without(mut self, other: &Self) -> Self {
        self.grid.iter_mut().zip(&other.grid).for_each(|(own, other)| *own -= other);
        self
    }

    /// The value that `explain` gives, without its reason.
    #[track_caller]
    fn explained(&self, table: &str, name: &str) -> String {
        let row = self.scenario.explain().into_iter().find(|row| row.table == table && row.name == name);
        let row = row.unwrap_or_else(|| panic!("{table} has no {name}:\n{}", self.text));
        assert!(row.clause.starts_with("TS 38."), "{name} has no clause");
        row.value.split(':').next().unwrap().to_owned()
    }

    #[track_caller]
    fn assert_explains(&self, table: &str, name: &str, value: impl ToString) {
        assert_eq!(self.explained(table, name), value.to_string(), "{name}:\n{}", self.text);
    }

    #[track_caller]
    fn assert_slot(&self, slot: usize, expected: &[Vec<Vec<Complex64>>]) {
        for (port, symbols) in expected.iter().enumerate() {
            for (l, symbol) in symbols.iter().enumerate() {
                let made = self.symbol(port, slot * symbols.len() + l);
                assert_eq!(made.len(), symbol.len());
                let wrong = made.iter().zip(symbol).position(|(&a, b)| (widen(a) - b).norm() > 1e-5);
                assert_eq!(wrong, None, "port {port}, slot {slot}, symbol {l}:\n{}", self.text);
            }
        }
    }

    #[track_caller]
    fn assert_close(&self, made: &[Complex32], expected: &[Complex32], tolerance: f32) {
        assert_eq!(made.len(), expected.len(), "{}", self.text);
        if let Some(at) = made.iter().zip(expected).position(|(a, b)| (a - b).norm() > tolerance) {
            panic!(
                "value {at} is {}, not {}; shape {:?}:\n{}",
                made[at], expected[at], self.shape, self.text
            );
        }
    }
}

#[track_caller]
fn refusal(text: &str) -> String {
    Scenario::from_toml(text).err().unwrap_or_else(|| panic!("this is not refused:\n{text}")).to_string()
}
