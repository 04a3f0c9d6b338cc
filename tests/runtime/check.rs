use serde_json::Value;

use crate::support::Folder;

/// Checks a station in which each wrong line ends in `# CAUSE | REMEDY`, and no other line is wrong.
#[track_caller]
pub(crate) fn assert_problems(body: &str) {
    let folder = Folder::new(body);
    let outcome = folder.run(&["check", "--json"]);
    let report: Value = serde_json::from_str(&outcome.stdout).unwrap();
    let problems = report["problems"].as_array().unwrap();
    let wanted: Vec<_> = body
        .lines()
        .zip(3..)
        .filter_map(|(text, line)| Some((line, text.split_once(" # ")?.1.split_once(" | ")?)))
        .collect();
    assert_eq!(problems.len(), wanted.len(), "{report:#}");
    for (problem, (line, (cause, remedy))) in problems.iter().zip(wanted) {
        let holds = |key: &str, part| problem[key].as_str().unwrap().contains(part);
        assert!(
            problem["line"] == line && holds("message", cause) && holds("remedy", remedy),
            "line {line}: {problem:#}"
        );
        folder.run(&["check"]).refused(&[&format!("--> station.toml:{line}:")]);
    }
    folder.run(&["run"]).refused(&["--> station.toml:"]);
}

#[test]
fn every_error_is_reported_at_once_with_its_line_and_remedy() {
    assert_problems(
        r#"timezone = "Europe/Ljublana" # cannot be | Europe/Ljubljana
[tasks.main]
peroid = "10ms" # unknown key `peroid` | did you mean `period`
[links.field]
protocol = "modbus-tcp"
address = "127.0.0.1:1"
[devices.plc]
link = "feild" # unknown link | did you mean `field`
poll = 5 # cannot be 5 | with its unit
[tags]
level = { type = "real", modbus = "hr/0" }
count = { type = "int", modbus = "hr/1" } # overlapping registers | on line 13
run = { type = "bool" }
odd = { type = "float" } # cannot be "float" | `real`
far = { type = "int", read = "plk/hr/0" } # unknown device | did you mean `plc`
both = { type = "int", read = "plc/hr/0", writable = true } # two writers | device `plc`
out = { type = "int", write = "plc/ir/0" } # cannot be written | `coil` and `hr`
bit = { type = "int", read = "plc/coil/0" } # type mismatch | make the tag a bool
high = { type = "int", max = 5, initial = 6 } # cannot be 6 | at most 5
[logic.a]
plugin = "builtin:pump-alternation"
inputs.level = "levle" # unknown tag `levle` | did you mean `level`
inputs.lead_start = "run" # type mismatch | type `real`
inputs.lead_stop = "odd"
inputs.pumps = 5 # cannot be 5 | 1 to 4
inputs.start_gap = 5 # cannot be 5 | with its unit
inputs.permitt = true # no input `permitt` | did you mean `permit`
outputs.pump1.run = "run"
[logic.b] # required input `heartbeat` | add `heartbeat = ...`
plugin = "builtin:comms-watchdog"
outputs.alive = "run" # two writers for tag `run` | `logic.a` already writes it, on line 30
outputs.silence = "count" # type mismatch | type `duration`
[logic.c] # `lead_start` equals `lead_stop` | set the start below the stop
plugin = "builtin:pump-alternation"
inputs = { level = "level", lead_start = 1, lead_stop = 1 }
[logic.d]
plugin = "builtin:pump-alternator" # no standard plugin | did you mean `pump-alternation`
[logic.e]
plugin = "missing.wasm" # cannot read the plugin missing.wasm | check the path
files = "nowhere" # cannot open the folder | create it"#,
    );
}

#[test]
fn logic_that_could_never_start_is_an_error() {
    assert_problems(
        "[tasks.main]\nperiod = '1s'
[logic.a] # can never start | take bad quality
plugin = 'builtin:comms-watchdog'\ninputs = { heartbeat = 1, timeout = 'a.silence' }
[logic.b]\nplugin = 'builtin:comms-watchdog'\ninputs = { heartbeat = 'b.beat' }",
    );
}

#[test]
fn broken_syntax_gets_a_remedy() {
    assert_problems(
        "[tasks.main]\nperiod = 10ms # not valid TOML | double quotes\n[tags.x]\ntype = “real” # not valid TOML | curly quotes",
    );
}

#[test]
fn the_station_in_the_reference_passes() {
    let example = include_str!("../../docs/station.md").split("```").nth(1).unwrap().strip_prefix("toml").unwrap();
    let folder = Folder::empty();
    folder.write("station.toml", example);
    assert_eq!(folder.json(&["check"]), serde_json::json!({ "ok": true, "problems": [] }));
}

#[test]
fn an_output_that_nothing_writes_gets_a_warning_if_zero_is_not_safe() {
    let link = "links.l = { protocol = 'modbus-tcp', address = '127.0.0.1:1' }\ndevices.plc.link = 'l'";
    let report =
        Folder::new(&format!("{link}\ntags.valve = {{ type = 'bool', write = 'plc/coil/0', failsafe = true }}"))
            .json(&["check"]);
    assert_eq!((&report["problems"][0]["severity"], &report["problems"][0]["line"]), (&"warning".into(), &5.into()));
}

#[test]
fn a_newer_format_is_refused_without_a_word_on_its_keys() {
    let folder = Folder::empty();
    folder.write("station.toml", "format = 2\nname = 'x'\nnovelty = 1");
    assert!(!folder.run(&["check"]).refused(&["format 2", "upgrade"]).contains("novelty"));
}

#[test]
fn a_file_as_windows_saves_it_gives_the_same_station() {
    let text = "format = 1\r\nname = \"Črnuče\"\r\n[tags]\r\n\"višina\" = { type = \"real\" }\r\n";
    let utf16: Vec<u8> = [0xFEFF].into_iter().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect();
    for bytes in [text.as_bytes().to_vec(), format!("\u{feff}{text}").into_bytes(), utf16] {
        let folder = Folder::empty();
        folder.write("station.toml", bytes);
        assert_eq!(folder.ok(&["check"]), "Station `Črnuče` is ok: 0 tasks, 0 logic, 0 devices, 1 tag.\n");
    }
}
