//! The `[carrier]` and `[tdd]` tables.

use nrwave_phy::ConfigError;
use nrwave_phy::carrier::{Carrier, ChannelBandwidth, Crb, SymbolClock, TddPattern};
use nrwave_phy::id::CellId;
use nrwave_phy::ofdm::default_fft_size;

use super::context::Context;
use super::keys::{ComponentKeys, Link, TddKeys};
use crate::text::with_prefix;

pub(super) fn check_carrier(keys: &ComponentKeys) -> Result<(Carrier, ChannelBandwidth), ConfigError> {
    let keys = &keys.carrier;
    let bandwidth = ChannelBandwidth::new(keys.frequency_range.into(), keys.scs_khz, keys.bandwidth_mhz)?;
    let clock = SymbolClock::new(bandwidth.numerology(), keys.cyclic_prefix.into())?;
    let carrier =
        Carrier::new(clock, Crb(keys.offset_to_carrier), bandwidth.num_rb(), CellId::new(keys.cell_id)?)?;
    Ok((carrier, bandwidth))
}

pub(super) fn check_tdd(carrier: &Carrier, keys: &TddKeys) -> Result<TddPattern, ConfigError> {
    let single = |keys: &TddKeys| {
        let (downlink, uplink) =
            ((keys.downlink_slots, keys.downlink_symbols), (keys.uplink_slots, keys.uplink_symbols));
        TddPattern::new(carrier.clock(), keys.period_ms, downlink, uplink)
    };
    let pattern = match keys.pattern2.as_deref() {
        None => single(keys)?,
        Some(TddKeys { pattern2: Some(_), .. }) => {
            return Err(ConfigError::new(
                "pattern2.pattern2",
                "there are at most two patterns (TS 38.213 11.1)",
            ));
        }
        Some(second) => single(keys)?.followed_by(single(second).map_err(|error| error.within("pattern2"))?),
    };
    if !(2 * carrier.numerology().slots_per_frame()).is_multiple_of(pattern.period_slots()) {
        return Err(ConfigError::new(
            "period_ms",
            "the period, with that of pattern2, must divide 20 ms (TS 38.213 11.1)",
        ));
    }
    Ok(pattern)
}

/// The EVM window W of `link`'s transmitter, as a fraction of a symbol's useful part.
pub(super) fn evm_window(link: Link, bandwidth: ChannelBandwidth, clock: SymbolClock) -> f64 {
    match link {
        Link::Downlink => bandwidth.evm_window(clock.cyclic_prefix()),
        Link::Uplink => bandwidth.device_evm_window(clock.cyclic_prefix()),
    }
}

pub(super) fn note_carrier(
    context: &mut Context,
    link: Link,
    bandwidth: ChannelBandwidth,
    phase_term_hz: Option<f64>,
) {
    let carrier = context.carrier;
    let (clock, size) = (carrier.clock(), default_fft_size(&carrier));
    let width = format!("{} ({})", bandwidth.num_rb(), with_prefix(carrier.occupied_hz(), "Hz"));
    context.note("carrier", "resource blocks", width, "TS 38.104 5.3.2");
    context.note("carrier", "slots in a frame", carrier.numerology().slots_per_frame(), "TS 38.211 4.3.2");
    let rate = with_prefix(size as f64 * carrier.numerology().spacing_hz(), "S/s");
    context.note("carrier", "default FFT size", format!("{size} ({rate})"), "at most 85 % full");
    let [long, short] = [0, 1].map(|symbol| clock.prefix(symbol) * size as i64 / SymbolClock::USEFUL_TICKS);
    context.note(
        "carrier",
        "cyclic prefix",
        format!("{short} samples, {long} each 0.5 ms"),
        "TS 38.211 5.3.1",
    );
    let term = phase_term_hz.filter(|&hz| hz != 0.0).map_or("none".to_owned(), |hz| with_prefix(hz, "Hz"));
    context.note("carrier", "phase term", term, "TS 38.211 5.4");
    let window = evm_window(link, bandwidth, clock) * size as f64;
    let annex = match (link, bandwidth.range().is_fr2()) {
        (Link::Downlink, false) => "TS 38.104 B.5.2",
        (Link::Downlink, true) => "TS 38.104 C.5.2",
        (Link::Uplink, false) => "TS 38.101-1 F.5",
        (Link::Uplink, true) => "TS 38.101-2 F.5",
    };
    context.note("carrier", "EVM window", format!("{} samples", (window * 10.0).round() / 10.0), annex);
    if let Some(tdd) = context.tdd {
        let letter = |slot: usize| match (tdd.downlink_symbols(slot), tdd.uplink_symbols(slot)) {
            (all, _) if all == clock.symbols_per_slot() => 'D',
            (_, all) if all == clock.symbols_per_slot() => 'U',
            _ => 'S',
        };
        context.note(
            "tdd",
            "slots",
            (0..tdd.period_slots()).map(letter).collect::<String>(),
            "TS 38.213 11.1",
        );
    }
}
