//! What only the open link's Rust API can be given. The Python package's tests hold its stages against NumPy.

use nrwave::link::{Estimate, HarqBuffer, Link, LinkScratch};
use nrwave::phy::bits::Bits;
use nrwave::scenario::{Payload, SignalOptions};
use nrwave::{Generator, Scenario};

use crate::support::assert_contains;

fn scenario(name: &str) -> Scenario {
    let mut options = SignalOptions::default();
    options.payload = Some(Payload::Zeros);
    Scenario::load(name, &options).unwrap()
}

#[test]
fn one_scratch_serves_any_carrier_and_the_grids_are_the_generators() {
    let first = Link::new(&scenario("G-FR1-A3-8"), None).unwrap();
    let mut scratch = LinkScratch::new(first.carrier());
    let mut estimate = Estimate::new(first.carrier());
    let mut grid = first.grid(3);
    for name in ["G-FR1-A4-22", "G-FR1-A3-11", "G-FR1-A3-31"] {
        let slot = Link::new(&scenario(name), None).unwrap().slot(3).unwrap();
        let bits = Bits::zeros(slot.tbs());
        slot.transmit(&bits, 0, None, &mut grid, &mut scratch).unwrap();
        let whole = Generator::new(&scenario(name), &Default::default()).unwrap().grid(0).unwrap();
        let len = grid.port(0).len();
        assert_eq!(grid.port(0), &whole.elements[3 * len..][..len], "{name}");

        slot.estimate(&grid, &mut estimate, &mut scratch).unwrap();
        let mut llrs = vec![0.0; slot.coded_bits()];
        slot.demap(&grid, &estimate, &mut llrs, &mut scratch).unwrap();
        assert!(llrs.iter().all(|&llr| llr > 0.0), "{name}");
        let mut decoded = Bits::new();
        assert!(slot.decode(&llrs, 0, &mut HarqBuffer::default(), &mut decoded, &mut scratch).unwrap());
        assert_eq!(decoded, bits);
    }
}

#[test]
fn what_does_not_fit_is_refused() {
    let [link, other] = ["G-FR1-A3-8", "G-FR1-A3-11"].map(|name| Link::new(&scenario(name), None).unwrap());
    let slot = link.slot(0).unwrap();
    let scratch = &mut LinkScratch::new(link.carrier());
    let mut estimate = Estimate::new(link.carrier());
    let refusals = [
        (slot.transmit(&Bits::zeros(5), 0, None, &mut link.grid(1), scratch), "give 1352 values, not 5"),
        (slot.transmit(&Bits::zeros(1352), 4, None, &mut link.grid(1), scratch), "rv: 4"),
        (slot.estimate(&other.grid(1), &mut estimate, scratch), "300 subcarriers"),
        (slot.estimate(&link.grid(0), &mut estimate, scratch), "one port or more"),
        (slot.demap(&link.grid(1), &estimate, &mut [], scratch), "h: "),
        (link.modulate(&link.grid(1), 0, &mut [], scratch), "samples: give 7680"),
        (link.demodulate(&[], 0, &mut link.grid(1), scratch), "samples: give 7680"),
        (slot.clone().repeating(&other.slot(0).unwrap()).map(drop), "another link"),
    ];
    for (outcome, phrase) in refusals {
        assert_contains(&outcome.unwrap_err().to_string(), &[phrase]);
    }
}
