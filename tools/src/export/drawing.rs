//! GraphML and DOT. They know only edges between two nodes, so any other edge is drawn as a node, with a link to each
//! of its targets, and so is an edge that another holds.

use std::collections::{BTreeMap, HashSet};
use std::io::{self, Write};

use plait::{Edge, Id, Map, Result, Rows, Session, Value};

use super::layout::{Kind, Layout, Role};
use crate::output::plain;

/// Either format.
trait Canvas {
    fn node(&mut self, id: Id, labels: &[&str], attributes: &Map, is_edge: bool) -> io::Result<()>;
    fn link(&mut self, ends: [Id; 2], label: &str, attributes: &Map) -> io::Result<()>;
}

fn target_id(target: &Value) -> Option<Id> {
    if let Value::Id(id) = target { Some(*id) } else { None }
}

fn draw(canvas: &mut dyn Canvas, entity: &Value, held: &HashSet<Id>) -> io::Result<()> {
    match entity {
        Value::Node(node) => canvas.node(
            node.id(),
            &node.labels().iter().map(|label| label.as_str()).collect::<Vec<_>>(),
            &node.attributes(),
            false,
        ),
        Value::Edge(edge) => draw_edge(canvas, edge, held),
        _ => Ok(()),
    }
}

fn draw_edge(canvas: &mut dyn Canvas, edge: &Edge, held: &HashSet<Id>) -> io::Result<()> {
    if let &[Value::Id(source), Value::Id(target)] = edge.targets()
        && !(source.is_edge() || target.is_edge() || held.contains(&edge.id()))
    {
        return canvas.link([source, target], edge.type_name(), &edge.attributes());
    }

    // Any other edge is drawn as a node, with a link to each entity that it holds. Plain values become its attributes.
    let mut attributes: Vec<_> = edge.attributes().iter().map(|(name, value)| (name.clone(), value.clone())).collect();
    for (position, target) in edge.targets().iter().enumerate() {
        if target_id(target).is_none() {
            attributes.push((format!("~{position}").into(), target.clone()));
        }
    }
    canvas.node(edge.id(), &[edge.type_name()], &attributes.into_iter().collect(), true)?;
    for (position, target) in edge.targets().iter().enumerate() {
        if let Some(target) = target_id(target) {
            canvas.link([edge.id(), target], &format!("target{position}"), &Map::default())?;
        }
    }
    Ok(())
}

fn draw_all(canvas: &mut dyn Canvas, layouts: &[Layout], session: &mut Session) -> Result<()> {
    let held = layouts.iter().flat_map(|layout| &layout.held_edges).copied().collect();
    for layout in layouts {
        layout.each_entity(session, |entity| Ok(draw(canvas, entity, &held)?))?;
    }
    Ok(())
}

pub struct Dot<'a>(&'a mut dyn Write);

/// The text of a label, which shows as it is.
fn dot_label(title: &str, attributes: &Map) -> String {
    let lines = [title.to_owned()]
        .into_iter()
        .chain(attributes.iter().map(|(name, value)| format!("{name}: {}", plain(value))));
    let escape = |line: String| {
        crate::terminal::printable(&line)
            .replace('\\', "\\\\")
            .replace('"', "\\\"")
            .replace('&', "&amp;")
            .replace('\n', "\\n")
    };
    // Graphviz takes only so much in one pair of quotes.
    let pieces = |line: String| {
        line.chars()
            .collect::<Vec<_>>()
            .chunks(1000)
            .map(|piece| escape(piece.iter().collect()))
            .collect::<Vec<_>>()
            .join("\" + \"")
    };
    lines.filter(|line| !line.is_empty()).map(pieces).collect::<Vec<_>>().join(if attributes.len() > 2 {
        "\\n\" + \""
    } else {
        "\\n"
    })
}

impl Canvas for Dot<'_> {
    fn node(&mut self, id: Id, labels: &[&str], attributes: &Map, is_edge: bool) -> io::Result<()> {
        writeln!(
            self.0,
            "  {id} [label=\"{}\"{}];",
            dot_label(&labels.join(":"), attributes),
            if is_edge { ", shape=box" } else { "" }
        )
    }

    fn link(&mut self, [source, target]: [Id; 2], label: &str, attributes: &Map) -> io::Result<()> {
        writeln!(self.0, "  {source} -> {target} [label=\"{}\"];", dot_label(label, attributes))
    }
}

