//! Choosing the variables that hold the samples, or the struct that holds those.

use super::{Class, Variable};

/// The struct that MATLAB's Wireless Waveform Generator app exports, and its samples.
const APP_STRUCT: &str = "waveStruct";
const APP_SAMPLES: &str = "waveform";
/// What people call the two real halves of their samples.
const PART_NAMES: [[&str; 2]; 3] = [["i", "q"], ["re", "im"], ["real", "imag"]];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Layout {
    /// `Y`, or `Y1` and `Y2`, or `Y1_4` to `Y4_4`.
    Keysight,
    /// `Ch1_Data` and so on, whose two columns are a sample's two numbers.
    RohdeSchwarz,
    /// Two real variables, I and Q.
    Parts,
    Plain,
}

pub(super) struct Choice {
    /// At least one.
    pub variables: Vec<usize>,
    /// The instrument's channel that each is, counted from 1.
    pub channels: Vec<usize>,
    pub layout: Layout,
}

impl Choice {
    fn of(all: &[Variable], variables: Vec<usize>) -> Self {
        let chosen = || variables.iter().map(|&index| &all[index]);
        let channels_in = |layout| chosen().map(|own| channel(layout, &own.name)).collect::<Option<Vec<_>>>();
        let instrument = [Layout::RohdeSchwarz, Layout::Keysight]
            .into_iter()
            .find_map(|layout| Some((layout, channels_in(layout)?)));
        let (layout, channels) = instrument.unwrap_or((Layout::Plain, vec![1; variables.len()]));
        Self { variables, channels, layout }
    }

    /// Takes two real variables for I and Q, unless each holds both.
    fn or_parts(self, all: &[Variable]) -> Self {
        let is_pair = matches!(self.variables[..], [i, q] if !all[i].complex && !all[q].complex);
        if is_pair && self.layout != Layout::RohdeSchwarz {
            Self { layout: Layout::Parts, ..self }
        } else {
            self
        }
    }
}

/// The channel whose samples a variable of this `name` holds in an instrument's `layout`.
fn channel(layout: Layout, name: &str) -> Option<usize> {
    let digits = match layout {
        Layout::Keysight if name == "Y" => "1",
        Layout::Keysight => name.strip_prefix('Y')?.split('_').next()?,
        _ => name.strip_prefix("Ch")?.strip_suffix("_Data")?,
    };
    digits.parse().ok()
}

/// Of variables with one name, the last counts, as it does when MATLAB loads them.
fn position(variables: &[Variable], name: &str) -> Option<usize> {
    variables.iter().rposition(|variable| variable.name == name)
}

/// The same, or else the one variable that has the name in another letter case.
fn position_in_any_case(variables: &[Variable], name: &str) -> Option<usize> {
    position(variables, name).or_else(|| only(variables, |variable| variable.name.eq_ignore_ascii_case(name)))
}

fn all_that(variables: &[Variable], fit: impl Fn(&Variable) -> bool) -> Vec<usize> {
    (0..variables.len()).filter(|&index| fit(&variables[index])).collect()
}

fn only(variables: &[Variable], fits: impl Fn(&Variable) -> bool) -> Option<usize> {
    <[usize; 1]>::try_from(all_that(variables, fits)).ok().map(|[index]| index)
}

/// The variables that `paths` name, or the struct that they start with. What is used is taken off them.
pub(super) fn by_name(variables: &[Variable], paths: &mut Vec<&str>) -> Result<Choice, String> {
    let find = |name: &str| {
        position_in_any_case(variables, name)
            .ok_or_else(|| format!("it has no {name:?}, only {}", list(variables)))
    };
    // NumPy's names may hold dots.
    let Some((outer, _)) = paths[0].split_once('.').filter(|_| position(variables, paths[0]).is_none())
    else {
        let chosen = paths.drain(..).map(find).collect::<Result<_, _>>()?;
        return Ok(Choice::of(variables, chosen).or_parts(variables));
    };
    let index = find(outer)?;
    if variables[index].class != Class::Struct {
        return Err(format!("{outer:?} is not a single struct, so it has no fields"));
    }
    for path in paths {
        *path = path.strip_prefix(outer).and_then(|rest| rest.strip_prefix('.')).unwrap_or(path);
    }
    Ok(Choice::of(variables, vec![index]))
}

