//! The packages are only unpacked, never installed.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;

use super::{output, try_out};
use crate::support::{Folder, Outcome, root, xtask};

const UNIT: &str = "lib/systemd/system/bumpless@.service";

#[track_caller]
fn assert_complete(prefix: &Path, installed_at: &str) {
    let text = |file: &str| fs::read_to_string(prefix.join(file)).unwrap_or_else(|error| panic!("{file}: {error}"));
    assert!(text(UNIT).contains(&format!("\nExecStart={installed_at}/bin/bumpless ")));
    assert!(text("share/bash-completion/completions/bumpless").contains("--shadow"));
    assert!(text("share/fish/vendor_completions.d/bumpless.fish").contains("shadow"));
    assert!(output("zcat", &["share/man/man1/bumpless.1.gz"], prefix).contains(".TH bumpless 1"));
    for file in ["README.md", "docs/deployment.md", "plugins/pid/README.md", "LICENSE-MIT", "LICENSE-APACHE"] {
        assert_eq!(text(&format!("share/doc/bumpless/{file}")), fs::read_to_string(root().join(file)).unwrap());
    }
    let notices = text("share/doc/bumpless/THIRD-PARTY-NOTICES");
    // In the host, in the plugins alone, and in the tests alone.
    assert!(notices.contains("\nwasmtime v") && notices.contains("LLVM Exceptions"));
    assert!(notices.contains("\nwit-bindgen v") && !notices.contains("\ntrybuild v"));
}

#[test]
fn the_debian_package_and_the_tarball_hold_all_that_a_machine_needs() {
    let folder = Folder::empty();
    let run = |program, arguments: &[&str]| output(program, arguments, folder.path());
    run("strip", &["-o", "stripped", env!("CARGO_BIN_EXE_bumpless")]);
    let mut dist = xtask("dist");
    dist.arg("--binary").arg(folder.path().join("stripped")).arg("--out").arg(folder.path().join("out"));
    let written = Outcome::of(&mut dist).succeeded();
    let [tarball, package] = written.lines().collect::<Vec<_>>()[..] else { panic!("{written}") };
    assert_eq!(fs::read_dir(folder.path().join("out")).unwrap().count(), 2);

    fs::create_dir(folder.path().join("local")).unwrap();
    run("tar", &["-xzf", tarball, "-C", "local", "--strip-components=1", "--no-overwrite-dir"]);
    assert_complete(&folder.path().join("local"), "/usr/local");
    run("cmp", &["stripped", "local/bin/bumpless"]);

    run("dpkg-deb", &["--raw-extract", package, "deb"]);
    assert_complete(&folder.path().join("deb/usr"), "/usr");
    output("md5sum", &["--check", "DEBIAN/md5sums"], &folder.path().join("deb"));
    for line in run("dpkg-deb", &["--contents", package]).lines() {
        let runs = line.ends_with('/') || line.ends_with("bin/bumpless");
        assert!(line[1..].starts_with(if runs { "rwxr-xr-x root/root" } else { "rw-r--r-- root/root" }), "{line}");
        assert!(!line.contains("./var/"), "dpkg would remove what the package owns: {line}");
    }
    assert_eq!(run("dpkg-deb", &["--field", package, "Architecture"]), run("dpkg", &["--print-architecture"]));
    folder.write("debian/control", "");
    let libraries = run("dpkg-shlibdeps", &["-O", "stripped"]).replace("shlibs:Depends=", "adduser, ");
    assert_eq!(run("dpkg-deb", &["--field", package, "Depends"]), libraries);

    assert_scripts_spare_stations(&folder.path().join("deb/DEBIAN"));
    try_out(&folder.path().join("deb/usr/bin/bumpless"), "from-package");
}

/// Runs the package's scripts as dpkg does, with nothing on the path but programs that note how they are called.
fn assert_scripts_spare_stations(scripts: &Path) {
    let machine = Folder::empty();
    let top = machine.path().display();
    machine.write("run/systemd/system/.keep", "");
    let noting = |name: &str| format!("echo {name} \"$@\" >> {top}/calls");
    let getent = format!("[ \"$2\" = dialout ] || [ \"$2\" = bumpless -a -d {top}/var/lib/bumpless ]");
    for (name, body) in
        ["adduser", "install", "systemctl"].map(|name| (name, noting(name))).into_iter().chain([("getent", getent)])
    {
        let stub = machine.write(&format!("bin/{name}"), format!("#!/bin/sh\n{body}\n"));
        fs::set_permissions(stub, Permissions::from_mode(0o755)).unwrap();
    }
    let calls = |steps: &[&str]| {
        let calls = machine.write("calls", "");
        for step in steps {
            let mut script = Command::new("/bin/sh");
            script.args(step.split(' ')).current_dir(scripts).env_clear();
            let outcome = Outcome::of(script.env("PATH", machine.path().join("bin")).env("DPKG_ROOT", machine.path()));
            assert!(outcome.code == Some(0) && outcome.stderr.is_empty(), "{step}: {outcome:?}");
        }
        fs::read_to_string(calls).unwrap().replace(&top.to_string(), "")
    };
    assert_eq!(
        calls(&["postinst configure "]),
        "adduser --quiet --system --group --home /var/lib/bumpless --no-create-home bumpless\n\
         adduser --quiet bumpless dialout\n\
         install -d -m 0750 -o root -g bumpless /var/lib/bumpless\n\
         systemctl daemon-reload\n"
    );
    machine.write("var/lib/bumpless/hilltop/station.toml", "");
    let upgrade = ["prerm upgrade 9.0.0", "postrm upgrade 9.0.0", "postinst configure 0.1.0"];
    assert_eq!(calls(&upgrade), "systemctl daemon-reload\n");
    let purge = ["prerm remove", "postrm remove", "postrm purge"];
    assert_eq!(calls(&purge), "systemctl stop bumpless@*.service\nsystemctl daemon-reload\n");
}
