//! One carrier of a scenario, with its channels.

use std::sync::Arc;

use nrwave_phy::ConfigError;
use nrwave_phy::carrier::{Carrier, ChannelBandwidth, Crb, TddPattern};

use super::beam::Beam;
use super::carrier::{check_carrier, check_tdd, evm_window, note_carrier};
use super::context::{Context, check_each};
use super::frequencies::MAX_FREQUENCY_HZ;
use super::keys::{ComponentKeys, Link, Named};
use super::pdcch::{self, PdcchChannel};
use super::pdsch::PdschChannel;
use super::prs::{self, PrsChannel};
use super::schedule::{Schedule, ScheduledSlot};
use super::signals::CsiRsChannel;
use super::ssb::{self, OwnGrid, SsbChannel};
use super::uplink::{self, Uplink};
use super::{DerivedValue, PhaseCompensation, SYSTEM_FRAMES, signals, users};
use crate::text::{shift_decimal, with_prefix};

#[derive(Debug)]
pub(crate) struct Component {
    /// Empty for a scenario's only carrier.
    pub name: String,
    pub link: Link,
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
    pub csi_rs: Vec<CsiRsChannel>,
    pub prs: Vec<PrsChannel>,
    /// The SS/PBCH blocks, if they lie on this grid.
    pub ssb: Option<SsbChannel>,
    /// Otherwise a component of their own, on the same time axis and with the same amplitude for 0 dB.
    pub companion: Option<Arc<Component>>,
    pub uplink: Uplink,
    /// Whether shared channels overlap in any slot.
    pub has_shared_elements: bool,
    pub(super) derived: Vec<DerivedValue>,
    /// What is legal enough to generate, but deserves attention.
    pub warnings: Vec<String>,
    schedule: Schedule,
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
        link: Link,
        start_frame: usize,
        center_hz: Option<f64>,
    ) -> Result<Self, ConfigError> {
        uplink::check_link(keys, link)?;
        let (carrier, bandwidth) = check_carrier(keys).map_err(|error| error.within("carrier"))?;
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
        let schedule = Schedule::new(&carrier, start_frame, period_frames(keys, &carrier, tdd, start_frame)?);
        let mut context = Context {
            keys,
            carrier,
            bandwidth,
            tdd,
            bwps: check_each("bwp", &keys.bwp, |_, _, bwp| {
                carrier.blocks().part(Crb(bwp.start_crb), bwp.num_rb, "the carrier")
            })?,
            mbs: check_each("mbs", &keys.mbs, |_, _, mbs| {
                ConfigError::check_range(
                    "data_scrambling_id",
                    mbs.data_scrambling_id.unwrap_or(0),
                    0..=1023,
                    "TS 38.211 7.3.1.1",
                )?;
                ConfigError::check_among(
                    "vrb_bundle_size",
                    mbs.vrb_bundle_size.unwrap_or(2),
                    &[2, 4],
                    "TS 38.211 7.3.1.6",
                )?;
                carrier.blocks().part(Crb(mbs.start_crb), mbs.num_rb, "the carrier")
            })?,
            coresets: Named::new(),
            obstacles: vec![Vec::new(); schedule.period()],
            schedule,
            table: Self::table(name),
            derived: Vec::new(),
            warnings: Vec::new(),
        };
        if let Some((second, _)) = keys.bwp.iter().filter(|(_, bwp)| bwp.initial).nth(1) {
            return Err(ConfigError::new(
                format!("bwp.{second}.initial"),
                "only one bandwidth part can be the initial one",
            ));
        }
        note_carrier(&mut context, link, bandwidth, phase_term_hz);

        // What a PDSCH is rate-matched around comes before it.
        let ssb = keys
            .ssb
            .as_ref()
            .map(|keys| ssb::add(keys, frequency_hz, &mut context).map_err(|error| error.within("ssb")))
            .transpose()?;
        let mut csi_rs = Vec::new();
        check_each("csi_rs", &keys.csi_rs, |_, name, keys| {
            signals::add_csi_rs(name, keys, &mut csi_rs, &mut context)
        })?;
        let mut prs = Vec::new();
        check_each("prs", &keys.prs, |_, name, keys| {
            PrsChannel::new(name, keys, &prs, &mut context).map(|channel| prs.push(channel))
        })?;
        check_each("reserved", &keys.reserved, |_, name, keys| {
            signals::add_reserved(name, keys, &mut context)
        })?;
        context.coresets = check_each("coreset", &keys.coreset, |_, name, keys| {
            pdcch::check_coreset(name, keys, &mut context)
        })?;
        let pdcch = check_each("pdcch", &keys.pdcch, |index, name, keys| {
            PdcchChannel::new(index, name, keys, &mut context)
        })?;
        let pdsch = check_each("pdsch", &keys.pdsch, |index, name, keys| {
            PdschChannel::new(index, name, keys, &mut context)
        })?;
        let uplink = Uplink::new(&mut context)?;
        if link == Link::Downlink
            && pdcch.is_empty()
            && pdsch.is_empty()
            && csi_rs.is_empty()
            && prs.is_empty()
            && ssb.is_none()
        {
            return Err(ConfigError::new(
                "pdsch",
                "the carrier has no channel; add a table such as [pdsch.ue1]",
            ));
        }
        let Context { schedule, derived, warnings, .. } = context;
        let (name, pdcch, pdsch) =
            (name.to_owned(), pdcch.into_values().collect(), pdsch.into_values().collect());
        let mut component = Self {
            name,
            link,
            carrier,
            bandwidth,
            tdd,
            offset_hz,
            frequency_hz,
            phase_term_hz,
            pdcch,
            pdsch,
            csi_rs,
            prs,
            ssb: None,
            companion: None,
            uplink,
            has_shared_elements: false,
            derived,
            warnings,
            schedule,
        };
        match ssb {
            Some((blocks, Some(grid))) => {
                component.companion = Some(Arc::new(component.companion_for(blocks, grid)))
            }
            other => component.ssb = other.map(|(blocks, _)| blocks),
        }
        let sharing = users::check(&component)?;
        component.has_shared_elements = !sharing.notes.is_empty();
        component.warnings.extend(sharing.warnings);
        component.derived.extend(sharing.notes);
        Ok(component)
    }

    /// The blocks share the carrier's upconversion, so their own phase term is that of their own centre,
    /// counted from the carrier's term (TS 38.211 5.3.1, 5.4).
    fn companion_for(&self, blocks: SsbChannel, grid: OwnGrid) -> Self {
        Self {
            name: self.name.clone(),
            link: self.link,
            carrier: grid.carrier,
            bandwidth: self.bandwidth,
            tdd: None,
            offset_hz: self.offset_hz + grid.offset_hz,
            frequency_hz: self.frequency_hz.map(|hz| hz + grid.offset_hz),
            phase_term_hz: Some(self.phase_term_hz.unwrap_or(0.0) + grid.offset_hz),
            pdcch: Vec::new(),
            pdsch: Vec::new(),
            csi_rs: Vec::new(),
            prs: Vec::new(),
            ssb: Some(blocks),
            companion: None,
            uplink: Uplink::default(),
            has_shared_elements: false,
            derived: Vec::new(),
            warnings: Vec::new(),
            schedule: grid.schedule,
        }
    }

    pub fn ports(&self) -> usize {
        self.pdsch
            .iter()
            .map(|channel| channel.phy.ports())
            .chain(self.csi_rs.iter().map(|own| own.beam.ports(own.phy.ports())))
            .chain(self.beams().map(|beam| beam.ports(1)))
            .fold(self.uplink.ports(), usize::max)
    }

    /// Those of its PDCCHs, SS/PBCH blocks and reference signals.
    pub fn beams(&self) -> impl Iterator<Item = &Beam> {
        let blocks = self.ssb.iter().chain(self.companion.iter().flat_map(|own| &own.ssb));
        (blocks.flat_map(|ssb| ssb.beams.values()))
            .chain(self.pdcch.iter().map(|own| &own.beam))
            .chain(self.csi_rs.iter().map(|own| &own.beam))
            .chain(self.prs.iter().map(|own| &own.beam))
    }

    /// The EVM window W of its direction, as a fraction of a symbol's useful part.
    pub fn evm_window(&self) -> f64 {
        evm_window(self.link, self.bandwidth, self.carrier.clock())
    }

    /// The most layers of any channel.
    pub fn layers(&self) -> usize {
        let uplink = self.uplink.pusch.iter().map(|channel| channel.phy.layers());
        self.pdsch.iter().map(|channel| channel.phy.layers()).chain(uplink).max().unwrap_or(1)
    }

    /// The system frame that holds slot number `slot` of the waveform, not yet wrapped.
    pub fn frame(&self, slot: u64) -> u64 {
        (self.schedule.first_slot() as u64 + slot) / self.carrier.numerology().slots_per_frame() as u64
    }

    /// The same slot counted from system frame 0, as an SRS hops.
    pub fn slot_since_frame_0(&self, slot: u64) -> usize {
        let per_frame = self.carrier.numerology().slots_per_frame();
        (self.frame(slot) % 1024) as usize * per_frame + self.plan(slot as i64).slot_in_frame
    }

    /// The number of slots after which the plans repeat: whole frames.
    pub fn period(&self) -> usize {
        self.schedule.period()
    }

    /// What slot number `slot` of the waveform holds.
    pub fn plan(&self, slot: i64) -> &ScheduledSlot {
        self.schedule.plan(slot)
    }
}

