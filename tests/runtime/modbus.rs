use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use rustix::process::Signal;
use serde_json::json;

use super::pump_station;
use crate::support::{Device, Folder, Station, connect, wait_until};

#[test]
fn pumps_alternate_on_a_pymodbus_device() {
    let mut device = Device::start();
    let station = pump_station(&device).start();
    for pumps in [[1, 0], [0, 1], [1, 0]] {
        device.write_registers(0, &[1500]);
        device.wait_for_coils(&pumps);
        device.write_registers(0, &[4100]);
        device.wait_for_coils(&[0, 0]);
    }
    assert_eq!(station.number("level"), 410.0);
    assert_eq!((station.number("pumps.pump1.starts"), station.number("pumps.pump2.starts")), (2.0, 1.0));
}

#[test]
fn scada_reads_tags_writes_a_set_point_and_gets_the_right_exceptions() {
    let mut device = Device::start();
    device.write_registers(0, &[2125]);
    let station = pump_station(&device).start();
    station.wait_for_value("level", 212.5);
    let mut scada = station.scada();
    assert_eq!(scada.read("input_registers", 0, 2), json!([0x4354, 0x8000]));
    assert_eq!(scada.read("holding_registers", 0, 3), json!([0x4348, 0, 400]));
    assert_eq!(scada.read("discrete_inputs", 0, 1), json!([1]));

    assert_eq!(scada.write_registers(0, &[0x437A, 0]), json!([]));
    assert_eq!(station.number("start_level"), 250.0);
    device.wait_for_coils(&[1, 0]);
    assert_eq!(scada.read("coils", 0, 1), json!([1]));
    station.wait_for_log(&["`start_level` set from 200 to 250", "127.0.0.1", "Modbus"]);

    let exception = |code: u8| json!({ "exception": code });
    assert_eq!(scada.write_registers(2, &[300]), exception(2), "read-only");
    assert_eq!(scada.write_coil(0, false), exception(2), "written by logic");
    assert_eq!(scada.read("holding_registers", 0, 4), exception(2), "partly unmapped");
    assert_eq!(scada.write_registers(50, &[1]), exception(2), "unmapped");
    assert_eq!(scada.write_registers(0, &[0x4348]), exception(2), "half a value");
    assert_eq!(scada.write_registers(0, &[0x4348, 0, 300]), exception(2), "one of two is read-only");
    assert_eq!(scada.write_registers(0, &[0x43C8, 0]), exception(3), "out of range");
    assert_eq!(scada.write_registers(0, &[0x7FC0, 0]), exception(3), "NaN");
    assert_eq!(station.number("start_level"), 250.0);
}

#[test]
fn a_lost_device_turns_stale_and_stops_the_pumps_until_it_returns() {
    let mut device = Device::start();
    device.write_registers(0, &[1500]);
    let station = pump_station(&device).start();
    let mut scada = station.scada();
    device.wait_for_coils(&[1, 0]);

    device.switch_off();
    station.wait_for_value("pump1", false);
    let level = station.tag("level");
    assert_eq!((&level["value"], &level["good"], &level["quality"]), (&json!(150.0), &json!(false), &json!(["stale"])));
    assert_eq!(station.tag("device.plc.online")["value"], false);
    assert_eq!(scada.read("input_registers", 0, 2), json!([0x7FC0, 0]));
    assert_eq!(scada.read("discrete_inputs", 0, 1), json!([0]));
    assert!(station.ok(&["status"]).contains("OFFLINE"));

    device.switch_on();
    device.write_registers(0, &[1600]);
    station.wait_for_value("level", 160.0);
    device.wait_for_coils(&[1, 0]);
    station.wait_for_value("device.plc.online", true);
}

#[test]
fn replies_that_come_after_their_time_out_do_no_harm() {
    let mut device = Device::start();
    device.write_registers(0, &[1500]);
    let folder = pump_station(&device);
    folder.edit("timeout = \"20s\"", "timeout = \"300ms\"");
    let station = folder.start();
    station.wait_for_value("pump1", true);

    device.process().signal(Signal::STOP);
    station.wait_for_value("device.plc.online", false);
    device.process().signal(Signal::CONT);
    device.write_registers(0, &[4100]);
    station.wait_for_value("level", 410.0);
    device.wait_for_coils(&[0, 0]);
    assert!(station.json(&["status"])["devices"][0]["timeouts"].as_u64().unwrap() >= 2);
}

#[test]
fn logic_waits_for_its_device_and_writes_nothing_before() {
    let mut device = Device::start();
    device.write_registers(0, &[1500]);
    device.process().signal(Signal::STOP);
    let station = pump_station(&device).start();
    station.wait_for_growth("task.main.scans", 20.0);
    assert_eq!(station.logic("pumps")["state"], "waiting");
    assert_eq!((&station.tag("level")["quality"], &station.tag("pump1")["good"]), (&json!(["invalid"]), &json!(false)));

    device.process().signal(Signal::CONT);
    wait_until("the pump to be written", || !device.coil_history(0).is_empty());
    assert_eq!(device.coil_history(0), [true], "a running pump must not be stopped for a moment by a start");
}

#[test]
fn a_station_starts_without_its_device() {
    let mut device = Device::off();
    let station = pump_station(&device).start();
    station.wait_for_value("logic.pumps.running", true);
    assert_eq!(station.tag("level")["quality"], json!(["invalid"]));
    station.wait_for_log(&["device `plc`", "connection refused"]);
    device.switch_on();
    device.wait_for_coils(&[1, 0]);
}

