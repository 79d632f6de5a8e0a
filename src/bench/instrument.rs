//! What the rig asks of an instrument that is open, whether it is real or simulated.

use std::time::Duration;

use async_trait::async_trait;

use super::error::BenchError;
use super::trace::Trace;
use crate::profile::{Stimulus, Terminal};

/// Does to a device what Modbus cannot.
///
/// Most instruments have no probes and answer no questions, so by default those methods give an error.
/// `now` is the time on the run's clock. The simulator needs it, because it reads no clock of its own.
#[async_trait(?Send)]
pub trait Instrument {
    /// Proves that it is there, and gives what it says of itself. It must not act on the device.
    async fn check(&mut self) -> Result<String, BenchError>;

    async fn apply(&mut self, now: Duration, stimulus: &Stimulus) -> Result<(), BenchError>;

    /// When it returns, the probes are looking. `_shortest` is the shortest level that must not be missed.
    async fn start_capture(
        &mut self,
        _now: Duration,
        _outputs: &[Terminal],
        _shortest: Duration,
    ) -> Result<(), BenchError> {
        Err(BenchError::NoProbes)
    }

    /// Gives a trace for each output, in the order in which the capture was given them. Its levels
    /// are those at the probe: the rig allows for `inverted`.
    async fn stop_capture(&mut self, _now: Duration) -> Result<Vec<Trace>, BenchError> {
        Err(BenchError::NoProbes)
    }

    /// Ends a capture whose traces nobody will read, if there is one, without waiting. A driver with probes needs it.
    fn cancel_capture(&mut self) {}

    /// Answers a suite's question, which has a name for programs and a text for people.
    async fn ask(&mut self, _now: Duration, _name: &str, _text: &str) -> Result<bool, BenchError> {
        Err(BenchError::Unsupported)
    }
}
