//! Text files, and a list's part in the life of a station.

use serde_json::json;

use crate::support::Folder;

const STATION: &str = "timezone = 'Europe/Ljubljana'\nsignals = ['io/list.csv']\n";
const LIST: &str = "name,type,initial,writable\nlevel,real,1.5,true\n";

fn station(list: impl AsRef<[u8]>) -> Folder {
    let folder = Folder::new(STATION);
    folder.write("io/list.csv", list);
    folder
}

#[test]
fn every_way_to_save_a_list_gives_the_same_tags() {
    let tabs = "\u{feff}NAME\tTYPE\tDESCRIPTION\tMAX\r\nnivo\tREAL\tVišina, črpališče\t2,5\r\n";
    for list in [
        "name,type,description,max\nnivo,real,\"Višina, črpališče\",2.5".as_bytes().to_vec(),
        "\u{feff}sep=;\rmax;type;name;description\r2,50\u{a0};real;nivo;Višina, črpališče\r;;;\r".as_bytes().to_vec(),
        tabs.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        b"name;type;description;max\r\nnivo;real;Vi\x9Aina, \xE8rpali\x9A\xE8e;2,5\r\n".to_vec(),
    ] {
        let wanted = json!({ "nivo": { "type": "real", "description": "Višina, črpališče", "max": 2.5 } });
        assert_eq!(station(list).json(&["export"]), wanted);
    }
}

#[test]
fn check_names_a_guessed_code_page_until_it_is_set() {
    let folder = station(b"name,type,description\nnivo,real,\xE8rpalka\n");
    let check = folder.run(&["check"]);
    assert!(check.stderr.contains("\"črpalka\"") && check.stderr.contains("encoding = \"windows-1250\""), "{check:?}");
    check.succeeded();
    folder.edit("signals", "encoding = 'windows-1252'\nsignals");
    assert_eq!(folder.run(&["check"]).stderr, "");
    assert_eq!(folder.json(&["export"])["nivo"]["description"], "èrpalka");
    folder.edit("windows-1252", "utf-8");
    folder.run(&["check"]).refused(&["io/list.csv:2:3", "not UTF-8"]);
}

#[test]
fn a_reload_takes_an_edited_list_whole_or_not_at_all() {
    let station = station(LIST).start();
    station.ok(&["set", "level", "7"]);
    station.write("io/list.csv", format!("{LIST}flow,real,3,\nspeed,real,\"1,000\",\n"));
    station.run(&["reload"]).refused(&["nothing was changed", "io/list.csv:4:3"]);
    station.run(&["get", "flow"]).refused(&["flow"]);

    station.write("io/list.csv", format!("{LIST}flow,real,3,\n"));
    let report = station.ok(&["reload"]);
    assert!(report.contains("added    tags.flow.initial = 3") && !report.contains("level"), "{report}");
    assert_eq!((station.number("flow"), station.number("level")), (3.0, 7.0));
}

#[test]
fn a_backup_holds_the_list_that_runs() {
    let station = station(LIST).start();
    station.write("io/list.csv", "half an edit");
    station.ok(&["backup", "all.tar"]);
    let copy = Folder::empty();
    copy.ok(&["restore", station.path().join("all.tar").to_str().unwrap()]);
    assert_eq!(std::fs::read_to_string(copy.path().join("io/list.csv.edited")).unwrap(), "half an edit");
    assert_eq!(copy.start().number("level"), 1.5);
}

#[test]
fn a_scenario_knows_the_tags_of_a_list() {
    let folder = station(LIST);
    folder.write("tests/a.toml", "[[scenario]]\nname = 'a'\n[[scenario.step]]\nexpect = { level = 1.5 }\n");
    assert_eq!(folder.json(&["test"])["passed"], 1);
}
