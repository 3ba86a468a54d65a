//! The sounding reference signal of TS 38.211 6.4.1.4. Only the base sequences are the library's.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::sequences::gold;

#[derive(Clone, Copy, Debug)]
pub struct Srs {
    pub n_ap: usize,
    pub k_tc: usize,
    pub k_tc_bar: usize,
    pub n_cs: usize,
    pub n_symb: usize,
    pub l_offset: usize,
    pub r: usize,
    /// A row of table 6.4.1.4.3-1: C_SRS, m_SRS,b and N_b.
    pub row: (usize, [usize; 4], [usize; 4]),
    pub b_srs: usize,
    pub b_hop: usize,
    pub n_rrc: usize,
    pub n_shift: usize,
    pub hopping: &'static str,
    pub n_id: usize,
    /// T_SRS and T_offset; `None` if it is aperiodic.
    pub period: Option<(usize, usize)>,
    pub later: Later,
}

/// What Releases 16 to 18 have added.
#[derive(Clone, Copy, Debug, Default)]
pub struct Later {
    pub is_tdm: bool,
    pub is_positioning: bool,
    /// P_F, k_F and enableStartRBHopping.
    pub partial: Option<(usize, usize, bool)>,
    /// The ID, the subset unless it is empty, and hoppingWithRepetition or hoppingFinerGranularity.
    pub coh: Option<(usize, &'static str, bool)>,
    pub csh: Option<(usize, &'static str, bool)>,
}

impl Srs {
    /// Each element of a slot as (port, l, k from common resource block 0, value).
    pub fn slot(
        &self,
        n_bwp_start: usize,
        per_frame: usize,
        n_f: usize,
        n_s: usize,
    ) -> Vec<(usize, usize, usize, Complex64)> {
        let Self {
            n_ap, k_tc, k_tc_bar, n_cs, n_symb, r, row: (_, m, n), b_srs, b_hop, n_rrc, n_shift, ..
        } = *self;
        let cs_max = [(2, 8), (4, 12), (8, 6)].into_iter().find(|entry| entry.0 == k_tc).unwrap().1;
        let Later { is_tdm, is_positioning, partial, coh, csh } = self.later;
        let (p_f, k_f, hops_start) = partial.unwrap_or((1, 0, false));
        let (s, big_k) = (if is_tdm { 2 } else { 1 }, if csh.is_some_and(|own| own.2) { 2 } else { 1 });
        let (l_0, m_sc) = (14 - 1 - self.l_offset, m[b_srs] * 12 / (k_tc * p_f));
        let hop = |hopping: Option<(usize, &str, bool)>, count: usize, l: usize| {
            let Some((id, subset, _)) = hopping else { return 0 };
            let set =
                Vec::from_iter((0..count).filter(|&t| subset.is_empty() || subset.as_bytes()[t] == b'1'));
            let at = n_f % 128 * per_frame * 14 + n_s * 14 + l_0 + l;
            let c = gold(id as u64, 8 * at + 8);
            set[(0..8).map(|m| usize::from(c[8 * at + m]) << m).sum::<usize>() % set.len()]
        };
        let c = gold(self.n_id as u64, 8 * 14 * per_frame);
        let mut elements = Vec::new();
        for l in 0..n_symb {
            let n_srs = match self.period {
                None => l / (s * r),
                Some((t, offset)) if (per_frame * n_f + n_s + t - offset).is_multiple_of(t) => {
                    (per_frame * n_f + n_s - offset) / t * (n_symb / (s * r)) + l / (s * r)
                }
                Some(_) => return Vec::new(),
            };
            let product =
                |last: usize| (b_hop..=last).map(|b| if b == b_hop { 1 } else { n[b] }).product::<usize>();
            let f = |b: usize| match n[b] % 2 {
                0 => {
                    n[b] / 2 * (n_srs % product(b) / product(b - 1))
                        + n_srs % product(b) / (2 * product(b - 1))
                }
                _ => n[b] / 2 * (n_srs / product(b - 1)),
            };
            let n_b =
                |b: usize| (if b_hop >= b_srs || b <= b_hop { 0 } else { f(b) } + 4 * n_rrc / m[b]) % n[b];
            let n_offset: usize = (0..=b_srs).map(|b| m[b] * 12 * n_b(b)).sum();
            let k_hop: &[usize] = [&[0][..], &[0, 1], &[0, 2, 1, 3]][p_f / 2];
            let k_hop = if hops_start { k_hop[n_srs / product(b_srs) % p_f] } else { 0 };
            let n_offset = n_offset + 12 * m[b_srs] * ((k_f + k_hop) % p_f) / p_f;
            let k_offset: &[usize] = [
                &[0, 1, 0, 1][..],
                &[0, 2, 1, 3, 0, 2, 1, 3, 0, 2, 1, 3],
                &[0, 4, 2, 6, 1, 5, 3, 7, 0, 4, 2, 6],
            ][k_tc / 4];
            let k_offset = if is_positioning { k_offset[l] } else { 0 };
            let f_coh = hop(coh, k_tc, if coh.is_some_and(|own| own.2) { l / r * r } else { l });
            let f_csh = hop(csh, big_k * cs_max, l);
            let at = n_s * 14 + l_0 + l;
            let (f_gh, v) = match self.hopping {
                "groupHopping" => ((0..8).map(|m| usize::from(c[8 * at + m]) << m).sum::<usize>() % 30, 0),
                "sequenceHopping" if m_sc >= 72 => (0, usize::from(c[at])),
                _ => (0, 0),
            };
            let mut base = vec![nrwave::Complex32::ZERO; m_sc];
            nrwave::phy::sequence::low_papr((f_gh + self.n_id) % 30, v, 0.0, &mut base);
            for p in (0..n_ap).filter(|p| !is_tdm || [0, 1, 4, 5].contains(p) == (l % 2 == 0)) {
                let (p_bar, n_bar) = if is_tdm { (p % 2 + if p < 4 { 0 } else { 2 }, 4) } else { (p, n_ap) };
                let step = match (n_bar, cs_max) {
                    (8, 6) => cs_max * (p_bar / 4) / (n_bar / 4),
                    (4, 6) | (8, 12) => cs_max * (p_bar / 2) / (n_bar / 2),
                    _ => cs_max * p_bar / n_bar,
                };
                let n_cs_i = (n_cs + step) % cs_max;
                let moved = match (n_bar, p_bar, cs_max) {
                    (8, 3 | 7, 6) => 3 * k_tc / 4,
                    (8, 1 | 5, 6) => k_tc / 4,
                    (8, 2 | 6, 6) | (8, 1 | 3 | 5 | 7, 12) | (4, 1 | 3, 6) => k_tc / 2,
                    (8, 1 | 3 | 5 | 7, 8) | (4, 1 | 3, 8 | 12) if n_cs >= cs_max / 2 => k_tc / 2,
                    _ => 0,
                };
                let k_0 = n_shift * 12
                    + (k_tc_bar + moved + k_offset + f_coh) % k_tc
                    + n_offset
                    + if n_bwp_start <= n_shift { 0 } else { 12 * n_bwp_start };
                for (k, value) in base.iter().enumerate() {
                    let shifted = Complex64::new(value.re.into(), value.im.into())
                        * Complex64::cis(
                            TAU * ((big_k * n_cs_i + f_csh) * k) as f64 / (big_k * cs_max) as f64,
                        );
                    elements.push((p, l_0 + l, k_tc * k + k_0, shifted / (n_ap as f64).sqrt()));
                }
            }
        }
        elements
    }
}
