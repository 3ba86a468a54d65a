//! The receivers, through channels that the tests apply element by element.

use nrwave_phy::Complex32;
use nrwave_phy::bits::Bits;
use nrwave_phy::carrier::{Carrier, Crb};
use nrwave_phy::channel::pdcch::{Coreset, CoresetConfig, Interleaving, Pdcch, PdcchConfig};
use nrwave_phy::channel::pdsch::{Pdsch, PdschConfig};
use nrwave_phy::channel::ssb::{Ssb, SsbConfig};
use nrwave_phy::channel::{Receiver, TransmitScratch};
use nrwave_phy::coding::polar::PolarScratch;
use nrwave_phy::dsp::phasor;
use nrwave_phy::grid::{Grid, Reserved};
use nrwave_phy::llr;
use nrwave_phy::modulation::{Mapper, Modulation};
use nrwave_phy::reference::{DmrsType, PtrsConfig};
use nrwave_phy::sequence::Gold;
use nrwave_phy::simd::for_each_level;
use nrwave_phy::transport::BchPayload;
use nrwave_testdata::{Vectors, key};

use crate::modulation::MODULATIONS;
use crate::support::{carrier, clock, noise, random_bits};

pub fn cell() -> Carrier {
    carrier(clock(30), 3, 51)
}

/// A phase that is unrelated for each `seed`.
fn any_phase(seed: usize) -> Complex32 {
    phasor((seed * seed * 37 + seed) as f64 * 0.618_034)
}

/// The unitary DFT matrix, with other phases for each `seed`.
pub fn mix(size: usize, port: usize, layer: usize, seed: usize) -> Complex32 {
    phasor((port * layer) as f64 / size as f64) * any_phase(8 * seed + layer) / (size as f32).sqrt()
}

/// `sent` through `channel(port, layer, symbol, subcarrier)`, with noise of the RMS value `rms`.
pub fn through(
    sent: &Grid,
    ports: usize,
    rms: f32,
    channel: impl Fn(usize, usize, usize, usize) -> Complex32,
) -> Grid {
    let mut received = Grid::new(&cell(), ports);
    for (port, symbol) in (0..ports).flat_map(|port| (0..14).map(move |symbol| (port, symbol))) {
        let noise = noise((14 * port + symbol) as u64, sent.subcarriers());
        for (k, element) in received.symbol_mut(port, symbol).iter_mut().enumerate() {
            let layers = (0..sent.ports())
                .map(|layer| channel(port, layer, symbol, k) * sent.symbol(layer, symbol)[k]);
            *element = layers.sum::<Complex32>() + noise[k] * rms * 1.5f32.sqrt();
        }
    }
    received
}

pub fn wrong_bits(llrs: &[i8], bits: &Bits) -> usize {
    assert_eq!(llrs.len(), bits.len());
    llrs.iter().zip(bits.iter()).filter(|&(&llr, bit)| llr == 0 || (llr < 0) != bit).count()
}

struct Link {
    config: PdschConfig,
    sent_ratio_db: Option<f64>,
    blocks: usize,
    reserved: Reserved,
    ports: usize,
    rms: f32,
}

struct Outcome {
    evm: f32,
    wrong_bits: usize,
    receiver: Receiver,
}

impl Link {
    fn new(modulation: Modulation, layers: usize) -> Self {
        let mut config = PdschConfig::default();
        (config.modulation, config.power_db) = ([modulation; 2], -2.0);
        config.dmrs.ports = (1000..).take(layers).collect();
        if layers > 4 {
            (config.dmrs.length, config.dmrs.additional_position) = (2, 1);
        }
        Self {
            config,
            sent_ratio_db: None,
            blocks: 48,
            reserved: Reserved::new(&cell()),
            ports: layers,
            rms: 0.0,
        }
    }

