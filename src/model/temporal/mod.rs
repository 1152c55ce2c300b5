//! Dates, times and durations.
//!
//! Years reach ±999,999,999, which is beyond the crates for this, so the calendar is our own; jiff gives zones' rules.

pub(crate) mod calendar;
mod moment;
mod parse;
mod span;
mod zone;

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt;
use std::sync::Arc;

pub(crate) use moment::Moment;
pub(crate) use span::{Amount, Span};
pub(crate) use zone::Zone;

use super::{Error, ErrorKind, Kinds, Result};

pub(crate) const MILLISECOND: i64 = 1_000_000;
pub(crate) const SECOND: i64 = 1000 * MILLISECOND;
pub(crate) const MINUTE: i64 = 60 * SECOND;
pub(crate) const HOUR: i64 = 60 * MINUTE;
pub(crate) const DAY: i64 = 24 * HOUR;

/// The kinds in the order in which they sort, with their names in Cypher and in JSON.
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
pub struct Temporal(Form);

/// Each value has one form: the first that holds it.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Form {
    Timestamp(i64),
    Milliseconds(i64),
    Moment(Arc<Moment>),
    Span(Arc<Span>),
}

pub(crate) fn out_of_range() -> Error {
    ErrorKind::Runtime.error("The date, time or duration is out of range")
}

fn whole_milliseconds(nanoseconds: i128) -> Option<i64> {
    i64::try_from(nanoseconds / i128::from(MILLISECOND)).ok().filter(|_| nanoseconds % i128::from(MILLISECOND) == 0)
}

impl From<Moment> for Temporal {
    fn from(moment: Moment) -> Self {
        let is_utc = moment.date.is_some() && moment.zone == Some(Zone::UTC);
        Self(
            whole_milliseconds(moment.instant())
                .filter(|_| is_utc)
                .map_or_else(|| Form::Moment(moment.into()), Form::Timestamp),
        )
    }
}

impl From<Span> for Temporal {
    fn from(span: Span) -> Self {
        let is_exact = span.months == 0 && span.days == 0;
        Self(
            whole_milliseconds(span.nanoseconds)
                .filter(|_| is_exact)
                .map_or_else(|| Form::Span(span.into()), Form::Milliseconds),
        )
    }
}

impl Temporal {
    /// The instant `milliseconds` after 1970 in UTC: a MEW `Timestamp`.
    pub fn timestamp(milliseconds: i64) -> Self {
        Self(Form::Timestamp(milliseconds))
    }

    /// A duration with no month or day part: a MEW `Duration`.
    pub fn milliseconds(milliseconds: i64) -> Self {
        Self(Form::Milliseconds(milliseconds))
    }

    /// The inverse of [`Self::timestamp`], for exactly the values that it makes.
    pub fn as_timestamp(&self) -> Option<i64> {
        if let Form::Timestamp(milliseconds) = self.0 { Some(milliseconds) } else { None }
    }

    /// The inverse of [`Self::milliseconds`], for exactly the values that it makes.
    pub fn as_milliseconds(&self) -> Option<i64> {
        if let Form::Milliseconds(milliseconds) = self.0 { Some(milliseconds) } else { None }
    }

    /// Reads ISO 8601 text as the Cypher function named `kind` does: `date`, `time`, `localtime`, `datetime`,
    /// `localdatetime` or `duration`.
    pub fn parse(kind: &str, text: &str) -> Result<Self> {
        let unknown = || ErrorKind::Name.error(format!("Unknown kind of time '{kind}'"));
        parse::parse(KINDS.iter().find(|known| known.1 == kind).ok_or_else(unknown)?.0, text)
            .ok_or_else(|| ErrorKind::Runtime.error(format!("'{text}' is not a valid {kind}")))
    }

