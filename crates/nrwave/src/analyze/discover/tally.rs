//! Adding up the slots of an unknown signal.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use nrwave_phy::carrier::{Carrier, ChannelBandwidth, SUBCARRIERS_PER_BLOCK};
use nrwave_phy::dsp::vector;
use nrwave_phy::grid::Grid;
use nrwave_phy::id::{CellId, Rnti};
use nrwave_phy::modulation::Constellation;

use super::listing::{of_control, of_shared};
use super::pictures::Pictures;
use super::scenario::Draft;
use super::site::Site;
use super::tuning::Tuning;
use crate::Result;
use crate::analyze::found::{Allocation, Crc, Discovered, User};
use crate::analyze::observer::Observer;
use crate::analyze::result::{Analysis, CarrierAnalysis, PortAnalysis};
use crate::plan::{CarrierPlan, Channel, ChannelKind};
use crate::receive::decode::DecodedBlock;
use crate::receive::discover::{FoundSlot, SlotContext};
use crate::receive::evm::{IntervalFit, Totals};
use crate::receive::figures::{CodedChannel, EvmReference, Figures, Traces};
use crate::receive::finding::{Cause, Findings};
use crate::receive::slot::SlotOutcome;
use crate::receive::source::Timebase;
use crate::scenario::{Duplex, SignalInfo};
use crate::text::{decibels, power_ratio};

/// The most allocations that the result lists, and the most rows of its summary.
const MOST_LISTED: usize = 10_000;
const MOST_USERS: usize = 200;
/// Over this share of the half distance between points, an EVM has wrong decisions enough to read low.
const DOUBTFUL: f64 = 0.55;
/// Less than this share of what is on may be reference signals, which are not listed.
const UNEXPLAINED_SHARE: f64 = 0.02;

/// One slot, and what came of it.
#[derive(Default)]
pub(super) struct Visit {
    pub slot: i64,
    /// By how much earlier than the downlink it was read.
    pub advance_ticks: f64,
    pub context: SlotContext,
    pub found: FoundSlot,
    /// Of the downlink and of the uplink.
    pub outcomes: [SlotOutcome; 2],
    /// That of each channel, on its strongest port.
    pub powers: Vec<f64>,
    pub pictures: Pictures,
}

impl Visit {
    /// One for each of `slots`, with nothing found yet.
    pub fn all(slots: Range<i64>) -> Vec<Self> {
        slots.map(|slot| Self { slot, ..Self::default() }).collect()
    }

    pub fn add_powers(&mut self, carrier: &Carrier, grid: &Grid) {
        let controls = self.found.controls.iter().map(|own| (&own.symbols, &own.blocks));
        let shared = self.found.shared.iter().map(|own| (&own.shape.symbols, &own.shape.blocks));
        let powers = controls.chain(shared).map(|(symbols, blocks)| {
            let on_port = |port: usize| -> f64 {
                let cells = symbols.clone().flat_map(|symbol| {
                    blocks.iter().map(move |crb| (symbol, crb.0 - carrier.blocks().start().0))
                });
                let cell = |(symbol, block): (usize, usize)| {
                    &grid.symbol(port, symbol)[block * SUBCARRIERS_PER_BLOCK..][..SUBCARRIERS_PER_BLOCK]
                };
                cells.map(|own| vector::energy_and_peak(cell(own)).0).sum()
            };
            (0..grid.ports()).map(on_port).fold(0.0, f64::max) / symbols.len() as f64
        });
        self.powers = powers.collect();
    }
}

/// The sums behind a [`User`].
struct Account {
    user: User,
    power: f64,
    /// Of the EVM squared, and of the blocks that have one.
    error: f64,
    measured: f64,
}

pub(super) struct Tally {
    frame: CarrierPlan,
    listed: Vec<Allocation>,
    count: usize,
    accounts: Vec<Account>,
    /// One channel for each kind and modulation, under which the totals count.
    channels: Vec<Arc<Channel>>,
    totals: Totals,
    slots: usize,
    first: Option<Timebase>,
    /// The lowest and the highest block in use.
    used: Option<[usize; 2]>,
    /// For each slot of a frame, how many symbols its downlink reaches; `None` until it has been seen.
    downlink_ends: Vec<Option<usize>>,
    /// How many blocks have each DM-RS identity that a cell can have; a PDCCH's count far more.
    identities: BTreeMap<u16, usize>,
    on: usize,
    unexplained: usize,
    unread: usize,
    doubtful: BTreeMap<Constellation, usize>,
    draft: Draft,
}

