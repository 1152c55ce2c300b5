//! Looks at all the tables of an import, and settles how each is to be read before any row is stored.
//!
//! | step | settles |
//! | --- | --- |
//! | [`layout`] | whether a table holds nodes or edges, and which columns are its labels and its key |
//! | [`end_columns`] | which columns are the ends of edges |
//! | [`end_types`] | which nodes each end refers to, with a [`survey`] of the keys where names do not tell |
//! | [`missing_nodes`] | the nodes that only the edges mention |
//! | [`fields`] | the type of each column |

mod end_columns;
mod end_types;
mod layout;
mod missing_nodes;
mod survey;

use layout::Layout;
pub(super) use survey::two_types;

use super::input::{Content, Input};
use super::parts::Parts;
use super::text::fields::{Field, fields};
use super::text::header::{Heading, Key};
use super::{Settings, Table};
use crate::exec::Inputs;
use crate::logical::TypeTest;
use crate::model::{Error, ErrorKind, Result, Text, TypeId};
use crate::schema::{Attribute, Catalog, GraphId, IndexId, NameKind, TypeDef};
use crate::store::View;
use crate::syntax::Name;

pub(super) struct Plan<'a> {
    /// Nodes come before edges.
    pub tables: Vec<TablePlan<'a>>,
    pub key_sets: Vec<KeySet>,
}

pub(super) struct TablePlan<'a> {
    pub rows: Parts<'a>,
    pub is_edges: bool,
    /// The labels of each node, or the type of each edge.
    pub types: Vec<String>,
    pub fields: Vec<Field>,
    /// The set that its key column adds to.
    pub key_set: Option<usize>,
    /// For each position. Without one, the declared type of the position says where to look.
    pub lookups: Vec<Option<Lookup>>,
    /// Whether its ends are foreign keys in a table of nodes, so that a row with an empty one has no edge.
    pub has_foreign_keys: bool,
}

/// Keys among which each names one entity: those of one type, or those of one space that headers name.
pub(super) struct KeySet {
    pub space: Option<Text>,
    /// The labels that its tables give to all their rows.
    pub types: Vec<String>,
    /// What its column is called.
    pub key: Text,
    pub is_stored: bool,
}

/// Where the keys in one column are looked for.
#[derive(Clone, Default)]
pub(super) struct Lookup {
    pub key_sets: Vec<usize>,
    /// Searched for a key that none of the sets has.
    pub stored: Vec<StoredKeys>,
    /// A type that the nodes must have.
    pub required_type: Option<String>,
    /// Whether the header or the caller says so. It then holds at a declared position too.
    pub is_stated: bool,
}

/// The values of one attribute of some stored nodes.
#[derive(Clone, PartialEq)]
pub(super) struct StoredKeys {
    pub nodes: StoredNodes,
    pub attribute: Text,
}

#[derive(Clone, PartialEq)]
pub(super) enum StoredNodes {
    InHome(TypeId),
    /// The label may be one that the import has yet to make.
    Labelled(String),
}

/// What the steps of planning share.
struct Planner<'p, 'a> {
    view: &'p View,
    graph: GraphId,
    limits: &'p Inputs,
    settings: &'p Settings,
    tables: Vec<Layout<'a>>,
    key_sets: Vec<KeySet>,
    note: &'p mut dyn FnMut(&str),
}

