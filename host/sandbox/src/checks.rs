//! Nothing that a plugin returns is believed unchecked.

use std::collections::HashSet;

use bumpless_model::plugin::{Field, Image, Manifest, Port};
use bumpless_model::{Fault, Kind, Quality, text};

const MAX_PORTS: usize = 4096;
const MAX_FIELDS: usize = 10_000;
const MAX_LABEL_BYTES: usize = 128;
const MAX_DESCRIPTION_BYTES: usize = 2048;

pub(crate) fn manifest(manifest: &Manifest) -> Result<(), String> {
    length("the name", &manifest.name, MAX_LABEL_BYTES)?;
    length("the version", &manifest.version, MAX_LABEL_BYTES)?;
    length("the description", &manifest.description, MAX_DESCRIPTION_BYTES)?;
    for (side, ports) in [("input", &manifest.inputs), ("output", &manifest.outputs)] {
        if ports.len() > MAX_PORTS {
            return Err(format!("it has {} {side}s, and the limit is {MAX_PORTS}", ports.len()));
        }
        let mut names = HashSet::new();
        for each in ports {
            let unique = if names.insert(&each.name) { Ok(()) } else { Err("two ports have this name".to_owned()) };
            unique
                .and_then(|()| port(each))
                .map_err(|cause| format!("{side} `{}`: {cause}", text::shortened(&each.name, 64)))?;
        }
    }
    Ok(())
}

fn port(port: &Port) -> Result<(), String> {
    length("the unit", &port.unit, MAX_LABEL_BYTES)?;
    length("the description", &port.description, MAX_DESCRIPTION_BYTES)?;
    port.states.iter().try_for_each(|state| length("a state's name", state, MAX_LABEL_BYTES))?;
    let cause = if !text::is_name(&port.name) {
        "a name starts with a letter, and holds only letters, digits, `_`, `-` and `.`"
    } else if !port.states.is_empty() && port.kind != Kind::Int {
        "only an integer can have named states"
    } else if port.range.is_some_and(|(min, max)| !(min.is_finite() && max.is_finite() && min <= max)) {
        "its range is empty or not finite"
    } else if port.default.is_some_and(|value| !port.kind.holds(value) || !port.limits().contains(value)) {
        "its default does not fit its type or its range"
    } else {
        return Ok(());
    };
    Err(cause.to_owned())
}

fn length(what: &str, text: &str, limit: usize) -> Result<(), String> {
    if text.len() > limit { Err(format!("{what} is longer than {limit} bytes")) } else { Ok(()) }
}

pub(crate) fn outputs(ports: &[Port], image: &Image) -> Result<(), Fault> {
    for ((port, &value), &quality) in ports.iter().zip(&image.values).zip(&image.quality) {
        if !port.kind.holds(value) && Quality::from_plugin(quality).is_good() {
            return Err(Fault::OutputValue { port: port.name.clone(), kind: port.kind, value });
        }
    }
    Ok(())
}

pub(crate) fn state(fields: &[Field]) -> Result<(), Fault> {
    if fields.len() > MAX_FIELDS {
        return Err(Fault::Contract(format!("its state has more than {MAX_FIELDS} fields")));
    }
    let mut names = HashSet::with_capacity(fields.len());
    match fields.iter().find(|field| field.name.len() > 256 || !names.insert(&field.name)) {
        Some(field) => {
            let name = text::shortened(&field.name, 64);
            Err(Fault::Contract(format!("the name of the state field `{name}` is used twice, or is too long")))
        }
        None => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn level() -> Port {
        Port {
            name: "level".into(),
            kind: Kind::Real,
            unit: String::new(),
            description: String::new(),
            range: Some((0.0, 5.0)),
            default: Some(1.0),
            optional: false,
            states: Vec::new(),
            takes_bad: false,
        }
    }

    fn verdict(inputs: Vec<Port>) -> String {
        manifest(&Manifest { inputs, ..Manifest::default() }).err().unwrap_or_default()
    }

    #[test]
    fn a_manifest_that_makes_no_sense_is_refused() {
        assert_eq!(verdict(vec![level()]), "");
        assert!(verdict(vec![level(), level()]).contains("two ports"));
        assert!(verdict(vec![Port { name: "a\x1b[2J".into(), ..level() }]).contains("starts with a letter"));
        assert!(verdict(vec![Port { range: Some((f64::NAN, 1.0)), ..level() }]).contains("range"));
        assert!(verdict(vec![Port { default: Some(6.0), ..level() }]).contains("default"));
        assert!(verdict(vec![Port { states: vec!["on".into()], ..level() }]).contains("integer"));
        assert!(verdict(vec![Port { unit: "m".repeat(200), ..level() }]).contains("unit"));
    }

    #[test]
    fn nan_is_a_fault_unless_the_plugin_marks_it_bad() {
        assert!(outputs(&[level()], &Image { values: vec![f64::NAN], quality: vec![0] }).is_err());
        assert!(outputs(&[level()], &Image { values: vec![f64::NAN], quality: vec![1] }).is_ok());
    }
}
