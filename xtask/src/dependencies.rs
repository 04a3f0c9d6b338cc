//! What the project may depend on. These tests are the check that CI runs.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::dist::{dependencies, metadata, walk};

/// None of these asks more of the product than a notice, or for MPL the source of its own changed files.
const ALLOWED: [&str; 13] = [
    "0BSD",
    "Apache-2.0",
    "Apache-2.0 WITH LLVM-exception",
    "BSD-2-Clause",
    "BSD-3-Clause",
    "BSL-1.0",
    "CC0-1.0",
    "ISC",
    "MIT",
    "MPL-2.0",
    "Unicode-3.0",
    "Unlicense",
    "Zlib",
];

/// Whether an SPDX expression leaves a choice of allowed licences. `OR` binds more loosely than `AND`.
fn is_allowed(expression: &str) -> bool {
    let split = |operator: &str| {
        let is_outside = |at: &usize| expression[..*at].matches('(').count() == expression[..*at].matches(')').count();
        let at = expression.match_indices(operator).map(|(at, _)| at).find(is_outside)?;
        Some([&expression[..at], &expression[at + operator.len()..]].map(|side| is_allowed(side.trim())))
    };
    let bracketed = || expression.strip_prefix('(')?.strip_suffix(')').map(is_allowed);
    (split(" OR ").or_else(|| split("/")).map(|[one, other]| one || other))
        .or_else(|| split(" AND ").map(|[one, other]| one && other))
        .or_else(bracketed)
        .unwrap_or_else(|| ALLOWED.contains(&expression))
}

fn packages() -> Value {
    metadata("host-tuple").unwrap()
}

#[test]
fn an_expression_passes_only_with_a_way_round_each_licence_that_is_not_allowed() {
    for fine in ["MIT", "MIT/Apache-2.0", "GPL-2.0 OR MIT", "(MIT OR GPL-3.0) AND ISC", "MIT AND GPL-2.0 OR ISC"] {
        assert!(is_allowed(fine), "{fine}");
    }
    for refused in ["", "LGPL-2.1", "MIT AND GPL-2.0", "(MIT OR ISC) AND CC-BY-NC-4.0", "MIT WITH Commons-Clause"] {
        assert!(!is_allowed(refused), "{refused}");
    }
}

#[test]
fn every_dependency_has_a_licence_that_is_allowed() {
    let packages = packages();
    let licences: Vec<_> = dependencies(&packages).map(|(it, _)| (&it["name"], it["license"].as_str())).collect();
    assert!(licences.iter().any(|(name, _)| *name == "wasmtime"));
    let refused: Vec<_> = licences.iter().filter(|(_, licence)| !licence.is_some_and(is_allowed)).collect();
    assert!(refused.is_empty(), "{refused:?}");
}

#[test]
fn every_dependency_is_used_by_the_crate_that_names_it() {
    let (packages, mut unused, mut named) = (packages(), Vec::new(), BTreeSet::new());
    for package in packages["packages"].as_array().unwrap().iter().filter(|package| package["source"].is_null()) {
        let roots = package["targets"].as_array().unwrap().iter().map(|target| target["src_path"].as_str().unwrap());
        let folders: BTreeSet<_> = roots.map(|root| Path::new(root).parent().unwrap()).collect();
        let files = folders.into_iter().flat_map(|folder| walk(folder).unwrap());
        let sources = files.filter(|file| file.extension().is_some_and(|extension| extension == "rs"));
        let source: String = sources.map(|file| fs::read_to_string(file).unwrap()).collect();
        for dependency in package["dependencies"].as_array().unwrap() {
            let name = dependency["rename"].as_str().or(dependency["name"].as_str()).unwrap();
            let path = format!("{}::", name.replace('-', "_"));
            let is_whole =
                |at: usize| !source[..at].ends_with(|letter: char| letter == '_' || letter.is_alphanumeric());
            if !source.match_indices(&path).any(|(at, _)| is_whole(at)) {
                unused.push(format!("{}: {name}", package["name"]));
            }
            named.insert(name);
        }
    }
    let manifest = fs::read_to_string(crate::root().join("Cargo.toml")).unwrap();
    let shared = manifest.split("\n[").find_map(|table| table.strip_prefix("workspace.dependencies]")).unwrap();
    let shared = shared.lines().filter_map(|line| Some(line.split_once(" = ")?.0));
    unused.extend(shared.filter(|name| !named.contains(name)).map(|name| format!("the workspace: {name}")));
    assert!(unused.is_empty(), "{unused:#?}");
}
