use bumpless_sdk::prelude::*;

#[derive(Ports)]
struct Pump {
    run: bool,
}

#[derive(Ports)]
struct Text {
    name: String,
}

#[derive(Ports)]
struct List {
    level: Vec<f64>,
}

#[derive(Ports)]
struct SignalOfGroup {
    pump: Signal<Pump>,
}

#[derive(Ports)]
struct UnitOnGroup {
    #[port(unit = "cm")]
    pump: Pump,
}

#[derive(Ports)]
struct OptionWithDefault {
    #[port(default = 1.0)]
    level: Option<f64>,
}

#[derive(Ports)]
struct NumberForDuration {
    #[port(default = 5)]
    delay: Duration,
}

#[derive(Ports)]
struct NumberForBool {
    #[port(default = 1)]
    permit: bool,
}

fn main() {}
