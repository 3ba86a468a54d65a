//! The test models' grids against the literal model.

use num_complex::Complex64;

use crate::literal::{Request, configurations, test_model_grid};
use crate::support::Folder;
use crate::sweep::one_in;

pub const FR1_MODELS: [&str; 10] = [
    "NR-FR1-TM1.1",
    "NR-FR1-TM1.2",
    "NR-FR1-TM2",
    "NR-FR1-TM2a",
    "NR-FR1-TM2b",
    "NR-FR1-TM3.1",
    "NR-FR1-TM3.1a",
    "NR-FR1-TM3.1b",
    "NR-FR1-TM3.2",
    "NR-FR1-TM3.3",
];
pub const FR2_MODELS: [&str; 5] =
    ["NR-FR2-TM1.1", "NR-FR2-TM2", "NR-FR2-TM2a", "NR-FR2-TM3.1", "NR-FR2-TM3.1a"];
const PAYLOADS: [&str; 3] = ["pn23", "pn23-matlab", "zeros"];
const CELL_IDS: [u32; 7] = [1007, 0, 503, 1, 336, 1006, 671];
/// The narrowest channel at each spacing, as (MHz, kHz).
pub const FR1_NARROWEST: [(u32, u32); 3] = [(3, 15), (5, 30), (10, 60)];
pub const FR2_NARROWEST: [(u32, u32); 4] = [(50, 60), (50, 120), (400, 480), (400, 960)];

/// Three slots, which is one cycle of TM2's hops, with the model's defaults.
pub fn request(model: &'static str, (bandwidth_mhz, scs_khz): (u32, u32)) -> Request {
    let tdd = model.starts_with("NR-FR2");
    Request {
        model,
        bandwidth_mhz,
        scs_khz,
        tdd,
        cell_id: 1,
        payload: "pn23",
        layers: 1,
        modulation: None,
        slots: 3,
    }
}

/// The arguments that ask the command for the same signal.
pub fn arguments(request: &Request) -> String {
    let Request { model, bandwidth_mhz, scs_khz, cell_id, payload, layers, .. } = request;
    let duplex = if request.tdd { "tdd" } else { "fdd" };
    let modulation = request.modulation.map(|name| format!("--modulation {name}")).unwrap_or_default();
    let duration_ms = request.slots as f64 * 15.0 / f64::from(*scs_khz);
    format!(
        "{model} --bandwidth {bandwidth_mhz} --scs {scs_khz} --duplex {duplex} --cell-id {cell_id} \
         --payload {payload} --layers {layers} {modulation} --duration {duration_ms}ms"
    )
}

/// Each model, then each of the other choices that the standard offers.
fn variants(fr2: bool, carrier: (u32, u32)) -> Vec<Request> {
    let models = if fr2 { &FR2_MODELS[..] } else { &FR1_MODELS[..] };
    let mut requests: Vec<Request> = models.iter().map(|model| request(model, carrier)).collect();
    requests.push(Request { layers: 2, ..requests[0] });
    for model in ["NR-FR2-TM2", "NR-FR2-TM3.1"].into_iter().filter(|_| fr2) {
        requests.extend(
            ["QPSK", "16QAM"].map(|name| Request { modulation: Some(name), ..request(model, carrier) }),
        );
    }
    requests
}

fn slots_per_frame(request: &Request) -> usize {
    10 * request.scs_khz as usize / 15
}

fn assert_grid(folder: &Folder, name: &str, request: &Request) {
    let (grid, expected) = (folder.grid(name), test_model_grid(request));
    assert_eq!(grid.shape, [expected.len(), expected[0].len(), expected[0][0].len()], "{request:?}");
    for (row, (made, expected)) in grid.rows().zip(expected.iter().flatten()).enumerate() {
        for (subcarrier, (made, expected)) in made.iter().zip(expected).enumerate() {
            assert!(
                (Complex64::new(made.re.into(), made.im.into()) - expected).norm_sqr() < 1e-12,
                "port {}, symbol {}, subcarrier {subcarrier}: {made} is not {expected} in {request:?}",
                row / grid.shape[1],
                row % grid.shape[1],
            );
        }
    }
}

