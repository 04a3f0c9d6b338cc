use super::{Field, State, Value, push_name, push_number};

/// Offers earlier fields in [`State::restore`].
pub struct Restorer {
    fields: Vec<(Field, bool)>,
    path: String,
    /// Fields mostly come back in the order they were saved, so each search starts after the last hit.
    cursor: usize,
    taken: usize,
}

impl Restorer {
    pub(super) fn new(fields: Vec<Field>) -> Self {
        Self {
            fields: fields.into_iter().map(|field| (field, false)).collect(),
            path: String::new(),
            cursor: 0,
            taken: 0,
        }
    }

    pub(super) fn used(self) -> Vec<String> {
        self.fields.into_iter().filter(|(_, used)| *used).map(|(field, _)| field.name).collect()
    }

    /// Sets `target` from the value at the current path, if there is one and `convert` accepts it.
    pub fn take<T>(&mut self, target: &mut T, convert: impl FnOnce(&Value) -> Option<T>) {
        let mut order = (self.cursor..self.fields.len()).chain(0..self.cursor);
        let Some(index) = order.find(|&index| self.fields[index].0.name == self.path) else { return };
        self.cursor = index + 1;
        let (field, used) = &mut self.fields[index];
        if let Some(value) = convert(&field.value) {
            *target = value;
            *used = true;
            self.taken += 1;
        }
    }

    /// Restores a named part. If nothing has that name, the first of the old names that exists serves.
    pub fn field<T: State>(&mut self, name: &str, was: &[&str], value: &mut T) {
        let length = self.path.len();
        let mut names = [name].into_iter().chain(was.iter().copied());
        let name = if was.is_empty() { name } else { names.find(|name| self.holds(name)).unwrap_or(name) };
        push_name(&mut self.path, name);
        value.restore(self);
        self.path.truncate(length);
    }

    /// Restores numbered parts.
    pub fn elements<'a, T: State + 'a>(&mut self, elements: impl IntoIterator<Item = &'a mut T>) {
        let length = self.path.len();
        for (index, element) in elements.into_iter().enumerate() {
            push_number(&mut self.path, index + 1);
            element.restore(self);
            self.path.truncate(length);
        }
    }

    /// Restores a named part that had to be made up first. Gives `None` if nothing saved there fits it.
    pub(super) fn fresh<T: State + Default>(&mut self, name: &str) -> Option<T> {
        let length = self.path.len();
        push_name(&mut self.path, name);
        self.fresh_at_path(length)
    }

    /// As `fresh`, for a numbered part.
    pub(super) fn fresh_element<T: State + Default>(&mut self, number: usize) -> Option<T> {
        let length = self.path.len();
        push_number(&mut self.path, number);
        self.fresh_at_path(length)
    }

    fn fresh_at_path<T: State + Default>(&mut self, parent_length: usize) -> Option<T> {
        let (mut value, taken) = (T::default(), self.taken);
        value.restore(self);
        self.path.truncate(parent_length);
        (self.taken > taken || super::save(&value).is_empty()).then_some(value)
    }

    /// Whether anything was saved as this part, or inside it.
    fn holds(&self, name: &str) -> bool {
        let mut path = self.path.clone();
        push_name(&mut path, name);
        let first_element = super::numbered(&path, 1);
        let is_within = |field: &str, path: &str| {
            field.strip_prefix(path).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
        };
        self.fields.iter().any(|(field, _)| {
            is_within(&field.name, &path)
                || is_within(&field.name, &first_element)
                || is_within(&field.name, &super::numbered(&first_element, 1))
        })
    }
}
