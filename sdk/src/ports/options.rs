//! Lets the compiler check `#[port(...)]` against the field's type.

use super::Scalar;
use crate::Signal;

/// A field whose ports all carry the same type.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot take a unit, a range or a default",
    note = "put #[port(...)] on the fields inside it"
)]
pub trait Uniform {
    type Value: Scalar;
}

#[diagnostic::do_not_recommend]
impl<T: Scalar> Uniform for T {
    type Value = T;
}
#[diagnostic::do_not_recommend]
impl<T: Scalar> Uniform for Signal<T> {
    type Value = T;
}
#[diagnostic::do_not_recommend]
impl<T: Uniform> Uniform for Option<T> {
    type Value = T::Value;
}
#[diagnostic::do_not_recommend]
impl<T: Uniform, const N: usize> Uniform for [T; N] {
    type Value = T::Value;
}

#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot have a default",
    note = "an Option is None when unwired; remove either the Option or the default"
)]
pub trait TakesDefault {}

#[diagnostic::do_not_recommend]
impl<T: Scalar> TakesDefault for T {}
#[diagnostic::do_not_recommend]
impl<T: Scalar> TakesDefault for Signal<T> {}
#[diagnostic::do_not_recommend]
impl<T: TakesDefault, const N: usize> TakesDefault for [T; N] {}

#[diagnostic::on_unimplemented(
    message = "this value does not fit a port of type `{T}`",
    note = "write a number, true or false, a variant of the enum, or a duration in quotes such as \"15min\""
)]
pub trait Literal<T> {
    fn value(self) -> f64;
}

#[diagnostic::do_not_recommend]
impl<T: Scalar> Literal<T> for T {
    fn value(self) -> f64 {
        self.to_f64()
    }
}
#[diagnostic::do_not_recommend]
impl Literal<f64> for i64 {
    fn value(self) -> f64 {
        self as f64
    }
}
#[diagnostic::do_not_recommend]
impl Literal<f32> for i64 {
    fn value(self) -> f64 {
        self as f64
    }
}

#[doc(hidden)]
pub fn literal<P: Uniform>(literal: impl Literal<P::Value>) -> f64 {
    literal.value()
}

#[doc(hidden)]
pub fn unit<P: Uniform>(unit: &'static str) -> &'static str {
    unit
}

#[doc(hidden)]
pub fn default<P: TakesDefault>(value: f64) -> Option<f64> {
    Some(value)
}
