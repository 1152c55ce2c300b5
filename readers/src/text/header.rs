//! Finds a table's header among its first rows, or notices that it has none. Delimited text and workbooks share this.

use std::collections::HashSet;
use std::ops::Range;

use plait::import::{Table, is_null_word};

use crate::Remark;
use crate::options::{FileOptions, Role, Separator};
use crate::tables::{AnyTable, plain};

pub type Row = Vec<String>;

/// The words of names that columns often have, and data seldom.
const USUAL_WORDS: &str = "id key code name label title type kind node nodes vertex source target src dst dest from to start end \
    origin destination parent child weight value user item subject object predicate relation head tail follower followee sender \
    receiver date time description category";

/// What is known of a file before it is looked at.
pub struct Clues<'c> {
    pub role: Role,
    pub options: &'c FileOptions,
    /// Names that the user or the schema expects columns to have.
    pub known_names: HashSet<String>,
    pub node_tables: Vec<&'c mut AnyTable>,
    pub null_words: &'c [String],
    pub may_fill_rows: bool,
    pub is_export: bool,
    /// Whether the first of the parts is a single line, which is then the header of the others.
    pub has_header_apart: bool,
}

impl Clues<'_> {
    pub fn is_usual_name(&self, name: &str) -> bool {
        let name = name.trim();
        let lower = name.to_lowercase();
        let is_usual_word = |word: &str| USUAL_WORDS.split_whitespace().any(|usual| usual == word);
        let words: Vec<&str> = lower.split(['_', '.', '-', ' ', ':', '(']).collect();
        self.known_names.iter().any(|known| known.eq_ignore_ascii_case(name))
            || name.starts_with(['~', ':'])
            || name.ends_with("Id")
            || name.ends_with("ID") && name.contains(char::is_lowercase)
            || !name.contains(['/', '@']) && words.len() <= 3 && words.into_iter().any(is_usual_word)
    }

    /// Whether the tables of nodes have all these cells. `None` if there are no such tables.
    fn are_among_nodes(&mut self, cells: &[String]) -> Option<bool> {
        self.node_tables.first()?;
        let mut missing: Vec<&str> = cells.iter().map(|cell| cell.trim()).collect();
        for table in &mut self.node_tables {
            // What is wrong with that table is said when it is loaded.
            let _ = table.read(&mut |_, row| {
                missing.retain(|cell| {
                    !row.iter().any(|value| value.as_str().map_or_else(|| plain(value) == *cell, |text| text == *cell))
                });
                Ok(())
            });
        }
        Some(missing.is_empty())
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Number,
    Date,
    Bool,
    Word,
}

/// `None` for an empty cell.
fn kind(cell: &str) -> Option<Kind> {
    let cell = cell.trim();
    let has_digit = cell.contains(|c: char| c.is_ascii_digit());
    let is_date_part = |c: char| c.is_ascii_digit() || "-/.:TZ+ ".contains(c);
    if cell.is_empty() || is_null_word(cell) {
        None
    } else if has_digit && cell.replace(',', ".").parse::<f64>().is_ok() {
        Some(Kind::Number)
    } else if has_digit && cell.len() >= 7 && cell.chars().all(is_date_part) {
        Some(Kind::Date)
    } else if cell.eq_ignore_ascii_case("true") || cell.eq_ignore_ascii_case("false") {
        Some(Kind::Bool)
    } else {
        Some(Kind::Word)
    }
}

fn cells_below(rows: &[Row], column: usize) -> impl Iterator<Item = &str> + Clone {
    // The header may be repeated, where files were joined.
    let data = rows.iter().skip(1).filter(|row| **row != rows[0]);
    data.filter_map(move |row| row.get(column)).map(|cell| cell.trim())
}