    fn run(&self, channel: impl Fn(usize, usize, usize, usize) -> Complex32) -> Outcome {
        let mut sent_config = self.config.clone();
        sent_config.dmrs.power_db = self.sent_ratio_db;
        let [sender, pdsch] =
            [sent_config, self.config.clone()].map(|config| Pdsch::new(&cell(), config).unwrap());
        let blocks: Vec<Crb> = (5..5 + self.blocks).map(Crb).collect();
        let layout = pdsch.layout_around(0..14, &blocks, &self.reserved).unwrap();
        let bits = |codeword: usize| {
            random_bits(codeword as u64, pdsch.bits(&layout, codeword)).into_iter().collect()
        };
        let data: Vec<Bits> = (0..pdsch.codewords()).map(bits).collect();
        let (mut scrambled, mut sent) = (data.clone(), Grid::new(&cell(), pdsch.layers()));
        sender.transmit(&layout, 7, &mut scrambled, &mut sent, &mut TransmitScratch::default());

        let mut receiver = Receiver::new(&cell());
        pdsch.receive(&layout, 7, &through(&sent, self.ports, self.rms, channel), &mut receiver);
        let (mut evm, mut wrong) = (0f32, 0);
        for (codeword, bits) in data.iter().enumerate() {
            let mut ideal = receiver.symbols(codeword).to_vec();
            Mapper::new(self.config.modulation[codeword], 1.0).map(&scrambled[codeword], 0, &mut ideal);
            let error: f32 =
                ideal.iter().zip(receiver.symbols(codeword)).map(|(a, b)| (a - b).norm_sqr()).sum();
            assert!(error.is_finite());
            evm = evm.max((error / ideal.len() as f32).sqrt());
            wrong += wrong_bits(receiver.llrs(codeword), bits);
        }
        Outcome { evm, wrong_bits: wrong, receiver }
    }
}

/// The PRB bundle of two blocks that holds subcarrier `k`.
fn bundle(k: usize) -> usize {
    (k / 12 + 3) / 2
}

#[test]
fn every_dmrs_separates_layers_that_are_mixed_anew_in_each_bundle() {
    for (kind, groups) in [(DmrsType::Type1, 2), (DmrsType::Type2, 3)] {
        for (length, enhanced, layers) in
            [(1, false, 1), (1, false, 3), (1, false, 4), (2, false, 5), (2, false, 8), (1, true, 8)]
        {
            let mut link = Link::new(Modulation::Qam256, layers);
            let dmrs = &mut link.config.dmrs;
            (dmrs.config_type, dmrs.cdm_groups_without_data, dmrs.length, dmrs.enhanced) =
                (kind, groups, length, enhanced);
            if enhanced {
                dmrs.ports = (0..8).map(|layer| 1000 + layer % 4 + layer / 4 * 4 * groups).collect();
            }
            let outcome =
                link.run(|port, layer, _, k| mix(layers, port, layer, bundle(k)) * phasor(0.01 * k as f64));
            assert!(
                outcome.evm < 1e-4 && outcome.wrong_bits == 0,
                "{kind:?} {length} {layers}: {}",
                outcome.evm
            );
        }
    }
}

#[test]
fn noise_is_measured_and_barely_raised() {
    for_each_level(|| {
        for (layers, ports) in [(1, 1), (1, 4), (4, 4)] {
            let link = Link { rms: 0.05, ports, ..Link::new(Modulation::Qam16, layers) };
            let outcome = link.run(|port, layer, _, k| mix(ports, port, layer, bundle(k)));
            let ratio = outcome.evm / (0.05 * 10f32.powf(0.1));
            assert!((0.98..1.04).contains(&ratio), "{layers} on {ports}: {ratio}");
            assert!(
                outcome.receiver.estimate().noise().iter().all(|noise| (noise / 0.0025 - 1.0).abs() < 0.15)
            );
            assert_eq!(outcome.receiver.dmrs_ratio_db(), 3.0);
        }
    });
}

