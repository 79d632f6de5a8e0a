//! Takes the records that are to be merged; refuses them unless all that can change a verdict is the same in each.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use indexmap::IndexMap;

use crate::record::Record;
use crate::source::Diagnostic;

const ABSENT: &str = "none";

pub fn check_alike(parts: &[(PathBuf, Record)]) -> Result<(), Diagnostic> {
    let Some((first_folder, first)) = parts.first() else { return Ok(()) };
    let wanted = conditions(first);
    // For each fact that only some parts know, its value and the first part that has it.
    let mut known: HashMap<String, (&str, &Path)> = HashMap::new();
    for (folder, record) in parts {
        let own = conditions(record);
        for fact in wanted.keys().chain(own.keys()) {
            let one = wanted.get(fact).map_or(ABSENT, String::as_str);
            let other = own.get(fact).map_or(ABSENT, String::as_str);
            if one != other {
                return Err(unlike(fact, (one, first_folder), (other, folder)));
            }
        }
        let files = record.heading.files.iter().map(|(name, hash)| (format!("the file {name}"), hash));
        let firmware = record.firmware.iter().map(|(name, value)| (format!("the firmware's {name}"), value));
        for (fact, value) in files.chain(firmware) {
            let earlier = *known.entry(fact.clone()).or_insert((value, folder));
            if earlier.0 != value {
                return Err(unlike(&fact, earlier, (value, folder)));
            }
        }
        // Nearly any difference shows here too, so it comes after those that have a name.
        let one = first.heading.dealt_from.as_deref().unwrap_or(ABSENT);
        let other = record.heading.dealt_from.as_deref().unwrap_or(ABSENT);
        if one != other {
            return Err(unlike("the cases of the whole run", (one, first_folder), (other, folder)));
        }
    }
    Ok(())
}

/// The target, the unit and who ran it are left out, because shards may run on different units.
fn conditions(record: &Record) -> IndexMap<String, String> {
    let heading = &record.heading;
    let or_absent = |value: Option<String>| value.unwrap_or_else(|| ABSENT.to_owned());
    let mut waivers = Vec::new();
    for waiver in record.waivers.iter().filter(|waiver| !waiver.expired) {
        waivers.push(format!("{} {}", waiver.case, waiver.finding.as_deref().unwrap_or_default()));
    }
    let fixed = [
        ("the device", heading.device.clone()),
        ("the version of modrig", heading.edition.clone().unwrap_or_else(|| heading.tool.clone())),
        ("whether it was simulated", heading.simulated.to_string()),
        ("the simulator's fault", or_absent(heading.fault.clone())),
        ("the framing", heading.framing.clone()),
        ("the number of shards", or_absent(heading.shard.map(|[_, count]| count.to_string()))),
        ("whether writes were allowed", heading.writes_allowed.to_string()),
        ("the write budget", or_absent(heading.write_budget.map(|writes| writes.to_string()))),
        ("whether it was strict", heading.strict.to_string()),
        ("whether it was a rerun", heading.rerun_of.is_some().to_string()),
        ("the waivers", format!("[{}]", waivers.join(", "))),
    ];
    let mut conditions = IndexMap::from(fixed.map(|(fact, value)| (fact.to_owned(), value)));
    for (name, value) in &heading.settings {
        conditions.insert(format!("the setting `{name}`"), value.clone());
    }
    conditions
}

/// Each side is a value, and the folder of the part that has it.
fn unlike(fact: &str, (one, one_folder): (&str, &Path), (other, other_folder): (&str, &Path)) -> Diagnostic {
    let folders = format!("{} and {}", one_folder.display(), other_folder.display());
    Diagnostic::new(format!("{folders} differ in {fact}: {one:.64} and {other:.64}"))
        .hint("only the parts of one run can be merged; give each the same files and flags")
}
