//! Many units in one run. Each place has a thread, and units at one place take turns.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use indexmap::IndexSet;

use crate::job::{Error, Job, RealTarget, Registration, Run, Unit};
use crate::link::Target;
use crate::record::{Conclusion, Event, KnownUnits, Record};
use crate::source::Diagnostic;

pub struct Member {
    pub name: String,
    pub job: Job,
    /// Nothing if it is simulated.
    pub real_target: Option<RealTarget>,
    /// The folder for its outputs.
    pub out: PathBuf,
}

impl Member {
    fn unit_address(&self) -> u8 {
        self.job.context.profile.protocol.unit
    }

    /// Each simulated member has a simulator of its own.
    fn shares_place_with(&self, other: &Self) -> bool {
        match (&self.real_target, &other.real_target) {
            (Some(own), Some(others)) => own.place() == others.place(),
            _ => false,
        }
    }
}

pub struct Fleet {
    pub members: Vec<Member>,
}

impl Fleet {
    /// With no `units`, it has the one that `run` names.
    pub fn prepare(run: &Run, units: &[Unit]) -> Result<Self, Diagnostic> {
        let alone = [Unit::default()];
        let units = if units.is_empty() { &alone[..] } else { units };
        let mut prepared = HashMap::new();
        let mut members: Vec<Member> = Vec::new();
        for unit in units {
            let job = prepare_once(&run.for_unit(unit), &mut prepared)?;
            let name = unit.name.clone().unwrap_or_else(|| usual_name(&job, members.len()));
            members.push(Member { name, real_target: RealTarget::of(&job.wiring.target), job, out: PathBuf::new() });
        }
        let mut fleet = Self { members };
        for neighbours in fleet.members_by_place().into_iter().filter(|neighbours| neighbours.len() > 1) {
            // A broadcast for one of them would reach the others.
            for index in neighbours {
                fleet.members[index].job = prepare_once(&run.for_unit(&units[index]).shared_line(true), &mut prepared)?;
            }
        }
        fleet.check_distinct()?;
        Ok(fleet)
    }

    /// From now on, a member is not tested if it turns out to be one of `known`, or another member, under another name.
    pub fn tell_apart(&mut self, known: KnownUnits) {
        let known = Arc::new(known);
        for member in &mut self.members {
            let name = member.job.run.options.serial.as_ref().unwrap_or(&member.name);
            member.job.registration = Some(Registration::new(name.clone(), known.clone()));
        }
    }

    /// Those of its members' jobs, each once.
    pub fn cautions(&self) -> IndexSet<String> {
        self.members.iter().flat_map(|member| member.job.cautions()).collect()
    }

    fn check_distinct(&self) -> Result<(), Diagnostic> {
        for (index, member) in self.members.iter().enumerate() {
            for other in &self.members[..index] {
                let same_address = other.shares_place_with(member) && other.unit_address() == member.unit_address();
                if other.name == member.name || same_address {
                    return Err(Diagnostic::new(format!("`{}` and `{}` are the same unit", other.name, member.name))
                        .hint("give each its own name, and its own target or unit address"));
                }
            }
        }
        Ok(())
    }

    /// The indexes of the members at each place.
    fn members_by_place(&self) -> Vec<Vec<usize>> {
        let mut places: Vec<Vec<usize>> = Vec::new();
        for (index, member) in self.members.iter().enumerate() {
            match places.iter_mut().find(|neighbours| self.members[neighbours[0]].shares_place_with(member)) {
                Some(neighbours) => neighbours.push(index),
                None => places.push(vec![index]),
            }
        }
        places
    }

    /// Gives each member's result, in their order. `ended` gets each record as it comes, and none is kept.
    pub fn execute(
        &self,
        interrupt: &AtomicBool,
        progress: &(dyn Fn() + Sync),
        ended: &(dyn Fn(&Member, &Result<Record, Error>) + Sync),
    ) -> Vec<Conclusion> {
        let test_member = |index: &usize| {
            let member = &self.members[*index];
            let mut observer = |event: &Event<'_>| {
                if matches!(event, Event::CaseFinished(_)) {
                    progress();
                }
            };
            let outcome = member.job.execute(Some(&member.out), interrupt, &mut observer);
            ended(member, &outcome);
            (*index, outcome.map(|record| record.conclusion()).unwrap_or_default())
        };
        let test_in_turn = |neighbours: &[usize]| neighbours.iter().map(test_member).collect::<Vec<_>>();
        let places = self.members_by_place();
        let mut results = vec![Conclusion::default(); self.members.len()];
        std::thread::scope(|scope| {
            let mut threads = Vec::new();
            for neighbours in &places {
                threads.push(std::thread::Builder::new().spawn_scoped(scope, move || test_in_turn(neighbours)));
            }
            for (neighbours, thread) in places.iter().zip(threads) {
                let tested = match thread {
                    Ok(thread) => thread.join().unwrap_or_default(),
                    // Where the system has no thread to spare, the units are tested all the same.
                    Err(_) => test_in_turn(neighbours),
                };
                for (index, result) in tested {
                    results[index] = result;
                }
            }
        });
        results
    }
}

/// Units that differ in their host or port alone share one set of cases.
fn prepare_once(run: &Run, prepared: &mut HashMap<String, Job>) -> Result<Job, Diagnostic> {
    let target: Option<Target> = run.target.as_deref().map(str::parse).transpose()?;
    let settings = target.as_ref().map(Target::settings_key);
    let key = format!("{:?}", (settings, &run.bench, run.unit, run.shared_line, &run.fault));
    let mut job = match prepared.entry(key) {
        Entry::Occupied(known) => known.get().clone(),
        Entry::Vacant(new) => new.insert(run.prepare()?).clone(),
    };
    if let Some(target) = target {
        job.wiring.target = target;
    }
    Ok(job)
}

fn usual_name(job: &Job, index: usize) -> String {
    match job.wiring.target.label() {
        Some(label) => format!("{label}-unit-{}", job.context.profile.protocol.unit),
        None => format!("sim-{}", index + 1),
    }
}