impl Dot<'_> {
    /// Draws the nodes and edges anywhere in some rows.
    pub fn of_results(rows: &mut Rows, out: &mut dyn Write) -> Result<()> {
        let mut entities = BTreeMap::new();
        let mut held = HashSet::new();
        for row in rows {
            let mut pending = row?.values().to_vec();
            while let Some(value) = pending.pop() {
                match &value {
                    Value::Node(node) => drop(entities.insert(node.id(), value)),
                    Value::Edge(edge) => {
                        held.extend(edge.targets().iter().filter_map(target_id));
                        entities.insert(edge.id(), value);
                    }
                    Value::List(items) => pending.extend_from_slice(items),
                    Value::Path(path) => pending.extend_from_slice(path.elements()),
                    Value::Map(map) => pending.extend(map.iter().map(|(_, value)| value.clone())),
                    _ => {}
                }
            }
        }
        writeln!(out, "digraph {{")?;
        for entity in entities.values() {
            draw(&mut Dot(out), entity, &held)?;
        }
        Ok(writeln!(out, "}}")?)
    }
}

pub fn dot(layouts: &[Layout], session: &mut Session, out: &mut dyn Write) -> Result<()> {
    writeln!(out, "digraph {{")?;
    draw_all(&mut Dot(out), layouts, session)?;
    Ok(writeln!(out, "}}")?)
}

struct GraphMl<'a> {
    out: &'a mut dyn Write,
    /// The number and the type of each attribute's key.
    keys: BTreeMap<String, (usize, Kind)>,
}

/// XML has no way to write most control characters, so those become U+FFFD.
fn xml(text: &str) -> String {
    let escape = |c: char| match c {
        '<' | '>' | '&' | '"' | '\t' | '\n' | '\r' => format!("&#{};", u32::from(c)),
        '\0'..' ' | '\u{FFFE}' | '\u{FFFF}' => char::REPLACEMENT_CHARACTER.into(),
        _ => c.into(),
    };
    text.chars().map(escape).collect()
}

impl GraphMl<'_> {
    fn data(&mut self, domain: &str, label: Option<String>, attributes: &Map) -> io::Result<()> {
        if let Some(label) = &label {
            write!(self.out, "<data key=\"{domain}\">{}</data>", xml(label))?;
        }
        for (name, value) in attributes.iter() {
            let text =
                if matches!(value, Value::List(_)) { serde_json::to_string(value)?.into() } else { plain(value) };
            write!(self.out, "<data key=\"{domain}{}\">{}</data>", self.keys[name.as_str()].0, xml(&text))?;
        }
        writeln!(self.out, "</{domain}>")
    }
}

impl Canvas for GraphMl<'_> {
    fn node(&mut self, id: Id, labels: &[&str], attributes: &Map, _: bool) -> io::Result<()> {
        let label = match labels {
            [] => None,
            [only] if only.chars().all(|c| c.is_alphanumeric() || c == '_') => Some((*only).to_owned()),
            _ => Some(serde_json::to_string(labels)?),
        };
        write!(self.out, "    <node id=\"{id}\">")?;
        self.data("node", label, attributes)
    }

    fn link(&mut self, [source, target]: [Id; 2], label: &str, attributes: &Map) -> io::Result<()> {
        write!(self.out, "    <edge source=\"{source}\" target=\"{target}\">")?;
        self.data("edge", Some(label.to_owned()), attributes)
    }
}

pub fn graphml(layouts: &[Layout], session: &mut Session, out: &mut dyn Write) -> Result<()> {
    let mut keys = BTreeMap::new();
    for column in layouts.iter().flat_map(|layout| &layout.columns) {
        let name = match &column.role {
            Role::Attribute(name) => name.clone(),
            Role::Position(_) if column.kind == Kind::Json => column.title(),
            _ => continue,
        };
        let number = keys.len();
        let (_, kind): &mut (usize, Kind) = keys.entry(name).or_insert((number, column.kind));
        *kind = kind.with(column.kind);
    }
    writeln!(
        out,
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<graphml xmlns=\"http://graphml.graphdrawing.org/xmlns\">"
    )?;
    for (domain, label) in [("node", "_labels"), ("edge", "_type")] {
        writeln!(out, "  <key id=\"{domain}\" for=\"{domain}\" attr.name=\"{label}\" attr.type=\"string\"/>")?;
        for (name, (number, kind)) in &keys {
            let kind = [(Kind::Int, "long"), (Kind::Float, "double"), (Kind::Bool, "boolean")]
                .into_iter()
                .find(|known| known.0 == *kind)
                .map_or("string", |known| known.1);
            writeln!(
                out,
                "  <key id=\"{domain}{number}\" for=\"{domain}\" attr.name=\"{}\" attr.type=\"{kind}\"/>",
                xml(name)
            )?;
        }
    }
    writeln!(out, "  <graph edgedefault=\"directed\">")?;
    draw_all(&mut GraphMl { out, keys }, layouts, session)?;
    Ok(writeln!(out, "  </graph>\n</graphml>")?)
}
