//! What `check` says of links, and what a station does with hardware that is not there.

use serde_json::json;

use super::health;
use crate::support::{Folder, wait_until};

const LINKS: &str = r#"
[links]
radio = { protocol = "modbus-rtu", port = "radio", baud = 1200 }
io = { protocol = "gpio" }
[devices]
far = { link = "radio", poll = "10s", max_registers = 2 }
all = { link = "radio", unit = 0 }
pi = { link = "io", chip = "CHIP" }
[tags]
level = { type = "real", read = "far/hr/0" }
door = { type = "bool", read = "pi/4", invert = true, debounce = "20ms" }
"#;

#[test]
fn check_warns_when_the_polls_cannot_fit_the_baud_rate() {
    let folder = Folder::new(LINKS);
    assert_eq!(folder.run(&["check"]).stderr, "");
    folder.edit("10s", "100ms");
    let outcome = folder.run(&["check"]);
    assert!(
        outcome.stderr.contains("link `radio` cannot fit its baud rate: they need 200 % of its time"),
        "{}",
        outcome.stderr
    );
    outcome.succeeded();
}

#[test]
fn each_slip_in_a_link_is_named() {
    for (from, to, message) in [
        ("baud = 1200", "framing = '7E1'", "write 8 data bits"),
        ("baud = 1200", "address = 'x:1'", "unknown key `address`"),
        ("\"gpio\"", "'modbus-rtu', port = 'radio'", "link `radio` already has this port"),
        ("far/hr/0", "all/hr/0", "unit 0, the broadcast"),
        ("\"far/hr/0\"", "'far/hr/0', format = 'f64'", "raise `max_registers`"),
        ("\"far/hr/0\"", "'far/hr/0', format = 'u16', no_value = 70000", "from -32768 to 65535"),
        ("\"far/hr/0\"", "'far/hr/0', modbus = 'ir/0', modbus_format = 'f32', modbus_no_value = 0", "shows NaN"),
        ("\"far/hr/0\"", "'far/hr/0', modbus = 'ir/0', modbus_format = 'u16', modbus_no_value = [1, 2]", "one number"),
        ("\"pi/4\"", "'pi/4', modbus = 'di/0', modbus_no_value = 1", "use `modbus_good`"),
        ("\"far/hr/0\"", "'far/hr/0', once = true", "`once` does nothing without `write`"),
        ("\"far/hr/0\"", "'far/hr/0', invert = true", "`invert` does nothing in the protocol"),
        ("max_registers = 2", "register_write = 5", "`6`, `16` or `23`"),
        ("far/hr/0", "pi/5", "a GPIO line is one bit"),
        ("\"pi/4\"", "'pi/4', write = 'pi/4'", "line 4 of `pi` is used twice"),
        ("[tags]", "[servers.modbus]\nport = 'bus'\n[tags]", "has no `unit`"),
        ("[tags]", "[servers.modbus]\nlisten = '127.0.0.1:0'\npeers = ['scada']\n[tags]", "an IP address or a network"),
        ("[tags]", "[authority.a]\nneeds = { dor = true }\n[tags]", "did you mean `door`?"),
        ("[tags]", "[authority.a]\nneeds = { door = true }\nfrom = ['modbus']\n[tags]", "unknown sender `modbus`"),
        ("[tags]", "[tags]\n'device.fra.online' = { modbus = 'di/0' }", "did you mean `device.far.online`?"),
    ] {
        let folder = Folder::new(LINKS);
        folder.edit(from, to);
        folder.run(&["check"]).refused(&[message]);
    }
}

#[test]
fn a_station_runs_although_its_port_and_its_chip_are_missing() {
    let folder = Folder::new(LINKS);
    folder.edit("CHIP", folder.path().join("no-chip").to_str().unwrap());
    let station = folder.start();
    for (device, remedy) in [("far", "plug in the adapter"), ("pi", "`gpioinfo`")] {
        wait_until(remedy, || health(&station, device)["last_error"].to_string().contains(remedy));
        station.wait_for_value(&format!("device.{device}.online"), false);
    }
    assert_eq!([&station.tag("level")["quality"], &station.tag("door")["quality"]], [&json!(["invalid"]); 2]);
    station.stop();
}
