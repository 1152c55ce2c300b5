//! What a user may say of how a file is written. Whatever is left unsaid is detected.

use encoding_rs::Encoding;

/// What a file is given as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Nodes,
    Edges,
    /// Its content decides.
    Either,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Separator {
    Byte(u8),
    /// Any run of spaces and tabs.
    Blanks,
    /// `::`
    DoubleColon,
}

/// How a quote is written within quotes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quoting {
    Doubled,
    Backslash,
    /// A quote is a character like any other.
    None,
}

#[derive(Clone, Debug, Default)]
pub struct FileOptions {
    /// The columns with a job. An end may be `TYPE=COLUMN`, or `TYPE.ATTRIBUTE=COLUMN`.
    pub key: Option<String>,
    pub label: Option<String>,
    pub from: Option<String>,
    pub to: Option<String>,
    pub separator: Option<Separator>,
    pub quoting: Option<Quoting>,
    pub encoding: Option<&'static Encoding>,
    pub has_header: Option<bool>,
    /// The names of all the columns, in place of a header.
    pub columns: Option<Vec<String>>,
    /// How many lines stand above the table.
    pub skipped_lines: Option<u64>,
    pub sheet: Option<String>,
    pub delta_version: Option<u64>,
}

impl FileOptions {
    /// With `defaults` for how it is written. The columns with a job stay apart, since a default holds only where it fits.
    pub(crate) fn or(&self, defaults: &Self) -> Self {
        Self {
            separator: self.separator.or(defaults.separator),
            quoting: self.quoting.or(defaults.quoting),
            encoding: self.encoding.or(defaults.encoding),
            has_header: self.has_header.or(defaults.has_header),
            columns: self.columns.clone().or_else(|| defaults.columns.clone()),
            skipped_lines: self.skipped_lines.or(defaults.skipped_lines),
            sheet: self.sheet.clone().or_else(|| defaults.sheet.clone()),
            delta_version: self.delta_version.or(defaults.delta_version),
            ..self.clone()
        }
    }
}
