//! From the live catalog to its stored form, which leaves out Layer 0 and whatever can be derived.

use super::format1 as stored;
use crate::declaration::{Field, Formula, Modifier, Name, OnKill, Scalar, TypeDecl, TypeExpr, TypeModifier};
use crate::functions::{Arithmetic, Comparison, Format};
use crate::model::{Error, ErrorKind, Result, TypeId, Value};
use crate::schema::{Attribute, Catalog, Definition, Graph, GraphId, Index, IndexKind, IndexOrigin, TypeDef};

pub(super) fn catalog(catalog: &Catalog) -> Result<stored::Catalog> {
    let mut types = Vec::new();
    for def in catalog.types.iter().flatten() {
        if let Some(graph) = def.graph {
            types.push(type_def(def, graph)?);
        }
    }
    Ok(stored::Catalog {
        next_graph: catalog.next_graph,
        next_type: catalog.types.len() as u32,
        next_index: catalog.next_index,
        graphs: catalog.graphs.iter().map(|(id, live)| Ok((id.0, graph(live)?))).collect::<Result<_>>()?,
        types,
        indexes: catalog.indexes.values().map(|live| index(live)).collect(),
    })
}

fn graph(graph: &Graph) -> Result<stored::Graph> {
    let ontologies = graph.ontologies.iter().map(|ontology| stored::Ontology {
        name: ontology.name.clone(),
        parents: ontology.parents.clone(),
        doc: ontology.doc.clone(),
        size: ontology.size,
    });
    let aliases = graph.aliases.iter().map(|(ontology, alias)| Ok((ontology.clone(), field(alias)?)));
    let constraints = graph.constraints.iter().map(|constraint| stored::Constraint {
        clause: definition(&constraint.definition),
        hard: constraint.hard,
        message: constraint.message.clone(),
    });
    let rules = graph.rules.iter().map(|rule| stored::Rule {
        clause: definition(&rule.definition),
        auto: rule.auto,
        priority: rule.priority,
    });
    let existence_constraints = graph.existence_constraints.iter().map(|constraint| stored::Presence {
        name: constraint.name.clone(),
        on: constraint.on.0,
        attributes: constraint.attributes.clone(),
    });
    Ok(stored::Graph {
        name: graph.name.clone(),
        unlabelled: graph.unlabelled.0,
        ontologies: ontologies.collect(),
        aliases: aliases.collect::<Result<_>>()?,
        constraints: constraints.collect(),
        rules: rules.collect(),
        presences: existence_constraints.collect(),
        edge_indexes: graph.edge_indexes.iter().map(|(name, on)| (name.clone(), on.0)).collect(),
    })
}

fn definition(definition: &Definition) -> stored::Clause {
    let Definition { name, ontology, doc, source } = definition.clone();
    stored::Clause { name, ontology, doc, source }
}

fn index(index: &Index) -> stored::Index {
    let search = match index.kind {
        IndexKind::Ordered => None,
        IndexKind::Vector { dimensions, similarity } => {
            Some(stored::Search::Vector { dimensions, similarity: similarity.name().into() })
        }
        IndexKind::FullText(analyzer) => {
            Some(stored::Search::FullText { analyzer: analyzer.name.into(), also_on: numbers(&index.also_on) })
        }
    };
    stored::Index {
        search,
        id: index.id.0,
        name: index.name.clone(),
        on: index.on.0,
        attributes: index.attributes.clone(),
        unique: index.unique,
        descending: index.descending,
        origin: match index.origin {
            IndexOrigin::Modifier => stored::Origin::Modifier,
            IndexOrigin::CreateIndex => stored::Origin::CreateIndex,
            IndexOrigin::CreateConstraint => stored::Origin::CreateConstraint,
        },
    }
}

fn numbers(types: &[TypeId]) -> Vec<u32> {
    types.iter().map(|id| id.0).collect()
}

