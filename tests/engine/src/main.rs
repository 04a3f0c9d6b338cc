//! For `cargo xtask bench`. It prints seconds, as JSON.
//!
//! - `engine pairs FOLDER ROUNDS`: each round's average scans. The folder holds `mixer.wasm` and `predictor.wasm`.
//! - `engine crowd FOLDER SECONDS`: each round of bare calls into the logic of that station.

#[cfg(test)]
mod allocation;
mod bare;
mod crowd;
mod hosted;

use std::hint::black_box;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use bumpless_model::plugin::Image;
use bumpless_sdk::{Logic, Tick};
use serde_json::json;
use test_plugins::predictor::{Predictor, Tank};

use bare::{Bare, Code};
use hosted::Hosted;

/// Every input differs from one scan to the next, in all of its bits.
fn input(scan: u32, port: usize) -> f64 {
    100.0 + f64::from(scan % 1000) / 7.0 + port as f64
}

/// The average of what `timed` returns, less the time that reading the clock takes.
fn average(scans: u32, mut timed: impl FnMut(u32) -> Result<Duration>) -> Result<f64> {
    let clock: Duration = (0..scans).map(|_| Instant::now().elapsed()).sum();
    let total = (0..scans).map(&mut timed).sum::<Result<Duration>>()?;
    Ok(total.saturating_sub(clock).as_secs_f64() / f64::from(scans))
}

fn native(scan: u32) -> (f64, Duration) {
    let (tank, start) = (Tank { level: input(scan, 0) }, Instant::now());
    (black_box(Predictor::default().scan(&Tick::default(), black_box(&tank))).speed, start.elapsed())
}

fn main() -> Result<()> {
    let words: Vec<String> = std::env::args().skip(1).collect();
    match words.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["pairs", folder, rounds] => pairs(Path::new(folder), rounds.parse()?),
        ["crowd", folder, seconds] => {
            println!("{}", json!(crowd::rounds(Path::new(folder), Duration::try_from_secs_f64(seconds.parse()?)?)?));
            Ok(())
        }
        _ => bail!("usage: engine pairs FOLDER ROUNDS, or engine crowd FOLDER SECONDS"),
    }
}

fn pairs(folder: &Path, rounds: u32) -> Result<()> {
    let code = Code::new(&std::fs::read(folder.join("mixer.wasm"))?)?;
    let mut bare = Bare::new(&code, &Image::new(16), &Image::new(16))?;
    let mut mixer = Hosted::new(folder, "mixer.wasm", &(1..=16).map(|port| format!("flow{port}")).collect::<Vec<_>>())?;
    let mut predictor = Hosted::new(folder, "predictor.wasm", &["level".into()])?;
    for scan in 0..10 {
        bare.scan(scan)?;
        mixer.scan(scan)?;
        predictor.scan(scan)?;
        ensure!(bare.outputs() == mixer.outputs(), "the bare call and the station disagree");
        ensure!(predictor.outputs() == [native(scan).0], "the plugin and its native build disagree");
    }
    // The sides take turns, so that each pair meets the same noise.
    for _ in 0..rounds {
        let round = json!({
            "bare": average(5000, |scan| bare.scan(scan))?,
            "hosted": average(5000, |scan| mixer.scan(scan))?,
            "native": average(50, |scan| Ok(native(scan).1))?,
            "plugin": average(50, |scan| predictor.scan(scan))?,
        });
        println!("{round}");
    }
    Ok(())
}
