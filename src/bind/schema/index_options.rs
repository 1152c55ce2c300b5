//! The OPTIONS of an index.

use crate::model::limits::MAX_SEARCHED_ATTRIBUTES;
use crate::model::{ErrorKind, Map, Result, Value};
use crate::schema::IndexKind;
use crate::search::{Analyzer, MAX_DIMENSIONS, Similarity};
use crate::syntax::{IndexForm, NewIndex};

const DIMENSIONS: &str = "vector.dimensions";
const SIMILARITY: &str = "vector.similarity_function";
const ANALYZER: &str = "fulltext.analyzer";

/// How the names start of the settings that tune Neo4j's own indexes, and change no result.
const IGNORED: [&str; 4] = ["vector.hnsw.", "vector.quantization.", "fulltext.eventually_consistent", "spatial."];

pub(super) fn index_kind(new: &NewIndex) -> Result<IndexKind> {
    let (mut kind, max_attributes) = match new.form {
        IndexForm::Ordered => (IndexKind::Ordered, usize::MAX),
        IndexForm::Vector => (IndexKind::Vector { dimensions: None, similarity: Similarity::Cosine }, 1),
        IndexForm::FullText => (IndexKind::FullText(Analyzer::DEFAULT), MAX_SEARCHED_ATTRIBUTES),
    };
    if let Some(extra) = new.attributes.get(max_attributes) {
        return Err(ErrorKind::Syntax
            .error(format!("A {} index takes at most {max_attributes} of the attributes", kind.name()))
            .at(extra.at));
    }
    if let Some(options) = &new.options {
        let settings = settings_in(options.constant()).map_err(|error| error.at(options.at))?;
        for (name, value) in settings.iter().filter(|(name, _)| !IGNORED.iter().any(|start| name.starts_with(start))) {
            apply(name, value, &mut kind).map_err(|error| error.at(options.at))?;
        }
    }
    Ok(kind)
}

fn settings_in(options: Option<Value>) -> Result<Map> {
    let malformed = || ErrorKind::Type.error("OPTIONS must be a map such as {indexConfig: {…}}");
    let Some(Value::Map(options)) = options else { return Err(malformed()) };
    let mut settings = Map::default();
    for (name, value) in options.iter() {
        if name.eq_ignore_ascii_case("indexConfig") {
            settings = value.as_map().ok_or_else(malformed)?.clone();
        } else if !name.eq_ignore_ascii_case("indexProvider") {
            return Err(
                ErrorKind::Name.error(format!("Unknown option '{name}'; settings go in a map under 'indexConfig'"))
            );
        }
    }
    Ok(settings)
}

fn apply(name: &str, value: &Value, kind: &mut IndexKind) -> Result<()> {
    let wrong = |wanted: &str| ErrorKind::Type.error(format!("'{name}' must be {wanted}, got {}", value.brief()));
    match (name, kind) {
        (DIMENSIONS, IndexKind::Vector { dimensions, .. }) => {
            let count = value.as_i64().filter(|count| (1..=MAX_DIMENSIONS as i64).contains(count));
            *dimensions =
                Some(count.ok_or_else(|| wrong(&format!("a whole number from 1 to {MAX_DIMENSIONS}")))? as usize);
        }
        (SIMILARITY, IndexKind::Vector { similarity, .. }) => {
            *similarity = value.as_str().and_then(Similarity::named).ok_or_else(|| wrong("'cosine' or 'euclidean'"))?;
        }
        (ANALYZER, IndexKind::FullText(analyzer)) => *analyzer = Analyzer::from_setting(value)?,
        (_, kind) => {
            let error = ErrorKind::Name.error(format!("A {} index has no setting '{name}'", kind.name()));
            return Err(
                error.suggest(name, [DIMENSIONS, SIMILARITY, ANALYZER].into_iter().filter(|known| *known != name))
            );
        }
    }
    Ok(())
}
