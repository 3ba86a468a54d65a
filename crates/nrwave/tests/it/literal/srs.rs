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
        let (l_0, m_sc) = (14 - 1 - self.l_offset, m[b_srs] * 12 / k_tc);
        let c = gold(self.n_id as u64, 8 * 14 * per_frame);
        let mut elements = Vec::new();
        for l in 0..n_symb {
            let n_srs = match self.period {
                None => l / r,
                Some((t, offset)) if (per_frame * n_f + n_s + t - offset).is_multiple_of(t) => {
                    (per_frame * n_f + n_s - offset) / t * (n_symb / r) + l / r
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
            let at = n_s * 14 + l_0 + l;
            let (f_gh, v) = match self.hopping {
                "groupHopping" => ((0..8).map(|m| usize::from(c[8 * at + m]) << m).sum::<usize>() % 30, 0),
                "sequenceHopping" if m_sc >= 72 => (0, usize::from(c[at])),
                _ => (0, 0),
            };
            let mut base = vec![nrwave::Complex32::ZERO; m_sc];
            nrwave::phy::sequence::low_papr((f_gh + self.n_id) % 30, v, 0.0, &mut base);
            for p in 0..n_ap {
                let n_cs_i = (n_cs
                    + if n_ap == 4 && cs_max == 6 {
                        cs_max * (p / 2) / (n_ap / 2)
                    } else {
                        cs_max * p / n_ap
                    })
                    % cs_max;
                let is_moved = n_ap == 4 && (p == 1 || p == 3) && (cs_max == 6 || n_cs >= cs_max / 2);
                let k_tc_p = if is_moved { (k_tc_bar + k_tc / 2) % k_tc } else { k_tc_bar };
                let k_0 = n_shift * 12
                    + k_tc_p
                    + n_offset
                    + if n_bwp_start <= n_shift { 0 } else { 12 * n_bwp_start };
                for (k, value) in base.iter().enumerate() {
                    let shifted = Complex64::new(value.re.into(), value.im.into())
                        * Complex64::cis(TAU * (n_cs_i * k) as f64 / cs_max as f64);
                    elements.push((p, l_0 + l, k_tc * k + k_0, shifted / (n_ap as f64).sqrt()));
                }
            }
        }
        elements
    }
}
