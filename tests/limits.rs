//! Past each limit of a file comes a clear refusal, within a cap on memory and on processor time.

use std::process::Command;

use crate::support::{Folder, Outcome, plugin, python};

#[track_caller]
fn assert_refused(folder: &Folder, arguments: &[&str], words: &str) -> String {
    let mut capped = Command::new("prlimit");
    capped.args(["--data=536870912", "--cpu=60"]).arg(folder.command(&[]).get_program()).args(arguments);
    Outcome::of(capped.current_dir(folder.path())).refused(&[words])
}

/// A file of zeros that takes no room on the disk.
fn hollow(folder: &Folder, name: &str) {
    std::fs::File::create(folder.path().join(name)).unwrap().set_len(8 << 30).unwrap();
}

#[test]
fn a_file_of_any_size_is_refused_unread() {
    let folder =
        Folder::new("signals = 'huge'\npictures = ['huge']\ntasks.main.period = '1s'\nlogic.it.plugin = 'huge'");
    hollow(&folder, "huge");
    assert!(assert_refused(&folder, &["check"], "larger than 64 MiB").contains("limit of 8 MiB"));
    assert_refused(&folder, &["inspect", "huge"], "limit of 8 MiB");
    assert_refused(&folder, &["replay", "huge"], "not a recording");
    assert_refused(&folder, &["restore", "huge", "new"], "huge");
    hollow(&folder, "station.toml");
    assert_refused(&folder, &["check"], "larger than 64 MiB");
}

#[test]
fn a_station_file_that_holds_too_much_is_refused() {
    let numbered = |count: usize, line: &str| (0..count).map(|at| line.replace('#', &at.to_string())).collect();
    for (body, words) in [
        (format!("a = {}", "[".repeat(100_000)), "not valid TOML"),
        (format!("a = {}", "{ a = ".repeat(100_000)), "not valid TOML"),
        (format!("{}a = 1", "a.".repeat(100_000)), "not valid TOML"),
        (format!("a = [{}]", "1,".repeat(6_000_000)), "more than 6000000"),
        (numbered(65, "tasks.t#.period = '1s'\n"), "65 entries in `[tasks]`, and the limit is 64"),
        (numbered(5001, "logic.l#.plugin = 'builtin:pid'\n"), "5001 entries in `[logic]`, and the limit is 5000"),
        (numbered(10_007, "tags.t#.type = 1\n"), "7 more problems are not listed"),
    ] {
        assert_refused(&Folder::new(&body), &["check"], words);
    }
    let logic = numbered(401, &format!("logic.l#.plugin = '{}'\n", plugin("fountain").replace('#', "\\u0023")));
    assert_refused(&Folder::new(&(logic + "tasks.main.period = '1s'")), &["check"], "200500 outputs of logic");
}

#[test]
fn a_signal_list_that_holds_too_much_is_refused() {
    let folder = Folder::new("signals = 'list'");
    for (rows, words) in [
        ("a,".repeat(1_000_000), "more than 16384 cells"),
        ("a\n".repeat(500_000), "more than 500000 rows"),
        ("a,int\n".repeat(200_001), "200001 tags, and the limit is 200000"),
    ] {
        folder.write("list", format!("name,type\n{rows}"));
        assert_refused(&folder, &["check"], words);
    }
    Outcome::of(python("zip_bomb.py").arg(folder.path().join("list"))).succeeded();
    assert_refused(&folder, &["check"], "unpacks to more than 256 MiB");
}
