//! Takes requests and gives exchanges. It alone holds the link and the guard, and it matches a
//! reply to its own request only.
//!
//! From the bottom up: `tap` records what passes the link, `channel` keeps the pauses and accounts
//! for every byte, `sender` asks the `guard`, and `request` and `pipeline` see a request through,
//! with `collect` for its reply and `recovery` for a silence. `restart` looks between requests whether
//! the device has restarted.

mod channel;
mod collect;
mod echo;
mod guard;
mod history;
mod pipeline;
mod recovery;
mod remarks;
mod replies;
mod request;
mod restart;
mod second_client;
mod sender;
mod tap;

use std::io;
use std::rc::Rc;
use std::time::Duration;

use super::case_log::CaseFinding;
use super::exchange::Exchange;
use super::judge::Asked;
use super::stop::{StepResult, Stop};
use crate::link::Link;
use crate::record::{Coverage, Event, Finding, Observer, Record, ResponseTimes};
use crate::suite::{Context, Outgoing, RequestSpec};
use crate::wire::{Span, pdu, written_by};
use channel::Channel;
use guard::NoWrites;
pub use guard::{Guard, Permissions, Phase, WriteAhead};
use pipeline::Pipeline;
pub use request::RequestOptions;
use request::{Grace, Request};
use restart::{Lookout, RestartWatch};
pub use second_client::TwoClients;
use sender::Sender;
use tap::Tap;

pub struct Client<'a> {
    channel: Channel<'a>,
    sender: Sender,
    grace: Grace,
    restarts: RestartWatch,
    response_times: ResponseTimes,
    coverage: Coverage,
}

/// Sending.
impl<'a> Client<'a> {
    pub fn new(
        link: Link,
        context: &Context,
        permissions: Permissions,
        timeout: Duration,
        observer: &'a mut dyn Observer,
    ) -> Self {
        Self {
            channel: Channel::new(Tap::new(link, context.framing, observer), context.profile.protocol.pacing, timeout),
            sender: Sender::new(context.profile.clone(), context.framing, permissions),
            grace: Grace::default(),
            restarts: RestartWatch::default(),
            response_times: ResponseTimes::default(),
            coverage: Coverage::default(),
        }
    }

    /// Builds a request, unless the guard would stop it.
    pub fn admit(&mut self, spec: &RequestSpec) -> Result<Outgoing, Stop> {
        self.sender.admit(spec)
    }

    pub async fn read(&mut self, span: Span, options: RequestOptions) -> Result<Rc<Exchange>, Stop> {
        self.query(&RequestSpec::plain(pdu::read(span)), options).await
    }

    /// Sends a request that changes nothing, and refuses any other.
    pub async fn query(&mut self, spec: &RequestSpec, options: RequestOptions) -> Result<Rc<Exchange>, Stop> {
        let outgoing = self.admit(spec)?;
        self.exchange(&outgoing, options, &mut NoWrites).await
    }

    pub async fn exchange(
        &mut self,
        outgoing: &Outgoing,
        options: RequestOptions,
        journal: &mut dyn WriteAhead,
    ) -> Result<Rc<Exchange>, Stop> {
        if self.restarts.wants_look_before(outgoing, options, self.now()) {
            Box::pin(self.lookout().check()).await?;
        }
        let request = Request { channel: &mut self.channel, sender: &mut self.sender, journal, outgoing, options };
        let exchange = request.carry_out(&mut self.grace).await?;
        let exchange = self.conclude(exchange, options.purpose);
        self.look_after(std::slice::from_ref(&exchange), options).await?;
        Ok(exchange)
    }

    /// Sends all requests before any reply is awaited.
    pub async fn pipeline(
        &mut self,
        requests: &[Outgoing],
        in_one_segment: bool,
        journal: &mut dyn WriteAhead,
    ) -> Result<Vec<Rc<Exchange>>, Stop> {
        let pipeline =
            Pipeline { channel: &mut self.channel, sender: &mut self.sender, journal, requests, in_one_segment };
        let exchanges = pipeline.carry_out().await?;
        let exchanges: Vec<_> = exchanges.into_iter().map(|exchange| self.conclude(exchange, "")).collect();
        self.look_after(&exchanges, RequestOptions { provokes: true, ..RequestOptions::default() }).await?;
        Ok(exchanges)
    }

    /// Sends a read on a second connection, and then on the usual one while both are open. Call it after a request
    /// that was answered, so that there is a usual one.
    pub async fn query_from_two_clients(&mut self, spec: &RequestSpec) -> Result<TwoClients, Stop> {
        second_client::query(&mut self.channel, &mut self.sender, spec).await
    }

    /// Notes what an exchange means for the record, and for the next one.
    fn conclude(&mut self, exchange: Exchange, purpose: &str) -> Rc<Exchange> {
        if let Some(reply) = &exchange.reply {
            self.response_times.add(reply.delay);
        }
        // The runner's own requests test nothing, so they cover nothing.
        if exchange.is_regular() && exchange.is_accepted() && purpose.is_empty() {
            let request = &exchange.request.pdu;
            self.coverage.add(pdu::read_span(request), written_by(request).map(|write| write.span));
        }
        self.channel.conclude(exchange, self.sender.profile().protocol.unit)
    }

    pub fn guard(&self) -> &Guard {
        self.sender.guard()
    }

