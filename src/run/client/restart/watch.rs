//! Takes each exchange, and each act of the bench; says when to look for a restart. It sends nothing itself.
//!
//! With `features.restart`, a look follows each request but a plain read, and each case. Without, a look follows
//! only a request that provokes the device, and only while a setting that is not stored could tell.

use std::rc::Rc;
use std::time::Duration;

use super::suspects::{Suspects, is_bad};
use super::witnesses::{Look, Witnesses};
use crate::profile::Profile;
use crate::record::Finding;
use crate::run::client::request::RequestOptions;
use crate::run::exchange::Exchange;
use crate::run::judge::{Asked, asks_for_restart};
use crate::run::readings::Readings;
use crate::suite::Outgoing;
use crate::wire::function::{DIAGNOSTICS, EVENT_COUNTER, EVENT_LOG};
use crate::wire::{pdu, pdu_may_write, written_by};

/// A restart during a longer pause must not be laid to the request that ends it.
const LONG_PAUSE: Duration = Duration::from_millis(500);

/// A restart that the case in hand has asked for.
#[derive(Clone, Copy)]
pub(super) struct Expected {
    /// Until when it may yet begin, if it has not been seen.
    pub awaited_until: Option<Duration>,
}

/// The default watches nothing.
#[derive(Default)]
pub struct RestartWatch {
    pub(super) is_declared: bool,
    pub(super) witnesses: Witnesses,
    pub(super) suspects: Suspects,
    pub(super) expected: Option<Expected>,
    /// Waiting for the uptime to rise has been in vain.
    pub(super) uptime_is_stuck: bool,
    /// The finding of a restart that no step has been ended with yet.
    pub(super) unreported: Option<Finding>,
    /// The device has restarted unasked, and what it lost has not been put back.
    pub(super) may_have_lost_settings: bool,
    /// The case reads the device's counts of messages, which a look would add to.
    counts_messages: bool,
    /// The last request was left unanswered on purpose, and the case wants its own to be the next.
    is_in_sequence: bool,
    /// The function of the last request, if that was a write which a step spelt out. A case may follow it with the
    /// same cut short, to see whether the device uses what is left in its buffer, and a look would replace that.
    primed_with: Option<u8>,
    last_request_at: Duration,
}

impl RestartWatch {
    pub fn new(profile: &Profile) -> Self {
        Self { is_declared: profile.features.restart.is_some(), witnesses: Witnesses::of(profile), ..Self::default() }
    }

    pub fn take_finding(&mut self) -> Option<Finding> {
        self.unreported.take()
    }

    pub fn has_finding(&self) -> bool {
        self.unreported.is_some()
    }

    pub fn take_loss_of_settings(&mut self) -> bool {
        std::mem::take(&mut self.may_have_lost_settings)
    }

    /// What the record must say of an uptime that has stood still for the whole run.
    pub fn closing_notice(&self, profile: &Profile) -> Option<String> {
        let uptime = self.witnesses.stuck_uptime()?;
        let name = profile.name_at(uptime.table, uptime.address);
        Some(format!("{name} never moved, so a restart may have gone unseen"))
    }

    /// Something other than a request has acted on the device.
    pub fn note_stimulus(&mut self, asked: Option<Asked>, profile: &Profile, now: Duration) {
        self.witnesses.forget_settings_in_use();
        if let Some(asked) = asked {
            self.expect(asked, profile, now);
        }
    }

    fn expect(&mut self, asked: Asked, profile: &Profile, now: Duration) {
        let awaited_until = match asked {
            Asked::WithinRestartTime => Some(now + profile.protocol.restart_time),
            Asked::InThisCase => self.expected.and_then(|expected| expected.awaited_until),
        };
        self.expected = Some(Expected { awaited_until });
    }

    pub(super) fn end_case(&mut self) {
        // If the last look missed a value, the next would take the restart that was asked for as a new one.
        if self.expected.take().is_some() {
            self.witnesses.forget_all();
        }
        self.counts_messages = false;
        self.is_in_sequence = false;
        self.primed_with = None;
    }

