//! Random clauses that write.

use super::super::ast::*;
use super::{Binding, Generator, Type};

impl Generator<'_, '_> {
    /// A CREATE of a small graph with loops and parallel relationships.
    pub fn first_graph(mut self) -> Query {
        let nodes = 3 + self.dice.below(4);
        let mut paths = Vec::new();
        let lone = |start| Path { name: None, selector: Selector::All, start, steps: Vec::new() };
        for name in 0..nodes {
            paths.push(lone(Element {
                name: Some(name),
                labels: self.new_labels(),
                properties: self.literal_properties(),
            }));
        }
        for _ in 0..2 + self.dice.below(8) {
            let [start, end] = [(); 2].map(|()| Element { name: Some(self.dice.below(nodes)), ..Element::default() });
            let labels = Some(Labels::AllOf(vec![self.dice.pick(&TYPES)]));
            let element = Element { name: None, labels, properties: self.literal_properties() };
            paths.push(Path {
                steps: vec![(Relationship { element, direction: Direction::Right, hops: None }, end)],
                ..lone(start)
            });
        }
        Query::of(vec![Clause::Create(paths)])
    }

    pub(super) fn write(&mut self) -> Clause {
        match self.dice.below(12) {
            0..=3 if let updates @ [_, ..] = &self.updates()[..] => Clause::Set(updates.to_vec()),
            4 if let Some(update) = self.update() => Clause::Remove(match update {
                Update::Label { .. } => update,
                _ => Update::Property { subject: update.subject(), key: self.dice.pick(&KEYS), value: Expr::NULL },
            }),
            5 | 6 => {
                let of_type = self.dice.pick(&[Type::Relationship, Type::Node, Type::Node, Type::Path]);
                match self.variable(of_type) {
                    Some(name) => Clause::Delete { subject: Expr::Variable(name), detach: self.dice.chance(65) },
                    None => Clause::Create(vec![self.new_path()]),
                }
            }
            7 | 8 => {
                let mut path = self.new_path();
                if let [(relationship, _)] = &mut path.steps[..] {
                    relationship.direction = self.direction();
                }
                let on_create = if self.dice.chance(40) { self.updates() } else { Vec::new() };
                let on_match = if self.dice.chance(40) { self.updates() } else { Vec::new() };
                Clause::Merge { path, on_create, on_match }
            }
            9 if self.nesting < 2 => self.for_each(),
            _ => Clause::Create((0..1 + usize::from(self.dice.chance(20))).map(|_| self.new_path()).collect()),
        }
    }

    fn for_each(&mut self) -> Clause {
        let list_type @ Type::List(item_type) = self.list_type() else { unreachable!() };
        let list = self.value(list_type, 1);
        let inside = self.enclosed(|generator| {
            let item = generator.declare(*item_type)?;
            Some((item, (0..1 + generator.dice.below(2)).map(|_| generator.write()).collect()))
        });
        match inside {
            Some((item, body)) => Clause::ForEach { item, list, body },
            None => Clause::Create(vec![self.new_path()]),
        }
    }

    fn updates(&mut self) -> Vec<Update> {
        (0..1 + self.dice.below(3)).filter_map(|_| self.update()).collect()
    }

    fn update(&mut self) -> Option<Update> {
        let subject =
            self.name_where(|_, binding| matches!(binding.of_type(), Some(Type::Node | Type::Relationship)))?;
        Some(match self.dice.below(8) {
            5 => Update::Properties { subject, values: self.properties(3, 1), replaces: self.dice.chance(40) },
            6 | 7 if self.scope[subject].of_type() == Some(Type::Node) => {
                Update::Label { subject, label: self.dice.pick(&FREE_LABELS) }
            }
            _ => {
                let (key, value) = self.properties(1, 1).remove(0);
                Update::Property { subject, key, value }
            }
        })
    }

    fn new_labels(&mut self) -> Option<Labels> {
        let mut labels = vec![FIXED_LABEL, FREE_LABELS[0], FREE_LABELS[1]];
        labels.retain(|_| self.dice.chance(40));
        (!labels.is_empty()).then_some(Labels::AllOf(labels))
    }

    /// Its properties use only the variables from before it.
    fn new_path(&mut self) -> Path {
        let steps = self.dice.pick(&[0, 1, 1, 0, 1, 2]);
        let mut nodes = Vec::new();
        for _ in 0..=steps {
            let known = if steps > 0 && self.dice.chance(70) { self.variable(Type::Node) } else { None };
            nodes.push(match known {
                Some(name) => Element { name: Some(name), ..Element::default() },
                None => Element { name: None, labels: self.new_labels(), properties: self.new_properties() },
            });
        }
        let mut relationships = Vec::new();
        for _ in 0..steps {
            let labels = Some(Labels::AllOf(vec![self.dice.pick(&TYPES)]));
            let element = Element { name: None, labels, properties: self.new_properties() };
            relationships.push(Relationship {
                element,
                direction: self.dice.pick(&[Direction::Right, Direction::Left]),
                hops: None,
            });
        }

        let new_nodes = nodes.iter_mut().filter(|node| node.name.is_none()).map(|node| (node, Type::Node));
        for (element, of_type) in
            new_nodes.chain(relationships.iter_mut().map(|each| (&mut each.element, Type::Relationship)))
        {
            if self.dice.chance(60) {
                element.name = self.declare(of_type);
            }
        }
        let name = if self.dice.chance(10) { self.declare(Type::Path) } else { None };
        let start = nodes.remove(0);
        Path { name, selector: Selector::All, start, steps: relationships.into_iter().zip(nodes).collect() }
    }

    /// With no subquery, which would see the part of the pattern that has been made.
    fn new_properties(&mut self) -> Properties {
        if self.dice.chance(20) {
            return Vec::new();
        }
        let before = self.scope;
        let earlier = std::mem::take(&mut self.earlier);
        self.scope = before.map(|binding| if binding == Binding::Free { Binding::Reserved } else { binding });
        self.nesting += 2;
        let properties = self.properties(2, 1);
        self.nesting -= 2;
        self.scope = before;
        self.earlier = earlier;
        properties
    }
}
