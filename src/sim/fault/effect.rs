//! A fault, and the layer of the simulator at which it takes effect.

use std::sync::Arc;
use std::time::Duration;

use crate::profile::Profile;
use crate::sim::behaviour;
use crate::sim::device::Device;
use crate::sim::diagnostics::Counter;
use crate::wire::Frame;

#[derive(Clone)]
pub struct Fault {
    pub name: String,
    pub summary: String,
    pub kind: FaultKind,
    /// The profile and the framing have what it breaks, at a place that may be tested.
    pub applies: bool,
    /// What it contradicts is only recommended, disputed or assumed, so a warning is all that it may get.
    pub breaks_no_stated_fact: bool,
    /// It changes one fact of one point.
    pub is_about_a_point: bool,
    pub(in crate::sim) effect: Effect,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FaultKind {
    Fault,
    /// A fault in every reply, which any case notices however little it checks.
    InEveryReply,
    /// A condition of the field, under which a device still conforms.
    Condition,
}

impl Fault {
    pub fn is_condition(&self) -> bool {
        self.kind == FaultKind::Condition
    }

    /// Whether the device then holds other settings than the factory's.
    pub fn leaves_settings(&self, profile: &Profile) -> bool {
        !behaviour::settings_left(profile, &self.name).is_empty()
    }
}

type Answering = dyn Fn(&mut Device, &[u8]) -> Vec<u8> + Send + Sync;
type Interjecting = dyn Fn(&Profile, &[u8]) -> Option<Vec<u8>> + Send + Sync;
type Changing<Seen, Changed> = dyn Fn(&Seen, &mut Changed) + Send + Sync;

/// The layer at which a fault cuts in.
#[derive(Clone)]
pub(in crate::sim) enum Effect {
    /// The device is built from a changed profile.
    Profile(Arc<dyn Fn(&mut Profile) + Send + Sync>),
    /// Answers in the device's place. An empty PDU is silence.
    Answer(Arc<Answering>),
    /// Sees the request and changes the reply's fields.
    Reply(Arc<Changing<Frame, Frame>>),
    /// Sees the reply and changes its bytes.
    Bytes(Arc<Changing<Frame, Vec<u8>>>),
    /// Sees a frame that gets no reply, and may give the bytes of one.
    Unanswered(Arc<Interjecting>),
    ServerFault(ServerFault),
    /// The device's behaviour acts it out.
    Behaviour(&'static str),
}

/// Faults and conditions that the server or a port must act out itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::sim) enum ServerFault {
    AnswersAnyProtocol,
    ChecksHalfTheProtocol,
    OwnUnitOnly,
    NoReassembly,
    NoPipelining,
    LongPacketTimeout,
    ShortPacketTimeout,
    LongPacketUnread,
    LongPacketServed,
    ShortPacketRead,
    DiesOnLongPacket,
    DiesOnShortPacket,
    DiesOnOtherProtocol,
    OneRequestPerSegment,
    FlushesAfterUnknownFunction,
    ServesHalfAFrame,
    HoldsShortRequest,
    DiesOnReset,
    DiesOnLongFrame,
    StaysOff,
    AnswersAnyUnit,
    ObeysAnyUnit,
    IgnoresTopAddressBit,
    IgnoresBroadcast,
    AnswersBroadcast,
    AnswersBroadcastRead,
    RefusesBroadcastAloud,
    IgnoresChecksum,
    IgnoresCharacterGap,
    ShortCharacterGap,
    JoinsFrames,
    FramesByByteCount,
    AwaitsNeighboursReply,
    NoTurnaround,
    ShortAsciiGap,
    NoColonRestart,
    ObeysWhileListening,
    StuckCounter(Counter),
    Slow(Duration),
    SlowExceptions,
    LateReplies,
    VerySlowFunction,
    SplitReplies,
    UsbBatches,
    LocalEcho,
    OneConnection,
    NewestClientWins,
    SecondClientWaits,
    SlowStart,
    ClosesIdle,
    ClosesAfterException,
    OtherReplies,
}
