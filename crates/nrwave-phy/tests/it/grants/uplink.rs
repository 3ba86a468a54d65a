//! From DCI 0_0 and 0_1 to the PUSCH and back, with numbers from TS 38.214 6 and the tables of TS 38.212 7.3.1.1.2.

use nrwave_phy::channel::dci::CodebookSubset::{Full, NonCoherent, Partial};
use nrwave_phy::channel::dci::{Hopping, PtrsSetup, PuschGrant, TxConfig, UplinkDci};
use nrwave_phy::channel::pusch::{Grant, GrantRnti, PuschCode};
use nrwave_phy::id::Rnti;
use nrwave_phy::modulation::{Constellation, Modulation};
use nrwave_phy::reference::{DmrsType, MappingType};
use nrwave_phy::transport::DciField::{self, *};

use super::{Dice, Ue, crbs, dci, riv};
use crate::support::{carrier, clock};

fn read(format: &UplinkDci, values: &[(DciField, usize)]) -> Option<PuschGrant> {
    format.grant(&dci(values), Rnti(17), None).ok()
}

#[test]
fn a_grant_gives_a_reference_channel() {
    // G-FR1-A4-11 of TS 38.104 table A.4-2.
    let mut ue = Ue::new(0, 24);
    ue.config.uplink.part.dmrs.additional_position = 1;
    let values = [(FrequencyAssignment, riv(24, 0, 24)), (Mcs, 16), (AntennaPorts, 2), (UlSch, 1)];
    let grant = read(&ue.format_0_1(), &values).unwrap();
    let (pusch, layout) = grant.channel(&ue.carrier, 0).unwrap();
    let code = PuschCode::new(&pusch, &layout, &grant.coding.unwrap()).unwrap();
    assert_eq!((code.tbs(), pusch.bits(&layout)), (8968, 13824));
}

#[test]
fn the_default_table_counts_from_j() {
    for (khz, j) in [(15, 1), (30, 1), (60, 2), (120, 3), (480, 11), (960, 21)] {
        let format = Ue::on(carrier(clock(khz), 0, 24), 0, 24).format_0_1();
        let row = |row| {
            let grant = read(&format, &[(TimeAssignment, row)]).unwrap();
            (grant.config.mapping_type, grant.slot_offset, grant.symbols)
        };
        assert_eq!([row(4), row(15)], [(MappingType::B, j, 4..14), (MappingType::A, j + 3, 0..10)]);
    }
}

#[test]
fn precoding_information_gives_the_layers_and_the_tpmi() {
    // The first and last rows of each stretch in tables 7.3.1.1.2-2 to -5, as (value, layers, TPMI).
    let four = [
        (3, 1, 3),
        (4, 2, 0),
        (9, 2, 5),
        (10, 3, 0),
        (11, 4, 0),
        (12, 1, 4),
        (19, 1, 11),
        (20, 2, 6),
        (27, 2, 13),
    ];
    let more =
        [(28, 3, 1), (31, 4, 2), (32, 1, 12), (47, 1, 27), (48, 2, 14), (55, 2, 21), (56, 3, 3), (61, 4, 4)];
    for (ports, max_rank, subset, count, rows) in [
        (4, 4, NonCoherent, 12, &four[..5]),
        (4, 4, Partial, 32, &four),
        (4, 4, Full, 62, &more),
        (4, 1, Partial, 12, &[(11, 1, 11)]),
        (4, 1, Full, 28, &[(27, 1, 27)]),
        (2, 2, NonCoherent, 3, &[(2, 2, 0)]),
        (2, 2, Full, 9, &[(3, 1, 2), (6, 1, 5), (7, 2, 1), (8, 2, 2)]),
        (2, 1, Full, 6, &[(5, 1, 5)]),
    ] {
        let mut ue = Ue::new(0, 24);
        ue.config.uplink.tx_config = TxConfig::Codebook(ports, subset);
        ue.config.uplink.max_rank = max_rank;
        let format = ue.format_0_1();
        let grants: Vec<_> = (0..64).filter_map(|value| read(&format, &[(Precoding, value)])).collect();
        assert_eq!(grants.len(), count);
        for &(value, layers, tpmi) in rows {
            let config = &grants[value].config;
            assert_eq!((config.dmrs.ports.len(), config.codebook.unwrap().tpmi), (layers, tpmi));
        }
    }
}

#[test]
fn without_a_codebook_each_srs_resource_is_a_layer() {
    let mut ue = Ue::new(0, 24);
    ue.config.uplink.tx_config = TxConfig::NonCodebook;
    // Tables 7.3.1.1.2-29 and -31.
    for (resources, max_rank, bits, expected) in
        [(3, 2, 3, "111222"), (4, 4, 4, "111122222233334"), (2, 4, 2, "112")]
    {
        ue.config.uplink.srs_resources = resources;
        ue.config.uplink.max_rank = max_rank;
        let format = ue.format_0_1();
        let grants = (0..16).filter_map(|value| read(&format, &[(SrsResource, value)]));
        let layers: String = grants.map(|grant| grant.config.dmrs.ports.len().to_string()).collect();
        assert_eq!((format.layout().width(SrsResource), &*layers), (bits, expected));
    }
}

