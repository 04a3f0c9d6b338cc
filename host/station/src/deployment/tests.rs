use bumpless_model::Digest;
use bumpless_model::plugin::Value;

use super::*;

fn release(id: i64, outranks: Option<&str>) -> Release<()> {
    let (logic, name, version, source, how, who, why, when) = Default::default();
    let (sha256, outranks) = (Digest::of(&id.to_le_bytes()), outranks.map(str::to_owned));
    let record = Version {
        id,
        logic,
        sha256,
        name,
        version,
        source,
        how,
        who,
        why,
        when,
        outranks,
        rejected: None,
        fault: None,
        probation: None,
        renames: Vec::new(),
        previous: Some(id - 1),
        signer: None,
    };
    Release { serial: Serial(id), record, plugin: () }
}

fn saved(serial: i64, hours: i64) -> Saved {
    let field = |name: &str, retained| Field { name: name.into(), value: Value::Int(hours), retained };
    Saved::new("pumps".into(), Serial(serial), vec![field("hours", true), field("latch", false)])
}

/// Version 1 is stored, and version 2 has just been swapped in.
fn in_probation(outranks: Option<&str>) -> Deployment<()> {
    let mut deployment = Deployment::new(vec![release(1, None).record], saved(1, 1).fields);
    deployment.handle_installed(release(1, None), None);
    deployment.handle_installed(release(2, outranks), Some((Serial(1), Duration::from_secs(60))));
    deployment
}

/// The ids of the versions among these writes, and whether state is among them.
fn summary(writes: Vec<Write>) -> (Vec<i64>, bool) {
    let ids =
        writes.iter().filter_map(|write| if let Write::Version(version) = write { Some(version.id) } else { None });
    (ids.collect(), writes.iter().any(|write| matches!(write, Write::Retained(..))))
}

#[test]
fn a_swap_is_acknowledged_only_once_it_has_scanned_and_is_stored_with_its_state() {
    let mut deployment = in_probation(Some("a.wasm"));
    assert_eq!(
        summary(deployment.handle_saved(saved(1, 9))),
        (vec![], false),
        "the old version's state comes too late"
    );
    assert_eq!(summary(deployment.handle_saved(saved(2, 2))), (vec![2], true));
    assert_eq!(deployment.progress(2), Progress::Pending);
    deployment.handle_stored(2, Ok(()));
    assert_eq!(deployment.progress(2), Progress::Done);
    assert_eq!(summary(deployment.handle_saved(saved(2, 2))), (vec![], false), "the disk is spared what it has");
    assert_eq!(deployment.retained(), saved(2, 2).fields);
}

#[test]
fn what_the_store_lost_is_sent_again_and_is_not_acknowledged_meanwhile() {
    let mut deployment = in_probation(Some("a.wasm"));
    deployment.handle_saved(saved(2, 2));
    deployment.handle_saved(saved(2, 3));
    deployment.handle_stored(2, Err("disk full".into()));
    deployment.handle_stored(2, Ok(()));
    assert!(matches!(deployment.progress(2), Progress::Failed(cause) if cause.contains("disk full")));
    assert_eq!(summary(deployment.handle_saved(saved(2, 3))), (vec![2], true));
}

#[test]
fn a_restart_after_a_rollback_never_returns_to_the_failed_version() {
    for (failed_outranks, is_pinned) in [(Some("a.wasm"), false), (None, true)] {
        let mut deployment = in_probation(failed_outranks);
        deployment.handle_rolled_back("it panicked".into(), 3, Utc(0), "a.wasm");
        assert!(matches!(deployment.progress(2), Progress::Failed(cause) if cause.contains("it panicked")));
        assert_eq!(summary(deployment.handle_saved(saved(1, 1))).0, [2, 3]);
        assert_eq!(
            deployment.pinned("a.wasm", Some(release(2, None).record.sha256)).map(|version| version.sha256),
            is_pinned.then(|| release(1, None).record.sha256)
        );
        assert_eq!(deployment.pinned("b.wasm", None), None);
        assert_eq!(deployment.pinned("a.wasm", Some(Digest::of(b"a corrected build"))), None);
    }
}

#[test]
fn the_store_learns_when_a_version_is_proven() {
    let mut deployment = in_probation(Some("a.wasm"));
    let probation =
        |writes: Vec<Write>| if let Write::Version(version) = &writes[0] { version.probation } else { panic!() };
    assert_eq!(probation(deployment.handle_saved(saved(2, 1))), Some((1, 60_000)));
    deployment.handle_stored(2, Ok(()));
    deployment.handle_probation_ended();
    assert_eq!(probation(deployment.handle_saved(saved(2, 1))), None);
}

#[test]
fn the_back_off_doubles_up_to_a_minute_and_is_forgotten_in_time() {
    let (mut back_off, mut now) = (BackOff::default(), Duration::ZERO);
    let waits = [0; 8].map(|_| {
        let wait = back_off.fault(now);
        now += wait;
        wait.as_secs()
    });
    assert_eq!(waits, [1, 2, 4, 8, 16, 32, 60, 60]);
    assert_eq!(back_off.fault(now + FORGIVEN_AFTER), FIRST_BACK_OFF);
}
