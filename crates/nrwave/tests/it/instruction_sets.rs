//! `NRWAVE_SIMD`, which caps the instruction set.

use std::process::Output;

use crate::support::{Folder, assert_contains, text};

/// The sets of this architecture, in rising order.
const SETS: &[&str] =
    if cfg!(target_arch = "aarch64") { &["neon"] } else { &["scalar", "sse4.2", "avx2", "avx512"] };

fn run(folder: &Folder, cap: &str, line: &str) -> Output {
    folder.command(line).env("NRWAVE_SIMD", cap).output().unwrap()
}

/// The place in [`SETS`] of the one that `--version` names.
fn in_use(cap: &str) -> usize {
    let version = text(run(&Folder::new(), cap, "--version").stdout);
    let expected = |set: &&str| format!("nrwave {}\ninstruction set: {set}\n", env!("CARGO_PKG_VERSION"));
    SETS.iter().position(|set| version == expected(set)).unwrap_or_else(|| panic!("{version}"))
}

#[test]
fn the_version_names_the_best_set_within_the_cap() {
    let best = in_use("");
    for (cap, rank) in [("scalar", 0), ("sse4.2", 1), ("neon", 1), ("avx2", 2), ("AVX2", 2), ("avx512", 3)] {
        assert_eq!(in_use(cap), best.min(rank), "{cap}");
    }
}

#[test]
fn an_unknown_cap_is_refused() {
    for line in ["--version", "list"] {
        let output = run(&Folder::new(), "avx3", line);
        assert_eq!((output.status.code(), output.stdout.len()), (Some(2), 0));
        assert_contains(&text(output.stderr), &["NRWAVE_SIMD", "avx3", "avx512, avx2, sse4.2, neon, scalar"]);
    }
}

#[test]
fn a_cap_changes_only_the_rounding() {
    let folder = Folder::new();
    // The first rate has a transform of our own, and the second one of RustFFT's.
    for rate in ["23.04e6", "19.2e6"] {
        let generate = |cap: &str| {
            let name = format!("at{rate}{cap}.cf32");
            let line = format!(
                "generate NR-FR1-TM3.1 --bandwidth 5 --scs 30 --duplex fdd --sample-rate {rate} -o {name}"
            );
            let output = run(&folder, cap, &line);
            assert!(output.status.success(), "{}", text(output.stderr));
            folder.samples(&name)
        };
        let (best, scalar) = (generate(""), generate("scalar"));
        assert_eq!(best.len(), scalar.len());
        assert!(best.iter().zip(&scalar).all(|(a, b)| (a - b).norm() < 1e-6));
        assert!(in_use("") < 2 || best != scalar, "the cap did not reach the transform at {rate}");
    }
}
