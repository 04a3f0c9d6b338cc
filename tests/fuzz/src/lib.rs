//! Turns a unit test into a fuzz target. As an ordinary test it tries its seeds, and seeded mutations of them.
//! `cargo xtask soak fuzz` builds each test in a module named `fuzz` with coverage, and hands it to libFuzzer.

#[cfg(fuzzing)]
mod guided;

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

const MUTANTS: usize = 500;

/// `target` panics if it finds a fault. It returns whether the input got past the parser, which each seed must.
pub fn check(seeds: &[impl AsRef<[u8]>], mut target: impl FnMut(&[u8]) -> bool) {
    let seeds: Vec<&[u8]> = seeds.iter().map(AsRef::as_ref).collect();
    for (index, seed) in seeds.iter().enumerate() {
        assert!(target(seed), "seed {index} does not get past the parser");
    }
    #[cfg(fuzzing)]
    guided::run(&seeds, &mut target);
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..MUTANTS {
        let mutant = mutate(&seeds, &mut random);
        if let Err(panic) = catch_unwind(AssertUnwindSafe(|| target(&mutant))) {
            eprintln!("the input was b\"{}\"", mutant.escape_ascii());
            resume_unwind(panic);
        }
    }
}

fn mutate(seeds: &[&[u8]], random: &mut fastrand::Rng) -> Vec<u8> {
    let mut bytes = seeds[random.usize(..seeds.len())].to_vec();
    for _ in 0..random.usize(1..4) {
        let (start, donor) = (random.usize(..=bytes.len()), seeds[random.usize(..seeds.len())]);
        let (length, from) = (random.usize(..8), random.usize(..=donor.len()));
        let (removed, added) = match random.u8(..4) {
            0 => (1, vec![random.u8(..)]),
            1 => (length, vec![[0, 0x7F, 0xFF, b'9'][random.usize(..4)]; length]),
            2 => (length, Vec::new()),
            _ => (0, donor[from..].iter().take(4 * length).copied().collect()),
        };
        bytes.splice(start..bytes.len().min(start + removed), added);
    }
    bytes
}

/// Reads an input as a dialogue: each step is a byte that says what to do, a length, and that many bytes.
pub fn steps(mut input: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    std::iter::from_fn(move || {
        let ([action, length], rest) = input.split_first_chunk()?;
        let bytes;
        (bytes, input) = rest.split_at(rest.len().min(usize::from(*length)));
        Some((*action, bytes))
    })
}

/// The input that [`steps`] reads as these.
pub fn script(steps: &[(u8, &[u8])]) -> Vec<u8> {
    steps.iter().flat_map(|(action, bytes)| [&[*action, bytes.len() as u8], *bytes].concat()).collect()
}