#[test]
fn antenna_ports_are_the_tables() {
    use DmrsType::{Type1, Type2};
    for (config_type, enhanced, max_length, bits, counts) in [
        (Type1, false, 1, 3, [6, 4, 1, 1]),
        (Type1, false, 2, 4, [14, 10, 3, 4]),
        (Type2, false, 1, 4, [12, 7, 3, 2]),
        (Type2, false, 2, 5, [28, 19, 6, 5]),
        (Type1, true, 1, 4, [12, 8, 5, 5]),
        (Type1, true, 2, 5, [32, 31, 16, 17]),
        (Type2, true, 1, 5, [24, 15, 10, 8]),
        (Type2, true, 2, 6, [56, 39, 19, 14]),
    ] {
        let mut ue = Ue::new(0, 24);
        ue.config.uplink.tx_config = TxConfig::Codebook(4, Full);
        ue.config.uplink.max_rank = 4;
        let dmrs = &mut ue.config.uplink.part.dmrs;
        (dmrs.config_type, dmrs.enhanced, dmrs.max_length, dmrs.additional_position) =
            (config_type, enhanced, max_length, 1);
        let format = ue.format_0_1();
        assert_eq!(format.layout().width(AntennaPorts), bits);
        for (index, precoding) in [0, 4, 10, 11].into_iter().enumerate() {
            let grants = (0..1 << bits)
                .filter_map(|value| read(&format, &[(Precoding, precoding), (AntennaPorts, value)]));
            // The ports must be among those that TS 38.211 has for the row's groups and symbols.
            let layers: Vec<usize> =
                grants.map(|grant| grant.channel(&ue.carrier, 0).unwrap().0.layers()).collect();
            assert_eq!(layers, vec![index + 1; counts[index]]);
        }
    }
}

#[test]
fn transform_precoding_has_its_own_ports_mcs_and_ptrs() {
    let mut ue = Ue::new(0, 24);
    let uplink = &mut ue.config.uplink;
    uplink.transform_precoding = true;
    uplink.pi2_bpsk = true;
    uplink.part.dmrs.low_papr = true;
    uplink.part.dmrs.max_length = 2;
    uplink.part.ptrs.insert(PtrsSetup::default()).sample_thresholds = Some([2, 4, 4, 10, 20]);
    let format = ue.format_0_1();
    // Row 9 of tables 7.3.1.1.2-7A and -7.
    for (mcs, modulation, port, n_scid) in [
        (1, Constellation::Pi2Bpsk, 1004, true),
        (28, Constellation::Pi2Bpsk, 1004, true),
        (2, Modulation::Qpsk.into(), 1005, false),
        (31, Modulation::Qam64.into(), 1005, false),
    ] {
        let config = read(&format, &[(Mcs, mcs), (AntennaPorts, 9)]).unwrap().config;
        assert_eq!((config.modulation, config.dmrs.ports[0], config.dmrs.n_scid), (modulation, port, n_scid));
    }
    let groups = |len| {
        let ptrs = read(&format, &[(FrequencyAssignment, riv(24, 0, len))]).unwrap().config.ptrs;
        ptrs.map(|ptrs| (ptrs.groups, ptrs.samples_per_group))
    };
    assert_eq!([1, 3, 4, 10, 20].map(groups), [None, Some((2, 2)), Some((4, 2)), Some((4, 4)), Some((8, 4))]);
}

#[test]
fn the_association_names_the_layers_of_the_ptrs() {
    let mut ue = Ue::new(0, 24);
    ue.config.uplink.tx_config = TxConfig::Codebook(4, Full);
    ue.config.uplink.max_rank = 4;
    // Value 11 is the identity on four layers, 10 that on three, and 60 a fully coherent matrix.
    for (ports, precoding, association, expected) in [
        (1, 11, 2, Some(vec![2])),
        (1, 10, 3, None),
        (2, 11, 0b10, Some(vec![2, 1])),
        (2, 11, 0b01, Some(vec![0, 3])),
        (2, 10, 0b01, None),
        (2, 60, 0, None),
    ] {
        ue.config.uplink.part.ptrs.insert(PtrsSetup::default()).ports = ports;
        let grant = read(&ue.format_0_1(), &[(Precoding, precoding), (PtrsAssociation, association)]);
        assert_eq!(grant.map(|grant| grant.config.ptrs.unwrap().layers), expected);
    }
}

