//! Describes the pattern of a constraint or a rule.

use super::Builder;
use crate::declaration::TypeExpr;
use crate::model::{HashMap, Id, Result, Text, TypeId, Value};
use crate::schema::{Definition, ValueType};
use crate::syntax::ExprKind;
use crate::syntax::mew::{self, EdgeElement, Element};

/// The pattern that is being described.
struct PatternScope<'a> {
    /// Its `_PatternDef`.
    root: Id,
    /// Whose names come first.
    ontology: Option<&'a str>,
    /// The node that describes each variable.
    variables: HashMap<Text, Id>,
}

impl Builder<'_> {
    pub(super) fn pattern(&mut self, definition: &Definition) -> Result<Id> {
        let root = self.insert("_PatternDef", [])?;
        let mut scope = PatternScope { root, ontology: Some(&definition.ontology), variables: HashMap::default() };
        let elements = mew::implication(&definition.source)?.pattern.elements;

        // All variables come first, since an edge may use one that is declared after it.
        let mut edges = Vec::new();
        for element in &elements {
            match element {
                Element::Typed(name, written) => {
                    let value_type = self.catalog.expand(self.graph, scope.ontology, written)?.value_type;
                    let members = self.members_as_written(scope.ontology, &value_type, written)?;
                    let node = self.node_pattern(&name.name, &members)?;
                    self.edge("_pattern_has_node", root, node)?;
                    scope.variables.insert(name.name.clone(), node);
                }
                Element::Edge(edge) => {
                    let node = self.insert("_EdgePattern", [false.into()])?;
                    self.edge("_pattern_has_edge", root, node)?;
                    if let Some(name) = &edge.binding {
                        let binding = self.insert("_EdgeBinding", [name.name.clone().into()])?;
                        self.edge("_edge_pattern_binding", node, binding)?;
                        scope.variables.insert(name.name.clone(), binding);
                    }
                    edges.push((edge, node));
                }
            }
        }
        for (edge, node) in edges {
            self.edge_pattern(edge, node, &mut scope)?;
        }
        Ok(root)
    }

    /// Describes a variable that may have any of these types.
    fn node_pattern(&mut self, name: &str, members: &[ValueType]) -> Result<Id> {
        // `None` if a member is no named type, so that the variable may be anything.
        let types: Option<Vec<Id>> = members
            .iter()
            .map(|member| match member {
                ValueType::Entity(id) => self.types.get(id).copied(),
                _ => None,
            })
            .collect();

        let constraint = match types.as_deref() {
            None => self.insert("_TypeConstraint", [true.into()])?,
            Some([]) => self.insert("_TypeConstraint", [false.into()])?,
            Some(&[only]) => {
                let constraint = self.insert("_TypeConstraint", [false.into()])?;
                self.edge("_type_constraint_type", constraint, only)?;
                constraint
            }
            Some(several) => {
                let constraint = self.insert("_UnionTypeConstraint", [false.into()])?;
                for (index, &member) in several.iter().enumerate() {
                    self.edge_with("_type_constraint_member", constraint, member, [Value::Int(index as i64)])?;
                }
                constraint
            }
        };
        let node = self.insert("_NodePattern", [name.into()])?;
        self.edge("_node_pattern_type", node, constraint)?;
        Ok(node)
    }

    /// Joins an edge pattern's node to its types and its targets.
    fn edge_pattern(&mut self, edge: &EdgeElement, node: Id, scope: &mut PatternScope<'_>) -> Result<()> {
        let types = self.types_that_match(edge, scope.ontology)?;
        for id in &types {
            self.edge("_edge_pattern_type", node, self.types[id])?;
        }

        for (position, target) in edge.targets.iter().enumerate() {
            let filler = match &target.kind {
                ExprKind::Variable(name) if let Some(known) = scope.variables.get(name) => *known,
                ExprKind::Variable(name) => {
                    // An undeclared variable has the type of its position.
                    let declared = types.first().and_then(|id| self.catalog[*id].positions.get(position));
                    let value_type = declared.map_or(ValueType::AnyNode, |declared| declared.value_type.clone());
                    let implied = self.node_pattern(name, value_type.members())?;
                    self.edge("_pattern_has_node", scope.root, implied)?;
                    scope.variables.insert(name.clone(), implied);
                    implied
                }
                _ => self.node_pattern("_", &[ValueType::AnyNode])?,
            };
            let is_anonymous = target.name().is_none();
            self.edge_with("_edge_pattern_target", node, filler, [Value::Int(position as i64), is_anonymous.into()])?;
        }
        Ok(())
    }

    /// The type that an edge pattern names, or for `edge<any>` each type with that many positions.
    fn types_that_match(&self, edge: &EdgeElement, ontology: Option<&str>) -> Result<Vec<TypeId>> {
        let mut types = self.catalog[self.graph].edge_types.clone();
        match &edge.edge_type {
            Some(name) => {
                let named = self.catalog.expand(self.graph, ontology, &TypeExpr::Edge(Some(name.clone())))?;
                types.retain(|id| named.value_type == ValueType::Entity(*id));
            }
            None => types.retain(|id| self.catalog[*id].positions.len() == edge.targets.len()),
        }
        Ok(types)
    }
}
