//! A graph's whole schema as statements, which make it again when they are run.

use std::collections::BTreeMap;

use super::{Catalog, GraphId, Index, IndexKind, IndexOrigin, Ontology};
use crate::model::{Quoted, Text, TypeId, comma_separated};

fn with_doc(doc: Option<&Text>, text: impl std::fmt::Display) -> String {
    doc.iter().flat_map(|doc| doc.lines()).map(|line| format!("--- {line}\n")).chain([text.to_string()]).collect()
}

impl Catalog {
    /// `FOR (x:Label)` or `FOR ()-[x:TYPE]-()`, and the attributes as properties of `x`.
    fn cypher_target(&self, id: GraphId, on: TypeId, attributes: &[Text]) -> (String, String) {
        let name = self.shown_name(id, &self.qualified(on));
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
            .map(|constraint| (&constraint.name, constraint.on, &constraint.attributes, "NOT NULL"));
        let mut all = BTreeMap::new();
        for (name, on, attributes, requirement) in keys.chain(existence_constraints) {
            let (pattern, properties) = self.cypher_target(graph, on, attributes);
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
        let graph = &self[id];
        let mut lines: Vec<String> =
            graph.ontologies.iter().map(|ontology| self.ontology_script(id, ontology)).collect();
        for def in graph.types().map(|id| &self[id]).filter(|def| def.open) {
            lines.push(def.as_comment());
        }
        for index in self.indexes_of(id).filter(|index| index.origin == IndexOrigin::CreateIndex) {
            if !self.is_void(index) {
                lines.push(self.index_script(id, index));
            }
        }
        for (name, on) in graph.edge_indexes.iter().filter(|(_, on)| !self[*on].open) {
            let on = self.shown_name(id, &self.qualified(*on));
            lines.push(format!("CREATE INDEX {} IF NOT EXISTS ON {on};", Quoted(name)));
        }
        for (name, definition) in self.cypher_constraints(id) {
            let is_void = |index: &Index| {
                index.origin == IndexOrigin::CreateConstraint && index.name == name && self.is_void(index)
            };
            if !self.indexes_of(id).any(is_void) {
                lines.push(format!("CREATE CONSTRAINT {} IF NOT EXISTS {definition};", Quoted(&name)));
            }
        }
        lines.into_iter().map(|line| line + "\n").collect()
    }

    /// The attributes of an index that one of its types can have. A type may have been closed without the others.
    fn possible_attributes<'i>(&self, index: &'i Index) -> Vec<&'i Text> {
        let is_possible =
            |name: &&Text| index.labels().any(|label| self[label].open || self[label].attribute(name).is_some());
        index.attributes.iter().filter(is_possible).collect()
    }

    /// Whether no statement could make the index again, for want of attributes. It then finds and forbids nothing.
    fn is_void(&self, index: &Index) -> bool {
        let possible = self.possible_attributes(index).len();
        if index.kind == IndexKind::Ordered { possible < index.attributes.len() } else { possible == 0 }
    }

    fn ontology_script(&self, id: GraphId, ontology: &Ontology) -> String {
        let graph = &self[id];
        let mut body = Vec::new();
        for (_, alias) in graph.aliases.iter().filter(|(owner, _)| *owner == ontology.name) {
            body.push(with_doc(alias.doc.as_ref(), format_args!("{:#}", self.shown_alias(id, alias))));
        }
        for def in graph.types().map(|id| &self[id]).filter(|def| def.ontology == ontology.name) {
            if let Some(declaration) = &def.declaration {
                body.push(self.shown_type(id, declaration).to_string());
            }
        }
        for (_, definition) in graph.definitions().filter(|(_, definition)| definition.ontology == ontology.name) {
            body.push(with_doc(definition.doc.as_ref(), &definition.source));
        }

        let head = if ontology.name.is_empty() {
            "extend ontology".into()
        } else if ontology.parents.is_empty() {
            format!("ontology {}", Quoted(&ontology.name))
        } else {
            let parents = comma_separated(ontology.parents.iter().map(|parent| Quoted(parent)));
            format!("ontology {} : {parents}", Quoted(&ontology.name))
        };
        format!("{} {{\n\n{}\n\n}};", with_doc(ontology.doc.as_ref(), head), body.join("\n\n"))
    }

    /// Only Cypher can index a label that has no declaration.
    pub fn index_script(&self, id: GraphId, index: &Index) -> String {
        if index.kind != IndexKind::Ordered {
            return self.search_index_script(id, index);
        }
        let unique = if index.unique { "UNIQUE " } else { "" };
        let head = format!("CREATE {unique}INDEX {} IF NOT EXISTS", Quoted(&index.name));
        if self[index.on].open {
            let (pattern, properties) = self.cypher_target(id, index.on, &index.attributes);
            return format!("{head} {pattern} ON {properties};");
        }
        let order = if index.descending { " DESC" } else { "" };
        let attributes = comma_separated(index.attributes.iter().map(|name| format!("{}{order}", Quoted(name))));
        format!("{head} ON {}({attributes});", self.shown_name(id, &self.qualified(index.on)))
    }

    fn search_index_script(&self, id: GraphId, index: &Index) -> String {
        let labels: Vec<String> =
            index.labels().map(|label| self.shown_name(id, &self.qualified(label)).to_string()).collect();
        let labels = labels.join("|");
        let pattern = if self[index.on].is_edge() { format!("()-[x:{labels}]-()") } else { format!("(x:{labels})") };
        let properties =
            comma_separated(self.possible_attributes(index).into_iter().map(|name| format!("x.{}", Quoted(name))));
        let on = if matches!(index.kind, IndexKind::FullText(_)) { format!("EACH [{properties}]") } else { properties };
        let settings = index.kind.settings();
        let settings = comma_separated(settings.iter().map(|(name, value)| format!("{}: {value}", Quoted(name))));
        let head = format!("CREATE {} INDEX {} IF NOT EXISTS", index.kind.name(), Quoted(&index.name));
        format!("{head} FOR {pattern} ON {on} OPTIONS {{indexConfig: {{{settings}}}}};")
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
