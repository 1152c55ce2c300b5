//! Works out how to read each column of a table: from its header, from its declared type and, where those do not tell,
//! from a first pass over all its cells.

use super::cell::{Spelling, Style};
use super::header::{Heading, find_name, headings};
use super::infer::{self, Evidence};
use crate::exec::Inputs;
use crate::model::{Result, Value, comma_separated};
use crate::schema::TypeDef;
use crate::transfer::import::{Input, Settings};

/// A column of the table, with how to read it.
pub(in crate::transfer::import) struct Field {
    pub heading: Heading,
    /// What its cells spell where no declaration says.
    pub inferred: Option<Spelling>,
    pub style: Style,
}

/// `def` is the declared type that the caller gives the table's rows. `note` hears of what was detected.
pub(in crate::transfer::import) fn fields(
    input: &mut Input<'_>,
    def: Option<&TypeDef>,
    settings: &Settings,
    limits: &Inputs,
    note: &mut dyn FnMut(String),
) -> Result<Vec<Field>> {
    let is_text = input.table.is_text();
    let headings = headings(&input.table.header(), input.is_edges, def, settings)?;
    // A column of labels may put a node in another type.
    let may_vary = !input.is_edges && headings.iter().any(|heading| heading.is_label);
    let def = if may_vary { None } else { def };
    let stated: Vec<Option<Spelling>> = headings.iter().map(|heading| stated_spelling(heading, def)).collect();

    let needs_evidence = |column: &usize| is_text && stated[*column].as_ref().is_none_or(Spelling::depends_on_style);
    let surveyed: Vec<usize> = (0..stated.len()).filter(needs_evidence).collect();
    let mut evidence = vec![Evidence::default(); stated.len()];
    if !surveyed.is_empty() {
        input.table.read(&mut |_, cells| {
            // A row of the wrong width is reported when it is loaded.
            if cells.len() == stated.len() {
                for &column in &surveyed {
                    if let Value::String(text) = &cells[column] {
                        evidence[column].add(text, stated[column].is_some());
                    }
                }
            }
            limits.check_interrupt()
        })?;
    }

    let mut fields = Vec::new();
    for (column, heading) in headings.into_iter().enumerate() {
        let style = infer::style(&evidence[column], stated[column].as_ref(), &evidence, settings)
            .map_err(|error| error.located(format_args!("column {} ('{}')", column + 1, heading.title)))?;
        let is_key = heading.key.is_some() && !heading.is_guessed_key;
        let inferred =
            if is_text && stated[column].is_none() { Some(evidence[column].spelling(style, is_key)) } else { None };
        fields.push(Field { heading, inferred, style });
    }

    let describe =
        |field: &Field| Some(format!("{}: {}", field.heading.title.trim(), field.inferred.as_ref()?.describe()));
    let inferred: Vec<String> = fields.iter().filter_map(describe).collect();
    if !inferred.is_empty() {
        note(format!("inferred {}", comma_separated(inferred)));
    }
    for column in surveyed {
        if let Some(remark) = remark(&fields[column], stated[column].as_ref(), &evidence[column]) {
            note(remark);
        }
    }
    Ok(fields)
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
fn remark(
    Field { heading, inferred, style }: &Field,
    stated: Option<&Spelling>,
    evidence: &Evidence,
) -> Option<String> {
    let title = &heading.title;
    match inferred.as_ref().or(stated)? {
        Spelling::Text => {
            let word = Value::from(evidence.odd_one_out()?).brief();
            Some(format!("'{title}' is mostly numbers, but is kept as text because of {word}"))
        }
        Spelling::Float if style.decimal_comma => Some(format!("'{title}' has decimal commas")),
        Spelling::Timestamp | Spelling::Time(_) if evidence.has_local_dates() => {
            let first = if style.day_first == Some(true) { "days" } else { "months" };
            Some(format!("'{title}' has its {first} first"))
        }
        _ => None,
    }
}
