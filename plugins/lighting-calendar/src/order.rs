//! Commands that come as pulses, as a control centre gives them.

use bumpless_sdk::prelude::*;

use crate::ports::Inputs;

#[derive(Default, State)]
pub(crate) struct Order {
    /// Whether each command was last seen off. One that is on at the start, or when a link returns, is stale.
    was_off: [bool; 3],
    /// A restart must not darken a yard that was lit for people who work in it.
    #[state(retain)]
    on: Option<bool>,
}

impl Order {
    /// What the lamps have been told to be, or nothing in automatic.
    pub(crate) fn update(&mut self, tick: &Tick, site: &Inputs) -> Option<bool> {
        // Of commands that come together the last counts, and light is the safer state.
        let commands = [(site.switch_off, Some(false)), (site.switch_auto, None), (site.switch_on, Some(true))];
        for ((input, order), was_off) in commands.into_iter().zip(&mut self.was_off) {
            if std::mem::replace(was_off, !input.or(true)) && input.or(false) && site.remote && !tick.resumed() {
                self.on = order;
            }
        }
        self.on
    }
}
