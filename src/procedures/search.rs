//! The procedures of vector and full-text indexes.

use super::{GraphWriter, Invocation, Procedure, ProcedureRows, rows};
use crate::model::{Error, ErrorKind, Kinds, Map, Result, Value};
use crate::schema::{Index, IndexKind};
use crate::search::{Analyzer, Similarity, Target, TextQuery};
use crate::store::Hit;

pub(super) fn table() -> Vec<Procedure> {
    let mut table = Vec::new();
    for (noun, column, kinds) in [("Node", "node", Kinds::NODE), ("Relationship", "relationship", Kinds::EDGE)] {
        table.extend([
            Procedure::new(&format!("db.index.vector.query{noun}s"), move |call| nearest(&call, kinds))
                .parameter("index", Kinds::STRING)
                .parameter("count", Kinds::INT)
                .parameter("vector", Kinds::LIST)
                .column(column, kinds)
                .column("score", Kinds::FLOAT)
                .about("The nearest in a vector index, the nearest first."),
            Procedure::new(&format!("db.index.fulltext.query{noun}s"), move |call| matching(&call, kinds))
                .parameter("index", Kinds::STRING)
                .parameter("query", Kinds::STRING)
                .optional("options", Kinds::MAP, Map::default())
                .column(column, kinds)
                .column("score", Kinds::FLOAT)
                .about(
                    "The matches in a full-text index, the best first. The options are `skip`, `limit` and `analyzer`.",
                ),
            Procedure::writing(&format!("db.create.set{noun}VectorProperty"), set_vector)
                .parameter(column, kinds)
                .parameter("key", Kinds::STRING)
                .parameter("vector", Kinds::LIST)
                .about("Stores a vector in single precision, which takes half the room."),
        ]);
    }
    table.extend([
        Procedure::new("db.index.fulltext.listAvailableAnalyzers", analyzers)
            .column("analyzer", Kinds::STRING)
            .column("stopwords", Kinds::LIST)
            .about("The analyzers that a full-text index can have."),
        Procedure::new("db.index.fulltext.awaitEventuallyConsistentIndexRefresh", |_| rows(Vec::new()))
            .about("Returns at once, since an index never lags."),
    ]);
    table
}

fn analyzers(_: Invocation) -> Result<ProcedureRows> {
    rows(
        Analyzer::ALL
            .iter()
            .map(|analyzer| vec![analyzer.name.into(), analyzer.stop_words().to_vec().into()])
            .collect(),
    )
}

/// The index that the first argument names, which must hold entities of these kinds.
fn named_index<'a>(call: &Invocation<'a>, kinds: Kinds) -> Result<&'a Index> {
    let catalog = call.view.catalog();
    let name = call.arguments[0].as_str().unwrap_or("null");
    let named = catalog.indexes_of(call.graph).filter(|index| index.name == name);
    // One that a modifier made may have the same name.
    let Some(index) = named.max_by_key(|index| index.kind != IndexKind::Ordered) else {
        let known = catalog.indexes_of(call.graph).map(|index| index.name.as_str());
        return Err(ErrorKind::Name.error(format!("Unknown index '{name}'")).suggest(name, known));
    };
    if catalog[index.on].is_edge() == (kinds == Kinds::EDGE) {
        return Ok(index);
    }
    let fitting = if kinds == Kinds::EDGE { "nodes; call queryNodes" } else { "edges; call queryRelationships" };
    Err(ErrorKind::Type.error(format!("The index '{name}' holds {fitting}")))
}

fn other_kind(index: &Index, wanted: &str) -> Error {
    ErrorKind::Type.error(format!("The index '{}' is a {} index, and no {wanted} index", index.name, index.kind.name()))
}

fn count(value: &Value, what: &str) -> Result<usize> {
    let count = value.as_i64().and_then(|count| usize::try_from(count).ok());
    count.ok_or_else(|| {
        ErrorKind::Runtime.error(format!("{what} must be a whole number of 0 or more, got {}", value.brief()))
    })
}

fn rows_of(hits: Vec<Hit>, skip: usize) -> Result<ProcedureRows> {
    Ok(Box::new(hits.into_iter().skip(skip).map(|hit| Ok(vec![Value::entity(hit.id), hit.score.into()]))))
}

fn nearest(call: &Invocation, kinds: Kinds) -> Result<ProcedureRows> {
    let index = named_index(call, kinds)?;
    let IndexKind::Vector { dimensions, similarity } = index.kind else { return Err(other_kind(index, "VECTOR")) };
    let wanted = count(&call.arguments[1], "The number of neighbours")?;
    let target = Target::new(similarity, &call.arguments[2])?;
    if let Some(dimensions) = dimensions
        && dimensions != target.numbers.len()
    {
        let message = format!(
            "The vector has {} numbers, but the index '{}' has {dimensions} dimensions",
            target.numbers.len(),
            index.name
        );
        return Err(ErrorKind::Runtime.error(message));
    }
    rows_of(call.view.nearest(index, &target, wanted, call.allowance)?, 0)
}

fn matching(call: &Invocation, kinds: Kinds) -> Result<ProcedureRows> {
    let index = named_index(call, kinds)?;
    let IndexKind::FullText(mut analyzer) = index.kind else { return Err(other_kind(index, "FULLTEXT")) };
    let text =
        call.arguments[1].as_str().ok_or_else(|| ErrorKind::Type.error("A text query must be a string, got null"))?;
    let mut skip = 0;
    let mut limit = usize::MAX;
    for (name, value) in call.arguments[2].as_map().iter().flat_map(|options| options.iter()) {
        match name.as_str() {
            _ if value.is_null() => {}
            "skip" => skip = count(value, "The option 'skip'")?,
            "limit" => limit = count(value, "The option 'limit'")?,
            "analyzer" => analyzer = Analyzer::from_setting(value)?,
            _ => {
                return Err(ErrorKind::Name
                    .error(format!("Unknown option '{name}'"))
                    .suggest(name, ["skip", "limit", "analyzer"]));
            }
        }
    }
    let query = TextQuery::parse(text)?;
    rows_of(call.view.matching(index, analyzer, &query, skip.saturating_add(limit), call.allowance)?, skip)
}

fn set_vector(arguments: &[Value], writer: &mut dyn GraphWriter) -> Result<Vec<Value>> {
    let (Some(id), Value::String(key)) = (arguments[0].id(), &arguments[1]) else {
        return Err(ErrorKind::Type.error("A vector needs an entity and a key to be stored under, and not null"));
    };
    // Any finite vector has a distance.
    let numbers = Target::new(Similarity::Euclidean, &arguments[2])?.numbers;
    if let Some(large) = numbers.iter().find(|number| (**number as f32).is_infinite()) {
        return Err(
            ErrorKind::Runtime.error(format!("The vector holds {large:e}, which is too large for single precision"))
        );
    }
    let rounded = numbers.into_iter().map(|number| f64::from(number as f32)).collect();
    writer.set(id, &[(key.clone(), Value::List(rounded))])?;
    Ok(Vec::new())
}
