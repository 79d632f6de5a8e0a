//! Many units in one run. Each place has a thread, and units at one place take turns.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::atomic::AtomicBool;

use indexmap::IndexMap;

use crate::job::{Error, Job, Run, Site, Unit};
use crate::link::Target;
use crate::record::{Event, Judgement, Record};
use crate::source::Diagnostic;

pub struct Member {
    pub name: String,
    pub job: Job,
    pub site: Option<Site>,
    /// The folder for its outputs.
    pub out: PathBuf,
}

pub struct Fleet {
    pub members: Vec<Member>,
}

impl Fleet {
    /// With no `units`, it has the one that `run` names.
    pub fn prepare(run: &Run, units: &[Unit]) -> Result<Self, Diagnostic> {
        let (alone, mut known) = ([Unit::default()], HashMap::new());
        let units = if units.is_empty() { &alone[..] } else { units };
        let mut members: Vec<Member> = Vec::new();
        for unit in units {
            let job = prepare_once(&unit.run(run), &mut known)?;
            let name = unit.name.clone().unwrap_or_else(|| usual_name(&job, members.len()));
            members.push(Member { name, site: Site::of(&job.wiring.target), job, out: PathBuf::new() });
        }
        let mut fleet = Self { members };
        for turns in fleet.turns().into_iter().filter(|turns| turns.len() > 1) {
            for index in turns {
                fleet.members[index].job = prepare_once(&units[index].run(run).shared_line(true), &mut known)?;
            }
        }
        fleet.check_distinct().map(|()| fleet)
    }

    fn check_distinct(&self) -> Result<(), Diagnostic> {
        let address =
            |member: &Member| Some((member.site.as_ref()?.place.clone(), member.job.context.profile.protocol.unit));
        for (index, member) in self.members.iter().enumerate() {
            let same = |other: &&Member| {
                other.name == member.name || (member.site.is_some() && address(other) == address(member))
            };
            if let Some(other) = self.members[..index].iter().find(same) {
                return Err(Diagnostic::new(format!("`{}` and `{}` are the same unit", other.name, member.name))
                    .hint("give each its own name, and its own target or unit address"));
            }
        }
        Ok(())
    }

    /// The indexes of the members at each place.
    fn turns(&self) -> Vec<Vec<usize>> {
        let mut places: IndexMap<Result<&str, usize>, Vec<usize>> = IndexMap::new();
        for (index, member) in self.members.iter().enumerate() {
            places.entry(member.site.as_ref().map(|site| site.place.as_str()).ok_or(index)).or_default().push(index);
        }
        places.into_values().collect()
    }

    /// Gives each member's result, in their order. `ended` gets each record as it comes, and none is kept.
    pub fn execute(
        &self,
        interrupt: &AtomicBool,
        progress: &(dyn Fn() + Sync),
        ended: &(dyn Fn(&Member, &Result<Record, Error>) + Sync),
    ) -> Vec<Judgement> {
        let one = |index: &usize| {
            let member = &self.members[*index];
            let mut observer = |event: &Event<'_>| {
                if matches!(event, Event::CaseFinished(_)) {
                    progress();
                }
            };
            let outcome = member.job.execute(Some(&member.out), interrupt, &mut observer);
            ended(member, &outcome);
            (*index, outcome.map_or(Judgement::NotJudged, |record| record.result))
        };
        let (turns, mut results) = (self.turns(), vec![Judgement::NotJudged; self.members.len()]);
        std::thread::scope(|scope| {
            let work = |turn: &Vec<usize>| turn.iter().map(one).collect::<Vec<_>>();
            let started: Vec<_> = turns
                .iter()
                .map(|turn| (turn, std::thread::Builder::new().spawn_scoped(scope, move || work(turn))))
                .collect();
            for (turn, thread) in started {
                // Where the system has no thread to spare, the units are tested all the same.
                let done = thread.map_or_else(|_| work(turn), |thread| thread.join().unwrap_or_default());
                done.into_iter().for_each(|(index, result)| results[index] = result);
            }
        });
        results
    }
}

/// Units that differ in their host or port alone share one set of cases.
fn prepare_once(run: &Run, known: &mut HashMap<String, Job>) -> Result<Job, Diagnostic> {
    let target: Option<Target> = run.target.as_deref().map(str::parse).transpose()?;
    let kind = match target.clone() {
        Some(Target::Network { framing, .. }) => format!("{framing}"),
        Some(Target::Serial { framing, line, .. }) => format!("{framing} {line:?}"),
        other => format!("{other:?}"),
    };
    let key = format!("{kind} {:?}", (&run.bench, run.unit, run.shared_line, &run.fault));
    let mut job = known.get(&key).cloned().map_or_else(|| run.prepare(), Ok)?;
    known.entry(key).or_insert_with(|| job.clone());
    job.wiring.target = target.unwrap_or(job.wiring.target);
    Ok(job)
}

fn usual_name(job: &Job, index: usize) -> String {
    let unit = job.context.profile.protocol.unit;
    match &job.wiring.target {
        Target::Network { host, port, .. } => format!("{host}-{port}-unit-{unit}"),
        Target::Serial { path, .. } => format!("{}-unit-{unit}", path.rsplit(['/', '\\']).next().unwrap_or_default()),
        Target::Sim(_) | Target::Pty { .. } => format!("sim-{}", index + 1),
    }
}
