//! The clock that a real link shares with the instruments of its bench.

use std::time::Duration;

/// Real time since a fixed start.
#[derive(Clone, Copy, Debug)]
pub struct Clock(std::time::Instant);

impl Clock {
    pub fn start() -> Self {
        Self(std::time::Instant::now())
    }

    pub fn now(self) -> Duration {
        self.0.elapsed()
    }

    pub fn instant(self, time: Duration) -> tokio::time::Instant {
        (self.0 + time).into()
    }

    pub async fn sleep_until(self, time: Duration) {
        if time > self.now() {
            tokio::time::sleep_until(self.instant(time)).await;
        }
    }
}
