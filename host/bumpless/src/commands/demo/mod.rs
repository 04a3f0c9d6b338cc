//! `demo`: a copy of a plant's real stations, plugged into its simulation.

mod console;
mod document;
mod faults;
mod member;
mod rewire;
pub(crate) mod script;
mod welcome;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result, ensure};
use bumpless_api::Client;
use bumpless_api::users::{AddUser, Role};
use bumpless_config::STATION_FILE;
use bumpless_model::text;
use bumpless_scan::utc_now;
use bumpless_sim::Simulation;
use bumpless_users::Secret;
use serde_json::json;

use crate::Context;
use crate::plant::{self, DEMO_FILE, Files, MAIN};
use console::{Console, Line};
use document::Document;
use member::Member;
use rewire::{Replaced, Rewiring};
use script::Script;
use welcome::Welcome;

const USER: &str = "demo";
const GLANCE: Duration = Duration::from_millis(50);
const SUMMARY_EVERY: Duration = Duration::from_secs(1);

#[derive(clap::Args)]
pub(crate) struct Flags {
    /// Which plant: tower, water, railway, wastewater or drive
    #[arg(default_value = "tower")]
    plant: String,
    /// Run a copy of the files in this folder, which `init --from` wrote, in place of the plant's own
    #[arg(long, value_name = "DIR")]
    from: Option<PathBuf>,
    /// Be one of a demo's stations
    #[arg(long, hide = true)]
    member: bool,
}

/// A plant's files, made ready for its simulation.
struct Stage {
    files: Files,
    script: Script,
    replaced: Vec<Replaced>,
    /// The stations that serve a panel, and whether with TLS.
    panels: Vec<(String, bool)>,
}

pub(super) fn run(flags: &Flags, context: &Context) -> Result<()> {
    if flags.member {
        return member::serve(context);
    }
    let mut console = Console::open()?;
    let built_in = Files::built_in(&flags.plant)?;
    let simulation = bumpless_sim::start(&flags.plant).context("this plant has no simulation")?;
    let simulation = simulation.context("cannot open the simulation's ports")?;
    let stage = Stage::set(built_in, flags.from.as_deref(), &simulation)?;
    let folder = tempfile::Builder::new().prefix("bumpless-demo-").tempdir();
    let folder = folder.context("cannot make a temporary folder; set TMPDIR")?;
    stage.files.write(folder.path())?;

    // Other users of this machine can reach the ports, so even a demo has no fixed password.
    let password: String = Secret::new()?.0.chars().rev().filter(char::is_ascii_alphanumeric).take(12).collect();
    // They are dropped first, and in order: the main station's fail-safe values still reach the others.
    let mut members = Vec::new();
    for station in stage.files.stations() {
        let home: PathBuf = folder.path().join(plant::folder_of(&station)).components().collect();
        if stage.panels.iter().any(|(name, _)| *name == station) {
            Client::new(&home).edit(AddUser { user: USER.into(), role: Role::Engineer, password: password.clone() })?;
        }
        members.push(Member::start(&station, home)?);
    }
    for member in &mut members {
        while !member.is_up()? {
            if !console.pause(GLANCE) {
                return Ok(());
            }
        }
        for (server, address) in &member.servers {
            address.parse().into_iter().for_each(|address| simulation.server_listens(&member.name, server, address));
        }
    }
    let (plant, folder, password) = (&flags.plant, folder.path(), &password);
    let welcome = Welcome { plant, stage: &stage, folder, members: &members, simulation: &simulation, password };
    console.print(if context.json { Line::Json(welcome.json()) } else { Line::Words(welcome.words()?) });
    narrate(&mut console, &simulation, &mut members, &stage.script.press, context.json)
}

fn narrate(
    console: &mut Console,
    simulation: &Simulation,
    members: &mut [Member],
    mut to_press: &[String],
    is_json: bool,
) -> Result<()> {
    let (mut summary, mut due) = (String::new(), Instant::now());
    while console.pause(GLANCE) {
        members.iter_mut().try_for_each(Member::check)?;
        if let Some(main) = members.first().filter(|main| !to_press.is_empty() && main.is_in_control()) {
            for tag in std::mem::take(&mut to_press) {
                Client::new(&main.folder).set(tag, "true").with_context(|| format!("{DEMO_FILE} presses `{tag}`"))?;
            }
        }
        for news in simulation.news() {
            console.print(match is_json {
                true => Line::Json(json!({ "time": utc_now(), "news": news })),
                false => Line::Words(news),
            });
        }
        if !is_json && Instant::now() >= due && summary != simulation.summary() {
            (summary, due) = (simulation.summary(), Instant::now() + SUMMARY_EVERY);
            console.print(Line::Words(summary.clone()));
        }
    }
    Ok(())
}

impl Stage {
    fn set(mut built_in: Files, from: Option<&Path>, simulation: &Simulation) -> Result<Self> {
        let own_script = built_in.0.remove(Path::new(DEMO_FILE)).unwrap_or_default();
        let mut files = from.map_or(Ok(built_in), Files::read)?;
        let script = Script::decode(&files.0.remove(Path::new(DEMO_FILE)).unwrap_or(own_script))?;
        let (stations, mut replaced, mut panels) = (files.stations(), Vec::new(), Vec::new());
        for name in script.replace.keys() {
            let remedy = || text::suggest(name, stations.iter().map(String::as_str));
            ensure!(
                stations.contains(name),
                "{DEMO_FILE} names the station `{name}`, which is not there; {}",
                remedy()
            );
        }
        for station in &stations {
            let path = plant::folder_of(station).join(STATION_FILE);
            let mut file = Document::decode(&path, files.0.get(&path).map_or(&[], Vec::as_slice))?;
            let mut rewiring = Rewiring { station, file: &mut file, replaced: &mut replaced };
            rewiring.shorten_timers(&script)?;
            if let Some(folder) = from {
                rewiring.find_plugins(&std::path::absolute(folder)?.join(plant::folder_of(station)));
            }
            rewiring.plug_in(&simulation.plugs)?;
            if station == MAIN {
                faults::overlay(&mut file, simulation);
                files.0.insert(faults::PICTURE.into(), faults::picture(simulation).into_bytes());
            }
            if file.has(&["servers", "web"]) {
                panels.push((station.clone(), file.has(&["servers", "web", "tls"])));
            }
            files.0.insert(path, file.finish()?);
        }
        Ok(Self { files, script, replaced, panels })
    }
}
