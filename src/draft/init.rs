//! A small working project to edit, or a copy of a bundled device.

use std::collections::BTreeMap;
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use schemars::Schema;

use crate::job::Run;
use crate::profile::Profile;
use crate::source::Diagnostic;

type MakeSchema = fn() -> Schema;

pub const SCHEMAS: [(&str, MakeSchema); 4] = [
    ("profile", crate::profile::schema),
    ("suite", crate::suite::schema),
    ("bench", crate::bench::schema),
    ("plan", crate::job::schema),
];

const STARTER: [(&str, &str, &str); 4] = [
    ("device.yaml", "profile", include_str!("../../fixtures/starter/device.yaml")),
    ("suites/own.yaml", "suite", include_str!("../../fixtures/starter/suites/own.yaml")),
    ("bench.yaml", "bench", include_str!("../../fixtures/starter/bench.yaml")),
    ("plan.yaml", "plan", include_str!("../../fixtures/starter/plan.yaml")),
];

/// Gives the paths of the files. If one of them exists, it writes none.
pub fn init(folder: &Path, device: Option<&str>) -> Result<Vec<PathBuf>, Diagnostic> {
    let mut files: BTreeMap<String, (&str, String)> =
        STARTER.map(|(name, kind, text)| (name.to_owned(), (kind, text.to_owned()))).into();
    if let Some(device) = device {
        if !Profile::bundled_names().contains(&device) {
            return Err(Diagnostic::new(format!("`{device}` is not a bundled device"))
                .suggest(device, Profile::bundled_names()));
        }
        let job = Run::new().device(device).prepare()?;
        files.remove("suites/own.yaml");
        files.extend(
            job.context
                .profile
                .source
                .iter()
                .map(|source| ("device.yaml".to_owned(), ("profile", source.text.clone()))),
        );
        for source in job.cases.iter().flat_map(|case| case.sources.iter()) {
            files.entry(source.name.clone()).or_insert_with(|| ("suite", source.text.clone()));
        }
        let suites: indexmap::IndexSet<String> =
            job.cases.iter().filter_map(|case| Some(format!("suites/{}", case.id.split('/').next()?))).collect();
        let own = format!("suites: [{}]", Vec::from_iter(suites).join(", "));
        files.entry("plan.yaml".to_owned()).and_modify(|(_, text)| {
            *text = text
                .lines()
                .map(|line| if line.starts_with("suites:") { &own } else { line }.to_owned() + "\n")
                .collect()
        });
    }
    let with_schema = |(name, (kind, text)): (String, (&str, String))| {
        let up = "../".repeat(name.matches('/').count());
        (name, format!("# yaml-language-server: $schema={up}schemas/{kind}.json\n{text}"))
    };
    let schemas =
        SCHEMAS.map(|(kind, schema)| (format!("schemas/{kind}.json"), format!("{:#}\n", schema().to_value())));
    let files: Vec<(PathBuf, String)> =
        files.into_iter().map(with_schema).chain(schemas).map(|(name, text)| (folder.join(name), text)).collect();
    if let Some((path, _)) = files.iter().find(|(path, _)| path.symlink_metadata().is_ok()) {
        return Err(
            Diagnostic::new(format!("{} exists, so nothing was written", path.display())).hint("name a new folder")
        );
    }
    for (path, text) in &files {
        let written = path
            .parent()
            .map_or(Ok(()), fs::create_dir_all)
            .and_then(|()| fs::File::create_new(path)?.write_all(text.as_bytes()));
        written.map_err(|cause| Diagnostic::new(format!("cannot write {}: {cause}", path.display())))?;
    }
    Ok(files.into_iter().map(|(path, _)| path).collect())
}
