//! Reads the cells of a row, or of a column, as the values that are to be stored.

use super::chunk::Chunk;
use super::keys::KeyResolver;
use super::loader::Shared;
use crate::exec::coerce_target;
use crate::model::{Error, ErrorCode, ErrorKind, Kinds, Nullable, Result, Temporal, Value, Vector};
use crate::schema::{Attribute, Catalog, TypeDef, ValueType};
use crate::transfer::import::key_map::{as_int, as_text};
use crate::transfer::import::text::cell::Spelling;
use crate::transfer::import::text::fields::Field;

/// One row, with how to read it.
pub(super) struct RowCells<'a> {
    pub cells: &'a [Value],
    pub fields: &'a [Field],
    pub is_text: bool,
}

impl RowCells<'_> {
    #[inline]
    pub fn read(&self, cell: usize, spelling: Option<&Spelling>) -> Result<Value> {
        read_cell(&self.cells[cell], &self.fields[cell], spelling, self.is_text)
    }

    /// What a cell puts at a position of an edge type.
    #[inline]
    pub fn target(
        &self,
        cell: usize,
        resolver: Option<&mut KeyResolver>,
        spelling: Option<&Spelling>,
        (def, position): (&TypeDef, usize),
        shared: &Shared<'_>,
    ) -> Result<Value> {
        let view = shared.draft.view();
        let style = self.fields[cell].style;
        let Some(resolver) = resolver else {
            return coerce_target(view, def, position, self.read(cell, spelling)?);
        };
        if spelling.is_none() && !self.cells[cell].is_null() {
            let found = resolver.resolve(&self.cells[cell], style, &shared.keys, view)?;
            return found.map(Value::entity).ok_or_else(|| resolver.unknown_key());
        }

        // The position also takes plain values, so what is no key stands for itself.
        let value = self.read(cell, spelling)?;
        let takes_entities = def.positions[position].value_type.takes_entities();
        if matches!(value, Value::Id(_) | Value::String(_))
            && let Some(id) = resolver.resolve(&value, style, &shared.keys, view)?
        {
            return Ok(if takes_entities { Value::entity(id) } else { Value::Id(id) });
        }
        if takes_entities && matches!(value, Value::Id(_)) {
            return Err(resolver.unknown_key());
        }
        coerce_target(view, def, position, value)
    }

    pub fn blame(&self, cell: usize, error: Error) -> Error {
        in_cell(self.fields, self.cells, cell, error)
    }
}

#[inline]
pub(super) fn read_cell(value: &Value, field: &Field, spelling: Option<&Spelling>, is_text: bool) -> Result<Value> {
    match (value, spelling) {
        (Value::Null, _) => Ok(Value::Null),
        (value, Some(Spelling::Text)) if field.heading.spelling.is_some() => Ok(Value::String(as_text(value))),
        (value, Some(Spelling::Text)) => Ok(value.clone()),
        (Value::String(text), Some(spelling)) if is_text || *spelling != Spelling::Guarded => {
            field.read(text, spelling).ok_or_else(|| ErrorKind::Type.error(spelling.refusal(text)))
        }
        // A time with no zone is taken for UTC, as its text would be.
        (Value::Temporal(time), Some(Spelling::Timestamp)) if time.kind_name() == "localdatetime" => {
            Ok(Temporal::parse("datetime", &time.to_string())?.into())
        }
        // A data frame makes Floats of a column of Ints that has a gap.
        (Value::Float(float), Some(Spelling::Int)) if float.is_nan() => Ok(Value::Null),
        (float @ Value::Float(_), Some(Spelling::Int)) if let Some(int) = as_int(float) => Ok(int.into()),
        (value, _) => Ok(value.clone()),
    }
}

/// Says which column and value an error is about.
#[cold]
pub(super) fn in_cell(fields: &[Field], cells: &[Value], cell: usize, error: Error) -> Error {
    error.located(format_args!("column {} ('{}'), value {}", cell + 1, fields[cell].heading.title, cells[cell].brief()))
}

/// Nodes are loaded before their edges, but an edge may be about one that is further down.
pub(super) fn may_come_later(error: &Error, catalog: &Catalog, declared: &ValueType) -> bool {
    error.code() == ErrorCode::UnknownKey
        && declared.kinds().contains(Kinds::EDGE)
        && !catalog.is_within(declared, &ValueType::AnyNode)
}

/// `None` if `read` refuses a cell. With `takes_ints` it would leave an Int as it is, if the attribute does.
pub(super) fn read_column(
    chunk: &Chunk,
    cell: usize,
    attribute: &Attribute,
    takes_ints: bool,
    read: impl Fn(&Value) -> Option<Value>,
) -> Option<Vector> {
    if attribute.value_type.holds_references() {
        return None;
    }
    let takes_any_int =
        attribute.checks.is_empty() && matches!(attribute.value_type, ValueType::Int | ValueType::Dynamic);
    if takes_any_int
        && takes_ints
        && let Some(ints) = chunk.ints(cell, |cell| read(cell)?.as_i64())
    {
        return Some(Vector::Ints(Nullable::new(ints)));
    }

    let mut values = Vec::with_capacity(chunk.lines.len());
    for value in chunk.column(cell) {
        values.push(read(&value)?);
    }
    Some(Vector::from_values(values))
}

pub(super) fn holds_ids(value: &Value) -> bool {
    if let Value::List(items) = value { items.iter().any(holds_ids) } else { matches!(value, Value::Id(_)) }
}
