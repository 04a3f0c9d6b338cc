//! The state that a scenario gives a logic to start from.

use std::time::Duration;

use bumpless_config::Plan;
use bumpless_config::file::{self, Item};
use bumpless_model::duration;
use bumpless_model::plugin::{Field, Value};

/// Each logic's position, with its fields.
pub(crate) fn read(table: &Item<'_>, plan: &Plan) -> Vec<(usize, Vec<Field>)> {
    let logic = |item: &Item<'_>| {
        let index = plan.find_logic(&item.key).map(Some).unwrap_or_else(|error| {
            let (cause, remedy) = error.rsplit_once("; ").unwrap_or((&error, "name a logic of the station"));
            item.problems.error(item.key_place, cause, remedy)
        })?;
        Some((index, item.entries().iter().filter_map(field).collect()))
    };
    table.entries().iter().filter_map(logic).collect()
}

fn field(item: &Item<'_>) -> Option<Field> {
    let value = match &item.node.value {
        file::Value::Bool(bit) => Value::Bool(*bit),
        file::Value::Integer(_) => Value::Int(item.integer(i64::MIN..=i64::MAX)?),
        file::Value::Float(real) => Value::Real(*real),
        file::Value::Text(text) => Value::Text(text.clone()),
        file::Value::List(_) => Value::Bytes(item.list().iter().map(|it| it.integer(0..=255)).collect::<Option<_>>()?),
        file::Value::Table(_) => {
            let span = item.section(&["duration"])?.require("duration", "\"5s\"")?;
            Value::Duration(span.duration(Duration::ZERO..=duration::MAX)?.as_nanos() as u64)
        }
        _ => return item.wrong("write a boolean, a number, a text, a list of bytes, or `{ duration = \"5s\" }`"),
    };
    Some(Field { name: item.key.clone(), value, retained: false })
}
