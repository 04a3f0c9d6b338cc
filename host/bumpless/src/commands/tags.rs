//! `get` and `watch`, and what `set`, `force` and `unforce` show.

use anyhow::Result;
use bumpless_model::Kind;
use bumpless_station::report::TagReading;
use serde_json::{Map, Value};

use crate::Context;
use crate::output::{self, table};

fn by_name(readings: &[TagReading]) -> Result<Map<String, Value>> {
    readings.iter().map(|each| Ok((each.tag.clone(), serde_json::to_value(&each.reading)?))).collect()
}

fn row(each: &TagReading) -> Vec<String> {
    // A scaled count has a long tail of digits that mean nothing; `--json` has them all.
    let value = match each.reading.value.as_f64().filter(|_| each.kind == Kind::Real) {
        Some(real) if real.fract() != 0.0 => Kind::Real.format(format!("{real:.6e}").parse().unwrap_or(real)),
        _ => each.text.clone(),
    };
    let bad = if each.reading.good { "" } else { "BAD: " };
    vec![
        each.tag.clone(),
        format!("{value} {}", each.unit).trim_end().to_owned(),
        format!("{bad}{}", each.reading.quality.iter().chain(&each.note).cloned().collect::<Vec<_>>().join(", ")),
    ]
}

pub(super) fn show(readings: &[TagReading], context: &Context) -> Result<()> {
    context.print(&by_name(readings)?, || table("", readings.iter().map(row)))
}

/// Also says so if an interlock holds the tag at something other than what was `typed`.
pub(super) fn show_written(reading: TagReading, typed: &str, context: &Context) -> Result<()> {
    // The status waits for a reload under way, which an ordinary write should not.
    let has_taken =
        reading.text == typed || typed.parse().is_ok_and(|typed| reading.reading.value.as_f64() == Some(typed));
    let status = (!has_taken).then(|| context.client().status().ok()).flatten();
    for interlock in status.iter().flat_map(|status| &status.interlocks) {
        for held in interlock.interventions.iter().filter(|held| held.output == reading.tag) {
            output::complain(&format!(
                "warning: interlock `{}` holds `{}` at {}, until it allows {}: {}\n",
                interlock.name, held.output, held.allowed, held.asked, held.reason
            ));
        }
    }
    show(&[reading], context)
}

pub(super) fn watch(patterns: &[String], context: &Context) -> Result<()> {
    let mut width = 0;
    context.client().watch(patterns, |readings| {
        if context.json {
            return output::json(&by_name(&readings)?, false);
        }
        width = readings.iter().map(|each| each.tag.chars().count()).fold(width, usize::max);
        let line = |each: &TagReading| {
            [vec![format!("{}  {:width$}", each.reading.time, each.tag)], row(each).split_off(1)].concat()
        };
        output::say(&table("", readings.iter().map(line)))
    })
}
