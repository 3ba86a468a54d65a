//! The Type I single-panel codebooks (TS 38.214 5.2.2.2.1).

use crate::dsp::phasor;
use crate::{Complex32, ConfigError};

const CLAUSE: &str = "TS 38.214 5.2.2.2.1";
/// (N1, N2) of table 5.2.2.2.1-2, and (1, 1) for two ports.
const SHAPES: [[usize; 2]; 14] = [
    [1, 1],
    [2, 1],
    [2, 2],
    [4, 1],
    [3, 2],
    [6, 1],
    [4, 2],
    [8, 1],
    [4, 3],
    [6, 2],
    [12, 1],
    [4, 4],
    [8, 2],
    [16, 1],
];
/// O1, and O2 where N2 is above 1.
const OVERSAMPLING: usize = 4;

/// `codebookMode`, which matters for one and two layers on four ports or more.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum CodebookMode {
    /// i1 chooses a beam.
    #[default]
    One,
    /// i1 chooses four neighbouring beams, and i2 one of them.
    Two,
}

/// The indices of a precoder. Those that a codebook lacks are 0; on two ports `i2` is the codebook index.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Pmi {
    /// The beam along N1.
    pub i11: usize,
    /// The beam along N2.
    pub i12: usize,
    /// With 2 to 4 layers, how the second beam lies to the first.
    pub i13: usize,
    /// The phase between the polarisations, and in mode 2 the beam within the group.
    pub i2: usize,
}

/// The precoders for one array and one number of layers. Each has unit power in all.
///
/// ```
/// use nrwave_phy::csi::{CodebookMode, Type1Codebook};
///
/// let codebook = Type1Codebook::new(4, 1, 2, CodebookMode::One)?;
/// assert_eq!((codebook.ports(), codebook.matrices().len()), (8, 128));
/// assert_eq!((codebook.pmi(127).i11, codebook.matrix(127).len()), (15, 8 * 2));
/// # Ok::<(), nrwave_phy::ConfigError>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Type1Codebook {
    ports: usize,
    layers: usize,
    /// The values that each of i11, i12, i13 and i2 takes.
    counts: [usize; 4],
    /// As `[matrix][port][layer]`.
    weights: Vec<Complex32>,
}

impl Type1Codebook {
    /// For 2 `n1` `n2` ports. Two ports have `n1` = `n2` = 1.
    pub fn new(n1: usize, n2: usize, layers: usize, mode: CodebookMode) -> Result<Self, ConfigError> {
        if !SHAPES.contains(&[n1, n2]) {
            let shapes = crate::error::alternatives(&SHAPES.map(|[n1, n2]| format!("({n1}, {n2})")));
            return Err(ConfigError::new(
                "n1",
                format!("({n1}, {n2}) is no (N1, N2); use {shapes} ({CLAUSE})"),
            ));
        }
        let ports = 2 * n1 * n2;
        ConfigError::check_range("layers", layers, 1..=ports.min(8), &format!("on {ports} ports; {CLAUSE}"))?;
        let table =
            Table { n1, n2, layers, has_groups: mode == CodebookMode::Two && layers <= 2 && ports > 2 };
        let mut codebook = Self { ports, layers, counts: table.counts(), weights: Vec::new() };
        let scale = ((ports * layers) as f32).sqrt().recip();
        for index in 0..codebook.counts.iter().product() {
            let pmi = codebook.pmi(index);
            let places = (0..ports).flat_map(|port| (0..layers).map(move |layer| (port, layer)));
            codebook
                .weights
                .extend(places.map(|(port, layer)| phasor(table.turns(pmi, port, layer)) * scale));
        }
        Ok(codebook)
    }

