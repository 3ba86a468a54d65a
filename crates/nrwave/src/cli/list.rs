//! `nrwave list`.

use super::{Common, Outcome, print};
use crate::Result;
use crate::preset::presets;
use crate::report::text;

pub(super) fn run(common: &Common) -> Result<Outcome> {
    let presets = presets();
    let text = if common.json {
        print::json(&serde_json::json!({ "presets": presets }))
    } else {
        text::presets::describe(&presets)
    };
    print::result(&text).map(|()| Outcome::Done)
}
