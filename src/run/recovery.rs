//! What follows a silence: a request that must be answered shows whether the device chose to be
//! silent, was slow, went away for a while, or is gone.

use std::time::Duration;

use super::exchange::Exchange;
use super::session::{SHORT_GRACE, Session};
use super::stop::{RunError, Stop};
use crate::profile::Point;
use crate::record::{DEVICE_GONE, Finding, Verdict};
use crate::suite::RequestSpec;
use crate::wire::{Framing, Span, Table, pdu};

const RECONNECT_PAUSE: Duration = Duration::from_millis(100);
/// A shorter absence may be no more than a lost request.
const BRIEF: Duration = Duration::from_millis(1500);
const MUST_GO_ON: &str = "No request may stop the device from answering others.";

impl Session<'_> {
    /// Reads that the device should answer. Those whose reply cannot be mistaken for the one to
    /// `unanswered` come first.
    fn probes(&self, unanswered: &[u8]) -> Vec<Vec<u8>> {
        let first_value = |table| {
            let point = self.profile.points_of(table).iter().find(|point| Point::is_readable(point))?;
            Some(pdu::read(point.element_span(0)))
        };
        let mut probes: Vec<Vec<u8>> =
            [Table::Holding, Table::Input, Table::Coil, Table::Discrete].into_iter().filter_map(first_value).collect();
        if probes.is_empty() {
            probes.extend([Table::Holding, Table::Input].map(|table| pdu::read(Span::new(table, 0, 1u32))));
        }
        probes.splice(0..0, self.last_good_read.clone());
        let reply_size = |request: &[u8]| {
            pdu::read_span(request).map(|span| (request[0], pdu::packed_length(span.table, span.count as usize)))
        };
        probes.sort_by_key(|probe| {
            (
                reply_size(probe) == reply_size(unanswered),
                probe.first() == unanswered.first(),
                reply_size(probe).map(|size| size.1 > 8),
            )
        });
        probes
    }

    /// Sends one probe. Returns whether anything answered.
    async fn probe(
        &mut self,
        request: &[u8],
        patience: Duration,
        earlier: Option<&mut Exchange>,
    ) -> Result<bool, Stop> {
        let outgoing = self.admit(&RequestSpec::plain(request.to_vec()))?;
        let purpose = std::mem::replace(&mut self.tap.purpose, "is the device there?");
        let mut exchange = self.transmit(&outgoing).await?;
        if !exchange.closed {
            self.collect(&mut exchange, patience, earlier).await?;
        }
        self.tap.purpose = purpose;
        if !exchange.defects().is_empty() {
            self.unsettle(Duration::ZERO);
        }
        let answered = exchange.reply.is_some();
        if !answered {
            self.abandon(exchange.into());
        }
        Ok(answered)
    }

    /// Learns from a harmless read whether the line echoes.
    pub(super) async fn greet(&mut self) -> Result<(), Stop> {
        self.prepare(false).await?;
        if !self.probe(&self.probes(&[])[0], self.timeout, None).await? {
            self.unsettle(self.timeout);
        }
        Ok(())
    }

    pub(super) async fn look_for_life(&mut self, silent: &mut Exchange) -> Result<(), Stop> {
        let regular = silent.sound && pdu::is_whole_request(&silent.request.pdu);
        if !regular && self.framing() == Framing::Tcp {
            // The device may be waiting for the rest, and would take the probe for it.
            self.tap.disconnect(false);
        }
        let (start, probes) = (self.now(), self.probes(&silent.request.pdu));
        let give_up = start + self.profile.protocol.restart_time + self.timeout;
        let (mut missed, mut tries, mut excused) = (0, 0, Duration::ZERO);
        let back = loop {
            if self.now() >= give_up + excused && tries > 2 {
                return Err(self.give_up(Some(silent), start));
            }
            tries += 1;
            if !self.tap.link.is_open() && self.connect().await.is_err() {
                self.tap.link.sleep_until(self.now() + RECONNECT_PAUSE).await;
                continue;
            }
            // The first probe may wait behind a request that is stuck, or be answered late itself.
            let (asked, patience) = (self.now(), self.timeout + if tries == 1 { SHORT_GRACE } else { Duration::ZERO });
            if self.probe(&probes[missed % probes.len()], patience, Some(silent)).await? {
                break asked;
            }
            if silent.reply.is_some() {
                // The probe's own reply may be as late as that one.
                self.unsettle(self.timeout);
                return Ok(());
            }
            excused += (self.now() - asked).saturating_sub(self.timeout);
            missed += usize::from(self.tap.link.is_open());
            self.tap.disconnect(false);
            self.tap.link.sleep_until(asked + RECONNECT_PAUSE).await;
        };
        if missed > 0 {
            self.unsettle(self.timeout);
        }
        if silent.reply.is_none() {
            self.note_absence(Some(silent), (back - start).saturating_sub(excused), missed);
        }
        Ok(())
    }

    /// Waits for a device that refuses a new connection.
    pub(super) async fn await_return(&mut self) -> Result<(), Stop> {
        let start = self.now();
        while self.connect().await.is_err() {
            if self.now() >= start + self.profile.protocol.restart_time + self.timeout {
                return Err(self.give_up(None, start));
            }
            self.tap.link.sleep_until(self.now() + RECONNECT_PAUSE).await;
        }
        self.note_absence(None, self.now() - start, 0);
        Ok(())
    }

    fn note_absence(&mut self, silent: Option<&Exchange>, away: Duration, missed: usize) {
        let finding = if away > BRIEF.max(self.timeout * 3 / 2) {
            self.culprit(silent, Verdict::Fail, "device stopped answering for a while")
                .detail(format!("it was away for at least {away:.1?}"))
        } else if missed > 0 {
            self.culprit(silent, Verdict::Warn, "next request lost")
                .detail("the request after it got no reply, and a later one did")
        } else {
            return;
        };
        if self.heard {
            self.add_finding(Finding { requirement: Some(MUST_GO_ON.to_owned()), ..finding });
        }
    }

    /// Blames the likeliest cause of an absence. An ordinary read is seldom that, so what came
    /// just before it is.
    fn culprit(&self, silent: Option<&Exchange>, verdict: Verdict, cause: &str) -> Finding {
        let unanswered = silent.map(|silent| format!("the first request without a reply was {}", silent.citation()));
        let mut finding = match (silent, &self.last_act, &self.last) {
            (Some(silent), ..) if !silent.is_ordinary() => return silent.blame_for(verdict, cause),
            (_, Some(act), _) => Finding::new(verdict, "").named(cause).detail(format!("it stopped after {act}")),
            (Some(silent), _, last) if last.as_ref().is_none_or(|last| last.is_ordinary()) => {
                return silent.blame_for(verdict, cause);
            }
            (_, _, Some(last)) => last.blame_for(verdict, cause),
            (_, _, None) => Finding::new(verdict, "").named(cause),
        };
        finding.details.extend(unanswered);
        finding
    }

    fn give_up(&mut self, silent: Option<&Exchange>, start: Duration) -> Stop {
        if !self.heard {
            let unit = self.profile.protocol.unit;
            let serial_line = self.tap.link.line().is_some();
            return RunError::NeverAnswered { unit, serial_line, line_echoes: self.echoes == Some(true) }.into();
        }
        let finding = self.culprit(silent, Verdict::Fail, DEVICE_GONE);
        let after = match (&finding.sent, &self.last_act) {
            (Some(sent), _) => {
                format!("{}{}", sent.text, sent.packet.map(|n| format!(" (packet {n})")).unwrap_or_default())
            }
            (None, act) => act.clone().unwrap_or_else(|| "the last request".to_owned()),
        };
        self.gone = Some(format!("the device stopped answering after {after}"));
        let waited = format!("it did not come back within {:.0?}", self.now() - start);
        Stop::found(Finding { requirement: Some(MUST_GO_ON.to_owned()), ..finding.detail(waited) })
    }
}
