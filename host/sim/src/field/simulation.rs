use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;
use tokio::runtime::{Builder, Runtime};

use super::{Control, Job};
use crate::Process;

/// A process that runs until this is dropped.
pub struct Simulation {
    /// Where its stations are to be plugged in.
    pub plugs: Vec<Plug>,
    /// What a user can do to it. The first is `coil/0` at `controls_address`.
    pub switches: Vec<Control>,
    /// What is really so, whatever the stations believe. The first is an `f32` in `ir/0`, and the next in `ir/2`.
    pub gauges: Vec<Control>,
    /// The Modbus TCP server of the switches and the gauges.
    pub controls_address: SocketAddr,
    pub(super) far_ends: Vec<(String, String, Arc<OnceLock<SocketAddr>>)>,
    pub(super) plant: Arc<Mutex<dyn Process>>,
    pub(super) _running: Running,
}

/// What a station has to be told, to reach the simulation in place of real equipment.
pub struct Plug {
    /// `main`, or the name of the station's subfolder.
    pub station: String,
    /// A section of its `station.toml`, such as `links.radio`.
    pub section: String,
    /// Where that is to lead.
    pub outlet: Outlet,
}

/// A place to plug in.
pub enum Outlet {
    /// A loopback port.
    Tcp(SocketAddr),
    /// A pseudo-terminal.
    Serial(PathBuf),
}

impl Simulation {
    /// Completes the cables that lead to a station's server.
    pub fn server_listens(&self, station: &str, server: &str, address: SocketAddr) {
        for (.., far_end) in self.far_ends.iter().filter(|end| end.0 == station && end.1 == server) {
            far_end.get_or_init(|| address);
        }
    }

    /// How the process stands, in one line.
    pub fn summary(&self) -> String {
        self.plant.lock().summary()
    }

    /// What has happened since the last call.
    pub fn news(&self) -> Vec<String> {
        self.plant.lock().news()
    }
}

pub(super) struct Running {
    _runtime: Runtime,
}

impl Running {
    pub(super) fn start(jobs: Vec<Job>) -> io::Result<Self> {
        let runtime = Builder::new_multi_thread().worker_threads(1).thread_name("simulation").enable_all().build()?;
        jobs.into_iter().for_each(|job| drop(runtime.spawn(job)));
        Ok(Self { _runtime: runtime })
    }
}
