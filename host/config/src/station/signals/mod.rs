//! `signals` and `encoding`: tags from spreadsheets, one a row.

mod header;
mod rows;
#[cfg(test)]
mod tests;

use bumpless_sheet::{Book, CodePage, Encoding, Unreadable};

use super::{Catalogue, tags};
use crate::file::{Item, Problem, Section, Source};
use header::Keys;
use rows::List;

/// One path may stand without brackets.
pub(super) fn paths<'a>(root: &Section<'a>) -> Vec<Item<'a>> {
    root.get("signals").map_or(Vec::new(), |item| if item.as_text().is_some() { vec![item] } else { item.list() })
}

/// Every sheet that holds tags.
pub(super) fn read<'a>(root: &Section<'a>, catalogue: &mut Catalogue<'_>) -> Vec<List<'a>> {
    let remedy = "name a code page, as in \"windows-1250\"";
    let given =
        root.read("encoding", |item| item.parsed(|name| CodePage::named(name).ok_or_else(|| remedy.to_owned())));
    let zone = catalogue.settings.timezone.clone();
    let encoding = given.map_or(Encoding::Guess(zone.iana_name().unwrap_or_default()), Encoding::Given);
    let (keys, mut names, mut lists) = (Keys::new(tags::keys()), Vec::new(), Vec::new());
    for item in paths(root) {
        let Some(name) = item.text() else { continue };
        if names.contains(&name) {
            item.problems.refuse(item.place(), format!("`{name}` is named twice"), "remove one");
        } else if let Some(book) = open(&item, name, encoding, &keys, catalogue) {
            lists.extend(sheets(book, &item, name, &keys, &mut catalogue.notes));
        }
        names.push(name);
    }
    lists
}

fn open(
    item: &Item<'_>,
    name: &str,
    encoding: Encoding<'_>,
    keys: &Keys,
    catalogue: &mut Catalogue<'_>,
) -> Option<Book> {
    let book = bumpless_sheet::read(&catalogue.file(item)?, encoding, &|row| keys.likeness(row));
    let book = book.map_err(|Unreadable { at, message, remedy }| {
        item.problems.add(match at {
            Some((row, column)) => Problem::error(&Source::of_cells(name, None).cell(row, column), message, remedy),
            None => Problem::error(item.place(), format!("cannot read `{name}`: {message}"), remedy),
        })
    });
    let book = book.ok()?;
    if let Some(page) = book.guessed.map(CodePage::name) {
        let cells = book.sheets.iter().flat_map(|sheet| &sheet.rows).flat_map(|row| &row.cells);
        let sample = cells.map(|(_, cell)| cell.shown()).find(|text| !text.is_ascii()).unwrap_or_default();
        item.problems.warn(
            item.place(),
            format!("`{name}` is not Unicode, and its code page was guessed as {page}"),
            format!(
                "if \"{}\" reads right, put `encoding = \"{page}\"` at the top of station.toml; if not, name another there",
                bumpless_model::text::shortened(sample, 60)
            ),
        );
    }
    Some(book)
}

fn sheets<'a>(book: Book, item: &Item<'a>, name: &str, keys: &Keys, notes: &mut Vec<String>) -> Vec<List<'a>> {
    let (shown, hidden): (Vec<_>, Vec<_>) = book.sheets.into_iter().partition(|sheet| !sheet.is_hidden);
    let has_list = shown.iter().any(|sheet| sheet.rows.iter().any(|row| keys.is_header(row)));
    let (before, mut lists) = (item.problems.count(), Vec::new());
    for sheet in shown.into_iter().chain(hidden).filter(|sheet| !sheet.rows.is_empty()) {
        let title = sheet.name.clone().unwrap_or_default();
        let source = Source::of_cells(name, sheet.name.clone());
        if title.starts_with('#') {
            continue;
        }
        if let Some(header) = sheet.rows.iter().find(|row| keys.is_header(row)) {
            if sheet.is_hidden {
                let remedy = "show it to load its tags, or start its name with `#`";
                item.problems.warn(
                    &source.cell(header.number, 1),
                    format!("the hidden sheet `{title}` is not read"),
                    remedy,
                );
            } else {
                lists.push(List::new(sheet, source, keys, item.problems, notes));
            }
            continue;
        }
        // Beside a list, a cover sheet may well have one heading such as `Description`.
        let nearest = sheet.rows.iter().min_by_key(|row| std::cmp::Reverse(keys.likeness(row)));
        match nearest.filter(|row| keys.likeness(row) > usize::from(has_list) && !sheet.is_hidden) {
            Some(row) if has_list => {
                let (place, message, remedy) = keys.lack(row, &source);
                let remedy = format!("{remedy}; if the sheet holds no tags, start its name with `#`");
                item.problems.warn(&place, format!("the sheet `{title}` is not read: {message}"), remedy);
            }
            Some(row) => {
                let (place, message, remedy) = keys.lack(row, &source);
                item.problems.refuse(&place, message, remedy);
            }
            None => {
                notes.push(format!("{name}: the sheet `{title}` has no header with `name` and `type`, and is not read"))
            }
        }
    }
    if lists.is_empty() && !item.problems.has_errors_since(before) {
        let remedy = "put a row above the tags that names the columns, with commas, semicolons or tabs between them";
        item.problems.refuse(
            item.place(),
            format!("`{name}` has no header with the columns `name` and `type`"),
            remedy,
        );
    }
    lists
}
