//! One transmission: the choice of its format and precoder, the way to the receiver, and what that makes of it.

use std::collections::HashMap;
use std::sync::Arc;

use nrwave_phy::bits::Bits;
use nrwave_phy::channel::pdsch::Precoder;
use nrwave_phy::fading::Fading;
use nrwave_phy::grid::Grid;
use rand::Rng;
use rand_chacha::ChaCha8Rng;

use super::Simulator;
use super::channel::{ChannelScratch, Moment, OfdmChannel};
use super::feedback::{self, Feedback, FeedbackScratch};
use super::others::Others;
use crate::Result;
use crate::impair::{Purpose, redraw_fading, stream};
use crate::link::{Estimate, Format, GroupCodes, Groups, HarqBuffer, LinkScratch, Parts, Slot, TrueResponse};
use crate::plan::Harq;

/// Steps of this share cover a train's course evenly, however many they are.
const GOLDEN_RATIO: f64 = 0.618_033_988_749_895;

/// The random numbers of a run. Each use has its own, so that no option changes the draws of another.
pub(super) struct Draws {
    channels: ChaCha8Rng,
    pub payloads: ChaCha8Rng,
    noises: ChaCha8Rng,
    feedback: ChaCha8Rng,
}

impl Draws {
    pub fn new(seed: u64, lane: usize, run: u64) -> Self {
        let of = |purpose| stream(seed, purpose, lane, run as i64);
        Self {
            channels: of(Purpose::Fading),
            payloads: of(Purpose::Payload),
            noises: of(Purpose::Noise),
            feedback: of(Purpose::Feedback),
        }
    }
}

/// A rank and a CQI that a new block follows.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Report {
    pub rank: usize,
    pub cqi: usize,
}

/// One thread's working memory, which holds the transmission under way.
pub(super) struct Workspace {
    pub link: LinkScratch,
    pub parts: Parts,
    pub sent: Grid,
    pub seen: Grid,
    pub fading: Fading,
    /// The true channel, or the caller's estimate.
    pub known: Estimate,
    /// What the transmission follows, if it is adapted.
    pub report: Option<Report>,
    precoder: Option<Precoder>,
    /// The frequency offset that the receiver took out.
    shift_hz: f64,
    response: TrueResponse,
    channel: ChannelScratch,
    feedback: FeedbackScratch,
    /// By the address of a layout.
    formats: HashMap<(usize, Report), Format>,
    group_codes: GroupCodes,
    llrs: Vec<f32>,
    harq: HarqBuffer,
    others: Option<Others>,
}

/// The conditions of one transmission, or of one of its slots or repetitions.
pub(super) struct Transmission<'a> {
    pub moment: Moment,
    /// Relative to the signal.
    pub noise: f64,
    pub rv: usize,
    /// Where the block was first sent, unless it is new.
    pub first: Option<&'a Slot>,
    /// The code block groups that the receiver has asked for again.
    pub groups: Groups,
}

/// Replaces each of `parts` by so many random bits.
pub(super) fn draw_parts(sizes: &[usize], random: &mut impl Rng, parts: &mut [Bits]) {
    for (bits, &len) in parts.iter_mut().zip(sizes) {
        bits.reset(0);
        (0..len).step_by(64).for_each(|done| bits.push(random.next_u64(), (len - done).min(64)));
    }
}

impl Simulator {
    pub(super) fn workspace(&self) -> Workspace {
        Workspace {
            link: LinkScratch::new(self.link.carrier()),
            parts: Parts::default(),
            sent: self.link.grid(self.setup.tx),
            seen: self.link.grid(self.setup.rx),
            fading: self.fading.clone(),
            known: Estimate::new(self.link.carrier()),
            report: None,
            precoder: None,
            shift_hz: 0.0,
            response: TrueResponse::new(&self.setup.model, self.link.carrier()),
            channel: ChannelScratch::default(),
            feedback: FeedbackScratch::new(self.link.carrier()),
            formats: HashMap::new(),
            group_codes: GroupCodes::default(),
            llrs: Vec::new(),
            harq: HarqBuffer::default(),
            others: self.shared_way.as_ref().and_then(|_| Others::new(&self.link, &self.setup).ok()),
        }
    }

    /// Makes draw number `count` of the channel, and returns the time at which to enter it. A train or a set of paths has
    /// only one draw, and is entered at another point of its course.
    pub(super) fn redraw(&self, count: u64, draws: &mut Draws, workspace: &mut Workspace) -> f64 {
        redraw_fading(&mut workspace.fading, &mut draws.channels);
        workspace.others.iter_mut().for_each(|others| others.redraw(&mut draws.channels));
        let steps = count as f64 + f64::from(self.options.seed as u16) * std::f64::consts::SQRT_2;
        self.setup.model.course_s().map_or(0.0, |course_s| course_s * (steps * GOLDEN_RATIO).fract())
    }

