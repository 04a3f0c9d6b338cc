//! What every link and server has in common: how a station runs it, and what it gets from the station.

mod health;
pub mod serial;
pub mod tcp;
mod trace;

use std::path::PathBuf;
use std::pin::Pin;
use std::sync::Arc;

use bumpless_config::{LinkPlan, ServerPlan};
use bumpless_model::{Gate, Refusal, TagId, Trouble, Verdict};
use bumpless_scan::{Clock, Hub};
use bumpless_store::StateFolder;

pub use health::{Health, Uplink};
pub use trace::{Direction, Frame, Tracer};

/// What a driver may use of its station.
#[derive(Clone)]
pub struct Surroundings {
    /// The tags.
    pub hub: Arc<Hub>,
    /// The time.
    pub clock: Arc<Clock>,
    /// The way in for writes from outside.
    pub gate: Arc<dyn Gate>,
    /// The station's folder.
    pub folder: PathBuf,
    /// Where it may keep files.
    pub state: Arc<StateFolder>,
}

/// Ready once something has stopped.
pub type Stopped = Pin<Box<dyn Future<Output = ()> + Send>>;

/// A running link. No method may block.
pub trait Link: Send + Sync {
    /// Takes on an edited plan and keeps its connection, unless the plan leads somewhere else.
    /// `all` are the station's links from now on: an output that moves to one of them is not failed safe.
    fn update(&self, plan: &LinkPlan, all: &[LinkPlan]) -> bool;

    /// Sends an operator's write of a tag, once. The result is the device's answer.
    fn command(&self, _tag: TagId, _value: f64) -> Verdict<'static> {
        Box::pin(async { Err(Refusal::Failed("this link takes no commands".into())) })
    }

    /// How each of its devices is doing.
    fn health(&self) -> Vec<Health>;

    /// What is wrong at present, beyond a device being offline. It is asked ten times a second.
    fn troubles(&self) -> Vec<Trouble> {
        Vec::new()
    }

    /// False if its driver has died, which stops the station.
    fn is_alive(&self) -> bool;

    /// Starts at once to write the fail-safe value of each output that none of the `successors` has.
    fn stop(&self, successors: &[LinkPlan]) -> Stopped;
}

/// A running server. No method may block.
pub trait Server: Send {
    /// Takes on an edited plan for the same port, and keeps its connections.
    fn update(&self, plan: &ServerPlan);

    /// The hub has taken on a plan, so there may be other tags, as after a swap that adds an output.
    fn handle_plan(&self, _is_reload: bool) {}

    /// Those to whom it reports.
    fn uplinks(&self) -> Vec<Uplink> {
        Vec::new()
    }

    /// What `status` shows of it: facts for programs, and lines for people.
    fn report(&self) -> (serde_json::Map<String, serde_json::Value>, Vec<String>);

    /// What is wrong with it at present. It is asked ten times a second.
    fn troubles(&self) -> Vec<Trouble> {
        Vec::new()
    }

    /// False if it has died, which stops the station.
    fn is_alive(&self) -> bool;

    /// Ready once its port is free and its files are closed.
    fn stop(self: Box<Self>) -> Stopped;
}
