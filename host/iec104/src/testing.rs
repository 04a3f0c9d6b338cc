//! What the tests of several modules share.

use std::sync::Arc;

use bumpless_config::file::{Problems, Source};
use bumpless_config::{Config, Plan};
use bumpless_model::TagIds;

/// Reads hexadecimal, with any spaces.
pub(crate) fn octets(hex: &str) -> Vec<u8> {
    let digits: Vec<u8> = hex.chars().filter(|c| *c != ' ').map(|c| c.to_digit(16).unwrap() as u8).collect();
    digits.chunks(2).map(|pair| pair[0] << 4 | pair[1]).collect()
}

/// A station file's body as a plan, and what is wrong with it.
pub(crate) fn plan(body: &str, ids: &mut TagIds) -> (Plan, String) {
    let (source, problems) =
        (Source::new("station.toml", &format!("format = 1\nname = 'x'\n{body}")), Problems::default());
    let plan = Arc::new(Config::parse(&source, ".".as_ref(), ids, &problems).unwrap()).wire(&[], ids, &problems);
    (plan, problems.into_report().to_string())
}
