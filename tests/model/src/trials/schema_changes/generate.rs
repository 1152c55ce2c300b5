//! Random changes of schema and random writes. Their names come from small pools, so that they collide.

use plait::{Id, Value};

use super::effect::Effect;
use super::state::Entities;
use crate::Dice;

/// For labels, node types, edge types and aliases alike.
pub const NAMES: [&str; 6] = ["A", "B", "C", "D", "E", "F"];
const ATTRIBUTES: [&str; 3] = ["x", "y", "z"];
/// For constraints, rules and indexes alike. The last is also what an index from a modifier gets.
const OTHER_NAMES: [&str; 3] = ["k", "m", "a_x_idx"];
/// Neighbours that become one as Floats.
const LARGE: i64 = 1 << 53;

/// A type that the graph has.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Known {
    pub name: &'static str,
    pub is_edge: bool,
    pub is_open: bool,
    pub arity: usize,
}

impl Known {
    fn keyword(self) -> &'static str {
        if self.is_edge { "EDGE" } else { "NODE" }
    }
}

/// A change of schema.
pub struct Change {
    pub text: String,
    pub effect: Effect,
    pub type_name: &'static str,
    /// A MEW pattern for the entities `x` of the type that it is about.
    pub members: Option<String>,
}

impl From<String> for Change {
    fn from(text: String) -> Self {
        Self { text, effect: Effect::Nothing, type_name: "", members: None }
    }
}

/// A constraint or a rule.
#[derive(Clone)]
pub struct Clause {
    pub name: &'static str,
    pub is_rule: bool,
    pub type_name: &'static str,
    /// With its ontology, if it has one.
    pub text: String,
    /// For a hard constraint that sets a bound to an attribute of all entities of a type: the type, and that.
    pub bounds: Option<(String, &'static str)>,
}

pub struct Generator<'g, 't> {
    pub dice: &'g mut Dice<'t>,
    pub types: &'g [Known],
    pub entities: &'g Entities,
    /// What SHOW SCHEMA gives.
    pub schema: &'g str,
    /// A name that changes are mostly about.
    pub focus: Option<&'static str>,
}

impl Generator<'_, '_> {
    fn name(&mut self) -> &'static str {
        match self.focus {
            Some(name) if self.dice.chance(70) => name,
            _ => self.dice.pick(&NAMES),
        }
    }

