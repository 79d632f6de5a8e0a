//! Numbers requests and takes them through the guard. Every frame for the device passes here.

use std::sync::Arc;

use super::channel::Channel;
use super::guard::{Guard, Permissions, WriteAhead};
use crate::profile::{Departure, Profile};
use crate::run::exchange::Exchange;
use crate::run::stop::Stop;
use crate::suite::{Outgoing, RequestSpec};
use crate::wire::Framing;

/// Both bytes differ, and go on differing, so a mangled id shows.
const FIRST_TRANSACTION: u16 = 0x5AC3;
/// The step between ids. It is odd, so all 65536 come up, and large, so all bits soon do.
const TRANSACTION_STEP: u16 = 0x2F1D;

pub struct Sender {
    profile: Arc<Profile>,
    framing: Framing,
    guard: Guard,
    transaction: u16,
    /// The index of the case that is running.
    case: usize,
    /// Why no further request is sent.
    gone: Option<String>,
}

impl Sender {
    pub fn new(profile: Arc<Profile>, framing: Framing, permissions: Permissions) -> Self {
        Self { profile, framing, guard: Guard::new(permissions), transaction: FIRST_TRANSACTION, case: 0, gone: None }
    }

    pub fn profile(&self) -> &Profile {
        &self.profile
    }

    pub fn guard(&self) -> &Guard {
        &self.guard
    }

    pub fn guard_mut(&mut self) -> &mut Guard {
        &mut self.guard
    }

    pub fn case(&self) -> usize {
        self.case
    }

    pub fn begin_case(&mut self, index: usize) {
        self.case = index;
    }

    pub fn gone(&self) -> Option<&str> {
        self.gone.as_deref()
    }

    pub fn give_up(&mut self, reason: String) {
        self.gone = Some(reason);
    }

    /// Builds a request, unless the guard would stop it.
    pub fn admit(&mut self, spec: &RequestSpec) -> Result<Outgoing, Stop> {
        if self.gone.is_some() {
            return Err(Stop::Gone);
        }
        let outgoing = spec.build(&self.profile, self.framing, self.transaction);
        self.guard.check(&self.profile, &outgoing)?;
        self.transaction = self.transaction.wrapping_add(TRANSACTION_STEP);
        Ok(outgoing)
    }

    /// Sends a request once. The exchange has no reply yet.
    pub async fn transmit(
        &mut self,
        channel: &mut Channel<'_>,
        outgoing: &Outgoing,
        journal: &mut dyn WriteAhead,
    ) -> Result<Exchange, Stop> {
        self.guard.pass(&self.profile, outgoing, journal)?;
        let mut exchange = Exchange {
            request: outgoing.frame.clone(),
            sound: outgoing.sound,
            oddity: self.oddity(outgoing),
            miscounted: self.profile.departs(Departure::WriteCountInReply),
            sent: outgoing.pieces.concat(),
            case: self.case,
            ..Exchange::default()
        };
        channel.send(outgoing, &mut exchange).await?;
        Ok(exchange)
    }

    fn oddity(&self, outgoing: &Outgoing) -> String {
        let mut text = String::new();
        if outgoing.frame.unit != self.profile.protocol.unit {
            text += &format!(", unit {}", outgoing.frame.unit);
        }
        if outgoing.frame.protocol != 0 {
            text += &format!(", protocol id {}", outgoing.frame.protocol);
        }
        if !outgoing.sound {
            text += ", in a bad frame";
        }
        if outgoing.pieces.len() > 1 {
            text += &format!(", in {} pieces", outgoing.pieces.len());
        }
        text
    }
}
