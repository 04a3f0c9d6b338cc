//! Misbehaves on request.

use std::hint::black_box;

use bumpless_sdk::ports::{Image, Port, Reader};
use bumpless_sdk::prelude::*;

#[derive(Clone, Copy, PartialEq, Ports)]
enum Deed {
    Behave,
    Loop,
    Fill,
    Allocate,
    Recurse,
    BigFrame,
    Panic,
    Nan,
    Infinity,
    TooFew,
    TooMany,
    Flood,
    Chatter,
    HugeMessage,
}

#[derive(Ports)]
struct Inputs {
    deed: Deed,
}

#[derive(Ports)]
struct Honest {
    on: bool,
    value: f64,
    clock_trusted: bool,
}

struct Outputs(Honest, Deed);

impl Ports for Outputs {
    fn describe(port: Port, ports: &mut Vec<Port>) {
        Honest::describe(port, ports);
    }

    fn read(image: &mut Reader<'_>) -> Self {
        Self(Ports::read(image), Deed::Behave)
    }

    fn write(&self, image: &mut Image) {
        match self.1 {
            Deed::TooFew => true.write(image),
            Deed::TooMany => [true; 4].write(image),
            _ => self.0.write(image),
        }
    }
}

#[derive(Default, State)]
struct Rogue {
    #[state(skip)]
    hoard: Vec<Vec<u8>>,
}

fn recurse<const FRAME: usize>(depth: u64) -> u64 {
    let frame = black_box([depth as u8; FRAME]);
    if black_box(false) { 0 } else { black_box(recurse::<FRAME>(depth + 1)) + frame.iter().take(1).count() as u64 }
}

impl Logic for Rogue {
    type Inputs = Inputs;
    type Outputs = Outputs;

    fn scan(&mut self, tick: &Tick, &Inputs { deed }: &Inputs) -> Outputs {
        let mut value = 42.0;
        match deed {
            Deed::Loop => test_plugins::spin(u64::MAX),
            // One instruction that does a lot of work.
            Deed::Fill => {
                let mut block = vec![0u8; 1 << 20];
                (0..u64::MAX).for_each(|round| black_box(&mut block).fill(round as u8));
            }
            Deed::Allocate => (0..u64::MAX).for_each(|_| self.hoard.push(black_box(Vec::with_capacity(1 << 20)))),
            Deed::Recurse => value = recurse::<0>(0) as f64,
            Deed::BigFrame => value = recurse::<4096>(0) as f64,
            Deed::Panic => panic!("the valve is stuck\n\x1b[2J"),
            Deed::Nan => value = f64::NAN,
            Deed::Infinity => value = f64::INFINITY,
            Deed::Flood => (0..u64::MAX).for_each(log::info),
            Deed::Chatter => log::info("chatter"),
            Deed::HugeMessage => log::info("x".repeat(100_000)),
            Deed::Behave | Deed::TooFew | Deed::TooMany => {}
        }
        Outputs(Honest { on: true, value, clock_trusted: tick.clock_trusted }, deed)
    }
}

export!(Rogue);
