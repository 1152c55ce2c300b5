//! Builds moments and durations from maps of fields, and truncates moments.

use super::moment_of;
use crate::model::temporal::{Amount, HOUR, MILLISECOND, MINUTE, Moment, SECOND, Span, Zone, calendar, out_of_range};
use crate::model::{Error, ErrorKind, Kinds, Map, Result, Value};

/// Each field of a time of day, with its size in nanoseconds.
const CLOCK: [(&str, i64); 6] = [
    ("hour", HOUR),
    ("minute", MINUTE),
    ("second", SECOND),
    ("millisecond", MILLISECOND),
    ("microsecond", 1000),
    ("nanosecond", 1),
];

fn invalid(message: impl Into<String>) -> Error {
    ErrorKind::Runtime.error(message)
}

/// The fields of a map that are still unread. Their names ignore letter case.
struct Fields<'a>(Vec<(&'a str, &'a Value)>);

impl<'a> Fields<'a> {
    fn new(map: &'a Map) -> Self {
        Self(map.iter().map(|(name, value)| (name.as_str(), value)).collect())
    }

    fn has(&self, names: &[&str]) -> bool {
        self.0.iter().any(|field| names.iter().any(|name| field.0.eq_ignore_ascii_case(name)))
    }

    fn take<T>(&mut self, name: &str, read: impl FnOnce(&Value) -> Option<T>) -> Result<Option<T>> {
        let Some(at) = self.0.iter().position(|field| field.0.eq_ignore_ascii_case(name)) else { return Ok(None) };
        let value = self.0.remove(at).1;
        read(value).map(Some).ok_or_else(|| ErrorKind::Type.error(format!("{} is not a valid '{name}'", value.brief())))
    }

    fn int(&mut self, name: &str) -> Result<Option<i64>> {
        self.take(name, |value| if let Value::Int(int) = value { Some(*int) } else { None })
    }

    fn zone(&mut self) -> Result<Option<Zone>> {
        self.take("timezone", |value| Zone::parse(crate::functions::str_of(value)))
    }

    /// Two fields, of which the smaller needs the larger, unless there is a base to take that from.
    fn pair(&mut self, names: [&str; 2], base: Option<(i64, i64)>) -> Result<(i64, i64)> {
        match (self.int(names[0])?, self.int(names[1])?, base) {
            (None, Some(_), None) => Err(invalid(format!("'{}' needs '{}'", names[1], names[0]))),
            (larger, smaller, base) => {
                Ok((larger.or(base.map(|base| base.0)).unwrap_or(1), smaller.or(base.map(|base| base.1)).unwrap_or(1)))
            }
        }
    }

    fn date(&mut self, base: Option<i64>) -> Result<i64> {
        let by_week = self.has(&["week", "dayOfWeek"]);
        let base_year = base.map(|date| if by_week { calendar::to_week(date).0 } else { calendar::to_month(date).0 });
        let year = self.int("year")?.or(base_year).ok_or_else(|| invalid("A date needs 'year'"))?;
        let date = if by_week {
            let (week, day) = self.pair(
                ["week", "dayOfWeek"],
                base.map(|date| (calendar::to_week(date).1, calendar::day_of_week(date))),
            )?;
            calendar::from_week(year, week, day)
        } else if let Some(day) = self.int("ordinalDay")? {
            calendar::from_ordinal(year, day)
        } else if self.has(&["quarter", "dayOfQuarter"]) {
            let (quarter, day) = self.pair(["quarter", "dayOfQuarter"], base.map(calendar::to_quarter))?;
            calendar::from_quarter(year, quarter, day)
        } else {
            let has_day = self.has(&["day"]);
            let (month, day) =
                self.pair(["month", "day"], base.map(calendar::to_month).map(|(_, month, day)| (month, day)))?;
            calendar::from_month(year, month, if has_day { day } else { day.min(calendar::days_in_month(year, month)) })
        };
        date.ok_or_else(|| invalid("There is no such date"))
    }

    /// With `keeps_fraction`, the fields below a second add to what the base has there, as they do after truncation.
    fn time(&mut self, base: Option<i64>, keeps_fraction: bool) -> Result<i64> {
        let given = CLOCK.iter().map(|(name, _)| self.int(name)).collect::<Result<Vec<_>>>()?;
        if base.is_none()
            && let Some(missing) = (0..3).find(|&at| given[at].is_none() && given[at + 1..].iter().any(Option::is_some))
        {
            return Err(invalid(format!("A smaller field of the time needs '{}'", CLOCK[missing].0)));
        }
        let replaces_fraction = !keeps_fraction && given[3..].iter().any(Option::is_some);
        let (mut time, mut bound) = (0, 24 * HOUR);
        for (at, ((name, size), given)) in CLOCK.into_iter().zip(given).enumerate() {
            let inherited = base.filter(|_| at < 3 || !replaces_fraction).map_or(0, |base| base % bound / size);
            let count = given.unwrap_or(inherited);
            if !(0..bound / size).contains(&count) {
                return Err(invalid(format!("'{name}' cannot be {count}")));
            }
            time += count * size;
            // A field below a second spans the larger ones that are left out.
            bound = if at < 3 || given.is_some() || count > 0 { size } else { bound };
        }
        Ok(time)
    }

    fn finish(self) -> Result<()> {
        self.0.first().map_or(Ok(()), |field| Err(invalid(format!("The field '{}' does not belong here", field.0))))
    }

