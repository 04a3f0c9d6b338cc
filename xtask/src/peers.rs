//! Installs the independent programs that the tests run against.

use std::fs;
use std::path::{Path, PathBuf};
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
    (&["mosquitto"], &["test", "-x", "/usr/sbin/mosquitto"]),
    (&["mosquitto-clients"], &["sh", "-c", "command -v mosquitto_sub"]),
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
const YARDSTICKS: &[Need] = &[
    (&["rt-tests"], &["sh", "-c", "command -v cyclictest"]),
    (&["libmodbus-dev"], &["test", "-e", "/usr/include/modbus/modbus.h"]),
    (&["faketime"], &["faketime", "--version"]),
];

pub(crate) fn install() -> Result<()> {
    debian_packages(&[C_COMPILER, BROWSER, PACKAGING, PROTOCOL_PEERS, YARDSTICKS].concat())?;
    unpack_promtool()?;
    install_python_peers()?;
    install_node_modules()
}

pub(crate) fn install_c_compiler() -> Result<()> {
    debian_packages(C_COMPILER)
}

/// libFuzzer, without a `main` of its own.
pub(crate) fn libfuzzer() -> Result<PathBuf> {
    debian_packages(&[(&["libclang-rt-dev"], &["sh", "-c", "ls $(clang -print-runtime-dir)/*fuzzer_no_main*"])])?;
    let folder = shell::read(Command::new("clang").arg("-print-runtime-dir"))?;
    let names =
        [format!("libclang_rt.fuzzer_no_main-{}.a", std::env::consts::ARCH), "libclang_rt.fuzzer_no_main.a".into()];
    names
        .map(|name| Path::new(&folder).join(name))
        .into_iter()
        .find(|file| file.exists())
        .context("clang has no libFuzzer")
}

/// A script from `tests/peers`, in the environment that has the peers.
pub(crate) fn python(script: &str) -> Command {
    let mut command = Command::new(root().join("target/peers/bin/python"));
    command.arg(root().join("tests/peers").join(script)).env("PYTHONDONTWRITEBYTECODE", "1");
    command
}

/// Its package is only unpacked, since installing that would start a server that listens on every address.
fn unpack_promtool() -> Result<()> {
    let folder = root().join("target/unpacked");
    if folder.join("usr/bin/promtool").exists() {
        return Ok(());
    }
    let known = || {
        ["promtool", "prometheus"]
            .into_iter()
            .find(|name| shell::succeeds(Command::new("apt-cache").args(["show", name])))
    };
    if known().is_none() {
        apt(&["update"])?;
    }
    let (package, scratch) = (known().context("apt knows no package with promtool")?, tempfile::tempdir()?);
    shell::run(
        Command::new("apt-get").args(["-qq", "-oAPT::Sandbox::User=root", "download", package]).current_dir(&scratch),
    )?;
    let file = fs::read_dir(&scratch)?.next().context("apt has downloaded nothing")??.path();
    fs::create_dir_all(&folder)?;
    shell::run(Command::new("dpkg-deb").arg("--extract").arg(file).arg(folder))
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
    apt(&["update"])
        .and_then(|()| apt(&[&["install", "--yes", "--no-install-recommends"], &packages[..]].concat()))
        .with_context(|| format!("the tests need {}; install them and try again", packages.join(", ")))
}

fn apt(arguments: &[&str]) -> Result<()> {
    let is_root = shell::read(Command::new("id").arg("-u"))? == "0";
    let mut command = Command::new(if is_root { "env" } else { "sudo" });
    shell::run(command.args(["DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]).args(arguments))
}
