//! Works out how a delimited file is written, from its first lines.

/// In the order in which they are preferred, where two fit as well.
const DELIMITERS: [u8; 4] = [b'\t', b';', b'|', b','];
const SAMPLED_ROWS: usize = 200;

#[derive(Clone, Debug)]
pub struct Dialect {
    pub delimiter: u8,
    pub has_quoting: bool,
    /// Whether its lines end in CR LF or CR, which are then turned into LF, also within cells.
    pub has_carriage_returns: bool,
    /// Whether spaces stand around the delimiters.
    pub is_padded: bool,
    /// How many rows come before the header, empty ones aside.
    pub skipped_rows: usize,
    pub header: Vec<String>,
}

type Rows = Vec<Vec<String>>;

impl Dialect {
    /// As RFC 4180 has it, but for the delimiter.
    pub fn plain(delimiter: u8) -> Self {
        Self {
            delimiter,
            has_quoting: true,
            has_carriage_returns: false,
            is_padded: false,
            skipped_rows: 0,
            header: Vec::new(),
        }
    }

    pub fn reader(&self) -> csv::ReaderBuilder {
        let mut builder = csv::ReaderBuilder::new();
        builder
            .has_headers(false)
            .flexible(true)
            .delimiter(self.delimiter)
            .quoting(self.has_quoting)
            .buffer_capacity(1 << 16);
        builder
    }

    fn rows(&self, text: &str) -> Rows {
        let records = self.reader().from_reader(text.as_bytes()).into_records().map_while(Result::ok);
        records
            .filter(|record| record.iter().any(|cell| !cell.trim().is_empty()))
            .take(SAMPLED_ROWS)
            .map(|record| record.iter().map(str::to_owned).collect())
            .collect()
    }

    pub fn remarks(&self) -> Vec<String> {
        let delimiter =
            (self.delimiter != b',').then(|| format!("its cells are separated by {:?}", char::from(self.delimiter)));
        let title = (self.skipped_rows > 0).then(|| {
            format!("skipping {} above the header", crate::terminal::counted(self.skipped_rows as u64, "line"))
        });
        let index =
            self.header.first().filter(|name| *name == IGNORED).map(|_| "leaving out the first column".to_owned());
        [delimiter, title, index].into_iter().flatten().collect()
    }
}

/// What the unnamed first column, in which data frames number their rows, is called.
const IGNORED: &str = ":IGNORE";

/// How many cells most rows have, and how many rows have that many.
fn usual_width(rows: &Rows) -> (usize, usize) {
    let count = |width: usize| rows.iter().filter(|row| row.len() == width).count();
    rows.iter().map(|row| (count(row.len()), row.len())).max().map_or((0, 0), |(count, width)| (width, count))
}

fn is_number(cell: &str) -> bool {
    cell.trim().replace(',', ".").parse::<f64>().is_ok()
}

/// How many rows stand above the header: titles, remarks and `sep=`.
fn rows_above_header(rows: &Rows, text: &str) -> usize {
    let width = usual_width(rows).0;
    let is_title = |row: &&Vec<String>| {
        let filled = row.iter().rposition(|cell| !cell.trim().is_empty()).map_or(0, |last| last + 1);
        let is_prose = row[0].starts_with('#') || row.iter().take(filled).any(|cell| cell.trim().contains(' '));
        row[0].to_ascii_lowercase().starts_with("sep=")
            || width > 1 && filled == 1
            || filled < width && is_prose && (filled * 2 <= width || row.len() < width)
    };
    let is_set_apart = width == 1
        && rows.len() > 2
        && text.trim_start().lines().nth(1).is_some_and(|line| line.trim().is_empty())
        && rows[0][0].trim().contains(' ');
    rows[..rows.len().saturating_sub(1)].iter().take_while(is_title).count().max(is_set_apart.into())
}

/// `later` is the start of another file, which holds rows under the same header.
pub fn detect(start: &str, later: &str, delimiter: Option<u8>) -> Result<Dialect, String> {
    let has_carriage_returns = start.find(['\r', '\n']).is_some_and(|end| start[end..].starts_with('\r'));
    let text = format!("{start}\n{later}").replace("\r\n", "\n").replace('\r', "\n");
    let declared = text
        .trim_start()
        .trim_start_matches('"')
        .split_at_checked(4)
        .filter(|(word, _)| word.eq_ignore_ascii_case("sep="))
        .and_then(|(_, rest)| rest.bytes().next());
    let candidate = |delimiter: u8| {
        // In TSV as databases write it, a quote is a character like any other.
        let is_bare_quote = |cell: &str| {
            cell.starts_with('"')
                && cell.len() > 1
                && cell[1..].contains('"')
                && !cell.ends_with('"')
                && !cell.contains("\"\"")
        };
        let has_quoting = delimiter != b'\t' || !text.split(['\t', '\n']).any(is_bare_quote);
        let mut dialect = Dialect { has_quoting, has_carriage_returns, ..Dialect::plain(delimiter) };
        let rows = dialect.rows(&text);
        dialect.skipped_rows = rows_above_header(&rows, &text);
        dialect.header = rows.get(dialect.skipped_rows).cloned().unwrap_or_default();
        let fitting = rows[dialect.skipped_rows..].iter().filter(|row| row.len() == dialect.header.len()).count();
        let is_header = !dialect.header.iter().filter(|name| !name.trim().is_empty()).all(|name| is_number(name));
        (is_header && dialect.header.len() > 1, fitting, dialect)
    };
    let mut candidates: Vec<_> = delimiter
        .or(declared)
        .map_or(DELIMITERS.to_vec(), |delimiter| vec![delimiter])
        .into_iter()
        .map(candidate)
        .collect();
    let best = candidates
        .iter()
        .enumerate()
        .filter(|(_, candidate)| candidate.0)
        .min_by_key(|(_, candidate)| std::cmp::Reverse(candidate.1))
        .map(|(at, _)| at);
    // One column has no delimiter, so one is taken that its cells do not hold.
    let single = || {
        candidates
            .iter()
            .rposition(|candidate| candidate.2.header.len() == 1 && !text.contains(char::from(candidate.2.delimiter)))
    };
    let mut dialect = candidates.swap_remove(best.or_else(single).unwrap_or(0)).2;
    if dialect.header.iter().all(|name| name.trim().is_empty() || is_number(name)) {
        return Err("it has no header with the names of its columns".into());
    }
    dialect.is_padded = dialect.header.len() > 1 && dialect.header[1..].iter().all(|name| name.starts_with(' '));
    if dialect.is_padded {
        for name in &mut dialect.header {
            *name = unpadded(name).to_owned();
        }
    }
    // A first column with no name holds the row numbers that data frames write.
    if let Some(first) = dialect.header.first_mut()
        && first.trim().is_empty()
    {
        *first = IGNORED.into();
    }
    Ok(dialect)
}

/// A cell without the spaces around it, and without the quotes that those kept from being read as such.
pub fn unpadded(cell: &str) -> &str {
    let trimmed = cell.trim_matches(' ');
    trimmed
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'))
        .filter(|inner| cell.starts_with(' ') && !inner.contains('"'))
        .unwrap_or(trimmed)
}
