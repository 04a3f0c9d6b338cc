//! What the survey finds, before anything is made of it.

use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use bumpless_config::Config;
use bumpless_config::modbus::{Address, UnitId};
use bumpless_modbus::Failure;
use bumpless_model::Utc;
use bumpless_station::report::Quantiles;

/// What a station asks of its machine.
pub(crate) struct Needs {
    /// None in a gateway.
    pub(crate) task: Option<Demand>,
    pub(crate) clock_sync: bool,
    /// The bytes to which its trends may grow.
    pub(crate) history: u64,
}

/// The shortest period of any task, and the highest priority.
#[derive(Clone, Copy)]
pub(crate) struct Demand {
    pub(crate) period: Duration,
    pub(crate) priority: u8,
}

impl Default for Needs {
    /// No task has a higher priority by default.
    fn default() -> Self {
        Self { task: Some(Demand { period: Duration::from_millis(10), priority: 49 }), clock_sync: false, history: 0 }
    }
}

impl Needs {
    pub(crate) fn of(config: &Config) -> Self {
        let period = config.tasks.iter().map(|task| task.period).min();
        let priority = config.tasks.iter().map(|task| task.priority).max();
        Self {
            task: period.zip(priority).map(|(period, priority)| Demand { period, priority }),
            clock_sync: config.settings.require_clock_sync,
            history: if config.history.trends.is_empty() { 0 } else { config.history.storage.max_size },
        }
    }
}

pub(crate) struct Machine {
    pub(crate) tuning: Tuning,
    pub(crate) clock: Clock,
    pub(crate) free_memory: Option<u64>,
    pub(crate) disk: io::Result<Disk>,
}

/// What may explain late wake-ups.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Tuning {
    pub(crate) governor: Option<String>,
    pub(crate) is_real_time_kernel: bool,
}

pub(crate) struct Timing {
    pub(crate) is_real_time: bool,
    pub(crate) can_lock_memory: bool,
    pub(crate) latency: Quantiles,
    pub(crate) wakes: u64,
}

#[derive(Clone, Copy)]
pub(crate) struct Clock {
    pub(crate) now: Utc,
    pub(crate) built: Utc,
    pub(crate) is_synchronised: bool,
    /// There is a hardware clock, which may keep the time through a power cut.
    pub(crate) has_rtc: bool,
}

/// Where the state is kept, or would be.
#[derive(Clone)]
pub(crate) struct Disk {
    pub(crate) path: PathBuf,
    pub(crate) medium: Medium,
    pub(crate) is_writable: bool,
    pub(crate) free: u64,
    /// None where their number has no limit.
    pub(crate) free_files: Option<u64>,
    /// The bytes that trends take already.
    pub(crate) history: u64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Medium {
    Local,
    Memory,
    Network,
    /// It has no permissions and no sockets.
    Fat,
}

pub(crate) struct Ownership {
    /// The number of the user who is asking.
    pub(crate) asker: u32,
    /// That of the user who has the state folder, if there is one.
    pub(crate) runner: Option<u32>,
    /// Those of the station's folder and its main file that every user can write.
    pub(crate) open_to_all: Vec<PathBuf>,
}

/// One thing outside the process that a station uses. `user` is what uses it, as in "link `radio`".
pub(crate) enum Contact {
    Serial { user: String, node: Node, trial: Option<Result<(), String>> },
    Chip { user: String, node: Node },
    Listener { server: &'static str, address: SocketAddr, outcome: io::Result<()> },
    Modbus { device: String, place: String, unit: UnitId, address: Address, outcome: Result<Duration, Failure> },
    Outstation { link: String, address: String, outcome: io::Result<()> },
    Mail { address: String, outcome: io::Result<()> },
    Untried { user: String, why: Untried },
}

#[derive(Clone, Copy)]
pub(crate) enum Untried {
    Passive,
    OnlyWritten,
    PortUnusable,
}

/// A device file, as it looks without being opened.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Node {
    pub(crate) path: PathBuf,
    pub(crate) state: NodeState,
    /// The kernel prints its messages there.
    pub(crate) is_console: bool,
    /// Its name under `/dev/serial/by-id`, if the station uses another.
    pub(crate) lasting_name: Option<PathBuf>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum NodeState {
    #[default]
    Usable,
    /// With the serial adapters that there are instead.
    Missing(Vec<PathBuf>),
    NoDevice,
    /// With the group that may use it, if one may.
    Forbidden(Option<String>),
}