    /// For `ports` in `rows` (N2) of cross-polarised pairs. One port has the single precoder 1 (5.2.2.5.1).
    pub fn for_ports(
        ports: usize,
        rows: usize,
        layers: usize,
        mode: CodebookMode,
    ) -> Result<Self, ConfigError> {
        ConfigError::check_among("ports", ports, &[1, 2, 4, 8, 12, 16, 24, 32], CLAUSE)?;
        let allowed = SHAPES.iter().filter(|[n1, n2]| 2 * n1 * n2 == ports.max(2)).map(|[_, n2]| *n2);
        ConfigError::check_among(
            "rows",
            rows,
            &allowed.collect::<Vec<_>>(),
            &format!("N2 of {ports} ports; {CLAUSE}"),
        )?;
        if ports > 1 {
            return Self::new(ports / 2 / rows, rows, layers, mode);
        }
        ConfigError::check_range("layers", layers, 1..=1, "on one port")?;
        Ok(Self { ports, layers, counts: [1; 4], weights: vec![Complex32::ONE] })
    }

    /// The number of antenna ports.
    pub fn ports(&self) -> usize {
        self.ports
    }

    /// The number of layers.
    pub fn layers(&self) -> usize {
        self.layers
    }

    /// Every matrix as `[port][layer]`, by i11, then i12, then i13, with i2 counting fastest.
    pub fn matrices(&self) -> impl ExactSizeIterator<Item = &[Complex32]> {
        self.weights.chunks_exact(self.ports * self.layers)
    }

    /// Number `index` of the [`matrices`](Self::matrices).
    ///
    /// # Panics
    /// If there are not so many.
    pub fn matrix(&self, index: usize) -> &[Complex32] {
        &self.weights[index * self.ports * self.layers..][..self.ports * self.layers]
    }

    /// The indices of matrix number `index`.
    pub fn pmi(&self, index: usize) -> Pmi {
        let [_, i12, i13, i2] = self.counts;
        Pmi {
            i11: index / i2 / i13 / i12,
            i12: index / i2 / i13 % i12,
            i13: index / i2 % i13,
            i2: index % i2,
        }
    }

    /// The number of the matrix with `[i11, i12, i13, i2]`, if there is one.
    pub fn index(&self, indices: [usize; 4]) -> Option<usize> {
        let mut digits = indices.into_iter().zip(self.counts);
        digits.try_fold(0, |number, (index, count)| (index < count).then(|| number * count + index))
    }

    /// The matrices that share one i1.
    pub(super) fn i2_count(&self) -> usize {
        self.counts[3]
    }
}

/// One of tables 5.2.2.2.1-1 and -5 to -12.
struct Table {
    n1: usize,
    n2: usize,
    layers: usize,
    /// Whether mode 2 applies.
    has_groups: bool,
}

/// A layer's beam (0 for v of l and m, 1 for the primed one, and so on), and the factor of its second polarisation.
#[derive(Clone, Copy)]
enum Column {
    Phi(usize),
    MinusPhi(usize),
    One(usize),
    MinusOne(usize),
}

/// For 1 to 8 layers.
const COLUMNS: [&[Column]; 8] = {
    use Column::*;
    [
        &[Phi(0)],
        &[Phi(0), MinusPhi(1)],
        &[Phi(0), Phi(1), MinusPhi(0)],
        &[Phi(0), Phi(1), MinusPhi(0), MinusPhi(1)],
        &[Phi(0), MinusPhi(0), One(1), MinusOne(1), One(2)],
        &[Phi(0), MinusPhi(0), Phi(1), MinusPhi(1), One(2), MinusOne(2)],
        &[Phi(0), MinusPhi(0), Phi(1), One(2), MinusOne(2), One(3), MinusOne(3)],
        &[Phi(0), MinusPhi(0), Phi(1), MinusPhi(1), One(2), MinusOne(2), One(3), MinusOne(3)],
    ]
};

impl Table {
    /// Whether each polarisation is split into two halves with one beam: 3 or 4 layers on 16 ports or more.
    fn has_halves(&self) -> bool {
        matches!(self.layers, 3 | 4) && self.n1 * self.n2 >= 8
    }

