//! Values on their way out of the engine and into it. Inside, a node or an edge is only its id.

use std::sync::Arc;

use crate::exec::Context;
use crate::functions::Environment;
use crate::model::limits::MAX_NESTING;
use crate::model::{Edge, EdgeDetail, ErrorKind, Id, List, Map, Node, NodeDetail, Path, Result, Text, Value};

impl<'a> Context<'a> {
    /// Runs `read` on the latest state in which the entity lived. `None` if it lived in neither.
    pub(super) fn where_alive<T>(
        &mut self,
        id: Id,
        read: impl FnOnce(&mut Context<'a>) -> Result<T>,
    ) -> Result<Option<T>> {
        match self.before_removals {
            Some(before) if !self.reader.exists(id)? => {
                Context::new(before, self.plan, self.inputs).where_alive(id, read)
            }
            Some(_) => read(self).map(Some),
            None if self.reader.exists(id)? => read(self).map(Some),
            None => Ok(None),
        }
    }

    /// Reads the labels, targets and attributes of the nodes and edges in a value that leaves the engine.
    pub fn materialize(&mut self, value: Value) -> Result<Value> {
        Ok(match value {
            _ if !value.has_entities() => value,
            Value::Node(Node { id, detail: None }) => {
                let read =
                    |cx: &mut Self| Ok(NodeDetail { labels: cx.labels(id)?, attributes: cx.shallow_attributes(id)? });
                Value::Node(Node { id, detail: self.where_alive(id, read)?.map(Arc::new) })
            }
            Value::Edge(Edge { id, detail: None }) => {
                let type_name = self.home(id).map(|home| home.name.clone()).unwrap_or_default();
                let targets = self.targets(id)?.into_iter().map(Value::with_entities_as_ids).collect();
                let attributes = self.where_alive(id, |cx| cx.shallow_attributes(id))?.unwrap_or_default();
                Value::Edge(Edge { id, detail: Some(Arc::new(EdgeDetail { type_name, targets, attributes })) })
            }
            Value::List(items) => {
                Value::List(items.iter().map(|item| self.materialize(item.clone())).collect::<Result<_>>()?)
            }
            Value::Path(path) => {
                Value::Path(Path(path.0.iter().map(|item| self.materialize(item.clone())).collect::<Result<_>>()?))
            }
            Value::Map(map) => Value::Map(
                map.iter()
                    .map(|(name, value)| Ok((name.clone(), self.materialize(value.clone())?)))
                    .collect::<Result<_>>()?,
            ),
            value => value,
        })
    }

    /// Attributes with their references as ids, since references may form a cycle.
    fn shallow_attributes(&mut self, id: Id) -> Result<Map> {
        let attributes = self.attributes(id)?;
        if !self.living(id)?.attributes.iter().any(|attribute| attribute.value_type.holds_references()) {
            return Ok(attributes);
        }
        Ok(attributes.iter().map(|(name, value)| (name.clone(), value.clone().with_entities_as_ids())).collect())
    }

    /// Takes in a value from a procedure or a host's function. Its nodes and edges become ids again, and must live here.
    pub(in crate::exec) fn admit_foreign(&mut self, value: Value) -> Result<Value> {
        // First, since all that follows recurses.
        if value.is_deeper_than(MAX_NESTING) {
            return Err(ErrorKind::Limit.error(format!("A value may nest at most {MAX_NESTING} deep")));
        }
        let value = self.nest(value)?;
        self.with_own_entities(value)
    }

    fn with_own_entities(&mut self, value: Value) -> Result<Value> {
        let mut each_item =
            |items: &List| items.iter().map(|item| self.with_own_entities(item.clone())).collect::<Result<List>>();
        Ok(match &value {
            _ if !value.has_entities() => value,
            Value::List(items) => Value::List(each_item(items)?),
            Value::Path(path) => Value::Path(Path(each_item(&path.0)?)),
            Value::Map(map) => {
                let entry = |(name, value): (&Text, &Value)| Ok((name.clone(), self.with_own_entities(value.clone())?));
                Value::Map(map.iter().map(entry).collect::<Result<Map>>()?)
            }
            entity => self.denoted(entity, true)?,
        })
    }
}
