//! What a change of plugin does to ports and state.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use bumpless_model::plugin::{Field, Instance, Manifest, Port, Value};
use bumpless_model::{Fault, duration, text};

use crate::report::{Fate, FieldChange, PortChange};

/// Each renamed field costs two calls into the plugin to trace.
const MAX_TRACED: usize = 200;

pub(crate) fn ports(old: &Manifest, new: &Manifest) -> Vec<PortChange> {
    let mut changes = Vec::new();
    for (side, old, new) in [("input", &old.inputs, &new.inputs), ("output", &old.outputs, &new.outputs)] {
        let mut note = |port: &Port, change: &str, detail| {
            changes.push(PortChange { port: port.name.clone(), side: side.into(), change: change.into(), detail })
        };
        for port in new {
            let Some(before) = old.iter().find(|before| before.name == port.name) else {
                note(port, "added", port.kind.to_string());
                continue;
            };
            let differing = facets(before).into_iter().zip(facets(port)).filter(|(before, after)| before != after);
            let differing: Vec<String> =
                differing.map(|((facet, before), (_, after))| format!("{facet} {before} -> {after}")).collect();
            if !differing.is_empty() {
                note(port, "changed", differing.join(", "));
            }
        }
        old.iter()
            .filter(|port| new.iter().all(|other| other.name != port.name))
            .for_each(|port| note(port, "removed", port.kind.to_string()));
    }
    changes
}

fn facets(port: &Port) -> [(&'static str, String); 7] {
    let or_none = |text: String| if text.is_empty() { "none".to_owned() } else { text };
    [
        ("type", port.kind.to_string()),
        ("unit", or_none(port.unit.clone())),
        ("range", port.limits().describe(port.kind)),
        ("default", or_none(port.default.map(|value| port.kind.format(value)).unwrap_or_default())),
        ("states", or_none(port.states.join("/"))),
        ("optional", port.optional.to_string()),
        ("takes bad quality", port.takes_bad.to_string()),
    ]
}

/// Tries the old state on an instance that is then thrown away. With `is_cold`, none is offered.
pub(crate) fn state(old: &[Field], spare: &mut dyn Instance, is_cold: bool) -> Result<Vec<FieldChange>, Fault> {
    let used: HashSet<String> = if is_cold { HashSet::new() } else { spare.restore(old)?.into_iter().collect() };
    let new = spare.save()?;
    let by_name: HashMap<&str, &Field> = new.iter().map(|field| (field.name.as_str(), field)).collect();
    let mut fresh: Vec<&Field> = new.iter().filter(|field| !used.contains(&field.name)).collect();
    let row = |field: &Field, change, detail| FieldChange {
        field: field.name.clone(),
        change,
        renamed_to: None,
        retained: field.retained,
        detail,
    };

    let (mut rows, mut traced) = (Vec::new(), 0..MAX_TRACED);
    for (index, field) in old.iter().enumerate() {
        let value = show(&field.value);
        rows.push(match by_name.get(field.name.as_str()) {
            _ if !used.contains(&field.name) => row(field, Fate::Dropped, value),
            Some(heir) if same(&heir.value, &field.value) && heir.retained == field.retained => {
                row(field, Fate::Carried, value)
            }
            Some(heir) => row(field, Fate::Converted, conversion(field, heir)),
            None => match traced.next().and_then(|_| trace(old, index, &fresh, spare)) {
                Some(position) => {
                    let heir = fresh.remove(position);
                    FieldChange {
                        renamed_to: Some(heir.name.clone()),
                        ..row(field, Fate::Converted, conversion(field, heir))
                    }
                }
                None => row(field, Fate::Converted, format!("{value}, taken over under another name")),
            },
        });
    }
    rows.extend(fresh.into_iter().map(|field| row(field, Fate::New, show(&field.value))));
    Ok(rows)
}

/// Finds where a renamed field goes: by nudging it, and seeing which new field follows.
fn trace(old: &[Field], index: usize, fresh: &[&Field], spare: &mut dyn Instance) -> Option<usize> {
    let mut nudged = old.to_vec();
    match &mut nudged[index].value {
        Value::Bool(bit) => *bit = !*bit,
        Value::Int(number) => *number ^= 1,
        Value::Real(number) => *number = if *number == 1.0 { 0.0 } else { 1.0 },
        Value::Duration(nanoseconds) => *nanoseconds ^= 1,
        other => return fresh.iter().position(|field| field.value == *other),
    }
    let after = spare.restore(&nudged).and_then(|_| spare.save()).ok()?;
    fresh
        .iter()
        .position(|field| after.iter().any(|moved| moved.name == field.name && !same(&moved.value, &field.value)))
}

fn same(one: &Value, other: &Value) -> bool {
    one == other || matches!((one, other), (Value::Real(one), Value::Real(other)) if one.is_nan() && other.is_nan())
}

fn conversion(old: &Field, new: &Field) -> String {
    let typed = |field: &Field| format!("{} {}", field.value.type_name(), show(&field.value));
    let name = if old.name == new.name { String::new() } else { format!(", as `{}`", new.name) };
    let retention = match (old.retained, new.retained) {
        (true, false) => ", no longer retained",
        (false, true) => ", now retained",
        _ => "",
    };
    format!("{} -> {}{name}{retention}", typed(old), typed(new))
}

pub(crate) fn show(value: &Value) -> String {
    match value {
        Value::Bool(bit) => bit.to_string(),
        Value::Int(number) => number.to_string(),
        Value::Real(number) => format!("{number:?}"),
        Value::Duration(nanoseconds) => duration::format(Duration::from_nanos(*nanoseconds)),
        Value::Text(text) => format!("\"{}\"", text::shortened(text, 60)),
        Value::Bytes(bytes) => format!("{} bytes", bytes.len()),
    }
}

/// Each renamed field's old name and new one.
pub(crate) fn renames(rows: &[FieldChange]) -> Vec<(String, String)> {
    rows.iter().filter_map(|row| Some((row.field.clone(), row.renamed_to.clone()?))).collect()
}

/// The retained fields that would be lost.
pub(crate) fn retained_dropped(rows: &[FieldChange]) -> Vec<String> {
    rows.iter().filter(|row| row.retained && row.change == Fate::Dropped).map(|row| row.field.clone()).collect()
}
