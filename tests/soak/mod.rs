//! Endurance. These run briefly with the other tests, and at full length under `cargo xtask soak`.

mod busy;
mod clock;
mod kills;
mod line;
pub(crate) mod peers;

/// `cargo xtask soak` sets the seed.
fn is_full() -> bool {
    std::env::var_os("SOAK_SEED").is_some()
}

fn seeded() -> fastrand::Rng {
    fastrand::Rng::with_seed(std::env::var("SOAK_SEED").map_or(1, |seed| seed.parse().unwrap()))
}