/// The kind that most cells of a column have, below its first row.
fn kind_below(rows: &[Row], column: usize) -> Option<Kind> {
    let kinds: Vec<Kind> = cells_below(rows, column).filter_map(kind).collect();
    let is_most = |wanted: &Kind| kinds.iter().filter(|own| *own == wanted).count() * 2 > kinds.len();
    [Kind::Number, Kind::Date, Kind::Bool, Kind::Word].into_iter().find(is_most)
}

pub fn is_all_numbers(row: &Row) -> bool {
    row.iter().all(|cell| kind(cell).is_none_or(|kind| kind == Kind::Number))
}

/// Whether some column has only numbers below its first row.
pub fn has_numbers(rows: &[Row]) -> bool {
    let is_all_numbers = |column: usize| cells_below(rows, column).all(|cell| kind(cell) == Some(Kind::Number));
    cells_below(rows, 0).next().is_some() && (0..rows[0].len()).any(is_all_numbers)
}

/// Whether some column starts with another kind of cell than it goes on with.
pub fn has_header_by_kinds(rows: &[Row]) -> bool {
    let differs = |(column, cell): (usize, &String)| match (kind(cell), kind_below(rows, column)) {
        (Some(Kind::Word), Some(below)) => {
            cells_below(rows, column).filter_map(kind).all(|own| own == below) && below != Kind::Word
        }
        _ => false,
    };
    rows.first().is_some_and(|first| first.iter().enumerate().any(differs))
}

/// How many rows stand above the header: titles and remarks. `is_set_apart` says that the second line is empty.
pub fn rows_above(rows: &[Row], is_set_apart: bool) -> usize {
    let filled = |row: &Row| row.iter().rposition(|cell| !cell.trim().is_empty()).map_or(0, |last| last + 1);
    let count = |len: usize| rows.iter().filter(|row| row.len() == len).count();
    let usual_len = rows.iter().map(Vec::len).max_by_key(|len| (count(*len), *len)).unwrap_or(0);
    // Empty cells at the end of every row are no column.
    let width = rows.iter().filter(|row| row.len() == usual_len).map(filled).max().unwrap_or(0);
    let is_title = |row: &&Row| {
        let filled = filled(row);
        let is_prose = row[0].starts_with(['#', '%']) || row.iter().take(filled).any(|cell| cell.trim().contains(' '));
        let is_narrow = filled < width && is_prose && (filled * 2 <= width || row.len() < width);
        (width > 1 && filled == 1 || is_narrow) && kind(&row[0]) != Some(Kind::Number)
            || row[0].starts_with(['#', '%']) && row.len() > usual_len
    };
    let is_lone_title = width == 1 && rows.len() > 2 && is_set_apart && rows[0][0].trim().contains(' ');
    rows[..rows.len().saturating_sub(1)].iter().take_while(is_title).count().max(is_lone_title.into())
}

/// Whether a cell is built like those below it, as `Q42` is like `Q7`, in a way that the name of a column would not be.
fn is_built_alike<'r>(cell: &str, mut below: impl Iterator<Item = &'r str>) -> bool {
    const CODE_LEN: usize = 16;
    let build = |text: &str| {
        let is_code = text.len() >= CODE_LEN && text.chars().all(|c| c.is_ascii_hexdigit() || c == '-');
        let mark = ["://", "@"].into_iter().find(|mark| text.contains(mark)).or(is_code.then_some("code"));
        let letters =
            || text.contains(|c: char| c.is_ascii_digit()).then(|| text.replace(|c: char| c.is_ascii_digit(), ""));
        mark.map(str::to_owned).or_else(letters)
    };
    let own = build(cell);
    own.is_some()
        && kind(cell) == Some(Kind::Word)
        && below.next().is_some_and(|next| build(next) == own)
        && below.all(|next| build(next) == own)
}

