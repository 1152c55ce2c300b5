//! Derives the *probes* of a [watched pattern](super::watch): for each of its elements, a query that starts at a
//! changed entity in that place and leads to the pattern's named variables.

use crate::logical::{Clause, EdgePattern, Expr, Part, Pattern, Query, TypeTest, Var, VarLengthPath};
use crate::model::{Hops, Text};
use crate::plan::{PlanCache, Rewrites};
use crate::schema::Catalog;

pub(super) struct Probe {
    /// The variable that is given the changed entities.
    pub anchor: Var,
    /// An entity that fails this test cannot be the anchor.
    pub test: TypeTest,
    /// Whether the query is the whole pattern. If not, it is a relaxed form, and gives mere candidates.
    pub gives_matches: bool,
    pub plans: PlanCache,
}

pub(super) struct ProbeBuilder<'a> {
    catalog: &'a Catalog,
    rewrites: Rewrites,
    /// A query without clauses, which has the named variables as its columns.
    frame: Query,
    /// Whether the pattern [reads entities that it does not bind](super::reach).
    dereferences: bool,
    probes: Vec<Probe>,
}

impl<'a> ProbeBuilder<'a> {
    pub fn new(frame: &Query, catalog: &'a Catalog, rewrites: Rewrites, dereferences: bool) -> Self {
        let frame = Query { clauses: Vec::new(), ..frame.clone() };
        Self { catalog, rewrites, frame, dereferences, probes: Vec::new() }
    }

    pub fn finish(self) -> Vec<Probe> {
        self.probes
    }

    /// The plans of a query that matches `pattern`, for rows in which `given` are bound.
    pub fn plans_for(&self, pattern: Pattern, given: Vec<Var>) -> PlanCache {
        let query = Query { clauses: vec![Clause::Match(pattern)], ..self.frame.clone() };
        PlanCache::new(query, given, self.rewrites)
    }

    /// Adds the probes of a pattern and of its subqueries. `outer` is the relaxed form of the patterns around it, or
    /// `None` for the watched pattern itself.
    pub fn add_probes(&mut self, pattern: &Pattern, outer: Option<&Pattern>) {
        let mut joined = outer.cloned().unwrap_or_default();
        let first_own_edge = joined.edges.len();
        let first_own_path = joined.paths.len();
        let outer_anchors = self.anchors(&joined);
        joined.merge(relaxed(pattern));
        if self.dereferences {
            // Even a plain condition fails if its variable holds the id of something that is gone.
            joined.filters.clear();
        }

        for (var, test) in self.anchors(pattern) {
            if outer_anchors.iter().any(|(known, _)| *known == var) {
                continue;
            }
            let gives_matches = outer.is_none();
            let query = if gives_matches { pattern } else { &joined };
            let plans = self.plans_for(query.clone(), vec![var]);
            self.probes.push(Probe { anchor: var, test, gives_matches, plans });
        }
        for edge in first_own_edge..joined.edges.len() {
            if joined.edges[edge].var.is_none() {
                self.add_edge_probe(joined.clone(), edge);
            }
        }
        for path in first_own_path..joined.paths.len() {
            self.add_path_probe(joined.clone(), path);
        }
        for subquery in subquery_patterns(pattern) {
            self.add_probes(subquery, Some(&joined));
        }
    }

    /// Starts at an edge that the pattern does not name.
    fn add_edge_probe(&mut self, mut pattern: Pattern, index: usize) {
        let edge = self.new_var();
        pattern.edges[index].var = Some(edge);
        let test = pattern.edges[index].test.clone();
        self.add_relaxed_probe(edge, test, pattern);
    }

    /// Starts at an edge anywhere on a path, which becomes: a shorter path, that edge, and another shorter path.
    fn add_path_probe(&mut self, mut pattern: Pattern, index: usize) {
        let edge = self.new_var();
        let source = self.new_var();
        let target = self.new_var();
        let path = pattern.paths.remove(index);
        let hops = Hops { min: 0, max: path.hops.max.map(|max| max.saturating_sub(1)) };

        pattern.edges.push(EdgePattern {
            var: Some(edge),
            test: path.test.clone(),
            targets: vec![Some(source), Some(target)],
            orientation: path.orientation,
        });
        pattern.paths.push(VarLengthPath { to: source, hops, ..path.clone() });
        pattern.paths.push(VarLengthPath { from: target, hops, ..path.clone() });
        self.add_relaxed_probe(edge, path.test, pattern);
    }

