//! From the stored form to a live catalog, whose derived fields are still to be worked out.

use std::sync::Arc;

use super::format1 as stored;
use crate::declaration::{Field, Formula, Modifier, Name, OnKill, Scalar, TypeDecl, TypeExpr, TypeModifier};
use crate::functions::{Arithmetic, Comparison, Format};
use crate::model::{Location, TypeId};
use crate::schema::identity::SchemaId;
use crate::schema::{
    Attribute, Catalog, ColumnId, Constraint, Definition, ExistenceConstraint, Graph, GraphId, Index, IndexId,
    IndexKind, IndexOrigin, Ontology, Position, Rule, TypeDef, ValueType, layer0,
};
use crate::search::{Analyzer, Similarity};

/// `None` if the number of a type is out of range, or an index has an unknown setting.
pub(super) fn catalog(catalog: stored::Catalog) -> Option<Catalog> {
    let mut types = layer0::types();
    let numbers = types.len() as u32..catalog.next_type;
    if numbers.start > numbers.end || numbers.end > TypeId::MAX.0 + 1 {
        return None;
    }
    types.resize(numbers.end as usize, None);
    for def in catalog.types {
        let number = def.id;
        if !numbers.contains(&number) {
            return None;
        }
        types[number as usize] = Some(Arc::new(type_def(def)));
    }

    Some(Catalog {
        graphs: catalog.graphs.into_iter().map(|(id, read)| (GraphId(id), Arc::new(graph(read)))).collect(),
        types,
        indexes: catalog
            .indexes
            .into_iter()
            .map(|read| Some((IndexId(read.id), Arc::new(index(read)?))))
            .collect::<Option<_>>()?,
        next_graph: catalog.next_graph,
        next_index: catalog.next_index,
        schema: SchemaId::new(),
    })
}

fn each<T, U>(items: Vec<T>, convert: impl FnMut(T) -> U) -> Vec<U> {
    items.into_iter().map(convert).collect()
}

fn graph(graph: stored::Graph) -> Graph {
    Graph {
        ontologies: each(graph.ontologies, |stored::Ontology { name, parents, doc, size }| Ontology {
            name,
            parents,
            doc,
            size,
        }),
        aliases: each(graph.aliases, |(ontology, alias)| (ontology, field(alias))),
        constraints: each(graph.constraints, |constraint| Constraint {
            definition: definition(constraint.clause),
            hard: constraint.hard,
            message: constraint.message,
        }),
        rules: each(graph.rules, |rule| Rule {
            definition: definition(rule.clause),
            auto: rule.auto,
            priority: rule.priority,
        }),
        existence_constraints: each(graph.presences, |constraint| ExistenceConstraint {
            name: constraint.name,
            on: TypeId(constraint.on),
            attributes: constraint.attributes,
        }),
        edge_indexes: each(graph.edge_indexes, |(name, on)| (name, TypeId(on))),
        ..Graph::new(graph.name, TypeId(graph.unlabelled))
    }
}

fn definition(definition: stored::Clause) -> Definition {
    let stored::Clause { name, ontology, doc, source } = definition;
    Definition { name, ontology, doc, source }
}

fn index(index: stored::Index) -> Option<Index> {
    let (kind, also_on) = match index.search {
        None => (IndexKind::Ordered, Vec::new()),
        Some(stored::Search::Vector { dimensions, similarity }) => {
            (IndexKind::Vector { dimensions, similarity: Similarity::named(&similarity)? }, Vec::new())
        }
        Some(stored::Search::FullText { analyzer, also_on }) => {
            (IndexKind::FullText(Analyzer::named(&analyzer)?), each(also_on, TypeId))
        }
    };
    Some(Index {
        id: IndexId(index.id),
        kind,
        also_on,
        name: index.name,
        on: TypeId(index.on),
        attributes: index.attributes,
        unique: index.unique,
        descending: index.descending,
        origin: match index.origin {
            stored::Origin::Modifier => IndexOrigin::Modifier,
            stored::Origin::CreateIndex => IndexOrigin::CreateIndex,
            stored::Origin::CreateConstraint => IndexOrigin::CreateConstraint,
        },
    })
}

fn type_def(def: stored::Type) -> TypeDef {
    TypeDef {
        ontology: def.ontology,
        declaration: def.declaration.map(|decl| Arc::new(declaration(decl))),
        attributes: each(def.attributes, attribute),
        next_column: def.next_column,
        positions: each(def.positions, |position| Position {
            name: position.name,
            value_type: ValueType::default(),
            seen_homes: each(position.seen_homes, TypeId),
        }),
        has_loops: def.has_loops,
        label_sets: each(def.label_sets, |labels| each(labels, TypeId)),
        ..TypeDef::new(TypeId(def.id), Some(GraphId(def.graph)), def.name, 0)
    }
}

fn attribute(attribute: stored::Attribute) -> Attribute {
    Attribute {
        name: attribute.name,
        column: ColumnId(attribute.column),
        backfill: attribute.backfill.map(|(end, value)| (end, value.0)),
        ..Attribute::default()
    }
}

fn declaration(decl: stored::Declaration) -> TypeDecl {
    TypeDecl {
        name: decl.name,
        parents: each(decl.parents, name),
        positions: each(decl.positions, field),
        modifiers: each(decl.modifiers, type_modifier),
        attributes: each(decl.attributes, field),
        doc: decl.doc,
        at: Location::default(),
    }
}

