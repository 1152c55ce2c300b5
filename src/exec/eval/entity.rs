//! Reads what expressions ask of nodes and edges.

use crate::exec::{Batch, Context};
use crate::functions::{self, Environment};
use crate::logical::{Expr, Fit, IdForm, TypeTest};
use crate::model::{Edge, ErrorKind, Id, Map, Node, Nullable, Path, Result, Text, TypeId, Value, Vector};
use crate::schema::{ColumnId, TypeDef, ValueType};

/// The home that all of `ids` have, unless they differ or one is null.
#[inline]
pub(in crate::exec) fn single_home(ids: &[Id]) -> Option<TypeId> {
    let first = *ids.first()?;
    let differences = ids.iter().fold(0, |bits, id| bits | (id.0 ^ first.0));
    (differences <= Id::MAX_SEQUENCE && !first.is_null()).then(|| first.home())
}

pub(super) fn id_of(value: &Value, form: IdForm) -> Result<Value> {
    Ok(match (value.id(), form) {
        (Some(id), IdForm::Id) => Value::Id(id),
        (Some(id), IdForm::Number) => Value::Int(id.0 as i64),
        (Some(id), IdForm::String) => id.to_string().into(),
        (None, _) if value.is_null() => Value::Null,
        (None, _) => {
            return Err(ErrorKind::Type.error(format!("Only nodes and edges have an id, got '{}'", value.type_name())));
        }
    })
}

impl<'a> Context<'a> {
    pub(super) fn home(&self, id: Id) -> Option<&'a TypeDef> {
        self.view.catalog().get(id.home())
    }

    /// Whether the entity lives, and in the graph that the statement is about.
    pub fn is_here(&mut self, id: Id) -> Result<bool> {
        let graph = self.plan.graph;
        let fits = |home: &TypeDef| home.is_edge() == id.is_edge() && home.graph.is_none_or(|own| own == graph);
        Ok(self.home(id).is_some_and(fits) && self.reader.exists(id)?)
    }

    /// The home of an entity whose attributes or labels are about to be read.
    pub(super) fn living(&mut self, id: Id) -> Result<&'a TypeDef> {
        match self.home(id) {
            Some(home) if self.before_removals.is_none() || self.reader.exists(id)? => Ok(home),
            _ => Err(ErrorKind::Runtime.error(format!("Entity '{id}' has been removed"))),
        }
    }

    pub(super) fn session_variable(&self, name: &Text, or_id: bool) -> Result<Vector> {
        match self.inputs.session_variables.as_ref().and_then(|variables| variables.get(name)) {
            Some(id) => Ok(Vector::Constant(Value::Id(*id))),
            None if or_id => Ok(Vector::Constant(name.clone().into())),
            None => Err(ErrorKind::Name.error(format!("Unknown variable '{name}'"))),
        }
    }

    /// As [`Expr::Entity`].
    pub(super) fn denoted(&mut self, value: &Value, required: bool) -> Result<Value> {
        let id = match value {
            Value::Null => return Ok(Value::Null),
            Value::String(text) => text.parse().ok(),
            _ if required && value.id().is_none() => {
                return Err(
                    ErrorKind::Type.error(format!("Expected a node, an edge or an id, got '{}'", value.type_name()))
                );
            }
            _ => value.id(),
        };
        match (id, value) {
            (Some(id), _) if self.is_here(id)? => Ok(Value::entity(id)),
            _ if !required => Ok(Value::Null),
            (_, Value::String(text)) => Err(ErrorKind::Runtime.error(format!("There is no entity '{text}'"))),
            (id, _) => Err(ErrorKind::Runtime.error(format!("There is no entity '{}'", id.unwrap_or(Id::NULL)))),
        }
    }

    pub(super) fn attribute_of(&mut self, of: &Expr, name: &Text, batch: &Batch) -> Result<Vector> {
        match &*self.eval(of, batch)? {
            Vector::Constant(value) => self.member(value, name).map(Vector::Constant),
            Vector::Entities(ids) if self.before_removals.is_none() => self.gather(ids, name),
            values => self.for_rows(batch.len(), |cx, row| cx.member(&values.at(row), name)),
        }
    }

    fn member(&mut self, value: &Value, name: &str) -> Result<Value> {
        match value {
            Value::Null => Ok(Value::Null),
            _ if let Some(read) = value.read_attribute(name) => Ok(read),
            Value::Node(Node { id, .. }) | Value::Edge(Edge { id, .. })
                if self.before_removals.is_none() && self.home(*id).is_none() =>
            {
                Ok(Value::Null)
            }
            Value::Node(Node { id, .. }) | Value::Edge(Edge { id, .. }) => self.attribute(*id, name),
            Value::Id(_) => {
                let entity = self.denoted(value, true)?;
                self.member(&entity, name)
            }
            _ => functions::component(value, name),
        }
    }

    fn gather(&mut self, ids: &[Id], name: &str) -> Result<Vector> {
        if let Some(home) = single_home(ids) {
            let Some(attribute) = self.view.catalog().get(home).and_then(|home| home.attribute(name)) else {
                return Ok(Vector::NULL);
            };
            if !attribute.value_type.holds_references() {
                return self.reader.gather(home, attribute.column, ids);
            }
        }
        self.for_rows(ids.len(), |cx, row| cx.member(&Value::entity(ids[row]), name))
    }

    /// A stored reference reads as null once its entity is gone.
    fn resolve_references(&mut self, value: Value) -> Result<Value> {
        Ok(match value {
            Value::Node(Node { id, .. }) | Value::Edge(Edge { id, .. }) if !self.reader.exists(id)? => Value::Null,
            Value::List(items) => {
                Value::List(items.iter().map(|item| self.resolve_references(item.clone())).collect::<Result<_>>()?)
            }
            value => value,
        })
    }

    fn read(&mut self, id: Id, column: ColumnId, value_type: &ValueType) -> Result<Value> {
        let value = self.reader.get(id, column)?;
        if value_type.holds_references() {
            self.resolve_references(value_type.restore_references(value))
        } else {
            Ok(value)
        }
    }

    pub(super) fn has_type(&mut self, of: &Expr, test: &TypeTest, batch: &Batch) -> Result<Vector> {
        let values = self.eval(of, batch)?;
        if let Vector::Entities(ids) = &*values {
            // Rows mostly come home by home, so the fit of the last is kept.
            let mut last_home = TypeId(0);
            let mut fit = Fit::None;
            let mut truths = Nullable::new(Vec::with_capacity(ids.len()));
            for &id in ids {
                if id.home() != last_home {
                    last_home = id.home();
                    fit = self.home(id).map_or(Fit::None, |home| test.fit(self.plan.graph, home));
                }
                truths.push(match fit {
                    _ if id.is_null() => None,
                    Fit::Some => Some(self.passes(id, test)?),
                    fit => Some(fit == Fit::All),
                });
            }
            return Ok(Vector::Bools(truths));
        }
        let test_value = |cx: &mut Self, value: &Value| match value {
            Value::Null => Ok(Value::Null),
            Value::Node(Node { id, .. }) | Value::Edge(Edge { id, .. }) => cx.passes(*id, test).map(Value::Bool),
            _ => Ok(Value::Bool(false)),
        };
        match &*values {
            Vector::Constant(value) => test_value(self, value).map(Vector::Constant),
            values => self.for_rows(batch.len(), |cx, row| test_value(cx, &values.at(row))),
        }
    }

    pub(in crate::exec) fn passes(&mut self, id: Id, test: &TypeTest) -> Result<bool> {
        let Some(home) = self.home(id) else { return Ok(false) };
        Ok(test.passes(self.plan.graph, home, self.reader.labels(id)?))
    }

    pub(super) fn path(&mut self, parts: &[Value]) -> Result<Value> {
        let (Some(mut node), Some(edges)) = (parts.first().and_then(Value::id), super::call::edges_of(parts)) else {
            return Ok(Value::Null);
        };
        let mut elements = vec![Value::entity(node)];
        for edge in edges.filter_map(|edge| edge.id()) {
            let ends = self.targets(edge)?;
            node = ends.iter().filter_map(Value::id).find(|end| *end != node).unwrap_or(node);
            elements.extend([edge, node].map(Value::entity));
        }
        Ok(Value::Path(Path(elements.into_iter().collect())))
    }
}

