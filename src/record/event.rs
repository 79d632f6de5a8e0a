//! The one stream through which the runner tells its consumers what happens.

use std::time::Duration;

use super::{CaseRecord, Heading, Record};

pub enum Event<'a> {
    Started {
        heading: &'a Heading,
        cases: usize,
    },
    CaseStarted(&'a str),
    Packet(&'a Packet<'a>),
    /// The packets that follow are on the other of two connections.
    OtherConnection,
    /// A prompt for the operator opens or closes.
    Prompt(bool),
    CaseFinished(&'a CaseRecord),
    /// A further round of a burn-in is in the record. With `news`, it showed a case at its worst so far.
    RoundFinished {
        record: &'a Record,
        news: bool,
    },
}

pub trait Observer {
    fn observe(&mut self, event: &Event<'_>);
}

impl<T: FnMut(&Event<'_>)> Observer for T {
    fn observe(&mut self, event: &Event<'_>) {
        self(event);
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    ToDevice,
    FromDevice,
}

/// One packet of the capture. The runner numbers them, so that findings can cite them whether or
/// not a capture is written.
pub struct Packet<'a> {
    pub time: Duration,
    pub direction: Direction,
    pub kind: PacketKind<'a>,
    pub case: &'a str,
    /// What the packet is for, if it is not one of the case's own steps.
    pub purpose: &'a str,
}

#[derive(Clone, Copy, Debug)]
pub enum PacketKind<'a> {
    Data(&'a [u8]),
    /// A sound serial frame once more, as Modbus/TCP, for dissectors that cannot classify it.
    Rewrapped(&'a [u8]),
    Open,
    Close,
    Reset,
}
