//! Each rule to the scan, on a virtual clock.

use super::{SOURCES, puppet};
use crate::support::{Folder, plugin};

/// Runs the steps with logic as the outputs' writer, and again with operators as their writer.
#[track_caller]
fn holds(interlocks: &str, steps: &str) {
    let rest = format!("level = {{ type = 'real', writable = true }}\n[interlocks]\n{interlocks}");
    puppet("100ms", &format!("{SOURCES}\n{rest}")).scenario(steps, &[]).succeeded();
    let gateway = Folder::new(&format!(
        "[tags]
        mains = {{ type = 'bool', writable = true, retain = true }}
        generator = {{ type = 'bool', writable = true, retain = true }}
        speed = {{ type = 'real', writable = true }}
        {rest}"
    ));
    gateway.scenario(&steps.replace("ask_", ""), &[]).succeeded();
}

#[test]
fn an_output_is_safe_unless_its_needs_are_met_with_good_quality() {
    holds(
        "full = { output = 'mains', needs = { level = '< 480' } }",
        "set = { level = 480 }, expect = { interlock.full.active = false, interlock.full.count = 0 }
        set = { ask_mains = true }, wait = '5s', always = { mains = [false, 'good'], interlock.full.active = true }
        set = { level = 479 }, expect = { mains = true, interlock.full.active = false, interlock.full.count = 1 }
        bad = ['level'], expect = { mains = false, interlock.full.count = 2 }",
    );
}

#[test]
fn an_output_that_needs_another_falls_with_it_in_the_same_scan() {
    holds(
        "second = { output = 'mains', needs = { generator = true } }
        first = { output = 'generator', needs = { level = 0 } }",
        "set = { ask_mains = true, ask_generator = true }, expect = { mains = true, generator = true }
        set = { level = 1 }, wait = '1s', always = { mains = false, generator = false }",
    );
}

#[test]
fn the_source_that_is_on_stays_on_and_the_other_waits_out_the_dead_time() {
    holds(
        "sources = { exclusive = ['mains', 'generator'], dead_time = '3s' }",
        "set = { ask_generator = true }, wait = '2.9s', always = { generator = false }
        wait = '0.3s', expect = { generator = true }
        set = { ask_mains = true }, wait = '1min', always = { mains = false, generator = true }
        set = { ask_generator = false }, wait = '2.9s', always = { mains = false, generator = false }
        wait = '0.3s', expect = { mains = true }
        set = { ask_mains = false, ask_generator = true }, expect = { mains = false }
        restart = true, wait = '2.9s', always = { mains = false, generator = false }
        wait = '0.3s', expect = { generator = true }",
    );
}

#[test]
fn outputs_that_each_need_the_other_off_are_exclusive() {
    holds(
        "one = { output = 'mains', needs = { generator = false } }
        other = { output = 'generator', needs = { mains = false } }",
        "set = { ask_mains = true, ask_generator = true }, wait = '1s', always = { mains = true, generator = false }
        set = { ask_mains = false }, wait = '1s', expect = { mains = false, generator = true }
        set = { ask_mains = true }, wait = '1s', always = { mains = false, generator = true }",
    );
}

#[test]
fn minimum_times_hold_but_yield_to_a_need() {
    holds(
        "motor = { output = 'mains', min_on = '10s', min_off = '5s', needs = { level = 0 } }",
        "set = { ask_mains = true }, wait = '4.9s', always = { mains = false }
        wait = '0.2s', expect = { mains = true }
        set = { ask_mains = false }, wait = '9.8s', always = { mains = true }
        wait = '0.2s', expect = { mains = false }
        set = { ask_mains = true }, wait = '4.8s', always = { mains = false }
        wait = '0.2s', expect = { mains = true }
        set = { level = 1 }, expect = { mains = false }
        set = { level = 0 }, wait = '4.8s', always = { mains = false }
        wait = '0.3s', expect = { mains = true }
        restart = true, wait = '4.9s', always = { mains = false }",
    );
}

