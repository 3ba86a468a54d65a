//! Rapp's model of a solid-state amplifier: it compresses the magnitude. A term of Saleh's form turns the phase.

use crate::Complex32;

#[derive(Debug)]
pub(super) struct Amplifier {
    saturation_power: f32,
    smoothness: f32,
    /// The phase shift at the drive that saturates it, in radians.
    saturation_phase: f32,
}

impl Amplifier {
    pub fn new(saturation_power: f64, smoothness: f64, am_pm_deg: f64) -> Self {
        Self {
            saturation_power: saturation_power as f32,
            smoothness: smoothness as f32,
            saturation_phase: am_pm_deg.to_radians() as f32,
        }
    }

    /// Multiplies each sample by (1 + drive^p)^(-1/2p), where the drive is its power over the saturation's, and
    /// turns it by the saturation's phase times 2 drive / (1 + drive).
    pub fn apply(&self, samples: &mut [Complex32]) {
        let p = self.smoothness;
        for sample in samples {
            let drive = sample.norm_sqr() / self.saturation_power;
            // Past saturation drive^p could overflow, so it is taken out of the bracket.
            let (base, limit) =
                if drive > 1.0 { (drive.recip(), drive.sqrt().recip()) } else { (drive, 1.0) };
            *sample *= limit * (1.0 + base.powf(p)).powf(-0.5 / p);
            if self.saturation_phase != 0.0 {
                *sample *= Complex32::cis(2.0 * self.saturation_phase / (1.0 + drive.recip()));
            }
        }
    }
}
