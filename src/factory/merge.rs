//! One record, capture and JUnit file from those of a run's shards or of a test harness's cases.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use indexmap::IndexSet;

use super::alike::check_alike;
use crate::job::Outputs;
use crate::record::{Record, record_folders};
use crate::source::Diagnostic;

/// A folder, and the record in it.
type Part = (PathBuf, Record);

pub fn merge(folders: &[PathBuf], out: &Path) -> Result<Record, Diagnostic> {
    let mut parts = read_parts(folders, out)?;
    parts.sort_by_key(|(_, record)| record.heading.shard);
    check_alike(&parts)?;
    check_whole(&parts)?;
    let mut captures = Vec::new();
    for (folder, record) in &parts {
        captures.push(record.verified_output(folder, Outputs::CAPTURE)?);
    }
    let mut outputs = Outputs::create(out)?;
    for capture in &captures {
        outputs.append_capture(capture)?;
    }
    let mut whole = join(parts.into_iter().map(|(_, record)| record).collect());
    outputs.finish(&mut whole);
    Ok(whole)
}

fn read_parts(folders: &[PathBuf], out: &Path) -> Result<Vec<Part>, Diagnostic> {
    let mut parts: Vec<Part> = Vec::new();
    for top in folders {
        let found = record_folders(top)?;
        if found.is_empty() {
            return Err(
                Diagnostic::new(format!("{} holds no record", top.display())).hint("its run may not have ended")
            );
        }
        for folder in found {
            if folder.canonicalize().is_ok_and(|folder| out.canonicalize().is_ok_and(|out| out == folder)) {
                return Err(Diagnostic::new(format!("{} is one of the parts", out.display()))
                    .hint("name another folder with --out"));
            }
            parts.push((folder.clone(), Record::read(&folder)?));
        }
    }
    Ok(parts)
}

fn join(parts: Vec<Record>) -> Record {
    // Shards were dealt their cases in turn, so sorting by the place within a shard gives the first order back.
    let mut order: HashMap<String, usize> = HashMap::new();
    for shard in parts.iter().filter(|part| part.heading.shard.is_some()) {
        order.extend(shard.cases.iter().enumerate().map(|(index, case)| (case.id.clone(), index)));
    }
    let targets = list_once(parts.iter().map(|part| part.heading.target.as_str()));
    let serials = list_once(parts.iter().filter_map(|part| part.heading.serial.as_deref()));
    let mut parts = parts.into_iter();
    let mut whole = parts.next().unwrap_or_default();
    for part in parts {
        let heading = &mut whole.heading;
        heading.files.extend(part.heading.files.clone());
        heading.started = heading.started.clone().min(part.heading.started.clone());
        whole.baseline =
            [whole.baseline.take(), part.baseline.clone()].into_iter().flatten().max_by_key(|diff| diff.changes.len());
        whole.add_part(part);
    }
    whole.heading.target = targets;
    whole.heading.serial = if serials.is_empty() { None } else { Some(serials) };
    whole.heading.shard = None;
    whole.heading.dealt_from = None;
    whole.cases.sort_by_key(|case| order.get(&case.id).copied());
    whole.heading.seal();
    whole
}

/// The texts with commas between them, and none twice.
fn list_once<'a>(texts: impl Iterator<Item = &'a str>) -> String {
    let distinct: IndexSet<&str> = texts.collect();
    Vec::from_iter(distinct).join(", ")
}

fn check_whole(parts: &[Part]) -> Result<(), Diagnostic> {
    let mut seen = HashSet::new();
    for (folder, record) in parts {
        if let Some(case) = record.cases.iter().find(|case| !seen.insert(&case.id)) {
            return Err(Diagnostic::new(format!("{} has {}, and so has another part", folder.display(), case.id))
                .hint("a later attempt never takes the place of an earlier one"));
        }
    }
    let shards: Vec<[usize; 2]> = parts.iter().filter_map(|(_, record)| record.heading.shard).collect();
    let count = shards.first().map_or(0, |shard| shard[1]);
    match (1..=count).find(|own| !shards.contains(&[*own, count])) {
        Some(own) => {
            Err(Diagnostic::new(format!("shard {own}/{count} is missing"))
                .hint("without it the unit is not wholly tested"))
        }
        None => Ok(()),
    }
}
