//! What the PDSCH and the PUSCH do alike: layer mapping, and the DM-RS and PT-RS of CP-OFDM.

use std::ops::Range;

use crate::Complex32;
use crate::bits::Bits;
use crate::carrier::{Carrier, Crb, SUBCARRIERS_PER_BLOCK};
use crate::estimate::PilotPattern;
use crate::grid::{ElementMap, Grid, Run};
use crate::reference::{DmrsConfig, DmrsType, qpsk_at};

/// Those of so many `layers` that carry `codeword` (TS 38.211 table 7.3.1.3-1).
pub(super) fn codeword_layers(layers: usize, codeword: usize) -> Range<usize> {
    let split = if layers > 4 { layers / 2 } else { layers };
    if codeword == 0 { 0..split } else { split..layers }
}

/// Deals a codeword's symbols to `layers` on the elements `data` (TS 38.211 6.3.1.3, 7.3.1.3). `modulate`
/// fills a slice with the symbols from a given number on.
pub(super) fn map_layers(
    data: &ElementMap,
    layers: Range<usize>,
    mut modulate: impl FnMut(usize, &mut [Complex32]),
    grid: &mut Grid,
    scratch: &mut Vec<Complex32>,
) {
    let mut done = 0;
    for runs in data.by_symbol() {
        let count = layers.len() * runs.iter().map(|run| run.elements()).sum::<usize>();
        match runs {
            [run] if layers.len() == 1 && run.mask() == Run::FULL => {
                modulate(done, &mut grid.symbol_mut(layers.start, run.symbol())[run.span()]);
            }
            _ => {
                scratch.resize(count.max(scratch.len()), Complex32::ZERO);
                modulate(done, &mut scratch[..count]);
                for (offset, layer) in layers.clone().enumerate() {
                    let row = grid.symbol_mut(layer, runs[0].symbol());
                    let mut rest = &scratch[..count];
                    for run in runs {
                        let symbols = rest.split_off(..layers.len() * run.elements()).unwrap_or_default();
                        match &mut row[run.span()] {
                            whole if layers.len() == 1 && run.mask() == Run::FULL => {
                                whole.copy_from_slice(symbols)
                            }
                            _ => run.scatter(
                                (0..run.elements()).map(|n| symbols[n * layers.len() + offset]),
                                row,
                            ),
                        }
                    }
                }
            }
        }
        done += count;
    }
}

/// Calls `write` with the first block and the elements in `row` of each stretch of neighbours among `blocks`.
pub(super) fn for_each_stretch(
    carrier: &Carrier,
    blocks: &[Crb],
    row: &mut [Complex32],
    mut write: impl FnMut(Crb, &mut [Complex32]),
) {
    for stretch in blocks.chunk_by(|low, high| low.0 + 1 == high.0) {
        let start = carrier.grid_block(stretch[0]) * SUBCARRIERS_PER_BLOCK;
        write(stretch[0], &mut row[start..][..stretch.len() * SUBCARRIERS_PER_BLOCK]);
    }
}

/// Where and how strongly one port of a PT-RS is sent.
#[derive(Clone, Copy, Debug)]
pub(super) struct PtrsPort {
    pub layer: usize,
    pub subcarrier: usize,
    pub amplitude: f32,
}

impl PtrsPort {
    /// Repeats the first DM-RS symbol's `sequence`, without its cover, in the blocks of `elements`
    /// (TS 38.211 6.4.1.2.1.1, 7.4.1.2.1).
    pub fn write(
        self,
        carrier: &Carrier,
        dmrs: &DmrsConfig,
        elements: &ElementMap,
        sequence: &Bits,
        grid: &mut Grid,
    ) {
        for run in elements.runs() {
            let row = grid.symbol_mut(self.layer, run.symbol());
            for block in run.blocks() {
                let index = dmrs.sequence_index(Crb(carrier.blocks().start().0 + block), self.subcarrier);
                row[block * SUBCARRIERS_PER_BLOCK + self.subcarrier] =
                    qpsk_at(sequence, index, self.amplitude);
            }
        }
    }
}

/// Starts `pattern` on `symbols`, with the DM-RS in each of the `pilots`' symbols and blocks.
pub(super) fn start_pattern<'a>(
    pattern: &mut PilotPattern,
    carrier: &Carrier,
    dmrs: &DmrsConfig,
    symbols: Range<usize>,
    pilots: impl Iterator<Item = (usize, &'a [Crb])>,
) {
    let layers = 0..dmrs.ports.len();
    let period = if dmrs.config_type == DmrsType::Type1 { 4 } else { 6 } << usize::from(dmrs.enhanced);
    pattern.reset(symbols, layers.clone().map(|layer| dmrs.cdm_group(layer)), period);
    for (symbol, blocks) in pilots {
        for (group, mask) in layers.clone().map(|layer| (dmrs.cdm_group(layer), dmrs.mask(layer))) {
            blocks
                .iter()
                .for_each(|&block| pattern.add_pilots(group, symbol, carrier.grid_block(block), mask));
        }
    }
}
