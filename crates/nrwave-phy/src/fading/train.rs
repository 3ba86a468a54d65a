//! The high speed trains of TS 38.104 G.3: one path that does not fade, with a Doppler shift that follows the track.

/// A column of table G.3-1 or G.3-2.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Train {
    /// Ds, between base stations.
    spacing_m: f64,
    /// Dmin, from a base station to the track.
    offset_m: f64,
    speed_km_h: f64,
    /// In scenario 4 the train is served by the farther base station.
    is_bidirectional: bool,
    /// At 15 kHz, and at wider spacings.
    pub doppler_hz: [f64; 2],
}

const OPEN_SPACE: Train = Train {
    spacing_m: 700.0,
    offset_m: 150.0,
    speed_km_h: 350.0,
    is_bidirectional: false,
    doppler_hz: [1340.0, 2334.0],
};
const TUNNEL: Train = Train { spacing_m: 300.0, offset_m: 2.0, ..OPEN_SPACE };
const FAST_DOPPLER_HZ: [f64; 2] = [1740.0, 3334.0];

pub(super) const TRAINS: [(&str, Train); 5] = [
    ("HST1-NR350", OPEN_SPACE),
    ("HST3-NR350", TUNNEL),
    ("HST1-NR500", Train { speed_km_h: 500.0, doppler_hz: FAST_DOPPLER_HZ, ..OPEN_SPACE }),
    ("HST3-NR500", Train { speed_km_h: 500.0, doppler_hz: FAST_DOPPLER_HZ, ..TUNNEL }),
    ("HST4-NR350", Train { is_bidirectional: true, doppler_hz: [19444.0; 2], ..OPEN_SPACE }),
];

impl Train {
    fn speed_m_s(&self) -> f64 {
        self.speed_km_h / 3.6
    }

    pub fn period_s(&self) -> f64 {
        self.spacing_m / self.speed_m_s() * if self.is_bidirectional { 1.0 } else { 2.0 }
    }

    /// The integral of the Doppler shift (equations G.3.1 to G.3.7): the wavelengths by which the train has come nearer.
    pub fn turns(&self, doppler_hz: f64, time_s: f64) -> f64 {
        let travelled_m = self.speed_m_s() * time_s.rem_euclid(self.period_s());
        let distance = |along_m: f64| self.offset_m.hypot(along_m);
        let half_m = self.spacing_m / 2.0;
        let nearer_m = if self.is_bidirectional {
            distance(self.spacing_m) - distance(travelled_m.max(self.spacing_m - travelled_m))
        } else if travelled_m <= self.spacing_m {
            distance(half_m) - distance(half_m - travelled_m)
        } else {
            distance(travelled_m - 3.0 * half_m) - distance(half_m)
        };
        nearer_m * doppler_hz / self.speed_m_s()
    }
}
