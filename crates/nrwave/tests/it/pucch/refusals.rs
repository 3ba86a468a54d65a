//! What the standard forbids of a PUCCH.

use nrwave::Scenario;

use super::{EXTENDED, FR2_2, Site, WIDE};
use crate::support::assert_contains;

fn refusal(site: &Site, users: &[&str]) -> String {
    Scenario::from_toml(&site.scenario(users))
        .err()
        .unwrap_or_else(|| panic!("{users:?} is not refused"))
        .to_string()
}

/// The least that `format` needs, and `keys`.
fn table(format: usize, keys: &str) -> String {
    format!(
        "format = {format}, rnti = 1, num_symbols = {}, {keys}",
        if matches!(format, 0 | 2) { 2 } else { 8 }
    )
}

#[test]
fn forbidden_settings_are_refused_by_key_and_clause() {
    for (format, keys, key) in [
        (5, "num_rb = 1", "format"),
        (2, "start_symbol = 13", "num_symbols"),
        (1, "start_symbol = 11", "start_symbol"),
        (2, "num_rb = 17", "num_rb"),
        (2, "num_rb = 0", "num_rb"),
        (2, "start_rb = 50, num_rb = 3", "num_rb"),
        (2, "start_rb = 52", "start_rb"),
        (2, "num_rb = 3, second_hop_rb = 50", "second_hop_rb"),
        (3, "num_rb = 7", "num_rb"),
        (1, "num_rb = 2", "num_rb"),
        (2, "interlace0 = 5", "interlace0"),
        (2, "interlace0 = 1, interlace1 = 5", "interlace1"),
        (2, "interlace0 = 1, interlace1 = 1", "interlace1"),
        (2, "interlace1 = 1", "interlace1"),
        (1, "interlace0 = 1, interlace1 = 2", "interlace1"),
        (4, "interlace0 = 1, occ_length = 2", "interlace0"),
        (2, "interlace0 = 1, start_rb = 0", "start_rb"),
        (2, "interlace0 = 1, second_hop_rb = 0", "second_hop_rb"),
        (2, "interlace0 = 1, rb_set = 0", "rb_set"),
        (2, "interlace0 = 1, interlace1 = 2, occ_length = 2", "occ_length"),
        (2, "interlace0 = 1, occ_length = 3", "occ_length"),
        (2, "interlace0 = 1, occ_length = 2, occ_index = 2", "occ_index"),
        (3, "occ_length = 2", "occ_length"),
        (4, "num_rb = 1", "occ_length"),
        (1, "second_hop_rb = 9, occ_index = 2", "occ_index"),
        (0, "initial_cyclic_shift = 12", "initial_cyclic_shift"),
        (0, "hopping_id = 1024", "hopping_id"),
        (2, "data_scrambling_id = 1024", "data_scrambling_id"),
        (2, "modulation = 'pi/2-BPSK'", "modulation"),
        (0, "harq_ack = '101'", "harq_ack"),
        (1, "harq_ack = '1', positive_sr = true", "positive_sr"),
        (2, "uci = '10'", "uci"),
        (2, "uci_size = 22", "uci_size"),
        (3, "num_rb = 16, uci_size = 1707", "uci_size"),
        (2, "uci = '1', low_priority_ack = '1', max_code_rate = 0.8", "uci"),
        (2, "uci = '101', low_priority_ack = '1', max_code_rate = 0.08", "low_priority_ack"),
        (2, "uci = '101', low_priority_ack = '1', max_code_rate = 0.5", "max_code_rate"),
        (2, "uci = '101', csi2 = '101', max_code_rate = 0.8", "csi2"),
        (3, "uci = '101', csi2 = '101'", "max_code_rate"),
    ] {
        assert_contains(&refusal(&WIDE, &[&table(format, keys)]), &[&format!("pucch.a.{key}:"), "TS 38."]);
    }
    for (site, format, keys, key) in [
        (&Site { bwp: 3..109, ..WIDE }, 2, "interlace0 = 0", "interlace0"),
        (&Site { bwp: 3..50, ..WIDE }, 2, "interlace0 = 0", "interlace0"),
        (&EXTENDED, 2, "interlace0 = 0", "interlace0"),
        (&EXTENDED, 3, "start_symbol = 6", "num_symbols"),
        (&FR2_2, 4, "num_rb = 2, occ_length = 2, modulation = 'pi/2-BPSK'", "low_papr_dmrs"),
    ] {
        assert_contains(&refusal(site, &[&table(format, keys)]), &[&format!("pucch.a.{key}:"), "TS 38."]);
    }
}

#[test]
fn with_shared_spectrum_hops_and_preambles_keep_to_an_rb_set() {
    // The sets are blocks 0 to 49 and 56 to 105.
    let pusch = "pusch.a = { rnti = 1, mcs = 0, num_rb = 2, frequency_hopping = 'intra-slot', second_hop_rb = BLOCK }";
    for (table, within, beyond, key) in [
        ("pucch.a = { format = 1, second_hop_rb = BLOCK }", "49", "56", "pucch.a.second_hop_rb:"),
        (pusch, "48", "56", "pusch.a.second_hop_rb:"),
        (
            "prach.a = { configuration_index = 100, msg1_frequency_start = BLOCK }",
            "38",
            "39",
            "prach.a.msg1_frequency_start:",
        ),
    ] {
        let load = |block: &str, is_shared: bool| {
            let carrier =
                format!("bandwidth_mhz = 40, scs_khz = 30, cell_id = 1, shared_spectrum = {is_shared}");
            let table = table.replace("BLOCK", block);
            Scenario::from_toml(&format!("version = 1\nlink = 'uplink'\ncarrier = {{ {carrier} }}\n{table}"))
        };
        assert!(load(within, true).is_ok() && load(beyond, false).is_ok(), "{table}");
        assert_contains(&load(beyond, true).err().unwrap().to_string(), &[key, "0-49, 56-105", "TS 38."]);
    }
}

#[test]
fn users_that_no_code_keeps_apart_clash() {
    let low_papr = "occ_length = 2, modulation = 'pi/2-BPSK', low_papr_dmrs = true";
    for (format, a, b) in [
        (0, "harq_ack = '1'", "harq_ack = '0', initial_cyclic_shift = 6"),
        (0, "harq_ack = '1', positive_sr = false", "initial_cyclic_shift = 3"),
        (1, "hopping_id = 1", "initial_cyclic_shift = 6"),
        (1, "start_symbol = 2", "occ_index = 1"),
        (2, "num_rb = 4", "start_rb = 3"),
        (2, "interlace0 = 1, occ_length = 2", "interlace0 = 1, occ_length = 4, occ_index = 2"),
        (2, "interlace0 = 1, occ_length = 2, occ_index = 1", "interlace0 = 1"),
        (4, "occ_length = 2", "occ_length = 2"),
        (4, low_papr, &format!("{low_papr}, occ_index = 1")),
    ] {
        assert_contains(
            &refusal(&WIDE, &[&table(format, a), &table(format, b)]),
            &["pucch.b", "overlaps pucch.a"],
        );
    }
}
