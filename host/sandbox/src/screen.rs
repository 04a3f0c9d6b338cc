//! What is refused before any compilation is spent on it.

use wasmparser::{ComponentType, Encoding, Parser, Payload};

use crate::LoadError;
use crate::bindings::{FILES, LOG, LOGIC, OUTPUTS, TYPES};

/// The largest plugin file. The standard ones are about a hundredth of this.
pub const MAX_PLUGIN_BYTES: usize = 8 << 20;

#[derive(Default)]
pub(crate) struct Outline {
    is_component: bool,
    pub(crate) imports: Vec<String>,
    exports: Vec<String>,
    has_resources: bool,
}

pub(crate) fn screen(wasm: &[u8]) -> Result<(), LoadError> {
    let refuse = |cause: String| Err(LoadError(cause));
    if wasm.len() > MAX_PLUGIN_BYTES {
        return refuse(format!("it is larger than the limit of {} MiB", MAX_PLUGIN_BYTES >> 20));
    }
    if !wasm.starts_with(b"\0asm") {
        return refuse("it is not a WebAssembly file; `bumpless build` makes one".into());
    }
    let outline = outline(wasm)
        .map_err(|error| LoadError(format!("it is damaged or cut short: {error}; copy or build it again")))?;
    let is_ours = |name: &&String| [TYPES, OUTPUTS, LOG, FILES].contains(&name.as_str());
    let mut foreign: Vec<&str> = outline.imports.iter().filter(|name| !is_ours(name)).map(String::as_str).collect();
    foreign.dedup();
    let foreign = bumpless_model::text::shortened(&foreign.join("`, `"), 1000);
    let other_version =
        outline.exports.iter().find(|name| name.starts_with("bumpless:plugin/logic@") && *name != LOGIC);
    if let Some(name) = other_version {
        refuse(format!("it is built for `{name}`, and this station knows `{LOGIC}`; upgrade Bumpless"))
    } else if !foreign.is_empty() {
        refuse(format!(
            "it imports `{foreign}`, and plugins get no WASI or any other access to the machine; build it with `bumpless build`"
        ))
    } else if !outline.is_component {
        refuse("it is a core module, not a component; build it with `bumpless build`".into())
    } else if !outline.exports.iter().any(|name| name == LOGIC) {
        refuse(format!("it does not export `{LOGIC}`; build it with the Bumpless SDK"))
    } else if outline.has_resources {
        // Their handles would live in the host, outside the plugin's memory limit.
        refuse("it defines a resource type, which plugins may not; remove that".into())
    } else {
        Ok(())
    }
}

pub(crate) fn outline(wasm: &[u8]) -> wasmparser::Result<Outline> {
    let mut outline = Outline::default();
    let mut depth = 0;
    for payload in Parser::new(0).parse_all(wasm) {
        match payload? {
            Payload::Version { encoding, .. } => {
                depth += 1;
                outline.is_component |= depth == 1 && encoding == Encoding::Component;
            }
            Payload::End(_) => depth -= 1,
            Payload::ImportSection(section) if depth == 1 => {
                for import in section.into_imports() {
                    outline.imports.push(import?.module.to_owned());
                }
            }
            Payload::ComponentImportSection(section) if depth == 1 => {
                for import in section {
                    outline.imports.push(import?.name.name.to_owned());
                }
            }
            Payload::ComponentExportSection(section) if depth == 1 => {
                for export in section {
                    outline.exports.push(export?.name.name.to_owned());
                }
            }
            Payload::ComponentTypeSection(section) => {
                for definition in section {
                    outline.has_resources |= matches!(definition?, ComponentType::Resource { .. });
                }
            }
            _ => {}
        }
    }
    Ok(outline)
}

#[cfg(test)]
mod tests {
    use super::*;

    const COMPONENT: &[u8] = b"\0asm\x0d\0\x01\0";
    const MODULE: &[u8] = b"\0asm\x01\0\0\0";

    fn verdict(parts: &[&[u8]]) -> String {
        screen(&parts.concat()).unwrap_err().to_string()
    }

    #[test]
    fn each_kind_of_wrong_file_is_named() {
        assert!(verdict(&[b"[package]"]).contains("not a WebAssembly file"));
        assert!(verdict(&[MODULE]).contains("core module"));
        assert!(verdict(&[COMPONENT]).contains("does not export"));
        assert!(verdict(&[COMPONENT, b"\x01\x7f"]).contains("cut short"));
        assert!(verdict(&[COMPONENT, &vec![0; MAX_PLUGIN_BYTES]]).contains("8 MiB"));
        assert!(
            verdict(&[MODULE, b"\x02\x1c\x01\x16wasi_snapshot_preview1\x01f\0\0"]).contains("`wasi_snapshot_preview1`")
        );
    }
}
