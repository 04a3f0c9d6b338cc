//! A Wasm compiler for machines that reach Debian's packages but not rustup's servers.
//!
//! Debian's `rustc-web` comes with matching library sources, from which the Wasm standard library
//! can be built. All of it lives in one cache folder, and none of it needs root.

use std::fs::{self, File};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use crate::{TARGET, shell};

pub(crate) fn rustc(home: &Path) -> PathBuf {
    home.join("rustc")
}

pub(crate) fn is_installed(home: &Path) -> bool {
    home.join("complete").exists()
}

pub(crate) fn install(home: &Path) -> Result<()> {
    fs::create_dir_all(home).with_context(|| format!("cannot create {}", home.display()))?;
    let lock = File::create(home.with_extension("lock"))?;
    lock.lock()?;
    if is_installed(home) {
        return Ok(());
    }
    eprintln!(
        "rustup cannot add it. Setting up Debian's compiler in {}; this takes a few minutes, once.",
        home.display()
    );
    fs::remove_dir_all(home)?;
    let scratch = home.join("scratch");
    unpack(home, &scratch.join("apt"))?;
    write_launchers(home)?;
    build_standard_library(home, &scratch.join("std"))?;
    fs::remove_dir_all(scratch)?;
    Ok(fs::write(home.join("complete"), "")?)
}

fn unpack(home: &Path, scratch: &Path) -> Result<()> {
    fs::create_dir_all(scratch.join("lists/partial"))?;
    // Package lists of our own leave the system's alone.
    let apt = |program: &str| {
        let mut command = Command::new(program);
        command.current_dir(scratch).env("LC_ALL", "C").args(["-qq", "-o", "APT::Sandbox::User=root"]);
        command.arg(format!("-oDir::State::Lists={}/lists", scratch.display()));
        command.arg(format!("-oDir::Cache={}", scratch.display()));
        command
    };
    let needed_by = |package: &str, prefix: &str| -> Result<String> {
        let listing = shell::read(apt("apt-cache").args(["depends", "--important", package]))?;
        let mut needs = listing.lines().filter_map(|line| line.trim().strip_prefix("Depends: "));
        Ok(needs
            .find(|name| name.starts_with(prefix))
            .with_context(|| format!("{package} needs no {prefix}"))?
            .to_owned())
    };
    shell::read(apt("apt-get").arg("update"))?;
    let runtime = needed_by("libstd-rust-web-dev", "libstd-rust-web-")?;
    let llvm = needed_by(&runtime, "libllvm")?;
    let packages =
        ["rustc-web", "rust-web-src", "libstd-rust-web-dev", &runtime, &llvm, "libz3-4", "libedit2", "libxml2"];
    shell::read(apt("apt-get").arg("download").args(packages))?;
    for archive in files_in(scratch, &["deb"])? {
        shell::read(Command::new("dpkg-deb").arg("--extract").arg(archive).arg(home))?;
    }
    Ok(())
}

/// Debian's compiler must find its own shared libraries, and the user's linker must not.
fn write_launchers(home: &Path) -> Result<()> {
    let architecture = shell::read(Command::new("cc").arg("-print-multiarch"))?;
    let libraries = home.join("usr/lib").join(architecture);
    launcher(&rustc(home), &libraries, &home.join("usr/bin/rustc"))?;

    let tools = |rustc: &Path| -> Result<PathBuf> {
        Ok(PathBuf::from(shell::read(Command::new(rustc).args(["--print", "target-libdir"]))?).with_file_name("bin"))
    };
    let ours = tools(&rustc(home))?;
    fs::create_dir_all(&ours)?;
    launcher(&ours.join("rust-lld"), Path::new(""), &tools(Path::new("rustc"))?.join("rust-lld"))
}

fn launcher(path: &Path, libraries: &Path, program: &Path) -> Result<()> {
    // A package may have left a link here, which must not be written through.
    if path.is_symlink() {
        fs::remove_file(path)?;
    }
    fs::write(
        path,
        format!(
            "#!/bin/sh\nexport LD_LIBRARY_PATH={}\nexec {} \"$@\"\n",
            shell::quoted(libraries),
            shell::quoted(program)
        ),
    )?;
    Ok(fs::set_permissions(path, fs::Permissions::from_mode(0o755))?)
}

fn build_standard_library(home: &Path, scratch: &Path) -> Result<()> {
    fs::create_dir_all(scratch)?;
    let manifest = "[package]\nname = \"placeholder\"\nedition = \"2024\"\n[lib]\npath = \"lib.rs\"\n[workspace]\n";
    fs::write(scratch.join("Cargo.toml"), manifest)?;
    fs::write(scratch.join("lib.rs"), "")?;
    let cargo = |verb: &str| {
        let mut command = shell::cargo();
        command.current_dir(scratch).env("RUSTC", rustc(home)).env("RUSTC_BOOTSTRAP", "1");
        command.args([verb, "--quiet", "--target", TARGET, "-Zbuild-std=std,panic_abort"]);
        command
    };
    shell::read(&mut cargo("fetch"))?;

    // Source paths end up in panic messages, and so in every plugin.
    let rustlib = home.join("usr/lib/rustlib");
    let mut flags = vec![
        "-Cembed-bitcode=yes".to_owned(),
        format!("--remap-path-prefix={}=/rustc", rustlib.join("src/rust").display()),
    ];
    let cargo_home =
        std::env::var_os("CARGO_HOME").map(PathBuf::from).or_else(|| Some(std::env::home_dir()?.join(".cargo")));
    for registry in cargo_home.iter().flat_map(|home| fs::read_dir(home.join("registry/src"))).flatten() {
        flags.push(format!("--remap-path-prefix={}=/deps", registry?.path().display()));
    }
    shell::read(
        cargo("build").args(["--release", "--target-dir", "."]).env("CARGO_ENCODED_RUSTFLAGS", flags.join("\x1f")),
    )?;

    let libraries = rustlib.join(TARGET).join("lib");
    fs::create_dir_all(&libraries)?;
    for file in files_in(&scratch.join(TARGET).join("release/deps"), &["rlib", "rmeta"])? {
        let name = file.file_name().unwrap_or_default();
        if !name.to_string_lossy().contains("placeholder") {
            fs::rename(&file, libraries.join(name))?;
        }
    }
    Ok(())
}

fn files_in(folder: &Path, extensions: &[&str]) -> Result<Vec<PathBuf>> {
    let mut files = fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    files.retain(|file| file.extension().is_some_and(|found| extensions.iter().any(|wanted| found == *wanted)));
    Ok(files)
}
