//! Faults that crash the device and start it again, and faults and conditions of its clocks.

use std::time::Duration;

use super::builder::Catalogue;
use crate::profile::{Point, Profile};
use crate::sim::device::{Device, ILLEGAL_ADDRESS};
use crate::sim::memory::Memory;
use crate::wire::pdu;

pub(super) fn add(list: &mut Catalogue<'_>) {
    in_restarts(list);
    in_counters(list);
}

fn in_restarts(list: &mut Catalogue<'_>) {
    let profile = list.profile;
    // A sign that can be written shows a restart only while it differs from its default.
    let shows = |point: &Point| profile.features.shows_restarts(point) && !point.is_writable();
    let is_seen = profile.points().iter().any(shows);
    let reads = (1..=4).any(|function| list.longest_run(function) > 0);
    let has_hole = (1..=4).any(|function| profile.protocol.supports(function) && list.has_hole(function));
    let away = profile.protocol.restart_time / 2;

    list.fault("reboots-on-short-pdu", "crashes on a PDU that ends early, and is away for a while")
        .when(is_seen && reads)
        .answer(move |device, request| {
            let is_short = matches!(pdu::request_length(request), pdu::Length::Exactly(whole) if request.len() < whole);
            is_short.then(|| crash(device, away))
        });
    list.fault("reboots-after-refusal", "refuses a bad address as it should, and then restarts in no time")
        .when(is_seen && has_hole)
        .instead_of(ILLEGAL_ADDRESS, |device, _| {
            device.pending.restart = Some(Duration::ZERO);
            None
        });
    list.fault("reboots-and-loses-settings", "crashes on a read of quantity 0, and starts with its factory settings")
        .when(is_seen && reads)
        .answer(move |device, request| {
            pdu::read_span(request).filter(|span| span.count == 0)?;
            let factory = Memory::factory(&device.profile);
            for point in device.profile.points().iter().filter(|point| point.is_setting()) {
                device.memory.write(point.table, point.address, &factory.read(point.span()));
            }
            Some(crash(device, away))
        });

    let has_uptime = profile.features.restart.as_ref().is_some_and(|restart| restart.uptime.is_some());
    list.fault("reboots-to-a-late-uptime", "crashes on a read of quantity 0, and its uptime starts at 10 s")
        .when(has_uptime && reads)
        .answer(move |device, request| {
            device.uptime += Duration::from_secs(10);
            pdu::read_span(request).filter(|span| span.count == 0)?;
            Some(crash(device, away))
        });
    list.condition("uptime-stuck", "its uptime stays at 0").when(has_uptime).answer(|device, _| {
        device.uptime = Duration::ZERO;
        None
    });
    let wrap = uptime_wrap(profile);
    list.condition("uptime-wraps", "its uptime wraps to 0 soon after it starts").when(wrap.is_some()).answer(
        move |device, _| {
            device.uptime += wrap?.saturating_sub(Duration::from_millis(50));
            None
        },
    );
}

/// Gives the silence that answers the request.
fn crash(device: &mut Device, away: Duration) -> Vec<u8> {
    device.pending.restart = Some(away);
    Vec::new()
}

/// When the uptime wraps, if that is within the life of any device.
fn uptime_wrap(profile: &Profile) -> Option<Duration> {
    let uptime = profile.features.restart.as_ref()?.uptime.as_ref()?;
    let seconds = profile.point(&uptime.point)?.wraps_at()? as f64 * uptime.tick;
    (seconds < 1e10).then(|| Duration::from_secs_f64(seconds))
}

fn in_counters(list: &mut Catalogue<'_>) {
    const LEAP_SECONDS: u32 = 30;
    const LEAP_EVERY_MS: u128 = 250;
    let points = list.profile.points();
    // A leap of a few counts, or of about a whole turn, cannot be seen.
    let shows_a_leap = |point: &Point| {
        let Some((rate, wrap)) = point.rate.zip(point.wraps_at()) else { return false };
        (10.0..wrap as f64 / 2.0).contains(&(rate * f64::from(LEAP_SECONDS)))
    };
    list.fault("counter-leaps", "lets its free-running counters leap ahead now and then")
        .when(points.iter().any(shows_a_leap))
        .answer(|device, _| {
            let leaps = (device.uptime.as_millis() / LEAP_EVERY_MS) as u64;
            device.counted_time += Duration::from_secs(leaps) * LEAP_SECONDS;
            None
        });
    let any_rate = |wanted: fn(f64) -> bool| points.iter().filter_map(|point| point.rate).any(wanted);
    list.fault("counters-too-fast", "runs its free-running counters at three times their rate")
        .when(any_rate(|rate| rate >= 1.0))
        .answer(|device, _| {
            device.counted_time *= 3;
            None
        });
    // Only a counter that carries into its next word within 4 s must be seen to move.
    let has_fast_counter = any_rate(|rate| rate >= 16_384.0);
    list.fault("counters-stand-still", "never moves its free-running counters").when(has_fast_counter).answer(
        |device, _| {
            device.counted_time = Duration::ZERO;
            None
        },
    );
    let has_counter = any_rate(|_| true);
    list.condition("counters-in-steps", "brings its free-running counters up to date five times a second")
        .when(has_counter)
        .answer(|device, _| {
            device.uptime = in_steps(device.uptime, 200);
            device.counted_time = device.uptime;
            None
        });
    list.condition("counters-every-5-s", "brings its free-running counters up to date every 5 s")
        .when(has_counter)
        .answer(|device, _| {
            device.counted_time = in_steps(device.counted_time, 5000);
            None
        });
    list.condition("counters-every-minute", "brings its free-running counters up to date once a minute")
        .when(has_counter && !has_fast_counter)
        .answer(|device, _| {
            device.counted_time = in_steps(device.counted_time, 60_000);
            None
        });
}

fn in_steps(time: Duration, step_ms: u64) -> Duration {
    Duration::from_millis(time.as_millis() as u64 / step_ms * step_ms)
}
