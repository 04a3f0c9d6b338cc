use bumpless_sdk::prelude::*;

struct Recipe;

#[derive(State)]
struct Mixer {
    timer: Ton,
    recipe: Recipe,
}

fn main() {}
