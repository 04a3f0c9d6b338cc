//! Interlocks: on a virtual clock, in a live station, and on the wire.

mod check;
mod live;
mod rules;
mod wire;

use crate::support::{Folder, plugin};

/// A plugin that asks `mains`, `generator` and `speed` for whatever the `ask_` tags say.
/// `rest` goes on with `[tags]`, and must declare `mains` and `generator`.
fn puppet(period: &str, rest: &str) -> Folder {
    Folder::new(&format!(
        "tasks.main.period = '{period}'
        [logic.puppet]
        plugin = '{}'
        inputs = {{ one = 'ask_mains', other = 'ask_generator', number = 'ask_speed', frenzy = 'frenzy' }}
        outputs = {{ one = 'mains', other = 'generator', number = 'speed' }}
        [tags]
        ask_mains = {{ type = 'bool', writable = true, retain = true }}
        ask_generator = {{ type = 'bool', writable = true, retain = true }}
        ask_speed = {{ type = 'real', writable = true }}
        frenzy = {{ type = 'bool', writable = true, retain = true }}
        speed = {{ type = 'real' }}
        {rest}\n",
        plugin("puppet")
    ))
}

const SOURCES: &str = "mains = { type = 'bool' }\ngenerator = { type = 'bool' }";