impl Environment for Context<'_> {
    fn now(&self) -> i128 {
        self.inputs.now
    }

    fn labels(&mut self, entity: Id) -> Result<Vec<Text>> {
        // An edge's type is in its id, and so outlives it.
        if !entity.is_edge() || self.home(entity).is_none() {
            self.living(entity)?;
        }
        let catalog = self.view.catalog();
        let labels = self.reader.labels(entity)?.iter().filter_map(|label| catalog.get(*label));
        Ok(labels.map(|label| label.name.clone()).filter(|name| !name.is_empty()).collect())
    }

    fn attribute(&mut self, entity: Id, name: &str) -> Result<Value> {
        match self.living(entity)?.attribute(name) {
            Some(attribute) => self.read(entity, attribute.column, &attribute.value_type),
            None => Ok(Value::Null),
        }
    }

    fn attributes(&mut self, entity: Id) -> Result<Map> {
        let mut entries = Vec::new();
        for attribute in &self.living(entity)?.attributes {
            let value = self.read(entity, attribute.column, &attribute.value_type)?;
            if !value.is_null() {
                entries.push((attribute.name.clone(), value));
            }
        }
        Ok(entries.into_iter().collect())
    }

    fn targets(&mut self, edge: Id) -> Result<Vec<Value>> {
        if self.before_removals.is_some()
            && let Some(targets) = self.writes.and_then(|writes| writes.journal.short_lived.get(&edge))
        {
            return Ok(targets.clone());
        }
        let arity = self.home(edge).map_or(0, |home| home.positions.len());
        let read = |cx: &mut Self| (0..arity).map(|position| cx.reader.get(edge, ColumnId::target(position))).collect();
        Ok(self.where_alive(edge, read)?.unwrap_or_default())
    }
}
