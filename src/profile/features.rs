//! What a device does, in terms of its own points. Takes the `features` section of a profile and the loaded
//! points; gives each feature with its points checked.

use schemars::JsonSchema;
use serde::Deserialize;

use super::{DataType, Point, Profile};
use crate::source::{Diagnostic, Located};

/// The units that a time may have, each in seconds.
const TIME_UNITS: [(&str, f64); 3] = [("us", 1e-6), ("ms", 1e-3), ("s", 1.0)];

#[derive(Clone, Debug, Default)]
pub struct Features {
    pub restart: Option<Restart>,
}

/// How a restart shows.
#[derive(Clone, Debug, Default)]
pub struct Restart {
    /// The names of the points that only a restart changes.
    pub signs: Vec<String>,
    pub uptime: Option<Uptime>,
}

#[derive(Clone, Debug)]
pub struct Uptime {
    pub point: String,
    /// The seconds that one raw count stands for.
    pub tick: f64,
}

impl Features {
    /// Whether this point is a sign of a restart, or the uptime.
    pub fn shows_restarts(&self, point: &Point) -> bool {
        let Some(restart) = &self.restart else { return false };
        restart.signs.contains(&point.name) || restart.uptime.as_ref().is_some_and(|uptime| uptime.point == point.name)
    }
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct FeaturesEntry {
    /// How a restart shows. With it, a device that restarts unasked fails the case.
    restart: Option<Located<RestartEntry>>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct RestartEntry {
    /// The points that only a restart changes, such as a count of starts. Not every restart need change them.
    signs: Vec<Located<String>>,
    /// The point that holds the time since the last start. Its `unit` must be `us`, `ms` or `s`.
    uptime: Option<Located<String>>,
}

impl FeaturesEntry {
    /// Gives the profile its features. Its points must have been set.
    pub(super) fn load_into(&self, profile: &mut Profile) -> Result<(), Diagnostic> {
        let Some(entry) = &self.restart else { return Ok(()) };
        let restart = load_restart(entry, profile)?;

        // What the device changes by itself must not be expected to stay, or be put back.
        let mut points = profile.points().to_vec();
        for point in &mut points {
            let is_uptime = restart.uptime.as_ref().is_some_and(|uptime| uptime.point == point.name);
            let is_read_only_sign = restart.signs.contains(&point.name) && !point.is_writable();
            point.volatile |= is_uptime || is_read_only_sign;
        }
        profile.set_points(points);
        profile.features.restart = Some(restart);
        Ok(())
    }
}

fn load_restart(entry: &Located<RestartEntry>, profile: &Profile) -> Result<Restart, Diagnostic> {
    if entry.signs.is_empty() && entry.uptime.is_none() {
        return Err(entry.error("nothing here says how a restart shows").hint("give `signs`, `uptime` or both"));
    }
    let mut restart = Restart::default();
    for name in &entry.signs {
        let point = readable(profile, name)?;
        let is_uptime = entry.uptime.as_ref().is_some_and(|uptime| uptime.value == name.value);
        if is_uptime || point.rate.is_some() {
            let problem = name.error(format!("`{}` counts by itself, so a change in it proves no restart", name.value));
            return Err(problem.hint("the time since the last start belongs under `uptime` alone"));
        }
        restart.signs.push(point.name.clone());
    }
    if let Some(name) = &entry.uptime {
        restart.uptime = Some(load_uptime(profile, name)?);
    }
    Ok(restart)
}

fn load_uptime(profile: &Profile, name: &Located<String>) -> Result<Uptime, Diagnostic> {
    let point = readable(profile, name)?;
    let is_number = !matches!(point.codec.kind, DataType::Bool | DataType::Text { .. });
    if !is_number || point.elements() > 1 || point.codec.scale <= 0.0 {
        return Err(name.error(format!("`{}` cannot hold an uptime", name.value)).hint("name one number that rises"));
    }
    let Some((_, seconds)) = TIME_UNITS.iter().find(|(unit, _)| Some(*unit) == point.codec.unit.as_deref()) else {
        let problem = name.error(format!("`{}` holds a time, and has no unit of time", name.value));
        return Err(problem.hint("give it the `unit` us, ms or s; minutes are `unit: s, scale: 60`"));
    };
    Ok(Uptime { point: point.name.clone(), tick: point.codec.scale * seconds })
}

fn readable<'p>(profile: &'p Profile, name: &Located<String>) -> Result<&'p Point, Diagnostic> {
    let point = profile.named(name)?;
    if point.is_command() {
        let problem = name.error(format!("`{}` has no value to read, so it cannot show a restart", name.value));
        return Err(problem.hint("name a point that can be read, and is no command"));
    }
    Ok(point)
}
