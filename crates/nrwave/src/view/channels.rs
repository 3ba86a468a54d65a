//! The numbers by which the page knows a capture's channels.

use indexmap::IndexSet;

use crate::receive::evm::picture::{Owner, Picture};

/// The first three names. Channels beyond the most share the last of these.
const FIXED: [&str; 3] = ["Empty", "Other signals", "Other channels"];
const NOBODY: usize = 0;
const SIGNALS: usize = 1;
const OTHERS: usize = 2;
const MOST: usize = 256;

pub(super) struct Channels(IndexSet<String>);

/// The number of each transmission's channel in one picture.
pub(super) struct Numbers(Vec<usize>);

impl Default for Channels {
    fn default() -> Self {
        Self(FIXED.into_iter().map(str::to_owned).collect())
    }
}

impl Channels {
    pub fn names(&self) -> Vec<String> {
        self.0.iter().cloned().collect()
    }

    pub fn number(&mut self, name: String) -> usize {
        if self.0.len() < MOST {
            self.0.insert_full(name).0
        } else {
            self.0.get_index_of(&name).unwrap_or(OTHERS)
        }
    }

    pub fn numbers(&mut self, picture: &Picture) -> Numbers {
        Numbers(picture.transmissions.iter().map(|own| self.number(own.channel.to_string())).collect())
    }
}

impl Numbers {
    pub fn of(&self, owner: Owner) -> usize {
        match owner {
            Owner::Nobody => NOBODY,
            Owner::Signal => SIGNALS,
            Owner::Transmission(index) => self.0[usize::from(index)],
        }
    }
}
