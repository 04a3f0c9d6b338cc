//! Plans for tests, written as station files.

use std::sync::Arc;

use bumpless_config::file::{Problems, Source};
use bumpless_config::modbus::LinkPlan;
use bumpless_config::{Config, Plan, Protocol};
use bumpless_model::TagIds;

pub(crate) fn link(body: &str, ids: &mut TagIds) -> Arc<LinkPlan> {
    let Protocol::Modbus(link) = plan(body, ids).config.links[0].protocol.clone() else { panic!("not Modbus") };
    link
}

pub(crate) fn plan(body: &str, ids: &mut TagIds) -> Plan {
    let (source, problems) =
        (Source::new("station.toml", &format!("format = 1\nname = 'test'\n{body}")), Problems::default());
    let plan = Arc::new(Config::parse(&source, ".".as_ref(), ids, &problems).unwrap()).wire(&[], ids, &problems);
    assert_eq!(problems.into_report().to_string(), "");
    plan
}
