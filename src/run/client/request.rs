//! One request from start to end: it is sent, sent again if the connection closes on it, and
//! awaited beyond its time-out, so that a late reply is told from none.

use std::time::Duration;

use super::channel::{Channel, QUIET};
use super::collect::collect;
use super::echo::LineEcho;
use super::guard::WriteAhead;
use super::recovery;
use super::sender::Sender;
use crate::record::{Finding, LATE_REPLY, Verdict};
use crate::run::exchange::Exchange;
use crate::run::stop::{StepResult, Stop};
use crate::suite::Outgoing;
use crate::wire::pdu;

/// The waits before a request is sent again on a new connection, when the device closed the last one on it.
const BACK_OFF: [Duration; 3] = [Duration::ZERO, Duration::from_millis(100), Duration::from_millis(600)];

const HELD_REPLY: &str = "no reply until another request was sent";

/// How a request is to be treated.
#[derive(Clone, Copy, Debug, Default)]
pub struct RequestOptions {
    /// Silence would be no surprise, so a reply is not awaited beyond the time-out.
    pub allows_silence: bool,
    /// Take a silence as it is, and do not look whether the device is still there.
    pub skip_liveness_check: bool,
    /// It would do harm to send it twice.
    pub never_resend: bool,
    /// It is no request that an ordinary client sends, so it is likelier than others to upset the device.
    pub provokes: bool,
    /// In place of the run's.
    pub timeout: Option<Duration>,
    /// What the capture says that it is for. A step's own request has no purpose.
    pub purpose: &'static str,
}

impl RequestOptions {
    pub fn for_purpose(purpose: &'static str) -> Self {
        Self { purpose, ..Self::default() }
    }
}

/// How much longer than the time-out a missing reply is awaited.
#[derive(Default)]
pub struct Grace {
    times_in_vain: u32,
    /// The device has been shown to keep a reply back until another request comes.
    holds_replies: bool,
}

impl Grace {
    fn time(&self) -> Duration {
        // Once waiting has twice been in vain, the device is one that keeps silent.
        Duration::from_secs(if self.times_in_vain < 2 { 5 } else { 2 })
    }
}

pub struct Request<'r, 'a> {
    pub channel: &'r mut Channel<'a>,
    pub sender: &'r mut Sender,
    pub journal: &'r mut dyn WriteAhead,
    pub outgoing: &'r Outgoing,
    pub options: RequestOptions,
}

impl Request<'_, '_> {
    pub async fn carry_out(mut self, grace: &mut Grace) -> Result<Exchange, Stop> {
        self.channel.tap_mut().set_purpose(self.options.purpose);
        let exchange = self.see_through(grace).await;
        self.channel.tap_mut().set_purpose("");
        exchange
    }

    async fn see_through(&mut self, grace: &mut Grace) -> Result<Exchange, Stop> {
        if self.options.skip_liveness_check {
            recovery::try_to_get_ready(self.channel).await?;
            return self.send_and_resend().await;
        }
        self.get_ready().await?;
        let mut exchange = self.send_and_resend().await?;
        if exchange.reply.is_none() {
            self.follow_up_silence(&mut exchange, grace).await?;
        }
        Ok(exchange)
    }

    fn timeout(&self) -> Duration {
        self.options.timeout.unwrap_or(self.channel.timeout())
    }

    fn add_finding(&mut self, finding: Finding) {
        self.channel.remarks().add_finding(self.sender.case(), finding);
    }

    async fn get_ready(&mut self) -> StepResult {
        let serial = self.channel.framing().is_serial();
        let is_read = pdu::read_span(&self.outgoing.frame.pdu).is_some();
        // An echo of this request could pass for its reply, so first learn whether the line echoes.
        if serial && !is_read && self.channel.echo() == LineEcho::Unknown {
            recovery::look_for_echo(self.channel, self.sender).await?;
        }
        recovery::get_ready(self.channel, self.sender).await?;
        // The tail of an earlier reply must not pass for an answer to this.
        if serial && self.options.allows_silence {
            self.channel.settle().await?;
        }
        Ok(())
    }

