//! Sending only some of a transport block's code block groups again.

use std::collections::HashMap;
use std::sync::Arc;

use nrwave_phy::ConfigError;
use nrwave_phy::channel::pusch::PuschCode;
use nrwave_phy::transport::{CodeBlockGroups, SchCode};

use super::Slot;
use super::slot::Allocation;
use crate::plan::PuschAllocation;

/// Those of each codeword, if it has groups.
pub(crate) type Groups = [Option<CodeBlockGroups>; 2];

/// The codes for some groups, by the address of those for all.
type Known<C> = HashMap<(usize, Groups), Arc<Vec<C>>>;

/// The codes that retransmissions have needed so far. Those that they were made from must outlive it.
#[derive(Default)]
pub(crate) struct GroupCodes {
    pdsch: Known<SchCode>,
    pusch: Known<PuschCode>,
}

impl Slot {
    /// The same slot with these `groups` alone. A codeword keeps all where no scheduler could ask for less: if it has
    /// none to send, or if its UCI, whose share grows as the block's shrinks, would leave it no element.
    pub(crate) fn with_groups(mut self, groups: Groups, known: &mut GroupCodes) -> Self {
        match &mut self.allocation {
            _ if groups == Groups::default() => {}
            Allocation::Pdsch(pdsch) => {
                narrow(&mut pdsch.codes, groups, &mut known.pdsch, |code, own| code.clone().with_groups(own))
            }
            Allocation::Pusch(PuschAllocation { phy, layout, codes, .. }) => {
                narrow(codes, groups, &mut known.pusch, |code, own| code.with_groups(phy, layout, own))
            }
            _ => {}
        }
        self
    }
}

fn narrow<C: Clone>(
    codes: &mut Arc<Vec<C>>,
    groups: Groups,
    known: &mut Known<C>,
    with_groups: impl Fn(&C, CodeBlockGroups) -> Result<C, ConfigError>,
) {
    let narrowed = |(code, own): (&C, Option<CodeBlockGroups>)| {
        own.and_then(|own| with_groups(code, own).ok()).unwrap_or_else(|| code.clone())
    };
    let entry = known.entry((Arc::as_ptr(codes).addr(), groups));
    *codes = entry.or_insert_with(|| Arc::new(codes.iter().zip(groups).map(narrowed).collect())).clone();
}
