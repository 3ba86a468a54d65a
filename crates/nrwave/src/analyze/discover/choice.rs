//! Choosing among the sites that a capture seems to have: at each spacing, by its broadcast, and with I and Q swapped.

use nrwave_phy::id::Rnti;

use super::broadcast::Broadcast;
use super::search::{Search, loudest_port};
use super::site::Site;
use super::walk::Discovery;
use crate::analyze::identify::Capture;
use crate::analyze::options::ExpectedSignal;
use crate::receive::discover::User;
use crate::scenario::DciSeries;
use crate::{Result, Scenario};

/// A site that explains this share of what is on ends the search, and so do that many that do not.
const CONVINCING_SHARE: f64 = 0.5;
const MOST_RIVALS: usize = 4;
/// Swapped I and Q are tried below this merit.
const UNSWAPPED_MERIT: f64 = 0.9;
/// The mirror image of a low-PAPR sequence is much like another with a delay, which the prefixes do not have. A swap is
/// believed if they repeat so many times as well.
const SWAP_FACTOR: f64 = 1.03;

impl<'a> Discovery<'a> {
    /// `None` if the capture shows no whole slot of NR.
    pub fn new(capture: Capture<'a, '_>) -> Result<Option<Self>> {
        let (users, port) = (users(&capture.options.signal)?, loudest_port(capture)?);
        let mut search = Search::new(capture, port)?;
        let mut found = Self::best(capture, &mut search)?;
        let may_broadcast = found
            .as_mut()
            .map_or(Ok(search.has_symbols() && !capture.options.uplink), Self::may_hold_blocks)?;
        let broadcast = if may_broadcast { Broadcast::find(capture, port)? } else { None };

        let may_be_swapped = capture.samples.packets().is_none() && merit(&found) < UNSWAPPED_MERIT;
        if broadcast.as_ref().map_or(may_be_swapped, |own| own.is_mirrored) {
            let rival = Self::best(capture, &mut search.mirrored())?;
            let repetition = |own: &Option<Self>| own.as_ref().map_or(0.0, |own| own.merit.repetition);
            let is_better =
                merit(&rival) > merit(&found) && repetition(&rival) > SWAP_FACTOR * repetition(&found);
            if broadcast.is_some() || is_better {
                found = rival;
            }
        }
        if let Some(broadcast) = broadcast {
            let site = Site::of_cell(capture, port, &broadcast, found.map(|own| own.site))?;
            found = site.map(|site| Self::at(site, capture)).transpose()?;
        }
        if let Some(found) = &mut found {
            found.site.cell.users = users;
        }
        Ok(found.filter(|own| !own.whole_slots().is_empty()))
    }

    /// Other signals may pass for the DM-RS of DFT-s-OFDM, but such a site explains little of them.
    fn best(capture: Capture<'a, '_>, search: &mut Search) -> Result<Option<Self>> {
        let mut best = None;
        for _ in 0..MOST_RIVALS {
            let Some(site) = search.next_site()? else { break };
            let rival = Some(Self::at(site, capture)?);
            if merit(&rival) > merit(&best) {
                best = rival;
            }
            if best.as_ref().is_some_and(|own| own.merit.explained > CONVINCING_SHARE) {
                break;
            }
        }
        Ok(best)
    }
}

fn merit(found: &Option<Discovery>) -> f64 {
    found.as_ref().map_or(0.0, |own| own.merit.explained * own.merit.repetition)
}

/// Those whose DCIs the `signal` configures.
fn users(signal: &ExpectedSignal) -> Result<Vec<User>> {
    let scenario = match signal {
        ExpectedSignal::Named(name) => &Scenario::load(name, &Default::default())?,
        ExpectedSignal::Scenario(scenario) => &**scenario,
        ExpectedSignal::Auto => return Ok(Vec::new()),
    };
    let pdcch = scenario.components.iter().flat_map(|component| &component.pdcch);
    let user = |(rnti, series): (Rnti, &DciSeries)| {
        let (format, downlink) = (series.format.clone(), series.downlink.clone());
        User { rnti, format, layout: series.layout, downlink }
    };
    Ok(pdcch.filter_map(|own| Some((own.rnti, own.stream.series()?))).map(user).collect())
}
