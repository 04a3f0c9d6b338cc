//! What a slave's requests act on.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use bumpless_config::modbus::{Table, UnitId};
use bumpless_model::{Origin, Refusal, TagId};
use tokio_modbus::ExceptionCode;

use super::{Shared, map};

/// The data behind a server. Bits are given as 0 and 1.
pub trait Unit: Sync {
    /// Called for each request, before anything else. An error is the reply.
    fn admit(&self, unit: UnitId, is_write: bool) -> Result<(), ExceptionCode>;

    /// Fills `values`, which start as zeros, from one consistent moment.
    fn read(&self, table: Table, start: u16, values: &mut [u16]) -> Result<(), ExceptionCode>;

    /// Applies all the values or none.
    fn write(&self, table: Table, start: u16, values: &[u16])
    -> impl Future<Output = Result<(), ExceptionCode>> + Send;

    /// Keeps the bits of a holding register that are in `kept`, and gives the others those of `bits`.
    fn mask(&self, _address: u16, _kept: u16, _bits: u16) -> impl Future<Output = Result<(), ExceptionCode>> + Send {
        async { Err(ExceptionCode::IllegalFunction) }
    }

    /// The objects of its device identification, by number.
    fn identity(&self) -> Vec<(u8, String)> {
        identity_of_product()
    }
}

/// A station's tags, as one master sees them.
pub(super) struct Client {
    pub(super) shared: Arc<Shared>,
    origin: Origin,
    last_request: AtomicU64,
}

impl Client {
    pub(super) fn new(shared: Arc<Shared>, server: &str, who: String) -> Self {
        Self { shared, origin: Origin { who, via: "Modbus", sender: server.into() }, last_request: AtomicU64::new(0) }
    }

    /// How long it may stay silent over TCP.
    pub(super) fn idle_timeout(&self) -> Duration {
        self.shared.plan.read().idle_timeout
    }

    /// Makes it the client that was heard last.
    pub(super) fn note_heard(&self) {
        self.last_request.store(self.shared.requests.load(Relaxed) + 1, Relaxed);
    }

    /// Higher for one that was heard later, and 0 if it has never asked anything.
    pub(super) fn last_heard(&self) -> u64 {
        self.last_request.load(Relaxed)
    }

    async fn pass_gate(&self, writes: Vec<(TagId, f64)>) -> Result<(), ExceptionCode> {
        // Once a write is stored it must be applied too, even if this connection is closed meanwhile.
        let (gate, origin) = (self.shared.gate.clone(), self.origin.clone());
        match tokio::spawn(async move { gate.write(&origin, &writes).await }).await {
            Ok(Ok(())) => Ok(()),
            Ok(Err(Refusal::Unknown(_) | Refusal::ReadOnly(_))) => Err(ExceptionCode::IllegalDataAddress),
            Ok(Err(Refusal::Value(_))) => Err(ExceptionCode::IllegalDataValue),
            Ok(Err(Refusal::Busy(_) | Refusal::LockedOut(_))) => Err(ExceptionCode::ServerDeviceBusy),
            Ok(Err(Refusal::Failed(_))) | Err(_) => Err(ExceptionCode::ServerDeviceFailure),
        }
    }

    fn note_unmapped(&self, table: Table, start: u16, count: usize) {
        let range = crate::describe::range(table, start, count as u16);
        self.shared.gate.note_refusal(&self.origin, None, &format!("{range} is not made up of whole values"));
    }
}

impl Unit for Client {
    fn admit(&self, unit: UnitId, is_write: bool) -> Result<(), ExceptionCode> {
        self.note_heard();
        self.shared.requests.fetch_add(1, Relaxed);
        let plan = self.shared.plan.read();
        if plan.unit.is_some_and(|own| own != unit) {
            Err(ExceptionCode::GatewayTargetDevice)
        } else if is_write && plan.read_only {
            self.shared.gate.note_refusal(&self.origin, None, "the Modbus server is `read_only`");
            Err(ExceptionCode::IllegalFunction)
        } else {
            Ok(())
        }
    }

    fn read(&self, table: Table, start: u16, values: &mut [u16]) -> Result<(), ExceptionCode> {
        let plan = self.shared.plan.read();
        let view = self.shared.hub.view();
        map::read(&plan.points, table, start, values, |tag| view.sample(tag))
    }

    async fn write(&self, table: Table, start: u16, values: &[u16]) -> Result<(), ExceptionCode> {
        let writes = map::decode(&self.shared.plan.read().points, table, start, values, 0);
        self.pass_gate(writes.inspect_err(|_| self.note_unmapped(table, start, values.len()))?).await
    }

    async fn mask(&self, address: u16, kept: u16, bits: u16) -> Result<(), ExceptionCode> {
        // Two masters that mask one register must not undo each other.
        let _alone = self.shared.masking.lock().await;
        let (table, mut word) = (Table::HoldingRegister, [0]);
        let writes = self.read(table, address, &mut word).and_then(|()| {
            map::decode(&self.shared.plan.read().points, table, address, &[word[0] & kept | bits], kept)
        });
        self.pass_gate(writes.inspect_err(|_| self.note_unmapped(table, address, 1))?).await
    }

    fn identity(&self) -> Vec<(u8, String)> {
        let station = self.shared.plan.read().station.clone();
        identity_of_product().into_iter().chain([(4, "Bumpless".into()), (6, station)]).collect()
    }
}

/// The vendor, the product code and the revision.
fn identity_of_product() -> Vec<(u8, String)> {
    vec![(0, "Bumpless".into()), (1, "bumpless".into()), (2, env!("CARGO_PKG_VERSION").into())]
}
