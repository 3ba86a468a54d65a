//! Random scenarios, whose allocations must be found exactly.

use nrwave::analyze::{Allocation, Analysis};
use rand::seq::IndexedRandom;
use rand::{Rng, RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::discover;

/// Each modulation with the SNR in dB at which its highest code rates decode.
const NEEDS: [(&str, f64); 4] = [("QPSK", 5.0), ("16QAM", 11.0), ("64QAM", 19.0), ("256QAM", 25.0)];
/// Megahertz, spacing and blocks (TS 38.104 table 5.3.2-1).
const CARRIERS: [(u32, u32, usize); 4] = [(10, 30, 24), (5, 15, 25), (15, 30, 38), (20, 60, 24)];
const SLOTS: usize = 3;

/// What an allocation must agree in.
#[derive(Clone, Debug, PartialEq)]
struct Truth {
    slot: usize,
    symbols: (usize, usize),
    crbs: Vec<usize>,
    modulation: Option<String>,
    /// The type, identity, n_SCID, port and CDM groups without data.
    dmrs: [usize; 5],
    dmrs_symbols: Vec<usize>,
}

impl Truth {
    fn of(found: &Allocation) -> Self {
        let dmrs = &found.dmrs;
        Self {
            slot: found.slot,
            symbols: (found.start_symbol, found.num_symbols),
            crbs: found.crbs.clone(),
            modulation: found.modulation.clone(),
            dmrs: [
                dmrs.config_type.unwrap_or(0),
                dmrs.scrambling_id.into(),
                dmrs.n_scid,
                dmrs.ports.iter().sum(),
                dmrs.cdm_groups_without_data.unwrap_or(0),
            ],
            dmrs_symbols: dmrs.symbols.clone(),
        }
    }
}

/// A mapping type, first symbol, length and additional position, with the symbols that TS 38.211 table 7.4.1.1.2-3 gives.
const TIMES: [(&str, usize, usize, usize, &[usize]); 12] = [
    ("A", 2, 12, 2, &[2, 7, 11]),
    ("A", 0, 14, 1, &[2, 11]),
    ("A", 1, 13, 3, &[2, 5, 8, 11]),
    ("A", 2, 12, 0, &[2]),
    ("A", 2, 10, 2, &[2, 6, 9]),
    ("A", 1, 9, 1, &[2, 9]),
    ("A", 2, 6, 1, &[2, 7]),
    ("A", 0, 6, 0, &[2]),
    ("B", 5, 7, 1, &[5, 9]),
    ("B", 9, 4, 0, &[9]),
    ("B", 4, 10, 2, &[4, 8, 11]),
    ("B", 8, 2, 0, &[8]),
];

/// One to four users side by side, `margin_db` above what the highest modulation needs.
fn scenario(rng: &mut impl Rng, margin_db: f64) -> (String, Vec<Truth>) {
    let (mhz, khz, blocks) = *CARRIERS.choose(rng).unwrap();
    let cell_id = rng.random_range(0..1008);
    let (mut tables, mut truths, mut need_db) = (String::new(), Vec::<Truth>::new(), 0.0f64);
    let mut start = rng.random_range(0..4);
    for user in 0..rng.random_range(1..=4) {
        // The first is wide enough to lock on.
        let count = rng.random_range(if user == 0 { 6 } else { 1 }..=12).min(blocks.saturating_sub(start));
        let (modulation, need) = *NEEDS.choose(rng).unwrap();
        let (mapping, first, length, additional, dmrs_symbols) = *TIMES.choose(rng).unwrap();
        let config_type = rng.random_range(1..=2);
        let groups = rng.random_range(1..=config_type + 1);
        let port = 1000 + rng.random_range(0..2 * groups);
        let id = if count > 3 && rng.random_bool(0.5) { rng.random_range(0..65536) } else { cell_id };
        let n_scid = rng.random_range(0..2);
        let truth = Truth {
            slot: 0,
            symbols: (first, length),
            crbs: (start..start + count).collect(),
            modulation: Some(modulation.to_owned()),
            dmrs: [config_type, id, n_scid, port, groups],
            dmrs_symbols: dmrs_symbols.to_vec(),
        };
        // Nothing on the air tells such twins apart.
        if count == 0
            || truths.iter().any(|other| *other == Truth { crbs: other.crbs.clone(), ..truth.clone() })
        {
            continue;
        }
        tables += &format!(
            "[pdsch.u{user}]\nrnti = {}\nmapping_type = '{mapping}'\nstart_symbol = {first}\nnum_symbols = {length}\n\
             start_rb = {start}\nnum_rb = {count}\nmodulation = '{modulation}'\n\
             dmrs = {{ type = {config_type}, additional_position = {additional}, cdm_groups_without_data = {groups}, \
             ports = [{port}], n_scid = {n_scid}, scrambling_id{n_scid} = {id} }}\n",
            rng.random_range(1..65000)
        );
        truths.extend((0..SLOTS).map(|slot| Truth { slot, ..truth.clone() }));
        need_db = need_db.max(need);
        start += count + rng.random_range(0..2) * rng.random_range(0..4);
    }
    let head = format!(
        "version = 1\nduration_ms = {}\n\
         carrier = {{ bandwidth_mhz = {mhz}, scs_khz = {khz}, cell_id = {cell_id}, center_frequency_mhz = 3500.115 }}\n\
         impairments = {{ snr_db = {}, frequency_offset_hz = {}, seed = {} }}\n",
        SLOTS as f64 * 15.0 / f64::from(khz),
        need_db + margin_db,
        rng.random_range(-5000..5000),
        rng.random_range(0..1000),
    );
    (head + &tables, truths)
}

#[derive(Debug, Default)]
struct Score {
    sent: usize,
    exact: usize,
    /// Those found otherwise than they were sent.
    wrong: usize,
    /// Those found where nothing was sent.
    invented: usize,
}

fn score(seeds: impl IntoIterator<Item = u64>, margin_db: f64, tell: impl Fn(&str)) -> Score {
    let mut score = Score::default();
    for seed in seeds {
        let (text, truths) = scenario(&mut ChaCha8Rng::seed_from_u64(seed), margin_db);
        let Analysis { allocations, .. } = discover(&text);
        let found: Vec<Truth> = allocations.iter().map(Truth::of).collect();
        let missed: Vec<&Truth> = truths.iter().filter(|truth| !found.contains(truth)).collect();
        let wrong: Vec<&Truth> = found.iter().filter(|own| !truths.contains(own)).collect();
        let touches = |own: &Truth, truth: &Truth| own.crbs.iter().any(|crb| truth.crbs.contains(crb));
        score.sent += truths.len();
        score.exact += truths.len() - missed.len();
        score.wrong += wrong.len();
        score.invented += wrong.iter().filter(|own| !truths.iter().any(|truth| touches(own, truth))).count();
        if !missed.is_empty() || !wrong.is_empty() {
            tell(&format!("seed {seed}\n{text}missed {missed:?}\nwrong {wrong:?}\n"));
        }
    }
    score
}

/// With `NRWAVE_SEED`, `NRWAVE_CASES`, `NRWAVE_MARGIN_DB` and `--nocapture` it gives the table of `docs/discovery.md`.
#[test]
fn random_allocations_are_found_exactly() {
    let setting =
        |name: &str, default: i64| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    let (cases, margin_db) = (setting("NRWAVE_CASES", 8), setting("NRWAVE_MARGIN_DB", 10));
    let first = setting("NRWAVE_SEED", 0) as u64;
    let score = score(first..first + cases as u64, margin_db as f64, |fault| println!("{fault}"));
    println!("{margin_db:+} dB: {score:?}");
    assert_eq!(score.invented, 0);
    assert!(margin_db < 10 || 100 * score.exact >= 99 * score.sent, "{score:?}");
}

/// A symbol at 60 kHz that passes for a DM-RS at 120 kHz; two blocks of type 2 with an identity that nothing else shows;
/// and data that pass for pilots, after a DM-RS and beside it.
#[test]
fn chance_and_few_pilots_mislead_nothing() {
    score([74, 80, 97, 1062], 10.0, |fault| panic!("{fault}"));
}

/// The twelve pilots of one user fit the identities 172 and 844 alike.
#[test]
fn an_identity_in_doubt_is_not_reported() {
    let score = score([75], 10.0, |_| ());
    assert_eq!((score.sent, score.exact, score.wrong), (6, 3, 0));
}
