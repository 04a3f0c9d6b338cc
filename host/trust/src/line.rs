//! One line of allowed signers: principals, options if any, the key's type, the key, and a comment.

use bumpless_model::text;
use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use ssh_key::PublicKey;

use crate::Key;
use crate::refusal::PLAIN_KEY;
use crate::signers::{Options, Signer};

const OPTIONS: [&str; 4] = ["cert-authority", "namespaces", "valid-after", "valid-before"];
const LAYOUT: &str = "write a name and then the whole of a .pub file on one line: `anna@example.com ssh-ed25519 AAAA…`";

/// A cause and its remedy.
type Wrong = (String, String);

fn wrong<T>(cause: impl Into<String>, remedy: impl Into<String>) -> Result<T, Wrong> {
    Err((cause.into(), remedy.into()))
}

/// None for a line that says nothing about plugins.
pub(crate) fn parse(line: &str, zone: &TimeZone) -> Result<Option<Signer>, Wrong> {
    if line.is_empty() || line.starts_with('#') {
        return Ok(None);
    }
    if public_key(line).is_some() {
        return wrong("this key has no name in front of it", LAYOUT);
    }
    let (principals, rest) = split(line, char::is_whitespace)?;
    let (written, key) = match public_key(rest) {
        Some(key) => ("", Some(key)),
        None => split(rest, char::is_whitespace).map(|(options, rest)| (options, public_key(rest)))?,
    };
    let Some(key) = key else { return wrong("this line has no whole public key where one belongs", LAYOUT) };
    let (name, options) = (principals.replace('"', ""), options(written, zone)?);
    if name.split(',').all(|principal| principal.is_empty() || principal.starts_with('!')) {
        return wrong("this line names nobody", LAYOUT);
    }
    match Key::new(key.key_data()) {
        Ok(key) if !options.is_authority => Ok(Some(Signer { name, key, options })),
        // The file may be shared with git.
        _ if !options.cover_plugins() => Ok(None),
        Ok(_) => wrong("`cert-authority` is not supported", "list each signer's own key"),
        Err(kind) => wrong(format!("this is {kind}, which is not supported"), format!("list {PLAIN_KEY}")),
    }
}

fn public_key(text: &str) -> Option<PublicKey> {
    PublicKey::from_openssh(&text.split_whitespace().take(2).collect::<Vec<_>>().join(" ")).ok()
}

/// Splits at the first separator that is not within quotes.
fn split(text: &str, is_separator: fn(char) -> bool) -> Result<(&str, &str), Wrong> {
    let (mut is_quoted, mut is_escaped) = (false, false);
    for (index, letter) in text.char_indices() {
        if !is_quoted && is_separator(letter) {
            return Ok((&text[..index], text[index + letter.len_utf8()..].trim_start()));
        }
        is_quoted ^= letter == '"' && !is_escaped;
        is_escaped = letter == '\\';
    }
    if is_quoted { wrong("a quote is not closed", "add the missing `\"`") } else { Ok((text, "")) }
}

fn options(mut written: &str, zone: &TimeZone) -> Result<Options, Wrong> {
    let mut options = Options::default();
    while !written.is_empty() {
        let (option, rest) = split(written, |letter| letter == ',')?;
        let (keyword, value) = option.split_once('=').unwrap_or((option, ""));
        let keyword = text::shortened(&keyword.to_ascii_lowercase(), 40);
        let quoted = |example: &str| match value.strip_prefix('"').and_then(|value| value.strip_suffix('"')) {
            Some(value) => Ok(value),
            None => wrong(format!("`{keyword}` needs a value in quotes"), format!("write `{keyword}=\"{example}\"`")),
        };
        let date = || time(quoted("20301231")?, zone);
        let is_repeated = match keyword.as_str() {
            "cert-authority" => std::mem::replace(&mut options.is_authority, true),
            "namespaces" => options.namespaces.replace(quoted("bumpless")?.to_owned()).is_some(),
            "valid-after" => options.valid_after.replace(date()?).is_some(),
            "valid-before" => options.valid_before.replace(date()?).is_some(),
            _ => {
                let remedy = format!("put a name that has spaces in quotes, or {}", text::suggest(&keyword, OPTIONS));
                return wrong(format!("unknown option `{keyword}`"), remedy);
            }
        };
        if is_repeated {
            return wrong(format!("`{keyword}` is given twice"), "keep one");
        }
        written = rest;
    }
    match options.valid_after.zip(options.valid_before) {
        Some((start, end)) if end <= start => wrong("`valid-before` is not later than `valid-after`", "correct one"),
        _ => Ok(options),
    }
}

fn time(written: &str, zone: &TimeZone) -> Result<Timestamp, Wrong> {
    let (digits, zone) = written.strip_suffix(['Z', 'z']).map_or((written, zone.clone()), |it| (it, TimeZone::UTC));
    let is_well_formed = matches!(digits.len(), 8 | 12 | 14) && digits.bytes().all(|digit| digit.is_ascii_digit());
    let civil = is_well_formed.then(|| DateTime::strptime("%Y%m%d%H%M%S", format!("{digits:0<14}")).ok()).flatten();
    match civil {
        // Only the last day of the year 9999 is out of range.
        Some(civil) => Ok(zone.to_timestamp(civil).unwrap_or(Timestamp::MAX)),
        None => wrong(
            format!("`{}` is not a date", text::shortened(written, 40)),
            "write YYYYMMDD or YYYYMMDDHHMM[SS], with a `Z` after it for UTC",
        ),
    }
}
