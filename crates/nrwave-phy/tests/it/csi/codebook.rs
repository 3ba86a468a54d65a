//! The Type I codebooks against the tables of TS 38.214 5.2.2.2.1 as they are printed, and against outside vectors.

use nrwave_phy::csi::{CodebookMode, Pmi, Type1Codebook};
use nrwave_testdata::{Value, data_path};
use num_complex::Complex64;

use crate::support::{assert_close, turn, widen};

const SHAPES: [(usize, usize); 13] = [
    (2, 1),
    (2, 2),
    (4, 1),
    (3, 2),
    (6, 1),
    (4, 2),
    (8, 1),
    (4, 3),
    (6, 2),
    (12, 1),
    (4, 4),
    (8, 2),
    (16, 1),
];
/// O1, and O2 where it counts.
const O: usize = 4;

/// The columns of one precoder, before it is scaled.
fn literal((n1, n2): (usize, usize), layers: usize, mode: CodebookMode, pmi: Pmi) -> Vec<Vec<Complex64>> {
    let Pmi { i11, i12, i13, i2, .. } = pmi;
    let u = |m: usize| (0..n2).map(move |k| turn((m * k) as f64 / (O * n2) as f64));
    let beam = |l: usize, m: usize, step: usize| -> Vec<Complex64> {
        (0..n1 / step)
            .flat_map(|k| u(m).map(move |u| u * turn((step * l * k) as f64 / (O * n1) as f64)))
            .collect()
    };
    let stack = |v: &[Complex64], factors: &[Complex64]| -> Vec<Complex64> {
        factors.iter().flat_map(|factor| v.iter().map(move |value| factor * value)).collect()
    };
    let one = Complex64::ONE;
    let column = |(l, m): (usize, usize), factor: Complex64| stack(&beam(l, m, 1), &[one, factor]);

    let phases = if layers == 1 { 4 } else { 2 };
    let (l, m) = match (mode == CodebookMode::Two && layers <= 2, n2 > 1) {
        (false, _) => (i11, i12),
        (true, true) => (2 * i11 + [0, 1, 0, 1][i2 / phases], 2 * i12 + [0, 0, 1, 1][i2 / phases]),
        (true, false) => (2 * i11 + i2 / phases, 0),
    };
    let phi = turn((i2 % phases) as f64 / 4.0);
    if matches!(layers, 3 | 4) && 2 * n1 * n2 >= 16 {
        let theta = turn(i13 as f64 / 8.0);
        let columns = [
            [one, theta, phi, phi * theta],
            [one, -theta, phi, -phi * theta],
            [one, theta, -phi, -phi * theta],
            [one, -theta, -phi, phi * theta],
        ];
        return columns[..layers].iter().map(|factors| stack(&beam(l, m, 2), factors)).collect();
    }
    let (k1, k2) = match layers {
        2 if n2 == 1 => ([0, O, 2 * O, 3 * O], [0; 4]),
        2 if n1 == n2 => ([0, O, 0, O], [0, 0, O, O]),
        2 => ([0, O, 0, 2 * O], [0, 0, O, 0]),
        _ if n2 == 1 => ([O, 2 * O, 3 * O, 4 * O], [0; 4]),
        _ => ([O, 0, O, 2 * O], [0, O, O, 0]),
    };
    let a = (l, m);
    let b = if layers <= 4 { (l + k1[i13], m + k2[i13]) } else { (l + O, m) };
    let (c, d) = match (n2, layers) {
        (1, _) => ((l + 2 * O, 0), (l + 3 * O, 0)),
        (_, ..=6) => ((l + O, m + O), a),
        _ => ((l, m + O), (l + O, m + O)),
    };
    let columns = match layers {
        1 => vec![(a, phi)],
        2 => vec![(a, phi), (b, -phi)],
        3 => vec![(a, phi), (b, phi), (a, -phi)],
        4 => vec![(a, phi), (b, phi), (a, -phi), (b, -phi)],
        5 => vec![(a, phi), (a, -phi), (b, one), (b, -one), (c, one)],
        6 => vec![(a, phi), (a, -phi), (b, phi), (b, -phi), (c, one), (c, -one)],
        7 => vec![(a, phi), (a, -phi), (b, phi), (c, one), (c, -one), (d, one), (d, -one)],
        _ => vec![(a, phi), (a, -phi), (b, phi), (b, -phi), (c, one), (c, -one), (d, one), (d, -one)],
    };
    columns.into_iter().map(|(beam, factor)| column(beam, factor)).collect()
}

