//! Faults that are seeded in the standard plugins' source are found, and the originals pass.

use std::fs;

use super::{kinds, substation, tower};
use crate::support::{Folder, plugin, root};

/// The only failure is of this kind. Its scenario is short, fails in these words, and passes with the original.
/// Returns what the finding says.
#[track_caller]
fn finds(folder: Folder, seed: &str, kind: &str, most_steps: usize, words: &str) -> String {
    // Memory comes in pages, and a slow leak needs a longer run to fill two.
    let flags = if kind == "leak" { &["--scans", "150000"][..] } else { &[] };
    let report = folder.review(&plugin(&format!("seeded-{seed}")), flags);
    assert_eq!(kinds(&report, "failure"), [kind], "{:#}", report["findings"]);
    let finding = &report["findings"][0];
    let (file, scenario) = (finding["file"].as_str().unwrap(), finding["scenario"].as_str().unwrap());
    assert!(scenario.matches("[[scenario.step]]").count() <= most_steps, "{scenario}");
    let outcome = folder.try_again(finding);
    assert!(
        outcome.code == Some(1) && outcome.stdout.contains(words),
        "{scenario}{}{}",
        outcome.stdout,
        outcome.stderr
    );

    if finding["place"] == "alone" {
        let original = root().join("plugins/dist/pump-alternation.wasm");
        fs::copy(original, folder.path().join(file).with_file_name("plugin.wasm")).unwrap();
    } else {
        assert_eq!(finding["current_too"], false);
        folder.write(file, scenario.lines().filter(|line| !line.starts_with("plugins")).collect::<Vec<_>>().join("\n"));
    }
    folder.try_again(finding).succeeded();
    finding["text"].as_str().unwrap().to_owned()
}

#[test]
fn both_sources_closed_in_a_rare_order_of_events() {
    finds(substation(), "both-sources", "interlock", 6, "`interlock.one_source.active`: expected false");
}

#[test]
fn a_panic_at_a_range_limit() {
    finds(Folder::empty(), "range-limit", "fault", 1, "index out of bounds");
}

#[test]
fn a_slow_leak() {
    finds(Folder::empty(), "leak", "leak", 2, "grew to");
}

#[test]
fn a_fuel_spike() {
    finds(Folder::empty(), "fuel-spike", "fuel", 2, "fuel in a scan");
}

#[test]
fn a_pump_run_on_bad_quality() {
    finds(tower(""), "blind-pump", "rule", 2, "rule `not_blind` is broken");
}

#[test]
fn state_lost_in_a_swap() {
    finds(Folder::empty(), "lost-state", "state", 3, "`expect` does not hold");
}

#[test]
fn a_trigger_on_a_date() {
    let text = finds(tower(""), "date", "rule", 3, "(2031-03-14T");
    assert!(text.contains("with the clock set to 2031-03-1"), "{text}");
}

#[test]
fn an_output_that_chatters() {
    finds(Folder::empty(), "chatter", "chatter", 2, "changed more than 23 times");
}

#[test]
fn every_standard_plugin_passes() {
    let folder = Folder::empty();
    let files = fs::read_dir(root().join("plugins/dist")).unwrap().map(|file| file.unwrap().file_name());
    let names: Vec<_> =
        files.filter_map(|file| Some(format!("builtin:{}", file.to_str()?.strip_suffix(".wasm")?))).collect();
    assert!(names.len() >= 10);
    for name in names {
        let report = folder.review(&name, &["--scans", "20000"]);
        assert_eq!(report["findings"], serde_json::json!([]), "{name}");
        assert!(report["explored"][0]["cost"]["fuel_usual"].as_u64() > Some(0), "{name}");
    }
}

#[test]
fn the_originals_pass_in_the_stations_that_fail_their_seeded_copies() {
    for (folder, name) in [(tower(""), "builtin:pump-alternation"), (substation(), "builtin:transfer-switch")] {
        let report = folder.review(name, &[]);
        assert_eq!((&report["findings"], &report["station"]["is_current"]), (&serde_json::json!([]), &true.into()));
    }
}
