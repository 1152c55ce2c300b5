//! Graphs in JSON: node-link documents as NetworkX, D3 and Cytoscape write them, and APOC's exports.

use std::sync::Arc;

use plait::{Result, Value};
use serde_json::Value as Json;

use super::UNDIRECTED;
use super::json::{Object, parse_object, value};
use super::lines::RecordLines;
use crate::Remark;
use crate::file::UserFile;
use crate::tables::{Contents, HeldTable, Record, untyped_title};

const APOC_NODE: [&str; 2] = [":ID", ":LABEL"];
const APOC_EDGE: [&str; 3] = [":START_ID", ":END_ID", ":TYPE"];

/// All but the members that have another job.
fn attributes(object: &Object, taken: &[&str]) -> Result<Record, String> {
    let own = object.iter().filter(|(name, _)| !taken.contains(&name.as_str()));
    own.map(|(name, json)| Ok((untyped_title(name).into(), value(json)?))).collect()
}

fn member(object: &Object, name: &str) -> Result<Value, String> {
    object.get(name).map_or(Ok(Value::Null), value)
}

pub fn is_from_apoc(object: &Object) -> bool {
    match object.get("type").and_then(Json::as_str) {
        Some("node") => {
            object.contains_key("id") && (object.contains_key("labels") || object.contains_key("properties"))
        }
        Some("relationship") => object.get("start").is_some_and(Json::is_object),
        _ => false,
    }
}

fn is_apoc_edge(object: &Object) -> bool {
    object.get("type").is_some_and(|kind| kind == "relationship")
}

fn apoc_record(object: &Object) -> Result<Record, String> {
    let end = |name: &str| object.get(name).and_then(Json::as_object).map_or(Ok(Value::Null), |end| member(end, "id"));
    let mut record: Record = if is_apoc_edge(object) {
        APOC_EDGE.map(Into::into).into_iter().zip([end("start")?, end("end")?, member(object, "label")?]).collect()
    } else {
        APOC_NODE.map(Into::into).into_iter().zip([member(object, "id")?, member(object, "labels")?]).collect()
    };
    if let Some(Json::Object(properties)) = object.get("properties") {
        record.extend(attributes(properties, &[])?);
    }
    Ok(record)
}

const FROM_APOC: &str = "an export of APOC, with nodes and edges";

pub fn apoc_lines(file: &Arc<UserFile>, remark: Remark<'_>) -> Result<Contents> {
    remark(FROM_APOC.to_owned());
    // A line that is no object is reported once, among the nodes.
    let node = |line: &str| match parse_object(line) {
        Ok(object) if is_apoc_edge(&object) => None,
        parsed => Some(parsed.and_then(|object| apoc_record(&object))),
    };
    let edge = |line: &str| parse_object(line).ok().filter(is_apoc_edge).map(|object| apoc_record(&object));
    let nodes = RecordLines::open(file.clone(), node, &APOC_NODE, remark)?;
    Ok(Contents::graph(nodes, RecordLines::open(file.clone(), edge, &APOC_EDGE, remark)?))
}

pub fn apoc<'j>(name: &str, items: impl Iterator<Item = &'j Json>, remark: Remark<'_>) -> Result<Contents, String> {
    remark(FROM_APOC.to_owned());
    let mut nodes = HeldTable::new(name, &APOC_NODE);
    let mut edges = HeldTable::new(name, &APOC_EDGE);
    for (item, number) in items.zip(1..) {
        let object = item.as_object().ok_or_else(|| format!("item {number} is no object"))?;
        let table = if is_apoc_edge(object) { &mut edges } else { &mut nodes };
        table.push(number, apoc_record(object).map_err(|why| format!("item {number}: {why}"))?);
    }
    Ok(finish(nodes, edges, remark))
}

fn finish(nodes: HeldTable, edges: HeldTable, remark: Remark<'_>) -> Contents {
    nodes.columns.describe(remark);
    edges.columns.describe(remark);
    Contents::graph(nodes, edges)
}

