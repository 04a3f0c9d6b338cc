//! `/metrics`. Its names and labels are a part of the interface.

mod page;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use bumpless_alarms::AlarmStatus;
use bumpless_config::alarms::Class;
use bumpless_scan::{Histogram, Timing};
use bumpless_station::report::{DeviceStatus, LogicStatus, Queue, Status, TaskStatus, Vitals};

use crate::routes::{Failure, Here};
use page::{Labels, Page};

/// The upper ends of a histogram's buckets, in microseconds.
const BUCKETS: [u64; 16] =
    [10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 25_000, 50_000, 100_000, 250_000, 500_000, 1_000_000];

/// A name, its help, and how to find its value for one part of a station.
type Measure<T> = (&'static str, &'static str, fn(&T) -> Option<f64>);

const STATION: &[Measure<Status>] = &[
    ("uptime_seconds", "Time since the station started.", |it| Some(it.uptime)),
    ("clock_trusted", "Whether its wall clock is believed.", |it| bit(it.clock_trusted)),
    ("storage_failing", "Whether its state cannot be stored.", |it| bit(it.storage_error.is_some())),
    ("forces", "Tags that are forced.", |it| Some(it.forces.len() as f64)),
];
const TASKS: &[Measure<TaskStatus>] = &[
    ("task_period_seconds", "A task's period.", |it| Some(it.period)),
    ("task_real_time", "Whether it has real-time priority.", |it| bit(it.real_time)),
    ("task_scans_total", "Its scans.", |it| Some(it.scans as f64)),
    ("task_overruns_total", "The periods that it has skipped.", |it| Some(it.overruns as f64)),
];
const LOGIC: &[Measure<LogicStatus>] = &[
    ("logic_running", "Whether a logic ran in the last scan.", |it| bit(it.running)),
    ("logic_faults_total", "Its faults.", |it| Some(it.faults as f64)),
    ("logic_on_probation", "Whether its previous version stands by.", |it| bit(it.fallback.is_some())),
];
const DEVICES: &[Measure<DeviceStatus>] = &[
    ("device_online", "Whether a device answers.", |it| bit(it.online)),
    ("device_last_reply_age_seconds", "Time since it last did.", |it| it.since_reply),
    ("device_round_trip_seconds", "How long that reply took.", |it| it.round_trip),
    ("device_timeouts_total", "Requests that it did not answer in time.", |it| Some(it.timeouts as f64)),
    ("device_crc_errors_total", "Replies that arrived damaged.", |it| Some(it.crc_errors as f64)),
    ("device_exceptions_total", "Requests that it refused.", |it| Some(it.exceptions as f64)),
];
const QUEUES: &[Measure<Queue>] = &[
    ("queue_depth", "What waits in a queue.", |it| Some(it.depth as f64)),
    ("queue_losses_total", "What it has lost, or for `changes`, how often.", |it| Some(it.losses? as f64)),
];
const ALARMS: &[Measure<AlarmStatus>] = &[
    ("alarm_active", "Whether an alarm that is not normal is active.", |it| bit(it.active)),
    ("alarm_unacknowledged", "Whether it awaits an acknowledgement.", |it| bit(it.needs_ack)),
];

fn bit(is_set: bool) -> Option<f64> {
    Some(is_set.into())
}

fn one(key: &'static str, value: &str) -> Labels {
    vec![(key, value.to_owned())]
}

