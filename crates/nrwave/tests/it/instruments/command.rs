//! Nothing of the user's is lost: outputs against inputs, earlier runs' files, and signals.

use super::*;

const SCENARIO: &str = "version = 1\nduration_ms = 1\n[carrier]\nbandwidth_mhz = 5\nscs_khz = 15\ncell_id = 1\n\
                        [pdsch.ue1]\nrnti = 1\nmcs = 0\npayload_file = 'bits.dat'\n";

/// Checks that each command is refused, and leaves every file as it was.
#[track_caller]
fn assert_all_kept(folder: &Folder, lines: &[&str]) {
    let contents = || folder.files().iter().map(|name| fs::read(folder.path(name)).ok()).collect::<Vec<_>>();
    let before = contents();
    lines.iter().for_each(|line| folder.assert_refused(line, &["would replace"]));
    assert!(contents() == before);
}

fn with_scenario() -> Folder {
    let folder = Folder::new();
    folder.write("s.toml", SCENARIO);
    folder.write("bits.dat", "abc");
    folder
}

#[test]
fn no_output_replaces_a_scenario_or_its_payload() {
    let folder = with_scenario();
    fs::hard_link(folder.path("s.toml"), folder.path("hard.cf32")).unwrap();
    folder.write("more.cs8", "abc");
    assert_all_kept(
        &folder,
        &[
            "generate s.toml --grid s.toml",
            "generate s.toml -o ./s.toml --format cf32",
            "generate s.toml -o hard.cf32",
            "generate s.toml -o bits.dat --format cs8",
            "generate s.toml -o more.cs8 --set pdsch.ue1.payload_file=more.cs8",
            "generate s.toml -o more.cs8 --set pdsch.ue1.payload_file='more.cs8'",
            "generate NR-FR1-TM2 --bandwidth 5 --carriers 2 --grid x.npy -o x-2.npy",
            "simulate s.toml --snr 0 --slots 1 --csv bits.dat",
        ],
    );
}

