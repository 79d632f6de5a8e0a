//! Takes two readings of an uptime and tells whether the device restarted between them. Takes a request and tells
//! whether it asks for a restart. Takes a case's findings and leaves a restart as the one that speaks for its effects.

use std::time::Duration;

use crate::profile::{Point, Profile};
use crate::record::{DEVICE_GONE, Finding, Verdict};
use crate::run::case_log::CaseFinding;
use crate::run::exchange::Exchange;
use crate::wire::frame::BROADCAST;
use crate::wire::function::{self, DIAGNOSTICS};
use crate::wire::written_by;

pub const RESTARTED: &str = "device restarted";

/// The share by which the device's clock may differ from this host's.
const DRIFT: f64 = 0.1;
/// However fine its unit, a device may bring its uptime up to date only this often, in seconds.
const LEAST_LAG: f64 = 1.0;
/// Much firmware works its uptime out from 32 bits of milliseconds, so it wraps after this many seconds.
const MILLISECONDS_WRAP: f64 = 4_294_967.296;
/// What a carry into the second word of a value is worth, in counts.
const ONE_CARRY: f64 = 65_536.0;

/// An uptime in seconds. The device read its clock at some time from `asked` to `answered`, and nobody knows when.
#[derive(Clone, Copy, Debug)]
pub struct UptimeReading {
    pub seconds: f64,
    pub asked: Duration,
    pub answered: Duration,
}

/// What is known of the clock behind an uptime.
#[derive(Clone, Copy, Debug)]
pub struct UptimeClock {
    /// One count, in seconds.
    pub tick: f64,
    /// After how many seconds its point has no room for more.
    pub wraps_at: Option<f64>,
    /// It has been seen to rise, so it is known to run.
    pub has_risen: bool,
}

impl UptimeClock {
    /// A slow host or link only widens the limits, so it can hide a restart and never feign one.
    pub fn shows_restart(self, before: UptimeReading, after: UptimeReading) -> bool {
        let lag = self.tick.max(LEAST_LAG);
        let least_gain = after.asked.saturating_sub(before.answered).as_secs_f64() * (1.0 - DRIFT) - lag;
        let most_gain = after.answered.saturating_sub(before.asked).as_secs_f64() * (1.0 + DRIFT) + 2.0 * lag;
        // A signed uptime below zero has run over its top.
        if after.seconds < 0.0 {
            return false;
        }
        let gain = after.seconds - before.seconds;
        let is_explained_by = |wrap: f64| (0.0..=most_gain).contains(&(gain + wrap));
        if self.wraps_at.is_some_and(is_explained_by) || is_explained_by(MILLISECONDS_WRAP) {
            return false;
        }
        if after.seconds > most_gain {
            // An uptime need not start at 0. But the earlier reading may have been torn, and too high by one carry.
            return gain < 0.0 && !is_explained_by(ONE_CARRY * self.tick);
        }
        // A device that had not been up for long can be back at a higher uptime than it had.
        gain < 0.0 || (self.has_risen && gain < least_gain)
    }
}

/// Where no look could follow the request at once, its case has gone on and met the restart under other names.
/// Those findings are dropped.
pub fn drop_effects_of_restart(findings: &mut Vec<CaseFinding>) {
    let packet = |finding: &Finding| finding.sent.as_ref()?.packet;
    let Some(position) = findings.iter().position(|entry| entry.finding.cause == RESTARTED) else { return };
    let Some(culprit) = packet(&findings[position].finding) else { return };
    // What was found once the restart was known, as after a waiver of it, stands by itself.
    let restart_and_later = findings.split_off(position);
    findings.retain(|CaseFinding { case, finding }| {
        let is_effect = *case == restart_and_later[0].case && packet(finding).is_some_and(|packet| packet >= culprit);
        !is_effect || finding.verdict == Verdict::Error || finding.cause == DEVICE_GONE
    });
    findings.extend(restart_and_later);
}

/// How a case has asked for a restart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Asked {
    /// By a request whose effect the profile does not tell, or at a time that is past, as with a power cut.
    InThisCase,
    /// By something after which a device may take a while to go down.
    WithinRestartTime,
}

