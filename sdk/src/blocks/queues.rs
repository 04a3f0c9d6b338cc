//! Queues of a fixed capacity. After a swap to a smaller one, the items beyond it are kept.

use std::collections::VecDeque;

use crate::State;

macro_rules! queue {
    ($(#[$doc:meta])* $name:ident, $pop:ident, $peek:ident) => {
        $(#[$doc])*
        #[derive(Clone, Debug, Default, State)]
        pub struct $name<T: Default, const N: usize> {
            item: VecDeque<T>,
        }

        impl<T: Default, const N: usize> $name<T, N> {
            /// Loads an item. Returns false, and drops it, if there is no room.
            #[must_use = "the item is dropped when there is no room"]
            pub fn push(&mut self, item: T) -> bool {
                let has_room = !self.is_full();
                if has_room {
                    self.item.push_back(item);
                }
                has_room
            }

            /// Unloads the next item.
            pub fn pop(&mut self) -> Option<T> {
                self.item.$pop()
            }

            /// The item that `pop` would return.
            pub fn peek(&self) -> Option<&T> {
                self.item.$peek()
            }

            /// The items, oldest first.
            pub fn iter(&self) -> impl Iterator<Item = &T> {
                self.item.iter()
            }

            /// How many items there are.
            pub fn len(&self) -> usize {
                self.item.len()
            }

            /// There is nothing to unload.
            pub fn is_empty(&self) -> bool {
                self.item.is_empty()
            }

            /// There is no room to load.
            pub fn is_full(&self) -> bool {
                self.item.len() >= N
            }

            /// Drops every item.
            pub fn reset(&mut self) {
                self.item.clear();
            }
        }
    };
}

queue!(
    /// First in, first out, for up to `N` items.
    ///
    /// ```
    /// # use bumpless_sdk::prelude::*;
    /// let mut orders = Fifo::<u32, 2>::default();
    /// assert_eq!([7, 8, 9].map(|order| orders.push(order)), [true, true, false]);
    /// assert_eq!(orders.pop(), Some(7));
    /// ```
    Fifo, pop_front, front
);

queue!(
    /// Last in, first out, for up to `N` items.
    ///
    /// ```
    /// # use bumpless_sdk::prelude::*;
    /// let mut pallets = Lifo::<u32, 2>::default();
    /// assert_eq!([7, 8, 9].map(|pallet| pallets.push(pallet)), [true, true, false]);
    /// assert_eq!(pallets.pop(), Some(8));
    /// ```
    Lifo, pop_back, back
);
