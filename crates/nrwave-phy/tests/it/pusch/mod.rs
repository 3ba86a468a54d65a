//! The PUSCH against outside vectors and a literal model, and its receiver.

mod codebook_tables;
mod eight_ports;
mod literal;
mod receive;
mod spread;
mod tables;
mod transmit;
mod vectors;

use std::ops::Range;

use nrwave_phy::bits::Bits;
use nrwave_phy::carrier::Crb;
use nrwave_phy::channel::TransmitScratch;
use nrwave_phy::channel::pusch::{
    Codebook, Pusch, PuschCode, PuschCoding, PuschConfig, PuschLayout, PuschPayload, PuschPtrs, PuschScratch,
    UciParts,
};
use nrwave_phy::grid::Grid;
use nrwave_phy::modulation::Constellation;
use nrwave_phy::reference::{DmrsType, MappingType};
use nrwave_phy::transport::{McsTable, UplinkMcs};
use nrwave_phy::{Complex32, ConfigError};
use num_complex::Complex64;

use self::literal::{Elements, Model};
use crate::modulation::MODULATIONS;
use crate::receive::cell;
use crate::support::{noise, random_bits, widen};

fn blocks(first: usize, count: usize) -> Vec<Crb> {
    (first..first + count).map(Crb).collect()
}

fn encode(code: &PuschCode, payload: &PuschPayload, rv: usize) -> Bits {
    let mut codeword = Bits::new();
    code.encode(payload, rv, &mut codeword, &mut PuschScratch::default());
    codeword
}

fn transmit(pusch: &Pusch, layout: &PuschLayout, slot: usize, mut codeword: Bits) -> Grid {
    let mut grid = Grid::new(pusch.carrier(), pusch.ports());
    pusch.transmit(layout, slot, &mut codeword, &mut grid, &mut TransmitScratch::default());
    grid
}

fn random_payload(code: &PuschCode) -> PuschPayload {
    let bits = |len: usize| random_bits(len as u64, len).into_iter().collect();
    let mut payload = PuschPayload::default();
    payload.block = bits(code.tbs());
    payload.uci.iter_mut().zip(code.coding().uci.sizes.iter()).for_each(|(part, &size)| *part = bits(size));
    payload
}

/// Seeded choices.
struct Dice(std::vec::IntoIter<Complex32>);

impl Dice {
    fn new(seed: usize) -> Self {
        Self(noise(seed as u64, 64).into_iter())
    }

    fn below(&mut self, count: usize) -> usize {
        ((self.0.next().unwrap().re + 1.0) * 4e6) as usize % count
    }

    fn among<T: Copy>(&mut self, values: &[T]) -> T {
        values[self.below(values.len())]
    }

    fn one_in(&mut self, count: usize) -> bool {
        self.below(count) == 0
    }
}

/// One transmission on [`cell`].
#[derive(Debug)]
struct Setup {
    config: PuschConfig,
    symbols: Range<usize>,
    hops: Vec<Vec<Crb>>,
    slot: usize,
}

impl Setup {
    fn build(&self) -> Result<(Pusch, PuschLayout), ConfigError> {
        let pusch = Pusch::new(&cell(), self.config.clone())?;
        let layout = match &self.hops[..] {
            [first, second] => pusch.hopping_layout(self.symbols.clone(), [first, second]),
            hops => pusch.layout(self.symbols.clone(), &hops[0]),
        };
        Ok((pusch, layout?))
    }

