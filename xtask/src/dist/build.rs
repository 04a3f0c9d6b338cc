//! Builds a binary that holds no path of this machine.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use bumpless_toolchain::shell;
use serde_json::Value;

use super::{cargo, dependencies, rustc};
use crate::root;

/// It builds in a `folder` of its own, since its flags would make Cargo rebuild everything in the usual one.
pub(super) fn binary(target: &str, is_cross: bool, is_debug: bool, folder: &Path, metadata: &Value) -> Result<PathBuf> {
    let shelves: BTreeSet<&Path> = dependencies(metadata).filter_map(|(_, folder)| folder.parent()).collect();
    let sysroot = PathBuf::from(shell::read(rustc().args(["--print", "sysroot"]))?);
    // Where two fit a path, the later one counts.
    let mut places: Vec<(&Path, &str)> = shelves.into_iter().map(|shelf| (shelf, "/deps")).collect();
    places.extend([(&*sysroot, "/rust"), (root(), "/bumpless"), (folder, "/build")]);

    let for_rust = places.iter().map(|(place, name)| format!("--remap-path-prefix={}={name}", place.display()));
    let for_c = places.iter().map(|(place, name)| format!("-ffile-prefix-map={}={name}", shell::quoted(place)));
    let (profile, profile_folder) = if is_debug { ("dev", "debug") } else { ("release", "release") };
    let mut command = cargo("build");
    command.args(["--package=bumpless", "--profile", profile, "--target", target, "--target-dir"]).arg(folder);
    command.env("CARGO_BUILD_BUILD_DIR", folder);
    command.env("CARGO_ENCODED_RUSTFLAGS", for_rust.collect::<Vec<_>>().join("\x1f"));
    command.env("CFLAGS", for_c.collect::<Vec<_>>().join(" ")).env("CC_SHELL_ESCAPED_FLAGS", "1");
    let linker = format!("CARGO_TARGET_{}_LINKER", target.to_uppercase().replace('-', "_"));
    if is_cross && std::env::var_os(&linker).is_none() {
        command.env(linker, format!("{}-gcc", target.replace("-unknown", "")));
    }
    shell::run(&mut command)
        .with_context(|| format!("cannot build for {target}; docs/development.md says what that takes"))?;

    let binary = folder.join(target).join(profile_folder).join("bumpless");
    let traces = traces(&std::fs::read(&binary)?, places.iter().map(|(place, _)| *place));
    ensure!(traces.is_empty(), "{} holds paths in {}; find what embeds them", binary.display(), traces.join(" and "));
    Ok(binary)
}

/// Those of the places that a binary names. One as short as `/src` or `/usr` is in every binary, and tells nothing.
fn traces<'a>(binary: &[u8], places: impl Iterator<Item = &'a Path>) -> Vec<String> {
    let text = String::from_utf8_lossy(binary);
    let telling = places.filter(|place| place.components().count() > 2 && *place != Path::new("/usr/local"));
    telling.map(|place| format!("{}/", place.display())).filter(|place| text.contains(place)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_of_the_build_machine_is_found_among_other_bytes() {
        let binary = b"\xff\0/deps/ring/src/lib.rs\0\xfe/home/ana/.cargo/registry/src/x/lib.rs/usr/lib\0";
        let places = ["/home/ana/.cargo/registry/src", "/home/ana/bumpless", "/usr", "/src"].map(Path::new);
        assert_eq!(traces(binary, places.into_iter()), ["/home/ana/.cargo/registry/src/"]);
    }
}
