//! Gathers one reply from the link, and sets apart what is not part of it: an echo, line noise,
//! a late answer to an earlier request, or junk.

use std::io;
use std::rc::Rc;
use std::time::Duration;

use super::channel::{Channel, MOST_BYTES, QUIET, Received};
use super::echo::LineEcho;
use super::replies::{self, has_only_junk, is_noise, late_reply_length, start_behind_other_bytes};
use crate::link::Arrival;
use crate::run::exchange::Exchange;
use crate::wire::{Progress, front_frame};

/// The least time for which the rest of a reply is awaited: TCP may have to send it again.
const LEAST_WAIT_FOR_REST: Duration = Duration::from_secs(1);
/// More bytes than the longest frame of any framing has.
const LONGEST_FRAME: usize = 600;

/// Waits until `patience` after the request for its reply to start, and then for it to end.
/// A reply to `earlier` that comes first is given to that exchange.
pub async fn collect(
    channel: &mut Channel<'_>,
    exchange: &mut Exchange,
    patience: Duration,
    mut earlier: Option<&mut Exchange>,
) -> io::Result<()> {
    let framing = channel.framing();
    let mut received = Received::default();
    let mut start_by = exchange.sent_at + patience;
    let mut deadline = start_by;
    let mut echo_due = framing.is_serial() && channel.echo() != LineEcho::Absent && !exchange.echoed;
    while received.bytes.len() < MOST_BYTES {
        match channel.tap_mut().receive(deadline).await? {
            Arrival::Quiet => break,
            Arrival::Closed => {
                exchange.closed = true;
                break;
            }
            Arrival::Bytes(bytes, time) => {
                received.first.get_or_insert(time.saturating_sub(channel.tap().wire_time(bytes.len())));
                received.bytes.extend(bytes);
                received.last = time;
            }
        }
        if echo_due {
            echo_due = channel.strip_echo(exchange, &mut received);
        }
        if let Some(earlier) = earlier.as_deref_mut()
            && earlier.reply.is_none()
            && let Some(length) = late_reply_length(framing, &earlier.request, Some(&exchange.request), &received.bytes)
        {
            let bytes = received.bytes.drain(..length).collect();
            channel.accept(earlier, Received { bytes, first: received.first.take(), last: received.last });
            // A device that slow needs as long again for this request.
            start_by = received.last + patience + received.last.saturating_sub(earlier.sent_at);
        }
        if received.bytes.is_empty() || is_noise(framing, &received.bytes) {
            deadline = start_by;
        } else if let Some(rest_by) = deadline_for_rest(channel, exchange, &received, echo_due) {
            deadline = rest_by;
        } else {
            break;
        }
    }
    hand_out(channel, exchange, received);
    if exchange.closed {
        channel.tap_mut().record_closed_by_device();
    }
    Ok(())
}

/// Until when more bytes are awaited, or nothing if the reply is whole.
fn deadline_for_rest(
    channel: &Channel<'_>,
    exchange: &Exchange,
    received: &Received,
    echo_due: bool,
) -> Option<Duration> {
    let framing = channel.framing();
    let reading = replies::read(framing, exchange, &received.bytes);
    let is_whole = if has_only_junk(&reading) {
        reading.progress == Progress::Complete && !echo_due
    } else {
        start_behind_other_bytes(framing, &exchange.request, &received.bytes).is_some()
    };
    if is_whole {
        return None;
    }
    let timeout = channel.timeout();
    let wait_for_rest = timeout.max(LEAST_WAIT_FOR_REST);
    let mut earlier = channel.history().last().into_iter().chain(channel.history().abandoned());
    let wait = if reading.progress == Progress::Partial {
        wait_for_rest
    } else if earlier.any(|earlier| is_late_reply(channel, earlier, exchange, &received.bytes)) {
        // What has come is another request's, so this one's reply may not even have begun.
        timeout
    } else {
        QUIET.min(timeout)
    };
    // A trickle of single bytes must end too.
    let began = received.first.unwrap_or(received.last);
    let latest = began + channel.tap().wire_time(LONGEST_FRAME) + 3 * wait_for_rest;
    Some(latest.min(received.last + wait))
}

/// Gives the exchange its own bytes, and sets aside those before and behind them.
fn hand_out(channel: &mut Channel<'_>, exchange: &mut Exchange, mut received: Received) {
    let framing = channel.framing();
    let time = received.last;
    if received.bytes.is_empty() {
        return;
    }
    if is_noise(framing, &received.bytes) {
        return channel.set_aside(&received.bytes, time);
    }
    if !has_only_junk(&replies::read(framing, exchange, &received.bytes))
        && let Some(start) = start_behind_other_bytes(framing, &exchange.request, &received.bytes)
    {
        let before: Vec<u8> = received.bytes.drain(..start).collect();
        channel.set_aside(&before, time);
    }
    let behind = end_before_late_reply(channel, exchange, &received.bytes).map(|end| received.bytes.split_off(end));
    channel.accept(exchange, received);
    if let Some(behind) = behind {
        channel.set_aside(&behind, time);
    }
}

/// Where a reply ends, if the late reply to an earlier request follows it.
fn end_before_late_reply(channel: &Channel<'_>, exchange: &Exchange, bytes: &[u8]) -> Option<usize> {
    let abandoned = channel.history().abandoned();
    if abandoned.is_empty() {
        return None;
    }
    let (_, end) = front_frame(channel.framing(), &exchange.request.pdu, bytes)?;
    abandoned.iter().any(|earlier| is_late_reply(channel, earlier, exchange, &bytes[end..])).then_some(end)
}

fn is_late_reply(channel: &Channel<'_>, earlier: &Rc<Exchange>, current: &Exchange, bytes: &[u8]) -> bool {
    late_reply_length(channel.framing(), &earlier.request, Some(&current.request), bytes).is_some()
}
