//! The slave, against pymodbus and mbpoll.

use std::io::Read;
use std::net::TcpStream;
use std::process::Command;

use serde_json::json;

use super::cable::{Cable, End};
use super::frame;
use crate::support::{Folder, Outcome, Scada, Station, wait_until};

const TAGS: &str = r#"
[tags]
run = { type = "bool", writable = true, modbus = "coil/0" }
lamp = { type = "bool", writable = true, modbus = "coil/1" }
door = { type = "bool", initial = true, modbus = "di/0" }
flow = { type = "real", initial = 123.456, modbus = "ir/0" }
mode = { type = "int", writable = true, modbus = "hr/0" }
limit = { type = "real", writable = true, modbus = "hr/1" }
"#;
const SERIAL: &str = "[servers.modbus]\nport = 'adapter'\nbaud = 115200\nunit = 1\n";
const TCP: &str = "[servers.modbus]\nlisten = '127.0.0.1:0'\n";

fn exercise_with_pymodbus(station: &Station, mut scada: Scada) {
    assert_eq!(scada.read("discrete_inputs", 0, 1), json!([1]));
    assert_eq!(scada.read("input_registers", 0, 2), json!([0x42F6, 0xE979]));
    assert_eq!(scada.call("write_coils", 0, json!({ "values": [false, true] })), json!([]));
    assert_eq!(scada.write_coil(0, true), json!([]));
    assert_eq!(scada.read("coils", 0, 2), json!([1, 1]));
    assert_eq!(scada.call("write_register", 0, json!({ "value": 0x12 })), json!([]));
    assert_eq!(scada.call("mask_write_register", 0, json!({ "and_mask": 0xF2, "or_mask": 0x25 })), json!([]));
    assert_eq!(scada.write_registers(1, &[0x3FC0, 0]), json!([]));
    assert_eq!(scada.read("holding_registers", 0, 3), json!([0x17, 0x3FC0, 0]));
    let both = json!({ "read_count": 3, "write_address": 1, "values": [0x4020, 0] });
    assert_eq!(scada.call("readwrite_registers", 0, both), json!([0x17, 0x4020, 0]));
    assert_eq!(station.number("limit"), 2.5);
    assert_eq!(scada.read("holding_registers", 3, 1), json!({ "exception": 2 }));
    let identity = scada.call("read_device_information", 0, json!({ "read_code": 2 }));
    assert_eq!([&identity["0"], &identity["2"], &identity["6"]], ["Bumpless", env!("CARGO_PKG_VERSION"), "test"]);
}

fn exercise_with_mbpoll(station: &Station, way: &[&str], place: &str) {
    let mbpoll = |options: &[&str], values: &[&str]| {
        Outcome::of(
            Command::new("mbpoll").args(way).args(["-1", "-0", "-B", "-o", "10"]).args(options).arg(place).args(values),
        )
    };
    assert!(mbpoll(&["-t", "3:float", "-r", "0"], &[]).succeeded().contains("123.456"));
    mbpoll(&["-t", "4:float", "-r", "1"], &["7.25"]).succeeded();
    mbpoll(&["-t", "4", "-r", "0"], &["42"]).succeeded();
    mbpoll(&["-t", "0", "-r", "0"], &["0", "1"]).succeeded();
    assert_eq!([station.number("limit"), station.number("mode")], [7.25, 42.0]);
    assert_eq!([&station.tag("run")["value"], &station.tag("lamp")["value"]], [false, true]);
    mbpoll(&["-t", "1", "-r", "9"], &[]).refused(&["Illegal data address"]);
}

#[test]
fn pymodbus_and_mbpoll_use_every_function_over_tcp() {
    let station = Folder::new(&[TCP, TAGS].concat()).start();
    exercise_with_pymodbus(&station, station.scada());
    exercise_with_mbpoll(&station, &["-m", "tcp", "-p", &station.port("modbus").to_string()], "127.0.0.1");
}

#[test]
fn pymodbus_and_mbpoll_use_every_function_on_a_serial_port_that_comes_late() {
    let station = Folder::new(&format!("{SERIAL}echo = true\n{TAGS}")).start();
    assert!(station.ok(&["status"]).contains("plug in the adapter"));
    let far = station.path().join("far");
    let _cable = Cable::between(&station.path().join("adapter"), &far, true);
    station.wait_for_log(&["listens on", "as unit 1"]);
    exercise_with_pymodbus(&station, Scada::connect(far.display()));
    exercise_with_mbpoll(&station, &["-m", "rtu", "-b", "115200", "-P", "none"], far.to_str().unwrap());
}

