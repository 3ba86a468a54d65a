//! Adding up the occasions of a carrier.

use std::collections::VecDeque;
use std::sync::Arc;

use nrwave_phy::channel::prach;

use super::occasion::Visit;
use super::search::Timing;
use crate::plan::ChannelKind;
use crate::receive::figures::{CodedChannel, EvmMethod, Figures, FoundPreamble, keep_highest};
use crate::receive::finding::{Cause, Findings, Times};
use crate::scenario::Component;
use crate::text::decibels;

/// The most preambles that a result lists for a carrier. All are counted.
const MAX_LISTED: usize = 10_000;
/// The preambles of one EVM measurement, in the long formats and in the short ones (TS 38.101-1 F.6).
const LONG_AVERAGED: usize = 2;
const SHORT_AVERAGED: usize = 10;
const LONG_SEQUENCE: usize = 839;

pub(super) struct Tally {
    component: Arc<Component>,
    tables: Vec<TableTally>,
    /// Each with the table that sends it, and as yet without that one's name.
    listed: Vec<(Option<usize>, FoundPreamble)>,
    unexpected: usize,
    /// Without a lock, the time of the first of the empty occasions since the last with a preamble.
    empty_since_s: Option<f64>,
    late_start: Option<Times>,
}

/// The preambles of one table.
#[derive(Default)]
struct TableTally {
    due: usize,
    missed: usize,
    /// Those of empty occasions, which are missed only if the signal goes on after them.
    pending: usize,
    /// Whether any had no EVM because of another table's, or of a stronger one that no table sends.
    is_shared: bool,
    is_overlaid: bool,
    /// EVM squared at both ends of the window: the sum over so many preambles, and the latest of one measurement.
    sums: [f64; 2],
    measured: usize,
    recent: VecDeque<[f64; 2]>,
    averaged: usize,
    /// That of the worst whole measurement.
    worst: Option<f64>,
}

fn at_worse_end([low, high]: [f64; 2], count: usize) -> f64 {
    low.max(high) / count as f64
}

impl TableTally {
    fn add_errors(&mut self, errors: [f64; 2]) {
        let add = |a: [f64; 2], b: &[f64; 2]| [a[0] + b[0], a[1] + b[1]];
        self.measured += 1;
        self.sums = add(self.sums, &errors);
        self.recent.truncate(self.averaged - 1);
        self.recent.push_front(errors);
        let mean = at_worse_end(self.recent.iter().fold([0.0; 2], add), self.averaged);
        keep_highest(&mut self.worst, (self.measured >= self.averaged).then_some(mean));
    }
}

impl Tally {
    pub fn new(component: Arc<Component>) -> Self {
        let tables = component.uplink.prach.iter().map(|table| {
            let averaged =
                if table.phy.sequence_len() == LONG_SEQUENCE { LONG_AVERAGED } else { SHORT_AVERAGED };
            TableTally { averaged, recent: VecDeque::with_capacity(averaged), ..TableTally::default() }
        });
        Self {
            tables: tables.collect(),
            listed: Vec::with_capacity(MAX_LISTED),
            unexpected: 0,
            empty_since_s: None,
            late_start: None,
            component,
        }
    }

