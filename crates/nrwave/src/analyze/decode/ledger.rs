//! Counting the decoded blocks and handing them on, in order.

use nrwave_phy::bits::Bits;
use nrwave_phy::reference::DmrsConfig;

use crate::Result;
use crate::analyze::{CodedChannel, DecodedUci, Findings};
use crate::scenario::Component;

/// A DM-RS that is further than this from its level gets a warning.
const RATIO_TOLERANCE_DB: f64 = 0.25;

/// A channel lists this many different values of UCI.
const MOST_UCI_VALUES: usize = 64;

/// A transport block, a DCI, a MIB or a PUCCH's UCI.
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
pub(crate) struct DecodedBlock<'a> {
    /// The channel's name, and its kind, since channels of two kinds may share a name.
    pub channel: &'a str,
    pub kind: &'static str,
    /// The slot within its frame in which it was first sent.
    pub slot: usize,
    pub bits: usize,
    /// Padded with zeros; `None` if the CRC failed.
    pub bytes: Option<&'a [u8]>,
}

/// Takes each block as it is finished.
pub(crate) type BlockSink<'a> = dyn FnMut(&DecodedBlock) -> Result<()> + Send + 'a;

struct Block {
    channel: usize,
    slot: i64,
    bits: usize,
    bytes: Option<std::ops::Range<usize>>,
}

/// What one slot has shown. Channels count through the PDSCHs, the PDCCHs and the PBCH, or the PUSCHs and the PUCCHs.
#[derive(Default)]
pub(in crate::analyze) struct Notes {
    blocks: Vec<Block>,
    bytes: Vec<u8>,
    /// A channel, a part of its UCI, and where its digits are.
    uci: Vec<(usize, &'static str, Option<std::ops::Range<usize>>)>,
    digits: String,
    pub dmrs_ratios_db: Vec<(usize, f64)>,
    pub lacking_pilots: Vec<usize>,
}

impl Notes {
    pub fn add_block(&mut self, channel: usize, slot: i64, bits: usize, good: Option<&Bits>) {
        let bytes = good.map(|block| {
            let start = self.bytes.len();
            block.append_bytes_to(&mut self.bytes);
            self.bytes.resize(start + bits.div_ceil(8), 0);
            start..self.bytes.len()
        });
        self.blocks.push(Block { channel, slot, bits, bytes });
    }

    pub fn add_uci(&mut self, channel: usize, part: &'static str, good: Option<&Bits>) {
        let start = self.digits.len();
        self.digits.extend(good.iter().flat_map(|bits| bits.iter()).map(|bit| if bit { '1' } else { '0' }));
        self.uci.push((channel, part, good.map(|_| start..self.digits.len())));
    }

    pub fn failures(&self) -> usize {
        self.blocks.iter().filter(|block| block.bytes.is_none()).count()
    }
}

struct Account {
    counts: CodedChannel,
    kind: &'static str,
    is_coded: bool,
    /// Of a shared channel: its layers, and the level that its DM-RS should have.
    shared: Option<(usize, f64)>,
    /// The sum and the number of the measured DM-RS ratios that are wrong, and the number of all.
    ratio_db: (f64, usize, usize),
    lacks_pilots: bool,
}

pub(in crate::analyze) struct Ledger<'a> {
    component: &'a Component,
    accounts: Vec<Account>,
}

impl<'a> Ledger<'a> {
    pub fn new(component: &'a Component) -> Self {
        let shared = |layers: usize, dmrs: &DmrsConfig| Some((layers, dmrs.boost_db()));
        let pdsch = component.pdsch.iter().map(|own| {
            (&*own.name, "PDSCH", own.is_coded(), shared(own.phy.layers(), &own.phy.config().dmrs))
        });
        let pdcch = component.pdcch.iter().map(|own| (&*own.name, "PDCCH", own.code.is_some(), None));
        let pbch = component.ssb.iter().map(|_| ("ssb", "PBCH", true, None));
        let pusch = component.uplink.pusch.iter().map(|own| {
            (&*own.name, "PUSCH", own.is_coded(), shared(own.phy.layers(), &own.phy.config().dmrs))
        });
        let pucch = component.uplink.pucch.iter().map(|own| (&*own.name, "PUCCH", own.is_coded(), None));
        let accounts =
            pdsch.chain(pdcch).chain(pbch).chain(pusch).chain(pucch).map(|(name, kind, is_coded, shared)| {
                let name = if component.name.is_empty() {
                    name.to_owned()
                } else {
                    format!("{}.{name}", component.name)
                };
                let counts = CodedChannel { name, blocks: 0, crc_failures: 0, uci: Vec::new() };
                Account { counts, kind, is_coded, shared, ratio_db: (0.0, 0, 0), lacks_pilots: false }
            });
        Self { component, accounts: accounts.collect() }
    }

