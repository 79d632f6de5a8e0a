//! All the instruments of a bench, as one. Takes a stimulus, a capture or a question, and passes it to
//! the instrument that is wired for it.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use super::driver::Configured;
use super::error::BenchError;
use super::instrument::Instrument;
use super::trace::Trace;
use crate::link::Clock;
use crate::profile::{Resource, Stimulus, Terminal};

/// Does to a device what Modbus cannot. An error means that an instrument is at fault, never the device.
pub struct Rig {
    members: Vec<Member>,
    routing: Routing,
}

struct Member {
    /// The simulator has none, because no bench file lists it.
    name: Option<String>,
    instrument: Box<dyn Instrument>,
    /// The outputs that it is capturing, and whether each is inverted.
    watched: Vec<(Terminal, bool)>,
}

enum Routing {
    /// The only member does everything.
    Simulated,
    Wired(BTreeMap<Resource, Route>),
}

#[derive(Clone, Copy)]
struct Route {
    /// An index into the members.
    member: usize,
    inverted: bool,
}

impl Rig {
    pub(super) fn simulated(simulator: Box<dyn Instrument>) -> Self {
        let only = Member { name: None, instrument: simulator, watched: Vec::new() };
        Self { members: vec![only], routing: Routing::Simulated }
    }

    pub(super) fn real(instruments: &[Configured], clock: Clock, folder: &Path) -> Self {
        let mut members = Vec::new();
        let mut routes = BTreeMap::new();
        for (member, configured) in instruments.iter().enumerate() {
            for (resource, binding) in configured.bindings.iter() {
                routes.insert(resource.clone(), Route { member, inverted: binding.inverted });
            }
            // Questions need no wiring: they go to the first person.
            if configured.driver.limits().by_hand {
                routes.entry(Resource::Operator).or_insert(Route { member, inverted: false });
            }
            let name = Some(configured.name.clone());
            members.push(Member { name, instrument: configured.open(clock, folder), watched: Vec::new() });
        }
        Self { members, routing: Routing::Wired(routes) }
    }

    /// The name of each instrument in the bench file, and what it says of itself.
    pub async fn check(&mut self) -> Vec<(String, Result<String, BenchError>)> {
        let mut answers = Vec::new();
        for member in &mut self.members {
            if let Some(name) = &member.name {
                answers.push((name.clone(), member.instrument.check().await));
            }
        }
        answers
    }

    pub async fn apply(&mut self, now: Duration, stimulus: &Stimulus) -> Result<(), BenchError> {
        let index = match (stimulus.resource(), &self.routing) {
            (Some(resource), _) => self.route(&resource)?.member,
            // The end of a case belongs to no wire, and only the simulator has anything to release.
            (None, Routing::Simulated) => 0,
            (None, Routing::Wired(_)) => return Ok(()),
        };
        let member = &mut self.members[index];
        member.instrument.apply(now, stimulus).await.map_err(|cause| member.blame(cause))
    }

    /// When it returns, the probes are looking.
    pub async fn start_capture(
        &mut self,
        now: Duration,
        outputs: &[Terminal],
        shortest: Duration,
    ) -> Result<(), BenchError> {
        self.cancel_captures();
        let started = self.start_each(now, outputs, shortest).await;
        if started.is_err() {
            self.cancel_captures();
        }
        started
    }

    async fn start_each(&mut self, now: Duration, outputs: &[Terminal], shortest: Duration) -> Result<(), BenchError> {
        for output in outputs {
            let route = self.route(&Resource::Probe(output.clone()))?;
            self.members[route.member].watched.push((output.clone(), route.inverted));
        }
        for member in self.members.iter_mut().filter(|member| !member.watched.is_empty()) {
            let own: Vec<Terminal> = member.watched.iter().map(|(output, _)| output.clone()).collect();
            member.instrument.start_capture(now, &own, shortest).await.map_err(|cause| member.blame(cause))?;
        }
        Ok(())
    }

    pub async fn stop_capture(&mut self, now: Duration) -> Result<Vec<(Terminal, Trace)>, BenchError> {
        let traces = self.stop_each(now).await;
        // After one instrument has failed, the others must not go on capturing.
        self.cancel_captures();
        traces
    }

    async fn stop_each(&mut self, now: Duration) -> Result<Vec<(Terminal, Trace)>, BenchError> {
        let mut found = Vec::new();
        for member in self.members.iter_mut().filter(|member| !member.watched.is_empty()) {
            let traces = member.instrument.stop_capture(now).await.map_err(|cause| member.blame(cause))?;
            for ((output, inverted), mut trace) in member.watched.drain(..).zip(traces) {
                trace.first_level ^= inverted;
                found.push((output, trace));
            }
        }
        Ok(found)
    }

