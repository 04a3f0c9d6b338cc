//! Counts what the task's thread of a live station asks of the allocator.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::fs;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicI32, AtomicU64};
use std::time::Duration;

use bumpless_model::Origin;
use bumpless_sandbox::Compiler;
use bumpless_station::{StartOptions, Station};

static WATCHED: AtomicI32 = AtomicI32::new(0);
static CALLS: AtomicU64 = AtomicU64::new(0);

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn count() {
    let watched = WATCHED.load(SeqCst);
    CALLS.fetch_add((watched != 0 && watched == rustix::thread::gettid().as_raw_pid()).into(), SeqCst);
}

// SAFETY: both calls are passed on as they are, and the trait's other methods are built on them.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count();
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        count();
        unsafe { System.dealloc(block, layout) }
    }
}

const STATION: &str = "format = 1
name = 'test'
checkpoint = '1h'
recorder.memory = '16MiB'
tasks.main.period = '1ms'
[tags]
level = { type = 'real', initial = 100, writable = true }
run = { type = 'bool' }
[logic.pumps]
plugin = 'builtin:pump-alternation'
inputs = { level = 'level', lead_start = 200, lead_stop = 400 }
outputs = { pump1.run = 'run' }
[interlocks.no_overflow]
output = 'run'
needs = { level = '< 150' }
";

fn task_thread() -> i32 {
    let threads = fs::read_dir("/proc/self/task").unwrap().map(|entry| entry.unwrap().path());
    let mut tasks = threads.filter(|path| fs::read_to_string(path.join("comm")).is_ok_and(|it| it == "task main\n"));
    tasks.next().unwrap().file_name().unwrap().to_str().unwrap().parse().unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_steady_scan_neither_allocates_nor_frees() {
    let (folder, origin) = (tempfile::tempdir().unwrap(), Origin::local("a test", "test"));
    fs::write(folder.path().join("station.toml"), STATION).unwrap();
    let options = StartOptions { compiler: Compiler::InProcess, trust_clock: true, origin };
    let (station, ended) = Station::start(folder.path(), options).await.unwrap();
    let (hub, tags) = (station.hub(), station.hub().tags());
    let [level, run] = ["level", "run"].map(|name| tags.named(name).unwrap().id);
    // Inputs and outputs change, and the interlock trips and clears.
    let exercise = async |rounds| {
        for (value, runs) in [(160.0, 0.0), (100.0, 1.0)].into_iter().cycle().take(rounds) {
            hub.write(&[(level, value)], bumpless_scan::utc_now());
            let scans = hub.counts("main").scans;
            while hub.view().sample(run).value != runs || hub.counts("main").scans < scans + 10 {
                tokio::time::sleep(Duration::from_millis(2)).await;
            }
        }
    };
    let patience = Duration::from_secs(90);
    tokio::time::timeout(patience, exercise(4)).await.unwrap();
    WATCHED.store(task_thread(), SeqCst);
    tokio::time::timeout(patience, exercise(30)).await.unwrap();
    assert_eq!(CALLS.load(SeqCst), 0);

    // The last checkpoint shows that the count can move.
    station.stop();
    ended.await.unwrap();
    assert!(CALLS.load(SeqCst) > 0);
}
