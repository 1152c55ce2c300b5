//! One sheet of an xlsx workbook. Its cells keep the types that the workbook gives them.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufReader};

use calamine::{DataRef, ExcelDateTime, Reader, Xlsx};
use plait::import::is_null_word;
use plait::{Result, Temporal, Text, Value};

use crate::file::{Limited, UserFile};
use crate::format::{UNPACK, refusal};
use crate::options::Separator;
use crate::tables::{Contents, HeldTable, contained, plain};
use crate::text::header::{self, Clues, Row};
use crate::{Remark, counted};

const SAMPLED_ROWS: usize = 200;
const DAYS_BEFORE_1970: f64 = 25_569.0;
/// Beyond this a Float no longer tells whole numbers apart.
const MAX_WHOLE: f64 = (1_u64 << 53) as f64;

/// The cells that are not empty, by the number of their row and then of their column.
type Sheet = BTreeMap<u32, Vec<(u32, Value)>>;

pub fn open(mut file: UserFile, clues: &mut Clues<'_>, remark: Remark<'_>) -> Result<Contents> {
    check_archive(&mut file)?;
    let bytes = BufReader::new(file.seekable()?);
    let mut workbook = contained(&file.name, || Xlsx::new(bytes))?;
    let names = workbook.sheet_names();
    let wanted = clues.options.sheet.as_ref();
    if let Some(wanted) = wanted.filter(|wanted| !names.contains(wanted)) {
        return Err(file.failure(format!("it has no sheet '{wanted}'; --sheet takes '{}'", names.join("', '"))));
    }

    for name in names.iter().filter(|name| wanted.is_none_or(|wanted| wanted == *name)) {
        let mut errors = 0;
        let sheet = contained(&file.name, || read_sheet(&mut workbook, name, &mut errors))?;
        if sheet.is_empty() {
            continue;
        }
        remark(format!("the sheet '{name}' of a workbook"));
        if names.len() > 1 && wanted.is_none() {
            remark(format!("its other sheets are left out; --sheet takes '{}'", names.join("', '")));
        }
        if errors > 0 {
            remark(format!("reading {} with an error, such as #N/A, as null", counted(errors, "cell")));
        }
        let table_name = if names.len() > 1 { format!("{}, sheet '{name}'", file.name) } else { file.name.clone() };
        let table = table(&table_name, sheet, clues, remark).map_err(|why| file.failure(why))?;
        table.columns.describe(remark);
        return Ok(Contents::table(table));
    }
    Err(file.failure("it has no cells"))
}

/// Fails unless the file is a workbook, and unpacks within its limit.
fn check_archive(file: &mut UserFile) -> Result<()> {
    let bytes = file.seekable()?;
    let mut archive = zip::ZipArchive::new(bytes)
        .map_err(|error| file.failure(format!("it is a damaged zip archive or workbook: {error}")))?;
    let has = |name: &str| archive.index_for_name(name).is_some();
    if has("xl/workbook.bin") || has("content.xml") {
        return Err(file.failure(refusal("a workbook in the format xlsb or ods", "save it as xlsx or CSV")));
    } else if !has("xl/workbook.xml") {
        return Err(file.failure(refusal("a zip archive", UNPACK)));
    }
    let mut left = file.max_unpacked();
    for number in 0..archive.len() {
        let bytes = archive.by_index(number).map_err(|error| file.failure(error))?;
        left -= io::copy(&mut Limited { bytes, left }, &mut io::sink()).map_err(|error| file.io_failure(error))?;
    }
    Ok(())
}

/// Cell by cell, since the crate's ranges take memory for the empty ones too.
fn read_sheet(workbook: &mut Xlsx<BufReader<File>>, name: &str, errors: &mut usize) -> Result<Sheet, String> {
    let mut sheet = Sheet::new();
    let mut cells = match workbook.worksheet_cells_reader(name) {
        Err(calamine::XlsxError::NotAWorksheet(_)) => return Ok(sheet),
        opened => opened.map_err(|error| error.to_string())?,
    };
    while let Some(cell) = cells.next_cell().map_err(|error| error.to_string())? {
        let (row, column) = cell.get_position();
        let value = match cell.get_value() {
            DataRef::Int(int) => Some((*int).into()),
            DataRef::Float(float) => Some((*float).into()),
            DataRef::String(text) => Some(text.as_str().into()),
            DataRef::SharedString(text) => Some((*text).into()),
            DataRef::Bool(truth) => Some((*truth).into()),
            DataRef::DateTime(time) => serial_time(time),
            DataRef::DateTimeIso(text) => {
                ["localdatetime", "localtime", "datetime"].iter().find_map(|kind| time(kind, text))
            }
            DataRef::DurationIso(text) => time("duration", text),
            DataRef::Error(_) => {
                *errors += 1;
                continue;
            }
            DataRef::Empty => continue,
        };
        let value: Value =
            value.ok_or_else(|| format!("row {}, column {}: the time is out of range", row + 1, column + 1))?;
        if value.as_str() != Some("") {
            sheet.entry(row).or_default().push((column, value));
        }
    }
    Ok(sheet)
}

fn time(kind: &str, text: &str) -> Option<Value> {
    Temporal::parse(kind, text).ok().map(Value::from)
}

