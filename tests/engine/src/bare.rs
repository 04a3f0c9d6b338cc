//! A plugin in wasmtime as it comes: no fuel, no limits, no checks, and no tags.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use bumpless_model::plugin::Image;
use wasmtime::component::{Component, ComponentType, InstancePre, Lift, Linker, Lower, TypedFunc, WasmList};
use wasmtime::{Engine, Store, StoreContextMut};

const LOGIC: &str = "bumpless:plugin/logic@1.0.0";

#[derive(Clone, ComponentType, Lower)]
#[component(record)]
struct Inputs {
    values: Vec<f64>,
    quality: Vec<u8>,
}

#[derive(ComponentType, Lift)]
#[component(record)]
struct Outputs {
    values: WasmList<f64>,
    #[component(name = "quality")]
    _quality: WasmList<u8>,
}

#[derive(Default, ComponentType, Lower)]
#[component(record)]
struct Tick {
    #[component(name = "elapsed-ns")]
    elapsed: u64,
    #[component(name = "held-ns")]
    held: u64,
    #[component(name = "utc-ns")]
    utc: i64,
    #[component(name = "utc-offset-s")]
    utc_offset: i32,
    #[component(name = "standard-offset-s")]
    standard_offset: i32,
    #[component(name = "clock-trusted")]
    is_trusted: bool,
    first: bool,
}

pub(crate) struct Bare {
    store: Store<Vec<f64>>,
    scan: TypedFunc<(Tick, Arc<Inputs>), ()>,
    inputs: Arc<Inputs>,
}

fn publish(mut store: StoreContextMut<'_, Vec<f64>>, (outputs,): (Outputs,)) -> wasmtime::Result<()> {
    let mut values = std::mem::take(store.data_mut());
    values.clear();
    outputs.values.iter(&mut store)?.try_for_each(|value| value.map(|value| values.push(value)))?;
    *store.data_mut() = values;
    Ok(())
}

fn plain(error: wasmtime::Error) -> anyhow::Error {
    anyhow::anyhow!("{error:#}")
}

pub(crate) struct Code(InstancePre<Vec<f64>>);

impl Code {
    pub(crate) fn new(plugin: &[u8]) -> Result<Self> {
        let attempt = || {
            let engine = Engine::default();
            let (component, mut linker) = (Component::new(&engine, plugin)?, Linker::new(&engine));
            linker.define_unknown_imports_as_traps(&component)?;
            linker.allow_shadowing(true).instance("bumpless:plugin/outputs@1.0.0")?.func_wrap("publish", publish)?;
            linker.instantiate_pre(&component)
        };
        attempt().map(Self).map_err(plain)
    }
}

impl Bare {
    pub(crate) fn new(Code(code): &Code, constants: &Image, inputs: &Image) -> Result<Self> {
        let shared = |image: &Image| Arc::new(Inputs { values: image.values.clone(), quality: image.quality.clone() });
        let attempt = || {
            let (mut store, component) = (Store::new(code.engine(), Vec::new()), code.component());
            let instance = code.instantiate(&mut store)?;
            let logic = component.get_export_index(None, LOGIC);
            let export = |name| component.get_export_index(logic.as_ref(), name).expect("it is a plugin");
            let init = instance.get_typed_func::<(Arc<Inputs>,), (Result<(), String>,)>(&mut store, export("init"))?;
            init.call(&mut store, (shared(constants),))?.0.map_err(wasmtime::Error::msg)?;
            Ok(Self { scan: instance.get_typed_func(&mut store, export("scan"))?, store, inputs: shared(inputs) })
        };
        attempt().map_err(plain)
    }

    /// With new inputs. Returns how long the call took.
    pub(crate) fn scan(&mut self, scan: u32) -> Result<Duration> {
        let values = &mut Arc::make_mut(&mut self.inputs).values;
        values.iter_mut().enumerate().for_each(|(port, value)| *value = crate::input(scan, port));
        let start = Instant::now();
        self.call(Duration::ZERO).map(|()| start.elapsed())
    }

    /// With the inputs as they are.
    pub(crate) fn call(&mut self, elapsed: Duration) -> Result<()> {
        let tick = Tick { elapsed: elapsed.as_nanos() as u64, ..Tick::default() };
        self.scan.call(&mut self.store, (tick, self.inputs.clone())).map_err(plain)
    }

    pub(crate) fn outputs(&self) -> Vec<f64> {
        self.store.data().clone()
    }
}
