//! Two towers and a well, on four stations that share a radio channel.

use std::fs;

use serde_json::json;

use super::{Plant, states, written};
use crate::support::{Folder, Process, Scada, root, wait_for, wait_until};

const PUMPS: [&str; 2] = ["pump1_run", "pump2_run"];

fn in_control() -> (Plant, Folder) {
    let plant = Plant::start("water");
    let main = plant.station("main");
    main.wait_for_value("link_alive", true);
    (plant, main)
}

/// For each complete run of a pump, the level as it started and as it stopped.
fn runs(watch: &Process, pump: &str, level: &str) -> Vec<(f64, f64)> {
    let states = states(watch);
    let edges = states.windows(2).filter(|pair| pair[0][pump] != pair[1][pump]).map(|pair| &pair[1]);
    let levels: Vec<f64> = edges.skip_while(|state| state[pump] == 0.0).map(|state| state[level]).collect();
    levels.chunks_exact(2).map(|run| (run[0], run[1])).collect()
}

fn float(value: f32) -> [u16; 2] {
    [(value.to_bits() >> 16) as u16, value.to_bits() as u16]
}

#[test]
fn the_towers_and_the_well_are_held_between_the_levels_that_scada_sets() {
    let (plant, main) = in_control();
    let (tower2, mut scada) = (plant.station("tower2"), Scada::connect(plant.port("main", "modbus")));
    assert_eq!(scada.write_registers(0, &[float(290.0), float(330.0)].concat()), json!([]));
    assert_eq!(scada.write_registers(8, &[float(290.0), float(330.0)].concat()), json!([]));
    tower2.ok(&["set", "lead_start", "290"]);
    tower2.ok(&["set", "lead_stop", "330"]);
    // The levels have been falling while the stations started.
    for level in ["sim.tower1_level", "sim.tower2_level", "sim.well_level"] {
        wait_until("the first fill", || main.number(level) > 290.0);
    }

    let master = main.watch(&["*_level", "*_run"]);
    let remote = tower2.watch(&["level", "*_run"]);
    let duties = PUMPS.iter().flat_map(|pump| [(&master, *pump, "tower1_level"), (&remote, *pump, "level")]);
    for (watch, pump, level) in duties.chain([(&master, "well_pump_run", "well_level")]) {
        let runs = wait_for(pump, || Some(runs(watch, pump, level)).filter(|runs| !runs.is_empty()));
        assert!(runs.iter().all(|(start, stop)| *start <= 290.0 && *stop >= 330.0), "{pump}, {level}: {runs:?}");
    }
    for state in states(&master) {
        let mut levels = state.iter().filter(|(tag, _)| tag.ends_with("_level"));
        assert!(levels.all(|(_, level)| (100.0..480.0).contains(level)), "{state:?}");
    }

    // Tower 2's hours have come by radio, and go on to SCADA.
    wait_until("the hours of tower 2", || main.number("tower2_pump2_hours") > 0.0);
    let [high, low]: [u32; 2] = serde_json::from_value(scada.read("input_registers", 10, 2)).unwrap();
    let hours = f64::from(f32::from_bits(high << 16 | low));
    assert!(hours > 0.0 && hours <= tower2.number("pump2_hours") * 1.001, "{hours}");
    plant.stop();
}

#[test]
fn when_the_radio_fades_the_pump_house_stops_by_itself_and_the_master_alarms_and_both_recover() {
    let (plant, main) = in_control();
    let remote = plant.station("pumphouse");
    // From here on the tower never fills, so only the silence can stop the lead pump.
    plant.switch("burst_main", true);
    wait_until("a pump to run", || main.number("sim.tower1_level") < 250.0 && main.number("sim.pumps_running") > 0.0);

    plant.switch("radio_fade", true);
    remote.wait_for_value("alarm.master_silent", true);
    main.wait_for_value("sim.pumps_running", 0.0);
    assert!(["pump1_wanted", "pump2_wanted"].iter().any(|tag| remote.tag(tag)["value"] == true));
    main.wait_for_value("alarm.pumphouse_silent", true);
    main.wait_for_value("alarm.tower1_silent", true);
    assert_eq!(main.tag("tower1_level")["quality"], json!(["stale"]));
    assert_eq!(main.tag("well_pump_run")["value"], false);

    plant.switch("radio_fade", false);
    remote.wait_for_value("alarm.master_silent", false);
    main.wait_for_value("alarm.pumphouse_silent", false);
    main.wait_for_value("alarm.tower1_silent", false);
    wait_until("the level", || main.tag("tower1_level")["good"] == true);
    assert_eq!(main.tag("alarm.tower1_sensor.unacked")["value"], false);
    wait_until("a pump to run again", || main.number("sim.pumps_running") > 0.0);
}

