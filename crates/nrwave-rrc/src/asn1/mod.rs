//! The ASN.1 types of SIB1, after TS 38.331 V18.0.0.
//!
//! Each line of a declaration is `("ASN.1 name", rust_name: Type)`. `#[non_exhaustive]` is the extension
//! marker, and square brackets list the leading extension groups that are read; later ones are skipped.

/// Declares `SEQUENCE` types.
macro_rules! sequence {
    ($(
        $(#[$marker:ident])? $name:ident { $(($key:literal, $field:ident: $($type:tt)+))* }
        $([$($group:ident: $group_type:ident),+])?
    )+) => {$(
        #[derive(AsnType, Decode)]
        #[rasn(automatic_tags)]
        $(#[$marker])?
        pub(crate) struct $name {
            $(pub $field: $($type)+,)*
            $($(#[rasn(extension_addition)] pub $group: Option<Group<$group_type>>,)+)?
        }

        impl ToJson for $name {
            fn to_json(&self) -> Value {
                object(
                    vec![$(($key, self.$field.to_json())),*],
                    vec![$($(self.$group.to_json()),+)?],
                )
            }
        }
    )+};
}

/// Declares `CHOICE` types. None in SIB1's root is extensible.
macro_rules! choice {
    ($($name:ident { $(($key:literal, $variant:ident: $($type:tt)+))+ })+) => {$(
        #[derive(AsnType, Decode)]
        #[rasn(choice, automatic_tags)]
        #[allow(clippy::enum_variant_names, reason = "the names are the standard's")]
        pub(crate) enum $name {
            $($variant($($type)+),)+
        }

        impl ToJson for $name {
            fn to_json(&self) -> Value {
                let (key, value) = match self {
                    $(Self::$variant(value) => ($key, value.to_json()),)+
                };
                Value::from_iter([(key, value)])
            }
        }
    )+};
}

/// Declares `ENUMERATED` types, which hold their value's name. Unlike a derived one, an extensible one
/// accepts the values of later releases.
macro_rules! enumerated {
    ($($name:ident $values:tt)+) => {$( enumerated!(@one $name $values); )+};
    (@one $name:ident { $($value:literal)+ ... }) => { enumerated!(@declare $name true $($value)+); };
    (@one $name:ident { $($value:literal)+ }) => { enumerated!(@declare $name false $($value)+); };
    (@declare $name:ident $is_extensible:literal $($value:literal)+) => {
        pub(crate) struct $name(pub &'static str);

        impl AsnType for $name {
            const TAG: Tag = Tag::ENUMERATED;
        }

        impl Decode for $name {
            fn decode_with_tag_and_constraints<D: Decoder>(
                decoder: &mut D,
                _: Tag,
                _: &Constraints,
            ) -> Result<Self, D::Error> {
                decode_name(decoder, &[$($value),+], $is_extensible).map(Self)
            }
        }

        impl ToJson for $name {
            fn to_json(&self) -> Value {
                self.0.into()
            }
        }
    };
}

mod access;
mod basic;
mod downlink;
mod later;
mod scheduling;
mod serving_cell;
mod uplink;

use rasn::types::{Constraints, Tag};
use rasn::{AsnType, Decode, Decoder};
use serde_json::Value;

pub(crate) use self::access::*;
pub(crate) use self::basic::*;
pub(crate) use self::downlink::*;
pub(crate) use self::later::*;
pub(crate) use self::scheduling::*;
pub(crate) use self::serving_cell::*;
pub(crate) use self::uplink::*;

enumerated! {
    True { "true" }
    Enabled { "enabled" }
}