    fn attribute(&mut self) -> &'static str {
        self.dice.pick(&["x", "x", "x", "x", "y", "y", "z"])
    }

    /// Mostly a type that passes `test`, and else a guess.
    fn known(&mut self, test: impl Fn(&Known) -> bool) -> Known {
        let fitting: Vec<Known> = self.types.iter().copied().filter(test).collect();
        if let Some(focused) = fitting.iter().find(|known| Some(known.name) == self.focus)
            && self.dice.chance(70)
        {
            return *focused;
        }
        match self.dice.pick_from(fitting) {
            Some(known) if !self.dice.chance(4) => known,
            _ => Known { name: self.name(), is_edge: false, is_open: true, arity: 0 },
        }
    }

    /// Mostly a name that no type has.
    fn free_name(&mut self) -> &'static str {
        let free: Vec<&str> =
            NAMES.into_iter().filter(|name| self.types.iter().all(|known| known.name != *name)).collect();
        if let Some(focus) = self.focus.filter(|focus| free.contains(focus)) {
            return focus;
        }
        match self.dice.pick_from(free) {
            Some(name) if !self.dice.chance(25) => name,
            _ => self.name(),
        }
    }

    fn spelled(&mut self, name: &str) -> String {
        let ontology = self.dice.pick(&["P", "Q", "``"]);
        let is_shared = self.types.iter().filter(|known| known.name == name).count() > 1;
        if self.dice.chance(if is_shared { 30 } else { 3 }) { format!("{ontology}::{name}") } else { name.to_owned() }
    }

    fn mention(&mut self, test: impl Fn(&Known) -> bool) -> String {
        let known = self.known(test);
        let name = self.spelled(known.name);
        if known.is_edge && self.dice.chance(25) { format!("edge<{name}>") } else { name }
    }

    fn id(&mut self) -> Option<Id> {
        self.dice.pick_from(self.entities.keys().copied())
    }

    fn node(&mut self) -> Option<Id> {
        self.dice.pick_from(self.entities.keys().copied().filter(|id| !id.is_edge()))
    }

    fn value(&mut self) -> Value {
        match self.dice.below(24) {
            20 => Value::Float(1.5),
            21 if let Some(id) = self.id() => id.to_string().into(),
            22 | 23 => Value::Int(LARGE + self.dice.below(2) as i64),
            _ => Value::Int(self.dice.below(5) as i64),
        }
    }

    /// What follows the name of an attribute, and its default.
    fn attribute_type(&mut self) -> (String, Value) {
        let (declared, default) = match self.dice.below(20) {
            12..=14 => ("Float".to_owned(), self.value()),
            15 => ("Int | String".to_owned(), self.value()),
            16 => {
                // It reads the clock, so that it stays a formula, and yet it is always 1.
                let depth = self.dice.pick(&[1, 20, 40]);
                let sum = format!("{}(now() - now()) / 1.ms{}", "0 + (".repeat(depth), ")".repeat(depth));
                return (format!("Int = 1 + {sum}"), Value::Int(1));
            }
            17 | 18 => {
                let id = self.id().map(|id| id.to_string());
                (if self.dice.chance(20) { "ID".to_owned() } else { self.mention(|_| true) }, id.into())
            }
            19 => {
                let ids: Vec<String> = self.id().iter().map(Id::to_string).collect();
                (format!("({})[]", self.mention(|_| true)), ids.into())
            }
            _ => ("Int".to_owned(), self.value()),
        };
        let modifiers =
            ["", "", "", "", "", "[indexed]", "[indexed]", "[indexed: desc]", "[unique]", "[required]", "[< 5]"];
        let declared = format!("{declared} {}", self.dice.pick(&modifiers));
        if self.dice.chance(45) { (format!("{declared} = {default}"), default) } else { (declared, Value::Null) }
    }

    fn in_some_ontology(&mut self, declaration: String) -> String {
        if !self.dice.chance(25) {
            return declaration;
        }
        let ontology = self.dice.pick(&["P", "Q"]);
        if self.has_ontology(ontology) {
            return format!("EXTEND ONTOLOGY {ontology} {{ {declaration} }}");
        }
        let parent = if self.has_ontology("P") && self.dice.chance(70) { ": P" } else { "" };
        format!("ontology {ontology} {parent} {{ {declaration} }}")
    }

    fn has_ontology(&self, name: &str) -> bool {
        self.schema.contains(&format!("ontology {name}"))
    }

    fn edge_modifiers(&mut self) -> &'static str {
        let modifiers =
            ["[unique]", "[symmetric]", "[no_self]", "[acyclic]", "[p0 -> 0..1]", "[p0 -> 1..*]", "[indexed]"];
        self.dice.pick(&modifiers)
    }

    pub fn declare_type(&mut self) -> Change {
        let declared = match self.dice.pick_from(self.types.iter().copied().filter(|known| known.is_open)) {
            Some(open) if self.dice.chance(40) => open,
            _ => {
                let arity = self.dice.pick(&[0, 0, 0, 2, 2, 2, 1]);
                Known { name: self.free_name(), is_edge: arity > 0, is_open: false, arity }
            }
        };
        let mut text = format!("{} {}", declared.keyword(), declared.name);
        let is_parent = |known: &Known| !known.is_open && known.arity == declared.arity;
        let has_parent = self.types.iter().any(is_parent) && self.dice.chance(65);
        if declared.is_edge {
            let mut positions = Vec::new();
            for at in 0..declared.arity {
                let holds = match self.dice.below(10) {
                    // Whatever the parent's position is, it is mostly this.
                    _ if has_parent && self.dice.chance(70) => "any".to_owned(),
                    5 => self.mention(|_| true),
                    6 | 7 => self.mention(|known| known.is_edge),
                    8 => format!("{} | {}", self.mention(|_| true), self.mention(|_| true)),
                    9 => self.dice.pick(&["edge<any>", "ID"]).to_owned(),
                    _ => "any".to_owned(),
                };
                positions.push(format!("p{at}: {holds}"));
            }
            text += &format!("({})", positions.join(", "));
        }
        if has_parent {
            let parent = self.known(is_parent).name;
            text += &format!(" : {}", self.spelled(parent));
        }
        if declared.is_edge && self.dice.chance(20) {
            text += self.edge_modifiers();
        }

        let mut attributes = Vec::new();
        for (name, percent) in ATTRIBUTES.into_iter().zip(if has_parent { [15, 15, 30] } else { [90, 45, 10] }) {
            if self.dice.chance(percent) {
                attributes.push(format!("{name}: {}", self.attribute_type().0));
            }
        }
        let text = self.in_some_ontology(format!("{text} {{ {} }}", attributes.join(", ")));
        Change { text, effect: Effect::Declares, type_name: declared.name, members: None }
    }

    /// A statement that starts with `verb` and the type, and ends in `rest`.
    fn about(&mut self, verb: &str, of: Known, rest: String, effect: Effect) -> Change {
        let name = self.spelled(of.name);
        let members = if of.is_edge { format!("x: edge<{name}>") } else { format!("x: {name}") };
        Change {
            text: format!("{verb} {} {name} {rest}", of.keyword()),
            effect,
            type_name: of.name,
            members: Some(members),
        }
    }

    fn alter(&mut self) -> Change {
        if self.types.iter().all(|known| known.is_open) {
            return self.declare_type();
        }
        let of = self.known(|known| !known.is_open);
        let attribute = self.attribute();
        let (rest, effect) = match self.dice.below(9) {
            0..=2 => {
                let attribute = self.dice.pick(&ATTRIBUTES[1..]);
                let (declared, default) = self.attribute_type();
                (format!("ADD {attribute}: {declared}"), Effect::Adds { attribute, default })
            }
            3 | 4 => (format!("CHANGE {attribute}: {}", self.attribute_type().0), Effect::Converts { attribute }),
            5 => (format!("DROP {attribute}"), Effect::Drops { attribute }),
            6 | 7 => {
                let to = self.dice.pick(&ATTRIBUTES);
                (format!("RENAME {attribute} TO {to}"), Effect::Renames { attribute, to })
            }
            _ if of.is_edge => (self.edge_modifiers().to_owned(), Effect::Nothing),
            _ => (self.dice.pick(&["[sealed]", "[abstract]", "[]"]).to_owned(), Effect::Nothing),
        };
        self.about("ALTER", of, rest, effect)
    }

    pub fn rename_type(&mut self) -> Change {
        let of = self.known(|_| true);
        let to = self.free_name();
        self.about("ALTER", of, format!("RENAME TO {to}"), Effect::RenamesType { to })
    }

    fn drop_type(&mut self) -> Change {
        let of = self.known(|_| true);
        let rest = self.dice.pick(&["CASCADE", "CASCADE", ""]).to_owned();
        self.about("DROP", of, rest, Effect::DropsType)
    }

    fn index(&mut self) -> String {
        let on = if self.dice.chance(20) { self.known(|_| false) } else { self.known(|_| true) };
        let name = if self.dice.chance(30) { self.dice.pick(&OTHER_NAMES) } else { "" };
        let mut attributes = vec![self.attribute()];
        if self.dice.chance(25) {
            attributes.push(self.attribute());
        }
        let pattern = if on.is_edge { format!("()-[n:{}]-()", on.name) } else { format!("(n:{})", on.name) };
        let properties = format!("(n.{})", attributes.join(", n."));
        match self.dice.below(8) {
            0..=2 => format!("CREATE INDEX {name} FOR {pattern} ON {properties}"),
            3 | 4 => {
                let unique = self.dice.pick(&["", "UNIQUE"]);
                format!("CREATE {unique} INDEX {name} ON {}({})", self.spelled(on.name), attributes.join(", "))
            }
            _ => {
                let requirement = self.dice.pick(&["UNIQUE", "UNIQUE", "NOT NULL", "KEY"]);
                format!("CREATE CONSTRAINT {name} FOR {pattern} REQUIRE {properties} IS {requirement}")
            }
        }
    }

    /// Mostly just above the small values that the entities with this label have.
    fn bound(&mut self, label: &str, attribute: &str) -> i64 {
        let members = self.entities.values().filter(|entity| entity.labels.iter().any(|own| own == label));
        let values = members.filter_map(|entity| match entity.attributes.get(attribute) {
            Some(&Value::Int(value)) if value < 10 => Some(value),
            _ => None,
        });
        let greatest = values.max().unwrap_or(0);
        if self.dice.chance(20) { self.dice.below(5) as i64 } else { greatest + 1 }
    }

    pub fn clause(&mut self) -> Clause {
        let name = self.dice.pick(&OTHER_NAMES);
        let of = self.known(|_| true);
        let spelling = self.spelled(of.name);
        let pattern = format!("x: {spelling}");
        let attribute = self.attribute();
        let mut clause = Clause { name, is_rule: false, type_name: of.name, text: String::new(), bounds: None };
        let bounded = format!("x.{attribute} < {}", self.bound(of.name, attribute));
        let declaration = match self.dice.below(12) {
            6 => format!("constraint {name} [soft]: {pattern} => {bounded}"),
            7 => format!("constraint {name}: {pattern} => x._type != \"{}\"", self.name()),
            8 => format!("constraint {name}: x: any WHERE x:{} => {bounded}", of.name),
            9 => format!(
                "constraint {name}: {pattern}, {}(x, _) => {bounded}",
                self.known(|known| known.arity == 2).name
            ),
            10 | 11 => {
                clause.is_rule = true;
                format!("rule {name}: {pattern} WHERE x.{attribute} = null => SET x.{attribute} = 1")
            }
            _ => {
                clause.bounds = Some((spelling, attribute));
                format!("constraint {name}: {pattern} => {bounded}")
            }
        };
        clause.text = self.in_some_ontology(declaration.clone());
        if clause.text != declaration {
            // Within an ontology the pattern may mean something else than it does in a query.
            clause.bounds = None;
        }
        clause
    }

    pub fn change(&mut self) -> Change {
        match self.dice.below(32) {
            0..=8 => self.declare_type(),
            9..=18 => self.alter(),
            19..=23 => self.index().into(),
            24 | 25 => self.rename_type(),
            26 => self.drop_type(),
            27 | 28 => {
                let meaning = if self.dice.chance(50) { self.mention(|_| true) } else { "Int [indexed]".to_owned() };
                let declaration = format!("type {} = {meaning}", self.free_name());
                self.in_some_ontology(declaration).into()
            }
            29 => format!("DROP TYPE {}", self.name()).into(),
            _ => {
                let what = self.dice.pick(&["INDEX", "CONSTRAINT", "RULE"]);
                format!("DROP {what} {}", self.dice.pick(&OTHER_NAMES)).into()
            }
        }
    }

    fn properties(&mut self, separator: &str) -> String {
        let mut properties = Vec::new();
        for (name, percent) in ATTRIBUTES.into_iter().zip([85, 15, 3]) {
            if self.dice.chance(percent) {
                properties.push(format!("{name}{separator} {}", self.value()));
            }
        }
        format!("{{{}}}", properties.join(", "))
    }

    fn label(&mut self) -> &'static str {
        match self.dice.below(10) {
            5 | 6 => self.name(),
            7..=9 => self.known(|known| known.is_edge).name,
            _ => self.known(|known| !known.is_edge).name,
        }
    }

    pub fn new_node(&mut self) -> String {
        let mut labels = format!(":{}", self.label());
        if self.dice.chance(25) {
            labels += &format!(":{}", self.label());
        }
        format!("CREATE ({labels} {})", self.properties(":"))
    }

    pub fn write(&mut self) -> String {
        let (Some(id), Some(node), Some(other)) = (self.id(), self.node(), self.node()) else { return self.new_node() };
        let find = |variable: &str, id: Id| format!("MATCH ({variable}) WHERE elementId({variable}) = '{id}'");
        match self.dice.below(16) {
            5 | 6 => {
                let name = if self.dice.chance(50) { self.name() } else { self.known(|known| known.arity == 2).name };
                format!("{} {} CREATE (a)-[:{name} {}]->(b)", find("a", node), find("b", other), self.properties(":"))
            }
            7 | 8 if self.types.iter().any(|known| known.is_edge) => {
                let of = self.known(|known| known.is_edge);
                let targets: Vec<String> =
                    [id, node].iter().take(of.arity.max(1)).map(|id| format!("#\"{id}\"")).collect();
                format!("LINK {}({}) {}", self.spelled(of.name), targets.join(", "), self.properties(" ="))
            }
            9 => format!("SET #\"{id}\".{} = {}", self.attribute(), self.value()),
            10 => {
                format!("SET #\"{id}\".{} = {}", self.attribute(), self.dice.pick(&["null", &format!("#\"{node}\"")]))
            }
            11 => format!("{} SET n:{}", find("n", node), self.label()),
            12 | 13 => {
                let label = self.dice.pick_from(&self.entities[&node].labels).map_or("A", String::as_str);
                format!("{} REMOVE n:{label}", find("n", node))
            }
            14 => format!("{} #\"{id}\"", if id.is_edge() { "UNLINK" } else { "KILL" }),
            15 => format!("UNWIND range(1, 4) AS i CREATE (:{} {{x: i}})", self.label()),
            _ => self.new_node(),
        }
    }
}
