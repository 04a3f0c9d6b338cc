//! What a review prints and writes.

use std::fs;

use serde_json::json;

use super::{kinds, tower};
use crate::support::{Folder, plugin, sha256};

const BRIEF: &[&str] = &["--scans", "5000"];

#[test]
fn the_report_says_what_the_plugin_is_and_how_much_was_tried() {
    let (folder, file) = (Folder::empty(), plugin("counter"));
    let report = folder.review(&file, &["--scans", "20000"]);
    let it = &report["plugin"];
    assert_eq!((&it["sha256"], &it["size"]), (&json!(sha256(&file)), &json!(fs::metadata(&file).unwrap().len())));
    assert_eq!(it["inputs"][0]["name"], "button");
    assert!(
        it["state"].as_array().unwrap().contains(&json!({ "name": "counts.scans", "type": "int", "retained": false }))
    );
    assert!(it["imports"].as_array().unwrap().iter().any(|name| name.as_str().unwrap().starts_with("bumpless:")));
    for tally in ["bad_inputs", "chattering_inputs", "zero_ticks", "long_ticks", "clock_steps", "swaps", "restarts"] {
        assert!(report["explored"][0][tally].as_u64() > Some(0), "{tally}");
    }
    let words = folder.inside(&["review", &file, "--scans", "5000"]).succeeded();
    assert!(words.contains("PASSED: 0 failures") && words.contains("evidence, not proof"), "{words}");
}

#[test]
fn one_seed_gives_one_report() {
    let (folder, file) = (tower(""), plugin("seeded-blind-pump"));
    let [first, second, other] = ["7", "7", "8"].map(|seed| folder.review(&file, &["--scans", "5000", "--seed", seed]));
    assert_eq!(first, second);
    assert_ne!(first["explored"], other["explored"]);
}

#[test]
fn the_page_holds_its_diagrams_and_keeps_a_plugins_text_as_text() {
    let folder = Folder::new(&format!(
        "[tasks.main]\nperiod = '1s'\n[logic.c]\nplugin = '{}'\n[rules.off]\nnever = {{ 'c.on' = true }}",
        plugin("counter")
    ));
    let report = folder.review(&plugin("markup"), BRIEF);
    assert_eq!((kinds(&report, "failure"), &report["findings"][0]["current_too"]), (vec!["rule"], &json!(true)));
    let page = fs::read_to_string(folder.path().join(report["page"].as_str().unwrap())).unwrap();
    assert!(page.contains("<svg") && page.contains("&lt;img src=x onerror=alert(1)&gt; plugin"));
    assert!(["<img", "<script", "<link", "href="].iter().all(|outside| !page.contains(outside)));
}

#[test]
fn only_an_earlier_review_is_written_over() {
    let folder = Folder::empty();
    let mine = folder.write("mine/finding-1-fault.toml", "my own");
    folder.inside(&["review", "builtin:voter", "--out", "mine"]).refused(&["would overwrite", "--out"]);
    assert_eq!(fs::read_to_string(mine).unwrap(), "my own");

    let flags = ["--scans", "5000", "--out", "out"];
    let failed = folder.review(&plugin("seeded-range-limit"), &flags);
    let stale = folder.path().join(failed["findings"][0]["file"].as_str().unwrap());
    assert!(stale.exists());
    folder.review("builtin:voter", &flags);
    assert!(!stale.exists());
}

#[test]
fn a_plugin_that_cannot_be_explored_does_not_pass() {
    let folder = Folder::empty();
    let report = folder.review(&plugin("reader"), BRIEF);
    assert_eq!(kinds(&report, "failure"), ["start"]);
    folder.write("junk.wasm", "not a plugin");
    folder.inside(&["review", "junk.wasm"]).refused(&["cannot load the plugin junk.wasm"]);
}
