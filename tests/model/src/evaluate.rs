//! The naive evaluator: nested loops over all entities, under the rules of either language.

use std::collections::{BTreeMap, BTreeSet};

use plait::{Language, Value};

use crate::graph::{Cell, Graph};
use crate::query::{Atom, Column, Condition, Pattern, Query, Term, Var};
use crate::schema::Schema;
use crate::values::{order, order_rows};

/// The variables of one match. One that is missing is null.
#[derive(Clone, Debug, Default)]
pub struct Match {
    pub cells: BTreeMap<Var, Cell>,
    /// The edges that Cypher may not use again.
    used: Vec<i64>,
}

pub struct Evaluator<'e> {
    schema: &'e Schema,
    graph: &'e Graph,
    is_cypher: bool,
    /// The steps that are left before the query counts as too large to be tried this way.
    fuel: std::cell::Cell<usize>,
}

impl<'e> Evaluator<'e> {
    pub fn new(schema: &'e Schema, graph: &'e Graph, language: Language) -> Self {
        Self { schema, graph, is_cypher: language == Language::Cypher, fuel: 300_000.into() }
    }

    /// Whether it gave up, so that its answers mean nothing.
    pub fn is_spent(&self) -> bool {
        self.fuel.get() == 0
    }

    fn spend(&self, steps: usize) -> bool {
        self.fuel.set(self.fuel.get().saturating_sub(steps));
        !self.is_spent()
    }

    /// Each edge of the atom's type, once for each way round that it fits.
    fn edges(&self, atom: &Atom) -> Vec<(i64, Vec<Cell>)> {
        let mut edges = Vec::new();
        for (&uid, edge) in &self.graph.0 {
            if edge.targets.len() == atom.targets.len() && atom.of.is_none_or(|of| self.schema.is_a(edge.of, of)) {
                edges.push((uid, edge.targets.clone()));
                if (atom.is_undirected || self.schema.types[edge.of].is_symmetric) && edge.targets[0] != edge.targets[1]
                {
                    edges.push((uid, vec![edge.targets[1], edge.targets[0]]));
                }
            }
        }
        edges
    }

    /// The ways to match an atom on its own: the edges used, and the targets.
    fn candidates(&self, atom: &Atom) -> Vec<(Vec<i64>, Vec<Cell>)> {
        let edges = self.edges(atom);
        let Some((least, most)) = atom.hops else {
            return edges.into_iter().map(|(uid, targets)| (vec![uid], targets)).collect();
        };
        let mut found = Vec::new();
        for start in self.graph.0.iter().filter(|(_, node)| node.targets.is_empty()).map(|(uid, _)| Cell::Entity(*uid))
        {
            let (mut level, mut seen) = (vec![(Vec::new(), start)], BTreeSet::from_iter((least == 0).then_some(start)));
            for depth in 0..=most.unwrap_or(usize::MAX) {
                if depth >= least {
                    found.extend(level.iter().map(|(trail, end)| (trail.clone(), vec![start, *end])));
                }
                let mut next = Vec::new();
                for (trail, end) in &level {
                    for (uid, ends) in edges.iter().filter(|(_, ends)| ends[0] == *end) {
                        if if self.is_cypher { !trail.contains(uid) } else { seen.insert(ends[1]) } {
                            next.push(([&trail[..], &[*uid]].concat(), ends[1]));
                        }
                    }
                }
                level = next;
                if level.is_empty() || !self.spend(level.len()) {
                    break;
                }
            }
        }
        found
    }

    fn extend(&self, rows: Vec<Match>, atom: &Atom) -> Vec<Match> {
        let (candidates, mut extended) = (self.candidates(atom), Vec::new());
        for row in rows.iter().take_while(|_| self.spend(candidates.len() + 1)) {
            let mut seen = BTreeSet::new();
            for (edges, targets) in &candidates {
                let named = || atom.targets.iter().zip(targets).filter_map(|(var, cell)| Some(((*var)?, *cell)));
                if named().any(|(var, cell)| row.cells.get(&var).is_some_and(|bound| *bound != cell)) {
                    continue;
                }
                let mut next = row.clone();
                let mut fits = named().all(|(var, cell)| *next.cells.entry(var).or_insert(cell) == cell);
                next.cells.extend(atom.binding.map(|var| (var, Cell::Entity(edges[0]))));
                if !atom.is_existential() && self.is_cypher {
                    fits &= !edges.iter().any(|edge| next.used.contains(edge));
                    next.used.extend(edges);
                }
                // `_` adds no rows: not for another edge, and not for the same one the other way round.
                if fits
                    && (!atom.targets.contains(&None)
                        || self.is_cypher && !atom.is_existential()
                        || seen.insert(next.cells.clone()))
                {
                    extended.push(next);
                }
            }
        }
        extended
    }

    fn matches_from(&self, pattern: &Pattern, outer: &Match) -> Vec<Match> {
        let mut rows = vec![Match { used: Vec::new(), ..outer.clone() }];
        for atom in &pattern.atoms {
            rows = self.extend(rows, atom);
        }
        for (var, holds) in &pattern.nodes {
            let nodes = self.graph.0.iter().filter(|(_, node)| self.schema.admits(holds, node.of));
            let nodes: Vec<Cell> = nodes.map(|(uid, _)| Cell::Entity(*uid)).collect();
            for row in std::mem::take(&mut rows).into_iter().take_while(|_| self.spend(nodes.len())) {
                for node in nodes.iter().filter(|node| row.cells.get(var).is_none_or(|bound| bound == *node)) {
                    rows.push_mut(row.clone()).cells.insert(*var, *node);
                }
            }
        }
        rows.retain(|row| pattern.filter.as_ref().is_none_or(|filter| self.truth(filter, row) == Some(true)));
        rows
    }

