//! The 64 preambles of an occasion (TS 38.211 6.3.3.1).

use num_complex::Complex64;

use super::tables::LONG_ROOTS;
use crate::Complex32;

/// The number of preambles in an occasion.
pub const PREAMBLES: usize = 64;
pub(super) const LONG_LEN: usize = 839;

/// restrictedSetConfig.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum RestrictedSet {
    /// Every cyclic shift is used.
    #[default]
    Unrestricted,
    /// Preambles stay distinct when they are a subcarrier off in frequency.
    TypeA,
    /// Preambles stay distinct when they are two subcarriers off.
    TypeB,
}

/// A cyclic shift of a Zadoff-Chu sequence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Preamble {
    /// The sequence number u.
    pub root: usize,
    /// C_v.
    pub shift: usize,
}

impl Preamble {
    /// y_u,v(n) for a sequence of `len` values, scaled to a magnitude of 1.
    pub(super) fn spectrum(self, len: usize) -> Vec<Complex32> {
        let turn = |steps: usize| Complex64::cis(std::f64::consts::TAU * (steps % len) as f64 / len as f64);
        let exponent = |i: usize| i * (i + 1) / 2 % len * self.root;
        // The transform of x_u is x_u*(q n) times the sum of x_u, where q u is 1 modulo the length.
        let sum: Complex64 = (0..len).map(|i| turn(exponent(i)).conj()).sum();
        let q = inverse(self.root, len);
        let value = |n: usize| sum / (len as f64).sqrt() * turn(exponent(q * n % len) + n * self.shift);
        (0..len).map(value).map(|y| Complex32::new(y.re as f32, y.im as f32)).collect()
    }
}

/// q: how far a frequency offset of one subcarrier moves the correlation peak of `root`.
pub(super) fn inverse(root: usize, len: usize) -> usize {
    (1..len).find(|q| q * root % len == 1).unwrap_or(0)
}

/// The preambles from the logical index `first_root` on.
pub(super) fn enumerate(len: usize, first_root: usize, n_cs: usize, set: RestrictedSet) -> Vec<Preamble> {
    let root = |index: usize| {
        let even = if len == LONG_LEN { LONG_ROOTS[index / 2].into() } else { index / 2 + 1 };
        if index.is_multiple_of(2) { even } else { len - even }
    };
    let of_root = |root: usize| {
        let shifts = match set {
            RestrictedSet::Unrestricted => {
                (0..len.checked_div(n_cs).unwrap_or(1)).map(|v| v * n_cs).collect()
            }
            _ => restricted_shifts(root, n_cs, set),
        };
        shifts.into_iter().map(move |shift| Preamble { root, shift })
    };
    (0..len - 1).map(|n| root((first_root + n) % (len - 1))).flat_map(of_root).take(PREAMBLES).collect()
}

fn restricted_shifts(root: usize, n_cs: usize, set: RestrictedSet) -> Vec<usize> {
    let (l, n, q) = (LONG_LEN as i64, n_cs as i64, inverse(root, LONG_LEN) as i64);
    let d = q.min(l - q);
    // Each case has groups of the shifts that fit `width`, `gap` apart, as many as fit `span`.
    let groups = |width: i64, gap: i64, span: i64| {
        let d_start = gap + width / n * n;
        (width / n, d_start, span / d_start, span / d_start * d_start)
    };
    let fitting = |room: i64| room.div_euclid(n).max(0);
    let (is_b, mut further) = (set == RestrictedSet::TypeB, [(0, 0); 2]);
    let reach = if is_b { 4 } else { 2 };
    let ((n_shift, d_start, n_group, _), n_bar) = if n <= d && (reach + 1) * d < l {
        let group = groups(d, reach * d, l);
        (group, fitting(l - reach * d - group.3))
    } else if (reach + 1) * d >= l && reach * d <= l - n {
        let group = groups(l - reach * d, l - reach * d, d);
        (group, fitting(d - group.3).min(group.0))
    } else if is_b && 4 * d >= l + n && 7 * d < 2 * l {
        let group @ (.., used) = groups(4 * d - l, 4 * d - l, d);
        let n_bar = fitting(l - 3 * d - used);
        let (left, right) = (d - used, 4 * d - l - n_bar * n);
        let n_bar2 = left.min(right).div_euclid(n);
        let n_bar3 = (if n_bar == 0 { left } else { right }).div_euclid(n) - n_bar2;
        further = [(l - 3 * d + used + n_bar * n, n_bar2), (l - 2 * d + used + n_bar2 * n, n_bar3)];
        (group, n_bar)
    } else if is_b && 7 * d >= 2 * l && 3 * d <= l - n {
        let group @ (.., used) = groups(l - 3 * d, l - 3 * d, d);
        let n_bar = fitting(4 * d - l - used);
        further[0] = (d + used + n_bar * n, (d - used).min(l - 3 * d - n_bar * n).div_euclid(n));
        (group, n_bar)
    } else if is_b && 3 * d >= l + n && 5 * d < 2 * l {
        let group = groups(3 * d - l, 3 * d - l, d);
        (group, fitting(l - 2 * d - group.3))
    } else if is_b && 5 * d >= 2 * l && 2 * d <= l - n {
        let group = groups(l - 2 * d, 2 * (l - 2 * d), l - d);
        (group, fitting(3 * d - l - group.3))
    } else {
        return Vec::new();
    };
    let grouped = (0..n_shift * n_group + n_bar).map(|v| d_start * (v / n_shift) + v % n_shift * n);
    let further = further.into_iter().flat_map(|(start, count)| (0..count).map(move |v| start + v * n));
    grouped.chain(further).map(|shift| shift as usize).collect()
}