    /// k1 / O1 and k2 / O2 for each i13 (tables 5.2.2.2.1-3 and -4).
    fn second_beams(&self) -> &'static [[usize; 2]] {
        match (self.layers, self.n1, self.n2) {
            (2, 2, 1) => &[[0, 0], [1, 0]],
            (2, 3.., 1) => &[[0, 0], [1, 0], [2, 0], [3, 0]],
            (2, n1, 2..) if n1 == self.n2 => &[[0, 0], [1, 0], [0, 1], [1, 1]],
            (2, _, 2..) => &[[0, 0], [1, 0], [0, 1], [2, 0]],
            (3 | 4, 2, 1) => &[[1, 0]],
            (3 | 4, 4, 1) => &[[1, 0], [2, 0], [3, 0]],
            (3 | 4, 6, 1) => &[[1, 0], [2, 0], [3, 0], [4, 0]],
            (3 | 4, 2, 2) => &[[1, 0], [0, 1], [1, 1]],
            (3 | 4, 3, 2) => &[[1, 0], [0, 1], [1, 1], [2, 0]],
            _ => &[[0, 0]],
        }
    }

    /// The values of n.
    fn phases(&self) -> usize {
        if self.layers == 1 { 4 } else { 2 }
    }

    fn counts(&self) -> [usize; 4] {
        let [along_n1, along_n2] = [self.n1, self.n2].map(|n| if n > 1 { n * OVERSAMPLING } else { 1 });
        let i13 = self.second_beams().len();
        match (self.layers, self.n1, self.n2) {
            _ if self.has_groups => [along_n1 / 2, along_n2.div_ceil(2), i13, 4 * self.phases()],
            _ if self.has_halves() => [along_n1 / 2, along_n2, 4, 2],
            (7 | 8, 4, 1) => [along_n1 / 2, 1, 1, 2],
            (7 | 8, 3.., 2) => [along_n1, along_n2 / 2, 1, 2],
            _ => [along_n1, along_n2, i13, self.phases()],
        }
    }

    /// l and m of beam number `beam` of a matrix.
    fn beam(&self, pmi: Pmi, beam: usize) -> [usize; 2] {
        let within_group = pmi.i2 / self.phases();
        let [l, m] = match (self.has_groups, self.n2) {
            (false, _) => [pmi.i11, pmi.i12],
            (true, 1) => [2 * pmi.i11 + within_group, 0],
            (true, _) => [2 * pmi.i11 + within_group % 2, 2 * pmi.i12 + within_group / 2],
        };
        let [k1, k2] = match (self.layers, self.n2) {
            (..=4, _) => [[0, 0], self.second_beams()[pmi.i13]][beam],
            (_, 1) => [beam, 0],
            (5 | 6, _) => [[0, 0], [1, 0], [1, 1]][beam],
            _ => [beam % 2, beam / 2],
        };
        [l + k1 * OVERSAMPLING, m + k2 * OVERSAMPLING]
    }

    /// The phase of one weight. All have the same magnitude.
    fn turns(&self, pmi: Pmi, port: usize, layer: usize) -> f64 {
        let polarization = (port / (self.n1 * self.n2)) as f64;
        let column = port / self.n2 % self.n1;
        let phi = (pmi.i2 % self.phases()) as f64 / 4.0;
        let steering = |[l, m]: [usize; 2], column: usize| {
            let along =
                |index: usize, place: usize, n: usize| (index * place) as f64 / (OVERSAMPLING * n) as f64;
            along(l, column, self.n1) + along(m, port % self.n2, self.n2)
        };
        if self.has_halves() {
            // The layers' signs are those of a Hadamard matrix.
            let theta = pmi.i13 as f64 / 8.0 + (layer % 2) as f64 / 2.0;
            let half = (2 * column / self.n1) as f64;
            let beam = steering([2 * pmi.i11, pmi.i12], column % (self.n1 / 2));
            return beam + half * theta + polarization * (phi + (layer / 2) as f64 / 2.0);
        }
        let (beam, factor) = match COLUMNS[self.layers - 1][layer] {
            Column::Phi(beam) => (beam, phi),
            Column::MinusPhi(beam) => (beam, phi + 0.5),
            Column::One(beam) => (beam, 0.0),
            Column::MinusOne(beam) => (beam, 0.5),
        };
        steering(self.beam(pmi, beam), column) + polarization * factor
    }
}
