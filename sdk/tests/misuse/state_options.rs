use bumpless_sdk::prelude::*;

#[derive(State)]
struct Unknown {
    #[state(retained)]
    starts: u32,
}

#[derive(State)]
struct Both {
    #[state(retain, skip)]
    starts: u32,
}

#[derive(State)]
struct Unquoted {
    #[state(was = count)]
    starts: u32,
}

#[derive(State)]
struct StillInUse {
    #[state(was = "count")]
    starts: u32,
    count: u32,
}

#[derive(State)]
struct Clash {
    timer: [Ton; 2],
    timer1: Ton,
}

#[derive(State)]
#[state(retain)]
struct Misplaced {
    starts: u32,
}

#[derive(State)]
enum Step {
    #[state(retain)]
    Idle,
}

#[derive(State)]
enum VariantInUse {
    Idle,
    #[state(was = "Idle")]
    Rest,
}

fn main() {}