fn type_def(def: &TypeDef, graph: GraphId) -> Result<stored::Type> {
    let positions = def
        .positions
        .iter()
        .map(|position| stored::Position { name: position.name.clone(), seen_homes: numbers(&position.seen_homes) });
    Ok(stored::Type {
        id: def.id.0,
        graph: graph.0,
        name: def.name.clone(),
        ontology: def.ontology.clone(),
        declaration: def.declaration.as_deref().map(declaration).transpose()?,
        attributes: def.attributes.iter().map(attribute).collect(),
        next_column: def.next_column,
        positions: positions.collect(),
        has_loops: def.has_loops,
        label_sets: def.label_sets.iter().map(|labels| numbers(labels)).collect(),
    })
}

fn attribute(attribute: &Attribute) -> stored::Attribute {
    stored::Attribute {
        name: attribute.name.clone(),
        column: attribute.column.0,
        backfill: attribute.backfill.as_ref().map(|(end, backfill)| (*end, value(backfill))),
    }
}

fn declaration(decl: &TypeDecl) -> Result<stored::Declaration> {
    Ok(stored::Declaration {
        name: decl.name.clone(),
        parents: decl.parents.iter().map(name).collect(),
        positions: decl.positions.iter().map(field).collect::<Result<_>>()?,
        modifiers: decl.modifiers.iter().map(type_modifier).collect(),
        attributes: decl.attributes.iter().map(field).collect::<Result<_>>()?,
        doc: decl.doc.clone(),
    })
}

fn field(field: &Field) -> Result<stored::Field> {
    Ok(stored::Field {
        name: field.name.clone(),
        declared: type_expr(&field.declared),
        modifiers: field.modifiers.iter().map(modifier).collect::<Result<_>>()?,
        doc: field.doc.clone(),
    })
}

fn name(name: &Name) -> stored::Name {
    stored::Name { ontology: name.ontology.clone(), name: name.name.clone() }
}

fn type_expr(declared: &TypeExpr) -> stored::TypeExpr {
    match declared {
        TypeExpr::Scalar(kind) => stored::TypeExpr::Scalar(scalar(*kind)),
        TypeExpr::Any => stored::TypeExpr::Any,
        TypeExpr::Named(named) => stored::TypeExpr::Named(name(named)),
        TypeExpr::Edge(named) => stored::TypeExpr::Edge(named.as_ref().map(name)),
        TypeExpr::List(item) => stored::TypeExpr::List(type_expr(item).into()),
        TypeExpr::Optional(inner) => stored::TypeExpr::Optional(type_expr(inner).into()),
        TypeExpr::Union(members) => stored::TypeExpr::Union(members.iter().map(type_expr).collect()),
    }
}

fn scalar(scalar: Scalar) -> stored::Scalar {
    match scalar {
        Scalar::String => stored::Scalar::String,
        Scalar::Int => stored::Scalar::Int,
        Scalar::Float => stored::Scalar::Float,
        Scalar::Bool => stored::Scalar::Bool,
        Scalar::Timestamp => stored::Scalar::Timestamp,
        Scalar::Duration => stored::Scalar::Duration,
        Scalar::Id => stored::Scalar::Id,
    }
}

fn modifier(modifier: &Modifier) -> Result<stored::Modifier> {
    Ok(match modifier {
        Modifier::Required => stored::Modifier::Required,
        Modifier::Unique => stored::Modifier::Unique,
        Modifier::Readonly => stored::Modifier::Readonly,
        Modifier::Indexed { descending } => stored::Modifier::Indexed { descending: *descending },
        Modifier::Bound(side, bound) => stored::Modifier::Bound(comparison(*side)?, value(bound)),
        Modifier::In(values) => stored::Modifier::In(values.iter().map(value).collect()),
        Modifier::Length(min, max) => stored::Modifier::Length(*min, *max),
        Modifier::Match(pattern) => stored::Modifier::Match(pattern.clone()),
        Modifier::Format(wanted) => stored::Modifier::Format(format(*wanted)),
        Modifier::Default(default) => stored::Modifier::Default(formula(default)?),
    })
}

