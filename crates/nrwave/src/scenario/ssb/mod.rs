//! The `[ssb]` table: where the blocks lie (TS 38.211 7.4.3.1, TS 38.213 4.1) and what their MIB says.

mod place;

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;
use std::sync::Arc;

use nrwave_phy::ConfigError;
use nrwave_phy::carrier::{Carrier, Crb, CyclicPrefix, FrequencyRange, SUBCARRIERS_PER_BLOCK, SymbolClock};
use nrwave_phy::channel::ssb::{Ssb, SsbCase, SsbConfig};
use nrwave_phy::grid::Reserved;
use nrwave_phy::transport::{BchPayload, Mib};

use super::beam::Beam;
use super::context::{Context, ObstacleKind};
use super::keys::SsbKeys;
use super::schedule::{Schedule, SsbTransmission};
use crate::text::{ranges, with_prefix};
use place::{Place, block_khz};

const PLACE: &str = "TS 38.211 7.4.3.1";
const PATTERN: &str = "TS 38.213 4.1";

#[derive(Debug)]
pub(crate) struct SsbChannel {
    pub phy: Ssb,
    /// The grid's subcarrier that holds the block's lowest.
    pub first_subcarrier: usize,
    /// Of the candidates that have a precoder or a level of their own.
    pub beams: BTreeMap<usize, Beam>,
    mib: Mib,
}

impl SsbChannel {
    /// What `sent` carries in the system frame `frame`.
    pub fn payload(&self, sent: &SsbTransmission, frame: u64) -> BchPayload {
        let mut payload = BchPayload::new(self.mib, sent.half_frame, sent.candidate);
        payload.mib.sfn = (frame % 1024) as usize;
        payload
    }
}

/// A grid of the blocks' own, for blocks that are not on the carrier's subcarriers.
pub(super) struct OwnGrid {
    pub carrier: Carrier,
    /// Its centre above the carrier's.
    pub offset_hz: f64,
    pub schedule: Schedule,
}

/// The period in frames.
pub(super) fn period_frames(keys: &SsbKeys) -> Result<usize, ConfigError> {
    let period = ConfigError::check_among(
        "period_ms",
        keys.period_ms.unwrap_or(20),
        &[5, 10, 20, 40, 80, 160],
        "TS 38.331 ssb-periodicityServingCell",
    )?;
    Ok(period.div_ceil(10))
}

