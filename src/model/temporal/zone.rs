//! Offsets from UTC, and the named zones that choose them.

use std::fmt;
use std::sync::LazyLock;

use jiff::Timestamp;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone, TimeZoneDatabase};

use super::SECOND;
use crate::model::Text;

const MAX_OFFSET: i64 = 18 * 3600;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Zone {
    /// Seconds east of UTC.
    pub offset: i32,
    /// Empty for a fixed offset.
    pub name: Text,
}

fn rules(name: &str) -> Option<TimeZone> {
    // Our own copy, so that an answer does not depend on the machine.
    static ZONES: LazyLock<TimeZoneDatabase> = LazyLock::new(TimeZoneDatabase::bundled);
    ZONES.get(name).ok().filter(|zone| !zone.is_unknown())
}

/// An instant that jiff can take and that has the same offset: the calendar, and so the rules, repeat every 400 years.
fn representable(nanoseconds: i128) -> Timestamp {
    const CYCLE: i64 = 146_097 * 86_400;
    let seconds = nanoseconds.div_euclid(SECOND.into()) as i64;
    let seconds = if seconds > 10 * CYCLE { 10 * CYCLE + seconds % CYCLE } else { seconds.max(-10 * CYCLE) };
    Timestamp::from_second(seconds).expect("it is within 4,400 years of 1970")
}

impl Zone {
    pub const UTC: Self = Self { offset: 0, name: Text::EMPTY };

    pub fn fixed(offset: i64) -> Option<Self> {
        (-MAX_OFFSET..=MAX_OFFSET).contains(&offset).then(|| Self { offset: offset as i32, name: Text::EMPTY })
    }

    /// An offset such as `+01:00`, or a name such as `Europe/Oslo`, whose offset is yet to be found.
    pub fn parse(text: &str) -> Option<Self> {
        super::parse::offset(text).or_else(|| Some(Self { offset: 0, name: rules(text)?.iana_name()?.into() }))
    }

    /// The zone with its offset at an instant.
    pub fn at_instant(&self, instant: i128) -> Self {
        let rules = Some(&self.name).filter(|name| !name.is_empty()).and_then(|name| rules(name));
        Self {
            offset: rules.map_or(self.offset, |rules| rules.to_offset(representable(instant)).seconds()),
            name: self.name.clone(),
        }
    }

    /// The instant at which the zone's clocks show `local`. Of two, the one with the present offset, else the earlier;
    /// in a gap, the time moves on by the gap's length.
    pub fn instant_of(&self, local: i128) -> i128 {
        let rules = Some(&self.name).filter(|name| !name.is_empty()).and_then(|name| rules(name));
        let offset = match rules
            .map(|rules| rules.to_ambiguous_timestamp(Offset::UTC.to_datetime(representable(local))).offset())
        {
            None => self.offset,
            Some(AmbiguousOffset::Fold { after, .. }) if after.seconds() == self.offset => self.offset,
            Some(
                AmbiguousOffset::Unambiguous { offset }
                | AmbiguousOffset::Gap { before: offset, .. }
                | AmbiguousOffset::Fold { before: offset, .. },
            ) => offset.seconds(),
        };
        local - i128::from(offset) * i128::from(SECOND)
    }

    /// The offset alone.
    pub fn unnamed(&self) -> Self {
        Self { offset: self.offset, name: Text::EMPTY }
    }
}

impl fmt::Display for Zone {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (sign, seconds) = (if self.offset < 0 { '-' } else { '+' }, self.offset.abs());
        match (seconds / 3600, seconds / 60 % 60, seconds % 60) {
            (0, 0, 0) => f.write_str("Z")?,
            (hours, minutes, 0) => write!(f, "{sign}{hours:02}:{minutes:02}")?,
            (hours, minutes, seconds) => write!(f, "{sign}{hours:02}:{minutes:02}:{seconds:02}")?,
        }
        if self.name.is_empty() { Ok(()) } else { write!(f, "[{}]", self.name) }
    }
}
