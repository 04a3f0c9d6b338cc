//! Five stations, as two control centres see them. One start serves all parts, since it is the costliest.

use serde_json::{Value, json};

use super::Plant;
use super::dispatcher::{Dispatcher, Event, now};
use crate::support::wait_until;
use crate::web::http::Request;

const LOCAL_CONTROL: u64 = 1;
const POWER_LINK: u64 = 12;
const TOWER3_LIT: u64 = 1031;
const TOWER7_LIT: u64 = 1071;
const TOWER7_AUTOMATIC: u64 = 1073;
const EAST_MODULE: u64 = 1903;
const TOWERS_LINK: u64 = 1901;
const MAINS: u64 = 2001;
const DIESEL: u64 = 2002;
const MAINS_CONTACTOR: u64 = 2003;
const DIESEL_CONTACTOR: u64 = 2004;
const YARD_BREAKER: u64 = 2141;
const SWITCH_TOWER3: u64 = 5031;
const SWITCH_TOWER7: u64 = 5071;
const RELEASE_TOWER7: u64 = 5072;
const SWITCH_YARD_BREAKER: u64 = 6141;

const OFF: Option<u64> = Some(0);
const ON: Option<u64> = Some(1);
const BAD: Option<u64> = None;

fn connect(plant: &Plant, from: &str) -> Dispatcher {
    let lighting = [TOWER3_LIT, TOWER7_LIT, TOWER7_AUTOMATIC, EAST_MODULE, TOWERS_LINK];
    let others = [LOCAL_CONTROL, POWER_LINK, MAINS, DIESEL, MAINS_CONTACTOR, DIESEL_CONTACTOR];
    Dispatcher::connect(plant.port("main", "iec104"), from, &[&lighting[..], &others].concat(), &[YARD_BREAKER])
}

/// Throws a switch of the simulation, and gives a time before the process can have felt it.
#[track_caller]
fn inject(plant: &Plant, switch: &str, is_on: bool) -> f64 {
    let began = now();
    plant.station("main").ok(&["set", &format!("sim.{switch}"), &is_on.to_string()]);
    began
}

/// A busy machine can spoil any one try, so the limit must be met there and back again in one of several.
#[track_caller]
fn assert_within(limit: f64, what: &str, mut time: impl FnMut(bool) -> f64) {
    let mut tries = Vec::new();
    while !tries.iter().any(|pair: &[f64; 2]| pair.iter().all(|seconds| *seconds <= limit)) {
        assert!(tries.len() < 25, "{what} never took {limit} s or less: {tries:.3?}");
        tries.push([true, false].map(&mut time));
    }
    println!("{what}: {tries:.3?} s");
}

#[test]
fn control_centres_switch_the_lights_and_follow_the_supply_through_outages() {
    let plant = Plant::start("railway");
    plant.switch("steady_mains", true);
    let main = plant.station("main");
    let (mut centre, backup) = (connect(&plant, "127.0.0.1"), connect(&plant, "127.0.0.2"));
    main.wait_for_value("supply_state", 0);
    for lamps in ["tower3_lit", "tower7_lit"] {
        main.wait_for_value(lamps, true);
    }

    commands_and_data_pass_in_time(&plant, &mut centre);
    the_local_panel_locks_the_centre_out(&plant, &mut centre);
    a_failed_module_spoils_its_points(&plant, &centre);
    a_mains_failure_comes_as_stamped_events(&plant, &centre);
    let mut centre = no_event_is_lost_in_an_outage(&plant, centre, &backup);
    a_cabinet_works_with_no_link(&plant, &mut centre);
    the_centre_sets_the_switchboards_clocks(&plant, &mut centre);
    assert!(!plant.news().iter().any(|line| line.contains("BOTH")), "{:?}", plant.news());
    plant.stop();
}

fn commands_and_data_pass_in_time(plant: &Plant, centre: &mut Dispatcher) {
    assert_within(2.0, "a command, until the lamps report", |is_dark| {
        let began = now();
        assert!(centre.ask(json!([SWITCH_TOWER7, "double", !is_dark])));
        centre.event(began, TOWER7_LIT, Some((!is_dark).into())).arrived - began
    });
    assert_within(0.5, "data, from the field to the centre", |is_dark| {
        let began = inject(plant, "lamps_fail", is_dark);
        centre.event(began, TOWER3_LIT, Some((!is_dark).into())).arrived - began
    });
    let began = now();
    assert!(centre.ask(json!([RELEASE_TOWER7, "single", true])));
    centre.event(began, TOWER7_AUTOMATIC, ON);
    assert!(!centre.ask(json!([SWITCH_YARD_BREAKER, "double", false])), "a breaker must be selected first");
    assert!(centre.ask(json!([SWITCH_YARD_BREAKER, "selected", false])));
    centre.event(began, YARD_BREAKER, Some(1));
    plant.station("main").wait_for_value("yard_lit", false);
}

fn the_local_panel_locks_the_centre_out(plant: &Plant, centre: &mut Dispatcher) {
    let (main, began) = (plant.station("main"), now());
    let post = |path: &str, body: Value| {
        let request = Request::new(&format!("127.0.0.1:{}", plant.port("main", "web")), "POST", path);
        request.with("Content-Type", "application/json").body(body.to_string())
    };
    let login = post("/api/login", json!({ "user": "demo", "password": plant.welcome["password"] })).send().json();
    let panel = |tag: &str, value: bool| {
        post("/api/set", json!({ "tag": tag, "value": value })).token(login["token"].as_str().unwrap()).send().status
            == 200
    };
    assert!(!panel("tower7_switch", false), "the panel has not taken control");
    assert!(panel("local_control", true));
    centre.event(began, LOCAL_CONTROL, ON);
    assert!(!centre.ask(json!([SWITCH_TOWER3, "double", false])));
    assert_eq!(plant.station("towers").tag("tower3_automatic")["value"], true);
    assert!(panel("tower7_auto", true));
    assert!(panel("local_control", false));
    assert!(centre.ask(json!([SWITCH_TOWER3, "double", true])));
    main.wait_for_value("tower3_automatic", false);

    assert!(main.ok(&["events", "tower7_auto", "--who", "demo"]).contains("via the web"));
    let journal = main.ok(&["events", "tower3_switch"]);
    let lines: Vec<&str> = journal.lines().filter(|line| line.contains("127.0.0.1")).collect();
    assert!(lines.len() == 2 && lines[0].contains("authority.centres") && !lines[1].contains("refused"), "{journal}");
}

