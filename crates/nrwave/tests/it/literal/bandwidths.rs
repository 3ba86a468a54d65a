//! Transmission bandwidth configurations, TS 38.104 5.3.2.

/// Channel bandwidths in MHz, and for each spacing in kHz the N_RB under each of them (0: not defined).
struct Table {
    bandwidths_mhz: &'static [u32],
    rows: &'static [(u32, &'static [usize])],
}

/// Table 5.3.2-1.
const FR1: Table = Table {
    bandwidths_mhz: &[3, 5, 10, 15, 20, 25, 30, 35, 40, 45, 50, 60, 70, 80, 90, 100],
    rows: &[
        (15, &[15, 25, 52, 79, 106, 133, 160, 188, 216, 242, 270, 0, 0, 0, 0, 0]),
        (30, &[0, 11, 24, 38, 51, 65, 78, 92, 106, 119, 133, 162, 189, 217, 245, 273]),
        (60, &[0, 0, 11, 18, 24, 31, 38, 44, 51, 58, 65, 79, 93, 107, 121, 135]),
    ],
};

/// Tables 5.3.2-2 and 5.3.2-3, which agree where they overlap.
const FR2: Table = Table {
    bandwidths_mhz: &[50, 100, 200, 400, 800, 1600, 2000],
    rows: &[
        (60, &[66, 132, 264, 0, 0, 0, 0]),
        (120, &[32, 66, 132, 264, 0, 0, 0]),
        (480, &[0, 0, 0, 66, 124, 248, 0]),
        (960, &[0, 0, 0, 33, 62, 124, 148]),
    ],
};

/// Every (MHz, kHz, N_RB) of a frequency range.
fn entries(fr2: bool) -> Vec<(u32, u32, usize)> {
    let table = if fr2 { FR2 } else { FR1 };
    let mut entries = Vec::new();
    for &(scs_khz, row) in table.rows {
        for (&bandwidth_mhz, &n_rb) in table.bandwidths_mhz.iter().zip(row) {
            if n_rb > 0 {
                entries.push((bandwidth_mhz, scs_khz, n_rb));
            }
        }
    }
    entries
}

/// Every pair of channel bandwidth in MHz and subcarrier spacing in kHz.
pub fn configurations(fr2: bool) -> Vec<(u32, u32)> {
    entries(fr2).into_iter().map(|(mhz, khz, _)| (mhz, khz)).collect()
}

/// N_RB.
pub fn resource_blocks(fr2: bool, bandwidth_mhz: u32, scs_khz: u32) -> usize {
    let entry = entries(fr2).into_iter().find(|&(mhz, khz, _)| (mhz, khz) == (bandwidth_mhz, scs_khz));
    entry.unwrap_or_else(|| panic!("no N_RB for {bandwidth_mhz} MHz at {scs_khz} kHz")).2
}
