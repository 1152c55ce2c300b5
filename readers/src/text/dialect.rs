//! Works out how a delimited file is written, from its first lines.

use super::header::{self, Clues, Row};
use super::records::{Flaw, Records, Syntax, is_comment};
use crate::counted;
use crate::file::Sample;
use crate::options::{Quoting, Role, Separator};

/// In the order in which they are preferred, where two fit as well.
const SEPARATORS: [Separator; 6] = [
    Separator::Byte(b'\t'),
    Separator::DoubleColon,
    Separator::Byte(b';'),
    Separator::Byte(b'|'),
    Separator::Byte(b','),
    Separator::Blanks,
];
const SAMPLED_ROWS: usize = 200;

#[derive(Clone, Debug)]
pub struct Dialect {
    pub syntax: Syntax,
    /// The line on which the rows start.
    pub first_line: u64,
    pub header: Vec<String>,
    /// The header as the file has it, if it has one.
    pub written_header: Option<Vec<String>>,
    /// Whether a row that lacks its last cells has them empty.
    pub fills_rows: bool,
    pub remarks: Vec<String>,
}

/// The sample, split in one way.
struct Attempt {
    syntax: Syntax,
    /// From the header on.
    rows: Vec<Row>,
    /// The line after each row.
    next_lines: Vec<u64>,
    titles: usize,
    has_flaw: bool,
    has_merged_lines: bool,
}

/// Whether a record of a tab-separated file is several whole rows, which two stray quotes have joined.
pub fn is_merged_lines(text: &str, syntax: Syntax, width: usize) -> bool {
    syntax.separator == Separator::Byte(b'\t')
        && width > 1
        && text.contains('\n')
        && text.lines().all(|line| line.matches('\t').count() + 1 == width)
}

impl Attempt {
    fn new(sample: &Sample, syntax: Syntax, first_line: u64) -> Self {
        let mut attempt = Self {
            syntax,
            rows: Vec::new(),
            next_lines: Vec::new(),
            titles: 0,
            has_flaw: false,
            has_merged_lines: false,
        };
        let mut visit = |line: u64, text: &str, cells: &mut [&str]| {
            if attempt.rows.len() < SAMPLED_ROWS && cells.iter().any(|cell| !cell.trim().is_empty()) {
                attempt.rows.push(cells.iter().map(|cell| (*cell).to_owned()).collect());
                attempt
                    .next_lines
                    .push(line + text.replace("\r\n", "\n").trim_end_matches('\r').split(['\n', '\r']).count() as u64);
            }
            attempt.has_merged_lines |= is_merged_lines(text, syntax, attempt.rows.first().map_or(0, Vec::len));
            Ok(())
        };
        attempt.has_flaw = match Records::new(sample.text.as_bytes(), syntax, first_line).visit_all(&mut visit) {
            Ok(()) => false,
            Err(Flaw::Unclosed { .. }) => sample.is_whole,
            Err(_) => true,
        };
        attempt
    }

    /// With the quoting and the padding that suit this separator.
    fn best(sample: &Sample, separator: Separator, first_line: u64, clues: &Clues<'_>) -> Self {
        let with = |syntax: Syntax| Self::new(sample, syntax, first_line);
        let mut syntax =
            Syntax { separator, quoting: Quoting::None, is_padded: false, is_strict: true, has_comments: false };
        let first_row =
            with(Syntax { quoting: Quoting::Doubled, is_strict: false, ..syntax }).without_titles(sample, clues).rows;
        syntax.is_padded = !clues.is_export
            && first_row.first().is_some_and(|row| row.len() > 1 && row[1..].iter().all(|cell| cell.starts_with(' ')));

        let doubled = with(Syntax { quoting: Quoting::Doubled, ..syntax });
        syntax.quoting = match clues.options.quoting {
            Some(stated) => stated,
            None if separator == Separator::DoubleColon || doubled.has_merged_lines => Quoting::None,
            None if !doubled.has_flaw => Quoting::Doubled,
            None if sample.text.contains("\\\"")
                && !with(Syntax { quoting: Quoting::Backslash, ..syntax }).has_flaw =>
            {
                Quoting::Backslash
            }
            // In TSV as databases write it, a quote is a character like any other.
            None if separator == Separator::Byte(b'\t') => Quoting::None,
            None => Quoting::Doubled,
        };
        with(Syntax { is_strict: false, ..syntax }).without_titles(sample, clues)
    }

    fn without_titles(mut self, sample: &Sample, clues: &Clues<'_>) -> Self {
        if clues.options.skipped_lines.is_none() {
            let is_set_apart = sample.text.trim_start().lines().nth(1).is_some_and(|line| line.trim().is_empty());
            self.titles = header::rows_above(&self.rows, is_set_apart);
            self.rows.drain(..self.titles);
        }
        self
    }

