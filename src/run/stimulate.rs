//! The steps that do something to the device from outside, and the undoing of them.

use std::collections::BTreeSet;
use std::time::Duration;

use super::execute::Executor;
use super::stop::{RunError, StepResult, Stop};
use crate::journal::StimuliToUndo;
use crate::profile::{BenchResources, InstrumentLimits, Resource, Stimulus, Terminal};
use crate::record::{Event, Finding, Verdict};
use crate::suite::BenchStep;

/// A generator's clock may be this much slower than ours.
const SLOW_CLOCK: f64 = 1.001;

/// What the bench is doing to the device.
#[derive(Default)]
pub struct ActiveStimuli {
    pub unpowered: bool,
    pub unlinked: bool,
    pub injected: bool,
    high: BTreeSet<Terminal>,
    /// When a burst in the background will be over.
    busy_until: Duration,
    used: bool,
}

impl ActiveStimuli {
    /// That of a case which may have ended with all of this in force.
    pub fn after(handled: &StimuliToUndo) -> Self {
        let high = handled.driven.iter().cloned().collect();
        Self { unpowered: handled.power_cut, unlinked: handled.link_cut, high, ..Self::default() }
    }

    /// Forgets what no instrument can undo. A wire's output is among the saved values.
    pub fn leave_to_hands(&mut self, bench: &BenchResources) {
        self.unpowered &= bench.get(&Resource::Power).is_some();
        self.unlinked &= bench.get(&Resource::Link).is_some();
        self.high.retain(|terminal| {
            bench.get(&Resource::Level(terminal.clone())).is_some_and(|wire| wire.through.is_none())
        });
    }

    pub fn is_cut_off(&self) -> bool {
        self.unpowered || self.unlinked
    }
}

/// An instrument's fault is never the device's.
pub fn broken(resource: &Resource, cause: impl std::fmt::Display) -> Stop {
    Stop::found(
        Finding::new(Verdict::Error, "").named(&format!("the bench failed to {resource}")).detail(cause.to_string()),
    )
}

