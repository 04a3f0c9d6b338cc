use std::time::Duration;

use super::{Kind, Port};

/// The largest whole number that travels exactly.
const MAX_EXACT: f64 = (1u64 << 53) as f64;

/// A type that fits one port.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a single value",
    note = "Signal<T> and Option<T> hold a bool, f64, an integer, Duration, or an enum with #[derive(Ports)]"
)]
pub trait Scalar: Sized {
    #[doc(hidden)]
    const KIND: Kind;
    #[doc(hidden)]
    const STATES: &'static [&'static str] = &[];
    #[doc(hidden)]
    const RANGE: Option<(f64, f64)> = None;
    #[doc(hidden)]
    fn from_f64(value: f64) -> Self;
    #[doc(hidden)]
    fn to_f64(&self) -> f64;

    #[doc(hidden)]
    fn complete(port: Port) -> Port {
        Port { kind: Self::KIND, states: Self::STATES, range: port.range.or(Self::RANGE), ..port }
    }
}

#[doc(hidden)]
#[macro_export]
macro_rules! scalar_port {
    ($type:ty) => {
        #[diagnostic::do_not_recommend]
        impl $crate::Ports for $type {
            fn describe(port: $crate::ports::Port, ports: &mut ::std::vec::Vec<$crate::ports::Port>) {
                ports.push(<$type as $crate::ports::Scalar>::complete(port));
            }
            #[inline]
            fn read(image: &mut $crate::ports::Reader<'_>) -> Self {
                $crate::ports::Scalar::from_f64(image.take().0)
            }
            #[inline]
            fn write(&self, image: &mut $crate::ports::Image) {
                image.push($crate::ports::Scalar::to_f64(self), $crate::Quality::GOOD);
            }
        }
    };
}

macro_rules! numbers {
    ($($type:ty: $kind:ident, $range:expr;)*) => {$(
        impl Scalar for $type {
            const KIND: Kind = Kind::$kind;
            const RANGE: Option<(f64, f64)> = $range;
            #[inline]
            fn from_f64(value: f64) -> Self {
                // Without the clamp, a large value would be infinite as an `f32`.
                value.clamp(<$type>::MIN as f64, <$type>::MAX as f64) as $type
            }
            #[inline]
            fn to_f64(&self) -> f64 {
                *self as f64
            }
        }
        scalar_port!($type);
    )*};
}

// The ranges let `check` refuse a constant that the type cannot hold.
numbers! {
    f64: Real, None;
    f32: Real, None;
    i64: Integer, None;
    i32: Integer, Some((i32::MIN as f64, i32::MAX as f64));
    i16: Integer, Some((i16::MIN as f64, i16::MAX as f64));
    i8: Integer, Some((i8::MIN as f64, i8::MAX as f64));
    u64: Integer, Some((0.0, MAX_EXACT));
    usize: Integer, Some((0.0, u32::MAX as f64));
    u32: Integer, Some((0.0, u32::MAX as f64));
    u16: Integer, Some((0.0, u16::MAX as f64));
    u8: Integer, Some((0.0, u8::MAX as f64));
}

impl Scalar for bool {
    const KIND: Kind = Kind::Boolean;
    #[inline]
    fn from_f64(value: f64) -> Self {
        value != 0.0
    }
    #[inline]
    fn to_f64(&self) -> f64 {
        f64::from(*self)
    }
}
scalar_port!(bool);

impl Scalar for Duration {
    const KIND: Kind = Kind::Duration;
    #[inline]
    fn from_f64(seconds: f64) -> Self {
        // The cast saturates, so no value can panic: negative is zero, and huge is 584 years.
        Duration::from_nanos((seconds * 1e9 + 0.5) as u64)
    }
    #[inline]
    fn to_f64(&self) -> f64 {
        self.as_secs_f64()
    }
}
scalar_port!(Duration);
