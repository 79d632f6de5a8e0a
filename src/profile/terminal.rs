//! The places at which a bench meets a device. A terminal goes by the point that shows it.

use std::fmt;

use super::{Point, Profile};
use crate::source::{Diagnostic, Located};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub struct Terminal {
    /// Another device of the bench, if not the one under test.
    pub role: Option<String>,
    pub point: String,
    pub index: u32,
}

impl fmt::Display for Terminal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let role = self.role.as_ref().map(|role| format!("{role}/")).unwrap_or_default();
        write!(f, "{role}{}[{}]", self.point, self.index)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TerminalKind {
    Input,
    Output,
    Sensor,
}

impl TerminalKind {
    pub const ALL: [Self; 3] = [Self::Input, Self::Output, Self::Sensor];

    pub fn key(self) -> &'static str {
        ["inputs", "outputs", "sensors"][self as usize]
    }
}

impl Profile {
    pub fn points_on(&self, side: TerminalKind) -> impl Iterator<Item = &Point> {
        [&self.inputs, &self.outputs, &self.sensors][side as usize].iter().filter_map(|name| self.point(name))
    }

    /// All of one side's terminals, in the order of the profile's list.
    pub fn terminals(&self, role: Option<&str>, side: TerminalKind) -> Vec<Terminal> {
        let terminal =
            |point: &Point, index| Terminal { role: role.map(str::to_owned), point: point.name.clone(), index };
        self.points_on(side).flat_map(|point| (0..point.elements()).map(move |index| terminal(point, index))).collect()
    }

    /// The device that `ROLE/NAME` or `NAME` is on, its role, and the name.
    pub fn device_of<'a>(&self, name: &'a Located<String>) -> Result<(&Self, Option<&'a str>, &'a str), Diagnostic> {
        let Some((role, rest)) = name.split_once('/') else { return Ok((self, None, name)) };
        let unknown = || {
            name.error(format!("unknown role `{role}`"))
                .hint("list it under the profile's `peers`")
                .suggest(role, self.peers.keys())
        };
        Ok((self.peers.get(role).ok_or_else(unknown)?, Some(role), rest))
    }

    /// The terminals that `input`, `input[2]` or `peer/input[2]` stands for, on one of `sides`.
    pub fn find_terminals(
        &self,
        name: &Located<String>,
        sides: &[TerminalKind],
    ) -> Result<(TerminalKind, &Point, Vec<Terminal>), Diagnostic> {
        let (device, role, rest) = self.device_of(name)?;
        let (base, subscript) = rest.split_once('[').map_or((rest, None), |(base, index)| (base, Some(index)));
        let all = || sides.iter().flat_map(|side| device.points_on(*side).map(|point| (*side, point)));
        let Some((side, point)) = all().find(|(_, point)| point.name == base) else {
            let kinds: Vec<&str> = sides.iter().map(|side| side.key()).collect();
            let unlisted = name.error(format!("`{base}` is not among the profile's terminals ({})", kinds.join(", ")));
            return Err(unlisted.hint("list it under `terminals`").suggest(base, all().map(|(_, point)| &point.name)));
        };
        let number = |text: &str| {
            name.place
                .holding(text.trim_end_matches(']').trim().to_owned())
                .as_number()
                .integer(0..=point.elements() - 1)
        };
        let indexes = match subscript.map(number).transpose()? {
            Some(index) => index..index + 1,
            None => 0..point.elements(),
        };
        let terminal = |index| Terminal { role: role.map(str::to_owned), point: point.name.clone(), index };
        Ok((side, point, indexes.map(terminal).collect()))
    }
}
