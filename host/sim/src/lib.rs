//! Simulated processes for the demos. A station reaches them as it would real ones, over Modbus.

mod tower;

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use bumpless_config::modbus::{Table, UnitId};
use bumpless_modbus::{Unit, serve_connection};
use parking_lot::Mutex;
use tokio::net::TcpListener;
use tokio_modbus::ExceptionCode;

use tower::Tower;

const STEP: Duration = Duration::from_millis(50);

struct Remote(Mutex<Tower>);

impl Unit for Remote {
    fn admit(&self, _: UnitId, _: bool) -> Result<(), ExceptionCode> {
        Ok(())
    }

    fn read(&self, table: Table, start: u16, values: &mut [u16]) -> Result<(), ExceptionCode> {
        let all = self.0.lock().read(table);
        values.copy_from_slice(
            all.get(start.into()..usize::from(start) + values.len()).ok_or(ExceptionCode::IllegalDataAddress)?,
        );
        Ok(())
    }

    async fn write(&self, table: Table, start: u16, values: &[u16]) -> Result<(), ExceptionCode> {
        let mut tower = self.0.lock();
        let range = start.into()..usize::from(start) + values.len();
        tower.writable(table).get_mut(range).ok_or(ExceptionCode::IllegalDataAddress)?.copy_from_slice(values);
        Ok(())
    }

    fn idle_timeout(&self) -> Duration {
        Duration::from_secs(60)
    }
}

/// Starts a water tower on a free loopback port. It runs for as long as the tokio runtime does.
pub async fn start_tower() -> io::Result<SocketAddr> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
    let address = listener.local_addr()?;
    let remote = Arc::new(Remote(Mutex::default()));
    tokio::spawn(async move {
        let mut steps = tokio::time::interval(STEP);
        loop {
            tokio::select! {
                _ = steps.tick() => remote.0.lock().advance(STEP),
                Ok((stream, _)) = listener.accept() => {
                    let remote = remote.clone();
                    tokio::spawn(async move { serve_connection(stream, &*remote, &Default::default()).await });
                }
            }
        }
    });
    Ok(address)
}