#[test]
fn every_codebook_has_the_matrices_of_its_table_with_orthogonal_layers() {
    for (n1, n2) in SHAPES {
        let ports = 2 * n1 * n2;
        let kinds = (1..=ports.min(8)).map(|layers| (layers, CodebookMode::One));
        for (layers, mode) in kinds.chain((1..=3).map(|layers| (layers, CodebookMode::Two))) {
            let codebook = Type1Codebook::new(n1, n2, layers, mode).unwrap();
            // The step has no factor in common with any index's count.
            for (index, matrix) in codebook.matrices().enumerate().step_by(7) {
                let pmi = codebook.pmi(index);
                assert_eq!(codebook.index([pmi.i11, pmi.i12, pmi.i13, pmi.i2]), Some(index));
                let columns = literal((n1, n2), layers, mode, pmi);
                let due = (0..ports).flat_map(|port| columns.iter().map(move |column| column[port]));
                assert_close(
                    matrix,
                    &due.map(|weight| weight / ((ports * layers) as f64).sqrt()).collect::<Vec<_>>(),
                    1e-6,
                );
                let rows = widen(matrix);
                for other in 1..layers {
                    let product: Complex64 =
                        rows.chunks(layers).map(|row| row[other] * row[index % other].conj()).sum();
                    assert!(product.norm() < 1e-6, "({n1}, {n2}), {layers}, {pmi:?}");
                }
            }
        }
    }
}

#[test]
fn the_indices_have_the_ranges_of_the_tables() {
    use CodebookMode::{One, Two};
    let cases = [
        ((1, 1), 1, Two, [1, 1, 1, 4]),
        ((1, 1), 2, One, [1, 1, 1, 2]),
        ((2, 1), 2, One, [8, 1, 2, 2]),
        ((2, 1), 2, Two, [4, 1, 2, 8]),
        ((2, 1), 4, One, [8, 1, 1, 2]),
        ((2, 2), 3, One, [8, 8, 3, 2]),
        ((2, 2), 8, One, [8, 8, 1, 2]),
        ((4, 1), 3, Two, [16, 1, 3, 2]),
        ((4, 1), 6, One, [16, 1, 1, 2]),
        ((4, 1), 7, One, [8, 1, 1, 2]),
        ((3, 2), 1, Two, [6, 4, 1, 16]),
        ((3, 2), 4, One, [12, 8, 4, 2]),
        ((3, 2), 7, One, [12, 4, 1, 2]),
        ((6, 1), 3, One, [24, 1, 4, 2]),
        ((6, 1), 8, One, [24, 1, 1, 2]),
        ((8, 1), 4, One, [16, 1, 4, 2]),
        ((4, 3), 3, One, [8, 12, 4, 2]),
        ((4, 3), 8, One, [16, 12, 1, 2]),
        ((4, 4), 2, One, [16, 16, 4, 2]),
        ((16, 1), 1, One, [64, 1, 1, 4]),
    ];
    for ((n1, n2), layers, mode, counts) in cases {
        let codebook = Type1Codebook::new(n1, n2, layers, mode).unwrap();
        let last = codebook.pmi(codebook.matrices().len() - 1);
        assert_eq!(
            [last.i11, last.i12, last.i13, last.i2].map(|index| index + 1),
            counts,
            "({n1}, {n2}), {layers}"
        );
        assert_eq!(codebook.index([0, 0, 0, counts[3]]), None);
    }
    let refusal = |result: Result<Type1Codebook, _>| nrwave_phy::ConfigError::to_string(&result.unwrap_err());
    assert!(refusal(Type1Codebook::new(2, 4, 1, One)).contains("(4, 2)"));
    assert!(refusal(Type1Codebook::new(2, 1, 5, One)).contains("1 to 4"));
    assert!(refusal(Type1Codebook::for_ports(6, 1, 1, One)).contains("24 or 32"));
    assert!(refusal(Type1Codebook::for_ports(24, 4, 1, One)).contains("use 3, 2 or 1"));
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn outside_matrices() {
    let cases: Value =
        std::fs::read_to_string(data_path("ocudu/type1-codebook.json")).unwrap().parse().unwrap();
    assert!(!cases.as_array().unwrap().is_empty());
    for case in cases.as_array().unwrap() {
        let number = |key: &str| case[key].as_u64().map(|value| value as usize);
        let [n1, n2, layers] = ["N1", "N2", "layers"].map(|key| number(key).unwrap_or(1));
        let [i11, i12, i13, i2, on_two_ports] =
            ["i11", "i12", "i13", "i2", "codebook_index"].map(|key| number(key).unwrap_or(0));
        let codebook = Type1Codebook::new(n1, n2, layers, CodebookMode::One).unwrap();
        let weights = case["W"].as_array().unwrap().iter().flat_map(|row| row.as_array().unwrap());
        let due: Vec<_> = weights
            .map(|parts| Complex64::new(parts[0].as_f64().unwrap(), parts[1].as_f64().unwrap()))
            .collect();
        assert_close(
            codebook.matrix(codebook.index([i11, i12, i13, i2 + on_two_ports]).unwrap()),
            &due,
            2e-6,
        );
    }
}