    pub fn guard_mut(&mut self) -> &mut Guard {
        self.sender.guard_mut()
    }

    pub fn last_exchange(&self) -> Option<&Exchange> {
        self.channel.history().last().map(Rc::as_ref)
    }
}

/// Restarts.
impl<'a> Client<'a> {
    fn lookout(&mut self) -> Lookout<'_, 'a> {
        let Self { channel, sender, grace, restarts, .. } = self;
        Lookout { channel, sender, grace, watch: restarts }
    }

    async fn look_after(&mut self, exchanges: &[Rc<Exchange>], options: RequestOptions) -> StepResult {
        let mut is_look_due = false;
        for exchange in exchanges {
            is_look_due |= self.restarts.note_exchange(self.sender.profile(), exchange, options);
        }
        if is_look_due {
            return Box::pin(self.lookout().check()).await;
        }
        self.lookout().excuse_expected_absence();
        Ok(())
    }

    /// Until this is called, no restart is looked for.
    pub fn watch_for_restarts(&mut self) {
        self.restarts = RestartWatch::new(self.sender.profile());
    }

    pub async fn look_before_case(&mut self) -> StepResult {
        self.lookout().begin_case().await
    }

    pub async fn await_expected_restart(&mut self) -> StepResult {
        self.lookout().await_expected_restart().await
    }

    pub async fn look_after_case(&mut self) -> StepResult {
        self.lookout().end_case().await
    }

    /// The bench or the operator has acted on the device, and may have `asked` it to restart.
    pub fn note_stimulus(&mut self, asked: Option<Asked>) {
        self.restarts.note_stimulus(asked, self.sender.profile(), self.channel.now());
    }

    /// The finding of a restart that no case asked for, once.
    pub fn take_restart(&mut self) -> Option<Finding> {
        self.restarts.take_finding()
    }

    /// Whether there has been such a restart since the last call, proven or only likely.
    pub fn take_loss_of_settings(&mut self) -> bool {
        self.restarts.take_loss_of_settings()
    }

    /// Whether the step in hand has already made the device restart or stop, so that more such requests would do harm.
    pub fn has_upset_device(&mut self) -> bool {
        self.restarts.has_finding() || self.channel.remarks().has_finding(recovery::ABSENT)
    }
}

/// The connection and the clock.
impl Client<'_> {
    pub async fn connect(&mut self) -> io::Result<()> {
        self.channel.connect().await
    }

    pub fn disconnect(&mut self, abruptly: bool) {
        self.channel.tap_mut().disconnect(abruptly);
    }

    /// Reads what comes until the line has been quiet for `quiet`.
    pub async fn drain(&mut self, quiet: Duration) -> StepResult {
        Ok(self.channel.drain(quiet).await?)
    }

    /// Asks for a fresh start before the next request: a new connection, or a line that has been
    /// quiet for at least `quiet`.
    pub fn resync_after(&mut self, quiet: Duration) {
        self.channel.resync_after(quiet);
    }

    /// If the device now stops answering, `what` is blamed and not the last request.
    pub fn note_disturbance(&mut self, what: &'static str) {
        self.channel.history_mut().note_disturbance(what);
    }

    pub fn has_heard_device(&self) -> bool {
        self.channel.history().has_heard()
    }

    /// Why no further request is sent.
    pub fn gone(&self) -> Option<&str> {
        self.sender.gone()
    }

    pub fn give_up(&mut self, reason: String) {
        self.sender.give_up(reason);
    }

    pub fn timeout(&self) -> Duration {
        self.channel.timeout()
    }

    pub fn now(&self) -> Duration {
        self.channel.now()
    }

    pub fn has_virtual_time(&self) -> bool {
        self.channel.tap().has_virtual_time()
    }

    pub async fn sleep_until(&mut self, time: Duration) {
        self.channel.tap_mut().sleep_until(time).await;
    }
}

/// The capture and the record.
impl Client<'_> {
    /// The observer is the capture's too, so all events pass here, in the order of the packets.
    pub fn announce(&mut self, event: &Event<'_>) {
        self.channel.tap_mut().announce(event);
    }

    pub fn begin_case(&mut self, index: usize, id: &str) {
        self.sender.begin_case(index);
        self.label_packets(id);
    }

    pub fn label_packets(&mut self, label: &str) {
        self.channel.tap_mut().set_label(label);
    }

    /// The numbers of the packets that have carried frames since the last call.
    pub fn take_frames(&mut self) -> Vec<u64> {
        self.channel.tap_mut().take_frames()
    }

    /// What it has found since the last call, such as a late reply.
    pub fn take_findings(&mut self) -> Vec<CaseFinding> {
        self.channel.remarks().take_findings()
    }

    /// Puts a condition of the whole run into the record, once.
    pub fn add_notice(&mut self, text: &str) {
        self.channel.remarks().add_notice(text);
    }

    pub fn finish(mut self, record: &mut Record) {
        record.seconds = self.now().as_secs_f64();
        record.requests = self.channel.tap().requests();
        record.packets = self.channel.tap().packets();
        record.non_volatile_writes = self.guard().spent();
        record.lost = self.gone().is_some();
        if let Some(notice) = self.restarts.closing_notice(self.sender.profile()) {
            self.add_notice(&notice);
        }
        record.notices = self.channel.remarks().notices().to_vec();
        record.response_times = self.response_times;
        record.coverage = self.coverage;
    }
}
