//! What a receiver needs to know of the other users on a shared channel's elements.

use nrwave_phy::channel::Separation;

use crate::scenario::User;

/// The most layers that a receiver separates.
pub(crate) const MOST_LAYERS: usize = 8;
/// Other users are the cause of an error that they raise by this factor, 1 dB.
const NOTABLE_LOSS: f64 = 1.26;
/// An error is near a limit from this share of its power on, since the pilots show it only roughly.
const NEAR_LIMIT: f64 = 0.7;

/// One shared channel among others in one slot.
#[derive(Clone, Debug)]
pub(crate) struct Sharing {
    /// The places of the others among the slot's PDSCHs or PUSCHs.
    pub others: Vec<usize>,
    /// The most layers of all users on any of its elements.
    pub layers: usize,
    /// Why no number of ports would separate them.
    pub obstacle: Option<&'static str>,
    /// The error power that its EVM limit allows.
    limit: f64,
}

impl Sharing {
    /// That of `own` among the `users` of its slot, if it meets any.
    pub(super) fn of(own: &User, users: &[User], limit_percent: f64) -> Option<Self> {
        let others = Vec::from_iter((0..users.len()).filter(|&index| own.meets(&users[index])));
        let all = || others.iter().map(|&index| &users[index]);
        let layers_at = |symbol: usize, block: usize| -> usize {
            let is_there = |user: &&User| {
                user.footprint
                    .runs()
                    .iter()
                    .any(|run| run.symbol() == symbol && run.blocks().contains(&block))
            };
            all().chain([own]).filter(is_there).map(|user| user.dmrs.ports.len()).sum()
        };
        // The number rises only where a run starts.
        let starts = all().flat_map(|user| user.footprint.runs()).chain(own.footprint.runs());
        let layers = starts
            .map(|run| layers_at(run.symbol(), run.blocks().start))
            .max()
            .filter(|_| !others.is_empty())?;
        let mut ports = Vec::from_iter(all().chain([own]).flat_map(|user| &user.dmrs.ports));
        ports.sort_unstable();
        ports.dedup();
        let pairs = all().flat_map(|user| all().chain([own]).map(move |other| (user, other)));
        let obstacle = pairs
            .filter(|(user, other)| user.meets(other))
            .find_map(|(user, other)| user.obstacle_to_separation(other))
            .or((ports.len() > MOST_LAYERS)
                .then_some("they have more than the 8 DM-RS ports that nrwave separates"));
        Some(Self { others, layers, obstacle, limit: (limit_percent / 100.0).powi(2) })
    }

    /// Whether a capture with so many `ports` can separate them.
    pub fn is_separable_on(&self, ports: usize) -> bool {
        self.obstacle.is_none() && self.layers <= ports
    }

    /// Whether the channel may miss its limit only since the others' channels are too like its own.
    pub fn decides(&self, Separation { shared, alone }: Separation) -> bool {
        shared > NEAR_LIMIT * self.limit && alone < self.limit && shared > NOTABLE_LOSS * alone
    }
}
