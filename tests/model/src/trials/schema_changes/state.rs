//! All that a database holds, as its statements show it.

use std::collections::BTreeMap;

use plait::{Id, Language, Session, Value};

use crate::{Verdict, same};

#[derive(Clone, Debug, PartialEq)]
pub struct Entity {
    /// For an edge, its type.
    pub labels: Vec<String>,
    /// Those that are not null. A reference is an id.
    pub attributes: BTreeMap<String, Value>,
    pub targets: Vec<Value>,
}

pub type Entities = BTreeMap<Id, Entity>;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct GraphState {
    /// What SHOW SCHEMA gives.
    pub schema: String,
    pub entities: Entities,
}

/// By the name of the graph.
pub type State = BTreeMap<String, GraphState>;

pub fn rows(session: &mut Session, language: Language, query: &str) -> plait::Result<Vec<Vec<Value>>> {
    session.set_language(Some(language));
    let rows = session.query(query, ())?;
    rows.map(|row| Ok(row?.values().to_vec())).collect()
}

pub fn text(value: &Value) -> String {
    match value {
        Value::String(text) => text.to_string(),
        other => other.to_string(),
    }
}

fn entity(value: &Value) -> Option<(Id, Entity)> {
    let attributes = |map: plait::Map| map.iter().map(|(name, value)| (name.to_string(), value.clone())).collect();
    match value {
        Value::Node(node) => {
            let labels = node.labels().iter().map(ToString::to_string).collect();
            Some((node.id(), Entity { labels, attributes: attributes(node.attributes()), targets: Vec::new() }))
        }
        Value::Edge(edge) => {
            let labels = vec![edge.type_name().to_owned()];
            let targets = edge.targets().to_vec();
            Some((edge.id(), Entity { labels, attributes: attributes(edge.attributes()), targets }))
        }
        _ => None,
    }
}

/// The nodes or edges in the first column of a query.
pub fn entities(session: &mut Session, language: Language, query: &str) -> plait::Result<Entities> {
    Ok(rows(session, language, query)?.iter().filter_map(|row| entity(&row[0])).collect())
}

pub fn read(session: &mut Session) -> plait::Result<State> {
    let mut state = State::new();
    for row in rows(session, Language::Mew, "SHOW GRAPHS")? {
        let graph = text(&row[0]);
        let schema = text(&rows(session, Language::Mew, &format!("USE {graph} SHOW SCHEMA"))?[0][0]);
        let mut all = entities(session, Language::Mew, &format!("USE {graph} MATCH x: any RETURN x"))?;
        all.extend(entities(session, Language::Mew, &format!("USE {graph} MATCH x: edge<any> RETURN x"))?);
        state.insert(graph, GraphState { schema, entities: all });
    }
    Ok(state)
}

fn are_equal(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::Int(int), Value::Float(float)) | (Value::Float(float), Value::Int(int)) => {
            *int as f64 == *float && *float as i64 == *int
        }
        _ => a == b,
    }
}

/// Asks each index of a graph for numbers that it may hold, and compares the answer with what a scan gave.
pub fn check_seeks(session: &mut Session, graph: &str, scanned: &Entities) -> Verdict {
    for row in rows(session, Language::Mew, &format!("USE {graph} SHOW INDEXES"))? {
        let target = text(&row[2]);
        let Some((label, attributes)) = target.split_once('.') else { continue };
        let attribute = attributes.split(',').next().unwrap_or_default();

        let held = scanned.values().filter_map(|entity| entity.attributes.get(attribute));
        let held = held.filter(|value| matches!(value, Value::Int(_) | Value::Float(_)));
        // A stale index can also hold a value that no entity has.
        for value in held.take(2).chain([&Value::Int(1)]) {
            let query = format!("USE {graph} MATCH (x:{label} {{{attribute}: {value}}}) RETURN x");
            // The name may be ambiguous, or its type may lack the attribute.
            let Ok(found) = entities(session, Language::Cypher, &query) else { continue };
            let is_match = |(id, entity): &(&Id, &Entity)| {
                !id.is_edge()
                    && entity.labels.iter().any(|own| own == label)
                    && entity.attributes.get(attribute).is_some_and(|own| are_equal(own, value))
            };
            let expected: Vec<&Id> = scanned.iter().filter(is_match).map(|(id, _)| id).collect();
            same(&query, &found.keys().collect(), &expected)?;
        }
    }
    Ok(())
}
