//! A graph's whole schema as statements, which make it again when they are run.

use std::collections::BTreeMap;
use std::fmt::Write;

use super::{Catalog, GraphId, IndexOrigin};
use crate::model::{Quoted, Text, TypeId, comma_separated};

fn with_doc(doc: Option<&Text>, text: impl std::fmt::Display) -> String {
    doc.iter().flat_map(|doc| doc.lines()).map(|line| format!("--- {line}\n")).chain([text.to_string()]).collect()
}

impl Catalog {
    /// `FOR (x:Label)` or `FOR ()-[x:TYPE]-()`, and the attributes as properties of `x`.
    fn cypher_target(&self, on: TypeId, attributes: &[Text]) -> (String, String) {
        let name = Quoted(&self[on].name);
        let pattern = if self[on].is_edge() { format!("FOR ()-[x:{name}]-()") } else { format!("FOR (x:{name})") };
        (pattern, format!("({})", comma_separated(attributes.iter().map(|name| format!("x.{}", Quoted(name))))))
    }

    /// The constraints that CREATE CONSTRAINT made, each with what follows its name there.
    pub fn cypher_constraints(&self, graph: GraphId) -> BTreeMap<Text, String> {
        let keys = self
            .indexes_of(graph)
            .filter(|index| index.origin == IndexOrigin::CreateConstraint)
            .map(|index| (&index.name, index.on, &index.attributes, "UNIQUE"));
        let existence_constraints = self[graph]
            .existence_constraints
            .iter()
            .map(|presence| (&presence.name, presence.on, &presence.attributes, "NOT NULL"));
        let mut all = BTreeMap::new();
        for (name, on, attributes, requirement) in keys.chain(existence_constraints) {
            let (pattern, properties) = self.cypher_target(on, attributes);
            all.insert(
                name.clone(),
                format!(
                    "{pattern} REQUIRE {properties} IS {}",
                    if all.contains_key(name) { "KEY" } else { requirement }
                ),
            );
        }
        all
    }

    pub fn script(&self, id: GraphId) -> String {
        let (graph, mut script) = (&self[id], String::new());
        for ontology in &graph.ontologies {
            let aliases = graph
                .aliases
                .iter()
                .filter(|alias| alias.0 == ontology.name)
                .map(|(_, alias)| with_doc(alias.doc.as_ref(), format_args!("{:#}", self.shown_alias(id, alias))));
            let types = graph
                .types()
                .map(|id| &self[id])
                .filter(|def| def.ontology == ontology.name)
                .filter_map(|def| def.declaration.as_ref());
            let definitions = graph
                .constraints
                .iter()
                .map(|constraint| &constraint.definition)
                .chain(graph.rules.iter().map(|rule| &rule.definition));
            let definitions = definitions
                .filter(|definition| definition.ontology == ontology.name)
                .map(|definition| with_doc(definition.doc.as_ref(), &definition.source));
            let body: Vec<String> =
                aliases.chain(types.map(|decl| self.shown_type(id, decl).to_string())).chain(definitions).collect();
            let head =
                match (ontology.name.is_empty(), comma_separated(ontology.parents.iter().map(|parent| Quoted(parent))))
                {
                    (true, _) => "extend ontology".into(),
                    (_, parents) if parents.is_empty() => format!("ontology {}", Quoted(&ontology.name)),
                    (_, parents) => format!("ontology {} : {parents}", Quoted(&ontology.name)),
                };
            let _ = writeln!(script, "{} {{\n\n{}\n\n}};", with_doc(ontology.doc.as_ref(), head), body.join("\n\n"));
        }
        for def in graph.types().map(|id| &self[id]).filter(|def| def.open) {
            let _ = writeln!(script, "{}", def.as_comment());
        }
        for index in self.indexes_of(id).filter(|index| index.origin == IndexOrigin::CreateIndex) {
            let (unique, name) = (if index.unique { "UNIQUE " } else { "" }, Quoted(&index.name));
            let _ = match self.cypher_target(index.on, &index.attributes) {
                (pattern, properties) if self[index.on].open => {
                    writeln!(script, "CREATE {unique}INDEX {name} IF NOT EXISTS {pattern} ON {properties};")
                }
                _ => {
                    let attributes = index
                        .attributes
                        .iter()
                        .map(|name| format!("{}{}", Quoted(name), if index.descending { " DESC" } else { "" }));
                    writeln!(
                        script,
                        "CREATE {unique}INDEX {name} IF NOT EXISTS ON {}({});",
                        self.shown_name(id, &self.qualified(index.on)),
                        comma_separated(attributes)
                    )
                }
            };
        }
        for (name, on) in graph.edge_indexes.iter().filter(|index| !self[index.1].open) {
            let _ = writeln!(
                script,
                "CREATE INDEX {} IF NOT EXISTS ON {};",
                Quoted(name),
                self.shown_name(id, &self.qualified(*on))
            );
        }
        for (name, definition) in self.cypher_constraints(id) {
            let _ = writeln!(script, "CREATE CONSTRAINT {} IF NOT EXISTS {definition};", Quoted(&name));
        }
        script
    }

    /// A type's name, with its ontology's.
    pub fn qualified(&self, id: TypeId) -> crate::declaration::Name {
        crate::declaration::Name {
            ontology: Some(self[id].ontology.clone()),
            name: self[id].name.clone(),
            at: Default::default(),
        }
    }
}

impl super::TypeDef {
    /// What there is to say of an open type, which has no declaration.
    pub fn as_comment(&self) -> String {
        format!(
            "-- open {} {} {{ {} }}",
            self.kind_name(),
            Quoted(&self.name),
            comma_separated(self.attribute_names().map(Quoted))
        )
        .replace(['\n', '\r'], " ")
    }
}
