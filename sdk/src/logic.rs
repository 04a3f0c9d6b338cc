use crate::{Ports, Setup, State, Tick};

/// Control logic. The type's fields are its state, and its doc comment describes the plugin.
pub trait Logic: Default + State + 'static {
    /// What the logic reads: measurements, set points and parameters alike.
    type Inputs: Ports;
    /// What the logic writes.
    type Outputs: Ports;

    /// Checks settings and reads files, once, before earlier state is restored.
    ///
    /// An error keeps the logic from starting, and `bumpless check` shows it. Say what is wrong
    /// and what to change.
    fn init(&mut self, setup: &Setup<Self::Inputs>) -> Result<(), String> {
        let _ = setup;
        Ok(())
    }

    /// Runs once in each period of the task.
    fn scan(&mut self, tick: &Tick, inputs: &Self::Inputs) -> Self::Outputs;
}

/// Makes a type that implements [`Logic`] this crate's plugin.
///
/// The plugin takes its name and version from `Cargo.toml`.
#[macro_export]
macro_rules! export {
    ($logic:ty) => {
        #[cfg(target_arch = "wasm32")]
        #[allow(unsafe_code)]
        const _: () = {
            struct Package;
            impl $crate::component::Package for Package {
                type Logic = $logic;
                const NAME: &'static str = env!("CARGO_PKG_NAME");
                const VERSION: &'static str = env!("CARGO_PKG_VERSION");
            }
            type Component = $crate::component::Component<Package>;
    $crate::component::bindings::export_component!(Component with_types_in $crate::component::bindings);
        };

        // A native build exports nothing, but the logic is not dead code.
        #[cfg(not(target_arch = "wasm32"))]
        const _: () = {
            #[used]
            static PLUGIN: fn() -> $logic = <$logic as ::core::default::Default>::default;
            let _ = <$logic as $crate::Logic>::scan;
        };
    };
}
