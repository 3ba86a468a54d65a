//! What is known of a carrier before a slot is searched, and what slots add to it.

use std::ops::Range;

use nrwave_phy::carrier::Carrier;
use nrwave_phy::channel::dci::DownlinkDci;
use nrwave_phy::id::Rnti;
use nrwave_phy::transport::DciLayout;

use super::habit::Habit;
use super::sequence::Identity;
use crate::plan::SymbolSet;
use crate::scenario::keys::Link;

/// Each identity costs a pass over the grid, so only the latest are kept.
const MOST_IDENTITIES: usize = 32;
const MOST_FORMATS: usize = 128;
/// The widths of CORESET 0 (TS 38.213 13).
pub(super) const CORESET0_WIDTHS: [usize; 3] = [24, 48, 96];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Coreset0 {
    pub start_crb: usize,
    pub num_rb: usize,
}

/// One format of DCI that a user has been configured with.
#[derive(Clone)]
pub(crate) struct User {
    pub rnti: Rnti,
    pub format: String,
    pub layout: DciLayout,
    /// What reads its grants, if they are for a PDSCH.
    pub downlink: Option<DownlinkDci>,
}

#[derive(Clone)]
pub(crate) struct Cell {
    /// The blocks that are searched, with the likeliest cell ID.
    pub carrier: Carrier,
    /// The carrier's own blocks, if they are known.
    pub own_blocks: Option<Range<usize>>,
    pub coreset0: Option<Coreset0>,
    /// dmrs-TypeA-Position, or the usual one.
    pub type_a_position: usize,
    /// The users whose configuration was given.
    pub users: Vec<User>,
    /// Its DCIs 1_0 may have two more bits, as in FR2-2.
    pub may_be_wide: bool,
    pub learnt: Learnt,
}

/// Each list has its latest entry first.
#[derive(Clone, Debug, Default)]
pub(crate) struct Learnt {
    pub identities: Vec<Identity>,
    /// The sizes of DCIs that could be read in only one way, with their RNTIs.
    pub formats: Vec<(usize, Rnti)>,
    pub habits: Vec<Habit>,
    /// An SS/PBCH block or a PDCCH was seen.
    pub is_downlink: bool,
    /// Something was seen that only a device sends.
    pub is_uplink: bool,
}

/// What differs from slot to slot.
#[derive(Clone, Debug, Default)]
pub(crate) struct SlotContext {
    pub slot_in_frame: usize,
    /// The symbols that are known to be uplink.
    pub uplink: SymbolSet,
    /// Those with SS/PBCH blocks, and the common resource blocks that these touch.
    pub ssb_symbols: SymbolSet,
    pub ssb_blocks: Range<usize>,
}

impl Learnt {
    /// Returns whether `other` adds anything that may explain more of a slot.
    pub fn absorb(&mut self, other: &Self) -> bool {
        let is_new = promote(&mut self.identities, &other.identities, MOST_IDENTITIES)
            | promote(&mut self.formats, &other.formats, MOST_FORMATS)
            | promote(&mut self.habits, &other.habits, MOST_FORMATS)
            | (other.is_uplink && !self.is_uplink)
            | (other.is_downlink && !self.is_downlink);
        self.is_downlink |= other.is_downlink;
        self.is_uplink |= other.is_uplink;
        is_new
    }

    /// That of a channel which could be either.
    pub fn link(&self) -> Option<Link> {
        self.is_downlink.then_some(Link::Downlink).or(self.is_uplink.then_some(Link::Uplink))
    }
}

impl SlotContext {
    /// The symbols of SS/PBCH blocks in block `crb`.
    pub(super) fn hidden(&self, crb: usize) -> SymbolSet {
        if self.ssb_blocks.contains(&crb) { self.ssb_symbols } else { SymbolSet::default() }
    }
}

/// Moves `used` to the front of `list`, and returns whether any was not in it.
fn promote<T: Copy + PartialEq>(list: &mut Vec<T>, used: &[T], most: usize) -> bool {
    let is_new = used.iter().any(|own| !list.contains(own));
    for own in used {
        list.retain(|other| other != own);
        list.insert(0, *own);
    }
    list.truncate(most);
    is_new
}