#[test]
fn formats_orders_and_bits_reach_the_device_and_a_missing_register_spoils_only_itself() {
    let mut device = Device::start();
    device.write_registers(0, &[0xE979, 0x42F6, 0xFFFE, 0b100, 0x7FC0, 0]);
    device.write_registers(20, &[0xFF00]);
    let station = Folder::new(&format!(
        r#"{}
[tags]
flow = {{ type = "real", read = "plc/40001", order = "cdab" }}
temperature = {{ type = "real", read = "plc/hr/2", format = "i16", scale = 0.1, offset = 20 }}
door = {{ type = "bool", read = "plc/hr/3.2" }}
broken = {{ type = "real", read = "plc/hr/4" }}
missing = {{ type = "int", read = "plc/hr/0x1000" }}
speed = {{ type = "real", write = "plc/hr/10", format = "u32", scale = 0.01, writable = true, initial = 700 }}
lamp = {{ type = "bool", write = "plc/hr/20.1", writable = true, initial = true }}
horn = {{ type = "bool", write = "plc/hr/20.8", writable = true }}
"#,
        device.sections()
    ))
    .start();
    station.wait_for_value("flow", 123.456);
    station.wait_for_value("temperature", 19.8);
    station.wait_for_value("door", true);
    station.wait_for_log(&["hr/4096", "44097", "exception 2"]);
    assert_eq!([station.tag("broken")["good"].take(), station.tag("missing")["good"].take()], [false, false]);
    wait_until("the writes", || {
        device.read("holding_registers", 20, 1) == json!([0xFE02])
            && device.read("holding_registers", 10, 2) == json!([1, 4464])
    });
    assert_eq!(station.tag("device.plc.online")["value"], true);
}

#[test]
fn garbage_and_idle_connections_cannot_lock_a_master_out() {
    let station = serving("max_connections = 3");
    let (port, mut first) = (station.port("modbus"), station.scada());
    assert_eq!(first.read("holding_registers", 0, 1), json!([7]));
    let mut idle: Vec<TcpStream> = (0..20).map(|_| TcpStream::connect(("127.0.0.1", port)).unwrap()).collect();
    idle[19].write_all(b"GET / HTTP/1.1\r\n\r\n").unwrap();
    assert_eq!(station.scada().read("holding_registers", 0, 1), json!([7]));
    assert_eq!(first.read("holding_registers", 0, 1), json!([7]));
}

const READ: [u8; 12] = [0, 1, 0, 0, 0, 6, 1, 3, 0, 0, 0, 1];

fn serving(settings: &str) -> Station {
    let tags = "tags.n = { type = 'int', initial = 7, modbus = 'hr/0' }";
    Folder::new(&format!("{tags}\nservers.modbus = {{ listen = '127.0.0.1:0', {settings} }}")).start()
}

fn ask(master: &mut TcpStream) {
    let mut reply = [0; 11];
    master.write_all(&READ).and_then(|()| master.read_exact(&mut reply)).unwrap();
    assert_eq!(reply, [0, 1, 0, 0, 0, 5, 1, 3, 2, 0, 7]);
}

fn wait_for_threads(station: &Station, masters: usize) {
    wait_until(&format!("threads for {masters} masters"), || station.process.threads("modbus master").len() == masters);
}

#[test]
fn a_master_that_makes_way_leaves_no_thread_even_if_it_has_stopped_reading() {
    let station = serving("max_connections = 2");
    let port = station.port("modbus");
    let mut deaf = connect(port).unwrap();
    deaf.set_write_timeout(Some(Duration::from_millis(500))).unwrap();
    // Until the buffers are full both ways.
    while deaf.write_all(&READ.repeat(1000)).is_ok() {}
    let masters: Vec<TcpStream> = (0..20).map(|_| connect(port).unwrap()).map(|mut it| (ask(&mut it), it).1).collect();
    wait_for_threads(&station, 2);
    drop(masters);
    wait_for_threads(&station, 0);
    station.stop();
}

#[test]
fn a_master_outlasts_a_freeze_of_the_station_and_is_closed_once_it_falls_silent() {
    let station = serving("idle_timeout = '10min'");
    let mut master = connect(station.port("modbus")).unwrap();
    ask(&mut master);
    wait_for_threads(&station, 1);
    station.process.signal(Signal::STOP);
    wait_until("the freeze", || station.process.is_frozen());
    station.process.signal(Signal::CONT);

    station.edit("10min", "300ms");
    station.ok(&["reload"]);
    ask(&mut master);
    let mut mute = connect(station.port("modbus")).unwrap();
    assert_eq!([master.read(&mut [0]).unwrap(), mute.read(&mut [0]).unwrap()], [0, 0]);
}

#[test]
fn a_request_must_be_whole_within_the_idle_timeout() {
    let station = serving("idle_timeout = '500ms'");
    let mut master = connect(station.port("modbus")).unwrap();
    master.write_all(&[0, 1, 0, 0, 0, 254]).unwrap();
    let is_cut_off = (0..254).any(|_| {
        std::thread::sleep(Duration::from_millis(200));
        master.write_all(&[1]).is_err()
    });
    assert!(is_cut_off);
}
