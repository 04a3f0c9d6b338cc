//! Misuse of a derive is a compile error that points at the field and says what to do.
//!
//! After changing a message, run with `TRYBUILD=overwrite` and read the difference.

#[test]
fn misuse_points_at_the_field_and_gives_the_remedy() {
    trybuild::TestCases::new().compile_fail("tests/misuse/*.rs");
}
