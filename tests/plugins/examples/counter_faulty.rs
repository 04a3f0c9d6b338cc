//! A `counter` that fails as the file `fault.txt` says: `WHERE HOW [SCAN]`, as in `scan loop 1000`.

use bumpless_sdk::prelude::*;
use bumpless_sdk::state::{Restorer, Saver};
use test_plugins::{Counts, Inputs, Outputs, spin};

#[derive(Default)]
struct Counter {
    counts: Counts,
    run_time: RunTime,
    place: String,
    how: String,
    at_scan: u64,
    own_scans: u64,
    restores: u64,
}

impl Counter {
    fn reach(&self, place: &str) {
        match (self.place == place && self.own_scans >= self.at_scan, self.how.as_str()) {
            (true, "panic") => panic!("on purpose in {place}"),
            (true, "loop") => spin(u64::MAX),
            (true, "dawdle") => spin(500_000_000),
            _ => {}
        }
    }
}

impl State for Counter {
    fn save(&self, to: &mut Saver) {
        self.reach("save");
        to.field("counts", None, &self.counts);
        if self.how != "forget" {
            to.field("run_time", Some(true), &self.run_time);
        }
        if self.how == "bloat" {
            to.field("ballast", None, &"x".repeat(8000));
        }
    }

    fn restore(&mut self, from: &mut Restorer) {
        self.reach("restore");
        // The first call only warms the instance; the second is the real one, on the scan thread.
        self.restores += 1;
        if self.restores == 2 {
            self.reach("handover");
        }
        from.field("counts", &[], &mut self.counts);
        if self.how != "forget" {
            from.field("run_time", &[], &mut self.run_time);
        }
    }
}

impl Logic for Counter {
    type Inputs = Inputs;
    type Outputs = Outputs;

    fn init(&mut self, setup: &Setup<Inputs>) -> Result<(), String> {
        let order = String::from_utf8(setup.read_file("fault.txt")?.unwrap_or_default()).unwrap();
        let mut words = order.split_whitespace().map(str::to_owned);
        (self.place, self.how) = (words.next().unwrap_or_default(), words.next().unwrap_or_default());
        self.at_scan = words.next().map_or(0, |scan| scan.parse().unwrap());
        self.reach("init");
        Ok(())
    }

    fn scan(&mut self, tick: &Tick, inputs: &Inputs) -> Outputs {
        self.own_scans += 1;
        self.reach("scan");
        if inputs.button {
            self.reach("button");
        }
        let outputs = self.counts.update(tick, inputs, &mut self.run_time);
        Outputs { on: self.how != "differ" || self.own_scans < self.at_scan, ..outputs }
    }
}

export!(Counter);