#[test]
fn a_request_from_before_a_fade_starts_no_pump_after_it() {
    let (plant, main) = in_control();
    main.ok(&["set", "pump2_mode", "2"]);
    main.ok(&["set", "pump1_mode", "1"]);
    plant.switch("burst_main", true);
    let remote = plant.station("pumphouse");
    remote.wait_for_value("pump1_running", true);
    plant.switch("radio_fade", true);
    // The master's view of the pumps may be from before the start, so ask the pump house first.
    remote.wait_for_value("master.alive", false);
    remote.wait_for_value("pump1_run", false);
    main.wait_for_value("sim.pumps_running", 0.0);
    assert_eq!(remote.tag("pump1_wanted")["value"], true);
    main.ok(&["set", "pump1_mode", "2"]);
    let watch = remote.watch(&["pump1_run", "pump1_wanted", "master.alive"]);
    plant.switch("radio_fade", false);
    wait_until("the master to be heard", || {
        states(&watch).last().is_some_and(|state| state["master.alive"] == 1.0 && state["pump1_wanted"] == 0.0)
    });
    assert_eq!(watch.readings("pump1_run").len(), 1, "{}", watch.stdout());
}

#[test]
fn pump_logic_is_swapped_in_mid_fill_and_the_pump_does_not_notice() {
    let (plant, main) = in_control();
    // A custom section makes it another file, which has to be compiled.
    let mut plugin = fs::read(root().join("plugins/dist/pump-alternation.wasm")).unwrap();
    plugin.extend(b"\0\x03\x02v2");
    let plugin = main.write("v2.wasm", plugin);
    main.ok(&["set", "lead_stop", "450"]);
    // Above its start level, only the logic's state keeps the pump running.
    wait_until("the middle of a fill", || {
        (260.0..330.0).contains(&main.number("tower1_level"))
            && main.number("sim.pumps_running") == 1.0
            && PUMPS.iter().any(|pump| main.tag(pump)["value"] == true)
    });
    let (before, watch) = (main.logic("pumps"), main.watch(&["sim.pump*", "sim.tower1_level"]));
    assert_eq!(main.json(&["swap", "pumps", plugin.to_str().unwrap()])["outcome"], "live");
    assert_eq!(plant.station("pumphouse").json(&["swap", "master", "builtin:comms-watchdog"])["outcome"], "live");
    assert_ne!(main.logic("pumps")["plugin"]["sha256"], before["plugin"]["sha256"]);
    assert_eq!(main.number("sim.pumps_running"), 1.0);

    let stopped = wait_for("the fill to end", || states(&watch).into_iter().find(|it| it["sim.pumps_running"] == 0.0));
    assert!(stopped["sim.tower1_level"] > 440.0, "{stopped:?}");
    assert_eq!(stopped["sim.pump_starts"], states(&watch)[0]["sim.pump_starts"]);
}

#[test]
fn faults_at_the_remote_sites_reach_the_master() {
    let (plant, main) = in_control();
    let faults = [
        ("pumphouse_mains_lost", "pumphouse_no_mains"),
        ("tower1_door_open", "tower1_door"),
        ("tower1_sensor", "tower1_sensor"),
        ("well_pump_trip", "well_pump_fault"),
        ("pump1_trip", "pump1_fault"),
        ("pump2_trip", "pump2_fault"),
        ("tower2_pump1_trip", "tower2_pump1_fault"),
    ];
    for (switch, alarm) in faults {
        assert_eq!(main.tag(&format!("alarm.{alarm}"))["value"], false, "{alarm}");
        plant.switch(switch, true);
        main.wait_for_value(&format!("alarm.{alarm}"), true);
    }
    assert_eq!(main.tag("tower1_level")["quality"], json!(["invalid"]));
}

#[test]
fn pymodbus_finds_the_pump_house_s_signals_in_the_registers_of_its_manual() {
    let files = written("water");
    Folder::at(files.path().join("pumphouse")).edit("unit = 43", "unit = 43\nlisten = \"127.0.0.1:0\"");
    let plant = Plant::start_with(&["water", "--from", files.path().to_str().unwrap()]);
    let (main, mut scada) = (plant.station("main"), Scada::connect(plant.port("pumphouse", "modbus")));
    plant.switch("burst_main", true);
    plant.switch("pump1_trip", true);
    main.ok(&["set", "pump2_mode", "1"]);
    wait_until("pump 2 to run in place of pump 1", || {
        let reply = scada.call("read_holding_registers", 16384, json!({ "count": 6, "device_id": 43 }));
        let [bits, flow, echo, well, heartbeat, run]: [u16; 6] = serde_json::from_value(reply).unwrap();
        let is_level = (f64::from(well) * 500.0 / 32767.0 - main.number("sim.well_level")).abs() < 20.0;
        // 420 l/min
        (bits, flow, run) == (0b01_0110, 13762, 0b10) && is_level && echo == heartbeat && echo > 0
    });
}
