//! Random path patterns, and their text.

use crate::Dice;

pub struct Pattern {
    /// One more than there are links. A name may come twice.
    pub nodes: Vec<Node>,
    pub links: Vec<Link>,
    /// The WHERE in parentheses round the whole path.
    pub tests: Vec<Test>,
}

pub struct Node {
    pub name: String,
    pub needs_label: bool,
    pub test: Option<Test>,
}

pub struct Edge {
    pub name: String,
    pub of_type: Option<&'static str>,
    pub goes_forwards: bool,
    pub goes_backwards: bool,
    pub test: Option<Test>,
}

pub enum Link {
    Edge(Edge),
    Group(Group),
}

pub struct Group {
    /// One more than there are edges, or none for a quantified relationship.
    pub nodes: Vec<Node>,
    pub edges: Vec<Edge>,
    pub test: Option<Test>,
    pub min: usize,
    pub max: Option<usize>,
}

pub enum Test {
    Not(String, usize),
    /// Compares with `o`, which an earlier clause binds.
    NotOuter(String),
    AtMost(String, String),
    /// The node is the source of an edge of type `S`.
    Leads(String),
    /// No item of a group's list has this number.
    NoneOf(String, usize),
    /// The length of the path, modulo 2.
    Parity(usize),
    Longer(usize),
}

impl Test {
    /// One about these elements, of which there is at least one.
    fn random(names: &[&String], dice: &mut Dice) -> Self {
        let name = dice.pick(names).clone();
        match dice.below(5) {
            0 => Self::Not(name, dice.below(3)),
            1 => Self::NotOuter(name),
            2 if name.starts_with('n') => Self::Leads(name),
            _ => Self::AtMost(name, dice.pick(names).clone()),
        }
    }

    pub fn of_length(dice: &mut Dice) -> Self {
        if dice.chance(50) { Self::Parity(dice.below(2)) } else { Self::Longer(dice.below(3)) }
    }

    pub fn text(&self) -> String {
        match self {
            Self::Not(name, number) => format!("{name}.v <> {number}"),
            Self::NotOuter(name) => format!("{name}.v <> o"),
            Self::AtMost(first, second) => format!("{first}.v <= {second}.v"),
            Self::Leads(name) => format!("EXISTS {{ ({name})-[:S]->() }}"),
            Self::NoneOf(name, number) => format!("none(item IN {name} WHERE item.v = {number})"),
            Self::Parity(rest) => format!("length(p) % 2 = {rest}"),
            Self::Longer(length) => format!("length(p) > {length}"),
        }
    }
}

fn where_text(test: Option<&Test>) -> String {
    test.map(|test| format!(" WHERE {}", test.text())).unwrap_or_default()
}

/// Nodes with names of their own, but that one of them may be named twice.
fn random_nodes(prefix: &str, count: usize, dice: &mut Dice) -> Vec<Node> {
    let mut nodes = Vec::new();
    for place in 0..count {
        let number = if dice.chance(8) { dice.below(place + 1) } else { place };
        let name = format!("n{prefix}{number}");
        let test = dice.chance(12).then(|| Test::random(&[&name], dice));
        nodes.push(Node { name, needs_label: dice.chance(12), test });
    }
    nodes
}

impl Node {
    fn text(&self) -> String {
        format!("({}{}{})", self.name, if self.needs_label { ":A" } else { "" }, where_text(self.test.as_ref()))
    }
}

impl Edge {
    fn random(name: String, dice: &mut Dice) -> Self {
        let (goes_forwards, goes_backwards) = dice.pick(&[(true, false), (false, true), (true, true)]);
        let test = dice.chance(15).then(|| Test::random(&[&name], dice));
        Self {
            name,
            of_type: dice.pick(&[None, None, None, Some("R"), Some("S")]),
            goes_forwards,
            goes_backwards,
            test,
        }
    }

