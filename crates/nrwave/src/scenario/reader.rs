//! Deserialising keys from a TOML value, with the path of the key that is refused.
//!
//! toml's own deserializer gives no index into a list, and compiles each struct's visitor three times: for a
//! table, a list and a date.

use std::fmt::{self, Display};
use std::iter::Enumerate;
use std::slice;

use nrwave_phy::ConfigError;
use serde::de::value::StrDeserializer;
use serde::de::{self, DeserializeOwned, DeserializeSeed, Error, Unexpected, Visitor};
use toml::Value;

/// An error has a key such as `impairments.paths[1].delay_ns`, and serde's message.
pub(super) fn read<T: DeserializeOwned>(value: &Value) -> Result<T, ConfigError> {
    T::deserialize(Reader(value))
        .map_err(|Refusal(error)| ConfigError::new(error.key().trim_start_matches('.'), error.message()))
}

/// Its key grows on the way out. The box keeps each visitor's code short.
#[derive(Debug)]
struct Refusal(Box<ConfigError>);

impl Refusal {
    fn at_key(self, key: &str) -> Self {
        Self(Box::new(ConfigError::new(format!(".{key}{}", self.0.key()), self.0.message())))
    }

    fn at_index(self, index: usize) -> Self {
        Self(Box::new(ConfigError::new(format!("[{index}]{}", self.0.key()), self.0.message())))
    }
}

impl Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.0.message())
    }
}

impl std::error::Error for Refusal {}

impl Error for Refusal {
    fn custom<T: Display>(message: T) -> Self {
        Self(Box::new(ConfigError::new("", message.to_string())))
    }
}

struct Reader<'de>(&'de Value);

impl<'de> de::Deserializer<'de> for Reader<'de> {
    type Error = Refusal;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Refusal> {
        match self.0 {
            Value::Boolean(value) => visitor.visit_bool(*value),
            Value::Integer(number) => visitor.visit_i64(*number),
            Value::Float(number) => visitor.visit_f64(*number),
            Value::String(text) => visitor.visit_str(text),
            Value::Datetime(date) => visitor.visit_str(&date.to_string()),
            Value::Table(table) => visitor.visit_map(Entries { rest: table.iter(), current: None }),
            Value::Array(list) => {
                let mut items = Items(list.iter().enumerate());
                let value = visitor.visit_seq(&mut items)?;
                match items.0.len() {
                    0 => Ok(value),
                    _ => Err(Error::invalid_length(list.len(), &"fewer elements in array")),
                }
            }
        }
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _name: &'static str,
        _fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Refusal> {
        match self.0 {
            Value::Table(table) => visitor.visit_map(Entries { rest: table.iter(), current: None }),
            other => Err(wrong_type(other, &visitor)),
        }
    }

    /// TOML has no null: a key that is there has a value.
    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Refusal> {
        visitor.visit_some(self)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _name: &'static str,
        visitor: V,
    ) -> Result<V::Value, Refusal> {
        visitor.visit_newtype_struct(self)
    }

    serde::forward_to_deserialize_any! {
        bool u8 u16 u32 u64 i8 i16 i32 i64 f32 f64 char str string bytes byte_buf unit unit_struct
        seq tuple tuple_struct map enum identifier ignored_any
    }
}

fn wrong_type(value: &Value, expected: &dyn de::Expected) -> Refusal {
    let found = match value {
        Value::Boolean(value) => Unexpected::Bool(*value),
        Value::Integer(number) => Unexpected::Signed(*number),
        Value::Float(number) => Unexpected::Float(*number),
        Value::String(text) => Unexpected::Str(text),
        Value::Datetime(_) => Unexpected::Other("a date"),
        Value::Array(_) => Unexpected::Seq,
        Value::Table(_) => Unexpected::Map,
    };
    Error::invalid_type(found, expected)
}

struct Items<'de>(Enumerate<slice::Iter<'de, Value>>);

impl<'de> de::SeqAccess<'de> for Items<'de> {
    type Error = Refusal;

    fn next_element_seed<T: DeserializeSeed<'de>>(&mut self, seed: T) -> Result<Option<T::Value>, Refusal> {
        let Some((index, value)) = self.0.next() else { return Ok(None) };
        match seed.deserialize(Reader(value)) {
            Ok(item) => Ok(Some(item)),
            Err(refusal) => Err(refusal.at_index(index)),
        }
    }
}

struct Entries<'de> {
    rest: toml::map::Iter<'de, String, Value>,
    current: Option<(&'de String, &'de Value)>,
}

impl<'de> de::MapAccess<'de> for Entries<'de> {
    type Error = Refusal;

    fn next_key_seed<K: DeserializeSeed<'de>>(&mut self, seed: K) -> Result<Option<K::Value>, Refusal> {
        self.current = self.rest.next();
        let Some((key, _)) = self.current else { return Ok(None) };
        match seed.deserialize(StrDeserializer::<Refusal>::new(key)) {
            Ok(field) => Ok(Some(field)),
            Err(refusal) => Err(refusal.at_key(key)),
        }
    }

    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Result<V::Value, Refusal> {
        let Some((key, value)) = self.current else { return Err(Error::custom("a value has no key")) };
        seed.deserialize(Reader(value)).map_err(|refusal| refusal.at_key(key))
    }
}
