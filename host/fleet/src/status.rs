//! How each station of a fleet is doing. The names here are those of `--json`.

use std::collections::BTreeMap;

use bumpless_alarms::AlarmStatus;
use bumpless_model::Digest;
use bumpless_station::report::{LogicStatus, Status};
use serde::Serialize;

use crate::{AT_ONCE, Fleet, Member, in_parallel};

/// All stations.
#[derive(Serialize)]
pub struct FleetStatus {
    /// In the file's order.
    pub stations: Vec<StationStatus>,
    /// By logic, and then by digest.
    pub plugins: Vec<PluginSpread>,
}

/// One station.
#[derive(Default, Serialize)]
pub struct StationStatus {
    /// Its name.
    pub name: String,
    /// Its address or its folder.
    pub address: String,
    /// It has answered.
    pub reachable: bool,
    /// Why not.
    pub error: Option<String>,
    /// Its version of Bumpless.
    pub version: Option<String>,
    /// Time since it started.
    pub uptime: Option<f64>,
    /// Its alarms, but for those that are normal.
    pub alarms: Vec<AlarmStatus>,
    /// Its logic, as in its own `status`.
    pub logic: Vec<LogicStatus>,
    /// The tags that are forced.
    pub forces: Vec<String>,
}

/// Where one plugin runs as one logic.
#[derive(Serialize)]
pub struct PluginSpread {
    /// The logic's name.
    pub logic: String,
    /// The plugin's name.
    pub name: String,
    /// Its own version number.
    pub version: String,
    /// The digest of its file.
    pub sha256: Digest,
    /// The stations.
    pub stations: Vec<String>,
}

/// Asks them all.
pub fn gather(fleet: &Fleet) -> FleetStatus {
    let stations = in_parallel(&fleet.members, AT_ONCE, ask);
    let mut plugins = BTreeMap::new();
    for (station, logic) in stations.iter().flat_map(|station| station.logic.iter().map(move |it| (station, it))) {
        let Some(plugin) = &logic.plugin else { continue };
        let spread = plugins.entry((&logic.name, plugin.sha256.to_string())).or_insert_with(|| PluginSpread {
            logic: logic.name.clone(),
            name: plugin.name.clone(),
            version: plugin.version.clone(),
            sha256: plugin.sha256,
            stations: Vec::new(),
        });
        spread.stations.push(station.name.clone());
    }
    FleetStatus { plugins: plugins.into_values().collect(), stations }
}

fn ask(member: &Member) -> StationStatus {
    let listed = StationStatus { name: member.name.clone(), address: member.address.clone(), ..Default::default() };
    match member.status() {
        Ok(Status { version, uptime, alarms, logic, forces, .. }) => StationStatus {
            reachable: true,
            version: Some(version),
            uptime: Some(uptime),
            forces: forces.into_iter().map(|force| force.tag).collect(),
            alarms,
            logic,
            ..listed
        },
        Err(error) => StationStatus { error: Some(format!("{error:#}")), ..listed },
    }
}