impl Executor<'_> {
    pub async fn bench_step(&mut self, step: &BenchStep) -> StepResult {
        match step {
            BenchStep::Stimulate(stimulus) => self.stimulate(stimulus).await,
            BenchStep::Burst { terminal, count, background } => self.burst(terminal, *count, *background).await,
            BenchStep::Capture { outputs, shortest } => self.start_capture(outputs, *shortest).await,
            BenchStep::Measure { quantity, output, since, limits } => {
                self.measure(*quantity, output, since, limits).await
            }
            BenchStep::Provided { since, until, limits } => self.provided(since, until, limits),
            BenchStep::Probe { output, level, within } => self.probe(output, *level, *within).await,
            BenchStep::Ask { name, says } => self.ask_operator(name, says).await,
        }
    }

    pub fn provision(&self, resource: &Resource) -> Result<InstrumentLimits, Stop> {
        self.context.bench.get(resource).cloned().ok_or_else(|| Stop::skip(format!("the bench cannot {resource}")))
    }

    fn prompt(&mut self, provision: &InstrumentLimits, open: bool) {
        if provision.by_hand {
            self.session.tap.observer.observe(&Event::Prompt(open));
        }
    }

    async fn ask_operator(&mut self, name: &str, says: &str) -> StepResult {
        let resource = Resource::Question(name.to_owned());
        let provision = self.provision(&resource)?;
        self.cache.forget();
        self.prompt(&provision, true);
        let answer = self.rig.ask(self.session.now(), name, says).await;
        self.prompt(&provision, false);
        self.check_interrupt()?;
        let denied = || Stop::unmet(Finding::new(Verdict::Fail, "the operator says no").detail(says));
        answer.map_err(|cause| broken(&resource, cause))?.then_some(()).ok_or_else(denied)
    }

    async fn stimulate(&mut self, stimulus: &Stimulus) -> StepResult {
        let Some(resource) = stimulus.resource() else { return Ok(()) };
        let provision = self.provision(&resource)?;
        self.wait_until(self.active.busy_until).await?;
        self.before_stimulus(stimulus)?;
        // An instrument that reports an error may have acted all the same, so this is noted first.
        self.note(stimulus, false);
        match (&provision.through, stimulus) {
            (Some(output), Stimulus::Input { level, .. }) => self.drive_through(output, *level).await?,
            _ => {
                self.prompt(&provision, true);
                let applied = self.rig.apply(self.session.now(), stimulus).await;
                self.prompt(&provision, false);
                applied.map_err(|cause| broken(&resource, cause))?;
            }
        }
        self.note(stimulus, true);
        self.wait_until(self.session.now() + provision.delay).await
    }

    /// Notes what must be undone, or once the stimulus is `done`, what has been.
    fn note(&mut self, stimulus: &Stimulus, done: bool) {
        let active = &mut self.active;
        active.used = true;
        let (state, held, act) = match stimulus {
            Stimulus::Power(on) => (&mut active.unpowered, !on, Some("a power cut")),
            Stimulus::Link(on) => (&mut active.unlinked, !on, Some("a loss of its link")),
            Stimulus::Inject(injection) => (&mut active.injected, injection.is_some(), None),
            Stimulus::Input { terminal, level: true } => return active.high.extend([terminal.clone()]),
            Stimulus::Input { terminal, .. } if done => return active.high.retain(|high| high != terminal),
            _ => return,
        };
        *state = held || (*state && !done);
        if let Some(act) = act {
            self.session.last_act = Some(act.to_owned());
            self.session.unsettle(Duration::ZERO);
        }
    }

    async fn drive_through(&mut self, output: &Terminal, level: bool) -> StepResult {
        let resource = Resource::Level(output.clone());
        let span = self.context.profile.point(&output.point).map(|point| point.element_span(output.index));
        let span = span.ok_or_else(|| broken(&resource, "the profile has no such point".to_owned()))?;
        self.save(span).await?;
        let taken = self.put(span, &[level.into()], 0, "driving an input through a wire").await?;
        taken.then_some(()).ok_or_else(|| broken(&resource, "the device refused the write".to_owned()))
    }

    async fn burst(&mut self, terminal: &Terminal, count: u64, background: bool) -> StepResult {
        let InstrumentLimits { rate, longest_burst, .. } = self.provision(&Resource::Pulses(terminal.clone()))?;
        let time_of =
            |pulses: f64| Duration::try_from_secs_f64(pulses / rate).unwrap_or(Duration::from_secs(u32::MAX.into()));
        let Some(longest) = longest_burst else {
            for level in (0..count).flat_map(|_| [true, false]) {
                self.stimulate(&Stimulus::Input { terminal: terminal.clone(), level }).await?;
                self.wait_until(self.session.now() + time_of(0.5)).await?;
            }
            return Ok(());
        };
        let mut left = count;
        while left > 0 {
            let count = left.min(longest);
            self.stimulate(&Stimulus::Pulses { terminal: terminal.clone(), count, rate }).await?;
            self.active.busy_until = self.session.now() + time_of((count + 1) as f64 * SLOW_CLOCK);
            left -= count;
        }
        if background { Ok(()) } else { self.wait_until(self.active.busy_until).await }
    }

    /// Undoes all that the case has left in force. It goes on after a failure, and gives each.
    pub async fn reset_bench(&mut self) -> Vec<StepResult> {
        let (active, mut undoing) = (&self.active, Vec::new());
        let (cut_off, used) = (active.is_cut_off(), active.used);
        undoing.extend(active.injected.then_some(Stimulus::Inject(None)));
        undoing.extend(active.unpowered.then_some(Stimulus::Power(true)));
        undoing.extend(active.unlinked.then_some(Stimulus::Link(true)));
        undoing.extend(active.high.iter().map(|terminal| Stimulus::Input { terminal: terminal.clone(), level: false }));
        let mut results = vec![self.stop_capture().await];
        for stimulus in undoing {
            results.push(self.stimulate(&stimulus).await);
        }
        if used {
            results.push(self.wait_until(self.active.busy_until).await);
            // Only the simulator has anything to release, and it cannot fail.
            self.rig.apply(self.session.now(), &Stimulus::Release).await.ok();
        }
        if self.active.is_cut_off() {
            results.push(Err(RunError::StillCutOff.into()));
        } else if cut_off {
            results.push(self.wait_until(self.session.now() + self.context.profile.protocol.restart_time).await);
        }
        self.active = ActiveStimuli::default();
        results
    }
}
