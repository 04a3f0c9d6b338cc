//! The master, against pymodbus.

use serde_json::json;

use super::cable::Cable;
use super::{health, pymodbus};
use crate::support::{Device, Folder, Process, Station, wait_until};

/// Three views of one unit, so that each write function is used.
const DEVICES: &str = r#"
[devices]
plc = { link = "line", poll = "50ms", timeout = "8s" }
many = { link = "line", timeout = "8s", coil_write = 15, register_write = 16, bit_write = "mask" }
both = { link = "line", timeout = "8s", register_write = 23 }
[tags]
flow = { type = "real", write = "plc/hr/0", order = "cdab", writable = true, initial = 123.456 }
flow_back = { type = "real", read = "plc/40001", order = "cdab" }
total = { type = "int", write = "plc/hr/2", format = "i64", writable = true, initial = -2 }
total_back = { type = "int", read = "plc/hr/2", format = "i64" }
run = { type = "bool", write = "plc/coil/0", writable = true, initial = true }
run_back = { type = "bool", read = "plc/coil/0" }
limit = { type = "int", read = "plc/hr/10", write = "plc/hr/10", writable = true }
missing = { type = "int", read = "plc/hr/900", write = "plc/hr/900", writable = true }
contact = { type = "bool", read = "plc/di/5" }
level = { type = "int", read = "plc/ir/5" }
lamp1 = { type = "bool", write = "many/coil/8", writable = true, initial = true }
lamp2 = { type = "bool", write = "many/coil/9", writable = true, initial = true }
speed = { type = "int", write = "many/hr/20", writable = true, initial = 7 }
flag = { type = "bool", write = "many/hr/199.4", writable = true }
flags = { type = "int", read = "plc/hr/199", format = "u16" }
mode = { type = "int", write = "both/hr/30", writable = true, initial = 5 }
mode_back = { type = "int", read = "plc/hr/30" }
"#;

fn exercise(folder: Folder, link: &str, device: &Process) -> Station {
    folder.write("station.toml", format!("format = 1\nname = 'test'\n[links.line]\n{link}\n{DEVICES}"));
    let station = folder.start();
    let wanted =
        [("flow_back", json!(123.456)), ("total_back", json!(-2)), ("run_back", json!(true)), ("mode_back", json!(5))];
    for (tag, value) in wanted.into_iter().chain([("contact", json!(false)), ("level", json!(0))]) {
        station.wait_for_value(tag, value);
    }
    station.ok(&["set", "limit", "3"]);
    station.ok(&["set", "flag", "true"]);
    station.wait_for_value("limit", 3);
    station.wait_for_value("flags", 0x8000 + 16 + 3);
    station.run(&["set", "missing", "1"]).refused(&["refused the command", "hr/900 (reference 40901)", "exception 2"]);
    assert_eq!(station.tag("missing")["good"], false);
    for write in
        ["16 0 59769 17142", "16 2 65535 65535 65535 65534", "5 0 1", "6 10 3", "15 8 1 1", "16 20 7", "22 199", "23"]
    {
        wait_until(write, || device.stdout().contains(&format!("write {write}")));
    }
    assert_eq!(device.stdout().matches("write 6 10").count(), 1);
    station
}

#[test]
fn every_function_works_over_tcp() {
    let (device, port) = pymodbus("0", "socket");
    exercise(Folder::empty(), &format!("protocol = 'modbus-tcp'\naddress = '127.0.0.1:{port}'"), &device);
}

#[test]
fn every_function_works_as_rtu_over_tcp() {
    let (device, port) = pymodbus("0", "rtu");
    exercise(Folder::empty(), &format!("protocol = 'modbus-rtu-over-tcp'\naddress = '127.0.0.1:{port}'"), &device);
}

/// The adapter appears only once the device listens, so that no request is lost.
pub(crate) fn serial_device(folder: &Folder, echoes: bool) -> (Process, Cable) {
    let [near, far, adapter] = ["near", "far", "adapter"].map(|name| folder.path().join(name));
    let _ = std::fs::remove_file(&adapter);
    let cable = Cable::between(&near, &far, echoes);
    let (device, _) = pymodbus(far.to_str().unwrap(), "rtu");
    std::os::unix::fs::symlink(near, adapter).unwrap();
    (device, cable)
}

const SERIAL: &str = "protocol = 'modbus-rtu'\nport = 'adapter'\nbaud = 115200\nframing = '8N1'";

#[test]
fn every_function_works_on_a_serial_line_that_echoes() {
    let folder = Folder::empty();
    let (device, _cable) = serial_device(&folder, true);
    let station = exercise(folder, &format!("{SERIAL}\necho = true"), &device);
    assert!(!station.process.stderr().contains("echo"));

    station.edit("echo = true", "");
    station.ok(&["reload"]);
    station.wait_for_log(&["link `line`", "set `echo = true`"]);
    wait_until("the hint", || station.ok(&["status"]).contains("set `echo = true`"));
}

#[test]
fn a_serial_adapter_that_is_unplugged_is_reopened_and_its_outputs_restored() {
    let folder = Folder::empty();
    let (device, cable) = serial_device(&folder, false);
    let station = exercise(folder, SERIAL, &device);
    drop((device, cable));
    wait_until("a stale value", || station.tag("flow_back")["quality"] == json!(["stale"]));
    wait_until("the remedy", || health(&station, "plc")["last_error"].to_string().contains("plug in the adapter"));
    station.run(&["set", "limit", "4"]).refused(&["was not sent", "offline"]);

    let (device, _cable) = serial_device(&station, false);
    station.wait_for_value("flow_back", 123.456);
    station.wait_for_value("flags", 0x8000 + 16 + 3);
    station.stop();
    wait_until("the fail-safe value", || device.stdout().contains("write 5 0 0"));
    assert!(!device.stdout().contains("write 6 10"), "a command is neither repeated nor failed safe");
}

#[test]
fn a_link_can_close_after_each_poll_without_rewriting_its_outputs() {
    let device = Device::start();
    let sections = device.sections().replace("[devices", "close_after_poll = true\nconnect_delay = '5ms'\n[devices");
    let tags = "[tags]\nlevel = { type = 'int', read = 'plc/hr/0' }\nrun = { type = 'bool', write = 'plc/coil/0', initial = true }";
    let _station = Folder::new(&format!("{sections}refresh = 0\n{tags}")).start();
    wait_until("many connections", || device.process().stdout().matches("closed").count() > 20);
    assert_eq!(device.process().stdout().matches("write").count(), 1);
}
