//! The report and the pcap file of a scan. `tests/test_wireshark.py` has Wireshark read the latter.

use nrwave::generate::GenerateOptions;
use nrwave::iq::Recording;
use nrwave::scan::ScanOptions;
use nrwave::{Complex32, Generator, Scenario};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use roxmltree::Document;

use crate::report::{as_xml, numbers, part, plot, texts};
use crate::support::{Folder, assert_contains, text};

const CELL: &str = include_str!("../../../../examples/broadcast-cell.toml");

fn folder_with_cell() -> Folder {
    let folder = Folder::new();
    folder.write("cell.toml", CELL);
    folder.ok("generate cell.toml --duration 2ms -o cell.sigmf-meta");
    folder
}

#[test]
fn the_report_names_the_cell_and_marks_its_block() {
    let folder = folder_with_cell();
    folder.ok("scan cell.sigmf-meta --report cell.html");
    let xml = as_xml(&text(folder.read("cell.html")));
    assert_eq!(texts(&xml, "td")[..5], ["301", "001-01", "n78", "3499.680 MHz", "7846"]);
    assert_contains(&texts(&xml, "dd").join("\n"), &["20 MHz, 51 RB at 30 kHz", "DDDDDDDSUU"]);

    let page = Document::parse(&xml).unwrap();
    for title in ["PBCH of the best block", "PDCCH of SIB1", "PDSCH of SIB1"] {
        part(plot(&page, title), "dots s0");
    }
    // Symbols 2 to 5 of 56, and 7.2 MHz around -1.17 MHz of 30.72 MHz.
    let mark = numbers(part(plot(&page, "Spectrogram"), "outline s0").attribute("d").unwrap());
    let expected = [2.0 / 56.0, 0.5 - (3.6 - 1.17) / 30.72, 4.0 / 56.0, 7.2 / 30.72];
    assert!(mark.iter().zip(expected).all(|(drawn, share)| (drawn - 4000.0 * share).abs() < 2.0), "{mark:?}");
}

#[test]
fn outputs_replace_no_input_and_exist_without_a_cell() {
    let folder = folder_with_cell();
    for name in ["cell.sigmf-meta", "cell.sigmf-data", "x.html --report x.html"] {
        folder.assert_refused(&format!("scan cell.sigmf-meta --pcap {name}"), &["--pcap", "would replace"]);
    }
    folder.assert_refused("scan cell.sigmf-meta --pcap -", &["--pcap", "standard output"]);

    folder.write("silence.cf32", [0; 80_000]);
    folder.run("scan silence.cf32 --sample-rate 7.68M --report none.html --pcap none.pcap", 1);
    assert_contains(&as_xml(&text(folder.read("none.html"))), &["No cell was found"]);
    assert_eq!(folder.read("none.pcap").len(), 24);
}

#[test]
fn a_crowded_scan_stays_under_two_megabytes() {
    let generator = Generator::new(&Scenario::from_toml(CELL).unwrap(), &GenerateOptions::default()).unwrap();
    let mut samples = generator.samples().unwrap();
    samples.resize(650_000, Complex32::ZERO);
    let mut random = ChaCha8Rng::seed_from_u64(1);
    samples.iter_mut().for_each(|sample| *sample += 0.1 * (random.random::<f32>() - 0.5));
    let recording = Recording::from_samples(samples, 1, generator.metadata()).unwrap();
    let mut options = ScanOptions::default();
    options.traces = true;
    let mut scan = nrwave::scan(&recording, &options).unwrap();

    let mut cell = scan.cells[0].clone();
    cell.beams = vec![cell.beams[0].clone(); 64];
    cell.blocks = vec![cell.blocks[0].clone(); 1000];
    cell.sib1.as_mut().unwrap().hex = "5".repeat(100_000);
    scan.cells = vec![cell; 200];
    let html = scan.to_html("crowded");
    assert!(html.len() < 2_000_000, "{}", html.len());
    assert_contains(&as_xml(&html), &["Spectrogram at the first block", "Of 200 cells", "1 block in 3"]);
}
