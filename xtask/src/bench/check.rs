//! `check` on large stations, in which each tag has an address at a device and at both servers.

use std::fs;

use anyhow::{Result, ensure};

use super::Bench;

const TAGS_A_DEVICE: usize = 500;
const KEYS: [&str; 10] = ["type", "unit", "description", "read", "format", "scale", "min", "max", "modbus", "ioa"];
const SERVERS: &str = "[servers.modbus]
listen = '127.0.0.1:1502'
[servers.iec104]
listen = '127.0.0.1:2404'
common_address = 1
[links.field]
protocol = 'modbus-tcp'
address = '127.0.0.1:5020'
";

pub(super) fn run(bench: &mut Bench) -> Result<()> {
    for (file, is_listed) in [("a signal list", true), ("station.toml", false)] {
        let (small, large) =
            (bench.check(bench.size(10_000), is_listed)?, bench.check(bench.size(100_000), is_listed)?);
        let beside = format!("{:.1} × 10,000 tags", large / small);
        println!("| `check` of 100,000 tags in {file}, median of 5 | {large:.2} s | {beside} | under 2 s |");
    }
    Ok(())
}

/// The values of `KEYS`, with texts in quotes, which both kinds of file take.
fn values(index: usize) -> [String; 10] {
    // One register each, in two tables, is all that a Modbus server has room for.
    let (kind, table) = [("real", "ir"), ("int", "hr")][index % 2];
    [
        format!("\"{kind}\""),
        "\"cm\"".into(),
        format!("\"Level in basin {index}\""),
        format!("\"d{}/hr/{}\"", index / TAGS_A_DEVICE, index % TAGS_A_DEVICE),
        "\"u16\"".into(),
        if kind == "real" { "0.1" } else { "1" }.into(),
        "0".into(),
        "500".into(),
        format!("\"{table}/{}\"", index / 2),
        (index + 1).to_string(),
    ]
}

impl Bench {
    fn check(&self, tags: usize, is_listed: bool) -> Result<f64> {
        let signals = if is_listed { "signals = ['signals.csv']\n" } else { "" };
        let mut station = format!("format = 1\nname = 'bench'\n{signals}{SERVERS}");
        station.extend(
            (0..tags.div_ceil(TAGS_A_DEVICE)).map(|at| format!("[devices.d{at}]\nlink = 'field'\nunit = {}\n", at + 1)),
        );
        if is_listed {
            let mut list = format!("name,{},modbus_format\n", KEYS.join(","));
            list.extend((0..tags).map(|index| format!("tag{index},{},u16\n", values(index).join(","))));
            fs::write(self.path().join("signals.csv"), list)?;
        } else {
            station += "[tags]\n";
            station.extend((0..tags).map(|index| {
                let keys: String =
                    KEYS.iter().zip(values(index)).map(|(key, value)| format!("{key} = {value}, ")).collect();
                format!("tag{index} = {{ {keys}modbus_format = 'u16' }}\n")
            }));
        }
        fs::write(self.path().join("station.toml"), station)?;
        self.median(5, || {
            let (report, seconds) = self.timed(&["check"])?;
            ensure!(report["ok"] == true, "the station has errors");
            Ok(seconds)
        })
    }
}