    /// Empties `notes` into the accounts.
    pub fn enter(&mut self, notes: &mut Notes, sink: &mut BlockSink) -> Result<()> {
        for Block { channel, slot, bits, bytes } in notes.blocks.drain(..) {
            let Account { counts, kind, .. } = &mut self.accounts[channel];
            counts.blocks += 1;
            counts.crc_failures += usize::from(bytes.is_none());
            let (slot, bytes) =
                (self.component.plan(slot).slot_in_frame, bytes.map(|range| &notes.bytes[range]));
            sink(&DecodedBlock { channel: &counts.name, kind, slot, bits, bytes })?;
        }
        notes.bytes.clear();
        for (channel, part, digits) in notes.uci.drain(..) {
            let (values, bits) =
                (&mut self.accounts[channel].counts.uci, digits.map(|range| &notes.digits[range]));
            match values.iter().position(|value| value.part == part && value.bits.as_deref() == bits) {
                Some(index) => values[index].count += 1,
                None if values.len() < MOST_UCI_VALUES || bits.is_none() => {
                    values.push(DecodedUci { part: part.to_owned(), bits: bits.map(str::to_owned), count: 1 })
                }
                None => {}
            }
        }
        notes.digits.clear();
        for (channel, db) in notes.dmrs_ratios_db.drain(..) {
            let Account { ratio_db: (sum, wrong, all), shared, .. } = &mut self.accounts[channel];
            *all += 1;
            if shared.is_some_and(|(_, boost_db)| (db - boost_db).abs() > RATIO_TOLERANCE_DB) {
                (*sum, *wrong) = (*sum + db, *wrong + 1);
            }
        }
        notes.lacking_pilots.drain(..).for_each(|channel| self.accounts[channel].lacks_pilots = true);
        Ok(())
    }

    /// Warns of what a capture with `ports` ports has shown. Returns whether a DM-RS had the wrong level.
    pub fn warn(&self, ports: usize, findings: &mut Findings) -> bool {
        let mut has_wrong_ratio = false;
        for account in &self.accounts {
            let name = format!("{} {}", account.kind, account.counts.name);
            if let Some((layers, _)) = account.shared.filter(|&(layers, _)| layers > ports) {
                findings.doubt(format!(
                    "{name} has {layers} layers, which {ports} port(s) cannot separate, so it is not measured; capture at least {layers} ports"
                ));
            } else if account.is_coded && account.counts.blocks == 0 {
                findings.warn(format!("the capture holds no block of {name}"));
            }
            // Fading can fake a wrong level in a few slots.
            let (sum, wrong, all) = account.ratio_db;
            let measured = sum / wrong as f64;
            let is_wrong = |&(_, expected): &(_, f64)| {
                5 * wrong > all && (measured - expected).abs() > RATIO_TOLERANCE_DB
            };
            if let Some((_, expected)) = account.shared.filter(is_wrong) {
                has_wrong_ratio = true;
                findings.warn(format!(
                    "the DM-RS of {name} is {} dB above its data, but should be {expected} dB (TS 38.214 4.1, 6.2.2); the figures allow \
                     for it. Correct the transmitter, or accept it with dmrs.power_db",
                    crate::text::fixed(measured, 1)
                ));
            }
            if account.lacks_pilots {
                findings.warn(format!(
                    "some PRB bundles of {name} have no DM-RS, so they have no EVM and may not decode; add a DM-RS position that is not reserved"
                ));
            }
        }
        has_wrong_ratio
    }

    pub fn channels(self) -> impl Iterator<Item = CodedChannel> {
        self.accounts.into_iter().filter(|account| account.is_coded).map(|account| account.counts)
    }
}
