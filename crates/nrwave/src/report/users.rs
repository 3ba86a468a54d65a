//! The summary of an unknown signal, which the text and the HTML share.

use crate::analyze::{Discovered, User};
use crate::text::fixed;

impl Discovered {
    /// Those with the most blocks first.
    pub(super) fn busiest_users(&self) -> Vec<&User> {
        let mut users: Vec<&User> = self.users.iter().collect();
        users.sort_by_key(|user| std::cmp::Reverse(user.resource_blocks));
        users
    }
}

impl User {
    pub(super) const TITLES: [&str; 9] =
        ["Channel", "RNTI", "DM-RS ID", "Modulation", "Allocations", "Blocks", "Power", "EVM", "CRCs"];

    pub(super) fn cells(&self) -> [String; 9] {
        let known = |text: Option<String>| text.unwrap_or_else(|| "-".to_owned());
        let crcs = format!("{} good, {} bad", self.good_crcs, self.bad_crcs);
        [
            self.kind.clone(),
            known(self.rnti.map(|rnti| rnti.to_string())),
            self.scrambling_id.to_string(),
            known(self.modulation.clone()),
            self.allocations.to_string(),
            self.resource_blocks.to_string(),
            format!("{} dBFS", fixed(self.power_dbfs, 1)),
            known(self.evm_percent.map(|percent| format!("{percent:.2} %"))),
            known(self.rnti.map(|_| crcs)),
        ]
    }
}
