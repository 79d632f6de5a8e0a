//! Takes requests and gives exchanges. Every frame for the device passes here, so this is where
//! the guard is asked, pacing is kept, and a reply is matched to its own request only.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use super::collect::QUIET;
use super::exchange::Exchange;
use super::guard::Guard;
use super::judge::ReadCaps;
use super::stop::Stop;
use super::tap::Tap;
use crate::profile::{Departure, Profile};
use crate::record::{Coverage, Direction, Finding, LATE_REPLY, ResponseTimes, Verdict};
use crate::suite::{Outgoing, RequestSpec};
use crate::wire::{Frame, Framing, pdu, written_by};

/// Both bytes differ, and go on differing, so a mangled id shows.
const FIRST_TRANSACTION: u16 = 0x5AC3;
/// The step between ids. It is odd, so all 65536 come up, and large, so all bits soon do.
const TRANSACTION_STEP: u16 = 0x2F1D;
/// How much longer a missing reply is awaited, so that a late one is reported as late.
const GRACE: Duration = Duration::from_secs(5);
/// The same, once that has twice been in vain: the device is one that keeps silent.
pub(super) const SHORT_GRACE: Duration = Duration::from_secs(2);
/// The waits before a request is sent again on a new connection, when the device closed the last one on it.
const BACK_OFF: [Duration; 3] = [Duration::ZERO, Duration::from_millis(100), Duration::from_millis(600)];
const MOST_ABANDONED: usize = 4;

/// How a step wants its request treated.
#[derive(Clone, Copy, Debug, Default)]
pub struct RequestOptions {
    pub allows_silence: bool,
    /// Take a silence as it is, and do not look whether the device is still there.
    pub skip_liveness_check: bool,
    /// It would do harm to send it twice.
    pub once: bool,
    pub timeout: Option<Duration>,
}

pub struct Session<'a> {
    pub tap: Tap<'a>,
    pub profile: Arc<Profile>,
    pub timeout: Duration,
    pub guard: Guard,
    pub response_times: ResponseTimes,
    pub coverage: Coverage,
    transaction: u16,
    /// The index of the case that is running.
    pub case: usize,
    /// Findings that do not stop a step, each with the index of its case.
    pub asides: Vec<(usize, Finding)>,
    /// Why no further request is sent.
    pub gone: Option<String>,

    /// For a read function, the least quantity that the device was found to refuse for its size.
    pub caps: ReadCaps,
    pub(super) heard: bool,
    /// Whether the line returns what is sent, once that is known.
    pub(super) echoes: Option<bool>,
    /// The earliest time for the next request.
    pub(super) ready_at: Duration,
    /// The line must be quiet this long, or the connection be new, before the next request.
    pub(super) unsettled: Option<Duration>,
    /// The connection has carried a request.
    pub(super) used: bool,
    pub last: Option<Rc<Exchange>>,
    pub(super) last_good_read: Option<Vec<u8>>,
    /// The last requests that were given up on, whose replies may yet come.
    pub(super) abandoned: Vec<Rc<Exchange>>,
    vain_graces: u32,
    /// How long the device has been found to need between two connections.
    reconnect_pause: Duration,
    /// What was done to the device since the last request, other than by a request.
    pub last_act: Option<String>,
}

impl<'a> Session<'a> {
    pub fn new(tap: Tap<'a>, profile: Arc<Profile>, timeout: Duration, guard: Guard) -> Self {
        Self {
            tap,
            profile,
            timeout,
            guard,
            response_times: ResponseTimes::default(),
            coverage: Coverage::default(),
            transaction: FIRST_TRANSACTION,
            case: 0,
            asides: Vec::new(),
            gone: None,

            caps: ReadCaps::new(),
            heard: false,
            echoes: None,
            ready_at: Duration::ZERO,
            unsettled: None,
            used: false,
            last: None,
            last_good_read: None,
            abandoned: Vec::new(),
            vain_graces: 0,
            reconnect_pause: Duration::ZERO,
            last_act: None,
        }
    }

    pub fn now(&self) -> Duration {
        self.tap.link.now()
    }

    pub(super) fn framing(&self) -> Framing {
        self.tap.framing
    }

    pub fn add_finding(&mut self, finding: Finding) {
        self.asides.push((self.case, finding));
    }

