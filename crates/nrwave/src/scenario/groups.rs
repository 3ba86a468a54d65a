//! The code block groups of a PDSCH or a PUSCH (TS 38.214 5.1.7, 6.1.5).

use nrwave_phy::ConfigError;
use nrwave_phy::transport::{CodeBlockGroups, SchCode};

use super::keys::Link;
use super::payload::parse_bits;
use super::shared_channel::each;
use crate::text::ranges;

/// The widest CBGTI (TS 38.212 7.3.1.1.2, 7.3.1.2.2).
const MOST_BITS: usize = 8;

#[derive(Clone, Debug)]
pub(super) struct Groups {
    pub all: CodeBlockGroups,
    /// Those of each codeword in each retransmission; none if they all have all.
    resent: Vec<Vec<CodeBlockGroups>>,
}

/// What the groups are checked against.
pub(super) struct Grouped {
    pub link: Link,
    /// Whether its DCI has format 0_1 or 1_1.
    pub has_field: bool,
    pub codewords: usize,
    pub transmissions: usize,
}

fn clause(link: Link) -> &'static str {
    if link == Link::Uplink { "TS 38.214 6.1.5" } else { "TS 38.214 5.1.7" }
}

impl Groups {
    /// From the keys `code_block_groups` and `cbg_transmission`.
    pub fn new(
        most: Option<usize>,
        indicators: Option<&[String]>,
        channel: &Grouped,
    ) -> Result<Option<Self>, ConfigError> {
        let clause = clause(channel.link);
        let refusal = |fault: &str| Err(ConfigError::new("code_block_groups", format!("{fault} ({clause})")));
        let all = match most {
            None if indicators.is_none() => return Ok(None),
            None => return refusal("cbg_transmission needs this key"),
            Some(most) => CodeBlockGroups::all(most)?,
        };
        let width = channel.codewords * all.most();
        if !channel.has_field {
            return refusal("only DCI formats 0_1 and 1_1 schedule them");
        } else if width > MOST_BITS {
            return refusal("two codewords have 2 or 4 each");
        }
        let count = channel.transmissions - 1;
        if indicators.is_some_and(|all| all.len() != count) {
            let message =
                format!("give one entry for each of the {count} retransmission(s) that rv lists ({clause})");
            return Err(ConfigError::new("cbg_transmission", message));
        }
        let parse = |text: &String| {
            let bits = parse_bits("cbg_transmission", text)?;
            let source = format!("a digit for each group of each codeword; {clause}");
            ConfigError::check_range("cbg_transmission", bits.len(), width..=width, &source)?;
            let indicator = |codeword: usize| bits.field(codeword * all.most(), all.most()) as usize;
            Ok((0..channel.codewords).map(|codeword| all.with_indicator(indicator(codeword))).collect())
        };
        let resent = indicators.unwrap_or_default().iter().map(parse).collect::<Result<_, ConfigError>>()?;
        Ok(Some(Self { all, resent }))
    }

    /// Those of each codeword if a block was sent `attempt` times before, where the scenario names them.
    pub fn resent(&self, attempt: usize) -> Option<&[CodeBlockGroups]> {
        self.resent.get(attempt.checked_sub(1)?).map(Vec::as_slice)
    }
}

/// What there is to explain of the groups of `codes`, as name, value and clause.
pub(super) fn notes(codes: &[&SchCode], link: Link) -> Vec<(&'static str, String, &'static str)> {
    let grouped = Vec::from_iter(codes.iter().filter_map(|code| Some((code.groups()?, code.code_blocks()))));
    let members =
        each(&grouped, |&(groups, count)| Vec::from_iter(groups.blocks(count).map(ranges)).join("; "));
    let sent = each(&grouped, |&(groups, count)| ranges(groups.sent_blocks(count)));
    let notes =
        [("code blocks of each group", members, clause(link)), ("code blocks sent", sent, clause(link))];
    notes.into_iter().filter(|_| !grouped.is_empty()).collect()
}
