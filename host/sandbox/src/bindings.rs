//! Version 1.0.0 of the contract, and its translation to the host's own types.

use bumpless_model::Kind;
use bumpless_model::plugin::{Field, Image, Level, Manifest, Port, Tick, Value};
use wasmtime::component::{ComponentType, Lift, Lower, WasmList};

pub(crate) use generated::bumpless::plugin::log::Level as WitLevel;
pub(crate) use generated::exports::bumpless::plugin::logic as wit;

pub(crate) const LOGIC: &str = "bumpless:plugin/logic@1.0.0";
pub(crate) const TYPES: &str = "bumpless:plugin/types@1.0.0";
pub(crate) const OUTPUTS: &str = "bumpless:plugin/outputs@1.0.0";
pub(crate) const LOG: &str = "bumpless:plugin/log@1.0.0";
pub(crate) const FILES: &str = "bumpless:plugin/files@1.0.0";

#[allow(unreachable_pub, unsafe_code)]
mod generated {
    wasmtime::component::bindgen!({ path: "../../wit/1.0.0", world: "plugin" });
}

/// An image in the plugin's memory, which is read without a copy of its own.
#[derive(ComponentType, Lift)]
#[component(record)]
pub(crate) struct GuestImage {
    pub(crate) values: WasmList<f64>,
    pub(crate) quality: WasmList<u8>,
}

/// An image on its way to the plugin. It is kept between calls, so that none allocates.
#[derive(Clone, Default, ComponentType, Lower)]
#[component(record)]
pub(crate) struct HostImage {
    values: Vec<f64>,
    quality: Vec<u8>,
}

impl HostImage {
    pub(crate) fn fill(&mut self, image: &Image) {
        self.values.clone_from(&image.values);
        self.quality.clone_from(&image.quality);
    }
}

pub(crate) fn tick(tick: &Tick) -> wit::Tick {
    let Tick { elapsed_ns, held_ns, utc_ns, utc_offset_s, standard_offset_s, clock_trusted, first } = *tick;
    wit::Tick { elapsed_ns, held_ns, utc_ns, utc_offset_s, standard_offset_s, clock_trusted, first }
}

pub(crate) fn level(level: WitLevel) -> Level {
    match level {
        WitLevel::Debug => Level::Debug,
        WitLevel::Info => Level::Info,
        WitLevel::Warn => Level::Warn,
        WitLevel::Error => Level::Error,
    }
}

pub(crate) fn manifest(manifest: wit::Manifest) -> Manifest {
    Manifest {
        name: manifest.name,
        version: manifest.version,
        description: manifest.description,
        inputs: manifest.inputs.into_iter().map(port).collect(),
        outputs: manifest.outputs.into_iter().map(port).collect(),
    }
}

fn port(port: wit::Port) -> Port {
    let wit::Port { name, kind, unit, description, range, default, optional, states, takes_bad } = port;
    let kind = match kind {
        wit::Kind::Boolean => Kind::Bool,
        wit::Kind::Integer => Kind::Int,
        wit::Kind::Real => Kind::Real,
        wit::Kind::Duration => Kind::Duration,
    };
    Port { name, kind, unit, description, range, default, optional, states, takes_bad }
}

pub(crate) fn field_from_guest(field: wit::Field) -> Field {
    let value = match field.value {
        wit::Value::Boolean(value) => Value::Bool(value),
        wit::Value::Integer(value) => Value::Int(value),
        wit::Value::Real(value) => Value::Real(value),
        wit::Value::Duration(value) => Value::Duration(value),
        wit::Value::Text(value) => Value::Text(value),
        wit::Value::Bytes(value) => Value::Bytes(value),
    };
    Field { name: field.name, value, retained: field.retained }
}

pub(crate) fn field_for_guest(field: &Field) -> wit::Field {
    let value = match &field.value {
        Value::Bool(value) => wit::Value::Boolean(*value),
        Value::Int(value) => wit::Value::Integer(*value),
        Value::Real(value) => wit::Value::Real(*value),
        Value::Duration(value) => wit::Value::Duration(*value),
        Value::Text(value) => wit::Value::Text(value.clone()),
        Value::Bytes(value) => wit::Value::Bytes(value.clone()),
    };
    wit::Field { name: field.name.clone(), value, retained: field.retained }
}
