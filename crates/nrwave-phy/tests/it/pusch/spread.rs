//! Repetition type B, a block over several slots, and MsgA, against models of their clauses.

use std::ops::Range;

use nrwave_phy::bits::Bits;
use nrwave_phy::carrier::{Numerology, SymbolClock};
use nrwave_phy::channel::pusch::{Pusch, PuschCode, PuschCoding, PuschConfig, PuschLayout, Repetition};
use nrwave_phy::reference::MappingType;
use nrwave_phy::transport::{CodeBlockGroups, McsTable, UplinkMcs};

use super::{Dice, Setup, blocks, cell, encode, random_payload, transmit};
use crate::sch::{Sending, model};
use crate::support::random_bits;

/// TS 38.214 6.1.2.1: the nominal repetition, the slot, the symbols and the version of each one that is sent.
fn type_b(
    s: usize,
    l: usize,
    k: usize,
    invalid: &[bool],
    rv: usize,
) -> Vec<(usize, usize, Range<usize>, usize)> {
    let table = [[0, 2, 3, 1], [1, 0, 2, 3], [2, 3, 1, 0], [3, 1, 0, 2]];
    let mut actual = Vec::new();
    for n in 0..k {
        let (start_slot, start) = ((s + n * l) / 14, (s + n * l) % 14);
        let (end_slot, end) = ((s + (n + 1) * l - 1) / 14, (s + (n + 1) * l - 1) % 14);
        for slot in start_slot..=end_slot {
            let symbols =
                if slot == start_slot { start } else { 0 }..=if slot == end_slot { end } else { 13 };
            let valid = Vec::from_iter(symbols.filter(|symbol| !invalid[14 * slot + symbol]));
            for set in valid.chunk_by(|a, b| a + 1 == *b) {
                actual.push((n, slot, set[0]..set[0] + set.len(), table[rv][actual.len() % 4]));
            }
        }
    }
    actual.into_iter().filter(|own| own.2.len() != 1 || l == 1).collect()
}

#[test]
fn actual_repetitions_and_their_versions_follow_the_clause() {
    let clock = SymbolClock::normal(Numerology::from_khz(30).unwrap());
    for (seed, (s, l)) in (0..14).flat_map(|s| (1..=14).map(move |l| (s, l))).enumerate() {
        let (k, rv) = (Dice::new(seed).among(&[1, 2, 3, 4, 7, 8, 12, 16]), seed % 4);
        let draws = random_bits(seed as u64, 3 * 14 * 18);
        let invalid = Vec::from_iter(draws.chunks(3).map(|bits| seed % 3 > 0 && bits == [true; 3]));
        let found =
            Repetition::type_b(clock, s..s + l, k, |slot, symbol| invalid[14 * slot + symbol]).unwrap();
        let found = found
            .into_iter()
            .map(|own| (own.nominal, own.slot, own.symbols, Repetition::version(rv, own.number)));
        assert_eq!(Vec::from_iter(found), type_b(s, l, k, &invalid, rv), "{s} {l} {k}");
    }
}

/// Mapping type B with one DM-RS symbol, which has no data.
fn channel(mcs: usize, symbols: Range<usize>, num_rb: usize) -> (Pusch, PuschLayout, PuschCoding) {
    let (mut config, mcs) = (PuschConfig::default(), UplinkMcs::new(McsTable::Qam64, mcs).unwrap());
    (config.mapping_type, config.modulation) = (MappingType::B, mcs.modulation());
    config.dmrs.additional_position = 0;
    let pusch = Pusch::new(&cell(), config).unwrap();
    let layout = pusch.layout(symbols, &blocks(3, num_rb)).unwrap();
    (pusch, layout, PuschCoding::new(mcs))
}

#[test]
fn each_slot_of_a_block_goes_on_where_the_one_before_ended() {
    // The first case goes around the buffer, and UCI does not move the later slots' starts.
    for (mcs, slots, rv, has_uci) in
        [(0, 8, 0, false), (2, 4, 3, true), (9, 2, 2, false), (17, 4, 1, true), (28, 2, 0, false)]
    {
        let (pusch, layout, mut coding) = channel(mcs, 0..10, 3);
        let (order, rate) = (coding.mcs.modulation().bits_per_symbol(), coding.mcs.code_rate());
        coding.tboms_slots = slots;
        coding.uci.sizes.harq_ack = if has_uci { 5 } else { 0 };
        coding.uci.beta_offsets.harq_ack = 2.0;
        let mut earlier = Vec::new();
        for index in 0..slots {
            coding.tboms_index = index;
            let code = PuschCode::new(&pusch, &layout, &coding).unwrap();
            assert_eq!(code.tbs(), coding.mcs.transport_block_size(108, slots * 3, 1));
            let payload = random_payload(&code);
            let sending = Sending { rv, earlier: &earlier, groups: None };
            let expected = model(
                &Vec::from_iter(payload.block.iter()),
                rate,
                (order, 1),
                None,
                &sending,
                code.sch_bits(),
            );
            // HARQ-ACK lies in the first symbol of data, which is left out here.
            let (sent, first) = (encode(&code, &payload, rv), if has_uci { 3 * 12 * order } else { 0 });
            let tail = |bits: &Bits| Vec::from_iter(bits.iter().skip(bits.len() - (sent.len() - first)));
            assert_eq!(tail(&sent), tail(&expected), "{coding:?}");
            earlier.push(3 * 108 * order);
        }
    }
}

