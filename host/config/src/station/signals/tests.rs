use std::time::Duration;

use bumpless_model::{Failsafe, TagIds};

use crate::file::{Entry, Item, Node, Problems, Report, Source, Value};
use crate::{Config, differences};

fn load(list: &str, more: &str) -> (Config, Report) {
    let (folder, problems) = (tempfile::tempdir().unwrap(), Problems::default());
    std::fs::write(folder.path().join("s.csv"), list).unwrap();
    let source = Source::new("station.toml", &format!("format = 1\nname = 'a'\nsignals = ['s.csv']\n{more}"));
    let config = Config::parse(&source, folder.path(), &mut TagIds::default(), &problems).unwrap();
    (config, problems.into_report())
}

#[track_caller]
fn clean(list: &str, more: &str) -> Config {
    let (config, report) = load(list, more);
    assert_eq!(report.to_string(), "");
    config
}

/// Checks the one problem that a list has.
#[track_caller]
fn assert_problem(list: &str, errors: usize, cell: &str, words: &str) {
    let report = load(list, "").1;
    let found = (report.0.len(), report.errors(), report.0.first().and_then(|problem| problem.cell.as_deref()));
    assert_eq!(found, (1, errors, Some(cell)), "{list}\n{report}");
    assert!(report.to_string().contains(words), "{report}");
}

#[test]
fn a_list_says_the_same_as_the_table_of_tags() {
    let list = "Pump house;;\n\nCable;TYPE;Name;Fail safe;initial;MAX;writable;modbus;Modbus-Format\n\
        W1;REAL;level;HOLD;212,5;1.000,0;WAHR;hr/0;U32\n;;Second floor;;;;;;\n;;# spare;;;;;;\n\
        W2;Bool;run;1;;;;00017;\nW3;duration;gap;1,5 s;20;;;;\n";
    let table = "[tags]\n\
        level = { type = 'real', failsafe = 'hold', initial = 212.5, max = 1000, writable = true, modbus = 'hr/0', modbus_format = 'u32' }\n\
        run = { type = 'bool', failsafe = true, modbus = '00017' }\n\
        gap = { type = 'duration', failsafe = '1.5 s', initial = 20 }";
    let (listed, written) = (clean(list, ""), clean("name,type", table));
    assert!(listed.tags.iter().eq(written.tags.iter()));
    assert_eq!(listed.tags.named("gap").unwrap().failsafe, Failsafe::Value(1.5));
    assert_eq!(differences(&listed, &written), []);
    assert_eq!(
        listed.notes,
        ["s.csv: these columns are not read: `Cable`", "s.csv: these rows are taken for titles: 5"]
    );
}

#[test]
fn a_cell_works_through_every_typed_reader() {
    let encoding = bumpless_sheet::Encoding::Guess("");
    let book = bumpless_sheet::read(b"sep=|\n0x10|1,5 min|Double|007|a, b|2,5|nein", encoding, &|_| 0).unwrap();
    let (place, problems) = (Source::of_cells("s.csv", None).cell(1, 1), Problems::default());
    let entry = |(_, cell): &(u32, bumpless_sheet::Cell)| Entry {
        key: "key".into(),
        place: place.clone(),
        node: Node::new(place.clone(), Value::Cell(cell.clone())),
    };
    let entries: Vec<Entry> = book.sheets[0].rows[0].cells.iter().map(entry).collect();
    let item = |index: usize| Item::new(&entries[index], &problems);
    assert_eq!(item(0).integer(0..=16), Some(16));
    assert_eq!(item(1).duration(Duration::ZERO..=Duration::MAX), Some(Duration::from_secs(90)));
    assert_eq!(item(2).choice(&[("single", 1), ("double", 2)]), Some(2));
    assert_eq!(item(3).text(), Some("007"));
    assert_eq!(item(4).list().iter().map(Item::text).collect::<Vec<_>>(), [Some("a"), Some("b")]);
    assert_eq!((item(5).number(), item(6).bool()), (Some(2.5), Some(false)));
    assert_eq!(problems.count(), 0);
    assert_eq!((item(0).integer(0..=15), item(5).integer(0..=15), item(2).bool()), (None, None, None));
    assert_eq!(problems.count(), 3);
}

