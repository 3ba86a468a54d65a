//! The channel codes of TS 38.212, and the block sizes of TS 38.214.

use nrwave::phy::ConfigError;
use nrwave::phy::bits::Bits;
use nrwave::phy::coding::crc::Crc;
use nrwave::phy::coding::ldpc::{BaseGraph, Decoder, Encoder, LiftingSize};
use nrwave::phy::coding::polar::{Link, PolarCode};
use nrwave::phy::id::{CellId, Rnti};
use nrwave::phy::llr;
use nrwave::phy::modulation::Constellation;
use nrwave::phy::transport::{self, BchCode, BchPayload, DciCode, Mcs, Mib, SchCode, UciCode};
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use crate::work::{Allowed, Array, BitsIn, make_bits, named, pack, require, unpack};

type Llrs<'py> = PyReadonlyArray1<'py, f32>;
type BitsOut<'py> = Array<'py, u8>;
/// The code rate, the modulation, the layers and TBS_LBRM.
type SchSettings = (f64, String, usize, Option<usize>);
/// The message, the SFN, k_SSB, the half frame and the candidate.
type BchFields = (u32, usize, usize, bool, usize);

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    crate::add_functions!(module: crc_encode, crc_check, ldpc_encode, ldpc_decode, polar_encode, polar_decode);
    crate::add_functions!(module: dci_encode, dci_decode, uci_encode, uci_decode, bch_encode, bch_decode);
    crate::add_functions!(module: sch_encode, sch_decode, mcs, transport_block_size);
    Ok(())
}

/// Soft bits at any scale, as the polar and the small block decoders take them.
fn steps(llrs: &Llrs) -> PyResult<Vec<i8>> {
    let mut steps = Vec::new();
    llr::quantize(llrs.as_slice()?, llr::median_scale(llrs.as_slice()?), &mut steps);
    Ok(steps)
}

fn crc_named(name: &str) -> PyResult<Crc> {
    const NAMES: [&str; 6] = ["24A", "24B", "24C", "16", "11", "6"];
    let name = name.to_uppercase();
    let name =
        ConfigError::check_among("crc", name.trim_start_matches("CRC"), &NAMES, "TS 38.212 5.1").allowed()?;
    let all = [Crc::Crc24A, Crc::Crc24B, Crc::Crc24C, Crc::Crc16, Crc::Crc11, Crc::Crc6];
    Ok(all[NAMES.iter().take_while(|&&other| other != name).count()])
}

#[pyfunction]
fn crc_encode<'py>(py: Python<'py>, bits: BitsIn, crc: &str) -> PyResult<BitsOut<'py>> {
    let mut bits = pack(&bits)?;
    crc_named(crc)?.attach(&mut bits);
    Ok(unpack(py, &bits))
}

#[pyfunction]
fn crc_check(bits: BitsIn, crc: &str) -> PyResult<bool> {
    let (bits, crc) = (pack(&bits)?, crc_named(crc)?);
    require(bits.len() >= crc.len(), "bits", || format!("give at least the {} of the CRC", crc.len()))?;
    Ok(crc.check(&bits))
}

/// The code whose blocks, as `measure` counts them, have the length of the argument `key`.
fn ldpc_code(
    base_graph: u8,
    key: &str,
    len: usize,
    measure: fn(BaseGraph, LiftingSize) -> usize,
) -> PyResult<(BaseGraph, LiftingSize)> {
    let graph = if base_graph == 1 { BaseGraph::One } else { BaseGraph::Two };
    let lengths: Vec<usize> = LiftingSize::all().map(|lifting| measure(graph, lifting)).collect();
    let source = "the lengths for each lifting size; TS 38.212 5.3.2";
    ConfigError::check_among(key, len, &lengths, source).allowed()?;
    LiftingSize::new(2 * len / lengths[0]).map(|lifting| (graph, lifting)).allowed()
}

#[pyfunction]
fn ldpc_encode<'py>(py: Python<'py>, bits: BitsIn, base_graph: u8) -> PyResult<BitsOut<'py>> {
    let bits = pack(&bits)?;
    let (graph, lifting) = ldpc_code(base_graph, "len(bits)", bits.len(), BaseGraph::message_len)?;
    Ok(make_bits(py, |coded| Encoder::new(graph, lifting).encode(&bits, coded)))
}

