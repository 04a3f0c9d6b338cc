//! When it is night: from a table if there is one, and otherwise from the sun.

use bumpless_sdk::prelude::*;

use crate::date::{self, DAY};
use crate::ports::Inputs;
use crate::sun::{Course, Place};
use crate::table::Table;

/// Holds only what `init` reads, and what follows from the date and the place.
#[derive(Default)]
pub(crate) struct Calendar {
    table: Option<Table>,
    course: Option<Course>,
}

/// What the calendar says at one moment. Times are seconds on the wall clock.
pub(crate) struct Today {
    pub(crate) is_night: bool,
    /// Night, or within the sensor's margin of it.
    pub(crate) is_near_night: bool,
    pub(crate) on_at: i64,
    pub(crate) off_at: i64,
}

impl Calendar {
    pub(crate) fn load(setup: &Setup<Inputs>) -> Result<Self, String> {
        if let Some(file) = setup.read_file("calendar.csv")? {
            let table = Table::parse(&file).map_err(|error| format!("calendar.csv: {error}"))?;
            return Ok(Self { table: Some(table), course: None });
        }
        let is_unused = setup.is_constant(&["use_calendar"]) && !setup.inputs.use_calendar;
        match (setup.is_wired("latitude"), setup.is_wired("longitude")) {
            (true, true) => Ok(Self::default()),
            (false, false) if is_unused => Ok(Self::default()),
            (false, false) => Err("there is no calendar; wire `latitude` and `longitude`, \
                 or set `files` to a folder that holds calendar.csv"
                .into()),
            _ => Err("only one of `latitude` and `longitude` is wired; wire both".into()),
        }
    }

    pub(crate) fn today(&mut self, tick: &Tick, site: &Inputs) -> Option<Today> {
        let (utc, offset) = (tick.utc_ns.div_euclid(1_000_000_000), i64::from(tick.utc_offset_s));
        let margin = site.sensor_margin.as_secs().min(DAY as u64) as i64;
        if let Some(table) = &self.table {
            let standard = i64::from(tick.standard_offset_s);
            let row = table.row(date::iso_week((utc + standard).div_euclid(DAY)));
            let wall = |time: i64| (time - standard + offset).rem_euclid(DAY);
            return Some(Today {
                is_night: date::is_between(utc + standard, row.on, row.off, 0),
                is_near_night: date::is_between(utc + standard, row.on, row.off, margin),
                on_at: wall(row.on),
                off_at: wall(row.off),
            });
        }
        let place = Place { latitude: site.latitude?.clamp(-90.0, 90.0), longitude: site.longitude? % 360.0 };
        Some(Course::refresh(&mut self.course, place, utc, offset).today(utc, offset, margin))
    }
}
