//! Puts saved values back, in an order that suits points which depend on one another, and in spite
//! of a device that writes or reads them wrongly. It looks, writes what differs, and looks again.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::correction::WriteCorrection;
use super::writer::Writer;
use crate::profile::{Point, Profile, Scalar};
use crate::run::client::Phase;
use crate::run::readings::Readings;
use crate::run::saved_values::SavedValues;
use crate::run::stop::{StepResult, Stop};
use crate::wire::{Span, Table};

const PURPOSE: &str = "restoring";
/// The most times that values are written back.
const PASSES: usize = 7;
/// Some scans of a controller, for a reset to show.
const RESET_TIME: Duration = Duration::from_millis(500);

#[derive(Default)]
pub struct Restoration {
    /// The values that had to be put back.
    pub changed: Vec<Span>,
    /// What those held, where they could be read.
    pub found: Vec<(Span, Vec<u16>)>,
    /// A line for each that is still wrong.
    pub still_wrong: BTreeMap<Span, String>,
    /// The tables in which values went astray, or could not be put back.
    pub unrestorable_tables: BTreeSet<Table>,
    /// What kept it from reaching its end.
    pub stop: Option<Stop>,
}

impl Restoration {
    /// Whether a value that it had in hand has been seen to hold its old value.
    pub fn has_confirmed(&self, value: &Span) -> bool {
        self.stop.is_none() && !self.still_wrong.contains_key(value)
    }
}

pub async fn restore(writer: &mut Writer<'_, '_>) -> Restoration {
    if !writer.saved.has_been_written() {
        return Restoration::default();
    }
    let phase = writer.client.guard_mut().enter(Phase::Restoring);
    let mut restoration = restore_values(writer).await;
    if restoration.stop.is_none() {
        restoration.stop = reset_latches(writer, &mut restoration.still_wrong).await.err();
    }
    writer.client.guard_mut().enter(phase);
    restoration
}

async fn restore_values(writer: &mut Writer<'_, '_>) -> Restoration {
    let profile = writer.profile;
    let mut restoration = Restoration::default();
    let mut values = writer.saved.values_to_restore(profile);
    let mut readings = Readings::default();
    let mut wrong = Vec::new();
    let mut correction = WriteCorrection::default();
    let may_write = writer.client.guard().allows_writes();
    for pass in 0..=PASSES {
        let blocks = profile.reads_over(values.iter().copied());
        // If the look is cut short, no value counts as seen.
        let now = writer.look(&blocks, PURPOSE).await.unwrap_or_else(|stop| {
            restoration.stop = Some(stop);
            Readings::default()
        });
        let before = std::mem::replace(&mut readings, now);
        let last_written = std::mem::replace(&mut wrong, differing(writer.saved, &values, &blocks, &readings));
        if pass == 0 {
            restoration.changed = wrong.clone();
            restoration.found = wrong.iter().filter_map(|value| Some((*value, readings.cells(*value)?))).collect();
            correction = WriteCorrection::first(writer.saved, &wrong);
        } else {
            correction = correction.next(writer.saved, &last_written, &before, &readings);
        }
        if correction.shift != 0 || pass == PASSES {
            restoration.unrestorable_tables.extend(wrong.iter().map(|value| value.table));
        }
        if wrong.is_empty() || pass == PASSES || restoration.stop.is_some() || !may_write {
            break;
        }
        // A lock is opened only once a plain write has failed.
        match write_back(writer, wrong.clone(), correction, pass > 0).await {
            Ok(refused) => values.retain(|value| needs_another_look(profile, *value, &refused)),
            Err(stop) => {
                restoration.stop = Some(stop);
                break;
            }
        }
    }
    for value in wrong {
        if let Some(line) = describe_wrong(profile, writer.saved, value, &readings) {
            restoration.still_wrong.insert(value, line);
        }
    }
    restoration
}

/// Those of `values` that are not as they were saved. `blocks` are the reads that cover them.
fn differing(saved: &SavedValues, values: &[Span], blocks: &[Span], readings: &Readings) -> Vec<Span> {
    let differs = |span: Span| readings.cells(span) != saved.original(span);
    // Most blocks are whole and as they were, and their values need no look of their own.
    let suspect: Vec<Span> =
        blocks.iter().copied().filter(|block| differs(*block) || readings.cells(*block).is_none()).collect();
    let is_wrong = |value: &Span| suspect.iter().any(|block| block.overlaps(*value)) && differs(*value);
    values.iter().copied().filter(is_wrong).collect()
}

/// What moves by itself is left to move, once the device has taken its old value.
fn needs_another_look(profile: &Profile, value: Span, refused: &[Span]) -> bool {
    let Some(point) = profile.point_at(value.table, value.address) else { return true };
    point.is_stable() || (point.is_writable() && refused.iter().any(|run| run.overlaps(value)))
}

/// There is no line for a value that cannot be read and was never written: nothing says that it has changed.
fn describe_wrong(profile: &Profile, saved: &SavedValues, value: Span, readings: &Readings) -> Option<String> {
    let codec = profile.codec_at(value.table, value.address);
    let name = profile.name_at(value.table, value.address);
    let was = codec.show(&codec.decode(&saved.original(value)?));
    match readings.cells(value) {
        Some(cells) => Some(format!("{name} was {was} and is now {}", codec.show(&codec.decode(&cells)))),
        None if saved.was_named(value) => Some(format!("{name} was {was} and cannot be read now")),
        None => None,
    }
}

