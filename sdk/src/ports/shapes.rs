//! Signals, optional ports and arrays.

use super::{Image, Port, Ports, Reader, Scalar};
use crate::{Quality, Signal};

impl Ports for () {
    fn describe(_: Port, _: &mut Vec<Port>) {}
    fn read(_: &mut Reader<'_>) -> Self {}
    fn write(&self, _: &mut Image) {}
}

impl<T: Scalar> Ports for Signal<T> {
    fn describe(port: Port, ports: &mut Vec<Port>) {
        ports.push(Port { takes_bad: true, ..T::complete(port) });
    }

    fn read(image: &mut Reader<'_>) -> Self {
        let (value, quality) = image.take();
        Self { value: T::from_f64(value), quality }
    }

    fn write(&self, image: &mut Image) {
        image.push(self.value.to_f64(), self.quality);
    }
}

impl<T: Scalar> Ports for Option<Signal<T>> {
    fn describe(port: Port, ports: &mut Vec<Port>) {
        Signal::<T>::describe(Port { optional: true, ..port }, ports);
    }

    fn read(image: &mut Reader<'_>) -> Self {
        Some(Signal::read(image)).filter(|signal| !signal.quality.has(Quality::UNWIRED))
    }

    fn write(&self, image: &mut Image) {
        match self {
            Some(signal) => signal.write(image),
            None => write_none(image),
        }
    }
}

impl<T: Scalar> Ports for Option<T> {
    fn describe(port: Port, ports: &mut Vec<Port>) {
        ports.push(Port { optional: true, ..T::complete(port) });
    }

    fn read(image: &mut Reader<'_>) -> Self {
        Option::<Signal<T>>::read(image).map(|signal| signal.value)
    }

    fn write(&self, image: &mut Image) {
        match self {
            Some(value) => image.push(value.to_f64(), Quality::GOOD),
            None => write_none(image),
        }
    }
}

/// Read back as an input this is unwired, and the station takes it as an invalid output.
fn write_none(image: &mut Image) {
    image.push(0.0, Quality::UNWIRED);
}

impl<T: Ports, const N: usize> Ports for [T; N] {
    fn describe(port: Port, ports: &mut Vec<Port>) {
        for number in 1..=N {
            T::describe(Port { name: crate::state::numbered(&port.name, number), ..port.clone() }, ports);
        }
    }

    fn read(image: &mut Reader<'_>) -> Self {
        std::array::from_fn(|_| T::read(image))
    }

    fn write(&self, image: &mut Image) {
        self.iter().for_each(|element| element.write(image));
    }
}
