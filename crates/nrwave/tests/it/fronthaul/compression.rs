//! Single blocks against annex A, and against OCUDU.

use nrwave::Complex32;
use nrwave::fronthaul::{Compression, IqFormat, Scales};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::literal::{self, Bits};

fn compressed(format: IqFormat, block: &[i64]) -> Vec<u8> {
    let elements: Vec<_> =
        block.chunks(2).map(|pair| Complex32::new(pair[0] as f32, pair[1] as f32)).collect();
    let mut bytes = Vec::new();
    format.compress(&elements, format.full_scale().recip(), &Scales::default(), &mut bytes);
    bytes
}

fn decompressed(format: IqFormat, bytes: &[u8], gain: f32) -> Vec<f64> {
    let mut block = [Complex32::ZERO; 12];
    format.decompress(bytes, gain, &Scales::default(), [&mut block].into_iter());
    block.iter().flat_map(|element| [element.re, element.im]).map(f64::from).collect()
}

#[test]
fn each_method_at_each_width_follows_annex_a() {
    let mut random = ChaCha8Rng::seed_from_u64(7);
    for name in ["none", "bfp", "block-scaling", "mu-law"] {
        for width in 1..=16 {
            let format = IqFormat { method: name.parse().unwrap(), width };
            let (width, limit) = (i64::from(width), f64::from(1 << (width - 1)));
            let most = (format.full_scale() as i64).ilog2().min(23);
            for case in 0..60 {
                let peak = 1i64 << (case % (most + 1));
                let mut block: Vec<i64> = (0..24).map(|_| random.random_range(-peak..peak)).collect();
                block[5] = [block[5], -peak, peak - 1][random.random_range(0..3)];

                let (bytes, (parameter, exact)) =
                    (compressed(format, &block), literal::compress(name, width, &block));
                let mut bits = Bits(&bytes, 0);
                assert!(name == "none" || bits.take(8) == parameter, "{format}: {block:?}");
                for exact in exact {
                    let error = bits.signed(width as usize) as f64 - exact.clamp(-limit, limit - 1.0);
                    assert!(error.abs() < 0.502, "{format}: {block:?}");
                }
                assert_eq!(bits.1, 8 * bytes.len());

                // Any samples, also those that we never send.
                let mut bytes: Vec<u8> = bytes.iter().map(|_| random.random::<u8>()).collect();
                bytes[0] = if name == "none" { bytes[0] } else { parameter as u8 };
                let expected = literal::decompress(name, width, &mut Bits(&bytes, 0));
                assert_eq!(decompressed(format, &bytes, 1.0), expected, "{format}");
            }
        }
    }
}

/// OCUDU rounds down and we to the nearest, as annex A leaves open.
#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn block_floating_point_agrees_with_ocudu() {
    let text = std::fs::read_to_string(nrwave_testdata::data_path("ocudu/oran-bfp.json")).unwrap();
    let cases: Vec<serde_json::Value> = serde_json::from_str(&text).unwrap();
    assert!(cases.len() > 10);
    for case in cases {
        let format = IqFormat { method: Compression::Bfp, width: case["udIqWidth"].as_u64().unwrap() as u8 };
        let block: Vec<i64> = serde_json::from_value(case["iq"].clone()).unwrap();
        let hex = case["prb_hex"].as_str().unwrap();
        let theirs: Vec<u8> =
            (0..hex.len()).step_by(2).map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap()).collect();
        let ours = compressed(format, &block);
        assert_eq!((ours[0], ours.len()), (theirs[0], theirs.len()), "{case}");
        let step = 1 << theirs[0];
        let floors: Vec<f64> = block.iter().map(|value| (value.div_euclid(step) * step) as f64).collect();
        assert_eq!(decompressed(format, &theirs, format.full_scale()), floors, "{case}");
        let ours = decompressed(format, &ours, format.full_scale());
        assert!(
            ours.iter().zip(floors).all(|(own, floor)| [0.0, step as f64].contains(&(own - floor))),
            "{case}"
        );
    }
}
