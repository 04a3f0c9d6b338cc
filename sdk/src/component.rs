//! Joins a `Logic` to the WIT world.

use std::any::Any;
use std::cell::RefCell;
use std::marker::PhantomData;
use std::time::Duration;

use bindings::bumpless::plugin::{files, log, outputs};
use bindings::exports::bumpless::plugin::logic as wit;

use crate::ports::{self, Image, Kind, Port, Reader};
use crate::state::{self, Field, Value};
use crate::{Logic, Ports, Setup, State, Tick};

#[allow(unsafe_code, unreachable_pub, missing_docs)]
pub mod bindings {
    wit_bindgen::generate!({
        path: "../wit/1.0.0",
        world: "plugin",
        pub_export_macro: true,
        export_macro_name: "export_component",
    });
}

pub trait Package {
    type Logic: Logic;
    const NAME: &'static str;
    const VERSION: &'static str;
}

pub struct Component<P>(PhantomData<P>);

struct Instance<L> {
    logic: L,
    outputs: wit::Image,
}

thread_local! {
    // A static cannot be generic, hence `Any`.
    static INSTANCE: RefCell<Option<Box<dyn Any>>> = const { RefCell::new(None) };
}

fn report_panics() {
    std::panic::set_hook(Box::new(|panic| {
        let message = panic.payload_as_str().unwrap_or("no message");
        match panic.location() {
            Some(place) => log::panic(&format!("{message} ({}:{})", place.file(), place.line())),
            None => log::panic(message),
        }
    }));
}

fn with_instance<L: Logic, R>(call: impl FnOnce(&mut Instance<L>) -> R) -> R {
    INSTANCE.with_borrow_mut(|instance| {
        call(instance.as_mut().and_then(|instance| instance.downcast_mut()).expect("the host calls `init` first"))
    })
}

impl<P: Package> wit::Guest for Component<P> {
    fn describe() -> wit::Manifest {
        report_panics();
        wit::Manifest {
            name: P::NAME.into(),
            version: P::VERSION.into(),
            description: P::Logic::DESCRIPTION.into(),
            inputs: ports::describe::<<P::Logic as Logic>::Inputs>().into_iter().map(port).collect(),
            outputs: ports::describe::<<P::Logic as Logic>::Outputs>().into_iter().map(port).collect(),
        }
    }

    fn init(constants: wit::Image) -> Result<(), String> {
        report_panics();
        let mut logic = P::Logic::default();
        logic.init(&Setup::new(&constants.values, &constants.quality, Box::new(files::read)))?;
        let outputs = wit::Image { values: Vec::new(), quality: Vec::new() };
        INSTANCE.set(Some(Box::new(Instance { logic, outputs })));
        Ok(())
    }

    fn restore(fields: Vec<wit::Field>) -> Result<Vec<String>, String> {
        let fields = fields.into_iter().map(Field::from).collect();
        Ok(with_instance::<P::Logic, _>(|instance| state::restore(&mut instance.logic, fields)))
    }

    fn scan(tick: wit::Tick, inputs: wit::Image) {
        let tick = Tick {
            elapsed: Duration::from_nanos(tick.elapsed_ns),
            held: Duration::from_nanos(tick.held_ns),
            utc_ns: tick.utc_ns,
            utc_offset_s: tick.utc_offset_s,
            standard_offset_s: tick.standard_offset_s,
            clock_trusted: tick.clock_trusted,
            first: tick.first,
        };
        with_instance::<P::Logic, _>(|Instance { logic, outputs }| {
            let result = logic.scan(&tick, &Ports::read(&mut Reader::new(&inputs.values, &inputs.quality)));
            let mut image =
                Image { values: std::mem::take(&mut outputs.values), quality: std::mem::take(&mut outputs.quality) };
            image.fill(&result);
            *outputs = wit::Image { values: image.values, quality: image.quality };
            outputs::publish(outputs);
        });
    }

    fn save() -> Vec<wit::Field> {
        let fields = with_instance::<P::Logic, _>(|instance| state::save(&instance.logic));
        fields.into_iter().map(wit::Field::from).collect()
    }
}

fn port(port: Port) -> wit::Port {
    wit::Port {
        name: port.name,
        kind: match port.kind {
            Kind::Boolean => wit::Kind::Boolean,
            Kind::Integer => wit::Kind::Integer,
            Kind::Real => wit::Kind::Real,
            Kind::Duration => wit::Kind::Duration,
        },
        unit: port.unit.into(),
        description: port.description.into(),
        range: port.range,
        default: port.default,
        optional: port.optional,
        states: port.states.iter().map(|&state| state.into()).collect(),
        takes_bad: port.takes_bad,
    }
}

macro_rules! convert_fields {
    ($from:ty, $from_value:ty => $to:ty, $to_value:ty) => {
        impl From<$from> for $to {
            fn from(field: $from) -> Self {
                type From = $from_value;
                type To = $to_value;
                let value = match field.value {
                    From::Boolean(value) => To::Boolean(value),
                    From::Integer(value) => To::Integer(value),
                    From::Real(value) => To::Real(value),
                    From::Duration(value) => To::Duration(value),
                    From::Text(value) => To::Text(value),
                    From::Bytes(value) => To::Bytes(value),
                };
                Self { name: field.name, value, retained: field.retained }
            }
        }
    };
}

convert_fields!(wit::Field, wit::Value => Field, Value);
convert_fields!(Field, Value => wit::Field, wit::Value);