#[test]
fn echoes_and_a_drifting_phase_are_followed() {
    // An echo at -6 dB and 330 ns, whose Doppler shift is 140 Hz.
    let echo = |symbol: usize, k: usize| 1.0 + 0.5 * phasor(0.005 * symbol as f64 - 0.01 * k as f64);
    for prg_size in [Some(2), Some(4), None] {
        let mut link = Link::new(Modulation::Qam256, 2);
        link.config.prg_size = prg_size;
        let outcome =
            link.run(|port, layer, symbol, k| mix(2, port, layer, 0) * echo(symbol, k + 30 * layer));
        assert!(outcome.evm < 3e-3 && outcome.wrong_bits == 0, "{prg_size:?}: {}", outcome.evm);
    }
}

#[test]
fn echoes_are_followed_to_the_end_of_the_prefix() {
    // As amplitudes and delays in symbols, of which the prefix is 0.07: a late echo, two equal paths and an early echo.
    let profiles = [[(1.0, 0.0), (0.3, 0.065)], [(0.7, 0.0), (0.7, 0.065)], [(0.3, -0.03), (1.0, 0.0)]];
    let cases = [(1, None), (2, Some(4))].into_iter().flat_map(|link| profiles.map(|paths| (link, paths)));
    for ((layers, prg_size), paths) in cases.chain([((2, Some(2)), profiles[0])]) {
        let channel = |port: usize, layer: usize, _, k: usize| {
            let path = |&(gain, delay): &(f32, f64)| gain * phasor(-delay * (k + 5 * layer) as f64);
            mix(layers, port, layer, 0) * paths.iter().map(path).sum::<Complex32>()
        };
        let mut link = Link { rms: 0.03, ..Link::new(Modulation::Qpsk, layers) };
        link.config.prg_size = prg_size;
        let receiver = link.run(channel).receiver;
        let estimate = receiver.estimate();
        let errors =
            (24..600).map(|k| (estimate.at(0, layers - 1, 7, k) - channel(0, layers - 1, 7, k)).norm_sqr());
        let error = errors.sum::<f32>() / 576.0;
        // No worse than one pilot alone, and none of the channel passes for noise.
        assert!(error < 0.03f32.powi(2), "{layers} {prg_size:?} {paths:?}: {error}");
        assert!(
            (estimate.noise()[0] / 0.03f64.powi(2) - 1.0).abs() < 0.3,
            "{layers} {paths:?}: {:?}",
            estimate.noise()
        );
    }
}

#[test]
fn the_ptrs_removes_the_common_phase() {
    let jitter =
        |port, layer, symbol: usize, _| mix(2, port, layer, 0) * Complex32::cis(0.3 * any_phase(symbol).re);
    let mut link = Link::new(Modulation::Qam64, 2);
    assert!(link.run(jitter).evm > 0.1);
    link.config.ptrs = Some(PtrsConfig::default());
    let evm = link.run(jitter).evm;
    assert!(evm < 1e-3, "{evm}");
}

#[test]
fn the_dmrs_ratio_is_measured() {
    for modulation in MODULATIONS {
        for (blocks, ratio) in [(1, 3.0), (1, 0.0), (4, -3.0), (48, 2.8)] {
            let link = Link { blocks, sent_ratio_db: Some(ratio), ..Link::new(modulation, 1) };
            let outcome = link.run(|_, _, _, _| Complex32::new(3e-6, 4e-6));
            let measured = outcome.receiver.dmrs_ratio_db();
            assert!(
                (measured - ratio).abs() < 1e-3 && outcome.evm < 1e-4,
                "{modulation} {blocks} {ratio}: {measured}"
            );
        }
    }
    let link = Link { rms: 0.25, sent_ratio_db: Some(-3.0), ..Link::new(Modulation::Qam64, 1) };
    assert!((link.run(|_, _, _, _| Complex32::ONE).receiver.dmrs_ratio_db() + 3.0).abs() < 0.5);
}

