//! The sequences, modulation and OFDM of TS 38.211, and the rasters of TS 38.104.

use nrwave::phy::carrier::{Carrier, Crb, CyclicPrefix, Numerology, SymbolClock};
use nrwave::phy::channel::pdsch::{Pdsch, PdschConfig, Vrb, VrbContext, VrbMapping};
use nrwave::phy::channel::scheduling::{self, PdschIdentities, PdschScheduling};
use nrwave::phy::channel::ssb::{self, Ssb, SsbConfig};
use nrwave::phy::grid::Grid;
use nrwave::phy::id::{CellId, Rnti};
use nrwave::phy::modulation::{Constellation, Mapper, pi2_bpsk};
use nrwave::phy::ofdm::{Demodulator, Modulator, default_fft_size};
use nrwave::phy::reference::DmrsType;
use nrwave::phy::sequence::{self, Gold, Pn};
use nrwave::phy::{Complex32, ConfigError, llr, raster};
use numpy::{IntoPyArray, PyReadonlyArray1, PyReadwriteArray1, ToPyArray};
use pyo3::prelude::*;

use crate::work::{Allowed, Array, BitsIn, make_bits, named, pack, require};

type Symbols<'py> = PyReadonlyArray1<'py, Complex32>;
type Out<'py> = PyReadwriteArray1<'py, Complex32>;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    crate::add_functions!(module: gold, pn, low_papr, pss, sss, pbch_dmrs, pbch_scrambling, pdsch_scrambling);
    crate::add_functions!(module: pdsch_identities, pdcch_identities, pdsch_dmrs, vrb_to_prb, modulate, demodulate);
    crate::add_functions!(module: arfcn_to_hz, hz_to_arfcn, gscn_to_hz, hz_to_gscn);
    module.add_class::<Ofdm>()
}

