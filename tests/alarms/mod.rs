mod journal;
mod life_cycle;
mod runtime;
mod storage;

use serde_json::Value;

use crate::support::{Folder, Station, plugin, wait_for};

/// The logic `c` counts, and presses its button while the alarm `low` is active.
fn tank(more: &str) -> Folder {
    Folder::new(&format!(
        "checkpoint = '100ms'
[tasks.main]
period = '10ms'
[tags]
level = {{ type = 'real', initial = 100, min = -10, max = 500, writable = true, retain = true }}
run = {{ type = 'bool', writable = true, modbus = 'coil/0' }}
speed = {{ type = 'int', max = 60000, writable = true, modbus = 'hr/0' }}
'alarm.low' = {{ modbus = 'di/0' }}
'alarm.low.unacked' = {{ modbus = 'di/1' }}
'alarm.low.ack' = {{ modbus = 'coil/1' }}
[servers.modbus]
listen = '127.0.0.1:0'
[logic.c]
plugin = '{}'
files = 'data'
inputs.button = 'alarm.low'
[alarms.low]
when = {{ level = '< 50' }}
text = 'Razina je {{level}} cm'
{more}",
        plugin("counter")
    ))
    .with_fault("")
}

impl Folder {
    /// What `counter-faulty` is to do.
    fn with_fault(self, fault: &str) -> Self {
        self.write("data/fault.txt", fault);
        self
    }
}

impl Station {
    #[track_caller]
    fn alarm(&self, name: &str) -> Value {
        self.json(&["alarms", "--all", name])[0].take()
    }

    #[track_caller]
    fn wait_for_alarm(&self, name: &str, state: &str) -> Value {
        wait_for(&format!("`{name}` to be {state}"), || Some(self.alarm(name)).filter(|alarm| alarm["state"] == state))
    }

    /// One field of each entry that passes the filters.
    #[track_caller]
    fn events(&self, filters: &[&str], field: &str) -> Value {
        self.json(&[&["events"], filters].concat()).as_array().unwrap().iter().map(|it| it[field].clone()).collect()
    }
}
