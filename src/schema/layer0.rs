//! The types of Layer 0, in which a graph's schema can be queried. Their entities are made for each statement that
//! reads them, and never stored.

use std::sync::{Arc, LazyLock};

use super::{Attribute, TypeDef, ValueType};
use crate::declaration::Scalar;
use crate::model::{ErrorKind, Result, TypeId};

/// Users' types are numbered from here.
const RESERVED: usize = 128;

/// Each row is a name, a parent, and attributes, which are strings unless they say otherwise.
const NODES: &[(&str, &str, &str)] = &[
    ("_Ontology", "", "name doc"),
    ("_TypeDef", "", "name abstract:Bool sealed:Bool doc"),
    ("_EdgeTypeDef", "", "name arity:Int symmetric:Bool doc"),
    ("_AttributeDef", "", "name scalar_type required:Bool unique:Bool readonly:Bool indexed default_value doc"),
    ("_VarDef", "", "name is_edge_var:Bool"),
    ("_CardinalityConstraint", "", "param_name min_count:Int max_count:Int"),
    ("_ReferentialAction", "", "trigger action"),
    ("_ConstraintDef", "", "name hard:Bool message doc"),
    ("_RuleDef", "", "name priority:Int auto:Bool doc"),
    ("_PatternDef", "", ""),
    ("_TypeExpr", "", ""),
    ("_ScalarTypeExpr", "_TypeExpr", "scalar_type"),
    ("_NamedTypeExpr", "_TypeExpr", "ref_name"),
    ("_EdgeRefTypeExpr", "_TypeExpr", "ref_name"),
    ("_AnyTypeExpr", "_TypeExpr", ""),
    ("_OptionalTypeExpr", "_TypeExpr", ""),
    ("_UnionTypeExpr", "_TypeExpr", ""),
    ("_ListTypeExpr", "_TypeExpr", ""),
    ("_NodePattern", "", "variable_name"),
    ("_TypeConstraint", "", "is_any:Bool"),
    ("_UnionTypeConstraint", "_TypeConstraint", "is_any:Bool"),
    ("_EdgePattern", "", "negated:Bool"),
    ("_EdgeBinding", "", "variable_name"),
];

const ANY_TYPE: &str = "_TypeDef _EdgeTypeDef";

/// Each row is a name, the types at each position, and attributes.
const EDGES: &[(&str, [&str; 2], &str)] = &[
    ("_ontology_inherits", ["_Ontology", "_Ontology"], ""),
    ("_ontology_declares_type", ["_Ontology", ANY_TYPE], ""),
    ("_ontology_declares_constraint", ["_Ontology", "_ConstraintDef"], ""),
    ("_ontology_declares_rule", ["_Ontology", "_RuleDef"], ""),
    ("_type_inherits", [ANY_TYPE, ANY_TYPE], ""),
    ("_type_has_attribute", [ANY_TYPE, "_AttributeDef"], ""),
    ("_edge_has_position", ["_EdgeTypeDef", "_VarDef"], "position:Int"),
    ("_attr_has_type", ["_AttributeDef", "_TypeExpr"], ""),
    ("_var_has_type", ["_VarDef", "_TypeExpr"], ""),
    ("_optional_inner", ["_OptionalTypeExpr", "_TypeExpr"], ""),
    ("_union_member", ["_UnionTypeExpr", "_TypeExpr"], "position:Int"),
    ("_list_item", ["_ListTypeExpr", "_TypeExpr"], ""),
    ("_edge_type_cardinality", ["_EdgeTypeDef", "_CardinalityConstraint"], ""),
    ("_edge_type_referential", ["_EdgeTypeDef", "_ReferentialAction"], ""),
    ("_constraint_has_pattern", ["_ConstraintDef", "_PatternDef"], ""),
    ("_rule_has_pattern", ["_RuleDef", "_PatternDef"], ""),
    ("_pattern_has_node", ["_PatternDef", "_NodePattern"], ""),
    ("_node_pattern_type", ["_NodePattern", "_TypeConstraint"], ""),
    ("_type_constraint_member", ["_UnionTypeConstraint", ANY_TYPE], "position:Int"),
    ("_type_constraint_type", ["_TypeConstraint", ANY_TYPE], ""),
    ("_pattern_has_edge", ["_PatternDef", "_EdgePattern"], ""),
    ("_edge_pattern_type", ["_EdgePattern", "_EdgeTypeDef"], ""),
    ("_edge_pattern_target", ["_EdgePattern", "_NodePattern _EdgeBinding"], "position:Int is_anonymous:Bool"),
    ("_edge_pattern_binding", ["_EdgePattern", "_EdgeBinding"], ""),
];

