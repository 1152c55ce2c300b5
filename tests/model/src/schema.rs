//! Random schemas.

use crate::Dice;

/// Types are known by their place here. Node types come first.
#[derive(Clone, Debug)]
pub struct Schema {
    pub types: Vec<Type>,
    /// Whether the types are left undeclared, for Cypher to make.
    pub is_open: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Type {
    pub parent: Option<usize>,
    /// None for a node type.
    pub positions: Vec<Holds>,
    pub is_symmetric: bool,
}

/// What a position or a variable can hold.
#[derive(Clone, Debug, PartialEq)]
pub enum Holds {
    Types(Vec<usize>),
    AnyNode,
    AnyEdge,
    Int,
}

impl Schema {
    pub fn random(dice: &mut Dice) -> Self {
        let mut schema = Self { types: Vec::new(), is_open: dice.chance(20) };
        for at in 0..1 + dice.below(4) {
            let parent = (at > 0 && !schema.is_open && dice.chance(40)).then(|| dice.below(at));
            schema.types.push(Type { parent, ..Type::default() });
        }
        for nth in 0..2 + dice.below(4) {
            let edge = schema.random_edge(nth < 2, dice);
            schema.types.push(edge);
        }
        schema
    }

    fn random_edge(&self, is_plain: bool, dice: &mut Dice) -> Type {
        if self.is_open {
            return Type { positions: vec![Holds::AnyNode; 2], ..Type::default() };
        }
        let parent = dice.pick_from(self.edge_types().filter(|other| !self.types[*other].is_symmetric));
        if let Some(parent) = parent.filter(|_| dice.chance(20)) {
            return Type { parent: Some(parent), ..self.types[parent].clone() };
        }
        let first = self.random_nodes(dice);
        if dice.chance(40) {
            return Type { parent: None, positions: vec![first; 2], is_symmetric: dice.chance(25) };
        }
        let mut positions = vec![first];
        positions.extend((0..if is_plain { 1 } else { dice.below(3) }).map(|_| self.random_nodes(dice)));
        for (at, position) in positions.iter_mut().enumerate().filter(|_| !is_plain) {
            match dice.below(6) {
                1 | 2 => *position = Holds::Types(dice.pick_from(self.edge_types()).into_iter().collect()),
                3 => *position = Holds::AnyEdge,
                4 if at > 0 => *position = Holds::Int,
                _ => {}
            }
        }
        Type { positions, ..Type::default() }
    }

    pub fn random_nodes(&self, dice: &mut Dice) -> Holds {
        let count = self.node_types().count();
        match dice.below(6) {
            4 => Holds::AnyNode,
            5 => Holds::Types(vec![dice.below(count), dice.below(count)]),
            _ => Holds::Types(vec![dice.below(count)]),
        }
    }

    pub fn node_types(&self) -> impl Iterator<Item = usize> {
        (0..self.types.len()).filter(|at| !self.is_edge(*at))
    }

    pub fn edge_types(&self) -> impl Iterator<Item = usize> {
        (0..self.types.len()).filter(|at| self.is_edge(*at))
    }

    pub fn is_edge(&self, of: usize) -> bool {
        !self.types[of].positions.is_empty()
    }

    pub fn name(&self, of: usize) -> String {
        format!("{}{of}", if self.is_edge(of) { "e" } else { "N" })
    }

    pub fn is_a(&self, of: usize, ancestor: usize) -> bool {
        of == ancestor || self.types[of].parent.is_some_and(|parent| self.is_a(parent, ancestor))
    }

    pub fn admits(&self, holds: &Holds, of: usize) -> bool {
        match holds {
            Holds::Types(types) => types.iter().any(|ancestor| self.is_a(of, *ancestor)),
            Holds::AnyNode => !self.is_edge(of),
            Holds::AnyEdge => self.is_edge(of),
            Holds::Int => false,
        }
    }

    pub fn overlap(&self, a: &Holds, b: &Holds) -> bool {
        a == b || (0..self.types.len()).any(|of| self.admits(a, of) && self.admits(b, of))
    }

    pub fn holds_nodes(&self, holds: &Holds) -> bool {
        self.overlap(holds, &Holds::AnyNode)
    }

    pub fn joins_two_nodes(&self, of: usize) -> bool {
        matches!(&self.types[of].positions[..], [a, b] if self.holds_nodes(a) && self.holds_nodes(b))
    }

    pub fn holds_text(&self, holds: &Holds) -> String {
        match holds {
            Holds::Types(types) => types.iter().map(|of| self.name(*of)).collect::<Vec<_>>().join(" | "),
            Holds::AnyNode => "any".to_owned(),
            Holds::AnyEdge => "edge<any>".to_owned(),
            Holds::Int => "Int".to_owned(),
        }
    }

    /// The statements that make it. With `has_keys`, `uid` is unique.
    pub fn script(&self, has_keys: bool, has_indexes: bool) -> String {
        let mut script = String::new();
        for (at, of) in self.types.iter().enumerate() {
            let name = self.name(at);
            let positions =
                of.positions.iter().enumerate().map(|(at, holds)| format!("p{at}: {}", self.holds_text(holds)));
            let positions = positions.collect::<Vec<_>>().join(", ");
            let (modifier, key) =
                (if of.is_symmetric { "[symmetric]" } else { "" }, if has_keys { ", unique" } else { "" });
            let body = of.parent.map_or_else(
                || format!("{modifier} {{ uid: Int [required{key}], x: Int, f: Float, s: String }}"),
                |parent| format!(": {}", self.name(parent)),
            );
            script += &match (self.is_open, self.is_edge(at)) {
                (true, true) => format!("CREATE (a:N0)-[:{name} {{x: 0}}]->(a) DETACH DELETE a;\n"),
                (true, false) => format!("CREATE (a:{name} {{x: 0}}) DELETE a;\n"),
                (false, true) => format!("edge {name}({positions}) {body}\n"),
                (false, false) => format!("node {name} {body}\n"),
            };
        }
        for name in (0..self.types.len()).filter(|_| has_indexes).map(|at| self.name(at)) {
            script += &["x", "f", "s, x"].map(|key| format!("; CREATE INDEX ON {name}({key})")).concat();
        }
        script
    }
}