pub(crate) async fn metrics(station: Here) -> Result<Page, Failure> {
    let (Vitals { status, timings, queues, uplinks }, mut page) = (station.vitals().await?, Page::default());
    let names = vec![("station", status.name.clone()), ("version", status.version.clone())];
    page.add("station_info", "The station's name, and its version of Bumpless.", [(names, 1.0)]);
    page.measure(STATION, std::slice::from_ref(&status), |_| Vec::new());

    page.measure(TASKS, &status.tasks, |task| one("task", &task.name));
    page.histograms("task_latency_seconds", "From a deadline to the start of its scan.", &timings, |it| &it.latency);
    page.histograms("task_scan_time_seconds", "From the start of a scan to its outputs.", &timings, |it| &it.scan_time);

    page.measure(LOGIC, &status.logic, |logic| one("logic", &logic.name));
    let plugins = status.logic.iter().filter_map(|logic| {
        let plugin = logic.plugin.as_ref()?;
        let texts =
            [&logic.name, &logic.task, &plugin.name, &plugin.version, &plugin.sha256.to_string()].map(String::clone);
        Some((["logic", "task", "plugin", "version", "sha256"].into_iter().zip(texts).collect(), 1.0))
    });
    page.add("logic_plugin_info", "A logic's live plugin.", plugins);
    let interlocks = || status.interlocks.iter().map(|it| (one("interlock", &it.name), it));
    let active = interlocks().map(|(labels, it)| (labels, it.active.into()));
    page.add("interlock_active", "Whether an interlock overrides a request.", active);
    page.add(
        "interlock_interventions_total",
        "How often it has.",
        interlocks().map(|(labels, it)| (labels, it.count as f64)),
    );

    page.measure(DEVICES, &status.devices, |it| [one("device", &it.name), one("link", &it.link)].concat());
    let mut links = BTreeMap::<&str, bool>::new();
    status.devices.iter().for_each(|device| *links.entry(&device.link).or_default() |= device.online);
    page.add(
        "link_up",
        "Whether any device of a link answers.",
        links.into_iter().map(|(link, it)| (one("link", link), it.into())),
    );
    let uplinks = uplinks.iter().map(|uplink| (one("uplink", &uplink.name), uplink.is_connected.into()));
    page.add("uplink_connected", "Whether a broker or a group of control centres is reported to.", uplinks);
    page.measure(QUEUES, &queues, |queue| one("queue", &queue.name));

    page.alarms(&status.alarms);
    Ok(page)
}

impl Page {
    fn measure<T>(&mut self, measures: &[Measure<T>], parts: &[T], labels: impl Fn(&T) -> Labels) {
        for (name, help, value) in measures {
            self.add(name, help, parts.iter().filter_map(|part| Some((labels(part), value(part)?))));
        }
    }

    fn histograms(&mut self, name: &str, help: &str, tasks: &[(String, Arc<Timing>)], pick: fn(&Timing) -> &Histogram) {
        self.begin(name, "histogram", help);
        for (task, timing) in tasks {
            let (labels, bounds) = (one("task", task), BUCKETS.map(Duration::from_micros));
            let (counts, total) = pick(timing).counts_up_to(bounds);
            let ends = BUCKETS.iter().map(|micros| (*micros as f64 / 1e6).to_string()).chain(["+Inf".into()]);
            for (end, count) in ends.zip(counts.into_iter().chain([total])) {
                self.sample(&format!("{name}_bucket"), &[labels.clone(), one("le", &end)].concat(), count as f64);
            }
            self.sample(&format!("{name}_sum"), &labels, pick(timing).sum().as_secs_f64());
            self.sample(&format!("{name}_count"), &labels, total as f64);
        }
    }

    /// Only those that are not normal have series of their own, since a station may have thousands.
    fn alarms(&mut self, alarms: &[AlarmStatus]) {
        let by_class = |is_counted: fn(&AlarmStatus) -> bool| {
            let count = |wanted| alarms.iter().filter(|it| it.class == wanted && is_counted(it)).count() as f64;
            [Class::Error, Class::Warning].map(|it| (one("class", it.name()), count(it)))
        };
        self.add("alarms_active", "Active alarms.", by_class(|alarm| alarm.active));
        self.add("alarms_unacknowledged", "Alarms that await an acknowledgement.", by_class(|alarm| alarm.needs_ack));
        self.measure(ALARMS, alarms, |it| {
            [one("alarm", &it.name), one("class", it.class.name()), one("priority", &it.priority.to_string())].concat()
        });
    }
}
