//! The PUSCH's transmitter and coding against the literal model, and against numbers in the standard.

use nrwave_phy::Complex32;
use nrwave_phy::bits::Bits;
use nrwave_phy::channel::pusch::{Codebook, Pusch, PuschCode, PuschCoding, PuschConfig, PuschPtrs};
use nrwave_phy::modulation::{Constellation, Modulation};
use nrwave_phy::reference::MappingType;
use nrwave_phy::sequence::Gold;
use nrwave_phy::transport::{McsTable, Placeholder, UciScratch, UplinkMcs};
use num_complex::Complex64;

use super::literal::{self, Multiplexing};
use super::{Dice, Setup, blocks, cell, encode, random_payload, transmit};
use crate::sch::send;
use crate::support::{assert_close, random_bits};

#[test]
fn dmrs_positions_are_those_of_the_tables() {
    let mut config = PuschConfig::default();
    config.dmrs.cdm_groups_without_data = 1;
    let kinds =
        [(MappingType::A, 2, 0), (MappingType::A, 3, 0), (MappingType::B, 2, 0), (MappingType::B, 2, 3)];
    for (kind, position, start) in kinds {
        for (length, more, hops) in [(1, 0..4, 1), (2, 0..2, 1), (1, 0..4, 2)] {
            for (more, count) in more.flat_map(|more| (hops..=14 - start).map(move |count| (more, count))) {
                (config.mapping_type, config.dmrs.type_a_position) = (kind, position);
                (config.dmrs.length, config.dmrs.additional_position) = (length, more);
                let setup = Setup {
                    config: config.clone(),
                    symbols: start..start + count,
                    hops: vec![blocks(5, 2); hops],
                    slot: 0,
                };
                let listed: Option<Vec<_>> = (0..hops).map(|hop| setup.model().dmrs_positions(hop)).collect();
                let is_excluded = position == 3 && (more == 3 || (length, count) == (2, 4));
                let expected = listed.filter(|_| !is_excluded).map(|positions| positions.concat());
                let found =
                    setup.build().ok().map(|(_, layout)| layout.dmrs_symbols().step_by(length).collect());
                assert_eq!(found, expected, "{setup:?}");
            }
        }
    }
}

/// Table 6.2.3.1-3 of TS 38.214, with the coherence of each TPMI from tables 7.3.1.1.2-2 and -4 of TS 38.212.
fn ptrs_boost_db(config: &PuschConfig) -> f64 {
    let Some(ptrs) = &config.ptrs else { return 0.0 };
    let (layers, ports) = (config.dmrs.ports.len(), ptrs.layers.len() as f64);
    match (layers, config.codebook.map(|codebook| (codebook.antenna_ports, codebook.tpmi))) {
        (1, _) => 0.0,
        _ if ptrs.power == 1 => [3.0, 4.77, 6.0][layers - 2],
        (2, Some((2, 1..) | (4, 14..))) => 3.0,
        (3, Some((_, 3..))) => 4.77,
        (4, Some((_, 3..))) => 6.0,
        (4, Some((_, 1..=2))) => 3.0 * ports,
        _ => 3.0 * ports - 3.0,
    }
}

#[test]
fn any_pusch_is_the_literal_models() {
    let mut seen = [0; 8];
    for (setup, pusch, layout) in Setup::any(400) {
        let (config, codeword) = (&setup.config, random_bits(7, pusch.bits(&layout)));
        let grid = transmit(&pusch, &layout, setup.slot, codeword.iter().copied().collect());
        setup.assert_grid(&setup.model().layers(&codeword, &[ptrs_boost_db(config); 2]), &grid);
        let (precoded, has_ptrs) = (config.transform_precoding, layout.ptrs_symbols().count() > 0);
        let kinds = [
            precoded && has_ptrs,
            precoded && pusch.config().dmrs.low_papr,
            precoded && config.sequence_hopping && layout.num_rb() >= 12,
            precoded && setup.hops[0].windows(2).any(|pair| pair[1].0 > pair[0].0 + 1),
            !precoded && has_ptrs && setup.hops.len() == 2,
            !precoded && has_ptrs && config.ptrs.as_ref().is_some_and(|ptrs| ptrs.layers.len() == 2),
            config.dmrs.enhanced && config.dmrs.ports.iter().any(|&port| port >= 1012),
            config.dmrs.length == 2 && precoded,
        ];
        seen.iter_mut().zip(kinds).for_each(|(count, is_kind)| *count += usize::from(is_kind));
    }
    assert!(seen.iter().all(|&count| count >= 3), "{seen:?}");
}

