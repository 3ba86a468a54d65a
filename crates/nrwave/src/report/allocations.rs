//! `analyze --allocations`: a line for each allocation that was found.

use std::io::{BufWriter, Write};
use std::path::PathBuf;

use crate::analyze::Allocation;
use crate::output::OutputFile;
use crate::{Error, Result};

const TITLES: &str = "kind,sample,slot,start_symbol,num_symbols,num_rb,crbs,modulation,dmrs_type,dmrs_symbols,\
    scrambling_id,n_scid,ports,power_dbfs,evm_percent,rnti,crc,aggregation_level,dci";

pub(crate) struct AllocationFile {
    path: PathBuf,
    file: BufWriter<OutputFile>,
}

impl AllocationFile {
    pub fn new(file: OutputFile) -> Result<Self> {
        let mut own = Self { path: file.path().to_owned(), file: BufWriter::new(file) };
        writeln!(own.file, "{TITLES}").map_err(Error::io(&own.path))?;
        Ok(own)
    }

    pub fn add(&mut self, own: &Allocation) -> Result<()> {
        fn cell(value: Option<impl ToString>) -> String {
            value.map(|value| value.to_string()).unwrap_or_default()
        }
        let list = |numbers: &[usize]| numbers.iter().map(usize::to_string).collect::<Vec<_>>().join(" ");
        let cells = [
            own.kind.clone(),
            own.sample.to_string(),
            own.slot.to_string(),
            own.start_symbol.to_string(),
            own.num_symbols.to_string(),
            own.crbs.len().to_string(),
            list(&own.crbs),
            cell(own.modulation.as_ref()),
            cell(own.dmrs.config_type),
            list(&own.dmrs.symbols),
            own.dmrs.scrambling_id.to_string(),
            own.dmrs.n_scid.to_string(),
            list(&own.dmrs.ports),
            format!("{:.2}", own.power_dbfs),
            cell(own.evm_percent.map(|percent| format!("{percent:.4}"))),
            cell(own.rnti),
            cell(own.crc),
            cell(own.aggregation_level),
            cell(own.dci.as_ref().map(|dci| &dci.bits)),
        ];
        writeln!(self.file, "{}", cells.join(",")).map_err(Error::io(&self.path))
    }

    pub fn commit(self) -> Result<()> {
        self.file.into_inner().map_err(|error| Error::io(&self.path)(error.into_error()))?.commit()
    }
}