    fn cancel_captures(&mut self) {
        for member in &mut self.members {
            member.watched.clear();
            member.instrument.cancel_capture();
        }
    }

    /// Answers a suite's question, which has a `name` for the simulator and a `text` for people.
    pub async fn ask(&mut self, now: Duration, name: &str, text: &str) -> Result<bool, BenchError> {
        let index = self.route(&Resource::Operator)?.member;
        self.members[index].instrument.ask(now, name, text).await
    }

    fn route(&self, resource: &Resource) -> Result<Route, BenchError> {
        match &self.routing {
            Routing::Simulated => Ok(Route { member: 0, inverted: false }),
            Routing::Wired(routes) => routes.get(resource).copied().ok_or(BenchError::NotWired),
        }
    }
}

impl Member {
    /// Puts the instrument's name to its error. A bad placeholder is the bench file's mistake, and gets none.
    fn blame(&self, cause: BenchError) -> BenchError {
        match &self.name {
            Some(name) if !matches!(cause, BenchError::Placeholder(_)) => {
                BenchError::At { instrument: name.clone(), cause: Box::new(cause) }
            }
            _ => cause,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;
    use std::rc::Rc;

    use async_trait::async_trait;
    use rstest::rstest;

    use super::*;
    use crate::record::Interval;

    const NOW: Duration = Duration::ZERO;

    /// A probe that sees every output off, unless it is told to break.
    #[derive(Default)]
    struct Probe {
        capturing: Rc<Cell<bool>>,
        breaks_in: &'static str,
    }

    impl Probe {
        fn survive(&self, method: &str) -> Result<(), BenchError> {
            if self.breaks_in == method { Err(BenchError::Failed("it broke".to_owned())) } else { Ok(()) }
        }
    }

    #[async_trait(?Send)]
    impl Instrument for Probe {
        async fn check(&mut self) -> Result<String, BenchError> {
            Err(BenchError::Unsupported)
        }

        async fn apply(&mut self, _: Duration, _: &Stimulus) -> Result<(), BenchError> {
            Err(BenchError::Unsupported)
        }

        async fn start_capture(&mut self, _: Duration, _: &[Terminal], _: Duration) -> Result<(), BenchError> {
            self.capturing.set(true);
            self.survive("start")
        }

        async fn stop_capture(&mut self, _: Duration) -> Result<Vec<Trace>, BenchError> {
            self.survive("stop")?;
            Ok(vec![Trace::new(Interval::ANY, false, NOW, String::new())])
        }

        fn cancel_capture(&mut self) {
            self.capturing.set(false);
        }
    }

    /// Captures an output with each probe. The second output is inverted.
    async fn capture(probes: [Probe; 2]) -> Result<Vec<bool>, BenchError> {
        let outputs = [0, 1].map(|index| Terminal { role: None, point: "output".to_owned(), index });
        let mut members = Vec::new();
        let mut routes = BTreeMap::new();
        for (member, probe) in probes.into_iter().enumerate() {
            routes.insert(Resource::Probe(outputs[member].clone()), Route { member, inverted: member == 1 });
            members.push(Member { name: Some(format!("p{member}")), instrument: Box::new(probe), watched: Vec::new() });
        }
        let mut rig = Rig { members, routing: Routing::Wired(routes) };
        rig.start_capture(NOW, &outputs, NOW).await?;
        Ok(rig.stop_capture(NOW).await?.iter().map(|(_, trace)| trace.first_level).collect())
    }

    #[tokio::test]
    async fn only_an_inverted_probe_is_turned_over() {
        assert_eq!(capture(Default::default()).await.unwrap(), [false, true]);
    }

    #[rstest]
    #[case(["", "start"], "`p1`: it broke")]
    #[case(["stop", ""], "`p0`: it broke")]
    #[tokio::test]
    async fn when_one_probe_breaks_none_goes_on_capturing(#[case] breaks_in: [&'static str; 2], #[case] message: &str) {
        let probes = breaks_in.map(|breaks_in| Probe { breaks_in, ..Probe::default() });
        let capturing = probes.each_ref().map(|probe| probe.capturing.clone());
        assert_eq!(capture(probes).await.unwrap_err().to_string(), message);
        assert!(!capturing[0].get() && !capturing[1].get());
    }
}
