//! An RTU slave with no port of its own, for a simulated device.

use bumpless_config::modbus::UnitId;

use super::{Unit, pdu};
use crate::rtu::{self, Listener, Overheard};

/// Answers the requests for one unit on a line that does not echo.
pub struct Responder {
    id: UnitId,
    listener: Listener,
}

impl Responder {
    /// For this unit id.
    pub fn new(id: UnitId) -> Self {
        Self { id, listener: Listener::new(id.0, false) }
    }

    /// Takes what has arrived since the last call, where nothing is a silence, and gives the bytes to send.
    pub async fn exchange(&mut self, received: &[u8], unit: &impl Unit) -> Vec<u8> {
        self.listener.rule_out_echo();
        let heard = match received {
            [] if self.listener.awaits_silence() => self.listener.handle_silence(),
            bytes => self.listener.handle_bytes(bytes),
        };
        let mut sent = Vec::new();
        for heard in heard {
            let (Overheard::Request(frame) | Overheard::Broadcast(frame)) = heard else { continue };
            let Some((addressee, request)) = rtu::open(&frame) else { continue };
            let mut reply = Vec::new();
            pdu::answer(unit, self.id, request, &mut Vec::new(), &mut reply).await;
            if addressee == self.id.0 {
                sent.extend(rtu::frame(addressee, &reply));
            }
        }
        sent
    }
}
