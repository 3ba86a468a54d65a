//! NumPy's `.npy` format, version 1.0.

const MAGIC_AND_VERSION: &[u8] = b"\x93NUMPY\x01\x00";
const ALIGNMENT: usize = 64;

/// The bytes that precede a little-endian complex64 array in C order.
pub(crate) fn header(shape: &[u64]) -> Vec<u8> {
    let sizes = shape.iter().map(u64::to_string).collect::<Vec<_>>().join(", ");
    let comma = if shape.len() == 1 { "," } else { "" };
    let dictionary = format!("{{'descr': '<c8', 'fortran_order': False, 'shape': ({sizes}{comma}), }}");
    let prefix = MAGIC_AND_VERSION.len() + size_of::<u16>();
    let width = (prefix + dictionary.len() + 1).next_multiple_of(ALIGNMENT) - prefix - 1;
    let text = format!("{dictionary:width$}\n");
    [MAGIC_AND_VERSION, &(text.len() as u16).to_le_bytes(), text.as_bytes()].concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn headers_are_those_of_numpy() {
        for (shape, tuple) in [(&[2, 280, 3276][..], "(2, 280, 3276)"), (&[7], "(7,)")] {
            let dictionary = format!("{{'descr': '<c8', 'fortran_order': False, 'shape': {tuple}, }}");
            let text = format!("{dictionary:117}\n");
            assert_eq!(header(shape), [b"\x93NUMPY\x01\x00\x76\x00", text.as_bytes()].concat());
        }
    }
}
