//! The fading of a clustered delay line (TR 38.901 7.7.1, with steps 10 and 11 of 7.5).

use std::f64::consts::TAU;

use super::cluster_tables::{ClusterTable, RAY_OFFSETS};
use super::model::PropagationModel;
use super::panel::{Direction, Geometry, MOST_ANTENNAS, Panel};
use super::rays::{Ray, Rays};
use crate::Complex32;
use crate::dsp::phasor;

const RAYS: usize = 2 * RAY_OFFSETS.len();

#[derive(Clone, Debug)]
pub(super) struct Clusters {
    table: &'static ClusterTable,
    station: Panel,
    device: Panel,
    is_uplink: bool,
    pub rays: Rays,
}

/// One wave on its way from the base station to the device.
struct Wave {
    path: usize,
    power: f64,
    departure: Direction,
    arrival: Direction,
    /// From the θ and φ components that leave (columns) to those that arrive (rows).
    polarization: [[Complex32; 2]; 2],
    is_direct: bool,
}

impl Clusters {
    pub fn new(
        table: &'static ClusterTable,
        geometry: &Geometry,
        transmitters: usize,
        receivers: usize,
    ) -> Self {
        let [station, device] = geometry.station_and_device(transmitters, receivers);
        Self { table, station, device, is_uplink: geometry.is_uplink, rays: Rays::default() }
    }

    pub fn redraw(&mut self, model: &PropagationModel, uniform: &mut dyn FnMut() -> f64) {
        self.rays.rays.clear();
        self.rays.matrices.clear();
        let any_way = TAU * uniform();
        let travel = model.geometry().travel_deg.map_or(any_way, f64::to_radians);
        let leakage = 10f32.powf(-self.table.xpr_db as f32 / 20.0);
        let mut mean_gain = 0.0;
        for (index, (path, row)) in model.paths().iter().zip(self.table.rows).enumerate() {
            // Steps 1 and 2: the offsets of the four angles, coupled at random.
            let orders: [_; 4] = std::array::from_fn(|_| shuffled_offsets(uniform));
            let rays = if path.is_direct { 1 } else { RAYS };
            for offsets in (0..rays).map(|ray| orders.each_ref().map(|order| order[ray])) {
                let offset = |angle: usize| if path.is_direct { 0.0 } else { offsets[angle] };
                let [aod, aoa, zod, zoa] = std::array::from_fn(|angle| {
                    row[2 + angle] + self.table.spreads_deg[angle] * offset(angle)
                });
                let mut random = || phasor(uniform());
                let polarization = if path.is_direct {
                    // Equation 7.5-29, at a distance that is not known to a wavelength.
                    let phase = random();
                    [[phase, Complex32::ZERO], [Complex32::ZERO, -phase]]
                } else {
                    [[random(), random() * leakage], [random() * leakage, random()]]
                };
                let wave = Wave {
                    path: index,
                    power: path.power / rays as f64,
                    departure: Direction { azimuth: aod.to_radians(), zenith: zod.to_radians() },
                    arrival: Direction { azimuth: aoa.to_radians(), zenith: zoa.to_radians() },
                    polarization,
                    is_direct: path.is_direct,
                };
                // Equation 7.5-25, for travel on the level.
                let share = wave.arrival.zenith.sin() * (wave.arrival.azimuth - travel).cos();
                mean_gain += self.add(&wave, model.doppler_hz() * share);
            }
        }
        let scale = mean_gain.sqrt().recip() as f32;
        self.rays.matrices.iter_mut().for_each(|gain| *gain *= scale);
    }

    /// Adds the ray of equation 7.5-22. Returns its power, on average over the pairs and the random phases.
    fn add(&mut self, wave: &Wave, doppler_hz: f64) -> f64 {
        let leaving = self.station.respond(wave.departure);
        let arriving = self.device.respond(wave.arrival);
        let mut couplings = [[Complex32::ZERO; 2]; 2];
        let mut power = 0.0;
        for (couplings, at_device) in
            couplings.iter_mut().zip(arriving.fields).take(self.device.polarizations)
        {
            for (coupling, at_station) in
                couplings.iter_mut().zip(leaving.fields).take(self.station.polarizations)
            {
                let terms = [(0, 0), (0, 1), (1, 0), (1, 1)]
                    .map(|(to, from)| wave.polarization[to][from] * (at_device[to] * at_station[from]));
                let sum: Complex32 = terms.iter().sum();
                *coupling = sum * wave.power.sqrt() as f32;
                power +=
                    if wave.is_direct { sum.norm_sqr() } else { terms.iter().map(Complex32::norm_sqr).sum() };
            }
        }

        // What the base station's antennas give each polarisation of the device.
        let mut rows = [[Complex32::ZERO; MOST_ANTENNAS]; 2];
        for (row, couplings) in rows.iter_mut().zip(couplings) {
            for ((value, phase), element) in row.iter_mut().zip(leaving.phases).zip(self.station.elements()) {
                *value = couplings[element.polarization] * phase;
            }
        }
        let [stations, devices] = [&self.station, &self.device].map(Panel::antennas);
        let start = self.rays.matrices.len();
        self.rays.matrices.resize(start + stations * devices, Complex32::ZERO);
        let [station_step, device_step] = if self.is_uplink { [devices, 1] } else { [1, stations] };
        for (index, (element, phase)) in self.device.elements().zip(arriving.phases).enumerate() {
            let gains = self.rays.matrices[start + index * device_step..].iter_mut().step_by(station_step);
            gains
                .zip(&rows[element.polarization][..stations])
                .for_each(|(gain, value)| *gain = value * phase);
        }
        self.rays.rays.push(Ray { path: wave.path, doppler_hz });
        wave.power * f64::from(power) / (self.station.polarizations * self.device.polarizations) as f64
    }
}

fn shuffled_offsets(uniform: &mut dyn FnMut() -> f64) -> [f64; RAYS] {
    let mut offsets = std::array::from_fn(|ray| RAY_OFFSETS[ray / 2] * if ray % 2 == 0 { 1.0 } else { -1.0 });
    for last in (1..RAYS).rev() {
        offsets.swap(last, ((uniform() * (last + 1) as f64) as usize).min(last));
    }
    offsets
}
