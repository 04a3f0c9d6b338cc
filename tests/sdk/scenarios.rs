//! What a scenario's steps do.

use crate::support::{Folder, plugin};

/// A counter behind a device that is never opened.
pub(super) fn counter(plugin_name: &str, button: &str) -> Folder {
    let folder = Folder::new(&format!(
        r#"
        timezone = "Europe/Ljubljana"
        tasks.main.period = "100ms"
        links.field = {{ protocol = "modbus-tcp", address = "127.0.0.1:1" }}
        devices.panel = {{ link = "field", unit = 1 }}
        [tags]
        contact = {{ type = "bool", read = "panel/di/0" }}
        level = {{ type = "real", read = "panel/ir/0" }}
        push = {{ type = "bool", writable = true, pulse = true }}
        switch = {{ type = "bool", writable = true }}
        kept = {{ type = "int", writable = true, retain = true }}
        lamp = {{ type = "bool", write = "panel/coil/0" }}
        [logic.count]
        plugin = "{}"
        files = "."
        inputs.button = "{button}"
        outputs.on = "lamp"
        "#,
        plugin(plugin_name)
    ));
    folder.write("next.wasm", std::fs::read(plugin("counter-next")).unwrap());
    folder.write("faulty.wasm", std::fs::read(plugin("counter-faulty")).unwrap());
    folder
}

#[test]
fn a_devices_tag_is_invalid_until_it_is_set_and_keeps_its_state_through_a_restart() {
    let steps = r#"
        expect = { contact = "bad", lamp = [false, "bad"], device.panel.online = true }
        set = { contact = true, level = 1.5, device.panel.online = false }, expect = { lamp = [true, "good"] }
        bad = ["level"], expect = { level = [1.5, "bad"] }
        restart = true, expect = { lamp = true, level = [1.5, "bad"], device.panel.online = false }"#;
    let station = counter("counter", "contact");
    station.scenario(steps, &[]).succeeded();
    assert!(!station.path().join("state").exists());
}

