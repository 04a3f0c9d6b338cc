//! Gives the main station a link to the simulator, its switches and gauges as tags, and a picture of them.

use std::collections::BTreeMap;
use std::fmt::Write as _;

use bumpless_sim::{Control, Label, Simulation};

use super::document::{Document, quote};

pub(super) const PICTURE: &str = "simulator.svg";

const TITLE: Label = ["Faults", "Störungen", "Kvarovi"];
const SWITCHES: Label =
    ["Tap to cause or to mend", "Antippen zum Auslösen oder Beheben", "Dodirnite za izazivanje ili otklanjanje"];
const GAUGES: Label = ["In the simulated process", "Im simulierten Prozess", "U simuliranom procesu"];

const COLUMNS: usize = 3;
const CELL: (usize, usize) = (316, 52);
const MARGIN: usize = 10;
const STYLE: &str = "text { font-size: 15px; fill: #1d2126 } .title { font-weight: 600; fill: #4a5058 }
.value { font-weight: 600; text-anchor: end } .key { fill: #f4f5f6; stroke: #6b7178; stroke-width: 1.5 }
.key.on { fill: #4a5058 } text.on { fill: #fff } .rule { stroke: #b9bdc2 }";

pub(super) fn tag(control: &Control) -> String {
    format!("sim.{}", control.name)
}

pub(super) fn overlay(file: &mut Document, simulation: &Simulation) {
    file.push("pictures", &quote(PICTURE));
    let controls = simulation.switches.iter().chain(&simulation.gauges);
    let labels: Vec<Label> = controls.map(|control| control.label).chain([TITLE, SWITCHES, GAUGES]).collect();
    for (column, language) in [(1, "de"), (2, "hr")] {
        let known = file.keys(&["translations", language]);
        let missing = labels.iter().filter(|label| !known.iter().any(|text| text == label[0]));
        let missing: BTreeMap<_, _> = missing.map(|label| (quote(label[0]), quote(label[column]))).collect();
        let lines: String = missing.iter().map(|(text, translated)| format!("{text} = {translated}\n")).collect();
        file.extend(&["translations", language], &lines);
    }

    let (text, address) = (&mut file.text, simulation.controls_address);
    let _ =
        write!(text, "\n# Added by the demo.\n[links.simulator]\nprotocol = \"modbus-tcp\"\naddress = \"{address}\"\n");
    text.push_str("\n[devices.simulator]\nlink = \"simulator\"\npoll = \"200ms\"\ntimeout = \"5s\"\n");
    let mut declare = |control: &Control, keys: String| {
        let _ = write!(text, "\n[tags.{}]\ndescription = {}\n{keys}\n", quote(&tag(control)), quote(control.label[0]));
    };
    for (index, switch) in simulation.switches.iter().enumerate() {
        let coil = quote(&format!("simulator/coil/{index}"));
        declare(switch, format!("type = \"bool\"\nread = {coil}\nwrite = {coil}\nwritable = true"));
    }
    for (index, gauge) in simulation.gauges.iter().enumerate() {
        declare(gauge, format!("type = \"real\"\nread = \"simulator/ir/{}\"\nunit = {}", 2 * index, quote(gauge.unit)));
    }
}

pub(super) fn picture(simulation: &Simulation) -> String {
    let (mut body, mut top) = (String::new(), 0);
    type Form = fn(&str, &str) -> String;
    let parts: [(_, _, Form); 2] = [(SWITCHES, &simulation.switches, switch), (GAUGES, &simulation.gauges, gauge)];
    for (title, controls, draw) in parts.into_iter().filter(|part| !part.1.is_empty()) {
        let _ = writeln!(body, r#"<text class="title" x="{MARGIN}" y="{}">{}</text>"#, top + 28, title[0]);
        top += 40;
        for (index, control) in controls.iter().enumerate() {
            let (x, y) = (MARGIN + index % COLUMNS * CELL.0, top + index / COLUMNS * CELL.1);
            let label = control.label[0].replace('&', "&amp;").replace('<', "&lt;");
            let _ = writeln!(body, r#"<g transform="translate({x} {y})">{}</g>"#, draw(&tag(control), &label));
        }
        top += controls.len().div_ceil(COLUMNS) * CELL.1;
    }
    let (width, height) = (COLUMNS * CELL.0 + MARGIN, top + MARGIN);
    let head = format!(r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}">"#);
    format!("{head}\n<title>{}</title>\n<style>{STYLE}</style>\n{body}</svg>\n", TITLE[0])
}

/// Two buttons in one place, of which each shows while the other's value is in force.
fn switch(tag: &str, label: &str) -> String {
    let button = |class: &str, is_on: bool, mark: &str| {
        format!(
            r##"<g data-show="{tag} = {is_on}" data-button="{tag} = {}"><rect class="key {class}" width="306" height="44" rx="4"/><rect class="key" x="11" y="13" width="18" height="18"/>{mark}<text class="{class}" x="38" y="27">{label}</text></g>"##,
            !is_on
        )
    };
    let tick = r##"<path d="M14 22 19 27 26 17" fill="none" stroke="#1d2126" stroke-width="2.5"/>"##;
    button("off", false, "") + &button("on", true, tick)
}

fn gauge(tag: &str, label: &str) -> String {
    format!(
        r#"<text y="27">{label}</text><text class="value" x="296" y="27" data-text="{tag}" data-decimals="0">0</text><path class="rule" d="M0 38H296"/>"#
    )
}
