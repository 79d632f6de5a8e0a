//! What a probe saw of one output, with all that it could not tell.

use std::time::Duration;

use crate::record::Interval;

/// Times are in seconds of the probe's own.
#[derive(Clone, Debug)]
pub struct Trace {
    /// When its time 0 was, on the run's clock.
    pub origin: Interval,
    /// The time that it covers.
    pub span: Interval,
    pub first_level: bool,
    /// Each turns the level over.
    pub edges: Vec<Interval>,
    /// The stretches in which a level as long as `shortest` could have come and gone.
    pub blind: Vec<Interval>,
    pub shortest: f64,
    pub method: String,
}

impl Trace {
    /// One with no edges yet, on the run's clock.
    pub fn new(span: Interval, first_level: bool, shortest: Duration, method: String) -> Self {
        let origin = Interval::exactly(0.0);
        let shortest = shortest.as_secs_f64();
        Self { origin, span, first_level, edges: Vec::new(), blind: Vec::new(), shortest, method }
    }

    pub fn last_level(&self) -> bool {
        self.first_level == self.edges.len().is_multiple_of(2)
    }

    /// Allows for a probe that notices up to `delay` late.
    pub fn delayed(mut self, delay: Duration) -> Self {
        if !delay.is_zero() {
            for time in self.edges.iter_mut().chain(&mut self.blind) {
                time.low -= delay.as_secs_f64();
            }
            self.span.high -= delay.as_secs_f64();
            self.method += &format!(", with a delay of up to {delay:?}");
        }
        self
    }
}

/// Makes a trace of polls. A poll's level was true at some time between its request and its reply.
pub struct Sampler {
    trace: Trace,
    last: Option<Interval>,
    polls: usize,
    longest_gap: f64,
}

impl Sampler {
    pub fn new(shortest: Duration) -> Self {
        Self {
            trace: Trace::new(Interval::exactly(0.0), false, shortest, String::new()),
            last: None,
            polls: 0,
            longest_gap: 0.0,
        }
    }

    pub fn push(&mut self, when: Interval, level: bool) {
        let trace = &mut self.trace;
        if let Some(last) = self.last {
            // The two levels may have been taken as far apart as this.
            let gap = Interval { low: last.low, high: when.high };
            if level != trace.last_level() {
                trace.edges.push(gap);
            }
            if gap.width() >= trace.shortest {
                trace.blind.push(gap);
            }
            self.longest_gap = self.longest_gap.max(gap.width());
        } else {
            trace.first_level = level;
            trace.span.low = when.high;
        }
        // The span holds only the time that is sure to lie between the first level and the last.
        trace.span.high = when.low.max(trace.span.low);
        self.last = Some(when);
        self.polls += 1;
    }

    pub fn finish(self, source: &str) -> Trace {
        Trace {
            method: format!("{} polls of {source}, at most {:.1} ms apart", self.polls, self.longest_gap * 1e3),
            ..self.trace
        }
    }
}
