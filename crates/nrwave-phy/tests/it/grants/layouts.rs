//! The fields of each format (TS 38.212 7.3.1.1, 7.3.1.2), and the alignment of their sizes (7.3.1.0).

use nrwave_phy::bits::Bits;
use nrwave_phy::channel::dci::{
    CodebookSubset, DynamicBundle, Hopping, PartConfig, ResourceAllocation, TxConfig,
};
use nrwave_phy::channel::pdsch::TimeAllocation;
use nrwave_phy::channel::pusch::{Grant, GrantRnti};
use nrwave_phy::channel::scheduling::{DciFormat, SearchSpace};
use nrwave_phy::id::RntiType;
use nrwave_phy::reference::{DmrsType, MappingType};
use nrwave_phy::transport::DciField::{self, *};
use nrwave_phy::transport::{Dci, DciLayout};
use nrwave_testdata::{Value, data_path};

use super::{Ue, dci};
use crate::dci::fields;

fn layout(ue: &Ue, name: &str) -> DciLayout {
    let downlink = |format, space| *ue.downlink(format, RntiType::C, space).unwrap().layout();
    let uplink = |format, is_common| *ue.uplink(format, GrantRnti::C, is_common).unwrap().layout();
    match name {
        "0_0 common" => uplink(Grant::F0_0, true),
        "1_0 common" => downlink(DciFormat::F1_0, SearchSpace::Common),
        "0_0 ue" => uplink(Grant::F0_0, false),
        "1_0 ue" => downlink(DciFormat::F1_0, SearchSpace::Ue),
        "0_1" => uplink(Grant::F0_1, false),
        _ => downlink(DciFormat::F1_1, SearchSpace::Ue),
    }
}

fn sizes(ue: &Ue) -> [usize; 6] {
    ["0_0 common", "1_0 common", "0_0 ue", "1_0 ue", "0_1", "1_1"].map(|name| layout(ue, name).size())
}

fn number(value: &Value) -> usize {
    value.as_u64().unwrap_or(0) as usize
}

/// `channel` is `pdsch` or `pusch`, and `format` is `1-1` or `0-1`.
fn configure_part(part: &mut PartConfig, given: &Value, channel: &str, format: &str) {
    part.dedicated_bwps = number(&given["n_BWP_RRC"]);
    part.bwp_id = part.dedicated_bwps;
    part.resource_allocation = match given["resourceAllocation"].as_str().unwrap() {
        "resourceAllocationType0" => ResourceAllocation::Type0,
        "resourceAllocationType1" => ResourceAllocation::Type1,
        _ => ResourceAllocation::DynamicSwitch,
    };
    let rows = number(&given[format!("{channel}-TimeDomainAllocationList entries")]);
    part.time_allocations = vec![TimeAllocation::new(MappingType::A, 0, 0..14); rows];
    part.harq_process_bits = number(&given[format!("harq-ProcessNumberSizeDCI-{format}")]);
    part.dmrs.config_type = if given["dmrs-Type"] == 1 { DmrsType::Type1 } else { DmrsType::Type2 };
    part.dmrs.max_length = number(&given["maxLength"]);
    part.code_block_groups = number(&given["maxCodeBlockGroupsPerTransportBlock"]);
}

fn configured(given: &Value) -> Ue {
    let mut ue = Ue::new(0, number(&given["active_dl_bwp_num_rb"]));
    ue.config.uplink.part.bwp = ue.part(0, number(&given["active_ul_bwp_num_rb"]));
    ue.config.uplink.initial_bwp = ue.part(0, number(&given["initial_ul_bwp_num_rb"]));
    let config = &mut ue.config;
    let has_coreset0 = !given["coreset0_num_rb"].is_null();
    config.initial_size =
        number(&given[if has_coreset0 { "coreset0_num_rb" } else { "initial_dl_bwp_num_rb" }]);
    config.monitors_fallback = given["formats0-0-And-1-0 in a UE-specific search space"] == true;
    config.monitors_non_fallback = true;
    config.carrier_indicator = given["cif-Presence"] == true;
    config.dynamic_harq_codebook = given["pdsch-HARQ-ACK-Codebook"] == "dynamic";
    config.two_sub_codebooks = given["two HARQ-ACK sub-codebooks"] == true;
    config.several_cells = given["several DL serving cells"] == true;

    let (downlink, own) = (&mut config.downlink, &given["downlink"]);
    configure_part(&mut downlink.part, own, "pdsch", "1-1");
    downlink.vrb_bundle_size = (own["vrb-ToPRB-Interleaver"] == true).then_some(2);
    downlink.dynamic_bundle = (own["prb-BundlingType"] == "dynamicBundling").then_some(DynamicBundle::Four);
    downlink.rate_match_groups =
        (1..=2).filter(|group| own[format!("rateMatchPatternGroup{group}")] == true).count();
    downlink.zp_csi_rs_sets = number(&own["aperiodic ZP CSI-RS resource sets"]);
    downlink.max_codewords = number(&own["maxNrofCodeWordsScheduledByDCI"]);
    downlink.feedback_timings = number(&own["dl-DataToUL-ACK entries"]);
    downlink.tci_present = own["tci-PresentInDCI"] == true;
    downlink.cbg_flush = own["codeBlockGroupFlushIndicator"] == true;

    let (uplink, own) = (&mut config.uplink, &given["uplink"]);
    configure_part(&mut uplink.part, own, "pusch", "0-1");
    uplink.hopping = (own["frequencyHopping"] == true).then_some(Hopping::IntraSlot);
    uplink.transform_precoding = own["transformPrecoder"] == true;
    uplink.srs_resources = number(&own["N_SRS"]);
    uplink.max_rank = number(&own["maxRank"]) + number(&own["maxMIMO-Layers"]);
    let codebook = |subset| TxConfig::Codebook(number(&own["nrofSRS-Ports"]), subset);
    uplink.tx_config = match own["codebookSubset"].as_str() {
        None => TxConfig::NonCodebook,
        Some("nonCoherent") => codebook(CodebookSubset::NonCoherent),
        Some("partialAndNonCoherent") => codebook(CodebookSubset::Partial),
        Some(_) => codebook(CodebookSubset::Full),
    };
    uplink.csi_request_bits = number(&own["reportTriggerSize"]);
    uplink.dynamic_beta_offsets = own["betaOffsets"] == "dynamic";
    ue
}

