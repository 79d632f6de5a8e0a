//! A plan file: what one model must pass on the line. Takes its name or path; gives its units, its
//! choice of cases, its limits and its waivers.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use include_dir::{Dir, include_dir};
use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::bench::BenchFile;
use crate::profile::{BenchResources, Profile, Tolerance, ToleranceOrigin};
use crate::record::Waiver;
use crate::source::{Diagnostic, Located, Node, OptionalNode, Source, parse_versioned};
use crate::suite::{Case, Document};

static BUNDLED: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/fixtures/plans");

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct PlanFile {
    /// The version of this file's format: 1.
    format: Located<u32>,
    /// A name for the plan, which goes into the record.
    plan: String,
    /// A bundled device's name, or the path of a profile.
    pub(super) device: String,
    /// Chooses the profile's settings by name, as `--set` does.
    #[serde(default)]
    pub(super) settings: IndexMap<String, Located<Node>>,
    /// Where the unit is, as for `--target`.
    pub(super) target: Option<Located<String>>,
    /// The path of a bench file, in place of `target`.
    bench: Option<Located<String>>,
    /// The unit address, if it is not the profile's.
    pub(super) unit: Option<u8>,
    /// Several places, for testing many units at once.
    #[serde(default)]
    units: Vec<Located<Unit>>,
    /// Bundled suites, files and folders. The default is every bundled suite that fits the device.
    #[serde(default)]
    suites: Vec<String>,
    /// Keeps only the cases whose id contains one of these, or that have it as a tag.
    #[serde(default)]
    only: Vec<Located<String>>,
    /// Leaves out the cases whose id contains one of these, or that have it as a tag.
    #[serde(default)]
    except: Vec<String>,
    /// Refuses a unit if a case warned or was skipped.
    #[serde(default)]
    pub(super) strict: bool,
    /// Units come with their factory settings, so a wrong default fails.
    #[serde(default)]
    pub(super) factory_state: bool,
    /// Who tests, for the report.
    pub(super) laboratory: Option<String>,
    /// Who asked for the test, for the report.
    pub(super) customer: Option<String>,
    /// Times, tolerances and a write budget for this plan.
    #[serde(default)]
    pub(super) limits: Limits,
    /// Known defects that only warn, each until a date.
    #[serde(default)]
    waivers: Vec<WaiverEntry>,
}

#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Limits {
    /// How long a reply may take, as `--timeout`.
    pub(super) timeout: OptionalNode,
    /// How soon a reply must start, in place of the profile's.
    response_time: OptionalNode,
    /// The most writes to non-volatile memory, as `--write-budget`.
    pub(super) writes: Option<u64>,
    /// Tolerances by name, in place of the profile's and the bench's.
    tolerances: OptionalNode,
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct WaiverEntry {
    /// A case's id, or its first parts.
    case: Located<String>,
    /// Only a finding whose cause contains this text is waived. A waiver that names many cases needs it.
    finding: Option<String>,
    /// Why, for the record and the report.
    reason: Located<String>,
    /// The last day on which it holds, as YYYY-MM-DD.
    expires: Located<String>,
}

/// One place for a unit, where several are tested at once.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Unit {
    /// What the place is called.
    pub name: Option<String>,
    /// Where the unit is, as for `--target`. With no `bench` either, it is the plan's.
    pub target: Option<String>,
    /// The path of a bench file, in place of `target`.
    pub bench: Option<PathBuf>,
    /// The unit address.
    pub unit: Option<u8>,
    /// On the simulator, a fault for this unit.
    pub fault: Option<String>,
}

#[derive(Debug)]
pub struct Plan {
    pub name: String,
    pub source: Arc<Source>,
    folder: PathBuf,
    pub(super) file: PlanFile,
    response_time: Option<Duration>,
    waivers: Vec<Waiver>,
}

