//! Retransmitting only some code block groups, on both links.

use nrwave::Scenario;

use crate::pusch_schemes::explained;
use crate::simulation::{options, points};
use crate::support::{Folder, assert_contains};

const LINKS: [(&str, &str); 2] = [("downlink", "pdsch"), ("uplink", "pusch")];

/// Two slots of a channel with five code blocks.
fn text((link, table): (&str, &str), keys: &str) -> String {
    format!(
        "version = 1\nlink = '{link}'\nduration_ms = 1\ncarrier = {{ bandwidth_mhz = 20, scs_khz = 30, cell_id = 301 }}\n\
         [{table}.a]\nrnti = 7\nmcs = 27\nstart_symbol = 1\nmapping_type = 'B'\ndmrs.additional_position = 1\n{keys}"
    )
}

#[test]
fn a_retransmission_of_some_groups_is_explained_and_decoded() {
    for link in LINKS {
        let (folder, table) = (Folder::new(), format!("{}.a", link.1));
        let text = text(link, "rv = [0, 2]\ncode_block_groups = 4\ncbg_transmission = ['1001']");
        let scenario = Scenario::from_toml(&text).unwrap();
        assert_eq!(explained(&scenario, &table, "code blocks of each group"), "0-1; 2; 3; 4");
        assert_eq!(explained(&scenario, &table, "code blocks sent"), "0-4 | 0-1, 4");
        folder.write("x.toml", text);
        folder.ok("generate x.toml -o x.sigmf");
        let analysis = folder.json("analyze x.sigmf");
        let channel = &analysis["channels"][0];
        assert_eq!([&channel["blocks"], &channel["crc_failures"]], [1, 0], "{analysis}");
        assert!(analysis["evm_percent"]["64QAM"].as_f64().unwrap() < 0.1, "{analysis}");
    }
}

#[test]
fn a_dci_names_the_groups_that_are_sent() {
    let keys = "rv = [0, 2]\ncode_block_groups = 4\ncbg_transmission = ['1001']\n\
        [coreset.c]\nid = 1\nduration = 1\nstart_crb = 0\nnum_rb = 24\n\
        [pdcch.g]\ncoreset = 'c'\nrnti = 7\naggregation_level = 2\nfirst_cce = 0\npdsch = 'a'";
    let rows = Scenario::from_toml(&text(LINKS[0], keys).replace("'B'", "'A'")).unwrap().explain();
    let row = rows.iter().find(|row| row.table == "pdcch.g" && row.name.to_lowercase().contains("cbg"));
    assert_contains(&row.unwrap_or_else(|| panic!("{rows:?}")).value, &["15", "9"]);
}

#[test]
fn resending_only_the_failed_groups_loses_no_more_blocks() {
    for link in LINKS {
        let throughput = |keys: &str| {
            let mut options = options("TDLC300-100", 1, &[19.0], 24);
            options.harq = 2;
            points(&Scenario::from_toml(&text(link, keys)).unwrap(), &options)[0].throughput_fraction
        };
        let [whole, groups] = ["", "code_block_groups = 4"].map(throughput);
        assert!(groups >= whole && whole > 0.0 && groups < 1.0, "{whole} {groups}");
    }
}

#[test]
fn wrong_groups_are_refused_with_their_key_and_clause() {
    for (link, (clause, fallback)) in
        LINKS.into_iter().zip([("38.214 5.1.7", "1_0"), ("38.214 6.1.5", "0_0")])
    {
        let fallback = format!("code_block_groups = 2\nscheduling.dci_format = '{fallback}'");
        for (keys, key, clause) in [
            ("code_block_groups = 3", "code_block_groups", "38.331"),
            (&fallback, "code_block_groups", clause),
            ("code_block_groups = 6\nlayers = 5\ndmrs.length = 2", "code_block_groups", clause),
            ("rv = [0, 2]\ncbg_transmission = ['10']", "code_block_groups", clause),
            ("code_block_groups = 2\ncbg_transmission = ['10']", "cbg_transmission", clause),
            ("code_block_groups = 2\nrv = [0, 2]\ncbg_transmission = ['100']", "cbg_transmission", clause),
            ("code_block_groups = 2\nrv = [0, 2]\ncbg_transmission = ['00']", "cbg_transmission", "38.21"),
        ] {
            let error = Scenario::from_toml(&text(link, keys)).err().unwrap_or_else(|| panic!("{keys}"));
            assert_contains(&error.to_string(), &[&format!("{}.a.{key}:", link.1), clause]);
        }
    }
}
