//! Does to the device what Modbus cannot, watches its outputs, and undoes it all when the case ends.
//! It alone holds the bench's instruments.

mod active;
mod captures;
mod instrument;

use std::time::Duration;

use super::device::Device;
use super::judge::Asked;
use super::registers::Disturbance;
use super::stop::{RunError, StepResult, Stop};
use crate::bench::{Rig, Trace};
use crate::journal::StimuliToUndo;
use crate::profile::{InstrumentLimits, Resource, Stimulus, Terminal};
use crate::record::Event;
use active::ActiveStimuli;
use captures::Captures;
pub use instrument::limits_of;
use instrument::{address_of, bench_failed};

/// A generator's clock may be this much slower than ours.
const SLOW_CLOCK: f64 = 1.001;
/// A long wait looks this often whether the user has interrupted.
const WAIT_SLICE: Duration = Duration::from_millis(100);
/// Between two looks at the outputs that are wired to the device's own inputs.
const POLL_PAUSE: Duration = Duration::from_micros(500);

pub struct Stimuli {
    rig: Rig,
    active: ActiveStimuli,
    captures: Captures,
    /// When a burst in the background will be over.
    busy_until: Duration,
    /// A stimulus has been applied since the last reset.
    used: bool,
}

impl Stimuli {
    pub fn new(rig: Rig) -> Self {
        Self {
            rig,
            active: ActiveStimuli::default(),
            captures: Captures::default(),
            busy_until: Duration::ZERO,
            used: false,
        }
    }

    /// A case cannot measure what an earlier one has captured.
    pub fn begin_case(&mut self) {
        self.captures = Captures::default();
    }

    /// Goes on from what a journal says may still be in force.
    pub fn recall(&mut self, device: &mut Device<'_>, journalled: &StimuliToUndo) {
        self.active = ActiveStimuli::from_journal(journalled, &device.context().bench);
        device.registers.set_disturbance(self.disturbance());
    }

    pub fn disturbance(&self) -> Disturbance {
        self.active.disturbance()
    }

    /// Lets time pass, and goes on polling the wires meanwhile.
    pub async fn wait_until(&mut self, device: &mut Device<'_>, time: Duration) -> StepResult {
        device.registers.forget();
        while device.now() < time {
            device.check_interrupt()?;
            if self.captures.needs_polling() {
                device.client.sleep_until(time.min(device.now() + POLL_PAUSE)).await;
                Box::pin(self.captures.poll_wires(device)).await?;
            } else if device.client.has_virtual_time() {
                device.client.sleep_until(time).await;
            } else {
                device.client.sleep_until(time.min(device.now() + WAIT_SLICE)).await;
            }
        }
        Ok(())
    }

    pub async fn wait_for(&mut self, device: &mut Device<'_>, time: Duration) -> StepResult {
        self.wait_until(device, device.now() + time).await
    }

    /// When it returns, the instrument has had its time to act.
    pub async fn apply(&mut self, device: &mut Device<'_>, stimulus: &Stimulus) -> StepResult {
        let Some(resource) = stimulus.resource() else { return Ok(()) };
        let limits = limits_of(device.context(), &resource)?;
        self.wait_until(device, self.busy_until).await?;
        device.backup.before_stimulus(stimulus, device.client.guard().phase())?;
        self.used = true;
        self.active.note_begun(stimulus);
        self.tell_device_side(device, stimulus);
        if let Some(output) = &limits.through
            && let Stimulus::Input { level, .. } = stimulus
        {
            drive_through_wire(device, output, *level).await?;
        } else {
            announce_prompt(device, limits, true);
            let applied = self.rig.apply(device.now(), stimulus).await;
            announce_prompt(device, limits, false);
            applied.map_err(|cause| bench_failed(&resource, cause))?;
        }
        self.active.note_done(stimulus);
        self.tell_device_side(device, stimulus);
        self.wait_for(device, limits.delay).await
    }

    /// Reading and sending must know when a silence or a refusal is the bench's doing.
    fn tell_device_side(&self, device: &mut Device<'_>, stimulus: &Stimulus) {
        device.registers.set_disturbance(self.disturbance());
        device.client.note_stimulus(match stimulus {
            Stimulus::Power(_) => Some(Asked::InThisCase),
            // Nobody knows what a named action does.
            Stimulus::Action { .. } => Some(Asked::WithinRestartTime),
            _ => None,
        });
        let what = match stimulus {
            Stimulus::Power(_) => "a power cut",
            Stimulus::Link(_) => "a loss of its link",
            _ => return,
        };
        device.client.note_disturbance(what);
        device.client.resync_after(Duration::ZERO);
    }

