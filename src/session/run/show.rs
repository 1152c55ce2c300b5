//! SHOW, which answers from the catalog and the stored counts. It has no plan.

use super::check_graph;
use crate::bind::schema::find_clause;
use crate::bind::special_functions;
use crate::functions::{self, Signature, Vocabulary};
use crate::model::{ErrorKind, Result, Text, Value, comma_separated};
use crate::procedures::Registry;
use crate::schema::{Catalog, Definition, GraphId, IndexKind, NameKind, Named, TypeDef};
use crate::session::{Rows, Session};
use crate::store::{FORMAT_VERSION, View};
use crate::syntax::{Name, Show, mew};

impl Session {
    pub(super) fn show(&mut self, show: &Show, graph: GraphId) -> Result<Rows> {
        let view = self.view()?;
        check_graph(&view, graph)?;
        let catalog = view.catalog();
        match show {
            Show::Types => Ok(node_types(catalog, graph)),
            Show::Edges => Ok(edge_types(catalog, graph)),
            Show::Constraints => constraints(catalog, graph),
            Show::Rules => rules(catalog, graph),
            Show::Indexes => Ok(indexes(catalog, graph)),
            Show::Statistics => statistics(&view, graph),
            Show::Status => Ok(self.status(&view, graph)),
            Show::Graphs => Ok(graphs(catalog)),
            Show::Schema => Ok(Rows::table(&["schema"], vec![vec![catalog.script(graph).into()]])),
            Show::Functions => Ok(functions(&self.registry())),
            Show::Procedures => Ok(procedures(&self.registry())),
            Show::Type(name) => one_type(catalog, graph, name, NameKind::Node),
            Show::Edge(name) => one_type(catalog, graph, name, NameKind::Edge),
            Show::Constraint(name) => {
                let constraints = &catalog[graph].constraints;
                let definitions = constraints.iter().map(|constraint| &constraint.definition);
                let index = find_clause(definitions, name, "constraint")?;
                Ok(definition_row(&name.name, &constraints[index].definition.source))
            }
            Show::Rule(name) => {
                let rules = &catalog[graph].rules;
                let index = find_clause(rules.iter().map(|rule| &rule.definition), name, "rule")?;
                Ok(definition_row(&name.name, &rules[index].definition.source))
            }
        }
    }

    fn status(&self, view: &View, graph: GraphId) -> Rows {
        let catalog = view.catalog();
        let mut nodes = 0;
        let mut edges = 0;
        for home in catalog[graph].homes() {
            if catalog[home].is_edge() {
                edges += view.count(home) as i64;
            } else {
                nodes += view.count(home) as i64;
            }
        }

        let rows = vec![
            vec!["version".into(), env!("CARGO_PKG_VERSION").into()],
            vec!["format".into(), FORMAT_VERSION.into()],
            vec!["graph".into(), catalog[graph].name.clone().into()],
            vec!["nodes".into(), Value::Int(nodes)],
            vec!["edges".into(), Value::Int(edges)],
            vec!["in_transaction".into(), self.in_transaction().into()],
        ];
        Rows::table(&["name", "value"], rows)
    }
}

fn node_types(catalog: &Catalog, graph: GraphId) -> Rows {
    let mut rows = Vec::new();
    for &id in &catalog[graph].node_types {
        let def = &catalog[id];
        let parents = def.declaration.iter().flat_map(|decl| &decl.parents).map(|parent| &parent.name);
        let attributes = Value::Int(def.attributes.len() as i64);
        rows.push(vec![def.name.clone().into(), attributes, list(parents), modifiers(def)]);
    }
    sorted_by_name(&["name", "attributes", "parents", "modifiers"], rows)
}

fn edge_types(catalog: &Catalog, graph: GraphId) -> Rows {
    let mut rows = Vec::new();
    for &id in &catalog[graph].edge_types {
        let def = &catalog[id];
        let positions = def
            .positions
            .iter()
            .map(|position| format!("{}: {}", position.name, catalog.describe(&position.value_type)));
        let signature = format!("({})", comma_separated(positions));
        rows.push(vec![def.name.clone().into(), signature.into(), modifiers(def)]);
    }
    sorted_by_name(&["name", "signature", "modifiers"], rows)
}

fn constraints(catalog: &Catalog, graph: GraphId) -> Result<Rows> {
    let mut rows = Vec::new();
    for constraint in &catalog[graph].constraints {
        let name = constraint.definition.name.clone();
        let strength = if constraint.hard { "hard" } else { "soft" };
        let pattern = pattern_text(&constraint.definition)?;
        rows.push(vec![name.into(), strength.into(), pattern, constraint.message.clone().into()]);
    }
    for (name, text) in catalog.cypher_constraints(graph) {
        rows.push(vec![name.into(), "hard".into(), text.into(), Value::Null]);
    }
    Ok(sorted_by_name(&["name", "type", "pattern", "message"], rows))
}

