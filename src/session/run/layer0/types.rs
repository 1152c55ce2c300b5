//! Describes types, with their attributes and positions.

use super::Builder;
use crate::declaration::{Field, Formula, Modifier, OnKill, TypeExpr, TypeModifier};
use crate::model::{Id, Result, Value};
use crate::schema::{Named, TypeDef, ValueType};

impl Builder<'_> {
    pub(super) fn type_node(&mut self, def: &TypeDef) -> Result<()> {
        let name = def.name.clone().into();
        let doc = def.declaration.as_ref().and_then(|decl| decl.doc.clone()).into();
        let node = if def.positions.is_empty() {
            let is_sealed = def.declaration.as_ref().is_some_and(|decl| decl.has(&TypeModifier::Sealed));
            self.insert("_TypeDef", [name, def.is_abstract.into(), is_sealed.into(), doc])?
        } else {
            let arity = Value::Int(def.positions.len() as i64);
            let is_symmetric = def.edge_rules.symmetric.is_some();
            self.insert("_EdgeTypeDef", [name, arity, is_symmetric.into(), doc])?
        };
        self.types.insert(def.id, node);
        Ok(())
    }

    /// Adds what a type's declaration says to its node. An open type has none.
    pub(super) fn declaration(&mut self, def: &TypeDef) -> Result<()> {
        let Some(decl) = &def.declaration else {
            return Ok(());
        };
        let node = self.types[&def.id];
        self.declared_by("_ontology_declares_type", &def.ontology, node)?;

        for parent in &decl.parents {
            if let Named::Type(parent) = self.catalog.resolve(self.graph, None, parent, decl.sort())?
                && let Some(&parent) = self.types.get(&parent)
            {
                self.edge("_type_inherits", node, parent)?;
            }
        }
        for field in &decl.attributes {
            let attribute = self.attribute(field)?;
            self.edge("_type_has_attribute", node, attribute)?;
        }
        for (index, (field, position)) in decl.positions.iter().zip(&def.positions).enumerate() {
            let holds_edge = self.catalog.is_within(&position.value_type, &ValueType::AnyEdge);
            let variable = self.insert("_VarDef", [field.name.clone().into(), holds_edge.into()])?;
            self.edge_with("_edge_has_position", node, variable, [Value::Int(index as i64)])?;
            self.field_type("_var_has_type", variable, field)?;
        }
        for modifier in &decl.modifiers {
            self.type_modifier(node, modifier)?;
        }
        Ok(())
    }

    fn type_modifier(&mut self, edge_type: Id, modifier: &TypeModifier) -> Result<()> {
        match modifier {
            TypeModifier::Cardinality { position, min, max } => {
                let values = [position.clone().into(), Value::Int(*min as i64), max.map(|max| max as i64).into()];
                let cardinality = self.insert("_CardinalityConstraint", values)?;
                self.edge("_edge_type_cardinality", edge_type, cardinality)
            }
            TypeModifier::OnKill(end, action) => {
                let action = self.insert("_ReferentialAction", [OnKill::ENDS[end % 2].into(), action.name().into()])?;
                self.edge("_edge_type_referential", edge_type, action)
            }
            // Layer 0 has no node for the others.
            _ => Ok(()),
        }
    }

    fn attribute(&mut self, field: &Field) -> Result<Id> {
        // An alias can bring modifiers of its own.
        let flat = self.catalog.flatten(self.graph, field)?;
        let has = |modifier| flat.modifiers.contains(&modifier);
        let indexed = if has(Modifier::Indexed { descending: true }) {
            "desc"
        } else if has(Modifier::Indexed { descending: false }) || has(Modifier::Unique) {
            "asc"
        } else {
            "none"
        };
        let default = flat.modifiers.iter().rev().find_map(|modifier| match modifier {
            Modifier::Default(formula) => Some(default_text(formula)),
            _ => None,
        });

        let values = [
            field.name.clone().into(),
            flat.value_type.scalar().map(|scalar| scalar.name()).into(),
            has(Modifier::Required).into(),
            has(Modifier::Unique).into(),
            has(Modifier::Readonly).into(),
            indexed.into(),
            default.into(),
            field.doc.clone().into(),
        ];
        let node = self.insert("_AttributeDef", values)?;
        self.field_type("_attr_has_type", node, field)?;
        Ok(node)
    }

    /// Describes the type of an attribute or a position, and joins `owner` to it.
    fn field_type(&mut self, edge_type: &str, owner: Id, field: &Field) -> Result<()> {
        let flat = self.catalog.flatten(self.graph, field)?;
        let mut node = self.type_expr(&flat.value_type, &field.declared)?;
        if flat.is_optional {
            let optional = self.insert("_OptionalTypeExpr", [])?;
            self.edge("_optional_inner", optional, node)?;
            node = optional;
        }
        self.edge(edge_type, owner, node)
    }

    fn type_expr(&mut self, value_type: &ValueType, written: &TypeExpr) -> Result<Id> {
        match value_type {
            ValueType::Entity(id) => {
                let def = &self.catalog[*id];
                let name = def.name.clone().into();
                let type_name = if def.is_edge() { "_EdgeRefTypeExpr" } else { "_NamedTypeExpr" };
                self.insert(type_name, [name])
            }
            ValueType::AnyEdge => self.insert("_EdgeRefTypeExpr", []),
            ValueType::AnyNode | ValueType::Dynamic => self.insert("_AnyTypeExpr", []),
            ValueType::List(item) => {
                let list = self.insert("_ListTypeExpr", [])?;
                let item = self.type_expr(item, &TypeExpr::Any)?;
                self.edge("_list_item", list, item)?;
                Ok(list)
            }
            ValueType::Union(_) => {
                let union = self.insert("_UnionTypeExpr", [])?;
                for (index, member) in self.members_as_written(None, value_type, written)?.iter().enumerate() {
                    let member = self.type_expr(member, &TypeExpr::Any)?;
                    self.edge_with("_union_member", union, member, [Value::Int(index as i64)])?;
                }
                Ok(union)
            }
            scalar => self.insert("_ScalarTypeExpr", [scalar.scalar().map(|scalar| scalar.name()).into()]),
        }
    }

    /// The members of a union in the order in which they were written, which a [`ValueType`] does not keep.
    pub(super) fn members_as_written(
        &self,
        ontology: Option<&str>,
        value_type: &ValueType,
        written: &TypeExpr,
    ) -> Result<Vec<ValueType>> {
        let mut written_order = Vec::new();
        if let TypeExpr::Union(parts) = written {
            for part in parts {
                written_order.extend_from_slice(self.catalog.expand(self.graph, ontology, part)?.value_type.members());
            }
        }
        let mut members = value_type.members().to_vec();
        members.sort_by_key(|member| written_order.iter().position(|other| other == member));
        Ok(members)
    }
}

/// A constant as JSON, and any other formula after a `$`.
fn default_text(formula: &Formula) -> Value {
    match formula {
        Formula::Constant(value) => serde_json::to_string(value).ok().into(),
        _ => format!("${formula}").into(),
    }
}
