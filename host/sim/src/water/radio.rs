//! One radio channel that several modems share. It is slow, only one can speak at a time, and it can fade.

use std::time::Duration;

/// 4800 baud, with a start bit and a stop bit.
const BYTE_ON_AIR: Duration = Duration::from_micros(10_000_000 / 4800);
const KEY_UP: Duration = Duration::from_millis(20);

struct Burst {
    sender: usize,
    bytes: Vec<u8>,
    /// The air time that it still needs.
    left: Duration,
    is_spoilt: bool,
}

pub(super) struct Radio {
    pub(super) has_faded: bool,
    on_air: Vec<Burst>,
    /// What each modem has yet to pass to its station.
    heard: Vec<Vec<u8>>,
}

impl Radio {
    pub(super) fn new(modems: usize) -> Self {
        Self { has_faded: false, on_air: Vec::new(), heard: vec![Vec::new(); modems] }
    }

    /// Sends what a modem's station has written, and gives what that modem has heard.
    pub(super) fn exchange(&mut self, modem: usize, written: &[u8]) -> Vec<u8> {
        let air_time = BYTE_ON_AIR * written.len() as u32;
        if let Some(burst) = self.on_air.iter_mut().find(|burst| burst.sender == modem) {
            burst.bytes.extend(written);
            burst.left += air_time;
        } else if !written.is_empty() {
            self.on_air.push(Burst { sender: modem, bytes: written.into(), left: KEY_UP + air_time, is_spoilt: false });
        }
        std::mem::take(&mut self.heard[modem])
    }

    pub(super) fn advance(&mut self, step: Duration) {
        let is_jammed = self.has_faded || self.on_air.len() > 1;
        for burst in &mut self.on_air {
            burst.is_spoilt |= is_jammed;
            burst.left = burst.left.saturating_sub(step);
        }
        for burst in self.on_air.extract_if(.., |burst| burst.left.is_zero()).filter(|burst| !burst.is_spoilt) {
            let others = self.heard.iter_mut().enumerate().filter(|(modem, _)| *modem != burst.sender);
            others.for_each(|(_, heard)| heard.extend(&burst.bytes));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SILENCE: [[u8; 0]; 3] = [[]; 3];

    fn heard_after(radio: &mut Radio, millis: u64) -> [Vec<u8>; 3] {
        radio.advance(Duration::from_millis(millis));
        [0, 1, 2].map(|modem| radio.exchange(modem, &[]))
    }

    #[test]
    fn all_others_hear_a_burst_once_its_air_time_has_passed() {
        let mut radio = Radio::new(3);
        radio.exchange(1, &[7; 48]);
        assert_eq!(heard_after(&mut radio, 119), SILENCE);
        assert_eq!(heard_after(&mut radio, 1), [vec![7; 48], vec![], vec![7; 48]]);
    }

    #[test]
    fn a_collision_or_a_moment_s_fade_loses_a_burst() {
        let mut radio = Radio::new(3);
        radio.exchange(0, &[1]);
        radio.exchange(1, &[2]);
        assert_eq!(heard_after(&mut radio, 100), SILENCE);
        radio.exchange(0, &[3]);
        radio.has_faded = true;
        radio.advance(Duration::from_millis(1));
        radio.has_faded = false;
        assert_eq!(heard_after(&mut radio, 100), SILENCE);
        radio.exchange(0, &[4]);
        assert_eq!(heard_after(&mut radio, 100)[2], [4]);
    }
}