#[test]
fn bad_quality_stops_an_output_at_once_but_buys_no_earlier_start() {
    holds(
        "motor = { output = 'mains', min_on = '10s' }",
        "set = { ask_mains = true }, wait = '1s', expect = { mains = true }
        bad = ['ask_mains'], expect = { mains = false }
        set = { ask_mains = true }, wait = '8.5s', always = { mains = false }
        wait = '1s', expect = { mains = true }",
    );
}

#[test]
fn starts_count_for_an_hour_through_restarts() {
    holds(
        "motor = { output = 'mains', starts_per_hour = 2 }",
        "set = { ask_mains = true }, wait = '1min', always = { mains = true }
        set = { ask_mains = false }, wait = '1min'
        set = { ask_mains = true }, wait = '1min', always = { mains = true }
        set = { ask_mains = false }, wait = '1min'
        set = { ask_mains = true }, wait = '1min', always = { mains = false }
        restart = true, wait = '1min', always = { mains = false }
        restart = true, wait = '53min 59s', always = { mains = false }
        wait = '2s', expect = { mains = true }",
    );
}

#[test]
fn a_number_is_limited_and_ramped_but_fails_safe_at_once() {
    holds(
        "drive = { output = 'speed', min = -10, max = 50, max_rate = 5, needs = { level = 0 } }",
        "wait = '1min'
        set = { ask_speed = 1000 }, wait = '2s', always = { speed = '<= 10.01' }, expect = { speed = '> 9.4' }
        wait = '1min', always = { speed = '<= 50' }, expect = { speed = 50, interlock.drive.count = 1 }
        set = { ask_speed = -1000 }, wait = '2s', always = { speed = '>= 39.99' }
        wait = '1min', always = { speed = '>= -10' }, expect = { speed = -10 }
        set = { level = 1 }, expect = { speed = 0 }
        set = { level = 0, ask_speed = 20 }, wait = '1s', always = { speed = '<= 5.01' }
        wait = '4s', expect = { speed = 20, interlock.drive.active = false }",
    );
}

#[test]
fn a_swap_resets_no_timer_and_later_logic_reads_what_is_allowed() {
    let plugin = plugin("puppet");
    let rest = format!(
        "{SOURCES}
        [logic.reader]\nplugin = '{plugin}'\ninputs.one = 'mains'
        [interlocks.motor]\noutput = 'mains'\nmin_on = '10s'"
    );
    let steps = format!(
        "set = {{ ask_mains = true }}, expect = {{ reader.one = true }}
        set = {{ ask_mains = false }}, wait = '5s', always = {{ reader.one = true }}
        swap = {{ puppet = '{plugin}' }}, wait = '4.9s', always = {{ mains = true, reader.one = true }}
        expect = {{ mains = false, reader.one = false, interlock.motor.count = 1 }}"
    );
    puppet("100ms", &rest).scenario(&steps, &[]).succeeded();
}

#[test]
fn a_need_that_is_unmet_only_in_the_middle_of_a_scan_lets_no_rival_in() {
    // `test` seems allowed until the last logic has taken `ready` away.
    let rest = format!(
        "{SOURCES}
        ready = {{ type = 'bool' }}
        test = {{ type = 'bool' }}
        ask_ready = {{ type = 'bool', writable = true }}
        ask_test = {{ type = 'bool', writable = true }}
        [logic.last]\nplugin = '{}'\ninputs.one = 'ask_ready'\noutputs.one = 'ready'
        [interlocks]
        sources = {{ exclusive = ['mains', 'generator'] }}
        diesel = {{ output = 'generator', min_on = '1min', needs = {{ test = false }} }}
        test = {{ output = 'test', needs = {{ ready = true }} }}",
        plugin("puppet")
    );
    let folder = puppet("100ms", &rest);
    let first =
        format!("[logic.first]\nplugin = '{}'\ninputs.one = 'ask_test'\noutputs.one = 'test'", plugin("puppet"));
    folder.edit("[logic.puppet]", &format!("{first}\n[logic.puppet]"));
    let steps = "set = { ask_generator = true, ask_ready = true }, wait = '1s', expect = { generator = true }
        set = { ask_generator = false, ask_mains = true, ask_test = true, ask_ready = false }, wait = '58s', \
            always = { mains = false, generator = true }
        wait = '2s', expect = { mains = true, generator = false }";
    folder.scenario(steps, &[]).succeeded();
}
