//! Modules depend one way only, in the order that `docs/architecture.md` lists.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");

/// The line on which the page lists each module of `package`.
fn listed_lines(package: &str) -> BTreeMap<String, usize> {
    let page = fs::read_to_string(format!("{ROOT}/docs/architecture.md")).unwrap();
    let block = page.split_once("## Modules").unwrap().1.split("```").nth(1).unwrap();
    let (mut lines, mut current) = (BTreeMap::new(), "");
    for (number, line) in block.lines().enumerate().skip(1) {
        let mut words = line.split_whitespace();
        if !line.starts_with(' ') {
            current = words.next().unwrap();
        }
        lines.extend(words.filter(|_| current == package).map(|module| (module.to_owned(), number)));
    }
    lines
}

fn sources(path: PathBuf) -> Vec<PathBuf> {
    match fs::read_dir(&path) {
        Ok(folder) => folder.flat_map(|entry| sources(entry.unwrap().path())).collect(),
        Err(_) => Vec::from_iter(path.extension().is_some_and(|ending| ending == "rs").then_some(path)),
    }
}

fn code(path: &Path) -> String {
    let text = fs::read_to_string(path).unwrap();
    text.lines().map(str::trim).filter(|line| !line.starts_with("//")).collect::<Vec<_>>().join(" ")
}

/// The first name of each path that `text` starts with: `a` of `a::b`, and `a` and `c` of `{a::{b}, c}`.
fn first_names(text: &str) -> Vec<&str> {
    let name_at =
        |at: usize| text[at..].trim_start().split(|c: char| !c.is_alphanumeric() && c != '_').next();
    if !text.starts_with('{') {
        return Vec::from_iter(name_at(0));
    }
    let (mut names, mut depth) = (Vec::new(), 0);
    for (at, c) in text.char_indices() {
        depth += i32::from(c == '{') - i32::from(c == '}');
        match (depth, c) {
            (0, _) => break,
            (1, '{' | ',') => names.extend(name_at(at + 1)),
            _ => {}
        }
    }
    names
}

/// Each use of a module that does not lie above its user in `lines`.
fn back_edges(package: &str, lines: &BTreeMap<String, usize>) -> BTreeSet<String> {
    let folder = PathBuf::from(format!("{ROOT}/crates/{package}/src"));
    let root = code(&folder.join("lib.rs"));
    // What the root re-exports belongs to the module that it comes from.
    let mut homes: BTreeMap<&str, &str> = lines.keys().map(|module| (&**module, &**module)).collect();
    for (module, rest) in root.split("pub use ").skip(1).filter_map(|path| path.split_once("::")) {
        homes.extend(first_names(rest).into_iter().map(|name| (name, module)));
    }

    let (mut edges, mut modules) = (BTreeSet::new(), BTreeSet::new());
    for path in sources(folder.clone()) {
        let relative = path.strip_prefix(&folder).unwrap().with_extension("");
        let parts: Vec<_> =
            relative.iter().flat_map(|part| part.to_str()).filter(|&part| part != "mod").collect();
        if matches!(parts[..], ["lib" | "main"]) {
            continue;
        }
        let Some(own) = lines.get(parts[0]) else { panic!("list {} in docs/architecture.md", parts[0]) };
        modules.insert(parts[0].to_owned());
        let text = code(&path).replace(&"super::".repeat(parts.len()), "crate::");
        let used = text.split("crate::").skip(1).flat_map(first_names).filter_map(|name| homes.get(name));
        let wrong = used.filter(|&&used| used != parts[0] && lines.get(used).is_some_and(|line| line >= own));
        edges.extend(wrong.map(|used| format!("{} uses {used}", parts.join("::"))));
    }
    assert!(modules.iter().eq(lines.keys()), "docs/architecture.md lists a module that {package} lacks");
    edges
}

/// For each folder within `top`, which of its modules use which. Its `mod.rs` has the empty name.
fn uses_within(top: &str) -> BTreeMap<String, BTreeSet<(String, String)>> {
    let root = PathBuf::from(format!("{ROOT}/crates/nrwave/src"));
    let mut folders = BTreeMap::<_, BTreeSet<_>>::new();
    for path in sources(root.join(top)) {
        let relative = path.strip_prefix(&root).unwrap().with_extension("");
        let own: Vec<_> =
            relative.iter().flat_map(|part| part.to_str()).filter(|&part| part != "mod").collect();
        let text = code(&path);
        let statements = text.split("#[cfg(test)] mod").next().unwrap().split("use ").skip(1);
        for (stem, names) in
            statements.filter_map(|rest| rest.split([';', '{']).next().zip(rest.split(';').next()))
        {
            let mut used = own.clone();
            for name in stem.split("::").filter(|name| !name.is_empty()) {
                match name {
                    "crate" => used.clear(),
                    "super" => used.truncate(used.len() - 1),
                    _ => used.push(name),
                }
            }
            for last in first_names(&names[stem.len()..]) {
                let used = [&used[..], &[last]].concat();
                let shared = own.iter().zip(&used).take_while(|(a, b)| a == b).count();
                let folder = root.join(own[..shared].join("/"));
                let is_module =
                    |name: &&str| folder.join(name).is_dir() || folder.join(format!("{name}.rs")).exists();
                let [from, to] =
                    [&own, &used].map(|path| path.get(shared).copied().filter(is_module).unwrap_or(""));
                if shared > 0 && from != to {
                    folders
                        .entry(own[..shared].join("/"))
                        .or_default()
                        .insert((from.to_owned(), to.to_owned()));
                }
            }
        }
    }
    folders
}

/// The uses that lie on a circle, or lead to one.
fn circles(mut uses: BTreeSet<(String, String)>) -> BTreeSet<(String, String)> {
    loop {
        let (before, users): (_, BTreeSet<_>) =
            (uses.len(), uses.iter().map(|(from, _)| from.clone()).collect());
        uses.retain(|(_, to)| users.contains(to));
        if uses.len() == before {
            return uses;
        }
    }
}

#[test]
fn the_receiver_uses_only_the_stages_listed_above_each() {
    let lines = listed_lines("nrwave::receive");
    for (from, to) in uses_within("receive")["receive"].iter().filter(|(from, _)| !from.is_empty()) {
        assert!(lines[to] < lines[from], "receive::{from} uses {to}");
    }
}

#[test]
fn no_folder_of_the_receive_side_has_an_import_circle() {
    for (folder, uses) in ["receive", "analyze"].into_iter().flat_map(uses_within) {
        assert_eq!(circles(uses), BTreeSet::new(), "in {folder}");
    }
    let mut uses = uses_within("receive").remove("receive/sync").unwrap();
    assert!(uses.contains(&("track".to_owned(), "fitter".to_owned())), "{uses:?}");
    uses.insert(("fitter".to_owned(), "track".to_owned()));
    assert!(!circles(uses).is_empty());
}

#[test]
fn each_module_uses_only_those_listed_above_it() {
    for package in ["nrwave-phy", "nrwave"] {
        assert_eq!(back_edges(package, &listed_lines(package)), BTreeSet::new(), "{package}");
    }
}

#[test]
fn a_wrong_order_is_noticed() {
    let mut lines = listed_lines("nrwave");
    lines.insert("pcap".to_owned(), usize::MAX);
    lines.insert("error".to_owned(), lines["text"]);
    let edges = back_edges("nrwave", &lines);
    // The second is a use of `crate::{Error, Result}`, which the root re-exports.
    assert!(edges.contains("scan::export uses pcap") && edges.contains("text uses error"), "{edges:?}");
}
