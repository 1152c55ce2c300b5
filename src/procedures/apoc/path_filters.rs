//! The small languages of `relationshipFilter` and `labelFilter`. Both are alternatives with `|` between them.

use super::reading::{binary_edge_types, type_named};
use crate::model::{ErrorKind, Result, TypeId};
use crate::procedures::Invocation;
use crate::schema::{NameKind, TypeDef};

fn alternatives(filter: &str) -> Result<Vec<&str>> {
    if filter.contains(',') {
        return Err(ErrorKind::Unsupported.error(format!("Plait does not support a sequence of filters: '{filter}'")));
    }
    Ok(filter.split('|').map(str::trim).filter(|alternative| !alternative.is_empty()).collect())
}

/// A name without the backticks that may be around it.
fn unquoted(name: &str) -> &str {
    name.strip_prefix('`').and_then(|rest| rest.strip_suffix('`')).unwrap_or(name)
}

/// A way to leave a node: by an edge of this home that has the node at this position.
pub(super) struct Exit<'c> {
    pub def: &'c TypeDef,
    pub position: usize,
}

/// Reads a filter such as `KNOWS>|<LIKES|NEAR`. An empty one allows every edge, either way.
pub(super) fn exits<'c>(call: &Invocation<'c>, filter: &str) -> Result<Vec<Exit<'c>>> {
    let mut alternatives = alternatives(filter)?;
    if alternatives.is_empty() {
        alternatives.push("");
    }

    let mut exits: Vec<Exit> = Vec::new();
    for alternative in alternatives {
        (call.allowance.interrupt)()?;
        let is_incoming = alternative.starts_with('<') || alternative.ends_with('<');
        let is_outgoing = alternative.starts_with('>') || alternative.ends_with('>');
        let name = unquoted(alternative.trim_matches(['<', '>']).trim().trim_start_matches(':'));
        let named = type_named(call.view, call.graph, name, NameKind::Edge)?;

        for def in binary_edge_types(call.view, call.graph) {
            if !name.is_empty() && !named.is_some_and(|named| def.lineage().contains(&named)) {
                continue;
            }
            let is_either_way = is_incoming == is_outgoing || def.edge_rules.symmetric.is_some();
            for (position, is_asked) in [(0, is_outgoing), (1, is_incoming)] {
                let is_known = exits.iter().any(|exit| exit.def.id == def.id && exit.position == position);
                if (is_asked || is_either_way) && !is_known {
                    exits.push(Exit { def, position });
                }
            }
        }
    }
    Ok(exits)
}

/// What a traversal does with a node.
#[derive(Clone, Copy)]
pub(super) struct Verdict {
    pub is_result: bool,
    pub goes_on: bool,
}

/// Matches a node that has all the labels of any one combination. A label that the graph lacks is `None`.
#[derive(Default)]
struct Combinations(Vec<Vec<Option<TypeId>>>);

impl Combinations {
    fn matches(&self, labels: &[TypeId]) -> bool {
        let has = |label: &Option<TypeId>| label.is_some_and(|label| labels.contains(&label));
        self.0.iter().any(|combination| combination.iter().all(has))
    }
}

/// A filter such as `+Town|-Ruin|/Port|>City:Capital`.
#[derive(Default)]
pub(super) struct LabelFilter {
    /// `+`, or no sign.
    allowed: Combinations,
    /// `-`
    denied: Combinations,
    /// `/`
    terminators: Combinations,
    /// `>`
    ends: Combinations,
}

impl LabelFilter {
    pub fn parse(call: &Invocation, text: &str) -> Result<Self> {
        let mut filter = Self::default();
        for alternative in alternatives(text)? {
            let list = match alternative.chars().next() {
                Some('-') => &mut filter.denied,
                Some('/') => &mut filter.terminators,
                Some('>') => &mut filter.ends,
                _ => &mut filter.allowed,
            };
            let names = alternative.strip_prefix(['+', '-', '/', '>']).unwrap_or(alternative);

            // `*` asks for no label, so any node has all that it asks for.
            let mut combination = Vec::new();
            if names != "*" {
                for name in split_at_colons(names.trim_start_matches(':')) {
                    combination.push(type_named(call.view, call.graph, unquoted(&name), NameKind::Node)?);
                }
            }
            list.0.push(combination);
        }
        Ok(filter)
    }

    /// For a node that is let through: it is a result unless the filter says which nodes are.
    pub fn pass(&self) -> Verdict {
        Verdict { is_result: self.terminators.0.is_empty() && self.ends.0.is_empty(), goes_on: true }
    }

    /// A node that is too near the start to be a result ends nothing.
    pub fn judge(&self, labels: &[TypeId], is_too_near: bool) -> Verdict {
        const REFUSED: Verdict = Verdict { is_result: false, goes_on: false };
        if self.denied.matches(labels) {
            REFUSED
        } else if self.terminators.matches(labels) {
            Verdict { is_result: true, goes_on: is_too_near }
        } else if self.ends.matches(labels) {
            Verdict { is_result: true, goes_on: true }
        } else if self.allowed.0.is_empty() || self.allowed.matches(labels) {
            self.pass()
        } else {
            REFUSED
        }
    }
}

/// A colon after a backslash is part of a name.
fn split_at_colons(text: &str) -> Vec<String> {
    let mut names = Vec::new();
    let mut name = String::new();
    for character in text.chars() {
        if character != ':' {
            name.push(character);
        } else if name.ends_with('\\') {
            name.pop();
            name.push(':');
        } else {
            names.push(std::mem::take(&mut name));
        }
    }
    names.push(name);
    names
}