#[pyfunction]
fn gold(py: Python<'_>, c_init: u32, len: usize, offset: u64) -> Array<'_, u8> {
    make_bits(py, |bits| Gold::new(c_init).skip(offset).fill(len, bits))
}

#[pyfunction]
fn pn(py: Python<'_>, degree: usize, len: usize, offset: u64) -> PyResult<Array<'_, u8>> {
    ConfigError::check_among("degree", degree, &[9, 23], "for PN9 or PN23").allowed()?;
    Ok(make_bits(py, |bits| if degree == 9 { Pn::Pn9 } else { Pn::Pn23 }.at(offset).fill(len, bits)))
}

#[pyfunction]
fn low_papr(py: Python<'_>, u: usize, v: usize, len: usize, alpha: f64) -> PyResult<Array<'_, Complex32>> {
    require(sequence::is_low_papr_len(len), "length", || {
        "use 6, 12, 18, 24, 30, or 36 and more (TS 38.211 5.2.2)".into()
    })?;
    require(v == 0 || len >= 72, "v", || "a length under 72 has sequence 0 alone (TS 38.211 5.2.2)".into())?;
    let mut values = vec![Complex32::ZERO; len];
    sequence::low_papr(u, v, alpha, &mut values);
    Ok(values.into_pyarray(py))
}

#[pyfunction]
fn pss(py: Python<'_>, cell_id: u32) -> PyResult<Array<'_, f32>> {
    Ok(ssb::pss(CellId::new(cell_id).allowed()?).to_pyarray(py))
}

#[pyfunction]
fn sss(py: Python<'_>, cell_id: u32) -> PyResult<Array<'_, f32>> {
    Ok(ssb::sss(CellId::new(cell_id).allowed()?).to_pyarray(py))
}

#[pyfunction]
fn pbch_dmrs(py: Python<'_>, cell_id: u32, index: usize) -> PyResult<Array<'_, Complex32>> {
    Ok(ssb::pbch_dmrs(CellId::new(cell_id).allowed()?, index).to_pyarray(py))
}

#[pyfunction]
fn pbch_scrambling(py: Python<'_>, cell_id: u32, v: usize) -> PyResult<Array<'_, u8>> {
    let mut config = SsbConfig::default();
    config.l_max = 8;
    let block = CellId::new(cell_id).and_then(|cell_id| Ssb::new(cell_id, config)).allowed()?;
    Ok(make_bits(py, |bits| block.scrambler(v).fill(nrwave::phy::transport::BchCode::CODED_LEN, bits)))
}

fn carrier(clock: SymbolClock, start_crb: usize, num_rb: usize) -> PyResult<Carrier> {
    CellId::new(0).and_then(|cell_id| Carrier::new(clock, Crb(start_crb), num_rb, cell_id)).allowed()
}

/// A carrier for what does not depend on the spacing. This one has the most slots.
fn any_carrier(start_crb: usize, num_rb: usize) -> PyResult<Carrier> {
    carrier(SymbolClock::normal(Numerology::from_khz(960).allowed()?), start_crb, num_rb)
}

#[pyfunction]
fn pdsch_scrambling(
    py: Python<'_>,
    n_id: u16,
    rnti: u16,
    len: usize,
    codeword: usize,
) -> PyResult<Array<'_, u8>> {
    let mut config = PdschConfig::default();
    (config.scrambling_id, config.rnti) = (n_id, Rnti(rnti));
    Ok(gold(py, Pdsch::new(&any_carrier(0, 1)?, config).allowed()?.scrambling_seed(codeword), len, 0))
}

/// `configured` has the two data and the two DM-RS identities, and `mbs` the one and the two of that resource.
#[pyfunction]
fn pdsch_identities(
    cell_id: u32,
    names: [String; 3],
    configured: [Option<u16>; 4],
    mbs: [Option<u16>; 3],
    pool: Option<usize>,
) -> PyResult<(u16, u16, u16)> {
    let ([format, rnti_type, space], cell_id) = (&names, CellId::new(cell_id).allowed()?);
    let scheduling = PdschScheduling::new(
        named("dci_format", format)?,
        named("rnti_type", rnti_type)?,
        named("search_space", space)?,
    )
    .allowed()?;
    let mut ids = PdschIdentities::default();
    [ids.data, ids.data2, ids.dmrs[0], ids.dmrs[1]] = configured;
    [ids.mbs_data, ids.mbs_dmrs[0], ids.mbs_dmrs[1]] = mbs;
    let [first, second] = scheduling.dmrs_ids(&ids, cell_id);
    Ok((
        scheduling.data_scrambling_id(&ids, pool.map(Some), cell_id).allowed()?.value,
        first.value,
        second.value,
    ))
}

#[pyfunction]
fn pdcch_identities(
    cell_id: u32,
    rnti: u16,
    rnti_type: &str,
    space: &str,
    configured: Option<u16>,
    in_mbs: bool,
) -> PyResult<(u16, u16)> {
    let (rnti_type, space) = (named("rnti_type", rnti_type)?, named("search_space", space)?);
    let cell_id = scheduling::check_search_space(rnti_type, space).and(CellId::new(cell_id)).allowed()?;
    let [n_id, n_rnti] =
        scheduling::pdcch_scrambling(Rnti(rnti), rnti_type, space, configured, in_mbs, cell_id);
    Ok((n_id.value, n_rnti.value))
}

/// `place` has the slot, the first block, the blocks, the first symbol and the one after the last. `shape` has
/// the type, the type A position, the additional position, the length and the CDM groups without data.
#[pyfunction]
fn pdsch_dmrs<'py>(
    py: Python<'py>,
    place: [usize; 5],
    shape: [usize; 5],
    mapping_type: &str,
    ports: Vec<usize>,
    n_id: u16,
    n_scid: bool,
) -> PyResult<Array<'py, Complex32>> {
    let (mut config, [slot, start_crb, num_rb, start, end]) = (PdschConfig::default(), place);
    let (dmrs, kind) = (&mut config.dmrs, shape[0]);
    [_, dmrs.type_a_position, dmrs.additional_position, dmrs.length, dmrs.cdm_groups_without_data] = shape;
    dmrs.config_type = if kind == 1 { DmrsType::Type1 } else { DmrsType::Type2 };
    (dmrs.ports, dmrs.scrambling_ids, dmrs.n_scid, dmrs.power_db) = (ports, [n_id; 2], n_scid, Some(0.0));
    config.mapping_type = named("mapping_type", mapping_type)?;
    let carrier = any_carrier(start_crb, num_rb)?;
    let pdsch = Pdsch::new(&carrier, config).allowed()?;
    let layout =
        pdsch.layout(start..end, &(start_crb..start_crb + num_rb).map(Crb).collect::<Vec<_>>()).allowed()?;
    let mut grid = Grid::new(&carrier, pdsch.layers());
    pdsch.write_references(&layout, slot, &mut grid, &mut Default::default());
    Ok((0..grid.ports()).flat_map(|port| grid.port(port)).copied().collect::<Vec<_>>().into_pyarray(py))
}

#[pyfunction]
fn vrb_to_prb(num_rb: usize, start_crb: usize, bundle_size: usize) -> PyResult<Vec<usize>> {
    let mut context = VrbContext::new(any_carrier(start_crb, num_rb)?.blocks());
    context.bundle_size = bundle_size;
    let mapping = VrbMapping::choose(PdschScheduling::default(), true, &context).allowed()?.value;
    Ok((0..num_rb).map(|block| mapping.physical(Vrb(block)).0 - start_crb).collect())
}

#[pyfunction]
fn modulate<'py>(py: Python<'py>, bits: BitsIn, modulation: &str) -> PyResult<Array<'py, Complex32>> {
    let (bits, constellation) = (pack(&bits)?, modulation.parse::<Constellation>().allowed()?);
    let order = constellation.bits_per_symbol();
    require(bits.len().is_multiple_of(order), "bits", || {
        format!("{constellation} needs a multiple of {order}, not {}", bits.len())
    })?;
    let mut symbols = vec![Complex32::ZERO; bits.len() / order];
    py.detach(|| match constellation {
        Constellation::Pi2Bpsk => pi2_bpsk::map(&bits, 0, 1.0, &mut symbols),
        square => Mapper::new(square.points(), 1.0).map(&bits, 0, &mut symbols),
    });
    Ok(symbols.into_pyarray(py))
}

#[pyfunction]
fn demodulate<'py>(
    py: Python<'py>,
    symbols: Symbols,
    modulation: &str,
    sinr: PyReadonlyArray1<f32>,
) -> PyResult<Array<'py, i8>> {
    let (symbols, sinr, mut llrs) = (symbols.as_slice()?, sinr.as_slice()?, Vec::new());
    let constellation = modulation.parse().allowed()?;
    py.detach(|| match constellation {
        Constellation::Pi2Bpsk => pi2_bpsk::demap(symbols, sinr, &mut llrs),
        square => llr::demap(square.points(), symbols, sinr, &mut llrs),
    });
    Ok(llrs.into_pyarray(py))
}

