//! Indexes and constraints with the columns that Neo4j gives them.

use std::collections::BTreeMap;

use super::{Invocation, Procedure, ProcedureRows, rows};
use crate::model::{Kinds, Map, Quoted, Result, Text, TypeId, Value};
use crate::schema::{Catalog, Index, IndexOrigin};

/// The columns that are given only where YIELD asks for them.
pub(crate) const FURTHER_COLUMNS: [&str; 5] =
    ["options", "failureMessage", "createStatement", "signature", "aggregating"];

fn with_columns(procedure: Procedure, columns: &[(&str, Kinds)]) -> Procedure {
    columns.iter().fold(procedure, |procedure, (name, kinds)| procedure.column(name, *kinds))
}

pub(crate) fn indexes(name: &str) -> Procedure {
    let columns = [
        ("id", Kinds::INT),
        ("name", Kinds::STRING),
        ("state", Kinds::STRING),
        ("populationPercent", Kinds::FLOAT),
        ("type", Kinds::STRING),
        ("entityType", Kinds::STRING),
        ("labelsOrTypes", Kinds::LIST),
        ("properties", Kinds::LIST),
        ("indexProvider", Kinds::STRING),
        ("owningConstraint", Kinds::STRING),
        ("lastRead", Kinds::DATE_TIME),
        ("readCount", Kinds::INT),
        ("options", Kinds::MAP),
        ("failureMessage", Kinds::STRING),
        ("createStatement", Kinds::STRING),
    ];
    with_columns(Procedure::new(name, index_rows), &columns)
}

pub(crate) fn constraints(name: &str) -> Procedure {
    let columns = [
        ("id", Kinds::INT),
        ("name", Kinds::STRING),
        ("type", Kinds::STRING),
        ("entityType", Kinds::STRING),
        ("labelsOrTypes", Kinds::LIST),
        ("properties", Kinds::LIST),
        ("ownedIndex", Kinds::STRING),
        ("propertyType", Kinds::STRING),
        ("options", Kinds::MAP),
        ("createStatement", Kinds::STRING),
    ];
    with_columns(Procedure::new(name, constraint_rows), &columns)
}

/// A listing of functions or procedures. Each row has a name, a description, a signature, and one for the `last` column.
pub(crate) fn routines(last: (&str, Kinds), mut all: Vec<Vec<Value>>) -> Procedure {
    all.sort_by(|a, b| a[0].order(&b[0]));
    all.dedup_by(|a, b| a[0] == b[0]);
    let columns = [("name", Kinds::STRING), ("description", Kinds::STRING), ("signature", Kinds::STRING), last];
    with_columns(Procedure::new("SHOW", move |_| rows(all.clone())), &columns)
}

fn entity_type(catalog: &Catalog, on: TypeId) -> &'static str {
    if catalog[on].is_edge() { "RELATIONSHIP" } else { "NODE" }
}

fn index_rows(call: Invocation) -> Result<ProcedureRows> {
    let catalog = call.view.catalog();
    let constraints = catalog.cypher_constraints(call.graph);
    let mut indexes: Vec<&Index> = catalog.indexes_of(call.graph).collect();
    indexes.sort_by_key(|index| &index.name);
    let row = |index: &Index| {
        let provider = format!("{}-1.0", index.kind.name().to_lowercase());
        let options: Map =
            [("indexConfig", Value::Map(index.kind.settings())), ("indexProvider", provider.clone().into())]
                .into_iter()
                .collect();
        let statement = match (index.origin, constraints.get(&index.name)) {
            (IndexOrigin::CreateConstraint, Some(definition)) => Some(constraint_statement(&index.name, definition)),
            (IndexOrigin::CreateIndex, _) => {
                Some(catalog.index_script(call.graph, index).trim_end_matches(';').to_owned())
            }
            _ => None,
        };
        vec![
            i64::from(index.id.0).into(),
            index.name.clone().into(),
            "ONLINE".into(),
            100.0.into(),
            index.kind.name().into(),
            entity_type(catalog, index.on).into(),
            Value::List(index.labels().map(|label| catalog[label].name.clone()).collect()),
            index.attributes.clone().into(),
            provider.into(),
            (index.origin == IndexOrigin::CreateConstraint).then(|| index.name.clone()).into(),
            Value::Null,
            Value::Null,
            options.into(),
            "".into(),
            statement.into(),
        ]
    };
    rows(indexes.into_iter().map(row).collect())
}

fn constraint_statement(name: &str, definition: &str) -> String {
    format!("CREATE CONSTRAINT {} {definition}", Quoted(name))
}

/// What CREATE CONSTRAINT has asked of some attributes.
struct Requirement<'c> {
    on: TypeId,
    attributes: &'c [Text],
    is_unique: bool,
    is_required: bool,
}

fn constraint_rows(call: Invocation) -> Result<ProcedureRows> {
    let catalog = call.view.catalog();
    let mut by_name = BTreeMap::new();
    for index in catalog.indexes_of(call.graph).filter(|index| index.origin == IndexOrigin::CreateConstraint) {
        by_name.insert(
            &index.name,
            Requirement { on: index.on, attributes: &index.attributes, is_unique: true, is_required: false },
        );
    }
    for constraint in &catalog[call.graph].existence_constraints {
        let is_unique = by_name.contains_key(&constraint.name);
        by_name.insert(
            &constraint.name,
            Requirement { on: constraint.on, attributes: &constraint.attributes, is_unique, is_required: true },
        );
    }
    let definitions = catalog.cypher_constraints(call.graph);
    let row = |((name, requirement), number): ((&Text, Requirement), i64)| {
        let entity = entity_type(catalog, requirement.on);
        let type_name = match requirement {
            Requirement { is_unique: false, .. } => format!("{entity}_PROPERTY_EXISTENCE"),
            Requirement { is_required: true, .. } => format!("{entity}_KEY"),
            _ if entity == "NODE" => "UNIQUENESS".to_owned(),
            _ => format!("{entity}_UNIQUENESS"),
        };
        vec![
            number.into(),
            name.clone().into(),
            type_name.into(),
            entity.into(),
            vec![catalog[requirement.on].name.clone()].into(),
            requirement.attributes.to_vec().into(),
            requirement.is_unique.then(|| name.clone()).into(),
            Value::Null,
            Value::Null,
            definitions.get(name).map(|definition| constraint_statement(name, definition)).into(),
        ]
    };
    rows(by_name.into_iter().zip(1..).map(row).collect())
}
