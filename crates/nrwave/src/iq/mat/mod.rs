//! MATLAB `.mat` files of level 5 (MathWorks, "MAT-File Format"): which variable holds the samples, and which
//! the rate and the centre.

mod array;
mod columns;
mod element;
mod file;
mod write;

use std::path::Path;

use super::Metadata;
use super::decode::StoredSamples;
use super::input::Input;
use crate::Result;
use array::Array;
pub(super) use columns::Columns;
use file::File;
pub(super) use write::create;

/// The samples in the layout of the Keysight 89600 VSA.
const VSA_SAMPLES: &str = "Y";
/// The `XDomain` of samples in time, and of a spectrum.
const TIME_DOMAIN: f64 = 2.0;
const FREQUENCY_DOMAIN: f64 = 1.0;
/// The struct that MATLAB's Wireless Waveform Generator app exports, and its samples.
const APP_STRUCT: &str = "waveStruct";
const APP_SAMPLES: &str = "waveform";

/// `variable` names the samples or a struct that holds them, with dots before the names of fields.
pub(super) fn open(
    path: &Path,
    variable: Option<&str>,
    warnings: &mut Vec<String>,
) -> Result<(StoredSamples, Metadata)> {
    let file = File::list(Input::open(path)?)?;
    let mut names = variable.into_iter().flat_map(|name| name.split('.'));
    let index = choose(&file.variables, names.next()).map_err(|cause| file.input.malformed(cause))?;
    let (order, mut array, mut beside) = (file.order, file.variables[index].clone(), file.variables.clone());
    let input = file.into_input_of(index)?;

    let mut descend = |array: &mut Array, name| {
        if !array.is_struct() {
            return Err(
                input.malformed(format!("{:?} is not a single struct, so it has no fields", array.name))
            );
        }
        beside = array.fields(&input, order)?;
        *array = beside[choose(&beside, name).map_err(|cause| input.malformed(cause))?].clone();
        Ok(())
    };
    for name in names {
        descend(&mut array, Some(name))?;
    }
    if array.is_struct() {
        descend(&mut array, None)?;
    }

    let metadata = describe(&beside).map_err(|cause| input.malformed(cause))?;
    let columns = Columns::new(&input, &array, order)?;
    let path = input.path.display();
    if !array.complex {
        warnings.push(format!("{path} holds real samples; Q is taken as 0"));
    }
    if array.is_integer() {
        warnings.push(format!("{path} holds integers, which are not scaled to a full scale of 1"));
    }
    Ok((StoredSamples::columns(input, columns)?, metadata))
}

/// Of arrays with one name, the last counts, as it does when MATLAB loads them.
fn position(arrays: &[Array], name: &str) -> Option<usize> {
    arrays.iter().rposition(|array| array.name == name)
}

/// The index of the array that is `named`, or else of the one that must be the samples or their struct.
fn choose(arrays: &[Array], named: Option<&str>) -> Result<usize, String> {
    if let Some(name) = named {
        return position(arrays, name).ok_or_else(|| format!("it has no {name:?}, only {}", list(arrays)));
    }
    let is_signal = |array: &Array| array.is_numeric() && array.complex && array.count() > 1;
    let signals: Vec<_> = (0..arrays.len()).filter(|&index| is_signal(&arrays[index])).collect();
    // A name alone proves nothing: in a workspace, Y is often the FFT of the samples.
    let in_layout = |samples, rate| position(arrays, rate).and(position(arrays, samples));
    let known = in_layout(VSA_SAMPLES, "XDelta")
        .or_else(|| position(arrays, APP_STRUCT))
        .or_else(|| in_layout(APP_SAMPLES, "Fs"));
    match (known, &signals[..]) {
        (Some(index), _) | (None, &[index]) => Ok(index),
        (None, []) if arrays.is_empty() => Err("it holds no variables".into()),
        (None, []) => Err(format!(
            "it holds no complex vector, only {}; name the samples with --variable",
            list(arrays)
        )),
        (None, _) => {
            let names = list(signals.iter().map(|&index| &arrays[index]));
            Err(format!("it holds several complex arrays, {names}; name one with --variable"))
        }
    }
}

fn list<'a>(arrays: impl IntoIterator<Item = &'a Array>) -> String {
    let mut names = arrays.into_iter().filter(|array| !array.name.is_empty());
    let mut listed: Vec<_> = names.by_ref().take(12).map(|array| format!("\"{:.63}\"", array.name)).collect();
    listed.extend(names.next().map(|_| "...".into()));
    if listed.is_empty() { "nothing".into() } else { listed.join(", ") }
}

/// What the arrays beside the samples say about them.
fn describe(arrays: &[Array]) -> Result<Metadata, String> {
    let find = |name| position(arrays, name).map(|index| &arrays[index]).filter(|array| array.count() > 0);
    let number = |name| {
        let scalar = |array: &Array| array.scalar.ok_or_else(|| format!("its {name} is not one real number"));
        find(name).map(scalar).transpose()
    };
    let in_hertz = find("XUnit").is_some_and(|unit| unit.text.as_deref() == Some("Hz"));
    match number("XDomain")?.unwrap_or(if in_hertz { FREQUENCY_DOMAIN } else { TIME_DOMAIN }) {
        TIME_DOMAIN => {}
        FREQUENCY_DOMAIN => {
            return Err("it holds a spectrum, not samples; save a recording or a time trace instead".into());
        }
        other => return Err(format!("its XDomain is {other}, not 2 for time; save a recording instead")),
    }
    let sample_rate_hz = match number("XDelta")? {
        Some(period) if period > 0.0 => Some(rate_of(period)),
        Some(period) => return Err(format!("its XDelta is {period}, which gives no sample rate")),
        None => find("Fs").and_then(|rate| rate.scalar),
    };
    Ok(Metadata { sample_rate_hz, center_frequency_hz: number("InputCenter")?, ..Metadata::default() })
}

/// The shortest decimal whose reciprocal is `period`, since 1 / (1 / rate) may miss the rate by a bit.
fn rate_of(period: f64) -> f64 {
    let rate = period.recip();
    let mut rounded = (0..16).filter_map(|decimals| format!("{rate:.decimals$e}").parse::<f64>().ok());
    rounded.find(|rate| rate.recip() == period).unwrap_or(rate)
}
