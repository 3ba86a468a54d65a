//! The DM-RS (TS 38.211 7.4.1.1) and the PT-RS (7.4.1.2) of the PDSCH.

use std::f64::consts::SQRT_2;
use std::ops::Range;

use nrwave_phy::carrier::{Carrier, Crb};
use nrwave_phy::channel::TransmitScratch;
use nrwave_phy::channel::pdsch::{Pdsch, PdschConfig, PdschLayout};
use nrwave_phy::grid::Grid;
use nrwave_phy::id::Rnti;
use nrwave_phy::modulation::Modulation::{Qam16, Qam64};
use nrwave_phy::reference::DmrsType::{self, Type1, Type2};
use nrwave_phy::reference::MappingType::{self, A, B};
use nrwave_phy::reference::{DmrsConfig, PtrsConfig};
use num_complex::Complex64;
use proptest::prelude::*;
use proptest::sample::{select, subsequence};

use crate::reference_tables::*;
use crate::sequence::gold;
use crate::support::{assert_close, carrier, check, clock};

const FIRST_BLOCK: usize = 102;
const WIDTH: usize = 12 * 11;

/// r(0) to r(`len` - 1).
pub fn sequence(c_init: u64, len: usize) -> Vec<Complex64> {
    let c = gold((c_init % (1 << 31)) as u32, 2 * len);
    let part = |n: usize| (1.0 - 2.0 * f64::from(c[n])) / SQRT_2;
    (0..len).map(|n| Complex64::new(part(2 * n), part(2 * n + 1))).collect()
}

fn cell() -> Carrier {
    carrier(clock(30), FIRST_BLOCK, WIDTH / 12)
}

fn port_table(kind: DmrsType) -> &'static [Port] {
    if kind == Type1 { &TYPE_1_PORTS } else { &TYPE_2_PORTS }
}

fn ptrs_subcarriers(kind: DmrsType, port: usize) -> Option<[usize; 4]> {
    let table: &[_] = if kind == Type1 { &TYPE_1_PTRS } else { &TYPE_2_PTRS };
    table.iter().find(|row| row.0 == port).map(|row| row.1)
}

/// Table 7.4.1.1.2-5.
fn supported_ports(dmrs: &DmrsConfig) -> Vec<usize> {
    match (dmrs.config_type, dmrs.enhanced, dmrs.length) {
        (Type1, false, 1) => (1000..=1003).collect(),
        (Type1, false, _) => (1000..=1007).collect(),
        (Type1, true, 1) => (1000..=1003).chain(1008..=1011).collect(),
        (Type1, true, _) => (1000..=1015).collect(),
        (Type2, false, 1) => (1000..=1005).collect(),
        (Type2, false, _) => (1000..=1011).collect(),
        (Type2, true, 1) => (1000..=1005).chain(1012..=1017).collect(),
        (Type2, true, _) => (1000..=1023).collect(),
        other => panic!("{other:?} is not in the table"),
    }
}

/// Each l-bar within the slot, or `None` if the clause or TS 38.214 table 5.1.2.1-1 forbids the case.
fn positions(config: &PdschConfig, symbols: &Range<usize>) -> Option<Vec<usize>> {
    let (dmrs, type_b) = (&config.dmrs, usize::from(config.mapping_type == B));
    let (origin, l0) = if type_b == 1 { (symbols.start, 0) } else { (0, dmrs.type_a_position) };
    let (duration, more) = (symbols.end - origin, dmrs.additional_position);
    let forbidden = symbols.start > origin + l0
        || symbols.len() < 3 - type_b
        || l0 == 3 && (more == 3 || duration == 2 + dmrs.length);
    let entry = match dmrs.length {
        1 => SINGLE_POSITIONS.iter().find(|row| row.0 == duration)?.1[4 * type_b + more],
        _ if more < 2 => DOUBLE_POSITIONS.iter().find(|row| row.0 == duration)?.1[2 * type_b + more],
        _ => "-",
    };
    let position = |l: &str| origin + if l == "l0" { l0 } else { l.parse().unwrap() };
    (entry != "-" && !forbidden).then(|| entry.split(' ').map(position).collect())
}

/// The five steps of 7.4.1.2.2, unless TS 38.214 5.1.6.3 says that no PT-RS is transmitted.
fn ptrs_symbols(symbols: &Range<usize>, dmrs: &[usize], length: usize, density: usize) -> Vec<usize> {
    if symbols.len() == 2 && [2, 4].contains(&density) || symbols.len() == 4 && density == 4 {
        return Vec::new();
    }
    let (mut set, mut i, mut l_ref) = (Vec::new(), 0, 0);
    while l_ref + i * density < symbols.len() {
        let last = l_ref + i * density;
        let interval = (last + 1).saturating_sub(density).max(l_ref)..=last;
        let overlaps = |l: &usize| (0..length).any(|l_prime| interval.contains(&(l + l_prime)));
        match dmrs.iter().map(|l| l - symbols.start).find(overlaps) {
            Some(l) => (i, l_ref) = (1, l + length - 1),
            None => {
                set.push(symbols.start + last);
                i += 1;
            }
        }
    }
    set
}

