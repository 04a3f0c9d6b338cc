//! `trace`

use anyhow::Result;
use bumpless_driver::{Direction, Frame};
use bumpless_model::text::printable;

use crate::{Context, output};

pub(super) fn describe(frame: &Frame) -> String {
    let arrow = match frame.direction {
        Direction::Sent => "->",
        Direction::Received => "<-",
        Direction::Note => "--",
    };
    let bytes = if frame.bytes.is_empty() { String::new() } else { format!("  [{}]", frame.bytes) };
    format!("{}  {arrow}  {}{bytes}", frame.time, printable(&frame.text))
}

pub(super) fn run(link: &str, context: &Context) -> Result<()> {
    let show = |frame| if context.json { output::json(&frame, false) } else { output::say(&describe(&frame)) };
    context.client().trace(link, show)
}
