//! The Debian package.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;

use anyhow::Result;
use bumpless_toolchain::shell;

use super::elf::Elf;
use super::{DOCS, VERSION, copy, set_modes, walk, write};
use crate::root;

const NEEDRESTART: &str = "etc/needrestart/conf.d/bumpless.conf";

const DESCRIPTION: &str = "soft PLC and RTU whose logic is swapped while the plant runs
 A native host owns scan timing, Modbus and IEC 60870-5-104. Control logic
 runs as sandboxed WebAssembly components, and is replaced between two scans
 with its state carried over.";

const COPYRIGHT: &str =
    "Bumpless is under the MIT licence or the Apache License 2.0, at your choice: see LICENSE-MIT and
LICENSE-APACHE in this folder. THIRD-PARTY-NOTICES has the terms of the libraries that are built into it.
";

/// Takes `tree` for the package's `/usr`, and returns the name of the file that it has written into `scratch`.
pub(super) fn pack(tree: &Path, scratch: &Path, is_trial: bool) -> Result<String> {
    let elf = Elf::read(&tree.join("bin/bumpless"))?;
    let (sources, top) = (root().join("packaging/deb"), scratch.join("deb"));
    fs::create_dir(&top)?;
    fs::rename(tree, top.join("usr"))?;
    // Debian's zsh looks here for a package's completions.
    fs::rename(top.join("usr/share/zsh/site-functions"), top.join("usr/share/zsh/vendor-completions"))?;
    write(&top.join("usr").join(DOCS).join("copyright"), COPYRIGHT)?;
    copy(&sources.join("needrestart.conf"), &top.join(NEEDRESTART))?;

    let files: Vec<_> = walk(&top)?.into_iter().filter(|path| path.is_file()).collect();
    let size = files.iter().map(|file| Ok(file.metadata()?.len().div_ceil(1024))).sum::<Result<u64>>()?;
    let summed = files.iter().filter_map(|file| file.strip_prefix(&top).ok()).filter(|file| file.starts_with("usr"));
    let sums = shell::read(Command::new("md5sum").args(summed).current_dir(&top))?;
    let (architecture, version) = (elf.machine.debian, VERSION.replace('-', "~"));
    let maintainer = std::env::var("DEB_MAINTAINER").unwrap_or_else(|_| "The Bumpless project".into());
    let control = format!(
        "Package: bumpless\nVersion: {version}\nArchitecture: {architecture}\nMaintainer: {maintainer}\n\
         Installed-Size: {size}\nDepends: adduser, {}\nRecommends: ca-certificates\n\
         Section: electronics\nPriority: optional\nDescription: {DESCRIPTION}\n",
        elf.depends()?.join(", ")
    );
    let debian = top.join("DEBIAN");
    write(&debian.join("control"), control)?;
    write(&debian.join("md5sums"), sums + "\n")?;
    write(&debian.join("conffiles"), format!("/{NEEDRESTART}\n"))?;
    set_modes(&top)?;
    for script in ["postinst", "prerm", "postrm"] {
        copy(&sources.join(script), &debian.join(script))?;
        fs::set_permissions(debian.join(script), Permissions::from_mode(0o755))?;
    }

    let name = format!("bumpless_{version}_{architecture}.deb");
    let compression = if is_trial { ["-Zgzip", "-z1"] } else { ["-Zxz", "-z6"] };
    let mut dpkg = Command::new("dpkg-deb");
    shell::read(dpkg.args(compression).args(["--root-owner-group", "--build", "deb", &name]).current_dir(scratch))?;
    Ok(name)
}
