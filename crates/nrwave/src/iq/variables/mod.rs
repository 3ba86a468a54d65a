//! Files of named arrays, MATLAB's and NumPy's: which arrays hold the samples, and which describe them.

mod choice;

use super::ReadOptions;
use super::columns::{Column, Matrix, Number};
use super::compressed::check_inflation;
use super::contents::Contents;
use super::input::Input;
use super::settings::{Form, Setting, Settings, is_carried};
use super::stored::StoredSamples;
use super::{MAX_PORTS, check_ports};
use crate::Result;
use choice::{Choice, Layout};

/// Bounds the time and memory that listing a file or a struct takes.
pub(super) const MAX_VARIABLES: usize = 10_000;
/// The most values of a text that is read as a setting.
const MAX_SETTING_LETTERS: u64 = 64;
/// Ends the search in structs that hold nothing but a struct.
const MAX_UNNAMED_DEPTH: usize = 4;
/// A matrix with more columns than this, and than it has rows, must have its samples along the rows.
const MAX_WIDE_COLUMNS: u64 = 32;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Class {
    Float,
    Integer,
    Text,
    /// One struct, and not an array of them.
    Struct,
    #[default]
    Other,
}

/// What is known of an array without reading it.
#[derive(Clone, Debug, Default)]
pub(super) struct Variable {
    pub name: String,
    pub class: Class,
    pub complex: bool,
    pub dimensions: Vec<u64>,
    /// Whether its last index runs fastest, and not its first.
    pub is_by_rows: bool,
    /// If it is one real number or a short text.
    pub value: Option<Setting>,
    /// The size of the copy that reading it takes, if it is compressed.
    pub inflated_bytes: u64,
}

impl Variable {
    /// The number of values, or more than any file can hold.
    pub fn count(&self) -> u64 {
        self.dimensions.iter().copied().reduce(u64::saturating_mul).unwrap_or(0)
    }

    fn is_numeric(&self) -> bool {
        matches!(self.class, Class::Float | Class::Integer)
    }

    /// Whether its value is wanted with the list.
    pub fn is_setting(&self) -> bool {
        let most = if self.class == Class::Text { MAX_SETTING_LETTERS } else { u64::from(self.is_numeric()) };
        !self.complex && (1..=most).contains(&self.count())
    }

    /// Takes the value of a setting from the `bytes` of its numbers.
    pub fn set_value(&mut self, number: Number, bytes: &[u8]) {
        let size = bytes.len().min((self.count() * number.bytes()) as usize);
        let values = number.values(&bytes[..size]);
        self.value = if self.class == Class::Text {
            Some(Setting::Text(values.iter().filter_map(|&code| char::from_u32(code as u32)).collect()))
        } else {
            values.first().copied().map(Setting::Number)
        };
    }
}

/// The variables of a file, or after [`enter`](Self::enter) the fields of a struct. They are called by their
/// places in the list.
pub(super) trait Workspace {
    fn input(&self) -> &Input;

    fn variables(&self) -> Vec<Variable>;

    /// All the values of a numeric variable, in the order in which they are stored.
    fn values(&mut self, variable: usize) -> Result<Column>;

    /// Goes on with the fields of a struct.
    fn enter(&mut self, _variable: usize) -> Result<()> {
        Ok(())
    }

    /// Whether the ports lie on a matrix's shorter axis. MATLAB's lie in the columns.
    fn is_numpy(&self) -> bool {
        false
    }
}

/// Of NumPy's two axes, the one of the given size counts the ports; by default the shorter.
pub(super) fn has_ports_in_rows([rows, columns]: [u64; 2], given_ports: Option<usize>) -> bool {
    given_ports.map_or(rows <= columns, |ports| ports as u64 == rows)
}

