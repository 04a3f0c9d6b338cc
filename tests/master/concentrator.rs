use serde_json::{Value, json};

use super::{HAT, Outstation, sections, wait_for_quality};
use crate::support::{Device, Folder, Station, free_port, wait_until};

fn server(port: u16) -> String {
    format!("[servers.iec104]\nlisten = '127.0.0.1:{port}'\ncommon_address = 1\n")
}

/// A master of the station at this port, once it has interrogated it.
fn centre(port: u16, tags: &str) -> Station {
    let station = Folder::new(&format!("{}[tags]\n{tags}", sections(port, ""))).start();
    station.wait_for_value("device.rtu.online", true);
    station
}

#[test]
fn a_chain_of_three_carries_an_event_up_and_a_command_down() {
    let [(low, _low), (middle, _middle)] = [free_port(), free_port()];
    let lowest = Folder::new(&format!(
        "{}[tags]\ndoor = {{ type = 'bool', writable = true, ioa = 1 }}
        breaker = {{ type = 'bool', writable = true, ioa = 2, command_ioa = 102, select = true }}
        limit = {{ type = 'real', min = 0, max = 10, writable = true, ioa = 3, command_ioa = 103 }}",
        server(low)
    ))
    .start();
    let _concentrator = Folder::new(&format!(
        "{}{}[tags]\ndoor = {{ type = 'bool', read = 'rtu/1', ioa = 11 }}
        breaker = {{ type = 'bool', read = 'rtu/2', write = 'rtu/102', writable = true, ioa = 12, command_ioa = 112, write_select = true }}
        limit = {{ type = 'real', write = 'rtu/103', writable = true, command_ioa = 113, select = true }}",
        sections(low, ""),
        server(middle)
    ))
    .start();
    let top = centre(
        middle,
        "door = { type = 'bool', read = 'rtu/11' }
        breaker = { type = 'bool', read = 'rtu/12', write = 'rtu/112', writable = true }
        limit = { type = 'real', write = 'rtu/113', select = true, writable = true }",
    );
    top.wait_for_value("door", false);
    lowest.ok(&["set", "door", "true"]);
    top.wait_for_value("door", true);
    assert_eq!(top.tag("door")["time"], lowest.tag("door")["time"]);

    // Once `set` returns, the lowest has it.
    top.ok(&["set", "breaker", "true"]);
    top.ok(&["set", "limit", "7.5"]);
    assert_eq!((&lowest.tag("breaker")["value"], lowest.number("limit")), (&json!(true), 7.5));
    top.wait_for_value("breaker", true);
    top.run(&["set", "limit", "11"]).refused(&["device `rtu` refused"]);

    let folder = lowest.kill();
    wait_for_quality(&top, "door", &["stale"]);
    assert_eq!((&top.tag("door")["value"], &top.tag("device.rtu.online")["value"]), (&json!(true), &json!(true)));
    top.run(&["set", "breaker", "false"]).refused(&["device `rtu` refused"]);
    let _lowest = folder.start();
    top.wait_for_value("door", false);
    top.wait_for_value("breaker", false);
}

#[test]
fn two_changes_within_one_scan_both_arrive_with_their_source_time_and_quality() {
    let (mut outstation, (port, _port)) = (Outstation::start(HAT), free_port());
    let rest = "[tasks.main]\nperiod = '10s'
        [tags]\nrelay = { type = 'bool', read = 'rtu/1', ioa = 11 }\nvolts = { type = 'real', read = 'rtu/7', ioa = 17 }";
    let _concentrator = outstation.master("", &format!("{}{rest}", server(port))).start();
    let top = centre(port, "relay = { type = 'bool', read = 'rtu/11' }\nvolts = { type = 'real', read = 'rtu/17' }");
    top.wait_for_value("volts", 0.1);
    top.wait_for_value("relay", true);
    let watch = top.watch(&["relay", "volts"]);
    let times = ["2026-01-05T11:00:00.120Z", "2026-01-05T11:00:00.121Z"];
    outstation.tell(json!([[1, false, times[0], ""], [1, true, times[1], "forced"], [7, 2.5, times[1], "blocked"]]));
    wait_until("three events", || watch.readings("relay").len() == 3 && watch.readings("volts").len() == 2);
    let events = [&watch.readings("relay")[1..], &watch.readings("volts")[1..]].concat();
    let events: Value = events.iter().map(|each| json!([each["value"], each["time"], each["quality"]])).collect();
    assert_eq!(events, json!([[false, times[0], []], [true, times[1], ["forced"]], [2.5, times[1], ["blocked"]]]));
}

#[test]
fn a_modbus_device_is_served_upward_with_its_time_and_quality() {
    let (mut device, (port, _port)) = (Device::start(), free_port());
    let tags = "[tags]\nlevel = { type = 'real', read = 'plc/hr/0', format = 'u16', scale = 0.1, ioa = 1 }";
    let concentrator = Folder::new(&format!("{}{}{tags}", device.sections(), server(port))).start();
    let top = centre(port, "level = { type = 'real', read = 'rtu/1' }");
    top.wait_for_value("level", 0.0);
    device.write_registers(0, &[2125]);
    top.wait_for_value("level", 212.5);
    assert_eq!(top.tag("level"), concentrator.tag("level"));
    device.switch_off();
    wait_for_quality(&top, "level", &["stale"]);
    assert_eq!(top.tag("level"), concentrator.tag("level"));
    device.switch_on();
    top.wait_for_value("level", 0.0);
}

#[test]
fn an_event_whose_value_the_interrogation_has_brought_still_goes_up_with_its_time() {
    let (mut outstation, (port, _port)) = (Outstation::start(HAT), free_port());
    let tags = "[tags]\nrelay = { type = 'bool', read = 'rtu/1', ioa = 11 }";
    let concentrator = outstation.master("", &format!("{}{tags}", server(port))).start();
    concentrator.wait_for_value("relay", true);
    let top = centre(port, "relay = { type = 'bool', read = 'rtu/11' }");
    let time = "2026-01-05T11:00:00.120Z";
    outstation.tell(json!([[1, true, time, ""]]));
    wait_until("the event's time", || top.tag("relay")["time"] == time);
}
