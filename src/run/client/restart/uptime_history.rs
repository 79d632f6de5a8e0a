//! Takes each reading of an uptime in a run; tells what the uptime starts at, and whether it has ever moved.

use std::time::Duration;

use crate::run::judge::UptimeReading;

#[derive(Clone, Copy)]
pub struct UptimeHistory {
    first: UptimeReading,
    latest: UptimeReading,
    has_moved: bool,
    starts_at: f64,
}

impl UptimeHistory {
    pub fn new(first: UptimeReading) -> Self {
        Self { first, latest: first, has_moved: false, starts_at: 0.0 }
    }

    pub fn add(&mut self, reading: UptimeReading) {
        if reading.seconds < self.latest.seconds {
            let longest_run = reading.answered.saturating_sub(self.latest.asked);
            let could_start_at_zero = reading.seconds <= longest_run.as_secs_f64();
            self.starts_at = if could_start_at_zero { 0.0 } else { reading.seconds };
        }
        self.has_moved |= reading.seconds != self.first.seconds;
        self.latest = reading;
    }

    /// What it last fell to, in seconds, if it cannot have counted to that from 0. Otherwise 0.
    pub fn starts_at(&self) -> f64 {
        self.starts_at
    }

    /// For how long it is known to have stood still, if it has never moved.
    pub fn standstill(&self) -> Option<Duration> {
        (!self.has_moved).then(|| self.latest.asked.saturating_sub(self.first.answered))
    }
}
