//! The Type I codebooks, and the choice of RI, PMI and CQI.

use nrwave::Complex32;
use nrwave::phy::csi::{
    Beamforming, ChannelMatrices, CodebookMode, CqiTable, CsiConfig, CsiReport, CsiSelector, Type1Codebook,
};
use numpy::{IntoPyArray, PyUntypedArrayMethods, ToPyArray};
use pyo3::prelude::*;

use crate::link::In;
use crate::work::{Allowed, Array, named};

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    crate::add_functions!(module: type1_codebook, select_csi);
    Ok(())
}

fn codebook_mode(mode: u8) -> CodebookMode {
    if mode == 1 { CodebookMode::One } else { CodebookMode::Two }
}

#[pyfunction]
fn type1_codebook(
    py: Python<'_>,
    n1: usize,
    n2: usize,
    layers: usize,
    mode: u8,
) -> PyResult<Array<'_, Complex32>> {
    let codebook = Type1Codebook::new(n1, n2, layers, codebook_mode(mode)).allowed()?;
    Ok(codebook.matrices().flatten().copied().collect::<Vec<_>>().into_pyarray(py))
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Settings {
    ranks: Option<Vec<usize>>,
    n2: usize,
    mode: u8,
    mcs_table: String,
    subband: Option<usize>,
    elements: usize,
}

#[derive(IntoPyObject)]
struct Report<'py> {
    rank: usize,
    pmi: Vec<[usize; 4]>,
    precoders: Array<'py, Complex32>,
    cqi: Vec<usize>,
    mcs: Vec<usize>,
    subband_cqi: Vec<usize>,
}

/// `h` is `[rx][tx][frequency]`.
#[pyfunction]
fn select_csi<'py>(py: Python<'py>, h: In, noise_variance: f64, settings: Settings) -> PyResult<Report<'py>> {
    let channel =
        ChannelMatrices::new(h.as_slice()?, h.shape()[0], h.shape()[1], noise_variance).allowed()?;
    let mut config = CsiConfig::new(channel.transmitters());
    config.ranks = settings.ranks.unwrap_or(config.ranks);
    config.elements = settings.elements;
    config.rows = settings.n2;
    config.mode = codebook_mode(settings.mode);
    config.cqi_table = CqiTable::for_mcs_table(named("mcs_table", &settings.mcs_table)?);
    config.beamforming = Beamforming::SubbandPmi;
    let selector = CsiSelector::new(&config).allowed()?;
    let len = channel.frequencies();
    let width = settings.subband.unwrap_or(len);
    let subbands: Vec<_> = (0..len).step_by(width).map(|start| start..len.min(start + width)).collect();
    let mut report = CsiReport::default();
    py.detach(|| selector.select(&channel, &subbands, &mut report));
    Ok(Report {
        rank: report.rank(),
        pmi: report.pmi().iter().map(|pmi| [pmi.i11, pmi.i12, pmi.i13, pmi.i2]).collect(),
        precoders: report.precoders().to_pyarray(py),
        cqi: report.cqi().to_vec(),
        mcs: report.cqi().iter().map(|&cqi| config.cqi_table.mcs(cqi).index()).collect(),
        subband_cqi: report.subband_cqi().to_vec(),
    })
}
