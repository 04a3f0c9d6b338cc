use std::fmt;

use bumpless_model::Utc;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;

/// A CP56Time2a, as its octets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Time(pub [u8; Self::SIZE]);

impl Time {
    pub(super) const SIZE: usize = 7;
    /// The first moment that it can hold, marked invalid.
    pub(super) const INVALID: Self = Self([0, 0, 0x80, 0, 6 << 5 | 1, 1, 0]);

    /// A moment on the clock of a zone. One outside the years 2000 to 2099 is invalid.
    pub fn new(time: Utc, zone: &TimeZone, is_valid: bool) -> Self {
        let offset = zone.to_offset_info(time.timestamp());
        let civil = offset.offset().to_datetime(time.timestamp());
        if !(2000..2100).contains(&civil.year()) {
            return Self::INVALID;
        }
        let [low, high] = (civil.second() as u16 * 1000 + civil.millisecond() as u16).to_le_bytes();
        Self([
            low,
            high,
            civil.minute() as u8 | u8::from(!is_valid) << 7,
            civil.hour() as u8 | u8::from(offset.dst().is_dst()) << 7,
            civil.day() as u8 | (civil.weekday().to_monday_one_offset() as u8) << 5,
            civil.month() as u8,
            (civil.year() - 2000) as u8,
        ])
    }

    /// Whether its sender vouches for it.
    pub fn is_valid(self) -> bool {
        self.0[2] & 0x80 == 0
    }

    /// Whether its sender was on summer time.
    pub fn is_summer(self) -> bool {
        self.0[3] & 0x80 != 0
    }

    /// The moment, valid or not, if there is such a date. The summer bit decides in the hour that comes twice.
    pub fn to_utc(self, zone: &TimeZone) -> Option<Utc> {
        let moment = zone.to_ambiguous_timestamp(self.civil()?);
        if self.is_summer() { moment.earlier() } else { moment.later() }.ok().map(Utc::from)
    }

    /// What its sender's clock read, if there is such a date.
    pub fn civil(self) -> Option<DateTime> {
        let [low, high, minute, hour, day, month, year] = self.0;
        let milliseconds = i32::from(u16::from_le_bytes([low, high]));
        let [minute, hour, day, month] = [minute & 0x3F, hour & 0x1F, day & 0x1F, month & 0x0F].map(|part| part as i8);
        let (second, nanosecond) = ((milliseconds / 1000) as i8, milliseconds % 1000 * 1_000_000);
        DateTime::new(2000 + i16::from(year & 0x7F), month, day, hour, minute, second, nanosecond).ok()
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.civil() {
            Some(civil) => write!(f, "{civil:.3}")?,
            None => f.write_str("an impossible time")?,
        }
        let remarks = [(self.is_summer(), " (summer)"), (!self.is_valid(), " (invalid)")];
        remarks.iter().filter(|(holds, _)| *holds).try_for_each(|(_, remark)| f.write_str(remark))
    }
}
