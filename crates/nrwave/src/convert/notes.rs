//! Telling what a recording said about itself and the new file does not.

use crate::iq::{Document, Format, Metadata, Segment};
use crate::text::{fixed, with_prefix};

/// Names all that `format` cannot hold.
pub(super) fn on_lacking(
    format: Format,
    metadata: &Metadata,
    segments: &[Segment],
    document: Option<&Document>,
) -> Option<String> {
    if format == Format::Sigmf {
        return None;
    }
    let rate = metadata.sample_rate_hz.filter(|_| !format.holds_sample_rate());
    let center = metadata.center_frequency_hz.filter(|_| !format.holds_center_frequency());
    let level = metadata.full_scale_dbm.filter(|_| format.volt_dbm().is_none());
    let description = metadata.description.as_ref().filter(|_| !format.holds_description());
    let lacking = [
        rate.map(|hz| format!("the sample rate ({})", with_prefix(hz, "S/s"))),
        center.map(|hz| format!("the centre frequency ({})", with_prefix(hz, "Hz"))),
        level.map(|dbm| format!("the level (0 dBFS is {} dBm)", fixed(dbm, 2))),
        description.map(|_| "the description".to_owned()),
        metadata.scenario.as_ref().map(|_| "the scenario".to_owned()),
        (segments.len() > 1).then(|| format!("the {} segments and their frequencies", segments.len())),
    ];
    let lacking: Vec<_> =
        lacking.into_iter().flatten().chain(document.into_iter().flat_map(Document::inventory)).collect();
    (!lacking.is_empty()).then(|| format!("{format} cannot hold {}", lacking.join(" or ")))
}

/// The samples are never scaled unasked, so in a format of volts they may not be the volts that were received.
pub(super) fn on_volts(format: Format, metadata: &Metadata) -> Option<String> {
    let usual_dbm = format.volt_dbm()?;
    let level = metadata.level_other_than(usual_dbm)?;
    Some(format!(
        "0 dBFS is {} dBm, which nrwave reads back, but other programs take it for {} dBm; a further --gain of {} dB \
         would make the values true volts",
        fixed(level, 2),
        fixed(usual_dbm, 2),
        fixed(level - usual_dbm, 2)
    ))
}
