//! Judges, over a whole column, what its cells are and how its numbers and dates are written.

use super::cell::{Spelling, Style, as_iso, plain_number};
use crate::model::{ErrorCode, Result, Temporal};
use crate::transfer::import::Settings;

/// The ways in which every cell so far can be read. Each pair is for a decimal point and a decimal comma, or for month
/// first and day first.
#[derive(Clone, Debug)]
pub(in crate::transfer::import) struct Evidence {
    is_empty: bool,
    is_bool: bool,
    is_number: [bool; 2],
    is_whole: [bool; 2],
    is_date: [bool; 2],
    /// Set by a cell that a number would not give back as written: `007`, `+44`, `12E3`, or too many digits.
    is_code: bool,
    has_comma: bool,
    /// A cell that the two ways of reading a number, and of reading a date, would read differently.
    unclear_number: Option<String>,
    unclear_date: Option<String>,
    has_dotted_dates: bool,
    has_time: bool,
    /// Whether some time lacks a zone, and whether some has one.
    has_zone: [bool; 2],
    /// How many cells have only digits and signs and how many do not, with the first of the latter.
    numerals_and_words: [u64; 2],
    first_word: Option<String>,
}

impl Default for Evidence {
    fn default() -> Self {
        let yes = [true; 2];
        let no = [false; 2];
        Self {
            is_empty: true,
            is_bool: true,
            is_number: yes,
            is_whole: yes,
            is_date: yes,
            is_code: false,
            has_comma: false,
            unclear_number: None,
            unclear_date: None,
            has_dotted_dates: false,
            has_time: false,
            has_zone: no,
            numerals_and_words: [0; 2],
            first_word: None,
        }
    }
}

impl Evidence {
    /// With `is_typed` the column is known to hold numbers or dates, so a cell that is neither is a bad row, which says
    /// nothing about the others.
    pub fn add(&mut self, cell: &str, is_typed: bool) {
        let text = cell.trim();
        if text.is_empty() {
            return;
        }
        self.is_empty = false;
        self.is_bool &= text.eq_ignore_ascii_case("true") || text.eq_ignore_ascii_case("false");
        let is_numeral = text.bytes().all(|byte| byte.is_ascii_digit() || b"+-.,".contains(&byte));
        self.numerals_and_words[usize::from(!is_numeral)] += 1;
        if !is_numeral && self.first_word.is_none() {
            self.first_word = Some(text.to_owned());
        }
        if self.is_number.contains(&true) {
            self.add_number(text, is_typed);
        }
        if self.is_date.contains(&true) {
            self.add_date(text, is_typed);
        }
    }

    fn add_number(&mut self, text: &str, is_typed: bool) {
        let readings = [false, true].map(|decimal_comma| plain_number(text, decimal_comma));
        // A cell that its declared type cannot read either way is a bad row, and no evidence.
        if !is_typed || readings.iter().any(Option::is_some) {
            for (way, reading) in readings.iter().enumerate() {
                self.is_number[way] &= reading.is_some();
                self.is_whole[way] &= reading.as_ref().is_some_and(|plain| plain.parse::<i64>().is_ok());
            }
        }
        let Some(plain) = readings.iter().flatten().next() else { return };
        let digits = plain.trim_start_matches('-');
        let has_leading_zero = digits.starts_with('0') && digits[1..].starts_with(|c: char| c.is_ascii_digit());
        let is_bare_exponent = digits.contains(['e', 'E']) && !digits.contains(['.', '+', '-']);
        let is_too_long = !digits.contains(['.', 'e', 'E']) && plain.parse::<i64>().is_err()
            || plain.parse::<f64>().is_ok_and(f64::is_infinite);
        self.is_code |= has_leading_zero
            || is_bare_exponent
            || is_too_long
            || text.starts_with('+')
            || text.contains(' ')
            || text.ends_with(['.', ',']);
        self.has_comma |= text.contains(',');
        if matches!(&readings, [Some(a), Some(b)] if a != b) && self.unclear_number.is_none() {
            self.unclear_number = Some(text.to_owned());
        }
    }

