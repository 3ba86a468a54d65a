//! Successive-cancellation list decoding with min-sum updates.
//!
//! Each path is a lane of a small array, so all advance together. Nothing is copied when paths
//! fork: a subtree returns the lane that each survivor came from, and its parent reads through that.

use std::array::from_fn;

use super::construction::Role;
use super::{Word, set};

const PATHS: usize = 8;

/// The soft value of a shortened bit: above any sum of received ones, and safe to add 1024 times.
const CERTAIN: i32 = 1 << 20;

/// The penalty of a lane that holds no path yet.
const VACANT: i64 = 1 << 48;

type Lanes<T> = [T; PATHS];

/// The lane that each path had before.
type Origins = Lanes<u8>;

const UNMOVED: Origins = [0, 1, 2, 3, 4, 5, 6, 7];

#[derive(Clone, Debug, Default)]
pub(super) struct ListDecoder {
    /// The soft values of the current subtree of each size, at `size..2 * size`.
    soft: Vec<Lanes<i32>>,
    /// The re-encoded bits of the finished subtrees.
    hard: Vec<Lanes<u8>>,
    penalties: Lanes<i64>,
    /// Bit r is the sum of the information bits at positions r modulo 5.
    parity: Lanes<u8>,
}

impl ListDecoder {
    /// The surviving codewords, likeliest first.
    pub(super) fn decode(
        &mut self,
        roles: &[Role],
        llrs: &[i32],
        shortened: impl Iterator<Item = usize>,
    ) -> impl Iterator<Item = Word> {
        let len = roles.len();
        self.soft.resize(len, [0; PATHS]);
        self.soft.extend(llrs.iter().map(|&llr| [llr; PATHS]));
        shortened.for_each(|n| self.soft[len + n] = [CERTAIN; PATHS]);
        self.hard.resize(len, [0; PATHS]);
        self.penalties = from_fn(|lane| if lane == 0 { 0 } else { VACANT });
        self.parity = [0; PATHS];
        self.subtree(roles, 0);

        let mut lanes = UNMOVED.map(usize::from);
        lanes.sort_unstable_by_key(|&lane| (self.penalties[lane], lane));
        let hard = &self.hard;
        lanes.into_iter().map(move |lane| {
            let mut word = Word::default();
            hard.iter().enumerate().for_each(|(n, bits)| set(&mut word, n, bits[lane].into()));
            word
        })
    }

    /// Decides the inputs from `first` on, whose roles are `roles`.
    fn subtree(&mut self, roles: &[Role], first: usize) -> Origins {
        let (size, half) = (roles.len(), roles.len() / 2);
        if roles.iter().all(|&role| role == Role::Frozen) {
            (0..size).for_each(|n| self.impose(size + n, first + n, [0; PATHS]));
            return UNMOVED;
        }
        match roles {
            [Role::Information] => return self.fork(first),
            [_] => {
                self.impose(1, first, self.parity.map(|sums| sums >> (first % 5) & 1));
                return UNMOVED;
            }
            _ => {}
        }

        for n in 0..half {
            let (a, b) = (self.soft[size + n], self.soft[size + half + n]);
            self.soft[half + n] = from_fn(|lane| {
                let weaker = a[lane].abs().min(b[lane].abs());
                if a[lane] ^ b[lane] < 0 { -weaker } else { weaker }
            });
        }
        let left = self.subtree(&roles[..half], first);
        for n in 0..half {
            let (a, b) = (follow(self.soft[size + n], left), follow(self.soft[size + half + n], left));
            let bits = self.hard[first + n];
            self.soft[half + n] = from_fn(|lane| b[lane] + if bits[lane] == 1 { -a[lane] } else { a[lane] });
        }
        let right = self.subtree(&roles[half..], first + half);
        for n in first..first + half {
            let (a, b) = (follow(self.hard[n], right), self.hard[n + half]);
            self.hard[n] = from_fn(|lane| a[lane] ^ b[lane]);
        }
        follow(left, right)
    }

    /// Makes `bits` the decision at `position`, and charges the paths whose soft value disagrees.
    fn impose(&mut self, soft_index: usize, position: usize, bits: Lanes<u8>) {
        for ((penalty, llr), bit) in self.penalties.iter_mut().zip(self.soft[soft_index]).zip(bits) {
            *penalty += cost(llr, bit);
        }
        self.hard[position] = bits;
    }

    /// Continues each path with both values of an information bit, and keeps the better half.
    fn fork(&mut self, position: usize) -> Origins {
        let mut branches: [i64; 2 * PATHS] = from_fn(|branch| {
            let penalty = self.penalties[branch / 2] + cost(self.soft[1][branch / 2], branch as u8 % 2);
            penalty << 4 | branch as i64
        });
        branches.sort_unstable();
        let origins = from_fn(|lane| (branches[lane] >> 1 & 7) as u8);
        let bits: Lanes<u8> = from_fn(|lane| (branches[lane] & 1) as u8);
        let sums = follow(self.parity, origins);
        self.parity = from_fn(|lane| sums[lane] ^ bits[lane] << (position % 5));
        self.penalties = from_fn(|lane| branches[lane] >> 4);
        self.hard[position] = bits;
        origins
    }
}

/// The penalty for deciding `bit` in the face of `llr`.
fn cost(llr: i32, bit: u8) -> i64 {
    i64::from(if bit == 1 { llr } else { -llr }).max(0)
}

fn follow<T: Copy>(values: Lanes<T>, origins: Origins) -> Lanes<T> {
    origins.map(|lane| values[usize::from(lane) % PATHS])
}
