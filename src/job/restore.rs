//! Puts a run together again from its journal, to put the device back.

use std::sync::Arc;
use std::time::Duration;

use super::claim::Claim;
use super::error::Error;
use super::options::Run;
use super::real_target::RealTarget;
use super::waiting::WaitingJournal;
use crate::journal::Journal;
use crate::link::Target;
use crate::profile::Profile;
use crate::run::{Resumed, resume};
use crate::source::Diagnostic;
use crate::suite::Document;

/// With `as_recorded`, a serial line has the settings that the run had.
pub fn restore(waiting: &WaitingJournal, real: &RealTarget, as_recorded: bool) -> Result<Resumed, Error> {
    let unusable = |cause: &dyn std::fmt::Display| {
        Diagnostic::new(format!("cannot use the journal {}: {cause}", waiting.path.display()))
            .hint("--discard sets it aside")
    };
    let opening = waiting.opening.as_ref().map_err(|cause| unusable(cause))?;
    let recorded: Target = opening.target.parse()?;
    let mut target = real.target.clone();
    if as_recorded
        && recorded.is_real()
        && let Some((framing, line)) = recorded.framing().zip(recorded.line())
        && let Some(as_it_was) = target.with_settings(framing, line)
    {
        target = as_it_was;
    }
    // A run that is still going keeps its journal here too.
    let _claim = Claim::take(real.clone(), None, &|| false)?;
    let (journal, contents) = Journal::reopen(&waiting.path).map_err(|cause| unusable(&cause))?;
    let setup = contents.setup.clone();
    // Only a case that was cut off before the end of its teardown must be made again.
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
    let profile = match &setup.profile {
        Some(source) => Profile::load(source, &setup.settings)?,
        None => Profile::unknown(),
    };
    let documents: Vec<Document> =
        if due.is_some() { Document::from_sources(&contents.suite)?.into_iter().collect() } else { Vec::new() };
    let mut job = run.assemble(profile, target.clone(), setup.bench, &documents)?;
    // The bench file names a target too, and the unit may have moved from it.
    job.wiring.target = target;
    // Restoring never prompts.
    Arc::make_mut(&mut job.context.bench).resources.retain(|_, limits| !limits.by_hand);
    let case = job.cases.iter().find(|case| Some(&case.id) == due.as_ref());
    if due.is_some() && case.is_none() {
        return Err(unusable(&"its suite no longer gives the case that was in hand").into());
    }
    let (runtime, bench) = job.open(None).map_err(Error::environment)?;
    let settings = job.unbudgeted_device_settings(Some(journal));
    Ok(runtime.block_on(resume(&job.context, case, bench, settings, &contents)))
}
