use bumpless_sdk::prelude::*;

#[derive(Ports)]
struct Unknown {
    #[port(units = "cm")]
    level: f64,
}

#[derive(Ports)]
struct Unquoted {
    #[port(unit = cm)]
    level: f64,
}

#[derive(Ports)]
struct NoValue {
    #[port(default)]
    level: f64,
}

#[derive(Ports)]
struct Bare {
    #[port]
    level: f64,
}

#[derive(Ports)]
struct Twice {
    #[port(default = 1, default = 2)]
    level: f64,
}

#[derive(Ports)]
struct OpenRange {
    #[port(range = 0..100)]
    level: f64,
}

#[derive(Ports)]
struct EmptyRange {
    #[port(range = 100..=0)]
    level: f64,
}

#[derive(Ports)]
struct Outside {
    #[port(range = 0..=100, default = 200)]
    level: f64,
}

#[derive(Ports)]
struct NoDuration {
    #[port(default = "15 minutes")]
    delay: Duration,
}

fn main() {}
