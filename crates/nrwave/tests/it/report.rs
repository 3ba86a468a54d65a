//! The HTML report: what it holds, what it keeps out, its size, and the files that it must leave alone.

use nrwave::analyze::{Analysis, AnalyzeOptions};
use nrwave::generate::GenerateOptions;
use nrwave::iq::Recording;
use nrwave::scenario::SignalOptions;
use nrwave::{Generator, Scenario};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use roxmltree::{Document, Node};

use crate::support::{Folder, assert_contains, text};

const SMALL: &str = "NR-FR1-TM3.1 --bandwidth 5 --scs 15";

/// The page as XML, which it is but for its empty elements. Checks that it needs nothing from outside.
pub fn as_xml(html: &str) -> String {
    let (head, body) = html.split_once("<body>").unwrap();
    let style = head.split_once("<style>").unwrap().1;
    assert!(!style.contains("url(") && !style.contains("@import"));
    assert!(!["<link", "<script", "<base"].iter().any(|tag| head.contains(tag)));
    let xml = format!("<html><body>{}", body.replace("<br>", "<br/>"));
    for node in Document::parse(&xml).unwrap().descendants() {
        assert!(!["script", "img", "image", "iframe", "object", "style"].contains(&node.tag_name().name()));
        for attribute in node.attributes() {
            let (name, value) = (attribute.name(), attribute.value());
            assert!(!["src", "href"].contains(&name) && !name.starts_with("on"), "{name}");
            assert!(!["url(", "NaN", "inf"].iter().any(|bad| value.contains(bad)), "{name}={value}");
        }
    }
    xml
}

pub fn texts(xml: &str, tag: &str) -> Vec<String> {
    let page = Document::parse(xml).unwrap();
    let found = page.descendants().filter(|node| node.has_tag_name(tag));
    found
        .map(|node| node.descendants().filter(Node::is_text).filter_map(|part| part.text()).collect())
        .collect()
}

pub fn plot<'a>(page: &'a Document, title: &str) -> Node<'a, 'a> {
    page.descendants().find(|node| node.attribute("aria-label") == Some(title)).expect(title)
}

pub fn part<'a>(plot: Node<'a, 'a>, class: &str) -> Node<'a, 'a> {
    plot.descendants().find(|node| node.attribute("class") == Some(class)).expect(class)
}

pub fn numbers(path: &str) -> Vec<f64> {
    path.split(|c: char| !c.is_ascii_digit() && c != '-').filter_map(|number| number.parse().ok()).collect()
}

fn report(folder: &Folder, name: &str) -> String {
    as_xml(&text(folder.read(name)))
}

fn analysis_of(scenario: &Scenario) -> Analysis {
    let generator = Generator::new(scenario, &GenerateOptions::default()).unwrap();
    let recording = Recording::from_samples(generator.samples().unwrap(), 1, generator.metadata()).unwrap();
    let mut options = AnalyzeOptions::default();
    options.traces = true;
    nrwave::analyze(&recording, &options).unwrap()
}

fn small_analysis(name: &str) -> Analysis {
    let mut options = SignalOptions::default();
    (options.bandwidth_mhz, options.scs_khz) = (Some(5), Some(15));
    analysis_of(&Scenario::load(name, &options).unwrap())
}

#[test]
fn generate_and_analyze_give_the_same_full_report() {
    let folder = Folder::new();
    let made = folder.json(&format!(
        "generate {SMALL} --duration 30ms --sample-rate 30.72M -o x.sigmf --report made.html"
    ));
    let measured = folder.json("analyze x.sigmf --report measured.html");
    assert_eq!((&made["verdict"], &made["evm_percent"]), (&"pass".into(), &measured["evm_percent"]));
    assert!(measured["carriers"][0]["ports"][0].get("traces").is_none());
    assert!(folder.read("made.html") == folder.read("measured.html"));

    let xml = report(&folder, "made.html");
    assert_eq!([texts(&xml, "h1"), texts(&xml, "strong")], [["x.sigmf"], ["PASS, with reservations"]]);
    let mut sections = texts(&xml, "h2");
    sections.retain(|heading| heading != "Warnings");
    let expected = [
        "Limits",
        "Key figures",
        "Modulation quality",
        "EVM by channel",
        "Allocation",
        "Passband",
        "Spectrum and power",
    ];
    assert_eq!(sections, expected);
    let page = Document::parse(&xml).unwrap();
    let evm = ["subcarrier", "symbol", "slot", "time"].map(|axis| format!("EVM against {axis}"));
    let others =
        ["Constellation, 64QAM", "Constellation, QPSK", "Allocation grid", "Spectrum", "CCDF", "Flatness"];
    for title in evm.iter().map(String::as_str).chain(others) {
        let parts = || plot(&page, title).descendants().filter_map(|node| node.attribute("class"));
        assert_eq!(parts().filter(|&class| class == "axis").count(), 2, "{title}");
        assert!(
            parts().any(|class| ["line s", "dots s", "area s"].iter().any(|mark| class.starts_with(mark)))
        );
    }
    let lower1 = measured["aclr_db"]["lower1"].as_f64().unwrap();
    assert!(texts(&xml, "text").contains(&format!("{lower1:.1} dB")));
}