/// For the operators that only Cypher has, or that bound nothing. The parser puts none of them in a declaration.
fn not_storable(symbol: &str) -> Error {
    ErrorKind::Unsupported.error(format!("A declaration cannot hold the operator '{symbol}'"))
}

fn comparison(comparison: Comparison) -> Result<stored::Comparison> {
    match comparison {
        Comparison::Less => Ok(stored::Comparison::Less),
        Comparison::LessOrEqual => Ok(stored::Comparison::LessOrEqual),
        Comparison::Greater => Ok(stored::Comparison::Greater),
        Comparison::GreaterOrEqual => Ok(stored::Comparison::GreaterOrEqual),
        Comparison::Equal | Comparison::NotEqual => Err(not_storable(comparison.symbol())),
    }
}

fn format(format: Format) -> stored::Format {
    match format {
        Format::Email => stored::Format::Email,
        Format::Url => stored::Format::Url,
        Format::Uuid => stored::Format::Uuid,
        Format::Slug => stored::Format::Slug,
        Format::Phone => stored::Format::Phone,
        Format::IsoDate => stored::Format::IsoDate,
        Format::IsoDateTime => stored::Format::IsoDatetime,
        Format::Ipv4 => stored::Format::Ipv4,
        Format::Ipv6 => stored::Format::Ipv6,
    }
}

fn formula(default: &Formula) -> Result<stored::Formula> {
    Ok(match default {
        Formula::Constant(constant) => stored::Formula::Constant(value(constant)),
        Formula::Now => stored::Formula::Now,
        Formula::Negate(operand) => stored::Formula::Negate(formula(operand)?.into()),
        Formula::Arithmetic(first, rest) => {
            let rest = rest.iter().map(|(sign, operand)| Ok((operator(*sign)?, formula(operand)?)));
            stored::Formula::Arithmetic(formula(first)?.into(), rest.collect::<Result<_>>()?)
        }
        Formula::List(items) => stored::Formula::List(items.iter().map(formula).collect::<Result<_>>()?),
    })
}

fn operator(operator: Arithmetic) -> Result<stored::Operator> {
    match operator {
        Arithmetic::Add => Ok(stored::Operator::Add),
        Arithmetic::Join => Ok(stored::Operator::Join),
        Arithmetic::Subtract => Ok(stored::Operator::Subtract),
        Arithmetic::Multiply => Ok(stored::Operator::Multiply),
        Arithmetic::Quotient => Ok(stored::Operator::Quotient),
        Arithmetic::Remainder => Ok(stored::Operator::Remainder),
        Arithmetic::AddOrJoin | Arithmetic::Divide | Arithmetic::Power => Err(not_storable(operator.symbol())),
    }
}

fn type_modifier(modifier: &TypeModifier) -> stored::TypeModifier {
    match modifier {
        TypeModifier::Abstract => stored::TypeModifier::Abstract,
        TypeModifier::Sealed => stored::TypeModifier::Sealed,
        TypeModifier::Unique => stored::TypeModifier::Unique,
        TypeModifier::NoSelf => stored::TypeModifier::NoSelf,
        TypeModifier::Acyclic => stored::TypeModifier::Acyclic,
        TypeModifier::Symmetric => stored::TypeModifier::Symmetric,
        TypeModifier::Indexed => stored::TypeModifier::Indexed,
        TypeModifier::Cardinality { position, min, max } => {
            stored::TypeModifier::Cardinality { position: position.clone(), min: *min, max: *max }
        }
        TypeModifier::OnKill(end, action) => stored::TypeModifier::OnKill(*end, on_kill(*action)),
    }
}

fn on_kill(action: OnKill) -> stored::OnKill {
    match action {
        OnKill::Unlink => stored::OnKill::Unlink,
        OnKill::Cascade => stored::OnKill::Cascade,
        OnKill::Prevent => stored::OnKill::Prevent,
    }
}

fn value(value: &Value) -> stored::Value {
    stored::Value(value.clone())
}
