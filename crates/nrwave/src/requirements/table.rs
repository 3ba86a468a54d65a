//! The format of `station.txt` and `device.txt`, and the one lookup over them.
//!
//! ```text
//! [section]
//! @ the clause, and its table | conditions
//! conditions | cells
//! ```
//!
//! The first table of a section whose conditions hold, and that has a row whose conditions hold, answers. A condition
//! is a flag (`shared`, `!shared`), a list (`band=1,3`) or a comparison (`bw<=20`). A cell is a sum of products of
//! numbers and facts (`0.5*bw`, `rated-51.5`). Facts about frequency are in MHz, except `ghz` and `scs`.

use std::sync::LazyLock;

use serde::Serialize;

pub(super) static STATION: LazyLock<Tables> = LazyLock::new(|| Tables::new(include_str!("station.txt")));
pub(super) static DEVICE: LazyLock<Tables> = LazyLock::new(|| Tables::new(include_str!("device.txt")));

/// Each section's name, and its lines split at the bar.
#[derive(Debug)]
pub(super) struct Tables(Vec<(&'static str, Vec<[&'static str; 2]>)>);

impl Tables {
    fn new(text: &'static str) -> Self {
        let mut sections = Vec::new();
        for line in text.lines().filter(|line| !line.is_empty() && !line.starts_with('#')) {
            if line.starts_with('[') {
                sections.push((line.trim_matches(['[', ']']), Vec::new()));
            } else if let Some((_, lines)) = sections.last_mut() {
                lines.push(line.split_once('|').unwrap_or((line, "")).into());
            }
        }
        Self(sections)
    }
}

/// Where the standard states a limit, such as `TS 38.141-1 6.2.5, table 6.2.5-1`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct Source(pub &'static str);

impl Source {
    /// The standard and the clause, without the table.
    pub fn clause(self) -> &'static str {
        self.0.split_once(',').map_or(self.0, |(clause, _)| clause)
    }
}

/// What is known about one carrier in one band, and the tables that apply to its transmitter.
#[derive(Clone, Debug)]
pub(super) struct Facts {
    tables: &'static Tables,
    values: Vec<(&'static str, f64)>,
}

pub(super) struct Row {
    pub source: Source,
    /// A cell that needs an unknown fact is NaN.
    cells: Vec<f64>,
}

impl Row {
    pub fn cells<const N: usize>(&self) -> [f64; N] {
        std::array::from_fn(|index| self.cells[index])
    }

    pub fn value(&self) -> f64 {
        self.cells[0]
    }
}

impl Facts {
    pub fn new(tables: &'static Tables) -> Self {
        Self { tables, values: Vec::new() }
    }

    pub fn with(mut self, name: &'static str, value: impl Into<Option<f64>>) -> Self {
        self.values.extend(value.into().map(|value| (name, value)));
        self
    }

    pub fn flag(self, name: &'static str, is_set: bool) -> Self {
        self.with(name, is_set.then_some(1.0))
    }

    /// The rows of `section` that apply.
    pub fn rows(&self, section: &str) -> Vec<Row> {
        let lines =
            self.tables.0.iter().find(|(name, _)| *name == section).map_or(&[][..], |(_, lines)| lines);
        let mut source = None;
        let mut rows = Vec::new();
        for &[left, right] in lines {
            match (left.strip_prefix('@'), source) {
                (Some(_), _) if !rows.is_empty() => break,
                (Some(title), _) => source = self.meet(right).then_some(Source(title.trim())),
                (None, Some(source)) if self.meet(left) => {
                    let cells = right.split_whitespace().map(|cell| self.evaluate(cell)).collect();
                    rows.push(Row { source, cells });
                }
                (None, _) => {}
            }
        }
        rows
    }

    /// The first row of `section` that applies.
    pub fn row(&self, section: &str) -> Option<Row> {
        self.rows(section).into_iter().next()
    }

    /// A fact or a number; NaN for an unknown fact.
    fn number(&self, text: &str) -> f64 {
        let fact = self.values.iter().rev().find(|(name, _)| *name == text);
        fact.map_or_else(|| text.parse().unwrap_or(f64::NAN), |&(_, value)| value)
    }

    fn evaluate(&self, cell: &str) -> f64 {
        let product = |term: &str| term.split('*').map(|factor| self.number(factor)).product::<f64>();
        cell.replace('-', "+-").split('+').filter(|term| !term.is_empty()).map(product).sum()
    }

    /// A comparison with an unknown fact does not hold.
    fn meet(&self, conditions: &str) -> bool {
        conditions.split_whitespace().all(|condition| {
            let Some(at) = condition.find(['<', '>', '=']) else {
                return self.number(condition.trim_start_matches('!')).is_nan() == condition.starts_with('!');
            };
            let (name, test) = condition.split_at(at);
            let bounds = test.trim_start_matches(['<', '>', '=']);
            let operator = &test[..test.len() - bounds.len()];
            let value = self.number(name);
            bounds.split(',').any(|bound| {
                match bound.parse().ok().and_then(|bound| value.partial_cmp(&bound)) {
                    Some(std::cmp::Ordering::Less) => operator.contains('<'),
                    Some(std::cmp::Ordering::Equal) => operator.contains('='),
                    Some(std::cmp::Ordering::Greater) => operator.contains('>'),
                    None => false,
                }
            })
        })
    }
}
