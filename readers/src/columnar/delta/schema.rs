//! Maps the columns of a data file to those of its Delta table, which may have been renamed, added or widened since.

use arrow_schema::{DataType, Field, FieldRef};
use parquet::arrow::PARQUET_FIELD_ID_META_KEY;
use plait::{Temporal, Value};
use serde::Deserialize;

use super::log::{Metadata, Texts};
use crate::Remark;
use crate::columnar::arrow::{Column, Origin};
use crate::columnar::values::exact_number;
use crate::tables::{OBJECT, remark_on_types};

#[derive(Deserialize)]
#[serde(untagged)]
enum Type {
    Primitive(String),
    Struct {
        fields: Vec<Member>,
    },
    #[serde(rename_all = "camelCase")]
    Array {
        element_type: Box<Type>,
    },
    #[serde(rename_all = "camelCase")]
    Map {
        key_type: Box<Type>,
        value_type: Box<Type>,
    },
}

#[derive(Deserialize)]
struct Member {
    name: String,
    #[serde(rename = "type")]
    kind: Type,
    #[serde(default)]
    metadata: Mapped,
}

#[derive(Default, Deserialize)]
struct Mapped {
    #[serde(rename = "delta.columnMapping.physicalName")]
    physical_name: Option<String>,
    #[serde(rename = "delta.columnMapping.id")]
    id: Option<i64>,
}

/// By what a file's columns are known.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Mapping {
    None,
    Name,
    Id,
}

pub struct Layout {
    members: Vec<Member>,
    partition_columns: Vec<String>,
    mapping: Mapping,
}

impl Type {
    fn any(&self, passes: &dyn Fn(&Self) -> bool) -> bool {
        passes(self)
            || match self {
                Self::Primitive(_) => false,
                Self::Struct { fields } => fields.iter().any(|member| member.kind.any(passes)),
                Self::Array { element_type } => element_type.any(passes),
                Self::Map { key_type, value_type } => key_type.any(passes) || value_type.any(passes),
            }
    }

    fn holds_objects(&self) -> bool {
        self.any(&|own| matches!(own, Self::Struct { .. } | Self::Map { .. }))
    }

    /// Empty for a nested type.
    fn name(&self) -> &str {
        if let Self::Primitive(name) = self { name } else { "" }
    }

    fn has_fractions(&self) -> bool {
        matches!(self.name(), "float" | "double")
            || self.name().starts_with("decimal") && !self.name().replace(' ', "").ends_with(",0)")
    }
}

impl Layout {
    pub fn of(metadata: &Metadata) -> Result<Self, String> {
        let Ok(Type::Struct { fields: members }) = serde_json::from_str(&metadata.schema_string) else {
            return Err("the schema in its Delta log cannot be read".to_owned());
        };
        if let Some(member) = members.iter().find(|member| member.kind.any(&|own| own.name() == "variant")) {
            return Err(format!(
                "column '{}' needs Delta's reader feature 'variantType', which is not supported",
                member.name
            ));
        }
        let mode =
            metadata.configuration.as_ref().and_then(|settings| settings.get("delta.columnMapping.mode")?.as_deref());
        let mapping = match mode {
            None | Some("none") => Mapping::None,
            Some("name") => Mapping::Name,
            Some("id") => Mapping::Id,
            Some(other) => return Err(format!("it maps its columns by '{other}', which is not supported")),
        };
        Ok(Self { members, partition_columns: metadata.partition_columns.clone().unwrap_or_default(), mapping })
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.members.iter().map(|member| member.name.as_str())
    }

    pub fn describe(&self, remark: Remark<'_>) {
        let kind = |own: &Type| match own {
            _ if own.holds_objects() => OBJECT.to_owned(),
            Type::Array { .. } => "List".to_owned(),
            _ => own.name().to_owned(),
        };
        remark_on_types(self.members.iter().map(|member| (member.name.clone(), kind(&member.kind))), remark);
    }

