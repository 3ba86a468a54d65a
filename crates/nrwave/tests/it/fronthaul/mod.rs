//! O-RAN fronthaul packets.

mod analysis;
mod compression;
mod health;
mod literal;
mod reading;
mod writing;

use literal::{Packet, read_pcap, write_pcap};
use nrwave::Complex32;
use serde_json::Value;

use crate::support::{Folder, text};

/// 11 blocks at 30 kHz.
const NARROW: &str = "--bandwidth 5 --scs 30";

fn example(name: &str) -> String {
    format!("{}/../../examples/{name}.toml", env!("CARGO_MANIFEST_DIR"))
}

/// The result of `analyze`, whatever its verdict.
#[track_caller]
fn analysis(folder: &Folder, arguments: &str) -> Value {
    let output = folder.command(&format!("analyze {arguments} --json")).output().unwrap();
    serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{arguments}: {}", text(output.stderr)))
}

/// The packets that `generate` makes with these `arguments`.
#[track_caller]
fn generated(folder: &Folder, arguments: &str) -> Vec<Packet> {
    folder.ok(&format!("generate {arguments} -o made.pcap"));
    read_pcap(&folder.read("made.pcap"))
}

/// The result of `analyze` for `packets`, which are left in `a.pcap`.
#[track_caller]
fn analysis_of(folder: &Folder, packets: &[Packet], options: &str) -> Value {
    folder.write("a.pcap", write_pcap(packets));
    analysis(folder, &format!("a.pcap {options}"))
}

fn kinds(result: &Value) -> Vec<&str> {
    result["findings"].as_array().unwrap().iter().map(|own| own["kind"].as_str().unwrap()).collect()
}

/// The RMS of what `seen` has more than `gain` times `ideal`, in per cent of that.
#[track_caller]
fn error_percent(seen: &[Complex32], ideal: &[Complex32], gain: f32) -> f64 {
    assert_eq!(seen.len(), ideal.len());
    let error: f64 =
        seen.iter().zip(ideal).map(|(seen, ideal)| f64::from((seen / gain - ideal).norm_sqr())).sum();
    100.0 * (error / ideal.iter().map(|ideal| f64::from(ideal.norm_sqr())).sum::<f64>()).sqrt()
}

/// The amplitude of a subcarrier at the default level.
fn usual_gain() -> f32 {
    10f32.powf(-15.0 / 20.0)
}
