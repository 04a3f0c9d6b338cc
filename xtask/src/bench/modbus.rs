//! The Modbus server beside libmodbus's, with libmodbus as the client of both.

use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result};
use bumpless_toolchain::shell;

use super::{Bench, Peer, medians};
use crate::root;

/// The `[tags]` that its clients read.
pub(super) fn registers() -> String {
    (0..100).map(|at| format!("r{at} = {{ type = 'int', initial = {at}, modbus = 'hr/{at}' }}\n")).collect()
}

pub(super) fn run(bench: &mut Bench) -> Result<()> {
    bench.build_libmodbus_peer()?;
    bench.start(&format!(
        "format = 1\nname = 'bench'\nservers.modbus.listen = '127.0.0.1:0'\n[tags]\n{}",
        registers()
    ))?;
    let mut peer = Peer::start(Command::new(bench.path().join("libmodbus_peer")).arg("serve"))?;
    let addresses = [bench.address("modbus")?, peer.line()?];
    for (clients, target) in [(1, "1.3"), (8, "1.1")] {
        let rate = |server: usize| bench.ask_modbus(&addresses[server], clients, bench.span(1.0));
        let pair = |_| rate(0).and_then(|ours| Ok([ours, ours / rate(1)?]));
        let [ours, ratio] = medians(&(0..bench.count(11)).map(pair).collect::<Result<Vec<_>>>()?);
        let figures = format!("{ours:.0} a second | {ratio:.2} × libmodbus | at least {target} ×");
        println!("| Replies of 100 registers, clients: {clients}, median of 11 pairs | {figures} |");
    }
    Ok(())
}

impl Bench {
    pub(super) fn build_libmodbus_peer(&self) -> Result<()> {
        let mut compiler = Command::new("cc");
        compiler.args(["-O2", "-Wall", "-Wextra", "-Werror", "-pthread", "-o", "libmodbus_peer"]);
        shell::run(compiler.arg(root().join("tests/peers/libmodbus_peer.c")).arg("-lmodbus").current_dir(self.path()))
    }

    /// Asks as fast as it is answered, and returns the replies a second.
    pub(super) fn ask_modbus(&self, address: &str, clients: u32, span: Duration) -> Result<f64> {
        let port = address.rsplit(':').next().context("the server has no port")?;
        let arguments = ["ask", port, &clients.to_string(), &span.as_secs_f64().to_string()];
        Ok(shell::read(Command::new(self.path().join("libmodbus_peer")).args(arguments))?.parse()?)
    }
}
