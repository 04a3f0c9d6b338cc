use std::time::Duration;

use super::counter_folder;
use crate::support::{Process, plugin, sha256};

#[test]
fn kill_9_at_any_moment_of_a_swap_or_reload_leaves_one_whole_version_with_its_state() {
    let folder = counter_folder("2ms");
    folder.edit("[tasks.main]", "checkpoint = '20ms'\n[tasks.main]");
    let mut station = folder.start();
    let names = ["counter-faulty", "counter"];
    let digests = names.map(|name| sha256(&plugin(name)));
    // This fills the cache, and shows how long a change takes on this machine.
    station.ok(&["swap", "c", &plugin(names[0]), "d", &plugin(names[0])]);
    let began = std::time::Instant::now();
    station.ok(&["swap", "c", &plugin(names[1]), "d", &plugin(names[1])]);
    let (span, mut random) = (began.elapsed().min(Duration::from_secs(1)), fastrand::Rng::with_seed(9));

    for round in 0..30 {
        let hours = station.number("c.hours");
        station.wait_for_growth("c.hours", 0.05 / 3600.0);
        // A backup returns only once all state so far is on disk.
        station.ok(&["backup", "flush.tar"]);
        let target = usize::from(station.logic("c")["plugin"]["sha256"] == digests[0]);
        let file = plugin(names[target]);
        let is_reload = round % 3 == 2;
        if is_reload {
            station.write("counter.wasm", std::fs::read(&file).unwrap());
        }
        let arguments =
            if is_reload { vec!["reload", "--reset-plugins"] } else { vec!["swap", "c", &file, "d", &file] };
        let mut client = Process::start(&mut station.command(&arguments));
        std::thread::sleep(span.mul_f64(random.f64() * 1.5));
        let folder = station.kill();
        let was_acknowledged = client.finish().code == Some(0);

        station = folder.start();
        let [c, d] = ["c", "d"].map(|logic| station.logic(logic));
        assert!(c["running"] == true && d["running"] == true, "round {round}: {c} {d}");
        assert_eq!(c["plugin"]["sha256"], d["plugin"]["sha256"], "round {round}");
        assert!(!was_acknowledged || c["plugin"]["sha256"] == digests[target], "round {round}");
        assert!(station.number("c.hours") >= hours, "round {round}");
    }
}