/// A carrier's modulator and demodulator. Symbols and samples count from the start of a frame.
#[pyclass(frozen, module = "nrwave._native")]
struct Ofdm {
    carrier: Carrier,
    modulator: Modulator,
    /// Not every rate has one.
    demodulator: Result<Demodulator, ConfigError>,
    #[pyo3(get)]
    sample_rate: f64,
}

#[pymethods]
impl Ofdm {
    #[new]
    fn new(
        scs: u32,
        cyclic_prefix: &str,
        num_rb: usize,
        sample_rate: Option<f64>,
        frequency: f64,
    ) -> PyResult<Self> {
        let prefix = named::<CyclicPrefix>("cyclic_prefix", cyclic_prefix)?;
        let numerology = Numerology::from_khz(scs).allowed()?;
        let carrier = carrier(SymbolClock::new(numerology, prefix).allowed()?, 0, num_rb)?;
        let sample_rate = sample_rate.unwrap_or(default_fft_size(&carrier) as f64 * numerology.spacing_hz());
        let modulator = Modulator::new(&carrier, sample_rate).allowed()?.with_phase_term(frequency);
        let demodulator =
            Demodulator::new(&carrier, sample_rate).map(|plain| plain.with_phase_term(frequency));
        Ok(Self { carrier, modulator, demodulator, sample_rate })
    }

    fn first_symbol(&self, slot: u32) -> i64 {
        self.carrier.clock().symbol(slot.into(), 0)
    }

    fn first_sample(&self, symbol: i64) -> i64 {
        self.modulator.extent(symbol).start
    }

    fn modulate(&self, py: Python<'_>, first: i64, grid: Symbols, mut out: Out) -> PyResult<()> {
        let (rows, out) = (grid.as_slice()?.chunks_exact(self.carrier.subcarriers()), out.as_slice_mut()?);
        let (start, mut scratch) = (self.first_sample(first), Default::default());
        py.detach(|| {
            for (row, symbol) in rows.zip(first..) {
                self.modulator.modulate(symbol, row, start, out, &mut scratch);
            }
        });
        Ok(())
    }

    fn demodulate(&self, py: Python<'_>, first: i64, samples: Symbols, mut out: Out) -> PyResult<()> {
        let demodulator = self.demodulator.as_ref().map_err(ConfigError::clone).allowed()?;
        let (samples, rows) =
            (samples.as_slice()?, out.as_slice_mut()?.chunks_exact_mut(self.carrier.subcarriers()));
        let (start, mut scratch) = (self.first_sample(first), Default::default());
        py.detach(|| {
            for (row, symbol) in rows.zip(first..) {
                demodulator.demodulate(symbol, samples, start, row, &mut scratch);
            }
        });
        Ok(())
    }
}

#[pyfunction]
fn arfcn_to_hz(arfcn: u32) -> PyResult<f64> {
    raster::arfcn_to_hz(arfcn).allowed()
}

#[pyfunction]
fn hz_to_arfcn(hz: f64) -> PyResult<u32> {
    raster::hz_to_arfcn(hz).allowed()
}

#[pyfunction]
fn gscn_to_hz(gscn: u32) -> PyResult<f64> {
    raster::gscn_to_hz(gscn).allowed()
}

#[pyfunction]
fn hz_to_gscn(hz: f64) -> PyResult<u32> {
    let refusal =
        || ConfigError::new("hz", format!("{hz} is not on the synchronisation raster (TS 38.104 5.4.3.1)"));
    raster::hz_to_gscn(hz).ok_or_else(refusal).allowed()
}
