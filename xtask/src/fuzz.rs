//! Runs each fuzz target under libFuzzer. `tests/fuzz` says what a target is.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use bumpless_toolchain::shell;
use serde_json::Value;

use crate::{peers, root, target};

const SECONDS: u32 = 60;
const COVERAGE: [&str; 6] = [
    "--cfg=fuzzing",
    "-Cpasses=sancov-module",
    "-Cllvm-args=-sanitizer-coverage-level=4",
    "-Cllvm-args=-sanitizer-coverage-inline-8bit-counters",
    "-Cllvm-args=-sanitizer-coverage-pc-table",
    "-Cllvm-args=-sanitizer-coverage-trace-compares",
];

pub(crate) fn run(seed: u32) -> Result<()> {
    let mut failed = Vec::new();
    for program in build()? {
        let listing = shell::read(Command::new(&program).args(["--list", "fuzz::"]))?;
        for test in listing.lines().filter_map(|line| line.strip_suffix(": test")) {
            failed.extend((!fuzz(&program, test, seed)?).then(|| test.to_owned()));
        }
    }
    ensure!(failed.is_empty(), "fuzzing has found faults in {}", failed.join(", "));
    Ok(())
}

/// The crates that have targets.
fn packages() -> Result<Vec<String>> {
    let has_targets = |folder: &fs::DirEntry| {
        fs::read_to_string(folder.path().join("Cargo.toml")).is_ok_and(|manifest| manifest.contains("bumpless-fuzz"))
    };
    let folders = fs::read_dir(root().join("host"))?.flatten().filter(has_targets);
    Ok(folders.map(|folder| format!("--package=bumpless-{}", folder.file_name().display())).collect())
}

/// Their test programs.
fn build() -> Result<Vec<PathBuf>> {
    let runtime = format!("-Clink-arg={}", peers::libfuzzer()?.display());
    let flags = [&COVERAGE[..], &[&runtime, "-Clink-arg=-lstdc++"]].concat().join("\x1f");
    let mut cargo = shell::cargo();
    // With a target named, the flags stay off build scripts and macros.
    cargo.args(["test", "--locked", "--lib", "--no-run", "--profile=fuzz", "--target=host-tuple"]).args(packages()?);
    cargo.arg("--message-format=json-render-diagnostics").env("CARGO_ENCODED_RUSTFLAGS", flags).current_dir(root());
    let program = |line: &str| Some(serde_json::from_str::<Value>(line).ok()?["executable"].as_str()?.into());
    Ok(shell::read(&mut cargo)?.lines().filter_map(program).collect())
}

/// Returns whether it found nothing. The corpus stays for the next run.
fn fuzz(program: &Path, test: &str, seed: u32) -> Result<bool> {
    let name = test.rsplit("::").next().context("a test has no name")?;
    let corpus = target().join("corpus").join(name);
    fs::create_dir_all(&corpus)?;
    let limits = format!("-max_total_time={SECONDS}\n-seed={seed}\n-timeout=10\n-rss_limit_mb=1024\n-max_len=4096");
    let arguments = format!("{limits}\n-artifact_prefix={0}-\n{0}", corpus.display());
    let output =
        Command::new(program).args(["--exact", test, "--nocapture"]).env("FUZZ_ARGUMENTS", arguments).output()?;
    let log = String::from_utf8_lossy(&output.stderr);
    match log.lines().find(|line| line.contains("DONE")).filter(|_| output.status.success()) {
        Some(summary) => println!("{name}: {summary}"),
        None => log
            .lines()
            .skip_while(|line| !line.contains("panicked") && !line.contains("ERROR"))
            .for_each(|line| println!("{name}: {line}")),
    }
    Ok(output.status.success())
}
