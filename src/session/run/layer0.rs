//! Fills a draft with the entities of Layer 0, which describe one graph's schema.

use std::sync::Arc;

use crate::declaration::{Field, Formula, Modifier, Name, OnKill, TypeDecl, TypeExpr, TypeModifier};
use crate::model::{HashMap, Id, Result, Text, TypeId, Value};
use crate::schema::{Catalog, ColumnId, Definition, GraphId, NameKind, Named, TypeDef, ValueType, layer0};
use crate::store::Draft;
use crate::syntax::ExprKind;
use crate::syntax::mew::{self, EdgeElement, Element};

struct Describer<'a> {
    draft: &'a mut Draft,
    catalog: Arc<Catalog>,
    graph: GraphId,
    types: HashMap<TypeId, Id>,
}

pub(super) fn describe(draft: &mut Draft, graph: GraphId) -> Result<()> {
    let catalog = draft.view().catalog().clone();
    let mut describer = Describer { draft, catalog: catalog.clone(), graph, types: HashMap::default() };
    let (graph, mut ontologies) = (&catalog[graph], HashMap::default());
    for ontology in &graph.ontologies {
        let node = describer.node(
            "_Ontology",
            [Some(ontology.name.clone()).filter(|name| !name.is_empty()).into(), ontology.doc.clone().into()],
        )?;
        ontology
            .parents
            .iter()
            .filter_map(|parent| ontologies.get(parent))
            .try_for_each(|parent| describer.edge("_ontology_inherits", node, *parent))?;
        ontologies.insert(&ontology.name, node);
    }
    let declares = |describer: &mut Describer<'_>, edge, ontology: &Text, node| {
        ontologies.get(ontology).map_or(Ok(()), |owner| describer.edge(edge, *owner, node))
    };
    graph.types().try_for_each(|id| describer.type_node(&catalog[id]))?;
    for (def, decl) in graph.types().filter_map(|id| Some((&catalog[id], catalog[id].declaration.as_ref()?))) {
        let node = describer.types[&def.id];
        declares(&mut describer, "_ontology_declares_type", &def.ontology, node)?;
        describer.declaration(def, decl, node)?;
    }
    for constraint in &graph.constraints {
        let Definition { name, doc, ontology, .. } = &constraint.definition;
        let node = describer.node(
            "_ConstraintDef",
            [name.clone().into(), constraint.hard.into(), constraint.message.clone().into(), doc.clone().into()],
        )?;
        declares(&mut describer, "_ontology_declares_constraint", ontology, node)?;
        describer
            .pattern(&constraint.definition)
            .and_then(|pattern| describer.edge("_constraint_has_pattern", node, pattern))?;
    }
    for rule in &graph.rules {
        let node = describer.node(
            "_RuleDef",
            [
                rule.definition.name.clone().into(),
                rule.priority.into(),
                rule.auto.into(),
                rule.definition.doc.clone().into(),
            ],
        )?;
        declares(&mut describer, "_ontology_declares_rule", &rule.definition.ontology, node)?;
        describer.pattern(&rule.definition).and_then(|pattern| describer.edge("_rule_has_pattern", node, pattern))?;
    }
    Ok(())
}

fn default_text(formula: &Formula) -> Value {
    match formula {
        Formula::Constant(value) => serde_json::to_string(value).ok().into(),
        _ => format!("${formula}").into(),
    }
}