pub(super) fn open(
    workspace: &mut dyn Workspace,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Result<Contents> {
    let input = workspace.input().clone();
    let malformed = |cause: String| input.malformed(cause);
    let mut others = Vec::new();
    let (variables, choice) = find(workspace, options, &mut others)?;
    let chosen = || choice.variables.iter().map(|&index| &variables[index]);
    check_ports(choice.variables.len().div_ceil(2)).map_err(malformed)?;
    check_inflation(&input, chosen().map(|variable| variable.inflated_bytes).fold(0, u64::saturating_add))?;

    let settings = settings_of(&variables);
    let description = settings.describe(&choice.channels, options.port).map_err(malformed)?;
    let mut metadata = description.metadata;
    let is_rohde_schwarz = choice.layout == Layout::RohdeSchwarz;
    let form = if is_rohde_schwarz { Some(settings.form().map_err(malformed)?) } else { None };
    let is_in_volts = is_rohde_schwarz || choice.layout == Layout::Keysight;
    metadata.full_scale_dbm = metadata.full_scale_dbm.filter(|_| is_in_volts);

    let mut columns = Vec::new();
    let mut lengths = Vec::new();
    for (&index, channel) in choice.variables.iter().zip(&description.channels) {
        let variable = &variables[index];
        let refuse = |cause: String| input.malformed(format!("{:?} {cause}", variable.name));
        let mut matrix = matrix_of(workspace, index, variable)?;
        matrix.values.scale = if is_in_volts { channel.scale } else { 1.0 };
        let has_parts = form.is_some_and(|form| form != Form::Real) && !variable.complex;
        let matrix = with_samples_in_columns(matrix, workspace.is_numpy(), has_parts, options);
        columns.extend(ports_of(&matrix, has_parts, &options.columns).map_err(refuse)?);
        check_ports(columns.len().div_ceil(2)).map_err(malformed)?;
        let claimed = channel.claimed_samples.filter(|_| is_rohde_schwarz);
        lengths.push(input.settle_count(claimed.unwrap_or(matrix.rows), matrix.rows, warnings)?);
    }
    if lengths.iter().any(|&len| len != lengths[0]) {
        return Err(malformed(format!(
            "{} differ in length; name one with --variable",
            choice::list(chosen())
        )));
    }
    if choice.layout == Layout::Parts {
        columns = join_parts(&columns)
            .ok_or_else(|| malformed(format!("{} are no I and Q of one shape", choice::list(chosen()))))?;
    }

    let path = input.path.display();
    warnings.extend(description.warning.map(|warning| format!("{path}: {warning}")));
    let mut samples = StoredSamples::columns(input.clone(), columns.clone(), lengths[0], warnings)?;
    samples.polar_scale = (form == Some(Form::Polar)).then_some(1.0);
    if chosen().any(|variable| variable.class == Class::Integer) && columns[0].scale == 1.0 {
        warnings.push(format!("{path} holds integers, which are not scaled to a full scale of 1"));
        metadata.full_scale_dbm = None;
    }
    let other_variables = (!others.is_empty()).then(|| choice::list(&others));
    Ok(Contents { other_variables, ..Contents::new(samples, metadata) })
}

/// Enters structs until the samples are among the variables. Adds to `others` those that go unread.
fn find(
    workspace: &mut dyn Workspace,
    options: &ReadOptions,
    others: &mut Vec<Variable>,
) -> Result<(Vec<Variable>, Choice)> {
    let input = workspace.input().clone();
    let mut paths: Vec<&str> =
        options.variable.iter().flat_map(|list| list.split(',')).map(str::trim).collect();
    let mut unnamed_depth = 0;
    loop {
        let variables = workspace.variables();
        let choice = if paths.is_empty() {
            unnamed_depth += 1;
            choice::by_layout(&variables, !options.columns.is_empty())
        } else {
            choice::by_name(&variables, &mut paths)
        };
        let choice = choice.map_err(|cause| input.malformed(cause))?;
        let first = &variables[choice.variables[0]];
        let is_found =
            first.class != Class::Struct || choice.variables.len() > 1 || unnamed_depth > MAX_UNNAMED_DEPTH;
        for (index, variable) in variables.iter().enumerate() {
            let is_metadata = is_found && variable.is_setting() && is_carried(&variable.name);
            if !(is_metadata || variable.name.is_empty() || choice.variables.contains(&index)) {
                others.push(variable.clone());
            }
        }
        if is_found {
            return Ok((variables, choice));
        }
        check_inflation(&input, first.inflated_bytes)?;
        workspace.enter(choice.variables[0])?;
    }
}

fn settings_of(variables: &[Variable]) -> Settings {
    let mut settings = Settings::default();
    for variable in variables.iter().filter(|variable| variable.count() > 0) {
        settings.insert(&variable.name, variable.value.clone().unwrap_or(Setting::Other));
    }
    settings
}

/// A vector is one column.
fn matrix_of(workspace: &mut dyn Workspace, index: usize, variable: &Variable) -> Result<Matrix> {
    let refuse = |cause: &str| Err(workspace.input().malformed(format!("{:?} {cause}", variable.name)));
    if !variable.is_numeric() {
        return refuse("is not a full numeric array; name the samples with --variable");
    }
    let (rows, columns) = match variable.dimensions.iter().filter(|&&size| size != 1).collect::<Vec<_>>()[..]
    {
        _ if variable.count() == 0 => return refuse("is empty"),
        [] | [_] => (variable.count(), 1),
        [&rows, &columns] => (rows, columns),
        _ => return refuse("has more than two dimensions; save a column for each channel"),
    };
    Ok(Matrix { rows, columns, is_by_rows: variable.is_by_rows, values: workspace.values(index)? })
}

/// `has_parts` says that two of its columns or rows are the two numbers of the samples.
fn with_samples_in_columns(matrix: Matrix, is_numpy: bool, has_parts: bool, options: &ReadOptions) -> Matrix {
    let Matrix { rows, columns, .. } = matrix;
    let are_in_rows = if has_parts {
        rows == 2 && columns != 2
    } else if !options.columns.is_empty() {
        rows < columns
    } else {
        is_numpy && columns > 1 && has_ports_in_rows([rows, columns], options.ports)
    };
    if are_in_rows { matrix.transposed() } else { matrix }
}

/// A port for each column, or for the `picked` ones. Real columns that are picked are I and Q.
fn ports_of(matrix: &Matrix, has_parts: bool, picked: &[usize]) -> Result<Vec<Column>, String> {
    let &Matrix { rows, columns: count, .. } = matrix;
    if let Some(beyond) = picked.iter().find(|&&number| number as u64 > count) {
        return Err(format!("has {count} column(s), so --columns cannot pick {beyond}"));
    } else if picked.is_empty() && count > rows.clamp(MAX_WIDE_COLUMNS, MAX_PORTS as u64) {
        return Err(format!(
            "is {rows} by {count}; transpose it to a column for each of at most {MAX_PORTS} channels"
        ));
    }
    let columns: Vec<Column> = if picked.is_empty() {
        (0..count).map(|index| matrix.column(index)).collect()
    } else {
        picked.iter().map(|&number| matrix.column(number as u64 - 1)).collect()
    };
    if matrix.values.imaginary.is_some() || picked.is_empty() && !has_parts {
        return Ok(columns);
    }
    Column::paired(&columns)
        .ok_or_else(|| "is real, so each port takes two of its columns, I and Q".to_owned())
}

/// The columns of I, then as many of Q, as ports.
fn join_parts(columns: &[Column]) -> Option<Vec<Column>> {
    let (i, q) = columns.split_at(columns.len() / 2);
    let in_turn: Vec<Column> = i.iter().zip(q).flat_map(|(i, q)| [i.clone(), q.clone()]).collect();
    Column::paired(&in_turn).filter(|_| i.len() == q.len())
}