/// Q' of HARQ-ACK and the CSI parts, for 20, 30 and 40 bits with a CRC of 11 each and the offsets 8, 4 and 2.
fn uci_symbols(code: &PuschCode) -> Vec<usize> {
    let order = code.coding().mcs.modulation().bits_per_symbol();
    code.uci().iter().map(|part| part.as_ref().unwrap().coded_len() / order).collect()
}

/// TS 38.212 6.3.2.4.1.1 to 6.3.2.4.1.3 with the sum of M_sc^UCI that is `nominal` and `actual`, and `k` bits in a slot.
fn literal_uci_symbols(nominal: f64, actual: f64, k: f64, alpha: f64) -> Vec<usize> {
    let wanted = |bits: f64, beta: f64| ((bits + 11.0) * beta * nominal / k).ceil();
    let most = (alpha * nominal).ceil();
    let ack = wanted(20.0, 8.0).min(most).min(actual);
    let first = wanted(30.0, 4.0).min(most - ack).min(actual - ack);
    let second = wanted(40.0, 2.0).min(most - ack - first).min(actual - ack - first);
    [ack, first, second].map(|count| count as usize).into()
}

#[test]
fn the_uci_s_share_goes_by_the_nominal_repetition_the_slots_and_the_groups() {
    let with_uci = |mut coding: PuschCoding, alpha: f64| {
        coding.uci.sizes = [20, 30, 40].into();
        (coding.uci.beta_offsets, coding.uci.scaling) = ([8.0, 4.0, 2.0].into(), alpha);
        coding
    };
    let size = |code: &PuschCode| code.sch().unwrap().code_block_size() as f64;
    for (mcs, actual, alpha) in [(9, 5, 1.0), (4, 10, 0.5), (4, 7, 1.0)] {
        let (pusch, layout, coding) = channel(mcs, 2..2 + actual, 12);
        let mut coding = with_uci(coding, alpha);
        coding.nominal_symbols = Some(12);
        let code = PuschCode::new(&pusch, &layout, &coding).unwrap();
        assert_eq!(code.tbs(), coding.mcs.transport_block_size(11 * 12, 12, 1));
        let expected = literal_uci_symbols(11.0 * 144.0, (actual - 1) as f64 * 144.0, size(&code), alpha);
        assert_eq!(uci_symbols(&code), expected);
    }

    let (pusch, layout, coding) = channel(4, 0..14, 10);
    let mut coding = with_uci(coding, 0.8);
    coding.tboms_slots = 4;
    let code = PuschCode::new(&pusch, &layout, &coding).unwrap();
    assert_eq!(uci_symbols(&code), literal_uci_symbols(1560.0, 1560.0, size(&code) / 4.0, 0.8));

    // Five code blocks, of which the first of four groups has two.
    let (pusch, layout, coding) = channel(28, 0..14, 40);
    let code = PuschCode::new(&pusch, &layout, &with_uci(coding, 1.0)).unwrap();
    let code =
        code.with_groups(&pusch, &layout, CodeBlockGroups::all(4).unwrap().with_indicator(0b1001)).unwrap();
    assert_eq!(code.sch().unwrap().code_blocks(), 5);
    assert_eq!(uci_symbols(&code), literal_uci_symbols(6240.0, 6240.0, 3.0 * size(&code), 1.0));
}

#[test]
fn msg_a_is_scrambled_with_its_preamble_and_may_pause_between_its_hops() {
    for (is_precoded, guard) in [(false, 0), (false, 3), (true, 1)] {
        let mut config = PuschConfig::default();
        (config.rnti.0, config.preamble_index, config.scrambling_id) = (17920, Some(63), 1001);
        (config.mapping_type, config.transform_precoding) = (MappingType::B, is_precoded);
        (config.dmrs.ports, config.dmrs.n_scid, config.dmrs.scrambling_ids) = (vec![1003], true, [5, 60000]);
        let setup = Setup { config, symbols: 0..11, hops: vec![blocks(4, 2), blocks(20, 2)], slot: 3 };
        let pusch = Pusch::new(&cell(), setup.config.clone()).unwrap();
        let layout = pusch.guarded_layout(0..11, [&setup.hops[0], &setup.hops[1]], guard).unwrap();
        assert_eq!(pusch.elements_per_block(&layout), 7 * 12);
        let (bits, mut model) = (random_bits(1, pusch.bits(&layout)), setup.model());
        model.guard = guard;
        let grid = transmit(&pusch, &layout, setup.slot, bits.iter().copied().collect());
        setup.assert_grid(&model.layers(&bits, &[]), &grid);
    }
}
