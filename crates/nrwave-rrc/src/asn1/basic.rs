//! Constrained integers, lists and bit strings, the wrappers that RRC uses, and their JSON.

use rasn::de::Error as _;
use rasn::types::constraints::{self, Bounded, Constraint, Extensible};
use rasn::types::{Constraints, OctetString, Tag};
use rasn::{AsnType, Decode, Decoder};
use serde_json::{Map, Value};

/// The value as a tree with the ASN.1 names. `null` stands for an absent field.
pub(crate) trait ToJson {
    fn to_json(&self) -> Value;
}

/// The fields that are present, and then those of the extension `groups`.
pub(super) fn object(fields: Vec<(&str, Value)>, groups: Vec<Value>) -> Value {
    let present = fields.into_iter().filter(|(_, value)| !value.is_null());
    let mut object: Map<_, _> = present.map(|(key, value)| (key.to_owned(), value)).collect();
    for group in groups {
        if let Value::Object(fields) = group {
            object.extend(fields);
        }
    }
    object.into()
}

const fn values(low: i128, high: i128) -> Constraint {
    Constraint::Value(Extensible::new(constraints::Value::new(Bounded::const_new(low, high))))
}

const fn sizes(low: usize, high: usize) -> Constraint {
    let bounds = if low == high { Bounded::Single(low) } else { Bounded::const_new(low, high) };
    Constraint::Size(Extensible::new(constraints::Size::new(bounds)))
}

/// Reads an `ENUMERATED` (X.691 14). A value past the extension marker is called `unknown`.
pub(super) fn decode_name<D: Decoder>(
    decoder: &mut D,
    names: &[&'static str],
    is_extensible: bool,
) -> Result<&'static str, D::Error> {
    if is_extensible && bool::decode(decoder)? {
        // The index is a "normally small" number: six bits, or else a length and its octets.
        if bool::decode(decoder)? {
            u64::decode_with_constraints(decoder, &Constraints::NONE)?;
        } else {
            Int::<0, 63>::decode(decoder)?;
        }
        return Ok("unknown");
    }
    let range = Constraints::new(&[values(0, names.len() as i128 - 1)]);
    let index: usize = decoder.decode_integer(Tag::INTEGER, &range)?;
    names.get(index).copied().ok_or_else(|| D::Error::custom("no such value", decoder.codec()))
}

/// `INTEGER (LOW..HIGH)`.
#[derive(Clone, Copy)]
pub(crate) struct Int<const LOW: i32, const HIGH: i32>(pub i32);

impl<const LOW: i32, const HIGH: i32> AsnType for Int<LOW, HIGH> {
    const TAG: Tag = Tag::INTEGER;
    const CONSTRAINTS: Constraints = Constraints::new(&[values(LOW as i128, HIGH as i128)]);
}

impl<const LOW: i32, const HIGH: i32> Decode for Int<LOW, HIGH> {
    fn decode_with_tag_and_constraints<D: Decoder>(
        decoder: &mut D,
        tag: Tag,
        _: &Constraints,
    ) -> Result<Self, D::Error> {
        decoder.decode_integer(tag, &Self::CONSTRAINTS).map(Self)
    }
}

impl<const LOW: i32, const HIGH: i32> ToJson for Int<LOW, HIGH> {
    fn to_json(&self) -> Value {
        self.0.into()
    }
}

/// `SEQUENCE (SIZE (LOW..HIGH)) OF T`.
pub(crate) struct List<T, const LOW: usize, const HIGH: usize>(pub Vec<T>);

impl<T, const LOW: usize, const HIGH: usize> AsnType for List<T, LOW, HIGH> {
    const TAG: Tag = Tag::SEQUENCE;
    const CONSTRAINTS: Constraints = Constraints::new(&[sizes(LOW, HIGH)]);
}

impl<T: Decode, const LOW: usize, const HIGH: usize> Decode for List<T, LOW, HIGH> {
    fn decode_with_tag_and_constraints<D: Decoder>(
        decoder: &mut D,
        tag: Tag,
        _: &Constraints,
    ) -> Result<Self, D::Error> {
        decoder.decode_sequence_of(tag, &Self::CONSTRAINTS).map(Self)
    }
}