#[test]
fn uci_is_multiplexed_as_the_literal_model_does() {
    let mut seen = [[0; 2]; 2];
    for (index, (setup, pusch, layout)) in Setup::any(500).enumerate() {
        let Some(code) = setup.any_code(&pusch, &layout, &mut Dice::new(index)) else { continue };
        let (coding, payload) = (code.coding(), random_payload(&code));
        let unit = pusch.layers() * coding.mcs.modulation().bits_per_symbol();
        let elements = |l: usize| {
            layout.data().positions().filter(|place| place.0 == l).count() - layout.ptrs_samples(l).count()
        };
        let symbol = |l: usize| (layout.dmrs_symbols().any(|dmrs| dmrs == l), elements(l));
        let hops: Vec<Vec<_>> = layout.hops().iter().map(|hop| hop.symbols().map(symbol).collect()).collect();
        if !coding.ul_sch && hops.concat().iter().any(|&(has_dmrs, elements)| has_dmrs && elements > 0) {
            continue; // The clause does not say what these elements carry.
        }

        // TS 38.212 6.3.2.4.1.1 for 2 bits.
        let room =
            |symbols: &[(bool, usize)]| symbols.iter().filter(|l| !l.0).map(|l| l.1).sum::<usize>() as f64;
        let (all, first_dmrs) = (hops.concat(), hops[0].iter().position(|l| l.0).unwrap());
        let per_bit = match code.sch() {
            Some(sch) => {
                room(&all)
                    / (sch.code_blocks() * sch.lifting_size() * [22, 10][usize::from(sch.base_graph()) - 1])
                        as f64
            }
            None => 1.0 / (coding.mcs.code_rate() * coding.mcs.modulation().bits_per_symbol() as f64),
        };
        let wanted = (2.0 * coding.uci.beta_offsets.harq_ack * per_bit)
            .min(coding.uci.scaling * room(&all[first_dmrs..]));
        let reserved =
            if coding.uci.sizes.harq_ack <= 2 { unit * (wanted - 1e-9).ceil() as usize } else { 0 };

        let mut coded: [Vec<u8>; 4] = Default::default();
        for (part, uci) in code.uci().iter().enumerate().filter_map(|(part, uci)| Some((part, uci.as_ref()?)))
        {
            let mut bits = Bits::new();
            uci.encode(&payload.uci[part], &mut bits, &mut UciScratch::default());
            let tag = |index| uci.placeholder(index).map(|kind| if kind == Placeholder::X { 2 } else { 3 });
            coded[part] =
                bits.iter().enumerate().map(|(index, bit)| tag(index).unwrap_or(bit.into())).collect();
        }
        coded[3] = code.sch().map_or(vec![], |sch| {
            send(sch, &payload.block, 2, code.sch_bits()).iter().map(u8::from).collect()
        });
        let tagged = Multiplexing { hops, unit, ack_size: coding.uci.sizes.harq_ack, reserved, coded }.run();

        let (scrambler, mut sequence, mut sent) =
            (Gold::new(pusch.scrambling_seed()), Bits::new(), encode(&code, &payload, 2));
        scrambler.fill(tagged.len(), &mut sequence);
        scrambler.scramble(&mut sent);
        assert!(sent == literal::scramble(&tagged, &sequence), "{coding:?} on {setup:?}");
        seen[setup.hops.len() - 1][usize::from(coding.ul_sch)] += 1;
    }
    assert!(seen.as_flattened().iter().all(|&count| count >= 10), "{seen:?}");
}

