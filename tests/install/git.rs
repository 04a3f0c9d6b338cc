use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use bumpless_toolchain::shell;
use serde_json::Value;

use super::try_out;
use crate::support::{Folder, Outcome, root};

/// Cargo names its clones after the last part of a URL.
const REPOSITORY: &str = "bumpless-install-test";

/// Commits the files as they are now, which asks nothing of the checkout's own history or branch.
/// Returns a number that follows from their contents.
fn publish(repository: &Path) -> u32 {
    fs::create_dir(repository).unwrap();
    let git = |arguments: &[&str]| {
        let mut git = Command::new("git");
        git.env_clear().envs(std::env::var_os("PATH").map(|path| ("PATH", path))).current_dir(root());
        git.env("GIT_DIR", repository).args(["-c", "user.name=test", "-c", "user.email=test@example.com"]);
        Outcome::of(git.args(arguments)).succeeded()
    };
    git(&["init", "--bare"]);
    git(&["--work-tree=.", "add", "--all"]);
    git(&["--work-tree=.", "commit", "--quiet", "--message=Snapshot"]);
    u32::from_str_radix(&git(&["rev-parse", "HEAD^{tree}"])[..6], 16).unwrap()
}

/// So that the binary has no sources to fall back on, and no run of this test leaves any behind.
fn forget_clones() {
    let home =
        std::env::var_os("CARGO_HOME").map_or_else(|| std::env::home_dir().unwrap().join(".cargo"), PathBuf::from);
    for clone in ["git/db", "git/checkouts"].iter().flat_map(|shelf| fs::read_dir(home.join(shelf))).flatten().flatten()
    {
        if clone.file_name().to_string_lossy().starts_with(REPOSITORY) {
            fs::remove_dir_all(clone.path()).unwrap();
        }
    }
}

#[test]
fn cargo_installs_it_from_a_git_url_with_no_package_named() {
    let (outside, tested) = (Folder::empty(), Path::new(env!("CARGO_BIN_EXE_bumpless")));
    let repository = outside.path().join(REPOSITORY);
    let snapshot = publish(&repository);
    let metadata =
        Outcome::of(shell::cargo().args(["metadata", "--format-version=1", "--no-deps"]).current_dir(root()));
    let metadata: Value = serde_json::from_str(&metadata.succeeded()).unwrap();

    // The libraries that are built already are used again, and the finished binary goes elsewhere.
    let mut install = shell::cargo();
    install.current_dir(outside.path()).env("CARGO_BUILD_BUILD_DIR", metadata["build_directory"].as_str().unwrap());
    install.args(["install", "--locked", "--debug", "--color=never", "--root=root", "--target-dir=target", "--git"]);
    install.arg(format!("file://{}", repository.display()));
    // Cargo would take the clone's crates for the checkout's, and overwrite them, unless their settings differ.
    // It also never looks for changes in a clone, so each snapshot needs settings of its own.
    let units = format!("codegen-units={}", 1000 + snapshot);
    for package in metadata["packages"].as_array().unwrap() {
        let settings = [&units, "debug=false", "incremental=false", "opt-level=0"];
        install.args(settings.map(|setting| format!("--config=profile.dev.package.{}.{setting}", package["name"])));
    }
    let built = || tested.metadata().unwrap().modified().unwrap();
    let (before, outcome) = (built(), Outcome::of(&mut install));
    forget_clones();
    fs::remove_dir_all(repository).unwrap();
    assert_eq!(outcome.code, Some(0), "{}", outcome.stderr);
    assert!(
        !outcome.stderr.contains("Compiling wasmtime v"),
        "this test must not rebuild wasmtime:\n{}",
        outcome.stderr
    );
    assert_eq!(built(), before);

    let programs: Vec<_> = fs::read_dir(outside.path().join("root/bin")).unwrap().flatten().collect();
    assert_eq!(programs.iter().map(fs::DirEntry::file_name).collect::<Vec<_>>(), ["bumpless"]);
    try_out(&programs[0].path(), "from-git");
}
