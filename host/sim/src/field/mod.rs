//! The shell around a process: its clock, its loopback ports and its pseudo-terminals.

mod controls;
mod serial;
mod simulation;
mod tcp;
mod unit;

use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::{Instant, Interval, MissedTickBehavior};

use crate::Process;
use controls::Controls;
pub use controls::{Control, Label};
pub use simulation::{Outlet, Plug, Simulation};

const STEP: Duration = Duration::from_millis(10);
/// On a busy machine the process slows down with its stations, and does not leap ahead of them.
const LONGEST_STEP: Duration = Duration::from_millis(50);

type Job = Pin<Box<dyn Future<Output = ()> + Send>>;

/// A process, while it is being wired to its stations.
///
/// Each connection names a station, and the section of its `station.toml` that is to be plugged in there.
pub(crate) struct Field<P> {
    plant: Arc<Mutex<P>>,
    plugs: Vec<Plug>,
    /// For each cable, the station and the server that it leads to, and their address once they listen.
    far_ends: Vec<(String, String, Arc<OnceLock<SocketAddr>>)>,
    controls: Controls<P>,
    jobs: Vec<Job>,
}

impl<P: Process> Field<P> {
    pub(crate) fn new(plant: P) -> Self {
        let (plugs, far_ends, jobs) = Default::default();
        Self { plant: Arc::new(Mutex::new(plant)), plugs, far_ends, controls: Controls::new(), jobs }
    }

    fn plug(&mut self, station: &str, section: &str, outlet: Outlet) {
        self.plugs.push(Plug { station: station.into(), section: section.into(), outlet });
    }

    /// Lets time run, on a thread of its own.
    pub(crate) fn start(mut self) -> io::Result<Simulation> {
        let controls = std::mem::replace(&mut self.controls, Controls::new());
        let (switches, gauges) = controls.list();
        let controls_address =
            self.serve(unit::Wired { plant: Arc::<Mutex<()>>::default(), device: (self.plant.clone(), controls) })?;
        let plant = self.plant.clone();
        self.jobs.push(Box::pin(async move {
            let (mut steps, mut last) = (steps(), Instant::now());
            loop {
                steps.tick().await;
                let before = std::mem::replace(&mut last, Instant::now());
                plant.lock().advance((last - before).min(LONGEST_STEP));
            }
        }));
        let running = simulation::Running::start(self.jobs)?;
        let (plugs, far_ends, plant) = (self.plugs, self.far_ends, self.plant);
        Ok(Simulation { plugs, switches, gauges, controls_address, far_ends, plant, _running: running })
    }
}

fn steps() -> Interval {
    let mut steps = tokio::time::interval(STEP);
    steps.set_missed_tick_behavior(MissedTickBehavior::Delay);
    steps
}