fn rules(catalog: &Catalog, graph: GraphId) -> Result<Rows> {
    let mut rows = Vec::new();
    for rule in &catalog[graph].rules {
        let name = rule.definition.name.clone();
        rows.push(vec![name.into(), rule.priority.into(), rule.auto.into(), pattern_text(&rule.definition)?]);
    }
    Ok(sorted_by_name(&["name", "priority", "auto", "pattern"], rows))
}

fn indexes(catalog: &Catalog, graph: GraphId) -> Rows {
    let mut rows = Vec::new();
    for index in catalog.indexes_of(graph) {
        let labels: Vec<&str> = index.labels().map(|label| catalog[label].name.as_str()).collect();
        let target = format!("{}.{}", labels.join("|"), comma_separated(&index.attributes));
        let name = index.name.clone().into();
        if index.kind == IndexKind::Ordered {
            let order = if index.descending { "desc" } else { "asc" };
            rows.push(vec![name, "attribute".into(), target.into(), order.into()]);
        } else {
            rows.push(vec![name, index.kind.name().to_lowercase().into(), target.into(), Value::Null]);
        }
    }
    for (name, on) in catalog[graph].edge_indexes.iter().cloned().chain(catalog.indexed_edge_types(graph)) {
        rows.push(vec![name.into(), "edge".into(), catalog[on].name.clone().into(), Value::Null]);
    }
    sorted_by_name(&["name", "type", "target", "order"], rows)
}

fn statistics(view: &View, graph: GraphId) -> Result<Rows> {
    let catalog = view.catalog();
    let mut rows = Vec::new();
    for id in catalog[graph].types() {
        let count = Value::Int(view.count_with_label(id)? as i64);
        rows.push(vec![catalog[id].name.clone().into(), catalog[id].kind_name().into(), count]);
    }
    Ok(sorted_by_name(&["name", "kind", "count"], rows))
}

fn graphs(catalog: &Catalog) -> Rows {
    let rows = catalog.graphs.values().map(|graph| vec![graph.name.clone().into()]).collect();
    sorted_by_name(&["name"], rows)
}

fn functions(registry: &Registry) -> Rows {
    let row = |name: &str, signature: String, description: &str, kind: &str, language: Option<&str>| {
        vec![name.into(), signature.into(), description.into(), kind.into(), language.into()]
    };
    let mut rows = Vec::new();
    for function in registry.functions() {
        let Signature { name, description, .. } = &function.signature;
        let signature = format!("{}: {}", function.signature, function.result.summary());
        rows.push(row(name, signature, description, "host", None));
    }
    for function in functions::all().filter(|function| function.is_listed()) {
        let language = function.only_in.map(|vocabulary| match vocabulary {
            Vocabulary::Mew => "mew",
            Vocabulary::Cypher => "cypher",
        });
        if registry.function(function.name).is_none() {
            rows.push(row(function.name, function.signature(), function.description, "scalar", language));
        }
    }
    for special in special_functions() {
        let kind = if special.is_aggregate { "aggregate" } else { "scalar" };
        rows.push(row(special.name(), special.signature.to_owned(), special.description, kind, None));
    }
    sorted_by_name(&["name", "signature", "description", "kind", "language"], rows)
}

fn procedures(registry: &Registry) -> Rows {
    let mut rows = Vec::new();
    for procedure in registry.procedures() {
        let Signature { name, description, .. } = &procedure.signature;
        rows.push(vec![name.clone().into(), procedure.signature_with_columns().into(), description.clone().into()]);
    }
    sorted_by_name(&["name", "signature", "description"], rows)
}

fn one_type(catalog: &Catalog, graph: GraphId, name: &Name, kind: NameKind) -> Result<Rows> {
    let def = match catalog.resolve(graph, None, name, kind)? {
        Named::Type(id) => &catalog[id],
        Named::Alias(index) => {
            let (_ontology, alias) = &catalog[graph].aliases[index];
            return Ok(definition_row(&name.name, format_args!("{:#}", catalog.shown_alias(graph, alias))));
        }
    };
    if def.graph.is_none() {
        return Err(ErrorKind::Name.error(format!("'{}' belongs to Layer 0, which SHOW leaves out", name.name)));
    }
    Ok(match &def.declaration {
        Some(declaration) => definition_row(&name.name, catalog.shown_type(graph, declaration)),
        None => definition_row(&name.name, def.as_comment()),
    })
}

fn definition_row(name: &Text, text: impl ToString) -> Rows {
    Rows::table(&["name", "definition"], vec![vec![name.clone().into(), text.to_string().into()]])
}

/// The name is each row's first value.
fn sorted_by_name(columns: &[&str], mut rows: Vec<Vec<Value>>) -> Rows {
    rows.sort_by(|a, b| a[0].order(&b[0]));
    Rows::table(columns, rows)
}

fn list(items: impl IntoIterator<Item = impl ToString>) -> Value {
    Value::List(items.into_iter().map(|item| item.to_string()).collect())
}

fn modifiers(def: &TypeDef) -> Value {
    match &def.declaration {
        Some(declaration) => list(&declaration.modifiers),
        None => list(["open"]),
    }
}

fn pattern_text(definition: &Definition) -> Result<Value> {
    Ok(mew::implication(&definition.source)?.pattern_text.into())
}
