//! The formats that a string attribute can be required to have, and a function that tests for each.

use std::net::{Ipv4Addr, Ipv6Addr};

use super::{Call, Function, Parameter, function};
use crate::model::{Kinds, Result, Temporal, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Email,
    Url,
    Uuid,
    Slug,
    Phone,
    IsoDate,
    IsoDateTime,
    Ipv4,
    Ipv6,
}

const TEXT: &[Parameter] = &[("text", Kinds::STRING)];

pub(super) static ALL: &[Function] = &[
    function("is_email", TEXT, Kinds::BOOL, |call| test(call, Format::Email))
        .about("Whether it is an email address.")
        .never_fails(),
    function("is_url", TEXT, Kinds::BOOL, |call| test(call, Format::Url))
        .about("Whether it is an http or https URL.")
        .never_fails(),
    function("is_uuid", TEXT, Kinds::BOOL, |call| test(call, Format::Uuid))
        .about("Whether it is a UUID.")
        .never_fails(),
    function("is_slug", TEXT, Kinds::BOOL, |call| test(call, Format::Slug))
        .about("Whether it is lower-case letters and digits, joined by single hyphens.")
        .never_fails(),
    function("is_phone", TEXT, Kinds::BOOL, |call| test(call, Format::Phone))
        .about("Whether it is a phone number in E.164 form, such as `+4712345678`.")
        .never_fails(),
    function("is_iso_date", TEXT, Kinds::BOOL, |call| test(call, Format::IsoDate))
        .about("Whether it is a date such as `2024-02-29`.")
        .never_fails(),
    function("is_iso_datetime", TEXT, Kinds::BOOL, |call| test(call, Format::IsoDateTime))
        .about("Whether it is a date and time with seconds and an offset.")
        .never_fails(),
    function("is_ipv4", TEXT, Kinds::BOOL, |call| test(call, Format::Ipv4))
        .about("Whether it is an IPv4 address.")
        .never_fails(),
    function("is_ipv6", TEXT, Kinds::BOOL, |call| test(call, Format::Ipv6))
        .about("Whether it is an IPv6 address.")
        .never_fails(),
];

fn test(call: Call, format: Format) -> Result<Value> {
    Ok(format.accepts(call.string(0)).into())
}

impl Format {
    /// Each with its name in a declaration.
    pub const NAMED: &[(&str, Self)] = &[
        ("email", Self::Email),
        ("url", Self::Url),
        ("uuid", Self::Uuid),
        ("slug", Self::Slug),
        ("phone", Self::Phone),
        ("iso_date", Self::IsoDate),
        ("iso_datetime", Self::IsoDateTime),
        ("ipv4", Self::Ipv4),
        ("ipv6", Self::Ipv6),
    ];

    pub fn name(self) -> &'static str {
        let (name, _) = Self::NAMED.iter().find(|(_, format)| *format == self).expect("each format has a name");
        name
    }

    pub fn accepts(self, text: &str) -> bool {
        if text.contains(char::is_whitespace) {
            return false;
        }
        match self {
            Self::Email => is_email(text),
            Self::Url => is_url(text),
            Self::Uuid => is_uuid(text),
            Self::Slug => is_slug(text),
            Self::Phone => is_phone(text),
            Self::IsoDate => text.len() == "YYYY-MM-DD".len() && Temporal::parse_timestamp(text).is_some(),
            Self::IsoDateTime => is_iso_date_time(text),
            Self::Ipv4 => text.parse::<Ipv4Addr>().is_ok(),
            Self::Ipv6 => text.parse::<Ipv6Addr>().is_ok(),
        }
    }
}

fn is_email(text: &str) -> bool {
    let Some((local, domain)) = text.split_once('@') else {
        return false;
    };
    let has_inner_dot = domain.contains('.') && !domain.starts_with('.') && !domain.ends_with('.');
    !local.is_empty() && !domain.contains('@') && has_inner_dot
}

fn is_url(text: &str) -> bool {
    let rest = text.strip_prefix("http://").or(text.strip_prefix("https://"));
    rest.is_some_and(|rest| !rest.is_empty())
}

fn is_uuid(text: &str) -> bool {
    let has_groups = text.split('-').map(str::len).eq([8, 4, 4, 4, 12]);
    has_groups && text.bytes().all(|byte| byte == b'-' || byte.is_ascii_hexdigit())
}

fn is_slug(text: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit();
    text.split('-').all(|word| !word.is_empty() && word.bytes().all(is_allowed))
}

fn is_phone(text: &str) -> bool {
    let Some(digits) = text.strip_prefix('+') else {
        return false;
    };
    digits.bytes().all(|byte| byte.is_ascii_digit()) && (2..=15).contains(&digits.len()) && !digits.starts_with('0')
}

fn is_iso_date_time(text: &str) -> bool {
    let Some((start, rest)) = text.split_at_checked("YYYY-MM-DDThh:mm:ss".len()) else {
        return false;
    };
    // A fraction may have any number of digits, which a timestamp may not, so it is cut out.
    let is_digit = |c: char| c.is_ascii_digit();
    let zone = match rest.strip_prefix('.') {
        Some(fraction) if fraction.starts_with(is_digit) => fraction.trim_start_matches(is_digit),
        _ => rest,
    };
    zone.starts_with(['Z', '+', '-']) && Temporal::parse_timestamp(&[start, zone].concat()).is_some()
}
