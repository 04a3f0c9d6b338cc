//! Installing outside the checkout: from a git URL, and from the packages.

mod git;
mod grammar;
mod packages;

use std::path::Path;
use std::process::Command;

use rustix::process::Signal;
use serde_json::Value;

use crate::sdk::sharing_builds;
use crate::support::{Folder, Outcome, Process, wait_for};

fn output(program: &str, arguments: &[&str], folder: &Path) -> String {
    Outcome::of(Command::new(program).args(arguments).current_dir(folder)).succeeded()
}

/// Does what a newcomer does first: `demo`, then `new` and `build`.
fn try_out(binary: &Path, plugin: &str) {
    let (home, temporary) = (Folder::empty(), Folder::empty());
    let installed = |arguments: &[&str]| {
        let mut command = sharing_builds(Command::new(binary));
        command.args(arguments).current_dir(home.path());
        command
    };
    let mut demo = Process::start(installed(&["demo", "--json"]).env("TMPDIR", temporary.path()));
    let told: Value = wait_for("the demo to start", || {
        assert!(demo.is_running(), "the demo has ended");
        serde_json::from_str(demo.stdout().lines().next()?).ok()
    });
    let main = told["stations"]["main"]["folder"].as_str().unwrap();
    wait_for("the demo's logic to run", || {
        let status = Outcome::of(&mut installed(&["status", "--json", "-s", main])).succeeded();
        (serde_json::from_str::<Value>(&status).unwrap()["logic"][0]["running"] == true).then_some(())
    });
    demo.signal(Signal::INT);
    demo.finish().succeeded();
    assert_eq!(std::fs::read_dir(temporary.path()).unwrap().count(), 0);

    Outcome::of(&mut installed(&["new", plugin])).succeeded();
    for verb in ["build", "test"] {
        Outcome::of(installed(&[verb]).current_dir(home.path().join(plugin))).succeeded();
    }
    assert!(home.path().join(format!("{plugin}/{plugin}.wasm")).exists());
}
