//! Seeds faults in copies of the standard plugins' own source, for `review` to find.

use std::fs;
use std::path::Path;

/// The copy's name, its plugin, and each text in its `lib.rs` with what replaces it.
type Seed = (&'static str, &'static str, &'static [(&'static str, &'static str)]);

const PUMPS: &str = "pump-alternation";
const SEEDS: [Seed; 8] = [
    (
        "both_sources",
        "transfer-switch",
        &[
            ("has_taken_over: bool,", "has_taken_over: bool, spoilt_test: bool,"),
            (
                "let need = self.need(site);",
                "self.spoilt_test |= site.test && site.mains_ok.good() == Some(false);
                 self.spoilt_test &= self.generator.command;
                 self.mains.command |= self.spoilt_test && site.mains_ok.or(false) && site.reset;
                 let need = self.need(site);",
            ),
        ],
    ),
    ("blind_pump", PUMPS, &[("tank.level.is_good() && on_duty", "on_duty")]),
    ("chatter", PUMPS, &[("let needed = if self.dry {", "let needed = if !self.dry {")]),
    (
        "date",
        PUMPS,
        &[("tank.permit && ", "(tick.local_day() / 365, tick.local_day() % 365) != (61, 87) && tank.permit && ")],
    ),
    (
        "fuel_spike",
        PUMPS,
        &[("self.turn = (self.turn + 1)", "test_plugins::spin(200_000); self.turn = (self.turn + 1)")],
    ),
    (
        "leak",
        PUMPS,
        &[(
            "self.switch(tick, tank);",
            "self.switch(tick, tank); if self.pump[0].run { std::hint::black_box(Box::leak(Box::new([0u8; 24]))); }",
        )],
    ),
    ("lost_state", PUMPS, &[("    demand: bool,", "    #[state(skip)] demand: bool,")]),
    (
        "range_limit",
        PUMPS,
        &[("self.follow_level(tank);", "self.pump[tank.pumps].run = false; self.follow_level(tank);")],
    ),
];

fn main() {
    let out = std::env::var("OUT_DIR").unwrap();
    for (name, plugin, edits) in SEEDS {
        let (source, copy) = (format!("../../plugins/{plugin}/src"), Path::new(&out).join(name));
        println!("cargo::rerun-if-changed={source}");
        fs::create_dir_all(&copy).unwrap();
        for file in fs::read_dir(&source).unwrap().map(Result::unwrap).filter(|file| file.file_name() != "tests.rs") {
            fs::copy(file.path(), copy.join(file.file_name())).unwrap();
        }
        // An included file can have no inner doc comment.
        let mut text = fs::read_to_string(copy.join("lib.rs")).unwrap().replace("//!", "//");
        for (from, to) in edits.iter().chain([&("#[cfg(test)]\nmod tests;", "")]) {
            assert_eq!(text.matches(from).count(), 1, "{plugin} has changed: mend the seed `{name}`");
            text = text.replace(from, to);
        }
        fs::write(copy.join("lib.rs"), text).unwrap();
    }
}