    /// Sets the fields that are given on `base`, whose zone is settled.
    fn apply(mut self, kind: Kinds, base: Moment, keeps_fraction: bool, now: i128) -> Result<Moment> {
        let date = Moment::WITH_DATE.contains(kind).then(|| self.date(base.date)).transpose()?;
        let time = (kind != Kinds::DATE).then(|| self.time(base.time, keeps_fraction)).transpose()?;
        self.finish()?;
        let zone = base.zone.unwrap_or(Zone::UTC);
        let zone = if date.is_none() { zone.at_instant(now) } else { zone };
        Moment { date, time, zone: Some(zone) }.only(kind).resolved()
    }
}

pub(super) fn moment(kind: Kinds, map: &Map, now: i128) -> Result<Moment> {
    let mut fields = Fields::new(map);
    let zone = fields.zone()?;
    let epoch = match (fields.int("epochSeconds")?, fields.int("epochMillis")?) {
        (Some(seconds), None) => Some(i128::from(seconds) * i128::from(SECOND)),
        (None, Some(milliseconds)) => Some(i128::from(milliseconds) * i128::from(MILLISECOND)),
        (None, None) => (fields.0.is_empty() && zone.is_some()).then_some(now),
        _ => return Err(invalid("Give 'epochSeconds' or 'epochMillis', not both")),
    };
    if let Some(instant) = epoch {
        let mut base = Moment::at(instant, &zone.unwrap_or(Zone::UTC))?;
        base.zone = base.zone.map(|zone| if kind == Kinds::TIME { zone.unnamed() } else { zone });
        return fields.apply(kind, base, true, now);
    }
    let both = fields
        .take("datetime", |value| moment_of(value).filter(|moment| moment.date.is_some() && moment.time.is_some()))?;
    let date = fields.take("date", |value| moment_of(value)?.date)?.or(both.as_ref().and_then(|both| both.date));
    let clock = fields.take("time", |value| moment_of(value).filter(|moment| moment.time.is_some()))?.or(both);
    if clock.is_none() && !Moment::WITH_DATE.contains(kind) && !fields.has(&["hour"]) {
        return Err(invalid("A time needs 'hour'"));
    }
    let (time, own_zone) = clock.map_or((None, None), |clock| (clock.time, clock.zone));
    let own_zone = own_zone.map(|zone| if kind == Kinds::TIME { zone.unnamed() } else { zone });
    let built = fields.apply(kind, Moment { date, time, zone: own_zone.clone().or(zone.clone()) }, false, now)?;
    match zone.filter(|_| own_zone.is_some() && Moment::WITH_ZONE.contains(kind)) {
        Some(zone) if kind == Kinds::TIME => {
            Ok(Moment::at(built.instant(), &zone.at_instant(now).unnamed())?.only(kind))
        }
        Some(zone) => Moment::at(built.instant(), &zone),
        None => Ok(built),
    }
}

pub(super) fn truncated(kind: Kinds, unit: &str, moment: Moment, map: &Map, now: i128) -> Result<Moment> {
    let unsuited = || invalid(format!("Cannot truncate '{}' to '{unit}' as '{kind}'", moment.kind()));
    let (date, time) = match CLOCK[..5].iter().find(|(name, _)| name.eq_ignore_ascii_case(unit)) {
        Some((_, size)) => (
            moment.date,
            moment.time.filter(|_| kind != Kinds::DATE).map(|time| time - time % size).ok_or_else(unsuited)?,
        ),
        None if unit.eq_ignore_ascii_case("day") => (moment.date, 0),
        None => (
            Some(
                moment
                    .date
                    .filter(|_| Moment::WITH_DATE.contains(kind))
                    .and_then(|date| start_of(unit, date))
                    .ok_or_else(unsuited)?,
            ),
            0,
        ),
    };
    let mut fields = Fields::new(map);
    let own_zone = moment.zone.as_ref().map(|zone| if kind == Kinds::TIME { zone.unnamed() } else { zone.clone() });
    let zone = fields.zone()?.or(own_zone);
    fields.apply(kind, Moment { date, time: Some(time), zone }, true, now)
}

fn start_of(unit: &str, date: i64) -> Option<i64> {
    let (year, month, _) = calendar::to_month(date);
    let years = |count: i64| calendar::from_month(year - year.rem_euclid(count), 1, 1);
    match &*unit.to_ascii_lowercase() {
        "millennium" => years(1000),
        "century" => years(100),
        "decade" => years(10),
        "year" => years(1),
        "weekyear" => calendar::from_week(calendar::to_week(date).0, 1, 1),
        "quarter" => calendar::from_quarter(year, calendar::to_quarter(date).0, 1),
        "month" => calendar::from_month(year, month, 1),
        "week" => Some(date - calendar::day_of_week(date) + 1).filter(|date| calendar::is_in_range(*date)),
        _ => None,
    }
}

pub(super) fn span(map: &Map) -> Result<Span> {
    let (mut fields, mut parts) = (Fields::new(map), [Amount::default(); 3]);
    let calendar = [("year", 0, 12), ("quarter", 0, 3), ("month", 0, 1), ("week", 1, 7), ("day", 1, 1)];
    for (name, part, size) in calendar.into_iter().chain(CLOCK.map(|(name, size)| (name, 2, size))) {
        let amount = fields.take(&format!("{name}s"), |value| match value {
            Value::Int(int) => Some(Ok(Amount { whole: (*int).into(), fraction: 0.0 })),
            Value::Float(float) => Some(Amount::of_float(*float).map_err(|_| out_of_range())),
            _ => None,
        })?;
        parts[part].add(amount.transpose()?.unwrap_or_default(), size);
    }
    fields.finish()?;
    Span::approximate(parts)
}
