//! The top level of a bench file. Takes its text; gives a [`BenchFile`].

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::Deserialize;

use super::{bindings, instruments};
use crate::bench::driver::{Configured, read_target};
use crate::link::Target;
use crate::profile::{BenchResources, Profile, Tolerance, ToleranceOrigin};
use crate::source::{Diagnostic, Located, Node, OptionalNode, Source, parse_versioned};

const USUAL_BUDGET_MINUTES: u64 = 5;

// The comments of this type are the schema's descriptions.
/// How a device is reached, and which instruments are wired to it.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Document {
    /// The version of this file's format.
    #[schemars(extend("const" = 1))]
    format: Located<u32>,
    /// Where the device is, as for --target: sim, tcp://HOST, rtu://PORT?baud=9600 and so on.
    #[schemars(with = "String")]
    target: Located<Node>,
    /// Whether other units listen on the line, so that nothing may be broadcast.
    #[serde(default)]
    shared_line: bool,
    /// The names of points that nothing may write.
    #[serde(default)]
    #[schemars(with = "Option<Vec<String>>", extend("default" = []))]
    forbid: Vec<Located<String>>,
    /// A case whose waits and bursts would take longer than this is skipped.
    #[serde(default)]
    #[schemars(with = "String", extend("default" = format!("{USUAL_BUDGET_MINUTES}min")))]
    time_budget: OptionalNode,
    /// Tolerances that take the place of the profile's, by the names that the profile gives them.
    #[serde(default)]
    #[schemars(schema_with = "tolerances_schema")]
    tolerances: OptionalNode,
    /// The instruments, each under a name of your choice.
    #[serde(default)]
    #[schemars(schema_with = "instruments::schema")]
    instruments: OptionalNode,
    /// Which instrument works `power`, `link`, and each of the profile's terminals and actions.
    #[serde(default)]
    #[schemars(schema_with = "bindings::schema")]
    wiring: OptionalNode,
}

fn tolerances_schema(_: &mut SchemaGenerator) -> Schema {
    json_schema!({ "type": "object", "additionalProperties": Tolerance::schema() })
}

pub fn schema() -> Schema {
    crate::source::schema::of::<Document>("modrig bench")
}

pub struct BenchFile {
    pub target: Target,
    /// The points that nothing may write.
    pub forbidden: Vec<String>,
    pub(in crate::bench) shared_line: bool,
    pub(in crate::bench) available: BenchResources,
    pub(in crate::bench) instruments: Vec<Configured>,
    /// The file's folder, from which its paths start.
    pub(in crate::bench) folder: PathBuf,
}

impl BenchFile {
    /// What stands in for a file where the user names only a target.
    pub(in crate::bench) fn bare(target: Target) -> Self {
        Self {
            target,
            forbidden: Vec::new(),
            shared_line: false,
            available: BenchResources::default(),
            instruments: Vec::new(),
            folder: PathBuf::new(),
        }
    }

    /// Reads the target alone, which needs no profile.
    pub fn target_in(path: &Path) -> Result<Target, Diagnostic> {
        read_target(&parse_versioned::<Document>(&Source::read(path)?, "bench")?.target)
    }

    pub fn load(source: &Arc<Source>, path: &Path, profile: &Profile) -> Result<Self, Diagnostic> {
        let document: Document = parse_versioned(source, "bench")?;
        document.format.expect_format("bench")?;
        let mut instruments = document.instruments.parse(instruments::load)?.unwrap_or_default();
        let target = read_target(&document.target)?;
        if target.is_simulated() && !instruments.is_empty() {
            return Err(document
                .target
                .error("the simulator brings its own instruments")
                .hint("see `modrig sim --instruments`"));
        }
        let tolerances = Tolerance::load_overrides(&document.tolerances, &profile.tolerances, &ToleranceOrigin::Bench)?;
        let resources = bindings::load(&document.wiring, &mut instruments, profile)?;
        let budget = document.time_budget.parse(Located::duration)?;
        let budget = budget.unwrap_or(Duration::from_mins(USUAL_BUDGET_MINUTES));
        let mut forbidden = Vec::new();
        for name in &document.forbid {
            forbidden.push(profile.named(name)?.name.clone());
        }
        Ok(Self {
            target,
            forbidden,
            shared_line: document.shared_line,
            available: BenchResources { resources, budget: Some(budget), tolerances },
            instruments,
            folder: folder_of(path),
        })
    }
}

/// Never empty, because a program cannot be started in a folder with no name.
fn folder_of(path: &Path) -> PathBuf {
    match path.parent() {
        Some(folder) if !folder.as_os_str().is_empty() => folder.to_owned(),
        _ => PathBuf::from("."),
    }
}