#[test]
fn logic_that_takes_bad_quality_does_not_wait_for_a_device() {
    let station = Folder::new(
        r#"
        tasks.main.period = "100ms"
        links.field = { protocol = "modbus-tcp", address = "127.0.0.1:1" }
        devices.panel = { link = "field", unit = 1 }
        tags.request = { type = "bool", read = "panel/di/0" }
        logic.fan = { plugin = "builtin:motor", inputs.auto_run = "request" }"#,
    );
    station.scenario(r#"expect = { logic.fan.running = true, fan.run = [false, "good"] }"#, &[]).succeeded();
}

#[test]
fn a_pulse_lasts_one_scan_and_a_wait_is_at_least_one() {
    let steps = r#"
        set = { push = true }, wait = "1s", expect = { count.pressed_scans = 1, count.scans = 10, push = false }
        set = { push = true }, wait = "1ms", expect = { count.pressed_scans = 2, count.scans = 11 }
        bad = ["push"], expect = { lamp = false }
        set = { push = false }, expect = { lamp = true, count.pressed_scans = 2, task.main.scans = 13 }"#;
    counter("counter", "push").scenario(steps, &[]).succeeded();
}

#[test]
fn a_tag_that_is_set_and_made_bad_in_one_step_is_never_seen_good() {
    let steps = r#"set = { switch = true }, bad = ["switch"], wait = "1s", always = { lamp = false, switch = true }"#;
    counter("counter", "switch").scenario(steps, &[]).succeeded();
}

#[test]
fn a_swap_brings_its_tags_and_a_restart_keeps_only_it_and_what_is_retained() {
    let steps = r#"
        set = { kept = 7, switch = true }, wait = "36s"
        swap = { count = "next.wasm" }, expect = { count.scans = 361, count.own_scans = 1, count.timer = "36s" }
        restart = true, expect = { count.scans = 1, count.own_scans = 1, count.hours = ">= 0.01", kept = 7, switch = false }"#;
    counter("counter", "switch").scenario(steps, &[]).succeeded();
}

#[test]
fn a_swap_that_would_drop_retained_state_fails_the_scenario() {
    let station = counter("counter", "switch");
    station.write("fault.txt", "nowhere forget");
    let outcome = station.scenario(r#"swap = { count = "faulty.wasm" }, expect = { lamp = true }"#, &[]);
    outcome.failed_with(&["step 1", "would drop retained state", "run_time"]);
}

#[test]
fn a_fault_fails_the_scenario_unless_the_step_looks_for_one() {
    let station = counter("counter-faulty", "switch");
    station.write("fault.txt", "button panic");
    let outcome = station.scenario("wait = \"1s\"\nset = { switch = true }, expect = { lamp = false }", &[]);
    outcome.failed_with(&["step 2", "logic `count` faulted", "on purpose in button", "tests/case.toml:5"]);
    let outcome = station.scenario("set = { switch = true }, expect = { logic.count.faults = 0 }", &[]);
    outcome.failed_with(&["expected 0, actual 1", "on purpose in button"]);

    let steps = r#"
        set = { switch = true }, wait = "1s", always = { logic.count.faults = 1, lamp = false }
        wait = "2s", always = { logic.count.faults = 2 }
        set = { switch = false }, expect = { logic.count.running = true, lamp = true }"#;
    station.scenario(steps, &[]).succeeded();
}

#[test]
fn a_version_that_faults_on_probation_is_rolled_back_and_stays_so_after_a_restart() {
    let station = counter("counter", "switch");
    station.write("fault.txt", "scan panic 5");
    let steps = r#"
        swap = { count = "faulty.wasm" }, wait = "2s", always = { lamp = true }, expect = { logic.count.faults = 1 }
        restart = true, wait = "2s", always = { lamp = true }"#;
    station.scenario(steps, &[]).succeeded();
}

#[test]
fn tasks_keep_their_own_periods_and_see_each_others_outputs() {
    let station = Folder::new(&format!(
        r#"
        tasks = {{ slow.period = "1s", fast.period = "10ms" }}
        logic.slow = {{ plugin = "{0}", task = "slow" }}
        logic.fast = {{ plugin = "{0}", task = "fast", inputs.button = "slow.on" }}"#,
        plugin("counter")
    ));
    let steps = r#"
        wait = "10s", expect = { slow.scans = 10, task.fast.scans = 1000, fast.pressed_scans = 999 }
        wait = "50ms", expect = { slow.scans = 11, task.fast.scans = 1005 }
        expect = { slow.scans = 12 }"#;
    station.scenario(steps, &[]).succeeded();
}

#[test]
fn the_wall_clock_can_be_stepped_and_doubted_and_knows_standard_time() {
    let station = Folder::new(
        r#"
        timezone = "America/New_York"
        tasks.main.period = "1s"
        logic.yard = { plugin = "builtin:lighting-calendar", files = "." }"#,
    );
    let rows: String = (1..=52).map(|week| format!("{week},6:00,18:00\n")).collect();
    station.write("calendar.csv", format!("week,off,on\n{rows}"));
    let steps = r#"
        clock = 2026-01-05T18:30:00, expect = { yard.on = true, yard.on_at = "18h" }
        clock = 2026-07-05T18:30:00, expect = { yard.on = false, yard.on_at = "19h" }
        clock_trusted = false, expect = { yard.on = true, yard.on_at = "bad" }"#;
    station.scenario(steps, &[]).succeeded();
}

#[test]
fn a_set_from_a_sender_is_judged_by_the_rules_of_authority() {
    let station = Folder::new(
        r#"
        servers.modbus.listen = "127.0.0.1:0"
        tags.remote = { type = "bool" }
        tags.lamp = { type = "bool", writable = true }
        authority.cabinet.needs = { remote = true }"#,
    );
    let steps = r#"
        from = "modbus", set.lamp = true, refused = true, expect.lamp = false
        from = "local", set.lamp = true, expect.lamp = true
        set.remote = true
        from = "modbus", set.lamp = false, expect.lamp = false
        bad = ["remote"]
        from = "modbus", set.lamp = true, refused = true"#;
    station.scenario(steps, &[]).succeeded();
    for (step, cause) in [
        (r#"from = "modbus", set.lamp = true"#, "`authority.cabinet` locks `modbus` out"),
        (r#"from = "local", set.lamp = true, refused = true"#, "no rule of authority refuses `local`"),
        (r#"from = "modbsu", set.lamp = true"#, "unknown sender `modbsu`"),
        (r#"from = "local", set.remote = true"#, "`remote` is not writable"),
        (r#"from = "local""#, "sends nothing"),
        ("set.lamp = true, refused = true", "`refused` with no sender"),
    ] {
        let outcome = station.scenario(step, &[]);
        assert!(outcome.code == Some(1) && format!("{outcome:?}").contains(cause), "{step}: {outcome:?}");
    }
}
