//! Carriers at any places, and the nominal frequencies that their measured ones stand for.

use crate::receive::sync::acquire::frame::MAX_SHIFT;
use crate::requirements::{Carrier, Side};
use crate::scenario::Scenario;

/// Every channel raster's step is a multiple of one of these (TS 38.104 5.4.2.3).
const STEPS_HZ: [f64; 2] = [100e3, 15e3];
/// The start and the step of the global raster's upper stretches (table 5.4.2.1-1), from the highest down.
const GLOBAL_RASTERS: [Raster; 2] =
    [Raster { origin_hz: 24_250.08e6, step_hz: 60e3 }, Raster { origin_hz: 3e9, step_hz: 15e3 }];

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Arrangement {
    /// From the lowest up, each with its cell's identity.
    pub carriers: Vec<(Carrier, u32)>,
    /// Whether only the signal itself shows its place, so that a frequency error of whole raster steps stays hidden.
    pub is_assumed: bool,
    /// The place of something beside them that may be a carrier too bad to be recognised.
    pub stranger_hz: Option<f64>,
}

/// Where the options and the file put the carriers.
#[derive(Clone, Copy)]
pub(super) struct Tuning {
    /// The radio frequency of the capture's 0 Hz.
    pub center_hz: Option<f64>,
    /// The middle of the carriers, above that.
    pub offset_hz: f64,
    /// Whether that middle was stated, and so is binding.
    pub is_stated: bool,
}

#[derive(Clone, Copy)]
struct Raster {
    origin_hz: f64,
    step_hz: f64,
}

impl Tuning {
    /// Whether `hz` is the expected place, but for an error that a receiver of `carrier` can follow.
    pub fn is_at(&self, hz: f64, carrier: &Carrier) -> bool {
        (hz - self.offset_hz).abs() <= (MAX_SHIFT as f64 + 0.5) * carrier.bandwidth.numerology().spacing_hz()
    }

    /// Round offsets, and the radio frequencies that a carrier at `offset_hz` may have.
    fn rasters(&self, offset_hz: f64) -> Vec<Raster> {
        let mut all = round_offsets().to_vec();
        if let Some(center_hz) = self.center_hz {
            let global = GLOBAL_RASTERS.into_iter().find(|own| own.origin_hz <= center_hz + offset_hz);
            let own = global.map_or(round_offsets().to_vec(), |own| vec![own]);
            all.extend(own.into_iter().map(|own| Raster { origin_hz: own.origin_hz - center_hz, ..own }));
        }
        all
    }
}

impl Arrangement {
    pub fn of(scenario: &Scenario) -> Self {
        let carriers = scenario.components.iter().map(|own| {
            (
                Carrier { bandwidth: own.bandwidth, offset_hz: own.offset_hz },
                own.carrier.cell_id().get().into(),
            )
        });
        Self { carriers: carriers.collect(), is_assumed: false, stranger_hz: None }
    }

    /// Takes the frequency error out of rising `carriers`. `None` if they are not where they are stated to be.
    pub fn nominal(mut carriers: Vec<(Carrier, u32)>, tuning: Tuning) -> Option<Self> {
        let measured_hz: Vec<f64> = carriers.iter().map(|(own, _)| own.offset_hz).collect();
        // They share their error, so their spacings are exact. From here on, offsets count from the lowest.
        carriers[0].0.offset_hz = 0.0;
        for index in 1..carriers.len() {
            let spacing_hz = snapped(measured_hz[index] - measured_hz[index - 1], &round_offsets());
            carriers[index].0.offset_hz = carriers[index - 1].0.offset_hz + spacing_hz;
        }
        let (lowest, highest) = (carriers[0].0, carriers[carriers.len() - 1].0);
        let mut anchors_hz = vec![highest.offset_hz / 2.0];
        if !tuning.is_stated {
            anchors_hz.push(lowest.edge_hz(Side::Lower).midpoint(highest.edge_hz(Side::Upper)));
            anchors_hz.extend(carriers.iter().map(|(own, _)| own.offset_hz));
        }
        let anchor_hz = anchors_hz.into_iter().find(|hz| tuning.is_at(measured_hz[0] + hz, &lowest));
        let lowest_hz = match anchor_hz {
            Some(hz) => tuning.offset_hz - hz,
            None if tuning.is_stated => return None,
            None => snapped(measured_hz[0], &tuning.rasters(measured_hz[0])),
        };
        carriers.iter_mut().for_each(|(own, _)| own.offset_hz += lowest_hz);
        Some(Self { carriers, is_assumed: anchor_hz.is_none(), stranger_hz: None })
    }

    /// The middle between the outer carriers' centres, as `--carrier-frequency` states it.
    pub fn middle_hz(&self) -> f64 {
        self.carriers[0].0.offset_hz.midpoint(self.carriers[self.carriers.len() - 1].0.offset_hz)
    }
}

fn round_offsets() -> [Raster; 2] {
    STEPS_HZ.map(|step_hz| Raster { origin_hz: 0.0, step_hz })
}

/// The likeliest point of `rasters` for `hz`. A point of a coarse raster is as much likelier as those are rarer, and
/// an error is taken to be as unlikely as its square is large.
fn snapped(hz: f64, rasters: &[Raster]) -> f64 {
    let points = rasters.iter().map(|&Raster { origin_hz, step_hz }| {
        let point_hz = (origin_hz + ((hz - origin_hz) / step_hz).round() * step_hz).round();
        (point_hz, (hz - point_hz).powi(2) / step_hz)
    });
    points.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(hz, |(point_hz, _)| point_hz)
}