#[test]
fn blocks_may_lack_their_dmrs() {
    let mut link = Link::new(Modulation::Qam64, 1);
    link.reserved.add_blocks(2..6, (11..31).map(Crb));
    assert!(link.run(|_, _, _, k| any_phase(bundle(k))).evm < 1e-4);

    link.config.dmrs.additional_position = 0;
    assert!(link.run(|_, _, _, _| Complex32::I).evm < 1e-4);
    let outcome = link.run(|_, _, _, k| any_phase(bundle(k)));
    // The nine bundles that have no DM-RS at all are erased in their ten symbols, and nothing else is wrong.
    assert_eq!(outcome.wrong_bits, 18 * 10 * 12 * 6);
    assert_eq!([8, 9].map(|block| outcome.receiver.estimate().is_measured(block)), [true, false]);
}

#[test]
fn silence_and_missing_ports_give_finite_results() {
    for layers in [1, 2] {
        let outcome = Link::new(Modulation::Qpsk, layers).run(|_, _, _, _| Complex32::ZERO);
        assert!(outcome.receiver.llrs(0).iter().all(|&llr| llr == 0));
    }
    let link = Link { ports: 1, ..Link::new(Modulation::Qpsk, 2) };
    assert!(link.run(|_, layer, _, _| any_phase(layer)).evm > 0.5);
    let link = Link { ports: 2, ..Link::new(Modulation::Qpsk, 1) };
    assert!(link.run(|port, _, _, _| Complex32::from(port as f32)).evm < 1e-4);
}

#[test]
fn the_pdcch_is_estimated_by_reg_bundle() {
    for (duration, size, wideband) in
        [(1, 2, false), (2, 2, false), (3, 3, false), (2, 6, false), (1, 6, false), (2, 6, true)]
    {
        let mut config = CoresetConfig::default();
        (config.id, config.duration, config.wideband_dmrs) = (1, duration, wideband);
        config.groups = [6, 12, 24, 30].map(Crb).to_vec();
        config.interleaving = Some(Interleaving::new(size, 2, None));
        let coreset = Coreset::new(&cell(), config).unwrap();
        let mut config = PdcchConfig::default();
        (config.aggregation_level, config.scrambling_id) = (4, 77);
        let pdcch = Pdcch::new(&cell(), &coreset, config).unwrap();
        let (layout, bits) =
            (pdcch.layout(0).unwrap(), random_bits(1, pdcch.bits()).into_iter().collect::<Bits>());
        let (mut sent, mut receiver) = (Grid::new(&cell(), 1), Receiver::new(&cell()));
        pdcch.transmit(&layout, 3, &mut bits.clone(), &mut sent, &mut TransmitScratch::default());
        let width = if wideband { 18 } else { size / duration };
        let received = through(&sent, 2, 0.1, |port, _, _, k| any_phase((k / 12 + 15) / width + port));
        pdcch.receive(&layout, 3, &received, &mut receiver);
        assert_eq!(wrong_bits(receiver.llrs(0), &bits), 0, "{duration} {size}");
    }
}

#[test]
fn the_pbch_is_received_between_blocks_and_when_punctured() {
    for (first_subcarrier, punctured) in [(24, false), (31, false), (47, true)] {
        let mut config = SsbConfig::default();
        (config.l_max, config.punctured, config.pss_power_db) = (8, punctured, 3.0);
        let ssb = Ssb::new(cell().cell_id(), config).unwrap();
        let mut payload = BchPayload::default();
        (payload.candidate, payload.mib.sfn) = (5, 874);
        let (mut sent, mut receiver) = (Grid::new(&cell(), 1), Receiver::new(&cell()));
        ssb.transmit(&payload, 8, first_subcarrier, &mut sent, &mut TransmitScratch::default());
        let echo = |port: usize, _, _, k: usize| any_phase(port) + 0.7 * phasor(-0.02 * k as f64);
        ssb.receive(&ssb.layout(8, first_subcarrier), 5, false, &through(&sent, 2, 1.5, echo), &mut receiver);
        assert_eq!(ssb.code().decode(receiver.llrs(0), 5, &mut PolarScratch::default()), Some(payload));
    }
}

