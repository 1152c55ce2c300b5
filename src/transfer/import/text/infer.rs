//! Judges, over a whole column, what its cells are and how its numbers and dates are written.

use super::cell::{Spelling, Style, as_iso, is_infinity, is_null_word, plain_number};
use crate::model::{ErrorCode, Result, Temporal};
use crate::transfer::import::Settings;
use crate::transfer::import::key_map::printed_int;

/// A Float gives back any number with no more digits.
const EXACT_DIGITS: usize = 15;
/// No program writes more for a Float.
const MAX_FLOAT_DIGITS: usize = 17;

/// What is known of a column before its cells are read.
#[derive(Clone, Copy, Debug)]
pub(in crate::transfer::import) struct Expectation {
    /// Whether it is known to hold numbers or dates. A cell that is neither is then a bad row, which says nothing about
    /// the others.
    pub is_typed: bool,
    /// Whether it is a key, or is called like a code or a version.
    pub may_be_code: bool,
    pub has_short_years: bool,
}

/// The ways in which every cell so far can be read. Each pair is for a decimal point and a decimal comma, or for month
/// first and day first.
#[derive(Clone, Debug)]
pub(in crate::transfer::import) struct Evidence {
    expected: Expectation,
    is_empty: bool,
    is_bool: bool,
    is_number: [bool; 2],
    is_whole: [bool; 2],
    is_date: [bool; 2],
    /// Set by a cell that a number would not give back as written: `007`, or too many digits.
    has_code: bool,
    /// `+44` and `12E3` are codes too, unless other cells have a minus or a fraction.
    has_plus: bool,
    has_bare_exponent: bool,
    has_minus: bool,
    has_fraction: bool,
    has_comma: bool,
    /// Whether a cell has both marks, as `1.234,5` has, which shows the locale beyond doubt.
    has_both_marks: bool,
    /// Whether some cell is `192.168.100.200`, and whether some other has several dots and is no such address.
    has_address: bool,
    has_dotted_groups: bool,
    has_infinity: bool,
    pub null_word: Option<String>,
    /// A number that a Float would round.
    pub long_number: Option<String>,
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

impl Evidence {
    pub fn new(expected: Expectation) -> Self {
        let yes = [true; 2];
        let no = [false; 2];
        Self {
            expected,
            is_empty: true,
            is_bool: true,
            is_number: yes,
            is_whole: yes,
            is_date: yes,
            has_code: false,
            has_plus: false,
            has_bare_exponent: false,
            has_minus: false,
            has_fraction: false,
            has_comma: false,
            has_both_marks: false,
            has_address: false,
            has_dotted_groups: false,
            has_infinity: false,
            null_word: None,
            long_number: None,
            unclear_number: None,
            unclear_date: None,
            has_dotted_dates: false,
            has_time: false,
            has_zone: no,
            numerals_and_words: [0; 2],
            first_word: None,
        }
    }

    pub fn add(&mut self, cell: &str) {
        // Most cells are small integers, which are quickly told.
        if cell.len() <= EXACT_DIGITS && printed_int(cell).is_some() {
            self.is_empty = false;
            self.is_bool = false;
            self.is_date = self.is_date.map(|is_date| is_date && self.expected.is_typed);
            self.numerals_and_words[0] += 1;
            return;
        }
        let text = cell.trim();
        if text.is_empty() {
            return;
        }
        if is_null_word(text) {
            self.null_word.get_or_insert_with(|| text.to_owned());
            return;
        }
        if is_infinity(text) {
            self.has_infinity = true;
            return;
        }

        let is_typed = self.expected.is_typed;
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
        let digits = plain.trim_start_matches(['-', '+']);
        let (mantissa, exponent) = digits.split_once(['e', 'E']).unwrap_or((digits, ""));
        let fraction = mantissa.split_once('.').map_or("", |(_, fraction)| fraction);
        let has_leading_zero = digits.starts_with('0') && digits[1..].starts_with(|c: char| c.is_ascii_digit());
        let is_too_long = !digits.contains(['.', 'e', 'E']) && plain.parse::<i64>().is_err()
            || plain.parse::<f64>().is_ok_and(f64::is_infinite);
        let dots = text.matches('.').count();
        let is_version =
            self.expected.may_be_code && (dots > 1 || dots == 1 && fraction.len() > 1 && fraction.ends_with('0'));
        self.has_code |=
            has_leading_zero || is_too_long || is_version || text.contains(' ') || text.ends_with(['.', ',']);

        self.has_plus |= text.starts_with('+');
        self.has_bare_exponent |= fraction.is_empty() && exponent.starts_with(|c: char| c.is_ascii_digit());
        self.has_minus |= plain.starts_with('-');
        self.has_fraction |= !fraction.is_empty();
        self.has_comma |= text.contains(',');
        self.has_both_marks |= dots > 0 && text.contains(',');
        if dots > 1 {
            let is_address = text.parse::<std::net::Ipv4Addr>().is_ok();
            self.has_address |= is_address;
            self.has_dotted_groups |= !is_address;
        }
        if mantissa.len() > EXACT_DIGITS && self.long_number.is_none() && is_rounded(mantissa) {
            self.long_number = Some(text.to_owned());
        }
        if matches!(&readings, [Some(a), Some(b)] if a != b) && self.unclear_number.is_none() {
            self.unclear_number = Some(text.to_owned());
        }
    }