/// Gives the runs that the device did not take.
async fn write_back(
    writer: &mut Writer<'_, '_>,
    mut values: Vec<Span>,
    correction: WriteCorrection,
    unlock: bool,
) -> Result<Vec<Span>, Stop> {
    let profile = writer.profile;
    if unlock {
        for (lock, key) in locks_over(profile, writer.saved, &values) {
            writer.write(lock, &key, correction.turn, PURPOSE).await?;
            values.push(lock);
        }
    }
    let mut refused = Vec::new();
    for run in runs_in_order(profile, values) {
        let Some(mut cells) = writer.saved.original(run) else { continue };
        if correction.swap_bytes && !run.table.holds_bits() {
            cells = cells.into_iter().map(u16::swap_bytes).collect();
        }
        if !writer.write(shifted(profile, run, correction.shift), &cells, correction.turn, PURPOSE).await? {
            refused.push(run);
        }
    }
    Ok(refused)
}

/// The locks that may be keeping these values from being written, each with the cells that open it.
/// One that was not saved could not be closed again, and is left alone.
fn locks_over(profile: &Profile, saved: &SavedValues, values: &[Span]) -> Vec<(Span, Vec<u16>)> {
    let mut locks = Vec::new();
    for value in values {
        if let Some(point) = profile.point_at(value.table, value.address) {
            locks.extend(profile.unlocking_writes(point, *value));
        }
    }
    locks.dedup();
    locks.retain(|(lock, _)| saved.original(*lock).is_some());
    locks
}

/// What governs most goes first, and the points of the test state last, since they may lock the others. Before all of
/// them goes a point whose own test state is about to be undone, since it may take no write afterwards.
fn runs_in_order(profile: &Profile, values: Vec<Span>) -> Vec<Span> {
    let mut groups: BTreeMap<_, Vec<Span>> = BTreeMap::new();
    let is_restored = |name: &str| {
        profile.point(name).is_some_and(|setting| values.iter().any(|value| value.overlaps(setting.span())))
    };
    for &value in &values {
        let point = profile.point_at(value.table, value.address);
        let prerequisites = point.and_then(|point| profile.prerequisites.get(&point.name));
        let can_wait = !prerequisites.into_iter().flatten().any(|prerequisite| is_restored(&prerequisite.setting));
        let rank = match point {
            Some(point) if point.governs => {
                (profile.test_state_of(point).is_some(), Reverse(profile.influence(point).count() + 1), point.address)
            }
            _ => (false, Reverse(0), 0),
        };
        groups.entry((can_wait, rank)).or_default().push(value);
    }
    groups.into_values().flat_map(Span::merged).collect()
}

/// A shift is only a guess, so it never leads a write onto a hazard or a command.
fn shifted(profile: &Profile, run: Span, shift: i16) -> Span {
    let Some(address) = run.address.checked_add_signed(shift) else { return run };
    let moved = Span { address, ..run };
    let is_harmless = |point: &Point| point.hazard.is_none() && !point.is_command();
    if profile.points_in(moved).iter().all(is_harmless) { moved } else { run }
}

/// Resets what has latched since it was saved.
async fn reset_latches(writer: &mut Writer<'_, '_>, still_wrong: &mut BTreeMap<Span, String>) -> StepResult {
    let profile = writer.profile;
    for latch in profile.points() {
        let Some(reset) = latch.reset_by.as_ref().and_then(|name| profile.point(name)) else { continue };
        let blocks = profile.reads_of(latch.span());
        let clear = vec![0; latch.codec.width() as usize];
        for index in 0..latch.elements() {
            let element = latch.element_span(index);
            let is_set = |readings: &Readings| readings.cells(element).is_some_and(|cells| cells != clear);
            let was_clear = writer.saved.original(element).as_ref() == Some(&clear);
            if !was_clear || !is_set(&writer.look(&blocks, PURPOSE).await?) {
                continue;
            }
            writer.write(reset.element_span(index), &reset.codec.encode(&Scalar::Int(1)), 0, PURPOSE).await?;
            writer.client.add_notice(&format!("cases set {}, and modrig wrote {} after each", latch.name, reset.name));
            writer.client.sleep_until(writer.client.now() + RESET_TIME).await;
            writer.registers.forget();
            let readings = writer.look(&blocks, PURPOSE).await?;
            if is_set(&readings)
                && let Some(line) = describe_wrong(profile, writer.saved, element, &readings)
            {
                still_wrong.insert(element, line);
            }
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;
    use crate::run::examples::{holding, profile, readings};

    #[rstest]
    #[case(holding(1, 2), 1, holding(2, 2))]
    #[case::below_the_table(holding(0, 1), -1, holding(0, 1))]
    #[case::onto_the_hazard(holding(19, 1), 1, holding(19, 1))]
    fn a_shift_stays_where_it_is_harmless(#[case] run: Span, #[case] shift: i16, #[case] written: Span) {
        assert_eq!(shifted(&profile(), run, shift), written);
    }

    #[rstest]
    #[case(readings(0, &[6]), false, Some("level[0] (holding register 0) was 5 and is now 6"))]
    #[case(Readings::default(), true, Some("level[0] (holding register 0) was 5 and cannot be read now"))]
    #[case(Readings::default(), false, None)]
    fn only_what_is_known_is_said(#[case] now: Readings, #[case] written: bool, #[case] line: Option<&str>) {
        let mut saved = SavedValues::default();
        saved.remember(&readings(0, &[5]));
        saved.note_write(written.then_some(holding(0, 1)));
        assert_eq!(describe_wrong(&profile(), &saved, holding(0, 1), &now).as_deref(), line);
    }
}
