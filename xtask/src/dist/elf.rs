//! What a binary runs on. Unlike `dpkg-shlibdeps`, this needs none of its machine's libraries at hand.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, bail};
use bumpless_toolchain::shell;

#[derive(Clone, Copy)]
pub(super) struct Machine {
    /// As `readelf` ends its name.
    name: &'static str,
    pub(super) target: &'static str,
    pub(super) debian: &'static str,
}

pub(super) const MACHINES: [Machine; 2] = [
    Machine { name: "X86-64", target: "x86_64-unknown-linux-gnu", debian: "amd64" },
    Machine { name: "AArch64", target: "aarch64-unknown-linux-gnu", debian: "arm64" },
];

pub(super) struct Elf {
    pub(super) machine: Machine,
    listing: String,
}

impl Elf {
    pub(super) fn read(binary: &Path) -> Result<Self> {
        let mut readelf = Command::new("readelf");
        readelf.env("LC_ALL", "C").args(["--wide", "--file-header", "--dynamic", "--version-info"]).arg(binary);
        let listing = shell::read(&mut readelf)?;
        let name = listing.lines().find(|line| line.trim().starts_with("Machine:")).unwrap_or_default();
        let machine = MACHINES.into_iter().find(|machine| name.ends_with(machine.name));
        let machine = machine.with_context(|| format!("{} is for neither x86-64 nor aarch64", binary.display()))?;
        Ok(Self { machine, listing })
    }

    /// The Debian packages that hold its libraries.
    pub(super) fn depends(&self) -> Result<Vec<String>> {
        let mut packages = Vec::new();
        for line in self.listing.lines().filter(|line| line.contains("(NEEDED)")) {
            let library = line.split(['[', ']']).nth(1).unwrap_or_default();
            packages.push(match library.split(".so").next().unwrap_or_default() {
                "libc" | "libm" | "libdl" | "libpthread" | "librt" | "ld-linux-x86-64" | "ld-linux-aarch64" => {
                    format!("libc6 (>= {})", self.newest("GLIBC_")?)
                }
                "libgcc_s" => format!("libgcc-s1 (>= {})", self.newest("GCC_")?),
                _ => bail!("the binary needs {library}; name its Debian package in {}", file!()),
            });
        }
        packages.sort();
        packages.dedup();
        Ok(packages)
    }

    /// The newest version of a library's symbols that it uses.
    fn newest(&self, prefix: &str) -> Result<String> {
        let names =
            self.listing.split("Name: ").filter_map(|rest| rest.split_whitespace().next()?.strip_prefix(prefix));
        let versions =
            names.filter_map(|name| name.split('.').map(|part| part.parse().ok()).collect::<Option<Vec<u32>>>());
        let mut newest = versions.max().with_context(|| format!("the binary names no {prefix} version"))?;
        // To dpkg, 4.2 is older than 4.2.0.
        if let [_, _, 0] = newest[..] {
            newest.pop();
        }
        Ok(newest.iter().map(u32::to_string).collect::<Vec<_>>().join("."))
    }
}