impl Tally {
    pub fn new(frame: CarrierPlan) -> Self {
        Self {
            listed: Vec::new(),
            count: 0,
            accounts: Vec::new(),
            channels: Vec::new(),
            totals: Totals::default(),
            slots: 0,
            first: None,
            used: None,
            downlink_ends: vec![None; frame.slots.len()],
            identities: BTreeMap::new(),
            on: 0,
            unexplained: 0,
            unread: 0,
            doubtful: BTreeMap::new(),
            draft: Draft::default(),
            frame,
        }
    }

    pub fn traces(&self) -> Traces {
        let mut traces = self.totals.traces(&self.frame);
        (traces.flatness_db, traces.in_band_emissions_db, traces.in_band_limits_db) = Default::default();
        traces
    }

    pub fn has_points(&self) -> bool {
        self.totals.intervals > 0
    }

    pub fn add(
        &mut self,
        site: &Site,
        timebase: &Timebase,
        visits: &mut [Visit],
        observer: &mut dyn Observer,
    ) -> Result<()> {
        let before = self.count;
        for visit in visits.iter_mut() {
            self.add_slot(timebase, visit, observer)?;
            if self.count > 0 {
                self.draft.add(&visit.context, &visit.found);
            }
            for errors in visit.outcomes.iter_mut().flat_map(|outcome| &mut outcome.ports) {
                errors.relabel(|own| class_of(&mut self.channels, own));
            }
        }
        if self.count > before {
            self.first.get_or_insert(*timebase);
            let frequency_error_hz = timebase.frequency_hz - site.nominal_hz.unwrap_or(timebase.frequency_hz);
            let fit = IntervalFit {
                timebase,
                frequency_error_hz,
                clock_error_ppm: None,
                equalizer: None,
                is_whole: true,
            };
            let errors = visits.iter().flat_map(|visit| &visit.outcomes).flat_map(|outcome| &outcome.ports);
            self.totals.add(&self.frame, &fit, errors);
        }
        Ok(())
    }

    fn add_slot(
        &mut self,
        timebase: &Timebase,
        visit: &mut Visit,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        let (clock, found, slot) = (self.frame.clock(), &visit.found, visit.context.slot_in_frame);
        self.slots += 1;
        self.on += found.on;
        self.unexplained += found.unexplained;
        let controls = found
            .controls
            .iter()
            .map(|own| (of_control(own), own.dci.as_ref().map(|dci| (dci.bits.len(), Some(&dci.bits)))));
        let shared = found.shared.iter().map(|own| {
            let block = own.outcome.as_ref().map(|outcome| {
                (outcome.code.as_ref().map_or(0, |code| code.tbs()), outcome.block.as_ref().ok())
            });
            (of_shared(own), block)
        });
        let mut all: Vec<_> = controls.chain(shared).enumerate().collect();
        all.sort_by_key(|(_, (own, _))| {
            (own.start_symbol, own.kind != ChannelKind::Pdcch.to_string(), own.crbs[0])
        });
        let mut end = 0;
        for (id, (mut own, block)) in all {
            let kind: ChannelKind = own.kind.parse()?;
            let errors = visit.outcomes.iter().flat_map(|outcome| &outcome.ports);
            let may_hide_errors = errors.clone().any(|errors| errors.may_hide_errors(id));
            let layers: Vec<_> = errors.filter_map(|errors| errors.evm_of(id)).collect();
            own.slot = slot;
            own.sample = timebase
                .sample_at(
                    clock.symbol_start(clock.symbol(visit.slot, own.start_symbol)) as f64
                        - visit.advance_ticks,
                )
                .round() as i64;
            own.power_dbfs = decibels(visit.powers[id]);
            own.evm_reference = layers.iter().map(|own| own.1).max();
            own.evm_percent = own
                .evm_reference
                .map(|_| 100.0 * (layers.iter().map(|own| own.0).sum::<f64>() / layers.len() as f64).sqrt());
            end = if kind == ChannelKind::Pusch { end } else { end.max(own.start_symbol + own.num_symbols) };
            let modulation = own.modulation.as_ref().and_then(|name| name.parse::<Constellation>().ok());
            if let Some((modulation, percent)) = modulation.zip(own.evm_percent)
                && own.evm_reference == Some(EvmReference::Decisions)
                && (may_hide_errors || percent > 100.0 * DOUBTFUL * modulation.points().half_distance())
            {
                *self.doubtful.entry(modulation).or_default() += 1;
            }
            let is_listed = self.count_in(&own, kind);
            observer.allocation(&own)?;
            visit.pictures.add(id, kind, &own, block.map(|(bits, _)| bits));
            if let Some(((bits, good), rnti)) = block.zip(own.rnti) {
                let user = if is_listed { rnti.to_string() } else { "others".to_owned() };
                let name = if kind == ChannelKind::Pdcch { user + "-dci" } else { user };
                let bytes = good.map(|block| block.to_bytes());
                observer.block(&DecodedBlock {
                    channel: &name,
                    kind,
                    slot,
                    bits,
                    bytes: bytes.as_deref(),
                })?;
            }
            self.listed.extend((self.count <= MOST_LISTED).then_some(own));
        }
        self.downlink_ends[slot] = self.downlink_ends[slot].max(Some(end));
        Ok(())
    }