#[test]
fn soft_bits_are_differences_of_least_distances() {
    for modulation in MODULATIONS {
        let order = modulation.bits_per_symbol();
        let (mut all, mut points) = (Bits::new(), vec![Complex32::ZERO; 1 << order]);
        (0..1 << order).for_each(|label| all.push(label, order));
        Mapper::new(modulation, 1.0).map(&all, 0, &mut points);
        let symbols: Vec<Complex32> = noise(5, 101).iter().map(|value| value * 1.4).collect();
        let sinr: Vec<f32> = (0..101).map(|n| 1.07f32.powi(n)).collect();
        let mut sequence = Bits::new();
        Gold::new(9).fill(101 * order, &mut sequence);
        for_each_level(|| {
            let mut llrs = Vec::new();
            llr::demap(modulation, &symbols, &sinr, &mut llrs);
            llr::descramble(Gold::new(9), &mut llrs, &mut Bits::new());
            for (index, &llr) in llrs.iter().enumerate() {
                let (n, bit) = (index / order, index % order);
                let least = |value: bool| {
                    let labels = (0..points.len()).filter(|label| all.get(label * order + bit) == value);
                    labels.map(|label| (symbols[n] - points[label]).norm_sqr()).fold(f32::MAX, f32::min)
                };
                let expected = 4.0 * sinr[n] * (least(!sequence.get(index)) - least(sequence.get(index)));
                assert!(
                    (f32::from(llr) - expected.clamp(-127.0, 127.0)).abs() < 0.51,
                    "{modulation} {index}"
                );
            }
        });
    }
}

#[test]
fn an_infinite_sinr_gives_sure_bits() {
    for modulation in MODULATIONS {
        let bits: Bits = random_bits(1, 200 * modulation.bits_per_symbol()).into_iter().collect();
        let (mut points, mut llrs) = (vec![Complex32::ZERO; 200], Vec::new());
        Mapper::new(modulation, 1.0).map(&bits, 0, &mut points);
        for_each_level(|| {
            llr::demap(modulation, &points, &[f32::INFINITY; 200], &mut llrs);
            assert!(
                llrs.iter().copied().eq(bits.iter().map(|bit| if bit { -127 } else { 127 })),
                "{modulation}"
            );
        });
    }
}

#[test]
#[should_panic(expected = "different carriers")]
fn a_receiver_of_another_carrier_is_refused() {
    let pdsch = Pdsch::new(&cell(), PdschConfig::default()).unwrap();
    let (layout, mut receiver) =
        (pdsch.layout(2..14, &[Crb(4)]).unwrap(), Receiver::new(&carrier(clock(30), 3, 106)));
    pdsch.receive(&layout, 0, &Grid::new(&cell(), 1), &mut receiver);
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn soft_bits_match_outside_vectors() {
    let vectors = Vectors::open("demodulation");
    for modulation in MODULATIONS {
        let case = vectors.cases().iter().find(|case| case["modulation"] == modulation.name()).unwrap();
        let (symbols, expected) =
            (vectors.complex(&key(case, "received")), vectors.floats(&key(case, "llr")));
        // The smaller scale brings the values that would saturate into range.
        for scale in [1.0, 0.05] {
            let sinr = vec![(scale / case["noise_variance"].as_f64().unwrap()) as f32; symbols.len()];
            let mut llrs = Vec::new();
            llr::demap(modulation, &symbols, &sinr, &mut llrs);
            assert_eq!(llrs.len(), expected.len());
            for (&llr, expected) in llrs.iter().zip(expected.iter()) {
                assert!(
                    (f64::from(llr) - (4.0 * scale * expected).clamp(-127.0, 127.0)).abs() < 0.51,
                    "{modulation}"
                );
            }
        }
    }
}
