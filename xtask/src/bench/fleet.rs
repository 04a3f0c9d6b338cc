//! A hundred stations that report through one Mosquitto.

use std::fs;
use std::net::{TcpListener, TcpStream};
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Result, ensure};

use super::{Bench, Peer, Process};

/// A pump station with 50 tags of its own. The running pump's hours change in every scan, which is ten times a second.
fn station(number: usize, rest: &str) -> String {
    let tags: String = (1..50).map(|at| format!("tags.reading{at} = {{ type = 'real', unit = 'bar' }}\n")).collect();
    format!(
        "format = 1\nname = 's{number}'\ntasks.main.period = '100ms'\ntags.level = {{ type = 'real', initial = 100 }}
{tags}logic.pumps.plugin = 'builtin:pump-alternation'
logic.pumps.inputs = {{ level = 'level', lead_start = 200, lead_stop = 400 }}\n{rest}"
    )
}

pub(super) fn run(bench: &mut Bench) -> Result<()> {
    let (count, port) = (bench.size(100), TcpListener::bind("127.0.0.1:0")?.local_addr()?.port());
    let settings = format!("listener {port} 127.0.0.1\nallow_anonymous true\nlog_dest none\nmax_queued_messages 0\n");
    fs::write(bench.path().join("mosquitto.conf"), settings)?;
    let write = |rest: &str| {
        let folders = (0..count).map(|number| (number, bench.path().join(format!("s{number}"))));
        folders.into_iter().try_for_each(|(number, folder)| {
            fs::create_dir_all(&folder).and_then(|()| fs::write(folder.join("station.toml"), station(number, rest)))
        })
    };
    write("")?;
    let stations = (0..count).map(|number| bench.launch(&format!("s{number}"))).collect::<Result<Vec<_>>>()?;
    let processes: Vec<_> = stations.iter().map(|station| Process(station.child.id())).collect();
    let [floor] = bench.loads([&processes], 20.0)?;

    let (broker, subscriber) = bench.broker(port, "first.log")?;
    let broker_process = Process(broker.child.id());
    let empty = broker_process.megabytes()?;
    write(&format!("mqtt = {{ broker = '127.0.0.1:{port}', group = 'plant', primary_host = 'scada' }}"))?;
    (0..count).try_for_each(|number| bench.timed(&["reload", "-s", &format!("s{number}")]).map(drop))?;
    bench.wait_until("each station is born", || Ok(bench.heard("first.log", "NBIRTH")?[0] >= count as f64))?;
    let (before, start) = (bench.heard("first.log", "NDATA")?, Instant::now());
    let [load, broker_load] = bench.loads([&processes, &[broker_process]], 30.0)?;
    let (after, seconds) = (bench.heard("first.log", "NDATA")?, start.elapsed().as_secs_f64());
    let [messages, bytes] = [0, 1].map(|column| (after[column] - before[column]) / seconds / count as f64);
    let [births, birth_bytes] = bench.heard("first.log", "NBIRTH")?;
    ensure!(births == count as f64, "a station has lost its connection");
    let own = processes.iter().map(|process| process.own_megabytes()).sum::<Result<f64>>()? / count as f64;
    let [load, floor, broker_load] = [load, floor, broker_load].map(|total| total / count as f64);
    let growth = (broker_process.megabytes()? - empty) * 1e3 / count as f64;
    println!(
        "| Each of {count} stations on one broker | {load:.2} % of a core, {own:.1} MB | {floor:.2} % with no MQTT | |"
    );
    println!(
        "| Its reports | {messages:.1} a second, {bytes:.0} bytes a second | a birth of {:.0} bytes | |",
        birth_bytes / births
    );
    println!("| Its cost to Mosquitto, with one subscriber | {broker_load:.3} % of a core, {growth:.0} kB | | |");

    drop((subscriber, broker));
    std::thread::sleep(bench.span(30.0));
    let (_broker, start) = (bench.broker(port, "second.log")?, Instant::now());
    for number in 0..count {
        bench.wait_until("each station has caught up", || {
            let node = bench.timed(&["status", "-s", &format!("s{number}")])?.0["servers"][0].take();
            ensure!(node["dropped"] == 0, "a station has dropped changes");
            Ok(node["online"] == true && node["queued"].as_u64() < Some(10))
        })?;
    }
    println!(
        "| After 30 s with no broker, until all have caught up | {:.1} s | none dropped | |",
        start.elapsed().as_secs_f64()
    );
    Ok(())
}

impl Bench {
    /// With a subscriber that logs the topic and the length of each message, and a primary host that is online.
    fn broker(&self, port: u16, log: &str) -> Result<(Peer, Peer)> {
        let broker =
            Peer::start(Command::new("/usr/sbin/mosquitto").args(["-c", "mosquitto.conf"]).current_dir(self.path()))?;
        self.wait_until("the broker listens", || Ok(TcpStream::connect(("127.0.0.1", port)).is_ok()))?;
        let place = ["-h", "127.0.0.1", "-p", &port.to_string()];
        let mut subscriber = Command::new("sh");
        subscriber.args(["-c", r#"exec mosquitto_sub "$@" > "$0""#, log]).args(place).stderr(Stdio::null());
        let subscriber = Peer::start(subscriber.args(["-t", "spBv1.0/#", "-F", "%t %l"]).current_dir(self.path()))?;
        let state = ["-t", "spBv1.0/STATE/scada", "-r", "-m", r#"{"online": true, "timestamp": 1}"#];
        bumpless_toolchain::shell::run(Command::new("mosquitto_pub").args(place).args(state))?;
        self.wait_until("the subscriber listens", || Ok(self.heard(log, "STATE").is_ok_and(|[count, _]| count > 0.0)))?;
        Ok((broker, subscriber))
    }

    /// How many messages of this kind the log has, and the bytes of their topics and payloads.
    fn heard(&self, log: &str, verb: &str) -> Result<[f64; 2]> {
        let text = fs::read_to_string(self.path().join(log))?;
        let lines = text.lines().filter(|line| line.contains(verb)).filter_map(|line| line.split_once(' '));
        let sizes = lines.map(|(topic, length)| topic.len() as f64 + length.parse().unwrap_or(0.0));
        Ok(sizes.fold([0.0; 2], |[count, bytes], size| [count + 1.0, bytes + size]))
    }
}
