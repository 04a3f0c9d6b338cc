//! `State` for the standard types.

use std::collections::VecDeque;
use std::time::Duration;

use super::{Restorer, Saver, State, Value};
use crate::{Quality, Signal};

macro_rules! leaf {
    ($type:ty, |$this:ident| $save:expr, $convert:expr) => {
        #[diagnostic::do_not_recommend]
        impl State for $type {
            fn save(&self, to: &mut Saver) {
                let $this = self;
                to.put($save);
            }
            fn restore(&mut self, from: &mut Restorer) {
                from.take(self, $convert);
            }
        }
    };
}

fn integer(value: &Value) -> Option<i64> {
    match *value {
        Value::Integer(number) => Some(number),
        Value::Real(number) if number as i128 as f64 == number => (number as i128).try_into().ok(),
        _ => None,
    }
}

fn real(value: &Value) -> Option<f64> {
    match *value {
        Value::Real(number) => Some(number),
        Value::Integer(number) => Some(number as f64),
        _ => None,
    }
}

macro_rules! integers {
    ($($type:ty),*) => {$(
        leaf!($type, |this| Value::Integer(*this as i64), |value| integer(value)?.try_into().ok());
    )*};
}

integers!(i8, i16, i32, i64, isize, u8, u16, u32, usize);
leaf!(
    u64,
    |this| i64::try_from(*this).map_or_else(|_| Value::Bytes(this.to_le_bytes().into()), Value::Integer),
    |value| match value {
        Value::Bytes(bytes) => Some(u64::from_le_bytes(bytes.as_slice().try_into().ok()?)),
        _ => integer(value)?.try_into().ok(),
    }
);
leaf!(f64, |this| Value::Real(*this), real);
leaf!(f32, |this| Value::Real((*this).into()), |value| {
    real(value).filter(|&number| (number as f32).is_finite() == number.is_finite()).map(|number| number as f32)
});
leaf!(Quality, |this| Value::Integer(this.0.into()), |value| integer(value)?.try_into().ok().map(Quality));
leaf!(bool, |this| Value::Boolean(*this), |value| match value {
    Value::Boolean(bit) => Some(*bit),
    _ => None,
});
leaf!(String, |this| Value::Text(this.clone()), |value| match value {
    Value::Text(text) => Some(text.clone()),
    _ => None,
});
// No conversion to or from a plain number: its unit would be a guess.
leaf!(Duration, |this| Value::Duration(this.as_nanos().try_into().unwrap_or(u64::MAX)), |value| match value {
    Value::Duration(nanoseconds) => Some(Duration::from_nanos(*nanoseconds)),
    _ => None,
});

impl State for () {
    fn save(&self, _: &mut Saver) {}
    fn restore(&mut self, _: &mut Restorer) {}
}

impl<T: State> State for Signal<T> {
    fn save(&self, to: &mut Saver) {
        to.field("value", None, &self.value);
        to.field("quality", None, &self.quality);
    }

    fn restore(&mut self, from: &mut Restorer) {
        from.field("value", &[], &mut self.value);
        from.field("quality", &[], &mut self.quality);
    }
}

impl<T: State + Default> State for Option<T> {
    fn save(&self, to: &mut Saver) {
        to.field("is_some", None, &self.is_some());
        if let Some(value) = self {
            to.field("some", None, value);
        }
    }

    fn restore(&mut self, from: &mut Restorer) {
        match (from.fresh("is_some"), &mut *self) {
            (Some(false), _) => *self = None,
            (Some(true), None) => *self = from.fresh("some"),
            (_, Some(value)) => from.field("some", &[], value),
            (None, None) => {}
        }
    }
}

impl<T: State, const N: usize> State for [T; N] {
    fn save(&self, to: &mut Saver) {
        to.elements(self);
    }

    fn restore(&mut self, from: &mut Restorer) {
        from.elements(self);
    }
}

macro_rules! lists {
    ($($list:ident),*) => {$(
        impl<T: State + Default> State for $list<T> {
            fn save(&self, to: &mut Saver) {
                to.field("len", None, &self.len());
                to.elements(self);
            }

            fn restore(&mut self, from: &mut Restorer) {
                let length = from.fresh("len").unwrap_or(self.len());
                self.truncate(length);
                from.elements(&mut *self);
                self.extend((self.len()..length).filter_map(|index| from.fresh_element::<T>(index + 1)));
            }
        }
    )*};
}

lists!(Vec, VecDeque);
