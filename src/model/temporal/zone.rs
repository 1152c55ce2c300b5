//! Offsets from UTC, and the named zones that choose them.
//!
//! Instants and local times are in nanoseconds since the start of 1970.

use std::fmt;
use std::sync::LazyLock;

use jiff::Timestamp;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone, TimeZoneDatabase};

use super::SECOND;
use super::calendar::DAYS_IN_400_YEARS;
use crate::model::{Kinds, Text};

const MAX_OFFSET_SECONDS: i64 = 18 * 3600;

/// An offset from UTC, and the name of the zone that chose it, if one did.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Zone {
    /// Seconds east of UTC.
    pub offset: i32,
    /// Empty for a fixed offset.
    pub name: Text,
}

/// The rules of a zone of the IANA database.
fn rules_named(name: &str) -> Option<TimeZone> {
    // Our own copy, so that an answer does not depend on the machine.
    static ZONES: LazyLock<TimeZoneDatabase> = LazyLock::new(TimeZoneDatabase::bundled);
    ZONES.get(name).ok().filter(|zone| !zone.is_unknown())
}

/// An instant that jiff can take and that has the same offset: the calendar, and so the rules, repeat every 400 years.
fn representable(nanoseconds: i128) -> Timestamp {
    const CYCLE: i64 = DAYS_IN_400_YEARS * 86_400;
    const LIMIT: i64 = 10 * CYCLE;
    let seconds = nanoseconds.div_euclid(SECOND.into()) as i64;
    // The far past can simply be clamped: before its first rule, a zone has one offset.
    let seconds = if seconds > LIMIT { LIMIT + seconds % CYCLE } else { seconds.max(-LIMIT) };
    Timestamp::from_second(seconds).expect("it is within 4,400 years of 1970")
}

impl Zone {
    pub const UTC: Self = Self { offset: 0, name: Text::EMPTY };

    /// An offset in seconds, with no name. `None` if it is too large.
    pub fn fixed(offset: i64) -> Option<Self> {
        if !(-MAX_OFFSET_SECONDS..=MAX_OFFSET_SECONDS).contains(&offset) {
            return None;
        }
        Some(Self { offset: offset as i32, name: Text::EMPTY })
    }

    /// An offset such as `+01:00`, or a name such as `Europe/Oslo`, whose offset is yet to be found.
    pub fn parse(text: &str) -> Option<Self> {
        if let Some(fixed) = super::parse::offset(text) {
            return Some(fixed);
        }
        // Neo4j takes "America/Los Angeles" too.
        Some(Self { offset: 0, name: rules_named(&text.replace(' ', "_"))?.iana_name()?.into() })
    }

    /// `None` for a fixed offset, and for a name that the database lacks.
    fn rules(&self) -> Option<TimeZone> {
        if self.name.is_empty() { None } else { rules_named(&self.name) }
    }

    /// The zone with its offset at an instant.
    pub fn at_instant(&self, instant: i128) -> Self {
        let offset = match self.rules() {
            Some(rules) => rules.to_offset(representable(instant)).seconds(),
            None => self.offset,
        };
        Self { offset, name: self.name.clone() }
    }

    /// The instant at which the zone's clocks show `local`. Of two, the one with the present offset, else the earlier;
    /// in a gap, the time moves on by the gap's length.
    pub fn instant_of(&self, local: i128) -> i128 {
        local - i128::from(self.offset_at_local(local)) * i128::from(SECOND)
    }

    fn offset_at_local(&self, local: i128) -> i32 {
        let Some(rules) = self.rules() else { return self.offset };
        let date_time = Offset::UTC.to_datetime(representable(local));
        // Clocks that go forward skip a gap, and clocks that go back show a fold twice.
        match rules.to_ambiguous_timestamp(date_time).offset() {
            AmbiguousOffset::Unambiguous { offset } => offset.seconds(),
            AmbiguousOffset::Fold { after, .. } if after.seconds() == self.offset => self.offset,
            AmbiguousOffset::Fold { before, .. } | AmbiguousOffset::Gap { before, .. } => before.seconds(),
        }
    }

    /// The offset alone.
    pub fn unnamed(&self) -> Self {
        Self { offset: self.offset, name: Text::EMPTY }
    }

    /// The zone as a moment of this kind keeps it. A time of day has no date to apply rules to, so it keeps no name.
    pub fn for_kind(self, kind: Kinds) -> Self {
        if kind == Kinds::TIME { self.unnamed() } else { self }
    }
}

/// `Z`, `+01:00` or `+01:00[Europe/Oslo]`.
impl fmt::Display for Zone {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.offset == 0 {
            f.write_str("Z")?;
        } else {
            let sign = if self.offset < 0 { '-' } else { '+' };
            let seconds = self.offset.abs();
            write!(f, "{sign}{:02}:{:02}", seconds / 3600, seconds / 60 % 60)?;
            if seconds % 60 != 0 {
                write!(f, ":{:02}", seconds % 60)?;
            }
        }
        if !self.name.is_empty() {
            write!(f, "[{}]", self.name)?;
        }
        Ok(())
    }
}
