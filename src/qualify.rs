//! Tests the tests: runs suites against the simulator with each fault in turn, and tells which
//! cases caught which.

use std::collections::BTreeSet;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::job::Job;
use crate::record::{Record, Verdict};
use crate::sim::fault::{Fault, FaultKind, catalogue};
use crate::suite::{CHECKED_NOTHING, Case};

/// So many faults are tried at once. It does not follow the number of cores, so that every machine gives the same result.
const BATCH: usize = 32;

/// What the suites made of a fault or a condition.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    /// The fault fails the run.
    Caught,
    /// The fault gets a warning, and contradicts nothing that is stated.
    Warned,
    /// The run passes in spite of a fault that contradicts a stated fact, or does not notice the fault at all.
    Survived,
    Tolerated,
    /// The condition made a sound device fail, or kept it from being judged.
    FalseAlarm,
}

/// What one fault or condition did to the cases, by their indexes.
pub struct Trial {
    pub fault: Fault,
    pub fate: Fate,
    /// The cases that judged the device worse than they judge a sound one.
    pub caught_by: Vec<(usize, Verdict)>,
    /// The cause that the first of the worst of those named.
    pub cause: String,
    /// The cases that it shows to be able to give their worst verdict.
    proven_cases: Vec<usize>,
}

pub struct Qualification {
    pub sound: Record,
    pub trials: Vec<Trial>,
}

/// The cases that ran with some framing and that no fault made fail with any, other than a fault in every reply.
/// A case that can only warn is proven by a warning, and so too by one that a declared departure gives it.
pub fn idle_cases<'a>(results: impl Iterator<Item = &'a Qualification> + Clone) -> BTreeSet<&'a str> {
    let mut idle = BTreeSet::new();
    for case in results.clone().flat_map(|result| &result.sound.cases) {
        if case.verdict == Verdict::Pass || case.message == CHECKED_NOTHING {
            idle.insert(case.id.as_str());
        }
    }
    for result in results {
        for index in result.trials.iter().flat_map(|trial| &trial.proven_cases) {
            idle.remove(result.sound.cases[*index].id.as_str());
        }
    }
    idle
}

/// The faults that apply and whose names contain one of `wanted`, or all if there is none.
pub fn faults(job: &Job, wanted: &[String]) -> Vec<Fault> {
    let chosen =
        |fault: &Fault| fault.applies && (wanted.is_empty() || wanted.iter().any(|text| fault.name.contains(text)));
    catalogue(&job.context.profile, job.wiring.framing).into_iter().filter(chosen).collect()
}

/// Unless it is `thorough`, a fault that has made one case fail meets only those that have caught nothing yet.
pub fn qualify(job: &Job, faults: &[Fault], thorough: bool, progress: &(dyn Fn() + Sync)) -> Qualification {
    let sound = job.try_fault(None, None);
    // A case that fails without any fault would end each trial early.
    let thorough = thorough || sound.count(Verdict::Fail) > 0;
    let mut idle = vec![true; sound.cases.len()];
    let mut trials = Vec::new();
    for batch in faults.chunks(BATCH) {
        let tried = in_parallel(batch, |fault| {
            // A condition must meet every case, since any of them could raise a false alarm.
            let shortcut = if thorough || fault.is_condition() { None } else { Some(&idle[..]) };
            let faulty = job.try_fault(Some(fault), shortcut);
            progress();
            compare(&job.cases, fault, &sound, &faulty)
        });
        for index in tried.iter().flat_map(|trial| &trial.proven_cases) {
            idle[*index] = false;
        }
        trials.extend(tried);
    }
    Qualification { sound, trials }
}

/// Gives the trials in the order of `faults`, whichever thread made each.
fn in_parallel(faults: &[Fault], attempt: impl Fn(&Fault) -> Trial + Sync) -> Vec<Trial> {
    let next = AtomicUsize::new(0);
    let trials: Vec<OnceLock<Trial>> = faults.iter().map(|_| OnceLock::new()).collect();
    let work = || {
        while let Some((fault, slot)) = faults.iter().zip(&trials).nth(next.fetch_add(1, Ordering::Relaxed)) {
            slot.get_or_init(|| attempt(fault));
        }
    };
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from).min(faults.len()) {
            scope.spawn(work);
        }
    });
    trials.into_iter().filter_map(OnceLock::into_inner).collect()
}

fn compare(cases: &[Case], fault: &Fault, sound: &Record, faulty: &Record) -> Trial {
    // A skip or an error judges nothing, so neither catches a fault.
    let judges = |verdict: Verdict| {
        matches!(verdict, Verdict::Warn | Verdict::Fail) || (fault.is_condition() && verdict > Verdict::Skip)
    };
    let mut caught_by = Vec::new();
    for (index, (now, before)) in faulty.cases.iter().zip(&sound.cases).enumerate() {
        if now.verdict > before.verdict && judges(now.verdict) {
            caught_by.push((index, now.verdict));
        }
    }
    let worst = caught_by.iter().rev().max_by_key(|(_, verdict)| *verdict);
    let cause = worst.and_then(|(index, _)| faulty.cases[*index].findings.first()).map(|finding| finding.cause.clone());

    let is_excused_by_profile = |(index, _): &(usize, Verdict)| {
        let mut notes = faulty.cases[*index].findings.iter().filter_map(|finding| finding.note.as_ref());
        notes.any(|note| cases[*index].excuses.iter().any(|excuse| excuse.why == *note))
    };
    // A departure or an assumption can set a rule of Modbus aside, and not what the profile says of a point.
    let may_only_warn =
        fault.breaks_no_stated_fact || (!fault.is_about_a_point && caught_by.iter().any(is_excused_by_profile));
    let fate = match worst.map(|(_, verdict)| *verdict) {
        None | Some(Verdict::Warn) if fault.is_condition() => Fate::Tolerated,
        Some(_) if fault.is_condition() => Fate::FalseAlarm,
        Some(Verdict::Fail) => Fate::Caught,
        Some(_) if may_only_warn => Fate::Warned,
        _ => Fate::Survived,
    };

    let mut proven_cases = Vec::new();
    // Any case notices a fault in every reply, so that proves nothing about it.
    if fault.kind == FaultKind::Fault {
        for (index, verdict) in &caught_by {
            if *verdict == Verdict::Fail || cases[*index].warn_only.is_some() {
                proven_cases.push(*index);
            }
        }
    }
    Trial { fault: fault.clone(), fate, caught_by, cause: cause.unwrap_or_default(), proven_cases }
}
