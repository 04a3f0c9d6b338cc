//! The build flags that an integrator never has to meet.

use std::collections::BTreeSet;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};
use serde_json::Value;

use crate::{TARGET, rustc, shell};

/// Overflow checks stay on, so that a plugin does the same in a station as under `cargo test`.
const PROFILE: [&str; 6] =
    ["inherits='release'", "lto=true", "codegen-units=1", "panic='abort'", "strip=true", "overflow-checks=true"];

/// The default of 1 MiB would count against each instance's memory. It ends in mid-page, so that its busy top and
/// the statics behind it share one.
const STACK_BYTES: u32 = 66 * 1024;

/// A built plugin.
pub struct Component {
    /// The name of its library or example, with `-` between words.
    pub name: String,
    /// The contents of its `.wasm` file.
    pub bytes: Vec<u8>,
}

/// Builds the plugins that Cargo selects in `folder`, given arguments such as `--package NAME`.
/// The compiler's messages go to the terminal.
pub fn build(folder: &Path, selection: &[impl AsRef<str>]) -> Result<Vec<Component>> {
    let substitute = rustc::substitute(folder)?;
    let cargo = |verb: &str| {
        let mut command = shell::cargo();
        command.arg(verb).current_dir(folder).envs(substitute.iter().map(|rustc| ("RUSTC", rustc)));
        command
    };
    let mut flags = vec![format!("-Clink-arg=-zstack-size={STACK_BYTES}")];
    flags.extend(remapped_paths(cargo("metadata"))?);

    let mut command = cargo("build");
    command.args(["--target", TARGET, "--profile", "plugin", "--message-format", "json-render-diagnostics"]);
    command.args(PROFILE.map(|setting| format!("--config=profile.plugin.{setting}")));
    command.args(selection.iter().map(AsRef::as_ref)).env("CARGO_ENCODED_RUSTFLAGS", flags.join("\x1f"));
    let messages = shell::read(&mut command)?;
    messages.lines().filter_map(module_of).map(|(name, file)| wrap(&name, &file)).collect()
}

/// Flags that keep this machine's folders out of a plugin's panic messages.
fn remapped_paths(mut metadata: Command) -> Result<BTreeSet<String>> {
    let metadata: Value =
        serde_json::from_str(&shell::read(metadata.args(["--format-version=1", "--filter-platform", TARGET]))?)?;
    let root = metadata["workspace_root"].as_str().context("Cargo names no workspace")?;
    let packages = metadata["packages"].as_array().into_iter().flatten();
    let shelves = packages.filter_map(|package| Path::new(package["manifest_path"].as_str()?).parent()?.parent());
    let outside = shelves.filter(|shelf| !shelf.starts_with(root) && !Path::new(root).starts_with(shelf));
    let flags = outside.map(|shelf| format!("--remap-path-prefix={}=/deps", shelf.display()));
    Ok(flags.chain([format!("--remap-path-prefix={root}/=")]).collect())
}

fn module_of(message: &str) -> Option<(String, String)> {
    let message: Value = serde_json::from_str(message).ok()?;
    let file =
        message["filenames"].as_array()?.iter().filter_map(Value::as_str).find(|file| file.ends_with(".wasm"))?;
    Some((message["target"]["name"].as_str()?.replace('_', "-"), file.to_owned()))
}

fn wrap(name: &str, file: &str) -> Result<Component> {
    let module = std::fs::read(file).with_context(|| format!("cannot read {file}"))?;
    let bytes = componentise(&module)
        .with_context(|| format!("`{name}` is not a plugin; end its source with `export!(YourLogic);`"))?;
    Ok(Component { name: name.to_owned(), bytes })
}

/// Wraps a core module, built in any language against the plugin contract, as a component.
pub fn componentise(module: &[u8]) -> Result<Vec<u8>> {
    const EXPORT: &[u8] = b"bumpless:plugin/logic@";
    anyhow::ensure!(module.windows(EXPORT.len()).any(|window| window == EXPORT), "it exports no logic");
    wit_component::ComponentEncoder::default().validate(true).module(module)?.encode()
}
