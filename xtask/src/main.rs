//! The project's own chores: `cargo xtask TASK`.

mod bench;
mod c;
#[cfg(test)]
mod dependencies;
mod dist;
mod fuzz;
mod peers;
mod plugins;
mod soak;

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::thread::available_parallelism;

use anyhow::{Result, bail};
use bumpless_toolchain::shell;

const USAGE: &str = "usage: cargo xtask TASK

  test [FILTER]   fetch what the tests need, and run them
  bench [NAME...] measure the release binary, or with --debug try the benchmarks out
  soak [PART...]  run the long tests of endurance, and fuzz; --seed N varies them
  dist [FLAGS]    write a tarball and a .deb to target/dist
  plugins         rebuild the standard plugins in plugins/dist
  c               build the plugin in examples/c";

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("xtask lies inside the workspace")
}

fn target() -> PathBuf {
    std::env::var_os("CARGO_TARGET_DIR").map_or_else(|| root().join("target"), PathBuf::from)
}

/// Builds the binary and the engine's probes, with the same features as the tests. Returns their folder.
fn build(is_debug: bool) -> Result<PathBuf> {
    let (profile, folder) = if is_debug { ("dev", "debug") } else { ("release", "release") };
    let arguments = ["build", "--workspace", "--locked", "--bins", "--example=engine", "--profile", profile];
    shell::run(shell::cargo().current_dir(root()).args(arguments))?;
    Ok(target().join(folder))
}

fn test(arguments: &[String]) -> Result<()> {
    peers::install()?;
    // Most tests spend half of their time waiting for a station.
    let threads = std::env::var("RUST_TEST_THREADS").unwrap_or((2 + available_parallelism()?.get()).to_string());
    let mut cargo = shell::cargo();
    cargo.current_dir(root()).env("RUST_TEST_THREADS", threads);
    shell::run(cargo.args(["test", "--workspace", "--locked"]).args(arguments))
}

fn run(arguments: &[String]) -> Result<()> {
    match arguments.split_first().map(|(task, rest)| (task.as_str(), rest)) {
        Some(("test", rest)) => test(rest),
        Some(("bench", rest)) => bench::run(rest),
        Some(("soak", rest)) => soak::run(rest),
        Some(("dist", rest)) => dist::run(rest),
        Some(("plugins", [])) => plugins::rebuild(),
        Some(("c", [])) => c::rebuild(),
        _ => bail!(USAGE),
    }
}

fn main() -> ExitCode {
    match run(&std::env::args().skip(1).collect::<Vec<_>>()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error:#}");
            ExitCode::FAILURE
        }
    }
}
