use bumpless_sdk::harness::{Harness, hours, minutes};

use crate::Lighting;
use crate::table::{Table, Times};

const SAMPLE: &str = include_str!("../../sample/calendar.csv");

/// A header, and 52 rows from a pattern in which `#` is the week.
fn file(header: &str, row: &str, line_end: &str) -> String {
    let rows = (1..=52).map(|week| row.replace('#', &week.to_string()));
    [header.to_owned()].into_iter().chain(rows).collect::<Vec<_>>().join(line_end)
}

fn plain() -> String {
    file("week,off,on", "#,7:35,16:20", "\n")
}

fn times(off: (i64, i64), on: (i64, i64)) -> Times {
    Times { off: off.0 * 3600 + off.1 * 60, on: on.0 * 3600 + on.1 * 60 }
}

fn error(file: &str) -> String {
    Harness::<Lighting>::new().with_file("calendar.csv", file).start().unwrap_err()
}

#[test]
fn it_reads_what_spreadsheets_save() {
    let expected = Table::parse(plain().as_bytes()).unwrap();
    assert_eq!(expected.row(52), times((7, 35), (16, 20)));
    for (header, row) in [
        ("week,off,on", "#,7:35,16:20"),
        ("week,off,on", "#.0,7:35,16:20"),
        ("week;off;on", "#;07:35:00;16:20:00"),
        ("Week\tOff\tOn", "#\t7:35\t16:20"),
        ("\"ON\",\"WEEK\",\"OFF\"", "\"4:20:00 PM\",\"#\",\"7:35:00 AM\""),
        ("sep=;\nweek;off;on;note", "#.;7:35 a.m.;4:20\u{202f}pm;a, b, c, 5\" high"),
        ("Vsetín,,\n,,\n week , off , on ", " # , 7:35 , 16:20 \n,,\n"),
        ("note,week,off,on", "\"two\nlines, \"\"quoted\"\"\",#,7:35,16:20"),
    ] {
        for line_end in ["\n", "\r\n", "\r"] {
            let text = file(header, row, line_end);
            for text in [format!("\u{feff}{text}{line_end}"), text] {
                let utf16 = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
                for bytes in [utf16(u16::to_le_bytes), utf16(u16::to_be_bytes), text.clone().into_bytes()] {
                    assert_eq!(Table::parse(&bytes).as_ref(), Ok(&expected), "{header:?} with {line_end:?}");
                }
            }
        }
    }
}

#[test]
fn a_note_in_a_legacy_code_page_does_no_harm() {
    assert!(Table::parse(&[b"Vset\xedn\r\n", plain().as_bytes()].concat()).is_ok());
}

#[test]
fn twelve_am_is_midnight_and_twelve_pm_is_noon() {
    let table = Table::parse(file("week,off,on", "#,12:10 AM,12:10 PM", "\n").as_bytes()).unwrap();
    assert_eq!(table.row(1), times((0, 10), (12, 10)));
}

#[test]
fn week_53_falls_back_to_week_1_unless_it_has_a_row() {
    let text = plain().replace("\n1,7:35", "\n1,8:00");
    assert_eq!(Table::parse(text.as_bytes()).unwrap().row(53), times((8, 0), (16, 20)));
    assert_eq!(Table::parse((text + "\n53,9:00,15:00").as_bytes()).unwrap().row(53), times((9, 0), (15, 0)));
}

#[test]
fn an_error_names_the_row_the_cause_and_the_remedy() {
    for (wrong, message) in [
        ("", "week 7 is missing; add a row for it"),
        ("6,7:35,16:20", "row 8: week 6 is already in row 7; remove one of them"),
        ("54,7:35,16:20", "row 8: `week` is \"54\"; write a whole number from 1 to 53"),
        ("7,7:65,16:20", "row 8: `off` is \"7:65\"; write a time such as 7:35"),
        ("7,0.316,16:20", "row 8: `off` is \"0.316\"; write a time such as 7:35"),
        ("7,7:35,24:01", "row 8: `on` is \"24:01\"; write a time such as 7:35"),
        ("7,7:35,16:20 PM", "row 8: `on` is \"16:20 PM\"; write a time such as 7:35"),
        ("7,7:35", "row 8: `on` is \"\"; write a time such as 7:35"),
        ("7,\"7:35,16:20", "row 8: a quote is opened and never closed; close it"),
        ("7,16:20,7:35", "row 8: week 7 is lit by day, from 7:35 to 16:20; `off` is the morning and `on` the evening"),
    ] {
        let text = plain().replace("\n7,7:35,16:20", &format!("\n{wrong}"));
        assert_eq!(error(&text), format!("calendar.csv: {message}"));
    }
    assert_eq!(error("week;off;of\n"), "calendar.csv: row 1: there is no column `on`; add it");
    assert!(error("").contains("no row names the columns"));
    assert!(error("week,off,on\n1,7:35,16:20").contains("week 2 is missing, and so are 3, 4,"));
}

#[test]
fn a_damaged_file_is_read_or_refused_but_never_panics() {
    let mut rng = fastrand::Rng::with_seed(1);
    let refused = (0..500).filter(|_| {
        let mut bytes = SAMPLE.as_bytes().to_vec();
        let reach = rng.usize(1..bytes.len());
        bytes[rng.usize(..reach)] = if rng.bool() { rng.u8(..) } else { b"\",;:\r\n\0"[rng.usize(..7)] };
        Table::parse(&bytes).is_err()
    });
    assert!((100..500).contains(&refused.count()));
}

#[test]
fn the_sample_holds_the_published_rows_and_marks_the_rest_as_computed() {
    let published: Vec<&str> = SAMPLE.lines().filter_map(|line| line.strip_suffix(",published")).collect();
    let expected =
        "1,7:35,16:20 2,7:35,16:25 3,7:30,16:35 4,7:25,16:45 5,7:20,17:00 50,7:25,16:10 51,7:30,16:15 52,7:30,16:15";
    assert_eq!(published.join(" "), expected);
    assert_eq!(SAMPLE.lines().filter(|line| line.ends_with(",computed")).count(), 44);
}

#[test]
fn the_table_is_in_standard_time_south_of_the_equator_too() {
    for (time, offset, on_at) in [("2026-01-05T12:00:00+10:00", 11, 17), ("2026-07-05T12:00:00+10:00", 10, 16)] {
        let mut sydney = Harness::<Lighting>::new().with_file("calendar.csv", plain());
        sydney.set_clock(time);
        sydney.set_utc_offset(offset * 3600);
        assert_eq!(sydney.scan().on_at.value, hours(on_at) + minutes(20));
    }
}
