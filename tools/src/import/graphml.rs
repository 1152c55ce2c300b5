//! GraphML, as NetworkX, Gephi, TinkerPop and Neo4j write it. The document is read whole.

use std::io::Read;

use plait::import::Table;
use plait::{Result, Value};
use roxmltree::{Document, Node, ParsingOptions};

use super::{Input, Take};

/// The names under which tools keep a node's labels, and an edge's type.
const LABEL_NAMES: [&[&str]; 2] = [&["_labels", "labelV", "labels"], &["_type", "labelE"]];

pub struct GraphMl {
    name: String,
    header: Vec<String>,
    rows: Vec<(u64, Vec<Value>)>,
}

struct Key<'d> {
    id: &'d str,
    name: &'d str,
    kind: &'d str,
    default: Option<&'d str>,
}

fn children<'d>(parent: Node<'d, 'd>, name: &'d str) -> impl Iterator<Item = Node<'d, 'd>> {
    parent.children().filter(move |child| child.tag_name().name() == name)
}

/// A value that is not of its key's type stays text.
fn value(text: &str, kind: &str) -> Value {
    let typed = match kind {
        "int" | "long" | "integer" => text.trim().parse::<i64>().ok().map(Value::from),
        "float" | "double" => text.trim().parse::<f64>().ok().map(Value::from),
        "boolean" => [["false", "0"], ["true", "1"]]
            .iter()
            .position(|words| words.iter().any(|word| text.trim().eq_ignore_ascii_case(word)))
            .map(|truth| Value::from(truth == 1)),
        _ => None,
    };
    typed.unwrap_or_else(|| text.into())
}

pub fn read(input: &Input, is_edges: bool) -> Result<GraphMl> {
    let mut text = String::new();
    input.text(None)?.read_to_string(&mut text).map_err(|error| input.io_failure(error))?;
    let document = Document::parse_with_options(&text, ParsingOptions { allow_dtd: true, ..ParsingOptions::default() })
        .map_err(|error| input.failure(error))?;
    let root = document.root_element();
    let domain = if is_edges { "edge" } else { "node" };
    if root.descendants().any(|element| element.tag_name().name() == "hyperedge") {
        return Err(input.failure("it has hyperedges, which are not read"));
    }
    let own_keys = children(root, "key").filter(|key| {
        key.attribute("for").is_none_or(|own| own == domain || own == "all") && !key.has_attribute("yfiles.type")
    });
    let keys: Vec<Key<'_>> = own_keys
        .filter_map(|key| {
            let id = key.attribute("id")?;
            let default = children(key, "default").next().and_then(|default| default.text());
            Some(Key {
                id,
                name: key.attribute("attr.name").unwrap_or(id),
                kind: key.attribute("attr.type").unwrap_or("string"),
                default,
            })
        })
        .collect();
    let is_label = |name: &str| LABEL_NAMES[usize::from(is_edges)].contains(&name);
    // Several keys may share a name, one for each type of value.
    let mut names: Vec<&str> = Vec::new();
    for key in &keys {
        if !is_label(key.name) && !names.contains(&key.name) {
            names.push(key.name);
        }
    }
    let elements: Vec<Node<'_, '_>> = root
        .descendants()
        .filter(|element| {
            element.tag_name().name() == domain
                && element.parent().is_some_and(|parent| parent.tag_name().name() == "graph")
        })
        .collect();
    let has_int_ids = elements
        .iter()
        .all(|node| node.attribute("id").is_some_and(|id| id.parse::<i64>().is_ok_and(|int| int.to_string() == id)));

    let mut rows = Vec::new();
    let mut line = 1;
    let mut counted = 0;
    for element in elements {
        line += text[std::mem::replace(&mut counted, element.range().start)..counted].matches('\n').count() as u64;
        let mut label: Value = element.attribute(if is_edges { "label" } else { "labels" }).into();
        let mut cells = vec![Value::Null; names.len()];
        let given = children(element, "data").filter_map(|data| {
            Some((keys.iter().find(|key| data.attribute("key") == Some(key.id))?, data.text().unwrap_or_default()))
        });
        for (key, text) in keys.iter().filter_map(|key| Some((key, key.default?))).chain(given) {
            *names.iter().position(|name| *name == key.name).map_or(&mut label, |at| &mut cells[at]) =
                value(text, key.kind);
        }
        let label = match label {
            Value::String(labels) if labels.starts_with(':') && !is_edges => {
                labels[1..].split(':').collect::<Vec<_>>().into()
            }
            other => other,
        };
        let own = if is_edges {
            ["source", "target"].map(|end| element.attribute(end).into()).to_vec()
        } else {
            vec![element.attribute("id").map(|id| value(id, if has_int_ids { "long" } else { "" })).into()]
        };
        rows.push((line, [own, vec![label], cells].concat()));
    }
    let has_labels = rows.iter().any(|(_, row)| !row[1 + usize::from(is_edges)].is_null());
    let own: &[&str] = if is_edges {
        &[":START_ID", ":END_ID"]
    } else if names.contains(&"id") {
        &[":ID"]
    } else {
        &["id:ID"]
    };
    let header = own
        .iter()
        .chain([if has_labels { &":LABEL" } else { &":IGNORE" }])
        .map(|name| (*name).to_owned())
        .chain(names.iter().map(|name| crate::export::untyped_title(name)));
    Ok(GraphMl { name: input.name.clone(), header: header.collect(), rows })
}

impl Table for GraphMl {
    fn name(&self) -> &str {
        &self.name
    }

    fn header(&self) -> Vec<String> {
        self.header.clone()
    }

    fn read(&mut self, take: Take<'_>) -> Result<()> {
        for (line, row) in &self.rows {
            take(*line, &mut row.clone())?;
        }
        Ok(())
    }
}
