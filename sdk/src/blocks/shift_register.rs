use super::RTrig;
use crate::State;

/// A shift register of `N` places, such as one that tracks parts along a conveyor.
///
/// ```
/// # use bumpless_sdk::prelude::*;
/// let mut rejects = ShiftRegister::<bool, 2>::default();
/// rejects.update(true, true);
/// rejects.update(false, false);
/// rejects.update(true, false);
/// assert_eq!(rejects.places(), &[false, true]);
/// assert!(rejects.shift(false));
/// ```
#[derive(Clone, Copy, Debug, State)]
pub struct ShiftRegister<T, const N: usize> {
    clock: RTrig,
    place: [T; N],
}

impl<T: Default, const N: usize> Default for ShiftRegister<T, N> {
    fn default() -> Self {
        Self { clock: RTrig::default(), place: std::array::from_fn(|_| T::default()) }
    }
}

impl<T: Default, const N: usize> ShiftRegister<T, N> {
    /// Shifts when `clock` rises, and then returns what left the last place.
    pub fn update(&mut self, clock: bool, input: T) -> Option<T> {
        self.clock.update(clock).then(|| self.shift(input))
    }

    /// Puts `input` in place 0, moves the rest up, and returns what left the last place.
    pub fn shift(&mut self, input: T) -> T {
        self.place.iter_mut().fold(input, |carried, place| std::mem::replace(place, carried))
    }

    /// Takes `input` in at the last place, moves the rest down, and returns what left place 0.
    pub fn shift_back(&mut self, input: T) -> T {
        self.place.iter_mut().rfold(input, |carried, place| std::mem::replace(place, carried))
    }

    /// All the places, from 0.
    pub fn places(&self) -> &[T; N] {
        &self.place
    }

    /// Empties every place.
    pub fn reset(&mut self) {
        self.place.fill_with(T::default);
    }
}
