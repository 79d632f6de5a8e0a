//! How one snapshot differs from another, in the device's own terms and with one change for each cause.

use std::collections::{HashMap, HashSet};

use indexmap::{IndexMap, IndexSet};

use super::change::LeftToUpgrade;
use super::snapshot::{CaseSnapshot, Pairs, element, runs};
use super::upgrade::Upgrade;
use super::{Change, ChangeKind, Diff, Snapshot, Verdict};

impl Diff {
    pub fn between(old: &Snapshot, new: &Snapshot) -> Self {
        let upgrade = Upgrade::between(old, new);
        let mut left = LeftToUpgrade::default();
        if upgrade.is_some() {
            left.values = incomparable_values(old, new);
        }
        let mut collector = ChangeCollector::default();
        if old.device != new.device {
            collector.change(ChangeKind::Device, format!("{}, now {}", old.device, new.device));
        }
        collector.compare_values(old, new, &left.values.iter().collect());
        let mut not_compared = Vec::new();
        let ids: IndexSet<&String> = new.cases.keys().chain(old.cases.keys()).collect();
        for id in ids {
            let reason = upgrade.as_ref().and_then(|upgrade| upgrade.explains(id));
            match (old.cases.get(id), new.cases.get(id)) {
                (Some(was), Some(now)) if now.is_unjudged() || (was.is_unjudged() && now.verdict != Verdict::Fail) => {
                    not_compared.push(id.clone())
                }
                (_, now) if let Some(reason) = reason => {
                    not_compared.push(id.clone());
                    left.cases.entry(reason).or_default().push(id.clone());
                    if now.is_some_and(|now| now.verdict == Verdict::Fail) {
                        left.failing.push(id.clone());
                    }
                }
                (Some(was), Some(now)) => collector.compare_case(id, was, now),
                (None, _) => collector.lone_case(ChangeKind::Added, "cases that the baseline lacks", id),
                (_, None) => collector.lone_case(ChangeKind::Removed, "cases that this run lacks", id),
            }
        }
        let mut changes: Vec<Change> = collector.changes.into_values().collect();
        changes.sort_by_key(|change| change.kind);
        let label = |name: &String| {
            let was = old.firmware.get(name).map_or("not known", String::as_str);
            let now = new.firmware.get(name).map_or("not known", String::as_str);
            (was != now).then(|| format!("{name}: {was}, now {now}"))
        };
        let names: IndexSet<&String> = old.firmware.keys().chain(new.firmware.keys()).collect();
        let firmware = names.into_iter().filter_map(label).collect();
        Self { changes, firmware, not_compared, upgrade: upgrade.map(|_| left) }
    }
}

/// Other cases read other values, and a bundled profile may show the same raw value in a new way.
fn incomparable_values(old: &Snapshot, new: &Snapshot) -> Vec<String> {
    let raw = |value: &str| value.rsplit_once(" (").map(|(_, raw)| raw.to_owned()).filter(|raw| raw.ends_with(')'));
    let mut names = Vec::from_iter(old.values.keys().filter(|name| !new.values.contains_key(*name)).cloned());
    for (name, now) in &new.values {
        let is_reworded = |was: &String| was != now && raw(was).is_some() && raw(was) == raw(now);
        if old.values.get(name).is_none_or(is_reworded) {
            names.push(name.clone());
        }
    }
    names
}

#[derive(Default)]
struct ChangeCollector {
    changes: IndexMap<(ChangeKind, String), Change>,
    /// For each value that changed, the index of its change.
    by_value: HashMap<String, usize>,
}

/// A value without the raw form that follows it.
fn engineering(value: &str) -> &str {
    match value.rsplit_once(" (0x") {
        Some((shown, _)) if value.ends_with(')') => shown,
        _ => value,
    }
}

impl ChangeCollector {
    /// The change with this text. What has the same cause gathers in one.
    fn change(&mut self, kind: ChangeKind, text: String) -> &mut Change {
        let empty =
            Change { kind, text: text.clone(), details: IndexSet::new(), values: Vec::new(), cases: Vec::new() };
        self.changes.entry((kind, text)).or_insert(empty)
    }

    fn lone_case(&mut self, kind: ChangeKind, text: &str, id: &str) {
        self.change(kind, text.to_owned()).cases.push(id.to_owned());
    }

    fn compare_values(&mut self, old: &Snapshot, new: &Snapshot, left_out: &HashSet<&String>) {
        let both = new.values.iter().filter_map(|(name, now)| Some((name, (old.values.get(name)?, now))));
        for (run, names, (was, now)) in runs(both.filter(|(name, (was, now))| was != now && !left_out.contains(name))) {
            // If the baseline's case for the default passed, the old value is known to be the default.
            let default = old.cases.get(&format!("register-map/default/{}", element(names[0]).0));
            let word = if default.is_some_and(|case| case.verdict == Verdict::Pass) { "default" } else { "was" };
            // The raw forms are shown only where nothing else tells the two apart.
            let [was, now] = if engineering(was) == engineering(now) {
                [was.as_str(), now]
            } else {
                [engineering(was), engineering(now)]
            };
            self.by_value.extend(names.iter().map(|name| ((*name).clone(), self.changes.len())));
            self.change(ChangeKind::Value, format!("{run}: {word} {was}, now {now}"))
                .values
                .extend(names.into_iter().cloned());
        }
        for (kind, side, other, text) in [
            (ChangeKind::Removed, old, new, "values that this run did not read"),
            (ChangeKind::Added, new, old, "values that the baseline lacks"),
        ] {
            for name in side.values.keys().filter(|name| !other.values.contains_key(*name) && !left_out.contains(name))
            {
                self.change(kind, text.to_owned()).values.push(name.clone());
            }
        }
    }

