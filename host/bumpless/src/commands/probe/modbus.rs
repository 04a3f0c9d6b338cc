//! `probe` for Modbus: a few registers, in every way that they can be read.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, anyhow, ensure};
use bumpless_config::modbus::{Address, Coding, Format, LinePlan, Order, Transport, UnitId};
use bumpless_config::serial::{Framing, Port};
use bumpless_config::{Scaling, network};
use bumpless_driver::Tracer;
use bumpless_modbus::{Failure, Line, codec};
use bumpless_model::{Kind, Utc, duration};
use bumpless_scan::Clock;
use serde_json::{Map, Value, json};

use crate::Context;
use crate::output::{self, table};

#[derive(clap::Subcommand)]
#[allow(clippy::enum_variant_names, reason = "they are the protocols' names")]
pub(crate) enum Command {
    /// Read an address over Modbus TCP
    ModbusTcp(Socket),
    /// Read an address over a serial port
    ModbusRtu {
        /// The serial port, such as /dev/ttyUSB0
        port: PathBuf,
        #[command(flatten)]
        question: Question,
        /// Bits a second
        #[arg(long, default_value_t = 9600, value_parser = clap::value_parser!(u32).range(50..=4_000_000))]
        baud: u32,
        /// Data bits, parity and stop bits
        #[arg(long, default_value = "8N1", value_parser = Framing::parse)]
        framing: Framing,
        /// Have the kernel switch the transmitter
        #[arg(long)]
        rs485: bool,
    },
    /// Read an address through a serial converter
    ModbusRtuOverTcp(Socket),
}

#[derive(clap::Args)]
pub(crate) struct Socket {
    /// Where the device is
    #[arg(value_name = "HOST:PORT", value_parser = network::host_and_port)]
    place: String,
    #[command(flatten)]
    question: Question,
}

#[derive(clap::Args)]
pub(crate) struct Question {
    /// TABLE/ADDRESS as on the wire, such as hr/0, or a one-based reference such as 40001
    #[arg(value_parser = Address::parse)]
    address: Address,
    /// The device's unit id
    #[arg(long, default_value_t = 1)]
    unit: u8,
    /// How many to read [default: one bit, or as many of four registers as the device has]
    #[arg(long, value_parser = clap::value_parser!(u16).range(1..=2000))]
    count: Option<u16>,
    /// How long the device may take
    #[arg(long, default_value = "1s", value_parser = duration::parse)]
    timeout: Duration,
    /// Also show the frames, on standard error
    #[arg(long)]
    trace: bool,
}

pub(super) fn run(command: Command, context: &Context) -> Result<()> {
    let (transport, question) = match command {
        Command::ModbusTcp(socket) => (Transport::Tcp(socket.place), socket.question),
        Command::ModbusRtuOverTcp(socket) => (Transport::RtuOverTcp(socket.place), socket.question),
        Command::ModbusRtu { port, question, baud, framing, rs485 } => {
            (Transport::Rtu(Port { path: port, baud, framing, rs485, rts_cts: false }), question)
        }
    };
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let values = runtime.block_on(ask(LinePlan::new(transport), &question))?;
    let start = Address { bit: None, ..question.address };
    let decodings = if start.table.holds_bits() { Vec::new() } else { decodings(&values) };
    let by_order = |row: &[Option<f64>]| {
        Order::NAMES.iter().zip(row).map(|((name, _), value)| (name.to_string(), json!(value))).collect()
    };
    let report = json!({
        "address": start.to_string(),
        "reference": start.reference(),
        "raw": values,
        "decodings": decodings.iter().map(|(name, row)| (name.to_string(), Value::Object(by_order(row)))).collect::<Map<_, _>>(),
    });
    context.print(&report, || describe(start, &values, &decodings))
}

async fn ask(plan: LinePlan, question: &Question) -> Result<Vec<u16>> {
    let Question { address, unit, timeout, .. } = *question;
    let (place, most) = (plan.transport.place(), if address.table.holds_bits() { 2000 } else { 125 });
    ensure!(unit != 0 || !plan.is_rtu(), "unit 0 is the broadcast, which nothing answers; name the device's `--unit`");
    let room = (1 << 16) - u32::from(address.offset);
    let mut count = question.count.unwrap_or(if address.table.holds_bits() { 1 } else { room.min(4) as u16 });
    ensure!(
        u32::from(count) <= room.min(most),
        "at most {} can be read from {address}; lower `--count`",
        room.min(most)
    );
    let tracer = Tracer::default();
    let mut frames = tracer.follow();
    let mut line = Line::new(plan, Arc::new(Clock::new(Utc::default())), tracer);
    let reply = loop {
        match line.read(UnitId(unit), address.table, address.offset, count, timeout).await {
            // The value may be the device's last, or it may ignore what it cannot give.
            Err(Failure::Exception(_) | Failure::Timeout) if question.count.is_none() && count > 1 => {
                count = count.div_ceil(2)
            }
            reply => break reply,
        }
    };
    while let Some(frame) = frames.try_recv().ok().filter(|_| question.trace) {
        output::complain(&crate::commands::trace::describe(&frame));
    }
    line.echo_hint().into_iter().for_each(|hint| output::complain(&format!("note: {hint} on its link")));
    reply.map_err(|failure| {
        let remedy = match failure {
            Failure::Timeout => "; check `--unit` and, on a serial line, the baud rate, the framing and the wires",
            Failure::Exception(_) => "; check the table, and whether the device's manual counts from one",
            _ => "",
        };
        anyhow!("reading {address} (reference {}) of unit {unit} at {place}: {failure}{remedy}", address.reference())
    })
}

/// Each format that the registers are enough for, with its value in each order.
fn decodings(registers: &[u16]) -> Vec<(&'static str, [Option<f64>; 4])> {
    let row = |(name, format): (_, Format)| {
        let registers = registers.get(..format.registers().into())?;
        Some((
            name,
            Order::NAMES.map(|(_, order)| codec::decode(Coding { format, order, scaling: Scaling::NONE }, registers)),
        ))
    };
    Format::NAMES.into_iter().filter_map(row).collect()
}

fn describe(start: Address, values: &[u16], decodings: &[(&str, [Option<f64>; 4])]) -> String {
    let raw = |(index, value): (usize, &u16)| {
        let address = Address { offset: start.offset + index as u16, ..start };
        let forms = match start.table.holds_bits() {
            true => vec![(*value != 0).to_string()],
            false => {
                vec![format!("0x{value:04X}"), value.to_string(), format!("{:08b} {:08b}", value >> 8, value & 0xFF)]
            }
        };
        [vec![address.to_string(), address.reference()], forms].concat()
    };
    let text = table("", values.iter().enumerate().map(raw));
    if decodings.is_empty() {
        return text;
    }
    let heading = [start.to_string()].into_iter().chain(Order::NAMES.map(|(name, _)| name.to_owned())).collect();
    let cell = |value: &Option<f64>| value.map_or("-".to_owned(), |value| Kind::Real.format(value));
    let row =
        |(name, row): &(&str, [Option<f64>; 4])| [name.to_string()].into_iter().chain(row.iter().map(cell)).collect();
    format!("{text}\n{}", table("", [heading].into_iter().chain(decodings.iter().map(row))))
}
