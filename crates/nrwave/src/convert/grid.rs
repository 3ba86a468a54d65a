//! The grid that fronthaul packets hold, as a NumPy file.

use std::io::{BufWriter, Write};
use std::path::Path;

use super::Conversion;
use crate::iq::{Format, Recording, WriteOptions, npy};
use crate::output::{OutputFile, check_file_size};
use crate::text::decibels;
use crate::{Complex32, Error, Interrupt, Result};

/// Writes the resource grid of a `recording` of fronthaul packets as complex64 `.npy`, of the shape (ports, symbols,
/// subcarriers). It has whole slots, and 0 dBFS is a magnitude of 1. [`Conversion::samples`] counts a port's elements.
pub fn convert_to_grid(recording: &Recording, path: impl AsRef<Path>) -> Result<Conversion> {
    let path = path.as_ref();
    let packets = recording.packets().ok_or_else(|| {
        Error::invalid(format!(
            "--grid: {} holds samples; only fronthaul packets have a grid",
            recording.path().display()
        ))
    })?;
    let (carrier, slots) = (packets.layout().carrier, packets.held_slots());
    let symbols = carrier.clock().symbol(slots.start, 0)..carrier.clock().symbol(slots.end, 0);
    let shape =
        [recording.ports() as u64, (symbols.end - symbols.start) as u64, carrier.subcarriers() as u64];
    check_file_size(path, shape.iter().product(), "select less with --length")?;

    let mut file = OutputFile::create(path)?;
    let mut writer = BufWriter::new(&mut file);
    writer.write_all(&npy::header(&shape)).map_err(Error::io(path))?;
    let (interrupt, mut row, mut peak) =
        (Interrupt::current(), vec![Complex32::ZERO; carrier.subcarriers()], 0f32);
    for (port, symbol) in
        (0..recording.ports()).flat_map(|port| symbols.clone().map(move |symbol| (port, symbol)))
    {
        interrupt.check()?;
        packets.read_symbol(port, symbol, &mut row)?;
        row.iter_mut().for_each(|element| *element /= packets.full_scale());
        peak = row.iter().map(Complex32::norm_sqr).fold(peak, f32::max);
        writer.write_all(bytemuck::cast_slice(&row)).map_err(Error::io(path))?;
    }
    writer.flush().map_err(Error::io(path))?;
    drop(writer);
    file.commit()?;
    let (format, datatype) =
        WriteOptions { format: Some(Format::Npy), ..WriteOptions::default() }.resolve(path)?;
    Ok(Conversion {
        format,
        datatype,
        ports: recording.ports(),
        samples: shape[1] * shape[2],
        sample_rate_hz: None,
        center_frequency_hz: None,
        full_scale_dbm: None,
        gain_db: 0.0,
        peak_dbfs: peak.is_normal().then(|| decibels(peak.into())),
        clipped_samples: 0,
        notes: Vec::new(),
        warnings: [recording.warnings(), &recording.packet_warnings()].concat(),
        fronthaul: recording.fronthaul(),
    })
}