#[test]
fn a_spike_is_drawn_where_the_axes_say() {
    let mut analysis = small_analysis("NR-FR1-TM3.1");
    let trace = &mut analysis.carriers[0].ports[0].traces.as_mut().unwrap().evm_by_subcarrier_percent;
    *trace = (0..3000).map(|subcarrier| Some(if subcarrier == 2250 { 15.0 } else { 2.0 })).collect();
    let xml = as_xml(&analysis.to_html("spike"));
    let page = Document::parse(&xml).unwrap();
    let plot = plot(&page, "EVM against subcarrier");
    let percent =
        |node: Node, name| node.attribute(name).unwrap().trim_end_matches('%').parse::<f64>().unwrap();
    let tick = |axis, label| part(plot, axis).children().find(|tick| tick.text() == Some(label)).unwrap();
    let x = |subcarrier: f64| subcarrier / 1000.0 * percent(tick("middle", "1000"), "x");
    let y = |evm: f64| 100.0 + evm / 10.0 * (percent(tick("end", "10"), "y") - 100.0);

    let (mut at, mut highest) = ([0.0; 2], [0.0, f64::MAX]);
    for step in numbers(part(plot, "line s0").attribute("d").unwrap()).chunks(2) {
        at = [at[0] + step[0] / 40.0, at[1] + step[1] / 40.0];
        highest = if at[1] < highest[1] { at } else { highest };
    }
    assert!((highest[0] - x(2250.5)).abs() < 0.05 && (highest[1] - y(15.0)).abs() < 0.05, "{highest:?}");
    assert!((percent(part(plot, "limit"), "y1") - y(9.0)).abs() < 0.05);
}

#[test]
fn the_grid_follows_the_test_model() {
    let xml = as_xml(&small_analysis("NR-FR1-TM2").to_html("TM2"));
    let page = Document::parse(&xml).unwrap();
    let rectangles = numbers(part(plot(&page, "Allocation grid"), "area s0").attribute("d").unwrap());
    // TS 38.141-1 table 4.9.2.2.3-1: one block from symbol 2 on, in turn the first, the middle and the last.
    assert_eq!(rectangles.len(), 10 * 5);
    for (slot, rectangle) in rectangles.chunks(5).enumerate() {
        let [x, y, width, height] = [0, 1, 2, 3].map(|index| rectangle[index] / 4000.0);
        let drawn = [140.0 * x, 140.0 * width, 25.0 * (1.0 - y - height), 25.0 * height];
        assert_eq!(drawn.map(|value| value.round() as usize), [14 * slot + 2, 12, [0, 12, 24][slot % 3], 1]);
    }
}

#[test]
fn text_from_files_stays_text() {
    let name = "</title><script>alert(1)</script>\"'&amp;<b onclick=x>";
    let toml = format!(
        "version = 1\nname = {name:?}\ncarrier = {{ bandwidth_mhz = 5, scs_khz = 15, cell_id = 1 }}\n\
         pdsch.{name:?} = {{ rnti = 1, modulation = \"QPSK\" }}"
    );
    let mut analysis = analysis_of(&Scenario::from_toml(&toml).unwrap());
    analysis.warnings.push(format!("{name}\u{0}\u{1b}"));
    let html = analysis.to_html(name);
    assert_eq!(html.matches("</title>").count(), 1);
    let xml = as_xml(&html);
    for tag in ["h1", "p", "li", "td"] {
        assert!(texts(&xml, tag).iter().any(|text| text.contains(name)), "{tag}");
    }
}

