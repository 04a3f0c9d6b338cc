//! Rows whose last column is a checksum of the others. SQLite has none, so a flipped bit would pass for a value.

use bumpless_model::Digest;
use rusqlite::types::{Type, ValueRef};
use rusqlite::{Connection, Error, Result, Row, ToSql, params_from_iter};

/// Of a row's first columns.
fn checksum(row: &Row<'_>, columns: usize) -> Result<String> {
    let mut bytes = Vec::new();
    for column in 0..columns {
        let (kind, number, rest) = match row.get_ref(column)? {
            ValueRef::Integer(number) => (1, number.cast_unsigned(), &[][..]),
            // SQLite may drop the sign of a zero, and stores NaN as NULL.
            ValueRef::Real(number) if !number.is_nan() => (2, (number + 0.0).to_bits(), &[][..]),
            ValueRef::Real(_) | ValueRef::Null => (0, 0, &[][..]),
            ValueRef::Text(text) => (3, text.len() as u64, text),
            ValueRef::Blob(blob) => (4, blob.len() as u64, blob),
        };
        bytes.push(kind);
        bytes.extend(number.to_le_bytes());
        bytes.extend(rest);
    }
    Ok(Digest::of(&bytes).to_string()[..16].to_owned())
}

/// Adds or replaces a row. `values` are all its columns but the checksum.
pub fn put_row(connection: &Connection, table: &str, values: &[&dyn ToSql]) -> Result<()> {
    let places = vec!["?"; values.len()].join(", ");
    let checksum =
        connection.prepare_cached(&format!("SELECT {places}"))?.query_one(values, |row| checksum(row, values.len()))?;
    let statement = format!("REPLACE INTO {table} VALUES ({places}, ?)");
    let values = values.iter().copied().chain([&checksum as &dyn ToSql]);
    connection.prepare_cached(&statement)?.execute(params_from_iter(values)).map(drop)
}

/// Reads the rows of a `SELECT *`. One that fails its checksum counts as damage.
pub fn checked_rows<T>(
    connection: &Connection,
    query: &str,
    mut read: impl FnMut(&Row<'_>) -> Result<T>,
) -> Result<Vec<T>> {
    let mut select = connection.prepare(query)?;
    let last = select.column_count() - 1;
    let rows = select.query_map([], |row| {
        if row.get::<_, String>(last)? != checksum(row, last)? {
            return Err(Error::FromSqlConversionFailure(last, Type::Text, "a record fails its checksum".into()));
        }
        read(row)
    })?;
    rows.collect()
}