/// `note` hears the plan, a line at a time.
pub(super) fn plan<'a>(
    inputs: Vec<Input<'a>>,
    settings: &Settings,
    (view, graph): (&View, GraphId),
    limits: &Inputs,
    note: &mut dyn FnMut(&str),
) -> Result<Plan<'a>> {
    let mut planner = Planner { view, graph, limits, settings, tables: Vec::new(), key_sets: Vec::new(), note };
    planner.lay_out(inputs)?;
    for table in 0..planner.tables.len() {
        if planner.tables[table].content == Content::Edges {
            planner.choose_end_columns(table).map_err(|error| planner.in_table(table, error))?;
        }
    }
    planner.choose_end_types()?;
    planner.add_missing_nodes()?;

    let has_edges = planner.tables.iter().any(|layout| layout.content == Content::Edges);
    let has_declared = planner.catalog()[graph].node_types.iter().any(|id| !planner.catalog()[*id].open);
    let mut tables = Vec::new();
    for layout in std::mem::take(&mut planner.tables) {
        // Only edges, and the references of declared types, look for keys.
        tables.push(planner.finish(layout, has_edges || has_declared)?);
    }
    tables.sort_by_key(|table| table.is_edges);
    Ok(Plan { tables, key_sets: planner.key_sets })
}

impl<'p, 'a> Planner<'p, 'a> {
    fn catalog(&self) -> &'p Catalog {
        self.view.catalog()
    }

    fn in_table(&self, table: usize, error: Error) -> Error {
        in_table(&self.tables[table].rows, error)
    }

    /// Says what has been settled about a table, and infers the types of its columns.
    fn finish(&mut self, mut layout: Layout<'a>, are_keys_wanted: bool) -> Result<TablePlan<'a>> {
        let name = layout.rows.name().to_owned();
        let summary = self.summary(&layout);
        let def = layout.declared.map(|id| &self.catalog()[id]);
        let mut note = |text: String| (self.note)(&format!("{name}: {text}"));
        note(summary);
        for remark in layout.remarks {
            note(remark);
        }

        let is_edges = layout.content == Content::Edges;
        // A column of labels may put a node in another type.
        let may_vary = !is_edges && layout.headings.iter().any(|heading| heading.is_label);
        let def = if may_vary { None } else { def };
        let fields = fields(&mut layout.rows, layout.headings, def, self.settings, self.limits, &mut note)
            .map_err(|error| in_table(&layout.rows, error))?;
        let Layout { rows, types, key_set, lookups, has_foreign_keys, .. } = layout;
        // The unique indexes of a declared type find its nodes, whichever column looks like a key.
        let is_guessed = fields.iter().any(|field| field.heading.key == Some(Key::Guessed));
        let is_indexed = def.is_some_and(|def| !unique_attributes(self.catalog(), def).is_empty());
        let key_set = if is_guessed && (is_indexed || !are_keys_wanted) { None } else { key_set };
        Ok(TablePlan { rows, is_edges, types, fields, key_set, lookups, has_foreign_keys })
    }

    fn summary(&self, layout: &Layout<'_>) -> String {
        let is_edges = layout.content == Content::Edges;
        let mut summary = if is_edges { "edges" } else { "nodes" }.to_owned();
        if !layout.types.is_empty() {
            summary += &format!(" of type {}", layout.types.join(":"));
        }
        for label in layout.headings.iter().filter(|heading| heading.is_label) {
            summary += &format!(", {} by '{}'", if is_edges { "typed" } else { "labelled" }, label.title);
        }
        if let Some(key) = layout.headings.iter().find(|heading| heading.key.is_some()) {
            summary += &format!(", with the key '{}'", key.name());
        }
        for position in 0..layout.lookups.len() {
            let Some(column) = layout.end_column(position) else { continue };
            let word = ["from", "to"].get(position).unwrap_or(&"and");
            let refers_to = self.describe_end(layout, position);
            summary += &format!(", {word} '{}' ({refers_to})", layout.headings[column].title);
        }
        summary
    }
}

/// An error of storage names its file already.
fn in_table(table: &dyn Table, error: Error) -> Error {
    if error.kind() == ErrorKind::Storage { error } else { error.within(table.name()) }
}

impl KeySet {
    /// Whether another table's key column adds to this set.
    fn is_for(&self, heading: &Heading, types: &[String]) -> bool {
        match &heading.key {
            Some(Key::InSpace(space)) => self.space.as_ref() == Some(space),
            _ => self.space.is_none() && self.types == types && self.key == heading.name(),
        }
    }

