//! SHOW.

use crate::bind::schema::find_clause;
use crate::model::{ErrorKind, Result, Text, TypeId, Value, comma_separated};
use crate::schema::{Catalog, Definition, GraphId, NameKind, Named, TypeDef};
use crate::session::{Rows, Session};
use crate::store::View;
use crate::syntax::{Name, Show, mew};

fn list(items: impl IntoIterator<Item = impl ToString>) -> Value {
    Value::List(items.into_iter().map(|item| item.to_string()).collect())
}

fn modifiers(def: &TypeDef) -> Value {
    def.declaration.as_ref().map_or_else(|| list(["open"]), |decl| list(&decl.modifiers))
}

fn pattern(definition: &Definition) -> Result<Value> {
    Ok(mew::implication(&definition.source)?.pattern_text.into())
}

fn sorted(columns: &[&str], rows: impl IntoIterator<Item = Result<Vec<Value>>>) -> Result<Rows> {
    let mut rows = rows.into_iter().collect::<Result<Vec<_>>>()?;
    rows.sort_by(|a, b| a[0].order(&b[0]));
    Ok(Rows::table(columns, rows))
}

fn definition(name: &Text, text: impl ToString) -> Result<Rows> {
    Ok(Rows::table(&["name", "definition"], vec![vec![name.clone().into(), text.to_string().into()]]))
}

fn show_type(catalog: &Catalog, graph: GraphId, name: &Name, sort: NameKind) -> Result<Rows> {
    match catalog.resolve(graph, None, name, sort)? {
        Named::Alias(at) => {
            definition(&name.name, format_args!("{:#}", catalog.shown_alias(graph, &catalog[graph].aliases[at].1)))
        }
        Named::Type(id) => match &catalog[id] {
            TypeDef { graph: None, .. } => {
                Err(ErrorKind::Name.error(format!("'{}' belongs to Layer 0, which SHOW leaves out", name.name)))
            }
            TypeDef { declaration: Some(decl), .. } => definition(&name.name, catalog.shown_type(graph, decl)),
            def => definition(&name.name, def.as_comment()),
        },
    }
}

impl Session {
    pub(in crate::session) fn show(&self, show: &Show, view: &View, id: GraphId) -> Result<Rows> {
        let (catalog, graph) = (view.catalog(), &view.catalog()[id]);
        let defs = |ids: &[TypeId]| ids.iter().map(|id| &catalog[*id]).collect::<Vec<_>>().into_iter();
        let (constraints, rules) = (
            graph.constraints.iter().map(|constraint| &constraint.definition),
            graph.rules.iter().map(|rule| &rule.definition),
        );
        match show {
            Show::Types => sorted(
                &["name", "attributes", "parents", "modifiers"],
                defs(&graph.node_types).map(|def| {
                    let parents = def.declaration.iter().flat_map(|decl| &decl.parents).map(|parent| &parent.name);
                    Ok(vec![
                        def.name.clone().into(),
                        (def.attributes.len() as i64).into(),
                        list(parents),
                        modifiers(def),
                    ])
                }),
            ),
            Show::Edges => sorted(
                &["name", "signature", "modifiers"],
                defs(&graph.edge_types).map(|def| {
                    let positions = def
                        .positions
                        .iter()
                        .map(|position| format!("{}: {}", position.name, catalog.describe(&position.value_type)));
                    Ok(vec![
                        def.name.clone().into(),
                        format!("({})", comma_separated(positions)).into(),
                        modifiers(def),
                    ])
                }),
            ),
            Show::Constraints => {
                let declared = graph.constraints.iter().map(|constraint| {
                    let kind = if constraint.hard { "hard" } else { "soft" };
                    Ok(vec![
                        constraint.definition.name.clone().into(),
                        kind.into(),
                        pattern(&constraint.definition)?,
                        constraint.message.clone().into(),
                    ])
                });
                let of_cypher = catalog
                    .cypher_constraints(id)
                    .into_iter()
                    .map(|(name, text)| Ok(vec![name.into(), "hard".into(), text.into(), Value::Null]));
                sorted(&["name", "type", "pattern", "message"], declared.chain(of_cypher))
            }
            Show::Rules => sorted(
                &["name", "priority", "auto", "pattern"],
                graph.rules.iter().map(|rule| {
                    Ok(vec![
                        rule.definition.name.clone().into(),
                        rule.priority.into(),
                        rule.auto.into(),
                        pattern(&rule.definition)?,
                    ])
                }),
            ),
            Show::Indexes => {
                let on_attributes = catalog.indexes_of(id).map(|index| {
                    let target = format!("{}.{}", catalog[index.on].name, comma_separated(&index.attributes));
                    vec![
                        index.name.clone().into(),
                        "attribute".into(),
                        target.into(),
                        if index.descending { "desc" } else { "asc" }.into(),
                    ]
                });
                let on_edges = graph.edge_indexes.iter().cloned().chain(catalog.indexed_edge_types(id));
                let on_edges = on_edges
                    .map(|(name, on)| vec![name.into(), "edge".into(), catalog[on].name.clone().into(), Value::Null]);
                sorted(&["name", "type", "target", "order"], on_attributes.chain(on_edges).map(Ok))
            }
            Show::Statistics => sorted(
                &["name", "kind", "count"],
                graph.types().map(|id| {
                    Ok(vec![
                        catalog[id].name.clone().into(),
                        catalog[id].kind_name().into(),
                        (view.count_with_label(id)? as i64).into(),
                    ])
                }),
            ),
            Show::Status => {
                let [nodes, edges] = [false, true].map(|is_edge| {
                    graph
                        .homes()
                        .filter(|home| catalog[*home].is_edge() == is_edge)
                        .map(|home| view.count(home) as i64)
                        .sum::<i64>()
                });
                let facts: [(&str, Value); 6] = [
                    ("version", env!("CARGO_PKG_VERSION").into()),
                    ("format", crate::store::FORMAT_VERSION.into()),
                    ("graph", graph.name.clone().into()),
                    ("nodes", nodes.into()),
                    ("edges", edges.into()),
                    ("in_transaction", self.in_transaction().into()),
                ];
                Ok(Rows::table(
                    &["name", "value"],
                    facts.into_iter().map(|(name, value)| vec![name.into(), value]).collect(),
                ))
            }
            Show::Graphs => sorted(&["name"], catalog.graphs.values().map(|graph| Ok(vec![graph.name.clone().into()]))),
            Show::Schema => Ok(Rows::table(&["schema"], vec![vec![catalog.script(id).into()]])),
            Show::Type(name) => show_type(catalog, id, name, NameKind::Node),
            Show::Edge(name) => show_type(catalog, id, name, NameKind::Edge),
            Show::Constraint(name) => definition(
                &name.name,
                &graph.constraints[find_clause(constraints, name, "constraint")?].definition.source,
            ),
            Show::Rule(name) => {
                definition(&name.name, &graph.rules[find_clause(rules, name, "rule")?].definition.source)
            }
        }
    }
}
