//! The catalog as it is stored, in a file and in a dump: JSON, without Layer 0 and without what can be derived.
//!
//! The stored form has [types of its own](format1), so the live ones are free to change.

mod format1;
mod read;
mod shadowed;
mod verify;
mod write;

use std::fmt::Display;
use std::sync::Arc;

use serde::Deserialize;

use super::{Catalog, GraphId};
use crate::model::limits::MAX_NESTING;
use crate::model::{Error, ErrorCode, ErrorKind, Result};

/// How deep the JSON may nest. Each level of a default can be a list, which takes two levels of JSON, of a sum of
/// products, which take four each.
const MAX_JSON_DEPTH: usize = 10 * MAX_NESTING + 20;

fn malformed(why: impl Display) -> Error {
    ErrorCode::Damaged.error(format!("The schema is malformed: {why}"))
}

impl Catalog {
    pub fn encode(&self) -> Result<Vec<u8>> {
        let stored = write::catalog(self)?;
        Ok(serde_json::to_vec(&stored).expect("a catalog has only strings as the keys of maps"))
    }

    /// Encodes the catalog for a commit. Fails unless the bytes decode to this same catalog: a mistake here would
    /// otherwise show only at the next opening, and could make the file unopenable.
    pub fn encode_verified(&self) -> Result<Vec<u8>> {
        let refusal = |why: &dyn Display| {
            ErrorKind::Unsupported.error(format!("The commit is refused, as its schema would not read back: {why}"))
        };
        let bytes = self.encode()?;
        let decoded = Self::decode(&bytes).map_err(|error| refusal(&error.message()))?;
        if decoded.encode()? != bytes {
            return Err(refusal(&"reading it would change it"));
        }
        if let Some(def) = self.first_derived_otherwise(&decoded) {
            return Err(refusal(&format_args!("the type '{}' would have another meaning", def.name)));
        }
        Ok(bytes)
    }

    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let catalog = read::catalog(parse(bytes)?).filter(Self::is_sound);
        let mut catalog = catalog.ok_or_else(|| malformed("a number in it is out of range"))?;
        let graphs: Vec<GraphId> = catalog.graphs.keys().copied().collect();
        for graph in graphs {
            catalog.derive_stored(graph).map_err(malformed)?;
        }
        Ok(catalog)
    }

    /// For a dump, whose rows spell out every value.
    pub fn without_backfills(&self) -> Self {
        let mut catalog = self.clone();
        for def in catalog.types.iter_mut().flatten() {
            if def.attributes.iter().any(|attribute| attribute.backfill.is_some()) {
                for attribute in &mut Arc::make_mut(def).attributes {
                    attribute.backfill = None;
                }
            }
        }
        catalog
    }
}

fn parse(json: &[u8]) -> Result<format1::Catalog> {
    // serde_json's own limit is too low for what a declaration may hold, and cannot be set.
    if depth(json) > MAX_JSON_DEPTH {
        return Err(malformed("it nests too deep"));
    }
    let mut deserializer = serde_json::Deserializer::from_slice(json);
    deserializer.disable_recursion_limit();
    let catalog = format1::Catalog::deserialize(&mut deserializer).map_err(malformed)?;
    deserializer.end().map_err(malformed)?;
    Ok(catalog)
}

/// How deep the arrays and objects of a JSON text nest.
fn depth(json: &[u8]) -> usize {
    let mut deepest = 0;
    let mut depth = 0_usize;
    let mut in_string = false;
    let mut bytes = json.iter();
    while let Some(byte) = bytes.next() {
        match byte {
            b'"' => in_string = !in_string,
            b'\\' if in_string => _ = bytes.next(),
            b'[' | b'{' if !in_string => {
                depth += 1;
                deepest = deepest.max(depth);
            }
            b']' | b'}' if !in_string => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    deepest
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::TypeId;
    use crate::schema::{Attribute, ValueType};

    /// A catalog with an alias whose default is `1` inside `levels` of what `open` and `close` add.
    fn with_deep_default(open: &str, close: &str, levels: usize) -> Vec<u8> {
        let default = format!(r#"{}{{"Constant":1}}{}"#, open.repeat(levels), close.repeat(levels));
        let alias = format!(r#"{{"name":"\"[[","declared":"Any","modifiers":[{{"Default":{default}}}],"doc":null}}"#);
        let empty = String::from_utf8(Catalog::new().encode().unwrap()).unwrap();
        empty.replace(r#""aliases":[]"#, &format!(r#""aliases":[["",{alias}]]"#)).into_bytes()
    }

    #[test]
    fn nesting_is_read_up_to_its_limit_and_no_further() {
        let room = MAX_JSON_DEPTH - depth(&with_deep_default("", "", 0));
        for (open, close, levels) in [(r#"{"Negate":"#, "}", room), (r#"{"List":["#, "]}", room / 2)] {
            let deepest = with_deep_default(open, close, levels);
            assert_eq!(Catalog::decode(&deepest).unwrap().encode().unwrap(), deepest);
            let error = Catalog::decode(&with_deep_default(open, close, levels + 1)).unwrap_err();
            assert_eq!(error.message(), "The schema is malformed: it nests too deep");
        }
    }

    #[test]
    fn a_catalog_that_would_read_back_otherwise_is_refused() {
        let refusal = |spoil: fn(&mut Catalog, TypeId)| {
            let mut catalog = Catalog::new();
            let label = catalog.add_type(GraphId::MAIN, &"Pond".into(), 0).unwrap();
            catalog.add_attribute(label, &"depth".into()).unwrap();
            assert!(catalog.encode_verified().is_ok());
            spoil(&mut catalog, label);
            catalog.encode_verified().unwrap_err().to_string()
        };

        let unreadable = refusal(|catalog, label| catalog.type_mut(label).attributes.push(Attribute::default()));
        assert!(unreadable.contains("out of range"), "{unreadable}");
        let changed = refusal(|catalog, label| catalog.type_mut(label).attributes[0].value_type = ValueType::Int);
        assert!(changed.contains("'Pond' would have another meaning"), "{changed}");
    }
}