    pub fn matches(&self, pattern: &Pattern) -> Vec<Match> {
        self.matches_from(pattern, &Match::default())
    }

    fn value(&self, term: &Term, row: &Match) -> Value {
        match term {
            Term::Literal(constant) | Term::Parameter(constant) => constant.value(),
            Term::Attribute(var, _) | Term::Value(var) => match (row.cells.get(var), term) {
                (Some(Cell::Entity(uid)), Term::Attribute(_, attribute)) => {
                    self.graph.0[uid].attributes[*attribute].clone()
                }
                (Some(Cell::Int(int)), _) => Value::Int(*int),
                _ => Value::Null,
            },
        }
    }

    fn compare(&self, left: &Value, operator: &str, right: &Value) -> Option<bool> {
        let (has_null, order) = (left.is_null() || right.is_null(), order(left, right));
        (!has_null || !self.is_cypher).then(|| match operator {
            "=" => order.is_eq(),
            "!=" => order.is_ne(),
            _ if has_null => false,
            "<" => order.is_lt(),
            "<=" => order.is_le(),
            ">" => order.is_gt(),
            _ => order.is_ge(),
        })
    }

    /// OR where `decisive` is true, and AND where it is false.
    fn connect(&self, decisive: bool, operands: impl Iterator<Item = Option<bool>>) -> Option<bool> {
        let operands: Vec<_> =
            operands.map(|truth| if self.is_cypher { truth } else { truth.or(Some(false)) }).collect();
        if operands.contains(&Some(decisive)) {
            Some(decisive)
        } else {
            (!operands.contains(&None)).then_some(!decisive)
        }
    }

    pub fn truth(&self, condition: &Condition, row: &Match) -> Option<bool> {
        let value = |term| self.value(term, row);
        match condition {
            _ if !self.spend(1) => None,
            Condition::Compare(left, operator, right) => self.compare(&value(left), operator, &value(right)),
            Condition::Differ(a, b) => Some(row.cells[a] != row.cells[b]),
            Condition::IsNull(term) => Some(value(term).is_null()),
            Condition::In(term, list) => {
                self.connect(true, list.iter().map(|item| self.compare(&value(term), "=", &item.value())))
            }
            Condition::StartsWith(text, start) => match (value(text), value(start)) {
                (Value::String(text), Value::String(start)) => Some(text.starts_with(start.as_str())),
                _ => None,
            },
            Condition::Is(var, of) => {
                Some(matches!(row.cells[var], Cell::Entity(uid) if self.schema.is_a(self.graph.0[&uid].of, *of)))
            }
            Condition::Not(inner) => self.truth(inner, row).map(|truth| !truth),
            Condition::And(both) => self.connect(false, both.iter().map(|operand| self.truth(operand, row))),
            Condition::Or(both) => self.connect(true, both.iter().map(|operand| self.truth(operand, row))),
            Condition::Exists(pattern) => Some(self.spend(50) && !self.matches_from(pattern, row).is_empty()),
            Condition::CountIsOver(pattern, count) => {
                Some(self.spend(50) && self.matches_from(pattern, row).len() > *count)
            }
        }
    }

    fn column(&self, column: &Column, group: &[Match]) -> Value {
        let values = |term| {
            let mut values: Vec<Value> =
                group.iter().map(|row| self.value(term, row)).filter(|v| !v.is_null()).collect();
            values.sort_by(order);
            values
        };
        match column {
            Column::Plain(term) => self.value(term, &group[0]),
            Column::Rows => Value::Int(group.len() as i64),
            Column::CountDistinct(term) => Value::Int(values(term).chunk_by(Value::eq).count() as i64),
            Column::Aggregate("count", term) => Value::Int(values(term).len() as i64),
            Column::Aggregate("min", term) => values(term).first().cloned().into(),
            Column::Aggregate("max", term) => values(term).last().cloned().into(),
            Column::Aggregate(_, term) => {
                Value::Int(values(term).iter().map(|value| if let Value::Int(int) = value { *int } else { 0 }).sum())
            }
        }
    }

    /// Sorted ascending where the query asks for no order.
    pub fn rows(&self, query: &Query) -> Vec<Vec<Value>> {
        let mut matches = self.matches(&query.pattern);
        if let Some((further, is_optional)) = &query.further {
            for row in std::mem::take(&mut matches) {
                let found = self.matches_from(further, &row);
                matches.extend(if found.is_empty() && *is_optional { vec![row] } else { found });
            }
        }
        let terms =
            query.columns.iter().filter_map(|column| if let Column::Plain(term) = column { Some(term) } else { None });
        let key = |row: &Match| terms.clone().map(|term| self.value(term, row)).collect::<Vec<_>>();
        let is_grouped = query.is_distinct || terms.clone().count() < query.columns.len();
        matches.sort_by_cached_key(|row| format!("{:?}", key(row)));
        let mut groups: Vec<&[Match]> = matches.chunk_by(|a, b| is_grouped && key(a) == key(b)).collect();
        if groups.is_empty() && terms.clone().count() == 0 {
            groups.push(&[]);
        }
        let row = |group: &&[Match]| query.columns.iter().map(|column| self.column(column, group)).collect();
        let mut rows: Vec<Vec<Value>> = groups.iter().map(row).collect();
        rows.sort_by(|a, b| order_rows(a, b, &query.order));
        let (limit, offset) = query.slice.unwrap_or((usize::MAX, 0));
        rows.into_iter().skip(offset).take(limit).collect()
    }
}