#[test]
fn one_harq_ack_bit_lies_on_a_corner_of_256qam() {
    let mut config = PuschConfig::default();
    (config.modulation, config.rnti.0) = (Modulation::Qam256.into(), 77);
    let pusch = Pusch::new(&cell(), config).unwrap();
    let layout = pusch.layout(0..14, &blocks(3, 4)).unwrap();
    let mut coding = PuschCoding::new(UplinkMcs::new(McsTable::Qam256, 20).unwrap());
    coding.uci.sizes.harq_ack = 1;
    let code = PuschCode::new(&pusch, &layout, &coding).unwrap();
    let [nack, ack] = [false, true].map(|bit| {
        let mut payload = random_payload(&code);
        payload.uci.harq_ack = [bit].into_iter().collect();
        transmit(&pusch, &layout, 0, encode(&code, &payload, 0))
    });
    let differing: Vec<_> = nack.port(0).iter().zip(ack.port(0)).filter(|(nack, ack)| nack != ack).collect();
    assert_eq!(8 * differing.len(), code.uci().harq_ack.as_ref().unwrap().coded_len());
    for (&nack, &ack) in differing {
        let corner = Complex64::new(15.0, 15.0) / 170f64.sqrt() * f64::from(ack.re.signum());
        assert_close(&[ack, nack], &[corner, -corner], 1e-6);
    }
}

#[test]
fn the_columns_of_every_matrix_are_orthogonal_and_no_port_exceeds_its_share() {
    let tables = [
        (2, 1, false, 6),
        (4, 1, true, 28),
        (4, 1, false, 28),
        (2, 2, false, 3),
        (4, 2, false, 22),
        (4, 3, false, 7),
        (4, 4, false, 5),
    ];
    for (antenna_ports, layers, precoded, count) in tables {
        let matrices: Vec<_> = (0..)
            .map_while(|tpmi| Codebook::new(antenna_ports, tpmi).matrix(layers, precoded).ok())
            .collect();
        assert_eq!(matrices.len(), count);
        for (tpmi, matrix) in matrices.iter().enumerate() {
            assert!(!matrices[..tpmi].contains(matrix));
            for (a, b) in (0..layers).flat_map(|a| (0..a).map(move |b| (a, b))) {
                assert!(matrix.iter().map(|row| row[a] * row[b].conj()).sum::<Complex32>().norm() < 1e-6);
            }
            for power in matrix.iter().map(|row| row.iter().map(Complex32::norm_sqr).sum::<f32>()) {
                assert!(power == 0.0 || (power * antenna_ports as f32 - 1.0).abs() < 1e-6);
            }
        }
    }
}

#[test]
fn tp_pi2bpsk_keeps_the_spectral_efficiency_of_the_lowest_rows() {
    for (table, last, efficiency) in [(McsTable::Qam64, 1, 0.3066), (McsTable::Qam64LowSe, 5, 0.1934)] {
        let mcs = |index, pi2_bpsk| UplinkMcs::transform_precoded(table, index, pi2_bpsk).unwrap();
        assert_eq!(mcs(last, true).modulation(), Constellation::Pi2Bpsk);
        assert!((mcs(last, true).code_rate() - efficiency).abs() < 1e-4);
        assert_eq!(2.0 * mcs(last, false).code_rate(), mcs(last, true).code_rate());
        assert_eq!(mcs(last + 1, true), mcs(last + 1, false));
        assert!(UplinkMcs::transform_precoded(table, 27, false).is_ok());
        assert!(UplinkMcs::transform_precoded(table, 28, false).is_err());
    }
}

#[test]
fn ptrs_groups_that_would_overlap_are_refused() {
    let mut config = PuschConfig::default();
    let mut ptrs = PuschPtrs::default();
    (ptrs.groups, ptrs.samples_per_group) = (8, 4);
    (config.transform_precoding, config.ptrs) = (true, Some(ptrs));
    let pusch = Pusch::new(&cell(), config).unwrap();
    assert_eq!(pusch.layout(0..14, &blocks(3, 2)).unwrap_err().key(), "ptrs.groups");
    assert!(pusch.layout(0..14, &blocks(3, 3)).is_ok());
}
