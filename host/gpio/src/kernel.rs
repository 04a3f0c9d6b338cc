//! The system calls. Inversion and debouncing lie above them, so that they are the same on every chip.

use std::path::Path;

use bumpless_config::gpio::Bias;
use gpiocdev::Request;
use gpiocdev::line::{self, Value};

/// What a line is claimed as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Input(Option<Bias>),
    /// At this level from the first moment.
    Output(bool),
}

/// A claimed line, where true is the high level. Dropping it releases the line. Errors are causes.
pub(crate) trait Pin: Send {
    fn level(&self) -> Result<bool, String>;
    fn drive(&self, level: bool) -> Result<(), String>;
}

/// Claims a line of a chip.
pub(crate) type Claim = Box<dyn Fn(&Path, u32, Role) -> Result<Box<dyn Pin>, String> + Send>;

/// Each line is a request of its own, so that a reload or a fault disturbs no other.
pub(crate) fn claim(chip: &Path, offset: u32, role: Role) -> Result<Box<dyn Pin>, String> {
    let mut builder = Request::builder();
    builder.on_chip(chip).with_consumer("bumpless").with_line(offset);
    match role {
        Role::Output(level) => builder.as_output(level.into()),
        Role::Input(bias) => builder.as_input().with_bias(bias.map(|bias| match bias {
            Bias::PullUp => line::Bias::PullUp,
            Bias::PullDown => line::Bias::PullDown,
            Bias::None => line::Bias::Disabled,
        })),
    };
    let remedy =
        "check `chip` and the line's number with `gpioinfo`, that nothing else has it, and that this user may open it";
    Ok(Box::new(builder.request().map_err(|error| format!("{}; {remedy}", cause(&error)))?))
}

fn cause(error: &gpiocdev::Error) -> String {
    error.to_string().split(" (os error").next().unwrap_or_default().trim_end_matches('.').to_owned()
}

impl Pin for Request {
    fn level(&self) -> Result<bool, String> {
        self.lone_value().map(|value| value == Value::Active).map_err(|error| cause(&error))
    }

    fn drive(&self, level: bool) -> Result<(), String> {
        self.set_lone_value(level.into()).map_err(|error| cause(&error))
    }
}
