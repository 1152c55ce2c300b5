//! The formats that a string attribute can be required to have.

use std::net::{Ipv4Addr, Ipv6Addr};

use super::{Function, function, str_of};
use crate::model::{Kinds, Temporal};

macro_rules! formats {
    ($($variant:ident $name:literal),*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Format {
            $($variant),*
        }

        impl Format {
            pub const NAMED: &[(&str, Self)] = &[$(($name, Self::$variant)),*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name),* }
            }
        }

        pub(super) static ALL: &[Function] =
            &[$(function(concat!("is_", $name), &[Kinds::STRING], Kinds::BOOL, |a, _| Ok(Format::$variant.accepts(str_of(&a[0])).into())).never_fails()),*];
    };
}

formats! {
    Email "email", Url "url", Uuid "uuid", Slug "slug", Phone "phone", IsoDate "iso_date", IsoDateTime "iso_datetime",
    Ipv4 "ipv4", Ipv6 "ipv6"
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

impl Format {
    pub fn accepts(self, text: &str) -> bool {
        match self {
            _ if text.contains(char::is_whitespace) => false,
            Self::Email => text.split_once('@').is_some_and(|(local, domain)| {
                !local.is_empty()
                    && !domain.contains('@')
                    && domain.contains('.')
                    && !domain.starts_with('.')
                    && !domain.ends_with('.')
            }),
            Self::Url => ["http://", "https://"]
                .into_iter()
                .any(|scheme| text.strip_prefix(scheme).is_some_and(|rest| !rest.is_empty())),
            Self::Uuid => {
                text.split('-').map(str::len).eq([8, 4, 4, 4, 12])
                    && text.bytes().all(|byte| byte == b'-' || byte.is_ascii_hexdigit())
            }
            Self::Slug => text.split('-').all(|run| {
                !run.is_empty() && run.bytes().all(|byte| byte.is_ascii_lowercase() || byte.is_ascii_digit())
            }),
            Self::Phone => text.strip_prefix('+').is_some_and(|digits| {
                is_digits(digits) && (2..=15).contains(&digits.len()) && !digits.starts_with('0')
            }),
            Self::IsoDate => text.len() == "YYYY-MM-DD".len() && Temporal::parse_timestamp(text).is_some(),
            Self::IsoDateTime => text.split_at_checked("YYYY-MM-DDThh:mm:ss".len()).is_some_and(|(start, rest)| {
                let zone = rest.strip_prefix('.').filter(|rest| rest.starts_with(|c: char| c.is_ascii_digit()));
                let zone = zone.map_or(rest, |rest| rest.trim_start_matches(|c: char| c.is_ascii_digit()));
                zone.starts_with(['Z', '+', '-']) && Temporal::parse_timestamp(&[start, zone].concat()).is_some()
            }),
            Self::Ipv4 => text.parse::<Ipv4Addr>().is_ok(),
            Self::Ipv6 => text.parse::<Ipv6Addr>().is_ok(),
        }
    }
}
