//! `doctor`. How well this machine keeps time is not asserted, only that `doctor` agrees with a station about it.

mod running;
mod stopped;

use serde_json::Value;

use crate::support::Folder;

struct Findings(Vec<Value>);

impl Folder {
    /// Runs it, and checks what holds for every report.
    #[track_caller]
    fn doctor(&self, flags: &[&str]) -> Findings {
        let outcome = self.run(&[&["doctor", "--json", "--measure", "20ms"], flags].concat());
        let report: Value = serde_json::from_str(&outcome.stdout).unwrap_or_else(|_| panic!("{outcome:?}"));
        let findings = report["findings"].as_array().unwrap().clone();
        for finding in &findings {
            let has_remedy = finding["remedy"].as_str().is_some_and(|remedy| !remedy.is_empty());
            assert_eq!(has_remedy, finding["verdict"] != "ok", "{finding}");
        }
        let has_failed = findings.iter().any(|finding| finding["verdict"] == "failure");
        assert_eq!((outcome.code, report["ok"].as_bool()), (Some(has_failed.into()), Some(!has_failed)));
        Findings(findings)
    }
}

impl Findings {
    fn verdicts(&self, check: &str) -> Vec<&str> {
        self.0.iter().filter(|it| it["check"] == check).map(|it| it["verdict"].as_str().unwrap()).collect()
    }

    /// One finding must have all these parts, in its text or its remedy.
    #[track_caller]
    fn has(&self, check: &str, verdict: &str, parts: &[&str]) -> &Self {
        let fits = |it: &Value| {
            let said = format!("{} {}", it["text"], it["remedy"]);
            it["check"] == check && it["verdict"] == verdict && parts.iter().all(|part| said.contains(part))
        };
        assert!(self.0.iter().any(fits), "no {verdict} of {check} has {parts:?}: {:#}", Value::from(self.0.clone()));
        self
    }
}

/// A link `bus` on the serial port `adapter`, with a device `meter` that is read.
const BUS: &str = "[links.bus]\nprotocol = 'modbus-rtu'\nport = 'adapter'\n\
    [devices.meter]\nlink = 'bus'\nunit = 7\npoll = '1h'\ntimeout = '50ms'\nretries = 0\n\
    [tags.energy]\ntype = 'int'\nread = 'meter/hr/4'\n";
