//! The link with a capture tap on it: everything that passes is numbered and announced.

use std::io;
use std::time::Duration;

use crate::link::Link;
use crate::record::{Direction, Event, Observer, Packet, PacketKind};
use crate::wire::{Frame, Framing};

pub struct Tap<'a> {
    pub link: Link,
    pub framing: Framing,
    pub observer: &'a mut dyn Observer,
    pub case: String,
    pub purpose: &'static str,
    /// The numbers of the packets that have carried the current case's frames.
    pub frames: Vec<u64>,
    pub requests: u64,
    pub notices: Vec<String>,
    /// When the last connection ended.
    pub closed_at: Duration,
    pub packets: u64,
}

impl<'a> Tap<'a> {
    pub fn new(link: Link, framing: Framing, observer: &'a mut dyn Observer) -> Self {
        let (case, frames, notices) = (String::new(), Vec::new(), Vec::new());
        Self {
            link,
            framing,
            observer,
            case,
            purpose: "",
            frames,
            requests: 0,
            notices,
            closed_at: Duration::ZERO,
            packets: 0,
        }
    }

    /// Puts a condition of the line into the record, once.
    pub fn notice(&mut self, text: &str) {
        if !self.notices.iter().any(|known| known == text) {
            self.notices.push(text.to_owned());
        }
    }

    fn emit(&mut self, time: Duration, direction: Direction, kind: PacketKind<'_>) -> u64 {
        self.packets += 1;
        self.observer.observe(&Event::Packet(&Packet {
            time,
            direction,
            kind,
            case: &self.case,
            purpose: self.purpose,
        }));
        self.packets
    }

    /// Records bytes and gives their packet's number.
    pub fn record(&mut self, time: Duration, direction: Direction, bytes: &[u8]) -> u64 {
        let number = self.emit(time, direction, PacketKind::Data(bytes));
        self.frames.push(number);
        if self.framing.is_serial()
            && let Some(frame) = Frame::decode(self.framing, bytes)
        {
            let copy = Frame { transaction: self.requests as u16, ..frame }.encode(Framing::Tcp);
            self.emit(time, direction, PacketKind::Rewrapped(&copy));
        }
        number
    }

    /// Records the start or the end of a connection, which only a Modbus/TCP capture shows.
    pub fn record_connection(&mut self, direction: Direction, kind: PacketKind<'_>) {
        if !matches!(kind, PacketKind::Open) {
            self.closed_at = self.link.now();
        }
        if self.framing == Framing::Tcp {
            self.emit(self.link.now(), direction, kind);
        }
    }

    /// Whether a device that takes one client may not yet have noticed that the last one left.
    pub fn has_just_closed(&self) -> bool {
        self.link.now() < self.closed_at + Duration::from_secs(2)
    }

    pub async fn connect(&mut self, timeout: Duration) -> io::Result<()> {
        self.link.connect(timeout).await?;
        self.record_connection(Direction::ToDevice, PacketKind::Open);
        self.record_connection(Direction::FromDevice, PacketKind::Open);
        Ok(())
    }

    pub fn disconnect(&mut self, abruptly: bool) {
        if self.link.is_open() {
            self.link.disconnect(abruptly);
            self.record_connection(Direction::ToDevice, if abruptly { PacketKind::Reset } else { PacketKind::Close });
        }
    }
}
