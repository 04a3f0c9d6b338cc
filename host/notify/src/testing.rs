//! What the unit tests share.

use bumpless_config::Config;
use bumpless_config::file::{Problems, Source};
use bumpless_model::Utc;

use crate::Notice;

pub(crate) fn config(body: &str) -> Config {
    let (source, problems) =
        (Source::new("station.toml", &format!("format = 1\nname = 'test'\n{body}")), Problems::default());
    let config = Config::parse(&source, ".".as_ref(), &mut Default::default(), &problems);
    problems.into_report().passed().unwrap();
    config.unwrap()
}

pub(crate) fn notice(alarm: &str, time: i64) -> Notice {
    let (text, contacts) = (format!("{alarm} fault"), vec!["duty".into()]);
    Notice { alarm: alarm.into(), time: Utc(time), text, priority: 2, needs_ack: true, contacts }
}
