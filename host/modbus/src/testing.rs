//! Plans for tests, written as station files.

use std::sync::Arc;

use bumpless_config::file::{Problems, Source};
use bumpless_config::{Config, Plan};
use bumpless_model::TagIds;

pub(crate) fn plan(body: &str, ids: &mut TagIds) -> Plan {
    let (source, problems) =
        (Source::new("station.toml", &format!("format = 1\nname = 'test'\n{body}")), Problems::default());
    let plan = Arc::new(Config::parse(&source, ".".as_ref(), ids, &problems).unwrap()).wire(&[], ids, &problems);
    assert_eq!(problems.into_report().to_string(), "");
    plan
}
