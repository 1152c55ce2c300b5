//! Random patterns to match.

use super::super::ast::*;
use super::{Generator, Type};

pub(super) fn is_plain(path: &Path) -> bool {
    path.selector == Selector::All
}

impl Generator<'_, '_> {
    pub(super) fn match_clause(&mut self, is_optional: bool) -> Clause {
        let mut relationships = Vec::new();
        let mut paths = Vec::new();
        for _ in 0..if self.dice.chance(25) { 2 } else { 1 } {
            let is_shortest = paths.iter().all(is_plain) && self.dice.chance(8);
            let steps = self.dice.pick(&[0, 1, 1, 2, 0, 1]);
            paths.push(if is_shortest { self.shortest_path() } else { self.path(steps, &mut relationships) });
        }
        let first_name = self.written.len();
        for path in &mut paths {
            self.add_properties(path);
        }
        // Each path's name comes last, since it cannot be used inside the pattern, not even by a subquery for its own.
        for path in &mut paths {
            if !is_plain(path) || self.dice.chance(15) {
                let inside = self.written[first_name..].to_vec();
                path.name = self.declare_other_than(Type::Path, &inside);
            }
        }
        let mut filter = self.dice.chance(45).then(|| self.condition(1));
        if self.dice.chance(25) {
            filter = filter.map(|first| first.binary("AND", self.condition(1)));
        }
        Clause::Match { is_optional, paths, filter }
    }

    pub(super) fn path_with_steps(&mut self) -> Path {
        let steps = 1 + usize::from(self.dice.chance(20));
        let mut path = self.path(steps, &mut Vec::new());
        self.add_properties(&mut path);
        path
    }

    /// A pattern as a condition declares nothing.
    pub(super) fn pattern_of_known_names(&mut self) -> Path {
        let before = self.scope;
        self.scope = before.map(|binding| if binding.of_type().is_some() { binding } else { super::Binding::Reserved });
        self.nesting += 1;
        let path = self.path_with_steps();
        self.nesting -= 1;
        self.scope = before;
        path
    }

    /// `relationships` are the names that the pattern has for them so far, none of which may come twice.
    fn path(&mut self, steps: usize, relationships: &mut Vec<Name>) -> Path {
        let start = self.node();
        let steps = (0..steps).map(|_| (self.relationship(relationships), self.node())).collect();
        Path { name: None, selector: Selector::All, start, steps }
    }

    fn shortest_path(&mut self) -> Path {
        let start = self.node();
        let hops = Hops { min: self.dice.pick(&[1, 0, 1]), max: self.dice.pick(&[Some(3), Some(2), None]) };
        let relationship = Relationship { element: self.typed(None), direction: self.direction(), hops: Some(hops) };
        let selector = self.dice.pick(&[Selector::OneShortest, Selector::AllShortest]);
        Path { name: None, selector, start, steps: vec![(relationship, self.node())] }
    }

    fn node(&mut self) -> Element {
        let known = if self.dice.chance(55) { self.variable(Type::Node) } else { None };
        let name = known.or_else(|| if self.dice.chance(85) { self.declare(Type::Node) } else { None });
        let all = [FREE_LABELS[0], FREE_LABELS[1], FIXED_LABEL];
        let labels = match self.dice.below(16) {
            10..=12 => Some(Labels::AllOf(vec![self.dice.pick(&all)])),
            13 => Some(Labels::AllOf(vec![self.dice.pick(&all), self.dice.pick(&all)])),
            14 => Some(Labels::OneOf(vec![self.dice.pick(&all), self.dice.pick(&all)])),
            15 => Some(Labels::Not(self.dice.pick(&all))),
            _ => None,
        };
        Element { name, labels, properties: Vec::new() }
    }

    fn relationship(&mut self, taken: &mut Vec<Name>) -> Relationship {
        let hops = self
            .dice
            .chance(20)
            .then(|| Hops { min: self.dice.pick(&[1, 0, 2]), max: self.dice.pick(&[Some(2), Some(1), Some(3), None]) });
        let of_type = if hops.is_some() { Type::List(&Type::Relationship) } else { Type::Relationship };
        let mut name = None;
        if self.dice.chance(25) {
            name = self.name_where(|name, binding| binding.of_type() == Some(of_type) && !taken.contains(&name));
        }
        if name.is_none() && self.dice.chance(50) {
            name = self.declare(of_type);
        }
        taken.extend(name);
        Relationship { element: self.typed(name), direction: self.direction(), hops }
    }

    fn typed(&mut self, name: Option<Name>) -> Element {
        let labels = match self.dice.below(8) {
            4..=6 => Some(Labels::AllOf(vec![self.dice.pick(&TYPES)])),
            7 => Some(Labels::OneOf(TYPES.to_vec())),
            _ => None,
        };
        Element { name, labels, properties: Vec::new() }
    }

    pub(super) fn direction(&mut self) -> Direction {
        self.dice.pick(&[Direction::Right, Direction::Left, Direction::Right, Direction::Either])
    }

    fn add_properties(&mut self, path: &mut Path) {
        for node in [&mut path.start].into_iter().chain(path.steps.iter_mut().map(|(_, node)| node)) {
            if self.dice.chance(12) {
                node.properties = self.properties(1, 0);
            }
        }
        for (relationship, _) in &mut path.steps {
            if self.dice.chance(8) {
                // A map is tested at each hop, also on ways that lead nowhere, so there it has only literals.
                let is_literal = relationship.hops.is_some();
                relationship.element.properties =
                    if is_literal { self.literal_properties() } else { self.properties(1, 0) };
                relationship.element.properties.truncate(1);
            }
        }
    }
}
