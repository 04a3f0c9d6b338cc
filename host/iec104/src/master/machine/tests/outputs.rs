use super::*;

const TAGS: &str = "[tags]
pump = { type = 'bool', write = 'rtu/1' }
valve = { type = 'bool', write = 'rtu/2', write_type = 'double', failsafe = 'hold', initial = false }
speed = { type = 'real', write = 'rtu/3', write_type = 'scaled' }
";

impl Rig {
    /// Carries out all that comes, and returns it as `IOA execute VALUE`.
    fn obey(&mut self) -> Vec<String> {
        let mut commands = Vec::new();
        while let Some(asdu) = self.inbox.first() {
            commands.push(asdu.objects().next().unwrap().to_string());
            self.answer("activation", &[]);
        }
        commands
    }
}

#[test]
fn every_edge_of_a_bool_is_sent_and_only_the_latest_number() {
    let mut rig = Rig::online(TAGS);
    rig.show("pump", 0.0, Quality::WAITING);
    rig.expect_nothing();
    for (tag, value) in [("pump", 1.0), ("pump", 1.0), ("speed", 1.0), ("pump", 0.0), ("speed", 1e6), ("pump", 1.0)] {
        rig.change(tag, value);
    }
    assert_eq!(rig.obey(), ["1 execute on", "3 execute 32767", "1 execute off", "1 execute on"]);
    assert!(rig.has_logged("does not fit a scaled command"));
}

#[test]
fn a_flood_of_edges_loses_its_oldest_pulses_and_ends_on_the_latest_value() {
    let mut rig = Rig::online(TAGS);
    (1..=100).for_each(|count| rig.change("pump", f64::from(count % 2)));
    assert_eq!(rig.obey(), ["1 execute on", "1 execute off"].repeat(4));
}

#[test]
fn a_trip_drops_the_edges_that_wait() {
    let mut rig = Rig::online(TAGS);
    (1..=6).for_each(|count| rig.change("pump", f64::from(count % 2)));
    rig.master.handle_trips(|_| true);
    // The first had left before the trip.
    assert_eq!(rig.obey(), ["1 execute on", "1 execute off"]);
}

#[test]
fn a_bad_tag_is_sent_as_its_failsafe_unless_it_holds() {
    let mut rig = Rig::online(TAGS);
    for quality in [Quality::GOOD, Quality::STALE] {
        ["pump", "valve"].into_iter().for_each(|tag| rig.show(tag, 1.0, quality));
    }
    assert_eq!(rig.obey(), ["1 execute on", "2 execute on", "1 execute off"]);
}

#[test]
fn an_output_that_timed_out_is_not_repeated_by_a_reconnection_a_reload_or_resend() {
    let device = format!("resend = true\n{TAGS}");
    let mut rig = Rig::online(&device);
    rig.change("valve", 1.0);
    rig.obey();
    rig.change("pump", 1.0);
    rig.expect("1 execute on");
    rig.wait(60_000);
    assert!(rig.has_logged("did not confirm the command of `pump`"));
    rig.close(MAIN);
    rig.connect(&[]);
    rig.reload("k = 5", &device);
    rig.change("pump", 1.0);
    assert_eq!(rig.obey(), ["2 execute on"]);
}

#[test]
fn after_an_outage_only_what_differs_is_sent_and_break_comes_first() {
    let mut rig = Rig::online(TAGS);
    [("pump", 0.0), ("valve", 0.0), ("speed", 5.0)].into_iter().for_each(|(tag, value)| rig.change(tag, value));
    rig.obey();
    rig.close(MAIN);
    for (tag, value) in [("pump", 1.0), ("pump", 0.0), ("valve", 1.0), ("speed", 0.0)] {
        rig.change(tag, value);
    }
    rig.connect(&[]);
    assert_eq!(rig.obey(), ["3 execute 0", "2 execute on"]);
}

#[test]
fn a_stop_fails_outputs_safe_and_leaves_operators_commands_alone_unless_told() {
    let more = "breaker = { type = 'bool', write = 'rtu/4', writable = true }
        horn = { type = 'bool', write = 'rtu/5', writable = true, failsafe = false }";
    let mut rig = Rig::online(&format!("{TAGS}{more}"));
    [1.0, 0.0, 1.0].into_iter().for_each(|value| rig.change("pump", value));
    rig.stop();
    assert!(!rig.master.is_finished());
    assert_eq!(rig.obey(), ["1 execute on", "1 execute off", "3 execute 0", "5 execute off"]);
    assert!(rig.master.is_finished());
}

#[test]
fn a_stop_gives_up_on_a_lost_or_silent_device_and_says_so() {
    let device =
        format!("{TAGS}fan = {{ type = 'bool', write = 'rtu/4' }}\nhorn = {{ type = 'bool', write = 'rtu/5' }}");
    for is_lost in [true, false] {
        let mut rig = Rig::online(&device);
        rig.stop();
        if is_lost {
            rig.close(MAIN)
        } else {
            rig.wait(20_000)
        }
        assert!(rig.master.is_finished() && rig.has_logged("did not get its fail-safe values"));
    }
}

#[test]
fn a_reload_fails_safe_what_it_removes_as_soon_as_it_can_and_not_what_it_renames() {
    let mut rig = Rig::online(TAGS);
    [("pump", 1.0), ("speed", 5.0)].into_iter().for_each(|(tag, value)| rig.change(tag, value));
    rig.obey();
    rig.close(MAIN);
    let device = "[tags]\nrenamed = { type = 'bool', write = 'rtu/1' }";
    rig.reload("", device);
    rig.change("renamed", 1.0);
    rig.reload("k = 5", device);
    rig.connect(&[]);
    assert_eq!(rig.obey(), ["3 execute 0"]);
}

#[test]
fn an_output_that_is_refused_or_ignored_is_a_trouble_until_its_next_command_is_confirmed() {
    let mut rig = Rig::online(TAGS);
    let trouble = |rig: &Rig| rig.master.health()[0].trouble().map(|trouble| trouble.text).unwrap_or_default();
    rig.change("pump", 1.0);
    let command = rig.expect("1 execute on");
    rig.send(command.mirror(Cause::CONFIRMATION, true));
    rig.change("speed", 1.0);
    rig.obey();
    assert!(trouble(&rig).contains("refused the command of `pump`"));
    rig.change("pump", 0.0);
    rig.obey();
    assert_eq!(trouble(&rig), "");
    rig.change("speed", 2.0);
    rig.wait(10_000);
    assert!(trouble(&rig).contains("did not confirm the command of `speed`"));
    rig.reload("", "");
    assert_eq!(trouble(&rig), "");
}