/// Enters the blocks into the schedule. `frequency_hz` is the carrier's.
pub(super) fn add(
    keys: &SsbKeys,
    frequency_hz: Option<f64>,
    context: &mut Context,
) -> Result<(SsbChannel, Option<OwnGrid>), ConfigError> {
    let (case, range, shared) =
        (SsbCase::from(keys.case), context.bandwidth.range(), context.keys.carrier.shared_spectrum);
    let cases: &[&str] = match range {
        FrequencyRange::Fr1 if shared => &["A", "C"],
        FrequencyRange::Fr1 => &["A", "B", "C"],
        FrequencyRange::Fr2_1 => &["D", "E"],
        _ => &["D", "F", "G"],
    };
    ConfigError::check_among(
        "case",
        keys.case.to_string().as_str(),
        cases,
        &format!("on this {range} carrier; {PATTERN}"),
    )?;
    let mut allowed = [case.allowed_l_max(false), case.allowed_l_max(true)].concat();
    allowed.sort_unstable();
    allowed.dedup();
    let mut config = SsbConfig::default();
    config.l_max = keys.l_max.unwrap_or(case.default_l_max(frequency_hz, shared));
    let l_max = ConfigError::check_among(
        "l_max",
        config.l_max,
        &allowed,
        &format!("in case {}; {PATTERN}", keys.case),
    )?;
    config.power_db = keys.power_db;
    config.pss_power_db = ConfigError::check_among("pss_power_db", keys.pss_power_db, &[0.0, 3.0], PATTERN)?;
    config.punctured = context.bandwidth.mhz() == 3;
    let phy = Ssb::new(context.carrier.cell_id(), config)?;

    let common_khz = common_spacing_khz(keys, context)?;
    let place = Place::new(keys, case, phy.subcarriers(), common_khz, context)?;
    let mib = mib(keys, common_khz, place.k_ssb, context)?;
    let (carrier, spacing) = (context.carrier, case.numerology());
    let above_grid = place.khz.start - carrier.blocks().start().0 * block_khz(carrier.numerology().khz());
    let offset_hz = 1e3 * (above_grid + place.khz.len() / 2) as f64 - carrier.occupied_hz() / 2.0;
    let is_on_grid = spacing == carrier.numerology()
        && above_grid.is_multiple_of(spacing.khz() as usize)
        && carrier.clock().cyclic_prefix() == CyclicPrefix::Normal;
    let mut own = match is_on_grid {
        true => None,
        false => {
            let own = Carrier::new(
                SymbolClock::normal(spacing),
                Crb(0),
                phy.subcarriers() / SUBCARRIERS_PER_BLOCK,
                carrier.cell_id(),
            )?;
            let in_frames = |slots: usize| slots / carrier.numerology().slots_per_frame();
            let schedule = Schedule::new(
                &own,
                in_frames(context.schedule.first_slot()),
                in_frames(context.schedule.period()),
            );
            Some(OwnGrid { carrier: own, offset_hz, schedule })
        }
    };

    context.note("ssb", "candidates in a half frame", l_max, PATTERN);
    context.note(
        "ssb",
        "offsetToPointA, k_SSB",
        format!("{}, {}", place.offset_to_point_a, place.k_ssb),
        PLACE,
    );
    let center = frequency_hz.map_or(format!("{} from the carrier's", with_prefix(offset_hz, "Hz")), |hz| {
        with_prefix(hz + offset_hz, "Hz")
    });
    context.note("ssb", "centre", center, "TS 38.104 5.4.3.2");
    let subcarriers = if is_on_grid { "the carrier's" } else { "its own, so not in the carrier's grid" };
    context.note(
        "ssb",
        "subcarriers",
        format!("{} at {} kHz, {subcarriers}", phy.subcarriers(), spacing.khz()),
        PLACE,
    );
    let channel = SsbChannel {
        phy,
        first_subcarrier: if is_on_grid { above_grid / spacing.khz() as usize } else { 0 },
        beams: beams(keys, context)?,
        mib,
    };
    let first = SsbTransmission { candidate: 0, half_frame: false, first_symbol: 0 };
    let first_frame = context.schedule.first_slot() / carrier.numerology().slots_per_frame();
    context.note(
        "ssb",
        "MIB in the first frame",
        format!("{:06x}", channel.payload(&first, first_frame as u64).mib.message()),
        "TS 38.331 MIB",
    );
    let block_is_15_khz = if shared { spacing.khz() } else { common_khz } == 15;
    if block_is_15_khz && place.k_ssb >= SUBCARRIERS_PER_BLOCK {
        context.warn("ssb", format!("a k_ssb above 11 passes a whole block of 15 kHz; a cell would raise offset_to_point_a instead ({PLACE})"));
    }
    enter(keys, case, l_max, &place, own.as_mut(), context)?;
    Ok((channel, own))
}

fn beams(keys: &SsbKeys, context: &mut Context) -> Result<BTreeMap<usize, Beam>, ConfigError> {
    let mut beams = BTreeMap::new();
    for (index, own) in keys.beams.iter().enumerate() {
        let place = |error: ConfigError| error.within(&format!("beams[{index}]"));
        let sent = keys.candidates.as_deref().filter(|all| !all.is_empty()).unwrap_or(&[0]);
        ConfigError::check_among("candidate", own.candidate, sent, "the candidates that are sent")
            .map_err(place)?;
        let beam =
            Beam::new(own.precoder.as_ref(), 1).and_then(|beam| beam.raised(own.power_db)).map_err(place)?;
        beam.note("ssb", &format!("beam of candidate {}", own.candidate), context);
        if beams.insert(own.candidate, beam).is_some() {
            return Err(place(ConfigError::new(
                "candidate",
                format!("{} has two beams; remove one", own.candidate),
            )));
        }
    }
    Ok(beams)
}

