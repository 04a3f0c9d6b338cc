//! Modbus TCP devices, and cables between stations.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use bumpless_modbus::serve_connection;
use tokio::net::{TcpListener, TcpStream};

use super::unit::Wired;
use super::{Field, Outlet};
use crate::{Device, Process};

/// How soon a cut is felt.
const GLANCE: Duration = Duration::from_millis(50);

impl<P: Process> Field<P> {
    /// A device on Modbus TCP. It answers to any unit id.
    pub(crate) fn modbus_tcp(&mut self, station: &str, section: &str, device: impl Device<P>) -> io::Result<()> {
        let address = self.serve(Wired { plant: self.plant.clone(), device })?;
        self.plug(station, section, Outlet::Tcp(address));
        Ok(())
    }

    /// A network from a station's link to another's server. While it is not whole, it carries no connection.
    pub(crate) fn cable(
        &mut self,
        station: &str,
        section: &str,
        far_station: &str,
        server: &str,
        is_whole: impl Fn(&P) -> bool + Send + Sync + 'static,
    ) -> io::Result<()> {
        let (plant, far_end) = (self.plant.clone(), Arc::<OnceLock<SocketAddr>>::default());
        self.far_ends.push((far_station.into(), server.into(), far_end.clone()));
        let relay = move |mut near: TcpStream| {
            let far_end = far_end.get().copied();
            async move {
                let Some(address) = far_end else { return };
                let Ok(mut far) = TcpStream::connect(address).await else { return };
                let _ = far.set_nodelay(true);
                let _ = tokio::io::copy_bidirectional(&mut near, &mut far).await;
            }
        };
        let address = self.listen(move || is_whole(&plant.lock()), relay)?;
        self.plug(station, section, Outlet::Tcp(address));
        Ok(())
    }

    pub(super) fn serve<Q: Send + 'static>(&mut self, unit: Wired<Q, impl Device<Q>>) -> io::Result<SocketAddr> {
        let unit = Arc::new(unit);
        let watched = unit.clone();
        let answer = move |stream| {
            let unit = unit.clone();
            async move { drop(serve_connection(stream, &*unit, &Default::default()).await) }
        };
        self.listen(move || watched.answers(), answer)
    }

    /// Serves each connection to a free port, for as long as `is_up` holds.
    fn listen<F: Future<Output = ()> + Send + 'static>(
        &mut self,
        is_up: impl Fn() -> bool + Send + Sync + 'static,
        serve: impl Fn(TcpStream) -> F + Send + 'static,
    ) -> io::Result<SocketAddr> {
        let listener = std::net::TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
        listener.set_nonblocking(true)?;
        let (address, is_up) = (listener.local_addr()?, Arc::new(is_up));
        self.jobs.push(Box::pin(async move {
            let Ok(listener) = TcpListener::from_std(listener) else { return };
            loop {
                let Ok((stream, _)) = listener.accept().await else {
                    tokio::time::sleep(GLANCE).await;
                    continue;
                };
                let _ = stream.set_nodelay(true);
                let (is_up, served) = (is_up.clone(), serve(stream));
                tokio::spawn(async move {
                    let cut = async {
                        while is_up() {
                            tokio::time::sleep(GLANCE).await;
                        }
                    };
                    tokio::select! { biased; () = cut => {}, () = served => {} }
                });
            }
        }));
        Ok(address)
    }
}