    /// As in `Reader.id`.
    pub fn describe(&self) -> String {
        match (&self.space, &self.types[..]) {
            (Some(space), _) if !space.is_empty() => format!("{space}.{}", self.key),
            (None, [first, ..]) | (_, [first]) => format!("{first}.{}", self.key),
            _ => format!("the nodes' {}", self.key),
        }
    }
}

impl Lookup {
    /// As in `Reader.id or Book.id`.
    pub fn describe(&self, key_sets: &[KeySet], catalog: &Catalog) -> String {
        let own = self.key_sets.iter().map(|set| key_sets[*set].describe());
        let mut places: Vec<String> = Vec::new();
        for place in own.chain(self.stored.iter().map(|stored| stored.describe(catalog))) {
            if !places.contains(&place) {
                places.push(place);
            }
        }
        if places.is_empty() { "no nodes, since none have a key".to_owned() } else { places.join(" or ") }
    }
}

impl StoredKeys {
    pub fn describe(&self, catalog: &Catalog) -> String {
        match &self.nodes {
            StoredNodes::InHome(home) if catalog[*home].name.is_empty() => format!("the nodes' {}", self.attribute),
            StoredNodes::InHome(home) => format!("{}.{}", catalog[*home].name, self.attribute),
            StoredNodes::Labelled(label) => format!("{label}.{}", self.attribute),
        }
    }

    /// The homes of its nodes, and the test that tells them from others there.
    pub fn scope(&self, catalog: &Catalog, graph: GraphId) -> (Vec<TypeId>, TypeTest) {
        match &self.nodes {
            StoredNodes::InHome(home) => (vec![*home], TypeTest::AnyNode),
            StoredNodes::Labelled(label) => {
                let test = test_for_label(catalog, graph, label);
                (test.homes(catalog, graph), test)
            }
        }
    }
}

/// A name as given, which may start with its ontology's.
pub(super) fn type_name(catalog: &Catalog, graph: GraphId, text: &str) -> Name {
    match text.split_once("::") {
        Some((ontology, name)) if catalog[graph].ontologies.iter().any(|known| known.name == ontology) => {
            Name { ontology: Some(ontology.into()), name: name.into(), at: Default::default() }
        }
        _ => Name::plain(text, Default::default()),
    }
}

fn find_label(catalog: &Catalog, graph: GraphId, label: &str) -> Option<TypeId> {
    // A name that is wrong in some other way is reported when nodes are to get it.
    catalog.find_type(graph, &type_name(catalog, graph, label), NameKind::Node).ok().flatten()
}

pub(super) fn test_for_label(catalog: &Catalog, graph: GraphId, label: &str) -> TypeTest {
    find_label(catalog, graph, label).map_or(TypeTest::OneOf(Vec::new()), TypeTest::Is)
}

/// The attributes that are each a key of the type on their own, with their indexes.
pub(super) fn unique_attributes<'c>(catalog: &Catalog, def: &'c TypeDef) -> Vec<(&'c Attribute, IndexId)> {
    let mut found = Vec::new();
    for attribute in &def.attributes {
        for index in def.indexes.iter().map(|index| &catalog.indexes[index]) {
            if index.unique && def.lineage().contains(&index.on) && index.attributes == [attribute.name.clone()] {
                found.push((attribute, index.id));
            }
        }
    }
    found
}

/// The attribute by which a position of a declared type finds stored entities. `own_key` is that of the new ones.
pub(super) fn key_of_declared(catalog: &Catalog, def: &TypeDef, own_key: Option<&str>, settings: &Settings) -> Text {
    let unique = unique_attributes(catalog, def).first().map(|(attribute, _)| attribute.name.as_str());
    let given = settings.stored_key.as_deref().filter(|key| def.attribute(key).is_some());
    given.or(unique).or(own_key).unwrap_or(settings.key_name()).into()
}
