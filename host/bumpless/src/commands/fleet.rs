//! `fleet status`

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use bumpless_fleet::Fleet;
use bumpless_fleet::status::{FleetStatus, StationStatus, gather};
use clap::{Args, Subcommand};

use crate::Context;
use crate::output::{self, count, span, table};

const MAX_ALARMS: usize = 5;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Show which stations answer, their alarms, and which plugin runs where
    Status {
        /// The same as --fleet
        #[arg(conflicts_with = "fleet")]
        file: Option<PathBuf>,
        #[command(flatten)]
        stations: Stations,
    },
}

#[derive(Args)]
pub(crate) struct Stations {
    /// The file that lists the stations
    #[arg(long, value_name = "FILE", default_value = "fleet.toml")]
    fleet: PathBuf,
    /// Only these stations: a name, or a pattern such as 'north-*'
    #[arg(long, value_name = "STATION")]
    only: Vec<String>,
    /// Not these stations
    #[arg(long, value_name = "STATION")]
    except: Vec<String>,
}

impl Stations {
    pub(super) fn read(&self) -> Result<Fleet> {
        let mut fleet = Fleet::read(&self.fleet)?;
        if !fleet.warnings.0.is_empty() {
            output::complain(&fleet.warnings.to_string());
        }
        fleet.narrow(&self.only, &self.except)?;
        Ok(fleet)
    }
}

pub(super) fn run(Command::Status { file, stations }: Command, context: &Context) -> Result<ExitCode> {
    let status = gather(&Stations { fleet: file.unwrap_or(stations.fleet), ..stations }.read()?);
    context.print(&status, || describe(&status))?;
    Ok(if status.stations.iter().all(|station| station.reachable) { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn describe(FleetStatus { stations, plugins }: &FleetStatus) -> String {
    let plugins = plugins.iter().map(|it| {
        let (plugin, places) = (format!("{} {}", it.name, it.version), count(it.stations.len(), "station"));
        vec![it.logic.clone(), plugin, it.sha256.short(), places, it.stations.join(", ")]
    });
    let sections = [
        ("Stations", table("  ", stations.iter().map(station))),
        ("Alarms", table("  ", stations.iter().flat_map(alarms))),
        ("Logic", table("  ", plugins)),
    ];
    let reachable = stations.iter().filter(|station| station.reachable).count();
    let mut text = format!("Reachable: {reachable} of {}.\n", count(stations.len(), "station"));
    text.extend(sections.iter().filter(|(_, body)| !body.is_empty()).map(|(title, body)| format!("\n{title}\n{body}")));
    text
}

fn station(station: &StationStatus) -> Vec<String> {
    let (name, address) = (station.name.clone(), station.address.clone());
    if let Some(error) = &station.error {
        return vec![name, address, "UNREACHABLE".into(), error.clone()];
    }
    let (version, uptime) = (station.version.as_deref().unwrap_or_default(), station.uptime.unwrap_or_default());
    let mut facts =
        vec![format!("Bumpless {version}, up {}", span(uptime.round())), count(station.alarms.len(), "alarm")];
    facts.extend((!station.forces.is_empty()).then(|| count(station.forces.len(), "force")));
    for logic in &station.logic {
        facts.extend((!logic.running).then(|| format!("{} is {}", logic.name, logic.state)));
        facts.extend(logic.fallback.as_ref().map(|_| format!("{} is on probation", logic.name)));
    }
    vec![name, address, "reachable".into(), facts.join(", ")]
}

fn alarms(station: &StationStatus) -> Vec<Vec<String>> {
    let (shown, rest) = station.alarms.split_at(station.alarms.len().min(MAX_ALARMS));
    let rows =
        shown.iter().map(|it| vec![station.name.clone(), it.name.clone(), it.state.name().into(), it.text.clone()]);
    rows.chain((!rest.is_empty()).then(|| vec![station.name.clone(), format!("and {} more", rest.len())])).collect()
}
