use serde_json::Value;

use super::{C104, HAT, Outstation, device_status};
use crate::iec104::wire::{Recording, tshark};
use crate::support::{Process, Station, wait_until};

const TAGS: &str = "[tags]
single = { type = 'bool', write = 'rtu/101', writable = true }
double = { type = 'bool', read = 'rtu/2', write = 'rtu/102', write_type = 'double', writable = true }
step = { type = 'bool', write = 'rtu/103', write_type = 'step', writable = true }
bits = { type = 'int', write = 'rtu/104', write_type = 'bitstring', writable = true }
normalised = { type = 'real', write = 'rtu/105', write_type = 'normalised', scale = 100, writable = true }
scaled = { type = 'real', write = 'rtu/106', write_type = 'scaled', scale = 0.1, writable = true }
float = { type = 'real', write = 'rtu/107', writable = true }
selected = { type = 'bool', write = 'rtu/111', select = true, writable = true }
refused = { type = 'bool', write = 'rtu/120', writable = true }
silent = { type = 'bool', write = 'rtu/121', writable = true }
";
const WRITES: [(&str, &str); 8] = [
    ("single", "true"),
    ("double", "false"),
    ("step", "true"),
    ("bits", "4660"),
    ("normalised", "25"),
    ("scaled", "12.3"),
    ("float", "2.5"),
    ("selected", "true"),
];
const EXECUTED: [&str; 7] = [
    "execute 101 1",
    "execute 102 1",
    "execute 103 2",
    "execute 104 4660",
    "execute 105 0.25",
    "execute 106 123",
    "execute 107 2.5",
];

fn write_all(station: &Station) {
    for (tag, value) in WRITES {
        station.ok(&["set", tag, value]);
    }
}

#[test]
fn every_kind_of_command_is_confirmed_or_refused_by_c104_and_by_hat() {
    // c104 handles a selection by itself, and refuses an execute without one.
    for (script, selection) in [(C104, &[][..]), (HAT, &["select 111 1"])] {
        let mut outstation = Outstation::start(script);
        let station = outstation.master("", TAGS).start();
        write_all(&station);
        station.run(&["set", "refused", "true"]).refused(&["device `rtu` refused", "`refused`", "120"]);
        station.run(&["set", "scaled", "4000"]).refused(&["does not fit the scaled command"]);
        outstation.wait_for_commands(&[&EXECUTED, selection, &["execute 111 1", "execute 120 1"]].concat());
        // A tag that is read back shows the device's word, and a refused write leaves no trace.
        let values = ["double", "float", "refused"].map(|tag| station.tag(tag)["value"].to_string());
        assert_eq!(values, ["true", "2.5", "false"]);

        outstation.switch_off();
        station.wait_for_value("device.rtu.online", false);
        station.run(&["set", "single", "false"]).refused(&["not connected, so nothing was sent"]);
    }
}

#[test]
fn a_command_that_times_out_says_so_and_is_not_repeated() {
    let outstation = Outstation::start(HAT);
    let tags = TAGS.replace("'rtu/101',", "'rtu/101', write_pulse = 'long',");
    let station = outstation.master("", &format!("timeout = '1s'\ntagged_commands = true\n{tags}")).start();
    station.wait_for_value("device.rtu.online", true);
    station.run(&["set", "silent", "true"]).refused(&["did not confirm", "within 1s", "is not repeated"]);
    assert!(device_status(&station)["timeouts"].as_u64() > Some(0));
    station.edit("timeout = '1s'", "timeout = '1min'");
    station.ok(&["reload"]);
    station.ok(&["set", "single", "true"]);
    station.stop();
    outstation.wait_for_commands(&["execute 121 1", "execute 101 1"]);
    assert_eq!(outstation.said(&["tagged", "qualifier"]), ["tagged 121", "qualifier 2", "tagged 101"]);
}

#[test]
fn an_output_of_logic_is_sent_on_each_change_and_failed_safe_at_a_stop() {
    for script in [C104, HAT] {
        let outstation = Outstation::start(script);
        let rest = "[tags]\nlevel = { type = 'real', initial = 500, writable = true }\npump = { type = 'bool', write = 'rtu/101' }
            [tasks.main]\nperiod = '10ms'\n[logic.pumps]\nplugin = 'builtin:pump-alternation'
            inputs = { level = 'level', lead_start = 200, lead_stop = 400 }\noutputs = { pump1.run = 'pump' }";
        let station = outstation.master("", rest).start();
        outstation.wait_for_commands(&["execute 101 0"]);
        station.ok(&["set", "level", "100"]);
        outstation.wait_for_commands(&["execute 101 0", "execute 101 1"]);
        station.edit("link = 'yard'", "link = 'yard'\npoll = '1h'");
        station.ok(&["reload"]);
        station.stop();
        outstation.wait_for_commands(&["execute 101 0", "execute 101 1", "execute 101 0"]);
    }
}

#[test]
fn trace_decodes_the_frames_and_tshark_finds_none_malformed() {
    let mut outstation = Outstation::off(HAT);
    let rest = format!("clock_sync = '1h'\ncounter_freeze = true\n{TAGS}counter = {{ type = 'int', read = 'rtu/8' }}");
    let station = outstation.master("t3 = '50ms'\nw = 2\noriginator = 9", &rest).start();
    let trace = Process::start(&mut station.command(&["trace", "yard", "--json"]));
    wait_until("the trace to begin", || trace.stdout().contains("connection refused"));
    outstation.switch_on();
    station.wait_for_value("counter", 99999);
    write_all(&station);
    station.edit("counter_freeze", "tagged_commands");
    station.ok(&["reload"]);
    write_all(&station);
    let texts =
        ["STARTDT act", "TESTFR act", "interrogated: 7 = 0.1", "(type 58), termination, originator 9: 111 execute on"];
    wait_until("every frame in the trace", || texts.iter().all(|text| trace.stdout().contains(text)));

    let frames = trace.stdout();
    let frames = frames.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    // Ours take the part of the side whose types are returned.
    let segment = |frame: Value| {
        let octets = frame["bytes"].as_str().unwrap().split(' ').map(|octet| u8::from_str_radix(octet, 16).unwrap());
        (frame["direction"] == "sent", octets.collect())
    };
    let recording: Recording = frames.filter(|frame| frame["direction"] != "note").map(segment).collect();
    let mut types = tshark(&recording);
    types.sort();
    types.dedup();
    assert_eq!(types, (45..=51).chain(58..=64).chain([100, 101, 103]).collect::<Vec<u8>>());
}