/// The DM-RS of `port` in symbol `l` for each subcarrier from CRB 0 on, as r(m) and w_f(k').
fn dmrs_row(dmrs: &DmrsConfig, port: usize, slot: usize, l: usize) -> Vec<(Complex64, f64)> {
    let (group, delta, w_f, _) = port_table(dmrs.config_type)[port - 1000];
    let lambda = if dmrs.low_papr { group as u64 } else { 0 };
    let n_scid = if lambda == 1 { 1 - u64::from(dmrs.n_scid) } else { dmrs.n_scid.into() };
    let n_id = u64::from(dmrs.scrambling_ids[n_scid as usize]);
    let time = (14 * slot + l + 1) as u64;
    let r = sequence((1 << 17) * time * (2 * n_id + 1) + (1 << 17) * (lambda / 2) + 2 * n_id + n_scid, 700);
    let mut row = vec![(Complex64::ZERO, 0.0); 12 * FIRST_BLOCK + WIDTH];
    let count = if dmrs.enhanced { 4 } else { 2 };
    for (n, k_prime) in (0..700 / count).flat_map(|n| (0..count).map(move |k_prime| (n, k_prime))) {
        let k = match (dmrs.enhanced, dmrs.config_type) {
            (true, Type1) => 8 * n + 2 * k_prime + delta,
            (true, Type2) if k_prime < 2 => 12 * n + k_prime + delta,
            (true, Type2) => 12 * n + k_prime + delta + 4,
            (false, Type1) => 4 * n + 2 * k_prime + delta,
            (false, Type2) => 6 * n + k_prime + delta,
            other => panic!("{other:?} is not in the clause"),
        };
        if let Some(element) = row.get_mut(12 * dmrs.reference_block.0 + k) {
            *element = (r[count * n + k_prime], w_f[k_prime].into());
        }
    }
    row
}

fn written(pdsch: &Pdsch, layout: &PdschLayout, slot: usize) -> Grid {
    let mut grid = Grid::new(&cell(), pdsch.layers());
    pdsch.write_references(layout, slot, &mut grid, &mut TransmitScratch::default());
    grid
}

/// Compares every element of every port, and the elements that are left for data.
fn assert_references(config: &PdschConfig, symbols: Range<usize>, blocks: &[usize], slot: usize) {
    let (dmrs, l_bars) = (&config.dmrs, positions(config, &symbols).unwrap());
    let pdsch = Pdsch::new(&cell(), config.clone()).unwrap();
    let layout = pdsch.layout(symbols.clone(), &blocks.iter().copied().map(Crb).collect::<Vec<_>>()).unwrap();
    let grid = written(&pdsch, &layout, slot);
    let subcarriers: Vec<usize> = blocks.iter().flat_map(|crb| 12 * crb..12 * crb + 12).collect();
    let level = |db: f64| 10f64.powf((config.power_db + db) / 20.0);
    let (slot, layers) = (slot % 20, dmrs.ports.len());
    let mut taken = Vec::new();
    for (layer, &port) in dmrs.ports.iter().enumerate() {
        let mut expected = vec![Complex64::ZERO; 14 * WIDTH];
        let mut put = |l: usize, k: usize, value| expected[l * WIDTH + k - 12 * FIRST_BLOCK] = value;
        let (w_t, beta) = (
            port_table(dmrs.config_type)[port - 1000].3,
            level([0.0, 3.0, 4.77][dmrs.cdm_groups_without_data - 1]),
        );
        for (l, w_t) in l_bars.iter().flat_map(|&l_bar| (l_bar..).zip(&w_t[..dmrs.length])) {
            let row = dmrs_row(dmrs, port, slot, l);
            subcarriers.iter().for_each(|&k| put(l, k, beta * row[k].1 * f64::from(*w_t) * row[k].0));
            let group = |k: usize| if dmrs.config_type == Type1 { k % 2 } else { k % 6 / 2 };
            taken.extend(
                subcarriers.iter().filter(|&&k| group(k) < dmrs.cdm_groups_without_data).map(|&k| (l, k)),
            );
        }
        let first_codeword = if layers > 4 { layers / 2 } else { layers };
        if let Some(ptrs) = config.ptrs.filter(|_| dmrs.ports[..first_codeword].iter().min() == Some(&port)) {
            let (n_rb, density, rnti) = (blocks.len(), ptrs.frequency_density, usize::from(config.rnti.0));
            let k_rb = if n_rb % density == 0 { rnti % density } else { rnti % (n_rb % density) };
            let k_re = ptrs_subcarriers(dmrs.config_type, port).unwrap()[ptrs.element_offset];
            let beta =
                level([[0.0, 3.0, 4.77, 6.0, 7.0, 7.78, 8.45, 9.0], [0.0; 8]][ptrs.epre_ratio][layers - 1]);
            let row = dmrs_row(dmrs, port, slot, l_bars[0]);
            for l in ptrs_symbols(&symbols, &l_bars, dmrs.length, ptrs.time_density) {
                for &k in (0..).map_while(|i| subcarriers.get(k_re + (i * density + k_rb) * 12)) {
                    put(l, k, beta * row[k].0);
                    taken.push((l, k));
                }
            }
        }
        assert_close(grid.port(layer), &expected, 3e-7 * level(9.0));
    }
    taken.sort_unstable();
    let all = symbols.flat_map(|l| subcarriers.iter().map(move |&k| (l, k)));
    let data = all.filter(|element| taken.binary_search(element).is_err());
    assert!(layout.data().positions().eq(data.map(|(l, k)| (l, k - 12 * FIRST_BLOCK))));
}