    /// Sends a random block, or the same again, and leaves in the workspace what the receiver sees. Returns `slot` as
    /// it was sent.
    pub(super) fn send(
        &self,
        slot: Slot,
        own: &Transmission,
        draws: &mut Draws,
        workspace: &mut Workspace,
    ) -> Result<Slot> {
        let slot = own.first.map_or(Ok(slot.clone()), |first| slot.repeating(first))?;
        self.choose_precoder(&slot, own, draws, workspace)?;
        let slot = self.adapt(slot, own, workspace)?.with_groups(own.groups, &mut workspace.group_codes);

        let Workspace { link, parts, sent, seen, fading, precoder, channel, .. } = workspace;
        if own.first.is_none() {
            draw_parts(&slot.sizes()[slot.counted()], &mut draws.payloads, parts);
        }
        slot.add_uci(parts, link);
        slot.send(parts, own.rv, precoder.as_ref(), sent, link);
        workspace.others.iter_mut().for_each(|others| others.add_sent(&slot, sent));
        self.channel.carry(sent, &own.moment, fading, seen, channel);
        if let Some((others, way)) = workspace.others.as_mut().zip(self.shared_way.as_ref()) {
            others.add_heard(&slot, &own.moment, way, seen, channel);
            slot.announce_others(link);
        }
        OfdmChannel::add_noise(sent, own.noise * self.signal_power, &mut draws.noises, seen);
        if self.setup.has_offset() {
            workspace.shift_hz = slot.frequency_offset_hz(seen, link)?;
            self.channel.shift_down(seen, own.moment.slot, workspace.shift_hz, channel);
        }
        Ok(slot)
    }

    fn choose_precoder(
        &self,
        slot: &Slot,
        own: &Transmission,
        draws: &mut Draws,
        workspace: &mut Workspace,
    ) -> Result<()> {
        let Workspace { precoder, feedback: scratch, response, fading, .. } = workspace;
        if let Some(last) = precoder.take() {
            scratch.weights = last.into_weights();
        }
        let measured_s = own.moment.time_s + (0.5 - self.options.feedback_delay as f64) * self.slot_s();
        *precoder = Some(match (&self.stages.precoder, &self.feedback) {
            (None, None) => return Ok(()),
            (Some(choose), _) => {
                feedback::normalized(choose(slot, response.at(fading, measured_s))?, slot, self.setup.tx)?
            }
            (_, Some(Feedback::Random(codebook))) => {
                feedback::draw_precoder(codebook, slot, &mut draws.feedback, scratch)?
            }
            (_, Some(Feedback::Reported(reporter))) => {
                let rank = own.first.map(Slot::layers);
                reporter.report(
                    slot,
                    rank,
                    response.at(fading, measured_s),
                    own.noise,
                    &mut draws.feedback,
                    scratch,
                )?
            }
        });
        Ok(())
    }

    /// With link adaptation, gives a new block the format of the last report.
    fn adapt(&self, slot: Slot, own: &Transmission, workspace: &mut Workspace) -> Result<Slot> {
        workspace.report = None;
        let (Some(Feedback::Reported(reporter)), Some(layout)) = (&self.feedback, slot.pdsch_layout()) else {
            return Ok(slot);
        };
        if self.options.adapt.is_none() || own.first.is_some() {
            return Ok(slot);
        }
        let report =
            Report { rank: workspace.feedback.report.rank(), cqi: workspace.feedback.report.cqi()[0] };
        workspace.report = Some(report);
        let key = (Arc::as_ptr(layout).addr(), report);
        let format = match workspace.formats.get(&key) {
            Some(format) => format.clone(),
            None => slot.format(layout, reporter.table.mcs(report.cqi), report.rank)?,
        };
        workspace.formats.insert(key, format.clone());
        Ok(slot.with_format(format))
    }

    /// Leaves the true channel and noise of the transmission that was last sent in the workspace.
    pub(super) fn reveal(&self, slot: &Slot, own: &Transmission, workspace: &mut Workspace) {
        let Workspace { known, sent, fading, precoder, response, shift_hz, .. } = workspace;
        known.noise_variance.clear();
        known.noise_variance.resize(self.setup.rx, own.noise * self.signal_power);
        known.h.set_ports(self.setup.rx * slot.layers());
        known.h.clear();
        let offset_hz = self.setup.frequency_offset_hz();
        let start_s = self.channel.first_impaired(own.moment.count) as f64 / self.channel.ofdm.rate_hz;
        for symbol in OfdmChannel::used_symbols(sent) {
            let middle_s = response.middle_s(own.moment.slot, symbol);
            let paths = response.at(fading, own.moment.time_s + middle_s);
            let precoder = precoder.as_ref().or(slot.precoder());
            OfdmChannel::precode_response(paths, slot, precoder, sent, symbol, &mut known.h);
            if self.setup.has_offset() {
                let turns = (offset_hz * start_s).fract() + (offset_hz - *shift_hz) * middle_s;
                OfdmChannel::turn(&mut known.h, symbol, turns);
            }
        }
    }

    /// Whether the block that was last sent has now been received, with a good CRC and without an error.
    pub(super) fn receive(&self, slot: &Slot, own: &Transmission, workspace: &mut Workspace) -> Result<bool> {
        if self.options.perfect {
            self.reveal(slot, own, workspace);
        }
        let Workspace { link, parts, seen, known, llrs, harq, .. } = workspace;
        if let Some(estimate) = &self.stages.estimator {
            known.h.set_ports(self.setup.rx * slot.layers());
            known.h.clear();
            known.noise_variance.clear();
            known.noise_variance.resize(self.setup.rx, 0.0);
            estimate(slot, seen, known)?;
        }
        let is_good = if let Some(receive) = &self.stages.receiver {
            if own.first.is_none() {
                harq.clear();
            }
            llrs.clear();
            llrs.resize(slot.coded_bits(), 0.0);
            receive(slot, seen, llrs)?;
            slot.stands_out(seen, link)? && slot.decode_parts(llrs, own.rv, harq, link)?
        } else {
            let known = (self.options.perfect || self.stages.estimator.is_some()).then_some(&*known);
            slot.combine(
                seen,
                known,
                Harq { rv: own.rv, attempt: own.first.is_some().into(), ..Harq::default() },
                link,
            )?
        };
        Ok(is_good && link.parts[slot.counted()] == parts[slot.counted()])
    }
}
