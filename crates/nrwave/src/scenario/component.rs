//! One carrier of a scenario, with its channels.

use std::fmt::Display;

use nrwave_phy::ConfigError;
use nrwave_phy::carrier::{BlockRange, Carrier, ChannelBandwidth, Crb, SymbolClock, TddPattern};
use nrwave_phy::id::CellId;
use nrwave_phy::ofdm::default_fft_size;

use super::frequencies::MAX_FREQUENCY_HZ;
use super::keys::{ComponentKeys, Named, TddKeys};
use super::pdcch::{self, PdcchChannel};
use super::pdsch::PdschChannel;
use super::schedule::{Schedule, SlotPlan};
use super::{Derived, PhaseCompensation};
use crate::text::{closest, shift_decimal, with_prefix};

/// The most tables of one kind on a carrier.
const MAX_TABLES: usize = 256;

#[derive(Debug)]
pub(crate) struct Component {
    /// Empty for a scenario's only carrier.
    pub name: String,
    pub carrier: Carrier,
    pub bandwidth: ChannelBandwidth,
    pub tdd: Option<TddPattern>,
    /// The carrier's centre above the recording's 0 Hz.
    pub offset_hz: f64,
    /// The carrier's radio frequency.
    pub frequency_hz: Option<f64>,
    /// The frequency in the phase term: 0 if it is off, `None` if it is the carrier's and that is unknown.
    pub phase_term_hz: Option<f64>,
    pub pdcch: Vec<PdcchChannel>,
    pub pdsch: Vec<PdschChannel>,
    pub(super) derived: Vec<Derived>,
    schedule: Schedule,
}

/// What a carrier's channels are checked against, and where they note their derived values.
pub(super) struct Context {
    pub carrier: Carrier,
    pub tdd: Option<TddPattern>,
    pub bwps: Named<BlockRange>,
    pub schedule: Schedule,
    /// The component's own table, empty if it is the only one.
    table: String,
    derived: Vec<Derived>,
}

impl Context {
    /// The full path of one of the component's tables.
    pub fn path(&self, table: &str) -> String {
        ConfigError::new(table, "").within(&self.table).key().to_owned()
    }

    pub fn note(&mut self, table: &str, name: &str, value: impl Display, clause: &str) {
        let (table, name, clause) = (self.path(table), name.to_owned(), clause.to_owned());
        self.derived.push(Derived { table, name, value: value.to_string(), clause });
    }

    /// How many of the first symbols of slot number `slot` of the schedule may be downlink.
    pub fn downlink_symbols(&self, slot: usize) -> usize {
        let all = self.carrier.clock().symbols_per_slot();
        self.tdd.map_or(all, |tdd| tdd.downlink_symbols(self.schedule.first_slot() + slot))
    }
}

/// The table called `name` among `tables`, as the key `key` refers to it.
pub(super) fn look_up<'a, T>(key: &str, name: &str, tables: &'a Named<T>) -> Result<&'a T, ConfigError> {
    tables.get(name).ok_or_else(|| {
        let names = || tables.keys().map(String::as_str);
        let cure = match closest(name, names()) {
            Some(likely) => format!("did you mean {likely:?}?"),
            None if tables.is_empty() => "add one".to_owned(),
            None => format!("the scenario has {}", names().collect::<Vec<_>>().join(", ")),
        };
        ConfigError::new(key, format!("there is no table [{key}.{name}]; {cure}"))
    })
}

/// Checks each of the `tables` of one `kind`, placing errors within its table.
pub(super) fn check_each<K, T>(
    kind: &str,
    tables: &Named<K>,
    mut check: impl FnMut(usize, &str, &K) -> Result<T, ConfigError>,
) -> Result<Named<T>, ConfigError> {
    ConfigError::check_range(kind, tables.len(), 0..=MAX_TABLES, "nrwave's limit on tables of one kind")?;
    let checked = tables.iter().enumerate().map(|(index, (name, keys))| {
        let value = check(index, name, keys).map_err(|error| error.within(&format!("{kind}.{name}")))?;
        Ok((name.clone(), value))
    });
    checked.collect()
}

impl Component {
    /// The table that holds the keys of the component called `name`.
    pub(super) fn table(name: &str) -> String {
        if name.is_empty() { String::new() } else { format!("component.{name}") }
    }

