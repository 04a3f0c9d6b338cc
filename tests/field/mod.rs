//! Modbus on every transport, its diagnosis, and GPIO.

mod cable;
pub(crate) mod commands;
mod diagnosis;
mod faults;
pub(crate) mod master;
mod settings;
mod slave;

use serde_json::Value;

use crate::support::{Process, Station, python, wait_for};

/// A pymodbus device, and the port on which it listens.
fn pymodbus(place: &str, framer: &str) -> (Process, String) {
    let mut device = Process::start(python("device.py").args([place, framer]));
    let port = wait_for("the device to listen", || {
        assert!(device.is_running(), "the pymodbus device has died");
        device.stdout().lines().find_map(|line| Some(line.strip_prefix("port ")?.to_owned()))
    });
    (device, port)
}

/// One device's part of `status`.
fn health(station: &Station, name: &str) -> Value {
    station.json(&["status"])["devices"].as_array().unwrap().iter().find(|each| each["name"] == name).unwrap().clone()
}

/// An RTU frame, with a CRC that owes nothing to the product's.
fn frame(body: &[u8]) -> Vec<u8> {
    let step = |crc: u16, _| if crc & 1 == 1 { crc >> 1 ^ 0xA001 } else { crc >> 1 };
    let crc = body.iter().fold(0xFFFF, |crc, byte| (0..8).fold(crc ^ u16::from(*byte), step));
    [body, &crc.to_le_bytes()].concat()
}
