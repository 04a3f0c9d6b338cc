//! Parses a long `[tags]` table a few lines at a time, on two threads.
//!
//! The TOML parser holds all of a file's tokens at once, which for 100,000 tags is 400 MB and much of the time.

use std::collections::HashSet;
use std::sync::Arc;

use toml::de::DeTable;

use super::node::entries;
use super::{Entry, Source, Value};

const HEADING: &str = "\n[tags]";
const SLICE_BYTES: usize = 16 << 10;

/// The entries of the whole file. With `None`, it must be parsed in one piece: it is short, it has an error, or a
/// value or a table reaches from one slice into another.
pub(super) fn parse(source: &Arc<Source>) -> Option<Vec<Entry>> {
    let text = source.text.as_str();
    let heading = text.find(HEADING)? + 1;
    let start = heading + text[heading..].find('\n')? + 1;
    let lines = text[start..].split_inclusive('\n').take_while(|line| !line.trim_start().starts_with('['));
    let end = start + lines.map(str::len).sum::<usize>();
    if end - start <= SLICE_BYTES {
        return None;
    }
    let parse = |text: &str, base| Some(entries(source, DeTable::parse(text).ok()?.into_inner(), base));
    // With spaces for the tags, all else keeps its place.
    let mut root = parse(&[&text[..start], &" ".repeat(end - start), &text[end..]].concat(), 0)?;
    let line = source.place(heading).line();
    let table = root.iter_mut().find(|entry| entry.key == "tags" && entry.place.line() == line)?;
    let Value::Table(later) = &mut table.node.value else { return None };

    let boundary = |least: usize, end: usize| {
        let least = text.ceil_char_boundary(end.min(least));
        text[least..end].find("}\n").map_or(end, |brace| least + brace + 2)
    };
    let parse_between = |mut from: usize, end: usize| {
        let mut tags = Vec::new();
        while from < end {
            let to = boundary(from + SLICE_BYTES, end);
            tags.extend(parse(&text[from..to], from)?);
            from = to;
        }
        Some(tags)
    };
    let middle = boundary(start.midpoint(end), end);
    let mut tags = std::thread::scope(|scope| {
        let second = std::thread::Builder::new().spawn_scoped(scope, || parse_between(middle, end)).ok()?;
        let mut tags = parse_between(start, middle)?;
        tags.extend(second.join().ok()??);
        Some(tags)
    })?;
    tags.append(later);
    if tags.iter().map(|entry| &entry.key).collect::<HashSet<_>>().len() < tags.len() {
        return None;
    }
    *later = tags;
    Some(root)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn source(before: &str, after: &str) -> Arc<Source> {
        let tags: String =
            (0..2000).map(|index| format!("'č{index}' = {{ type = 'real', max = {index} }}\n")).collect();
        Source::new("station.toml", &format!("format = 1\n{before}\n[tags] # all\n{tags}{after}"))
    }

    /// Each key with its line and its column.
    fn places(entries: &[Entry]) -> Vec<(String, usize, usize)> {
        let of = |entry: &Entry| {
            let inner = if let Value::Table(inner) = &entry.node.value { places(inner) } else { Vec::new() };
            [vec![(entry.key.clone(), entry.place.line(), entry.node.place.column())], inner].concat()
        };
        entries.iter().flat_map(of).collect()
    }

    #[test]
    fn slices_give_what_the_whole_gives() {
        for after in ["", "last.type = 'int'", "[tags.more]\ntype = 'int'\n  [tasks.main]\nperiod = '1s'\n"] {
            let source = source("", after);
            let (sliced, whole) = (parse(&source).unwrap(), DeTable::parse(&source.text).unwrap().into_inner());
            let whole = entries(&source, whole, 0);
            assert!(sliced == whole && places(&sliced) == places(&whole), "{after}");
        }
    }

    #[test]
    fn what_slices_could_get_wrong_is_left_to_the_whole() {
        for (before, after) in [
            ("", "'č0' = { type = 'int' }"),
            ("", "[tags.'č1']"),
            ("", "a = {"),
            ("", "a.description = '''\n[b]\n'''"),
            ("name = '''", "[x]'''\n[tags]"),
        ] {
            assert!(parse(&source(before, after)).is_none(), "{after}");
        }
    }
}
