//! Sunrise and sunset. Times are seconds since 1970 in UTC.

use crate::calendar::Today;
use crate::date::{DAY, HOUR};

/// The height of the sun's centre when its upper edge, lifted by refraction, meets the horizon.
const HORIZON_DEGREES: f64 = -0.833;
/// How many days are worked out on each side of today. They cover the longest sensor margin.
const REACH: i64 = 3;

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Place {
    pub(crate) latitude: f64,
    pub(crate) longitude: f64,
}

impl Place {
    /// From the usual low-precision solar coordinates, which are good to about 0.01°.
    fn sun_is_up(self, time: i64) -> bool {
        let days = time as f64 / DAY as f64 - 10_957.5;
        let anomaly = (357.528 + 0.985_600_3 * days).to_radians();
        let ecliptic =
            (280.460 + 0.985_647_4 * days + 1.915 * anomaly.sin() + 0.020 * (2.0 * anomaly).sin()).to_radians();
        let tilt = (23.439 - 4e-7 * days).to_radians();
        let sidereal = ((280.460_618 + 360.985_647_366 * days + self.longitude) % 360.0).to_radians();
        let latitude = self.latitude.to_radians();
        // The sine of the height is the product of the unit vectors to the sun and to the zenith.
        let sun = [ecliptic.cos(), ecliptic.sin() * tilt.cos(), ecliptic.sin() * tilt.sin()];
        let zenith = [latitude.cos() * sidereal.cos(), latitude.cos() * sidereal.sin(), latitude.sin()];
        sun.iter().zip(zenith).map(|(sun, zenith)| sun * zenith).sum::<f64>() > HORIZON_DEGREES.to_radians().sin()
    }

    /// Corrects a mean noon or midnight by the equation of time.
    fn true_time(mean: i64) -> i64 {
        let days = mean as f64 / DAY as f64 - 10_957.5;
        let (anomaly, longitude) =
            ((357.528 + 0.985_600_3 * days).to_radians(), (280.460 + 0.985_647_4 * days).to_radians());
        mean + (460.0 * anomaly.sin() - 592.0 * (2.0 * longitude).sin()) as i64
    }

    /// The sun only climbs or only sinks in half a solar day, so it crosses the horizon at most once.
    fn crossing(self, mut from: i64, mut to: i64) -> Option<i64> {
        let was_up = self.sun_is_up(from);
        if self.sun_is_up(to) == was_up {
            return None;
        }
        while to - from > 1 {
            let middle = from.midpoint(to);
            *(if self.sun_is_up(middle) == was_up { &mut from } else { &mut to }) = middle;
        }
        Some(to)
    }
}

/// The sun's course over the days around one date, worked out once a day.
pub(crate) struct Course {
    place: Place,
    mean_noon: i64,
    starts_up: bool,
    /// Sunrises and sunsets by turns, so polar day and night need no special case.
    crossings: Vec<i64>,
    sunrise: Option<i64>,
    sunset: Option<i64>,
    is_up_at_noon: bool,
}

impl Course {
    /// Brings `course` up to date for the wall clock's day.
    pub(crate) fn refresh(course: &mut Option<Self>, place: Place, utc: i64, offset: i64) -> &Self {
        let midnight = (utc + offset).div_euclid(DAY) * DAY - offset;
        // The one that falls on this date: some zones lie a whole day from their longitude.
        let mean_noon = midnight + (12 * HOUR - (place.longitude * 240.0) as i64 - midnight).rem_euclid(DAY);
        course.take_if(|course| (course.place, course.mean_noon) != (place, mean_noon));
        course.get_or_insert_with(|| Self::new(place, mean_noon))
    }

    fn new(place: Place, mean_noon: i64) -> Self {
        let turn = |half_days: i64| Place::true_time(mean_noon + half_days * 12 * HOUR);
        let halves: Vec<Option<i64>> =
            (-2 * REACH..2 * REACH).map(|half| place.crossing(turn(half), turn(half + 1))).collect();
        let is_up_at_noon = place.sun_is_up(turn(0));
        let [morning, evening] = [2 * REACH - 1, 2 * REACH].map(|half| halves[half as usize]);
        // Right at a pole the season outruns the day, and the sun can set in the morning or rise in the evening.
        let (sunrise, sunset) = if is_up_at_noon { (morning, evening) } else { (evening, morning) };
        let starts_up = place.sun_is_up(turn(-2 * REACH));
        Self {
            place,
            mean_noon,
            starts_up,
            crossings: halves.into_iter().flatten().collect(),
            sunrise,
            sunset,
            is_up_at_noon,
        }
    }

    pub(crate) fn today(&self, utc: i64, offset: i64, margin: i64) -> Today {
        let passed = self.crossings.iter().filter(|&&crossing| crossing <= utc).count();
        let is_night = self.starts_up == (passed % 2 == 1);
        let is_twilight = self.crossings.iter().any(|&crossing| (-margin..margin).contains(&(utc - crossing)));
        let wall = |time: i64| (time + offset).rem_euclid(DAY);
        let (never_off, never_on) = if self.is_up_at_noon { (0, DAY) } else { (DAY, 0) };
        Today {
            is_night,
            is_near_night: is_night || is_twilight,
            on_at: self.sunset.map_or(never_on, wall),
            off_at: self.sunrise.map_or(never_off, wall),
        }
    }
}