impl Describer<'_> {
    /// The values are those of the type's columns, in order: an edge's targets, then the attributes.
    fn node(&mut self, type_name: &str, values: impl IntoIterator<Item = Value>) -> Result<Id> {
        let home = layer0::find(type_name)?.expect("Layer 0 has this type");
        let columns: Vec<_> = values.into_iter().enumerate().map(|(at, value)| (ColumnId::target(at), value)).collect();
        Ok(self.draft.insert(home, &columns)?.0)
    }

    fn edge(&mut self, type_name: &str, from: Id, to: Id) -> Result<()> {
        self.edge_with(type_name, from, to, [])
    }

    fn edge_with<const N: usize>(&mut self, type_name: &str, from: Id, to: Id, attributes: [Value; N]) -> Result<()> {
        self.node(type_name, [from, to].map(Value::entity).into_iter().chain(attributes)).map(drop)
    }

    fn type_node(&mut self, def: &TypeDef) -> Result<()> {
        let (name, doc) = (def.name.clone().into(), def.declaration.as_ref().and_then(|decl| decl.doc.clone()).into());
        let is_sealed = def.declaration.as_ref().is_some_and(|decl| decl.has(&TypeModifier::Sealed));
        let node = match def.positions.len() as i64 {
            0 => self.node("_TypeDef", [name, def.is_abstract.into(), is_sealed.into(), doc])?,
            arity => self.node("_EdgeTypeDef", [name, arity.into(), def.edge_rules.symmetric.is_some().into(), doc])?,
        };
        self.types.insert(def.id, node);
        Ok(())
    }

    fn named(&self, within: Option<&str>, name: &Name, sort: NameKind) -> Result<Option<Id>> {
        Ok(if let Named::Type(id) = self.catalog.resolve(self.graph, within, name, sort)? {
            self.types.get(&id).copied()
        } else {
            None
        })
    }

    fn declaration(&mut self, def: &TypeDef, decl: &TypeDecl, node: Id) -> Result<()> {
        for parent in &decl.parents {
            self.named(None, parent, decl.sort())?
                .map_or(Ok(()), |parent| self.edge("_type_inherits", node, parent))?;
        }
        for field in &decl.attributes {
            self.attribute(field).and_then(|attribute| self.edge("_type_has_attribute", node, attribute))?;
        }
        for (at, (field, position)) in decl.positions.iter().zip(&def.positions).enumerate() {
            let is_edge_var = self.catalog.is_within(&position.value_type, &ValueType::AnyEdge);
            let variable = self.node("_VarDef", [field.name.clone().into(), is_edge_var.into()])?;
            self.edge_with("_edge_has_position", node, variable, [(at as i64).into()])?;
            self.field_type("_var_has_type", variable, field)?;
        }
        for modifier in &decl.modifiers {
            let (edge, part) = match modifier {
                TypeModifier::Cardinality { position, min, max } => (
                    "_edge_type_cardinality",
                    self.node(
                        "_CardinalityConstraint",
                        [position.clone().into(), (*min as i64).into(), max.map(|max| max as i64).into()],
                    )?,
                ),
                TypeModifier::OnKill(end, action) => (
                    "_edge_type_referential",
                    self.node("_ReferentialAction", [OnKill::ENDS[end % 2].into(), action.name().into()])?,
                ),
                _ => continue,
            };
            self.edge(edge, node, part)?;
        }
        Ok(())
    }

    fn attribute(&mut self, field: &Field) -> Result<Id> {
        let flat = self.catalog.flatten(self.graph, field)?;
        let has = |modifier| flat.modifiers.contains(&modifier);
        let is_ascending = has(Modifier::Indexed { descending: false }) || has(Modifier::Unique);
        let indexed = if has(Modifier::Indexed { descending: true }) {
            "desc"
        } else if is_ascending {
            "asc"
        } else {
            "none"
        };
        let default = flat.modifiers.iter().rev().find_map(|modifier| {
            if let Modifier::Default(formula) = modifier { Some(default_text(formula)) } else { None }
        });
        let [required, unique, readonly] =
            [Modifier::Required, Modifier::Unique, Modifier::Readonly].map(|modifier| has(modifier).into());
        let scalar = flat.value_type.scalar().map(|scalar| scalar.name()).into();
        let node = self.node(
            "_AttributeDef",
            [
                field.name.clone().into(),
                scalar,
                required,
                unique,
                readonly,
                indexed.into(),
                default.into(),
                field.doc.clone().into(),
            ],
        )?;
        self.field_type("_attr_has_type", node, field).map(|()| node)
    }

    fn field_type(&mut self, edge: &str, owner: Id, field: &Field) -> Result<()> {
        let flat = self.catalog.flatten(self.graph, field)?;
        let mut node = self.type_expr(&flat.value_type, &field.declared)?;
        if flat.is_optional {
            let inner = std::mem::replace(&mut node, self.node("_OptionalTypeExpr", [])?);
            self.edge("_optional_inner", node, inner)?;
        }
        self.edge(edge, owner, node)
    }

    /// The members of a type in the order in which they were written.
    fn members(&self, within: Option<&str>, value_type: &ValueType, written: &TypeExpr) -> Result<Vec<ValueType>> {
        let mut members = Vec::new();
        for part in if let TypeExpr::Union(parts) = written { &parts[..] } else { &[] } {
            members.extend_from_slice(self.catalog.expand(self.graph, within, part)?.value_type.members());
        }
        let mut ordered = value_type.members().to_vec();
        ordered.sort_by_key(|member| members.iter().position(|other| other == member));
        Ok(ordered)
    }

    fn type_expr(&mut self, value_type: &ValueType, written: &TypeExpr) -> Result<Id> {
        match value_type {
            ValueType::Entity(id) => self.node(
                if self.catalog[*id].is_edge() { "_EdgeRefTypeExpr" } else { "_NamedTypeExpr" },
                [self.catalog[*id].name.clone().into()],
            ),
            ValueType::AnyEdge => self.node("_EdgeRefTypeExpr", []),
            ValueType::AnyNode | ValueType::Dynamic => self.node("_AnyTypeExpr", []),
            ValueType::List(item) => {
                let (list, item) = (self.node("_ListTypeExpr", [])?, self.type_expr(item, &TypeExpr::Any)?);
                self.edge("_list_item", list, item).map(|()| list)
            }
            ValueType::Union(_) => {
                let union = self.node("_UnionTypeExpr", [])?;
                for (at, member) in self.members(None, value_type, written)?.iter().enumerate() {
                    self.type_expr(member, &TypeExpr::Any)
                        .and_then(|member| self.edge_with("_union_member", union, member, [(at as i64).into()]))?;
                }
                Ok(union)
            }
            scalar => self.node("_ScalarTypeExpr", [scalar.scalar().map(|scalar| scalar.name()).into()]),
        }
    }

    fn node_pattern(&mut self, name: &str, members: &[ValueType]) -> Result<Id> {
        let types: Vec<Id> = members
            .iter()
            .filter_map(|member| if let ValueType::Entity(id) = member { self.types.get(id).copied() } else { None })
            .collect();
        let is_any = types.len() < members.len();
        let constraint = self.node(
            if types.len() > 1 && !is_any { "_UnionTypeConstraint" } else { "_TypeConstraint" },
            [is_any.into()],
        )?;
        for (at, &member) in types.iter().enumerate().filter(|_| !is_any) {
            match types.len() {
                1 => self.edge("_type_constraint_type", constraint, member)?,
                _ => self.edge_with("_type_constraint_member", constraint, member, [(at as i64).into()])?,
            }
        }
        let node = self.node("_NodePattern", [name.into()])?;
        self.edge("_node_pattern_type", node, constraint).map(|()| node)
    }

    fn pattern(&mut self, definition: &Definition) -> Result<Id> {
        let (root, within) = (self.node("_PatternDef", [])?, Some(definition.ontology.as_str()));
        let (elements, mut variables, mut edges) =
            (mew::implication(&definition.source)?.pattern.elements, HashMap::default(), Vec::new());
        for element in &elements {
            match element {
                Element::Typed(name, written) => {
                    let members =
                        self.members(within, &self.catalog.expand(self.graph, within, written)?.value_type, written)?;
                    let node = self.node_pattern(&name.name, &members)?;
                    self.edge("_pattern_has_node", root, node)?;
                    variables.insert(name.name.clone(), node);
                }
                Element::Edge(edge) => {
                    let node = self.node("_EdgePattern", [false.into()])?;
                    self.edge("_pattern_has_edge", root, node)?;
                    if let Some(name) = &edge.binding {
                        let binding = self.node("_EdgeBinding", [name.name.clone().into()])?;
                        self.edge("_edge_pattern_binding", node, binding)?;
                        variables.insert(name.name.clone(), binding);
                    }
                    edges.push((edge, node));
                }
            }
        }
        edges
            .into_iter()
            .try_for_each(|(edge, node)| self.edge_pattern(edge, [root, node], within, &mut variables))
            .map(|()| root)
    }

    fn edge_pattern(
        &mut self,
        edge: &EdgeElement,
        [root, node]: [Id; 2],
        within: Option<&str>,
        variables: &mut HashMap<Text, Id>,
    ) -> Result<()> {
        let (catalog, arity) = (self.catalog.clone(), edge.targets.len());
        let named = edge
            .edge_type
            .as_ref()
            .map(|name| catalog.expand(self.graph, within, &TypeExpr::Edge(Some(name.clone()))))
            .transpose()?;
        // `edge<any>` has each type that it can match.
        let fits = |def: &&TypeDef| {
            named.as_ref().map_or(def.positions.len() == arity, |named| named.value_type == ValueType::Entity(def.id))
        };
        let types: Vec<&TypeDef> = catalog[self.graph].edge_types.iter().map(|id| &catalog[*id]).filter(fits).collect();
        types.iter().try_for_each(|def| self.edge("_edge_pattern_type", node, self.types[&def.id]))?;
        for (position, target) in edge.targets.iter().enumerate() {
            let filler = match &target.kind {
                ExprKind::Variable(name) if let Some(known) = variables.get(name) => *known,
                ExprKind::Variable(name) => {
                    let declared = types
                        .first()
                        .and_then(|def| def.positions.get(position))
                        .map_or(&ValueType::AnyNode, |position| &position.value_type);
                    let implied = self.node_pattern(name, declared.members())?;
                    self.edge("_pattern_has_node", root, implied)?;
                    *variables.entry(name.clone()).or_insert(implied)
                }
                _ => self.node_pattern("_", &[ValueType::AnyNode])?,
            };
            self.edge_with(
                "_edge_pattern_target",
                node,
                filler,
                [(position as i64).into(), target.name().is_none().into()],
            )?;
        }
        Ok(())
    }
}
