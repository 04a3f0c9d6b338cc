//! The harness's simulated time.

use std::time::Duration;

use crate::Tick;

pub(super) struct Clock {
    /// What is known of the next tick.
    pub(super) next: Tick,
    pub(super) now: Duration,
}

impl Clock {
    pub(super) fn new() -> Self {
        let mut clock =
            Self { next: Tick { clock_trusted: true, first: true, ..Tick::default() }, now: Duration::ZERO };
        clock.set("2026-01-05T12:00:00Z");
        clock
    }

    #[track_caller]
    pub(super) fn set(&mut self, time: &str) {
        let Some((utc_ns, utc_offset_s)) = parse(time) else {
            panic!("`{time}` is not a time; write it as in \"2026-01-05T12:00:00+01:00\"")
        };
        self.next = Tick { utc_ns, utc_offset_s, standard_offset_s: utc_offset_s, ..self.next };
    }

    pub(super) fn restart(&mut self) {
        self.next = Tick { first: true, held: Duration::ZERO, ..self.next };
    }

    pub(super) fn hold(&mut self, time: Duration) {
        self.pass(time);
        if !self.next.first {
            self.next.held = self.next.held.saturating_add(time);
        }
    }

    pub(super) fn tick(&mut self, active: Duration) -> Tick {
        let active = if self.next.first { Duration::ZERO } else { active };
        self.pass(active);
        let tick = Tick { elapsed: self.next.held.saturating_add(active), ..self.next };
        self.next = Tick { first: false, held: Duration::ZERO, ..self.next };
        tick
    }

    fn pass(&mut self, time: Duration) {
        self.now = self.now.saturating_add(time);
        self.next.utc_ns = self.next.utc_ns.saturating_add(time.as_nanos().try_into().unwrap_or(i64::MAX));
    }
}

/// Nanoseconds since 1970, and the offset from UTC in seconds.
fn parse(text: &str) -> Option<(i64, i32)> {
    let (date, time) = text.split_once('T')?;
    let (time, zone) = time.split_at(time.find(['Z', '+', '-'])?);
    let ([year, month, day], [hour, minute, second]) = (numbers(date, '-')?, numbers(time, ':')?);
    let offset = match zone.split_at(1) {
        ("Z", "") => 0,
        ("Z", _) => return None,
        (sign, offset) => {
            let [hours, minutes] = numbers(offset, ':')?;
            (hours * 3600 + minutes * 60) * if sign == "-" { -1 } else { 1 }
        }
    };
    let days = first_of(year, month) + day - 1;
    if !(1..=12).contains(&month)
        || day < 1
        || days >= first_of(year, month + 1)
        || hour > 23
        || minute.max(second) > 59
    {
        return None;
    }
    let seconds = days * 86_400 + hour * 3600 + minute * 60 + second - offset;
    Some((seconds.checked_mul(1_000_000_000)?, offset as i32))
}

fn numbers<const N: usize>(text: &str, separator: char) -> Option<[i64; N]> {
    let numbers = text.split(separator).map(|part| part.parse::<u16>().ok().map(i64::from));
    numbers.collect::<Option<Vec<_>>>()?.try_into().ok()
}

/// The first of a month, in days since 1970. Years start in March here, which puts the leap day last.
fn first_of(year: i64, month: i64) -> i64 {
    let (year, month) = if month < 3 { (year - 1, month + 9) } else { (year, month - 3) };
    year * 365 + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 - 719_468
}
