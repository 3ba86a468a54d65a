//! Where a channel's bits come from.

use std::sync::Arc;

use nrwave_phy::ConfigError;
use nrwave_phy::bits::Bits;
use nrwave_phy::sequence::Pn;

use super::Payload;
use super::dci_series::DciSeries;
use super::keys::Restart;

/// The payload keys that every channel has.
pub(super) struct PayloadKeys<'a> {
    pub payload: Option<Payload>,
    pub bits: Option<&'a str>,
    pub hex: Option<&'a str>,
    pub file: Option<&'a str>,
    pub restart: Option<Restart>,
    pub restart_slots: Option<usize>,
}

/// Borrows the payload keys of any channel's table.
macro_rules! payload_keys {
    ($keys:expr) => {
        $crate::scenario::payload::PayloadKeys {
            payload: $keys.payload,
            bits: $keys.payload_bits.as_deref(),
            hex: $keys.payload_hex.as_deref(),
            file: $keys.payload_file.as_deref(),
            restart: $keys.payload_restart,
            restart_slots: $keys.payload_restart_slots,
        }
    };
}
pub(super) use payload_keys;

#[derive(Clone, Debug)]
enum Source {
    Zeros,
    Sequence(Pn),
    /// Whole repetitions of a pattern, so many that copying goes by words.
    Pattern(Arc<Bits>),
    /// Read one whole DCI at a time.
    Grants(Arc<DciSeries>),
}

/// One channel's stream of bits.
#[derive(Clone, Debug)]
pub(crate) struct Stream {
    /// What summaries call it.
    pub name: String,
    source: Source,
    restart: Restart,
    /// With `Restart::Frame`, it also restarts after this many slots.
    restart_slots: usize,
    /// Each shape of slot has a generator of its own.
    per_shape: bool,
}

/// One transmission's position in its stream.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Place {
    /// In the schedule's first period.
    offset: u64,
    /// How far a stream that never restarts advances in each period.
    per_period: u64,
}

/// Parses a string of 0 and 1.
pub(super) fn parse_bits(key: &str, text: &str) -> Result<Bits, ConfigError> {
    parse_digits(key, text, 2, "0 and 1")
}

fn parse_digits(key: &str, text: &str, radix: u32, what: &str) -> Result<Bits, ConfigError> {
    let mut bits = Bits::new();
    for digit in text.trim().trim_start_matches("0x").chars().filter(|c| !c.is_whitespace() && *c != '_') {
        let value = digit
            .to_digit(radix)
            .ok_or_else(|| ConfigError::new(key, format!("{digit:?} is not allowed; write {what}")))?;
        bits.push(value.into(), radix.ilog2() as usize);
    }
    if bits.is_empty() { Err(ConfigError::new(key, format!("it is empty; write {what}"))) } else { Ok(bits) }
}

impl Stream {
    pub(super) fn new(keys: &PayloadKeys, slots_per_frame: usize) -> Result<Self, ConfigError> {
        if keys.file.is_some() {
            return Err(ConfigError::new(
                "payload_file",
                "only a scenario file or --set can name a file; use payload_hex here",
            ));
        }
        let mut stream = match (keys.payload, keys.bits, keys.hex) {
            (None, Some(text), None) => Self::pattern(&parse_bits("payload_bits", text)?),
            (None, None, Some(text)) => {
                Self::pattern(&parse_digits("payload_hex", text, 16, "hexadecimal digits")?)
            }
            (payload, None, None) => Self::named(payload.unwrap_or_default()),
            _ => {
                return Err(ConfigError::new(
                    "payload",
                    "give only one of payload, payload_bits, payload_hex and payload_file",
                ));
            }
        };
        stream.restart = keys.restart.unwrap_or(stream.restart);
        let slots = keys.restart_slots.unwrap_or(slots_per_frame);
        stream.restart_slots =
            ConfigError::check_range("payload_restart_slots", slots, 1..=slots_per_frame, "at most a frame")?;
        Ok(stream)
    }

