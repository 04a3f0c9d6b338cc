//! A file that may hold anything, under a right checksum.

use bumpless_model::Digest;

use crate::{Record, Recording};

/// What is accepted plays to its end.
#[test]
fn recordings() {
    let file = crate::tests::small_file();
    bumpless_fuzz::check(&[&file[..file.len() - size_of::<Digest>()]], |input| {
        let Ok(recording) = Recording::parse(&[input, &Digest::of(input).0].concat()) else { return false };
        let (first, last) = recording.window();
        assert!(first <= last);
        for take in recording.all_logic().iter().flat_map(|logic| &logic.takes) {
            let scans = recording.play(take).filter(|record| matches!(record, Record::Scan(_))).count();
            assert_eq!(scans as u64, take.extent.scans);
        }
        true
    });
}
