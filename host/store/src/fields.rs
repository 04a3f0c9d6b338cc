//! State fields as SQLite values.

use bumpless_model::plugin::Value;
use rusqlite::types::Value as Sql;

pub(crate) fn to_sql(value: &Value) -> Sql {
    match value {
        Value::Bool(bit) => Sql::Integer((*bit).into()),
        Value::Int(number) => Sql::Integer(*number),
        Value::Real(number) => Sql::Real(*number),
        Value::Duration(nanoseconds) => Sql::Integer(nanoseconds.cast_signed()),
        Value::Text(text) => Sql::Text(text.clone()),
        Value::Bytes(bytes) => Sql::Blob(bytes.clone()),
    }
}

pub(crate) fn from_sql(type_name: &str, value: Sql) -> Option<Value> {
    Some(match (type_name, value) {
        ("bool", Sql::Integer(bit)) => Value::Bool(bit != 0),
        ("int", Sql::Integer(number)) => Value::Int(number),
        ("real", Sql::Real(number)) => Value::Real(number),
        // SQLite stores NaN as NULL.
        ("real", Sql::Null) => Value::Real(f64::NAN),
        ("duration", Sql::Integer(nanoseconds)) => Value::Duration(nanoseconds.cast_unsigned()),
        ("text", Sql::Text(text)) => Value::Text(text),
        ("bytes", Sql::Blob(bytes)) => Value::Bytes(bytes),
        _ => return None,
    })
}
