//! A demo's stations. Each is a process of its own, as in the plant, and stops when its standard input ends.
//! So none outlives the demo, however that ends.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result, bail};
use bumpless_api::Client;
use serde::Serialize;

use crate::Context;
use crate::cli::RunFlags;
use crate::commands::run;

pub(super) const LOG: &str = "demo.log";
const TIME_TO_STOP: Duration = Duration::from_secs(20);
const LINES_OF_LOG: usize = 40;

/// The whole life of a member.
pub(super) fn serve(context: &Context) -> Result<()> {
    run::serve(context, &RunFlags::default(), async |_| {
        tokio::task::spawn_blocking(|| io::copy(&mut io::stdin(), &mut io::sink())).await??;
        Ok(())
    })
}

/// It is stopped when dropped.
#[derive(Serialize)]
pub(super) struct Member {
    #[serde(skip)]
    pub(super) name: String,
    pub(super) folder: PathBuf,
    /// Where each listens, once it is up.
    pub(super) servers: BTreeMap<String, String>,
    #[serde(skip)]
    child: Child,
}

impl Member {
    pub(super) fn start(name: &str, folder: PathBuf) -> Result<Self> {
        let mut command = Command::new(std::env::current_exe()?);
        command.args(["demo", "--member", "--station"]).arg(&folder);
        command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(File::create(folder.join(LOG))?);
        // Ctrl-C is for the demo, which stops the stations while their equipment still answers.
        let child = command.process_group(0).spawn().with_context(|| format!("cannot start the station `{name}`"))?;
        Ok(Self { name: name.into(), folder, servers: BTreeMap::new(), child })
    }

    /// Whether it has finished starting.
    pub(super) fn is_up(&mut self) -> Result<bool> {
        self.check()?;
        let Ok(status) = Client::new(&self.folder).status() else { return Ok(false) };
        if let Some(logic) = status.logic.iter().find(|logic| logic.state == "not loaded") {
            let reason = logic.reason.as_deref().unwrap_or_default();
            bail!("the station `{}` cannot load its logic `{}`: {reason}", self.name, logic.name);
        }
        self.servers = status.servers.into_iter().map(|server| (server.name, server.listen)).collect();
        Ok(true)
    }

    /// Whether all its devices answer, and all its logic runs.
    pub(super) fn is_in_control(&self) -> bool {
        Client::new(&self.folder).status().is_ok_and(|status| {
            status.devices.iter().all(|device| device.online) && status.logic.iter().all(|logic| logic.running)
        })
    }

    /// Fails with the end of its log if it has stopped.
    pub(super) fn check(&mut self) -> Result<()> {
        let Some(ending) = self.child.try_wait()? else { return Ok(()) };
        let log = fs::read_to_string(self.folder.join(LOG)).unwrap_or_default();
        let last: Vec<&str> = log.lines().skip(log.lines().count().saturating_sub(LINES_OF_LOG)).collect();
        bail!("the station `{}` has ended ({ending}), and said:\n\n{}", self.name, last.join("\n"))
    }
}

impl Drop for Member {
    fn drop(&mut self) {
        drop(self.child.stdin.take());
        let asked = Instant::now();
        while matches!(self.child.try_wait(), Ok(None)) && asked.elapsed() < TIME_TO_STOP {
            std::thread::sleep(Duration::from_millis(10));
        }
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
