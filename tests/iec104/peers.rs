//! Two control centres that others have written. Each script says what it saw, one line a fact.

use serde_json::json;

use super::outstation;
use crate::support::{Outcome, Station, python};

pub(super) const EVERY_TYPE: &str = "command_max_age = '5min'\n[tags]
flag = { type = 'bool', writable = true, ioa = 1, command_ioa = 101 }
breaker = { type = 'bool', writable = true, ioa = 2, ioa_type = 'double', command_ioa = 102 }
tap = { type = 'int', writable = true, initial = -3, ioa = 3, ioa_type = 'step' }
raise = { type = 'bool', writable = true, command_ioa = 103, command_type = 'step', command_off = 'lower' }
lower = { type = 'bool', writable = true }
share = { type = 'real', writable = true, min = 0, max = 200, ioa = 4, ioa_type = 'normalised', command_ioa = 104 }
volts = { type = 'int', writable = true, initial = 230, ioa = 5, ioa_type = 'scaled', command_ioa = 105 }
level = { type = 'real', writable = true, initial = 212.5, max = 500, ioa = 6, command_ioa = 106 }
word = { type = 'int', writable = true, initial = 258, ioa = 7, ioa_type = 'bitstring', command_ioa = 107 }
energy = { type = 'int', writable = true, initial = 9, ioa = 8, ioa_type = 'counter', ioa_spontaneous = true }
guarded = { type = 'bool', writable = true, command_ioa = 108, select = true }
";

/// Runs a script against a station with every type, and a run of points that is sent with SQ=1.
fn visit(script: &str) -> (Station, String) {
    let run: String =
        (1000..1100).map(|ioa| format!("p{ioa} = {{ type = 'real', initial = {ioa}, ioa = {ioa} }}\n")).collect();
    let station = outstation(&format!("short_pulse = '10ms'\n{EVERY_TYPE}{run}")).start();
    station.ok(&["force", "p1000", "1000"]);
    let seen = Outcome::of(python(script).arg(station.port("iec104").to_string()).env("TZ", "UTC")).succeeded();
    (station, seen)
}

#[track_caller]
fn assert_commanded(station: &Station) {
    let tags = ["flag", "breaker", "share", "volts", "level", "word", "guarded"];
    assert_eq!(json!(tags.map(|tag| station.tag(tag)["value"].take())), json!([true, true, 100.0, -7, 1.5, 5, true]));
    station.wait_for_log(&["`raise`", "true"]);
}

#[test]
fn hat_drivers_interrogates_and_commands_every_type() {
    let (station, seen) = visit("centre_hat.py");
    let expected = "\
        start: Initialization LOCAL_POWER, Data SPONTANEOUS 1000=1000.0 substituted tagged\n\
        station: Interrogation ACTIVATION_CONFIRMATION, Data INTERROGATED_STATION 1=OFF 2=OFF 3=-3 7=02010000 4=0.0 \
        5=230 6=212.5 1000=1000.0 substituted and 99 that equal their address, Interrogation ACTIVATION_TERMINATION\n\
        counters: CounterInterrogation ACTIVATION_CONFIRMATION, Data INTERROGATED_COUNTER 8=9, \
        CounterInterrogation ACTIVATION_TERMINATION\n\
        read: Data REQUEST 6=212.5\n\
        test: Test ACTIVATION_CONFIRMATION\n\
        101: done 1=ON tagged\n102: done 2=ON tagged\n103: done\n104: done 4=0.5 tagged\n105: done 5=-7 tagged\n\
        106: done 6=1.5 tagged\n107: done 7=05000000 tagged\n\
        unselected: Command ACTIVATION_CONFIRMATION negative\n\
        select: Command ACTIVATION_CONFIRMATION\n108: done\n\
        stale: Command ACTIVATION_CONFIRMATION negative\n\
        unknown: Command UNKNOWN_IO_ADDRESS negative\n";
    assert_eq!(seen, expected);
    assert_commanded(&station);
}

#[test]
fn c104_interrogates_and_commands_every_type() {
    let (station, seen) = visit("centre_c104.py");
    let expected = "\
        1 M_SP_NA_1 False\n2 M_DP_NA_1 OFF\n3 M_ST_NA_1 -3\n4 M_ME_NA_1 0.0\n5 M_ME_NB_1 230\n6 M_ME_NC_1 212.5\n\
        7 M_BO_NA_1 258\n8 M_IT_NA_1 9\n\
        100 points equal their address; 1000 is substituted: True\n\
        commands: True True True True True True True\n\
        out of range: False\nunselected: False\nselected: True\ntest: True\n\
        events: True ON 0.5 -7 1.5 5\n";
    assert_eq!(seen, expected);
    assert_commanded(&station);
}
