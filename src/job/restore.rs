//! Puts a run together again from its journal, to put the device back.

use std::sync::Arc;
use std::time::Duration;

use super::{Claim, Error, Run, Site, Waiting};
use crate::journal::Journal;
use crate::link::Target;
use crate::profile::Profile;
use crate::run::{Guard, Resumed, resume};
use crate::source::Diagnostic;
use crate::suite::Document;

/// With `as_recorded`, a serial line has the settings that the run had.
pub fn restore(waiting: &Waiting, site: &Site, as_recorded: bool) -> Result<Resumed, Error> {
    let unusable = |cause: &String| {
        Diagnostic::new(format!("cannot use the journal {}: {cause}", waiting.path.display()))
            .hint("--discard sets it aside")
    };
    let opening = waiting.opening.as_ref().map_err(unusable)?;
    let target = match (opening.target.parse()?, site.target.clone()) {
        (Target::Serial { framing, line, .. }, Target::Serial { path, .. }) if as_recorded => {
            Target::Serial { path, framing, line }
        }
        (_, named) => named,
    };
    // A run that is still going keeps its journal here too.
    let _target = Claim::lock(site.clone(), None, &|| false)?;
    let (journal, contents) = Journal::reopen(&waiting.path).map_err(|cause| unusable(&cause))?;
    let setup = contents.setup.clone();
    let due = contents.case.as_ref().filter(|case| case.teardown.is_some()).map(|case| case.id.clone());
    let run = Run {
        filters: due.iter().cloned().collect(),
        timeout: Duration::try_from_secs_f64(setup.timeout_seconds).ok(),
        ..Run::new()
            .unit(opening.unit)
            .allow_writes(true)
            .allow_hazards(setup.hazards)
            .shared_line(setup.shared_line)
            .factory_state(setup.factory_state)
    };
    let profile = setup
        .profile
        .as_ref()
        .map_or_else(|| Ok(Profile::unknown()), |source| Profile::load(source, &setup.settings))?;
    let documents: Vec<Document> =
        if due.is_some() { Document::from_sources(&contents.suite)?.into_iter().collect() } else { Vec::new() };
    let mut job = run.fit(profile, target.clone(), setup.bench, &documents)?;
    job.wiring.target = target;
    Arc::make_mut(&mut job.context.bench).resources.retain(|_, provision| !provision.by_hand);
    let case = due.as_ref().map(|id| job.cases.iter().find(|case| case.id == *id));
    let case = case
        .map(|found| found.ok_or_else(|| unusable(&"its suite no longer gives the case that was in hand".to_owned())))
        .transpose()?;
    let (runtime, bench) = job.open(None).map_err(Error::environment)?;
    let guard = Guard { budget: None, ..job.guard(Some(journal)) };
    Ok(runtime.block_on(resume(&job.context, case, bench, guard, contents, job.timeout)))
}
