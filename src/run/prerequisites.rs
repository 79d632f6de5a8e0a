//! Takes a case; gives the settings that its points depend on the values that the profile asks for, or skips the case.
//! A filter that somebody has left on is then not taken for a dead input.

use super::device::Device;
use super::stop::{StepResult, Stop};
use crate::profile::{Point, Scalar};
use crate::suite::{Case, Cost, WRITES_NOT_ALLOWED};
use crate::wire::Span;

const LOOKING: &str = "checking the state";
const WRITING: &str = "entering the test state";

/// An element of a setting, and the values of which it must hold one.
#[derive(PartialEq)]
struct Demand<'p> {
    name: &'p str,
    index: u32,
    values: &'p [Scalar],
}

/// An element that holds another value.
struct Mismatch<'p> {
    setting: &'p Point,
    index: u32,
    found: Scalar,
    due: &'p Scalar,
}

impl Mismatch<'_> {
    fn span(&self) -> Span {
        self.setting.element_span(self.index)
    }

    fn skip(&self, why_it_stays: &str) -> Stop {
        let name = self.setting.element_name(self.index);
        let found = self.setting.codec.show(&self.found);
        let due = self.setting.codec.show(self.due);
        Stop::skip(format!("{name} is {found}, and the case is for {due}; {why_it_stays}"))
    }
}

/// Nothing is written to a device that is as it should be, so a case that only reads stays one.
pub async fn meet(device: &mut Device<'_>, case: &Case, writes_allowed: bool) -> StepResult {
    let demands = demands_of(device, case);
    let mismatches = look(device, &demands).await?;
    let Some(first) = mismatches.first() else { return Ok(()) };
    if let Some(fixed) = mismatches.iter().find(|mismatch| !mismatch.setting.is_setting()) {
        return Err(fixed.skip("modrig does not change that"));
    }
    if !writes_allowed {
        return Err(first.skip(&format!("to change that, {WRITES_NOT_ALLOWED}")));
    }
    let writes = writes_for(device, &mismatches);
    if device.client.guard().has_budget() {
        let cost = Cost::of(case, device.profile());
        let more = writes.iter().filter(|(span, _)| device.profile().is_stored(&[*span])).count() as u64;
        device.client.guard_mut().reserve(cost.total() + 2 * more, cost.restoring + more)?;
    }
    device.backup.save_everything(&mut device.client, &mut device.registers).await?;
    for (span, cells) in writes {
        if device.look(&[span], LOOKING).await?.cells(span).as_ref() != Some(&cells) {
            device.write(span, &cells, WRITING).await?;
        }
    }
    match look(device, &demands).await?.first() {
        Some(unchanged) => Err(unchanged.skip("the device did not take that value")),
        None => Ok(()),
    }
}

/// What the terminals that the case uses, and the points that it writes, ask for.
fn demands_of<'a>(device: &Device<'a>, case: &Case) -> Vec<Demand<'a>> {
    let profile = device.profile();
    let mut demands = Vec::new();
    if profile.prerequisites.is_empty() {
        return demands;
    }
    let mut used = Vec::new();
    for terminal in case.needs.terminals(device.context()) {
        used.extend(profile.point(&terminal.point).map(|point| (point, terminal.index..terminal.index + 1)));
    }
    for span in &case.needs.footprint {
        used.extend(profile.points_in(*span).iter().map(|point| (point, point.indexes_in(*span))));
    }
    for (point, indexes) in used {
        for prerequisite in profile.prerequisites.get(&point.name).into_iter().flatten() {
            let Some(setting) = profile.point(&prerequisite.setting) else { continue };
            for index in indexes.clone() {
                let index = point.governing_index(index, setting);
                let demand = Demand { name: &setting.name, index, values: &prerequisite.values };
                if !demands.contains(&demand) {
                    demands.push(demand);
                }
            }
        }
    }
    demands
}

async fn look<'a>(device: &mut Device<'a>, demands: &[Demand<'a>]) -> Result<Vec<Mismatch<'a>>, Stop> {
    let profile = device.profile();
    let readings = device.look_at_points(demands.iter().filter_map(|it| profile.point(it.name)), LOOKING).await?;
    let mut mismatches = Vec::new();
    for Demand { name, index, values } in demands {
        let Some(setting) = profile.point(name) else { continue };
        // A setting that cannot be read is another case's finding.
        let Some(found) = readings.value(setting, *index) else { continue };
        if let Some(due) = values.first()
            && !values.contains(&found)
        {
            mismatches.push(Mismatch { setting, index: *index, found, due });
        }
    }
    Ok(mismatches)
}

/// Each setting's write, after those that unlock it.
fn writes_for(device: &Device<'_>, mismatches: &[Mismatch<'_>]) -> Vec<(Span, Vec<u16>)> {
    let mut writes = Vec::new();
    for mismatch in mismatches {
        for unlocking in device.profile().unlocking_writes(mismatch.setting, mismatch.span()) {
            if !writes.contains(&unlocking) {
                writes.push(unlocking);
            }
        }
        writes.push((mismatch.span(), mismatch.setting.codec.encode(mismatch.due)));
    }
    writes
}