#[test]
fn the_worst_case_stays_under_two_megabytes() {
    let mut toml = "version = 1\nduration_ms = 0.05\n\
                    carrier = { frequency_range = \"FR2-2\", bandwidth_mhz = 400, scs_khz = 960, cell_id = 1 }\n"
        .to_owned();
    for block in 0..33 {
        let slots: Vec<_> = (0..640).filter(|slot| slot < &4 || (slot + block) % 2 == 0).collect();
        toml += &format!(
            "pdsch.ue{block} = {{ rnti = 1, modulation = \"QPSK\", start_rb = {block}, num_rb = 1, slots = {slots:?} }}\n"
        );
    }
    let mut analysis = analysis_of(&Scenario::from_toml(&toml).unwrap());
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let long = "\"".repeat(5000);
    let port = &mut analysis.carriers[0].ports[0];
    let modulations = ["1024QAM", "256QAM", "64QAM", "16QAM", "QPSK"];
    port.figures.evm_percent = Some(modulations.map(|name| (name, 30.0)).into_iter().collect());
    port.figures.evm_by_channel[0].name = long.clone();
    port.figures.evm_by_channel = vec![port.figures.evm_by_channel[0].clone(); 512];
    let traces = port.traces.as_mut().unwrap();
    let mut noise = |count| (0..count).map(|_| Some(rng.random_range(0.0..50.0))).collect::<Vec<_>>();
    (traces.evm_by_subcarrier_percent, traces.flatness_db) = (noise(3300), noise(3300));
    (traces.evm_by_symbol_percent, traces.evm_by_slot_percent) = (noise(8960), noise(640));
    traces.evm_by_symbol_percent[..3].copy_from_slice(&[f32::NAN, f32::INFINITY, f32::MAX].map(Some));
    traces.intervals = vec![traces.intervals[0].clone(); 6000];
    for (index, interval) in traces.intervals.iter_mut().enumerate() {
        (interval.start_sample, interval.evm_percent) =
            (1e6 * index as f64, Some(rng.random_range(0.0..50.0)));
    }
    traces.constellations = vec![traces.constellations[0].clone(); 5];
    for (cloud, modulation) in traces.constellations.iter_mut().zip(modulations) {
        cloud.modulation = modulation.to_owned();
        cloud.points = (0..4000).map(|_| [(); 2].map(|()| rng.random_range(-2.0..2.0))).collect();
    }
    analysis.carriers[0].ports = vec![port.clone(); 16];
    analysis.carriers = vec![analysis.carriers[0].clone(); 16];
    analysis.warnings = vec![long.clone(); 1000];

    let html = analysis.to_html(&long);
    assert!(html.len() < 2_000_000, "{} bytes", html.len());
    assert_contains(&as_xml(&html), &["carrier 16, port", "940 more", "of 640 slots"]);
}

#[test]
fn a_failing_carrier_is_the_one_shown_in_full() {
    let folder = Folder::new();
    folder.ok(&format!("generate {SMALL} --carriers 2 --sample-rate 15.36M -o x.cf32"));
    // A tone inside the upper carrier.
    let tone = |n: usize| nrwave::Complex32::from_polar(0.05, std::f32::consts::TAU * (n % 7) as f32 / 7.0);
    let samples: Vec<_> =
        folder.samples("x.cf32").iter().enumerate().map(|(n, sample)| sample + tone(n)).collect();
    folder.write("x.cf32", bytemuck::cast_slice(&samples));
    folder.run(
        &format!("analyze x.cf32 --sample-rate 15.36M --signal {SMALL} --carriers 2 --report x.html"),
        1,
    );
    let xml = report(&folder, "x.html");
    assert_eq!(texts(&xml, "strong"), ["FAIL"]);
    assert_contains(
        &texts(&xml, "h2").join("|"),
        &["Key figures: carrier cc2", "Modulation quality: carrier cc1"],
    );
}

#[test]
fn a_capture_without_the_signal_still_gets_a_report() {
    let folder = Folder::new();
    folder.write("silence.cf32", vec![0; 8 * 76_800]);
    folder.run(&format!("analyze silence.cf32 --sample-rate 7.68M --signal {SMALL} --report x.html"), 1);
    let xml = report(&folder, "x.html");
    assert_eq!(texts(&xml, "strong"), ["INCONCLUSIVE"]);
    assert_contains(&texts(&xml, "li").concat(), &["not found"]);
}

