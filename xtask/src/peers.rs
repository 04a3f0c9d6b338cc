//! Installs the independent programs that the tests run against.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};
use bumpless_toolchain::shell;

use crate::root;

/// Debian's packages, and a command that succeeds if what they provide is there.
type Need = (&'static [&'static str], &'static [&'static str]);

const C_COMPILER: &[Need] = &[(&["clang"], &["clang", "--version"]), (&["lld"], &["wasm-ld", "--version"])];
const BROWSER: &[Need] =
    &[(&["chromium", "fonts-liberation"], &["chromium", "--version"]), (&["nodejs", "npm"], &["npm", "--version"])];
const PROTOCOL_PEERS: &[Need] = &[
    (&["mbpoll"], &["mbpoll", "-V"]),
    (&["tshark"], &["tshark", "--version"]),
    (&["openssl"], &["openssl", "version"]),
    (&["openssh-client"], &["ssh", "-V"]),
    (&["curl"], &["curl", "--version"]),
    (&["python3", "python3-venv"], &["python3", "-c", "import ensurepip"]),
];
const PACKAGING: &[Need] = &[
    (&["dpkg-dev"], &["dpkg-shlibdeps", "--version"]),
    (&["systemd"], &["systemd-analyze", "--version"]),
    (&["strace"], &["strace", "--version"]),
    (&["man-db"], &["man", "--version"]),
    (&["git"], &["git", "--version"]),
];

pub(crate) fn install() -> Result<()> {
    debian_packages(&[C_COMPILER, BROWSER, PACKAGING, PROTOCOL_PEERS].concat())?;
    install_python_peers()?;
    install_node_modules()
}

pub(crate) fn install_c_compiler() -> Result<()> {
    debian_packages(C_COMPILER)
}

pub(crate) fn install_browser() -> Result<()> {
    debian_packages(BROWSER)?;
    install_node_modules()
}

fn install_python_peers() -> Result<()> {
    // The tests look for the environment here.
    let (requirements, environment) = (root().join("tests/peers/requirements.txt"), root().join("target/peers"));
    unless_installed(&requirements, &environment, || {
        shell::run(Command::new("python3").args(["-m", "venv", "--clear"]).arg(&environment))?;
        let mut python = Command::new(environment.join("bin/python"));
        shell::run(python.args(["-m", "pip", "install", "--quiet", "--requirement"]).arg(&requirements))
    })
}

fn install_node_modules() -> Result<()> {
    unless_installed(&root().join("package-lock.json"), &root().join("node_modules"), || {
        shell::run(Command::new("npm").current_dir(root()).args(["ci", "--ignore-scripts", "--no-audit", "--no-fund"]))
    })
}

/// Runs `install`, unless `folder` was last filled from a `list` with the same contents.
fn unless_installed(list: &Path, folder: &Path, install: impl FnOnce() -> Result<()>) -> Result<()> {
    let (wanted, installed) = (fs::read_to_string(list)?, folder.join("installed.txt"));
    if fs::read_to_string(&installed).is_ok_and(|found| found == wanted) {
        return Ok(());
    }
    install()?;
    Ok(fs::write(installed, wanted)?)
}

/// Installs all that is missing in one call.
fn debian_packages(needs: &[Need]) -> Result<()> {
    let missing = needs.iter().filter(|(_, probe)| !shell::succeeds(Command::new(probe[0]).args(&probe[1..])));
    let packages: Vec<&str> = missing.flat_map(|(packages, _)| packages.iter().copied()).collect();
    if packages.is_empty() {
        return Ok(());
    }
    let is_root = shell::read(Command::new("id").arg("-u"))? == "0";
    let apt = |arguments: &[&str]| {
        let mut command = Command::new(if is_root { "env" } else { "sudo" });
        shell::run(command.args(["DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]).args(arguments))
    };
    apt(&["update"])
        .and_then(|()| apt(&[&["install", "--yes", "--no-install-recommends"], &packages[..]].concat()))
        .with_context(|| format!("the tests need {}; install them and try again", packages.join(", ")))
}