    /// Builds a request, unless the guard would stop it.
    pub fn admit(&mut self, shape: &RequestSpec) -> Result<Outgoing, Stop> {
        let outgoing = shape.build(self.framing(), self.profile.protocol.unit, self.transaction);
        if self.gone.is_some() {
            return Err(Stop::Gone);
        }
        self.guard.check(&self.profile, &outgoing)?;
        self.transaction = self.transaction.wrapping_add(TRANSACTION_STEP);
        Ok(outgoing)
    }

    pub async fn connect(&mut self) -> std::io::Result<()> {
        self.tap.link.sleep_until(self.tap.closed_at + self.reconnect_pause).await;
        // A connection takes longer than a reply where a name must be looked up or a SYN is lost.
        self.tap.connect(self.timeout.max(Duration::from_secs(3))).await?;
        self.used = false;
        self.ready_at = self.ready_at.max(self.now() + self.profile.protocol.pacing.after_connect);
        Ok(())
    }

    pub async fn exchange(&mut self, outgoing: &Outgoing, options: RequestOptions) -> Result<Rc<Exchange>, Stop> {
        // An echo of this request could pass for its reply, so first learn whether the line echoes.
        if self.framing().is_serial()
            && self.echoes.is_none()
            && !options.skip_liveness_check
            && pdu::read_span(&outgoing.frame.pdu).is_none()
        {
            self.greet().await?;
        }
        let timeout = options.timeout.unwrap_or(self.timeout);
        self.prepare(options.skip_liveness_check).await?;
        if options.allows_silence && !options.skip_liveness_check && self.framing().is_serial() {
            // The tail of an earlier reply must not pass for an answer to this.
            self.drain(QUIET).await?;
        }
        let mut exchange = self.persist(outgoing, timeout, options).await?;
        if exchange.reply.is_none() && !options.skip_liveness_check {
            if !options.allows_silence && !exchange.closed {
                let grace = if self.vain_graces < 2 { GRACE } else { SHORT_GRACE };
                self.collect(&mut exchange, timeout + timeout.max(grace), None).await?;
                self.vain_graces += u32::from(exchange.reply.is_none());
            }
            if exchange.reply.is_none() {
                self.look_for_life(&mut exchange).await?;
            }
            if let Some(reply) = exchange.reply.as_ref().filter(|_| !options.allows_silence) {
                let late = format!("it came after {:.0?}, and the time-out is {timeout:?}", reply.delay);
                let note = Some("Modbus sets no limit on response time; see --timeout.".to_owned());
                self.add_finding(Finding { note, ..exchange.blame_for(Verdict::Warn, LATE_REPLY).detail(late) });
            }
        }
        Ok(self.conclude(exchange))
    }

    /// Sends a request, and again if the device closes the connection on it: it may have closed an
    /// idle one just then, or still be counting the one before.
    async fn persist(
        &mut self,
        outgoing: &Outgoing,
        timeout: Duration,
        options: RequestOptions,
    ) -> Result<Exchange, Stop> {
        let (reused, just_closed) = (self.used, self.tap.has_just_closed());
        let mut exchange = self.attempt(outgoing, timeout).await?;
        let pauses = match (reused, just_closed) {
            _ if options.once => &[][..],
            (true, _) => &BACK_OFF[..],
            (false, true) if !options.skip_liveness_check => &BACK_OFF[1..],
            (false, _) => &[],
        };
        let (mut first, known) = (None, self.reconnect_pause);
        for pause in pauses {
            if !exchange.closed || exchange.reply.is_some() {
                break;
            }
            first.get_or_insert_with(|| exchange.blame_for(Verdict::Pass, "connection closed, request sent again"));
            self.reconnect_pause = known.max(*pause);
            if self.connect().await.is_err() {
                break;
            }
            exchange = self.attempt(outgoing, timeout).await?;
        }
        match first {
            Some(_) if exchange.closed && exchange.reply.is_none() => self.reconnect_pause = known,
            Some(first) => {
                self.tap.notice("the device closed a connection as a request left; it was sent again on a new one");
                self.add_finding(first);
            }
            None => {}
        }
        Ok(exchange)
    }

    /// Notes what an exchange means for the next one.
    pub(super) fn conclude(&mut self, exchange: Exchange) -> Rc<Exchange> {
        let exchange = Rc::new(exchange);
        let regular = exchange.sound && pdu::is_whole_request(&exchange.request.pdu);
        match &exchange.reply {
            Some(reply) => self.response_times.add(reply.delay),
            None => self.abandon(exchange.clone()),
        }
        if regular && exchange.is_accepted() && self.tap.purpose.is_empty() {
            self.coverage
                .add(pdu::read_span(&exchange.request.pdu), written_by(&exchange.request.pdu).map(|write| write.span));
        }
        if !regular || !exchange.defects().is_empty() || (exchange.reply.is_none() && self.framing() == Framing::Tcp) {
            self.unsettle(Duration::ZERO);
        }
        if exchange.is_ordinary() && exchange.is_accepted() && exchange.request.unit == self.profile.protocol.unit {
            self.last_good_read = Some(exchange.request.pdu.clone());
        }
        (self.last, self.last_act) = (Some(exchange.clone()), None);
        exchange
    }

