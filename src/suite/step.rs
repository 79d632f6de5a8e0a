//! Steps with every name and expression resolved, as the runner takes them.

use std::sync::Arc;
use std::time::Duration;

use minijinja::Value;

use super::allowance::Allowance;
use super::entry::{Entry, Procedures};
use super::expect::Expect;
use super::measurement::{Limits, Quantity, Since};
use super::request::RequestSpec;
use super::selection::Selection;
use crate::profile::{Scalar, Stimulus, Terminal};
use crate::source::Place;
use crate::source::expression::Scope;
use crate::wire::Span;

#[derive(Debug)]
pub struct Step {
    pub place: Place,
    pub action: Action,
    pub watch: Option<Watch>,
    /// Why a failure here is only a warning.
    pub warn_only: Option<String>,
    /// The requirement, where it differs from the case's title.
    pub because: Option<String>,
    /// What a failure here is called.
    pub finding: Option<String>,
    /// The tolerance from which its times come.
    pub allows_for: Option<Box<Allowance>>,
    /// The name under which measurements find the time of this step.
    pub mark: Option<String>,
}

impl Step {
    pub(super) fn bare(place: &Place, action: Action) -> Self {
        Self {
            place: place.clone(),
            action,
            watch: None,
            warn_only: None,
            because: None,
            finding: None,
            allows_for: None,
            mark: None,
        }
    }

    /// Whether it only holds other steps, and loops and conditions have left none.
    pub(super) fn is_empty(&self) -> bool {
        match &self.action {
            Action::Group(steps) | Action::Call(steps) | Action::Repeat(_, steps) => steps.iter().all(Self::is_empty),
            _ => false,
        }
    }
}

/// Addresses that are read before and after a step.
#[derive(Debug)]
pub struct Watch {
    pub spans: Vec<Span>,
    /// Accepted writes must show. Otherwise nothing at all may change.
    pub read_back: bool,
}

/// What a step does.
#[derive(Debug)]
pub enum Action {
    Read(Read),
    Write(Write),
    Send(Box<SendStep>),
    /// Requests that leave before any reply is awaited, in one segment if `together`.
    Pipeline {
        requests: Vec<SendStep>,
        together: bool,
    },
    /// A read on two connections that are open at once.
    SecondClient {
        request: Box<RequestSpec>,
        both_served: bool,
    },
    Poll {
        read: Read,
        within: Duration,
        every: Duration,
    },
    /// Reads a block whole and in parts of these sizes.
    CompareReads {
        block: Span,
        sizes: Vec<u32>,
    },
    Wait(Duration),
    Keep(Vec<(String, Value)>),
    Check {
        holds: bool,
        expression: String,
        /// The values that the expression uses, if it does not hold.
        values_used: String,
    },
    Skip(String),
    Disconnect {
        abruptly: bool,
    },
    Bench(BenchStep),
    Group(Vec<Step>),
    Repeat(usize, Vec<Step>),
    /// The steps of a procedure.
    Call(Vec<Step>),
    Deferred(Deferred),
}

impl Action {
    /// Whether it holds the device to something by itself, apart from the steps that it may hold.
    pub fn is_check(&self) -> bool {
        match self {
            Self::Read(read) | Self::Poll { read, .. } => !read.requests.is_empty(),
            Self::Write(write) => !write.requests.is_empty(),
            Self::Pipeline { requests, .. } => !requests.is_empty(),
            Self::Send(_) | Self::SecondClient { .. } | Self::CompareReads { .. } | Self::Check { .. } => true,
            Self::Bench(step) => {
                matches!(step, BenchStep::Measure { .. } | BenchStep::Probe { .. } | BenchStep::Ask { .. })
            }
            Self::Wait(_) | Self::Keep(_) | Self::Skip(_) | Self::Disconnect { .. } => false,
            Self::Group(_) | Self::Repeat(..) | Self::Call(_) | Self::Deferred(_) => false,
        }
    }

    /// Whether it may give the device a reason to change: a request, a stimulus, or time.
    pub fn is_event(&self) -> bool {
        self.is_check() || matches!(self, Self::Wait(_) | Self::Disconnect { .. } | Self::Bench(_))
    }
}

/// A step that uses the bench.
#[derive(Debug)]
pub enum BenchStep {
    Stimulate(Stimulus),
    /// With `background`, the next steps run while it lasts.
    Burst {
        terminal: Terminal,
        count: u64,
        background: bool,
    },
    /// Starts to record outputs, on which no level as long as `shortest` may be missed.
    Capture {
        outputs: Vec<Terminal>,
        shortest: Duration,
    },
    Measure {
        quantity: Quantity,
        output: Terminal,
        since: Since,
        limits: Limits,
    },
    /// The time between two marked steps, without which the case shows nothing.
    Provided {
        since: String,
        until: String,
        limits: Limits,
    },
    Probe {
        output: Terminal,
        level: bool,
        within: Duration,
    },
    Ask {
        name: String,
        says: String,
    },
}

#[derive(Debug)]
pub struct Read {
    pub selection: Selection,
    pub requests: Vec<Span>,
    pub expect: Expect,
    pub keep: Option<String>,
}

#[derive(Debug)]
pub struct Write {
    pub selection: Selection,
    /// Raw values, one for each element.
    pub values: Vec<Scalar>,
    pub function: u8,
    /// What function 23 reads, so that only its write half can be at fault.
    pub also_reads: Option<Span>,
    pub requests: Vec<Span>,
    pub expect: Expect,
    pub keep: Option<String>,
}

#[derive(Debug)]
pub struct SendStep {
    pub spec: RequestSpec,
    pub expect: Expect,
    pub keep: Option<String>,
    /// Prove a silence with a request that must be answered.
    pub probe: bool,
    pub timeout: Option<Duration>,
}

/// A step that uses a kept value or a scale that may change, and so is resolved only when its turn comes.
#[derive(Debug)]
pub struct Deferred {
    pub(super) entry: Entry,
    pub(super) scope: Scope,
    pub(super) procedures: Arc<Procedures>,
    /// Its `for_each` and `repeat` are still to be applied.
    pub(super) loops: bool,
    /// What it would do, if that much is known already. It is for listings, and is never run.
    pub(super) preview: Option<Box<Action>>,
}