fn timed(mapping: MappingType, length: usize, additional_position: usize) -> PdschConfig {
    let mut config = PdschConfig::default();
    (config.mapping_type, config.dmrs.length, config.dmrs.additional_position) =
        (mapping, length, additional_position);
    config
}

fn layout(config: &PdschConfig, symbols: Range<usize>) -> Option<PdschLayout> {
    Pdsch::new(&cell(), config.clone()).ok()?.layout(symbols, &[Crb(FIRST_BLOCK)]).ok()
}

/// Every setting of the DM-RS in time with every allocation, legal or not.
fn timings() -> Vec<(PdschConfig, Range<usize>)> {
    let mut all = Vec::new();
    for (mapping, type_a_position) in [(A, 2), (A, 3), (B, 2), (B, 3)] {
        for (length, more) in (1..=2).flat_map(|length| (0..4).map(move |more| (length, more))) {
            let mut config = timed(mapping, length, more);
            config.dmrs.type_a_position = type_a_position;
            let allocations = (0..14).flat_map(|start| (start + 1..=14).map(move |end| start..end));
            all.extend(allocations.map(|symbols| (config.clone(), symbols)));
        }
    }
    all
}

#[test]
fn every_allocation_has_the_tables_dmrs_and_the_procedures_ptrs_symbols() {
    for (mut config, symbols) in timings() {
        let (l_bars, length) = (positions(&config, &symbols), config.dmrs.length);
        for density in [1, 2, 4] {
            config.ptrs.insert(PtrsConfig::default()).time_density = density;
            let actual = layout(&config, symbols.clone()).map(|layout| {
                (layout.dmrs_symbols().collect(), layout.ptrs().positions().map(|(l, _)| l).collect())
            });
            let expected = l_bars.as_ref().map(|l_bars| {
                let dmrs: Vec<usize> = l_bars.iter().flat_map(|&l| l..l + length).collect();
                (dmrs, ptrs_symbols(&symbols, l_bars, length, density))
            });
            assert_eq!(actual, expected, "{symbols:?} of {config:?}");
        }
    }
}

#[test]
fn every_port_has_the_tables_covers_and_ptrs_subcarriers() {
    for (kind, groups) in [(Type1, 2), (Type2, 3)] {
        for (enhanced, length) in [(false, 1), (false, 2), (true, 1), (true, 2)] {
            for port in 999..=1024 {
                let mut config = timed(A, length, 1);
                let dmrs = &mut config.dmrs;
                (dmrs.config_type, dmrs.enhanced, dmrs.cdm_groups_without_data, dmrs.ports) =
                    (kind, enhanced, groups, vec![port]);
                let supported = supported_ports(dmrs).contains(&port);
                for offset in [None, Some(0), Some(1), Some(2), Some(3)] {
                    if let Some(offset) = offset {
                        config.ptrs.insert(PtrsConfig::default()).element_offset = offset;
                    }
                    if supported && (offset.is_none() || ptrs_subcarriers(kind, port).is_some()) {
                        assert_references(&config, 0..14, &[103, 104, 105, 108], 3);
                    } else {
                        assert!(Pdsch::new(&cell(), config.clone()).is_err(), "{config:?}");
                    }
                }
            }
        }
    }
}

