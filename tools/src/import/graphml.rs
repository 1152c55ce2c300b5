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

/// Reads the nodes or the edges as a table with Neo4j's headers: the id or the ends, the labels, and the attributes.
pub fn read(input: &Input, is_edges: bool) -> Result<GraphMl> {
    let mut text = String::new();
    input.text(None)?.read_to_string(&mut text).map_err(|error| input.io_failure(error))?;
    let document = Document::parse_with_options(&text, ParsingOptions { allow_dtd: true, ..ParsingOptions::default() })
        .map_err(|error| input.failure(error))?;
    let root = document.root_element();
    if root.descendants().any(|element| element.tag_name().name() == "hyperedge") {
        return Err(input.failure("it has hyperedges, which are not read"));
    }

    let tag = if is_edges { "edge" } else { "node" };
    let columns = Columns::new(keys(root, tag), is_edges);
    let is_in_graph =
        |element: &Node<'_, '_>| element.parent().is_some_and(|parent| parent.tag_name().name() == "graph");
    let elements: Vec<_> =
        root.descendants().filter(|element| element.tag_name().name() == tag && is_in_graph(element)).collect();
    let is_int = |id: &str| id.parse::<i64>().is_ok_and(|int| int.to_string() == id);
    let id_kind = if elements.iter().all(|node| node.attribute("id").is_some_and(is_int)) { "long" } else { "string" };

    let mut rows = Vec::new();
    let mut has_labels = false;
    let mut line = 1;
    let mut counted_bytes = 0;
    for element in elements {
        let start = element.range().start;
        line += text[counted_bytes..start].matches('\n').count() as u64;
        counted_bytes = start;

        let mut row: Vec<Value> = if is_edges {
            vec![element.attribute("source").into(), element.attribute("target").into()]
        } else {
            vec![element.attribute("id").map(|id| value(id, id_kind)).into()]
        };
        let (label, attributes) = columns.label_and_attributes(element);
        has_labels |= !label.is_null();
        row.push(label);
        row.extend(attributes);
        rows.push((line, row));
    }
    Ok(GraphMl { name: input.name.clone(), header: columns.header(has_labels), rows })
}

/// The keys that elements with this tag may use. Those of yEd only say how to draw them.
fn keys<'d>(root: Node<'d, 'd>, tag: &str) -> Vec<Key<'d>> {
    let mut keys = Vec::new();
    for key in children(root, "key").filter(|key| !key.has_attribute("yfiles.type")) {
        if key.attribute("for").is_none_or(|own| own == tag || own == "all")
            && let Some(id) = key.attribute("id")
        {
            keys.push(Key {
                id,
                name: key.attribute("attr.name").unwrap_or(id),
                kind: key.attribute("attr.type").unwrap_or("string"),
                default: children(key, "default").next().and_then(|default| default.text()),
            });
        }
    }
    keys
}

/// How the data of elements becomes cells.
struct Columns<'d> {
    keys: Vec<Key<'d>>,
    /// The names of the attributes. Several keys may share one, a key for each type of value.
    names: Vec<&'d str>,
    is_edges: bool,
}

impl<'d> Columns<'d> {
    fn new(keys: Vec<Key<'d>>, is_edges: bool) -> Self {
        let label_names = LABEL_NAMES[usize::from(is_edges)];
        let mut names = Vec::new();
        for key in &keys {
            if !label_names.contains(&key.name) && !names.contains(&key.name) {
                names.push(key.name);
            }
        }
        Self { keys, names, is_edges }
    }

    fn label_and_attributes(&self, element: Node<'d, 'd>) -> (Value, Vec<Value>) {
        let mut label: Value = element.attribute(if self.is_edges { "label" } else { "labels" }).into();
        let mut attributes = vec![Value::Null; self.names.len()];
        let defaults = self.keys.iter().filter_map(|key| Some((key, key.default?)));
        let given = children(element, "data").filter_map(|data| {
            let key = self.keys.iter().find(|key| data.attribute("key") == Some(key.id))?;
            Some((key, data.text().unwrap_or_default()))
        });
        for (key, text) in defaults.chain(given) {
            match self.names.iter().position(|name| *name == key.name) {
                Some(column) => attributes[column] = value(text, key.kind),
                None => label = value(text, key.kind),
            }
        }

        // Neo4j writes a node's labels as `:A:B`.
        if !self.is_edges
            && let Some(labels) = label.as_str().and_then(|text| text.strip_prefix(':'))
        {
            label = labels.split(':').collect::<Vec<_>>().into();
        }
        (label, attributes)
    }

    fn header(&self, has_labels: bool) -> Vec<String> {
        let mut header: Vec<String> = if self.is_edges {
            vec![":START_ID".into(), ":END_ID".into()]
        } else if self.names.contains(&"id") {
            vec![":ID".into()]
        } else {
            vec!["id:ID".into()]
        };
        header.push(if has_labels { ":LABEL" } else { ":IGNORE" }.into());
        header.extend(self.names.iter().map(|name| crate::export::untyped_title(name)));
        header
    }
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