impl Plan {
    /// Loads a bundled plan by name, or a file.
    pub(super) fn find(name: &str) -> Result<Self, Diagnostic> {
        let path = Path::new(name);
        let bundled = BUNDLED.get_file(format!("{name}.yaml")).and_then(|file| file.contents_utf8());
        let is_bare_name = path.extension().is_none() && path.components().count() <= 1;
        let source = match bundled {
            Some(text) => Source::new(format!("fixtures/plans/{name}.yaml"), text),
            None if is_bare_name && !path.exists() => {
                let names = BUNDLED.files().filter_map(|file| file.path().file_stem()?.to_str());
                return Err(
                    Diagnostic::new(format!("`{name}` is neither a bundled plan nor a file")).suggest(name, names)
                );
            }
            None => Source::read(path)?,
        };
        let file: PlanFile = parse_versioned(&source, "plan")?;
        file.format.expect_format("plan")?;
        file.check_places()?;
        Ok(Self {
            name: file.plan.clone(),
            folder: path.parent().unwrap_or(path).to_owned(),
            response_time: file.limits.response_time.parse(Located::duration)?,
            waivers: file.waivers.iter().map(waiver).collect::<Result<_, _>>()?,
            source,
            file,
        })
    }

    /// A bundled name stays as it is, and a path starts at the plan's folder.
    pub(super) fn locate(&self, name: &str, bundled: bool) -> String {
        if bundled { name.to_owned() } else { self.folder.join(name).display().to_string() }
    }

    pub(super) fn suites(&self) -> Vec<String> {
        self.file.suites.iter().map(|suite| self.locate(suite, Document::is_bundled(suite))).collect()
    }

    pub(super) fn bench_path(&self) -> Option<PathBuf> {
        self.file.bench.as_ref().map(|bench| self.folder.join(&bench.value))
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
        let own = Tolerance::load_overrides(&self.file.limits.tolerances, &profile.tolerances, &ToleranceOrigin::Plan)?;
        bench.tolerances.extend(own);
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
        // A slip here would leave cases out of every unit's test, and nobody would see it.
        // With filters there are only some of the cases, so that cannot be told.
        if filters.is_empty()
            && let Some(text) = self.file.only.iter().find(|text| !cases.iter().any(|case| case.matches(text)))
        {
            return Err(text
                .error(format!("no case has `{}` in its id or as a tag", text.value))
                .hint("see `modrig list cases`"));
        }
        cases.retain(|case| self.keeps(case));
        Ok(())
    }

    pub(super) fn only(&self) -> impl Iterator<Item = &str> {
        self.file.only.iter().map(|text| text.as_str())
    }

    pub(super) fn keeps(&self, case: &Case) -> bool {
        let is_wanted = self.file.only.is_empty() || self.only().any(|text| case.matches(text));
        is_wanted && !self.excepts(case)
    }

    pub(super) fn excepts(&self, case: &Case) -> bool {
        self.file.except.iter().any(|text| case.matches(text))
    }

    /// Whether `except` has this very name, which may be that of a suite with no case for the device.
    pub(super) fn excepts_name(&self, name: &str) -> bool {
        self.file.except.iter().any(|text| text == name)
    }

    pub(super) fn waivers(&self) -> &[Waiver] {
        &self.waivers
    }
}

impl PlanFile {
    /// Each unit must come to exactly one target or bench.
    fn check_places(&self) -> Result<(), Diagnostic> {
        if self.target.is_some()
            && let Some(bench) = &self.bench
        {
            return Err(bench.error("a bench file names its own target").hint("give `target` or `bench`"));
        }
        let plan_has_place = self.target.is_some() || self.bench.is_some();
        for unit in &self.units {
            let has_one_place = match (&unit.target, &unit.bench) {
                (Some(_), Some(_)) => false,
                (None, None) => plan_has_place,
                _ => true,
            };
            if !has_one_place {
                return Err(unit
                    .error("a unit needs one place")
                    .hint("give it `target` or `bench`, or give the plan one"));
            }
        }
        Ok(())
    }
}

fn waiver(entry: &WaiverEntry) -> Result<Waiver, Diagnostic> {
    if let Some(blank) = [&entry.case, &entry.reason].into_iter().find(|text| text.trim().is_empty()) {
        return Err(blank.error("this is empty").hint("a waiver names its case and gives its reason"));
    }
    let expires =
        entry.expires.parse().map_err(|_| entry.expires.error("this is not a date").hint("write it as 2030-06-30"))?;
    Ok(Waiver {
        case: entry.case.value.clone(),
        // Every cause contains the empty text.
        finding: entry.finding.clone().filter(|text| !text.trim().is_empty()),
        reason: entry.reason.trim().to_owned(),
        expires,
        expired: false,
        too_wide: false,
        waived: Vec::new(),
        passing: Vec::new(),
    })
}

pub fn schema() -> schemars::Schema {
    crate::source::schema::of::<PlanFile>("modrig plan")
}
