//! The values by which a restart shows. Takes readings; keeps the last of each value, and tells what a new one proves.

use std::time::Duration;

use super::uptime_history::UptimeHistory;
use crate::profile::{Point, Profile};
use crate::run::judge::{UptimeClock, UptimeReading};
use crate::run::readings::Readings;
use crate::wire::Span;

/// For this many seconds after a start, a restart may leave the uptime much as it would have been.
const LEAST_TELLING_UPTIME: f64 = 3.0;
/// A value that could not be read this many times in a row is not asked for again.
const MOST_MISSES: u32 = 3;

/// The readings of one look, which the device took at some time from `asked` to `answered`.
pub struct Look {
    pub readings: Readings,
    pub asked: Duration,
    pub answered: Duration,
}

enum Role {
    Sign,
    Uptime(UptimeClock),
    /// A setting that is not stored, with the cells that it is taken to start with.
    Unstored(Vec<u16>),
}

struct Sample {
    cells: Vec<u16>,
    asked: Duration,
    answered: Duration,
}

struct Witness {
    span: Span,
    role: Role,
    /// There is none while the value is unknown.
    last: Option<Sample>,
    misses: u32,
    /// Only an uptime has one, and it is never forgotten.
    history: Option<UptimeHistory>,
}

impl Witness {
    /// Whether a restart would change it. A setting that is as it starts would stay so.
    fn can_tell(&self) -> bool {
        match (&self.role, &self.last) {
            (_, None) => false,
            (Role::Unstored(at_start), Some(last)) => last.cells != *at_start,
            _ => true,
        }
    }

    fn sample(&self, look: &Look) -> Option<Sample> {
        Some(Sample { cells: look.readings.cells(self.span)?, asked: look.asked, answered: look.answered })
    }

    fn uptime(&self, profile: &Profile, clock: UptimeClock, sample: &Sample) -> UptimeReading {
        let raw = profile.codec_at(self.span.table, self.span.address).decode(&sample.cells);
        UptimeReading { seconds: raw.as_f64() * clock.tick, asked: sample.asked, answered: sample.answered }
    }

    /// How it has changed, if that is as a restart changes it.
    fn evidence(&self, profile: &Profile, look: &Look) -> Option<String> {
        let last = self.last.as_ref()?;
        let now = self.sample(look)?;
        let shows_restart = match &self.role {
            Role::Sign => now.cells != last.cells,
            Role::Unstored(at_start) => now.cells != last.cells && now.cells == *at_start,
            Role::Uptime(clock) => {
                clock.shows_restart(self.uptime(profile, *clock, last), self.uptime(profile, *clock, &now))
            }
        };
        if !shows_restart {
            return None;
        }
        let Span { table, address, .. } = self.span;
        let codec = profile.codec_at(table, address);
        let name = profile.name_at(table, address);
        let was = codec.show(&codec.decode(&last.cells));
        let is = codec.show(&codec.decode(&now.cells));
        let later = now.answered.saturating_sub(last.answered);
        let packet = look.readings.source(table, address)?.reply.as_ref()?.packet;
        Some(format!("{name} was {was}, and {later:.1?} later it is {is} (packet {packet})"))
    }
}

#[derive(Default)]
pub struct Witnesses(Vec<Witness>);

impl Witnesses {
    /// Those that the profile declares, or else its settings that are not stored.
    pub fn of(profile: &Profile) -> Self {
        let mut witnesses = Self::default();
        let Some(restart) = &profile.features.restart else {
            for point in profile.points().iter().filter(|point| point.is_unstored_setting()) {
                witnesses.add(point, |index| Role::Unstored(cells_at_start(point, index)));
            }
            return witnesses;
        };
        for point in restart.signs.iter().filter_map(|name| profile.point(name)) {
            witnesses.add(point, |_| Role::Sign);
        }
        if let Some(uptime) = &restart.uptime
            && let Some(point) = profile.point(&uptime.point)
        {
            let wraps_at = point.wraps_at().map(|counts| counts as f64 * uptime.tick);
            witnesses.add(point, |_| Role::Uptime(UptimeClock { tick: uptime.tick, wraps_at, has_risen: false }));
        }
        witnesses
    }

