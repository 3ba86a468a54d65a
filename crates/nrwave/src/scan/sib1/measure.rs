//! The figures of a transmission whose data are known, now that they have been decoded.

use std::f64::consts::{PI, TAU};

use nrwave_phy::bits::Bits;
use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;
use nrwave_phy::channel::{Receiver, TransmitScratch};
use nrwave_phy::dsp::vector;
use nrwave_phy::grid::Grid;
use nrwave_phy::transport::SchScratch;

use super::control::mean_sinr_db;
use super::phase::{BUNDLE, MIDDLE, Phases};
use super::result::{Sib1Dci, Sib1Pdsch, Sib1Transmission};
use super::transmission::{Plan, Transmission};
use super::tuner::Tuner;
use crate::plan::PdschAllocation;
use crate::receive::source::Timebase;
use crate::scan::place::Footprint;
use crate::text::power_ratio;
use crate::{Complex32, Result};

/// The correlation of `received` with `sent` in each PRB bundle of `symbol`.
fn bundles<'a>(received: &'a Grid, sent: &'a Grid, symbol: usize) -> impl Iterator<Item = Complex32> + 'a {
    let pairs = received.symbol(0, symbol).chunks(BUNDLE).zip(sent.symbol(0, symbol).chunks(BUNDLE));
    pairs.map(|(received, sent)| vector::correlate(received, sent))
}

/// Describes `own`, from which `block` was decoded with `phases`.
pub(super) fn measure(
    tuner: &mut Tuner,
    own: &Transmission,
    phases: Phases,
    block: &Bits,
    combined_rvs: Vec<usize>,
) -> Result<Sib1Transmission> {
    let Plan { slot, slot_in_frame, pdsch: PdschAllocation { phy: pdsch, layout, codes, .. }, .. } =
        &own.plan;
    let (code, dci) = (&codes[0], &own.grant.dci);
    let [mut sent, mut grid] = [(); 2].map(|()| Grid::new(&tuner.carrier, 1));
    let mut coded = [Bits::new()];
    code.encode(block, dci.rv, pdsch.bits(layout, 0), &mut coded[0], &mut SchScratch::default());
    pdsch.transmit(layout, *slot_in_frame, &mut coded, &mut sent, &mut TransmitScratch::default());

    // The subcarriers leak least into each other at the right frequency, whatever the symbols' phases.
    let mut timebase = own.timebase;
    for _ in 0..2 {
        timebase = Tuner::retuned(&timebase, tuner.spacing_hz(), |timebase: &Timebase| {
            tuner.read(timebase, *slot, layout.symbols(), &mut grid)?;
            let all = layout.symbols().flat_map(|symbol| bundles(&grid, &sent, symbol));
            Ok(all.map(|sum| f64::from(sum.norm_sqr())).sum())
        })?;
    }

    let undo = symbol_phases(own, &sent, phases);
    for symbol in layout.symbols() {
        vector::scale(own.grid.symbol(0, symbol), undo[symbol], grid.symbol_mut(0, symbol));
    }
    let mut receiver = Receiver::new(&tuner.carrier);
    pdsch.receive(layout, *slot_in_frame, &grid, &mut receiver);
    let sinr_db = mean_sinr_db(&receiver);

    // The step between symbols is far more exact, but only if the stated frequency leaves nothing else in it.
    let is_plain = |symbol: &usize| *symbol != MIDDLE || tuner.carrier.numerology().mu() > 0;
    let steps =
        layout.symbols().skip(1).filter(is_plain).map(|symbol| undo[symbol - 1] * undo[symbol].conj());
    let symbol_s = (tuner.tick(0, 2) - tuner.tick(0, 1)) / tuner.clock().tick_rate_hz();
    let by_step =
        tuner.frequency_error_hz(&own.timebase) + f64::from(steps.sum::<Complex32>().arg()) / TAU / symbol_s;
    let by_leakage = tuner.frequency_error_hz(&timebase);
    let deviation =
        (2.0 * PI * PI / 3.0 * layout.data().elements() as f64 * power_ratio(sinr_db)).sqrt().recip();
    let agree = (by_step - by_leakage).abs() < (0.01 + 4.0 * deviation) * tuner.spacing_hz();

    Ok(Sib1Transmission {
        sample: own.sample(tuner),
        sfn: own.sfn,
        slot: tuner.slot_in_frame(own.grant.slot),
        frequency_error_hz: Some(if agree { by_step } else { by_leakage }),
        port: tuner.port,
        footprint: footprint(tuner, own),
        pdcch: own.grant.pdcch.clone(),
        dci: Sib1Dci {
            bits: own.grant.bits.iter().map(|bit| if bit { '1' } else { '0' }).collect(),
            start_rb: dci.start_rb,
            num_rb: dci.num_rb,
            time_domain_assignment: dci.time_domain_assignment,
            vrb_interleaved: dci.vrb_interleaved,
            mcs: dci.mcs,
            rv: dci.rv,
        },
        pdsch: Sib1Pdsch {
            start_symbol: layout.symbols().start,
            num_symbols: layout.symbols().len(),
            dmrs_symbols: layout.dmrs_symbols().collect(),
            tbs: code.tbs(),
            combined_rvs,
            sinr_db,
            symbols: receiver.symbols(0).to_vec(),
        },
    })
}

/// From the PDSCH's lowest block to its highest.
fn footprint(tuner: &Tuner, own: &Transmission) -> Footprint {
    let (symbols, blocks) = (own.plan.pdsch.layout.symbols(), &own.plan.blocks);
    let sample = |symbol| own.timebase.sample_at(tuner.tick(own.plan.slot, symbol));
    let lowest_hz = own.timebase.frequency_hz - (tuner.carrier.occupied_hz() + tuner.spacing_hz()) / 2.0;
    let edge_hz = |block: usize| lowest_hz + (SUBCARRIERS_PER_BLOCK * block) as f64 * tuner.spacing_hz();
    Footprint {
        samples: sample(symbols.start)..sample(symbols.end),
        edges_hz: [blocks.start, blocks.end].map(edge_hz),
    }
}

/// What takes each symbol's own phase out, more exactly than `phases` does.
fn symbol_phases(own: &Transmission, sent: &Grid, phases: Phases) -> [Complex32; 14] {
    let mut channels = vec![Complex32::ZERO; sent.subcarriers().div_ceil(BUNDLE)];
    for symbol in own.plan.pdsch.layout.symbols() {
        let sums = bundles(&own.grid, sent, symbol);
        channels.iter_mut().zip(sums).for_each(|(channel, sum)| *channel += sum * phases.undo(symbol));
    }
    std::array::from_fn(|symbol| {
        let sum: Complex32 =
            bundles(&own.grid, sent, symbol).zip(&channels).map(|(sum, channel)| sum * channel.conj()).sum();
        Complex32::cis(-sum.arg())
    })
}
