//! tshark's view of recorded traffic. The capture is built here, so it needs no privilege.

use std::process::Command;

use crate::support::{Folder, Outcome};

/// One connection's segments, each with whether the outstation sent it.
pub(crate) type Recording = Vec<(bool, Vec<u8>)>;

fn pcap(recording: &Recording) -> Vec<u8> {
    const RAW_IP: u32 = 101;
    let mut file = [0xA1B2_C3D4, 0x0004_0002, 0, 0, 65_535, RAW_IP].map(u32::to_le_bytes).concat();
    let (ports, mut sequences) = ([40_000u16, 2404], [1u32; 2]);
    for (second, (is_outstation, octets)) in recording.iter().enumerate() {
        let (from, to, length) = (usize::from(*is_outstation), usize::from(!is_outstation), 40 + octets.len() as u32);
        file.extend([second as u32, 0, length, length].map(u32::to_le_bytes).concat());
        let ip = [0x4500_0000 | length, 0, 0x4006_0000, 0x7F00_0001, 0x7F00_0001];
        let tcp = [u32::from(ports[from]) << 16 | u32::from(ports[to]), sequences[from], sequences[to], 0x5018_FFFF, 0];
        file.extend(ip.into_iter().chain(tcp).flat_map(u32::to_be_bytes).chain(octets.iter().copied()));
        sequences[from] += octets.len() as u32;
    }
    file
}

/// Checks that tshark finds nothing wrong, and returns the type of each ASDU that the outstation sent.
#[track_caller]
pub(crate) fn tshark(recording: &Recording) -> Vec<u8> {
    let folder = Folder::empty();
    let mut command = Command::new("tshark");
    command.arg("-r").arg(folder.write("traffic.pcap", pcap(recording))).args(["-T", "fields"]);
    let fields = ["tcp.srcport", "iec60870_asdu.typeid", "_ws.malformed", "_ws.expert", "iec60870_104.data"];
    let listing = Outcome::of(command.args(fields.iter().flat_map(|field| ["-e", field]))).succeeded();
    let rows: Vec<Vec<&str>> = listing.lines().map(|line| line.split('\t').collect()).collect();
    assert!(rows.len() == recording.len() && rows.iter().all(|row| row[2..].concat().is_empty()), "{listing}");
    let sent = rows.iter().filter(|row| row[0] == "2404");
    sent.flat_map(|row| row[1].split_terminator(',')).map(|number| number.parse().unwrap()).collect()
}
