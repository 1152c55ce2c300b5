//! GraphML, as NetworkX, Gephi, yEd, TinkerPop and Neo4j write it. The document is read whole.

use std::collections::HashSet;

use plait::{Result, Text, Value};
use roxmltree::{Document, Node, ParsingOptions};

use super::UNDIRECTED;
use crate::file::UserFile;
use crate::tables::{Contents, HeldTable, Record, key_value, untyped_title};
use crate::{Remark, counted};

/// The names under which tools keep a node's labels, and an edge's type. Only the first that a file has is taken so.
const NODE_LABELS: [&str; 3] = ["_labels", "labelV", "labels"];
const EDGE_TYPES: [&str; 2] = ["_type", "labelE"];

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

/// The nodes or the edges of a document.
struct Elements<'d> {
    /// Each with its line.
    all: Vec<(u64, Node<'d, 'd>)>,
    /// Those that they may use.
    keys: Vec<Key<'d>>,
    /// The name of the key that holds their labels, or their type.
    label_key: Option<&'static str>,
    is_edges: bool,
}

impl<'d> Elements<'d> {
    fn of(document: &'d Document<'d>, tag: &'d str, label_keys: &[&'static str]) -> Self {
        let root = document.root_element();
        let mut keys = Vec::new();
        // Those of yEd only say how to draw.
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

        let mut all = Vec::new();
        let mut line = 1;
        let mut counted_bytes = 0;
        let is_in_graph =
            |element: &Node<'_, '_>| element.parent().is_some_and(|parent| parent.tag_name().name() == "graph");
        for element in root.descendants().filter(|element| element.tag_name().name() == tag && is_in_graph(element)) {
            // An element that an entity stands for lies before its place.
            let start = element.range().start.max(counted_bytes);
            line += document.input_text()[counted_bytes..start].matches('\n').count() as u64;
            counted_bytes = start;
            all.push((line, element));
        }
        let label_key = label_keys.iter().copied().find(|name| keys.iter().any(|key| key.name == *name));
        Self { all, keys, label_key, is_edges: tag == "edge" }
    }

    fn has_key(&self, name: &str) -> bool {
        self.keys.iter().any(|key| key.name == name)
    }

    /// The labels and the attributes of one. Several keys may share a name, a key for each type of value.
    fn record(&self, element: Node<'d, 'd>) -> Record {
        let mut record = Record::new();
        // yEd keeps what it shows on a node or an edge among the shapes.
        let shapes = children(element, "data").flat_map(|data| data.descendants());
        let captions = shapes
            .filter(|shape| matches!(shape.tag_name().name(), "NodeLabel" | "EdgeLabel" | "Label" | "Label.Text"));
        if let Some(caption) =
            captions.filter_map(|shape| shape.attribute("Text").or(shape.text())).find(|text| !text.trim().is_empty())
        {
            record.push((if self.has_key("label") { "caption" } else { "label" }.into(), caption.trim().into()));
        }

        let mut label = element.attribute(if self.is_edges { "label" } else { "labels" });
        let defaults = self.keys.iter().filter_map(|key| Some((key, key.default?)));
        let given = children(element, "data").filter(|data| data.first_element_child().is_none()).filter_map(|data| {
            let key = self.keys.iter().find(|key| data.attribute("key") == Some(key.id))?;
            Some((key, data.text().unwrap_or_default()))
        });
        for (key, text) in defaults.chain(given) {
            if Some(key.name) == self.label_key {
                label = Some(text);
            } else {
                record.push((untyped_title(key.name).into(), value(text, key.kind)));
            }
        }

        match label.map(|text| (text, text.strip_prefix(':'))) {
            // Neo4j writes a node's labels as `:A:B`.
            Some((_, Some(labels))) if !self.is_edges => {
                record.push((":LABEL".into(), labels.split(':').collect::<Vec<_>>().into()))
            }
            Some((text, _)) => record.push((":LABEL".into(), text.into())),
            None => {}
        }
        record
    }
}

/// Ids are Ints if all of them are.
fn id_reader<'d>(mut ids: impl Iterator<Item = &'d str>) -> impl Fn(Option<&str>) -> Value {
    let are_ints = ids.all(|id| key_value(id).as_str().is_none());
    move |id| id.map_or(Value::Null, |id| if are_ints { key_value(id) } else { id.into() })
}

pub fn open(file: &UserFile, remark: Remark<'_>) -> Result<Contents> {
    let text = file.whole_text()?;
    let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
    let document = Document::parse_with_options(&text, options).map_err(|error| file.failure(error))?;
    if document.descendants().any(|element| element.tag_name().name() == "hyperedge") {
        return Err(file.failure("it has hyperedges, which are not read"));
    }
    let nodes = Elements::of(&document, "node", &NODE_LABELS);
    let edges = Elements::of(&document, "edge", &EDGE_TYPES);
    let is_undirected = |edge: Node<'_, '_>| match edge.attribute("directed") {
        Some(own) => own == "false",
        None => edge.parent().is_some_and(|graph| graph.attribute("edgedefault") == Some("undirected")),
    };
    if edges.all.iter().any(|(_, edge)| is_undirected(*edge)) {
        remark(UNDIRECTED.to_owned());
    }

    let node_table = node_table(&file.name, &nodes, &edges, remark);
    let edge_table = edge_table(&file.name, &edges);
    node_table.columns.describe(remark);
    edge_table.columns.describe(remark);
    Ok(Contents::graph(node_table, edge_table))
}

fn node_table(name: &str, nodes: &Elements<'_>, edges: &Elements<'_>, remark: Remark<'_>) -> HeldTable {
    let mut ids: HashSet<&str> = nodes.all.iter().filter_map(|(_, node)| node.attribute("id")).collect();
    let ends =
        edges.all.iter().flat_map(|(line, edge)| ["source", "target"].map(|end| Some((*line, edge.attribute(end)?))));
    let undeclared: Vec<(u64, &str)> = ends.flatten().filter(|(_, id)| ids.insert(id)).collect();
    let read_id = id_reader(ids.into_iter());

    let title = Text::from(if nodes.has_key("id") { ":ID" } else { "id:ID" });
    let mut table = HeldTable::new(name, &[&title]);
    for (line, node) in &nodes.all {
        let mut record = nodes.record(*node);
        record.push((title.clone(), read_id(node.attribute("id"))));
        table.push(*line, record);
    }
    if let Some((line, id)) = undeclared.first() {
        let count = counted(undeclared.len(), "node");
        remark(format!(
            "making {count} that edges name and that the file has not declared, such as '{id}' on line {line}"
        ));
    }
    for (line, id) in undeclared {
        table.push(line, vec![(title.clone(), read_id(Some(id)))]);
    }
    table
}

fn edge_table(name: &str, edges: &Elements<'_>) -> HeldTable {
    let read_id = id_reader(edges.all.iter().filter_map(|(_, edge)| edge.attribute("id")));
    let mut table = HeldTable::new(name, &[":START_ID", ":END_ID"]);
    for (line, edge) in &edges.all {
        let mut record = edges.record(*edge);
        record.push((":START_ID".into(), edge.attribute("source").into()));
        record.push((":END_ID".into(), edge.attribute("target").into()));
        if edge.has_attribute("id") && !edges.has_key("id") {
            record.push(("~id".into(), read_id(edge.attribute("id"))));
        }
        table.push(*line, record);
    }
    table
}
