//! Installs the independent programs that the tests run against.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result};
use bumpless_toolchain::shell;

use crate::root;

/// A Python environment of the project's own, which the tests look for here.
fn environment() -> PathBuf {
    root().join("target/peers")
}

pub(crate) fn install() -> Result<()> {
    install_c_compiler()?;
    debian_packages(&["mbpoll"], Command::new("mbpoll").arg("-V"))?;
    debian_packages(&["tshark"], Command::new("tshark").arg("--version"))?;
    debian_packages(&["openssl"], Command::new("openssl").arg("version"))?;
    install_python_peers()
}

pub(crate) fn install_c_compiler() -> Result<()> {
    debian_packages(&["clang"], Command::new("clang").arg("--version"))?;
    debian_packages(&["lld"], Command::new("wasm-ld").arg("--version"))
}

fn install_python_peers() -> Result<()> {
    let requirements = root().join("tests/peers/requirements.txt");
    let wanted = fs::read_to_string(&requirements)?;
    let installed = environment().join("installed.txt");
    if fs::read_to_string(&installed).is_ok_and(|found| found == wanted) {
        return Ok(());
    }
    debian_packages(&["python3", "python3-venv"], Command::new("python3").args(["-c", "import ensurepip"]))?;
    shell::run(Command::new("python3").args(["-m", "venv", "--clear"]).arg(environment()))?;
    let python = environment().join("bin/python");
    shell::run(Command::new(python).args(["-m", "pip", "install", "--quiet", "--requirement"]).arg(requirements))?;
    Ok(fs::write(installed, wanted)?)
}

/// Installs packages, unless `probe` shows that what they provide is there.
fn debian_packages(packages: &[&str], probe: &mut Command) -> Result<()> {
    if shell::succeeds(probe) {
        return Ok(());
    }
    let is_root = shell::read(Command::new("id").arg("-u"))? == "0";
    let apt = |arguments: &[&str]| {
        let mut command = Command::new(if is_root { "env" } else { "sudo" });
        shell::run(command.args(["DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]).args(arguments))
    };
    apt(&["update"])
        .and_then(|()| apt(&[&["install", "--yes", "--no-install-recommends"], packages].concat()))
        .with_context(|| format!("the tests need {}; install them and try again", packages.join(" and ")))
}
