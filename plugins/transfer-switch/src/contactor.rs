use bumpless_sdk::prelude::*;

use crate::ports::Inputs;

/// One source's contactor: its command, and what its feedback has shown.
#[derive(Default, State)]
pub(crate) struct Contactor {
    pub(crate) command: bool,
    /// `None` while the feedback is bad.
    closed: Option<bool>,
    open: Ton,
    stuck_closed: Ton,
    stuck_open: Ton,
    /// A power cut must not stand in for a reset.
    #[state(retain)]
    pub(crate) welded: bool,
    pub(crate) did_not_close: bool,
}

impl Contactor {
    /// Compares the feedback with the previous scan's command.
    pub(crate) fn watch(&mut self, tick: &Tick, closed: Signal<bool>, has_voltage: bool, reset: bool, site: &Inputs) {
        self.closed = closed.good();
        if tick.resumed() {
            // Nobody watched during the hold, and the command was off.
            self.command &= self.reports_closed();
            (self.open, self.stuck_closed, self.stuck_open) = Default::default();
        }
        let (is_open, is_closed) = (self.reports_open(), self.reports_closed());
        self.open.update(tick, !self.command && is_open, site.dead_time);

        // Only a report of open shows that a weld is gone.
        self.welded &= !(reset && (is_open || self.command));
        self.welded |= self.stuck_closed.update(tick, !self.command && is_closed, site.switch_timeout);

        // A coil that is fed from its own source drops out with it, which is no fault of the contactor.
        self.did_not_close &= !reset;
        self.did_not_close |= self.stuck_open.update(tick, self.command && is_open && has_voltage, site.switch_timeout);
    }

    /// The interlock. Every command but the adoption of a closed contactor is given here.
    pub(crate) fn switch(&mut self, hold: bool, close: bool, other: &Self) {
        let may_stay = !other.command && !other.welded && !other.reports_closed();
        let may_close = other.open.q() && !self.is_stuck_closed();
        self.command = hold && may_stay && (self.command || (close && may_close));
    }

    /// Takes over a contactor that is closed already.
    pub(crate) fn adopt(&mut self, other: &Self) -> bool {
        self.command = self.reports_closed() && !self.welded && !other.reports_closed() && !other.welded;
        self.command
    }

    pub(crate) fn reports_closed(&self) -> bool {
        self.closed == Some(true)
    }

    pub(crate) fn reports_open(&self) -> bool {
        self.closed == Some(false)
    }

    pub(crate) fn is_known(&self) -> bool {
        self.closed.is_some()
    }

    pub(crate) fn is_stuck_closed(&self) -> bool {
        self.welded && !self.reports_open()
    }

    /// It has failed to close, and has not closed late either.
    pub(crate) fn is_unusable(&self) -> bool {
        self.did_not_close && !self.reports_closed()
    }
}
