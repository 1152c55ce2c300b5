//! Random writes: each changes the naive graph, and gives the statement that should do the same.

use plait::{Language, Value};

use crate::Dice;
use crate::evaluate::Evaluator;
use crate::generate::Generator;
use crate::graph::{Cell, Entity, Graph};
use crate::schema::{Holds, Schema};
use crate::text::{Writer, joined};
use crate::values::{ATTRIBUTES, literal, stored};

#[derive(Clone)]
pub struct Model {
    pub schema: Schema,
    pub graph: Graph,
    last_uid: i64,
}

impl Model {
    pub fn new(dice: &mut Dice) -> Self {
        Self { schema: Schema::random(dice), graph: Graph::default(), last_uid: 0 }
    }

    /// Adds an entity with random attributes, and gives those as text.
    pub fn add(&mut self, of: usize, targets: Vec<Cell>, dice: &mut Dice) -> (i64, String) {
        self.last_uid += 1;
        let attributes = std::array::from_fn(|at| if at == 0 { self.last_uid.into() } else { stored(at, dice) });
        let text =
            joined(ATTRIBUTES.iter().zip(&attributes).map(|(name, value)| format!("{name}: {}", literal(value))));
        self.graph.0.insert(self.last_uid, Entity { of, targets, attributes });
        (self.last_uid, text)
    }

    /// A MATCH that binds each of these entities to `t` and its `uid`.
    fn finding(&self, uids: impl IntoIterator<Item = i64>) -> String {
        let find = |uid: i64| {
            let Entity { of, targets, .. } = &self.graph.0[&uid];
            let blanks = joined(targets.iter().map(|_| "_".to_owned()));
            let blanks = if targets.is_empty() { blanks } else { format!("({blanks})") };
            format!("MATCH t{uid}: {}{blanks} WHERE t{uid}.uid = {uid} ", self.schema.name(*of))
        };
        uids.into_iter().collect::<std::collections::BTreeSet<_>>().into_iter().map(find).collect()
    }

    fn spawn(&mut self, dice: &mut Dice) -> String {
        let of = dice.below(self.schema.node_types().count());
        let (name, attributes) = (self.schema.name(of), self.add(of, Vec::new(), dice).1);
        if dice.chance(50) {
            format!("CREATE (:{name} {{{attributes}}})")
        } else {
            format!("SPAWN n: {name} {{{attributes}}}")
        }
    }

    fn link(&mut self, dice: &mut Dice) -> Option<String> {
        let of = dice.pick_from(self.schema.edge_types())?;
        let mut target = |holds: &Holds| match holds {
            Holds::Int => Some(Cell::Int(dice.below(4) as i64)),
            _ => {
                let fitting = self.graph.0.iter().filter(|(_, entity)| self.schema.admits(holds, entity.of));
                // Half of all edges go to a few hubs.
                let most = if dice.chance(50) { 3 } else { usize::MAX };
                dice.pick_from(fitting.map(|(uid, _)| Cell::Entity(*uid)).take(most))
            }
        };
        let targets: Vec<Cell> = self.schema.types[of].positions.iter().map(&mut target).collect::<Option<_>>()?;
        let ends = joined(targets.iter().map(|target| match target {
            Cell::Entity(uid) => format!("t{uid}"),
            Cell::Int(int) => int.to_string(),
        }));
        let is_joined =
            |edge: &Entity| edge.of == of && (edge.targets == targets || edge.targets.iter().rev().eq(&targets));
        let is_repeat = self.schema.types[of].is_symmetric && self.graph.0.values().any(is_joined);
        let (uid, attributes) = self.add(of, targets, dice);
        let text = format!(
            "{}LINK {}({ends}) {{{attributes}}}",
            self.finding(self.graph.0[&uid].held()),
            self.schema.name(of)
        );
        self.graph.0.retain(|other, _| !is_repeat || *other != uid);
        Some(text)
    }

