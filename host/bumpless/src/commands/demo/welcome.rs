//! What a demo says once it is up.

use std::path::Path;

use anyhow::Result;
use bumpless_sim::Simulation;
use bumpless_toolchain::shell::quoted;
use serde_json::{Map, Value, json};

use super::member::{LOG, Member};
use super::{Stage, USER, faults};
use crate::output::table;
use crate::plant;

pub(super) struct Welcome<'a> {
    pub(super) plant: &'a str,
    pub(super) stage: &'a Stage,
    pub(super) folder: &'a Path,
    pub(super) members: &'a [Member],
    pub(super) simulation: &'a Simulation,
    pub(super) password: &'a str,
}

impl Welcome<'_> {
    fn panel(&self, member: &Member) -> Option<String> {
        let (_, has_tls) = self.stage.panels.iter().find(|(station, _)| *station == member.name)?;
        Some(format!("{}://{}/", if *has_tls { "https" } else { "http" }, member.servers.get("web")?))
    }

    pub(super) fn json(&self) -> Value {
        let stations: Map<_, _> = self.members.iter().map(|member| (member.name.clone(), json!(member))).collect();
        json!({
            "plant": self.plant,
            "folder": self.folder.to_string_lossy(),
            "panel": self.members.iter().find_map(|member| self.panel(member)),
            "user": USER,
            "password": self.password,
            "stations": stations,
            "switches": self.simulation.switches.iter().map(faults::tag).collect::<Vec<_>>(),
            "replaced": self.stage.replaced,
        })
    }

    pub(super) fn words(&self) -> Result<String> {
        let mut parts = vec![self.stage.script.about.trim().to_owned()];
        if !self.stage.replaced.is_empty() {
            let rows = self.stage.replaced.iter();
            let rows = rows.map(|it| vec![it.station.clone(), it.key.clone(), format!("{} for {}", it.demo, it.real)]);
            parts.push(format!(
                "Besides the addresses, these settings are not the real plant's:\n\n{}",
                table("  ", rows)
            ));
        }
        let station = |member: &Member| {
            let servers = member.servers.iter().map(|(server, address)| format!("{server} {address}"));
            vec![member.name.clone(), servers.collect::<Vec<_>>().join(", ")]
        };
        let (folder, stations) = (self.folder.display(), table("  ", self.members.iter().map(station)));
        parts.push(format!("The stations run in {folder}, each with its log in {LOG}:\n\n{stations}"));
        if let Some(panel) = self.members.iter().find_map(|member| self.panel(member)) {
            let login = format!("  {panel}    user {USER}, password {}", self.password);
            parts.push(format!("The panel, where the picture \"Faults\" breaks and mends the equipment:\n\n{login}"));
        }
        let program = quoted(&std::env::current_exe()?).to_string();
        let command = |suggestion: &String| {
            let elsewhere = suggestion.strip_prefix("-s ").and_then(|rest| rest.split_once(' '));
            let (station, rest) = elsewhere.unwrap_or((plant::MAIN, suggestion));
            let folder: std::path::PathBuf = self.folder.join(plant::folder_of(station)).components().collect();
            format!("  {program} -s {} {rest}\n", quoted(&folder))
        };
        let commands: String = self.stage.script.suggestions.iter().map(command).collect();
        if !commands.is_empty() {
            parts.push(format!("Try these from another terminal:\n\n{commands}"));
        }
        let others: Vec<&str> = plant::names().filter(|name| *name != self.plant).collect();
        parts.push(format!("Ctrl-C stops it. Other plants: {}.", others.join(", ")));
        Ok(parts.iter().map(|part| format!("\n{}\n", part.trim_end())).collect())
    }
}
