//! Finds the names in a Cypher text that are likely to be mistyped.

use std::cell::RefCell;

use crate::bind::{self, Mention};
use crate::model::{ErrorKind, HashSet, Text};
use crate::session::Session;
use crate::syntax;

impl Session {
    /// A line for each label, type or property that a Cypher text reads and that exists nowhere, though a close one does.
    /// Such a name is no error: it matches nothing, or reads as null. Nothing runs, and a text that is wrong has no hints.
    pub fn hints(&self, text: &str) -> Vec<String> {
        let (Ok(statements), Ok(view)) = (self.prepare(text), self.peek_view()) else { return Vec::new() };
        let catalog = view.catalog();
        if super::check_graph(&view, self.graph).is_err() {
            return Vec::new();
        }
        let types = || catalog[self.graph].homes().map(|id| &catalog[id]);
        let labels: HashSet<&str> = types().map(|def| def.name.as_str()).collect();
        let attributes: HashSet<&str> = types().flat_map(|def| def.attribute_names()).collect();

        let hints = RefCell::new(Vec::new());
        let check = |what: &str, name: &Text, known: &HashSet<&str>| {
            let plain = format!("Nothing has the {what} '{name}'");
            let hint = ErrorKind::Name.error(&plain).suggest(name, known.iter().copied()).message().to_owned();
            if !known.contains(name.as_str()) && hint != plain && !hints.borrow().contains(&hint) {
                hints.borrow_mut().push(hint);
            }
        };
        let on_mention = |mention: Mention<'_>| match mention {
            Mention::UnknownLabel(name) => check("label or type", name, &labels),
            Mention::Attribute(name) => check("property", name, &attributes),
        };
        let request = bind::Request { resolve_entity: &|_| None, parameter_value: &|_| None, on_mention: &on_mention };
        for parsed in statements.0.iter() {
            match &parsed.syntax {
                // What is wrong with it is said when it runs.
                query @ syntax::Statement::Cypher(_) => {
                    _ = bind::statement(query, catalog, self.graph, &self.registry(), request)
                }
                // The text may be about several graphs.
                syntax::Statement::Use(..) => return Vec::new(),
                _ => {}
            }
        }
        hints.into_inner()
    }
}
