//! The PUSCH's receiver, through channels that the tests apply element by element.

use nrwave_phy::Complex32;
use nrwave_phy::bits::Bits;
use nrwave_phy::channel::pusch::{
    Pusch, PuschCode, PuschCoding, PuschConfig, PuschPayload, PuschPtrs, PuschScratch,
};
use nrwave_phy::channel::{Receiver, TransmitScratch};
use nrwave_phy::dsp::phasor;
use nrwave_phy::grid::Grid;
use nrwave_phy::modulation::{Constellation, Modulation};
use nrwave_phy::transport::{McsTable, SoftBuffer, UplinkMcs};

use super::{Dice, Setup, blocks, cell, encode, random_payload, transmit};
use crate::receive::{mix, through, wrong_bits};
use crate::support::random_bits;

fn decode(code: &PuschCode, receiver: &Receiver) -> Option<PuschPayload> {
    let (mut payload, mut scratch) = (PuschPayload::default(), PuschScratch::default());
    code.decode(receiver.llrs(0), 0, &mut SoftBuffer::default(), &mut payload, &mut scratch)
        .is_good()
        .then_some(payload)
}

#[test]
fn any_pusch_is_received_and_rebuilt() {
    let (mut receiver, mut scratch) = (Receiver::new(&cell()), TransmitScratch::default());
    let mut decoded = 0;
    for (index, (setup, pusch, layout)) in Setup::any(150).enumerate() {
        let code = setup.any_code(&pusch, &layout, &mut Dice::new(index));
        let uncoded = || random_bits(3, pusch.bits(&layout)).into_iter().collect();
        let codeword: Bits =
            code.as_ref().map_or_else(uncoded, |code| encode(code, &random_payload(code), 0));
        let (sent, ports) =
            (transmit(&pusch, &layout, setup.slot, codeword.clone()), pusch.ports() + index % 2);
        // Each hop has a channel of its own.
        let hop = |symbol: usize| usize::from(!layout.hops()[0].symbols().contains(&symbol));
        let received =
            through(&sent, ports, 1e-4, |port, antenna, symbol, _| mix(ports, port, antenna, hop(symbol)));
        pusch.receive(&layout, code.as_ref(), setup.slot, &received, &mut receiver);
        assert_eq!(wrong_bits(receiver.llrs(0), &codeword), 0, "{setup:?}");
        assert!((receiver.dmrs_ratio_db() - setup.config.dmrs.boost_db()).abs() < 0.05, "{setup:?}");
        // One or two bits of HARQ-ACK can overwrite too much of CSI part 2 or the block.
        let is_decodable = |code: &PuschCode| {
            let ([.., csi2, block], uci) = (code.sent_bits(), code.uci());
            2 * code.tbs() <= block && uci.csi2.as_ref().is_none_or(|code| code.coded_len() == csi2)
        };
        if let Some(code) = code.filter(is_decodable) {
            decoded += 1;
            assert!(
                decode(&code, &receiver) == Some(random_payload(&code)),
                "{:?} on {setup:?}",
                code.coding()
            );
        }

        let [mut ideal, mut decided] = [(); 2].map(|()| Grid::new(&cell(), pusch.layers()));
        pusch.write_codeword(&layout, setup.slot, 0, &mut codeword.clone(), &mut ideal, &mut scratch);
        pusch.write_decisions(&layout, setup.slot, 0, receiver.symbols(0), &mut decided, &mut scratch);
        for layer in 0..pusch.layers() {
            assert!(
                ideal.port(layer).iter().zip(decided.port(layer)).all(|(a, b)| (a - b).norm() < 1e-5),
                "{setup:?}"
            );
        }
    }
    assert!(decoded >= 30, "{decoded}");
}

fn precoded(modulation: Constellation) -> PuschConfig {
    let mut config = PuschConfig::default();
    (config.modulation, config.transform_precoding) = (modulation, true);
    config
}

/// The power of the error in the received symbols, and the mean that their SINR claims.
fn error_power(config: &PuschConfig, rms: f32, channel: impl Fn(usize, usize) -> Complex32) -> (f32, f32) {
    let pusch = Pusch::new(&cell(), config.clone()).unwrap();
    let layout = pusch.layout(0..14, &blocks(3, 48)).unwrap();
    let sent = transmit(&pusch, &layout, 3, random_bits(1, pusch.bits(&layout)).into_iter().collect());
    let [mut clean, mut receiver] = [(); 2].map(|()| Receiver::new(&cell()));
    pusch.receive(&layout, None, 3, &sent, &mut clean);
    pusch.receive(
        &layout,
        None,
        3,
        &through(&sent, 1, rms, |_, _, symbol, k| channel(symbol, k)),
        &mut receiver,
    );
    let count = clean.symbols(0).len() as f32;
    let error: f32 = clean.symbols(0).iter().zip(receiver.symbols(0)).map(|(a, b)| (a - b).norm_sqr()).sum();
    (error / count, receiver.sinr(0).iter().map(|sinr| sinr.recip()).sum::<f32>() / count)
}