#[test]
fn generate_measures_a_temporary_copy_of_what_it_cannot_read_back() {
    let folder = Folder::new();
    let run = |options: &str| {
        let mut command = folder.command(&format!("generate {SMALL} {options}"));
        let output = command.env("TMPDIR", folder.path("")).output().unwrap();
        assert!(output.status.success());
        output
    };
    assert_contains(&text(run("--report alone.html").stdout), &["PAPR", "EVM 64QAM", "PASS", "alone.html"]);
    let piped = run("-o - --report piped.html");
    assert_eq!(piped.stdout.len(), 8 * 76_800);
    assert_contains(&text(piped.stderr), &["EVM 64QAM", "PASS"]);
    assert_eq!(folder.files(), ["alone.html", "piped.html"]);
    assert!(folder.read("alone.html") == folder.read("piped.html"));
}

#[test]
fn generate_succeeds_whatever_the_verdict() {
    let unmeasured = "--set pdsch.ue0.measured=false --set pdsch.ue2.measured=false";
    let made = Folder::new().json(&format!("generate {SMALL} {unmeasured} -o x.cf32 --report x.html"));
    assert_eq!(made["verdict"], "inconclusive");
}

#[test]
fn a_raw_file_is_read_with_its_port_count() {
    let (folder, signal) = (Folder::new(), "NR-FR1-TM1.1 --bandwidth 5 --scs 15 --layers 2");
    assert_eq!(folder.json(&format!("generate {signal} -o x.cf32 --report x.html"))["verdict"], "pass");
    assert_contains(&report(&folder, "x.html"), &["port 0", "port 1"]);
    let analyze = format!("analyze x.cf32 --sample-rate 7.68M --signal {signal}");
    assert_eq!(folder.json(&format!("{analyze} --ports 2"))["carriers"][0]["ports"][1]["layer"], 1);
    folder.assert_refused(&format!("{analyze} --ports 0"), &["1 to 1024"]);
    folder.ok(&format!("generate {signal} -o x.sigmf"));
    folder.assert_refused("analyze x.sigmf --ports 3", &["2 port(s)", "--ports"]);
}

#[test]
fn a_bad_report_path_is_refused_and_replaces_nothing() {
    let folder = Folder::new();
    folder.ok(&format!("generate {SMALL} -o x.sigmf-meta"));
    let samples = folder.read("x.sigmf-data");
    let mut cases = vec![
        ("missing/x.html", "does not exist"),
        (".", "folder"),
        ("-", "name a file"),
        ("x.pdf", ".html"),
        ("./x.sigmf-meta", "would replace"),
        ("x.sigmf-data", "would replace"),
    ];
    if cfg!(unix) {
        #[cfg(unix)]
        std::os::unix::fs::symlink("x.sigmf-data", folder.path("link.html")).unwrap();
        cases.push(("link.html", "would replace"));
    }
    for (path, cause) in cases {
        folder.assert_refused(&format!("analyze x.sigmf-meta --report {path}"), &[cause]);
        folder.assert_refused(
            &format!("generate {SMALL} --cell-id 2 -o x.sigmf-meta --report {path}"),
            &[cause],
        );
    }
    assert!(folder.read("x.sigmf-data") == samples);
    for options in ["-o a.html --format cf32 --report a.html", "--carriers 2 --grid a.html --report a-2.html"]
    {
        folder.assert_refused(&format!("generate {SMALL} {options}"), &["would replace"]);
    }
    folder.assert_refused(&format!("generate {SMALL} --duration 3600s --report a.html"), &["64 GiB"]);
}

#[test]
fn counts_are_whole_and_a_list_of_uci_that_is_cut_says_so() {
    let folder = Folder::new();
    for (slots, is_cut) in [("0, 1, 2, 3", false), ("0, 1, 2, 3, 4", true)] {
        folder.write(
            "ue.toml",
            format!(
                "version = 1\nlink = 'uplink'\ncarrier = {{ bandwidth_mhz = 5, scs_khz = 15, cell_id = 1 }}\n\
                 pucch.a = {{ format = 3, rnti = 8, num_rb = 2, uci_size = 30, slots = [{slots}] }}"
            ),
        );
        folder.ok("generate ue.toml -o ue.sigmf");
        let printed = folder.ok("analyze ue.sigmf --report ue.html");
        assert_contains(&printed, &["CRC failures  ", " 0 blocks  "]);
        let page = report(&folder, "ue.html");
        let cells = texts(&page, "td");
        assert!(cells.contains(&"0 blocks".to_owned()) && !page.contains(".00 blocks"), "{cells:?}");
        let values = cells.iter().find(|cell| cell.starts_with("uci ")).unwrap();
        assert_eq!((values.matches('×').count(), values.contains("and more")), (4, is_cut));
    }
}
