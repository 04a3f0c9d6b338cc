//! Turns a real station's file into one that reaches the simulation, and nothing else.

use std::path::Path;

use anyhow::{Result, anyhow, bail};
use bumpless_config::serial::{Framing, Parity};
use bumpless_sim::{Outlet, Plug};
use serde::Serialize;

use super::document::{Document, quote};
use super::script::Script;
use crate::plant::DEMO_FILE;

/// Sections that would act on the world, and that no simulation stands in for.
const OUTWARD: [&str; 3] = ["email", "mqtt", "watchdog"];

/// A setting that is not as in the real plant.
#[derive(Serialize)]
pub(super) struct Replaced {
    pub(super) station: String,
    pub(super) key: String,
    pub(super) real: String,
    pub(super) demo: String,
}

pub(super) struct Rewiring<'a> {
    pub(super) station: &'a str,
    pub(super) file: &'a mut Document,
    pub(super) replaced: &'a mut Vec<Replaced>,
}

impl Rewiring<'_> {
    fn replace(&mut self, key: &[&str], demo: String) -> Option<()> {
        let real = self.file.replace(key, &demo)?;
        self.replaced.push(Replaced { station: self.station.into(), key: key.join("."), real, demo });
        Some(())
    }

    pub(super) fn shorten_timers(&mut self, script: &Script) -> Result<()> {
        for (key, value) in script.replacements(self.station) {
            self.replace(&key, value).ok_or_else(|| {
                let (key, file) = (key.join("."), &self.file.name);
                anyhow!("{DEMO_FILE} replaces `{key}`, which {file} does not have; correct or remove that line of {DEMO_FILE}")
            })?;
        }
        Ok(())
    }

    /// The copy has only what is in the plant's folder.
    pub(super) fn find_plugins(&mut self, original: &Path) {
        for logic in self.file.keys(&["logic"]) {
            let key = ["logic", &logic, "plugin"];
            if let Some(path) = self.file.string(&key).filter(|path| path.starts_with("..")) {
                self.file.replace(&key, &quote(&original.join(path).to_string_lossy()));
            }
        }
    }

    /// This comes last, and goes by key, so that no address of real equipment is left whatever was edited.
    pub(super) fn plug_in(&mut self, plugs: &[Plug]) -> Result<()> {
        for section in OUTWARD.into_iter().filter(|section| self.file.has(&[section])) {
            self.refuse(&format!("`[{section}]`"))?;
        }
        for contact in self.file.keys(&["contacts"]) {
            if self.file.has(&["contacts", &contact, "webhook"]) {
                self.refuse(&format!("the webhook of `[contacts.{contact}]`"))?;
            }
        }
        for link in self.file.keys(&["links"]) {
            self.connect(&["links", &link], plugs)?;
        }
        for server in self.file.keys(&["servers"]) {
            self.file.replace(&["servers", &server, "listen"], &quote("127.0.0.1:0"));
            self.file.replace(&["servers", &server, "peers"], "[\"127.0.0.0/8\"]");
            if self.file.has(&["servers", &server, "port"]) {
                self.connect(&["servers", &server], plugs)?;
            }
        }
        if self.file.has(&["sms"]) { self.connect(&["sms"], plugs) } else { Ok(()) }
    }

    fn connect(&mut self, section: &[&str], plugs: &[Plug]) -> Result<()> {
        let (name, key) = (section.join("."), |last| [section, &[last]].concat());
        let plug = plugs.iter().find(|plug| plug.station == self.station && plug.section == name);
        let (needed, connected) = match plug.map(|plug| &plug.outlet) {
            Some(Outlet::Tcp(address)) => {
                let address = quote(&address.to_string());
                self.file.replace(&key("standby"), &address);
                ("address", self.file.replace(&key("address"), &address))
            }
            Some(Outlet::Serial(port)) => {
                // A pseudo-terminal refuses parity. With a second stop bit in its place, frames take as long.
                let framing = self.file.string(&key("framing")).and_then(|text| Framing::parse(&text).ok());
                if framing.is_some_and(|framing| framing.parity != Parity::None) {
                    self.replace(&key("framing"), quote("8N2"));
                }
                // Nor has it a transmitter to switch, or an echo.
                for flag in ["rs485", "rts_cts", "echo"] {
                    self.replace(&key(flag), "false".into());
                }
                ("port", self.file.replace(&key("port"), &quote(&port.to_string_lossy())))
            }
            None => return self.refuse(&format!("`[{name}]`")),
        };
        let file = &self.file.name;
        connected.map(drop).ok_or_else(|| {
            anyhow!("`[{name}]` in {file} has no `{needed}`, by which the simulation is reached; give it the plant's own protocol")
        })
    }

    fn refuse(&self, what: &str) -> Result<()> {
        bail!(
            "the simulation has nothing in place of {what} in {}, and a demo reaches nothing real; leave it out for the demo",
            self.file.name
        )
    }
}