    pub fn wants_look_before(&self, outgoing: &Outgoing, options: RequestOptions, now: Duration) -> bool {
        if self.witnesses.is_empty() || self.counts_messages || self.is_in_sequence || options.skip_liveness_check {
            return false;
        }
        if let Some(function) = self.primed_with {
            let request = &outgoing.frame.pdu;
            if request.first() == Some(&function) && !pdu::is_whole_request(request) {
                return false;
            }
            if self.is_declared && self.expected.is_none() {
                return true;
            }
        }
        if !self.is_declared {
            return options.provokes && self.witnesses.any_unknown();
        }
        if self.expected.is_some() {
            // The device may be down, so only a request that could earn a finding is worth the look.
            return options.provokes && !options.allows_silence;
        }
        let follows_a_pause = now > self.last_request_at + LONG_PAUSE;
        (options.provokes || outgoing.may_write) && (follows_a_pause || self.witnesses.any_unknown())
    }

    /// Tells whether to look now.
    pub fn note_exchange(&mut self, profile: &Profile, exchange: &Rc<Exchange>, options: RequestOptions) -> bool {
        if self.witnesses.is_empty() {
            return false;
        }
        let is_unanswered = exchange.reply.is_none();
        let delay = exchange.reply.as_ref().map_or(Duration::ZERO, |reply| reply.delay);
        self.last_request_at = exchange.sent_at + delay;
        self.is_in_sequence = is_unanswered && options.skip_liveness_check;
        self.counts_messages |= matches!(exchange.function(), DIAGNOSTICS | EVENT_COUNTER | EVENT_LOG);
        let is_priming = options.provokes && !is_bad(exchange) && exchange.is_accepted();
        self.primed_with = (is_priming && pdu_may_write(&exchange.request.pdu)).then(|| exchange.function());
        self.forget_what_it_writes(profile, exchange);
        if let Some(asked) = asks_for_restart(profile, exchange) {
            self.expect(asked, profile, self.last_request_at);
            self.suspects.add_other(exchange);
            return false;
        }

        let is_plain_read = exchange.is_ordinary() && exchange.oddity.is_empty() && !options.provokes;
        let is_lost = is_unanswered && (exchange.closed || !options.allows_silence);
        if !self.is_declared && !options.provokes && !is_lost {
            self.learn_from(profile, exchange);
            return false;
        }
        if is_plain_read {
            self.suspects.add_read(exchange);
        } else {
            self.suspects.add_other(exchange);
        }
        if !self.is_declared && !self.witnesses.any_can_tell() {
            self.suspects.clear();
            return false;
        }
        if options.skip_liveness_check || self.primed_with.is_some() {
            return false;
        }
        if self.expected.is_some() {
            return self.suspects.is_one_bad_request() && !self.counts_messages;
        }
        is_lost || (!is_plain_read && !self.counts_messages)
    }

    /// A write may land though it is bad or is refused, and a change that it makes is no restart.
    fn forget_what_it_writes(&mut self, profile: &Profile, exchange: &Exchange) {
        let Some(written) = written_by(&exchange.request.pdu) else { return };
        self.witnesses.forget_within(written.span);
        for affected in profile.points_in(written.span).iter().flat_map(|point| profile.influence(point)) {
            self.witnesses.forget_within(affected.span());
        }
        if exchange.is_accepted() {
            self.witnesses.forget_settings_in_use();
        }
    }

    /// What a case reads anyway spares a look.
    fn learn_from(&mut self, profile: &Profile, exchange: &Rc<Exchange>) {
        if self.suspects.is_empty()
            && let Some(span) = pdu::read_span(&exchange.request.pdu)
            && self.witnesses.any_within(span)
            && let Some(cells) = exchange.cells(span)
        {
            let mut readings = Readings::default();
            readings.add(span, cells, exchange.clone());
            let look = Look { readings, asked: exchange.sent_at, answered: self.last_request_at };
            self.witnesses.remember(profile, &look);
        }
    }
}