    fn add(&mut self, point: &Point, role: impl Fn(u32) -> Role) {
        for index in 0..point.elements() {
            self.0.push(Witness {
                span: point.element_span(index),
                role: role(index),
                last: None,
                misses: 0,
                history: None,
            });
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn any_within(&self, span: Span) -> bool {
        self.0.iter().any(|witness| witness.span.overlaps(span))
    }

    pub fn any_unknown(&self) -> bool {
        self.0.iter().any(|witness| witness.last.is_none())
    }

    pub fn any_can_tell(&self) -> bool {
        self.0.iter().any(Witness::can_tell)
    }

    /// The reads of one look.
    pub fn reads(&self, profile: &Profile) -> Vec<Span> {
        let mut reads = profile.reads_over(self.0.iter().map(|witness| witness.span));
        let is_of_use = |witness: &Witness| witness.last.is_none() || witness.can_tell();
        reads.retain(|read| self.0.iter().any(|witness| witness.span.overlaps(*read) && is_of_use(witness)));
        reads
    }

    /// What in this look shows a restart, if anything does.
    pub fn evidence(&self, profile: &Profile, look: &Look) -> Option<String> {
        self.0.iter().find_map(|witness| witness.evidence(profile, look))
    }

    pub fn remember(&mut self, profile: &Profile, look: &Look) {
        for witness in &mut self.0 {
            let Some(now) = witness.sample(look) else { continue };
            if let Role::Uptime(clock) = witness.role
                && let Some(last) = &witness.last
                && witness.uptime(profile, clock, &now).seconds > witness.uptime(profile, clock, last).seconds
            {
                witness.role = Role::Uptime(UptimeClock { has_risen: true, ..clock });
            }
            if let Role::Uptime(clock) = witness.role {
                let reading = witness.uptime(profile, clock, &now);
                witness.history.get_or_insert(UptimeHistory::new(reading)).add(reading);
            }
            witness.last = Some(now);
            witness.misses = 0;
        }
    }

    /// Notes that the device did not give `read`. Gives the first value that is now given up.
    pub fn note_miss(&mut self, read: Span) -> Option<Span> {
        for witness in self.0.iter_mut().filter(|witness| witness.span.overlaps(read)) {
            witness.misses += 1;
        }
        let given_up = self.0.iter().find(|witness| witness.misses >= MOST_MISSES)?.span;
        self.0.retain(|witness| witness.misses < MOST_MISSES);
        Some(given_up)
    }

    pub fn forget_all(&mut self) {
        for witness in &mut self.0 {
            witness.last = None;
        }
    }

    pub fn forget_within(&mut self, span: Span) {
        for witness in self.0.iter_mut().filter(|witness| witness.span.overlaps(span)) {
            witness.last = None;
        }
    }

    /// Nobody has promised that only a restart resets a setting, so whatever acts on the device may have.
    pub fn forget_settings_in_use(&mut self) {
        for witness in &mut self.0 {
            if matches!(witness.role, Role::Unstored(_)) && witness.can_tell() {
                witness.last = None;
            }
        }
    }

    pub fn has_uptime_risen(&self) -> bool {
        self.0.iter().any(|witness| matches!(witness.role, Role::Uptime(clock) if clock.has_risen))
    }

    /// The uptime, if it has never moved though there was time for two counts, and for two seconds.
    pub fn stuck_uptime(&self) -> Option<Span> {
        self.0.iter().find_map(|witness| {
            let Role::Uptime(clock) = witness.role else { return None };
            let standstill = witness.history?.standstill()?;
            (standstill.as_secs_f64() >= 2.0 * clock.tick.max(1.0)).then_some(witness.span)
        })
    }

    /// When the uptime will be high enough for a restart to show in it, if it is not yet. One that counts in
    /// minutes is not worth waiting for.
    pub fn uptime_tells_from(&self, profile: &Profile) -> Option<Duration> {
        self.0.iter().find_map(|witness| {
            let Role::Uptime(clock) = witness.role else { return None };
            let uptime = witness.uptime(profile, clock, witness.last.as_ref()?);
            let age = uptime.seconds - witness.history?.starts_at();
            let is_young = clock.tick <= 1.0 && (0.0..LEAST_TELLING_UPTIME).contains(&age);
            is_young.then(|| uptime.answered + Duration::from_secs_f64(LEAST_TELLING_UPTIME - age))
        })
    }
}

/// Memory that nothing initialises otherwise starts as zeros.
fn cells_at_start(point: &Point, index: u32) -> Vec<u16> {
    match point.default(index) {
        Some(raw) => point.codec.encode(raw),
        None => vec![0; point.codec.width() as usize],
    }
}
