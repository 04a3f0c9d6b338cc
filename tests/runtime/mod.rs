pub(crate) mod check;
mod commands;
mod containment;
mod durability;
mod gate;
mod modbus;
mod thread;
mod timing;

use crate::support::{Device, Folder};

/// Two pumps that fill a tower, behind a device, with a server for SCADA.
fn pump_station(device: &Device) -> Folder {
    Folder::new(&format!(
        r#"checkpoint = "100ms"
[tasks.main]
period = "10ms"
{}
[tags]
level = {{ type = "real", unit = "cm", read = "plc/hr/0", format = "u16", raw_min = 0, raw_max = 5000, min = 0, max = 500, modbus = "ir/0", modbus_good = "di/0" }}
start_level = {{ type = "real", initial = 200, min = 0, max = 350, writable = true, retain = true, modbus = "hr/0" }}
stop_level = {{ type = "int", initial = 400, modbus = "hr/2" }}
pump1 = {{ type = "bool", write = "plc/coil/0", modbus = "coil/0" }}
pump2 = {{ type = "bool", write = "plc/00002" }}

[logic.pumps]
plugin = "builtin:pump-alternation"
inputs = {{ level = "level", lead_start = "start_level", lead_stop = "stop_level" }}
outputs = {{ pump1.run = "pump1", pump2.run = "pump2" }}

[servers.modbus]
listen = "127.0.0.1:0"
"#,
        device.sections()
    ))
}