/// subCarrierSpacingCommon.
fn common_spacing_khz(keys: &SsbKeys, context: &Context) -> Result<u32, ConfigError> {
    let allowed = if context.bandwidth.range().is_fr2() { [60, 120] } else { [15, 30] };
    let khz = keys.mib.scs_common_khz.unwrap_or(context.carrier.numerology().khz().min(allowed[1]));
    ConfigError::check_among("mib.scs_common_khz", khz, &allowed, "TS 38.331 MIB")
}

fn mib(keys: &SsbKeys, common_khz: u32, k_ssb: usize, context: &Context) -> Result<Mib, ConfigError> {
    let (range, mut mib) = (context.bandwidth.range(), Mib::default());
    let most_k = if range.is_fr2() { 15 } else { 31 };
    mib.k_ssb = ConfigError::check_range("mib.k_ssb", keys.mib.k_ssb.unwrap_or(k_ssb), 0..=most_k, PLACE)?;
    mib.scs_common_is_higher = matches!(common_khz, 30 | 120);
    // With shared spectrum, bits that are otherwise implied carry the QCL relation (tables 4.1-1 and 4.1-2).
    match (context.keys.carrier.shared_spectrum, range) {
        (true, FrequencyRange::Fr1) => {
            let bits = ConfigError::check_among("n_qcl", keys.n_qcl.unwrap_or(8), &[1, 2, 4, 8], PATTERN)?
                .ilog2() as usize;
            (mib.scs_common_is_higher, mib.k_ssb) = (bits >= 2, mib.k_ssb & !1 | bits & 1);
        }
        (true, FrequencyRange::Fr2_2) => {
            mib.scs_common_is_higher =
                ConfigError::check_among("n_qcl", keys.n_qcl.unwrap_or(64), &[32, 64], PATTERN)? == 64;
        }
        // Stating the default asks for nothing.
        _ if keys.n_qcl.is_some_and(|n_qcl| n_qcl != 8) => {
            let message =
                format!("it applies only with carrier.shared_spectrum, in FR1 or FR2-2 ({PATTERN})");
            return Err(ConfigError::new("n_qcl", message));
        }
        _ => {}
    }
    mib.type_a_position = ConfigError::check_range(
        "mib.type_a_position",
        keys.mib.type_a_position.unwrap_or(2),
        2..=3,
        "TS 38.331 MIB",
    )?;
    mib.pdcch_config_sib1 = keys.mib.pdcch_config_sib1;
    mib.cell_barred = keys.mib.cell_barred;
    mib.intra_freq_reselection = keys.mib.intra_freq_reselection.unwrap_or(true);
    Ok(mib)
}