    fn add_date(&mut self, text: &str, is_typed: bool) {
        let readings = [false, true].map(|day_first| {
            as_iso(text, Some(day_first))
                .filter(|iso| !iso.starts_with('-') && Temporal::parse("datetime", iso).is_ok())
        });
        // A cell that its declared type cannot read either way is a bad row, and no evidence.
        if !is_typed || readings.iter().any(Option::is_some) {
            for (way, reading) in readings.iter().enumerate() {
                self.is_date[way] &= reading.is_some();
            }
        }
        let Some(iso) = readings.iter().flatten().next() else { return };
        if iso.contains('T') {
            self.has_time = true;
            self.has_zone[usize::from(Temporal::parse("localdatetime", iso).is_err())] = true;
        }
        self.has_dotted_dates |= text.split([' ', 'T']).next().is_some_and(|date| date.contains('.'));
        if matches!(&readings, [Some(a), Some(b)] if a != b) && self.unclear_date.is_none() {
            self.unclear_date = Some(text.to_owned());
        }
    }

    /// In a column that is mostly numbers, a cell that is none, such as `Total` or `n/a`.
    pub fn odd_one_out(&self) -> Option<&str> {
        let [numerals, words] = self.numerals_and_words;
        if numerals > 2 * words { self.first_word.as_deref() } else { None }
    }

    /// Whether its dates put the year last.
    pub fn has_local_dates(&self) -> bool {
        self.unclear_date.is_some() || sure(self.is_date).is_some()
    }

    /// What a column with no stated type holds. A key is an integer or text.
    pub fn spelling(&self, style: Style, is_key: bool) -> Spelling {
        let way = usize::from(style.decimal_comma);
        match () {
            () if self.is_empty => Spelling::Text,
            () if is_key => {
                if self.is_whole == [true; 2] && !self.is_code && !self.has_comma {
                    Spelling::Int
                } else {
                    Spelling::Text
                }
            }
            () if self.is_bool => Spelling::Bool,
            () if self.is_number[way] && !self.is_code => {
                if self.is_whole[way] {
                    Spelling::Int
                } else {
                    Spelling::Float
                }
            }
            () if !self.is_date[usize::from(style.day_first == Some(true))] || self.has_zone == [true; 2] => {
                Spelling::Text
            }
            () if !self.has_time => Spelling::Time("date"),
            () => Spelling::Time(if self.has_zone[1] { "datetime" } else { "localdatetime" }),
        }
    }
}

/// The one way that is left, if only one is.
fn sure(ways: [bool; 2]) -> Option<bool> {
    (ways[0] != ways[1]).then_some(ways[1])
}

/// The one thing that all say, if any says anything.
fn agreed(mut verdicts: impl Iterator<Item = bool>) -> Option<bool> {
    verdicts.next().filter(|first| verdicts.all(|other| other == *first))
}

/// The style of one column. Where its own cells leave that open, the settings say, else the table's other columns.
pub(in crate::transfer::import) fn style(
    own: &Evidence,
    stated: Option<&Spelling>,
    table: &[Evidence],
    settings: &Settings,
) -> Result<Style> {
    let numbers =
        table.iter().filter(|column| !column.is_empty && !column.is_code).filter_map(|column| sure(column.is_number));
    let decimal_comma = settings.decimal_comma.or(sure(own.is_number)).or(agreed(numbers));
    let day_first =
        settings.day_first.or(sure(own.is_date)).or(agreed(table.iter().filter_map(|column| sure(column.is_date))));
    let is_number = stated.map_or(!own.is_code, |stated| *stated == Spelling::Float) && own.is_number == [true; 2];
    if let Some(cell) = &own.unclear_number
        && is_number
        && own.has_comma
        && decimal_comma.is_none()
    {
        return Err(
            ErrorCode::NeedsDecimalMark.error(format!("'{cell}' may have a decimal comma or a thousands separator"))
        );
    }

    // Nowhere are dates written with dots and the month first.
    let day_first = day_first.or(own.has_dotted_dates.then_some(true));
    let is_date = stated.is_none_or(|stated| stated.depends_on_style()) && own.is_date == [true; 2];
    if let Some(cell) = &own.unclear_date
        && is_date
        && day_first.is_none()
    {
        return Err(
            ErrorCode::NeedsDateOrder.error(format!("every date, such as '{cell}', may be day first or month first"))
        );
    }

    let day_first = day_first.or((!own.is_empty).then_some(true));
    Ok(Style {
        decimal_comma: decimal_comma == Some(true),
        day_first,
        list_separator: settings.list_separator.unwrap_or(';'),
    })
}
