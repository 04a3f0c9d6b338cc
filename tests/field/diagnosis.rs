//! `probe` and `trace`.

use serde_json::json;

use super::cable::Cable;
use super::pymodbus;
use crate::support::{Device, Folder, Process, wait_until};

#[test]
fn probe_shows_raw_words_in_every_decoding_with_no_station() {
    let (mut device, folder) = (Device::start(), Folder::empty());
    device.write_registers(198, &[0xE979, 0x42F6]);
    let place = format!("127.0.0.1:{}", device.port);
    let probe = |address| ["probe", "modbus-tcp", &place, address, "--timeout", "20s"];
    let report = folder.json(&probe("40199"));
    assert_eq!((&report["address"], &report["raw"]), (&json!("hr/198"), &json!([0xE979, 0x42F6])));
    assert_eq!([&report["decodings"]["f32"]["cdab"], &report["decodings"]["i16"]["abcd"]], [123.456, -5767.0]);
    let words = folder.ok(&probe("hr/198"));
    assert!(["40199", "0xE979", "cdab", "123.456"].iter().all(|part| words.contains(part)), "{words}");
    assert!(folder.ok(&probe("coil/3")).contains("false"));
    folder.run(&probe("ir/500")).refused(&["ir/500 (reference 30501)", "exception 2", "counts from one"]);
    device.switch_off();
    folder.run(&probe("hr/0")).refused(&["cannot connect: connection refused"]);
}

#[test]
fn probe_works_on_a_serial_port_unless_a_station_has_it() {
    let folder = Folder::new(
        "[links.bus]\nprotocol = 'modbus-rtu'\nport = 'adapter'\n[devices.plc]\nlink = 'bus'\n[tags]\nx = { type = 'int', read = 'plc/hr/0' }",
    );
    let far = folder.path().join("far");
    let _cable = Cable::between(&folder.path().join("adapter"), &far, false);
    let _device = pymodbus(far.to_str().unwrap(), "rtu");
    let probe = ["probe", "modbus-rtu", "adapter", "hr/0", "--baud", "115200", "--timeout", "20s", "--trace"];
    let outcome = folder.run(&probe);
    assert!(outcome.stderr.contains("[01 03 00 00 00 04 44 09]"), "{}", outcome.stderr);
    assert!(outcome.succeeded().contains("f64"));
    let station = folder.start();
    station.wait_for_value("x", 0);
    station.run(&probe).refused(&["adapter is in use"]);
}

#[test]
fn trace_shows_the_frames_of_a_link_and_of_a_server_decoded() {
    let mut device = Device::start();
    device.write_registers(4, &[1234]);
    let rest = "[servers.modbus]\nlisten = '127.0.0.1:0'\n[tags]\nlevel = { type = 'int', read = 'plc/hr/4', modbus = 'ir/0' }";
    let station = Folder::new(&(device.sections() + rest)).start();
    station.run(&["trace", "feild"]).refused(&["did you mean `field`?"]);
    let [link, server] = ["field", "modbus"].map(|name| Process::start(&mut station.command(&["trace", name])));
    for line in ["->  unit 1, function 3: read hr/4 (reference 40005)  [", "<-  unit 1, function 3: registers 1234  ["]
    {
        wait_until(line, || link.stdout().contains(line));
    }
    wait_until("the trace to begin", || server.stdout().contains("tracing"));
    station.scada().read("input_registers", 1, 1);
    wait_until("the refusal", || {
        server.stdout().contains("->  unit 1, function 4: exception 2 (illegal data address)")
    });
}