    fn model(&self) -> Model<'_> {
        let hops = self.hops.iter().map(|blocks| blocks.iter().map(|block| block.0).collect()).collect();
        Model { config: &self.config, slot: self.slot, symbols: self.symbols.clone(), hops, guard: 0 }
    }

    /// Checks that `grid` holds `layers`, precoded and at their level.
    fn assert_grid(&self, layers: &Elements, grid: &Grid) {
        let config = &self.config;
        let matrix = config
            .codebook
            .map(|own| own.matrix(config.dmrs.ports.len(), config.transform_precoding).unwrap());
        let (level, width) = (10f64.powf(config.power_db / 20.0), grid.subcarriers());
        for port in 0..grid.ports() {
            let mut expected = vec![Complex64::ZERO; 14 * width];
            let weights = matrix.as_ref().map(|matrix| widen(&matrix[port]));
            for (&(l, k), values) in layers {
                let precoded = weights
                    .as_ref()
                    .map_or(values[port], |row| row.iter().zip(values).map(|(w, y)| w * y).sum());
                expected[l * width + k - 12 * cell().blocks().start().0] = level * precoded;
            }
            let worst =
                widen(grid.port(port)).iter().zip(expected).map(|(a, b)| (a - b).norm()).fold(0.0, f64::max);
            assert!(worst < 2e-5, "{worst} on port {port} of {self:?}");
        }
    }

    /// `count` that the standard allows.
    fn any(count: usize) -> impl Iterator<Item = (Self, Pusch, PuschLayout)> {
        let setups = (1000..).map(|seed| Self::draw(&mut Dice::new(seed)));
        setups
            .filter_map(|setup| setup.build().ok().map(|(pusch, layout)| (setup, pusch, layout)))
            .take(count)
    }

    fn draw(dice: &mut Dice) -> Self {
        let (mut config, precoded) = (PuschConfig::default(), dice.one_in(3));
        (config.rnti.0, config.scrambling_id) = (dice.below(65536) as u16, dice.below(1024) as u16);
        (config.transform_precoding, config.power_db) = (precoded, dice.among(&[0.0, -2.5]));
        config.modulation = if precoded && dice.one_in(3) {
            Constellation::Pi2Bpsk
        } else {
            dice.among(&MODULATIONS[..4]).into()
        };
        config.mapping_type = dice.among(&[MappingType::A, MappingType::B]);
        let (dmrs, layers) = (&mut config.dmrs, if precoded { 1 } else { 1 + dice.below(4) });
        (dmrs.type_a_position, dmrs.length) = (dice.among(&[2, 3]), dice.among(&[1, 1, 2]));
        dmrs.additional_position = dice.below(4 / dmrs.length);
        dmrs.scrambling_ids = [(); 2].map(|()| dice.below(65536) as u16);
        (dmrs.n_scid, dmrs.low_papr, dmrs.enhanced) =
            (dice.one_in(2), dice.one_in(2), !precoded && dice.one_in(3));
        let groups = if precoded { 2 } else { dice.among(&[2, 3]) };
        dmrs.config_type = if groups == 2 { DmrsType::Type1 } else { DmrsType::Type2 };
        dmrs.cdm_groups_without_data = if precoded { 2 } else { groups - dice.below(2) };
        let covers: Vec<usize> =
            (0..4).filter(|cover| cover % 2 < dmrs.length && (*cover < 2 || dmrs.enhanced)).collect();
        let used = 2 * dmrs.cdm_groups_without_data;
        let mut ports: Vec<usize> =
            covers.iter().flat_map(|cover| (0..used).map(move |p| 1000 + 2 * groups * cover + p)).collect();
        dmrs.ports = (0..layers.min(ports.len())).map(|_| ports.remove(dice.below(ports.len()))).collect();
        config.n_pusch_id = dice.below(1008) as u16;
        (config.group_hopping, config.sequence_hopping) =
            dice.among(&[(false, false), (precoded, false), (false, precoded)]);
        let antenna_ports = dice.among(&[2, 4]);
        let tpmis = if antenna_ports == 2 { [6, 3, 1, 1] } else { [28, 22, 7, 5] };
        config.codebook = dice.one_in(2).then(|| Codebook::new(antenna_ports, dice.below(tpmis[layers - 1])));
        config.ptrs = dice.one_in(2).then(|| {
            let mut ptrs = PuschPtrs::default();
            (ptrs.pattern.time_density, ptrs.pattern.frequency_density) =
                (dice.among(&[1, 1, 2, 4]), dice.among(&[2, 4]));
            (ptrs.pattern.element_offset, ptrs.power) = (dice.below(4), dice.below(2));
            ptrs.layers = (0..dice.among(&[1, 1, 2])).map(|_| dice.below(layers)).collect();
            (ptrs.groups, ptrs.samples_per_group) = dice.among(&[(2, 2), (2, 4), (4, 2), (4, 4), (8, 4)]);
            ptrs
        });

        let start = if config.mapping_type == MappingType::A { 0 } else { dice.below(6) };
        let shortened = dice.among(&[1, 4, 14 - start]);
        let symbols = start..14 - dice.below(shortened);
        let hops = match (dice.below(4), dice.among(&[1, 2, 3, 4, 5, 6, 9, 12, 15])) {
            (0, _) => vec![(3 + dice.below(5)..).step_by(5).take(10).map(Crb).collect()],
            (1, count) => vec![blocks(3 + dice.below(30), count)],
            (_, count) => (0..3 - config.dmrs.length).map(|_| blocks(3 + dice.below(30), count)).collect(),
        };
        Self { config, symbols, hops, slot: dice.below(20) }
    }

    /// A code with UCI, if what the dice choose fits.
    fn any_code(&self, pusch: &Pusch, layout: &PuschLayout, dice: &mut Dice) -> Option<PuschCode> {
        let rows = (0..28).flat_map(|index| {
            [
                UplinkMcs::transform_precoded(McsTable::Qam64, index, true),
                UplinkMcs::new(McsTable::Qam256, index),
            ]
        });
        let mut coding =
            PuschCoding::new(rows.flatten().find(|mcs| mcs.modulation() == self.config.modulation)?);
        coding.ul_sch = dice.one_in(2);
        coding.uci.sizes =
            [dice.among(&[0, 1, 2, 5, 14]), dice.among(&[0, 2, 7, 13, 30]), dice.among(&[0, 0, 1, 9, 21])]
                .into();
        coding.uci.beta_offsets =
            [dice.among(&[2.5, 12.625, 50.0]), dice.among(&[2.0, 6.25]), dice.among(&[2.25, 10.0])].into();
        coding.uci.scaling = dice.among(&[0.5, 0.65, 0.8, 1.0]);
        let UciParts { harq_ack: ack, csi1, csi2, .. } = coding.uci.sizes;
        // TS 38.212 6.3.2.1.1 gives CSI part 1 alone at least two bits of HARQ-ACK.
        let is_whole = coding.ul_sch || csi1 > 0 && (csi2 > 0 || ack >= 2);
        PuschCode::new(pusch, layout, &coding).ok().filter(|_| is_whole)
    }
}
