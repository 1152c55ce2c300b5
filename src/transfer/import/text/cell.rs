//! Reads the text of one cell as a value.

use crate::model::{Map, Point, Temporal, Text, Value};
use crate::schema::ValueType;

/// What the cells of a column spell.
#[derive(Clone, Debug, PartialEq)]
pub(in crate::transfer::import) enum Spelling {
    Text,
    /// Text from which one leading `'` is taken. It guards formulas and empty strings in our own exports.
    Guarded,
    Int,
    Float,
    Bool,
    /// By the name that [`Temporal::parse`] takes.
    Time(&'static str),
    /// A MEW timestamp or duration: also a date alone, or milliseconds.
    Timestamp,
    Duration,
    Json,
    /// As Neo4j writes it, `{x: 1, y: 2}`, with the reference system of those that name none.
    Point(Option<Text>),
    List(Box<Spelling>),
    /// The first that fits.
    OneOf(Vec<Spelling>),
}

/// How the numbers, dates and lists of a column are written.
#[derive(Clone, Copy, Debug)]
pub(in crate::transfer::import) struct Style {
    pub decimal_comma: bool,
    /// `None` takes only dates that start with their year.
    pub day_first: Option<bool>,
    /// Whether `1/2/24` is a date. It may as well be a code, unless the caller has said how to read dates.
    pub has_short_years: bool,
    pub list_separator: char,
}

impl Style {
    pub const PLAIN: Self = Self { decimal_comma: false, day_first: None, has_short_years: false, list_separator: ';' };
}

/// Whether a cell stands for null where the other cells of its column are numbers, Bools or times.
pub fn is_null_word(cell: &str) -> bool {
    matches!(cell, "NA" | "N/A" | "NULL" | "NaN" | "nan" | "\\N")
}

pub(super) fn is_infinity(cell: &str) -> bool {
    let word = cell.strip_prefix('-').unwrap_or(cell);
    word.eq_ignore_ascii_case("inf") || word.eq_ignore_ascii_case("infinity")
}

impl Spelling {
    /// The type in a header such as `age:int`.
    pub fn named(name: &str) -> Option<Self> {
        if let Some(item) = name.strip_suffix("[]") {
            return Self::named(item).map(|item| Self::List(item.into()));
        }
        Some(match &*name.to_ascii_lowercase() {
            "string" | "char" => Self::Text,
            "text" => Self::Guarded,
            "int" | "integer" | "long" | "short" | "byte" => Self::Int,
            "float" | "double" => Self::Float,
            "bool" | "boolean" => Self::Bool,
            "json" => Self::Json,
            "point" => Self::Point(None),
            other => Self::Time(
                ["date", "time", "localtime", "datetime", "localdatetime", "duration"]
                    .into_iter()
                    .find(|kind| *kind == other)?,
            ),
        })
    }

    pub fn with_crs(self, crs: Option<&str>) -> Self {
        match self {
            Self::Point(_) => Self::Point(crs.map(Text::from)),
            Self::List(item) => Self::List(item.with_crs(crs).into()),
            other => other,
        }
    }

    pub fn of_declared(declared: &ValueType) -> Self {
        match declared {
            ValueType::Bool => Self::Bool,
            ValueType::Int => Self::Int,
            ValueType::Float => Self::Float,
            ValueType::Timestamp => Self::Timestamp,
            ValueType::Duration => Self::Duration,
            ValueType::List(item) => Self::List(Self::of_declared(item).into()),
            ValueType::Union(members) => {
                let mut members: Vec<Self> = members.iter().map(Self::of_declared).collect();
                members.sort_by_key(|member| (*member == Self::Text, *member != Self::Int));
                Self::OneOf(members)
            }
            _ => Self::Text,
        }
    }

    /// Whether reading it takes a look at the whole column first.
    pub fn depends_on_style(&self) -> bool {
        matches!(self, Self::Float | Self::Timestamp | Self::Time("date" | "datetime" | "localdatetime"))
    }

    pub fn describe(&self) -> String {
        match self {
            Self::Text | Self::Guarded => "String".into(),
            Self::Time(kind) => (*kind).into(),
            Self::Point(_) => "point".into(),
            Self::List(item) => format!("{}[]", item.describe()),
            Self::OneOf(members) => members.iter().map(Self::describe).collect::<Vec<_>>().join(" | "),
            other => format!("{other:?}"),
        }
    }

