//! Dates, times and durations.
//!
//! A [`Temporal`] is a [`Moment`] (a point in time, of five kinds) or a [`Span`] (a duration). MEW's `Timestamp` and
//! `Duration` are the special cases that a number of milliseconds can hold.
//!
//! Years reach ±999,999,999, which is beyond the crates for this, so the calendar is our own; jiff gives zones' rules.

mod amount;
pub(crate) mod calendar;
mod moment;
mod parse;
mod sort_key;
mod span;
mod zone;

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

pub(crate) use amount::{Amount, FractionalSpan, SpanUnit};
pub(crate) use moment::Moment;
pub(crate) use span::Span;
pub(crate) use zone::Zone;

use super::{Error, ErrorKind, Kinds, Result};

// The units of time, in nanoseconds.
pub(crate) const MICROSECOND: i64 = 1000;
pub(crate) const MILLISECOND: i64 = 1000 * MICROSECOND;
pub(crate) const SECOND: i64 = 1000 * MILLISECOND;
pub(crate) const MINUTE: i64 = 60 * SECOND;
pub(crate) const HOUR: i64 = 60 * MINUTE;
pub(crate) const DAY: i64 = 24 * HOUR;

/// The kinds in the order in which they sort, with their names in Cypher and in JSON. Files store a kind as its
/// index here, so the order is fixed.
const KINDS: [(Kinds, &str); 6] = [
    (Kinds::DATE_TIME, "datetime"),
    (Kinds::LOCAL_DATE_TIME, "localdatetime"),
    (Kinds::DATE, "date"),
    (Kinds::TIME, "time"),
    (Kinds::LOCAL_TIME, "localtime"),
    (Kinds::DURATION, "duration"),
];

/// A date, a time of day, both together, or a duration. It prints as in ISO 8601.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Temporal(Repr);

/// Each value has one representation, the first that holds it, so the derived equality and hash are right.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Repr {
    /// Milliseconds since the start of 1970, in UTC.
    Timestamp(i64),
    /// A duration with no months and no days.
    Milliseconds(i64),
    Moment(Arc<Moment>),
    Span(Arc<Span>),
}

pub(crate) fn out_of_range() -> Error {
    ErrorKind::Runtime.error("The date, time or duration is out of range")
}

fn kind_named(kind: &str) -> Result<Kinds> {
    let found = KINDS.iter().find(|(_, name)| *name == kind);
    found.map(|(known, _)| *known).ok_or_else(|| ErrorKind::Name.error(format!("Unknown kind of time '{kind}'")))
}

/// `None` if there is a fraction of a millisecond, or too many for an `i64`.
fn whole_milliseconds(nanoseconds: i128) -> Option<i64> {
    if nanoseconds % i128::from(MILLISECOND) != 0 {
        return None;
    }
    i64::try_from(nanoseconds / i128::from(MILLISECOND)).ok()
}

impl From<Moment> for Temporal {
    fn from(moment: Moment) -> Self {
        let is_utc_date_time = moment.date.is_some() && moment.zone == Some(Zone::UTC);
        if is_utc_date_time && let Some(milliseconds) = whole_milliseconds(moment.instant()) {
            return Self(Repr::Timestamp(milliseconds));
        }
        Self(Repr::Moment(moment.into()))
    }
}

impl From<Span> for Temporal {
    fn from(span: Span) -> Self {
        let is_exact = span.months == 0 && span.days == 0;
        if is_exact && let Some(milliseconds) = whole_milliseconds(span.nanoseconds) {
            return Self(Repr::Milliseconds(milliseconds));
        }
        Self(Repr::Span(span.into()))
    }
}

impl Temporal {
    /// The instant `milliseconds` after 1970 in UTC: a MEW `Timestamp`.
    pub fn timestamp(milliseconds: i64) -> Self {
        Self(Repr::Timestamp(milliseconds))
    }

    /// A duration with no month or day part: a MEW `Duration`.
    pub fn milliseconds(milliseconds: i64) -> Self {
        Self(Repr::Milliseconds(milliseconds))
    }

    /// The inverse of [`Self::timestamp`], for exactly the values that it makes.
    pub fn as_timestamp(&self) -> Option<i64> {
        if let Repr::Timestamp(milliseconds) = self.0 { Some(milliseconds) } else { None }
    }