#[test]
fn the_first_bits_choose_the_second_hop() {
    let mut ue = Ue::new(4, 100);
    ue.config.uplink.initial_bwp = ue.part(10, 50);
    ue.config.uplink.hopping = Some(Hopping::InterSlot);
    ue.config.uplink.hopping_offsets = vec![10, 20, 30, 98];
    let hops = |format: &UplinkDci, value| {
        let grant = read(format, &[(FrequencyAssignment, value), (FrequencyHopping, 1)])?;
        Some((grant.blocks, grant.second_hop.unwrap()))
    };
    let expected =
        |first: usize, kind, second: usize| Some((crbs(first..first + 3), (kind, crbs(second..second + 3))));
    assert_eq!(hops(&ue.format_0_1(), 1 << 11 | riv(100, 5, 3)), expected(9, Hopping::InterSlot, 29));
    assert_eq!(hops(&ue.format_0_1(), 3 << 11 | riv(100, 5, 3)), expected(9, Hopping::InterSlot, 7));

    // Msg3 hops within the initial bandwidth part, by TS 38.213 table 8.3-1.
    let msg3 = ue.uplink(Grant::F0_0, GrantRnti::Tc, true).unwrap();
    for (bits, second) in [(0, 40), (1, 27), (2, 53)] {
        assert_eq!(hops(&msg3, bits << 9 | riv(50, 5, 3)), expected(15, Hopping::IntraSlot, second));
    }
    assert_eq!(hops(&msg3, 3 << 9), None);
    // Another RNTI in that search space takes only its size.
    let common = ue.uplink(Grant::F0_0, GrantRnti::C, true).unwrap();
    assert_eq!(read(&common, &[(FrequencyAssignment, riv(50, 5, 3))]).unwrap().blocks, crbs(9..12));
}

#[test]
fn interlaces_lie_in_the_named_rb_sets() {
    let blocks = |khz, num_rb, value| {
        let mut ue = Ue::on(carrier(clock(khz), 0, num_rb), 0, num_rb);
        ue.config.uplink.interlaced = true;
        read(&ue.format_0_1(), &[(FrequencyAssignment, value)]).unwrap().blocks
    };
    let members = |span: std::ops::Range<usize>, count: usize, interlaces: &[usize]| {
        crbs(span.filter(|block| interlaces.contains(&(block % count))))
    };
    // 106 blocks at 30 kHz are two RB sets, with a guard band of 6 between them.
    assert_eq!(blocks(30, 106, 0b10010 << 2 | riv(2, 1, 1)), members(56..106, 5, &[0, 3]));
    assert_eq!(blocks(30, 106, 0b00001 << 2 | riv(2, 0, 2)), members(0..106, 5, &[4]));
    assert_eq!(blocks(15, 106, riv(10, 2, 7)), members(0..106, 10, &[2, 3, 4, 5, 6, 7, 8]));
    assert_eq!(blocks(15, 106, 55 + 5), members(0..106, 10, &[2, 3, 4, 7, 8, 9]));
}

#[test]
fn any_dci_is_refused_or_gives_a_grant_that_leads_back_to_it() {
    let mut count = 0;
    for seed in 0..2000 {
        let mut dice = Dice::new(seed);
        let mut ue = dice.ue();
        let uplink = &mut ue.config.uplink;
        uplink.interlaced = dice.pick(&[true, false, false, false]);
        uplink.hopping = dice.pick(&[None, Some(Hopping::IntraSlot), Some(Hopping::InterSlot)]);
        uplink.hopping_offsets = vec![3, 11];
        uplink.transform_precoding = dice.flip();
        uplink.msg3_transform_precoding = dice.flip();
        uplink.pi2_bpsk = dice.flip();
        uplink.max_rank = dice.pick(&[1, 2, 4]);
        uplink.srs_resources = dice.pick(&[1, 2, 4]);
        uplink.csi_request_bits = 2;
        let codebook = TxConfig::Codebook(dice.pick(&[1, 2, 4]), dice.pick(&[NonCoherent, Full]));
        uplink.tx_config = dice.pick(&[codebook, TxConfig::NonCodebook]);
        let format = match dice.flip() {
            true => ue.uplink(Grant::F0_1, dice.pick(&[GrantRnti::C, GrantRnti::McsC]), false),
            false => ue.uplink(Grant::F0_0, dice.pick(&[GrantRnti::C, GrantRnti::Tc]), dice.flip()),
        };
        let Ok(format) = format else { continue };
        let Ok(grant) = format.grant(&dice.dci(format.layout()), Rnti(9), None) else { continue };
        if grant.channel(&ue.carrier, 0).is_ok() {
            let derived = format.fields(&grant, &[]).unwrap_or_else(|error| panic!("{seed}: {error}"));
            assert_eq!(format.grant(&derived, Rnti(9), None).unwrap(), grant, "{seed}");
            count += 1;
        }
    }
    assert!(count > 600, "{count}");
}
