//! The test models' slots and users: clause 4.9.2 of TS 38.141-1 (FR1) and of TS 38.141-2 (FR2).

use num_complex::Complex64;

use super::bandwidths::resource_blocks;
use super::payload::Payload;
use super::pdsch::{self, Slot, User};
use super::sequences::Modulation::{self, Qam16, Qam64, Qam256, Qam1024, Qpsk};
use super::{SUBCARRIERS_PER_RB, SYMBOLS_PER_SLOT, pdcch};

#[derive(Clone, Copy, Debug)]
pub struct Request {
    /// Such as "NR-FR2-TM3.1".
    pub model: &'static str,
    pub bandwidth_mhz: u32,
    pub scs_khz: u32,
    /// If not, every slot is a full downlink slot, in FR2 too.
    pub tdd: bool,
    pub cell_id: u32,
    /// "pn23", "pn23-matlab", "zeros", or "random", which the generator does not offer.
    pub payload: &'static str,
    /// 1, or in TM1.1 also 2.
    pub layers: usize,
    /// "QPSK", "16QAM" or "64QAM" (the default), for NR-FR2-TM2 and NR-FR2-TM3.1 only.
    pub modulation: Option<&'static str>,
    /// Counted from slot 0 of a frame.
    pub slots: usize,
}

/// The resource grid, indexed `[port][symbol][subcarrier]`. Panics on an undefined request.
pub fn test_model_grid(request: &Request) -> Vec<Vec<Vec<Complex64>>> {
    let Request { model, scs_khz, cell_id, layers, .. } = *request;
    assert!(layers == 1 || (layers == 2 && model.ends_with("TM1.1")), "{model} cannot have {layers} layers");
    let fr2 = model.starts_with("NR-FR2-");
    let n_rb = resource_blocks(fr2, request.bandwidth_mhz, scs_khz);
    let slots_per_frame = 10 * scs_khz as usize / 15;
    // 4.9.2.3.1 and 4.9.2.3.2.
    let payload_period = if scs_khz >= 480 { 80 } else { slots_per_frame };

    let mut payload = Payload::new(request.payload);
    let mut grid = vec![Vec::new(); layers];
    for number in 0..request.slots {
        if number.is_multiple_of(payload_period) {
            payload.start_period();
        }
        let (slot, users) = slot_contents(request, number);
        let empty_symbol = vec![Complex64::new(0.0, 0.0); n_rb * SUBCARRIERS_PER_RB];
        let mut slot_grid = vec![vec![empty_symbol; SYMBOLS_PER_SLOT]; layers];
        if slot.downlink_symbols > 0 {
            pdcch::map(&mut slot_grid, cell_id, slot.number_in_frame, &mut payload);
        }
        for user in users {
            pdsch::map(&mut slot_grid, &user, &slot, &mut payload);
        }
        for (port, symbols) in grid.iter_mut().zip(slot_grid) {
            port.extend(symbols);
        }
    }
    grid
}

/// The slot `number`, counted from slot 0 of a frame, and its users.
pub fn slot_contents(request: &Request, number: usize) -> (Slot, Vec<User>) {
    let Request { scs_khz, cell_id, .. } = *request;
    let fr2 = request.model.starts_with("NR-FR2-");
    let n_rb = resource_blocks(fr2, request.bandwidth_mhz, scs_khz);
    let number_in_frame = number % (10 * scs_khz as usize / 15);
    let downlink_symbols =
        if request.tdd { tdd_downlink_symbols(fr2, scs_khz, number_in_frame) } else { SYMBOLS_PER_SLOT };
    let users = if downlink_symbols > 0 { users(request, n_rb, number_in_frame) } else { Vec::new() };
    (Slot { fr2, cell_id, number_in_frame, downlink_symbols }, users)
}

/// Table 4.9.2.2-1 of each part, read by TS 38.213 11.1. All that follows the downlink symbols is silent.
fn tdd_downlink_symbols(fr2: bool, scs_khz: u32, slot_in_frame: usize) -> usize {
    let (period_us, nrof_downlink_slots, nrof_downlink_symbols) = match (fr2, scs_khz) {
        (false, 15) => (5000, 3, 10),
        (false, 30) => (5000, 7, 6),
        (false, 60) => (5000, 14, 12),
        (true, 60) => (1250, 3, 10),
        (true, 120) => (1250, 7, 6),
        (true, 480) => (1250, 29, 10),
        (true, 960) => (1250, 59, 6),
        _ => panic!("no TDD pattern at {scs_khz} kHz"),
    };
    let slots_per_period = period_us * (scs_khz as usize / 15) / 1000;
    match slot_in_frame % slots_per_period {
        slot if slot < nrof_downlink_slots => SYMBOLS_PER_SLOT,
        slot if slot == nrof_downlink_slots => nrof_downlink_symbols,
        _ => 0,
    }
}

