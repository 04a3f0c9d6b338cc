//! The scenarios of the standard plugins and of the examples, on the real Wasm.

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::{Folder, Outcome, bumpless, root, xtask};

fn crates_in(folder: &str) -> Vec<PathBuf> {
    let folders = fs::read_dir(root().join(folder)).unwrap().map(|entry| entry.unwrap().path());
    folders.filter(|folder| folder.join("Cargo.toml").exists()).collect()
}

fn name_of(folder: &Path) -> &str {
    folder.file_name().unwrap().to_str().unwrap()
}

#[test]
fn every_standard_plugin_passes_its_scenarios() {
    let plugins = crates_in("plugins");
    assert_eq!(plugins.len(), bumpless_station::builtin_names().count());
    for plugin in plugins {
        Outcome::of(bumpless().arg("test").current_dir(plugin)).succeeded();
    }
}

#[test]
fn every_example_passes_its_scenarios() {
    let examples = crates_in("examples");
    let selection: Vec<String> = examples.iter().map(|example| format!("--package={}", name_of(example))).collect();
    let components = bumpless_toolchain::build(root(), &selection).unwrap();
    assert_eq!(components.len(), examples.len());
    for component in components {
        let (example, station) = (root().join("examples").join(&component.name), Folder::empty());
        station.write("station.toml", fs::read(example.join("station.toml")).unwrap());
        station.write(&format!("{}.wasm", component.name), component.bytes);
        station.ok(&["test", example.join("tests").to_str().unwrap()]);
    }
}

#[test]
fn the_plugin_in_c_builds_and_passes_its_scenarios() {
    Outcome::of(&mut xtask("c")).succeeded();
    Outcome::of(bumpless().args(["-s", "examples/c", "test"]).current_dir(root())).succeeded();
}
