//! The outstation's shell.

use std::sync::Arc;

use bumpless_config::iec104::server::ServerPlan;
use bumpless_driver::{Server, Surroundings, Tracer};
use tokio::net::TcpListener;

/// Serves on a port that is already bound. It must be called within a tokio runtime.
pub fn start(_: TcpListener, _: &Arc<ServerPlan>, _: &Surroundings, _: Tracer) -> Box<dyn Server> {
    unreachable!("the configuration refuses such a server")
}
