//! The standard plugin `lighting-calendar`.

mod calendar;
mod csv;
mod date;
mod order;
mod ports;
mod sun;
mod table;

use bumpless_sdk::prelude::*;
use calendar::{Calendar, Today};
use order::Order;
use ports::{Inputs, Outputs, Window};

/// Switches outdoor lighting by the sun or a weekly table, a dusk sensor and time windows.
#[derive(Default, State)]
struct Lighting {
    #[state(skip)]
    calendar: Calendar,
    order: Order,
    on: bool,
    stagger: Ton,
    no_current: Ton,
}

impl Logic for Lighting {
    type Inputs = Inputs;
    type Outputs = Outputs;

    fn init(&mut self, setup: &Setup<Inputs>) -> Result<(), String> {
        self.calendar = Calendar::load(setup)?;
        Ok(())
    }

    fn scan(&mut self, tick: &Tick, site: &Inputs) -> Outputs {
        if tick.resumed() {
            (self.on, self.stagger, self.no_current) = Default::default();
        }
        let today = if tick.clock_trusted { self.calendar.today(tick, site) } else { None };
        let ordered = self.order.update(tick, site);
        let manual = site.manual_on.good().filter(|_| site.manual.or(false));
        let by_hand = if site.remote { manual.or(ordered) } else { Some(site.local_on) };
        let wanted = by_hand.is_none() && automatic(tick, site, today.as_ref());
        let is_due = self.stagger.update(tick, wanted, site.on_delay);
        // Lamps that are lit stay lit on the way back to automatic: a hot discharge lamp is slow to restrike.
        self.on = by_hand.unwrap_or(is_due || (wanted && self.on));

        let has_current = site.current.is_none_or(|current| current.or(false));
        let time = |seconds: Option<i64>| match seconds {
            Some(seconds) => Signal::new(Duration::from_secs(seconds.unsigned_abs())),
            None => Signal::bad(Duration::ZERO),
        };
        Outputs {
            on: self.on,
            fault: self.no_current.update(tick, self.on && !has_current, site.fault_delay),
            on_at: time(today.as_ref().map(|today| today.on_at)),
            off_at: time(today.as_ref().map(|today| today.off_at)),
            automatic: by_hand.is_none(),
        }
    }
}

fn automatic(tick: &Tick, site: &Inputs, today: Option<&Today>) -> bool {
    if !tick.clock_trusted {
        return !site.use_sensor || site.dark.or(true);
    }
    let calendar = site.use_calendar && today.is_none_or(|today| today.is_night);
    let sensor = site.use_sensor && site.dark.or(!site.use_calendar) && today.is_none_or(|today| today.is_near_night);
    let window = site.use_windows && site.window.iter().any(|window| is_open(window, tick));
    calendar || sensor || window
}

fn is_open(window: &Window, tick: &Tick) -> bool {
    let [now, on, off] = [tick.time_of_day(), window.on, window.off];
    if on <= off { on <= now && now < off } else { on <= now || now < off }
}

export!(Lighting);

#[cfg(test)]
mod tests;
