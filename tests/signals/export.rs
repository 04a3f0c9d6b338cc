use crate::support::Folder;

const PLANT: &str = r#"
[tasks.main]
period = "10ms"
[links.field]
protocol = "modbus-tcp"
address = "127.0.0.1:5020"
[devices.well]
link = "field"
unit = 1
[servers.modbus]
listen = "127.0.0.1:1502"
[servers.iec104]
listen = "127.0.0.1:2404"
common_address = 1
"#;

const TAGS: &str = r#"
[tags]
level = { type = "REAL", unit = "°C", read = "well/ir/0", format = "i16", no_value = [-1, 0x7FFF], scale = 0.001, min = -1.234, modbus = "ir/0" }
run = { type = "bool", description = "=cmd|' /C calc'!A0", write = "well/00001", failsafe = "hold", initial = false, modbus = "40001.10" }
gap = { type = "duration", description = " two\r\nlines, \u001b[2J\"", unit = "-", initial = "1.125s", writable = true }
count = { type = "int", description = "007", unit = '#N/A', initial = 9007199254740992 }
limit = { type = "real", writable = true, ioa = 1001, ioa_cycle = "1.5s", command_ioa = 70000, select = true }
"task.main.scans" = { modbus = "ir/10", modbus_format = "u32" }
"#;

#[test]
fn an_export_loads_back_unchanged_whatever_the_code_page() {
    let original = Folder::new(&format!("{PLANT}{TAGS}"));
    let copy = Folder::new(&format!("signals = ['all.csv']\nencoding = 'windows-1250'\n{PLANT}"));
    let mut wanted = original.json(&["export"]);
    wanted["run"]["modbus"] = "hr/0.10".into();
    for arguments in [&["export"][..], &["export", "--bom"]] {
        let list = original.ok(arguments);
        copy.write("all.csv", &list);
        assert_eq!(copy.run(&["check"]).stderr, "");
        assert_eq!((copy.ok(arguments), copy.json(&["export"])), (list, wanted.clone()));
    }
}

#[test]
fn an_export_shows_the_addresses_and_holds_no_formula() {
    let list = Folder::new(&format!("{PLANT}{TAGS}")).ok(&["export"]);
    assert!(list.starts_with("name,type,unit,description,"), "{list}");
    for part in [
        "level,real,°C,,,-1.234,",
        ",ir/0,",
        ",30001 f32 abcd,\n",
        ",1001,",
        ",70000,",
        ",float 13/36 command 50\n",
        ",'=cmd|",
        ",'-,",
    ] {
        assert!(list.contains(part), "`{part}` is not in:\n{list}");
    }
    assert!(!list.contains(['\x1b', '\r']));
}

#[test]
fn a_station_with_errors_exports_nothing() {
    let outcome = Folder::new("[tags]\na = { type = 'real' }\nb = { type = 'rael' }").run(&["export"]);
    assert_eq!(outcome.stdout, "");
    outcome.refused(&["station.toml:5"]);
}