#[test]
fn a_value_that_may_be_wrong_is_refused_in_its_cell() {
    for (list, cell, words) in [
        ("name,type,max\na,real,\"1,234\"", "C2", "ambiguous"),
        ("name;type;min;max\na;real;0,5;1.234", "D2", "ambiguous"),
        ("name\ttype\tmax\na\treal\t1,234", "C2", "ambiguous"),
        ("name;type;max\n\n\na;real;01.Mai", "C4", "(row 4, column C)"),
        ("name,type,description,max\na,real,\"two\nlines\",1\nb,int,,1.23457E+11", "D3", "exponent"),
        ("name,type,unit\na,real,#REF!", "C2", "formula"),
        ("name,type\n#REF!,real", "A2", "formula"),
        ("name,type,modbus\na,bool,17", "C2", "`coil/16` for 00017"),
        ("name,type,modbus\na,bool,40001.1", "C2", "bit 10"),
        ("name,type,writable\na,bool,x", "C2", "true or false"),
        ("name,type,min,max\na,real,0,5,100", "E2", "5 cells"),
        ("name,type,initial,unit\na,real,212,5,\nb,real,1,", "E2", "5 cells"),
        ("name,type,description\na,real,\"open\nb,real,x", "C2", "never closed"),
    ] {
        assert_problem(list, 1, cell, words);
    }
}

#[test]
fn no_tag_and_no_key_is_dropped_in_silence() {
    for (list, errors, cell, words) in [
        ("name,type,writeable\na,bool,true", 1, "C1", "did you mean `writable`?"),
        ("name,type,mxa\na,real,1", 1, "C1", "did you mean `max`?"),
        ("name,type,Maximum\na,real,1", 0, "C1", "did you mean `max`?"),
        ("name,type,Cable type\na,real,1", 0, "C1", "did you mean `type`?"),
        ("name,type,Pin\na,real,1", 0, "C1", "did you mean `min`?"),
        ("name,,type\na,5,real", 0, "B2", "no heading"),
        ("name,type,max,MAX\na,real,1,2", 1, "D1", "column C has the same heading"),
        ("title\nname,typ,unit\na,real,m", 1, "B2", "did you mean `type`"),
        ("name,type\na,real\na,bool", 1, "A3", "already declared in row 2"),
        ("type,name,unit\nreal,,m", 1, "B2", "no `name`"),
        ("name,type\nlevel,", 1, "A2", "no `type`"),
        ("name,type,description\na,real,\"open\nb,real,5\"", 0, "C2", "swallowed"),
    ] {
        assert_problem(list, errors, cell, words);
    }
    assert!(load("name,type\nlevel;real", "").1.to_string().contains("cannot name a tag"));
    clean("name,type,# writeable\na,bool,true", "");
}

#[test]
fn a_tag_stands_in_one_place_only() {
    let report = load("name,type\na,real", "[tags]\na = { type = 'real' }").1;
    assert!(report.to_string().contains("already declared on line 5 of station.toml"), "{report}");
}

#[test]
fn a_second_header_may_have_other_columns() {
    let config = clean("name,type,min,max\na,real,1,2\nname,type,max,min\nb,real,4,3", "");
    let ranges = ["a", "b"].map(|name| config.tags.named(name).unwrap().range);
    assert_eq!(ranges.map(|range| (range.min, range.max)), [(1., 2.), (3., 4.)]);
}

#[test]
fn differences_are_those_of_meaning() {
    let before = clean("name,type,initial,unit\na,real,1.5,m\nb,bool,true,", "");
    let after = clean("TYPE;NAME;INITIAL\nBOOL;b;1\nreal;a;2,50", "");
    let lines: Vec<String> = differences(&before, &after).iter().map(ToString::to_string).collect();
    assert_eq!(lines, ["changed  tags.a.initial: 1.5 -> 2.5", "removed  tags.a.unit = \"m\""]);
}