    fn text(&self) -> String {
        let before = if self.goes_forwards { "-" } else { "<-" };
        let after = if self.goes_backwards { "-" } else { "->" };
        let of_type = self.of_type.map(|name| format!(":{name}")).unwrap_or_default();
        format!("{before}[{}{of_type}{}]{after}", self.name, where_text(self.test.as_ref()))
    }
}

impl Group {
    fn random(number: usize, dice: &mut Dice) -> Self {
        let hops = dice.pick(&[1, 1, 1, 2, 2, 3]);
        let is_relationship = hops == 1 && dice.chance(30);
        let nodes = random_nodes(&format!("{number}_"), if is_relationship { 0 } else { hops + 1 }, dice);
        let edges = (0..hops).map(|place| Edge::random(format!("e{number}_{place}"), dice)).collect();
        let min = dice.pick(&[1, 1, 1, 0, 0, 2, 5]);
        let max = dice.chance(50).then(|| (min + dice.pick(&[0, 1, 2, 4])).max(1));

        let mut group = Self { nodes, edges, test: None, min, max };
        if !is_relationship && dice.chance(50) {
            group.test = Some(Test::random(&group.names(), dice));
        }
        group
    }

    pub fn names(&self) -> Vec<&String> {
        self.nodes.iter().map(|node| &node.name).chain(self.edges.iter().map(|edge| &edge.name)).collect()
    }

    fn text(&self) -> String {
        let quantifier = match (self.min, self.max) {
            (0, None) => "*".to_owned(),
            (1, None) => "+".to_owned(),
            (min, None) => format!("{{{min},}}"),
            (0, Some(max)) => format!("{{,{max}}}"),
            (min, Some(max)) if min == max => format!("{{{min}}}"),
            (min, Some(max)) => format!("{{{min},{max}}}"),
        };
        let Some(first) = self.nodes.first() else { return self.edges[0].text() + &quantifier };
        let later: String =
            self.edges.iter().zip(&self.nodes[1..]).map(|(edge, to)| edge.text() + &to.text()).collect();
        format!(" ({}{later}{}){quantifier} ", first.text(), where_text(self.test.as_ref()))
    }
}

impl Pattern {
    pub fn random(dice: &mut Dice) -> Self {
        let mut links = Vec::new();
        for number in 0..dice.pick(&[1, 1, 1, 2, 2, 3]) {
            links.push(if dice.chance(25) {
                Link::Edge(Edge::random(format!("e{number}"), dice))
            } else {
                Link::Group(Group::random(number, dice))
            });
        }
        let mut pattern = Self { nodes: random_nodes("", links.len() + 1, dice), links, tests: Vec::new() };

        if dice.chance(25) {
            pattern.tests.push(Test::random(&pattern.single_names(), dice));
        }
        if dice.chance(15) {
            pattern.tests.push(Test::of_length(dice));
        }
        if dice.chance(15)
            && let Some(name) = dice.pick_from(pattern.list_names()).cloned()
        {
            pattern.tests.push(Test::NoneOf(name, dice.below(3)));
        }
        pattern
    }

    pub fn single_names(&self) -> Vec<&String> {
        let edges = self.links.iter().filter_map(|link| if let Link::Edge(edge) = link { Some(edge) } else { None });
        self.nodes.iter().map(|node| &node.name).chain(edges.map(|edge| &edge.name)).collect()
    }

    pub fn list_names(&self) -> Vec<&String> {
        self.links.iter().flat_map(|link| if let Link::Group(group) = link { group.names() } else { vec![] }).collect()
    }

    pub fn text(&self) -> String {
        let mut text = self.nodes[0].text();
        for (link, node) in self.links.iter().zip(&self.nodes[1..]) {
            text += &match link {
                Link::Edge(edge) => edge.text(),
                Link::Group(group) => group.text(),
            };
            text += &node.text();
        }
        if self.tests.is_empty() {
            return text;
        }
        format!("({text} WHERE {})", self.tests.iter().map(Test::text).collect::<Vec<_>>().join(" AND "))
    }
}