    /// The change of a value that a case's cause names.
    fn named_in(&self, why: &str) -> Option<usize> {
        let reads_it = (why.starts_with("wrong value in ") && !why.ends_with("after a write"))
            || why.contains(", and the case is for ");
        if !reads_it {
            return None;
        }
        let mut words = why.split(|c: char| !(c.is_alphanumeric() || "_-[]".contains(c)));
        words.find_map(|word| self.by_value.get(word).copied())
    }

    fn compare_case(&mut self, id: &str, was: &CaseSnapshot, now: &CaseSnapshot) {
        let same_end = was.verdict == now.verdict && (was.why == now.why || now.verdict == Verdict::Skip);
        let mut details = differences(&was.replies, &now.replies, same_end);
        details.extend(differences(&was.bands, &now.bands, same_end));
        if same_end {
            for text in details {
                self.change(ChangeKind::Reply, text).cases.push(id.to_owned());
            }
            return;
        }
        let cause = if now.verdict == Verdict::Pass { &was.why } else { &now.why };
        let change = match (was.verdict, now.verdict) {
            // A verdict that follows from a changed value is listed under that value.
            _ if let Some(index) = self.named_in(cause) => {
                let change = &mut self.changes[index];
                change.details.insert(format!("{id}: {}, now {}", was.verdict, now.verdict));
                change
            }
            (Verdict::Fail, Verdict::Fail) => {
                self.change(ChangeKind::NewFailure, format!("{}, in place of: {}", now.why, was.why))
            }
            // A case that was skipped may have failed all along.
            (before, Verdict::Fail) if before != Verdict::Skip => self.change(ChangeKind::NewFailure, now.why.clone()),
            (Verdict::Fail | Verdict::Warn, Verdict::Pass) => self.change(ChangeKind::Fix, was.why.clone()),
            (before, after) => {
                let why = if now.why.is_empty() { &was.why } else { &now.why };
                self.change(ChangeKind::Verdict, format!("{before}, now {after}: {why}"))
            }
        };
        change.details.extend(details);
        change.cases.push(id.to_owned());
    }
}

/// A case that ends otherwise may stop at another step, so what only one side has counts only if it ends the same.
fn differences(old: &Pairs, new: &Pairs, same_end: bool) -> Vec<String> {
    // A case may send one request several times, so each old line is matched once, in order.
    let mut waiting: Vec<&(String, String)> = old.iter().collect();
    let mut lines = Vec::new();
    for (subject, now) in new {
        match waiting.iter().position(|(known, _)| known == subject).map(|index| &waiting.remove(index).1) {
            Some(was) if was != now => lines.push(format!("{subject}: {}", was_and_now(was, now))),
            None if same_end => lines.push(format!("{subject}: not in the baseline, now {now}")),
            _ => {}
        }
    }
    if same_end {
        for (subject, was) in waiting {
            lines.push(format!("{subject}: {was}, and not in this run"));
        }
    }
    lines
}

fn was_and_now(was: &str, now: &str) -> String {
    let code = |reply: &str| Some(reply.strip_prefix("exception ")?.get(..2)?.to_owned());
    if let Some(was) = code(was)
        && let Some(now) = code(now)
    {
        return format!("exception {was}, now {now}");
    }
    // "within the limits (...), now above" need not give the limits twice.
    if let Some((_, old_limits)) = was.split_once(' ')
        && let Some((side, new_limits)) = now.split_once(' ')
        && old_limits == new_limits
    {
        return format!("{was}, now {side}");
    }
    format!("{was}, now {now}")
}

impl Snapshot {
    /// This baseline with some of the changes that lead to `new`. A case that `new` leaves open stays as it is.
    pub fn accepting<'a>(&self, new: &Self, changes: impl IntoIterator<Item = &'a Change>) -> Self {
        let left = Diff::between(self, new).upgrade.unwrap_or_default();
        let mut values = IndexSet::new();
        let mut cases = IndexSet::new();
        let mut device = &self.device;
        for change in changes {
            values.extend(&change.values);
            cases.extend(&change.cases);
            if change.kind == ChangeKind::Device {
                device = &new.device;
            }
        }
        // A diff does not list a case that the baseline left open and that now has a verdict, so it is always taken.
        let settled = new.cases.iter().filter(|(id, now)| {
            !now.is_unjudged()
                && now.verdict != Verdict::Fail
                && self.cases.get(*id).is_some_and(CaseSnapshot::is_unjudged)
        });
        cases.extend(settled.map(|(id, _)| id));
        // The baseline becomes one of the new edition, which would count all that the upgrade explains as changes.
        cases.extend(left.cases.values().flatten());
        values.extend(&left.values);
        let values = merge_taken(&self.values, &new.values, &values);
        let cases = merge_taken(&self.cases, &new.cases, &cases);
        Self { edition: new.edition.clone(), device: device.clone(), firmware: new.firmware.clone(), values, cases }
    }
}

/// The `taken` entries as `new` has them and the others as `old` has, in the order of `new`.
fn merge_taken<T: Clone>(
    old: &IndexMap<String, T>,
    new: &IndexMap<String, T>,
    taken: &IndexSet<&String>,
) -> IndexMap<String, T> {
    let entry = |key: &String| {
        let side = if taken.contains(key) { new } else { old };
        Some((key.clone(), side.get(key)?.clone()))
    };
    new.keys().chain(old.keys()).filter_map(entry).collect()
}
