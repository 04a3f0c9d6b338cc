use bumpless_model::{Digest, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::PluginInfo;

/// How a station is doing.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Status {
    /// Its name.
    pub name: String,
    /// The version of Bumpless.
    pub version: String,
    /// Its process.
    pub pid: u32,
    /// Time since it started.
    pub uptime: f64,
    /// The name of its time zone.
    pub timezone: String,
    /// Whether its wall clock is believed.
    pub clock_trusted: bool,
    /// Whether its memory is kept from being paged out.
    pub memory_locked: bool,
    /// Why it cannot store state at present, if it cannot.
    pub storage_error: Option<String>,
    /// How often a consumer of changes, or the collector of outputs, fell behind.
    pub overflows: u64,
    /// Its alarms, but for those that are normal.
    pub alarms: Vec<bumpless_alarms::AlarmStatus>,
    /// Its tasks.
    pub tasks: Vec<TaskStatus>,
    /// Its logic.
    pub logic: Vec<LogicStatus>,
    /// Its interlocks.
    #[serde(default)]
    pub interlocks: Vec<InterlockStatus>,
    /// Its devices.
    pub devices: Vec<DeviceStatus>,
    /// Its servers.
    pub servers: Vec<ServerStatus>,
    /// The forces in effect.
    pub forces: Vec<ForceStatus>,
}

/// How a task is doing.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct TaskStatus {
    /// Its name.
    pub name: String,
    /// Its period.
    pub period: f64,
    /// Whether it runs under `SCHED_FIFO`.
    pub real_time: bool,
    /// The processor core that it is pinned to.
    pub core: Option<usize>,
    /// Scans since the start.
    pub scans: u64,
    /// Periods skipped since the start.
    pub overruns: u64,
    /// From a deadline to the start of its scan.
    pub latency: Quantiles,
    /// From the start of a scan until its outputs are published.
    pub scan_time: Quantiles,
}

/// A histogram in brief.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Quantiles {
    /// The median.
    pub p50: f64,
    /// What 99 % did not exceed.
    pub p99: f64,
    /// The worst.
    pub max: f64,
}

impl From<&bumpless_scan::Histogram> for Quantiles {
    fn from(histogram: &bumpless_scan::Histogram) -> Self {
        let [p50, p99, max] = [0.5, 0.99, 1.0].map(|fraction| histogram.quantile(fraction).as_secs_f64());
        Self { p50, p99, max }
    }
}

/// How a logic is doing.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct LogicStatus {
    /// Its name.
    pub name: String,
    /// Its task.
    pub task: String,
    /// It ran in the last scan.
    pub running: bool,
    /// `running`, `waiting`, `held`, `faulted` or `not loaded`.
    pub state: String,
    /// Why it is not running.
    pub reason: Option<String>,
    /// Faults since the start.
    pub faults: u64,
    /// The cause of the last one, even if it has been restarted or rolled back since.
    pub last_fault: Option<String>,
    /// The live plugin.
    pub plugin: Option<PluginInfo>,
    /// The `plugin` in `station.toml`.
    pub configured: String,
    /// The digest of that file, when it was last read.
    pub configured_sha256: Option<Digest>,
    /// The live plugin is not the one in `station.toml`.
    pub differs: bool,
    /// During probation, the version that stands by.
    pub fallback: Option<PluginInfo>,
    /// A candidate that is running in shadow.
    pub shadow: Option<PluginInfo>,
    /// A candidate that waits for `accept`.
    pub waiting: Option<PluginInfo>,
}

/// What an interlock is doing.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct InterlockStatus {
    /// Its name.
    pub name: String,
    /// What it is for, or nothing.
    pub description: String,
    /// The tags that it guards.
    pub outputs: Vec<String>,
    /// It overrides a request at present.
    pub active: bool,
    /// Interventions since the start.
    pub count: u64,
    /// Those in effect, at most one for each output.
    pub interventions: Vec<InterventionStatus>,
}

/// An interlock overriding what is asked of one output.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct InterventionStatus {
    /// The tag.
    pub output: String,
    /// What is asked of it.
    pub asked: serde_json::Value,
    /// What it has instead.
    pub allowed: serde_json::Value,
    /// `needs`, `exclusive`, `unconfirmed`, `dead_time`, `min_on`, `min_off`, `cut_short`, `starts_per_hour`,
    /// `start`, `range` or `max_rate`.
    pub rule: String,
    /// The other tag that stands in the way, if there is one.
    pub tag: Option<String>,
    /// Why, in words.
    pub reason: String,
    /// When it began.
    pub since: Utc,
}

/// How a device is doing.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct DeviceStatus {
    /// Its name.
    pub name: String,
    /// Its link.
    pub link: String,
    /// It answers.
    pub online: bool,
    /// Time since it last did.
    pub since_reply: Option<f64>,
    /// How long that reply took.
    pub round_trip: Option<f64>,
    /// Requests that it did not answer in time.
    pub timeouts: u64,
    /// Replies that arrived damaged.
    pub crc_errors: u64,
    /// Requests that it refused.
    pub exceptions: u64,
    /// The last thing that went wrong.
    pub last_error: Option<String>,
    /// What else its protocol has to say.
    pub detail: Option<String>,
}

/// A server, or an MQTT node.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct ServerStatus {
    /// Its name under `[servers]`.
    pub name: String,
    /// Its address, with the real port if 0 was asked for, its serial port, or its broker.
    pub listen: String,
    /// How it is doing, in words.
    pub details: Vec<String>,
    /// The same in its protocol's own terms.
    #[serde(flatten)]
    pub facts: serde_json::Map<String, serde_json::Value>,
}

/// A force in effect.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct ForceStatus {
    /// The tag.
    pub tag: String,
    /// What it is forced to.
    pub value: serde_json::Value,
    /// Who forced it.
    pub by: String,
    /// When.
    pub since: Utc,
    /// Time until it ends by itself.
    pub remaining: Option<f64>,
}
