//! All that a user can say about a run.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use super::error::Error;
use super::plan::{Plan, Unit};
use crate::profile::Profile;
use crate::record::{Event, Record};
use crate::source::{Diagnostic, Located, Node};

/// What decides how a run goes and what its record says, but not which cases it has.
#[derive(Clone, Debug, Default)]
pub struct RunOptions {
    pub strict: bool,
    pub fail_fast: bool,
    /// List every case on the console.
    pub verbose: bool,
    /// Wait for a target that another process has.
    pub wait: bool,
    pub repeat: Option<u64>,
    pub duration: Option<Duration>,
    pub serial: Option<String>,
    pub operator: Option<String>,
    pub station: Option<String>,
    pub laboratory: Option<String>,
    pub customer: Option<String>,
}

/// Who chose a run's suites. Those that modrig chose need not all fit the device.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Chooser {
    #[default]
    User,
    Plan,
    Modrig,
}

/// A run of some suites against one device. Each setting is the flag of `modrig run` with the same name.
///
/// ```
/// let record = modrig::Run::new().device("jetcon-6350").filter("protocol/fc03").execute()?;
/// assert_eq!(record.exit_status(), 0);
/// # Ok::<(), modrig::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Run {
    pub(crate) device: Option<String>,
    pub(crate) target: Option<String>,
    pub(crate) bench: Option<PathBuf>,
    pub(crate) suites: Vec<String>,
    pub(crate) suites_chooser: Chooser,
    pub(crate) filters: Vec<String>,
    pub(crate) settings: Vec<(String, String)>,
    pub(crate) allow_writes: bool,
    pub(crate) allow_hazards: bool,
    pub(crate) timeout: Option<Duration>,
    pub(crate) unit: Option<u8>,
    pub(crate) shared_line: bool,
    pub(crate) factory_state: bool,
    pub(crate) fault: Option<String>,
    pub(crate) baseline: Option<PathBuf>,
    pub(crate) out: Option<PathBuf>,
    pub(crate) write_budget: Option<u64>,
    pub(crate) plan: Option<Arc<Plan>>,
    /// This shard's number, from 1, and the number of shards.
    pub(crate) shard: Option<[usize; 2]>,
    /// The folder of an earlier run, of which only the cases that failed or never ran are to run.
    pub(crate) rerun: Option<PathBuf>,
    pub(crate) options: RunOptions,
}

impl Run {
    /// Every bundled suite, on the simulator, with no files written.
    pub fn new() -> Self {
        Self::default()
    }

    /// A bundled device's name, or the path of a profile.
    pub fn device(self, device: impl Into<String>) -> Self {
        Self { device: Some(device.into()), ..self }
    }

    /// `sim`, `tcp://HOST`, `rtu://PORT?baud=9600` and so on.
    pub fn target(self, target: impl Into<String>) -> Self {
        Self { target: Some(target.into()), ..self }
    }

    /// A bench file, which names the target and what is wired to the device.
    pub fn bench(self, file: impl Into<PathBuf>) -> Self {
        Self { bench: Some(file.into()), ..self }
    }

    /// Adds a bundled suite's name, a file or a folder. With none, all bundled suites run.
    ///
    /// If one that is added judges nothing, the exit status is 3. So it is for a [filter](Self::filter).
    pub fn suite(mut self, suite: impl Into<String>) -> Self {
        self.suites.push(suite.into());
        self
    }

    /// Adds the cases whose id contains `text`, or that have it as a tag. With none, all cases run.
    pub fn filter(mut self, text: impl Into<String>) -> Self {
        self.filters.push(text.into());
        self
    }

    /// Whether cases may write to a real target.
    pub fn allow_writes(self, allow_writes: bool) -> Self {
        Self { allow_writes, ..self }
    }

    /// Whether they may also write the points that the profile marks as hazards.
    pub fn allow_hazards(self, allow_hazards: bool) -> Self {
        Self { allow_hazards, ..self }
    }

    /// The most writes to non-volatile memory on a real target, in place of the profile's budget.
    pub fn write_budget(self, writes: u64) -> Self {
        Self { write_budget: Some(writes), ..self }
    }