    /// Sets or removes `subject`, which stands for each of `uids` in turn.
    fn change(
        &mut self,
        subject: &str,
        uids: &[i64],
        is_edge: bool,
        removal_percent: usize,
        dice: &mut Dice,
    ) -> String {
        if dice.chance(removal_percent) {
            self.graph.retain(|uid, _| !uids.contains(&uid));
            return format!("{} {subject}", if is_edge { "UNLINK" } else { "KILL" });
        }
        let (attribute, adds) = (1 + dice.below(ATTRIBUTES.len() - 1), dice.chance(50));
        let (name, new) = (ATTRIBUTES[attribute], stored(attribute, dice));
        let adds = adds && name == "x";
        for uid in uids {
            match &mut self.graph.0.get_mut(uid).expect("a match lives").attributes[attribute] {
                Value::Int(int) if adds => *int += 1,
                _ if adds => {}
                value => *value = new.clone(),
            }
        }
        format!("SET {subject}.{name} = {}", if adds { format!("{subject}.x + 1") } else { literal(&new) })
    }

    /// Sets an attribute of one entity.
    pub fn update(&mut self, dice: &mut Dice) -> String {
        let uid = dice.pick_from(self.graph.0.keys().copied());
        uid.map(|uid| self.finding([uid]) + &self.change(&format!("t{uid}"), &[uid], false, 0, dice))
            .unwrap_or_default()
    }

    fn change_one(&mut self, dice: &mut Dice) -> Option<String> {
        let uid = dice.pick_from(self.graph.0.keys().copied())?;
        let (finding, is_edge) = (self.finding([uid]), self.schema.is_edge(self.graph.0[&uid].of));
        Some(finding + &self.change(&format!("t{uid}"), &[uid], is_edge, if is_edge { 60 } else { 25 }, dice))
    }

    fn change_matches(&mut self, dice: &mut Dice) -> Option<String> {
        let mut generator = Generator::new(&self.schema, dice);
        generator.uses_parameters = false;
        let pattern = generator.pattern(2, 1);
        let (var, holds) =
            generator.dice.pick_from(generator.scope.iter().filter(|(_, holds)| *holds != Holds::Int))?.clone();
        let evaluator = Evaluator::new(&self.schema, &self.graph, Language::Mew);
        let uids: Vec<i64> = evaluator.matches(&pattern).iter().filter_map(|row| row.cells[&var].uid()).collect();
        let text = (!evaluator.is_spent()).then(|| Writer(&self.schema, Language::Mew).pattern(&pattern))?;
        let (is_edge, removal_percent) = (!self.schema.holds_nodes(&holds), if uids.len() < 8 { 40 } else { 3 });
        Some(format!("MATCH {text} {}", self.change(&format!("v{var}"), &uids, is_edge, removal_percent, dice)))
    }

    /// One statement.
    pub fn write(&mut self, dice: &mut Dice) -> String {
        let written = match dice.below(20) {
            _ if self.graph.0.len() < 5 => None,
            0..3 => None,
            3..16 => self.link(dice),
            16..19 => self.change_one(dice),
            _ => self.change_matches(dice),
        };
        written.unwrap_or_else(|| self.spawn(dice))
    }

    pub fn writes(&mut self, count: usize, dice: &mut Dice) -> String {
        (0..count).map(|_| self.write(dice) + ";\n").collect()
    }

    /// A script that commits at most once.
    pub fn transaction(&mut self, dice: &mut Dice) -> String {
        let count = 1 + dice.below(8);
        match dice.below(8) {
            0 | 1 => self.write(dice),
            2 => format!("BEGIN; {} ROLLBACK", self.clone().writes(count, dice)),
            3 => {
                let (kept, undone) = (self.writes(count, dice), self.clone().writes(count, dice));
                format!("BEGIN; {kept} SAVEPOINT s; {undone} ROLLBACK TO s; {} COMMIT", self.writes(1, dice))
            }
            _ => format!("BEGIN; {} COMMIT", self.writes(count, dice)),
        }
    }
}
