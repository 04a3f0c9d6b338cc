//! The tests in `tests/soak` at full length against the release binary, and fuzzing.

use anyhow::{Context, Result, ensure};
use bumpless_toolchain::shell;

use crate::{build, fuzz, peers, root};

const PARTS: [&str; 4] = ["kills", "clock", "busy", "fuzz"];

/// Runs the parts that are named, or all.
pub(crate) fn run(arguments: &[String]) -> Result<()> {
    let (mut seed, mut names, mut words) = (1, Vec::new(), arguments.iter());
    while let Some(word) = words.next() {
        match word.as_str() {
            "--seed" => {
                seed = words.next().and_then(|seed| seed.parse::<u32>().ok()).context("--seed takes a number")?
            }
            name => names.push(name),
        }
    }
    ensure!(names.iter().all(|name| PARTS.contains(name)), "the parts of the soak are {}", PARTS.join(", "));
    peers::install()?;
    for part in PARTS.into_iter().filter(|part| names.is_empty() || names.contains(part)) {
        if part == "fuzz" {
            fuzz::run(seed)?;
            continue;
        }
        let mut tests = shell::cargo();
        tests.args(["test", "--workspace", "--locked", "--test=black_box", "--", "--nocapture"]).current_dir(root());
        tests.env("SOAK_SEED", seed.to_string()).env("TEST_BINARY", build(false)?.join("bumpless"));
        shell::run(tests.arg(format!("soak::{part}::")))?;
    }
    Ok(())
}
