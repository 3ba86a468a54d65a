//! Precoders from the singular vectors of a channel.

use std::ops::Range;

use num_complex::Complex64;

use super::matrices::{ChannelMatrices, MOST_ANTENNAS};
use crate::Complex32;

/// Vectors count as orthogonal below this cosine, which an `f32` no longer shows.
const LEAST_COSINE: f64 = 1e-7;
/// Jacobi's method converges quadratically, and takes fewer than half as many.
const MOST_SWEEPS: usize = 30;
/// What is left of a unit vector outside fewer than 32 others is longer than this for at least one axis.
const LEAST_REST: f64 = 0.1;

type Vector = [Complex64; MOST_ANTENNAS];

impl ChannelMatrices {
    /// Appends to `precoder`, as `[port][layer]`, the strongest right singular vectors of the matrices of `frequencies`
    /// taken together. The `layers` have equal shares of unit power.
    ///
    /// # Panics
    /// If there are not so many ports or frequencies.
    pub fn svd_precoder(&self, layers: usize, frequencies: Range<usize>, precoder: &mut Vec<Complex32>) {
        let ports = self.transmitters();
        assert!(
            layers <= ports && frequencies.end <= self.frequencies(),
            "there are not so many ports or frequencies"
        );
        let mut vectors = [[Complex64::ZERO; MOST_ANTENNAS]; MOST_ANTENNAS];
        let count = self.spanning_vectors(frequencies, &mut vectors);
        let vectors = &mut vectors[..count];
        orthogonalize(vectors, ports);
        let energy = |vector: &Vector| product(vector, vector, ports).re;
        vectors.sort_unstable_by(|a, b| energy(b).total_cmp(&energy(a)));

        // A channel of too low a rank leaves layers that may point anywhere else.
        let axes = (0..ports).map(|axis| std::array::from_fn(|port| f64::from(port == axis).into()));
        let mut chosen = [[Complex64::ZERO; MOST_ANTENNAS]; MOST_ANTENNAS];
        let mut found = 0;
        for mut vector in vectors.iter().copied().chain(axes) {
            let length = energy(&vector).sqrt();
            for earlier in &chosen[..found] {
                let share = product(earlier, &vector, ports);
                vector.iter_mut().zip(earlier).for_each(|(value, earlier)| *value -= share * earlier);
            }
            let rest = energy(&vector).sqrt();
            if rest > LEAST_REST * length {
                chosen[found] = vector.map(|value| value / rest);
                found += 1;
            }
            if found >= layers {
                break;
            }
        }
        let weights = (0..ports).flat_map(|port| {
            chosen[..layers].iter().map(move |vector| vector[port] / (layers as f64).sqrt())
        });
        precoder.extend(weights.map(|weight| Complex32::new(weight.re as f32, weight.im as f32)));
    }

    /// Writes the conjugated rows of all matrices, or if they are more than the ports the columns of their covariance,
    /// which have the same singular vectors. Returns how many.
    fn spanning_vectors(&self, frequencies: Range<usize>, vectors: &mut [Vector]) -> usize {
        let ports = self.transmitters();
        let count = frequencies.len() * self.receivers();
        for index in 0..count {
            let mut row = [Complex64::ZERO; MOST_ANTENNAS];
            let values = self.row(index % self.receivers(), frequencies.start + index / self.receivers());
            row.iter_mut()
                .zip(values)
                .for_each(|(own, value)| *own = Complex64::new(value.re.into(), (-value.im).into()));
            if count <= ports {
                vectors[index] = row;
                continue;
            }
            for (column, weight) in vectors.iter_mut().zip(&row[..ports]) {
                column.iter_mut().zip(&row[..ports]).for_each(|(sum, value)| *sum += value * weight.conj());
            }
        }
        count.min(ports)
    }
}

fn product(a: &Vector, b: &Vector, len: usize) -> Complex64 {
    a[..len].iter().zip(b).map(|(a, b)| a.conj() * b).sum()
}

/// Turns pairs of vectors until all are orthogonal (Hestenes' one-sided form of Jacobi's method).
fn orthogonalize(vectors: &mut [Vector], len: usize) {
    for _ in 0..MOST_SWEEPS {
        let mut is_done = true;
        for second in 1..vectors.len() {
            let (earlier, later) = vectors.split_at_mut(second);
            let b = &mut later[0];
            for a in earlier {
                let [a_energy, b_energy] = [&*a, &*b].map(|vector| product(vector, vector, len).re);
                let cross = product(a, b, len);
                let size = cross.norm_sqr().sqrt();
                if size <= LEAST_COSINE * (a_energy * b_energy).sqrt()
                    || size < f64::EPSILON * (a_energy + b_energy)
                {
                    continue;
                }
                is_done = false;
                let cotangent = (b_energy - a_energy) / (2.0 * size);
                let tangent = cotangent.signum() / (cotangent.abs() + (1.0 + cotangent * cotangent).sqrt());
                let cosine = (1.0 + tangent * tangent).sqrt().recip();
                let sine = cross / size * tangent * cosine;
                for (a, b) in a[..len].iter_mut().zip(b.iter_mut()) {
                    (*a, *b) = (*a * cosine - *b * sine.conj(), *a * sine + *b * cosine);
                }
            }
        }
        if is_done {
            return;
        }
    }
}