    /// Returns whether the summary has a row for it.
    fn count_in(&mut self, own: &Allocation, kind: ChannelKind) -> bool {
        self.count += 1;
        let [low, high] = self.used.unwrap_or([usize::MAX, 0]);
        self.used = Some([low.min(own.crbs[0]), high.max(own.crbs[own.crbs.len() - 1])]);
        if CellId::new(own.dmrs.scrambling_id.into()).is_ok() && !own.transform_precoding {
            let weight = if kind == ChannelKind::Pdcch { 1000 } else { 1 };
            *self.identities.entry(own.dmrs.scrambling_id).or_default() += weight * own.crbs.len();
        }
        self.unread += usize::from(kind != ChannelKind::Pdcch && own.evm_percent.is_none());
        let user = User {
            kind: own.kind.clone(),
            rnti: own.rnti,
            scrambling_id: own.dmrs.scrambling_id,
            modulation: own.modulation.clone(),
            ..User::default()
        };
        let key = |user: &User| (user.kind.clone(), user.rnti, user.scrambling_id, user.modulation.clone());
        let index = self
            .accounts
            .iter()
            .position(|account| key(&account.user) == key(&user))
            .unwrap_or(self.accounts.len());
        if index == self.accounts.len() && index < MOST_USERS {
            self.accounts.push(Account { user, power: 0.0, error: 0.0, measured: 0.0 });
        }
        let Some(account) = self.accounts.get_mut(index) else { return false };
        account.user.allocations += 1;
        account.user.resource_blocks += own.crbs.len();
        account.user.good_crcs += usize::from(own.crc == Some(Crc::Good));
        account.user.bad_crcs += usize::from(own.crc == Some(Crc::Bad));
        account.power += power_ratio(own.power_dbfs);
        if let Some(percent) = own.evm_percent {
            account.error += percent * percent * own.crbs.len() as f64;
            account.measured += own.crbs.len() as f64;
        }
        true
    }

    /// The narrowest of the standard's carriers that holds what is in use, and its first block.
    fn bandwidth(&self, site: &Site) -> (ChannelBandwidth, usize) {
        let searched = site.cell.carrier.blocks();
        let [low, high] = self.used.unwrap_or([searched.start().0; 2]);
        let twice_middle = searched.start().0 + searched.end().0;
        let start = |own: &ChannelBandwidth| match &site.cell.own_blocks {
            Some(blocks) => (own.num_rb() >= blocks.len()).then_some(blocks.start),
            None if site.is_centered => {
                twice_middle.checked_sub(own.num_rb()).filter(|twice| twice % 2 == 0).map(|twice| twice / 2)
            }
            None => None,
        };
        let holds = |own: &ChannelBandwidth, start: usize| start <= low && high < start + own.num_rb();
        let placed = site
            .bandwidths
            .iter()
            .find_map(|own| Some((*own, start(own).filter(|&start| holds(own, start))?)));
        let from =
            |start: usize| site.bandwidths.iter().find(|own| holds(own, start)).map(|own| (*own, start));
        placed
            .or(from(searched.start().0))
            .or(from(low))
            .unwrap_or((site.bandwidths[site.bandwidths.len() - 1], low))
    }