/// The numbers of all these types.
pub fn all() -> impl Iterator<Item = TypeId> {
    (1..=NODES.len() + EDGES.len()).map(|number| TypeId(number as u32))
}

fn number(name: &str) -> Option<TypeId> {
    NODES
        .iter()
        .map(|node| node.0)
        .chain(EDGES.iter().map(|edge| edge.0))
        .zip(all())
        .find(|known| known.0 == name)
        .map(|known| known.1)
}

fn number_of_any_name(name: &str) -> Option<TypeId> {
    number(match name {
        "_NodeType" => "_TypeDef",
        "_EdgeType" => "_EdgeTypeDef",
        _ => name,
    })
}

/// Whether Layer 0 has a type of this name. Other names that start with `_` are free for labels.
pub fn is_reserved(name: &str) -> bool {
    name.starts_with('_') && number_of_any_name(name).is_some()
}

pub fn find(name: &str) -> Option<TypeId> {
    if name.starts_with('_') { number_of_any_name(name) } else { None }
}

/// Fails for an unknown name that seems to mean one of the parts of Layer 0 that are left out.
pub fn refuse_left_out(name: &str) -> Result<()> {
    let lower = name.to_lowercase();
    let words = [
        "expr",
        "action",
        "production",
        "condition",
        "binary_",
        "unary_",
        "call_arg",
        "attr_access",
        "exists_",
        "spawn_",
        "link_",
        "set_",
        "kill_",
    ];
    if name.starts_with('_') && !name.starts_with("__") && words.iter().any(|word| lower.contains(word)) {
        return Err(ErrorKind::Unsupported
            .error(format!("Layer 0 does not describe expressions and actions, so it has no '{name}'")));
    }
    Ok(())
}

/// The start of every catalog's list of types.
pub(super) fn types() -> Vec<Option<Arc<TypeDef>>> {
    static TYPES: LazyLock<Vec<Option<Arc<TypeDef>>>> = LazyLock::new(|| {
        let homes = |name: &str| {
            NODES
                .iter()
                .filter(|node| node.0 == name || node.1 == name)
                .filter_map(|node| number(node.0))
                .collect::<Vec<_>>()
        };
        let nodes = NODES.iter().zip(all()).map(|(&(name, parent, attributes), id)| TypeDef {
            label_sets: vec![[id].into_iter().chain(number(parent)).collect()],
            homes: homes(name),
            ..define(id, name, 0, attributes)
        });
        let edges = EDGES.iter().zip(all().skip(NODES.len())).map(|(&(name, positions, attributes), id)| {
            let mut def = define(id, name, 2, attributes);
            for (position, types) in def.positions.iter_mut().zip(positions) {
                position.value_type = ValueType::union(types.split(' ').filter_map(number).map(ValueType::Entity));
                position.seen_homes = types.split(' ').flat_map(homes).collect();
            }
            def
        });
        let mut types: Vec<_> = [None].into_iter().chain(nodes.chain(edges).map(|def| Some(def.into()))).collect();
        types.resize(RESERVED, None);
        types
    });
    TYPES.clone()
}

fn define(id: TypeId, name: &str, arity: usize, attributes: &str) -> TypeDef {
    let mut def = TypeDef { open: false, ..TypeDef::new(id, None, name.into(), arity) };
    for attribute in attributes.split_whitespace() {
        let (name, scalar) = attribute.split_once(':').unwrap_or((attribute, ""));
        let value_type =
            Scalar::NAMED.iter().find(|known| known.0 == scalar).map_or(ValueType::String, |known| known.1.into());
        let column = def.new_column();
        def.attributes.push(Attribute { name: name.into(), column, value_type, ..Attribute::default() });
    }
    def
}
