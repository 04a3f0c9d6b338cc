//! Keeps one path connected, on a task of its own, so that a slow path holds up no other.

use std::sync::Arc;

use bumpless_config::iec104::link::{LinkPlan, PathPlan};
use bumpless_driver::Tracer;
use tokio::sync::{mpsc, watch};
use tokio::task::JoinHandle;

use super::connection::{Connection, LINGER};

pub(super) enum Event {
    /// Frames to write go in here, and dropping it closes the connection.
    Opened(mpsc::UnboundedSender<Vec<u8>>),
    Frames(Vec<Vec<u8>>),
    Closed(String),
}

/// An event, and the number of the dialler that it is from.
pub(super) type Events = mpsc::Sender<(u64, Event)>;

pub(super) struct Dialler {
    pub(super) number: u64,
    pub(super) path: PathPlan,
    pub(super) outlet: Option<mpsc::UnboundedSender<Vec<u8>>>,
    task: JoinHandle<()>,
}

impl Dialler {
    pub(super) fn start(
        number: u64,
        path: &PathPlan,
        plan: watch::Receiver<Arc<LinkPlan>>,
        events: Events,
        tracer: Tracer,
    ) -> Self {
        let task = tokio::spawn(dial(number, path.clone(), plan, events, tracer));
        Self { number, path: path.clone(), outlet: None, task }
    }

    /// Lets the last frames leave. Nobody may be listening to its events any more.
    pub(super) async fn finish(mut self) {
        if self.outlet.take().is_some() {
            let _ = tokio::time::timeout(LINGER, &mut self.task).await;
        }
    }
}

impl Drop for Dialler {
    fn drop(&mut self) {
        self.task.abort();
    }
}

async fn dial(number: u64, path: PathPlan, plans: watch::Receiver<Arc<LinkPlan>>, events: Events, tracer: Tracer) {
    let security = path.tls.map(|(tls, name)| (tls.client(), name));
    while !events.is_closed() {
        let settings = plans.borrow().settings.clone();
        let result = match Connection::open(&path.address, security.clone(), &settings, &tracer).await {
            Ok(connection) => {
                tracer.note(|| format!("{} connected", path.address));
                carry(number, connection, &events).await
            }
            Err(cause) => Err(cause),
        };
        tracer.note(|| format!("{} closed: {}", path.address, result.as_ref().err().map_or("by us", String::as_str)));
        if let Err(cause) = result {
            let _ = events.send((number, Event::Closed(cause))).await;
        }
        let pause = plans.borrow().reconnect;
        let _ = tokio::time::timeout(pause, events.closed()).await;
    }
}

/// Ends well if it was told to.
async fn carry(number: u64, mut connection: Connection, events: &Events) -> Result<(), String> {
    let (outlet, mut outgoing) = mpsc::unbounded_channel();
    let _ = events.send((number, Event::Opened(outlet))).await;
    loop {
        tokio::select! {
            biased;
            octets = outgoing.recv() => match octets {
                Some(octets) => connection.send(&octets).await?,
                None => break,
            },
            frames = connection.receive() => drop(events.send((number, Event::Frames(frames?))).await),
        }
    }
    connection.close().await;
    Ok(())
}
