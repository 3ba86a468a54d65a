//! `[srs]` tables against the literal model, and their refusals.

use nrwave::generate::{CarrierGrid, GenerateOptions};
use nrwave::{Generator, Scenario};
use num_complex::Complex64;

use crate::literal::srs::{Later, Srs};
use crate::support::{analysis_of, assert_contains};

/// 30 ms around the wrap of the frame number. The carrier has CRBs 3 to 108, and the bandwidth part starts at 7.
const CARRIER: &str = "version = 1\nlink = 'uplink'\nduration_ms = 30\nstart_frame = 1022\n\
    carrier = { bandwidth_mhz = 20, scs_khz = 15, cell_id = 301, offset_to_carrier = 3 }\n\
    bwp.main = { start_crb = 7, num_rb = 102 }\n";

fn table(name: &str, srs: &Srs) -> String {
    let Srs {
        n_ap,
        k_tc,
        k_tc_bar,
        n_cs,
        n_symb,
        l_offset,
        r,
        row: (c_srs, ..),
        b_srs,
        b_hop,
        n_rrc,
        n_shift,
        hopping,
        n_id,
        period,
        later,
    } = srs;
    let period =
        period.map_or(String::new(), |(t, offset)| format!("period_slots = {t}\noffset_slots = {offset}\n"));
    let (p_f, k_f, hops_start) = later.partial.unwrap_or((1, 0, false));
    let mut more = format!(
        "ports_tdm = {}\npositioning = {}\nfreq_scaling_factor = {p_f}\nstart_rb_index = {k_f}\nstart_rb_hopping = {hops_start}\n",
        later.is_tdm, later.is_positioning
    );
    if !later.is_positioning {
        more += &format!("repetition_factor = {r}\n");
    }
    for (key, flag, hopping) in
        [("comb_offset", "with_repetition", later.coh), ("cyclic_shift", "finer_granularity", later.csh)]
    {
        let Some((id, subset, is_set)) = hopping else { continue };
        let subset = if subset.is_empty() { String::new() } else { format!(", subset = '{subset}'") };
        more += &format!("{key}_hopping = {{ id = {id}, {flag} = {is_set}{subset} }}\n");
    }
    format!(
        "[srs.{name}]\nports = {n_ap}\ncomb = {k_tc}\ncomb_offset = {k_tc_bar}\ncyclic_shift = {n_cs}\nnum_symbols = {n_symb}\n\
        start_position = {l_offset}\n{more}c_srs = {c_srs}\nb_srs = {b_srs}\nb_hop = {b_hop}\n\
        freq_domain_position = {n_rrc}\nfreq_domain_shift = {n_shift}\ngroup_or_sequence_hopping = '{hopping}'\nsequence_id = {n_id}\n{period}"
    )
}

fn assert_matches(resources: &[Srs]) {
    let tables: String = resources.iter().enumerate().map(|(n, srs)| table(&format!("ue{n}"), srs)).collect();
    let scenario = Scenario::from_toml(&format!("{CARRIER}{tables}")).unwrap();
    let CarrierGrid { ports, symbols, subcarriers: width, elements: grid, .. } =
        Generator::new(&scenario, &GenerateOptions::default()).unwrap().grid(0).unwrap();
    let mut expected = vec![Complex64::ZERO; grid.len()];
    for (srs, slot) in resources.iter().flat_map(|srs| (0..30).map(move |slot| (srs, slot))) {
        for (port, l, k, value) in srs.slot(7, 10, (1022 + slot / 10) % 1024, slot % 10) {
            expected[(port * symbols + 14 * slot + l) * width + k - 36] += value;
        }
    }
    assert_eq!(ports, resources[0].n_ap);
    assert!(expected.iter().any(|value| value.norm() > 0.1));
    let is_close = |(a, b): (&nrwave::Complex32, &Complex64)| {
        (Complex64::new(a.re.into(), a.im.into()) - b).norm_sqr() < 1e-10
    };
    assert!(grid.iter().zip(&expected).all(is_close), "{resources:?}");
}

fn variant(n: usize) -> Srs {
    let rows = [
        (9, [32, 16, 8, 4], [1, 2, 2, 2]),
        (18, [72, 24, 12, 4], [1, 3, 2, 3]),
        (21, [80, 40, 20, 4], [1, 2, 2, 5]),
        (24, [96, 48, 24, 4], [1, 2, 2, 6]),
    ];
    let (k_tc, shifts) = [(2, 8), (4, 12), (8, 6)][n / 3 % 3];
    let (n_symb, r) = [(1, 1), (4, 1), (4, 2), (2, 2), (12, 3), (14, 7), (8, 1)][n % 7];
    Srs {
        n_ap: [1, 2, 4][n % 3],
        k_tc,
        k_tc_bar: n / 2 % k_tc,
        n_cs: n / 9 * 5 % shifts,
        n_symb,
        l_offset: (n_symb - 1 + n % 5).min(13),
        r,
        row: rows[n / 5 % 4],
        b_srs: n % 4,
        b_hop: [0, 1, 0, 2, 3][n / 4 % 5],
        n_rrc: 11 * n % 68,
        n_shift: [0, 5, 7, 12, 6][n % 5],
        hopping: ["neither", "groupHopping", "sequenceHopping", "sequenceHopping"][n / 7 % 4],
        n_id: 37 * n % 1024,
        period: [Some((1, 0)), Some((5, 3)), None, Some((8, 7)), Some((2, 1)), Some((2560, 4))][n / 2 % 6],
        later: Later::default(),
    }
}

