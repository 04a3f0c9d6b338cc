//! Inputs and outputs. Plugins use `#[derive(Ports)]`; the rest of this module serves that macro.

mod options;
mod scalar;
mod shapes;

#[doc(hidden)]
pub use options::{default, literal, unit};
pub use scalar::Scalar;

use crate::Quality;

/// A port, or a group of them.
///
/// | Field type | Meaning |
/// |---|---|
/// | `bool`, `f64`, an integer, `Duration`, an enum that derives `Ports` | The logic is held while this input is bad |
/// | [`Signal<T>`](crate::Signal) | The logic checks quality itself |
/// | `Option<T>`, `Option<Signal<T>>` | The input may stay unwired. As an output, `None` is bad |
/// | A struct that derives `Ports` | `drive: Drive` gives `drive.speed` |
/// | An array | `pump: [Pump; 2]` gives `pump1.run` and `pump2.run` |
///
/// A field's doc comment is the port's description. `#[port(...)]` takes `unit = "cm"`,
/// `range = 0..=500` and `default = 200`; a duration is written as `"15min"`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a port",
    label = "not a port",
    note = "use bool, f64, an integer, Duration, Signal<T>, Option<T> or an array, or add #[derive(Ports)] to your own struct or enum"
)]
pub trait Ports: Sized {
    #[doc(hidden)]
    fn describe(port: Port, ports: &mut Vec<Port>);
    #[doc(hidden)]
    fn read(image: &mut Reader<'_>) -> Self;
    #[doc(hidden)]
    fn write(&self, image: &mut Image);
}

/// The ports of a type, flattened, in the order in which they travel.
pub fn describe<P: Ports>() -> Vec<Port> {
    let mut ports = Vec::new();
    P::describe(Port::default(), &mut ports);
    ports
}

/// The kind of value that a port carries.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// True or false.
    Boolean,
    /// A whole number, or a named state.
    Integer,
    /// A real number.
    #[default]
    Real,
    /// A span of time.
    Duration,
}

/// What the station is told about one port.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Port {
    /// The name that a station wires, such as `pump1.running`.
    pub name: String,
    /// The kind of value.
    pub kind: Kind,
    /// The engineering unit, or nothing.
    pub unit: &'static str,
    /// The field's doc comment.
    pub description: &'static str,
    /// The lowest and the highest value that make sense.
    pub range: Option<(f64, f64)>,
    /// The value when unwired.
    pub default: Option<f64>,
    /// May stay unwired with no default.
    pub optional: bool,
    /// Names for the values 0, 1, 2 and so on.
    pub states: &'static [&'static str],
    /// The logic runs while this input is bad.
    pub takes_bad: bool,
}

impl Port {
    #[doc(hidden)]
    pub fn child(&self, name: &str, description: &'static str) -> Self {
        let name = if self.name.is_empty() { name.to_owned() } else { [&self.name, name].join(".") };
        Self { name, description, ..Self::default() }
    }
}

#[doc(hidden)]
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Image {
    pub values: Vec<f64>,
    pub quality: Vec<u8>,
}

impl Image {
    #[inline]
    pub fn push(&mut self, value: f64, quality: Quality) {
        self.values.push(value);
        self.quality.push(quality.0);
    }

    /// Replaces the contents, and keeps the memory.
    pub fn fill(&mut self, ports: &impl Ports) {
        self.values.clear();
        self.quality.clear();
        ports.write(self);
    }
}

#[doc(hidden)]
pub struct Reader<'a> {
    values: &'a [f64],
    quality: &'a [u8],
    position: usize,
}

impl<'a> Reader<'a> {
    pub fn new(values: &'a [f64], quality: &'a [u8]) -> Self {
        Self { values, quality, position: 0 }
    }

    #[inline]
    pub fn take(&mut self) -> (f64, Quality) {
        self.position += 1;
        (self.values[self.position - 1], Quality(self.quality[self.position - 1]))
    }
}
