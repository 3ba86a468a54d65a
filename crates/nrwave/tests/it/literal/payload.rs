//! The bits that go to the scramblers: TS 38.141-1 and -2, 4.9.2.3, and the choices that they leave open.

use std::collections::HashMap;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// s(i) = s(i - 18) xor s(i - 23), with the seed of 23 ones sent first.
#[derive(Default)]
struct Pn23 {
    sent: Vec<u8>,
}

impl Pn23 {
    fn next_bit(&mut self) -> u8 {
        let i = self.sent.len();
        let bit = if i < 23 { 1 } else { self.sent[i - 18] ^ self.sent[i - 23] };
        self.sent.push(bit);
        bit
    }
}

/// Who asks for bits.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Channel {
    Pdcch,
    Pdsch { rnti: usize, special_slot: bool, first_prb: usize },
}

enum Kind {
    /// A generator for the PDCCH and one for each RNTI, all of which restart.
    Pn23,
    /// A generator for each distinct `Channel`; none ever restarts.
    Pn23Matlab,
    Zeros,
    /// Bits that follow no rule, like coded data.
    Random(Box<ChaCha8Rng>),
}

/// All the generators of one signal.
pub struct Payload {
    kind: Kind,
    generators: HashMap<Channel, Pn23>,
}

impl Payload {
    pub fn new(name: &str) -> Self {
        let kind = match name {
            "pn23" => Kind::Pn23,
            "pn23-matlab" => Kind::Pn23Matlab,
            "zeros" => Kind::Zeros,
            "random" => Kind::Random(Box::new(ChaCha8Rng::seed_from_u64(0))),
            _ => panic!("no payload {name}"),
        };
        Self { kind, generators: HashMap::new() }
    }

    /// Marks the start of a frame, or at 480 and 960 kHz of 80 slots.
    pub fn start_period(&mut self) {
        if matches!(self.kind, Kind::Pn23) {
            self.generators.clear();
        }
    }

    pub fn take(&mut self, channel: Channel, count: usize) -> Vec<u8> {
        let owner = match (&mut self.kind, channel) {
            (Kind::Random(rng), _) => return (0..count).map(|_| (rng.next_u32() & 1) as u8).collect(),
            (Kind::Zeros, _) => return vec![0; count],
            (Kind::Pn23, Channel::Pdsch { rnti, .. }) => {
                Channel::Pdsch { rnti, special_slot: false, first_prb: 0 }
            }
            _ => channel,
        };
        let generator = self.generators.entry(owner).or_default();
        (0..count).map(|_| generator.next_bit()).collect()
    }
}
