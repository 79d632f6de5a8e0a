//! Writes a run's packets as pcapng, each commented with its case.

use std::borrow::Cow;
use std::io::{self, Write};
use std::time::Duration;

use pcap_file::pcapng::PcapNgWriter;
use pcap_file::pcapng::blocks::enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption};
use pcap_file::pcapng::blocks::interface_description::{
    InterfaceDescriptionBlock, InterfaceDescriptionOption, InterfaceTsResolution,
};
use pcap_file::pcapng::blocks::opt_common::CommonOption;
use pcap_file::{DataLink, Endianness};

use super::tcp_stream::TcpStream;
use super::{Direction, Event, Observer, Packet, PacketKind};
use crate::wire::Framing;

/// The description of a serial capture's second interface.
pub const COPIES: &str = "copies of frames, re-wrapped for decoding";

/// Tags of Wireshark's exported PDUs.
pub const DISSECTOR_NAME: u16 = 12;
const PORT_TYPE: u16 = 24;
const SOURCE_PORT: u16 = 25;
pub const DESTINATION_PORT: u16 = 26;

/// How much is gathered between writes within a case.
const BATCH: usize = 1 << 16;

pub struct Capture<W: Write> {
    /// The first error ends the capture, and is reported by [`Self::finish`].
    writer: io::Result<PcapNgWriter<Vec<u8>>>,
    /// It gets whole packets only, so that it can be read however the run ends.
    output: W,
    framing: Framing,
    /// The run's start, since 1970.
    epoch: Duration,
    stream: TcpStream,
}

impl<W: Write> Capture<W> {
    pub fn new(output: W, framing: Framing, target: &str, epoch: Duration) -> Self {
        let interfaces = match framing {
            Framing::Tcp => vec![(DataLink::ETHERNET, target.to_owned(), "true payloads in made-up headers")],
            Framing::Rtu | Framing::Ascii => vec![
                (DataLink::WIRESHARK_UPPER_PDU, target.to_owned(), "the true bytes"),
                (DataLink::ETHERNET, format!("{target} as Modbus/TCP"), COPIES),
            ],
        };
        let open = || {
            let mut writer = PcapNgWriter::with_endianness(Vec::new(), Endianness::Little)?;
            for (linktype, name, description) in interfaces {
                let options = vec![
                    InterfaceDescriptionOption::IfName(name.into()),
                    InterfaceDescriptionOption::IfDescription(description.into()),
                    InterfaceDescriptionOption::IfTsResol(InterfaceTsResolution::NANO),
                ];
                writer.write_pcapng_block(InterfaceDescriptionBlock { linktype, snaplen: 0, options })?;
            }
            Ok(writer)
        };
        let writer = open().map_err(|error: pcap_file::pcapng::PcapNgWriteError| io::Error::other(error));
        Self { writer, output, framing, epoch, stream: TcpStream::default() }
    }

    pub fn finish(mut self) -> io::Result<W> {
        self.flush()?;
        self.writer.map(|_| self.output)
    }

    pub fn flush(&mut self) -> io::Result<()> {
        let Ok(gathered) = self.writer.as_mut().map(PcapNgWriter::get_mut) else { return Ok(()) };
        self.output.write_all(gathered)?;
        gathered.clear();
        Ok(())
    }

    fn write(&mut self, packet: &Packet<'_>) -> io::Result<()> {
        let Ok(writer) = &mut self.writer else { return Ok(()) };
        let (interface_id, data) = match (self.framing, packet.kind) {
            (Framing::Rtu, PacketKind::Data(bytes)) => (0, exported("mbrtu", packet.direction, bytes)),
            (Framing::Ascii, PacketKind::Data(bytes)) => (0, exported("data", packet.direction, bytes)),
            // Made-up TCP goes on a serial capture's second interface, and on a TCP capture's only one.
            (framing, kind) => (u32::from(framing.is_serial()), self.stream.segment(packet.direction, kind)?),
        };
        let comment = match packet.purpose {
            "" => Cow::Borrowed(packet.case),
            purpose => Cow::Owned(format!("{} ({purpose})", packet.case)),
        };
        let block = EnhancedPacketBlock {
            interface_id,
            timestamp: self.epoch + packet.time,
            original_len: data.len() as u32,
            data: data.into(),
            options: vec![EnhancedPacketOption::Common(CommonOption::Comment(comment))],
        };
        writer.write_pcapng_block(block).map_err(io::Error::other)?;
        if writer.get_ref().len() > BATCH { self.flush() } else { Ok(()) }
    }
}

impl<W: Write> Observer for Capture<W> {
    fn observe(&mut self, event: &Event<'_>) {
        let done = match event {
            Event::Packet(packet) => self.write(packet),
            Event::CaseStarted(_) => self.flush(),
            Event::OtherConnection => {
                self.stream.switch_connection();
                Ok(())
            }
            _ => Ok(()),
        };
        if let Err(error) = done {
            self.writer = Err(error);
        }
    }
}

/// Bytes behind the header that tells Wireshark how to dissect them and who sent them.
fn exported(dissector: &str, direction: Direction, bytes: &[u8]) -> Vec<u8> {
    const TCP: u32 = 2;
    let (source, destination): (u32, u32) =
        if direction == Direction::ToDevice { (49_152, 502) } else { (502, 49_152) };
    let tags: [(u16, &[u8]); 5] = [
        (DISSECTOR_NAME, dissector.as_bytes()),
        (PORT_TYPE, &TCP.to_be_bytes()),
        (SOURCE_PORT, &source.to_be_bytes()),
        (DESTINATION_PORT, &destination.to_be_bytes()),
        (0, &[]),
    ];
    let mut packet = Vec::with_capacity(bytes.len() + 44);
    for (tag, value) in tags {
        let padded = value.len().next_multiple_of(4);
        packet.extend([tag, padded as u16].into_iter().flat_map(u16::to_be_bytes));
        packet.extend(value.iter().chain(&[0; 3]).take(padded));
    }
    packet.extend(bytes);
    packet
}
