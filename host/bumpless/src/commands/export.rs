//! `export`

use std::collections::HashMap;
use std::io::{self, BufWriter, Write};
use std::process::ExitCode;

use anyhow::Result;
use bumpless_config::file::Problems;
use bumpless_config::modbus::{Address, Format, Order, Point, Shows};
use bumpless_config::{Config, Service};
use bumpless_iec104::codec::TypeId;
use bumpless_model::{TagId, TagIds};
use bumpless_sheet::{Field, Writer};
use serde_json::{Map, Value};

use crate::{Context, output};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Print the tag list as CSV, with its Modbus and IEC 104 addresses
    Export {
        /// Start with a byte-order mark, which Excel needs to show accented letters
        #[arg(long)]
        bom: bool,
    },
}

/// For the reader's eyes: a signal list passes over a heading that starts with `#`.
const REMARKS: [&str; 2] = ["# modbus layout", "# iec104 types"];

pub(super) fn run(Command::Export { bom }: Command, context: &Context) -> Result<ExitCode> {
    // The plugins are not needed, so a list can be handed over before its logic is written.
    let (mut ids, problems) = (TagIds::default(), Problems::default());
    let config = Config::parse(&Config::source(&context.station)?, &context.station, &mut ids, &problems);
    let warnings = problems.into_report().passed()?;
    output::complain(&warnings.to_string());
    let config = config.ok_or(warnings)?;
    if context.json {
        output::json(&as_json(&config), true)?;
    } else {
        let mut out = BufWriter::new(io::stdout().lock());
        out.write_all(if bom { "\u{feff}".as_bytes() } else { b"" })?;
        write_csv(&config, &mut ids, Writer::new(&mut out))?;
        out.flush()?;
    }
    Ok(ExitCode::SUCCESS)
}

fn as_json(config: &Config) -> Map<String, Value> {
    let tags = config.declared.tags().map(|tag| {
        let keys = tag.keys().map(|(key, value)| {
            (key, value.text().map_or_else(|| value.to_string().parse().unwrap_or_default(), Value::from))
        });
        (tag.name().to_owned(), keys.collect())
    });
    tags.collect()
}

fn write_csv(config: &Config, ids: &mut TagIds, mut csv: Writer<impl Write>) -> io::Result<()> {
    let (keys, layouts) = (config.declared.keys(), layouts(config));
    let types = types(config);
    csv.row([&["name"], keys, &REMARKS].concat())?;
    for tag in config.declared.tags() {
        let field = |key: &&str| match tag.keys().find(|(other, _)| other == key).map(|(_, value)| value.field()) {
            Some(Field::Text(text)) if matches!(*key, "modbus" | "modbus_good") => lasting(&text).into(),
            field => field.into(),
        };
        let remarks = [&layouts, &types].map(|remarks| remarks.get(&ids.of(tag.name())).map(String::as_str).into());
        csv.row([Field::from(tag.name())].into_iter().chain(keys.iter().map(field)).chain(remarks))?;
    }
    Ok(())
}

/// An address in a form that a spreadsheet leaves alone: it would take zeros from `00017` and `40001.10`.
fn lasting(address: &str) -> String {
    let is_fragile = address.parse::<f64>().is_ok() && (address.starts_with('0') || address.contains('.'));
    Address::parse(address).ok().filter(|_| is_fragile).map_or_else(|| address.to_owned(), |it| it.to_string())
}

/// How the server shows each tag, defaults included, in the terms of a SCADA's manual.
fn layouts(config: &Config) -> HashMap<TagId, String> {
    let points = config.servers.iter().flat_map(|server| match &server.service {
        Service::Modbus(plan) => &plan.points[..],
        _ => &[],
    });
    let values = points.filter(|exposed| exposed.shows == Shows::Value);
    values.map(|exposed| (exposed.point.tag, layout(&exposed.point))).collect()
}

fn layout(Point { address, coding, .. }: &Point) -> String {
    let reference = address.reference();
    match address.bit {
        Some(bit) => format!("{reference} bit {bit}"),
        None if address.is_bit() => format!("{reference} bit"),
        None => format!("{reference} {} {}", name(&Format::NAMES, coding.format), name(&Order::NAMES, coding.order)),
    }
}

/// The type numbers of each tag's point, without and with a time tag, and of its command.
fn types(config: &Config) -> HashMap<TagId, String> {
    let mut types = HashMap::<TagId, String>::new();
    for server in &config.servers {
        let Service::Iec104(plan) = &server.service else { continue };
        for point in &plan.points {
            let [plain, tagged] = [false, true].map(|is_tagged| TypeId::of_reading(point.kind, is_tagged).0);
            types.insert(point.tag, format!("{} {plain}/{tagged}", point.kind));
        }
        for command in plan.commands.values() {
            let Some(TypeId(number)) = TypeId::of_command(command.kind, false) else { continue };
            let words = types.entry(command.tag).or_default();
            *words = format!("{words} command {number}").trim_start().to_owned();
        }
    }
    types
}

fn name<T: PartialEq>(names: &[(&'static str, T)], wanted: T) -> &'static str {
    names.iter().find(|(_, it)| *it == wanted).map_or("", |(name, _)| name)
}
