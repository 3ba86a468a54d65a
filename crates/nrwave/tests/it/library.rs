//! What only a Rust program can ask of the library.

use nrwave::analyze::{Analysis, NamedValues};
use nrwave::iq::Recording;
use nrwave::simulate::Simulator;
use nrwave::{Error, Generator, Scenario};

/// Errors and the main types can cross threads.
const _: () = {
    const fn is_shared<T: Send + Sync>() {}
    is_shared::<(Error, nrwave::phy::ConfigError, nrwave::rrc::Error)>();
    is_shared::<(Scenario, Generator, Recording, Analysis, nrwave::scan::Scan, Simulator)>();
};

fn generator() -> Generator {
    let text = "version = 1\nduration_ms = 1\ncarrier = { bandwidth_mhz = 5, scs_khz = 15, cell_id = 1 }\n\
                pdsch.ue1 = { rnti = 1, modulation = 'QPSK' }";
    Generator::new(&Scenario::from_toml(text).unwrap(), &Default::default()).unwrap()
}

#[test]
fn a_sink_gets_its_own_error_back() {
    let error = generator().stream(|_| Err(Error::other(std::fmt::Error))).unwrap_err();
    assert_eq!(error.to_string(), std::fmt::Error.to_string());
    assert!(matches!(error, Error::Other { source, .. } if source.is::<std::fmt::Error>()));
}

#[test]
fn only_a_carrier_that_exists_has_a_grid() {
    let grid = generator().grid(0).unwrap();
    assert_eq!((grid.ports, grid.symbols, grid.subcarriers, grid.elements.len()), (1, 14, 300, 14 * 300));
    assert_eq!(generator().grid(1).unwrap_err().to_string(), "there is no carrier 1; the last is 0");
}

#[test]
fn named_values_keep_their_order() {
    let values: NamedValues = [("QPSK", 1.0), ("64QAM", 2.0), ("QPSK", 3.0)].into_iter().collect();
    assert_eq!(serde_json::to_string(&values).unwrap(), r#"{"QPSK":3.0,"64QAM":2.0}"#);
    assert_eq!((values["64QAM"], values.get("16QAM")), (2.0, None));
}
