//! Finds suites. Takes a bundled name, a path or the files of a journal; gives each suite file joined with the files
//! that it includes.

use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use include_dir::{Dir, include_dir};

use super::entry::{Procedures, Steps};
use super::file::{CaseEntry, SuiteFile};
use crate::source::{Diagnostic, Located, OptionalNode, Source};

static BUNDLED: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/suites");

const MOST_INCLUDES: usize = 256;
const DEEPEST_FOLDER: usize = 16;

/// One file of a suite, with all that it includes. Several files may share a suite's name.
pub struct Document {
    pub suite: String,
    pub title: Option<String>,
    pub is_bundled: bool,
    /// The bundled names, files and folders by which a run asked for it.
    pub asked_as: Vec<String>,
    /// Its own file, and then those that it includes.
    pub sources: Arc<Vec<Arc<Source>>>,
    pub when: OptionalNode,
    pub requires: OptionalNode,
    /// Those of included files come first.
    pub with: Vec<OptionalNode>,
    pub procedures: Arc<Procedures>,
    pub setup: Steps,
    pub teardown: Steps,
    pub cases: Vec<Located<CaseEntry>>,
}

#[derive(Clone)]
enum Origin<'a> {
    Bundled(PathBuf),
    File(PathBuf),
    /// One of the files that a journal holds.
    Journal(PathBuf, &'a [Arc<Source>]),
}

/// The path without its `.` and `..`, whether or not it exists.
fn normalised(path: &Path) -> PathBuf {
    let mut result = PathBuf::new();
    for part in path.components().filter(|part| *part != Component::CurDir) {
        if part == Component::ParentDir && result.file_name().is_some() {
            result.pop();
        } else {
            result.push(part);
        }
    }
    result
}

impl Origin<'_> {
    fn read(&self) -> Result<Arc<Source>, Diagnostic> {
        match self {
            Self::File(path) => Source::read(path),
            Self::Journal(path, sources) => {
                let found = sources.iter().find(|source| normalised(Path::new(&source.name)) == normalised(path));
                found.cloned().ok_or_else(|| Diagnostic::new(format!("the journal lacks {}", path.display())))
            }
            Self::Bundled(path) => {
                let name = format!("suites/{}", path.to_string_lossy().replace('\\', "/"));
                let text = BUNDLED.get_file(path).and_then(|file| file.contents_utf8());
                Ok(Source::new(&name, text.ok_or_else(|| Diagnostic::new(format!("{name} is not bundled")))?))
            }
        }
    }

    fn beside(&self, name: &str) -> Self {
        match self {
            Self::File(path) => Self::File(path.with_file_name(name)),
            Self::Journal(path, sources) => Self::Journal(path.with_file_name(name), sources),
            Self::Bundled(path) => match name.strip_prefix("../") {
                Some(above) => Self::Bundled(path.parent().unwrap_or(path).with_file_name(above)),
                None => Self::Bundled(path.with_file_name(name)),
            },
        }
    }

    /// The same for two paths to one file.
    fn identity(&self) -> PathBuf {
        match self {
            Self::File(path) => path.canonicalize().unwrap_or_else(|_| path.clone()),
            Self::Bundled(path) | Self::Journal(path, _) => normalised(path),
        }
    }
}

impl Document {
    /// The bundled suites, in the order in which they run.
    pub fn bundled() -> Result<Vec<Self>, Diagnostic> {
        // Reads come before malformed requests, so that a device which those kill has shown its map.
        const FIRST: [&str; 5] = ["register-map", "protocol", "exception-priority", "pulse-timing", "counter-overflow"];
        let mut paths: Vec<&Path> = BUNDLED.dirs().flat_map(Dir::files).map(|file| file.path()).collect();
        paths.sort_by_key(|path| (FIRST.iter().position(|name| path.starts_with(name)).unwrap_or(FIRST.len()), *path));
        paths.iter().filter_map(|path| Self::load(&Origin::Bundled(path.to_path_buf())).transpose()).collect()
    }

    pub fn is_bundled(name: &str) -> bool {
        BUNDLED.get_dir(name).is_some()
    }