    /// Gives one of the profile's settings a value, as `--set NAME=VALUE` does.
    pub fn set(mut self, name: impl Into<String>, value: impl ToString) -> Self {
        self.settings.push((name.into(), value.to_string()));
        self
    }

    /// How long a reply may take.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout: Some(timeout), ..self }
    }

    /// The unit address, where it is not the profile's.
    pub fn unit(self, unit: u8) -> Self {
        Self { unit: Some(unit), ..self }
    }

    /// Whether other units listen on the line, so that nothing may be broadcast.
    pub fn shared_line(self, shared_line: bool) -> Self {
        Self { shared_line, ..self }
    }

    /// Whether a real device holds its factory settings, so that a wrong default fails.
    pub fn factory_state(self, factory_state: bool) -> Self {
        Self { factory_state, ..self }
    }

    /// Gives the simulator a fault.
    pub fn fault(self, name: impl Into<String>) -> Self {
        Self { fault: Some(name.into()), ..self }
    }

    /// The snapshot, or the folder of an earlier run, to compare with.
    pub fn baseline(self, path: impl Into<PathBuf>) -> Self {
        Self { baseline: Some(path.into()), ..self }
    }

    /// The folder that receives the record, the capture and the other outputs.
    pub fn out(self, folder: impl Into<PathBuf>) -> Self {
        Self { out: Some(folder.into()), ..self }
    }

    /// Runs the cases, blocking until they end. It must not be called from an async task.
    ///
    /// A device that fails, or cannot be reached, is not an error: the record tells.
    pub fn execute(&self) -> Result<Record, Error> {
        self.prepare()?.execute(self.out.as_deref(), &AtomicBool::new(false), &mut |_: &Event<'_>| {})
    }

    /// The run that a plan describes. `name` is that of a bundled plan, or a path.
    pub(crate) fn of_plan(name: &str) -> Result<Self, Diagnostic> {
        let plan = Plan::find(name)?;
        let file = &plan.file;
        let setting = |(name, node): (&String, &Located<Node>)| match &node.value {
            Node::Text(text) => (name.clone(), text.clone()),
            other => (name.clone(), other.to_string()),
        };
        Ok(Self {
            device: Some(plan.locate(&file.device, Profile::bundled_names().contains(&file.device.as_str()))),
            settings: file.settings.iter().map(setting).collect(),
            target: file.target.as_ref().map(|target| target.value.clone()),
            bench: plan.bench_path(),
            unit: file.unit,
            suites: plan.suites(),
            suites_chooser: Chooser::Plan,
            factory_state: file.factory_state,
            timeout: file.limits.timeout.parse(Located::duration)?,
            write_budget: file.limits.writes,
            options: RunOptions {
                strict: file.strict,
                laboratory: file.laboratory.clone(),
                customer: file.customer.clone(),
                ..RunOptions::default()
            },
            plan: Some(plan.into()),
            ..Self::new()
        })
    }

    /// Whether suites that were given in place of the plan's leave out any of those.
    pub(super) fn is_part_of_plan(&self) -> bool {
        let Some(plan) = &self.plan else { return false };
        let own = plan.suites();
        // A plan that names none has every bundled suite.
        let narrows_the_default = own.is_empty() && !self.suites.is_empty();
        narrows_the_default || own.iter().any(|suite| !self.suites.contains(suite))
    }

    /// Whether a unit would go to the simulator only because nothing says where it is.
    pub(crate) fn lacks_a_place(&self, units: &[Unit]) -> bool {
        let is_placed = |unit: &Unit| unit.target.is_some() || unit.bench.is_some();
        self.target.is_none() && self.bench.is_none() && !units.iter().any(is_placed)
    }

    /// This run, with what one of several units says in place of its own.
    pub(crate) fn for_unit(&self, unit: &Unit) -> Self {
        let mut run = self.clone();
        run.unit = unit.unit.or(run.unit);
        run.fault = unit.fault.clone().or(run.fault);
        // A target and a bench exclude each other, so the unit's replaces both.
        if unit.target.is_some() || unit.bench.is_some() {
            run.target = unit.target.clone();
            run.bench = unit.bench.clone();
        }
        run
    }
}
