//! From DCI 1_0 and 1_1 to the PDSCH and back, with numbers from TS 38.214 5.1 and the tables of TS 38.212 7.3.1.2.2.

use nrwave_phy::bits::Bits;
use nrwave_phy::carrier::{Crb, CyclicPrefix, Numerology, SymbolClock};
use nrwave_phy::channel::dci::{DownlinkDci, DynamicBundle, PdschGrant, PtrsSetup, ResourceAllocation};
use nrwave_phy::channel::pdsch::{DefaultAllocation, TimeAllocation};
use nrwave_phy::channel::scheduling::DciFormat::{F1_0, F1_1};
use nrwave_phy::channel::scheduling::SearchSpace::{self, Common, Type0};
use nrwave_phy::grid::Reserved;
use nrwave_phy::id::{Rnti, RntiType};
use nrwave_phy::modulation::Modulation;
use nrwave_phy::reference::{DmrsType, MappingType};
use nrwave_phy::transport::DciField::{self, *};
use nrwave_phy::transport::McsTable;
use nrwave_testdata::{Value, data_path};

use super::{Dice, Ue, crbs, dci, riv};
use crate::support::carrier;

#[track_caller]
fn grant(format: &DownlinkDci, values: &[(DciField, usize)]) -> PdschGrant {
    format.grant(&dci(values), Rnti(17), None).unwrap()
}

