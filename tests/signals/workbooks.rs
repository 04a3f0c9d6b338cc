//! Workbooks that openpyxl has written.

use serde_json::{Value, json};

use crate::support::{Folder, Outcome, python};

fn station(sheets: Value) -> Folder {
    let folder = Folder::new("signals = ['list.xlsx']");
    Outcome::of(python("workbook.py").arg(folder.path().join("list.xlsx")).arg(sheets.to_string())).succeeded();
    folder
}

#[test]
fn every_shown_sheet_with_a_header_is_read() {
    let folder = station(json!([
        { "name": "Cover", "rows": [["Description", "Pump house"]] },
        { "name": "Analog", "merged": ["A1:D1", "D4:D5"], "rows": [
            ["Analog signals"],
            [],
            ["Name", "Type", "Initial", "Unit", "Description"],
            ["level", "REAL", 1.234, "m³", "Črpalka\n1"],
            ["flow", "real", 0.1 + 0.2, null, 42],
            ["valve", "real", { "value": 50, "format": "0\"%\"" }],
        ] },
        { "name": "Digital", "rows": [
            [null, "type", "name", "writable", "modbus"],
            [null, "bool", "run", true, { "value": 17, "format": "00000" }],
        ] },
        { "name": "Old", "hidden": true, "rows": [["name", "type"], ["level", "int"]] },
    ]));
    let wanted = json!({
        "level": { "type": "real", "initial": 1.234, "unit": "m³", "description": "Črpalka\n1" },
        "flow": { "type": "real", "initial": 0.3, "unit": "m³", "description": "42" },
        "valve": { "type": "real", "initial": 50 },
        "run": { "type": "bool", "writable": true, "modbus": "00017" },
    });
    assert_eq!(folder.json(&["export"]), wanted);
    let check = folder.run(&["check"]);
    assert!(check.stderr.contains("the hidden sheet `Old` is not read"), "{check:?}");
    assert!(check.succeeded().contains("the sheet `Cover` has no header"));
}

#[test]
fn a_cell_whose_value_is_in_doubt_is_named_with_its_sheet() {
    let folder = station(json!([{ "name": "Tags", "rows": [
        ["name", "type", "initial", "modbus"],
        ["a", "real", { "date": "2026-05-01" }],
        ["b", "real", { "value": 0.5, "format": "0%" }],
        ["c", "real", "#DIV/0!"],
        ["d", "real", "=1+1"],
        ["e", "real", "1,234"],
        ["f", "bool", null, 40001.1],
    ] }]));
    let causes = ["\"2026-05-01\"", "\"50%\"", "error of a formula", "result was not saved", "1234", "bit 10"];
    let report = folder.run(&["check"]).refused(&["list.xlsx:2:3 (sheet `Tags`, row 2, column C)", "Found 6 errors"]);
    for (problem, cause) in report.split("\n\n").zip(causes) {
        assert!(problem.contains(cause), "`{cause}` is not in:\n{problem}");
    }
}

#[test]
fn a_damaged_workbook_is_refused() {
    let folder = station(json!([{ "name": "Tags", "rows": [["name", "type"], ["a", "real"]] }]));
    let bytes = std::fs::read(folder.path().join("list.xlsx")).unwrap();
    folder.write("list.xlsx", &bytes[..bytes.len() / 2]);
    folder.run(&["check"]).refused(&["list.xlsx", "save it again"]);
}
