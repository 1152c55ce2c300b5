//! The total order of times, and the order-preserving encoding that follows it.
//!
//! Both come from one [`SortKey`], so they cannot disagree. The encoding is part of the file format.

use std::cmp::Ordering;

use super::{KINDS, Moment, Repr, SECOND, Span, Temporal, Zone};
use crate::model::Kinds;

/// All that there is to a value, in the order of significance.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct SortKey<'a> {
    /// The kind's index in [`KINDS`].
    rank: usize,
    /// A moment's instant, or a duration's average length.
    nanoseconds: i128,
    /// A moment's offset in seconds, or a duration's months.
    offset_or_months: i64,
    /// A duration's days; 0 for a moment.
    days: i64,
    /// Empty unless it is a moment in a named zone.
    zone_name: &'a str,
}

impl Temporal {
    /// The total order of ORDER BY. Equal only for equal values.
    pub(crate) fn order(&self, other: &Self) -> Ordering {
        match (&self.0, &other.0) {
            (Repr::Timestamp(a), Repr::Timestamp(b)) | (Repr::Milliseconds(a), Repr::Milliseconds(b)) => a.cmp(b),
            _ => self.sort_key().cmp(&other.sort_key()),
        }
    }

    fn sort_key(&self) -> SortKey<'_> {
        let rank = self.rank();
        let zone_name = match &self.0 {
            Repr::Moment(moment) if let Some(zone) = &moment.zone => zone.name.as_str(),
            _ => "",
        };
        if let Some(moment) = self.moment() {
            let offset = moment.offset().into();
            return SortKey { rank, nanoseconds: moment.instant(), offset_or_months: offset, days: 0, zone_name };
        }
        let span = self.span().unwrap_or_default();
        SortKey { rank, nanoseconds: span.average_length(), offset_or_months: span.months, days: span.days, zone_name }
    }

    /// Appends bytes that sort as [`Self::order`] does, end by themselves, and lose nothing: the fields of the sort key
    /// in 1, 16, 8 and 8 bytes, and then the zone's name and a zero.
    pub(crate) fn encode(&self, out: &mut Vec<u8>) {
        let key = self.sort_key();
        out.push(key.rank as u8);
        // Big-endian with the sign bit flipped, so that negative numbers sort first.
        out.extend((key.nanoseconds ^ i128::MIN).to_be_bytes());
        out.extend((key.offset_or_months ^ i64::MIN).to_be_bytes());
        out.extend((key.days ^ i64::MIN).to_be_bytes());
        out.extend(key.zone_name.as_bytes());
        out.push(0);
    }

    /// Reads what [`Self::encode`] wrote from the front of `bytes`, and steps past it. `None` if they are damaged.
    pub(crate) fn decode(bytes: &mut &[u8]) -> Option<Self> {
        let rank = usize::from(*bytes.split_off_first()?);
        let &(kind, _) = KINDS.get(rank)?;
        let nanoseconds = i128::from_be_bytes(take_array(bytes)?) ^ i128::MIN;
        let offset_or_months = i64::from_be_bytes(take_array(bytes)?) ^ i64::MIN;
        let days = i64::from_be_bytes(take_array(bytes)?) ^ i64::MIN;
        let name_len = bytes.iter().position(|byte| *byte == 0)?;
        let zone_name = &bytes.split_off(..=name_len)?[..name_len];

        if kind == Kinds::DURATION {
            decode_span(nanoseconds, offset_or_months, days).map(Self::from)
        } else {
            let moment = decode_moment(nanoseconds, offset_or_months, zone_name)?;
            Some(moment.only(kind).into())
        }
    }
}

fn take_array<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    bytes.split_off(..N)?.try_into().ok()
}

fn decode_span(average_length: i128, months: i64, days: i64) -> Option<Span> {
    // The exact time is what the months and the days leave of the length.
    let calendar_length = Span { months, days, nanoseconds: 0 }.average_length();
    Span::new(months.into(), days.into(), average_length.checked_sub(calendar_length)?).ok()
}

/// The stored offset is used and the zone's rules are not asked, so a value outlasts a change of those rules.
fn decode_moment(instant: i128, offset: i64, zone_name: &[u8]) -> Option<Moment> {
    // `fixed` bounds the offset, so the product below cannot overflow.
    let zone = Zone { name: str::from_utf8(zone_name).ok()?.into(), ..Zone::fixed(offset)? };
    let local = Moment::local(instant.checked_add(i128::from(offset * SECOND))?).ok()?;
    Some(Moment { zone: Some(zone), ..local })
}
