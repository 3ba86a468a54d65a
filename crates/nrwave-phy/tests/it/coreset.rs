//! The CCE-to-REG mapping (TS 38.211 7.3.2.2) and the PDCCH's DM-RS (7.4.1.3).

use nrwave_phy::carrier::Crb;
use nrwave_phy::channel::TransmitScratch;
use nrwave_phy::channel::pdcch::{Coreset, CoresetConfig, Interleaving, Pdcch, PdcchConfig};
use nrwave_phy::grid::Grid;
use num_complex::Complex64;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::{select, subsequence};

use crate::reference::sequence;
use crate::support::{assert_close, carrier, check, clock};

const FIRST_BLOCK: usize = 5;
const START_SYMBOL: usize = 4;
const CELL_ID: usize = 301;

fn coresets() -> impl Strategy<Value = CoresetConfig> {
    let interleaving = (select(&[2, 3, 6]), select(&[2, 3, 6]), option::of(0..275usize)).prop_map(
        |(reg_bundle_size, interleaver_size, shift_index)| {
            Interleaving::new(reg_bundle_size, interleaver_size, shift_index)
        },
    );
    let groups = subsequence((1..=10).map(|group| Crb(6 * group)).collect::<Vec<_>>(), 1..=10);
    (0..2usize, groups, 1..=3usize, option::weighted(0.8, interleaving), any::<(bool, Option<u16>)>())
        .prop_map(|(id, groups, duration, interleaving, dmrs)| {
            let mut config = CoresetConfig::default();
            (config.id, config.groups, config.duration, config.interleaving) =
                (id, groups, duration, interleaving);
            (config.wideband_dmrs, config.dmrs_scrambling_id) = dmrs;
            config
        })
}

fn blocks(config: &CoresetConfig) -> Vec<usize> {
    config.groups.iter().flat_map(|group| group.0..group.0 + 6).collect()
}

/// The REGs of all CCEs in turn, each as (symbol, CRB), or `None` if the clause forbids the settings.
fn regs_by_cce(config: &CoresetConfig) -> Option<Vec<(usize, usize)>> {
    let symbols = START_SYMBOL..START_SYMBOL + config.duration;
    let regs: Vec<_> =
        blocks(config).into_iter().flat_map(|crb| symbols.clone().map(move |l| (l, crb))).collect();
    let Some(Interleaving { reg_bundle_size: size, interleaver_size: rows, shift_index, .. }) =
        config.interleaving
    else {
        return Some(regs);
    };
    let sizes = if config.duration == 1 { [2, 6] } else { [config.duration, 6] };
    if !sizes.contains(&size) || regs.len() % (size * rows) != 0 {
        return None;
    }
    let columns = regs.len() / (size * rows);
    let mut f = vec![0; regs.len() / size];
    for (r, c) in (0..rows).flat_map(|r| (0..columns).map(move |c| (r, c))) {
        f[c * rows + r] = (r * columns + c + shift_index.unwrap_or(CELL_ID)) % (regs.len() / size);
    }
    Some(f.iter().flat_map(|i| &regs[i * size..][..size]).copied().collect())
}

/// Port 0 of a slot that holds the DM-RS of a PDCCH on `regs`.
fn dmrs(config: &CoresetConfig, regs: &[(usize, usize)], slot: usize, width: usize) -> Vec<Complex64> {
    let (all, n_id) = (blocks(config), config.dmrs_scrambling_id.map_or(CELL_ID, usize::from));
    let reference = if config.id == 0 { all[0] } else { 0 };
    let mut grid = vec![Complex64::ZERO; 14 * width];
    for l in START_SYMBOL..START_SYMBOL + config.duration {
        let r =
            sequence((1 << 17) * (14 * slot + l + 1) as u64 * (2 * n_id as u64 + 1) + 2 * n_id as u64, 300);
        let sets = all.chunk_by(|low, high| config.wideband_dmrs && low + 1 == *high);
        for crb in sets.filter(|set| set.iter().any(|&crb| regs.contains(&(l, crb)))).flatten() {
            for k in 0..3 {
                grid[l * width + 12 * (crb - FIRST_BLOCK) + 4 * k + 1] = r[3 * (crb - reference) + k];
            }
        }
    }
    grid
}

#[test]
fn candidates_take_the_regs_of_their_cces() {
    let carrier = carrier(clock(30), FIRST_BLOCK, 64);
    check(
        400,
        (coresets(), select(&[1, 2, 4, 8, 16]), 0..30usize, 0..60usize),
        |(config, level, candidate, slot)| {
            let (coreset, regs) = (Coreset::new(&carrier, config.clone()), regs_by_cce(&config));
            assert_eq!(coreset.is_ok(), regs.is_some());
            let (Ok(coreset), Some(regs)) = (coreset, regs) else { return };
            let mut settings = PdcchConfig::default();
            (settings.aggregation_level, settings.start_symbol) = (level, START_SYMBOL);
            let (pdcch, candidates) = (Pdcch::new(&carrier, &coreset, settings), regs.len() / 6 / level);
            assert_eq!(pdcch.is_ok(), candidates > 0);
            let Ok(pdcch) = pdcch else { return };
            assert!(pdcch.layout(candidates * level).is_err());

            let first_cce = candidate % candidates * level;
            let (layout, regs) = (pdcch.layout(first_cce).unwrap(), &regs[6 * first_cce..][..6 * level]);
            let data = |&(l, crb): &(usize, usize)| {
                (0..12).filter(|k| k % 4 != 1).map(move |k| (l, 12 * (crb - FIRST_BLOCK) + k))
            };
            let mut expected: Vec<_> = regs.iter().flat_map(data).collect();
            expected.sort_unstable();
            assert_eq!(layout.data().positions().collect::<Vec<_>>(), expected);

            let mut grid = Grid::new(&carrier, 1);
            pdcch.write_references(&layout, slot, &mut grid, &mut TransmitScratch::default());
            assert_close(grid.port(0), &dmrs(&config, regs, slot % 20, grid.subcarriers()), 2e-7);
        },
    );
}