#[pyfunction]
fn ldpc_decode<'py>(
    py: Python<'py>,
    llrs: Llrs,
    base_graph: u8,
    iterations: usize,
) -> PyResult<BitsOut<'py>> {
    let llrs = llrs.as_slice()?;
    let (graph, lifting) = ldpc_code(base_graph, "len(llrs)", llrs.len(), BaseGraph::coded_len)?;
    let decoder = Decoder::new(graph, lifting).with_iteration_limit(iterations);
    Ok(make_bits(py, |bits| {
        let size = graph.message_len(lifting);
        let mut steps = Vec::new();
        llr::decode_at_any_scale(&[llrs], size, |scale| {
            llr::quantize(llrs, scale, &mut steps);
            decoder.decode(&steps, size, |_| false, bits, &mut Default::default());
            // With no CRC to tell, a scale is good unless it clips most soft bits.
            2 * steps.iter().filter(|step| step.abs() == i8::MAX).count() < steps.len()
        });
    }))
}

fn polar_code(link: &str, block_len: usize, coded_len: usize) -> PyResult<(PolarCode, Crc)> {
    let (link, crc) =
        match ConfigError::check_among("link", link, &["downlink", "uplink"], "TS 38.212 5.3.1").allowed()? {
            "downlink" => (Link::Downlink, Crc::Crc24C),
            _ => (Link::Uplink, if block_len <= 25 { Crc::Crc6 } else { Crc::Crc11 }),
        };
    PolarCode::new(link, block_len, coded_len).map(|code| (code, crc)).allowed()
}

#[pyfunction]
fn polar_encode<'py>(py: Python<'py>, bits: BitsIn, coded_len: usize, link: &str) -> PyResult<BitsOut<'py>> {
    let bits = pack(&bits)?;
    let (code, _) = polar_code(link, bits.len(), coded_len)?;
    Ok(make_bits(py, |coded| code.encode(&bits, coded)))
}

/// The bits that `decode` makes without the GIL, if it says that they are good.
fn decoded<'py>(py: Python<'py>, decode: impl FnOnce(&mut Bits) -> bool + Send) -> Option<BitsOut<'py>> {
    let mut is_good = false;
    Some(make_bits(py, |bits| is_good = decode(bits))).filter(|_| is_good)
}

#[pyfunction]
fn polar_decode<'py>(py: Python<'py>, llrs: Llrs, size: usize, link: &str) -> PyResult<Option<BitsOut<'py>>> {
    let llrs = &steps(&llrs)?;
    let (code, crc) = polar_code(link, size, llrs.len())?;
    Ok(decoded(py, |bits| {
        code.decode(llrs, |block| crc.check(block), &mut Default::default())
            .map(|block| bits.clone_from(block))
            .is_some()
    }))
}

#[pyfunction]
fn dci_encode<'py>(py: Python<'py>, bits: BitsIn, coded_len: usize, rnti: u16) -> PyResult<BitsOut<'py>> {
    let bits = pack(&bits)?;
    let code = DciCode::new(bits.len(), coded_len).allowed()?;
    Ok(make_bits(py, |coded| code.encode(&bits, Rnti(rnti), coded, &mut Default::default())))
}

#[pyfunction]
fn dci_decode<'py>(py: Python<'py>, llrs: Llrs, size: usize, rnti: u16) -> PyResult<Option<BitsOut<'py>>> {
    let llrs = &steps(&llrs)?;
    let code = DciCode::new(size, llrs.len()).allowed()?;
    Ok(decoded(py, |bits| code.decode(llrs, Rnti(rnti), bits, &mut Default::default())))
}

fn uci_code(size: usize, coded_len: usize, modulation: &str) -> PyResult<UciCode> {
    UciCode::new(size, coded_len, modulation.parse::<Constellation>().allowed()?.bits_per_symbol()).allowed()
}

#[pyfunction]
fn uci_encode<'py>(
    py: Python<'py>,
    bits: BitsIn,
    coded_len: usize,
    modulation: &str,
) -> PyResult<BitsOut<'py>> {
    let bits = pack(&bits)?;
    let code = uci_code(bits.len(), coded_len, modulation)?;
    Ok(make_bits(py, |coded| code.encode(&bits, coded, &mut Default::default())))
}

#[pyfunction]
fn uci_decode<'py>(
    py: Python<'py>,
    llrs: Llrs,
    size: usize,
    modulation: &str,
) -> PyResult<Option<BitsOut<'py>>> {
    let llrs = &steps(&llrs)?;
    let code = uci_code(size, llrs.len(), modulation)?;
    Ok(decoded(py, |bits| code.decode(llrs, bits, &mut Default::default())))
}

fn bch_code(cell_id: u32, l_max: usize) -> PyResult<BchCode> {
    CellId::new(cell_id).and_then(|cell_id| BchCode::new(cell_id, l_max)).allowed()
}

