//! The symbols that hold an allowed power transient, and so are no part of the EVM (TS 38.101-1 and -2, 6.4.2.1).
//!
//! Between ON and OFF it lies in the OFF period. Between two transmissions with other blocks or another power it
//! is shared by both (6.3.3.1).

use nrwave_phy::grid::ElementMap;

use crate::plan::{CarrierPlan, SymbolSet};

/// The transient periods of 6.3.3, in seconds.
const FR1_TRANSIENT_S: f64 = 10e-6;
const FR2_TRANSIENT_S: f64 = 5e-6;
/// A transmission of so few symbols leaves the transient to its neighbour (6.3.3.8).
const SHORT_SUBSLOT_SYMBOLS: usize = 2;

/// Those of the hop with `data` and `dmrs` in `slot`. `power_steps` are the slots that begin with another power.
pub(super) fn symbols(
    carrier: &CarrierPlan,
    slot: i64,
    [data, dmrs]: [&ElementMap; 2],
    power_steps: &[i64],
) -> SymbolSet {
    let clock = carrier.clock();
    let count = clock.symbols_per_slot() as i64;
    let period_s = if carrier.is_fr2() { FR2_TRANSIENT_S } else { FR1_TRANSIENT_S };
    let symbol_s = clock.slot_start(1) as f64 / clock.tick_rate_hz() / count as f64;
    let reach = (period_s / 2.0 / symbol_s).ceil() as i64;
    let own = SymbolSet::of(data) | SymbolSet::of(dmrs);
    let mut touched = SymbolSet::default();
    for run in data.runs().iter().chain(dmrs.runs()).filter(|_| own.len() > SHORT_SUBSLOT_SYMBOLS) {
        let claim = |slot: i64, symbol: usize| {
            let mut runs = carrier.slot(slot).runs(symbol);
            runs.find(|claim| claim.span().contains(&run.span().start))
                .map(|claim| (claim.blocks(), claim.mask()))
        };
        for side in [-1, 1] {
            let next = run.symbol() as i64 + side;
            let (next_slot, next_symbol) = (slot + next.div_euclid(count), next.rem_euclid(count) as usize);
            let steps = next_slot != slot && power_steps.contains(&next_slot.max(slot));
            let is_on = carrier.slot(next_slot).occupied.contains(next_symbol);
            if is_on && (steps || claim(next_slot, next_symbol) != claim(slot, run.symbol())) {
                let within = (1..=reach).map(|distance| next - side * distance);
                touched = touched | within.filter(|l| (0..count).contains(l)).map(|l| l as usize).collect();
            }
        }
    }
    // A hop is measured with its transients rather than not at all.
    if (SymbolSet::of(data) - touched).is_empty() { SymbolSet::default() } else { touched & own }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plan::uplink_for_tests;

    #[test]
    fn only_a_change_between_two_transmissions_leaves_symbols_out() {
        let hops = "num_rb = 2, second_hop_rb = 8, frequency_hopping = 'intra-slot'";
        let other = "\npusch.b = { rnti = 2, mcs = 0, start_rb = 5, num_symbols = 6";
        for (keys, power_steps, expected) in [
            ("num_rb = 2", &[][..], &[][..]),
            ("num_rb = 2", &[1], &[0]),
            ("num_rb = 2", &[1, 2], &[0, 13]),
            ("num_symbols = 13", &[1, 2], &[]),
            ("slots = [1]", &[], &[]),
            (hops, &[], &[0, 6]),
            (&format!("{hops}, mapping_type = 'B', num_symbols = 4"), &[], &[]),
            (&format!("num_rb = 2 }}{other}"), &[], &[]),
            ("num_symbols = 13 }\nsrs.a = { period_slots = 1", &[], &[0, 12]),
        ] {
            let (_, plan) = uplink_for_tests(&format!("pusch.a = {{ rnti = 1, mcs = 0, {keys} }}"));
            let pusch = &plan.slot(1).pusch[0];
            let found = symbols(&plan, 1, [pusch.layout.hops()[0].data(), &pusch.dmrs[0][0]], power_steps);
            assert_eq!(found.iter().collect::<Vec<_>>(), expected, "{keys}");
        }
    }
}
