use bumpless_sdk::prelude::*;

#[derive(Ports)]
struct Unnamed(f64);

#[derive(Ports)]
#[port(unit = "cm")]
struct Misplaced {
    level: f64,
}

#[derive(Ports)]
struct Underscore {
    _spare: bool,
}

#[derive(Ports)]
struct Clash {
    pump: [bool; 2],
    pump2: bool,
}

#[derive(Ports)]
enum WithData {
    Off,
    Speed(f64),
}

#[derive(Ports)]
enum Numbered {
    Forward = 1,
}

fn main() {}
