//! A draft as a scenario file.

use std::time::Duration;

use bumpless_config::Plan;
use bumpless_model::plugin::Value;
use bumpless_scenario::spelling::{key, listed, moment, quoted, real, span, value};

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
    let set = step.set.iter().map(|(tag, number, _)| format!("{} = {}", key(&tag.name), value(tag.kind, *number)));
    lines.extend(listed("set = { ", set, " }"));
    lines.extend(listed("bad = [", step.set.iter().filter(|it| !it.2).map(|(tag, ..)| quoted(&tag.name)), "]"));
    lines.push(format!("wait = {}", span(step.wait)));
    let checks = |is_chosen: fn(&Check) -> bool| step.checks.iter().filter(move |it| is_chosen(it)).map(check);
    lines.extend(listed("always = { ", checks(|it| it.holds && it.is_always), " }"));
    lines.extend(listed("expect = { ", checks(|it| it.holds && !it.is_always), " }"));
    lines.extend(listed("# Recorded, but not checked: ", checks(|it| !it.holds), ""));
    lines.join("\n") + "\n"
}

fn check(Check { tag, value: wanted, .. }: &Check) -> String {
    format!("{} = {}", key(&tag.name), wanted.map_or(quoted("bad"), |wanted| value(tag.kind, wanted)))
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
