mod backup;
mod crash;
mod probation;
mod reload;
mod shadow;
mod swap;
mod versions;

use serde_json::{Value, json};

use crate::support::{Folder, Outcome, Process, Station, plugin, sha256, wait_until};

/// The logic `c` and `d` both run `counter`. They drive the lamps, which SCADA can read.
fn counter_folder(period: &str) -> Folder {
    let folder = Folder::new(&format!(
        "[tasks.main]
period = '{period}'

[tags]
button = {{ type = 'bool', writable = true }}
lamp = {{ type = 'bool', modbus = 'di/0', modbus_good = 'di/1' }}
other_lamp = {{ type = 'bool', modbus = 'di/2', modbus_good = 'di/3' }}

[logic.c]
plugin = 'counter.wasm'
files = 'data'
inputs.button = 'button'
outputs.on = 'lamp'

[logic.d]
plugin = './counter.wasm'
files = 'data-d'
outputs.on = 'other_lamp'

[servers.modbus]
listen = '127.0.0.1:0'
"
    ));
    folder.write("counter.wasm", std::fs::read(plugin("counter")).unwrap());
    folder.write("data/fault.txt", "");
    folder.write("data-d/fault.txt", "");
    folder
}

fn counter_station() -> Station {
    counter_folder("5ms").start()
}

impl Station {
    /// Swaps `c` to the counter that fails as `fault` says.
    fn swap_faulty(&self, fault: &str, flags: &[&str]) -> Outcome {
        self.write("data/fault.txt", fault);
        self.run(&[&["swap", "c", &plugin("counter-faulty")], flags].concat())
    }

    #[track_caller]
    fn assert_runs(&self, logic: &str, name: &str) {
        let status = self.logic(logic);
        assert_eq!(
            (&status["plugin"]["sha256"], &status["state"]),
            (&json!(sha256(&plugin(name))), &json!("running")),
            "{name}"
        );
    }

    #[track_caller]
    fn wait_until_it_runs(&self, logic: &str, name: &str) {
        let digest = sha256(&plugin(name));
        wait_until(&format!("`{logic}` to run {name}"), || self.logic(logic)["plugin"]["sha256"] == digest);
    }

    #[track_caller]
    fn assert_ran_in_every_scan(&self, logic: &str) {
        let tags = self.json(&["get", "task.main.scans", &format!("{logic}.scans")]);
        assert_eq!(tags[format!("{logic}.scans")]["value"], tags["task.main.scans"]["value"]);
    }
}

/// Sees every change of the lamps, and a Modbus client that polls them without a pause.
struct Witness {
    watch: Process,
    stop: std::sync::mpsc::Sender<()>,
    poller: std::thread::JoinHandle<Vec<Value>>,
}

impl Witness {
    fn start(station: &Station) -> Self {
        let (mut scada, (stop, stopped)) = (station.scada(), std::sync::mpsc::channel());
        let mut replies = vec![scada.read("discrete_inputs", 0, 4)];
        let poller = std::thread::spawn(move || {
            while stopped.recv_timeout(std::time::Duration::from_millis(2))
                == Err(std::sync::mpsc::RecvTimeoutError::Timeout)
            {
                replies.push(scada.read("discrete_inputs", 0, 4));
            }
            replies.push(scada.read("discrete_inputs", 0, 4));
            replies.dedup();
            replies
        });
        Self { watch: station.watch(&["*lamp", "task.main.scans"]), stop, poller }
    }

    #[track_caller]
    fn assert_no_glitch(self, station: &Station) {
        let scans = station.number("task.main.scans");
        wait_until("the watch to catch up", || {
            self.watch.readings("task.main.scans").last().unwrap()["value"].as_f64() >= Some(scans)
        });
        drop(self.stop);
        assert_eq!(self.poller.join().unwrap(), [json!([1, 1, 1, 1])]);
        for lamp in ["lamp", "other_lamp"] {
            let readings = self.watch.readings(lamp);
            assert!(readings.len() == 1 && readings[0]["value"] == true, "{readings:?}");
        }
    }
}