    /// A letter for each slot of a period: SIB1's, or else that in which a busy downlink pauses at least twice.
    fn tdd_pattern(&self, site: &Site) -> Option<String> {
        let symbols = self.frame.clock().symbols_per_slot();
        let letter = |downlink: usize, uplink: usize| {
            if downlink == symbols {
                'D'
            } else if uplink == symbols {
                'U'
            } else {
                'S'
            }
        };
        if let Some(tdd) = site.tdd {
            return Some(
                (0..tdd.period_slots())
                    .map(|slot| letter(tdd.downlink_symbols(slot), tdd.uplink_symbols(slot)))
                    .collect(),
            );
        }
        (!site.is_paired).then_some(())?;
        let ends: Vec<usize> = self.downlink_ends.iter().copied().collect::<Option<_>>()?;
        let repeats = |period: &usize| {
            ends.len().is_multiple_of(*period) && ends.chunks(*period).all(|own| own == &ends[..*period])
        };
        let period =
            &ends[..(2..=self.slots / 2).take_while(|period| *period <= ends.len()).find(repeats)?];
        let is_busy = 2 * period.iter().filter(|&&end| end > 0).count() > period.len();
        let is_ordered = period.is_sorted_by(|a, b| a >= b)
            && period.iter().filter(|&&end| end % symbols != 0).count() < 2;
        (is_busy && is_ordered && period.last() == Some(&0))
            .then(|| period.iter().map(|&end| letter(end, if end == 0 { symbols } else { 0 })).collect())
    }

    pub fn describe(
        &self,
        site: &Site,
        tuning: &Tuning,
        with_traces: bool,
        analysis: &mut Analysis,
        findings: &mut Findings,
    ) {
        let (carrier, (bandwidth, first_crb)) = (&site.cell.carrier, self.bandwidth(site));
        let shown = self.identities.iter().max_by_key(|own| own.1).map(|own| *own.0);
        let cell_id = site.has_cell_id.then(|| carrier.cell_id().get()).or(shown);
        let middle_hz = site.nominal_hz.unwrap_or(tuning.timebase.frequency_hz);
        let point_a_offset_hz = middle_hz - site.middle_block() * site.block_hz();
        let offset_hz =
            point_a_offset_hz + (first_crb as f64 + bandwidth.num_rb() as f64 / 2.0) * site.block_hz();
        let (center_hz, tdd_pattern) = (analysis.capture.center_frequency_hz, self.tdd_pattern(site));
        let is_tdd = tdd_pattern.is_some();
        let signal = SignalInfo {
            name: "discovered".to_owned(),
            bandwidth_mhz: bandwidth.mhz(),
            scs_khz: carrier.numerology().khz(),
            duplex: if is_tdd { Duplex::Tdd } else { Duplex::Fdd },
            cell_id: cell_id.unwrap_or(0),
            has_cell_id: cell_id.is_some(),
            carrier_frequency_hz: center_hz.map(|hz| hz + offset_hz),
        };
        let all = self.totals.figures(&self.frame, None);
        let known = |hz: Option<f64>| hz.filter(|_| site.nominal_hz.is_some());
        let figures = Figures {
            frame_start_sample: site
                .unnumbered
                .is_none()
                .then(|| self.first.unwrap_or(tuning.timebase).frame_start(carrier.clock())),
            frequency_error_hz: known(all.frequency_error_hz),
            worst_frequency_error_hz: known(all.worst_frequency_error_hz),
            evm_percent: all.evm_percent,
            worst_evm_percent: all.worst_evm_percent,
            dmrs_evm_percent: all.dmrs_evm_percent,
            evm_method: all.evm_method,
            evm_reference: all.evm_reference,
            evm_peak: all.evm_peak,
            evm_by_channel: all.evm_by_channel,
            intervals: all.intervals.max(1),
            slots: self.slots,
            ..std::mem::take(&mut analysis.figures)
        };
        let mut traces = with_traces.then(|| self.traces());
        if let Some(traces) = &mut traces {
            analysis.composite.ports.get(site.port).inspect(|port| port.add_traces_to(traces));
        }
        let port =
            PortAnalysis { port: site.port, layer: 0, figures: figures.clone(), traces, is_mixed: false };
        analysis.carriers = vec![CarrierAnalysis {
            signal: signal.clone(),
            offset_hz,
            figures: figures.clone(),
            ports: vec![port],
        }];
        analysis.figures = figures;
        analysis.allocations = self.listed.clone();
        analysis.channels = self.coded_channels();
        let unexplained = self.unexplained as f64 / self.on.max(1) as f64;
        analysis.discovered = Some(Discovered {
            point_a_offset_hz,
            point_a_hz: center_hz.map(|hz| hz + point_a_offset_hz),
            first_crb,
            num_rb: site.cell.own_blocks.as_ref().map_or(bandwidth.num_rb(), |own| own.len()),
            tdd_pattern,
            symbols_per_slot: carrier.clock().symbols_per_slot(),
            allocations: self.count,
            unexplained_percent: 100.0 * unexplained,
            users: self.accounts.iter().map(Account::user).collect(),
            scenario: self.draft.text(site, &signal, bandwidth, first_crb, offset_hz, tuning),
        });
        analysis.signal = Some(signal);

        let is_link_assumed = !site.cell.learnt.is_downlink
            && self.accounts.iter().any(|own| own.user.kind == ChannelKind::Pdsch.to_string());
        findings.add(Cause::Undeclared);
        findings.extend(site.is_mirrored.then_some(Cause::SwappedIq));
        findings.extend(shown.filter(|_| !site.has_cell_id).map(|id| Cause::AssumedCellId { id }));
        findings.extend((!site.has_point_a).then_some(Cause::AssumedPointA));
        findings.extend((is_tdd && site.tdd.is_none()).then_some(Cause::AssumedTdd));
        findings.extend(site.unnumbered.map(|_| Cause::AssumedSlot));
        findings.extend(is_link_assumed.then_some(Cause::AssumedLink));
        findings.extend(tuning.is_term_guessed.then_some(Cause::GuessedPhaseTerm));
        findings.extend(
            (unexplained > UNEXPLAINED_SHARE).then_some(Cause::Unexplained { percent: 100.0 * unexplained }),
        );
        findings.extend((self.unread > 0).then_some(Cause::UnreadAllocations { count: self.unread }));
        findings
            .extend((self.count > MOST_LISTED).then_some(Cause::UnlistedAllocations { listed: MOST_LISTED }));
        findings.extend(
            self.doubtful
                .iter()
                .map(|(&modulation, &count)| Cause::DoubtfulAllocations { modulation, count }),
        );
    }