    fn is_code(&self) -> bool {
        self.has_code
            || self.has_plus && !self.has_minus && !self.has_fraction
            || self.has_bare_exponent && (!self.has_fraction || self.expected.may_be_code)
            || self.has_address && !self.has_dotted_groups && !self.has_comma
    }

    fn add_date(&mut self, text: &str, is_typed: bool) {
        let readings = [false, true].map(|day_first| {
            as_iso(text, Some(day_first), self.expected.has_short_years)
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
        let is_number = self.is_number[way] && !self.is_code();
        let is_date = self.is_date[usize::from(style.day_first == Some(true))] && self.has_zone != [true; 2];
        if self.is_empty {
            Spelling::Text
        } else if is_key {
            let is_int = self.is_whole == [true; 2] && is_number && !self.has_comma;
            if is_int && self.null_word.is_none() && !self.has_infinity { Spelling::Int } else { Spelling::Text }
        } else if is_number {
            if self.is_whole[way] && !self.has_infinity { Spelling::Int } else { Spelling::Float }
        } else if self.has_infinity {
            Spelling::Text
        } else if self.is_bool {
            Spelling::Bool
        } else if !is_date {
            Spelling::Text
        } else if !self.has_time {
            Spelling::Time("date")
        } else {
            Spelling::Time(if self.has_zone[1] { "datetime" } else { "localdatetime" })
        }
    }
}

/// Whether a Float would give back other digits than these. Those of a program that prints 17 are as good as exact.
fn is_rounded(mantissa: &str) -> bool {
    let significant = |text: &str| text.replace('.', "").trim_matches('0').to_owned();
    let digits = significant(mantissa);
    let is_given_back = mantissa.parse::<f64>().is_ok_and(|float| significant(&float.to_string()) == digits);
    !is_given_back && (digits.len() > MAX_FLOAT_DIGITS || !mantissa.contains('.'))
}

/// The one way that is left, if only one is.
fn sure(ways: [bool; 2]) -> Option<bool> {
    (ways[0] != ways[1]).then_some(ways[1])
}

/// The one thing that all say, if any says anything.
fn agreed(mut verdicts: impl Iterator<Item = bool>) -> Option<bool> {
    verdicts.next().filter(|first| verdicts.all(|other| other == *first))
}

/// Whether a column has decimal commas. The settings say, or its own cells. Where those leave it open, the others may show
/// the file's locale, but not by commas alone: `1,2` may be a list.
fn has_decimal_comma(own: &Evidence, table: &[Evidence], delimiter: Option<char>, settings: &Settings) -> Option<bool> {
    if let Some(known) = settings.decimal_comma.or(sure(own.is_number)) {
        return Some(known);
    }
    let numbers = || table.iter().filter(|column| !column.is_empty && !column.is_code());
    let is_beyond_doubt = |column: &&Evidence| column.has_both_marks || !column.has_comma;
    let has_doubtful_commas = numbers().any(|column| sure(column.is_number) == Some(true));
    let locale = agreed(numbers().filter(is_beyond_doubt).filter_map(|column| sure(column.is_number)));
    let has_points = !own.has_comma && (delimiter == Some(',') || !has_doubtful_commas);
    locale.or(has_points.then_some(false))
}

/// The style of one column. `table` has the evidence of all.
pub(in crate::transfer::import) fn style(
    own: &Evidence,
    stated: Option<&Spelling>,
    table: &[Evidence],
    delimiter: Option<char>,
    settings: &Settings,
) -> Result<Style> {
    let decimal_comma = has_decimal_comma(own, table, delimiter, settings);
    let day_first =
        settings.day_first.or(sure(own.is_date)).or(agreed(table.iter().filter_map(|column| sure(column.is_date))));
    let is_number = stated.map_or(!own.is_code(), |stated| *stated == Spelling::Float) && own.is_number == [true; 2];
    if let Some(cell) = &own.unclear_number
        && is_number
        && decimal_comma.is_none()
    {
        let mark = if own.has_comma { "comma" } else { "point" };
        return Err(
            ErrorCode::NeedsDecimalMark.error(format!("'{cell}' may have a decimal {mark} or a thousands separator"))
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
        has_short_years: own.expected.has_short_years,
        list_separator: settings.list_separator.unwrap_or(';'),
    })
}