    /// Which kind it is, by the names that [`Self::parse`] takes.
    pub fn kind_name(&self) -> &'static str {
        KINDS[self.rank()].1
    }

    pub(crate) fn is_kind_name(name: &str) -> bool {
        KINDS.iter().any(|known| known.1 == name)
    }

    /// Reads the text of a MEW timestamp literal, without its `@`.
    pub(crate) fn parse_timestamp(text: &str) -> Option<Self> {
        parse::timestamp(text)
    }

    pub(crate) fn moment(&self) -> Option<Cow<'_, Moment>> {
        match &self.0 {
            Form::Timestamp(milliseconds) => {
                Some(Cow::Owned(Moment::utc(i128::from(*milliseconds) * i128::from(MILLISECOND))))
            }
            Form::Moment(moment) => Some(Cow::Borrowed(moment)),
            _ => None,
        }
    }

    pub(crate) fn span(&self) -> Option<Span> {
        match &self.0 {
            Form::Milliseconds(milliseconds) => {
                Some(Span { nanoseconds: i128::from(*milliseconds) * i128::from(MILLISECOND), ..Span::default() })
            }
            Form::Span(span) => Some(**span),
            _ => None,
        }
    }

    pub(crate) fn kind(&self) -> Kinds {
        match &self.0 {
            Form::Timestamp(_) => Kinds::DATE_TIME,
            Form::Moment(moment) => moment.kind(),
            Form::Milliseconds(_) | Form::Span(_) => Kinds::DURATION,
        }
    }

    fn rank(&self) -> usize {
        KINDS.iter().position(|known| known.0 == self.kind()).unwrap_or(0)
    }

    /// The total order of ORDER BY. Equal only for equal values.
    pub(crate) fn order(&self, other: &Self) -> Ordering {
        match (&self.0, &other.0) {
            (Form::Timestamp(a), Form::Timestamp(b)) | (Form::Milliseconds(a), Form::Milliseconds(b)) => a.cmp(b),
            _ => self.sort_key().cmp(&other.sort_key()),
        }
    }

    /// The kind; the instant or the length in nanoseconds; the offset, or months and days; the zone's name.
    fn sort_key(&self) -> (usize, i128, [i64; 2], &str) {
        let name =
            if let Form::Moment(moment) = &self.0 { moment.zone.as_ref().map_or("", |zone| &zone.name) } else { "" };
        match (self.moment(), self.span().unwrap_or_default()) {
            (Some(moment), _) => (self.rank(), moment.instant(), [moment.offset().into(), 0], name),
            (None, span) => (self.rank(), span.average_length(), [span.months, span.days], name),
        }
    }

    /// Appends bytes that sort as [`Self::order`] does, end by themselves, and lose nothing: the parts of the sort key,
    /// big-endian with the sign bit flipped, and a zero after the name.
    pub(crate) fn encode(&self, out: &mut Vec<u8>) {
        let (rank, nanoseconds, parts, name) = self.sort_key();
        out.push(rank as u8);
        out.extend((nanoseconds ^ i128::MIN).to_be_bytes());
        out.extend(parts.into_iter().flat_map(|part| (part ^ i64::MIN).to_be_bytes()));
        out.extend(name.bytes().chain([0]));
    }

    /// Reads what [`Self::encode`] wrote from the front of `bytes`, and steps past it.
    pub(crate) fn decode(bytes: &mut &[u8]) -> Option<Self> {
        let kind = KINDS.get(usize::from(*bytes.split_off_first()?))?.0;
        let nanoseconds = i128::from_be_bytes(bytes.split_off(..16)?.try_into().ok()?) ^ i128::MIN;
        let mut part = || Some(i64::from_be_bytes(bytes.split_off(..8)?.try_into().ok()?) ^ i64::MIN);
        let (first, second) = (part()?, part()?);
        let name = bytes.split_off(..=bytes.iter().position(|byte| *byte == 0)?)?;
        if kind == Kinds::DURATION {
            let rest =
                nanoseconds.checked_sub(Span { months: first, days: second, nanoseconds: 0 }.average_length())?;
            return Span::new(first.into(), second.into(), rest).ok().map(Self::from);
        }
        let zone = Zone { name: str::from_utf8(&name[..name.len() - 1]).ok()?.into(), ..Zone::fixed(first)? };
        let local = Moment::local(nanoseconds.checked_add(i128::from(first * SECOND))?).ok()?;
        Some(Moment { zone: Some(zone), ..local }.only(kind).into())
    }
}

impl Temporal {
    /// As `toString` gives it: `10:00:00`, where a result shows `10:00`.
    pub(crate) fn to_string_with_seconds(&self) -> String {
        match self.moment() {
            Some(moment) => fmt::from_fn(|f| moment.write(moment::Seconds::Always, f)).to_string(),
            None => self.to_string(),
        }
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