    fn coded_channels(&self) -> Vec<CodedChannel> {
        let mut channels: Vec<CodedChannel> = Vec::new();
        for (user, rnti) in
            self.accounts.iter().filter_map(|own| Some((&own.user, own.user.rnti?.to_string())))
        {
            let index = channels
                .iter()
                .position(|own| own.name == rnti && own.kind == user.kind)
                .unwrap_or(channels.len());
            if index == channels.len() {
                channels.push(CodedChannel {
                    name: rnti,
                    kind: user.kind.clone(),
                    blocks: 0,
                    crc_failures: 0,
                    uci: Vec::new(),
                });
            }
            channels[index].blocks += user.good_crcs + user.bad_crcs;
            channels[index].crc_failures += user.bad_crcs;
        }
        channels
    }
}

impl Account {
    fn user(&self) -> User {
        User {
            power_dbfs: decibels(self.power / self.user.allocations as f64),
            evm_percent: (self.measured > 0.0).then(|| (self.error / self.measured).sqrt()),
            ..self.user.clone()
        }
    }
}

/// The one of `classes` that has the kind and the modulation of `channel`.
fn class_of(classes: &mut Vec<Arc<Channel>>, channel: &Channel) -> Arc<Channel> {
    let modulation = channel.modulations[0];
    let known =
        classes.iter().find(|own| own.kind == channel.kind && own.modulations[0] == modulation).cloned();
    known.unwrap_or_else(|| {
        let (id, name, modulations) = (classes.len(), modulation.to_string(), vec![modulation]);
        let class = Channel {
            id,
            name,
            modulations,
            measured: channel.measured,
            ..Channel::found(channel.kind, Rnti(0))
        };
        classes.push_mut(Arc::new(class)).clone()
    })
}