#[test]
fn ports_combs_hopping_and_periods_match_the_literal_model() {
    (0..45).for_each(|n| assert_matches(&[variant(n)]));
}

#[test]
fn the_additions_of_releases_16_to_18_match_the_literal_model() {
    let none = Later::default();
    for (k_tc, n_cs) in [(2, 1), (2, 5), (4, 2), (4, 7), (8, 4)] {
        let plain = Srs {
            k_tc,
            n_cs,
            k_tc_bar: 1,
            n_symb: 8,
            l_offset: 9,
            r: 2,
            b_srs: 1,
            period: Some((5, 3)),
            ..variant(0)
        };
        assert_matches(&[Srs { n_ap: 8, ..plain }]);
        assert_matches(&[Srs { n_ap: 8, later: Later { is_tdm: true, ..none }, ..plain }]);
        assert_matches(&[Srs {
            later: Later { partial: Some((2 + n_cs % 2 * 2, 1, n_cs > 1)), ..none },
            ..plain
        }]);
        let n_symb = if k_tc == 2 { 4 } else { 12 };
        let later = Later { is_positioning: true, ..none };
        assert_matches(&[Srs { n_symb, l_offset: 12, b_srs: 0, n_id: 60_000, later, ..plain }]);
    }
    for (coh, csh) in [((5, "", false), (1023, "", true)), ((700, "1011", true), (9, "010000110001", false))]
    {
        let later = Later { coh: Some(coh), csh: Some(csh), ..none };
        assert_matches(&[Srs {
            n_ap: 4,
            k_tc: 4,
            n_symb: 4,
            l_offset: 5,
            r: 2,
            period: Some((16, 0)),
            later,
            ..variant(0)
        }]);
    }
}

#[test]
fn an_srs_that_hops_from_slot_to_slot_is_found() {
    let analysis = analysis_of(
        "version = 1\nlink = 'uplink'\nduration_ms = 30\nstart_frame = 5\nimpairments = { snr_db = 30, delay_ns = 2e7 }\n\
         carrier = { bandwidth_mhz = 10, scs_khz = 15, cell_id = 1 }\nsrs.a = { c_srs = 12, b_srs = 1, period_slots = 2 }",
    );
    let arrival = &analysis["arrivals"][0];
    assert!(
        arrival["slots"] == 15 && arrival["delay_ns"].as_f64().unwrap().abs() < 20.0,
        "{}",
        analysis["warnings"]
    );
}

#[test]
fn users_share_a_comb_by_cyclic_shifts_or_by_hopping_in_step() {
    let first = Srs { n_ap: 2, n_cs: 0, b_srs: 2, b_hop: 0, n_rrc: 0, period: Some((2, 0)), ..variant(1) };
    assert_matches(&[first, Srs { n_cs: 1, ..first }, Srs { n_rrc: 2, n_id: 5, ..first }]);
    for second in [Srs { n_cs: 4, ..first }, Srs { n_cs: 1, n_id: 5, ..first }] {
        let error = Scenario::from_toml(&format!("{CARRIER}{}{}", table("a", &first), table("b", &second)));
        assert_contains(&error.unwrap_err().to_string(), &["srs.b", "overlaps srs.a"]);
    }
}

#[test]
fn forbidden_settings_are_refused_by_key() {
    let tdd = "[tdd]\nperiod_ms = 5\ndownlink_slots = 3\nuplink_slots = 1";
    for (keys, phrases) in [
        ("ports = 8\nports_tdm = true", ["srs.a.num_symbols", "2, 4, 8"]),
        ("positioning = true\ncomb = 8", ["srs.a.num_symbols", "6.4.1.4.3-2"]),
        ("c_srs = 0\ncomb = 4\nfreq_scaling_factor = 4", ["srs.a.freq_scaling_factor", "multiple of 6"]),
        (
            "comb = 4\ncomb_offset_hopping = { id = 1, subset = '1111' }",
            ["srs.a.comb_offset_hopping.subset", "2 to 3"],
        ),
        ("comb = 8\ncyclic_shift = 6", ["srs.a.cyclic_shift", "0 to 5"]),
        ("num_symbols = 4\nstart_position = 2", ["srs.a.start_position", "3 to 13"]),
        ("num_symbols = 4\nrepetition_factor = 3", ["srs.a.repetition_factor", "1, 2 or 4"]),
        ("c_srs = 25", ["srs.a.c_srs", "CRB 110"]),
        ("freq_domain_shift = 200", ["srs.a.freq_domain_shift", "6.4.1.4.3"]),
        ("period_slots = 3", ["srs.a.period_slots", "2560"]),
        (&format!("period_slots = 5\n{tdd}"), ["srs.a.offset_slots", "downlink"]),
    ] {
        let error = Scenario::from_toml(&format!("{CARRIER}[srs.a]\n{keys}")).unwrap_err();
        assert_contains(&error.to_string(), &phrases);
    }
}
