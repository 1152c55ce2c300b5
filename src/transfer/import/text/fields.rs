//! Works out how to read each column of a table: from its header, from its declared type and, where those do not tell,
//! from a first pass over all its cells.

use std::cell::OnceCell;

use super::cell::{Spelling, Style, is_null_word};
use super::header::{Heading, Key};
use super::infer::{self, Evidence, Expectation};
use super::names::{find_name, is_code_like};
use crate::exec::Inputs;
use crate::model::{Result, Value, comma_separated};
use crate::schema::TypeDef;
use crate::transfer::import::{Settings, Table};

/// A column of the table, with how to read it.
pub(in crate::transfer::import) struct Field {
    pub heading: Heading,
    /// What its cells spell where no declaration says.
    pub inferred: Option<Spelling>,
    pub style: Style,
    /// The first word that was read as null, in a column whose type is stated. The plan could not tell of that.
    null_word: OnceCell<String>,
}

impl Field {
    #[inline]
    pub fn read(&self, text: &str, spelling: &Spelling) -> Option<Value> {
        let is_inferred = self.inferred.as_ref() == Some(spelling);
        match spelling.read(text, self.style) {
            // NaN is a value only in a column that is stated to hold Floats.
            Some(Value::Float(float)) if float.is_nan() && is_inferred => Some(Value::Null),
            None if is_null_word(text.trim()) => {
                if !is_inferred {
                    self.null_word.get_or_init(|| text.trim().to_owned());
                }
                Some(Value::Null)
            }
            read => read,
        }
    }

    /// What a user might not expect of the cells that have been read.
    pub fn remark_on_reading(&self) -> Option<String> {
        Some(null_remark(self.heading.name(), self.null_word.get()?))
    }
}

fn null_remark(column: &str, word: &str) -> String {
    format!("'{column}' has {word}, which is read as null")
}

/// `def` is the declared type that the caller gives the table's rows. `note` hears of what was detected.
pub(in crate::transfer::import) fn fields(
    table: &mut dyn Table,
    headings: Vec<Heading>,
    def: Option<&TypeDef>,
    settings: &Settings,
    limits: &Inputs,
    note: &mut dyn FnMut(String),
) -> Result<Vec<Field>> {
    let is_text = table.is_text();
    let stated: Vec<Option<Spelling>> = headings.iter().map(|heading| stated_spelling(heading, def)).collect();
    let mut evidence = Vec::new();
    for (heading, stated) in headings.iter().zip(&stated) {
        let may_be_code = heading.key.is_some() || is_code_like(heading.name());
        let has_short_years = settings.day_first.is_some() && (stated.is_some() || !may_be_code);
        evidence.push(Evidence::new(Expectation { is_typed: stated.is_some(), may_be_code, has_short_years }));
    }
    let needs_evidence = |column: &usize| is_text && stated[*column].as_ref().is_none_or(Spelling::depends_on_style);
    let surveyed: Vec<usize> = (0..stated.len()).filter(needs_evidence).collect();
    if !surveyed.is_empty() {
        survey(table, &surveyed, &mut evidence, limits)?;
    }

    let mut fields = Vec::new();
    for (column, heading) in headings.into_iter().enumerate() {
        let style = infer::style(&evidence[column], stated[column].as_ref(), &evidence, table.delimiter(), settings)
            .map_err(|error| error.located(format_args!("column {} ('{}')", column + 1, heading.title)))?;
        let is_key = heading.key.as_ref().is_some_and(|key| *key != Key::Guessed);
        let inferred =
            if is_text && stated[column].is_none() { Some(evidence[column].spelling(style, is_key)) } else { None };
        fields.push(Field { heading, inferred, style, null_word: OnceCell::new() });
    }

    let describe = |name: &str, spelling: &Spelling| format!("{name}: {}", spelling.describe());
    let attributes = || fields.iter().filter_map(|field| Some((field.heading.attribute.as_ref()?, field)));
    let from_header = attributes().filter_map(|(name, field)| Some(describe(name, field.heading.spelling.as_ref()?)));
    let inferred = attributes().filter_map(|(name, field)| Some(describe(name, field.inferred.as_ref()?)));
    for (verb, columns) in [("stated", from_header.collect::<Vec<_>>()), ("inferred", inferred.collect())] {
        if !columns.is_empty() {
            note(format!("{verb} {}", comma_separated(columns)));
        }
    }
    for column in surveyed {
        for remark in remarks(&fields[column], stated[column].as_ref(), &evidence[column]) {
            note(remark);
        }
    }
    Ok(fields)
}

/// Reads all the cells of some columns. A row of the wrong width is reported when it is loaded.
fn survey(table: &mut dyn Table, columns: &[usize], evidence: &mut [Evidence], limits: &Inputs) -> Result<()> {
    let has_lent = table.read_borrowed(&mut |_, cells| {
        if cells.len() == evidence.len() {
            for &column in columns {
                evidence[column].add(cells[column]);
            }
        }
        limits.check_interrupt()
    })?;
    if has_lent {
        return Ok(());
    }
    table.read(&mut |_, cells| {
        if cells.len() == evidence.len() {
            for &column in columns {
                evidence[column].add(cells[column].as_str().unwrap_or_default());
            }
        }
        limits.check_interrupt()
    })
}

/// What the header or the declaration says of a column. `None` leaves it to the cells.
fn stated_spelling(heading: &Heading, def: Option<&TypeDef>) -> Option<Spelling> {
    if heading.spelling.is_some() {
        return heading.spelling.clone();
    }
    let Some(def) = def else {
        return if heading.attribute.is_none() { Some(Spelling::Text) } else { None };
    };
    let names = def.attributes.iter().map(|attribute| attribute.name.as_str());
    if let Some(index) = heading.attribute.as_ref().and_then(|name| find_name(names, name)) {
        return Some(Spelling::of_declared(&def.attributes[index].value_type));
    }
    let position = heading.position.as_ref().and_then(|(position, _)| def.positions.get(*position));
    Some(position.map_or(Spelling::Text, |position| Spelling::of_declared(&position.value_type)))
}

/// What a user might not expect of how a column is read.
fn remarks(field: &Field, stated: Option<&Spelling>, evidence: &Evidence) -> Vec<String> {
    let Field { heading, inferred, style, .. } = field;
    let name = heading.name();
    let mut remarks = Vec::new();
    match inferred.as_ref().or(stated) {
        Some(Spelling::Text) => {
            if let Some(word) = evidence.odd_one_out() {
                let word = Value::from(word).brief();
                remarks.push(format!("'{name}' is mostly numbers, but is kept as text because of {word}"));
            }
            return remarks;
        }
        Some(Spelling::Float) => {
            if style.decimal_comma {
                remarks.push(format!("'{name}' has decimal commas"));
            }
            if let Some(number) = &evidence.long_number {
                remarks.push(format!("'{name}' has more digits than a Float holds, so {number} is rounded"));
            }
        }
        Some(Spelling::Timestamp | Spelling::Time(_)) if evidence.has_local_dates() => {
            let first = if style.day_first == Some(true) { "days" } else { "months" };
            remarks.push(format!("'{name}' has its {first} first"));
        }
        _ => {}
    }
    if let (Some(_), Some(word)) = (inferred, &evidence.null_word) {
        remarks.push(null_remark(name, word));
    }
    remarks
}
