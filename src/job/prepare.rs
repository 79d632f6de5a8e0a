//! Loads and checks all that a run names, and makes a job of it. Nothing is sent.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::choice::Choice;
use super::execute::Job;
use super::options::Run;
use crate::bench::{BenchFile, Wiring};
use crate::journal::Setup;
use crate::link::Target;
use crate::profile::{Capability, Profile, WriteBudget};
use crate::record::Snapshot;
use crate::sim::fault;
use crate::source::{Diagnostic, Source};
use crate::suite::{Context, Document};

/// Leaves room for stacks that wait half a second before an exception.
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(1);

impl Run {
    pub(crate) fn prepare(&self) -> Result<Job, Diagnostic> {
        let target: Target = self.target.as_deref().unwrap_or("sim").parse()?;
        if self.bench.is_some() && self.target.is_some() {
            return Err(Diagnostic::new("a bench file names its own target").hint("give --target or --bench"));
        }
        target.check_reachable()?;
        let profile = self.profile(&target)?;
        self.assemble(profile, target, self.read_bench()?, &self.documents()?)
    }

    /// A job with no cases, and with no profile unless one is named.
    pub(crate) fn prepare_bare(&self) -> Result<Job, Diagnostic> {
        let profile = match &self.device {
            Some(device) => find_profile(device, &self.settings)?,
            None => Profile::unknown(),
        };
        self.assemble(profile, self.target.as_deref().unwrap_or("sim").parse()?, self.read_bench()?, &[])
    }

    fn read_bench(&self) -> Result<Option<(PathBuf, Arc<Source>)>, Diagnostic> {
        self.bench.as_ref().map(|path| Ok((path.clone(), Source::read(path)?))).transpose()
    }

    /// What `prepare` does, with the files already read.
    pub(super) fn assemble(
        &self,
        mut profile: Profile,
        target: Target,
        bench: Option<(PathBuf, Arc<Source>)>,
        documents: &[Document],
    ) -> Result<Job, Diagnostic> {
        profile.protocol.unit = self.unit.unwrap_or(profile.protocol.unit);
        let mut wiring = self.wiring(target, bench.as_ref(), &mut profile)?;
        if let Some(plan) = &self.plan {
            if bench.is_none() && self.allow_writes && !wiring.is_simulated() {
                plan.check_without_bench(&profile)?;
            }
            plan.impose(&mut profile, Arc::make_mut(&mut wiring.available))?;
        }
        if self.fault.is_some() && !wiring.is_simulated() {
            return Err(Diagnostic::new("only the simulator can be given a fault").hint("give --fault to `modrig sim`"));
        }
        if self.timeout.is_some_and(|timeout| timeout.is_zero() || timeout > Duration::from_secs(3600)) {
            return Err(Diagnostic::new("the time-out must be above 0 and at most an hour").hint("write --timeout 1s"));
        }
        let fault = self.fault.as_ref().map(|name| fault::find(&profile, wiring.framing, name)).transpose()?;
        if fault.as_ref().is_some_and(|fault| fault.leaves_settings(&profile)) {
            wiring.capabilities.remove(&Capability::FactoryState);
        }
        let timeout = self.timeout.unwrap_or_else(|| usual_timeout(&profile));
        // The simulator's memory does not wear out.
        let budget = if wiring.is_simulated() { None } else { self.budget(&profile) };
        let context = Context {
            profile: Arc::new(profile),
            framing: wiring.framing,
            character_gap: wiring.line().character_gap(),
            frame_gap: wiring.line().frame_gap(),
            capabilities: wiring.capabilities.clone(),
            bench: wiring.available.clone(),
        };
        let writes_allowed = self.allow_writes || wiring.is_simulated();
        let Choice { cases, named, waivers, dealt_from } =
            self.choose(documents, &context, writes_allowed, budget.clone())?;
        let mut sources: Vec<&Arc<Source>> = Vec::new();
        for document in documents {
            if cases.iter().any(|case| Arc::ptr_eq(&case.sources, &document.sources)) {
                sources.extend(document.sources.iter());
            }
        }
        sources.extend(&context.profile.source);
        sources.extend(bench.iter().map(|(_, source)| source));
        sources.extend(self.plan.iter().map(|plan| &plan.source));
        // By name first, so that a file that many suites include is hashed once.
        let files: BTreeMap<&str, &Arc<Source>> =
            sources.into_iter().map(|source| (source.name.as_str(), source)).collect();
        Ok(Job {
            files: files.into_iter().map(|(name, source)| (name.to_owned(), source.sha256())).collect(),
            setup: Setup {
                profile: context.profile.source.clone(),
                settings: self.settings.clone(),
                bench: bench.map(|(path, source)| (std::path::absolute(&path).unwrap_or(path), source)),
                timeout_seconds: timeout.as_secs_f64(),
                shared_line: !wiring.capabilities.contains(&Capability::OwnLine),
                factory_state: self.factory_state,
                hazards: wiring.capabilities.contains(&Capability::Hazards),
            },
            cases: cases.into(),
            named: named.into(),
            waivers,
            registration: None,
            dealt_from,
            context,
            writes_allowed,
            wiring,
            fault,
            timeout,
            write_budget: budget.map(|budget| budget.writes),
            baseline: self.baseline.as_deref().map(Snapshot::read).transpose()?.map(Arc::new),
            run: self.clone(),
        })
    }