    fn named(payload: Payload) -> Self {
        let source = match payload {
            Payload::Pn23 | Payload::Pn23Matlab => Source::Sequence(Pn::Pn23),
            Payload::Pn9 => Source::Sequence(Pn::Pn9),
            Payload::Zeros => Source::Zeros,
        };
        let per_shape = payload == Payload::Pn23Matlab;
        let restart = if per_shape { Restart::Never } else { Restart::Frame };
        Self { name: payload.to_string(), source, restart, restart_slots: usize::MAX, per_shape }
    }

    /// `pattern`, repeated, from its start in each block.
    pub(super) fn pattern(pattern: &Bits) -> Self {
        let repeated = (0..256usize.div_ceil(pattern.len())).flat_map(|_| pattern.iter()).collect();
        let name = format!("a pattern of {} bits", pattern.len());
        Self {
            name,
            source: Source::Pattern(Arc::new(repeated)),
            restart: Restart::Block,
            restart_slots: usize::MAX,
            per_shape: false,
        }
    }

    /// Its DCIs, if they follow from a channel.
    pub fn series(&self) -> Option<&DciSeries> {
        if let Source::Grants(series) = &self.source { Some(series) } else { None }
    }

    pub(super) fn grants(series: &Arc<DciSeries>) -> Self {
        Self {
            name: format!("DCI {}", series.format),
            source: Source::Grants(series.clone()),
            restart: Restart::Never,
            restart_slots: usize::MAX,
            per_shape: false,
        }
    }

    /// If it holds a channel's DCIs, the slots after which they repeat.
    pub fn grants_repeat_slots(&self) -> Option<usize> {
        if let Source::Grants(series) = &self.source { Some(series.repeat_slots()) } else { None }
    }

    /// The places of new blocks, each given as (slot of the period, shape, bits), in time order.
    pub(super) fn places(&self, blocks: &[(usize, usize, usize)], slots_per_frame: usize) -> Vec<Place> {
        let generator = |shape: usize| if self.per_shape { shape } else { 0 };
        let mut drawn = vec![0; blocks.iter().map(|&(_, shape, _)| generator(shape) + 1).max().unwrap_or(0)];
        let mut current = None;
        let mut places = Vec::new();
        for &(slot, shape, bits) in blocks {
            let stretch = match self.restart {
                Restart::Block => (slot, 0),
                Restart::Frame => (slot / slots_per_frame, slot % slots_per_frame / self.restart_slots),
                Restart::Never => (0, 0),
            };
            if current.replace(stretch) != Some(stretch) {
                drawn.fill(0);
            }
            places.push(Place { offset: drawn[generator(shape)], per_period: 0 });
            drawn[generator(shape)] += bits as u64;
        }
        if self.restart == Restart::Never {
            places
                .iter_mut()
                .zip(blocks)
                .for_each(|(place, &(_, shape, _))| place.per_period = drawn[generator(shape)]);
        }
        places
    }

    /// Replaces `bits` by `len` bits from `place` in period number `period`, after the `skip` bits of an earlier codeword.
    pub fn fill(&self, place: Place, period: u64, skip: usize, len: usize, bits: &mut Bits) {
        let skip = if self.restart == Restart::Block { 0 } else { skip as u64 };
        let position = period * place.per_period + place.offset + skip;
        match &self.source {
            Source::Zeros => bits.reset(len),
            Source::Sequence(sequence) => sequence.at(position).fill(len, bits),
            Source::Grants(series) => series.fill(position, bits),
            Source::Pattern(pattern) => {
                bits.reset(0);
                let mut at = (position % pattern.len() as u64) as usize;
                while bits.len() < len {
                    let count = (len - bits.len()).min(pattern.len() - at).min(64);
                    bits.push(pattern.field(at, count), count);
                    at = (at + count) % pattern.len();
                }
            }
        }
    }
}