/// The frames after which the TDD pattern, the SS/PBCH blocks and every periodic signal repeat.
fn period_frames(
    keys: &ComponentKeys,
    carrier: &Carrier,
    tdd: Option<TddPattern>,
    start_frame: usize,
) -> Result<usize, ConfigError> {
    let per_frame = carrier.numerology().slots_per_frame();
    let ssb = keys
        .ssb
        .as_ref()
        .map(|keys| ssb::period_frames(keys).map_err(|error| error.within("ssb")))
        .transpose()?;
    let csi_rs = check_each("csi_rs", &keys.csi_rs, |_, _, keys| signals::csi_rs_period(keys))?;
    let prs = check_each("prs", &keys.prs, |_, _, keys| prs::period(keys, carrier.numerology()))?;
    let slots = csi_rs
        .into_values()
        .chain(prs.into_values())
        .flatten()
        .chain(uplink::periods(keys, carrier.clock(), tdd, start_frame)?)
        .chain(tdd.map(|tdd| tdd.period_slots()))
        .chain(ssb.map(|frames| frames * per_frame));
    // Every period is a power of two, or five times one, so the frames are a power of two.
    let frames = |period: usize| {
        (0..=SYSTEM_FRAMES.ilog2())
            .map(|power| 1 << power)
            .find(|frames| (frames * per_frame).is_multiple_of(period))
    };
    Ok(slots.filter_map(frames).max().unwrap_or(1))
}
