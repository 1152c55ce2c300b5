//! `apoc.schema`: the indexes and constraints on nodes, and the values of a property.

use std::collections::BTreeSet;

use super::census::int;
use super::config::Config;
use super::reading::{scan_column, type_named};
use crate::model::{Key, Kinds, Map, Result, Text, Value, comma_separated};
use crate::procedures::{Invocation, Procedure, ProcedureRows, rows};
use crate::schema::{Index, IndexKind, NameKind};

pub(super) fn table() -> Vec<Procedure> {
    vec![
        Procedure::new("apoc.schema.nodes", nodes)
            .optional("config", Kinds::MAP, Map::default())
            .column("name", Kinds::STRING)
            .column("label", Kinds::STRING | Kinds::LIST)
            .column("properties", Kinds::LIST)
            .column("status", Kinds::STRING)
            .column("type", Kinds::STRING)
            .column("failure", Kinds::STRING)
            .column("populationProgress", Kinds::FLOAT)
            .column("size", Kinds::INT)
            .column("valuesSelectivity", Kinds::FLOAT)
            .column("userDescription", Kinds::STRING)
            .about("The indexes and constraints on labels."),
        Procedure::new("apoc.schema.properties.distinct", distinct_values)
            .parameter("label", Kinds::STRING)
            .parameter("key", Kinds::STRING)
            .column("value", Kinds::LIST)
            .about("One list of the distinct values of a property among the nodes with a label, in order."),
    ]
}

/// What an index or a constraint is on.
struct Subject<'c> {
    name: &'c Text,
    labels: Vec<Text>,
    attributes: &'c [Text],
}

impl Subject<'_> {
    /// `state` has the columns from `status` to `valuesSelectivity`.
    fn row(&self, state: [Value; 6]) -> Vec<Value> {
        let pattern = format!(":{}({})", comma_separated(&self.labels), comma_separated(self.attributes));
        let label = match &self.labels[..] {
            [only] => only.clone().into(),
            several => several.into(),
        };
        let mut row = vec![pattern.into(), label, self.attributes.into()];
        row.extend(state);
        row.push(self.name.clone().into());
        row
    }

    fn constraint_row(&self, kind: &str) -> Vec<Value> {
        self.row(["".into(), kind.into(), "NO FAILURE".into(), 0.0.into(), 0.into(), 0.0.into()])
    }
}

fn nodes(call: Invocation) -> Result<ProcedureRows> {
    let config = Config::new(&call.arguments[0], &["labels", "excludeLabels"])?;
    let selection = config.selection(&["labels"], &["excludeLabels"])?;
    let catalog = call.view.catalog();
    let required = &catalog[call.graph].existence_constraints;

    let mut found = Vec::new();
    for index in catalog.indexes_of(call.graph).filter(|index| !catalog[index.on].is_edge()) {
        let labels: Vec<Text> = index.labels().map(|label| catalog[label].name.clone()).collect();
        if !labels.iter().any(|label| selection.has(label)) {
            continue;
        }
        let subject = Subject { name: &index.name, labels, attributes: &index.attributes };
        found.push(subject.row(index_state(&call, index)?));
        if index.unique && !required.iter().any(|constraint| constraint.name == index.name) {
            found.push(subject.constraint_row("UNIQUENESS"));
        }
    }
    for constraint in required {
        let def = &catalog[constraint.on];
        if def.is_edge() || !selection.has(&def.name) {
            continue;
        }
        let is_key = catalog.indexes_of(call.graph).any(|index| index.unique && index.name == constraint.name);
        let subject =
            Subject { name: &constraint.name, labels: vec![def.name.clone()], attributes: &constraint.attributes };
        found.push(subject.constraint_row(if is_key { "NODE_KEY" } else { "NODE_PROPERTY_EXISTENCE" }));
    }
    found.sort_by(|a, b| a[0].order(&b[0]));
    rows(found)
}

fn index_state(call: &Invocation, index: &Index) -> Result<[Value; 6]> {
    let mut size = Value::Null;
    let mut selectivity = Value::Null;
    // Only an ordered index has one entry for each node.
    if index.kind == IndexKind::Ordered {
        let entries = call.view.entries(index.id);
        let mut distinct = entries;
        if !index.unique {
            call.view.reader().each_repeated_key(index.id, |_, _| {
                distinct = distinct.saturating_sub(1);
                (call.allowance.interrupt)()
            })?;
        }
        size = int(entries);
        selectivity = Value::Float(if entries == 0 { 1.0 } else { distinct as f64 / entries as f64 });
    }
    Ok(["ONLINE".into(), index.kind.name().into(), "NO FAILURE".into(), 100.0.into(), size, selectivity])
}

fn distinct_values(call: Invocation) -> Result<ProcedureRows> {
    let catalog = call.view.catalog();
    let mut values = BTreeSet::new();
    if let [Value::String(label), Value::String(key)] = &call.arguments[..]
        && let Some(label) = type_named(call.view, call.graph, label, NameKind::Node)?
    {
        let mut reader = call.view.reader();
        for &home in &catalog[label].homes {
            let Some(attribute) = catalog[home].attribute(key) else { continue };
            scan_column(call.view, home, attribute.column, call.allowance.interrupt, |node, value| {
                if reader.labels(node)?.contains(&label) {
                    values.insert(Key(value.clone().with_entities_as_ids()));
                }
                Ok(())
            })?;
        }
    }
    rows(vec![vec![Value::List(values.into_iter().map(|key| key.0).collect())]])
}
