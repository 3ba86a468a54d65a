//! The type of a stored sample, named as SigMF names it.

use std::fmt;
use std::str::FromStr;

use super::decode::{Encoding, Scalar};
use crate::{Error, Result};

const SCALARS: [(&str, Scalar); 8] = [
    ("f32", Scalar::F32),
    ("f64", Scalar::F64),
    ("i8", Scalar::I8),
    ("i16", Scalar::I16),
    ("i32", Scalar::I32),
    ("u8", Scalar::U8),
    ("u16", Scalar::U16),
    ("u32", Scalar::U32),
];

/// How a file stores a sample, parsed from a SigMF name such as `cf32_le`, `ci16_be` or `cu8`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Datatype {
    pub(super) scalar: Scalar,
    pub(super) big_endian: bool,
    pub(super) complex: bool,
}

impl Datatype {
    /// Complex and little-endian.
    pub(super) const fn complex(scalar: Scalar) -> Self {
        Self { scalar, big_endian: false, complex: true }
    }

    /// The encoding whose lowest integer is -1.
    pub(super) fn encoding(self) -> Encoding {
        let Self { scalar, big_endian, complex } = self;
        Encoding { scalar, big_endian, complex, scale: scalar.unit_scale() }
    }
}

impl FromStr for Datatype {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let lower = name.to_ascii_lowercase();
        let (kind, order) = lower.split_once('_').unwrap_or((&lower, ""));
        let parse = || {
            let (domain, number) = kind.split_at_checked(1)?;
            let &(_, scalar) = SCALARS.iter().find(|(known, _)| *known == number)?;
            let is_valid =
                matches!(domain, "c" | "r") && matches!((order, scalar.bytes()), ("le" | "be", _) | ("", 1));
            let big_endian = order == "be" && scalar.bytes() > 1;
            is_valid.then_some(Self { scalar, big_endian, complex: domain == "c" })
        };
        parse().ok_or_else(|| {
            Error::invalid(format!(
                "{name:?} is unknown; a datatype is c or r, then f32, f64, i8, i16, i32, u8, u16 or u32, \
                 then _le or _be if wider than a byte"
            ))
        })
    }
}

impl fmt::Display for Datatype {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let domain = if self.complex { "c" } else { "r" };
        let number = SCALARS.iter().find(|(_, scalar)| *scalar == self.scalar).map_or("", |(name, _)| name);
        let order = match (self.scalar.bytes(), self.big_endian) {
            (1, _) => "",
            (_, true) => "_be",
            (_, false) => "_le",
        };
        f.pad(&format!("{domain}{number}{order}"))
    }
}

impl serde::Serialize for Datatype {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
