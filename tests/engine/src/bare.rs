//! A plugin in wasmtime as it comes: no fuel, no limits, no checks, and no tags.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use wasmtime::component::{Component, ComponentType, Lift, Linker, Lower, TypedFunc, WasmList};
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

impl Bare {
    pub(crate) fn new(file: &Path, inputs: usize) -> Result<Self> {
        let attempt = || -> wasmtime::Result<Self> {
            let engine = Engine::default();
            let (component, mut linker) = (Component::from_file(&engine, file)?, Linker::new(&engine));
            linker.define_unknown_imports_as_traps(&component)?;
            linker.allow_shadowing(true).instance("bumpless:plugin/outputs@1.0.0")?.func_wrap("publish", publish)?;
            let mut store = Store::new(&engine, Vec::new());
            let instance = linker.instantiate(&mut store, &component)?;
            let logic = component.get_export_index(None, LOGIC);
            let export = |name| component.get_export_index(logic.as_ref(), name).expect("it is a plugin");
            let inputs = Arc::new(Inputs { values: vec![0.0; inputs], quality: vec![0; inputs] });
            let init = instance.get_typed_func::<(Arc<Inputs>,), (Result<(), String>,)>(&mut store, export("init"))?;
            init.call(&mut store, (inputs.clone(),))?.0.map_err(wasmtime::Error::msg)?;
            Ok(Self { scan: instance.get_typed_func(&mut store, export("scan"))?, store, inputs })
        };
        attempt().map_err(|error| anyhow::anyhow!("{error:#}"))
    }

    /// How long the call took.
    pub(crate) fn scan(&mut self, scan: u32) -> Result<Duration> {
        let values = &mut Arc::make_mut(&mut self.inputs).values;
        values.iter_mut().enumerate().for_each(|(port, value)| *value = crate::input(scan, port));
        let (parameters, start) = ((Tick::default(), self.inputs.clone()), Instant::now());
        self.scan.call(&mut self.store, parameters).map_err(|error| anyhow::anyhow!("{error:#}"))?;
        Ok(start.elapsed())
    }

    pub(crate) fn outputs(&self) -> Vec<f64> {
        self.store.data().clone()
    }
}
