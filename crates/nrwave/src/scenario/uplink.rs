//! Uplink scenarios, which are not supported. A mistake in one is still told apart from that.

use nrwave_phy::ConfigError;

use super::Component;
use super::keys::{Link, WaveformKeys};

pub(super) fn refuse(keys: &WaveformKeys) -> Result<(), ConfigError> {
    for (component, tables) in &keys.component {
        for (name, pucch) in &tables.pucch {
            let refusal = |key: &str, message: &str| {
                Err(ConfigError::new(key, message)
                    .within(&format!("pucch.{name}"))
                    .within(&Component::table(component)))
            };
            if keys.link == Link::Downlink {
                return refusal("", "a PUCCH needs link = \"uplink\"");
            }
            if pucch.contains_key("occ_length")
                && (!pucch.contains_key("interlace0") || pucch.contains_key("interlace1"))
            {
                return refusal(
                    "occ_length",
                    "a PUCCH is spread only with interlace0 and without interlace1 (TS 38.211 6.3.2.5.2A)",
                );
            }
        }
    }
    match keys.link {
        Link::Uplink => Err(ConfigError::new("link", "uplink scenarios are not supported")),
        Link::Downlink => Ok(()),
    }
}