    /// Why [`Self::read`] refuses a text.
    pub fn refusal(&self, text: &str) -> String {
        match self {
            Self::Timestamp if is_day_number(text.trim()) => {
                "it looks like a spreadsheet's number for a date; save the dates as text, or put `:int` after the column's name if these are milliseconds".into()
            }
            _ => format!("it is not a valid {}", self.describe()),
        }
    }

    #[inline]
    pub fn read(&self, text: &str, style: Style) -> Option<Value> {
        match self {
            Self::Int if let Ok(int) = text.parse::<i64>() => Some(int.into()),
            Self::Text => Some(text.into()),
            Self::Guarded => Some(text.strip_prefix('\'').unwrap_or(text).into()),
            _ if text.trim().is_empty() => Some(Value::Null),
            _ => self.read_trimmed(text.trim(), style),
        }
    }

    fn read_trimmed(&self, text: &str, style: Style) -> Option<Value> {
        let time = |kind: &str| {
            Temporal::parse(kind, &as_iso(text, style.day_first, style.has_short_years)?).ok().map(Value::from)
        };
        match self {
            Self::Text | Self::Guarded => self.read(text, style),
            Self::Int => {
                // A spreadsheet writes a whole number as 12.0 or 1,200.
                let plain = plain_number(text, style.decimal_comma)?;
                let whole = plain
                    .split_once('.')
                    .filter(|(_, fraction)| fraction.len() != 3 && fraction.bytes().all(|digit| digit == b'0'));
                whole.map_or(&*plain, |(whole, _)| whole).parse::<i64>().ok().map(Value::Int)
            }
            Self::Float if is_infinity(text) || text.eq_ignore_ascii_case("nan") => {
                text.parse::<f64>().ok().map(Value::Float)
            }
            Self::Float => plain_number(text, style.decimal_comma)?
                .parse::<f64>()
                .ok()
                .filter(|float| float.is_finite())
                .map(Value::Float),
            Self::Bool => match &*text.to_ascii_lowercase() {
                "true" | "t" | "yes" | "y" | "1" => Some(true.into()),
                "false" | "f" | "no" | "n" | "0" => Some(false.into()),
                _ => None,
            },
            Self::Time(kind @ ("duration" | "time" | "localtime")) => Temporal::parse(kind, text).ok().map(Value::from),
            // Gremlin calls a date with a time a date.
            Self::Time("date") => time("date").or_else(|| time("datetime")),
            Self::Time(kind) => time(kind),
            Self::Timestamp if is_day_number(text) => None,
            Self::Timestamp | Self::Duration if let Ok(milliseconds) = text.parse::<i64>() => Some(milliseconds.into()),
            Self::Timestamp => time("datetime"),
            Self::Duration => Temporal::parse("duration", text).ok().map(Value::from),
            Self::Json => serde_json::from_str(text).ok(),
            Self::Point(crs) => point(text, crs.as_ref()).map(Value::from),
            Self::List(_) if let Ok(list @ Value::List(_)) = serde_json::from_str(text) => Some(list),
            Self::List(item) => text
                .split(style.list_separator)
                .map(|part| item.read(part, style))
                .collect::<Option<_>>()
                .map(Value::List),
            Self::OneOf(members) => members.iter().find_map(|member| member.read(text, style)),
        }
    }
}

fn point(text: &str, crs: Option<&Text>) -> Option<Point> {
    let mut fields: Vec<(Text, Value)> = Vec::new();
    for field in text.strip_prefix('{')?.strip_suffix('}')?.split(',') {
        let (name, value) = field.split_once(':')?;
        let [name, value] = [name, value].map(|part| part.trim().trim_matches(['\'', '"']));
        let number = value.parse().map(Value::Int).or_else(|_| value.parse().map(Value::Float));
        // APOC writes a height of null.
        if value != "null" {
            fields.push((name.to_lowercase().into(), number.unwrap_or_else(|_| value.into())));
        }
    }
    if let Some(crs) = crs
        && !fields.iter().any(|(name, _)| name == "crs" || name == "srid")
    {
        fields.push(("crs".into(), Value::String(crs.clone())));
    }
    Point::from_fields(&fields.into_iter().collect::<Map>()).ok()
}

/// A number without its thousands separators and with a decimal point, if it is one in this style.
pub(in crate::transfer::import) fn plain_number(text: &str, decimal_comma: bool) -> Option<std::borrow::Cow<'_, str>> {
    let (point, group) = if decimal_comma { (',', '.') } else { ('.', ',') };
    let is_group = |c: char| c == group || matches!(c, ' ' | '\u{A0}' | '\u{202F}' | '\'' | '’');
    let unsigned = text.strip_prefix(['-', '+', '−']).unwrap_or(text);
    let (mantissa, exponent) =
        unsigned.split_once(['e', 'E']).map_or((unsigned, None), |(mantissa, exponent)| (mantissa, Some(exponent)));
    let (whole, fraction) = mantissa.split_once(point).unwrap_or((mantissa, ""));
    let is_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    let is_grouped = || {
        whole.split(is_group).enumerate().all(|(at, part)| {
            is_digits(part)
                && if at == 0 { (1..=3).contains(&part.len()) && !part.starts_with('0') } else { part.len() == 3 }
        })
    };
    let is_number = (is_digits(whole) || is_grouped())
        && is_digits(fraction)
        && whole.len() + fraction.len() > 0
        && exponent.is_none_or(|exponent| exponent.parse::<i16>().is_ok());
    if !is_number {
        return None;
    }
    if is_digits(whole) && !decimal_comma && !text.starts_with('−') {
        return Some(text.into());
    }
    Some(text.replace(is_group, "").replace(point, ".").replace('−', "-").into())
}

