//! The PUSCH as the clauses state it, element by element.

use nrwave_phy::bits::Bits;

/// TS 38.211 6.3.1.1, where 2 is the placeholder x and 3 is y.
pub fn scramble(tagged: &[u8], c: &Bits) -> Bits {
    let mut scrambled = Vec::new();
    for (i, &bit) in tagged.iter().enumerate() {
        scrambled.push(match bit {
            2 => true,
            3 => scrambled[i - 1],
            _ => (bit == 1) != c.get(i),
        });
    }
    scrambled.into_iter().collect()
}
