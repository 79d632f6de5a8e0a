//! What follows a silence: a request that must be answered shows whether the device chose to be
//! silent, was slow, went away for a while, or is gone.

use std::time::Duration;

use super::channel::Channel;
use super::collect::collect;
use super::echo::LineEcho;
use super::guard::NoWrites;
use super::sender::Sender;
use crate::record::{DEVICE_GONE, Finding, Verdict};
use crate::run::exchange::Exchange;
use crate::run::stop::{RunError, StepResult, Stop};
use crate::suite::RequestSpec;
use crate::wire::{Framing, function, pdu};

const RETRY_PAUSE: Duration = Duration::from_millis(100);
/// The first probe may wait behind a request that is stuck, or be answered late itself.
const FIRST_PROBE_GRACE: Duration = Duration::from_secs(2);
/// However short its restart time, a device gets this many chances.
const LEAST_TRIES: u32 = 3;
/// A shorter absence may be no more than a lost request.
const BRIEF: Duration = Duration::from_millis(1500);
pub const ABSENT: &str = "device stopped answering for a while";
pub const REQUEST_LOST: &str = "next request lost";
pub const MUST_GO_ON: &str = "No request may stop the device from answering others.";

/// Makes the link ready for a request. If the device refuses a connection, it is awaited.
pub async fn get_ready(channel: &mut Channel<'_>, sender: &mut Sender) -> StepResult {
    if try_to_get_ready(channel).await? {
        return Ok(());
    }
    let start = channel.now();
    while channel.connect().await.is_err() {
        if channel.now() >= start + longest_absence(channel, sender) {
            return Err(give_up(channel, sender, None, start));
        }
        pause_from(channel, channel.now()).await;
    }
    report_absence(channel, sender, None, channel.now() - start, 0);
    Ok(())
}

/// Tells whether there is a connection now.
pub async fn try_to_get_ready(channel: &mut Channel<'_>) -> Result<bool, Stop> {
    channel.clear().await?;
    Ok(channel.tap().is_open() || channel.connect().await.is_ok())
}

/// Sends a harmless read, from which the channel learns whether the line echoes.
pub async fn look_for_echo(channel: &mut Channel<'_>, sender: &mut Sender) -> StepResult {
    get_ready(channel, sender).await?;
    let timeout = channel.timeout();
    let probes = channel.history().probes(sender.profile(), &[]);
    if !probe(channel, sender, &probes[0], timeout, None).await? {
        channel.resync_after(timeout);
    }
    Ok(())
}

/// Probes until the device answers. The reply to `silent` may still turn up, and is then given to it.
pub async fn look_for_life(channel: &mut Channel<'_>, sender: &mut Sender, silent: &mut Exchange) -> StepResult {
    if !silent.is_regular() && channel.framing() == Framing::Tcp {
        // The device may be waiting for the rest, and would take the probe for it.
        channel.tap_mut().disconnect(false);
    }
    let timeout = channel.timeout();
    let start = channel.now();
    let deadline = start + longest_absence(channel, sender);
    let probes = channel.history().probes(sender.profile(), &silent.request.pdu);
    let mut tries = 0;
    let mut missed = 0;
    // Time that went to waiting longer than usual for a probe, which is not held against the device.
    let mut excused = Duration::ZERO;
    let back_at = loop {
        if channel.now() >= deadline + excused && tries >= LEAST_TRIES {
            return Err(give_up(channel, sender, Some(silent), start));
        }
        tries += 1;
        if !channel.tap().is_open() && channel.connect().await.is_err() {
            pause_from(channel, channel.now()).await;
            continue;
        }
        let asked_at = channel.now();
        let patience = if tries == 1 { timeout + FIRST_PROBE_GRACE } else { timeout };
        if probe(channel, sender, &probes[missed % probes.len()], patience, Some(silent)).await? {
            break asked_at;
        }
        if silent.reply.is_some() {
            // The probe's own reply may be as late as that one.
            channel.resync_after(timeout);
            return Ok(());
        }
        excused += (channel.now() - asked_at).saturating_sub(timeout);
        // A probe on which the connection closed may never have reached the device.
        if channel.tap().is_open() {
            missed += 1;
        }
        if missed == 2 && channel.framing() == Framing::Rtu && !silent.is_regular() {
            fill_up_the_frame(channel, sender).await?;
        }
        channel.tap_mut().disconnect(false);
        pause_from(channel, asked_at).await;
    };
    if missed > 0 {
        channel.resync_after(timeout);
    }
    if silent.reply.is_none() {
        report_absence(channel, sender, Some(silent), (back_at - start).saturating_sub(excused), missed);
    }
    Ok(())
}