/// A spreadsheet counts days from 1900. As milliseconds these would all lie in the first 80 seconds of 1970.
fn is_day_number(text: &str) -> bool {
    text.parse::<u32>().is_ok_and(|number| (20_000..80_000).contains(&number))
}

/// `31 Jan 2024`, `31-Jan-2024` or `January 31, 2024`, and what follows it.
fn date_with_month_name(text: &str) -> Option<(String, &str)> {
    const MONTHS: [&str; 12] = [
        "january",
        "february",
        "march",
        "april",
        "may",
        "june",
        "july",
        "august",
        "september",
        "october",
        "november",
        "december",
    ];
    let (first, rest) = text.split_once([' ', '-'])?;
    let (second, rest) = rest.split_once([' ', '-'])?;
    let (year, time) = rest.split_once(' ').unwrap_or((rest, ""));
    let (name, day) = if first.starts_with(char::is_alphabetic) { (first, second) } else { (second, first) };
    let is_named = |month: &&str| name.eq_ignore_ascii_case(month) || name.eq_ignore_ascii_case(&month[..3]);
    let month = MONTHS.iter().position(is_named)? + 1;
    let day = day.trim_end_matches(',');
    (year.len() == 4).then(|| (format!("{year}-{month:02}-{day:0>2}"), time))
}

/// A date, perhaps with a time, in the form of ISO 8601.
pub(in crate::transfer::import) fn as_iso(
    text: &str,
    day_first: Option<bool>,
    has_short_years: bool,
) -> Option<String> {
    let named = date_with_month_name(text);
    let (date, time) =
        named.as_ref().map_or_else(|| text.split_once(['T', ' ']).unwrap_or((text, "")), |(date, time)| (date, time));
    let separator = date.chars().skip(1).find(|c| matches!(c, '-' | '/' | '.'))?;
    let date = match (&date.split(separator).collect::<Vec<_>>()[..], day_first) {
        (&[year, month, day], _) if year.len() >= 4 => format!("{year}-{month:0>2}-{day:0>2}"),
        (&[day, month, year], Some(true)) | (&[month, day, year], Some(false)) if year.len() == 4 => {
            format!("{year}-{month:0>2}-{day:0>2}")
        }
        (&[day, month, year], Some(true)) | (&[month, day, year], Some(false))
            if has_short_years && year.len() == 2 =>
        {
            // As POSIX has it.
            let century = if year < "69" { 20 } else { 19 };
            format!("{century}{year}-{month:0>2}-{day:0>2}")
        }
        _ if date.starts_with('-') => date.to_owned(),
        _ => return None,
    };
    let time = time.trim().replace(" UTC", "Z").replace(" +", "+").replace(" -", "-");
    let time = match time
        .to_ascii_uppercase()
        .strip_suffix('M')
        .and_then(|rest| Some((rest.strip_suffix(['A', 'P'])?.trim_end().split_once(':')?, rest.ends_with('P'))))
    {
        Some(((hour, rest), is_late)) => format!(
            "{:02}:{rest}",
            hour.parse::<u8>().ok().filter(|hour| (1..=12).contains(hour))? % 12 + if is_late { 12 } else { 0 }
        ),
        None => time,
    };
    Some(if time.is_empty() { date } else { format!("{date}T{time}") })
}