fn field(field: stored::Field) -> Field {
    Field {
        name: field.name,
        declared: type_expr(field.declared),
        modifiers: each(field.modifiers, modifier),
        doc: field.doc,
        at: Location::default(),
    }
}

fn name(name: stored::Name) -> Name {
    Name { ontology: name.ontology, name: name.name, at: Location::default() }
}

fn type_expr(declared: stored::TypeExpr) -> TypeExpr {
    match declared {
        stored::TypeExpr::Scalar(kind) => TypeExpr::Scalar(scalar(kind)),
        stored::TypeExpr::Any => TypeExpr::Any,
        stored::TypeExpr::Named(named) => TypeExpr::Named(name(named)),
        stored::TypeExpr::Edge(named) => TypeExpr::Edge(named.map(name)),
        stored::TypeExpr::List(item) => TypeExpr::List(type_expr(*item).into()),
        stored::TypeExpr::Optional(inner) => TypeExpr::Optional(type_expr(*inner).into()),
        stored::TypeExpr::Union(members) => TypeExpr::Union(each(members, type_expr)),
    }
}

fn scalar(scalar: stored::Scalar) -> Scalar {
    match scalar {
        stored::Scalar::String => Scalar::String,
        stored::Scalar::Int => Scalar::Int,
        stored::Scalar::Float => Scalar::Float,
        stored::Scalar::Bool => Scalar::Bool,
        stored::Scalar::Timestamp => Scalar::Timestamp,
        stored::Scalar::Duration => Scalar::Duration,
        stored::Scalar::Id => Scalar::Id,
    }
}

fn modifier(modifier: stored::Modifier) -> Modifier {
    match modifier {
        stored::Modifier::Required => Modifier::Required,
        stored::Modifier::Unique => Modifier::Unique,
        stored::Modifier::Readonly => Modifier::Readonly,
        stored::Modifier::Indexed { descending } => Modifier::Indexed { descending },
        stored::Modifier::Bound(side, bound) => Modifier::Bound(comparison(side), bound.0),
        stored::Modifier::In(values) => Modifier::In(each(values, |value| value.0)),
        stored::Modifier::Length(min, max) => Modifier::Length(min, max),
        stored::Modifier::Match(pattern) => Modifier::Match(pattern),
        stored::Modifier::Format(wanted) => Modifier::Format(format(wanted)),
        stored::Modifier::Default(default) => Modifier::Default(formula(default)),
    }
}

fn comparison(comparison: stored::Comparison) -> Comparison {
    match comparison {
        stored::Comparison::Less => Comparison::Less,
        stored::Comparison::LessOrEqual => Comparison::LessOrEqual,
        stored::Comparison::Greater => Comparison::Greater,
        stored::Comparison::GreaterOrEqual => Comparison::GreaterOrEqual,
    }
}

fn format(format: stored::Format) -> Format {
    match format {
        stored::Format::Email => Format::Email,
        stored::Format::Url => Format::Url,
        stored::Format::Uuid => Format::Uuid,
        stored::Format::Slug => Format::Slug,
        stored::Format::Phone => Format::Phone,
        stored::Format::IsoDate => Format::IsoDate,
        stored::Format::IsoDatetime => Format::IsoDateTime,
        stored::Format::Ipv4 => Format::Ipv4,
        stored::Format::Ipv6 => Format::Ipv6,
    }
}

fn formula(default: stored::Formula) -> Formula {
    match default {
        stored::Formula::Constant(value) => Formula::Constant(value.0),
        stored::Formula::Now => Formula::Now,
        stored::Formula::Negate(operand) => Formula::Negate(formula(*operand).into()),
        stored::Formula::Arithmetic(first, rest) => {
            let rest = each(rest, |(sign, operand)| (operator(sign), formula(operand)));
            Formula::Arithmetic(formula(*first).into(), rest)
        }
        stored::Formula::List(items) => Formula::List(each(items, formula)),
    }
}

fn operator(operator: stored::Operator) -> Arithmetic {
    match operator {
        stored::Operator::Add => Arithmetic::Add,
        stored::Operator::Join => Arithmetic::Join,
        stored::Operator::Subtract => Arithmetic::Subtract,
        stored::Operator::Multiply => Arithmetic::Multiply,
        stored::Operator::Quotient => Arithmetic::Quotient,
        stored::Operator::Remainder => Arithmetic::Remainder,
    }
}

fn type_modifier(modifier: stored::TypeModifier) -> TypeModifier {
    match modifier {
        stored::TypeModifier::Abstract => TypeModifier::Abstract,
        stored::TypeModifier::Sealed => TypeModifier::Sealed,
        stored::TypeModifier::Unique => TypeModifier::Unique,
        stored::TypeModifier::NoSelf => TypeModifier::NoSelf,
        stored::TypeModifier::Acyclic => TypeModifier::Acyclic,
        stored::TypeModifier::Symmetric => TypeModifier::Symmetric,
        stored::TypeModifier::Indexed => TypeModifier::Indexed,
        stored::TypeModifier::Cardinality { position, min, max } => TypeModifier::Cardinality { position, min, max },
        stored::TypeModifier::OnKill(end, action) => TypeModifier::OnKill(end, on_kill(action)),
    }
}

fn on_kill(action: stored::OnKill) -> OnKill {
    match action {
        stored::OnKill::Unlink => OnKill::Unlink,
        stored::OnKill::Cascade => OnKill::Cascade,
        stored::OnKill::Prevent => OnKill::Prevent,
    }
}