impl<T: ToJson, const LOW: usize, const HIGH: usize> ToJson for List<T, LOW, HIGH> {
    fn to_json(&self) -> Value {
        self.0.iter().map(T::to_json).collect()
    }
}

/// `BIT STRING (SIZE (N))` of at most 64 bits, as a number whose most significant bit is the first.
#[derive(Clone, Copy)]
pub(crate) struct Bits<const N: usize>(pub u64);

impl<const N: usize> Bits<N> {
    /// The places of the bits that are set, counted from the first.
    pub fn ones(self) -> impl Iterator<Item = usize> {
        (0..N).filter(move |place| self.0 >> (N - 1 - place) & 1 == 1)
    }
}

impl<const N: usize> AsnType for Bits<N> {
    const TAG: Tag = Tag::BIT_STRING;
    const CONSTRAINTS: Constraints = Constraints::new(&[sizes(N, N)]);
}

impl<const N: usize> Decode for Bits<N> {
    fn decode_with_tag_and_constraints<D: Decoder>(
        decoder: &mut D,
        tag: Tag,
        _: &Constraints,
    ) -> Result<Self, D::Error> {
        let bits = decoder.decode_bit_string(tag, &Self::CONSTRAINTS)?;
        Ok(Self(bits.iter().fold(0, |number, bit| number << 1 | u64::from(*bit))))
    }
}

impl<const N: usize> ToJson for Bits<N> {
    fn to_json(&self) -> Value {
        format!("{:0N$b}", self.0).into()
    }
}

/// `CHOICE { release NULL, setup T }`.
pub(crate) struct SetupRelease<T>(pub Option<T>);

impl<T> AsnType for SetupRelease<T> {
    const TAG: Tag = Tag::SEQUENCE;
}

impl<T: Decode> Decode for SetupRelease<T> {
    fn decode_with_tag_and_constraints<D: Decoder>(
        decoder: &mut D,
        _: Tag,
        _: &Constraints,
    ) -> Result<Self, D::Error> {
        bool::decode(decoder)?.then(|| T::decode(decoder)).transpose().map(Self)
    }
}

impl<T: ToJson> ToJson for SetupRelease<T> {
    fn to_json(&self) -> Value {
        let key = if self.0.is_some() { "setup" } else { "release" };
        Value::from_iter([(key, self.0.to_json())])
    }
}

/// An extension group, `[[ ... ]]`. It states its own length, so one that is malformed or too long need
/// not spoil what follows, as it would with rasn's own groups.
pub(crate) struct Group<T>(pub Option<T>);

impl<T> AsnType for Group<T> {
    const TAG: Tag = Tag::SEQUENCE;
}

impl<T: Decode> Decode for Group<T> {
    fn decode_with_tag_and_constraints<D: Decoder>(
        decoder: &mut D,
        _: Tag,
        _: &Constraints,
    ) -> Result<Self, D::Error> {
        let fields = T::decode(decoder).ok();
        // The decoder holds this group alone, and must be left empty.
        while bool::decode(decoder).is_ok() {}
        Ok(Self(fields))
    }
}

impl<T: ToJson> ToJson for Group<T> {
    fn to_json(&self) -> Value {
        self.0.as_ref().map_or_else(|| Value::from_iter([("malformedExtension", true)]), T::to_json)
    }
}

/// The rest of the message, whose types were not yet frozen in V18.0.0.
#[derive(AsnType, Decode)]
pub(crate) struct Unread {}

impl ToJson for Unread {
    fn to_json(&self) -> Value {
        Map::new().into()
    }
}

impl ToJson for OctetString {
    fn to_json(&self) -> Value {
        self.iter().map(|byte| format!("{byte:02x}")).collect::<String>().into()
    }
}

impl<T: ToJson> ToJson for Option<T> {
    fn to_json(&self) -> Value {
        self.as_ref().map_or(Value::Null, T::to_json)
    }
}

/// `NULL`, which occurs only in a `CHOICE`.
impl ToJson for () {
    fn to_json(&self) -> Value {
        Value::Null
    }
}