/// A workbook counts days, to about a millisecond.
fn serial_time(serial: &ExcelDateTime) -> Option<Value> {
    let days = serial.as_f64();
    if serial.is_duration() {
        return Some(Temporal::milliseconds((days * 86_400_000.0).round() as i64).into());
    } else if !(-7e5..3e6).contains(&days) {
        return None;
    } else if days < 0.0 {
        // Excel shows no day before 1900, but other programs write them.
        let instant = Temporal::timestamp(((days - DAYS_BEFORE_1970) * 86_400_000.0).round() as i64);
        return time("localdatetime", instant.to_string().trim_end_matches('Z'));
    }
    let (year, month, day, hour, minute, second, milli) = serial.to_ymd_hms_milli();
    let clock = format!("{hour:02}:{minute:02}:{second:02}.{milli:03}");
    if days < 1.0 {
        time("localtime", &clock)
    } else {
        time("localdatetime", &format!("{year:04}-{month:02}-{day:02}T{clock}"))
    }
}

/// What the cells of a column have in common. A workbook has one kind of number, and one for dates with or without times.
#[derive(Clone, Copy, Default)]
struct Traits {
    has_fractions: bool,
    has_times_of_day: bool,
    has_words: bool,
    has_others: bool,
}

impl Traits {
    fn add(&mut self, cell: &Value) {
        match cell {
            Value::String(text) => return self.has_words |= !is_null_word(text.trim()),
            Value::Float(float) => self.has_fractions |= float.fract() != 0.0 || float.abs() > MAX_WHOLE,
            Value::Temporal(time) => self.has_times_of_day |= !time.to_string().ends_with("T00:00"),
            _ => {}
        }
        self.has_others = true;
    }

    fn settle(self, cell: Value) -> Value {
        match &cell {
            Value::String(_) if self.has_others && !self.has_words => Value::Null,
            Value::Float(float) if !self.has_fractions => Value::Int(*float as i64),
            Value::Temporal(own) if !self.has_times_of_day => {
                time("date", own.to_string().trim_end_matches("T00:00")).unwrap_or(cell)
            }
            _ => cell,
        }
    }
}

fn table(name: &str, mut sheet: Sheet, clues: &mut Clues<'_>, remark: Remark<'_>) -> Result<HeldTable, String> {
    if let Some(lines) = clues.options.skipped_lines {
        sheet.retain(|row, _| u64::from(*row) >= lines);
    } else {
        let titles = header::rows_above(&sample(&sheet).1, false);
        for _ in 0..titles {
            sheet.pop_first();
        }
        if titles > 0 {
            remark(format!(
                "skipping {} above the header; --skip-lines says how many there are",
                counted(titles, "line")
            ));
        }
    }
    let (columns, rows) = sample(&sheet);
    let header = header::settle(&rows, None, Separator::Byte(b','), clues, remark)?;
    if header.is_written {
        sheet.pop_first();
    }
    let titles: Vec<&str> = header.names.iter().map(String::as_str).collect();
    let is_wrong = |at: &usize| at > &0 && titles[*at].is_empty() || titles[..*at].contains(&titles[*at]);
    if let Some(at) = (0..titles.len()).find(is_wrong).or((titles.len() < columns.len()).then_some(titles.len())) {
        let number = columns.get(at).map_or(at as u32, |column| *column) + 1;
        return Err(format!("column {number} has no name of its own; name all {} with --columns", columns.len()));
    }

    let place = |column: &u32| columns.partition_point(|own| own < column);
    let mut traits = vec![Traits::default(); columns.len()];
    for cells in sheet.values_mut() {
        cells.retain(|(_, cell)| !clues.null_words.iter().any(|word| *word == plain(cell)));
        for (column, cell) in cells {
            traits[place(column)].add(cell);
        }
    }
    for (title, _) in
        titles.iter().zip(&traits).filter(|(_, own)| !own.has_words && !own.has_others && !sheet.is_empty())
    {
        remark(format!("'{title}' has no values; a formula has one only once a spreadsheet has computed and saved it"));
    }
    let mut table = HeldTable::new(name, &titles);
    let mut nulled = BTreeMap::new();
    for (row, cells) in sheet {
        let mut record = Vec::new();
        for (column, cell) in cells {
            let at = place(&column);
            let settled = traits[at].settle(cell.clone());
            if settled.is_null() {
                nulled.entry(at).or_insert(cell);
            }
            record.push((Text::from(titles[at]), settled));
        }
        table.push(u64::from(row) + 1, record);
    }
    for (at, word) in nulled {
        remark(format!("'{}' has {}, which is read as null", titles[at], plain(&word)));
    }
    Ok(table)
}

/// The columns that have any cell, and the first rows of those as text.
fn sample(sheet: &Sheet) -> (Vec<u32>, Vec<Row>) {
    let used: std::collections::BTreeSet<u32> = sheet.values().flatten().map(|(column, _)| *column).collect();
    let columns: Vec<u32> = used.into_iter().collect();
    let as_text = |cells: &Vec<(u32, Value)>| {
        let mut row = vec![String::new(); columns.len()];
        for (column, cell) in cells {
            let text = if let Value::Float(float) = cell { float.to_string() } else { plain(cell) };
            row[columns.partition_point(|own| own < column)] = text;
        }
        row
    };
    let rows = sheet.values().take(SAMPLED_ROWS).map(as_text).collect();
    (columns, rows)
}
