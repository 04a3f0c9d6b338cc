//! A time zone's offsets from UTC, looked up once for each time that the clocks change.

use std::cell::Cell;

use bumpless_model::Utc;
use jiff::tz::TimeZone;

#[derive(Clone, Copy, Default)]
struct Season {
    from: Utc,
    until: Utc,
    present: i32,
    standard: i32,
}

#[derive(Default)]
pub(super) struct Offsets(Cell<Season>);

impl Offsets {
    /// In seconds, with and without daylight saving.
    pub(super) fn at(&self, zone: &TimeZone, utc: Utc) -> (i32, i32) {
        let mut season = self.0.get();
        if !(season.from..season.until).contains(&utc) {
            season = look_up(zone, utc);
            self.0.set(season);
        }
        (season.present, season.standard)
    }
}

fn look_up(zone: &TimeZone, utc: Utc) -> Season {
    let time = utc.timestamp();
    let (now, next) = (zone.to_offset_info(time), zone.following(time).next());
    let until = next.as_ref().map_or(Utc(i64::MAX), |next| next.timestamp().into());
    // Some databases make Ireland's winter the exception to its summer. Standard time is the earlier one either way.
    let other_season = match now.dst().is_dst() {
        true => zone.preceding(time).find(|change| change.dst().is_std()),
        false => next.filter(|change| change.dst().is_dst()),
    };
    let present = now.offset().seconds();
    let standard = other_season.map_or(present, |other| other.offset().seconds().min(present));
    Season { from: utc, until, present, standard }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_standard_offset_is_the_same_all_year_and_after_a_step_back() {
        let named = |name| TimeZone::get(name).unwrap();
        for (zone, minutes) in [
            (named("Europe/Prague"), 60),
            (named("Europe/Dublin"), 0),
            (TimeZone::posix("IST-1GMT0,M10.5.0,M3.5.0/1").unwrap(), 0),
            (named("Europe/Istanbul"), 180),
            (named("America/New_York"), -300),
            (named("Australia/Lord_Howe"), 630),
            (TimeZone::UTC, 0),
        ] {
            let (offsets, hours) = (Offsets::default(), (1_767_225_600..1_830_297_600).step_by(3600));
            for utc in hours.chain([1_782_864_000]).map(|second| Utc(second * 1_000_000_000)) {
                let present = zone.to_offset(utc.timestamp()).seconds();
                assert_eq!(offsets.at(&zone, utc), (present, minutes * 60), "{zone:?} at {utc}");
            }
        }
    }
}
