//! The equalisation basin, with its modem.

use super::{Plant, states};
use crate::support::{Process, wait_for, wait_until};

const DUTY: &str = "+447700900123";
const RELIEF: &str = "+447700900456";
const SUMP: [&str; 3] = ["pump1_run", "pump2_run", "valve1_open"];
const BASIN: [&str; 5] = ["pump3_run", "pump4_run", "valve2_open", "valve3_open", "valve4_open"];

/// For each change in how many of these are on: that count, and the lowest and highest level since the last change.
fn stages(watch: &Process, level: &str, units: &[&str]) -> Vec<(usize, f64, f64)> {
    let (mut stages, mut count, mut low, mut high) = (Vec::new(), 0, f64::MAX, f64::MIN);
    for state in states(watch) {
        (low, high) = (low.min(state[level]), high.max(state[level]));
        let on = units.iter().filter(|unit| state[**unit] != 0.0).count();
        if std::mem::replace(&mut count, on) != on {
            stages.push((on, low, high));
            (low, high) = (state[level], state[level]);
        }
    }
    stages
}

/// Waits for this many SMS, and gives each one's number, its text up to the level, and that level.
#[track_caller]
fn messages(plant: &Plant, count: usize) -> Vec<(String, String, f64)> {
    wait_until(&format!("{count} SMS"), || plant.news().len() >= count);
    let read = |line: &String| {
        let (to, text) = line.strip_prefix("SMS to ")?.split_once(": Mljekara: ")?;
        let (text, level) = text.strip_suffix(" %")?.rsplit_once(": ")?;
        Some((to.to_owned(), text.to_owned(), level.parse().ok()?))
    };
    plant.news().iter().map(|line| read(line).unwrap_or_else(|| panic!("{line}"))).collect()
}

fn at_rest() -> Plant {
    let plant = Plant::start("wastewater");
    plant.switch("dairy_idle", true);
    let main = plant.station("main");
    main.ok(&["set", "flow_setpoint", "100"]);
    wait_until("both tanks to be low, and all to stand", || {
        let tags = main.json(&["get", "*_level", "*_run", "*_open"]);
        let is_below = |tank: &str, limit| tags[tank]["good"] == true && tags[tank]["value"].as_f64() < Some(limit);
        is_below("sump_level", 10.0)
            && is_below("basin_level", 40.0)
            && SUMP.iter().chain(&BASIN).all(|unit| tags[unit]["value"] == false)
    });
    plant
}

#[test]
fn the_sequence_follows_the_levels_and_the_maximum_sends_one_sms() {
    let plant = at_rest();
    let watch = plant.station("main").watch(&["*_level", "*_run", "*_open"]);
    let groups = [
        ("sump_level", &SUMP[..2], 10.0, 70.0),
        ("basin_level", &BASIN[..2], 40.0, 80.0),
        ("basin_level", &BASIN[2..], 40.0, 80.0),
    ];
    let wait_for_count = |(level, units, ..): (&str, &[&str], f64, f64), after: usize, count: usize| {
        wait_until(&format!("{count} of {units:?}"), || {
            stages(&watch, level, units).iter().skip_while(|stage| stage.0 != after).any(|stage| stage.0 == count)
        });
    };
    plant.switch("hose_open", true);
    plant.switch("cloudburst", true);
    groups.into_iter().for_each(|group| wait_for_count(group, 2, 2));
    plant.switch("hose_open", false);
    plant.switch("cloudburst", false);
    groups.into_iter().for_each(|group| wait_for_count(group, 2, 0));

    for (level, units, minimum, maximum) in groups {
        let stages = stages(&watch, level, units);
        let [(1, _, first), (2, _, second), (0, last, _), ..] = stages[..] else { panic!("{units:?}: {stages:?}") };
        assert!(first >= minimum && first.max(second) >= maximum && last < minimum, "{units:?}: {stages:?}");
    }
    let sent = messages(&plant, 1);
    assert!(sent.len() == 1 && sent[0].0 == DUTY && sent[0].2 >= 80.0, "{sent:?}");
    assert_eq!(sent[0].1, "Bazen je na najvećoj razini");
    plant.stop();
}

#[test]
fn a_faulted_pump_hands_over_and_each_fault_sends_one_sms() {
    let plant = at_rest();
    let main = plant.station("main");
    // The sump overflows before this, so only a handover can start the second pump.
    main.ok(&["set", "sump_max", "100"]);
    plant.switch("hose_open", true);
    let is_running = |pump: &usize| main.tag(&format!("pump{pump}_running"))["value"] == true;
    let lead = wait_for("a sump pump to run", || [1, 2].into_iter().find(is_running));
    plant.switch(&format!("pump{lead}_hot"), true);
    main.wait_for_value(&format!("pump{}_running", 3 - lead), true);
    assert_eq!(main.tag(&format!("pump{lead}_run"))["value"], false);
    messages(&plant, 1);

    plant.switch(&format!("pump{lead}_hot"), false);
    main.wait_for_value(&format!("pump{lead}_hot"), false);
    main.ok(&["set", "reset", "true"]);
    main.wait_for_value(&format!("alarm.pump{lead}_fault"), false);
    main.ok(&["notify", "number", "duty", RELIEF]);
    plant.switch("phase_lost", true);
    messages(&plant, 5);

    // With no pump the basin's level stands, so each of these must name it. Each valve is sent to its other end.
    let level = main.number("basin_level");
    for valve in 1..=4 {
        let is_open = main.tag(&format!("valve{valve}_open"))["value"] == true;
        main.wait_for_value(&format!("valve{valve}_{}", if is_open { "opened" } else { "closed" }), true);
        main.ok(&["set", &format!("valve{valve}_mode"), if is_open { "1" } else { "2" }]);
    }
    for valve in 1..=4 {
        plant.switch(&format!("valve{valve}_stuck"), true);
        let mode = format!("valve{valve}_mode");
        main.ok(&["set", &mode, &(3.0 - main.number(&mode)).to_string()]);
    }
    messages(&plant, 9);
    wait_until("an empty outbox", || main.json(&["notify", "outbox"])["messages"] == serde_json::json!([]));

    let sent = messages(&plant, 9);
    let mut wanted = vec![(DUTY, format!("Greška crpke {lead}. Razina bazena"))];
    wanted.extend((1..=4).map(|pump| (RELIEF, format!("Greška crpke {pump}. Razina bazena"))));
    wanted.extend((1..=4).map(|valve| (RELIEF, format!("Greška ventila V{valve}. Razina bazena"))));
    assert_eq!(sent.iter().map(|(to, text, _)| (to.as_str(), text.clone())).collect::<Vec<_>>(), wanted);
    assert!(sent[5..].iter().all(|message| (message.2 - level).abs() <= 0.5), "{level}: {sent:?}");
    plant.stop();
}

#[test]
fn a_broken_sensor_wire_stops_the_sump_pumps_and_sends_one_sms() {
    let plant = at_rest();
    let main = plant.station("main");
    // Taken for a number, a broken wire would be a full sump, and both pumps would run dry.
    let watch = main.watch(&SUMP);
    plant.switch("sump_sensor", true);
    wait_until("an SMS", || !plant.news().is_empty());
    assert_eq!(plant.news(), [format!("SMS to {DUTY}: Mljekara: Kvar mjerenja razine u jami")]);
    assert!(states(&watch).iter().flat_map(|state| state.values()).all(|on| *on == 0.0), "{}", watch.stdout());
    plant.switch("sump_sensor", false);
    main.wait_for_value("alarm.sump_sensor", false);
    plant.stop();
}