/// The variables that must be the samples or their struct. A real matrix will do if the user `picks_columns`.
pub(super) fn by_layout(variables: &[Variable], picks_columns: bool) -> Result<Choice, String> {
    let is_array = |variable: &Variable| variable.is_numeric() && variable.count() > 1;
    let signals = all_that(variables, |variable| is_array(variable) && variable.complex);
    let one = |index: Option<usize>| index.map(|index| vec![index]);
    // A name alone proves nothing: in a workspace, Y is often the FFT of the samples.
    let beside = |rate| position(variables, rate);
    let known = (beside("XDelta").and(one(position(variables, "Y"))))
        .or_else(|| beside("XDelta").and(channels(variables, Layout::Keysight)))
        .or_else(|| beside("Ch1_Clock_Hz").and(channels(variables, Layout::RohdeSchwarz)))
        .or_else(|| one(position(variables, APP_STRUCT)))
        .or_else(|| beside("Fs").and(one(position(variables, APP_SAMPLES))));
    if let Some(known) = known {
        return Ok(Choice::of(variables, known));
    }
    // MATLAB's loops leave a scalar i.
    let part =
        |name| only(variables, |own| own.name.eq_ignore_ascii_case(name) && is_array(own) && !own.complex);
    if let [signal] = signals[..] {
        // Beside a longer I and Q it may be a channel's response, or a constellation.
        let longer = |name| part(name).filter(|&index| variables[index].count() > variables[signal].count());
        let Some((i, q)) = PART_NAMES.into_iter().find_map(|[i, q]| longer(i).zip(longer(q))) else {
            return Ok(Choice::of(variables, signals));
        };
        let [signal, i, q] = [signal, i, q].map(|index| &variables[index].name);
        return Err(format!(
            "it holds the complex {signal:?} and the longer {i:?} and {q:?}; give --variable {i},{q} or \
             --variable {signal}"
        ));
    }
    if let Some((i, q)) = part("i").zip(part("q")) {
        return Ok(Choice::of(variables, vec![i, q]).or_parts(variables));
    }
    if !signals.is_empty() {
        let names = list(signals.iter().map(|&index| &variables[index]));
        return Err(format!("it holds several complex arrays, {names}; name one with --variable"));
    }
    let last_resort = only(variables, is_array).filter(|_| picks_columns);
    match last_resort.or_else(|| only(variables, |variable| variable.class == Class::Struct)) {
        Some(index) => Ok(Choice::of(variables, vec![index])),
        None if variables.is_empty() => Err("it holds no variables".into()),
        None => Err(format!(
            "it holds no complex vector, only {}; name the samples with --variable, like iq or re,im, or a \
             real matrix's I and Q with --columns 1,2",
            list(variables)
        )),
    }
}

/// An instrument's channels in their order, if it has any.
fn channels(variables: &[Variable], layout: Layout) -> Option<Vec<usize>> {
    let numbered = |(index, variable): (usize, &Variable)| Some((channel(layout, &variable.name)?, index));
    let found: std::collections::BTreeMap<usize, usize> =
        variables.iter().enumerate().filter_map(numbered).collect();
    (!found.is_empty()).then(|| found.into_values().collect())
}

pub(super) fn list<'a>(variables: impl IntoIterator<Item = &'a Variable>) -> String {
    let mut named = variables.into_iter().filter(|variable| !variable.name.is_empty());
    let mut listed: Vec<_> = named.by_ref().take(12).map(|own| format!("\"{:.63}\"", own.name)).collect();
    listed.extend(named.next().map(|_| "...".into()));
    if listed.is_empty() { "nothing".into() } else { listed.join(", ") }
}
