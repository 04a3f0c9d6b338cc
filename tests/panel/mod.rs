//! The panel, in a real browser. The tests themselves are the scripts beside this file.

use std::process::Command;

use crate::support::{Outcome, bumpless, plugin, root};

fn node(script: &str) -> Command {
    let mut node = Command::new("node");
    node.arg("--test-reporter=spec").arg(root().join("tests/panel").join(script));
    node
}

#[test]
fn the_panel_works_in_chromium() {
    let mut node = node("browser.js");
    node.env("BUMPLESS", bumpless().get_program()).env("COUNTER_PLUGIN", plugin("counter"));
    println!("{}", Outcome::of(&mut node).succeeded());
}

#[test]
fn the_modules_that_need_no_browser_work() {
    Outcome::of(&mut node("modules.js")).succeeded();
}
