//! A draft as a scenario file.

use std::time::Duration;

use bumpless_config::Plan;
use bumpless_model::plugin::Value;
use bumpless_model::{Kind, Tag, Utc};

use super::Draft;
use super::steps::{Check, Step};

pub(super) fn write(draft: &Draft<'_>, plan: &Plan) -> String {
    let mut text = format!("[[scenario]]\nname = {}\nstart = {}\n", quoted(&draft.title), moment(draft.start, plan));
    for part in draft.parts.iter().filter(|part| !part.state.is_empty()) {
        text += &format!("\n[scenario.state.{}]\n", key(part.logic));
        text.extend(part.state.iter().map(|field| format!("{} = {}\n", key(&field.name), state(&field.value))));
    }
    text + &draft.steps.iter().map(|it| step(it, plan)).collect::<String>()
}

fn step(step: &Step, plan: &Plan) -> String {
    let mut lines = vec!["\n[[scenario.step]]".to_owned()];
    lines.extend(step.clock.map(|time| format!("clock = {}", moment(time, plan))));
    lines.extend(step.clock_trusted.map(|is_trusted| format!("clock_trusted = {is_trusted}")));
    let set = step.set.iter().map(|(tag, number, _)| format!("{} = {}", key(&tag.name), value(tag, *number)));
    lines.extend(listed("set = { ", set, " }"));
    lines.extend(listed("bad = [", step.set.iter().filter(|it| !it.2).map(|(tag, ..)| quoted(&tag.name)), "]"));
    lines.push(format!("wait = {}", span(step.wait)));
    let checks = |is_chosen: fn(&Check) -> bool| step.checks.iter().filter(move |it| is_chosen(it)).map(check);
    lines.extend(listed("always = { ", checks(|it| it.holds && it.is_always), " }"));
    lines.extend(listed("expect = { ", checks(|it| it.holds && !it.is_always), " }"));
    lines.extend(listed("# Recorded, but not checked: ", checks(|it| !it.holds), ""));
    lines.join("\n") + "\n"
}

fn listed(before: &str, items: impl Iterator<Item = String>, after: &str) -> Option<String> {
    let items: Vec<String> = items.collect();
    (!items.is_empty()).then(|| format!("{before}{}{after}", items.join(", ")))
}

fn check(Check { tag, value: wanted, .. }: &Check) -> String {
    format!("{} = {}", key(&tag.name), wanted.map_or(quoted("bad"), |wanted| value(tag, wanted)))
}

/// A duration is a bare number of seconds, which loses nothing.
fn value(tag: &Tag, value: f64) -> String {
    match tag.kind {
        Kind::Bool => (value != 0.0).to_string(),
        Kind::Int => (value as i64).to_string(),
        Kind::Real | Kind::Duration => real(value),
    }
}

fn real(value: f64) -> String {
    format!("{value:?}").to_lowercase()
}

fn state(value: &Value) -> String {
    match value {
        Value::Bool(bit) => bit.to_string(),
        Value::Int(whole) => whole.to_string(),
        Value::Real(number) => real(*number),
        Value::Duration(nanoseconds) => {
            format!("{{ duration = {} }}", span(Duration::from_nanos(*nanoseconds).min(bumpless_model::duration::MAX)))
        }
        Value::Text(text) => quoted(text),
        Value::Bytes(bytes) => format!("{bytes:?}"),
    }
}

fn span(span: Duration) -> String {
    quoted(&match span.subsec_nanos() % 1_000_000 {
        0 => bumpless_model::duration::format(span),
        _ => format!("{}.{:09}s", span.as_secs(), span.subsec_nanos()),
    })
}

fn moment(time: Utc, plan: &Plan) -> String {
    let offset = plan.config.settings.timezone.to_offset(time.timestamp());
    time.timestamp().display_with_offset(offset).to_string()
}

fn key(name: &str) -> String {
    let is_bare =
        !name.is_empty() && name.chars().all(|letter| letter.is_ascii_alphanumeric() || "_-".contains(letter));
    if is_bare { name.to_owned() } else { quoted(name) }
}

fn quoted(text: &str) -> String {
    let escaped = |letter: char| match letter {
        '"' | '\\' => format!("\\{letter}"),
        _ if letter.is_control() => format!("\\u{:04x}", u32::from(letter)),
        _ => letter.to_string(),
    };
    format!("\"{}\"", text.chars().map(escaped).collect::<String>())
}
