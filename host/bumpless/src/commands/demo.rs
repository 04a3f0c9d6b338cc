//! `demo`

use std::path::Path;
use std::time::Duration;

use anyhow::{Context as _, Result};
use bumpless_api::users::{AddUser, Role};
use bumpless_station::Station;
use bumpless_toolchain::shell::quoted;
use bumpless_users::Secret;

use super::{init, run};
use crate::Context;
use crate::cli::RunFlags;
use crate::output::say;

const SHOWN: [&str; 5] = ["tower_level", "pump1_run", "pump2_run", "pumps.pump1.hours", "pumps.pump2.hours"];
const BAR: usize = 25;
const USER: &str = "demo";

pub(super) fn run(plant: &str, context: &Context) -> Result<()> {
    let files = init::plant(plant)?;
    let folder = tempfile::Builder::new()
        .prefix("bumpless-demo-")
        .tempdir()
        .context("cannot make a temporary folder; set TMPDIR")?;
    let context = Context { station: folder.path().to_owned(), ..context.clone() };
    let runtime = run::runtime()?;
    let tower = runtime.block_on(bumpless_sim::start_tower())?.to_string();
    init::write(folder.path(), files, |text| {
        text.replace("127.0.0.1:5020", &tower)
            .replace("127.0.0.1:1502", "127.0.0.1:0")
            .replace("127.0.0.1:8080", "127.0.0.1:0")
    })?;
    // Other users of this machine can reach the port, so even a demo has no fixed password.
    let password: String = Secret::new()?.0.chars().rev().filter(char::is_ascii_alphanumeric).take(12).collect();
    context.client().edit(AddUser { user: USER.into(), role: Role::Engineer, password: password.clone() })?;
    let companion = async |station| narrate(&station, folder.path(), &tower, &password).await;
    let result = runtime.block_on(run::supervise(&context, &RunFlags::default(), companion));
    runtime.shutdown_background();
    result
}

async fn narrate(station: &Station, folder: &Path, tower: &str, password: &str) -> Result<()> {
    let servers = station.status().await?.servers;
    let [scada, web] = ["modbus", "web"]
        .map(|name| servers.iter().find(|server| server.name == name).map_or("", |server| &server.listen));
    let bumpless = format!("{} -s {}", quoted(&std::env::current_exe()?), quoted(folder));
    print(format!(
        "\nA simulated water tower answers Modbus TCP on {tower}. The station in {} controls it,
and serves SCADA on {scada}. Its panel is at

  http://{web}/    user {USER}, password {password}

While a pump runs, try these from another terminal:

  {bumpless} swap pumps builtin:pump-alternation
  {bumpless} set start_level 280
  {bumpless} status

Ctrl-C stops it.",
        folder.display()
    ))
    .await?;
    let tags = station.find(&SHOWN.map(str::to_owned))?;
    let mut lines = tokio::time::interval(Duration::from_millis(500));
    lines.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Skip);
    loop {
        lines.tick().await;
        let samples: Vec<_> = tags.iter().map(|tag| station.hub().view().sample(tag.id)).collect();
        let Some(level) = samples[0].good() else { continue };
        let filled = "#".repeat((level / 500.0 * BAR as f64).round() as usize);
        let pump = |number: usize| {
            format!(
                "pump {number} {} {:5.1} s",
                if samples[number].value == 0.0 { "off" } else { "ON " },
                samples[2 + number].value * 3600.0
            )
        };
        print(format!("level {level:3.0} cm [{filled:.<BAR$}]   {}   {}", pump(1), pump(2))).await?;
    }
}

/// A terminal that is paused must not keep a signal from being heard.
async fn print(text: String) -> Result<()> {
    tokio::task::spawn_blocking(move || say(&text)).await?
}
