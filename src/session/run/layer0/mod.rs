//! Fills a draft with Layer 0: the system catalog, as nodes and edges that describe one graph's schema.
//!
//! Layer 0 is never stored. It is built for each statement that reads it, which then needs no operators of its own.
//! `schema::layer0` declares its types.

mod patterns;
mod types;

use std::sync::Arc;

use crate::model::{HashMap, Id, Result, Text, TypeId, Value};
use crate::schema::{Catalog, ColumnId, Constraint, GraphId, Ontology, Rule, layer0};
use crate::store::Draft;

struct Builder<'a> {
    draft: &'a mut Draft,
    catalog: Arc<Catalog>,
    graph: GraphId,
    /// The node that describes each ontology.
    ontologies: HashMap<Text, Id>,
    /// The node that describes each type.
    types: HashMap<TypeId, Id>,
}

pub(super) fn build(draft: &mut Draft, graph: GraphId) -> Result<()> {
    let catalog = draft.view().catalog().clone();
    let mut builder =
        Builder { draft, catalog: catalog.clone(), graph, ontologies: HashMap::default(), types: HashMap::default() };
    let graph = &catalog[graph];

    for ontology in &graph.ontologies {
        builder.ontology(ontology)?;
    }
    // Every type gets its node first, since a declaration may mention a later one.
    for id in graph.types() {
        builder.type_node(&catalog[id])?;
    }
    for id in graph.types() {
        builder.declaration(&catalog[id])?;
    }
    for constraint in &graph.constraints {
        builder.constraint(constraint)?;
    }
    for rule in &graph.rules {
        builder.rule(rule)?;
    }
    Ok(())
}

impl Builder<'_> {
    fn ontology(&mut self, ontology: &Ontology) -> Result<()> {
        let name = if ontology.name.is_empty() { Value::Null } else { ontology.name.clone().into() };
        let node = self.insert("_Ontology", [name, ontology.doc.clone().into()])?;
        for parent in &ontology.parents {
            if let Some(&parent) = self.ontologies.get(parent) {
                self.edge("_ontology_inherits", node, parent)?;
            }
        }
        self.ontologies.insert(ontology.name.clone(), node);
        Ok(())
    }

    fn constraint(&mut self, constraint: &Constraint) -> Result<()> {
        let definition = &constraint.definition;
        let values = [
            definition.name.clone().into(),
            constraint.hard.into(),
            constraint.message.clone().into(),
            definition.doc.clone().into(),
        ];
        let node = self.insert("_ConstraintDef", values)?;
        self.declared_by("_ontology_declares_constraint", &definition.ontology, node)?;
        let pattern = self.pattern(definition)?;
        self.edge("_constraint_has_pattern", node, pattern)
    }

    fn rule(&mut self, rule: &Rule) -> Result<()> {
        let definition = &rule.definition;
        let values =
            [definition.name.clone().into(), rule.priority.into(), rule.auto.into(), definition.doc.clone().into()];
        let node = self.insert("_RuleDef", values)?;
        self.declared_by("_ontology_declares_rule", &definition.ontology, node)?;
        let pattern = self.pattern(definition)?;
        self.edge("_rule_has_pattern", node, pattern)
    }

    /// Joins an ontology, if the graph has it, to something that it declares.
    fn declared_by(&mut self, edge_type: &str, ontology: &Text, declared: Id) -> Result<()> {
        match self.ontologies.get(ontology) {
            Some(&ontology) => self.edge(edge_type, ontology, declared),
            None => Ok(()),
        }
    }

    /// Adds a node or an edge. The values are those of the type's columns, in order: targets, then attributes.
    fn insert(&mut self, type_name: &str, values: impl IntoIterator<Item = Value>) -> Result<Id> {
        let home = layer0::find(type_name).expect("Layer 0 has this type");
        let columns: Vec<_> =
            values.into_iter().enumerate().map(|(index, value)| (ColumnId::target(index), value)).collect();
        let id = self.draft.insert(home, &columns)?.id;
        Ok(id)
    }

    fn edge(&mut self, type_name: &str, from: Id, to: Id) -> Result<()> {
        self.edge_with(type_name, from, to, [])
    }

    fn edge_with<const N: usize>(&mut self, type_name: &str, from: Id, to: Id, attributes: [Value; N]) -> Result<()> {
        self.insert(type_name, [Value::entity(from), Value::entity(to)].into_iter().chain(attributes))?;
        Ok(())
    }
}
