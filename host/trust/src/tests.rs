use bumpless_model::Utc;
use jiff::tz::TimeZone;

use crate::{Key, Refusal, Signers, Time, verify};

const KEY: &str = "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIOzaWjyje3AOE605rwenuine+q2dQYfOU+sFZjwieOro";

fn parse(lines: &str) -> (Signers, Vec<crate::Mistake>) {
    Signers::parse(&lines.replace("KEY", KEY), &TimeZone::get("Europe/Zagreb").unwrap())
}

fn key() -> Key {
    parse("anna KEY").0.iter().next().unwrap().key.clone()
}

fn at(time: &str) -> Utc {
    time.parse::<jiff::Timestamp>().unwrap().into()
}

#[track_caller]
fn judge(lines: &str, time: Time) -> String {
    let (signers, mistakes) = parse(lines);
    assert_eq!(mistakes, []);
    signers.name_of(&key(), time).map_or_else(|refusal| refusal.to_string(), str::to_owned)
}

#[test]
fn dates_include_both_ends_and_are_local_unless_marked() {
    let line = "anna valid-after=\"20300101\",valid-before=\"203007011200Z\" KEY";
    for (time, wanted) in [
        ("2029-12-31T22:59:59Z", "not valid until 2029-12-31T23:00:00Z"),
        ("2029-12-31T23:00:00Z", ""),
        ("2030-07-01T12:00:00.9Z", ""),
        ("2030-07-01T12:00:01Z", "expired at 2030-07-01T12:00:00Z"),
    ] {
        let verdict = judge(line, Time::exactly(at(time)));
        assert!(if wanted.is_empty() { verdict == "anna" } else { verdict.contains(wanted) }, "{time}: {verdict}");
    }
    assert_eq!(judge("anna valid-before=\"99991231235959\" KEY", Time::exactly(Utc(i64::MAX))), "anna");
}

#[test]
fn a_clock_that_is_not_trusted_proves_only_what_has_passed() {
    let time = Time { reached: at("2030-01-01T00:00:00Z"), as_of: None };
    assert_eq!(judge("anna KEY", time), "anna");
    assert_eq!(judge("anna valid-after=\"20290101\" KEY", time), "anna");
    assert!(judge("anna valid-before=\"20290101\" KEY", time).contains("expired"));
    for option in ["valid-after", "valid-before"] {
        assert!(judge(&format!("anna {option}=\"20310101\" KEY"), time).contains("clock is not trusted"));
    }
}

#[test]
fn any_line_of_a_key_will_do_and_the_one_for_plugins_gives_the_reason() {
    let (git, old) = ("git namespaces=\"git\" KEY\n", "old valid-before=\"20200101\" KEY\n");
    let now = Time::exactly(at("2030-01-01T00:00:00Z"));
    assert_eq!(judge(&format!("{git}{old}anna KEY"), now), "anna");
    for lines in [[git, old], [old, git]] {
        assert!(judge(&lines.concat(), now).contains("signer old expired"));
    }
    assert!(judge("ca cert-authority,namespaces=\"git\" KEY", now).contains("not among the allowed signers"));
}

#[test]
fn a_wrong_line_allows_nobody_and_says_why() {
    for (line, cause) in [
        ("KEY anna@laptop", "no name"),
        ("anna", "no whole public key"),
        ("anna ssh-ed25519 AAAAC3NzaC1lZDI1NTE5", "no whole public key"),
        ("\"anna KEY", "not closed"),
        ("!anna KEY", "names nobody"),
        ("Anna Horvat KEY", "unknown option `horvat`"),
        ("anna namespace=\"bumpless\" KEY", "unknown option `namespace`"),
        ("anna namespaces=bumpless KEY", "in quotes"),
        ("anna namespaces=\"git\",namespaces=\"*\" KEY", "twice"),
        ("anna valid-before=\"2030-01-01\" KEY", "not a date"),
        ("anna valid-before=\"20300230\" KEY", "not a date"),
        ("anna valid-after=\"20300101\",valid-before=\"20300101\" KEY", "not later"),
        ("*@example.com cert-authority KEY", "not supported"),
    ] {
        let (signers, mistakes) = parse(&format!("# č\n{line}\n"));
        assert_eq!((signers, mistakes.len()), (Signers::default(), 1), "{line}");
        assert!(mistakes[0].offset == 5 && mistakes[0].cause.contains(cause), "{line}: {mistakes:?}");
    }
}

/// From `printf plugin | ssh-keygen -Y sign -n bumpless`, with the key above.
const SIGNATURE: &str = "-----BEGIN SSH SIGNATURE-----
U1NIU0lHAAAAAQAAADMAAAALc3NoLWVkMjU1MTkAAAAg7NpaPKN7cA4TrTmvB6e6Kd76rZ
1Bh85T6wVmPCJ46ugAAAAIYnVtcGxlc3MAAAAAAAAABnNoYTUxMgAAAFMAAAALc3NoLWVk
MjU1MTkAAABAvvrjDOmX0uh994UxZXwdEcVIEruesI/vEljdRV46spetiFjJQHBmT+ixG+
2YHw5/3H2NmZnpuJp69+ouGzw5CQ==
-----END SSH SIGNATURE-----";

#[test]
fn a_signature_survives_any_layout_but_no_change_of_a_letter() {
    for laid_out in [SIGNATURE.to_owned(), SIGNATURE.replace('\n', "\r\n   "), SIGNATURE.replace('\n', " ")] {
        assert_eq!(verify(b"plugin", Some(&laid_out)), Ok(key()));
    }
    assert_eq!(verify(b"plugiN", Some(SIGNATURE)), Err(Refusal::Altered));
    for (index, letter) in SIGNATURE.char_indices().filter(|(_, letter)| *letter != '\n') {
        assert_eq!(verify(b"plugin", Some(&SIGNATURE[..index])), Err(Refusal::Malformed));
        let changed = [&SIGNATURE[..index], if letter == 'z' { "y" } else { "z" }, &SIGNATURE[index + 1..]].concat();
        assert!(verify(b"plugin", Some(&changed)).is_err(), "{changed}");
    }
}