/// Enters each block into its grid's schedule, and reserves the carrier's blocks and symbols that it touches.
fn enter(
    keys: &SsbKeys,
    case: SsbCase,
    l_max: usize,
    place: &Place,
    mut own: Option<&mut OwnGrid>,
    context: &mut Context,
) -> Result<(), ConfigError> {
    let mut candidates = keys.candidates.clone().unwrap_or(vec![0]);
    candidates.sort_unstable();
    candidates.dedup();
    let last = candidates
        .last()
        .ok_or_else(|| ConfigError::new("candidates", "the list is empty; name at least one, such as [0]"))?;
    ConfigError::check_range("candidates", *last, 0..=l_max - 1, &format!("l_max is {l_max}; {PATTERN}"))?;
    if context.keys.carrier.shared_spectrum {
        let n_qcl = keys.n_qcl.unwrap_or(if context.bandwidth.range().is_fr2() { 64 } else { 8 });
        let indices: HashSet<usize> = candidates.iter().map(|candidate| candidate % n_qcl).collect();
        if indices.len() < candidates.len() && candidates.len() <= n_qcl {
            context.warn("ssb", format!("some candidates are equal modulo n_qcl, which is {n_qcl}; a UE assumes each index only once in a half frame ({PATTERN})"));
        }
    }
    let (half_frame, period) = (
        ConfigError::check_range("half_frame", keys.half_frame, 0..=1, PATTERN)?,
        keys.period_ms.unwrap_or(20) / 5,
    );

    let (clock, own_clock) = (context.carrier.clock(), SymbolClock::normal(case.numerology()));
    let (per_slot, per_half) = (clock.symbols_per_slot(), clock.numerology().slots_per_frame() / 2);
    let unit = block_khz(clock.numerology().khz());
    let blocks: Vec<Crb> = (place.khz.start / unit..place.khz.end.div_ceil(unit)).map(Crb).collect();
    let path: Arc<str> = context.path("ssb").into();
    let first_half = context.schedule.first_slot() / per_half;
    for half in (0..context.schedule.period() / per_half)
        .filter(|half| (first_half + half) % period == half_frame % period)
    {
        for &candidate in &candidates {
            let first = half * 70 * case.numerology().slots_per_subframe() + case.first_symbol(candidate);
            let sent = |slot: usize| SsbTransmission {
                candidate,
                half_frame: half % 2 == 1,
                first_symbol: first as isize - 14 * slot as isize,
            };
            let [start, end] = [first, first + SsbTransmission::SYMBOLS]
                .map(|symbol| own_clock.symbol_start(symbol as i64) * clock.ticks_per_subframe());
            let touched =
                |tick: i64| clock.symbol_at(tick.div_euclid(own_clock.ticks_per_subframe())) as usize;
            for (slot, symbols) in by_slot(touched(start)..touched(end - 1) + 1, per_slot) {
                if symbols.end > context.downlink_symbols(slot, true) {
                    return Err(ConfigError::new(
                        "candidates",
                        format!(
                            "candidate {candidate} lies in uplink symbols of the TDD pattern (TS 38.213 11.1)"
                        ),
                    ));
                }
                let elements = context.whole_blocks([symbols], &blocks);
                let obstacle = context.obstacle("ssb", ObstacleKind::Ssb, elements.clone());
                context.obstacles[slot].push(obstacle);
                let plan = context.schedule.claim(slot, &path, &elements)?;
                plan.ssb.extend(own.is_none().then(|| sent(slot)));
            }
            let Some(OwnGrid { carrier, schedule, .. }) = own.as_deref_mut() else { continue };
            for (slot, symbols) in by_slot(first..first + SsbTransmission::SYMBOLS, 14) {
                let mut reserved = Reserved::new(carrier);
                reserved.add_blocks(symbols, (0..carrier.blocks().num_rb()).map(Crb));
                schedule.claim(slot, &path, &Arc::new(reserved.to_map()))?.ssb.push(sent(slot));
            }
        }
    }
    context.note(
        "ssb",
        "first symbols in the half frame",
        ranges(candidates.iter().map(|&candidate| case.first_symbol(candidate))),
        PATTERN,
    );
    context.note(
        "ssb",
        "CRBs not available for a PDSCH",
        ranges(blocks.iter().map(|block| block.0)),
        "TS 38.214 5.1.4",
    );
    Ok(())
}

/// Splits `symbols` into the slots that they lie in, each with its own symbols.
fn by_slot(symbols: Range<usize>, per_slot: usize) -> impl Iterator<Item = (usize, Range<usize>)> {
    (symbols.start / per_slot..symbols.end.div_ceil(per_slot)).map(move |slot| {
        (slot, symbols.start.saturating_sub(slot * per_slot)..(symbols.end - slot * per_slot).min(per_slot))
    })
}
