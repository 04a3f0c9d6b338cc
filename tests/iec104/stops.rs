//! What a control centre learns of a stop.

use super::centre::{Centre, request};
use super::events::values;
use super::{outstation, status};
use crate::support::{Device, wait_until};

#[test]
fn a_stop_reports_an_output_that_fails_safe_and_the_start_its_return() {
    let mut device = Device::start();
    let station = outstation(&format!(
        "{}[tasks.main]\nperiod = '5ms'\n[tags]
        run = {{ type = 'bool', write = 'plc/coil/0', ioa = 1 }}
        held = {{ type = 'bool', write = 'plc/coil/1', writable = true, initial = true, failsafe = 'hold', ioa = 2 }}
        lamp = {{ type = 'bool', write = 'plc/coil/2', writable = true, retain = true, ioa = 3 }}
        [logic.pumps]\nplugin = 'builtin:pump-alternation'
        inputs = {{ level = 100, lead_start = 200, lead_stop = 400 }}\noutputs = {{ pump1.run = 'run' }}",
        device.sections()
    ))
    .start();
    station.ok(&["set", "lamp", "true"]);
    device.wait_for_coils(&[1, 1, 1]);
    let station = station.stop().start();
    station.wait_for_value("run", true);
    let events = values(&Centre::first(&station, 1).pending_events());
    let of = |ioa| events.iter().filter(|event| event.0 == ioa).map(|event| event.1).collect::<Vec<_>>();
    assert_eq!([of(1), of(2), of(3)], [vec![0.0, 1.0], vec![], vec![1.0, 0.0, 1.0]]);
}

#[test]
fn a_stop_reports_the_end_of_a_pulse_that_it_cuts_short() {
    let station =
        outstation("long_pulse = '1min'\n[tags]\nhorn = { type = 'bool', writable = true, ioa = 1, command_ioa = 1 }")
            .start();
    let mut centre = Centre::first(&station, 1);
    centre.send(&request(45, 1, &[0x09]));
    centre.acknowledges = false;
    while centre.asdu()[2] != 7 {}
    let station = station.stop().start();
    assert_eq!(values(&Centre::first(&station, 1).pending_events()), [(1, 1.0), (1, 0.0)]);
}

#[test]
fn events_in_a_file_that_cannot_be_read_at_the_start_are_kept() {
    let station = outstation("[tags]\nlevel = { type = 'real', writable = true, ioa = 2 }").start();
    station.ok(&["set", "level", "1"]);
    let folder = station.stop();
    let [file, aside] = ["state/iec104.db", "aside.db"].map(|name| folder.path().join(name));
    std::fs::rename(&file, &aside).unwrap();
    // A folder cannot be read as a file, and a link to one can be replaced in one step.
    std::os::unix::fs::symlink(folder.path(), &file).unwrap();
    let station = folder.start();
    station.wait_for_log(&["iec104.db"]);
    station.ok(&["set", "level", "2"]);
    std::fs::rename(&aside, &file).unwrap();
    wait_until("the old event", || status(&station)["groups"][0]["queued"] == 2);
    let station = station.stop().start();
    assert_eq!(values(&Centre::first(&station, 1).pending_events()), [(2, 1.0), (2, 2.0)]);
}

#[test]
fn a_stop_writes_anew_a_file_that_has_been_damaged_meanwhile() {
    let station = outstation("[tags]\nlevel = { type = 'real', writable = true, ioa = 2 }").start();
    station.ok(&["set", "level", "1"]);
    let station = station.stop().start();
    wait_until("the stored event", || status(&station)["groups"][0]["queued"] == 1);
    station.write("state/iec104.db", [0x55; 8192]);
    let station = station.stop().start();
    assert_eq!(values(&Centre::first(&station, 1).pending_events()), [(2, 1.0)]);
}