fn tbs(ue: &Ue, grant: &PdschGrant) -> Option<usize> {
    let (pdsch, layout) = grant.channel(&ue.carrier, &Reserved::new(&ue.carrier)).unwrap();
    let size = grant.block_size(&pdsch, &layout, 0)?;
    Some(grant.code(&pdsch, 0, size).unwrap().tbs())
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn real_cells_grant_the_sib1_that_they_send() {
    let cells: Value = std::fs::read_to_string(data_path("cells/answers.json")).unwrap().parse().unwrap();
    let cells = cells.as_object().unwrap().values().map(|cell| &cell["decoded_here"]);
    let cells: Vec<&Value> = cells.filter(|cell| cell["dci"].is_object()).collect();
    assert_eq!(cells.len(), 6);
    for cell in cells {
        let number = |table: &str, key: &str| cell[table][key].as_u64().unwrap() as usize;
        let mut ue = Ue::new(0, 106);
        ue.coreset = (0, 7);
        ue.config.initial_size = number("pdcch", "coreset_num_rb");
        let format = ue.downlink(F1_0, RntiType::Si, Type0).unwrap();
        let bits: Bits = cell["dci"]["bits"].as_str().unwrap().chars().map(|digit| digit == '1').collect();
        assert_eq!(format.layout().size(), bits.len());
        let grant = format.grant(&format.layout().unpack(&bits).unwrap(), Rnti(0xFFFF), None).unwrap();
        let (_, layout) = grant.channel(&ue.carrier, &Reserved::new(&ue.carrier)).unwrap();
        assert_eq!(grant.blocks, crbs((7 + number("dci", "start_rb")..).take(number("dci", "num_rb"))));
        assert_eq!(
            [grant.symbols.start, grant.symbols.len()],
            ["start_symbol", "num_symbols"].map(|key| number("pdsch", key))
        );
        assert_eq!(Value::from_iter(layout.dmrs_symbols()), cell["pdsch"]["dmrs_symbols"]);
        assert_eq!(
            (tbs(&ue, &grant), grant.codewords[0].rv),
            (Some(number("pdsch", "tbs")), number("dci", "rv"))
        );
        assert_eq!(format.layout().pack(&format.fields(&grant, &[]).unwrap()).unwrap(), bits);
    }
}

#[test]
fn the_rnti_and_the_search_space_choose_what_applies() {
    use RntiType::{C, McsC, MsgB, P, Ra, Si, Tc};
    let mut ue = Ue::new(3, 100);
    ue.coreset = (0, 11);
    ue.config.initial_size = 24;
    ue.config.downlink.default_allocation = DefaultAllocation::C;
    let part = &mut ue.config.downlink.part;
    part.time_allocations = vec![TimeAllocation::new(MappingType::A, 1, 1..9)];
    part.data_scrambling_id = Some(900);
    part.dmrs.scrambling_ids = [Some(4000), None];
    part.mcs_table = McsTable::Qam64LowSe;
    part.overhead = 6;
    // The first block, symbols, n_ID, N_ID, the DM-RS's reference, MCS 0's rate and the overhead.
    for (rnti_type, space, expected) in [
        (Si, Type0, (11, 2..4, 301, 301, 11, 120, 0)),
        (Si, Common, (11, 2..4, 301, 301, 0, 120, 0)),
        (P, Common, (11, 2..4, 301, 301, 0, 120, 0)),
        (Ra, Common, (11, 2..14, 301, 301, 0, 120, 0)),
        (MsgB, Common, (11, 2..14, 301, 301, 0, 120, 0)),
        (Tc, Common, (11, 2..14, 301, 301, 0, 120, 6)),
        (C, Common, (11, 2..14, 301, 4000, 0, 120, 6)),
        (McsC, Common, (11, 2..14, 301, 4000, 0, 30, 6)),
        (C, SearchSpace::Ue, (3, 1..9, 900, 4000, 0, 30, 6)),
    ] {
        let made = grant(&ue.downlink(F1_0, rnti_type, space).unwrap(), &[(ShortMessagesIndicator, 1)]);
        let dmrs = &made.config.dmrs;
        assert_eq!(dmrs.cdm_groups_without_data, if made.symbols.len() == 2 { 1 } else { 2 });
        let rate = (1024.0 * made.codewords[0].mcs.unwrap().code_rate()) as usize;
        let ids = [made.config.scrambling_id, dmrs.scrambling_ids[0]];
        let found =
            (made.blocks[0].0, made.symbols, ids[0], ids[1], dmrs.reference_block.0, rate, made.overhead);
        assert_eq!(found, expected, "{rnti_type:?} in {space:?}");
    }
    // The common list replaces every default table but SIB1's.
    ue.config.downlink.part.common_time_allocations = vec![TimeAllocation::new(MappingType::A, 0, 0..7)];
    let symbols = |rnti_type, space| grant(&ue.downlink(F1_0, rnti_type, space).unwrap(), &[]).symbols;
    assert_eq!([symbols(Si, Type0), symbols(Si, Common), symbols(C, Common)], [2..4, 0..7, 0..7]);

    let extended = SymbolClock::new(Numerology::from_khz(60).unwrap(), CyclicPrefix::Extended).unwrap();
    let format = Ue::on(carrier(extended, 0, 24), 0, 24).format_1_1();
    assert_eq!([0, 11].map(|row| grant(&format, &[(TimeAssignment, row)]).symbols), [2..8, 1..12]);
}

#[test]
fn a_block_is_scaled_or_keeps_its_size() {
    // 10 blocks of 108 elements carry 2160 bits, of which MCS 5 makes 799.5, 399.7 or 199.9.
    let ue = Ue::new(0, 48);
    let format = ue.downlink(F1_0, RntiType::Ra, Common).unwrap();
    let values = |scaling| [(FrequencyAssignment, riv(48, 0, 10)), (Mcs, 5), (TbScaling, scaling)];
    assert_eq!(
        [0, 1, 2].map(|scaling| tbs(&ue, &grant(&format, &values(scaling)))),
        [808, 408, 192].map(Some)
    );

    let again = grant(&ue.format_1_1(), &[(Mcs, 30)]);
    assert_eq!((tbs(&ue, &again), again.config.modulation[0]), (None, Modulation::Qam16));
}

#[test]
fn what_is_reserved_or_schedules_nothing_is_named() {
    let mut ue = Ue::new(0, 48);
    ue.config.downlink.default_allocation = DefaultAllocation::B;
    ue.config.downlink.part.dedicated_bwps = 1;
    ue.config.carrier_indicator = true;
    let common = |rnti_type| ue.downlink(F1_0, rnti_type, Common).unwrap();
    for (format, field, value) in [
        (common(RntiType::Ra), TbScaling, 3),
        (common(RntiType::Ra), Mcs, 10),
        (common(RntiType::Si), Mcs, 29),
        (common(RntiType::Si), TimeAssignment, 15),
        (common(RntiType::P), ShortMessagesIndicator, 2),
        (common(RntiType::C), FrequencyAssignment, 48 * 49 / 2),
        (ue.format_1_1(), AntennaPorts, 12),
        (ue.format_1_1(), BwpIndicator, 1),
        (ue.format_1_1(), CarrierIndicator, 1),
    ] {
        let error = format.grant(&dci(&[(field, value)]), Rnti(1), None).unwrap_err();
        assert_eq!(error.key(), format!("dci.{}", field.key()));
    }
}

#[test]
fn blocks_come_in_steps_in_groups_or_interleaved() {
    // Step 4A sizes 1_0 for 24 blocks, which on 106 count in fours.
    let mut ue = Ue::new(5, 106);
    ue.config.initial_size = 24;
    ue.config.monitors_non_fallback = true;
    let format = ue.downlink(F1_0, RntiType::C, SearchSpace::Ue).unwrap();
    assert_eq!(grant(&format, &[(FrequencyAssignment, riv(24, 3, 20))]).blocks, crbs(17..97));

    // 14 groups of 8, of which the first has 3 blocks and the last 7. Type 1 takes 13 bits.
    ue.config.downlink.part.resource_allocation = ResourceAllocation::DynamicSwitch;
    ue.config.downlink.vrb_bundle_size = Some(4);
    let blocks = |value, interleaved| {
        grant(&ue.format_1_1(), &[(FrequencyAssignment, value), (VrbInterleaved, interleaved)]).blocks
    };
    assert_eq!(blocks(0b010_1000_0000_0001, 1), crbs((5..8).chain(16..24).chain(104..111)));
    assert_eq!(blocks(1 << 14 | riv(106, 2, 6), 0), crbs(7..13));
    // Of 27 bundles, number 1 goes to 13 and number 2 to 1.
    assert_eq!(blocks(1 << 14 | riv(106, 2, 6), 1), crbs([7, 56, 57, 58, 59, 8]));

    ue.config.downlink.dynamic_bundle = Some(DynamicBundle::FourOrWideband);
    let bundle = |indicator, len| {
        let values = [(FrequencyAssignment, 1 << 14 | riv(106, 0, len)), (PrbBundling, indicator)];
        grant(&ue.format_1_1(), &values).config.prg_size
    };
    assert_eq!([bundle(0, 54), bundle(1, 53), bundle(1, 54)], [Some(2), Some(4), None]);
}

#[test]
fn antenna_ports_are_the_tables() {
    use DmrsType::{Type1, Type2};
    // For each table its field's bits, its rows for one codeword and for two, and the last of the first kind.
    for (config_type, enhanced, max_length, bits, counts, last) in [
        (Type1, false, 1, 4, [12, 0], &[0, 2][..]),
        (Type1, false, 2, 5, [31, 4], &[0, 2, 4, 6]),
        (Type2, false, 1, 5, [24, 2], &[0, 2]),
        (Type2, false, 2, 6, [58, 6], &[8, 9]),
        (Type1, true, 1, 5, [27, 4], &[2, 3, 10, 11]),
        (Type1, true, 2, 7, [66, 16], &[6, 7, 14, 15]),
        (Type2, true, 1, 6, [54, 10], &[4, 5, 16, 17]),
        (Type2, true, 2, 8, [136, 26], &[10, 11, 22, 23]),
    ] {
        let mut ue = Ue::new(0, 24);
        ue.config.downlink.max_codewords = 2;
        let dmrs = &mut ue.config.downlink.part.dmrs;
        (dmrs.config_type, dmrs.enhanced, dmrs.max_length, dmrs.additional_position) =
            (config_type, enhanced, max_length, 1);
        let format = ue.format_1_1();
        assert_eq!(format.layout().width(AntennaPorts), bits);
        for (codewords, rv2) in [(1, 1), (2, 0)] {
            let read =
                |value| format.grant(&dci(&[(AntennaPorts, value), (Mcs2, 26), (Rv2, rv2)]), Rnti(1), None);
            let grants: Vec<PdschGrant> = (0..1 << bits).filter_map(|value| read(value).ok()).collect();
            assert_eq!(grants.len(), counts[codewords - 1]);
            for grant in &grants {
                // The ports must be among those that TS 38.211 has for the row's groups and symbols.
                let (pdsch, _) = grant.channel(&ue.carrier, &Reserved::new(&ue.carrier)).unwrap();
                assert_eq!(pdsch.codewords(), codewords);
            }
            if codewords == 1 {
                assert!(
                    grants[counts[0] - 1]
                        .config
                        .dmrs
                        .ports
                        .iter()
                        .map(|port| port - 1000)
                        .eq(last.iter().copied())
                );
            }
        }
    }
}

#[test]
fn the_second_block_alone_takes_the_first_codeword() {
    let mut ue = Ue::new(0, 24);
    ue.config.downlink.max_codewords = 2;
    let made = grant(&ue.format_1_1(), &[(Mcs, 26), (Rv, 1), (Mcs2, 12), (Rv2, 3), (NewData2, 1)]);
    let [codeword] = made.codewords[..] else { panic!("{made:?}") };
    assert_eq!((codeword.transport_block, codeword.rv, codeword.new_data_indicator), (1, 3, true));
    assert_eq!(made.config.modulation[0], Modulation::Qam16);
}

#[test]
fn thresholds_set_the_ptrs() {
    let mut ue = Ue::new(0, 48);
    let mut setup = PtrsSetup::default();
    let mut densities = |setup: PtrsSetup, mcs: [usize; 2], len: usize| {
        ue.config.downlink.part.ptrs = Some(setup);
        let [now, first] = mcs.map(|mcs| dci(&[(Mcs, mcs), (FrequencyAssignment, riv(48, 0, len))]));
        let ptrs = ue.format_1_1().grant(&now, Rnti(1), Some(&first)).unwrap().config.ptrs;
        ptrs.map(|ptrs| (ptrs.time_density, ptrs.frequency_density))
    };
    for (mcs, len, expected) in [(10, 3, Some((1, 2))), (9, 3, None), (10, 2, None)] {
        assert_eq!(densities(setup, [mcs; 2], len), expected);
    }
    setup.mcs_thresholds = Some([4, 12, 12]);
    setup.block_thresholds = Some([2, 20]);
    for (mcs, len, expected) in [(3, 2, None), (4, 1, None), (4, 2, Some((4, 2))), (12, 20, Some((1, 4)))] {
        assert_eq!(densities(setup, [mcs; 2], len), expected);
        assert_eq!(densities(setup, [31, mcs], len), expected);
    }
}

#[test]
fn any_dci_is_refused_or_gives_a_grant_that_leads_back_to_it() {
    use RntiType::{C, Cs, McsC, P, Ra, Si, Tc};
    let mut count = 0;
    for seed in 0..2000 {
        let mut dice = Dice::new(seed);
        let mut ue = dice.ue();
        ue.config.downlink.max_codewords = dice.pick(&[1, 2]);
        ue.config.downlink.vrb_bundle_size = dice.pick(&[None, Some(2), Some(4)]);
        ue.config.downlink.dynamic_bundle = dice.pick(&[None, Some(DynamicBundle::TwoOrWideband)]);
        let format = match dice.flip() {
            true => ue.downlink(dice.pick(&[F1_0, F1_1, F1_1]), dice.pick(&[C, McsC, Cs]), SearchSpace::Ue),
            false => ue.downlink(F1_0, dice.pick(&[C, Si, P, Ra, Tc]), dice.pick(&[Type0, Common])),
        };
        let Ok(format) = format else { continue };
        let sent = dice.dci(format.layout());
        assert_eq!(format.layout().unpack(&format.layout().pack(&sent).unwrap()), Some(sent));
        let Ok(grant) = format.grant(&sent, Rnti(9), None) else { continue };
        assert!(grant.blocks.iter().all(|&block| block < Crb(275)));
        let derived = format.fields(&grant, &[]).unwrap_or_else(|error| panic!("{seed}: {error}"));
        assert_eq!(format.grant(&derived, Rnti(9), None).unwrap(), grant, "{seed}");
        count += 1;
    }
    assert!(count > 1000, "{count}");
}
