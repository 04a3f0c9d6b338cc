use bumpless_model::{Origin, Refusal, TagId, TagIds, Utc, Verdict};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::unit::Client;
use super::*;
use crate::testing;

struct OpenGate(Arc<Hub>);

impl Gate for OpenGate {
    fn write<'a>(&'a self, _: &'a Origin, writes: &'a [(TagId, f64)]) -> Verdict<'a> {
        self.0.write(writes, Utc(1));
        Box::pin(async { Ok(()) })
    }

    fn command<'a>(&'a self, origin: &'a Origin, writes: &'a [(TagId, f64)], _: std::time::Duration) -> Verdict<'a> {
        self.write(origin, writes)
    }

    fn check(&self, _: &Origin, _: TagId, _: f64) -> Result<(), Refusal> {
        Ok(())
    }

    fn note_refusal(&self, _: &Origin, _: Option<TagId>, _: &str) {}

    fn note(&self, _: &Origin, _: &str) {}
}

pub(super) fn client() -> Client {
    let plan = testing::plan(
        "servers.modbus = { listen = '127.0.0.1:0', unit = 7 }
        [tags]
        a = { type = 'bool', initial = true, modbus = 'coil/0' }
        b = { type = 'bool', modbus = 'coil/1' }
        level = { type = 'real', initial = 212.5, modbus = 'hr/0', modbus_format = 'u16', modbus_scale = 0.1 }
        flow = { type = 'real', initial = 123.456, modbus = 'hr/1', modbus_order = 'cdab' }
        door = { type = 'bool', initial = true, modbus = 'hr/3.9' }
        big = { type = 'int', initial = 70000, modbus = 'ir/65535', modbus_good = 'hr/3.0' }",
        &mut TagIds::default(),
    );
    let hub = Arc::<Hub>::default();
    hub.adopt(plan.tags.clone(), |_| None, Utc(1));
    let Service::Modbus(server) = plan.config.servers[0].service.clone() else { panic!() };
    Client::new(Shared::new(server, hub.clone(), Arc::new(OpenGate(hub)), Tracer::default()), "modbus", "test".into())
}

pub(super) fn frame(unit: u8, pdu: &[u8]) -> Vec<u8> {
    [&[0xAB, 0xCD, 0, 0, 0, pdu.len() as u8 + 1, unit], pdu].concat()
}

/// All that the server sends back, when these bytes reach it `piece` at a time.
pub(super) async fn exchange(client: &Client, bytes: &[u8], piece: usize) -> Vec<u8> {
    let (near, far) = tokio::io::duplex(piece);
    let ((mut from_server, mut to_server), mut replies) = (tokio::io::split(near), Vec::new());
    let send = async { to_server.write_all(bytes).await.and(to_server.shutdown().await) };
    let _ =
        tokio::join!(serve_connection(far, client, &client.shared.tracer), send, from_server.read_to_end(&mut replies));
    replies
}

#[tokio::test]
async fn each_request_gets_its_exact_reply() {
    let dialogue: &[(&[u8], &[u8])] = &[
        (&[1, 0, 0, 0, 2], &[1, 1, 0b01]),
        (&[15, 0, 0, 0, 2, 1, 0b10], &[15, 0, 0, 0, 2]),
        (&[5, 0, 0, 0xFF, 0], &[5, 0, 0, 0xFF, 0]),
        (&[1, 0, 0, 0, 2], &[1, 1, 0b11]),
        (&[3, 0, 0, 0, 4], &[3, 8, 0x08, 0x4D, 0xE9, 0x79, 0x42, 0xF6, 0x02, 0x00]),
        (&[6, 0, 0, 0, 3], &[6, 0, 0, 0, 3]),
        (&[3, 0, 0, 0, 1], &[3, 2, 0, 3]),
        (&[4, 0xFF, 0xFF, 0, 1], &[4, 2, 0xFF, 0xFF]),
        // The function is checked first, then the quantity, then the address.
        (&[99, 9, 9, 0, 0], &[0xE3, 1]),
        (&[3, 9, 9, 0, 126], &[0x83, 3]),
        (&[3, 9, 9, 0, 125], &[0x83, 2]),
        (&[1, 0, 0, 0, 0], &[0x81, 3]),
        (&[4, 0xFF, 0xFF, 0, 2], &[0x84, 2]),
        (&[5, 0, 0, 0, 1], &[0x85, 3]),
        (&[15, 0, 0, 0, 20, 1, 0xFF], &[0x8F, 3]),
        (&[6, 0, 2, 0, 0], &[0x86, 2]),
        (&[3], &[0x83, 3]),
        // A mask leaves alone the bit of quality beside the one that it changes.
        (&[22, 0, 3, 0xFD, 0xFF, 0, 0], &[22, 0, 3, 0xFD, 0xFF, 0, 0]),
        (&[22, 0, 0, 0xFF, 0xF2, 0, 0x25], &[22, 0, 0, 0xFF, 0xF2, 0, 0x25]),
        (&[3, 0, 0, 0, 4], &[3, 8, 0, 7, 0xE9, 0x79, 0x42, 0xF6, 0, 0]),
        (&[22, 0, 3, 0xFF, 0xFE, 0, 1], &[0x96, 2]),
        (&[22, 0, 1, 0, 0, 0, 1], &[0x96, 2]),
        (&[23, 0, 0, 0, 1, 0, 0, 0, 1, 2, 0, 9], &[23, 2, 0, 9]),
        (&[23, 0, 9, 0, 1, 0, 0, 0, 1, 2, 0, 5], &[0x97, 2]),
        (&[23, 0, 0, 0, 1, 0, 0, 0, 122, 2, 0, 5], &[0x97, 3]),
        (&[3, 0, 0, 0, 1], &[3, 2, 0, 9]),
        (&[43, 14, 4, 6], b"\x2B\x0E\x04\x82\0\0\x01\x06\x04test"),
        (&[43, 14, 4, 3], &[0xAB, 2]),
        (&[43, 14, 5, 0], &[0xAB, 3]),
        (&[43, 13, 1, 0], &[0xAB, 1]),
    ];
    let requests: Vec<u8> = dialogue.iter().flat_map(|(request, _)| frame(7, request)).collect();
    let replies: Vec<u8> = dialogue.iter().flat_map(|(_, reply)| frame(7, reply)).collect();
    for piece in [1, 5, 4096] {
        assert_eq!(exchange(&client(), &requests, piece).await, replies, "in pieces of {piece}");
    }
    assert_eq!(exchange(&client(), &frame(8, &[1, 0, 0, 0, 1]), 64).await, frame(8, &[0x81, 0x0B]));
    assert_eq!(exchange(&client(), b"GET / HTTP/1.1\r\n\r\n", 64).await, b"");
}

#[tokio::test]
async fn after_any_request_the_next_good_one_is_answered() {
    let (client, mut random) = (client(), fastrand::Rng::with_seed(1));
    for _ in 0..5000 {
        let data = std::iter::repeat_with(|| if random.bool() { random.u8(..5) } else { random.u8(..) })
            .take(12)
            .collect::<Vec<_>>();
        let pdu = [&[random.u8(..44)], &data[..random.usize(..12)]].concat();
        let replies = exchange(&client, &[frame(7, &pdu), frame(7, &[4, 0xFF, 0xFF, 0, 1])].concat(), 64).await;
        assert!(replies[7] & 0x7F == pdu[0] && replies.ends_with(&frame(7, &[4, 2, 0xFF, 0xFF])), "{pdu:?}");
    }
}