/// Whether the columns are called after numbers that count up, as in `0,1,2` or `gene,1,2,3`.
fn is_numbered(rows: &[Row]) -> bool {
    let first = &rows[0];
    let skipped = usize::from(kind(&first[0]) == Some(Kind::Word));
    let numbers: Option<Vec<i64>> = first[skipped..].iter().map(|cell| cell.trim().parse().ok()).collect();
    let Some(numbers) = numbers else { return false };
    let are_ints_below =
        (skipped..first.len()).all(|column| cells_below(rows, column).all(|cell| cell.parse::<i64>().is_ok()));
    let counts_up =
        numbers.iter().zip(&numbers[numbers.len().min(1)..]).all(|(own, next)| own.checked_add(1) == Some(*next));
    counts_up && numbers.len() > 1 + usize::from(are_ints_below) && (skipped == 1 || numbers[0] == 0)
}

/// Whether a cell of the first row is a number, a date or a Bool, as those below it are.
fn is_like_data(rows: &[Row], column: usize) -> bool {
    let cell = rows[0][column].trim();
    let is_year = |cell: &str| cell.parse().is_ok_and(|year: u16| (1900..2100).contains(&year));
    let is_called_after_year = column > 0 && is_year(cell) && !cells_below(rows, column).any(is_year);
    let own = kind(cell).filter(|own| *own != Kind::Word);
    own.is_some() && !is_called_after_year && kind_below(rows, column).is_none_or(|below| own == Some(below))
}

/// Whether a word of the first row comes again in one of some columns.
fn recurs(rows: &[Row], column: usize, among: Range<usize>) -> bool {
    let cell = rows[0][column].trim();
    kind(cell) == Some(Kind::Word) && among.into_iter().any(|place| cells_below(rows, place).any(|own| own == cell))
}

/// Whether the first row is the header, by the strongest sign that it shows. `None` where nothing tells.
fn is_header(rows: &[Row], separator: Separator, clues: &mut Clues<'_>) -> Option<bool> {
    let first = &rows[0];
    let columns = || 0..first.len();
    let usual = first.iter().filter(|name| clues.is_usual_name(name)).count();
    let is_edges = clues.role == Role::Edges;

    if first.iter().any(|name| clues.known_names.contains(name.trim())) {
        return Some(true);
    }
    if is_edges && usual == 0 && columns().take(2).any(|column| recurs(rows, column, 0..2)) {
        return Some(false);
    }
    let is_data_frame = first.len() > 1 && first[0].is_empty() && cells_below(rows, 0).all(|cell| !cell.is_empty());
    if has_header_by_kinds(rows) || is_data_frame || clues.role == Role::Nodes && is_numbered(rows) {
        return Some(true);
    }
    if is_like_data(rows, 0) {
        return Some(false);
    }
    if usual * 2 >= first.len() || clues.role == Role::Nodes && clues.is_usual_name(&first[0]) {
        return Some(true);
    }
    let is_patterned = |column: usize| {
        recurs(rows, column, column..column + 1) || is_built_alike(first[column].trim(), cells_below(rows, column))
    };
    if columns().any(|column| is_like_data(rows, column)) || usual == 0 && columns().any(is_patterned) {
        return Some(false);
    }
    if !is_edges || usual > 0 || first.iter().any(|cell| kind(cell) != Some(Kind::Word)) {
        return Some(true);
    }
    are_names_of_ends(rows, separator, clues)
}

/// For edges whose first row has only words, none of which is usual.
fn are_names_of_ends(rows: &[Row], separator: Separator, clues: &mut Clues<'_>) -> Option<bool> {
    let ends = &rows[0][..rows[0].len().min(2)];
    if let Some(are_keys) = clues.are_among_nodes(ends) {
        return Some(!are_keys);
    }
    // As in `geneA` and `geneB`.
    let stems = ends[0].strip_suffix(['a', 'A', '1']).zip(ends.last()?.strip_suffix(['b', 'B', '2']));
    let are_twins = stems.is_some_and(|(own, other)| own == other && own.len() > 2);
    let is_lower_word = |cell: &str| cell.chars().all(|c| c.is_lowercase() || c == '_');
    let stand_out =
        rows.len() > 1 && ends.iter().all(|cell| is_lower_word(cell)) && !cells_below(rows, 0).any(is_lower_word);
    if are_twins || stand_out { Some(true) } else { (separator == Separator::Blanks).then_some(false) }
}