    fn physical_name<'m>(&self, member: &'m Member) -> &'m str {
        match &member.metadata.physical_name {
            Some(name) if self.mapping != Mapping::None => name,
            _ => &member.name,
        }
    }

    fn is_stored_as(&self, member: &Member, field: &Field) -> bool {
        match field.metadata().get(PARQUET_FIELD_ID_META_KEY) {
            Some(id) if self.mapping == Mapping::Id => id.parse().ok() == member.metadata.id,
            _ => field.name().to_lowercase() == self.physical_name(member).to_lowercase(),
        }
    }

    /// The table's columns, from those of one file and the values of its partition.
    pub fn columns(&self, stored: &[Column], partition: &Option<Texts>) -> Result<Vec<Column>, String> {
        let mut columns = Vec::new();
        for member in &self.members {
            let origin = if self.partition_columns.iter().any(|name| name.eq_ignore_ascii_case(&member.name)) {
                let text = partition.as_ref().and_then(|values| values.get(self.physical_name(member))?.as_deref());
                let text = text.unwrap_or_default();
                let value = partition_value(text, &member.kind);
                Origin::Constant(value.ok_or_else(|| {
                    format!("the partition '{text}' of '{}' is no {}", member.name, member.kind.name())
                })?)
            } else {
                let from_file = stored.iter().find_map(|column| match &column.origin {
                    Origin::Array(place, field) if self.is_stored_as(member, field) => {
                        Some(Origin::Array(*place, self.renamed(field, &member.kind)))
                    }
                    _ => None,
                });
                from_file.unwrap_or(Origin::Constant(Value::Null))
            };
            columns.push(Column { convert: widening(&member.kind), ..Column::new(&member.name, origin) });
        }
        Ok(columns)
    }

    /// A file's field, with the table's names and kinds of time. A member that has been dropped gets no name.
    fn renamed(&self, field: &Field, kind: &Type) -> Field {
        let inner = |field: &FieldRef, kind: &Type| FieldRef::from(self.renamed(field, kind));
        let data_type = match (field.data_type(), kind) {
            (DataType::Timestamp(unit, _), _) => {
                DataType::Timestamp(*unit, (kind.name() != "timestamp_ntz").then(|| "UTC".into()))
            }
            (DataType::List(item), Type::Array { element_type }) => DataType::List(inner(item, element_type)),
            (DataType::LargeList(item), Type::Array { element_type }) => DataType::LargeList(inner(item, element_type)),
            (DataType::Map(entry, is_sorted), Type::Map { key_type, value_type })
                if let DataType::Struct(pair) = entry.data_type() =>
            {
                let pair = pair.iter().zip([key_type, value_type]).map(|(field, kind)| inner(field, kind));
                DataType::Map((**entry).clone().with_data_type(DataType::Struct(pair.collect())).into(), *is_sorted)
            }
            (DataType::Struct(stored), Type::Struct { fields }) => {
                let rename = |field: &FieldRef| match fields.iter().find(|member| self.is_stored_as(member, field)) {
                    Some(member) => self.renamed(field, &member.kind).with_name(&member.name),
                    None => (**field).clone().with_name(""),
                };
                DataType::Struct(stored.iter().map(rename).collect())
            }
            (other, _) => other.clone(),
        };
        field.clone().with_data_type(data_type)
    }
}

/// What makes a value of an older, narrower type one of this.
fn widening(kind: &Type) -> Option<fn(Value) -> Value> {
    if kind.has_fractions() {
        Some(|value| if let Value::Int(int) = value { Value::Float(int as f64) } else { value })
    } else if kind.name() == "timestamp_ntz" {
        Some(|value| match &value {
            Value::Temporal(date) if date.kind_name() == "date" => {
                Temporal::parse("localdatetime", &date.to_string()).map_or(value, Value::from)
            }
            _ => value,
        })
    } else {
        None
    }
}

fn partition_value(text: &str, kind: &Type) -> Option<Value> {
    let time = |kind: &str| Temporal::parse(kind, &text.replacen(' ', "T", 1)).ok().map(Value::from);
    match kind.name() {
        _ if text.is_empty() => Some(Value::Null),
        "byte" | "short" | "integer" | "long" => text.parse().ok().map(Value::Int),
        "float" => text.parse::<f32>().ok().map(Value::from),
        "double" => text.parse().ok().map(Value::Float),
        "boolean" => text.to_lowercase().parse().ok().map(Value::Bool),
        "date" => time("date"),
        "timestamp" => time("datetime"),
        "timestamp_ntz" => time("localdatetime"),
        decimal if decimal.starts_with("decimal") => Some(exact_number(text).unwrap_or_else(|| text.into())),
        _ => Some(text.into()),
    }
}
