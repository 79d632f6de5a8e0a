//! Makes up the Ethernet, IP and TCP headers around bytes that were taken from a socket.

use etherparse::PacketBuilder;

use super::{Direction, PacketKind};

/// Wireshark tells a request from a reply only by this port.
const SERVER_PORT: u16 = 502;
const FIRST_CLIENT_PORT: u16 = 49_152;

#[derive(Default)]
pub struct TcpStream {
    connections: u16,
    present: Connection,
    set_aside: Connection,
}

#[derive(Default)]
struct Connection {
    /// It gives the client its port.
    number: u16,
    /// The next sequence numbers of the client and of the server.
    next: [u32; 2],
}

impl TcpStream {
    pub fn switch_connection(&mut self) {
        std::mem::swap(&mut self.present, &mut self.set_aside);
    }

    pub fn segment(&mut self, direction: Direction, kind: PacketKind<'_>) -> std::io::Result<Vec<u8>> {
        let (from, to) = if direction == Direction::ToDevice { (0, 1) } else { (1, 0) };
        let connects = matches!((kind, direction), (PacketKind::Open, Direction::ToDevice));
        if connects {
            self.connections = (self.connections + 1) % (u16::MAX - FIRST_CLIENT_PORT);
            self.present = Connection { number: self.connections, next: [0, 0] };
        }
        let Connection { number, next } = &mut self.present;
        // Addresses kept for documentation, so that nobody takes them for the true ones.
        let hosts = [[192, 0, 2, 1], [192, 0, 2, 2]];
        let cards = [[2, 0, 0, 0, 0, 1], [2, 0, 0, 0, 0, 2]];
        let ports = [FIRST_CLIENT_PORT + *number, SERVER_PORT];
        let mut builder = PacketBuilder::ethernet2(cards[from], cards[to]).ipv4(hosts[from], hosts[to], 64).tcp(
            ports[from],
            ports[to],
            next[from],
            u16::MAX,
        );
        if !connects {
            builder = builder.ack(next[to]);
        }
        let (builder, payload, consumed) = match kind {
            PacketKind::Data(bytes) | PacketKind::Rewrapped(bytes) => (builder.psh(), bytes, bytes.len() as u32),
            PacketKind::Open => (builder.syn(), &[][..], 1),
            PacketKind::Close => (builder.fin(), &[][..], 1),
            PacketKind::Reset => (builder.rst(), &[][..], 0),
        };
        next[from] = next[from].wrapping_add(consumed);
        let mut packet = Vec::with_capacity(builder.size(payload.len()));
        builder.write(&mut packet, payload).map_err(std::io::Error::other)?;
        Ok(packet)
    }
}
