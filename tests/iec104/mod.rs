//! The IEC 104 outstation.

mod centre;
mod commands;
mod events;
mod peers;
mod stops;
pub(crate) mod wire;

use serde_json::Value;

use crate::support::{Folder, Station};

/// A station whose `body` begins within `[servers.iec104]`.
fn outstation(body: &str) -> Folder {
    Folder::new(&format!("[servers.iec104]\nlisten = \"127.0.0.1:0\"\n{body}"))
}

fn status(station: &Station) -> Value {
    let servers = station.json(&["status"])["servers"].take();
    servers.as_array().unwrap().iter().find(|server| server["name"] == "iec104").unwrap().clone()
}
