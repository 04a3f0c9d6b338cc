//! Builds the plugin in `examples/c`, with bindings from wit-bindgen's C generator.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use bumpless_toolchain::{componentise, shell};
use wit_bindgen_core::Files;
use wit_bindgen_core::wit_parser::Resolve;

use crate::{peers, root};

const PLUGIN: &str = "sump.wasm";

fn example() -> PathBuf {
    root().join("examples/c")
}

pub(crate) fn rebuild() -> Result<()> {
    peers::install_c_compiler()?;
    let component = build(&root().join("target/c"))?;
    println!("examples/c/{PLUGIN}: {} bytes", component.len());
    Ok(fs::write(example().join(PLUGIN), component)?)
}

fn generate_bindings(folder: &Path) -> Result<()> {
    let (mut resolve, mut files) = (Resolve::default(), Files::default());
    let (package, _) = resolve.push_dir(root().join("wit/1.0.0"))?;
    let world = resolve.select_world(&[package], Some("plugin"))?;
    wit_bindgen_c::Opts::default().build().generate(&mut resolve, world, &mut files)?;
    fs::create_dir_all(folder)?;
    Ok(files.iter().try_for_each(|(name, contents)| fs::write(folder.join(name), contents))?)
}

fn build(scratch: &Path) -> Result<Vec<u8>> {
    generate_bindings(scratch)?;
    let mut clang = Command::new("clang");
    clang.current_dir(scratch).args(["--target=wasm32", "-ffreestanding", "-nostdlib", "-mbulk-memory", "-O2"]);
    clang.args(["-Wall", "-Wl,--no-entry,--strip-debug", "-I.", "-I"]).arg(example().join("libc"));
    clang.args([example().join("sump.c"), example().join("libc/libc.c")]);
    shell::run(clang.args(["plugin.c", "plugin_component_type.o", "-o", "module.wasm"]))?;
    componentise(&fs::read(scratch.join("module.wasm"))?)
}