#[test]
fn on_a_shared_bus_it_answers_only_its_own_requests_whatever_came_before() {
    let folder = Folder::new(&[SERIAL, TAGS].concat());
    let mut bus = End::plug_in(&folder.path().join("adapter"));
    let station = folder.start();
    let mut random = fastrand::Rng::with_seed(2);
    let others =
        [frame(&[9, 3, 0, 0, 0, 20]), frame(&[&[9, 3, 40][..], &frame(&[1, 6, 0, 0, 0, 9]), &[0; 32]].concat())];
    let mut check = |before: &[u8], request: &[u8], wanted: &[u8]| {
        let mut reply = Vec::new();
        bus.send(&[before, &frame(request)].concat());
        wait_until("a reply", || (reply.extend(bus.take()), reply.len() >= wanted.len() + 2).1);
        assert_eq!(reply, frame(wanted));
    };
    let (read, noise) = ([1, 3, 0, 0, 0, 1], (0..300).map(|_| random.u8(..)).collect::<Vec<_>>());
    for before in
        [others.concat(), noise, frame(&[1, 16, 0, 0, 0, 50, 100, 1, 2])[..9].to_vec(), frame(&[0, 3, 0, 0, 0, 1])]
    {
        check(&before, &read, &[1, 3, 2, 0, 0]);
    }
    check(&frame(&[0, 6, 0, 0, 0, 5]), &read, &[1, 3, 2, 0, 5]);
    check(&[], &[1, 17], &[1, 0x91, 1]);
    check(&[], &[1, 15, 0, 0, 0, 40, 5, 0xFF], &[1, 0x8F, 3]);
    assert_ne!(station.json(&["status"])["servers"][0]["crc_errors"], 0);
}

#[test]
fn a_read_only_server_refuses_every_write_and_a_peer_that_is_not_allowed_is_closed() {
    let station = Folder::new(&format!("{TCP}read_only = true\npeers = ['127.0.0.0/24']\n{TAGS}")).start();
    let mut scada = station.scada();
    assert_eq!(
        [scada.write_coil(0, true), scada.write_registers(0, &[1])],
        [json!({ "exception": 1 }), json!({ "exception": 1 })]
    );
    assert_eq!(scada.read("coils", 0, 1), json!([0]));

    station.edit("127.0.0.0/24", "127.0.0.2");
    station.ok(&["reload"]);
    wait_until("its connection to end", || scada.read("coils", 0, 1).get("error").is_some());
    let mut stranger = TcpStream::connect(("127.0.0.1", station.port("modbus"))).unwrap();
    assert_eq!(stranger.read(&mut [0]).unwrap(), 0);
    station.wait_for_log(&["refused 127.0.0.1", "`peers`"]);
}

#[test]
fn a_rule_of_authority_locks_scada_out_and_leaves_the_station_s_own_user_in_control() {
    let rule = "[authority.panel]\nneeds = { run = true }\ntags = ['mo*']\n";
    let station = Folder::new(&[TCP, rule, TAGS].concat()).start();
    let mut scada = station.scada();
    assert_eq!(scada.write_registers(0, &[1, 0x3FC0, 0]), json!({ "exception": 6 }));
    station.wait_for_log(&["`mode` is locked out", "`authority.panel` needs `run` to be true"]);
    assert_eq!(station.number("limit"), 0.0);
    assert_eq!(scada.write_registers(1, &[0x3FC0, 0]), json!([]));
    station.ok(&["set", "mode", "2"]);
    station.ok(&["set", "run", "true"]);
    assert_eq!(scada.write_registers(0, &[3]), json!([]));
}

#[test]
fn the_runtime_s_own_tags_can_be_shown() {
    let tags = "[tasks.main]\nperiod = '5ms'\n[tags]\n'task.main.scans' = { modbus = 'ir/0', modbus_format = 'u32' }";
    let station = Folder::new(&[TCP, tags].concat()).start();
    let mut scada = station.scada();
    wait_until("scans", || scada.read("input_registers", 0, 2)[1].as_u64().unwrap() > 10);
}

#[test]
fn a_bad_whole_number_shows_its_mark_and_the_mark_cannot_be_written() {
    let station = Folder::new(
        "servers.modbus.listen = '127.0.0.1:0'
        links.l = { protocol = 'modbus-rtu', port = 'missing' }
        devices.d.link = 'l'
        [tags]
        lost = { type = 'int', read = 'd/hr/0', modbus = 'hr/0', modbus_format = 'i32', modbus_order = 'cdab', modbus_no_value = 0x80000001 }
        kept = { type = 'int', initial = 7, writable = true, modbus = 'hr/2', modbus_no_value = -1 }",
    )
    .start();
    let mut scada = station.scada();
    assert_eq!(scada.write_registers(2, &[0xFFFF]), json!({ "exception": 3 }));
    assert_eq!(scada.read("holding_registers", 0, 3), json!([1, 0x8000, 7]));
}
