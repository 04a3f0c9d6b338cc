//! The web port: users, roles and its guards.

mod changes;
mod guards;
pub(crate) mod http;
mod https;
mod limits;
mod logins;
mod metrics;
mod remote;
mod routes;
mod users;

use std::io::Write;
use std::ops::Deref;

use serde_json::{Value, json};

use crate::support::{Folder, Outcome, Process, Station};
use http::{Reply, Request};

const PASSWORD: &str = "correct horse";

/// A station's file, with these further lines under `[servers.web]`.
fn folder(settings: &str) -> Folder {
    let tags = "[tags]\nlevel = { type = 'real', writable = true, history = true }";
    Folder::new(&format!("{tags}\n[servers.web]\nlisten = '127.0.0.1:0'\n{settings}\n"))
}

impl Folder {
    fn run_with_input(&self, arguments: &[&str], input: impl AsRef<[u8]>) -> Outcome {
        let mut process = Process::start(&mut self.command(arguments));
        // It may refuse before it reads.
        let _ = process.child.stdin.take().unwrap().write_all(input.as_ref());
        process.finish()
    }

    #[track_caller]
    fn add_web_user(&self, name: &str, role: &str) {
        self.run_with_input(&["user", "add", name, "--role", role], format!("{PASSWORD}\n")).succeeded();
    }

    #[track_caller]
    fn add_token(&self, name: &str, role: &str) -> String {
        self.ok(&["token", "add", name, "--role", role]).trim().to_owned()
    }
}

/// A running station, and its web port.
struct Site {
    station: Station,
    address: String,
    url: String,
}

impl Deref for Site {
    type Target = Station;

    fn deref(&self) -> &Station {
        &self.station
    }
}

impl Site {
    /// With the operator `ana`.
    fn new(settings: &str) -> Self {
        let folder = folder(settings);
        folder.add_web_user("ana", "operator");
        Self::of(folder.start())
    }

    fn of(station: Station) -> Self {
        let status = station.json(&["status"]);
        let server = status["servers"].as_array().unwrap().iter().find(|server| server["name"] == "web").unwrap();
        let [address, url] = ["listen", "url"].map(|key| server[key].as_str().unwrap().to_owned());
        Self { station, address, url }
    }

    fn get(&self, path: &str) -> Request {
        Request::new(&self.address, "GET", path)
    }

    fn post(&self, path: &str, body: Value) -> Request {
        Request::new(&self.address, "POST", path).with("Content-Type", "application/json").body(body.to_string())
    }

    fn try_login(&self, user: &str, password: &str) -> Reply {
        self.post("/api/login", json!({ "user": user, "password": password })).send()
    }

    #[track_caller]
    fn login(&self, user: &str) -> String {
        self.try_login(user, PASSWORD).json()["token"].as_str().unwrap().to_owned()
    }

    fn takes(&self, token: &str) -> bool {
        !self.get("/api/login").token(token).send().json()["user"].is_null()
    }

    /// The journal's entries of one kind, the oldest first, each as `WHO: TEXT`.
    fn journal(&self, kind: &str) -> Vec<String> {
        let token = self.add_token("journal", "viewer");
        let page = self.get(&format!("/api/events?kind={kind}&limit=10000")).token(&token).send().json();
        self.ok(&["token", "revoke", "journal"]);
        let events = page["events"].as_array().unwrap().iter().rev().filter(|event| event["subject"] != "journal");
        events.map(|event| format!("{}: {}", event["who"].as_str().unwrap(), event["text"].as_str().unwrap())).collect()
    }
}
