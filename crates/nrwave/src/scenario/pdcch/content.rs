//! What a PDCCH carries: a payload, one DCI, or the DCIs that schedule a channel.

use nrwave_phy::ConfigError;
use nrwave_phy::bits::Bits;
use nrwave_phy::carrier::FrequencyRange;
use nrwave_phy::channel::scheduling::SearchSpace;
use nrwave_phy::transport::{Dci, Dci10, Dci10Format, DciCode, DciField};

use crate::scenario::context::Context;
use crate::scenario::dci_series::DciSeries;
use crate::scenario::keys::{DciKeys, PdcchKeys};
use crate::scenario::payload::{Stream, parse_bits, payload_keys};
use crate::text::ranges;

/// The stream of DCIs and their code, or the uncoded stream.
pub(super) fn content(
    keys: &PdcchKeys,
    coded_len: usize,
    context: &Context,
) -> Result<(Stream, Option<DciCode>), ConfigError> {
    let payload = payload_keys!(keys);
    let has_payload = payload.payload.is_some() || payload.bits.or(payload.hex).or(payload.file).is_some();
    let code = |key: &str, size: usize| {
        DciCode::new(size, coded_len).map_err(|error| ConfigError::new(key, error.message()))
    };
    let (key, dci) = match (&keys.series, &keys.dci, &keys.dci_bits, keys.dci_size) {
        (Some(series), _, None, None) if !has_payload => {
            return Ok((Stream::grants(series), Some(code("aggregation_level", series.layout.size())?)));
        }
        (Some(_), ..) => {
            let key = if keys.pdsch.is_some() { "pdsch" } else { "pusch" };
            return Err(ConfigError::new(
                key,
                "the channel gives the DCI; leave out dci_bits, dci_size and the payload",
            ));
        }
        (None, None, None, size) => {
            let stream = Stream::new(&payload, context.carrier.numerology().slots_per_frame())?;
            return Ok((stream, size.map(|size| DciCode::new(size, coded_len)).transpose()?));
        }
        (None, Some(fields), None, None) if !has_payload => {
            ("dci", as_written(fields, dci_format(keys, context)?).map_err(|error| error.within("dci"))?)
        }
        (None, None, Some(bits), None) if !has_payload => ("dci_bits", parse_bits("dci_bits", bits)?),
        _ => {
            return Err(ConfigError::new(
                "dci",
                "give only one of dci, dci_bits, and a payload with or without dci_size",
            ));
        }
    };
    Ok((Stream::pattern(&dci), Some(code(key, dci.len())?)))
}

/// A DCI 1_0 that names no channel.
fn as_written(keys: &DciKeys, format: Dci10Format) -> Result<Bits, ConfigError> {
    let mut fields = Dci::default();
    keys.fields.iter().for_each(|&(field, value)| fields[field] = value);
    let mut dci = Dci10::take_from(&mut fields);
    if let Some(field) = DciField::ALL.iter().find(|&&field| fields[field] != 0) {
        let message = "without pdsch or pusch the DCI has format 1_0, with start_rb and num_rb; name the channel, or leave this out (TS 38.212 7.3.1.2.1)";
        return Err(ConfigError::new(field.key(), message));
    }
    dci.start_rb = keys.start_rb.unwrap_or(0);
    dci.num_rb = keys.num_rb.unwrap_or(0);
    format.pack(&dci)
}

/// The layout of DCI 1_0 in this search space (TS 38.212 7.3.1.0, 7.3.1.2.1).
fn dci_format(keys: &PdcchKeys, context: &Context) -> Result<Dci10Format, ConfigError> {
    let is_common = SearchSpace::from(keys.search_space) != SearchSpace::Ue;
    let bwp_size = match context.keys.initial_size().filter(|_| is_common) {
        Some(size) => size,
        None => context.bwp(keys.bwp.as_deref())?.num_rb(),
    };
    let wide = match context.bandwidth.range() {
        FrequencyRange::Fr1 => context.keys.carrier.shared_spectrum,
        FrequencyRange::Fr2_1 => false,
        _ => is_common,
    };
    Ok(Dci10Format::new(keys.rnti_type.into(), bwp_size, wide))
}

/// Refuses `slots` and `skip_ssb_slots` if they are not those of the channel's DCIs.
pub(super) fn check_slots(
    keys: &PdcchKeys,
    series: &DciSeries,
    context: &Context,
) -> Result<(), ConfigError> {
    let per_frame = context.carrier.numerology().slots_per_frame();
    let is_wanted = |slot: usize| {
        keys.slots.as_ref().is_none_or(|slots| slots.contains(&(slot % per_frame)))
            && !(keys.skip_ssb_slots && context.has_ssb(slot))
    };
    let slots = 0..context.schedule.period();
    let due: std::collections::BTreeSet<usize> =
        slots.clone().filter(|&slot| series.is_due(slot)).map(|slot| slot % per_frame).collect();
    let lists_others = keys.slots.iter().flatten().any(|slot| !due.contains(slot));
    if !lists_others && slots.filter(|&slot| series.is_due(slot)).all(is_wanted) {
        return Ok(());
    }
    let message = format!(
        "its channel needs a DCI in slots {} of a frame; leave this out (TS 38.214 5.1.2.1, 6.1.2.1)",
        ranges(due)
    );
    Err(ConfigError::new(if keys.slots.is_some() { "slots" } else { "skip_ssb_slots" }, message))
}

/// Explains each field: its value, or its values through the first frame.
pub(super) fn note_fields(table: &str, keys: &PdcchKeys, series: &DciSeries, context: &mut Context) {
    let numerology = context.carrier.numerology();
    let clause = series.layout.clause();
    let channel = match (&keys.pdsch, &keys.pusch) {
        (Some(name), _) => context.path(&format!("pdsch.{name}")),
        (_, name) => format!(
            "{}, which link = \"uplink\" sends",
            context.path(&format!("pusch.{}", name.as_deref().unwrap_or("")))
        ),
    };
    context.note(table, "DCI format", format!("{}: for {channel}", series.format), clause);
    context.note(table, "slots ahead of its channel", series.slot_offset, "TS 38.214 5.1.2.1, 6.1.2.1");
    let count = (0..numerology.slots_per_frame()).filter(|&slot| series.is_due(slot)).count();
    let dcis: Vec<Dci> = (0..count.max(1) as u64).map(|index| series.dci(index)).collect();
    for (field, width) in series.layout.fields() {
        let is_steady = dcis.iter().all(|dci| dci[field] == dcis[0][field]);
        let values = Vec::from_iter(
            dcis[..if is_steady { 1 } else { dcis.len() }].iter().map(|dci| dci[field].to_string()),
        );
        context.note(
            table,
            &format!("dci.{}", field.key()),
            format!("{}: {width} bit(s)", values.join(", ")),
            clause,
        );
    }
    let repeat_ms = series.repeat_slots() / numerology.slots_per_subframe();
    context.note(table, "DCIs repeat after", format!("{repeat_ms} ms"), clause);
}