    /// The profile's write budget, with the user's number of writes if there is one.
    fn budget(&self, profile: &Profile) -> Option<WriteBudget> {
        let Some(writes) = self.write_budget else { return profile.write_budget.clone() };
        let first = profile.write_budget.as_ref().map(|budget| budget.first.clone()).unwrap_or_default();
        Some(WriteBudget { writes, first })
    }

    fn profile(&self, target: &Target) -> Result<Profile, Diagnostic> {
        if self.device.is_none() && !self.settings.is_empty() {
            return Err(Diagnostic::new("--set gives a value to one of a profile's settings")
                .hint("name the profile with --device"));
        }
        Ok(match &self.device {
            Some(device) => find_profile(device, &self.settings)?,
            None if !self.suites.is_empty() && (self.bench.is_some() || !target.is_simulated()) => Profile::unknown(),
            None => {
                let hint = format!("give --device a profile file, or one of: {}", Profile::bundled_names().join(", "));
                return Err(Diagnostic::new("the simulator and the bundled suites need a device's profile").hint(hint));
            }
        })
    }

    fn wiring(
        &self,
        target: Target,
        bench: Option<&(PathBuf, Arc<Source>)>,
        profile: &mut Profile,
    ) -> Result<Wiring, Diagnostic> {
        let mut wiring = match bench {
            Some((path, source)) => {
                let file = BenchFile::load(source, path, profile)?;
                profile.forbid(&file.forbidden);
                Wiring::of_file(file, profile)
            }
            None => Wiring::new(target, profile),
        };
        wiring.target.check_reachable()?;
        check_unit(profile, &wiring)?;
        if self.shared_line {
            wiring.capabilities.remove(&Capability::OwnLine);
        }
        if self.factory_state {
            wiring.capabilities.insert(Capability::FactoryState);
        }
        if self.allow_hazards {
            wiring.capabilities.insert(Capability::Hazards);
        }
        Ok(wiring)
    }

    pub(crate) fn documents(&self) -> Result<Vec<Document>, Diagnostic> {
        if self.suites.is_empty() {
            return Document::bundled();
        }
        let mut documents: Vec<Document> = Vec::new();
        for name in &self.suites {
            for mut found in Document::find(name)? {
                match documents.iter_mut().find(|known| known.sources[0].name == found.sources[0].name) {
                    Some(known) => known.asked_as.push(name.clone()),
                    None => {
                        found.asked_as.push(name.clone());
                        documents.push(found);
                    }
                }
            }
        }
        Ok(documents)
    }
}

/// Twice the response time that the profile promises, so that a slow reply is seen as slow and not as missing.
fn usual_timeout(profile: &Profile) -> Duration {
    let promised = profile.protocol.response_time.unwrap_or_default();
    DEFAULT_TIMEOUT.max(promised * 2)
}

/// Loads a profile, and checks that it has the points that its behaviour works on.
pub fn find_profile(device: &str, settings: &[(String, String)]) -> Result<Profile, Diagnostic> {
    let profile = Profile::find(device, settings)?;
    crate::sim::check_behaviour(&profile).map(|()| profile)
}

pub(super) fn check_unit(profile: &Profile, wiring: &Wiring) -> Result<(), Diagnostic> {
    if wiring.framing.is_serial() && profile.protocol.unit == 0 {
        return Err(
            Diagnostic::new("unit 0 is the broadcast address of a serial line").hint("give --unit, from 1 to 247")
        );
    }
    Ok(())
}
