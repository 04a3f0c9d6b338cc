//! Everything that reaches the terminal passes here, so that no text can steer it.

use std::fs;
use std::io::{self, ErrorKind, Write};
use std::path::Path;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::Result;
use bumpless_config::file::Report;
use bumpless_model::duration;
use bumpless_model::text::{cause, printable};
use serde::Serialize;

fn safe(text: &str) -> String {
    text.trim_end().lines().map(|line| format!("{}\n", printable(line))).collect()
}

/// Prints lines on standard output.
pub(crate) fn say(text: &str) -> Result<()> {
    Ok(io::stdout().write_all(safe(text).as_bytes())?)
}

/// Prints lines on standard error. There is nowhere to report a failure of that.
pub(crate) fn complain(text: &str) {
    let _ = io::stderr().write_all(safe(text).as_bytes());
}

pub(crate) fn json(value: &impl Serialize, is_pretty: bool) -> Result<()> {
    let text = if is_pretty { serde_json::to_string_pretty(value) } else { serde_json::to_string(value) }?;
    // JSON leaves the second range of control codes alone, and some terminals act on those.
    let escape = |letter: char| {
        if letter > '~' && letter.is_control() { format!("\\u{:04x}", u32::from(letter)) } else { letter.into() }
    };
    let text = if text.is_ascii() { text } else { text.chars().map(escape).collect() };
    Ok(writeln!(io::stdout(), "{text}")?)
}

pub(crate) fn fail(error: &anyhow::Error, is_json: bool) -> ExitCode {
    // The reader has all that it wants, as in `bumpless watch | head`.
    if error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    let message = format!("{error:#}");
    complain(&if error.is::<Report>() && error.chain().len() == 1 {
        message.clone()
    } else {
        format!("error: {message}")
    });
    // On one line, since it may end a stream of lines.
    if is_json {
        let _ = json(&serde_json::json!({ "error": message }), false);
    }
    ExitCode::FAILURE
}

/// Writes a file that the user has asked for, with the folders on its way.
pub(crate) fn write_file(file: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    let written = file.parent().map(fs::create_dir_all).transpose().and_then(|_| fs::write(file, contents));
    written.map_err(|error| anyhow::anyhow!("cannot write {}: {}; name another place", file.display(), cause(&error)))
}

/// Rows in aligned columns, each line indented by `indent`.
pub(crate) fn table(indent: &str, rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let rows: Vec<Vec<String>> =
        rows.into_iter().map(|row| row.iter().map(|cell| printable(cell).into_owned()).collect()).collect();
    let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
    let width =
        |column: usize| rows.iter().filter_map(|row| Some(row.get(column)?.chars().count())).max().unwrap_or(0).min(80);
    let widths: Vec<usize> = (0..columns).map(width).collect();
    let line = |row: &Vec<String>| {
        let cells: String = row
            .iter()
            .zip(&widths)
            .filter(|(_, width)| **width > 0)
            .map(|(cell, width)| format!("{cell:width$}  "))
            .collect();
        format!("{indent}{}\n", cells.trim_end())
    };
    rows.iter().map(line).collect()
}

/// A measured time, to three or four figures.
pub(crate) fn span(seconds: f64) -> String {
    let unit = if seconds >= 100.0 { 1.0 } else { 10f64.powf(seconds.max(1e-6).log10().floor() - 2.0) };
    duration::format(Duration::try_from_secs_f64((seconds / unit).round() * unit).unwrap_or_default())
}

/// `1 error`, `2 errors`.
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