    /// The full path of one of this component's keys.
    pub(super) fn key<'a>(&'a self, key: &[&'a str]) -> Vec<&'a str> {
        ["component", &self.name]
            .into_iter()
            .filter(|_| !self.name.is_empty())
            .chain(key.iter().copied())
            .collect()
    }

    /// The radio frequency of the recording's 0 Hz, if the component implies one.
    pub(super) fn recording_center_hz(keys: &ComponentKeys) -> Result<Option<f64>, ConfigError> {
        let offset = ConfigError::check_range("offset_mhz", keys.offset_mhz, -1e4..=1e4, "nrwave's limit")?;
        let center = keys.carrier.center_frequency_mhz.map(|mhz| {
            ConfigError::check_range(
                "carrier.center_frequency_mhz",
                mhz,
                -1e4..=MAX_FREQUENCY_HZ / 1e6,
                "in MHz",
            )?;
            let center = shift_decimal(mhz, 6) - shift_decimal(offset, 6);
            if center < 0.0 {
                let message =
                    format!("this puts the recording's centre at {}, below 0 Hz", with_prefix(center, "Hz"));
                return Err(ConfigError::new("carrier.center_frequency_mhz", message));
            }
            Ok(center)
        });
        center.transpose()
    }

    pub(super) fn new(
        name: &str,
        keys: &ComponentKeys,
        start_frame: usize,
        center_hz: Option<f64>,
    ) -> Result<Self, ConfigError> {
        let (carrier, bandwidth) = Self::check_carrier(keys).map_err(|error| error.within("carrier"))?;
        let offset_hz = shift_decimal(keys.offset_mhz, 6);
        let frequency_hz = center_hz.map(|center| center + offset_hz);
        let phase_term_hz = match keys.carrier.phase_compensation {
            PhaseCompensation::Auto => frequency_hz,
            PhaseCompensation::Off => Some(0.0),
            PhaseCompensation::Hz(hz) => Some(ConfigError::check_range(
                "carrier.phase_compensation",
                hz,
                -MAX_FREQUENCY_HZ..=MAX_FREQUENCY_HZ,
                "in hertz",
            )?),
        };
        let tdd = keys
            .tdd
            .as_ref()
            .map(|tdd| check_tdd(&carrier, tdd).map_err(|error| error.within("tdd")))
            .transpose()?;
        let bwps = check_each("bwp", &keys.bwp, |_, _, bwp| {
            carrier.blocks().part(Crb(bwp.start_crb), bwp.num_rb, "the carrier")
        })?;
        let per_frame = carrier.numerology().slots_per_frame();
        let frames = if tdd.is_some_and(|tdd| !per_frame.is_multiple_of(tdd.period_slots())) { 2 } else { 1 };
        let schedule = Schedule::new(&carrier, start_frame, frames);
        let mut context =
            Context { carrier, tdd, bwps, schedule, table: Self::table(name), derived: Vec::new() };
        note_carrier(&mut context, bandwidth, phase_term_hz);

        let coresets = check_each("coreset", &keys.coreset, |_, name, keys| {
            pdcch::check_coreset(name, keys, &mut context)
        })?;
        let pdcch = check_each("pdcch", &keys.pdcch, |index, name, keys| {
            PdcchChannel::new(index, name, keys, &coresets, &mut context)
        })?;
        let pdsch = check_each("pdsch", &keys.pdsch, |index, name, keys| {
            PdschChannel::new(index, name, keys, &mut context)
        })?;
        if pdcch.is_empty() && pdsch.is_empty() {
            return Err(ConfigError::new(
                "pdsch",
                "the carrier has no channel; add a table such as [pdsch.ue1]",
            ));
        }
        let Context { schedule, derived, .. } = context;
        let (name, pdcch, pdsch) =
            (name.to_owned(), pdcch.into_values().collect(), pdsch.into_values().collect());
        Ok(Self {
            name,
            carrier,
            bandwidth,
            tdd,
            offset_hz,
            frequency_hz,
            phase_term_hz,
            pdcch,
            pdsch,
            derived,
            schedule,
        })
    }

    fn check_carrier(keys: &ComponentKeys) -> Result<(Carrier, ChannelBandwidth), ConfigError> {
        let keys = &keys.carrier;
        let bandwidth = ChannelBandwidth::new(keys.frequency_range.into(), keys.scs_khz, keys.bandwidth_mhz)?;
        let clock = SymbolClock::new(bandwidth.numerology(), keys.cyclic_prefix.into())?;
        let carrier =
            Carrier::new(clock, Crb(keys.offset_to_carrier), bandwidth.num_rb(), CellId::new(keys.cell_id)?)?;
        Ok((carrier, bandwidth))
    }

    pub fn ports(&self) -> usize {
        self.pdsch.iter().map(|channel| channel.phy.layers()).max().unwrap_or(1)
    }

    /// The number of slots after which the plans repeat: whole frames.
    pub fn period(&self) -> usize {
        self.schedule.period()
    }

    /// What slot number `slot` of the waveform holds.
    pub fn plan(&self, slot: i64) -> &SlotPlan {
        self.schedule.plan(slot)
    }
}

fn check_tdd(carrier: &Carrier, keys: &TddKeys) -> Result<TddPattern, ConfigError> {
    let (downlink, uplink) =
        ((keys.downlink_slots, keys.downlink_symbols), (keys.uplink_slots, keys.uplink_symbols));
    let pattern = TddPattern::new(carrier.clock(), keys.period_ms, downlink, uplink)?;
    if !(2 * carrier.numerology().slots_per_frame()).is_multiple_of(pattern.period_slots()) {
        return Err(ConfigError::new("period_ms", "the period must divide 20 ms (TS 38.213 11.1)"));
    }
    Ok(pattern)
}

fn note_carrier(context: &mut Context, bandwidth: ChannelBandwidth, phase_term_hz: Option<f64>) {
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
    let window = bandwidth.evm_window(clock.cyclic_prefix()) * size as f64;
    let annex = if bandwidth.range().is_fr2() { "TS 38.104 C.5.2" } else { "TS 38.104 B.5.2" };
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
