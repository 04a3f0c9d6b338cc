//! A TOML example is a piece of a station, a whole one, a scenario, a `demo.toml` or a fleet. A piece builds on those
//! above it on its page, and on what `given.toml` holds for that page.

use std::fs;

use bumpless_config::STATION_FILE;
use bumpless_config::file::{Problem, Report, Severity};
use bumpless_sandbox::Compiler;
use bumpless_scenario::Bench;
use bumpless_station::Library;
use toml::{Table, Value};

use super::{Page, Part, assert_finds, assert_sound, root};
use crate::commands::demo::script::Script;

const GIVEN: &str = "host/bumpless/src/manual/given.toml";

fn lay_over(below: &mut Table, above: Table) {
    for (key, value) in above {
        match (below.get_mut(&key), value) {
            (Some(Value::Table(below)), Value::Table(above)) => lay_over(below, above),
            (_, value) => drop(below.insert(key, value)),
        }
    }
}

/// An example may name a picture, a list, a key or a plugin that the reader is to supply.
fn lacks_a_file(problem: &Problem) -> bool {
    let message = problem.message.to_lowercase();
    ["cannot read", "cannot be read"].iter().any(|words| message.contains(words)) && message.contains("no such file")
}

fn judge(text: &str, station: &mut Table, given: &Table, library: &Library) -> Result<(), String> {
    let example: Table = text.parse().map_err(|error| format!("{error}"))?;
    if example.contains_key("replace") {
        return Script::decode(text.as_bytes()).map(drop).map_err(|error| format!("{error:#}"));
    }
    let folder = tempfile::tempdir().unwrap();
    let (file, scenarios) = (folder.path().join(STATION_FILE), folder.path().join("scenarios.toml"));
    let outcome = if example.contains_key("stations") {
        fs::write(&file, text).unwrap();
        bumpless_fleet::Fleet::read(&file).map(drop)
    } else if example.contains_key("scenario") {
        fs::write(file, station.to_string()).unwrap();
        fs::write(&scenarios, text).unwrap();
        let mut bench = Bench::open(folder.path(), library).map_err(|report| format!("its station:\n{report}"))?;
        bench.read(&[scenarios]).map(drop)
    } else {
        let is_whole = example.contains_key("format");
        if is_whole {
            station.clear();
        }
        lay_over(station, example);
        fs::write(file, station.to_string()).unwrap();
        // A whole station must stand alone, but the pieces below it need not.
        if is_whole {
            lay_over(station, given.clone());
        }
        bumpless_station::check(folder.path(), library).map(drop)
    };
    let mut errors = outcome.err().unwrap_or_default().0;
    errors.retain(|problem| problem.severity == Severity::Error && !lacks_a_file(problem));
    if errors.is_empty() {
        return Ok(());
    }
    Err(format!("mend this example, or add what it takes for granted to {GIVEN}:\n{}", Report(errors)))
}

fn faults(page: &Page) -> Vec<String> {
    let library = Library::new(Compiler::InProcess).unwrap();
    let mut station: Table = "format = 1\nname = 'example'".parse().unwrap();
    let all: Table = fs::read_to_string(root().join(GIVEN)).unwrap().parse().unwrap();
    let given = all.get(&page.name).and_then(Value::as_table).cloned().unwrap_or_default();
    lay_over(&mut station, given.clone());
    page.faults(|part| match part {
        Part::Block { language, text } if language == "toml" => judge(text, &mut station, &given, &library),
        _ => Ok(()),
    })
}

#[test]
fn every_toml_example_passes_its_check() {
    assert_sound(faults);
}

#[test]
fn a_wrong_toml_example_is_found() {
    let blocks = [
        "tags.level = { type = 'real', writable = true }",
        "alarms.low.when = { level = '< 5' }",
        "scenario = [{ name = 'a', step = [{ set = { level = 1 }, wait = '1s', expect = { level = 1 } }] }]",
        "scenario = [{ name = 'a', step = [{ set = { level = 1 }, wait = '1s', expect = { lever = 1 } }] }]",
        "period = 10ms",
        "alarms.low.dealy = '1s'",
        "replace.main = 3",
    ];
    assert_finds(faults, &blocks.map(|block| format!("```toml\n{block}\n```\n")).concat(), &[10, 13, 16, 19]);
}