fn a_failed_module_spoils_its_points(plant: &Plant, centre: &Dispatcher) {
    assert_within(15.0, "a module's failure and return", |is_dead| {
        let began = inject(plant, "east_module_dead", is_dead);
        let health = centre.event(began, EAST_MODULE, Some((!is_dead).into()));
        let point = centre.event(began, TOWER7_AUTOMATIC, if is_dead { BAD } else { ON });
        centre.event(began, TOWER7_LIT, if is_dead { BAD } else { ON });
        assert_eq!(plant.station("main").tag("tower3_lit")["good"], true);
        health.arrived.max(point.arrived) - began
    });
}

fn a_mains_failure_comes_as_stamped_events(plant: &Plant, centre: &Dispatcher) {
    assert_within(0.5, "a dip of mains, from the field to the centre", |is_lost| {
        let began = inject(plant, "mains_lost", is_lost);
        centre.event(began, MAINS, Some((!is_lost).into())).arrived - began
    });
    // A long dip may have started the diesel.
    plant.station("transfer").wait_for_value("supply_state", 0);
    for station in ["transfer", "main"] {
        plant.station(station).wait_for_value("generator_ok", false);
    }

    let began = inject(plant, "mains_lost", true);
    let steps = [(MAINS, OFF), (DIESEL, ON), (MAINS_CONTACTOR, OFF), (DIESEL_CONTACTOR, ON)];
    let events = steps.map(|(ioa, value)| centre.event(began, ioa, value));
    assert!(events.is_sorted_by(|a, b| a.stamp <= b.stamp), "{events:?}");
    // The start delay, the cranking and the warm-up take 4 s.
    assert!((3.0..=15.0).contains(&(events[3].stamp - events[0].stamp)), "{events:?}");
    assert!(events.iter().any(|event| (event.arrived - event.stamp).abs() <= 0.5), "{events:?}");
    let source = plant.station("power").tag("mains_ok")["time"].as_str().unwrap().parse::<jiff::Timestamp>().unwrap();
    assert_eq!((events[0].stamp * 1000.0).round() as i64, source.as_millisecond());
}

/// Mains returns while the centre is away, and the switchboard is cut off from the concentrator too.
fn no_event_is_lost_in_an_outage(plant: &Plant, centre: Dispatcher, backup: &Dispatcher) -> Dispatcher {
    drop(centre);
    plant.station("main").wait_for_value("server.iec104.main.connected", false);
    let began = inject(plant, "power_cut", true);
    backup.event(began, POWER_LINK, OFF);
    backup.event(began, MAINS, BAD);
    inject(plant, "mains_lost", false);
    let power = plant.station("power");
    power.wait_for_value("mains_closed", true);
    let mended = inject(plant, "power_cut", false);
    let steps = [(MAINS, ON), (DIESEL_CONTACTOR, OFF), (MAINS_CONTACTOR, ON)];
    let held = steps.map(|(ioa, value)| backup.event(mended, ioa, value));
    assert!(held.is_sorted_by(|a, b| a.stamp <= b.stamp) && held[0].stamp < mended - 1.0, "{mended} {held:?}");

    let told = |events: Vec<Event>| events.into_iter().map(|event| (event.ioa, event.value, event.stamp));
    let missed: Vec<_> = told(backup.events().into_iter().filter(|event| event.arrived >= began).collect()).collect();
    let centre = connect(plant, "127.0.0.1");
    wait_until(&format!("all of {missed:?}, in order"), || {
        told(centre.events()).collect::<Vec<_>>().windows(missed.len()).any(|run| run == missed)
    });
    centre
}

fn a_cabinet_works_with_no_link(plant: &Plant, centre: &mut Dispatcher) {
    let (towers, began) = (plant.station("towers"), inject(plant, "towers_cut", true));
    centre.event(began, TOWERS_LINK, OFF);
    centre.event(began, TOWER3_LIT, BAD);
    assert!(!centre.ask(json!([SWITCH_TOWER3, "double", false])));
    inject(plant, "west_local", true);
    towers.wait_for_value("tower3_lit", false);
    inject(plant, "west_local_on", true);
    towers.wait_for_value("tower3_lit", true);

    let mended = inject(plant, "towers_cut", false);
    centre.event(mended, TOWER3_LIT, ON);
    assert!(!centre.ask(json!([SWITCH_TOWER3, "double", false])), "the cabinet is in local");
}

fn the_centre_sets_the_switchboards_clocks(plant: &Plant, centre: &mut Dispatcher) {
    const AHEAD: f64 = 3600.0;
    assert!(centre.ask(json!((now() + AHEAD) as u64)));
    let mut is_dark = false;
    wait_until("an event stamped with the centre's time", || {
        is_dark = !is_dark;
        let event = centre.event(inject(plant, "lamps_fail", is_dark), TOWER3_LIT, Some((!is_dark).into()));
        (event.stamp - event.arrived - AHEAD).abs() < 60.0
    });
}