#[cfg(unix)]
#[test]
fn no_output_replaces_an_input_through_a_link() {
    let folder = with_scenario();
    folder.ok("generate s.toml -o x.sigmf-meta");
    folder.write("raw.cf32", folder.read("x.sigmf-data"));
    folder.write("n.sigmf-meta", r#"{"global": {"core:datatype": "cf32_le", "core:dataset": "raw.cf32"}}"#);
    for (link, target) in
        [("y.sigmf-data", "x.sigmf-data"), ("z.sigmf-meta", "s.toml"), ("l.cs16", "raw.cf32")]
    {
        std::os::unix::fs::symlink(target, folder.path(link)).unwrap();
    }
    assert_all_kept(
        &folder,
        &[
            "generate s.toml -o z.sigmf-data",
            "convert x.sigmf-meta y.sigmf-meta",
            "convert x.sigmf-meta x.sigmf-data --output-format cs16",
            "convert n.sigmf-meta raw.cf32",
            "convert raw.cf32 l.cs16",
        ],
    );
}

#[test]
fn a_recording_may_be_converted_onto_itself() {
    let folder = with_scenario();
    folder.ok("generate s.toml -o x.sigmf-meta");
    folder.write("raw.cf32", folder.read("x.sigmf-data"));
    for onto_itself in
        ["x.sigmf-meta x.sigmf-data", "raw.cf32 ./raw.cf32", "x.sigmf-data x.sigmf-meta --input-format cf32"]
    {
        folder.ok(&format!("convert {onto_itself} --sample-rate 7.68M"));
    }
}

#[test]
fn a_standard_stream_may_be_a_file() {
    let folder = with_scenario();
    folder.ok("generate s.toml -o x.cf32");
    let mut scan = folder.command("scan - --sample-rate 7.68M --pcap x.cf32");
    let output = scan.stdin(fs::File::open(folder.path("x.cf32")).unwrap()).output().unwrap();
    assert_contains(&crate::support::text(output.stderr), &["x.cf32: it would replace standard input"]);

    // --normalize is refused next, so a fault here fills no disk.
    let mut endless = folder.command("generate s.toml -o - --loop --normalize");
    let output = endless.stdout(fs::File::create(folder.path("y.cf32")).unwrap()).output().unwrap();
    assert_contains(&crate::support::text(output.stderr), &["fill the disk"]);
}

#[test]
fn the_null_device_is_written_but_not_read() {
    let (folder, null) = (with_scenario(), if cfg!(windows) { "NUL" } else { "/dev/null" });
    folder.ok(&format!("generate s.toml -o {null}"));
    assert_eq!(folder.files(), ["bits.dat", "s.toml"]);
    folder.assert_refused(&format!("convert {null} x.cf32"), &["this is a device"]);
}

#[cfg(any(windows, target_os = "macos"))]
#[test]
fn outputs_must_differ_in_more_than_case() {
    assert_all_kept(
        &with_scenario(),
        &["generate NR-FR1-TM2 --bandwidth 5 --carriers 2 --grid x.npy -o X-2.npy"],
    );
}

#[test]
fn blocks_of_an_earlier_run_are_removed_and_nothing_else() {
    let folder = with_scenario();
    folder.ok("generate s.toml -o x.cf32");
    fs::rename(folder.path("x.cf32"), folder.path("capture.bin")).unwrap();
    let listed = ["old.bin", "ue1.bin", "capture.bin", "./mine.bin", "s.toml"]
        .map(|name| format!("{name},PDSCH,0,8,good,0\n"));
    folder.write("index.csv", format!("file,kind,slot,bits,crc,offset\n{}", listed.concat()));
    ["old.bin", "ue1.bin", "mine.bin"].iter().for_each(|name| folder.write(name, "earlier"));
    let line = "analyze capture.bin --format cf32 --sample-rate 7.68M --signal s.toml --blocks . --threads 2";
    assert!(folder.command(line).output().unwrap().status.code() < Some(2));
    assert_eq!(folder.files(), ["bits.dat", "capture.bin", "index.csv", "mine.bin", "s.toml", "ue1.bin"]);
    assert!(folder.read("ue1.bin").starts_with(b"abc"));
}

#[cfg(target_os = "linux")]
#[test]
fn signals_give_their_own_status_and_nohup_is_obeyed() {
    use std::process::{Command, Stdio};
    for (disposition, signals, status) in [("-", "TERM", 143), ("-", "HUP", 129), ("", "HUP TERM", 143)] {
        // QEMU catches a hangup itself, so the command cannot see that it is ignored.
        if disposition.is_empty() && std::env::var_os("NRWAVE_EMULATED").is_some() {
            continue;
        }
        let folder = Folder::new();
        // Sparse, and far too long to finish.
        fs::File::create(folder.path("in.cs8")).unwrap().set_len(1 << 33).unwrap();
        let script =
            format!("trap '{disposition}' HUP; exec \"$0\" convert in.cs8 x.cs8 --normalize --threads 1");
        let mut shell = Command::new("sh");
        shell
            .args(["-c", &script, crate::support::program()])
            .current_dir(folder.path(""))
            .stdin(Stdio::null());
        let mut child = shell.spawn().unwrap();
        while folder.files().len() < 2 && child.try_wait().unwrap().is_none() {
            std::thread::sleep(std::time::Duration::from_millis(1));
        }
        // A test that itself runs under nohup cannot have a hangup delivered.
        let ignored = fs::read_to_string("/proc/self/status").unwrap();
        let ignored = ignored.lines().find_map(|line| line.strip_prefix("SigIgn:")).unwrap();
        let is_under_nohup = u128::from_str_radix(ignored.trim(), 16).unwrap() & 1 == 1;
        let (signals, status) = if is_under_nohup { ("HUP TERM", 143) } else { (signals, status) };
        let kills = format!("for signal in {signals}; do kill -$signal {}; done", child.id());
        assert!(Command::new("sh").args(["-c", &kills]).status().unwrap().success());
        assert_eq!((child.wait().unwrap().code(), folder.files()), (Some(status), vec!["in.cs8".to_owned()]));
    }
}
