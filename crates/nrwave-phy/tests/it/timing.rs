//! Symbol timing (TS 38.211 5.3.1), the phase term (5.4) and TDD patterns (TS 38.213 11.1).

use nrwave_phy::carrier::{
    ChannelBandwidth, CyclicPrefix, FrequencyRange, Numerology, SymbolClock, TddPattern,
};
use nrwave_phy::ofdm::phase_term;
use proptest::sample::select;

use crate::support::{check, clock};

/// 1 / T_c.
pub const TC_PER_SECOND: f64 = 480e3 * 4096.0;
const KAPPA: i64 = 64;

pub fn clocks() -> Vec<SymbolClock> {
    let extended = SymbolClock::new(Numerology::from_khz(60).unwrap(), CyclicPrefix::Extended).unwrap();
    [15, 30, 60, 120, 240, 480, 960].map(clock).into_iter().chain([extended]).collect()
}

/// A symbol's times in T_c.
pub struct Times {
    pub subframe: i64,
    /// t_start, from the subframe's start.
    pub start: i64,
    pub prefix: i64,
    pub useful: i64,
}

pub fn times(clock: SymbolClock, symbol: i64) -> Times {
    let (mu, extended) = (clock.numerology().mu(), clock.cyclic_prefix() == CyclicPrefix::Extended);
    let prefix = |l: i64| match l {
        _ if extended => (512 * KAPPA) >> mu,
        _ if l == 0 || l == 7 << mu => ((144 * KAPPA) >> mu) + 16 * KAPPA,
        _ => (144 * KAPPA) >> mu,
    };
    let (useful, per_subframe) = ((2048 * KAPPA) >> mu, if extended { 12 << mu } else { 14 << mu });
    let l = symbol.rem_euclid(per_subframe);
    let subframe = symbol.div_euclid(per_subframe) * (TC_PER_SECOND / 1e3) as i64;
    Times { subframe, start: (0..l).map(|l| useful + prefix(l)).sum(), prefix: prefix(l), useful }
}

#[test]
fn every_tick_lies_in_its_symbol_and_slot() {
    for clock in clocks() {
        let tick = (TC_PER_SECOND / clock.tick_rate_hz()) as i64;
        let per_slot = clock.symbols_per_slot() as i64;
        let count = per_slot << clock.numerology().mu();
        for symbol in (-count - 2..count + 2).chain(count * 3_600_000..count * 3_600_001) {
            let Times { subframe, start, prefix, useful } = times(clock, symbol);
            let (start, slot) = (subframe + start, symbol.div_euclid(per_slot));
            let actual = [clock.symbol_start(symbol), clock.prefix(symbol), clock.useful_start(symbol)];
            assert_eq!(actual.map(|ticks| ticks * tick), [start, prefix, start + prefix]);
            assert_eq!(clock.slot_start(slot) * tick == start, symbol % per_slot == 0);
            for instant in start / tick..(start + prefix + useful) / tick {
                assert_eq!((clock.symbol_at(instant), clock.slot_at(instant)), (symbol, slot));
            }
        }
    }
}

#[test]
fn only_60_khz_has_the_extended_prefix() {
    for numerology in clocks().into_iter().map(SymbolClock::numerology) {
        assert_eq!(SymbolClock::new(numerology, CyclicPrefix::Extended).is_ok(), numerology.khz() == 60);
    }
}

#[test]
fn slots_at_122_88_megasamples() {
    for (khz, slots, long, short) in [
        (30, &[61440][..], 352, 288),
        (60, &[30752, 30688], 208, 144),
        (120, &[15408, 15344, 15344, 15344], 136, 72),
    ] {
        let (clock, tick) = (clock(khz), i64::from(960 / khz));
        let per_frame = clock.numerology().slots_per_frame() as i64;
        for (slot, &len) in (0..per_frame).zip(slots.iter().cycle()) {
            assert_eq!(tick * (clock.slot_start(slot + 1) - clock.slot_start(slot)), len);
        }
        assert_eq!(tick * clock.slot_start(per_frame), 1_228_800);
        assert_eq!(tick * clock.prefix(0), long);
        assert!((1..14).all(|symbol| tick * clock.prefix(symbol) == short));
    }
}

#[test]
fn the_phase_term_restarts_each_subframe() {
    for (symbol, degrees) in [(0, -30.47), (1, -148.13), (14, 149.53), (28, -30.47), (-14, 149.53)] {
        let error = phase_term(clock(30), 3500.015e6, symbol) - degrees / 360.0;
        assert!(360.0 * (error - error.round()).abs() < 0.006, "symbol {symbol}");
    }
    assert!((0..28).all(|symbol| phase_term(clock(30), 3840e6, symbol) == 0.0));
}

#[test]
fn tdd_patterns_put_downlink_first_and_uplink_last() {
    let periods = select(&[0.5, 0.625, 1.0, 1.25, 2.0, 2.5, 3.0, 4.0, 5.0, 10.0]);
    let part = || (0..6usize, 0..15usize);
    check(1000, (select(clocks()), periods, part(), part()), |(clock, period_ms, downlink, uplink)| {
        let per_slot = clock.symbols_per_slot();
        let slots: f64 = period_ms * f64::from(1 << clock.numerology().mu());
        let [down, up] = [downlink, uplink].map(|(slots, symbols)| slots * per_slot + symbols);
        let guard = (slots as usize * per_slot).checked_sub(down + up);
        let guard = guard.filter(|_| slots.fract() == 0.0 && downlink.1.max(uplink.1) < per_slot);
        let pattern = TddPattern::new(clock, period_ms, downlink, uplink);
        assert_eq!(pattern.is_ok(), guard.is_some());
        let (Ok(pattern), Some(guard)) = (pattern, guard) else { return };
        assert_eq!(pattern.period_slots() as f64, slots);
        let symbols = ("D".repeat(down) + &"F".repeat(guard) + &"U".repeat(up)).repeat(2);
        for slot in 0..2 * slots as usize {
            let count = |kind| symbols[slot * per_slot..][..per_slot].matches(kind).count();
            assert_eq!(
                (pattern.downlink_symbols(slot), pattern.uplink_symbols(slot)),
                (count('D'), count('U'))
            );
        }
    });
}

#[test]
fn a_device_has_the_evm_windows_of_its_annex() {
    let rows = include_str!("../data/device-evm-windows.tsv").lines().skip(1);
    assert_eq!(rows.clone().count(), 63);
    for row in rows {
        let cells: Vec<&str> = row.split('\t').collect();
        let number = |column: usize| cells[column].parse::<u32>().unwrap();
        let range = if cells[0] == "FR1" { FrequencyRange::Fr1 } else { FrequencyRange::Fr2_1 };
        let prefix = if cells[2] == "normal" { CyclicPrefix::Normal } else { CyclicPrefix::Extended };
        let window = ChannelBandwidth::new(range, number(1), number(3)).unwrap().device_evm_window(prefix);
        assert!((window * f64::from(number(4)) - f64::from(number(5))).abs() < 1e-9, "{row}: {window}");
    }
}
