//! A few figures by name, in a fixed order.

use std::ops::Index;

use serde::{Serialize, Serializer};

/// No figure has more values than this, so one allocation holds them.
const USUAL_LEN: usize = 8;

/// Figures by name, such as `64QAM`, in the order of the JSON object that they become.
///
/// Indexing panics if the name is missing; [`get`](Self::get) does not.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct NamedValues(Vec<(String, f64)>);

impl NamedValues {
    /// The figure called `name`.
    pub fn get(&self, name: &str) -> Option<f64> {
        self.find(name).copied()
    }

    /// Each name with its figure.
    pub fn iter(&self) -> NamedValuesIter<'_> {
        NamedValuesIter(self.0.iter())
    }

    /// The number of figures.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Adds a figure, or raises the one of that name to it.
    pub(crate) fn keep_highest(&mut self, name: &str, value: f64) {
        match self.0.iter_mut().find(|(own, _)| own == name) {
            Some((_, known)) => *known = known.max(value),
            None => self.0.push((name.to_owned(), value)),
        }
    }

    fn find(&self, name: &str) -> Option<&f64> {
        self.0.iter().find(|(own, _)| own == name).map(|(_, value)| value)
    }
}

/// Of figures that share a name, the highest stays.
impl<S: AsRef<str>> FromIterator<(S, f64)> for NamedValues {
    fn from_iter<I: IntoIterator<Item = (S, f64)>>(values: I) -> Self {
        let mut all = Self(Vec::with_capacity(USUAL_LEN));
        values.into_iter().for_each(|(name, value)| all.keep_highest(name.as_ref(), value));
        all
    }
}

impl Index<&str> for NamedValues {
    type Output = f64;

    #[track_caller]
    fn index(&self, name: &str) -> &f64 {
        let Some(value) = self.find(name) else { panic!("{self:?} has no {name:?}") };
        value
    }
}

impl Serialize for NamedValues {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self)
    }
}

impl<'a> IntoIterator for &'a NamedValues {
    type Item = (&'a str, f64);
    type IntoIter = NamedValuesIter<'a>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

/// The iterator of [`NamedValues::iter`].
#[derive(Clone, Debug)]
pub struct NamedValuesIter<'a>(std::slice::Iter<'a, (String, f64)>);

impl<'a> Iterator for NamedValuesIter<'a> {
    type Item = (&'a str, f64);

    fn next(&mut self) -> Option<Self::Item> {
        self.0.next().map(|(name, value)| (name.as_str(), *value))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.0.size_hint()
    }
}