    fn width(&self) -> usize {
        self.rows.first().map_or(0, Vec::len)
    }

    /// How well its rows make a table of several columns. `None` if they do not.
    fn fit(&self, sample: &Sample, role: Role) -> Option<usize> {
        let fitting = self.rows.iter().filter(|row| row.len() == self.width()).count();
        let is_table = match self.syntax.separator {
            // Names have spaces too, though not between quotes as R's headers do.
            Separator::Blanks if role == Role::Edges || sample.text.lines().next()?.contains("\" \"") => true,
            Separator::Blanks => self.titles == 0 && fitting == self.rows.len() && header::has_numbers(&self.rows),
            // Under the header `price`, `1,5` is one cell.
            _ => self.titles == 0 || !header::is_all_numbers(self.rows.first()?),
        };
        (self.width() > 1 && is_table).then_some(fitting)
    }
}

/// The comments at the start of a text.
struct Preamble<'t> {
    lines: u64,
    last_comment: Option<&'t str>,
    declared: Option<Separator>,
}

impl<'t> Preamble<'t> {
    fn of(text: &'t str, stated_lines: Option<u64>) -> Self {
        let mut preamble = Self { lines: stated_lines.unwrap_or(0), last_comment: None, declared: None };
        if stated_lines.is_some() {
            return preamble;
        }
        let line_end = if text.contains('\n') { '\n' } else { '\r' };
        for line in text.split(line_end).map(str::trim) {
            let declaration =
                line.trim_start_matches('"').split_at_checked(4).filter(|(word, _)| word.eq_ignore_ascii_case("sep="));
            if let Some((_, rest)) = declaration {
                // Trimming has taken a tab.
                preamble.declared = Some(Separator::Byte(rest.bytes().next().filter(u8::is_ascii).unwrap_or(b'\t')));
            } else if is_comment(line) {
                preamble.last_comment = Some(line);
            } else if !line.is_empty() {
                break;
            }
            preamble.lines += 1;
        }
        preamble
    }
}

fn best_attempt(sample: &Sample, first_line: u64, stated: Option<Separator>, clues: &Clues<'_>) -> Attempt {
    if let Some(separator) = stated {
        return Attempt::best(sample, separator, first_line, clues);
    }
    let mut attempts: Vec<Attempt> =
        SEPARATORS.iter().map(|own| Attempt::best(sample, *own, first_line, clues)).collect();
    let fits: Vec<Option<usize>> = attempts.iter().map(|attempt| attempt.fit(sample, clues.role)).collect();
    // Blanks stand in the cells of many a table, so they compete with tabs alone.
    let has_other = fits[1..fits.len() - 1].iter().any(Option::is_some);
    let rivals = if has_other { fits.len() - 1 } else { fits.len() };
    let best = (0..rivals).rev().filter(|at| fits[*at].is_some()).max_by_key(|at| fits[*at]);

    // One column has no separator, so one is taken that its cells do not hold.
    let is_absent = |attempt: &Attempt| matches!(attempt.syntax.separator, Separator::Byte(byte) if !sample.text.contains(char::from(byte)));
    let chosen = best.or_else(|| attempts.iter().rposition(is_absent));
    attempts.swap_remove(chosen.unwrap_or(0))
}

pub fn detect(sample: &Sample, clues: &mut Clues<'_>) -> Result<Dialect, String> {
    let preamble = Preamble::of(&sample.text, clues.options.skipped_lines);
    let attempt = best_attempt(sample, preamble.lines + 1, clues.options.separator.or(preamble.declared), clues);
    let Attempt { mut syntax, mut rows, next_lines, titles, .. } = attempt;
    if rows.is_empty() && clues.options.columns.is_none() {
        return Err(if attempt.has_flaw {
            format!("a quote in its first row is never closed; {}", super::records::PLAIN_QUOTES)
        } else {
            "it has no header with the names of its columns".to_owned()
        });
    }
    syntax.has_comments = clues.role != Role::Nodes
        && !clues.is_export
        && (preamble.last_comment.is_some() || syntax.separator == Separator::Blanks);
    rows.retain(|row| !(syntax.has_comments && is_comment(&row[0])));

    let mut remarks = Vec::new();
    if titles > 0 {
        remarks.push(format!(
            "skipping {} above the header; --skip-lines says how many there are",
            counted(titles, "line")
        ));
    }
    let commented = preamble.last_comment.and_then(|comment| header_in_comment(comment, syntax, &rows, clues));
    let layout = header::settle(&rows, commented, syntax.separator, clues, &mut |remark| remarks.push(remark))?;
    let rows_above = titles + usize::from(layout.is_written);
    let first_line = rows_above.checked_sub(1).map_or(preamble.lines + 1, |last| next_lines[last]);

    let data = &rows[usize::from(layout.is_written)..];
    let fills_rows = clues.may_fill_rows && layout.is_written && is_ragged(data, layout.names.len());
    if fills_rows {
        remarks.push("some rows have fewer cells than the header, so the missing cells are null".to_owned());
    }
    let written_header = if layout.is_written { rows.into_iter().next() } else { None };
    Ok(Dialect { syntax, first_line, header: layout.names, written_header, fills_rows, remarks })
}

