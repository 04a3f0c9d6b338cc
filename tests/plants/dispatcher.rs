//! `c104` as a control centre of the railway.

use std::io::Write;
use std::time::{SystemTime, UNIX_EPOCH};

use serde_json::Value;

use crate::support::{Process, python, wait_for, wait_until};

pub(super) fn now() -> f64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs_f64()
}

/// Times are as [`now`] gives them.
#[derive(Clone, Copy, Debug)]
pub(super) struct Event {
    pub(super) ioa: u64,
    /// Nothing if it is invalid or not topical.
    pub(super) value: Option<u64>,
    pub(super) stamp: f64,
    pub(super) arrived: f64,
}

/// Dropping it breaks its connection.
pub(super) struct Dispatcher(Process);

impl Dispatcher {
    /// It knows only these single points and these double points.
    pub(super) fn connect(port: u16, from: &str, singles: &[u64], doubles: &[u64]) -> Self {
        let mut script = python("dispatcher_c104.py");
        script.args([&port.to_string(), from]).env("TZ", "UTC");
        script.args(singles.iter().map(|ioa| format!("{ioa}:M_SP_TB_1")));
        script.args(doubles.iter().map(|ioa| format!("{ioa}:M_DP_TB_1")));
        let mut centre = Self(Process::start(&mut script));
        wait_until("c104 to connect", || {
            assert!(centre.0.is_running(), "c104 has ended");
            !centre.lines("ready").is_empty()
        });
        centre
    }

    fn lines(&self, key: &str) -> Vec<Value> {
        let text = self.0.stdout();
        text.lines()
            .filter_map(|line| serde_json::from_str(line).ok())
            .filter(|line: &Value| !line[key].is_null())
            .collect()
    }

    /// Whether it was confirmed.
    #[track_caller]
    pub(super) fn ask(&mut self, request: Value) -> bool {
        let asked = self.lines("confirmed").len();
        writeln!(self.0.child.stdin.as_mut().unwrap(), "{request}").unwrap();
        wait_for(&format!("an answer to {request}"), || self.lines("confirmed").get(asked)?["confirmed"].as_bool())
    }

    pub(super) fn events(&self) -> Vec<Event> {
        let event = |line: &Value| Event {
            ioa: line["ioa"].as_u64().unwrap(),
            value: line["value"].as_u64().filter(|_| line["good"] == true),
            stamp: line["stamp"].as_f64().unwrap(),
            arrived: line["arrived"].as_f64().unwrap(),
        };
        self.lines("ioa").iter().map(event).collect()
    }

    /// Waits for the first such event to arrive after `since`.
    #[track_caller]
    pub(super) fn event(&self, since: f64, ioa: u64, value: Option<u64>) -> Event {
        wait_for(&format!("point {ioa} to be {value:?}"), || {
            self.events().into_iter().find(|event| event.arrived >= since && (event.ioa, event.value) == (ioa, value))
        })
    }
}