/// `None` if the document is no graph.
pub fn open(name: &str, document: &Object, remark: Remark<'_>) -> Option<Result<Contents, String>> {
    let inner = ["elements", "graph"].into_iter().filter_map(|member| document.get(member)?.as_object());
    let graph = [document].into_iter().chain(inner).find(|graph| graph.get("nodes").is_some_and(Json::is_array))?;
    let nodes = graph.get("nodes")?.as_array()?;
    if graph.contains_key("adjacency") {
        return Some(Err(
            "it is adjacency data of NetworkX, which is not read; write it with node_link_data".to_owned()
        ));
    }
    let edges =
        ["links", "edges", "rels", "relationships"].into_iter().find_map(|member| graph.get(member)?.as_array())?;
    if nodes.first().and_then(Json::as_object).is_some_and(is_from_apoc) {
        return Some(apoc(name, nodes.iter().chain(edges), remark));
    }

    remark("a node-link graph".to_owned());
    if [document, graph].iter().any(|object| object.get("directed") == Some(&Json::Bool(false))) {
        remark(UNDIRECTED.to_owned());
    }
    if graph.get("graph").and_then(Json::as_object).is_some_and(|own| !own.is_empty()) {
        remark("the attributes of the graph as a whole are left out".to_owned());
    }
    Some(node_link(name, nodes, edges, remark))
}

/// Cytoscape puts all that is not about drawing under `data`.
fn objects<'j>(items: &'j [Json], what: &str, is_marker: &str) -> Result<Vec<&'j Object>, String> {
    let unwrapped = |(item, number): (&'j Json, usize)| match item.as_object() {
        Some(object) if object.contains_key(is_marker) => Ok(object),
        Some(object) => Ok(object.get("data").and_then(Json::as_object).unwrap_or(object)),
        None => Err(format!("{what} {number} of the node-link graph is no object")),
    };
    items.iter().zip(1..).map(unwrapped).collect()
}

fn node_link(name: &str, nodes: &[Json], edges: &[Json], remark: Remark<'_>) -> Result<Contents, String> {
    let nodes = objects(nodes, "node", "id")?;
    let edges = objects(edges, "link", "source")?;
    let has_ends = |ends: &[&str; 2]| edges.first().is_none_or(|edge| ends.iter().all(|end| edge.contains_key(*end)));
    let ends = [["source", "target"], ["from", "to"]].into_iter().find(has_ends);
    let ends = ends.ok_or("the links of the node-link graph have no 'source' and 'target'")?;

    // In D3 an end may be the place of a node in the list, and after a simulation the node itself.
    let is_by_number = edges.first().is_some_and(|edge| edge[ends[0]].is_number());
    let is_key = |member: &&str| {
        let is_number = |key: &Json| key.is_number() || key.as_str().is_some_and(|text| text.parse::<i64>().is_ok());
        let has_all = nodes.iter().all(|node| node.contains_key(*member));
        has_all && (!is_by_number || *member != "name" && nodes.iter().any(|node| is_number(&node[*member])))
    };
    let key = ["id", "key", "name"].into_iter().find(is_key);
    if key.is_none() && !nodes.is_empty() {
        remark("the links name the nodes by their places in the list, from 0".to_owned());
    }

    let key_title = format!("{}:ID", key.unwrap_or_default());
    let mut node_table = HeldTable::new(name, &[&key_title]);
    for (node, place) in nodes.iter().zip(0_u32..) {
        let mut record = attributes(node, key.as_slice())?;
        record.push((key_title.as_str().into(), key.map_or(Ok(place.into()), |key| member(node, key))?));
        node_table.push(u64::from(place) + 1, record);
    }
    let mut edge_table = HeldTable::new(name, &[":START_ID", ":END_ID"]);
    for (edge, number) in edges.iter().zip(1..) {
        let mut record = attributes(edge, &ends)?;
        for (title, end) in [":START_ID", ":END_ID"].into_iter().zip(ends) {
            let named = match edge.get(end) {
                Some(Json::Object(node)) => member(node, key.unwrap_or("index")),
                _ => member(edge, end),
            };
            record.push((title.into(), named?));
        }
        edge_table.push(number, record);
    }
    Ok(finish(node_table, edge_table, remark))
}
