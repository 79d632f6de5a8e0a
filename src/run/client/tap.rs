//! The link with a capture tap on it: everything that passes is numbered and announced.

use std::io;
use std::time::Duration;

use crate::link::{Arrival, Line, Link};
use crate::record::{Direction, Event, Observer, Packet, PacketKind};
use crate::wire::{Frame, Framing};

/// How long a device that takes one client may go on counting one that has left.
const JUST_CLOSED: Duration = Duration::from_secs(2);

pub struct Sent {
    /// When the last byte leaves.
    pub left_at: Duration,
    /// There is none if the connection was gone.
    pub packet: Option<u64>,
}

pub struct Tap<'a> {
    link: Link,
    framing: Framing,
    observer: &'a mut dyn Observer,
    /// The case and the purpose that the capture gives as each packet's comment.
    label: String,
    purpose: &'static str,
    /// The numbers of the packets that have carried the current case's frames.
    frames: Vec<u64>,
    requests: u64,
    packets: u64,
    /// When the last connection ended.
    closed_at: Duration,
}

impl<'a> Tap<'a> {
    pub fn new(link: Link, framing: Framing, observer: &'a mut dyn Observer) -> Self {
        Self {
            link,
            framing,
            observer,
            label: String::new(),
            purpose: "",
            frames: Vec::new(),
            requests: 0,
            packets: 0,
            closed_at: Duration::ZERO,
        }
    }

    pub fn now(&self) -> Duration {
        self.link.now()
    }

    pub fn has_virtual_time(&self) -> bool {
        self.link.clock().is_none()
    }

    pub async fn sleep_until(&mut self, time: Duration) {
        self.link.sleep_until(time).await;
    }

    pub fn framing(&self) -> Framing {
        self.framing
    }

    pub fn line(&self) -> Option<Line> {
        self.link.line()
    }

    /// How long so many bytes take on the wire. A network takes no time that could be known.
    pub fn wire_time(&self, bytes: usize) -> Duration {
        self.line().map_or(Duration::ZERO, |line| line.time_of(bytes))
    }

    /// The silence that must stand between two frames.
    pub fn frame_gap(&self) -> Duration {
        self.line().map_or(Duration::ZERO, Line::frame_gap)
    }

    pub fn is_open(&self) -> bool {
        self.link.is_open()
    }

    pub fn closed_at(&self) -> Duration {
        self.closed_at
    }

    /// Whether a device that takes one client may not yet have noticed that the last one left.
    pub fn has_just_closed(&self) -> bool {
        self.now() < self.closed_at + JUST_CLOSED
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
            self.closed_at = self.now();
            self.record_connection(Direction::ToDevice, if abruptly { PacketKind::Reset } else { PacketKind::Close });
        }
    }

    pub fn switch_connection(&mut self) {
        self.link.switch_connection();
        self.observer.observe(&Event::OtherConnection);
    }

    pub async fn send(&mut self, bytes: &[u8]) -> io::Result<Sent> {
        let started = self.now();
        let delivered = self.link.send(bytes).await?;
        // Taken before the capture is written, which may stall this host.
        let left_at = self.now() + self.wire_time(bytes.len());
        let packet = delivered.then(|| self.record(started, Direction::ToDevice, bytes));
        Ok(Sent { left_at, packet })
    }

    /// What arrives is not recorded here, because a reply is one packet however many pieces it comes in.
    pub async fn receive(&mut self, deadline: Duration) -> io::Result<Arrival> {
        self.link.receive(deadline).await
    }

    /// Gives the packet's number.
    pub fn record_reply(&mut self, time: Duration, bytes: &[u8]) -> u64 {
        self.record(time, Direction::FromDevice, bytes)
    }

    /// Records bytes that are no reply, with what they are.
    pub fn record_other(&mut self, time: Duration, bytes: &[u8], what: &'static str) -> u64 {
        let purpose = self.set_purpose(what);
        let number = self.record(time, Direction::FromDevice, bytes);
        self.set_purpose(purpose);
        number
    }

    pub fn record_closed_by_device(&mut self) {
        self.closed_at = self.now();
        self.record_connection(Direction::FromDevice, PacketKind::Close);
    }

    fn record(&mut self, time: Duration, direction: Direction, bytes: &[u8]) -> u64 {
        let number = self.emit(time, direction, PacketKind::Data(bytes));
        self.frames.push(number);
        // Wireshark cannot classify some serial frames, so each sound one is repeated as Modbus/TCP.
        if self.framing.is_serial()
            && let Some(frame) = Frame::decode(self.framing, bytes)
        {
            let copy = Frame { transaction: self.requests as u16, ..frame }.encode(Framing::Tcp);
            self.emit(time, direction, PacketKind::Rewrapped(&copy));
        }
        number
    }

    /// Only a Modbus/TCP capture shows connections.
    fn record_connection(&mut self, direction: Direction, kind: PacketKind<'_>) {
        if self.framing == Framing::Tcp {
            self.emit(self.now(), direction, kind);
        }
    }

    fn emit(&mut self, time: Duration, direction: Direction, kind: PacketKind<'_>) -> u64 {
        self.packets += 1;
        let packet = Packet { time, direction, kind, case: &self.label, purpose: self.purpose };
        self.observer.observe(&Event::Packet(&packet));
        self.packets
    }

    pub fn announce(&mut self, event: &Event<'_>) {
        self.observer.observe(event);
    }

    pub fn set_label(&mut self, label: &str) {
        label.clone_into(&mut self.label);
    }

    /// Gives the purpose that it replaces.
    pub fn set_purpose(&mut self, purpose: &'static str) -> &'static str {
        std::mem::replace(&mut self.purpose, purpose)
    }

    pub fn take_frames(&mut self) -> Vec<u64> {
        std::mem::take(&mut self.frames)
    }

    pub fn count_request(&mut self) {
        self.requests += 1;
    }

    pub fn requests(&self) -> u64 {
        self.requests
    }

    pub fn packets(&self) -> u64 {
        self.packets
    }
}
