//! The project's own chores: `cargo xtask TASK`.

mod bench;
mod c;
mod dist;
mod peers;
mod plugins;

use std::path::Path;
use std::process::ExitCode;

use anyhow::{Result, bail};
use bumpless_toolchain::shell;

const USAGE: &str = "usage: cargo xtask TASK

  test [FILTER]   fetch what the tests need, and run them
  bench [NAME...] measure the release binary, or with --debug try the benchmarks out
  dist [FLAGS]    write a tarball and a .deb to target/dist
  plugins         rebuild the standard plugins in plugins/dist
  c               build the plugin in examples/c";

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("xtask lies inside the workspace")
}

fn test(arguments: &[String]) -> Result<()> {
    peers::install()?;
    shell::run(shell::cargo().current_dir(root()).args(["test", "--workspace", "--locked"]).args(arguments))
}

fn run(arguments: &[String]) -> Result<()> {
    match arguments.split_first().map(|(task, rest)| (task.as_str(), rest)) {
        Some(("test", rest)) => test(rest),
        Some(("bench", rest)) => bench::run(rest),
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