    /// With `background` it returns while the last pulses are still being made.
    pub async fn burst(
        &mut self,
        device: &mut Device<'_>,
        terminal: &Terminal,
        count: u64,
        background: bool,
    ) -> StepResult {
        let InstrumentLimits { rate, longest_burst, .. } =
            *limits_of(device.context(), &Resource::Pulses(terminal.clone()))?;
        let time_of =
            |pulses: f64| Duration::try_from_secs_f64(pulses / rate).unwrap_or(Duration::from_secs(u32::MAX.into()));
        let Some(longest) = longest_burst else {
            // The instrument makes no pulses, so its level is switched for each.
            for level in (0..count).flat_map(|_| [true, false]) {
                self.apply(device, &Stimulus::Input { terminal: terminal.clone(), level }).await?;
                self.wait_for(device, time_of(0.5)).await?;
            }
            return Ok(());
        };
        let mut left = count;
        while left > 0 {
            let count = left.min(longest);
            self.apply(device, &Stimulus::Pulses { terminal: terminal.clone(), count, rate }).await?;
            self.busy_until = device.now() + time_of((count + 1) as f64 * SLOW_CLOCK);
            left -= count;
        }
        if background { Ok(()) } else { self.wait_until(device, self.busy_until).await }
    }

    /// Gives the operator's yes or no.
    pub async fn ask(&mut self, device: &mut Device<'_>, name: &str, says: &str) -> Result<bool, Stop> {
        let resource = Resource::Question(name.to_owned());
        let limits = limits_of(device.context(), &resource)?;
        device.registers.forget();
        announce_prompt(device, limits, true);
        let answer = self.rig.ask(device.now(), name, says).await;
        announce_prompt(device, limits, false);
        device.client.note_stimulus(Some(Asked::InThisCase));
        // Ctrl-C at the prompt is no answer.
        device.check_interrupt()?;
        answer.map_err(|cause| bench_failed(&resource, cause))
    }

    pub async fn start_capture(
        &mut self,
        device: &mut Device<'_>,
        outputs: &[Terminal],
        shortest: Duration,
    ) -> StepResult {
        self.captures.start(device, &mut self.rig, outputs, shortest).await
    }

    pub async fn stop_capture(&mut self, device: &mut Device<'_>) -> StepResult {
        self.captures.stop(device, &mut self.rig).await
    }

    pub async fn poll_wires(&mut self, device: &mut Device<'_>) -> StepResult {
        if self.captures.needs_polling() {
            Box::pin(self.captures.poll_wires(device)).await?;
        }
        Ok(())
    }

    pub fn trace(&self, output: &Terminal) -> Result<&Trace, Stop> {
        self.captures.trace(output).ok_or_else(|| Stop::faulty_step(format!("{output} has not been captured")))
    }

    /// Undoes all that the case has left in force. It goes on after a failure, and gives each.
    pub async fn reset(&mut self, device: &mut Device<'_>) -> Vec<Stop> {
        let was_cut_off = self.disturbance().cut_off;
        let was_used = self.used;
        let mut failures = Vec::new();
        failures.extend(self.stop_capture(device).await.err());
        for stimulus in self.active.undoing() {
            failures.extend(self.apply(device, &stimulus).await.err());
        }
        if was_used {
            failures.extend(self.wait_until(device, self.busy_until).await.err());
            // Only the simulator has anything to release, and it cannot fail.
            self.rig.apply(device.now(), &Stimulus::Release).await.ok();
        }
        if self.disturbance().cut_off {
            failures.push(RunError::StillCutOff.into());
        } else if was_cut_off {
            failures.extend(self.wait_for(device, device.profile().protocol.restart_time).await.err());
        }
        self.active = ActiveStimuli::default();
        self.busy_until = Duration::ZERO;
        self.used = false;
        device.registers.set_disturbance(self.disturbance());
        failures
    }
}

/// The console must take its progress bar away while the operator is asked.
fn announce_prompt(device: &mut Device<'_>, limits: &InstrumentLimits, open: bool) {
    if limits.by_hand {
        device.client.announce(&Event::Prompt(open));
    }
}

/// Drives an input by writing the device's own output that is wired to it.
async fn drive_through_wire(device: &mut Device<'_>, output: &Terminal, level: bool) -> StepResult {
    let failed = |cause: &str| bench_failed(&Resource::Level(output.clone()), cause);
    let span = address_of(device.context(), output).ok_or_else(|| failed("the profile has no such point"))?;
    if !device.write(span, &[level.into()], "driving an input through a wire").await? {
        return Err(failed("the device refused the write"));
    }
    Ok(())
}
