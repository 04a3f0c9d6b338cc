//! A frequency converter with the registers of an EURA E800, and a four-pole motor under a steady load.
//! The scales of all but the power, and what each fault code stands for, are this simulation's own.

use std::io;
use std::time::Duration;

use bumpless_config::modbus::Table;

use crate::{Device, Field, Process, Simulation};

const RATED_HZ: f64 = 50.0;
const RAMP_HZ_PER_S: f64 = 20.0;
const COAST_HZ_PER_S: f64 = 40.0;
const RPM_PER_HZ: f64 = 29.0;
const AIR_C: f64 = 25.0;
const HEAT_SINK_LAG_S: f64 = 8.0;
const TRIP_C: f64 = 100.0;
const JAMMED: u16 = 0x0E;
const OVERHEATED: u16 = 0x0F;

pub(crate) fn start() -> io::Result<Simulation> {
    let mut field = Field::new(Drive::new());
    field.modbus_rtu("main", "links.bus", 1, 9600, Converter)?;
    field.switch("jam", ["The load jams", "Die Last blockiert", "Teret se zaglavljuje"], |drive| &mut drive.is_jammed);
    field.switch("fan_failure", ["The fan fails", "Der Lüfter fällt aus", "Kvar ventilatora"], |drive| {
        &mut drive.has_no_fan
    });
    let label = ["The cable is cut", "Das Kabel ist getrennt", "Kabel je prekinut"];
    field.switch("cable_cut", label, |drive| &mut drive.is_cut_off);
    field.gauge("speed", ["Shaft speed", "Drehzahl der Welle", "Brzina vratila"], "rpm", Drive::speed);
    field.start()
}

#[derive(Default)]
struct Drive {
    /// Negative in reverse.
    frequency: f64,
    /// In hundredths of a hertz.
    target: u16,
    is_on: bool,
    is_reversed: bool,
    fault: Option<u16>,
    heat_sink: f64,
    is_jammed: bool,
    has_no_fan: bool,
    is_cut_off: bool,
    news: Vec<String>,
}

impl Drive {
    fn new() -> Self {
        Self { heat_sink: AIR_C, ..Self::default() }
    }

    fn speed(&self) -> f64 {
        self.frequency * RPM_PER_HZ
    }

    /// The part of its rated frequency that it puts out. After a trip the motor coasts, unfed.
    fn output(&self) -> f64 {
        if self.fault.is_some() { 0.0 } else { self.frequency.abs() / RATED_HZ }
    }

    /// The part of the motor's rated torque.
    fn load(&self) -> f64 {
        if self.output() > 0.0 { 0.4 + 0.5 * self.output() } else { 0.0 }
    }

    fn status(&self) -> u16 {
        match self.fault {
            Some(code) => code,
            None if self.frequency != 0.0 => 1 + u16::from(self.frequency < 0.0),
            None if self.is_on => 1 + u16::from(self.is_reversed),
            None => 0,
        }
    }

    fn cause(&self) -> Option<u16> {
        self.is_jammed.then_some(JAMMED).or((self.heat_sink >= TRIP_C).then_some(OVERHEATED))
    }

    fn command(&mut self, code: u16) -> Option<()> {
        let meaning = match code {
            1 => "forward",
            2 => "reverse",
            3 => "stop",
            8 => "run",
            9 => "reset",
            _ => return None,
        };
        self.news.push(format!("The converter got command {code}: {meaning}"));
        match code {
            1 | 2 => (self.is_on, self.is_reversed) = (self.fault.is_none(), code == 2),
            8 => self.is_on = self.fault.is_none(),
            9 => self.fault = self.fault.and(self.cause()),
            _ => self.is_on = false,
        }
        Some(())
    }
}

impl Process for Drive {
    fn advance(&mut self, step: Duration) {
        if let Some(code) = self.cause().filter(|_| self.is_on) {
            (self.fault, self.is_on) = (Some(code), false);
            self.news.push(format!("The converter has tripped with code {code}"));
        }
        let size = if self.is_on { f64::from(self.target) / 100.0 } else { 0.0 };
        let goal = if self.is_reversed { 0.0 - size } else { size };
        let reach = step.as_secs_f64() * if self.fault.is_some() { COAST_HZ_PER_S } else { RAMP_HZ_PER_S };
        self.frequency = goal.clamp(self.frequency - reach, self.frequency + reach);
        let settled = AIR_C + self.load() * if self.has_no_fan { 130.0 } else { 30.0 };
        self.heat_sink += (settled - self.heat_sink) * (1.0 - (-step.as_secs_f64() / HEAT_SINK_LAG_S).exp());
    }

    fn summary(&self) -> String {
        let state = ["standing", "forward", "reverse"].get(usize::from(self.status())).unwrap_or(&"tripped");
        format!("{state:8} {:5.1} Hz {:5.0} rpm   heat sink {:3.0} °C", self.frequency, self.speed(), self.heat_sink)
    }

    fn news(&mut self) -> Vec<String> {
        std::mem::take(&mut self.news)
    }
}

struct Converter;

impl Device<Drive> for Converter {
    fn read(&self, drive: &Drive, table: Table, address: u16) -> Option<u16> {
        let (output, load) = (drive.output(), drive.load());
        let value = match address {
            _ if table != Table::HoldingRegister => return None,
            0x010D => drive.target.into(),
            0x1000 => output * RATED_HZ * 100.0,
            0x1001 => output * 400.0,
            0x1002 => load * 68.0,
            0x1005 => drive.status().into(),
            0x1006 => load * 100.0,
            0x1007 => drive.heat_sink,
            0x1017 => output * RATED_HZ * RPM_PER_HZ,
            0x1018 => output * load * 30.0,
            _ => return None,
        };
        Some(value.round() as u16)
    }

    fn write(&self, drive: &mut Drive, table: Table, address: u16, value: u16) -> Option<()> {
        match (table, address) {
            (Table::HoldingRegister, 0x2000) => drive.command(value),
            (Table::HoldingRegister, 0x010D) => {
                drive.target = value;
                drive.news.push(format!("The converter got the target {} Hz", f64::from(value) / 100.0));
                Some(())
            }
            _ => None,
        }
    }

    fn answers(&self, drive: &Drive) -> bool {
        !drive.is_cut_off
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(drive: &mut Drive, seconds: u64) -> (u16, f64) {
        (0..seconds * 4).for_each(|_| drive.advance(Duration::from_millis(250)));
        (drive.status(), drive.frequency)
    }

    #[test]
    fn a_reversal_ramps_through_standstill_and_the_status_follows_the_shaft() {
        let mut drive = Drive { target: 3000, ..Drive::new() };
        drive.command(1);
        assert_eq!([after(&mut drive, 1), after(&mut drive, 1)], [(1, 20.0), (1, 30.0)]);
        drive.command(2);
        assert_eq!([after(&mut drive, 1), after(&mut drive, 2)], [(1, 10.0), (2, -30.0)]);
        drive.command(3);
        assert_eq!(after(&mut drive, 2), (0, 0.0));
    }

    #[test]
    fn a_trip_is_reset_only_once_its_cause_is_gone_and_that_starts_nothing() {
        let mut drive = Drive { target: 3000, is_jammed: true, ..Drive::new() };
        drive.command(1);
        assert_eq!(after(&mut drive, 1), (JAMMED, 0.0));
        drive.command(9);
        drive.is_jammed = false;
        drive.command(1);
        assert_eq!(after(&mut drive, 1), (JAMMED, 0.0));
        drive.command(9);
        assert_eq!(after(&mut drive, 1), (0, 0.0));
    }
}
