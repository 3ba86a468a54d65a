//! Counting the decoded blocks and handing them on, in order.

use std::sync::Arc;

use super::blocks::{Remark, SlotBlocks};
use crate::Result;
use crate::plan::{Channel, ChannelKind};
use crate::receive::figures::{CodedChannel, DecodedUci};
use crate::receive::finding::{Cause, Findings};
use crate::text::fixed;

/// A DM-RS that is further than this from its level gets a finding.
const LEVEL_TOLERANCE_DB: f64 = 0.25;
/// Fading can fake a wrong level, but not in more than this share of the slots.
const FAKED_SHARE: f64 = 0.2;
/// A channel lists this many different values of UCI.
const MOST_UCI_VALUES: usize = 64;

/// A transport block, a DCI, a MIB or a PUCCH's UCI.
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
pub(crate) struct DecodedBlock<'a> {
    /// The channel's name, and its kind, since channels of two kinds may share a name.
    pub channel: &'a str,
    pub kind: ChannelKind,
    /// The slot within its frame in which it was first sent.
    pub slot: usize,
    pub bits: usize,
    /// Padded with zeros; `None` if the CRC failed.
    pub bytes: Option<&'a [u8]>,
}

struct Account {
    channel: Arc<Channel>,
    counts: CodedChannel,
    /// The number of measured DM-RS levels, and the sum and number of the wrong ones.
    levels: usize,
    wrong_sum_db: f64,
    wrong_levels: usize,
    remarks: Vec<Remark>,
}

/// The blocks of each of a carrier's channels.
pub(crate) struct BlockCounts(Vec<Account>);

impl CodedChannel {
    /// With no blocks yet. A `carrier`'s name, if it has one, comes before the channel's.
    pub(crate) fn new(carrier: &str, kind: ChannelKind, name: &str) -> Self {
        let name = if carrier.is_empty() { name.to_owned() } else { format!("{carrier}.{name}") };
        Self { name, kind: kind.to_string(), blocks: 0, crc_failures: 0, uci: Vec::new() }
    }
}

impl BlockCounts {
    pub fn new(carrier: &str, channels: &[Arc<Channel>]) -> Self {
        let account = |channel: &Arc<Channel>| Account {
            channel: channel.clone(),
            counts: CodedChannel::new(carrier, channel.kind, &channel.name),
            levels: 0,
            wrong_sum_db: 0.0,
            wrong_levels: 0,
            remarks: Vec::new(),
        };
        Self(channels.iter().map(account).collect())
    }

    pub fn clear(&mut self) {
        for Account { channel: _, counts, levels, wrong_sum_db, wrong_levels, remarks } in &mut self.0 {
            (counts.blocks, counts.crc_failures, *levels, *wrong_sum_db, *wrong_levels) = Default::default();
            counts.uci.clear();
            remarks.clear();
        }
    }

    /// Counts what one slot has shown, and gives its blocks to `sink`.
    pub fn add(
        &mut self,
        slot: &SlotBlocks,
        mut sink: impl FnMut(&DecodedBlock) -> Result<()>,
    ) -> Result<()> {
        for block in &slot.blocks {
            let counts = &mut self.0[block.channel.id].counts;
            counts.blocks += 1;
            counts.crc_failures += usize::from(block.bytes.is_none());
            let bytes = block.bytes.clone().map(|range| &slot.bytes[range]);
            sink(&DecodedBlock {
                channel: &counts.name,
                kind: block.channel.kind,
                slot: block.slot,
                bits: block.bits,
                bytes,
            })?;
        }
        for uci in &slot.uci {
            let values = &mut self.0[uci.channel].counts.uci;
            let bits = uci.digits.clone().map(|range| &slot.digits[range]);
            match values.iter().position(|value| value.part == uci.part && value.bits.as_deref() == bits) {
                Some(index) => values[index].count += 1,
                None if values.len() < MOST_UCI_VALUES || bits.is_none() => values.push(DecodedUci {
                    part: uci.part.to_owned(),
                    bits: bits.map(str::to_owned),
                    count: 1,
                }),
                None => {}
            }
        }
        self.add_remarks(slot);
        Ok(())
    }

    pub fn add_remarks(&mut self, slot: &SlotBlocks) {
        for &(channel, remark) in &slot.remarks {
            let account = &mut self.0[channel];
            if let Remark::DmrsLevel(db) = remark {
                account.levels += 1;
                if account.is_wrong_level(db) {
                    account.wrong_sum_db += db;
                    account.wrong_levels += 1;
                }
            } else if !account.remarks.contains(&remark) {
                account.remarks.push(remark);
            }
        }
    }

    /// Adds what a capture with `ports` ports has shown.
    pub fn report(&self, ports: usize, findings: &mut Findings) {
        for account in &self.0 {
            let channel = || format!("{} {}", account.channel.kind, account.counts.name);
            let layers = account.channel.layers();
            let is_hidden =
                account.remarks.iter().any(|own| matches!(own, Remark::Crowded(_) | Remark::Inseparable(_)));
            if layers > ports && (account.channel.is_coded || account.channel.kind == ChannelKind::Pusch) {
                findings.add(Cause::TooFewPorts { channel: channel(), layers, ports });
            } else if account.channel.is_coded && account.counts.blocks == 0 && !is_hidden {
                findings.add(Cause::NoBlock { channel: channel() });
            }
            let measured = account.wrong_sum_db / account.wrong_levels as f64;
            if account.wrong_levels as f64 > FAKED_SHARE * account.levels as f64
                && account.is_wrong_level(measured)
            {
                let expected = account.channel.dmrs_boost_db.unwrap_or(0.0);
                findings.add(Cause::DmrsLevel { channel: channel(), measured: fixed(measured, 1), expected });
            }
            findings.extend(account.remarks.iter().filter_map(|remark| match remark {
                Remark::LackingPilots => Some(Cause::LackingPilots { channel: channel() }),
                Remark::Shared => Some(Cause::SharedPucch { channel: channel() }),
                &Remark::Crowded(layers) => {
                    Some(Cause::TooFewPortsForUsers { channel: channel(), layers, ports })
                }
                &Remark::Inseparable(reason) => Some(Cause::InseparableUsers { channel: channel(), reason }),
                Remark::Unheard => Some(Cause::UnheardPucch { channel: channel() }),
                Remark::DmrsLevel(_) => None,
            }));
        }
    }

    pub fn channels(&self) -> impl Iterator<Item = CodedChannel> {
        self.0.iter().filter(|account| account.channel.is_coded).map(|account| account.counts.clone())
    }
}

impl Account {
    fn is_wrong_level(&self, db: f64) -> bool {
        self.channel.dmrs_boost_db.is_some_and(|boost_db| (db - boost_db).abs() > LEVEL_TOLERANCE_DB)
    }
}
