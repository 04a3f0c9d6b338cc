//! From bytes to text.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};

use crate::Unreadable;

/// The cities of time zones, under a country whose usual code page they share.
const REGIONS: [(&str, &str); 13] = [
    ("cz", "Prague Bratislava Warsaw Budapest Ljubljana Zagreb Bucharest Tirane Chisinau"),
    ("rs", "Belgrade Sarajevo Podgorica"),
    ("ru", "Moscow Kyiv Kiev Minsk Sofia Skopje Kaliningrad Samara Yekaterinburg Novosibirsk Vladivostok Almaty"),
    ("lv", "Riga Vilnius Tallinn"),
    ("gr", "Athens Nicosia"),
    ("tr", "Istanbul Baku"),
    ("il", "Jerusalem"),
    ("sa", "Riyadh Dubai Cairo Baghdad Tehran Amman Qatar Kuwait"),
    ("th", "Bangkok"),
    ("jp", "Tokyo"),
    ("kr", "Seoul"),
    ("cn", "Shanghai"),
    ("tw", "Taipei Hong_Kong"),
];

/// More text does not make the guess better.
const SAMPLE_LINES: usize = 2000;

/// A way to write letters as bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CodePage(&'static encoding_rs::Encoding);

impl CodePage {
    /// The one with this name, such as `windows-1250`.
    pub fn named(name: &str) -> Option<Self> {
        encoding_rs::Encoding::for_label_no_replacement(name.as_bytes()).map(Self)
    }

    /// Its usual name.
    pub fn name(self) -> &'static str {
        self.0.name()
    }
}

/// How to read a file that is not Unicode.
#[derive(Clone, Copy, Debug)]
pub enum Encoding<'a> {
    /// In this code page.
    Given(CodePage),
    /// By a guess, with the name of a time zone as a hint.
    Guess(&'a str),
}

/// Reads UTF-8 or UTF-16, with or without a byte-order mark. The error is the part that can be read.
pub fn unicode(bytes: &[u8]) -> Result<String, String> {
    marked(bytes).unwrap_or_else(|| utf8(bytes))
}

/// Reads text in Unicode or in a code page. What cannot be read becomes a replacement character.
pub fn lossy(bytes: &[u8], encoding: Encoding<'_>) -> String {
    decode(bytes, encoding).map_or_else(|_| String::from_utf8_lossy(bytes).into_owned(), |(text, _)| text)
}

/// `None` unless the first bytes say that it is Unicode.
fn marked(bytes: &[u8]) -> Option<Result<String, String>> {
    Some(match bytes {
        [0xEF, 0xBB, 0xBF, rest @ ..] => utf8(rest),
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [1..=255, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0, 1..=255, ..] => utf16(bytes, u16::from_be_bytes),
        _ => return None,
    })
}

fn utf8(bytes: &[u8]) -> Result<String, String> {
    str::from_utf8(bytes)
        .map(str::to_owned)
        .map_err(|error| String::from_utf8_lossy(&bytes[..error.valid_up_to()]).into_owned())
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, String> {
    let (pairs, odd_byte) = bytes.as_chunks();
    let mut text = String::new();
    for letter in char::decode_utf16(pairs.iter().copied().map(unit)) {
        match letter {
            Ok(letter) => text.push(letter),
            Err(_) => return Err(text),
        }
    }
    if odd_byte.is_empty() { Ok(text) } else { Err(text) }
}

/// The text, and its code page if that is a guess. An error comes with the part that can be read.
pub(crate) fn decode(bytes: &[u8], encoding: Encoding<'_>) -> Result<(String, Option<CodePage>), (String, Unreadable)> {
    let readable = match unicode(bytes) {
        Ok(text) => return Ok((text, None)),
        Err(readable) => readable,
    };
    if marked(bytes).is_some() || is_mostly_utf8(bytes) {
        let remedy = "type this cell again, and save the whole file as UTF-8";
        return Err((readable, Unreadable::file("the file is Unicode, but a letter here is not", remedy)));
    }
    let (page, is_guess) = match encoding {
        Encoding::Given(page) => (page, false),
        Encoding::Guess(zone) => (guess(bytes, zone), true),
    };
    match page.0.decode_without_bom_handling(bytes) {
        (text, false) if page.0.is_ascii_compatible() => Ok((text.into_owned(), is_guess.then_some(page))),
        (text, _) => Err((
            text.split('\u{fffd}').next().unwrap_or_default().to_owned(),
            Unreadable::file(
                format!("this text is not {}", page.name()),
                "name the file's code page as `encoding` in station.toml, or save it as UTF-8",
            ),
        )),
    }
}

/// Such a file was edited with two tools, and any code page would garble the rest of it.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let (valid, invalid) = bytes.utf8_chunks().fold((0, 0), |(valid, invalid), chunk| {
        (valid + chunk.valid().chars().filter(|letter| !letter.is_ascii()).count(), invalid + chunk.invalid().len())
    });
    valid > invalid
}

fn guess(bytes: &[u8], zone: &str) -> CodePage {
    let city = zone.rsplit('/').next().unwrap_or_default();
    let region = REGIONS.iter().find(|(_, cities)| cities.split(' ').any(|known| known == city));
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    for line in bytes.split_inclusive(|byte| b"\r\n".contains(byte)).filter(|line| !line.is_ascii()).take(SAMPLE_LINES)
    {
        detector.feed(line, false);
    }
    detector.feed(b"", true);
    CodePage(detector.guess(region.map(|(country, _)| country.as_bytes()), Utf8Detection::Deny))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_time_zone_settles_a_guess_on_little_text() {
        for (zone, page, text) in [
            ("Europe/Prague", "windows-1250", "t;°C;Čerpadlo běží"),
            ("Europe/Zagreb", "windows-1250", "a;Vrata građevine, ključ"),
            ("Europe/Paris", "windows-1252", "a;Arrêt de la pompe, à côté"),
            ("Europe/Sofia", "windows-1251", "a;Ниво на водата"),
        ] {
            let page = CodePage::named(page).unwrap();
            assert_eq!(decode(&page.0.encode(text).0, Encoding::Guess(zone)), Ok((text.to_owned(), Some(page))));
        }
    }

    #[test]
    fn unicode_wins_over_a_given_code_page_and_a_mixture_is_refused() {
        let given = Encoding::Given(CodePage::named("cp1250").unwrap());
        assert_eq!(decode("čć".as_bytes(), given), Ok(("čć".to_owned(), None)));
        assert_eq!(decode(b"\xE8\xE6", given), Ok(("čć".to_owned(), None)));
        assert_eq!(decode(&["čć ".as_bytes(), b"\xE8 "].concat(), given).unwrap_err().0, "čć ");
    }
}
