//! What hopping adds to a comb offset or a cyclic shift (TS 38.211 6.4.1.4.2, 6.4.1.4.3).

use super::SrsOffsetHopping;
use crate::ConfigError;
use crate::sequence::Gold;

/// The frames after which the hopping starts again.
pub(super) const FRAMES: usize = 128;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Steps {
    id: u16,
    /// The set S; only 0 without hopping.
    pub all: Vec<usize>,
}

impl Steps {
    /// `count` is the number of steps that there are, and `clause` what an error cites.
    pub fn new(hopping: Option<&SrsOffsetHopping>, count: usize, clause: &str) -> Result<Self, ConfigError> {
        let Some(SrsOffsetHopping { id, subset }) = hopping else { return Ok(Self { id: 0, all: vec![0] }) };
        let id = ConfigError::check_range("id", *id, 0..=1023, "TS 38.331 hoppingId")?;
        let Some(bitmap) = subset else { return Ok(Self { id, all: (0..count).collect() }) };
        let all: Vec<usize> = (0..bitmap.len()).filter(|&step| bitmap.get(step)).collect();
        if bitmap.len() != count || !(2..count).contains(&all.len()) {
            let cure = match count {
                2 => "a comb of 2 has no subset; leave it out".to_owned(),
                _ => format!("write {count} digits, of which 2 to {} are 1", count - 1),
            };
            return Err(ConfigError::new("subset", format!("{cure} ({clause})")));
        }
        Ok(Self { id, all })
    }

    pub fn hop(&self) -> bool {
        self.all.len() > 1
    }

    /// f_coh or f_csh of the `symbol` that has this number within [`FRAMES`].
    pub fn at(&self, symbol: usize) -> usize {
        if self.hop() { self.all[Gold::new(self.id.into()).byte(symbol) % self.all.len()] } else { 0 }
    }
}