pub struct Header {
    pub names: Vec<String>,
    /// Whether the first row is the header, and so no data.
    pub is_written: bool,
}

/// `commented` is a header that stands in a comment above the rows.
pub fn settle(
    rows: &[Row],
    commented: Option<Row>,
    separator: Separator,
    clues: &mut Clues<'_>,
    remark: Remark<'_>,
) -> Result<Header, String> {
    let options = clues.options;
    if let Some(names) = &options.columns {
        let is_written = options.has_header.unwrap_or_else(|| has_header_by_kinds(rows) || rows.first() == Some(names));
        return Ok(Header { names: names.clone(), is_written: is_written && !rows.is_empty() });
    }
    let Some(first) = rows.first() else { return Err("it has no header with the names of its columns".to_owned()) };

    let is_apart = clues.has_header_apart && first.iter().any(|cell| kind(cell) == Some(Kind::Word));
    let verdict = options.has_header.or(is_apart.then_some(true)).or_else(|| is_header(rows, separator, clues));
    let is_surely_written = has_header_by_kinds(rows) || first.iter().any(|name| clues.is_usual_name(name));
    if let Some(names) = commented
        && options.has_header.is_none()
        && !(verdict == Some(true) && is_surely_written)
    {
        remark("taking the names of the columns from the comment above the rows".to_owned());
        return Ok(Header { names, is_written: false });
    }
    match verdict {
        Some(true) => Ok(Header { names: with_row_names(rows, separator), is_written: true }),
        Some(false) => {
            let names = made_names(rows, clues)?;
            remark(format!(
                "it has no header, so its columns are called {}; --columns names them, and --header takes the first row for one",
                names.join(", ")
            ));
            Ok(Header { names, is_written: false })
        }
        None => Err(format!(
            "its first row, '{}', may be a header or an edge; give --header or --no-header",
            first.join(", ")
        )),
    }
}

/// R writes the numbers or names of rows with no cell in the header for them.
fn with_row_names(rows: &[Row], separator: Separator) -> Row {
    let mut names = rows[0].clone();
    let data = &rows[1..];
    let has_one_more = |row: &Row| row.len() == names.len() + 1 && row.last().is_some_and(|last| !last.is_empty());
    let is_numbered = data.iter().zip(1..).all(|(row, number): (&Row, usize)| row[0] == number.to_string());
    if data.len() > 1
        && names.len() > 1
        && data.iter().all(has_one_more)
        && (is_numbered || separator == Separator::Blanks)
    {
        names.insert(0, String::new());
    }
    names
}

/// For a table with no header.
fn made_names(rows: &[Row], clues: &Clues<'_>) -> Result<Vec<String>, String> {
    let role = clues.role;
    let width = rows.first().map_or(0, Vec::len);
    let mut names: Vec<String> = (1..=width).map(|number| format!("column{number}")).collect();
    let kind_of = |column: usize| rows.iter().find_map(|row| kind(row.get(column)?));
    let is_edge_list = role == Role::Edges || role == Role::Either && width > 1 && kind_of(0) == kind_of(1);
    let are_referred_to = names.iter().take(2).any(|name| clues.known_names.contains(name));
    if !is_edge_list || are_referred_to || width < 2 {
        return Ok(names);
    }
    // Triples have their relation second, or third.
    if width > 2 && kind_of(1) == Some(Kind::Word) && (kind_of(2) == Some(Kind::Word) || kind_of(0) == kind_of(2)) {
        return Err("it has no header, and any two of its first columns may be the ends; name the columns, as in \
                    --columns source,target,kind or --columns source,:TYPE,target"
            .to_owned());
    }
    names.splice(..2, ["source".to_owned(), "target".to_owned()]);
    if width == 3 && kind_of(2) == Some(Kind::Number) {
        names[2] = "weight".to_owned();
    }
    Ok(names)
}
