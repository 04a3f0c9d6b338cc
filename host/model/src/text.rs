//! Names and texts that come from users.

use std::borrow::Cow;

/// The known name that `name` is most likely a misspelling of.
pub fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    // It may come from a peer, and is compared with every name.
    let name = Some(name).filter(|name| name.len() <= 300)?.to_lowercase();
    let allowed = (name.chars().count() / 3).clamp(1, 4);
    let distance = |candidate: &str| {
        let candidate = candidate.to_lowercase();
        let is_close_in_length = candidate.len().abs_diff(name.len()) <= allowed;
        let typos =
            is_close_in_length.then(|| strsim::osa_distance(&name, &candidate)).filter(|&typos| typos <= allowed);
        // Failing that, a shortened or lengthened name: `desc`, `unit_id`.
        let is_part = name.len().min(candidate.len()) >= 4 && (candidate.contains(&name) || name.contains(&candidate));
        typos.or(is_part.then(|| allowed + 1 + candidate.len().abs_diff(name.len())))
    };
    let candidates = known.into_iter().filter_map(|candidate| Some((distance(candidate)?, candidate)));
    candidates.min_by_key(|(distance, _)| *distance).map(|(_, candidate)| candidate)
}

/// What to do about an unknown name: take the nearest, or one from the list.
pub fn suggest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.into_iter().collect();
    match nearest(name, known.iter().copied()) {
        Some(nearest) => format!("did you mean `{nearest}`?"),
        None if known.is_empty() => "there are none".into(),
        None if known.len() > 32 => format!("use one such as {}", either(&known[..8])),
        None => format!("use {}", either(&known)),
    }
}

/// Names in backquotes, joined by commas and a last "or".
pub fn either(names: &[impl AsRef<str>]) -> String {
    let quoted: Vec<String> = names.iter().map(|name| format!("`{}`", name.as_ref())).collect();
    match quoted.split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} or {last}", rest.join(", ")),
        _ => quoted.concat(),
    }
}

/// Whether a text may name a tag, a port, a task or the like.
pub fn is_name(name: &str) -> bool {
    name.len() <= 128
        && name.starts_with(char::is_alphabetic)
        && name.split('.').all(|part| !part.is_empty())
        && name.chars().all(|letter| letter.is_alphanumeric() || "_-.".contains(letter))
}

/// The text with everything escaped that could steer a terminal or forge a line of the log.
pub fn printable(text: &str) -> Cow<'_, str> {
    let is_unsafe =
        |letter: char| letter.is_control() || matches!(letter, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if !text.contains(is_unsafe) {
        return text.into();
    }
    text.chars()
        .map(|letter| if is_unsafe(letter) { letter.escape_default().to_string() } else { letter.into() })
        .collect()
}

/// The text with each run of white space, line breaks included, as one space.
pub fn one_line(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// The text, cut to at most `limit` bytes and an ellipsis.
pub fn shortened(text: &str, limit: usize) -> String {
    if text.len() <= limit { text.to_owned() } else { format!("{}…", &text[..text.floor_char_boundary(limit)]) }
}

/// An error of the operating system, as part of a sentence and without its number.
pub fn cause(error: &std::io::Error) -> String {
    let whole = error.to_string();
    let words = whole.split(" (os error").next().unwrap_or_default();
    if error.raw_os_error().is_some() { words.to_lowercase() } else { words.to_owned() }
}

/// Whether a name fits a pattern in which `*` is any run of characters and `?` is any one.
pub fn matches(pattern: &str, name: &str) -> bool {
    let (mut pattern, mut name) = (pattern.chars(), name.chars());
    let mut last_star = None;
    loop {
        let wanted = pattern.next();
        if wanted == Some('*') {
            last_star = Some((pattern.clone(), name.clone()));
            continue;
        }
        match (wanted, name.next(), &mut last_star) {
            (None, None, _) => return true,
            (Some(wanted), Some(found), _) if wanted == '?' || wanted == found => {}
            (_, Some(_), Some((after_star, rest))) => {
                rest.next();
                (pattern, name) = (after_star.clone(), rest.clone());
            }
            _ => return false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_nearest_name_covers_typos_case_and_abbreviations() {
        let known = ["period", "description", "writable", "unit"];
        for (name, wanted) in [
            ("peroid", Some("period")),
            ("WRITEABLE", Some("writable")),
            ("desc", Some("description")),
            ("colour", None),
        ] {
            assert_eq!(nearest(name, known), wanted, "{name}");
        }
    }

    #[test]
    fn patterns_match_whole_names() {
        for (pattern, wanted) in [
            ("pump*", true),
            ("*run", true),
            ("p*1*n", true),
            ("pump?_run", true),
            ("**", true),
            ("pump", false),
            ("*ru", false),
            ("pump1_run?", false),
        ] {
            assert_eq!(matches(pattern, "pump1_run"), wanted, "{pattern}");
        }
    }

    #[test]
    fn control_codes_are_escaped_and_letters_are_not() {
        assert_eq!(printable("čć\n\x1b[2J"), "čć\\n\\u{1b}[2J");
    }
}
