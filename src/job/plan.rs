//! A plan file: what one model must pass on the line.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use include_dir::{Dir, include_dir};
use indexmap::IndexMap;
use jiff::civil::Date;
use schemars::JsonSchema;
use serde::Deserialize;

use super::Run;
use crate::bench::BenchFile;
use crate::profile::{BenchResources, Profile};
use crate::record::Waiver;
use crate::source::{Diagnostic, Located, Node, OptionalNode, Source, parse_versioned};
use crate::suite::{Case, Document};

static BUNDLED: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/fixtures/plans");

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct PlanFile {
    format: Located<u32>,
    plan: String,
    device: String,
    #[serde(default)]
    settings: IndexMap<String, Located<Node>>,
    target: Option<Located<String>>,
    bench: Option<Located<String>>,
    unit: Option<u8>,
    #[serde(default)]
    units: Vec<Located<Unit>>,
    #[serde(default)]
    suites: Vec<String>,
    #[serde(default)]
    only: Vec<Located<String>>,
    #[serde(default)]
    except: Vec<String>,
    #[serde(default)]
    strict: bool,
    #[serde(default)]
    factory_state: bool,
    laboratory: Option<String>,
    customer: Option<String>,
    #[serde(default)]
    limits: Limits,
    #[serde(default)]
    waivers: Vec<WaiverEntry>,
}

#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct Limits {
    timeout: OptionalNode,
    response_time: OptionalNode,
    writes: Option<u64>,
    tolerances: OptionalNode,
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct WaiverEntry {
    case: Located<String>,
    finding: Option<String>,
    reason: Located<String>,
    expires: Located<String>,
}

/// One place for a unit, where several are tested at once.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Unit {
    pub name: Option<String>,
    pub target: Option<String>,
    pub bench: Option<PathBuf>,
    pub unit: Option<u8>,
    pub fault: Option<String>,
}

impl Unit {
    /// The part of `run` that is for this unit.
    pub fn run(&self, run: &Run) -> Run {
        let mut run =
            Run { unit: self.unit.or(run.unit), fault: self.fault.clone().or(run.fault.clone()), ..run.clone() };
        if self.target.is_some() || self.bench.is_some() {
            (run.target, run.bench) = (self.target.clone(), self.bench.clone());
        }
        run
    }
}

#[derive(Debug)]
pub struct Plan {
    pub name: String,
    pub source: Arc<Source>,
    folder: PathBuf,
    file: PlanFile,
    response_time: Option<Duration>,
    waivers: Vec<Waiver>,
}

impl Plan {
    /// Loads a bundled plan by name, or a file, and gives the run that it describes.
    pub fn find(name: &str) -> Result<Run, Diagnostic> {
        let (path, bundled) =
            (Path::new(name), BUNDLED.get_file(format!("{name}.yaml")).and_then(|file| file.contents_utf8()));
        let source = match bundled {
            Some(text) => Source::new(format!("fixtures/plans/{name}.yaml"), text),
            None if !path.exists() && path.extension().is_none() && path.components().count() <= 1 => {
                let names = BUNDLED.files().filter_map(|file| file.path().file_stem()?.to_str());
                return Err(
                    Diagnostic::new(format!("`{name}` is neither a bundled plan nor a file")).suggest(name, names)
                );
            }
            None => Source::read(path)?,
        };
        let file: PlanFile = parse_versioned(&source, "plan")?;
        file.format.expect_format("plan")?;
        if let Some(bench) = file.bench.as_ref().filter(|_| file.target.is_some()) {
            return Err(bench.error("a bench file names its own target").hint("give `target` or `bench`"));
        }
        let placed = file.target.is_some() || file.bench.is_some();
        if let Some(unit) = file
            .units
            .iter()
            .find(|unit| unit.target.is_some() == unit.bench.is_some() && (unit.bench.is_some() || !placed))
        {
            return Err(unit.error("a unit needs one place").hint("give it `target` or `bench`, or give the plan one"));
        }
        let plan = Self {
            name: file.plan.clone(),
            folder: path.parent().unwrap_or(path).to_owned(),
            response_time: file.limits.response_time.parse(Located::duration)?,
            waivers: file.waivers.iter().map(waiver).collect::<Result<_, _>>()?,
            source,
            file,
        };
        let run = plan.run()?;
        Ok(Run { plan: Some(plan.into()), ..run })
    }

