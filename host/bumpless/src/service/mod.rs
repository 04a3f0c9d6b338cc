//! A station as a service: tells systemd how it is doing, and feeds the watchdogs while its scans advance.

mod hardware;
mod progress;
mod systemd;

use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use bumpless_model::Trouble;
use bumpless_station::Station;
use tokio::runtime::Handle;
use tokio::sync::oneshot;
use tracing::{error, info};

use hardware::Hardware;
use progress::{Count, Progress};
use systemd::Systemd;

/// A quarter of the shortest timeout of a hardware watchdog.
const LONGEST_ROUND: Duration = Duration::from_millis(500);
/// Fail-safe values take their time over a slow radio, but a stop that lasts longer than this has hung.
const LONGEST_STOP: Duration = Duration::from_secs(90);
/// A watchdog's driver that hangs must not keep the process from ending.
const LONGEST_DISARMING: Duration = Duration::from_secs(10);

enum Stop {
    Begun,
    Finished(oneshot::Sender<()>),
}

/// If it is dropped before `finish_stop`, the hardware watchdog stays armed.
pub(crate) struct Service(Sender<Stop>);

impl Service {
    /// For a station that is up. It must be called within the station's runtime.
    pub(crate) fn start(station: Station) -> Result<Self> {
        let (sender, stops) = mpsc::channel();
        let feeder = Feeder {
            station,
            io: Handle::current(),
            began: Instant::now(),
            progress: Progress::default(),
            stalled: None,
            systemd: Systemd::from_environment(),
            hardware: Hardware::default(),
        };
        // A thread of its own, since a watchdog's driver may block.
        let thread = std::thread::Builder::new().name("watchdog".into()).spawn(move || feeder.run(&stops));
        thread.context("cannot start a thread for the watchdog")?;
        Ok(Self(sender))
    }

    pub(crate) fn begin_stop(&self) {
        let _ = self.0.send(Stop::Begun);
    }

    pub(crate) async fn finish_stop(self) {
        let (done, disarmed) = oneshot::channel();
        let _ = self.0.send(Stop::Finished(done));
        let _ = tokio::time::timeout(LONGEST_DISARMING, disarmed).await;
    }
}

struct Feeder {
    station: Station,
    io: Handle,
    began: Instant,
    progress: Progress,
    /// What is said of a task that has stopped scanning.
    stalled: Option<String>,
    systemd: Systemd,
    hardware: Hardware,
}

impl Feeder {
    fn run(mut self, stops: &Receiver<Stop>) {
        let round = self.systemd.timeout().map_or(LONGEST_ROUND, |timeout| LONGEST_ROUND.min(timeout / 4));
        self.attend();
        self.systemd.say("READY=1\nSTATUS=Running");
        let mut stop_began: Option<Instant> = None;
        loop {
            match (stops.recv_timeout(round), stop_began) {
                (Err(RecvTimeoutError::Timeout), None) => self.attend(),
                // Tasks stop on purpose now.
                (Err(RecvTimeoutError::Timeout), Some(began)) => {
                    if self.stalled.is_none() && began.elapsed() < LONGEST_STOP {
                        self.hardware.feed();
                    }
                }
                (Ok(Stop::Begun), _) => {
                    stop_began = Some(Instant::now());
                    self.systemd.say("STOPPING=1\nSTATUS=Writing fail-safe values and saving state");
                }
                (Ok(Stop::Finished(done)), _) => {
                    self.hardware.follow(None);
                    return drop(done);
                }
                (Err(RecvTimeoutError::Disconnected), _) => return,
            }
        }
    }

    fn attend(&mut self) {
        let Ok((_, plan)) = self.station.plan() else { return };
        // Asking through the I/O threads and the tags' lock shows that those work too, which is all that a gateway has.
        let (hub, config) = (self.station.hub().clone(), plan.config.clone());
        let Ok(counts) = self.io.block_on(self.io.spawn(async move {
            drop(hub.view());
            let count = |task: &bumpless_config::TaskPlan| Count {
                task: task.name.clone(),
                period: task.period,
                scans: hub.counts(&task.name).scans,
            };
            config.tasks.iter().map(count).collect()
        })) else {
            return;
        };
        let stalled = self.progress.judge(self.began.elapsed(), counts);
        self.announce(stalled.map(|task| format!("task `{task}` has stopped scanning, so no watchdog is fed")));

        self.hardware.follow(plan.config.watchdog.as_ref());
        if self.stalled.is_none() {
            self.systemd.feed();
            self.hardware.feed();
        }
        if let Some(cause) = self.hardware.trouble() {
            let text = format!("The hardware watchdog does not work as set: {cause}");
            self.station.report_trouble(Trouble { name: "watchdog.device".into(), text });
        }
    }

    fn announce(&mut self, stalled: Option<String>) {
        if stalled == self.stalled {
            return;
        }
        match &stalled {
            Some(text) => error!("{text}"),
            None => info!("every task scans again"),
        }
        self.systemd.say(&format!("STATUS={}", stalled.as_deref().unwrap_or("Running")));
        self.stalled = stalled;
    }
}