#[test]
fn any_settings_give_the_clauses_elements() {
    let mut timings = timings();
    timings.retain(|(config, symbols)| positions(config, symbols).is_some());
    let pattern =
        (select(&[(Type1, 1), (Type1, 2), (Type2, 1), (Type2, 2), (Type2, 3)]), any::<bool>(), 1..=8usize);
    let ports = Just((1000..1024).collect::<Vec<usize>>()).prop_shuffle();
    let sequence = (any::<([u16; 2], bool, bool)>(), select(&[0, 99, FIRST_BLOCK]), 0..60usize);
    let ptrs = (select(&[1, 2, 4]), select(&[2, 4]), 0..4usize, 0..2usize);
    let blocks = subsequence((FIRST_BLOCK..).take(WIDTH / 12).collect::<Vec<_>>(), 1..=WIDTH / 12);
    let cases = (select(timings), pattern, ports, sequence, ptrs, blocks, (any::<u16>(), -10.0..10.0));
    check(
        200,
        cases,
        |((mut config, symbols), pattern, mut ports, sequence, densities, blocks, (rnti, db))| {
            let (dmrs, layers, slot);
            (dmrs, config.rnti, config.power_db) = (&mut config.dmrs, Rnti(rnti), db);
            ((dmrs.config_type, dmrs.cdm_groups_without_data), dmrs.enhanced, layers) = pattern;
            ((dmrs.scrambling_ids, dmrs.n_scid, dmrs.low_papr), dmrs.reference_block.0, slot) = sequence;
            let group = |port: usize| port_table(dmrs.config_type)[port - 1000].0;
            ports.retain(|port| {
                supported_ports(dmrs).contains(port) && group(*port) < dmrs.cdm_groups_without_data
            });
            ports.truncate(layers);
            let first_codeword = if ports.len() > 4 { ports.len() / 2 } else { ports.len() };
            if ptrs_subcarriers(dmrs.config_type, *ports[..first_codeword].iter().min().unwrap()).is_some() {
                let ptrs = config.ptrs.insert(PtrsConfig::default());
                (ptrs.time_density, ptrs.frequency_density, ptrs.element_offset, ptrs.epre_ratio) = densities;
            }
            dmrs.ports = ports;
            assert_references(&config, symbols, &blocks, slot);
        },
    );
}

/// TS 38.214 5.1.6.3.
#[test]
fn the_ptrs_goes_with_the_codeword_of_the_higher_mcs() {
    let mut config = timed(A, 1, 0);
    (config.dmrs.config_type, config.dmrs.cdm_groups_without_data) = (Type2, 3);
    (config.dmrs.ports, config.ptrs) = ((1000..1005).collect(), Some(PtrsConfig::default()));
    for (modulation, layer) in [([Qam64, Qam16], 0), ([Qam16, Qam16], 0), ([Qam16, Qam64], 2)] {
        config.modulation = modulation;
        assert_eq!(Pdsch::new(&cell(), config.clone()).unwrap().ptrs_layer(), Some(layer));
    }
    config.dmrs.ports.pop();
    assert_eq!(Pdsch::new(&cell(), config).unwrap().ptrs_layer(), Some(0));
}

#[test]
fn dmrs_symbols_that_others_got_wrong() {
    assert!(layout(&timed(A, 1, 1), 6..14).is_none());
    for (config, symbols, expected) in [
        (timed(B, 1, 1), 6..14, &[6, 12][..]),
        (timed(A, 1, 1), 2..14, &[2, 11]),
        (timed(A, 1, 1), 2..9, &[2, 7]),
        (timed(A, 1, 2), 2..9, &[2, 7]),
        (timed(A, 1, 3), 2..9, &[2, 7]),
        (timed(A, 1, 1), 2..12, &[2, 9]),
        (timed(A, 1, 2), 2..12, &[2, 6, 9]),
        (timed(A, 1, 3), 2..12, &[2, 5, 8, 11]),
        (timed(A, 2, 0), 0..14, &[2, 3]),
        (timed(A, 2, 1), 0..14, &[2, 3, 10, 11]),
    ] {
        assert_eq!(layout(&config, symbols).unwrap().dmrs_symbols().collect::<Vec<_>>(), expected);
    }
}

#[test]
fn the_dmrs_counts_from_point_a_wraps_each_frame_and_is_3_db_up() {
    let mut config = timed(A, 1, 0);
    (config.dmrs.scrambling_ids, config.dmrs.n_scid) = ([1; 2], true);
    assert_eq!(config.dmrs.seed(0, 3 * 14 + 2), 17_694_723);
    let (layout, pdsch) = (layout(&config, 0..14).unwrap(), Pdsch::new(&cell(), config).unwrap());
    let boosted = sequence(17_694_723, 618).split_off(612).into_iter().map(|r| r * 10f64.powf(3.0 / 20.0));
    let expected: Vec<_> = boosted.flat_map(|r| [r, Complex64::ZERO]).collect();
    for slot in [3, 23] {
        assert_close(&written(&pdsch, &layout, slot).symbol(0, 2)[..12], &expected, 3e-7);
    }
}