/// Checks each request, with the awkward cell identities in turn.
fn assert_all_match(requests: impl IntoIterator<Item = Request>) {
    let folder = Folder::new();
    for (request, cell_id) in requests.into_iter().zip(CELL_IDS.into_iter().cycle()) {
        let request = Request { cell_id, ..request };
        folder.ok(&format!("generate {} --grid grid.npy", arguments(&request)));
        assert_grid(&folder, "grid.npy", &request);
    }
}

fn with_each_payload(request: Request) -> [Request; 3] {
    PAYLOADS.map(|payload| Request { payload, ..request })
}

#[test]
fn fr1_matches_at_every_bandwidth_and_spacing() {
    let requests = configurations(false).into_iter().flat_map(|carrier| variants(false, carrier));
    assert_all_match(one_in(4, 0, requests));
}

#[test]
fn fr2_matches_at_every_bandwidth_and_spacing_with_each_payload() {
    let requests = configurations(true).into_iter().flat_map(|carrier| variants(true, carrier));
    assert_all_match(one_in(7, 0, requests.flat_map(with_each_payload)));
}

#[test]
fn fr1_matches_through_special_slots_and_frame_boundaries() {
    let requests = FR1_NARROWEST.into_iter().flat_map(|carrier| variants(false, carrier));
    let long = requests.flat_map(|request| {
        [false, true].map(|tdd| Request { tdd, slots: 2 * slots_per_frame(&request) + 3, ..request })
    });
    assert_all_match(one_in(5, 0, long.flat_map(with_each_payload)));
}

#[test]
fn fr2_matches_through_special_slots_and_the_payloads_restart() {
    // 80 slots are a frame at 120 kHz, and the payload's period at 480 and 960 kHz.
    let requests = FR2_NARROWEST.into_iter().flat_map(|carrier| variants(true, carrier));
    let long = requests.map(|request| Request { slots: slots_per_frame(&request).min(80) + 3, ..request });
    assert_all_match(one_in(7, 0, long.flat_map(with_each_payload)));
}

#[test]
fn fr2_2_matches_through_a_frame_boundary() {
    let requests = [(400, 480), (400, 960)]
        .into_iter()
        .flat_map(|carrier| ["NR-FR2-TM1.1", "NR-FR2-TM2"].map(|model| request(model, carrier)));
    let long = requests.map(|request| Request { slots: slots_per_frame(&request) + 3, ..request });
    assert_all_match(long.flat_map(|request| [request, Request { payload: "pn23-matlab", ..request }]));
}

#[test]
fn fr2_matches_without_its_tdd_pattern() {
    let requests = FR2_NARROWEST.map(|carrier| request("NR-FR2-TM3.1", carrier));
    assert_all_match(requests.map(|request| Request { tdd: false, slots: 83, ..request }));
}

#[test]
fn two_layers_give_two_ports_of_the_default_length() {
    let folder = Folder::new();
    folder.ok("generate NR-FR1-TM1.1 --bandwidth 5 --layers 2 --grid grid.npy");
    assert_eq!(folder.files(), ["grid.npy"]);
    assert_eq!(folder.grid("grid.npy").shape, [2, 280, 132]);
    assert_grid(&folder, "grid.npy", &Request { layers: 2, slots: 20, ..request("NR-FR1-TM1.1", (5, 30)) });
}

#[test]
fn each_carrier_has_a_numbered_grid_and_the_next_cell() {
    let (folder, first) = (Folder::new(), request("NR-FR1-TM3.2", (10, 30)));
    folder.ok(&format!("generate {} --carriers 2 --grid grid.npy", arguments(&first)));
    assert_eq!(folder.files(), ["grid-1.npy", "grid-2.npy"]);
    assert_grid(&folder, "grid-1.npy", &first);
    assert_grid(&folder, "grid-2.npy", &Request { cell_id: 2, ..first });
}

#[test]
fn a_preset_follows_a_bandwidth_and_spacing_given_by_set() {
    let folder = Folder::new();
    folder.ok("generate NR-FR1-TM2 --duplex tdd --set carrier.bandwidth_mhz=20 --set carrier.scs_khz=15 --grid g.npy");
    assert_grid(&folder, "g.npy", &Request { tdd: true, slots: 20, ..request("NR-FR1-TM2", (20, 15)) });
}