    /// A bundled name stays as it is, and a path starts at the plan's folder.
    fn locate(&self, name: &str, bundled: bool) -> String {
        if bundled { name.to_owned() } else { self.folder.join(name).display().to_string() }
    }

    fn run(&self) -> Result<Run, Diagnostic> {
        let file = &self.file;
        let setting = |(name, node): (&String, &Located<Node>)| match &node.value {
            Node::Text(text) => (name.clone(), text.clone()),
            other => (name.clone(), other.to_string()),
        };
        let mut run = Run {
            device: Some(self.locate(&file.device, Profile::bundled_names().contains(&file.device.as_str()))),
            settings: file.settings.iter().map(setting).collect(),
            target: file.target.as_ref().map(|target| target.value.clone()),
            bench: file.bench.as_ref().map(|bench| self.folder.join(&bench.value)),
            unit: file.unit,
            suites: file.suites.iter().map(|suite| self.locate(suite, Document::is_bundled(suite))).collect(),
            factory_state: file.factory_state,
            timeout: file.limits.timeout.parse(Located::duration)?,
            write_budget: file.limits.writes,
            ..Run::new()
        };
        run.options.strict = file.strict;
        (run.options.laboratory, run.options.customer) = (file.laboratory.clone(), file.customer.clone());
        Ok(run)
    }

    pub fn units(&self) -> Vec<Unit> {
        let located = |unit: &Located<Unit>| Unit {
            bench: unit.bench.as_ref().map(|bench| self.folder.join(bench)),
            ..unit.value.clone()
        };
        self.file.units.iter().map(located).collect()
    }

    /// Its limits take the place of the profile's and the bench's.
    pub(super) fn impose(&self, profile: &mut Profile, bench: &mut BenchResources) -> Result<(), Diagnostic> {
        bench.tolerances.extend(profile.other_tolerances(&self.file.limits.tolerances)?);
        profile.protocol.response_time = self.response_time.or(profile.protocol.response_time);
        Ok(())
    }

    /// A bare target in place of the plan's bench would lose what that bench forbids.
    pub(super) fn check_without_bench(&self, profile: &Profile) -> Result<(), Diagnostic> {
        let Some(bench) = &self.file.bench else { return Ok(()) };
        let path = self.folder.join(&bench.value);
        if BenchFile::load(&Source::read(&path)?, &path, profile)?.forbidden.is_empty() {
            return Ok(());
        }
        Err(bench
            .error("this bench forbids some points, and a target in its place would not")
            .hint("give each unit a bench file"))
    }

    pub(super) fn select(&self, cases: &mut Vec<Case>, filters: &[String]) -> Result<(), Diagnostic> {
        let PlanFile { only, except, .. } = &self.file;
        // A slip here would leave cases out of every unit's test, and nobody would see it.
        if let Some(text) = only.iter().find(|text| filters.is_empty() && !cases.iter().any(|case| case.matches(text)))
        {
            return Err(text
                .error(format!("no case has `{}` in its id or as a tag", text.value))
                .hint("see `modrig list cases`"));
        }
        cases.retain(|case| {
            (only.is_empty() || only.iter().any(|text| case.matches(text)))
                && !except.iter().any(|text| case.matches(text))
        });
        Ok(())
    }

    pub(super) fn waivers_on(&self, today: Date) -> Vec<Waiver> {
        self.waivers.iter().map(|waiver| Waiver { expired: today > waiver.expires, ..waiver.clone() }).collect()
    }
}

fn waiver(entry: &WaiverEntry) -> Result<Waiver, Diagnostic> {
    if let Some(blank) = [&entry.case, &entry.reason].into_iter().find(|text| text.trim().is_empty()) {
        return Err(blank.error("this is empty").hint("a waiver names its case and gives its reason"));
    }
    let expires =
        entry.expires.parse().map_err(|_| entry.expires.error("this is not a date").hint("write it as 2030-06-30"))?;
    let (case, finding, reason) = (entry.case.value.clone(), entry.finding.clone(), entry.reason.trim().to_owned());
    Ok(Waiver { case, finding, reason, expires, expired: false, waived: Vec::new(), passing: Vec::new() })
}

pub fn schema() -> schemars::Schema {
    crate::source::schema::of::<PlanFile>("modrig plan")
}