    fn add_relaxed_probe(&mut self, anchor: Var, test: TypeTest, pattern: Pattern) {
        let plans = self.plans_for(pattern, vec![anchor]);
        self.probes.push(Probe { anchor, test, gives_matches: false, plans });
    }

    fn new_var(&mut self) -> Var {
        let var = Var(self.frame.variables.len() as u32);
        self.frame.variables.push(Text::EMPTY);
        var
    }

    /// The variables that a pattern can bind to entities, each with a test that those entities pass.
    fn anchors(&self, pattern: &Pattern) -> Vec<(Var, TypeTest)> {
        let mut anchors = Vec::new();
        for node in &pattern.nodes {
            anchors.push((node.var, node.test.clone()));
        }
        for edge in &pattern.edges {
            if let Some(var) = edge.var {
                anchors.push((var, edge.test.clone()));
            }
        }
        for edge in &pattern.edges {
            for (position, target) in edge.targets.iter().enumerate() {
                if let Some(var) = *target {
                    anchors.push((var, self.target_test(&edge.test, position)));
                }
            }
        }
        for path in &pattern.paths {
            for end in [path.from, path.to] {
                anchors.push((end, TypeTest::OneOf(vec![TypeTest::AnyNode, TypeTest::AnyEdge])));
            }
        }
        // The sort is stable, so a variable keeps its first test, which is the narrowest.
        anchors.sort_by_key(|(var, _)| *var);
        anchors.dedup_by_key(|(var, _)| *var);
        anchors
    }

    /// What an edge that passes `edge_test` can have at a position.
    fn target_test(&self, edge_test: &TypeTest, position: usize) -> TypeTest {
        let homes = edge_test.homes(self.catalog, self.frame.graph);
        let positions = homes.into_iter().filter_map(|home| self.catalog[home].positions.get(position));
        TypeTest::OneOf(positions.map(|position| TypeTest::of_declared(&position.value_type)).collect())
    }
}

/// The outermost patterns within the conditions of a pattern.
fn subquery_patterns(pattern: &Pattern) -> Vec<&Pattern> {
    let mut found = Vec::new();
    for filter in &pattern.filters {
        Part::Expr(filter).walk(&mut |part| {
            let Part::Pattern(inner) = part else { return true };
            found.push(inner);
            false
        });
    }
    found
}

/// A pattern that matches at least wherever this one does, and that no change under it can make match less.
fn relaxed(pattern: &Pattern) -> Pattern {
    let mut filters = Vec::new();
    for filter in &pattern.filters {
        let conjuncts = match filter {
            Expr::And(_, operands) => &operands[..],
            other => std::slice::from_ref(other),
        };
        let comparisons = conjuncts.iter().filter(|conjunct| matches!(conjunct, Expr::Compare(..)));
        filters.extend(comparisons.filter(|comparison| is_plain(comparison)).cloned());
    }

    let mut paths = pattern.paths.clone();
    for path in &mut paths {
        path.hops.min = path.hops.min.min(1);
    }
    Pattern { filters, paths, ..pattern.clone() }
}

/// Whether a condition only compares variables, their attributes and constants, which never fails.
fn is_plain(condition: &Expr) -> bool {
    let is_more_than_plain = |part: Part<'_>| match part {
        Part::Expr(Expr::Attribute(of, _)) => !matches!(**of, Expr::Var(_)),
        Part::Expr(Expr::Not(operand)) => !matches!(**operand, Expr::IsNull(_)),
        Part::Expr(Expr::Compare(..) | Expr::IsNull(_) | Expr::Var(_) | Expr::Constant(_)) => false,
        Part::Expr(_) => true,
        _ => false,
    };
    !Part::Expr(condition).any(is_more_than_plain)
}
