use super::{Field, State, Value, push_name, push_number};

/// Collects fields in [`State::save`].
#[derive(Default)]
pub struct Saver {
    pub(super) fields: Vec<Field>,
    path: String,
    retained: bool,
}

impl Saver {
    /// Writes the value at the current path.
    pub fn put(&mut self, value: Value) {
        self.fields.push(Field { name: self.path.clone(), value, retained: self.retained });
    }

    /// Writes a named part. With no `retain` it is retained if its parent is.
    pub fn field<T: State>(&mut self, name: &str, retain: Option<bool>, value: &T) {
        let (length, retained) = (self.path.len(), self.retained);
        push_name(&mut self.path, name);
        self.retained = retain.unwrap_or(retained);
        value.save(self);
        self.path.truncate(length);
        self.retained = retained;
    }

    /// Writes numbered parts.
    pub fn elements<'a, T: State + 'a>(&mut self, elements: impl IntoIterator<Item = &'a T>) {
        let length = self.path.len();
        for (index, element) in elements.into_iter().enumerate() {
            push_number(&mut self.path, index + 1);
            element.save(self);
            self.path.truncate(length);
        }
    }
}
