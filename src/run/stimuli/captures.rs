//! Records the device's outputs, with the bench's probes or through wires to its own inputs.

use std::collections::BTreeMap;
use std::time::Duration;

use super::instrument::{address_of, bench_failed, limits_of};
use crate::bench::{Rig, Sampler, Trace};
use crate::profile::{Resource, Terminal};
use crate::record::Interval;
use crate::run::client::RequestOptions;
use crate::run::device::Device;
use crate::run::stop::StepResult;
use crate::wire::Span;

/// An output that is wired to one of the device's own inputs, which the runner polls.
struct WiredOutput {
    output: Terminal,
    input: Span,
    sampler: Sampler,
}

#[derive(Default)]
pub struct Captures {
    /// The outputs that the bench's instruments are watching.
    probed: Vec<Terminal>,
    wired: Vec<WiredOutput>,
    /// Those of the last capture, once it has been stopped.
    traces: BTreeMap<Terminal, Trace>,
}

impl Captures {
    pub fn trace(&self, output: &Terminal) -> Option<&Trace> {
        self.traces.get(output)
    }

    pub fn needs_polling(&self) -> bool {
        !self.wired.is_empty()
    }

    pub async fn start(
        &mut self,
        device: &mut Device<'_>,
        rig: &mut Rig,
        outputs: &[Terminal],
        shortest: Duration,
    ) -> StepResult {
        self.stop(device, rig).await?;
        self.traces.clear();
        let context = device.context();
        let mut probed = Vec::new();
        for output in outputs {
            let other_end = limits_of(context, &Resource::Probe(output.clone()))?.through.as_ref();
            match other_end.and_then(|input| address_of(context, input)) {
                Some(input) => {
                    self.wired.push(WiredOutput { output: output.clone(), input, sampler: Sampler::new(shortest) });
                }
                None => probed.push(output.clone()),
            }
        }
        if let Some(first) = probed.first() {
            let started = rig.start_capture(device.now(), &probed, shortest).await;
            started.map_err(|cause| bench_failed(&Resource::Probe(first.clone()), cause))?;
        }
        self.probed = probed;
        // On virtual time the next step's edge would fall on the capture's first instant, and pass for its first level.
        device.client.sleep_until(device.now() + Duration::from_micros(1)).await;
        self.poll_wires(device).await
    }

    /// One look at each wired output.
    pub async fn poll_wires(&mut self, device: &mut Device<'_>) -> StepResult {
        for block in Span::merged(self.wired.iter().map(|wired| wired.input)) {
            let asked = device.now();
            let exchange = device.client.read(block, RequestOptions::for_purpose("probing through a wire")).await?;
            // The device took the level at some time between the request and the reply.
            let when = Interval::between(asked, device.now());
            let cells = exchange.cells(block);
            for wired in self.wired.iter_mut().filter(|wired| wired.input.overlaps(block)) {
                let Some(cells) = &cells else {
                    let cause = format!("the device does not give {}", wired.input);
                    return Err(bench_failed(&Resource::Probe(wired.output.clone()), cause));
                };
                wired.sampler.push(when, cells[usize::from(wired.input.address - block.address)] != 0);
            }
        }
        Ok(())
    }

    /// Does nothing if no capture is running.
    pub async fn stop(&mut self, device: &mut Device<'_>, rig: &mut Rig) -> StepResult {
        // The instruments must be stopped even if this fails.
        let last_poll = self.poll_wires(device).await;
        let mut traces = Vec::new();
        for wired in self.wired.drain(..) {
            traces.push((wired.output, wired.sampler.finish("the device's own input")));
        }
        if let Some(first) = std::mem::take(&mut self.probed).into_iter().next() {
            let stopped = rig.stop_capture(device.now()).await;
            traces.extend(stopped.map_err(|cause| bench_failed(&Resource::Probe(first), cause))?);
        }
        for (output, trace) in traces {
            let delay = limits_of(device.context(), &Resource::Probe(output.clone()))?.delay;
            self.traces.insert(output, trace.delayed(delay));
        }
        last_poll
    }
}
