//! The derive macros behind `bumpless_sdk::Ports` and `bumpless_sdk::State`.

mod literal;
mod ports;
mod state;
mod syntax;

use proc_macro::TokenStream;
use syn::{DeriveInput, Error, parse_macro_input};

/// Makes a struct a set of ports, or an enum a port with named states.
#[proc_macro_derive(Ports, attributes(port))]
pub fn derive_ports(input: TokenStream) -> TokenStream {
    let input = parse_macro_input!(input as DeriveInput);
    ports::derive(&input).unwrap_or_else(Error::into_compile_error).into()
}

/// Carries a struct's fields, or an enum's variant, through a swap.
#[proc_macro_derive(State, attributes(state))]
pub fn derive_state(input: TokenStream) -> TokenStream {
    let input = parse_macro_input!(input as DeriveInput);
    state::derive(&input).unwrap_or_else(Error::into_compile_error).into()
}