/// A device that finds a frame's end by its byte count alone may be waiting for up to 255 bytes that a malformed
/// request seemed to announce. The longest harmless request supplies them, so that the device can still be restored.
async fn fill_up_the_frame(channel: &mut Channel<'_>, sender: &mut Sender) -> StepResult {
    let mut loopback = vec![0; pdu::MAX_LENGTH];
    loopback[0] = function::DIAGNOSTICS;
    let timeout = channel.timeout();
    probe(channel, sender, &loopback, timeout, None).await?;
    Ok(())
}

fn longest_absence(channel: &Channel<'_>, sender: &Sender) -> Duration {
    sender.profile().protocol.restart_time + channel.timeout()
}

async fn pause_from(channel: &mut Channel<'_>, time: Duration) {
    channel.tap_mut().sleep_until(time + RETRY_PAUSE).await;
}

/// Sends one read. Returns whether anything answered.
async fn probe(
    channel: &mut Channel<'_>,
    sender: &mut Sender,
    request: &[u8],
    patience: Duration,
    earlier: Option<&mut Exchange>,
) -> Result<bool, Stop> {
    let outgoing = sender.admit(&RequestSpec::plain(request.to_vec()))?;
    let purpose = channel.tap_mut().set_purpose("is the device there?");
    let mut exchange = sender.transmit(channel, &outgoing, &mut NoWrites).await?;
    if !exchange.closed {
        collect(channel, &mut exchange, patience, earlier).await?;
    }
    channel.tap_mut().set_purpose(purpose);
    if !exchange.defects().is_empty() {
        channel.resync_after(Duration::ZERO);
    }
    let answered = exchange.reply.is_some();
    if !answered {
        channel.history_mut().abandon(exchange.into());
    }
    Ok(answered)
}

fn report_absence(
    channel: &mut Channel<'_>,
    sender: &Sender,
    silent: Option<&Exchange>,
    away: Duration,
    missed: usize,
) {
    let history = channel.history();
    // Until it has first answered, the device may simply have been starting.
    if !history.has_heard() {
        return;
    }
    let finding = if away > BRIEF.max(channel.timeout() * 3 / 2) {
        let finding = history.blame_absence(silent, Verdict::Fail, ABSENT);
        finding.detail(format!("it was away for at least {away:.1?}"))
    } else if missed > 0 {
        let finding = history.blame_absence(silent, Verdict::Warn, REQUEST_LOST);
        finding.detail("the request after it got no reply, and a later one did")
    } else {
        return;
    };
    channel.remarks().add_finding(sender.case(), Finding { requirement: Some(MUST_GO_ON.to_owned()), ..finding });
}

/// A device that has never answered is not failed: the fault is more likely in the way to it.
fn give_up(channel: &Channel<'_>, sender: &mut Sender, silent: Option<&Exchange>, since: Duration) -> Stop {
    let history = channel.history();
    if !history.has_heard() {
        return Stop::from(RunError::NeverAnswered {
            unit: sender.profile().protocol.unit,
            serial_line: channel.tap().line().is_some(),
            line_echoes: channel.echo() == LineEcho::Present,
        });
    }
    let finding = history.blame_absence(silent, Verdict::Fail, DEVICE_GONE);
    let cause = match &finding.sent {
        Some(sent) => {
            let packet = sent.packet.map(|number| format!(" (packet {number})")).unwrap_or_default();
            format!("{}{packet}", sent.text)
        }
        None => history.last_disturbance().unwrap_or("the last request").to_owned(),
    };
    sender.give_up(format!("the device stopped answering after {cause}"));
    let waited = format!("it did not come back within {:.0?}", channel.now() - since);
    Stop::found(Finding { requirement: Some(MUST_GO_ON.to_owned()), ..finding.detail(waited) })
}
