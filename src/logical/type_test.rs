//! What a type test means for each home.

use super::TypeTest;
use crate::model::TypeId;
use crate::schema::{Catalog, GraphId, TypeDef, ValueType};

/// How many of a home's entities pass a test.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Fit {
    None,
    /// It depends on each entity's labels.
    Some,
    All,
}

impl TypeTest {
    /// The test for the entities that fit a declared type.
    pub fn of_declared(value_type: &ValueType) -> Self {
        match value_type {
            ValueType::AnyNode => Self::AnyNode,
            ValueType::AnyEdge => Self::AnyEdge,
            ValueType::Entity(declared) => Self::Is(*declared),
            ValueType::Union(members) => Self::OneOf(members.iter().map(Self::of_declared).collect()),
            _ => Self::OneOf(Vec::new()),
        }
    }

    /// Whether an entity of `home` with these labels passes.
    pub fn passes(&self, graph: GraphId, home: &TypeDef, labels: &[TypeId]) -> bool {
        match self {
            Self::AnyNode => !home.is_edge() && home.graph == Some(graph),
            Self::AnyEdge => home.is_edge() && home.graph == Some(graph),
            Self::Is(label) => labels.contains(label),
            Self::Labelled => labels.iter().any(|label| *label != home.id || !home.name.is_empty()),
            Self::AllOf(tests) => tests.iter().all(|test| test.passes(graph, home, labels)),
            Self::OneOf(tests) => tests.iter().any(|test| test.passes(graph, home, labels)),
            Self::Not(test) => !test.passes(graph, home, labels),
        }
    }

    pub fn fit(&self, graph: GraphId, home: &TypeDef) -> Fit {
        match home.label_sets.iter().filter(|labels| self.passes(graph, home, labels)).count() {
            0 => Fit::None,
            passing if passing == home.label_sets.len() => Fit::All,
            _ => Fit::Some,
        }
    }

    /// The homes in which an entity may pass, in order. The test must be [`Self::bounded`].
    pub fn homes(&self, catalog: &Catalog, graph: GraphId) -> Vec<TypeId> {
        let mut homes = Vec::new();
        self.candidates(catalog, graph, &mut homes);
        homes.sort_unstable();
        homes.dedup();
        homes.retain(|home| catalog.get(*home).is_some_and(|home| self.fit(graph, home) != Fit::None));
        homes
    }

    /// The same test, confined to `universe` if it does not say by itself what it is a test of, as `!A` does not.
    pub fn bounded(self, universe: Self) -> Self {
        if self.is_bounded() { self } else { Self::AllOf(vec![universe, self]) }
    }

    fn is_bounded(&self) -> bool {
        match self {
            Self::AnyNode | Self::AnyEdge | Self::Is(_) => true,
            Self::Labelled | Self::Not(_) => false,
            Self::AllOf(tests) => tests.iter().any(Self::is_bounded),
            Self::OneOf(tests) => tests.iter().all(Self::is_bounded),
        }
    }

    /// Whether a write can change an entity's answer, which takes an open label.
    pub fn can_change(&self, catalog: &Catalog) -> bool {
        match self {
            Self::AnyNode | Self::AnyEdge => false,
            Self::Is(label) => catalog.get(*label).is_some_and(|label| label.open && !label.is_edge()),
            Self::Labelled => true,
            Self::AllOf(tests) | Self::OneOf(tests) => tests.iter().any(|test| test.can_change(catalog)),
            Self::Not(test) => test.can_change(catalog),
        }
    }

    /// Appends the homes that are worth testing.
    fn candidates(&self, catalog: &Catalog, graph: GraphId, out: &mut Vec<TypeId>) {
        match (self, catalog.graphs.get(&graph)) {
            (Self::Is(label), _) => out.extend(catalog.get(*label).iter().flat_map(|label| &label.homes)),
            (Self::AnyNode, Some(graph)) => out.extend(graph.node_types.iter().chain([&graph.unlabelled])),
            (Self::AnyEdge, Some(graph)) => out.extend(&graph.edge_types),
            (Self::OneOf(tests), _) => {
                for test in tests {
                    test.candidates(catalog, graph, out);
                }
            }
            (Self::AllOf(tests), _) => {
                let narrowest =
                    tests.iter().filter(|test| test.is_bounded()).min_by_key(|test| !matches!(test, Self::Is(_)));
                if let Some(test) = narrowest {
                    test.candidates(catalog, graph, out);
                }
            }
            _ => {}
        }
    }

    /// The types and labels that whatever passes must have.
    pub fn required(&self) -> Vec<TypeId> {
        match self {
            Self::Is(label) => vec![*label],
            Self::AllOf(tests) => tests.iter().flat_map(Self::required).collect(),
            Self::OneOf(tests) if tests.len() == 1 => tests[0].required(),
            _ => Vec::new(),
        }
    }
}