/// As in `# source target`, if the comment names each column and is no prose.
fn header_in_comment(comment: &str, syntax: Syntax, rows: &[Row], clues: &Clues<'_>) -> Option<Row> {
    let text = comment.trim_start_matches(['#', '%']).trim().to_owned();
    let syntax = Syntax { has_comments: false, ..syntax };
    let mut names = Attempt::new(&Sample { text, is_whole: true }, syntax, 1).rows.pop()?;
    let is_name = |name: &String| name.split_whitespace().count() <= 2 && !name.contains(':');
    let is_header = names.len() == rows.first()?.len()
        && names.iter().all(is_name)
        && !header::is_all_numbers(&names)
        && (syntax.separator != Separator::Blanks || names.iter().take(2).all(|name| clues.is_usual_name(name)));
    // In `# of items` and `% share` the sign is part of the name.
    if clues.role == Role::Nodes && !clues.is_usual_name(&names[0]) {
        names[0] = format!("{} {}", &comment[..1], names[0]);
    }
    is_header.then_some(names)
}

/// Whether rows leave out their last cells as a habit. A short last row is a cut file, and two that add up are a broken one.
fn is_ragged(rows: &[Row], width: usize) -> bool {
    let is_broken =
        |pair: &[Row]| pair.iter().all(|row| row.len() < width) && pair[0].len() + pair[1].len() == width + 1;
    let has_short = rows[..rows.len().saturating_sub(1)].iter().any(|row| row.len() < width);
    has_short && rows.iter().all(|row| (2..=width).contains(&row.len())) && !rows.windows(2).any(is_broken)
}

impl Dialect {
    /// For a further part of the same table. It has no header, or one with most of the same names.
    pub fn for_later_part(&self, sample: &Sample, clues: &mut Clues<'_>) -> Result<Self, String> {
        let preamble = Preamble::of(&sample.text, clues.options.skipped_lines.map(|_| 0));
        let attempt = best_attempt(sample, preamble.lines + 1, None, clues);
        let written = self.written_header.as_deref().unwrap_or_default();
        let is_shared = |name: &&String| written.iter().any(|own| own.trim().eq_ignore_ascii_case(name.trim()));
        let shared = attempt.rows.first().map_or(0, |row| row.iter().filter(is_shared).count());
        let is_usual = attempt.rows.first().is_some_and(|row| row.iter().all(|name| clues.is_usual_name(name)));
        let looks_like_header = header::has_header_by_kinds(&attempt.rows) || is_usual && !clues.has_header_apart;
        if shared * 2 > attempt.width() || shared > 0 && looks_like_header {
            return detect(sample, clues);
        }
        if !written.is_empty() && looks_like_header {
            return Err(
                "its header has other names than that of the first part; give it as a table of its own".to_owned()
            );
        }

        let mut syntax = self.syntax;
        if syntax.quoting == Quoting::Doubled {
            syntax.quoting = Attempt::best(sample, syntax.separator, 1, clues).syntax.quoting;
        }
        let first_line = if self.syntax.has_comments { preamble.lines + 1 } else { 1 };
        Ok(Self { syntax, first_line, ..self.clone() })
    }

    /// As in "CSV with a header".
    pub fn describe(&self) -> String {
        let mut text = match self.syntax.separator {
            _ if self.header.len() == 1 => "one column".to_owned(),
            Separator::Byte(b',') => "CSV".to_owned(),
            Separator::Byte(b'\t') => "TSV".to_owned(),
            Separator::Byte(byte) => format!("cells separated by {:?}", char::from(byte)),
            Separator::Blanks => "cells separated by blanks".to_owned(),
            Separator::DoubleColon => "cells separated by '::'".to_owned(),
        };
        text += if self.written_header.is_some() { " with a header" } else { " with no header" };
        match self.syntax.quoting {
            Quoting::Doubled => {}
            Quoting::Backslash => text += ", in which a backslash escapes a quote",
            Quoting::None => text += ", in which a quote is a character like any other",
        }
        text
    }
}
