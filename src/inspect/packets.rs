//! Reads a pcap or pcapng file, and gives its TCP segments and modrig's own serial frames.

use std::fs::File;
use std::io::{Cursor, Read};
use std::net::{IpAddr, SocketAddr};
use std::path::Path;
use std::time::Duration;

use etherparse::{EtherType, LaxNetSlice, LaxSlicedPacket, TransportSlice};
use pcap_file::DataLink;
use pcap_file::pcap::PcapReader;
use pcap_file::pcapng::blocks::interface_description::InterfaceDescriptionOption;
use pcap_file::pcapng::{Block, PcapNgReader};

use crate::record::{COPIES, DESTINATION_PORT, DISSECTOR_NAME};
use crate::source::Diagnostic;
use crate::wire::Framing;
use crate::wire::pdu::word_at;

const PCAPNG: [u8; 4] = [0x0A, 0x0D, 0x0D, 0x0A];

/// Where and when in a capture. Numbers start at 1, as Wireshark's do.
#[derive(Clone, Copy, Debug, Default)]
pub struct PacketStamp {
    pub number: u64,
    pub time: Duration,
}

pub struct Segment<'a> {
    pub source: SocketAddr,
    pub destination: SocketAddr,
    pub sequence: u32,
    pub acknowledged: Option<u32>,
    pub opens: bool,
    pub ends: bool,
    pub resets: bool,
    pub payload: &'a [u8],
}

pub enum PacketContent<'a> {
    Tcp(Segment<'a>),
    Serial {
        framing: Framing,
        to_device: bool,
        bytes: &'a [u8],
    },
    /// It is of a kind of link that is not read here.
    Foreign,
    Other,
}

/// Gives why the file could not be read to its end, if it is damaged after its start.
pub fn read(path: &Path, mut take: impl FnMut(PacketStamp, PacketContent<'_>)) -> Result<Option<String>, Diagnostic> {
    let unreadable =
        |cause: &dyn std::fmt::Display| Diagnostic::new(format!("cannot read {}: {cause}", path.display()));
    let no_capture = |cause: &dyn std::fmt::Display| {
        unreadable(&format!("it is not a pcap or pcapng capture ({cause})")).hint("unpack it first if it is compressed")
    };
    let mut file = File::open(path).map_err(|cause| unreadable(&cause))?;
    let mut start = Vec::new();
    file.by_ref().take(4).read_to_end(&mut start).map_err(|cause| unreadable(&cause))?;
    let is_pcapng = start == PCAPNG;
    let input = Cursor::new(start).chain(file);
    let mut number = 0;
    let mut give = |time, content: PacketContent<'_>| {
        number += 1;
        take(PacketStamp { number, time }, content);
    };
    let damage = if is_pcapng {
        let mut reader = PcapNgReader::new(input).map_err(|cause| no_capture(&cause))?;
        loop {
            let (block, state) = match reader.next_block() {
                Some(Ok(next)) => next,
                other => break other.and_then(Result::err).map(|cause| cause.to_string()),
            };
            let (interface, time, data) = match &block {
                Block::EnhancedPacket(packet) => (packet.interface_id as usize, packet.timestamp, &packet.data),
                Block::Packet(packet) => (packet.interface_id.into(), packet.timestamp, &packet.data),
                Block::SimplePacket(packet) => (0, Duration::ZERO, &packet.data),
                _ => continue,
            };
            // modrig's own serial captures hold each frame a second time, which must not count twice.
            let copies = |option: &InterfaceDescriptionOption<'_>| match option {
                InterfaceDescriptionOption::IfDescription(text) => text == COPIES,
                _ => false,
            };
            let interface = state.interfaces().get(interface).filter(|interface| !interface.options.iter().any(copies));
            give(time, interface.map_or(PacketContent::Other, |interface| content(interface.linktype, data)));
        }
    } else {
        let mut reader = PcapReader::new(input).map_err(|cause| no_capture(&cause))?;
        let header = reader.header();
        loop {
            match reader.next_raw_packet() {
                Some(Ok(packet)) => {
                    let scale =
                        if header.ts_resolution == pcap_file::pcap::PcapTsResolution::NanoSecond { 1 } else { 1000 };
                    let time = Duration::from_secs(packet.ts_sec.into())
                        + Duration::from_nanos(u64::from(packet.ts_frac) * scale);
                    give(time, content(header.datalink, &packet.data));
                }
                other => break other.and_then(Result::err).map(|cause| cause.to_string()),
            }
        }
    };
    Ok(damage.map(|cause| format!("the file is damaged or cut short after packet {number}: {cause}")))
}

fn content(link: DataLink, data: &[u8]) -> PacketContent<'_> {
    let typed = |at: usize, header: usize| {
        Some(LaxSlicedPacket::from_ether_type(EtherType(word_at(data, at)?), data.get(header..)?))
    };
    let bare = |header: usize| LaxSlicedPacket::from_ip(data.get(header..)?).ok();
    let packet = match link {
        DataLink::ETHERNET => typed(12, 14),
        DataLink::LINUX_SLL => typed(14, 16),
        DataLink::LINUX_SLL2 => typed(0, 20),
        DataLink::NULL | DataLink::LOOP => bare(4),
        DataLink::RAW | DataLink::IPV4 | DataLink::IPV6 => bare(0),
        DataLink::WIRESHARK_UPPER_PDU => return serial(data).unwrap_or(PacketContent::Foreign),
        _ => return PacketContent::Foreign,
    };
    packet.and_then(segment).map_or(PacketContent::Other, PacketContent::Tcp)
}

fn segment(packet: LaxSlicedPacket<'_>) -> Option<Segment<'_>> {
    let net = packet.net?;
    let TransportSlice::Tcp(tcp) = packet.transport? else { return None };
    let hosts: [IpAddr; 2] = match net {
        LaxNetSlice::Ipv4(ip) => [ip.header().source_addr(), ip.header().destination_addr()].map(IpAddr::from),
        LaxNetSlice::Ipv6(ip) => [ip.header().source_addr(), ip.header().destination_addr()].map(IpAddr::from),
        LaxNetSlice::Arp(_) => return None,
    };
    Some(Segment {
        source: (hosts[0], tcp.source_port()).into(),
        destination: (hosts[1], tcp.destination_port()).into(),
        sequence: tcp.sequence_number(),
        acknowledged: tcp.ack().then(|| tcp.acknowledgment_number()),
        opens: tcp.syn(),
        ends: tcp.fin(),
        resets: tcp.rst(),
        payload: tcp.payload(),
    })
}

/// A frame behind the tags that modrig's capture gives it.
fn serial(mut data: &[u8]) -> Option<PacketContent<'_>> {
    let mut framing = None;
    let mut to_device = None;
    loop {
        let tag = word_at(data, 0)?;
        let (value, rest) = data.get(4..)?.split_at_checked(word_at(data, 2)?.into())?;
        match tag {
            0 => return Some(PacketContent::Serial { framing: framing?, to_device: to_device?, bytes: rest }),
            DISSECTOR_NAME if value.starts_with(b"mbrtu") => framing = Some(Framing::Rtu),
            DISSECTOR_NAME if value == b"data" => framing = Some(Framing::Ascii),
            DESTINATION_PORT => to_device = Some(word_at(value, 2)? == 502),
            _ => {}
        }
        data = rest;
    }
}