    /// The pauses after which the request is sent again, each time that the device closes the connection on it.
    fn resend_pauses(&self) -> &'static [Duration] {
        if self.options.never_resend {
            &[]
        } else if self.channel.is_used() {
            // It may have closed an idle connection just as the request left.
            &BACK_OFF
        } else if self.channel.tap().has_just_closed() && !self.options.skip_liveness_check {
            // It may take one client, and still be counting the connection before.
            &BACK_OFF[1..]
        } else {
            &[]
        }
    }

    async fn send_and_resend(&mut self) -> Result<Exchange, Stop> {
        let pauses = self.resend_pauses();
        let mut exchange = self.send_once().await?;
        // A close that crossed the request comes at once. A later one is how the device deals with a malformed request.
        let is_its_answer = !exchange.is_regular() && self.channel.now() > exchange.sent_at + QUIET;
        if pauses.is_empty() || !exchange.closed_without_reply() || is_its_answer {
            return Ok(exchange);
        }
        let first_try = exchange.blame_for(Verdict::Pass, "connection closed, request sent again");
        let known_pause = self.channel.reconnect_pause();
        for pause in pauses {
            self.channel.set_reconnect_pause(known_pause.max(*pause));
            if self.channel.connect().await.is_err() {
                break;
            }
            exchange = self.send_once().await?;
            if !exchange.closed_without_reply() {
                // The pause that worked stays, for the connections to come.
                let notice = "the device closed a connection as a request left; it was sent again on a new one";
                self.channel.remarks().add_notice(notice);
                self.add_finding(first_try);
                return Ok(exchange);
            }
        }
        self.channel.set_reconnect_pause(known_pause);
        Ok(exchange)
    }

    async fn send_once(&mut self) -> Result<Exchange, Stop> {
        let timeout = self.timeout();
        let mut exchange = self.sender.transmit(self.channel, self.outgoing, self.journal).await?;
        let mut broken_promise = None;
        if let Some(promised) = self.sender.profile().protocol.response_time
            && exchange.sound
            && !exchange.closed
        {
            // Finding nothing there at the limit proves the delay. Timing the arrival would not,
            // because this host may have stalled.
            collect(self.channel, &mut exchange, promised.min(timeout), None).await?;
            if exchange.reply.is_none() && promised <= timeout {
                broken_promise = Some(promised);
            }
        }
        if exchange.reply.is_none() && !exchange.closed {
            collect(self.channel, &mut exchange, timeout, None).await?;
        }
        if let Some(promised) = broken_promise
            && let Some(reply) = &exchange.reply
        {
            let mut finding = exchange
                .blame_for(Verdict::Fail, "slow reply")
                .detail(format!("it came after {:.0?}", reply.delay))
                .expecting(format!("a reply within {promised:?}"));
            finding.requirement = Some("The device must answer within its profile's response time.".to_owned());
            self.add_finding(finding);
        }
        Ok(exchange)
    }

    async fn follow_up_silence(&mut self, exchange: &mut Exchange, grace: &mut Grace) -> StepResult {
        let timeout = self.timeout();
        let reply_is_due = !self.options.allows_silence;
        if reply_is_due && !exchange.closed {
            collect(self.channel, exchange, timeout + timeout.max(grace.time()), None).await?;
            if exchange.reply.is_none() {
                grace.times_in_vain += 1;
            }
        }
        if exchange.reply.is_none() {
            let probed_at = self.channel.now();
            recovery::look_for_life(self.channel, self.sender, exchange).await?;
            if reply_is_due && let Some(finding) = self.find_held_reply(exchange, probed_at, grace).await? {
                self.add_finding(finding);
                return Ok(());
            }
        }
        if reply_is_due && let Some(reply) = &exchange.reply {
            let late = format!("it came after {:.0?}, and the time-out is {timeout:?}", reply.delay);
            let note = Some("Modbus sets no limit on response time; see --timeout.".to_owned());
            self.add_finding(Finding { note, ..exchange.blame_for(Verdict::Warn, LATE_REPLY).detail(late) });
        }
        Ok(())
    }

    /// A reply that came only behind the probe may have been freed by it, or may just have been that slow. So the
    /// request is sent once more, and left alone for much longer than the reply took.
    async fn find_held_reply(
        &mut self,
        exchange: &Exchange,
        probed_at: Duration,
        grace: &mut Grace,
    ) -> Result<Option<Finding>, Stop> {
        let Some(reply) = &exchange.reply else { return Ok(None) };
        let mut waited = probed_at.saturating_sub(exchange.sent_at);
        let came_with_the_probe = reply.delay <= waited + self.timeout();
        if !(grace.holds_replies && came_with_the_probe) {
            if self.options.never_resend || self.sender.guard().check(self.sender.profile(), self.outgoing).is_err() {
                return Ok(None);
            }
            waited = 2 * reply.delay;
            recovery::get_ready(self.channel, self.sender).await?;
            let mut again = self.sender.transmit(self.channel, self.outgoing, self.journal).await?;
            collect(self.channel, &mut again, waited, None).await?;
            if again.reply.is_some() || again.closed {
                return Ok(None);
            }
            recovery::look_for_life(self.channel, self.sender, &mut again).await?;
            if again.reply.is_none() {
                self.channel.resync_after(self.channel.timeout());
                return Ok(None);
            }
            grace.holds_replies = true;
        }
        let detail = format!("nothing came for {waited:.0?}, and the reply came once the next request had left");
        let mut finding = exchange.blame_for(Verdict::Fail, HELD_REPLY).detail(detail);
        finding.requirement = Some("A whole request must be answered, whether or not another follows it.".to_owned());
        Ok(Some(finding))
    }
}