/// 4.9.2.2.1 onward, with the RNTIs of table 4.9.2.3.2-1.
fn users(request: &Request, n_rb: usize, slot_in_frame: usize) -> Vec<User> {
    let model = request.model;
    let has_choice = matches!(model, "NR-FR2-TM2" | "NR-FR2-TM3.1");
    let selected = match request.modulation {
        None => Qam64,
        Some("QPSK") if has_choice => Qpsk,
        Some("16QAM") if has_choice => Qam16,
        Some("64QAM") if has_choice => Qam64,
        Some(other) => panic!("{model} cannot be given {other}"),
    };
    match model {
        "NR-FR1-TM1.1" | "NR-FR2-TM1.1" => all_prbs(n_rb, Qpsk),
        "NR-FR1-TM1.2" => power_balanced(n_rb, 40, 0, Qpsk, 3.0),
        "NR-FR1-TM2" => single_prb(n_rb, slot_in_frame, Qam64),
        "NR-FR2-TM2" => single_prb(n_rb, slot_in_frame, selected),
        "NR-FR1-TM2a" | "NR-FR2-TM2a" => single_prb(n_rb, slot_in_frame, Qam256),
        "NR-FR1-TM2b" => single_prb(n_rb, slot_in_frame, Qam1024),
        "NR-FR1-TM3.1" => all_prbs(n_rb, Qam64),
        "NR-FR2-TM3.1" => all_prbs(n_rb, selected),
        "NR-FR1-TM3.1a" | "NR-FR2-TM3.1a" => all_prbs(n_rb, Qam256),
        "NR-FR1-TM3.1b" => all_prbs(n_rb, Qam1024),
        "NR-FR1-TM3.2" => power_balanced(n_rb, 60, 1, Qam16, -3.0),
        "NR-FR1-TM3.3" => power_balanced(n_rb, 50, 1, Qpsk, -6.0),
        _ => panic!("no test model {model}"),
    }
}

/// The starting symbols are those of table 4.9.2.2-4.
fn user(rnti: usize, prbs: Vec<usize>, modulation: Modulation, boost_db: f64) -> User {
    User { rnti, prbs, start_symbol: if rnti == 2 { 2 } else { 0 }, modulation, boost_db }
}

/// Table 4.9.2.2.1-1 of each part.
fn all_prbs(n_rb: usize, modulation: Modulation) -> Vec<User> {
    vec![user(0, (3..n_rb).collect(), modulation, 0.0), user(2, vec![0, 1, 2], modulation, 0.0)]
}

/// TS 38.141-1 table 4.9.2.2.3-1 and TS 38.141-2 table 4.9.2.2.2-1.
fn single_prb(n_rb: usize, slot_in_frame: usize, modulation: Modulation) -> Vec<User> {
    let prb = [0, n_rb / 2, n_rb - 1][slot_in_frame % 3];
    vec![user(2, vec![prb], modulation, 0.0)]
}

/// TS 38.141-1 tables 4.9.2.2.2-1, 4.9.2.2.7-1 and 4.9.2.2.8-1. One of RNTIs 0 and 1 has about `x_percent` of
/// the PRBs at `level_db`; the other restores the mean power.
fn power_balanced(
    n_rb: usize,
    x_percent: usize,
    rnti: usize,
    modulation: Modulation,
    level_db: f64,
) -> Vec<User> {
    let (bwp_start, bwp_size) = (3, n_rb - 3);
    // TS 38.214 table 5.1.2.2.1-1, configuration 1.
    let p = match bwp_size {
        1..=36 => 2,
        37..=72 => 4,
        73..=144 => 8,
        145..=275 => 16,
        _ => panic!("no RBG size for {bwp_size} PRBs"),
    };
    let groups = (bwp_size + 3 % p - p) / p;
    let n_rbg = (x_percent * bwp_size / (100 * p)).min((groups - groups % 2) / 2 + 1);
    let mut locations = vec![(bwp_size + 3 % p) / p - 1];
    if n_rbg > 1 {
        locations.extend((1..=2 * (n_rbg - 2) + 1).step_by(2));
    }

    // TS 38.214 5.1.2.2.1: RBG 0 is short, and the others have P blocks.
    let first_size = p - bwp_start % p;
    let rbg_of = |prb: usize| (prb - bwp_start).checked_sub(first_size).map_or(0, |rest| 1 + rest / p);
    let (targets, others): (Vec<usize>, Vec<usize>) =
        (bwp_start..n_rb).partition(|&prb| locations.contains(&rbg_of(prb)));
    assert_eq!(targets.len(), p * n_rbg);

    let (all, targeted) = (bwp_size as f64, (p * n_rbg) as f64);
    let others_db = 10.0 * ((all - 10f64.powf(level_db / 10.0) * targeted) / (all - targeted)).log10();
    vec![
        user(rnti, targets, modulation, level_db),
        user(1 - rnti, others, Qpsk, others_db),
        user(2, vec![0, 1, 2], Qpsk, 0.0),
    ]
}
