//! Saves values before a case can change them, and keeps a case from writing what could not be put back.

use super::writer::Writer;
use crate::profile::{Point, Profile};
use crate::run::registers::Effort;
use crate::run::saved_values::SavedValues;
use crate::run::stop::{StepResult, Stop};
use crate::wire::Span;

const PURPOSE: &str = "saving";
/// A faulty device often writes next to where it is told to.
const MARGIN: u16 = 2;
/// So many addresses of a hole are tried one by one.
const SINGLE_GLANCES: u32 = 4;

/// Saves what a write to `span` could change. It ends the case if it cannot.
pub async fn save(writer: &mut Writer<'_, '_>, span: Span) -> StepResult {
    let profile = writer.profile;
    let affected: Vec<&Point> = profile.points_in(span).iter().flat_map(|point| profile.influence(point)).collect();
    writer.saved.note_affected(affected.iter().filter(|point| point.is_writable()).map(|point| point.span()));

    let blocks = blocks_at_risk(profile, span, affected);
    let readings = writer.registers.observe(writer.client, &blocks, Effort::Strict, PURPOSE).await?;
    writer.saved.remember(&readings);

    let glances = glances_at_holes(profile, span);
    let readings = writer.registers.observe(writer.client, &glances, Effort::Glance, PURPOSE).await?;
    writer.saved.remember(&readings);

    writer.saved.note_attempt(span);
    check_restorable(writer, span).await
}

/// The reads that cover `span`, its neighbours, the points that it affects or depends on, and the latches.
fn blocks_at_risk<'p>(profile: &'p Profile, span: Span, affected: Vec<&'p Point>) -> Vec<Span> {
    let start = span.address.saturating_sub(MARGIN);
    let wide = Span::new(span.table, start, span.end() + u32::from(MARGIN) - u32::from(start));
    // A neighbour that moves by itself would show nothing.
    let is_worth_saving = |point: &&Point| point.is_stable() || (!point.is_command() && point.span().overlaps(span));
    let listed = profile
        .points_in(wide)
        .iter()
        .filter(is_worth_saving)
        .filter_map(|point| point.span().within(wide))
        .flat_map(|part| profile.values_in(part));
    let undescribed = profile.undescribed.iter().filter_map(|range| range.within(span));
    let deciders = profile.points_in(span).iter().flat_map(|point| profile.deciders(point));
    let latches = profile.points().iter().filter(|point| point.reset_by.is_some());
    let related = affected.into_iter().chain(deciders).chain(latches).filter(|point| !point.is_command());
    profile.reads_over(listed.chain(undescribed).chain(related.map(Point::span)))
}

/// The profile may be wrong about a hole, and then something lives there that matters.
fn glances_at_holes(profile: &Profile, span: Span) -> Vec<Span> {
    let table = span.table;
    if !profile.protocol.supports(table.read_function()) {
        return Vec::new();
    }
    let addresses = span.addresses().filter(|address| profile.is_hole(table, *address));
    let mut glances = Vec::new();
    for hole in Span::merged(addresses.map(|address| Span::new(table, address, 1u32))) {
        glances.extend(hole.chunks(1).take(SINGLE_GLANCES as usize));
        if hole.count > SINGLE_GLANCES {
            glances.extend(profile.reads_of(hole));
        }
    }
    glances
}

async fn check_restorable(writer: &mut Writer<'_, '_>, span: Span) -> StepResult {
    let profile = writer.profile;
    for value in profile.values_in(span) {
        let Some(point) = profile.point_at(value.table, value.address) else { continue };
        if !point.is_writable() || point.is_command() {
            continue;
        }
        let saved = &*writer.saved;
        let saved_value = |point: &Point, index| Some(point.codec.decode(&saved.original(point.element_span(index))?));
        let index = point.index_at(value.address);
        let range = profile.facts_of(point, index, &saved_value).map_or(point.range.clone(), |facts| facts.range);
        let trouble = match saved_value(point, index) {
            None => "cannot be read",
            Some(raw) if point.allows_within(range.as_ref(), &raw) => continue,
            Some(raw) if !point.undecided.contains(&raw) => "holds a value outside its limits",
            // The manual does not settle whether the device takes this value, so it is asked.
            Some(raw) if writer.write(value, &point.codec.encode(&raw), 0, PURPOSE).await? => continue,
            Some(_) => "holds a value that it refuses",
        };
        let name = profile.name_at(value.table, value.address);
        return Err(Stop::skip(format!("{name} {trouble}, so it could not be put back")));
    }
    Ok(())
}

/// Reads all that stands still in the tables that can be written, for faults that write far afield.
pub async fn read_all_settings(writer: &mut Writer<'_, '_>) -> Result<SavedValues, Stop> {
    let profile = writer.profile;
    let is_steady =
        |point: &&Point| point.table.write_functions().is_some() && point.is_stable() && point.is_surely_readable();
    let steady_points = || profile.points().iter().filter(is_steady);
    let mut settings = SavedValues::default();
    settings.remember(&writer.look(&profile.reads_over(steady_points().map(Point::span)), PURPOSE).await?);
    if let Some(point) = steady_points().find(|point| point.is_writable() && settings.original(point.span()).is_none())
    {
        let text = format!("some settings could not be saved, first {}: a stray write there would stay", point.name);
        writer.client.add_notice(&text);
    }
    Ok(settings)
}

/// Reads all settings if a restart can be proven, and else only those that it is likely to lose.
pub async fn read_settings_at_risk_of_restart(writer: &mut Writer<'_, '_>) -> Result<SavedValues, Stop> {
    let profile = writer.profile;
    let is_at_risk = |point: &&Point| match profile.features.restart {
        Some(_) => point.is_writable() && point.is_stable(),
        None => point.is_unstored_setting(),
    };
    let blocks = profile.reads_over(profile.points().iter().filter(is_at_risk).map(Point::span));
    let mut settings = SavedValues::default();
    settings.remember(&writer.look(&blocks, PURPOSE).await?);
    Ok(settings)
}

/// A write that is meant to be refused stays away from an address that the profile calls a
/// hole and the device answers for: nobody knows what writing there would do.
pub fn check_no_unlisted_address(profile: &Profile, saved: &SavedValues, span: Span) -> StepResult {
    if span.addresses().any(|address| saved.has(span.table, address) && profile.is_hole(span.table, address)) {
        return Err(Stop::skip("the device has an address that the profile does not list, which is not safe to write"));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;
    use crate::run::examples::{holding, profile};

    /// Addresses 8 and 9 are one value, and 10 moves by itself.
    #[rstest]
    #[case::two_on_each_side(holding(3, 1), holding(1, 5))]
    #[case::no_half_of_a_value(holding(6, 1), holding(4, 6))]
    #[case::no_moving_neighbour(holding(8, 2), holding(6, 4))]
    #[case::the_moving_value_itself(holding(10, 1), holding(8, 3))]
    fn the_neighbours_of_a_write_are_saved(#[case] written: Span, #[case] saved: Span) {
        assert_eq!(blocks_at_risk(&profile(), written, Vec::new()), [saved]);
    }
}
