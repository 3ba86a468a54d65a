//! NumPy's `.npz`: a zip archive with a `.npy` file for each array.

use std::path::Path;

use super::ReadOptions;
use super::columns::Column;
use super::compressed::Zip;
use super::contents::{Checksum, Contents};
use super::input::{Allowance, Input};
use super::npy::Array;
use super::variables::{self, MAX_VARIABLES, Variable, Workspace};
use crate::Result;

/// Holds a plain array's header, and the value of a scalar.
const HEAD_BYTES: u64 = 1024;

struct Npz<'a> {
    zip: Zip<'a>,
    variables: Vec<Variable>,
    /// For each variable, the member that holds it and its header.
    arrays: Vec<(usize, Array)>,
    verify_checksum: bool,
}

pub(super) fn open(path: &Path, options: &ReadOptions, warnings: &mut Vec<String>) -> Result<Contents> {
    let allowance = Allowance::for_headers();
    let zip = Zip::open(Input::open(path)?, &allowance)?;
    if zip.members.len() > MAX_VARIABLES {
        return Err(zip.input.malformed(format!("it has over {MAX_VARIABLES} arrays; save fewer")));
    }
    let verify_checksum = options.verify_checksum;
    let mut npz = Npz { zip, variables: Vec::new(), arrays: Vec::new(), verify_checksum };
    for index in 0..npz.zip.members.len() {
        let head = npz.zip.head(index, HEAD_BYTES)?;
        let Some(array) = Array::parse(&head) else { continue };
        let member = &npz.zip.members[index];
        let inflated_bytes = if member.is_compressed { member.size } else { 0 };
        let name = member.name.with_extension("");
        npz.variables.push(Variable { inflated_bytes, ..array.variable(&name.to_string_lossy(), &head) });
        npz.arrays.push((index, array));
    }
    let contents = variables::open(&mut npz, options, warnings)?;
    Ok(Contents { checksum: if verify_checksum { Checksum::Verified } else { Checksum::Absent }, ..contents })
}

impl Workspace for Npz<'_> {
    fn input(&self) -> &Input {
        &self.zip.input
    }

    fn variables(&self) -> Vec<Variable> {
        self.variables.clone()
    }

    fn values(&mut self, variable: usize) -> Result<Column> {
        let (member, array) = &self.arrays[variable];
        let (input, file) = self.zip.extract(*member, self.verify_checksum)?;
        array.values(&input, &file)
    }

    fn is_numpy(&self) -> bool {
        true
    }
}
