//! Whether a grant has a PT-RS, and how dense (TS 38.214 5.1.6.3, 6.2.3).

use crate::channel::pusch::PuschConfig;
use crate::reference::PtrsConfig;

/// PTRS-DownlinkConfig or PTRS-UplinkConfig.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PtrsSetup {
    /// timeDensity: the MCS indices from which it is in every 4th, every 2nd and every symbol.
    pub mcs_thresholds: Option<[usize; 3]>,
    /// frequencyDensity: the numbers of blocks from which it is in every 2nd and every 4th.
    pub block_thresholds: Option<[usize; 2]>,
    /// resourceElementOffset.
    pub element_offset: usize,
    /// epre-Ratio, or in the uplink ptrs-Power.
    pub power: usize,
    /// In the uplink, maxNrofPorts: 1, or with a codebook 2.
    pub ports: usize,
    /// With transform precoding, sampleDensity. Without it such a PUSCH has no PT-RS.
    pub sample_thresholds: Option<[usize; 5]>,
    /// timeDensityTransformPrecoding: 1 or 2.
    pub transform_time_density: usize,
}

impl Default for PtrsSetup {
    fn default() -> Self {
        Self {
            mcs_thresholds: None,
            block_thresholds: None,
            element_offset: 0,
            power: 0,
            ports: 1,
            sample_thresholds: None,
            transform_time_density: 1,
        }
    }
}

/// The last of `values` whose threshold `reached` is not below.
fn by_thresholds<T: Copy>(thresholds: &[usize], reached: usize, values: &[T]) -> Option<T> {
    thresholds.iter().rposition(|&threshold| reached >= threshold).map(|row| values[row])
}

impl PtrsSetup {
    /// Tables 5.1.6.3-1 and -2, which the uplink shares. `None` if there is no PT-RS.
    pub(super) fn pattern(&self, mcs: usize, blocks: usize) -> Option<PtrsConfig> {
        Some(PtrsConfig {
            time_density: self.mcs_thresholds.map_or(Some(1), |own| by_thresholds(&own, mcs, &[4, 2, 1]))?,
            frequency_density: self
                .block_thresholds
                .map_or(Some(2), |own| by_thresholds(&own, blocks, &[2, 4]))?,
            element_offset: self.element_offset,
            epre_ratio: 0,
        })
    }

    /// Table 6.2.3.2-1: the groups, and the samples in each.
    pub(super) fn groups(&self, blocks: usize) -> Option<(usize, usize)> {
        by_thresholds(&self.sample_thresholds?, blocks, &[(2, 2), (2, 4), (4, 2), (4, 4), (8, 4)])
    }

    /// The layers that a PTRS-DMRS `association` names (TS 38.212 tables 7.3.1.1.2-25 and -26), or `None` if the PUSCH
    /// lacks one, or its layers do not fall into two PT-RS ports.
    pub(super) fn layers(&self, association: usize, pusch: &PuschConfig) -> Option<Vec<usize>> {
        let layers = pusch.dmrs.ports.len();
        if self.ports == 1 {
            return (association < layers).then(|| vec![association]);
        }
        let matrix = pusch.codebook?.matrix(layers, false).ok()?;
        let mut named = Vec::new();
        let mut sharing_count = 0;
        for (ptrs_port, choice) in [association >> 1, association & 1].into_iter().enumerate() {
            // The even antenna ports share the first PT-RS port, and the odd ones the second.
            let uses =
                |layer: &usize| matrix.iter().skip(ptrs_port).step_by(2).any(|row| row[*layer].norm() > 0.0);
            let sharing: Vec<usize> = (0..layers).filter(uses).collect();
            sharing_count += sharing.len();
            if !sharing.is_empty() {
                named.push(*sharing.get(choice)?);
            }
        }
        (sharing_count == layers).then_some(named)
    }
}