/// Only a request that is sound, and that the device did not refuse, asks for anything.
pub fn asks_for_restart(profile: &Profile, exchange: &Exchange) -> Option<Asked> {
    let is_addressed = [profile.protocol.unit, BROADCAST].contains(&exchange.request.unit);
    if !exchange.is_regular() || !is_addressed || exchange.exception().is_some() {
        return None;
    }
    let request = &exchange.request.pdu;
    if matches!(request[..], [DIAGNOSTICS, 0, 1, 0 | 0xFF, 0]) {
        return Some(Asked::WithinRestartTime);
    }
    let code = exchange.function();
    if function::is_vendor_specific(code) && profile.protocol.supports(code) {
        return Some(Asked::InThisCase);
    }
    let span = written_by(request)?.span;
    if profile.is_hazard(&[span]) {
        return Some(Asked::WithinRestartTime);
    }
    let is_unknown = profile.points_in(span).iter().any(Point::is_command) || profile.is_undescribed(span);
    is_unknown.then_some(Asked::InThisCase)
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;
    use crate::run::examples::{exchange, profile};

    const SECONDS_IN_16_BITS: UptimeClock = UptimeClock { tick: 1.0, wraps_at: Some(65_536.0), has_risen: true };

    fn reading((seconds, asked, answered): (f64, f64, f64)) -> UptimeReading {
        UptimeReading { seconds, asked: Duration::from_secs_f64(asked), answered: Duration::from_secs_f64(answered) }
    }

    /// Each reading is the uptime, when it was asked for, and when it came.
    #[rstest]
    #[case::it_runs((100.0, 0.0, 0.1), (105.0, 5.0, 5.1), false)]
    #[case::within_one_tick((3.0, 0.0, 0.0), (3.0, 0.9, 0.9), false)]
    #[case::back_at_zero((100.0, 0.0, 0.1), (0.0, 0.2, 0.3), true)]
    #[case::back_at_more_than_it_had((3.0, 0.0, 0.1), (6.0, 8.0, 8.1), true)]
    #[case::a_slow_reply((3.0, 0.0, 6.0), (6.0, 8.0, 8.1), false)]
    #[case::a_slow_request((3.0, 0.0, 0.1), (3.0, 0.2, 8.1), false)]
    #[case::it_wraps((65_535.0, 0.0, 0.1), (1.0, 2.0, 2.1), false)]
    #[case::too_early_to_wrap((65_500.0, 0.0, 0.1), (1.0, 2.0, 2.1), true)]
    #[case::its_milliseconds_wrap((4_294_967.0, 0.0, 0.1), (0.0, 0.5, 0.6), false)]
    #[case::it_does_not_start_at_zero((1004.0, 0.0, 0.1), (4.0, 0.2, 0.3), true)]
    #[case::it_runs_over_its_sign((32_767.0, 0.0, 0.1), (-32_768.0, 0.5, 0.6), false)]
    fn a_restart_is_told_from_a_wrap_and_from_a_slow_link(
        #[case] before: (f64, f64, f64),
        #[case] after: (f64, f64, f64),
        #[case] restarted: bool,
    ) {
        assert_eq!(SECONDS_IN_16_BITS.shows_restart(reading(before), reading(after)), restarted);
    }

    #[test]
    fn the_fall_after_a_torn_reading_is_no_restart() {
        let long = UptimeClock { wraps_at: None, ..SECONDS_IN_16_BITS };
        assert!(!long.shows_restart(reading((131_071.0, 0.0, 0.1)), reading((65_536.0, 0.2, 0.3))));
    }

    #[test]
    fn an_uptime_that_never_runs_shows_nothing() {
        let stuck = UptimeClock { has_risen: false, ..SECONDS_IN_16_BITS };
        assert!(!stuck.shows_restart(reading((0.0, 0.0, 0.1)), reading((0.0, 9.0, 9.1))));
    }

    #[rstest]
    #[case::function_8("08 0001 0000", "", true)]
    #[case::with_bad_data("08 0001 1234", "", false)]
    #[case::a_hazard("06 0014 0001", "06 0014 0001", true)]
    #[case::refused("06 0014 0001", "86 03", false)]
    #[case::cut_short("06 0014", "", false)]
    #[case::a_setting("06 0000 0001", "", false)]
    fn only_some_requests_ask_for_a_restart(#[case] request: &str, #[case] reply: &str, #[case] asks: bool) {
        assert_eq!(asks_for_restart(&profile(), &exchange(request, reply)).is_some(), asks);
    }
}
