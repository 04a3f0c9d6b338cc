//! What the typed readers need to take a cell of a signal list.

use bumpless_model::Kind;
use bumpless_sheet::{Cell, Doubt};

use super::{Item, Node, Value};

impl<'a> Item<'a> {
    pub(super) fn is_cell(&self) -> bool {
        matches!(self.node.value, Value::Cell(_))
    }

    /// Reports a doubt, and then gives `None`. `Some(None)` is for a cell that is plainly something else.
    pub(crate) fn sure<T>(&self, reading: Result<T, Doubt>) -> Option<Option<T>> {
        match reading {
            Ok(value) => Some(Some(value)),
            Err(Doubt::Other) => Some(None),
            Err(Doubt::Unsure { cause, remedy }) => {
                self.error(format!("{} in the column `{}` {cause}", self.node.value.describe(), self.key), remedy)
            }
        }
    }

    /// The value as station.toml would have it, if it is a cell and can be one of this kind.
    pub(super) fn settled(&self, kind: Kind) -> Option<&'a Value> {
        let Value::Cell(cell) = &self.node.value else { return Some(&self.node.value) };
        let number = |number: f64| if number == 0.0 { Value::Integer(0) } else { Value::Float(number) };
        let reading = match kind {
            Kind::Bool => cell.bool().map(Value::Bool),
            Kind::Int => cell.whole().map(Value::Integer),
            Kind::Duration if cell.number() == Err(Doubt::Other) => cell.with_plain_numbers().map(Value::Text),
            Kind::Real | Kind::Duration => cell.number().map(number),
        };
        Some(self.sure(reading)?.map_or(&self.node.value, |value| self.node.means(value)))
    }

    /// A cell as a list.
    pub(super) fn parts(&self, cell: &Cell) -> &'a Value {
        let parts = self.sure(cell.parts()).flatten().unwrap_or_default();
        let nodes = parts.into_iter().map(|part| Node::new(self.place().clone(), Value::Cell(part)));
        self.node.means(Value::List(nodes.collect()))
    }
}
