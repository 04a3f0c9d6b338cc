//! A control centre that speaks bare octets, and shares no code with the outstation.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use super::wire::Recording;
use crate::support::Station;

pub(super) const INTERROGATION: [u8; 10] = [100, 1, 6, 0, 1, 0, 0, 0, 0, 20];

/// An activation for station 1.
pub(super) fn request(type_id: u8, ioa: u8, element: &[u8]) -> Vec<u8> {
    [&[type_id, 1, 6, 0, 1, 0, ioa, 0, 0], element].concat()
}

/// A time-tagged single point or float.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Event {
    pub(super) ioa: u8,
    pub(super) value: f32,
    pub(super) quality: u8,
    pub(super) time: jiff::Timestamp,
}

fn events(asdu: &[u8]) -> Vec<Event> {
    assert!(matches!(asdu, [30 | 36, _, 3, ..]), "{asdu:?} holds no events");
    let event = |object: &[u8]| {
        let (&[low, high, minute, hour, day, month, year], element) = (object.last_chunk().unwrap(), &object[3..]);
        let date =
            jiff::civil::date(2000 + i16::from(year), month as i8, (day & 31) as i8).at(hour as i8, minute as i8, 0, 0);
        let time =
            date.in_tz("UTC").unwrap().timestamp() + Duration::from_millis(u16::from_le_bytes([low, high]).into());
        let (value, quality) = match asdu[0] {
            30 => (f32::from(element[0] & 1), element[0] & 0xF0),
            _ => (f32::from_le_bytes(*element.first_chunk().unwrap()), element[4]),
        };
        Event { ioa: object[0], value, quality, time }
    };
    asdu[6..].chunks(if asdu[0] == 30 { 11 } else { 15 }).map(event).collect()
}

pub(super) struct Centre {
    stream: TcpStream,
    sent: u16,
    received: u16,
    pub(super) acknowledges: bool,
    pub(super) recording: Recording,
}

impl Centre {
    /// From 127.0.0.`host`.
    pub(super) fn connect(station: &Station, host: u8) -> Self {
        let connect = async {
            let socket = tokio::net::TcpSocket::new_v4()?;
            socket.bind(([127, 0, 0, host], 0).into())?;
            socket.connect(([127, 0, 0, 1], station.port("iec104")).into()).await?.into_std()
        };
        let stream =
            tokio::runtime::Builder::new_current_thread().enable_io().build().unwrap().block_on(connect).unwrap();
        stream.set_nonblocking(false).unwrap();
        stream.set_nodelay(true).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(90))).unwrap();
        Self { stream, sent: 0, received: 0, acknowledges: true, recording: Vec::new() }
    }

    /// The first of its group to connect since the station started.
    #[track_caller]
    pub(super) fn first(station: &Station, host: u8) -> Self {
        let mut centre = Self::connect(station, host);
        centre.start();
        assert_eq!(centre.asdu(), [70, 1, 4, 0, 1, 0, 0, 0, 0, 0]);
        centre
    }

    #[track_caller]
    pub(super) fn start(&mut self) {
        self.write(&[0x68, 4, 0x07, 0, 0, 0]);
        assert_eq!(self.frame(), Some(vec![0x68, 4, 0x0B, 0, 0, 0]));
    }

    pub(super) fn write(&mut self, octets: &[u8]) {
        self.stream.write_all(octets).unwrap();
        self.recording.push((false, octets.to_vec()));
    }

    pub(super) fn send(&mut self, asdu: &[u8]) {
        let received = if self.acknowledges { self.received } else { 0 };
        let counters = [self.sent, received].map(|count| (count << 1).to_le_bytes()).concat();
        self.write(&[&[0x68, asdu.len() as u8 + 4], &counters[..], asdu].concat());
        self.sent += 1;
    }

    /// The next frame, unless the connection has been closed.
    #[track_caller]
    pub(super) fn frame(&mut self) -> Option<Vec<u8>> {
        let mut frame = vec![0; 2];
        if let Err(error) = self.stream.read_exact(&mut frame) {
            assert_ne!(error.kind(), std::io::ErrorKind::WouldBlock, "the outstation says nothing");
            return None;
        }
        frame.resize(2 + usize::from(frame[1]), 0);
        self.stream.read_exact(&mut frame[2..]).unwrap();
        self.recording.push((true, frame.clone()));
        Some(frame)
    }

    #[track_caller]
    pub(super) fn asdu(&mut self) -> Vec<u8> {
        loop {
            let frame = self.frame().expect("the outstation has closed the connection");
            if frame[2] & 1 == 0 {
                assert_eq!(frame[2..4], (self.received << 1).to_le_bytes());
                self.received += 1;
                let [low, high] = (self.received << 1).to_le_bytes();
                if self.acknowledges {
                    self.write(&[0x68, 4, 1, 0, low, high]);
                }
                return frame[6..].to_vec();
            }
        }
    }

    /// Sends a request, and returns all up to its termination or its refusal.
    #[track_caller]
    pub(super) fn ask(&mut self, request: &[u8]) -> Vec<Vec<u8>> {
        self.send(request);
        let mut replies = vec![self.asdu()];
        while !replies.last().is_some_and(|last| last[0] == request[0] && (last[2] == 10 || last[2] & 0x40 != 0)) {
            replies.push(self.asdu());
        }
        replies
    }

    /// The cause of each ASDU that answers a request.
    #[track_caller]
    pub(super) fn causes(&mut self, request: &[u8]) -> Vec<u8> {
        self.ask(request).iter().map(|asdu| asdu[2]).collect()
    }

    /// Waits for at least this many events.
    #[track_caller]
    pub(super) fn events(&mut self, count: usize) -> Vec<Event> {
        let mut found = Vec::new();
        while found.len() < count {
            found.extend(events(&self.asdu()));
        }
        found
    }

    /// All events so far: an interrogation ends only after them.
    #[track_caller]
    pub(super) fn pending_events(&mut self) -> Vec<Event> {
        self.ask(&INTERROGATION).iter().filter(|asdu| asdu[2] == 3).flat_map(|asdu| events(asdu)).collect()
    }
}
