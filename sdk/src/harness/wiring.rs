//! Works out, from what a test does with the inputs, how a station would have wired them.

use crate::ports::{self, Image, Port, Reader};
use crate::{Ports, Quality};

pub(super) struct Wiring {
    ports: Vec<Port>,
    /// The inputs as last seen.
    image: Image,
    is_tag: Vec<bool>,
    has_started: bool,
}

impl Wiring {
    pub(super) fn new<I: Ports>() -> Self {
        let ports = ports::describe::<I>();
        let mut image = Image::default();
        for port in &ports {
            image.push(port.default.unwrap_or(0.0), if port.optional { Quality::UNWIRED } else { Quality::GOOD });
        }
        Self { is_tag: vec![false; ports.len()], ports, image, has_started: false }
    }

    pub(super) fn inputs<I: Ports>(&self) -> I {
        I::read(&mut Reader::new(&self.image.values, &self.image.quality))
    }

    #[track_caller]
    pub(super) fn wire_to_tag(&mut self, name: &str) {
        let Some(index) = self.position(name) else {
            let names: Vec<&str> = self.ports.iter().map(|port| port.name.as_str()).collect();
            panic!("no input is named `{name}`; use one of {}", names.join(", "))
        };
        self.is_tag[index] = true;
    }

    /// What `init` is given.
    pub(super) fn constants(&mut self, inputs: &impl Ports) -> Image {
        self.observe(inputs);
        let mut constants = Image::default();
        for (index, port) in self.ports.iter().enumerate() {
            let (value, quality) = (self.image.values[index], Quality(self.image.quality[index]));
            if self.is_tag[index] || !quality.is_good() {
                constants.push(0.0, Quality::INVALID);
            } else {
                constants.push(value, if port.default == Some(value) { Quality::UNWIRED } else { quality });
            }
        }
        constants
    }

    /// What `scan` is given: the inputs, once they have crossed the border.
    #[track_caller]
    pub(super) fn deliver<I: Ports>(&mut self, inputs: &I) -> I {
        self.observe(inputs);
        self.has_started = true;
        for ((port, value), quality) in self.ports.iter().zip(&mut self.image.values).zip(&mut self.image.quality) {
            if !value.is_finite() {
                assert!(port.takes_bad, "input `{}` is {value}, so a station would not scan; use `hold`", port.name);
                (*value, *quality) = (0.0, *quality | Quality::INVALID.0);
            }
            if port.range.is_some_and(|(low, high)| !(low..=high).contains(value)) {
                *quality |= Quality::OUT_OF_RANGE.0;
            }
        }
        let delivered = self.inputs();
        self.image.fill(inputs);
        delivered
    }

    /// The same wiring for another version's ports.
    pub(super) fn rewire<I: Ports>(&mut self, inputs: &impl Ports) -> Self {
        self.observe(inputs);
        let mut next = Self { has_started: self.has_started, ..Self::new::<I>() };
        for (index, port) in next.ports.iter().enumerate() {
            let Some(old) = self.position(&port.name) else { continue };
            let (value, quality) = (self.image.values[old], self.image.quality[old]);
            let was_default = !self.is_tag[old] && self.ports[old].default == Some(value);
            if !was_default && !Quality(quality).has(Quality::UNWIRED) {
                (next.image.values[index], next.image.quality[index]) = (value, quality);
                next.is_tag[index] = self.is_tag[old];
            }
        }
        next
    }

    /// An input that changes while the logic runs cannot be a constant.
    fn observe(&mut self, inputs: &impl Ports) {
        let before = self.image.clone();
        self.image.fill(inputs);
        if self.has_started && self.image != before {
            for (index, is_tag) in self.is_tag.iter_mut().enumerate() {
                let (value, quality) = (self.image.values[index], self.image.quality[index]);
                let has_changed = (value, quality) != (before.values[index], before.quality[index]);
                *is_tag = (*is_tag || has_changed) && !Quality(quality).has(Quality::UNWIRED);
            }
        }
    }

    fn position(&self, name: &str) -> Option<usize> {
        self.ports.iter().position(|port| port.name == name)
    }
}
