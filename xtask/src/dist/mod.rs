//! Writes a tarball and a Debian package.

mod build;
mod deb;
mod elf;
mod manual;
mod notices;

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};
use bumpless_toolchain::shell;
use serde_json::Value;

use crate::root;
use elf::{Elf, MACHINES};

const VERSION: &str = env!("CARGO_PKG_VERSION");
const UNIT: &str = "bumpless@.service";
const DOCS: &str = "share/doc/bumpless";
const WASM: &str = "wasm32-unknown-unknown";

const USAGE: &str = "usage: cargo xtask dist [FLAGS]

  --target TRIPLE  cross-build, as for aarch64-unknown-linux-gnu
  --debug          build with the dev profile, to try it out
  --binary FILE    package this binary, and build none
  --out DIR        write there, in place of target/dist";

#[derive(Default)]
struct Options {
    target: Option<String>,
    is_debug: bool,
    binary: Option<PathBuf>,
    out: Option<PathBuf>,
}

fn options(arguments: &[String]) -> Result<Options> {
    let (mut options, mut words) = (Options::default(), arguments.iter());
    while let Some(flag) = words.next() {
        let mut value = || words.next().context(USAGE);
        match flag.as_str() {
            "--target" => options.target = Some(value()?.clone()),
            "--debug" => options.is_debug = true,
            "--binary" => options.binary = Some(std::path::absolute(value()?)?),
            "--out" => options.out = Some(std::path::absolute(value()?)?),
            _ => bail!(USAGE),
        }
    }
    let builds = options.target.is_some() || options.is_debug;
    ensure!(options.binary.is_none() || !builds, "`--binary` builds nothing, so it takes no `--target` or `--debug`");
    Ok(options)
}

pub(crate) fn run(arguments: &[String]) -> Result<()> {
    let options = options(arguments)?;
    let host = shell::read(rustc().args(["--print", "host-tuple"]))?;
    let target = match &options.binary {
        Some(binary) => Elf::read(binary)?.machine.target,
        None => options.target.as_ref().unwrap_or(&host),
    };
    let known = MACHINES.map(|machine| machine.target);
    ensure!(known.contains(&target), "there is no package for {target}; the targets are {}", known.join(" and "));
    // Before the long build, not after it.
    for tool in ["dpkg-deb", "readelf", "tar", "gzip"] {
        shell::read(Command::new(tool).arg("--version"))?;
    }
    let metadata = metadata(target)?;
    let usual = Path::new(metadata["target_directory"].as_str().context("Cargo names no target folder")?).join("dist");
    let out = options.out.as_ref().unwrap_or(&usual);
    fs::create_dir_all(out).with_context(|| format!("cannot make {}", out.display()))?;
    let binary = match &options.binary {
        Some(binary) => binary.clone(),
        None => build::binary(target, target != host, options.is_debug, &out.join("build"), &metadata)?,
    };

    let scratch = tempfile::tempdir_in(out)?;
    let name = format!("bumpless-{VERSION}-{target}");
    let tree = scratch.path().join(&name);
    copy(&binary, &tree.join("bin/bumpless"))?;
    write_grammar(&tree, (target == host).then_some(&binary))?;
    manual::copy_into(&tree.join(DOCS))?;
    write(&tree.join(DOCS).join("THIRD-PARTY-NOTICES"), notices::text(target, &metadata)?)?;

    let unit = fs::read_to_string(root().join("packaging").join(UNIT))?;
    let unit_file = tree.join("lib/systemd/system").join(UNIT);
    write(&unit_file, unit.replace("=/usr/bin/", "=/usr/local/bin/"))?;
    set_modes(&tree)?;
    // Packing a debug build tightly would take minutes.
    let is_trial = options.is_debug || options.binary.is_some();
    let tarball = format!("{name}.tar.gz");
    let mut tar = Command::new("tar");
    tar.args(["--sort=name", "--owner=0", "--group=0", "--numeric-owner", "--use-compress-program"]);
    tar.arg(if is_trial { "gzip -1n" } else { "gzip -9n" });
    shell::run(tar.args(["--create", "--file", &tarball, &name]).current_dir(scratch.path()))?;

    write(&unit_file, unit)?;
    let package = deb::pack(&tree, scratch.path(), is_trial)?;
    // Only now, so that a failure leaves no half of a package.
    for file in [tarball, package] {
        fs::rename(scratch.path().join(&file), out.join(&file))?;
        println!("{}", out.join(file).display());
    }
    Ok(())
}

fn rustc() -> Command {
    let mut command = Command::new(std::env::var_os("RUSTC").unwrap_or_else(|| "rustc".into()));
    command.current_dir(root());
    command
}

fn cargo(verb: &str) -> Command {
    let mut command = shell::cargo();
    command.current_dir(root()).args([verb, "--locked"]);
    command
}

pub(crate) fn metadata(target: &str) -> Result<Value> {
    let mut command = cargo("metadata");
    command.args(["--format-version=1", "--filter-platform", target, "--filter-platform", WASM]);
    Ok(serde_json::from_str(&shell::read(&mut command)?)?)
}

/// The packages that are not this project's, each with its folder.
pub(crate) fn dependencies(metadata: &Value) -> impl Iterator<Item = (&Value, &Path)> {
    let packages = metadata["packages"].as_array().into_iter().flatten();
    let foreign = packages.filter(|package| !package["source"].is_null());
    foreign.filter_map(|package| Some((package, Path::new(package["manifest_path"].as_str()?).parent()?)))
}

/// The man pages and the completions. If the packaged binary cannot run here, a build for this machine makes them.
fn write_grammar(tree: &Path, binary: Option<&PathBuf>) -> Result<()> {
    let bumpless = || {
        binary.map(Command::new).unwrap_or_else(|| {
            let mut command = cargo("run");
            command.args(["--quiet", "--package=bumpless", "--"]);
            command
        })
    };
    for (name, file) in [
        ("bash", "bash-completion/completions/bumpless"),
        ("zsh", "zsh/site-functions/_bumpless"),
        ("fish", "fish/vendor_completions.d/bumpless.fish"),
    ] {
        write(&tree.join("share").join(file), shell::read(bumpless().args(["completions", name]))? + "\n")?;
    }
    let pages = tree.join("share/man/man1");
    shell::read(bumpless().arg("man").arg(&pages))?;
    shell::run(Command::new("gzip").args(["-9n", "--recursive"]).arg(pages))
}

fn write(file: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    file.parent().map(fs::create_dir_all).transpose()?;
    fs::write(file, contents).with_context(|| format!("cannot write {}", file.display()))
}

fn copy(from: &Path, to: &Path) -> Result<()> {
    write(to, fs::read(from).with_context(|| format!("cannot read {}", from.display()))?)
}

/// Everything below a folder, in order.
pub(crate) fn walk(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() {
            found.extend(walk(&path)?);
        }
        found.push(path);
    }
    found.sort();
    Ok(found)
}

/// Whatever the builder's umask is.
fn set_modes(tree: &Path) -> Result<()> {
    for path in walk(tree)?.iter().map(PathBuf::as_path).chain([tree]) {
        let runs = path.is_dir() || path.ends_with("bin/bumpless");
        fs::set_permissions(path, Permissions::from_mode(if runs { 0o755 } else { 0o644 }))?;
    }
    Ok(())
}
