//! The web server. It serves the API, which is built on this crate, so the program supplies it.

use std::io;
use std::sync::Arc;

use anyhow::Result;
use bumpless_config::web::Plan;
use bumpless_driver::Server;
use tokio::net::TcpListener;

use crate::Station;

pub(super) type Start = Box<dyn Fn(TcpListener, Arc<Plan>) -> io::Result<Box<dyn Server>> + Send>;

impl Station {
    /// Its name. Any stranger may ask for that, so the control thread is not troubled.
    pub fn name(&self) -> String {
        self.shared.directory.name.read().clone()
    }

    /// Serves `[servers.web]` with `start`, now and after each reload. Until this call its port is only held.
    pub async fn serve_web(
        &self,
        start: impl Fn(TcpListener, Arc<Plan>) -> io::Result<Box<dyn Server>> + Send + 'static,
    ) -> Result<()> {
        self.query(|control| {
            control.edges.start_web = Some(Box::new(start));
            let held = std::mem::take(&mut control.edges.held);
            control.edges.apply_servers(&control.plan.config, held)
        })
        .await
    }
}