#[test]
fn transform_precoding_through_nulls_reaches_the_mmse_bound() {
    let channel = |_, k: usize| (phasor(k as f64 / 192.0) + 1.0) * std::f32::consts::FRAC_1_SQRT_2;
    let lost = (0..576).map(|k| 1.0 / (1.0 + channel(0, k).norm_sqr() / 0.01)).sum::<f32>() / 576.0;
    let mut newer = precoded(Constellation::Pi2Bpsk);
    newer.dmrs.low_papr = true;
    for config in [precoded(Modulation::Qpsk.into()), newer] {
        let (error, claimed) = error_power(&config, 0.1, channel);
        let bound = lost / (1.0 - lost);
        assert!(
            (0.9..1.25).contains(&(error / bound)) && (0.8..1.25).contains(&(claimed / error)),
            "{error} {claimed} {bound}"
        );
    }
}

#[test]
fn the_uneven_dmrs_of_pi2_bpsk_serves_as_well_as_the_even_one() {
    let mut config = precoded(Constellation::Pi2Bpsk);
    for rms in [0.0, 0.1, 1.0] {
        let [even, uneven] = [false, true].map(|low_papr| {
            config.dmrs.low_papr = low_papr;
            error_power(&config, rms, |_, k| phasor(k as f64 / 300.0) * 0.3 + 1.0).0
        });
        assert!(uneven < 1.1 * even + 1e-6, "{uneven}, and {even} with pilots of one magnitude");
    }
}

#[test]
fn the_ptrs_takes_out_each_symbols_phase() {
    let wander = |symbol: usize, _| Complex32::cis(0.2 * (symbol as f32 * 2.1).sin());
    for transform_precoding in [false, true] {
        let mut config = precoded(Modulation::Qam64.into());
        (config.transform_precoding, config.dmrs.additional_position) = (transform_precoding, 0);
        assert!(error_power(&config, 0.01, wander).0 > 0.01);
        config.ptrs = Some(PuschPtrs::default());
        let (error, _) = error_power(&config, 0.01, wander);
        assert!(error < 1.5e-4, "{error} with transform precoding {transform_precoding}");
    }
}

#[test]
fn the_dmrs_ratio_is_measured() {
    for (transform_precoding, sent_db) in [(false, 0.0), (false, -3.0), (true, 0.0)] {
        let mut config = precoded(Modulation::Qam256.into());
        config.transform_precoding = transform_precoding;
        let expected = Pusch::new(&cell(), config.clone()).unwrap();
        config.dmrs.power_db = Some(sent_db);
        let layout = expected.hopping_layout(0..14, [&blocks(3, 6), &blocks(30, 6)]).unwrap();
        // These two bits put a twentieth of the symbols on the corners.
        let mut coding = PuschCoding::new(UplinkMcs::new(McsTable::Qam256, 20).unwrap());
        (coding.uci.sizes.harq_ack, coding.uci.beta_offsets.harq_ack) = (2, 126.0);
        let code = PuschCode::new(&expected, &layout, &coding).unwrap();
        let sent = transmit(
            &Pusch::new(&cell(), config).unwrap(),
            &layout,
            1,
            encode(&code, &random_payload(&code), 0),
        );
        let mut receiver = Receiver::new(&cell());
        expected.receive(
            &layout,
            Some(&code),
            1,
            &through(&sent, 2, 0.005, |port, _, _, _| mix(2, port, 0, 5)),
            &mut receiver,
        );
        assert!((receiver.dmrs_ratio_db() - sent_db).abs() < 0.02, "{}", receiver.dmrs_ratio_db());
        assert!(decode(&code, &receiver) == Some(random_payload(&code)));
    }
}

#[test]
fn silence_and_wild_values_do_not_decode() {
    let mut config = precoded(Constellation::Pi2Bpsk);
    (config.dmrs.low_papr, config.ptrs) = (true, Some(PuschPtrs::default()));
    let pusch = Pusch::new(&cell(), config).unwrap();
    let layout = pusch.layout(0..14, &blocks(3, 5)).unwrap();
    let coding = PuschCoding::new(UplinkMcs::transform_precoded(McsTable::Qam64, 1, true).unwrap());
    let (code, mut receiver) = (PuschCode::new(&pusch, &layout, &coding).unwrap(), Receiver::new(&cell()));
    for rms in [0.0, 1.0, 1e30, f32::NAN] {
        pusch.receive(
            &layout,
            Some(&code),
            0,
            &through(&Grid::new(&cell(), 1), 1, rms, |_, _, _, _| Complex32::ONE),
            &mut receiver,
        );
        assert!(decode(&code, &receiver).is_none(), "{rms}");
    }
}