    /// The inverse of [`Self::milliseconds`], for exactly the values that it makes.
    pub fn as_milliseconds(&self) -> Option<i64> {
        if let Repr::Milliseconds(milliseconds) = self.0 { Some(milliseconds) } else { None }
    }

    /// Reads ISO 8601 text as the Cypher function named `kind` does: `date`, `time`, `localtime`, `datetime`,
    /// `localdatetime` or `duration`.
    pub fn parse(kind: &str, text: &str) -> Result<Self> {
        parse::parse(kind_named(kind)?, text)
            .ok_or_else(|| ErrorKind::Runtime.error(format!("'{text}' is not a valid {kind}")))
    }

    /// A time of the `kind` that [`Self::parse`] takes, so many nanoseconds after the start of 1970 or after midnight. One
    /// with a zone is in UTC. A duration is that long, with no months and no days.
    pub fn from_nanoseconds(kind: &str, nanoseconds: i128) -> Result<Self> {
        Ok(match kind_named(kind)? {
            Kinds::DURATION => Span::new(0, 0, nanoseconds)?.into(),
            kind => Moment { zone: Some(Zone::UTC), ..Moment::local(nanoseconds)? }.only(kind).into(),
        })
    }

    /// What [`Self::from_nanoseconds`] takes. The zone is lost, and a duration's day counts as 24 hours. `None` for a
    /// duration with months.
    pub fn to_nanoseconds(&self) -> Option<i128> {
        match self.span() {
            Some(span) => (span.months == 0).then(|| span.average_length()),
            None => self.moment().map(|moment| moment.instant()),
        }
    }

    /// Which kind it is, by the names that [`Self::parse`] takes.
    pub fn kind_name(&self) -> &'static str {
        let (_, name) = KINDS[self.rank()];
        name
    }

    /// The one time that prints as exactly this text, if any does.
    pub(crate) fn from_printed(text: &str) -> Option<Self> {
        KINDS.iter().filter_map(|(kind, _)| parse::parse(*kind, text)).find(|time| time.to_string() == text)
    }

    pub(crate) fn is_kind_name(name: &str) -> bool {
        KINDS.iter().any(|(_, known)| *known == name)
    }

    /// Reads the text of a MEW timestamp literal, without its `@`.
    pub(crate) fn parse_timestamp(text: &str) -> Option<Self> {
        parse::timestamp(text)
    }

    /// `None` for a duration.
    pub(crate) fn moment(&self) -> Option<Cow<'_, Moment>> {
        match &self.0 {
            Repr::Timestamp(milliseconds) => {
                Some(Cow::Owned(Moment::utc(i128::from(*milliseconds) * i128::from(MILLISECOND))))
            }
            Repr::Moment(moment) => Some(Cow::Borrowed(moment)),
            Repr::Milliseconds(_) | Repr::Span(_) => None,
        }
    }

    /// `None` for all but a duration.
    pub(crate) fn span(&self) -> Option<Span> {
        match &self.0 {
            Repr::Milliseconds(milliseconds) => Some(Span::of_milliseconds(*milliseconds)),
            Repr::Span(span) => Some(**span),
            Repr::Timestamp(_) | Repr::Moment(_) => None,
        }
    }

    pub(crate) fn kind(&self) -> Kinds {
        match &self.0 {
            Repr::Timestamp(_) => Kinds::DATE_TIME,
            Repr::Moment(moment) => moment.kind(),
            Repr::Milliseconds(_) | Repr::Span(_) => Kinds::DURATION,
        }
    }

    /// The index of its kind in [`KINDS`].
    fn rank(&self) -> usize {
        KINDS.iter().position(|(kind, _)| *kind == self.kind()).unwrap_or(0)
    }

    /// As `toString` gives it: `10:00:00`, where a result shows `10:00`.
    pub(crate) fn to_string_with_seconds(&self) -> String {
        match self.moment() {
            Some(moment) => fmt::from_fn(|f| moment.write(moment::Seconds::Always, f)).to_string(),
            None => self.to_string(),
        }
    }
}

/// Two of one kind compare as ORDER BY sorts them: by instant, and durations by their average length. Two of different
/// kinds do not compare.
impl PartialOrd for Temporal {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        if self.kind() == other.kind() { Some(self.order(other)) } else { None }
    }
}

impl fmt::Display for Temporal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.moment() {
            Some(moment) => moment.fmt(f),
            None => self.span().unwrap_or_default().fmt(f),
        }
    }
}

impl fmt::Debug for Temporal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}('{self}')", self.kind_name())
    }
}
