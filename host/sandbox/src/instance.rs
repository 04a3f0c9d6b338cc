//! One instance of a plugin, and the fuel for each call into it.

use std::sync::Arc;

use bumpless_model::plugin::{Field, Image, Instance, Limits, Manifest, Message, Tick};
use bumpless_model::{Fault, text};
use wasmtime::Store;
use wasmtime::component::{ComponentNamedList, InstancePre, Lift, Lower, TypedFunc};

use crate::bindings::{self, HostImage, wit};
use crate::host::{Folder, Host, Reader};
use crate::{Meter, checks, trap};

/// For the calls that run off the scan thread: about a tenth of a second.
const SETUP_FUEL: u64 = 500_000_000;

/// The most that a plugin can hand over in one piece: its manifest, its state, a text.
const MAX_TRANSFER_BYTES: usize = 2 << 20;

type Restored = Result<Vec<String>, String>;

pub(crate) struct Guest {
    store: Store<Host>,
    manifest: Arc<Manifest>,
    fuel: u64,
    meter: Option<Arc<Meter>>,
    /// A stored function's parameters cannot borrow, so they share this.
    inputs: Arc<HostImage>,
    describe: TypedFunc<(), (wit::Manifest,)>,
    init: TypedFunc<(Arc<HostImage>,), (Result<(), String>,)>,
    restore: TypedFunc<(Vec<wit::Field>,), (Restored,)>,
    scan: TypedFunc<(wit::Tick, Arc<HostImage>), ()>,
    save: TypedFunc<(), (Vec<wit::Field>,)>,
}

impl Guest {
    pub(crate) fn new(pre: &InstancePre<Host>, limits: Limits, manifest: Arc<Manifest>) -> Result<Self, Fault> {
        let attempt = || {
            let mut store = Store::new(pre.engine(), Host::new(limits.memory));
            store.limiter(|host| host);
            store.set_hostcall_fuel(MAX_TRANSFER_BYTES);
            store.set_fuel(SETUP_FUEL)?;
            let instance = pre.instantiate(&mut store)?;
            Ok(Self {
                describe: export(&mut store, &instance, "describe")?,
                init: export(&mut store, &instance, "init")?,
                restore: export(&mut store, &instance, "restore")?,
                scan: export(&mut store, &instance, "scan")?,
                save: export(&mut store, &instance, "save")?,
                inputs: Arc::default(),
                fuel: limits.fuel,
                meter: None,
                manifest,
                store,
            })
        };
        attempt().map_err(|error| trap::fault(error, SETUP_FUEL))
    }

    pub(crate) fn metered(self, meter: Option<Arc<Meter>>) -> Self {
        let memory = self.store.data().memory_used;
        meter.iter().for_each(|meter| meter.count_call(self.used(SETUP_FUEL), memory, memory));
        Self { meter, ..self }
    }

    /// How much of its fuel the last call used.
    fn used(&self, fuel: u64) -> u64 {
        fuel.saturating_sub(self.store.get_fuel().unwrap_or_default())
    }

    pub(crate) fn describe(&mut self) -> Result<Manifest, Fault> {
        Ok(bindings::manifest(self.call(self.describe, (), SETUP_FUEL, 0)?.0))
    }

    pub(crate) fn init(&mut self, constants: &Image, reader: Reader) -> Result<(), Fault> {
        self.store.data_mut().folder = Folder::Open { reader, reads: 0 };
        let constants = self.share(constants);
        let result = self.call(self.init, (constants,), SETUP_FUEL, 0);
        self.store.data_mut().folder = Folder::Closed;
        result?.0.map_err(refusal)
    }

    fn share(&mut self, image: &Image) -> Arc<HostImage> {
        Arc::make_mut(&mut self.inputs).fill(image);
        self.inputs.clone()
    }

    /// Lowering a logic's fuel to bound its scan must not keep its state from being saved.
    fn state_fuel(&self) -> u64 {
        self.fuel.max(Limits::default().fuel)
    }

    fn call<P, R>(&mut self, function: TypedFunc<P, R>, parameters: P, fuel: u64, elapsed_ns: u64) -> Result<R, Fault>
    where
        P: ComponentNamedList + Lower,
        R: ComponentNamedList + Lift,
    {
        self.store.data_mut().begin_call(elapsed_ns);
        let before = self.store.data().memory_used;
        let result = self.store.set_fuel(fuel).and_then(|()| function.call(&mut self.store, parameters));
        if let Some(meter) = &self.meter {
            // The count includes a request that was refused.
            let memory = if result.is_ok() { self.store.data().memory_used } else { before };
            meter.count_call(self.used(fuel), memory, memory - before);
        }
        result.map_err(|error| trap::fault(error, fuel))
    }
}

fn export<P, R>(
    store: &mut Store<Host>,
    instance: &wasmtime::component::Instance,
    name: &str,
) -> wasmtime::Result<TypedFunc<P, R>>
where
    P: ComponentNamedList + Lower,
    R: ComponentNamedList + Lift,
{
    let interface = instance.get_export_index(&mut *store, None, bindings::LOGIC);
    let function = instance.get_export_index(&mut *store, interface.as_ref(), name);
    let function = function.ok_or_else(|| Fault::Contract(format!("it does not export `{name}`")))?;
    instance.get_typed_func(store, function).map_err(|error| error.context(format!("its `{name}` has the wrong type")))
}

fn refusal(reason: String) -> Fault {
    Fault::Refused(text::shortened(&reason, 1000))
}

impl Instance for Guest {
    fn scan(&mut self, tick: &Tick, inputs: &Image, outputs: &mut Image) -> Result<(), Fault> {
        self.store.data_mut().awaited_outputs = Some(std::mem::take(outputs));
        let inputs = self.share(inputs);
        self.call(self.scan, (bindings::tick(tick), inputs), self.fuel, tick.elapsed_ns)?;
        self.meter.iter().for_each(|meter| meter.count_scan(self.used(self.fuel)));
        let published = self.store.data_mut().published_outputs.take();
        *outputs = published.ok_or(Fault::OutputCount { expected: self.manifest.outputs.len(), found: 0 })?;
        checks::outputs(&self.manifest.outputs, outputs)
    }

    fn save(&mut self) -> Result<Vec<Field>, Fault> {
        let (fields,) = self.call(self.save, (), self.state_fuel(), 0)?;
        let fields: Vec<Field> = fields.into_iter().map(bindings::field_from_guest).collect();
        self.meter.iter().for_each(|meter| meter.count_state(&fields));
        checks::state(&fields).map(|()| fields)
    }

    fn restore(&mut self, state: &[Field]) -> Result<Vec<String>, Fault> {
        let fields = state.iter().map(bindings::field_for_guest).collect();
        self.call(self.restore, (fields,), self.state_fuel(), 0)?.0.map_err(refusal)
    }

    fn take_message(&mut self) -> Option<Message> {
        self.store.data_mut().messages.pop_front()
    }
}
