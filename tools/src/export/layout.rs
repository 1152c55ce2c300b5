//! The table that each type becomes: its columns, and what they hold.

use std::collections::{BTreeMap, HashSet};

use plait::{Id, Map, Result, Session, Temporal, Text, Value};
use plait_readers::{escaped_name, untyped_title};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// No value has been seen yet.
    Empty,
    Text,
    Int,
    Float,
    Bool,
    /// Instants in UTC, in whole milliseconds.
    Timestamp,
    /// Other times of one kind.
    Time(&'static str),
    /// Anything else, and any mixture, written as `plait pipe` would.
    Json,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Role {
    Key,
    Labels,
    Position(usize),
    Attribute(String),
}

pub struct Column {
    pub role: Role,
    pub kind: Kind,
}

pub struct Layout {
    pub name: String,
    /// With its ontology's. `None` for the nodes that have no label.
    pub qualified_name: Option<String>,
    pub is_edges: bool,
    pub columns: Vec<Column>,
    /// The edges that its edges hold.
    pub held_edges: HashSet<Id>,
    query: String,
}

fn kind_of(value: &Value) -> Kind {
    match value {
        Value::Null => Kind::Empty,
        Value::String(_) => Kind::Text,
        Value::Int(_) => Kind::Int,
        Value::Float(_) => Kind::Float,
        Value::Bool(_) => Kind::Bool,
        Value::Temporal(time)
            if time.to_string().starts_with(['+', '-'])
                || !Temporal::parse(time.kind_name(), &time.to_string()).is_ok_and(|read| read == *time) =>
        {
            Kind::Json
        }
        Value::Temporal(time) if time.as_timestamp().is_some() => Kind::Timestamp,
        Value::Temporal(time) => Kind::Time(time.kind_name()),
        _ => Kind::Json,
    }
}

impl Kind {
    pub fn with(self, other: Self) -> Self {
        match (self, other) {
            (Self::Empty, kind) | (kind, Self::Empty) => kind,
            (Self::Timestamp, kind @ Self::Time("datetime")) | (kind @ Self::Time("datetime"), Self::Timestamp) => kind,
            _ if self == other => self,
            _ => Self::Json,
        }
    }
}

impl Column {
    pub fn title(&self) -> String {
        match &self.role {
            Role::Key => "_id".into(),
            Role::Labels => "_labels".into(),
            Role::Position(position) => format!("~{position}"),
            Role::Attribute(name) => untyped_title(name),
        }
    }

    pub fn typed_title(&self) -> String {
        let kind = match self.kind {
            Kind::Empty | Kind::Text => "text",
            Kind::Int => "int",
            Kind::Float => "float",
            Kind::Bool => "bool",
            Kind::Timestamp => "datetime",
            Kind::Time(kind) => kind,
            Kind::Json => "json",
        };
        match &self.role {
            Role::Attribute(name) => format!("{}:{kind}", escaped_name(name)),
            Role::Position(_) if self.kind == Kind::Json => self.title() + ":json",
            _ => self.title(),
        }
    }

    /// A value of this column as text; `None` for null.
    pub fn text(&self, value: &Value) -> Option<String> {
        match value {
            Value::Null => None,
            _ if self.kind == Kind::Json => serde_json::to_string(value).ok(),
            _ => Some(crate::output::plain(value).into_owned()),
        }
    }
}

fn quoted(name: &str) -> String {
    format!("`{}`", name.replace('`', "``"))
}

/// An entity's id, labels, targets and attributes.
fn parts(entity: &Value) -> Option<(Id, &[Text], &[Value], Map)> {
    match entity {
        Value::Node(node) => Some((node.id(), node.labels(), &[], node.attributes())),
        Value::Edge(edge) => Some((edge.id(), &[], edge.targets(), edge.attributes())),
        _ => None,
    }
}

impl Layout {
    /// One for each type that has entities of its own, nodes first.
    pub fn all(session: &mut Session) -> Result<Vec<Self>> {
        let mut layouts =
            vec![Self::new("unlabelled", None, false, "MATCH x: any WHERE x._type = null RETURN x".into(), Vec::new())];
        for (definition, is_edges) in [("_TypeDef", false), ("_EdgeTypeDef", true)] {
            let types = format!(
                "MATCH t: {definition} OPTIONAL MATCH o: _Ontology, _ontology_declares_type(o, t)
                 RETURN t.name, o.name, COLLECT(a: _AttributeDef, _type_inherits*(t, p), _type_has_attribute(p, a))"
            );
            for row in session.query(&types, ())?.collect::<Result<Vec<_>>>()? {
                let name = row.get::<String>(0)?;
                let ontology = row.get::<Option<String>>(1)?;
                let declared = row.get::<Vec<plait::Node>>(2)?.into_iter().filter_map(|attribute| {
                    attribute.attributes().get("name").map(|name| crate::output::plain(name).into_owned())
                });
                let in_pattern = format!("{}::{}", quoted(ontology.as_deref().unwrap_or("")), quoted(&name));
                let query = format!(
                    "MATCH x: {} WHERE x._type = $name RETURN x",
                    if is_edges { format!("edge<{in_pattern}>") } else { in_pattern }
                );
                layouts.push(Self::new(
                    &name,
                    Some(ontology.map_or(name.clone(), |ontology| format!("{ontology}::{name}"))),
                    is_edges,
                    query,
                    declared.collect(),
                ));
            }
        }
        let mut filled = Vec::new();
        for mut layout in layouts {
            if layout.survey(session)? {
                filled.push(layout);
            }
        }
        filled.sort_by_key(|layout| (layout.is_edges, !layout.held_edges.is_empty()));
        Ok(filled)
    }

    /// A declared attribute has a column even if it is always null, or the import would give it its default.
    fn new(name: &str, qualified_name: Option<String>, is_edges: bool, query: String, declared: Vec<String>) -> Self {
        let columns =
            declared.into_iter().map(|name| Column { role: Role::Attribute(name), kind: Kind::Empty }).collect();
        Self { name: name.to_owned(), qualified_name, is_edges, columns, held_edges: HashSet::new(), query }
    }

    pub fn each_entity(&self, session: &mut Session, mut visit: impl FnMut(&Value) -> Result<()>) -> Result<()> {
        for row in session.query(&self.query, [("name", &self.name)])? {
            visit(&row?.values()[0])?;
        }
        Ok(())
    }

    /// Finds the columns from the data. Returns whether there is any.
    fn survey(&mut self, session: &mut Session) -> Result<bool> {
        let named = self.columns.iter().filter_map(|column| {
            if let Role::Attribute(name) = &column.role { Some((name.as_str().into(), Kind::Empty)) } else { None }
        });
        let mut attributes: BTreeMap<Text, Kind> = named.collect();
        let mut positions: Vec<Kind> = Vec::new();
        let mut has_entities = false;
        let mut has_labels = false;
        let mut held_edges = HashSet::new();
        self.each_entity(session, |entity| {
            let Some((_, labels, targets, own)) = parts(entity) else { return Ok(()) };
            has_entities = true;
            has_labels = has_labels || labels.len() > 1;
            positions.resize(targets.len(), Kind::Text);
            for (kind, target) in positions.iter_mut().zip(targets) {
                match target {
                    Value::Id(id) if id.is_edge() => _ = held_edges.insert(*id),
                    Value::Id(_) => {}
                    _ => *kind = Kind::Json,
                }
            }
            for (name, value) in own.iter() {
                let found = kind_of(value);
                attributes.entry(name.clone()).and_modify(|kind| *kind = kind.with(found)).or_insert(found);
            }
            Ok(())
        })?;
        let positions = positions.into_iter().enumerate().map(|(position, kind)| (Role::Position(position), kind));
        let own = [(Role::Key, Kind::Text)]
            .into_iter()
            .chain(has_labels.then_some((Role::Labels, Kind::Json)))
            .chain(positions);
        self.columns = own
            .chain(attributes.into_iter().map(|(name, kind)| (Role::Attribute(name.to_string()), kind)))
            .map(|(role, kind)| Column { role, kind })
            .collect();
        self.held_edges = held_edges;
        Ok(has_entities)
    }

    pub fn each_row(&self, session: &mut Session, mut visit: impl FnMut(&[Value]) -> Result<()>) -> Result<()> {
        self.each_entity(session, |entity| {
            let Some((id, labels, targets, attributes)) = parts(entity) else { return Ok(()) };
            let cell = |column: &Column| match &column.role {
                Role::Key => id.to_string().into(),
                Role::Labels => labels.get(1..).filter(|others| !others.is_empty()).map(<[Text]>::to_vec).into(),
                Role::Position(position) if let (Value::Id(node), Kind::Text) = (&targets[*position], column.kind) => {
                    node.to_string().into()
                }
                Role::Position(position) => targets[*position].clone(),
                Role::Attribute(name) => attributes.get(name).cloned().unwrap_or_default(),
            };
            visit(&self.columns.iter().map(cell).collect::<Vec<_>>())
        })
    }
}