#[pyfunction]
fn bch_encode(
    py: Python<'_>,
    fields: (u32, Option<usize>, Option<usize>, bool, usize),
    cell_id: u32,
    l_max: usize,
) -> PyResult<BitsOut<'_>> {
    let (code, (message, sfn, k_ssb, half_frame, candidate)) = (bch_code(cell_id, l_max)?, fields);
    let mut mib = Mib::from_message(message);
    require(mib.message() == message, "message", || "its first bit must be 0, for a MIB (TS 38.331)".into())?;
    (mib.sfn, mib.k_ssb) = (sfn.unwrap_or(mib.sfn), k_ssb.unwrap_or(mib.k_ssb));
    require(mib.message() == message, "message", || {
        "it must hold the six high bits of sfn and the four low bits of k_ssb (TS 38.331 MIB)".into()
    })?;
    let payload = BchPayload::new(mib, half_frame, candidate);
    code.check(&payload).allowed()?;
    Ok(make_bits(py, |coded| code.encode(&payload, coded, &mut Default::default())))
}

#[pyfunction]
fn bch_decode(
    py: Python<'_>,
    llrs: Llrs,
    cell_id: u32,
    l_max: usize,
    index: usize,
) -> PyResult<Option<BchFields>> {
    let (code, llrs) = (bch_code(cell_id, l_max)?, &steps(&llrs)?);
    ConfigError::check_among("len(llrs)", llrs.len(), &[BchCode::CODED_LEN], "TS 38.212 7.1.5").allowed()?;
    let payload = py.detach(|| code.decode(llrs, index, &mut Default::default()));
    Ok(payload.map(|BchPayload { mib, half_frame, candidate, .. }| {
        (mib.message(), mib.sfn, mib.k_ssb, half_frame, candidate)
    }))
}

fn sch_code(tbs: usize, settings: &SchSettings, coded_lens: &[usize]) -> PyResult<SchCode> {
    let &(code_rate, ref modulation, layers, limited_buffer_tbs) = settings;
    let modulation: Constellation = modulation.parse().allowed()?;
    let code = SchCode::new(tbs, code_rate, modulation, layers, limited_buffer_tbs).allowed()?;
    let unit = layers * modulation.bits_per_symbol();
    require(coded_lens.iter().all(|len| *len > 0 && len.is_multiple_of(unit)), "coded length", || {
        format!("use a multiple of {unit}, the bits of one symbol on each layer (TS 38.212 5.4.2.1)")
    })?;
    Ok(code)
}

#[pyfunction]
fn sch_encode<'py>(
    py: Python<'py>,
    bits: BitsIn,
    coded_len: usize,
    rv: usize,
    settings: SchSettings,
) -> PyResult<BitsOut<'py>> {
    let bits = pack(&bits)?;
    let code = sch_code(bits.len(), &settings, &[coded_len])?;
    Ok(make_bits(py, |coded| code.encode(&bits, rv, coded_len, coded, &mut Default::default())))
}

#[pyfunction]
fn sch_decode<'py>(
    py: Python<'py>,
    transmissions: Vec<(Llrs, usize)>,
    tbs: usize,
    settings: SchSettings,
) -> PyResult<(BitsOut<'py>, bool)> {
    let received = transmissions.iter().map(|(llrs, rv)| Ok((llrs.as_slice()?, *rv)));
    let received = received.collect::<PyResult<Vec<_>>>()?;
    let code = sch_code(tbs, &settings, &received.iter().map(|(llrs, _)| llrs.len()).collect::<Vec<_>>())?;
    let all: Vec<&[f32]> = received.iter().map(|&(llrs, _)| llrs).collect();
    let mut is_good = false;
    let bits = make_bits(py, |bits| {
        is_good = llr::decode_at_any_scale(&all, tbs, |scale| {
            let (mut steps, mut soft, mut scratch) = Default::default();
            received.iter().any(|&(llrs, rv)| {
                llr::quantize(llrs, scale, &mut steps);
                code.decode(&steps, rv, &mut soft, bits, &mut scratch)
            })
        });
    });
    Ok((bits, is_good))
}

#[pyfunction]
fn mcs(index: usize, table: &str) -> PyResult<(&'static str, f64)> {
    let row = Mcs::new(named("mcs_table", table)?, index).allowed()?;
    Ok((row.modulation().name(), row.code_rate()))
}

#[pyfunction]
fn transport_block_size(
    index: usize,
    table: &str,
    elements: usize,
    num_rb: usize,
    layers: usize,
    scaling: f64,
) -> PyResult<usize> {
    ConfigError::check_among("tb_scaling", scaling, &[1.0, 0.5, 0.25], "TS 38.214 table 5.1.3.2-2")
        .allowed()?;
    let row = Mcs::new(named("mcs_table", table)?, index).allowed()?;
    Ok(transport::transport_block_size(row, elements, num_rb, layers, scaling))
}
