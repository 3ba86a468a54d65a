//! A PUCCH's repetitions and their hops, against a literal model of TS 38.213 9.2.6.

use num_complex::Complex64;

use super::model::{CELL_ID, Model};
use crate::literal::Ports;
use crate::support::grid_of;

const SLOTS_PER_FRAME: usize = 20;
/// startingPRB and secondHopPRB.
const PRBS: [usize; 2] = [1, 8];
const PAYLOAD: &str = "1011000111010010111";

/// A TDD pattern's keys, and each of its slots with D, F or U for each symbol (TS 38.213 11.1).
type Pattern = (&'static str, &'static [&'static str]);
const D: &str = "DDDDDDDDDDDDDD";
const U: &str = "UUUUUUUUUUUUUU";
const PAIRED: Pattern = ("", &[U]);
const DDDUU: Pattern = ("tdd = { period_ms = 2.5, downlink_slots = 3, uplink_slots = 2 }", &[D, D, D, U, U]);
const SPECIAL: Pattern = (
    "tdd = { period_ms = 5, downlink_slots = 7, downlink_symbols = 6, uplink_slots = 2, uplink_symbols = 4 }",
    &[D, D, D, D, D, D, D, "DDDDDDFFFFUUUU", U, U],
);

#[derive(Clone, Copy)]
struct Repetitions {
    pattern: Pattern,
    /// The slots that are indicated to the UE.
    indicated: &'static [usize],
    n_repeat: usize,
    starting_symbol: usize,
    is_hopping: bool,
    /// With DM-RS bundling: pucch-TimeDomainWindowLength, and pucch-FrequencyHoppingInterval if it is provided.
    bundling: Option<(usize, Option<usize>)>,
}

impl Repetitions {
    /// The slot and the first PRB of each repetition.
    fn places(&self, indicated: usize, nrof_symbols: usize) -> Vec<(usize, usize)> {
        let (slots, mut places) = (self.pattern.1, Vec::new());
        let mut number = 0;
        while places.len() < self.n_repeat {
            let slot = indicated + number;
            let from_first = slots[slot % slots.len()].chars().skip(self.starting_symbol);
            if from_first.take_while(|symbol| "UF".contains(*symbol)).count() >= nrof_symbols {
                let counted = match self.bundling {
                    _ if !self.is_hopping => 0,
                    None => number,
                    Some((_, Some(n_interval)) | (n_interval, None)) => number / n_interval,
                };
                places.push((slot, PRBS[counted % 2]));
            }
            number += 1;
        }
        places
    }

    fn keys(&self) -> String {
        let Self { indicated, n_repeat, starting_symbol, .. } = self;
        let mut keys =
            format!("slots = {indicated:?}\nrepetitions = {n_repeat}\nstart_symbol = {starting_symbol}\n");
        if self.is_hopping {
            keys += &format!("inter_slot_hopping = true\nsecond_hop_rb = {}\n", PRBS[1]);
        }
        if let Some((window, interval)) = self.bundling {
            keys += &format!("dmrs_bundling_slots = {window}\n");
            keys.extend(interval.map(|slots| format!("hopping_interval = {slots}\n")));
        }
        keys
    }

    /// `format` has the keys of a PUCCH on so many symbols, whose `uci_key` takes `size` new bits for each UCI.
    fn assert_follow_model(&self, format: &str, nrof_symbols: usize, uci_key: &str, size: usize) {
        let format = format!("{}\nnum_symbols = {nrof_symbols}", format.replace(", ", "\n"));
        let (mut ports, mut payload) = (Ports::default(), PAYLOAD.chars().cycle());
        for &indicated in self.indicated {
            let uci = String::from_iter(payload.by_ref().take(size));
            for (slot, prb) in self.places(indicated, nrof_symbols) {
                let place = format!("start_symbol = {}\nstart_rb = {prb}", self.starting_symbol);
                let model = Model {
                    keys: format!("{format}\n{place}\n{uci_key} = '{uci}'").parse().unwrap(),
                    slot: slot % SLOTS_PER_FRAME,
                    symbols_per_slot: 14,
                    interlaces: 5,
                    bwp: 3..14,
                    rb_set: 3..14,
                };
                for ((l, k), value) in model.elements() {
                    ports.add(&[vec![Complex64::ONE]], &[value], k, 14 * slot + l);
                }
            }
        }
        let text = format!(
            "version = 1\nlink = 'uplink'\nduration_ms = 10\n{}\n\
             carrier = {{ bandwidth_mhz = 5, scs_khz = 30, cell_id = {CELL_ID}, offset_to_carrier = 3 }}\n\
             [pucch.a]\n{format}\n{}start_rb = {}\nuci_size = {size}\npayload_bits = '{PAYLOAD}'\npayload_restart = 'never'",
            self.pattern.0,
            self.keys(),
            PRBS[0]
        );
        ports.assert_equal(&grid_of(&text), 3, &text);
    }
}

#[test]
fn repetitions_and_their_hops_follow_the_model() {
    let plain = Repetitions {
        pattern: PAIRED,
        indicated: &[3, 12],
        n_repeat: 4,
        starting_symbol: 6,
        is_hopping: true,
        bundling: None,
    };
    let cases = [
        plain,
        Repetitions { is_hopping: false, n_repeat: 2, ..plain },
        Repetitions { n_repeat: 8, bundling: Some((3, None)), ..plain },
        Repetitions { n_repeat: 8, bundling: Some((2, Some(4))), ..plain },
        Repetitions { pattern: DDDUU, indicated: &[4], ..plain },
        Repetitions { pattern: DDDUU, indicated: &[3], n_repeat: 8, bundling: Some((2, Some(5))), ..plain },
        Repetitions { pattern: SPECIAL, indicated: &[8], ..plain },
        Repetitions { pattern: SPECIAL, indicated: &[8], starting_symbol: 5, ..plain },
    ];
    for (index, case) in cases.into_iter().enumerate() {
        case.assert_follow_model("format = 1, occ_index = 1, group_hopping = 'enable'", 8, "harq_ack", 2);
        match index % 4 {
            0 => case.assert_follow_model("format = 0, initial_cyclic_shift = 5", 2, "harq_ack", 2),
            1 => case.assert_follow_model("format = 2, rnti = 77, num_rb = 2", 2, "uci", 12),
            2 => case.assert_follow_model("format = 3, rnti = 77, num_rb = 3", 4, "uci", 16),
            _ => {
                case.assert_follow_model("format = 4, rnti = 77, occ_length = 2, occ_index = 1", 4, "uci", 7)
            }
        }
    }
}