    /// The suites that a bundled name, a file or a folder stands for.
    pub fn find(name: &str) -> Result<Vec<Self>, Diagnostic> {
        let path = Path::new(name);
        if Self::is_bundled(name) {
            return Ok(Self::bundled()?.into_iter().filter(|document| document.suite == name).collect());
        }
        if !path.exists() && path.extension().is_none() && path.components().count() <= 1 {
            let names = BUNDLED.dirs().map(|folder| folder.path().to_string_lossy());
            return Err(Diagnostic::new(format!("`{name}` is neither a bundled suite nor a file")).suggest(name, names));
        }
        let files = yaml_files(path, 0)?.into_iter().map(Origin::File);
        let documents: Vec<Self> = files.filter_map(|file| Self::load(&file).transpose()).collect::<Result<_, _>>()?;
        if documents.is_empty() {
            return Err(
                Diagnostic::new(format!("{name} holds no suite")).hint("a suite file has `suite:` and `cases:`")
            );
        }
        Ok(documents)
    }

    /// Loads again what an earlier document had as its `sources`.
    pub fn from_sources(sources: &[Arc<Source>]) -> Result<Option<Self>, Diagnostic> {
        sources.first().map_or(Ok(None), |own| Self::load(&Origin::Journal(own.name.as_str().into(), sources)))
    }

    /// Gives nothing for a file that names no suite and is only there to be included.
    fn load(origin: &Origin<'_>) -> Result<Option<Self>, Diagnostic> {
        let source = origin.read()?;
        let mut file = SuiteFile::parse(&source)?;
        let Some(suite) = file.suite.take() else { return Ok(None) };
        if suite.is_empty() || !suite.chars().all(|character| character.is_alphanumeric() || "_-.".contains(character))
        {
            return Err(suite.error("this cannot be a suite's name").hint("use letters, digits, _, - and ."));
        }
        let mut document = Self {
            suite: suite.value.clone(),
            title: file.title.take(),
            is_bundled: matches!(origin, Origin::Bundled(_)),
            asked_as: Vec::new(),
            sources: vec![source].into(),
            when: std::mem::take(&mut file.when),
            requires: std::mem::take(&mut file.requires),
            with: Vec::new(),
            procedures: Arc::default(),
            setup: Vec::new(),
            teardown: Vec::new(),
            cases: Vec::new(),
        };
        document.add_file(file, origin, &mut vec![origin.identity()])?;
        if document.cases.is_empty() {
            return Err(suite.error("this suite has no cases").hint("add `cases:`"));
        }
        Ok(Some(document))
    }

    fn add_file(&mut self, file: SuiteFile, origin: &Origin<'_>, seen: &mut Vec<PathBuf>) -> Result<(), Diagnostic> {
        for name in &file.include {
            let included = origin.beside(name);
            if seen.contains(&included.identity()) {
                continue;
            }
            if seen.len() > MOST_INCLUDES {
                return Err(name.error(format!("more than {MOST_INCLUDES} files are included")).hint("join some"));
            }
            seen.push(included.identity());
            let unreadable =
                |problem: Diagnostic| name.error(problem.message).hint("paths start at this file's folder");
            let source = included.read().map_err(unreadable)?;
            let file = SuiteFile::parse(&source)?;
            Arc::make_mut(&mut self.sources).push(source);
            if let Some(when) = file.when.node().or(file.requires.node()) {
                return Err(when
                    .error("an included file cannot have `when` or `requires`")
                    .hint("put it on the cases"));
            }
            self.add_file(file, &included, seen)?;
        }
        for (name, procedure) in file.procedures {
            let repeated = procedure.error(format!("the procedure `{name}` is defined twice")).hint("rename one");
            if Arc::make_mut(&mut self.procedures).insert(name, procedure.value).is_some() {
                return Err(repeated);
            }
        }
        self.with.push(file.with);
        self.setup.extend(file.setup);
        self.teardown.splice(0..0, file.teardown);
        self.cases.extend(file.cases);
        Ok(())
    }
}

fn yaml_files(path: &Path, depth: usize) -> Result<Vec<PathBuf>, Diagnostic> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let unreadable = |cause: std::io::Error| Diagnostic::new(format!("cannot read {}: {cause}", path.display()));
    let entries = std::fs::read_dir(path).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut entries: Vec<PathBuf> = entries.map_err(unreadable)?;
    entries.sort();
    let mut files = Vec::new();
    for entry in entries {
        let hidden = entry.file_name().is_some_and(|name| name.to_string_lossy().starts_with('.'));
        let yaml = entry
            .extension()
            .is_some_and(|ending| ["yaml", "yml"].iter().any(|known| ending.eq_ignore_ascii_case(known)));
        if !hidden && (yaml || (entry.is_dir() && depth < DEEPEST_FOLDER)) {
            files.extend(yaml_files(&entry, depth + 1)?);
        }
    }
    Ok(files)
}
