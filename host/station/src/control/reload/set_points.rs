//! A reload never changes what an operator has set or forced without saying so.

use anyhow::{Result, ensure};
use bumpless_config::Plan;

use crate::control::Control;

impl Control {
    /// Refuses where the operator can mend the value first, and otherwise returns a note for each that is lost.
    pub(super) fn check_set_points(&self, plan: &Plan) -> Result<Vec<String>> {
        let (view, mut notes) = (self.shared.hub.view(), Vec::new());
        for tag in plan.tags.iter() {
            let Some(before) = view.tags().get(tag.id).filter(|before| *before != tag) else { continue };
            let (name, converts) = (&tag.name, before.kind.converts_to(tag.kind));
            let fits = |value| converts && tag.kind.holds(value) && tag.range.contains(value);
            let wanted = || format!("would have to be of type {} and {}", tag.kind, tag.range.describe(tag.kind));
            if let Some((_, force)) = view.forces().find(|(forced, _)| *forced == tag.id) {
                let is_safe = converts && tag.failsafe.value() == Some(force.value);
                let value = before.format(force.value);
                ensure!(
                    fits(force.value) || is_safe,
                    "nothing was changed: `{name}` is forced to {value}, and {}; unforce it first",
                    wanted()
                );
            }
            let Some(value) = view.set_point(tag.id).filter(|_| before.writable && !before.pulse) else { continue };
            let shown = before.format(value);
            if tag.writable && converts && !tag.pulse {
                ensure!(fits(value), "nothing was changed: `{name}` is set to {shown}, and {}; set it first", wanted());
            } else {
                notes.push(format!("`{name}` loses the value {shown} that an operator gave it"));
            }
        }
        Ok(notes)
    }

    /// Makes the store agree with each retained tag that is redefined, so that no older value returns at a restart.
    pub(super) fn store_set_points(&self, old: &Plan) {
        let view = self.shared.hub.view();
        let values =
            self.plan.tags.iter().filter(|tag| tag.retain && old.tags.get(tag.id).is_some_and(|before| before != *tag));
        let writes = self.shared.gate.retain(values.map(|tag| (&**tag, view.set_point(tag.id))));
        if !writes.is_empty() {
            self.store(writes, Vec::new());
        }
    }
}
