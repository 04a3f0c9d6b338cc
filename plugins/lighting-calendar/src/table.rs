//! `calendar.csv`: when to switch off and on in each ISO week, in standard time.

use crate::csv::{self, Row};
use crate::date::{DAY, HOUR};

const COLUMNS: [&str; 3] = ["week", "off", "on"];

/// Seconds from midnight.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Times {
    pub(crate) off: i64,
    pub(crate) on: i64,
}

/// Weeks 1 to 52, and perhaps 53.
#[derive(Debug, PartialEq)]
pub(crate) struct Table(Vec<Times>);

impl Table {
    pub(crate) fn parse(file: &[u8]) -> Result<Self, String> {
        let (columns, rows) = below_header(&csv::decode(file))?;
        let mut weeks: [Option<(usize, Times)>; 53] = [None; 53];
        for row in rows {
            let (week, times) = read_row(&row, columns).map_err(|cause| format!("row {}: {cause}", row.number))?;
            if let Some((earlier, _)) = weeks[week - 1].replace((row.number, times)) {
                return Err(format!("row {}: week {week} is already in row {earlier}; remove one of them", row.number));
            }
        }
        let missing: Vec<String> =
            (1..=52).filter(|week| weeks[week - 1].is_none()).map(|week| week.to_string()).collect();
        match missing.as_slice() {
            [] => Ok(Self(weeks.into_iter().flatten().map(|(_, times)| times).collect())),
            [week] => Err(format!("week {week} is missing; add a row for it")),
            [week, rest @ ..] => {
                Err(format!("week {week} is missing, and so are {}; add a row for each", rest.join(", ")))
            }
        }
    }

    pub(crate) fn row(&self, week: usize) -> Times {
        *self.0.get(week - 1).unwrap_or(&self.0[0])
    }
}

/// The separator is the one that yields a header. What stands above that, a title or `sep=;`, is passed over.
fn below_header(text: &str) -> Result<([usize; 3], Vec<Row>), String> {
    let mut error = None;
    for separator in [',', ';', '\t'] {
        let mut rows = match csv::rows(text, separator) {
            Ok(rows) => rows.into_iter(),
            Err(cause) => {
                error = Some(cause);
                continue;
            }
        };
        while let Some(row) = rows.next() {
            match COLUMNS.map(|name| row.cells().position(|cell| cell.eq_ignore_ascii_case(name))) {
                [Some(week), Some(off), Some(on)] => return Ok(([week, off, on], rows.collect())),
                found if found.iter().flatten().count() == 2 => {
                    let lacking = COLUMNS[found.iter().position(Option::is_none).unwrap_or(0)];
                    error.get_or_insert(format!("row {}: there is no column `{lacking}`; add it", row.number));
                }
                _ => {}
            }
        }
    }
    Err(error.unwrap_or_else(|| "no row names the columns; begin with `week,off,on`, and save as CSV".into()))
}

fn read_row(row: &Row, columns: [usize; 3]) -> Result<(usize, Times), String> {
    let [week, off, on] = columns.map(|column| row.cell(column));
    // Central Europe writes an ordinal with a full stop, and a column of reals gives `1.0`.
    let whole = week.split_once('.').filter(|(_, rest)| rest.bytes().all(|digit| digit == b'0'));
    let Some(week) = whole.map_or(week, |(whole, _)| whole).parse().ok().filter(|week| (1..=53).contains(week)) else {
        return Err(format!("`week` is \"{week}\"; write a whole number from 1 to 53"));
    };
    let read = |name, cell| time(cell).ok_or_else(|| format!("`{name}` is \"{cell}\"; write a time such as 7:35"));
    let times = Times { off: read("off", off)?, on: read("on", on)? };
    // Far north the evening can begin after midnight, but no morning comes after noon and after its evening.
    if times.on < times.off && times.off > 12 * HOUR {
        return Err(format!(
            "week {week} is lit by day, from {on} to {off}; `off` is the morning and `on` the evening"
        ));
    }
    Ok((week, times))
}

fn time(cell: &str) -> Option<i64> {
    let (digits, suffix) = cell.split_at(cell.find(char::is_alphabetic).unwrap_or(cell.len()));
    let parts: Option<Vec<u8>> = digits.trim().split(':').map(|part| part.parse().ok()).collect();
    let [hour, minute, second] = match parts?[..] {
        [hour, minute] => [hour, minute, 0],
        [hour, minute, second] => [hour, minute, second],
        _ => return None,
    }
    .map(i64::from);
    let hour = match (suffix.to_ascii_lowercase().replace(['.', ' '], "").as_str(), hour) {
        ("", _) => hour,
        ("am", 1..=12) => hour % 12,
        ("pm", 1..=12) => hour % 12 + 12,
        _ => return None,
    };
    Some(hour * HOUR + minute * 60 + second).filter(|&time| minute < 60 && second < 60 && time <= DAY)
}
