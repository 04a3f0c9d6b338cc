//! The Modbus server beside libmodbus's, with libmodbus as the client of both.

use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Command;
use std::thread;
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
    let addresses = [bench.address("modbus")?, peer.line()?, serve_nothing()?];
    for (clients, target) in [(1, "1.3"), (8, "1.1")] {
        let rate = |server: usize| bench.ask_modbus(&addresses[server], clients, bench.span(1.0));
        let round = |_| {
            let (ours, peer, floor) = (rate(0)?, rate(1)?, rate(2)?);
            Ok([ours, ours / peer, floor / peer])
        };
        let [ours, ratio, floor] = medians(&(0..bench.count(11)).map(round).collect::<Result<Vec<_>>>()?);
        let beside = format!("{ratio:.2} × libmodbus; a fixed reply reaches {floor:.2} ×");
        let figures = format!("{ours:.0} a second | {beside} | at least {target} ×");
        println!("| Replies of 100 registers, clients: {clients}, median of 11 rounds | {figures} |");
    }
    Ok(())
}

/// The least that a server can do if it sleeps between requests: it reads, and writes a reply that is ready.
fn serve_nothing() -> Result<String> {
    let listener = TcpListener::bind("127.0.0.1:0")?;
    let address = listener.local_addr()?.to_string();
    let answer = |mut client: TcpStream| -> io::Result<()> {
        let (mut request, mut reply) = ([0; 12], [&[0, 0, 0, 0, 0, 203, 255, 3, 200][..], &[0; 200]].concat());
        client.set_nodelay(true)?;
        loop {
            client.read_exact(&mut request)?;
            reply[..2].copy_from_slice(&request[..2]);
            client.write_all(&reply)?;
        }
    };
    thread::spawn(move || listener.incoming().flatten().for_each(|client| drop(thread::spawn(move || answer(client)))));
    Ok(address)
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
