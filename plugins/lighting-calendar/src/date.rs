//! Calendar arithmetic. Days count from 1 January 1970, and times are seconds.

pub(crate) const HOUR: i64 = 3600;
pub(crate) const DAY: i64 = 24 * HOUR;

fn new_year(year: i64) -> i64 {
    let past = year - 1;
    past * 365 + past / 4 - past / 100 + past / 400 - 719_162
}

fn year_of(day: i64) -> i64 {
    // At most a day or two out, so one correction is enough.
    let guess = 1970 + (day * 400).div_euclid(146_097);
    guess - i64::from(day < new_year(guess)) + i64::from(day >= new_year(guess + 1))
}

fn days_since_monday(day: i64) -> i64 {
    (day + 3).rem_euclid(7)
}

/// From 1 to 53. A week belongs to the year that has its Thursday.
pub(crate) fn iso_week(day: i64) -> usize {
    let thursday = day - days_since_monday(day) + 3;
    ((thursday - new_year(year_of(thursday))) / 7 + 1) as usize
}

/// Whether a time of day lies in a span that may cross midnight, widened by `margin` at each end.
/// Equal ends make an empty span.
pub(crate) fn is_between(time: i64, on: i64, off: i64, margin: i64) -> bool {
    let length = if off < on { off - on + DAY } else { off - on };
    length > 0 && (time - on + margin).rem_euclid(DAY) < length + 2 * margin
}

#[cfg(test)]
mod tests {
    use jiff::Timestamp;
    use jiff::tz::TimeZone;

    use super::*;

    #[test]
    fn iso_weeks_agree_with_jiff_from_1960_to_2110() {
        for day in -3650..51_200 {
            let date = TimeZone::UTC.to_datetime(Timestamp::from_second(day * DAY).unwrap()).date();
            assert_eq!(iso_week(day), date.iso_week_date().week() as usize, "{date}");
        }
    }
}