    pub(super) fn abandon(&mut self, exchange: Rc<Exchange>) {
        self.abandoned.insert(0, exchange);
        self.abandoned.truncate(MOST_ABANDONED);
    }

    /// Asks for a fresh start before the next request: a new connection, or a line that has been
    /// quiet for at least `quiet`.
    pub fn unsettle(&mut self, quiet: Duration) {
        self.unsettled = self.unsettled.max(Some(quiet));
    }

    /// Makes the link ready for a request.
    pub(super) async fn prepare(&mut self, skip_liveness_check: bool) -> Result<(), Stop> {
        self.settle().await?;
        if !self.tap.link.is_open() && self.connect().await.is_err() && !skip_liveness_check {
            self.await_return().await?;
        }
        Ok(())
    }

    pub(super) async fn attempt(&mut self, outgoing: &Outgoing, timeout: Duration) -> Result<Exchange, Stop> {
        let mut exchange = self.transmit(outgoing).await?;
        let promised = self.profile.protocol.response_time.filter(|_| exchange.sound && !exchange.closed);
        let mut overdue = None;
        if let Some(promised) = promised {
            // Finding nothing there at the limit proves the delay. Timing the arrival would not,
            // because this host may have stalled.
            self.collect(&mut exchange, promised.min(timeout), None).await?;
            overdue = Some(promised).filter(|_| exchange.reply.is_none() && promised <= timeout);
        }
        if exchange.reply.is_none() && !exchange.closed {
            self.collect(&mut exchange, timeout, None).await?;
        }
        if let Some((promised, reply)) = overdue.zip(exchange.reply.as_ref()) {
            let finding =
                exchange.blame_for(Verdict::Fail, "slow reply").detail(format!("it came after {:.0?}", reply.delay));
            let requirement = Some("The device must answer within its profile's response time.".to_owned());
            self.add_finding(Finding { requirement, ..finding.expecting(format!("a reply within {promised:?}")) });
        }
        Ok(exchange)
    }

    pub(super) async fn transmit(&mut self, outgoing: &Outgoing) -> Result<Exchange, Stop> {
        self.guard.pass(&self.profile, outgoing)?;
        let (request, sent) = (outgoing.frame.clone(), outgoing.pieces.concat());
        let mut exchange = Exchange {
            request,
            sound: outgoing.sound,
            oddity: self.oddity(outgoing),
            miscounted: self.profile.departs(Departure::WriteCountInReply),
            sent,
            case: self.case,
            ..Exchange::default()
        };
        self.tap.requests += 1;

        self.used = true;
        for piece in &outgoing.pieces {
            self.tap.link.sleep_until(self.ready_at).await;
            let started = self.now();
            exchange.closed = !self.tap.link.send(piece).await?;
            exchange.sent_at =
                self.now() + self.tap.link.line().map_or(Duration::ZERO, |line| line.time_of(piece.len()));
            if exchange.closed {
                break;
            }
            exchange.sent_packet = Some(self.tap.record(started, Direction::ToDevice, piece));
            self.ready_at = exchange.sent_at + outgoing.gap;
        }
        self.pause_after(exchange.sent_at);
        Ok(exchange)
    }

    fn oddity(&self, outgoing: &Outgoing) -> String {
        let Frame { unit, protocol, .. } = outgoing.frame;
        let remarks = [
            (unit != self.profile.protocol.unit).then(|| format!(", unit {unit}")),
            (protocol != 0).then(|| format!(", protocol id {protocol}")),
            (!outgoing.sound).then(|| ", in a bad frame".to_owned()),
            (outgoing.pieces.len() > 1).then(|| format!(", in {} pieces", outgoing.pieces.len())),
        ];
        remarks.into_iter().flatten().collect()
    }

    /// Keeps the line silent between frames, and the device's own pause.
    pub(super) fn pause_after(&mut self, time: Duration) {
        let gap = self.tap.link.line().map_or(Duration::ZERO, |line| line.frame_gap());
        self.ready_at = time + gap.max(self.profile.protocol.pacing.between_requests);
    }
}