/// The field that the standard calls `name` in one of the formats.
fn named(name: &str) -> DciField {
    let name = name.replace("1st d", "D").replace("port(s)", "ports");
    let name = name.split(" for scheduled").next().unwrap();
    *DciField::ALL.iter().find(|field| field.name() == name).unwrap_or_else(|| panic!("{name}"))
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn fields_and_sizes_are_ocudu_s() {
    let cases: Value = std::fs::read_to_string(data_path("ocudu/dci.json")).unwrap().parse().unwrap();
    let mut count = 0;
    for (index, case) in cases.as_array().unwrap().iter().enumerate() {
        let ue = configured(&case["config"]);
        for (name, expected) in case["dci"].as_object().unwrap() {
            let layout = layout(&ue, name);
            let listed = || expected["fields"].as_array().unwrap().iter();
            let field = |entry: &Value| named(entry[0].as_str().unwrap());
            let widths: Vec<_> = listed().map(|entry| (field(entry), number(&entry[1]))).collect();
            assert_eq!(Vec::from_iter(layout.fields()), widths, "case {index}, {name}");
            let values = dci(&Vec::from_iter(listed().map(|entry| (field(entry), number(&entry[2])))));
            let bits: Bits = expected["bits"].as_str().unwrap().chars().map(|digit| digit == '1').collect();
            assert_eq!(layout.size(), number(&expected["size"]), "case {index}, {name}");
            assert_eq!(layout.pack(&values).unwrap(), bits, "case {index}, {name}");
            assert_eq!(layout.unpack(&bits), Some(values), "case {index}, {name}");
            count += 1;
        }
    }
    assert_eq!(count, 25 * 6 + 11 * 4);
}

/// Before any padding, 1_0 has 28 bits beside its frequency assignment, and 0_0 has 20. With nothing configured,
/// 1_1 has 34 and 0_1 has 28. That assignment takes 7 bits for 12 blocks, 9 for 24, 11 for 51, 13 for 106, and 16 for 273.
#[test]
fn sizes_are_aligned_step_by_step() {
    let with = |initial: usize, downlink: usize, uplink: usize| {
        let mut ue = Ue::new(0, uplink);
        ue.config.downlink.part.bwp = ue.part(0, downlink);
        ue.config.initial_size = initial;
        ue.config.monitors_fallback = true;
        ue.config.monitors_non_fallback = true;
        ue
    };
    // Step 2 adds a bit to 0_1.
    assert_eq!(sizes(&with(51, 51, 51)), [39, 39, 39, 39, 40, 45]);
    // That bit makes four sizes, so step 4A takes it away again.
    assert_eq!(sizes(&with(24, 51, 51)), [37, 37, 37, 37, 39, 45]);

    // Step 0 truncates 0_0, and step 1 pads 1_0.
    let mut narrow = with(12, 12, 273);
    narrow.config.monitors_non_fallback = false;
    assert_eq!(sizes(&narrow)[..4], [35, 35, 36, 36]);
    assert_eq!(
        ["0_0 common", "0_0 ue"].map(|name| layout(&narrow, name).width(FrequencyAssignment)),
        [15, 16]
    );

    // Two sizes of formats 2_x lead to step 4C, and three are too many.
    let mut busy = with(24, 106, 51);
    busy.config.group_sizes = vec![20];
    assert_eq!(sizes(&busy), [37, 37, 37, 37, 39, 47]);
    busy.config.group_sizes = vec![20, 21];
    assert_eq!(sizes(&busy), [37, 37, 37, 37, 47, 47]);
    busy.config.group_sizes = vec![20, 21, 22];
    assert_eq!(busy.uplink(Grant::F0_1, GrantRnti::C, false).unwrap_err().key(), "dci_config");

    // Without 0_1 and 1_1, it takes three to reach step 4A, and four are too many.
    busy.config.monitors_non_fallback = false;
    assert_eq!(layout(&busy, "1_0 ue").size(), 37);
    busy.config.group_sizes = vec![20, 21];
    assert_eq!(layout(&busy, "1_0 ue").size(), 41);
    busy.config.group_sizes = vec![20, 21, 22, 23];
    assert_eq!(busy.uplink(Grant::F0_0, GrantRnti::C, false).unwrap_err().key(), "dci_config");

    // After step 4A, 0_0 and 0_1 would both have 39 bits. Before it, 1_0 has 41.
    let mut clash = with(51, 106, 51);
    assert_eq!(sizes(&clash), [39, 39, 41, 41, 39, 47]);
    clash.config.group_sizes = vec![20, 21];
    assert!(clash.uplink(Grant::F0_1, GrantRnti::C, false).unwrap_err().message().contains("39 bits"));
}

#[test]
fn channel_access_and_fr2_2_add_two_bits() {
    let mut ue = Ue::new(0, 51);
    ue.config.fr2_2 = true;
    assert_eq!(sizes(&ue)[..4], [41, 41, 39, 39]);
    assert_eq!(layout(&ue, "1_0 common").width(ChannelAccess), 0);
    ue.config.channel_access = true;
    assert_eq!(sizes(&ue)[..4], [41; 4]);
    assert_eq!(
        ["0_0 ue", "1_0 ue"].map(|name| layout(&ue, name).fields().last()),
        [Some((ChannelAccess, 2)); 2]
    );
}

#[test]
fn later_fields_take_their_places_with_the_stated_bits() {
    let mut ue = Ue::new(0, 51);
    ue.config.downlink.part.field_bits =
        [(Dai, 6), (OneShotHarq, 1), (Priority, 1), (MinimumOffset, 1)].into();
    let tail = [
        (Dai, 6),
        (Tpc, 2),
        (PucchResource, 3),
        (FeedbackTiming, 3),
        (OneShotHarq, 1),
        (AntennaPorts, 4),
        (SrsRequest, 2),
        (DmrsInitialization, 1),
        (Priority, 1),
        (MinimumOffset, 1),
    ];
    assert!(Vec::from_iter(layout(&ue, "1_1").fields()).ends_with(&tail));
    for (field, bits) in [(Priority, 2), (Mcs, 4), (OpenLoopPower, 1)] {
        ue.config.downlink.part.field_bits = [(field, bits)].into();
        let error = ue.downlink(DciFormat::F1_1, RntiType::C, SearchSpace::Ue).unwrap_err();
        assert_eq!(error.key(), format!("dci_config.downlink.field_bits.{}", field.key()));
    }
}

#[test]
fn a_field_that_does_not_fit_is_named_and_the_other_direction_does_not_unpack() {
    let ue = Ue::new(0, 51);
    let [downlink, uplink] = ["1_0 ue", "0_0 ue"].map(|name| layout(&ue, name));
    assert_eq!(uplink.pack(&dci(&[(Rv, 4)])).unwrap_err().key(), "rv");
    assert_eq!(uplink.pack(&dci(&[(PucchResource, 1)])).unwrap_err().key(), "pucch_resource");
    assert_eq!(downlink.unpack(&uplink.pack(&Dci::default()).unwrap()), None);
    assert_eq!(uplink.unpack(&downlink.pack(&Dci::default()).unwrap()), None);
    assert_eq!(uplink.unpack(&Bits::zeros(38)), None);
}

#[test]
fn all_ones_make_a_pdcch_order() {
    let format = Ue::new(0, 48).downlink(DciFormat::F1_0, RntiType::C, SearchSpace::Common).unwrap();
    let bits: Bits =
        fields(&[(1, 1), (2047, 11), (37, 6), (0, 1), (5, 6), (9, 4), (0, 10)]).into_iter().collect();
    let order = format.pdcch_order(&format.layout().unpack(&bits).unwrap()).unwrap();
    let expected = dci(&[(FrequencyAssignment, 2047), (PreambleIndex, 37), (SsbIndex, 5), (PrachMask, 9)]);
    assert_eq!((order.unpack(&bits), order.pack(&expected).unwrap()), (Some(expected), bits));
    assert_eq!(format.pdcch_order(&dci(&[(FrequencyAssignment, 1023)])), None);
}
