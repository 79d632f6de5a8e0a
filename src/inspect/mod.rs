//! Takes anyone's capture; gives its requests and replies in pairs, what is wrong with the replies,
//! and a suite that repeats them. It also holds a run's record against its capture.

mod conversation;
mod draft;
mod packets;
mod reassembly;
mod tally;
mod verify;

use std::collections::HashMap;
use std::net::SocketAddr;
use std::path::Path;

pub use conversation::Observation;
pub use draft::SuiteDraft;
pub use tally::{ExchangeStats, ExchangeSummary};
pub use verify::verify;

use crate::source::Diagnostic;
use crate::wire::Framing;
use conversation::Conversation;
use packets::{PacketContent, PacketStamp, Segment};
use reassembly::{Reassembly, StreamPiece};

/// Beyond this many, the connection that has been quiet longest is taken to have ended.
const MOST_CONNECTIONS: usize = 20_000;

/// What the capture holds besides Modbus.
#[derive(Default, serde::Serialize)]
pub struct CaptureStats {
    pub packets: u64,
    pub connections: u64,
    pub retransmissions: u64,
    pub gaps: u64,
    /// Packets of a kind of link that is not read.
    pub foreign_packets: u64,
    pub damage: Option<String>,
    /// The other port that carried most of what looks like Modbus/TCP.
    pub other_port: Option<u16>,
}

struct Connection {
    conversation: Conversation,
    /// From the device, and to it.
    streams: [Reassembly; 2],
    opening: Option<u32>,
    /// One end has closed or reset it.
    closed: bool,
    last_packet: u64,
}

struct CaptureReader<'a> {
    ports: &'a [u16],
    framing: Framing,
    /// By client and server.
    connections: HashMap<[SocketAddr; 2], Connection>,
    line: Option<Conversation>,
    survey: CaptureStats,
    other_ports: HashMap<u16, u64>,
    take: &'a mut dyn FnMut(&str, Observation),
}

/// Gives `take` each exchange with the name of its server. TCP on `ports` carries `framing`.
pub fn inspect(
    path: &Path,
    ports: &[u16],
    framing: Framing,
    take: &mut dyn FnMut(&str, Observation),
) -> Result<CaptureStats, Diagnostic> {
    let mut reader = CaptureReader {
        ports,
        framing,
        connections: HashMap::new(),
        line: None,
        survey: CaptureStats::default(),
        other_ports: HashMap::new(),
        take,
    };
    reader.survey.damage = packets::read(path, |stamp, content| reader.packet(stamp, content))?;
    reader.retire(usize::MAX);
    if let Some(line) = &mut reader.line {
        line.close(false);
        for seen in line.seen.drain(..) {
            (reader.take)("the line", seen);
        }
    }
    let other_port =
        reader.other_ports.into_iter().max_by_key(|(port, count)| (*count, u16::MAX - port)).map(|(port, _)| port);
    Ok(CaptureStats { other_port, ..reader.survey })
}

impl CaptureReader<'_> {
    fn packet(&mut self, stamp: PacketStamp, content: PacketContent<'_>) {
        self.survey.packets = stamp.number;
        match content {
            PacketContent::Tcp(segment) => self.segment(stamp, &segment),
            PacketContent::Serial { framing, to_device, bytes } => {
                let line = self.line.get_or_insert_with(|| Conversation::new(framing, true));
                line.take(to_device, bytes, stamp);
                for seen in line.seen.drain(..) {
                    (self.take)("the line", seen);
                }
            }
            PacketContent::Foreign => self.survey.foreign_packets += 1,
            PacketContent::Other => {}
        }
    }

    fn segment(&mut self, stamp: PacketStamp, segment: &Segment<'_>) {
        let forth = [segment.source, segment.destination];
        let back = [segment.destination, segment.source];
        let to_device = self.ports.contains(&segment.destination.port()) && !self.connections.contains_key(&back);
        if !to_device && !self.ports.contains(&segment.source.port()) {
            if crate::wire::Frame::decode(Framing::Tcp, segment.payload).is_some_and(|frame| frame.protocol == 0) {
                for end in &forth {
                    *self.other_ports.entry(end.port()).or_default() += 1;
                }
            }
            return;
        }
        let ends = if to_device { forth } else { back };
        let opening = (segment.opens && to_device).then_some(segment.sequence);
        let reopens = |known: &Connection| opening.is_some() && (known.opening != opening || known.closed);
        if self.connections.get(&ends).is_some_and(reopens) {
            self.end(ends, false);
        }
        if !self.connections.contains_key(&ends) {
            if segment.payload.is_empty() && !segment.opens {
                return;
            }
            // Once the table is full, half of it is retired.
            self.retire(self.connections.len() / MOST_CONNECTIONS * MOST_CONNECTIONS / 2);
            self.survey.connections += 1;
        }
        let connection = self.connections.entry(ends).or_insert_with(|| Connection {
            conversation: Conversation::new(self.framing, segment.opens),
            streams: Default::default(),
            opening,
            closed: false,
            last_packet: 0,
        });
        connection.last_packet = stamp.number;
        let others = segment.acknowledged.map(|had| connection.streams[usize::from(!to_device)].acknowledge(had));
        self.survey.gaps += connection.pass(!to_device, others.unwrap_or_default());
        let stream = &mut connection.streams[usize::from(to_device)];
        if segment.opens {
            stream.open(segment.sequence);
        }
        // What a reset carries is a diagnosis, and no part of the stream.
        let pieces = stream.push(
            segment.sequence.wrapping_add(segment.opens.into()),
            if segment.resets { &[] } else { segment.payload },
            stamp,
        );
        self.survey.gaps += connection.pass(to_device, pieces);
        connection.closed |= segment.resets || segment.ends;
        if !connection.conversation.seen.is_empty() {
            let server = ends[1].to_string();
            for seen in connection.conversation.seen.drain(..) {
                (self.take)(&server, seen);
            }
        }
    }

    /// Ends the `count` connections that have been quiet longest.
    fn retire(&mut self, count: usize) {
        if count > 0 {
            let mut all: Vec<_> = self.connections.iter().map(|(ends, known)| (known.last_packet, *ends)).collect();
            all.sort_unstable();
            all.into_iter().take(count).for_each(|(.., ends)| self.end(ends, true));
        }
    }

    fn end(&mut self, ends: [SocketAddr; 2], cut_off: bool) {
        let Some(mut connection) = self.connections.remove(&ends) else { return };
        for to_device in [true, false] {
            let pieces = connection.streams[usize::from(to_device)].release(true);
            self.survey.gaps += connection.pass(to_device, pieces);
            self.survey.retransmissions += connection.streams[usize::from(to_device)].retransmissions;
        }
        connection.conversation.close(cut_off && !connection.closed);
        for seen in connection.conversation.seen {
            (self.take)(&ends[1].to_string(), seen);
        }
    }
}

impl Connection {
    /// Gives the number of gaps.
    fn pass(&mut self, to_device: bool, pieces: Vec<StreamPiece>) -> u64 {
        let mut gaps = 0;
        for piece in pieces {
            match piece {
                StreamPiece::Bytes(bytes, stamp) => self.conversation.take(to_device, &bytes, stamp),
                StreamPiece::Gap => {
                    self.conversation.gap(to_device);
                    gaps += 1;
                }
            }
        }
        gaps
    }
}