    pub fn enter(&mut self, visit: &Visit, timing: Timing, rate_hz: f64) {
        let start_s = visit.frame_start / rate_hz + prach::seconds(visit.occasion.start);
        if timing != Timing::Locked && visit.found.is_empty() {
            visit.due.iter().for_each(|&table| self.tables[table].pending += 1);
            self.empty_since_s.get_or_insert(start_s);
            return;
        }
        if self.empty_since_s.take().is_some() {
            let is_late = timing == Timing::FromPreambles && self.listed.is_empty();
            if is_late {
                self.late_start = Some(Times::at(start_s));
            }
            for own in &mut self.tables {
                let missed = if is_late { 0 } else { own.pending };
                own.due += missed;
                own.missed += missed;
                own.pending = 0;
            }
        }
        let tables = &self.component.uplink.prach;
        for &table in &visit.due {
            let own = &mut self.tables[table];
            own.due += 1;
            match visit.errors {
                Some(errors) => own.add_errors(errors),
                None if !visit.has(&tables[table]) => own.missed += 1,
                None if visit.due.len() > 1 => own.is_shared = true,
                None => own.is_overlaid = true,
            }
        }
        // 16 x 64 T_c / 2^mu (TS 38.213 4.2), which is a tick of the carrier's clock.
        let steps_per_second = self.component.carrier.clock().tick_rate_hz();
        for found in &visit.found {
            let table = visit.sender(found, tables);
            self.unexpected += usize::from(table.is_none());
            let preamble = FoundPreamble {
                name: None,
                sample: (start_s + found.delay_s) * rate_hz,
                preamble_index: found.preamble,
                timing_advance_s: found.delay_s,
                timing_advance_steps: (found.delay_s * steps_per_second).round() as u32,
                snr_db: decibels(found.snr),
                evm_percent: table.and(visit.errors).map(|errors| 100.0 * at_worse_end(errors, 1).sqrt()),
            };
            self.listed.extend((self.listed.len() < MAX_LISTED).then_some((table, preamble)));
        }
    }

    /// Adds the RMS average of all preambles and of the worst measurement, at the worse end of the window.
    pub fn add_evm(&self, figures: &mut Figures) {
        let measured = || self.tables.iter().filter(|own| own.measured > 0);
        let worst = measured().map(|own| own.worst.unwrap_or(at_worse_end(own.sums, own.measured)));
        let Some(worst) = worst.reduce(f64::max) else { return };
        let sums = [0, 1].map(|end| measured().map(|own| own.sums[end]).sum());
        let mean = at_worse_end(sums, measured().map(|own| own.measured).sum());
        figures.evm_percent.get_or_insert_default().keep_highest("PRACH", 100.0 * mean.sqrt());
        figures.worst_evm_percent.get_or_insert_default().keep_highest("PRACH", 100.0 * worst.sqrt());
        figures.evm_method.get_or_insert(EvmMethod::Standard);
    }

    pub fn report(
        &self,
        channels: &mut Vec<CodedChannel>,
        preambles: &mut Vec<FoundPreamble>,
        findings: &mut Findings,
    ) {
        if self.listed.is_empty() && self.empty_since_s.is_some() {
            return findings.add(Cause::PreamblesNotFound);
        }
        findings.extend(self.late_start.clone().map(|at| Cause::LateStart { at }));
        findings.extend(self.empty_since_s.map(|seconds| Cause::EarlyEnd { at: Times::at(seconds) }));
        let first_channel = channels.len();
        for (table, own) in self.component.uplink.prach.iter().zip(&self.tables) {
            let &TableTally { due, missed, measured, averaged, .. } = own;
            let channel = CodedChannel::new(&self.component.name, ChannelKind::Prach, &table.name);
            channels.push(CodedChannel { blocks: due, crc_failures: missed, ..channel });
            let table = || table.table.to_string();
            let causes = [
                (due == 0).then(|| Cause::NoOccasion { table: table() }),
                (missed > 0).then(|| Cause::MissedPreambles { table: table(), missed, due }),
                own.is_shared.then(|| Cause::SharedOccasion { table: table() }),
                own.is_overlaid.then(|| Cause::OverlaidPreamble { table: table() }),
                (1..averaged).contains(&measured).then(|| Cause::FewPreambles {
                    table: table(),
                    measured,
                    averaged,
                }),
            ];
            findings.extend(causes.into_iter().flatten());
        }
        findings
            .extend((self.unexpected > 0).then_some(Cause::UnexpectedPreambles { count: self.unexpected }));
        findings.extend(
            (self.listed.len() == MAX_LISTED).then_some(Cause::UnlistedPreambles { listed: MAX_LISTED }),
        );
        preambles.extend(self.listed.iter().map(|(table, preamble)| FoundPreamble {
            name: table.map(|table| channels[first_channel + table].name.clone()),
            ..preamble.clone()
        }));
    }
}
