//! Finds the matches of a pattern that some changes affect, without looking at the rest of the graph.
//!
//! A match is affected if it binds something that was written, or if it was no match before. The first kind is found
//! by running the pattern from each written entity. For the second, something must have changed under a subquery, an
//! existential edge or a route. So for each element there, a *probe* runs from the changed entity out to the
//! pattern's variables: in the new state for what has appeared, in the old for what has gone. A probe leaves out
//! whatever could reject a row, so it finds too much, and its candidates are then tried in both states.

use std::collections::BTreeSet;

use super::reach::reads_unbound_entities;
use crate::exec::write::Changes;
use crate::exec::{Batch, Context, Inputs, Pipeline};
use crate::logical::{Clause, EdgePattern, Expr, Fit, Part, Pattern, Query, TypeTest, Var, VarLengthPath};
use crate::model::{Hops, Id, Key, Result, Text, Vector};
use crate::plan::{PlanCache, Rewrites, Stage};
use crate::schema::Catalog;
use crate::store::View;

/// The values of a pattern's named variables.
pub(super) type Binding = Vec<Key>;
pub(super) type Bindings = BTreeSet<Binding>;

pub(super) struct Watch {
    all: PlanCache,
    /// Takes bindings, and gives those that match.
    confirm: PlanCache,
    probes: Vec<Probe>,
    /// Whether the pattern [reads entities that it does not bind](super::reach).
    dereferences: bool,
}

struct Probe {
    anchor: Var,
    test: TypeTest,
    /// Whether the anchor is a variable of the pattern itself, so that the query gives matches, and not candidates.
    is_direct: bool,
    query: PlanCache,
}

struct Builder<'a> {
    catalog: &'a Catalog,
    /// Has the named variables as its columns.
    frame: Query,
    probes: Vec<Probe>,
    dereferences: bool,
}

/// Whether a condition only compares variables, their attributes and constants, which never fails.
fn is_plain(condition: &Expr) -> bool {
    !Part::Expr(condition).any(|part| match part {
        Part::Expr(Expr::Attribute(of, _)) => !matches!(**of, Expr::Var(_)),
        Part::Expr(Expr::Not(operand)) => !matches!(**operand, Expr::IsNull(_)),
        Part::Expr(expr) => !matches!(expr, Expr::Compare(..) | Expr::IsNull(_) | Expr::Var(_) | Expr::Constant(_)),
        _ => false,
    })
}

/// A pattern that matches at least wherever this one does, and that no change under it can make match less.
fn relaxed(pattern: &Pattern) -> Pattern {
    let conjuncts = pattern.filters.iter().flat_map(|filter| {
        if let Expr::And(_, operands) = filter { &operands[..] } else { std::slice::from_ref(filter) }
    });
    let paths = pattern
        .paths
        .iter()
        .map(|route| VarLengthPath { hops: Hops { min: route.hops.min.min(1), ..route.hops }, ..route.clone() });
    Pattern {
        filters: conjuncts.filter(|filter| matches!(filter, Expr::Compare(..)) && is_plain(filter)).cloned().collect(),
        paths: paths.collect(),
        ..pattern.clone()
    }
}

impl Builder<'_> {
    fn planned(&self, pattern: Pattern, given: Vec<Var>) -> PlanCache {
        PlanCache::new(
            Query { clauses: vec![Clause::Match(pattern)], ..self.frame.clone() },
            given,
            Rewrites::default(),
        )
    }

    fn fresh(&mut self) -> Var {
        self.frame.variables.push(Text::EMPTY);
        Var(self.frame.variables.len() as u32 - 1)
    }

    fn probe(&mut self, anchor: Var, test: TypeTest, pattern: Pattern, is_direct: bool) {
        self.probes.push(Probe { anchor, test, is_direct, query: self.planned(pattern, vec![anchor]) });
    }

    /// The variables that a pattern can bind to entities, each with a test that those pass.
    fn anchors(&self, pattern: &Pattern) -> Vec<(Var, TypeTest)> {
        let at = |test: &TypeTest, position: usize| {
            let positions = test
                .homes(self.catalog, self.frame.graph)
                .into_iter()
                .filter_map(|home| self.catalog[home].positions.get(position));
            TypeTest::OneOf(positions.map(|position| TypeTest::of_declared(&position.value_type)).collect())
        };
        let mut anchors: Vec<(Var, TypeTest)> =
            pattern.nodes.iter().map(|node| (node.var, node.test.clone())).collect();
        anchors.extend(pattern.edges.iter().filter_map(|edge| Some((edge.var?, edge.test.clone()))));
        for edge in &pattern.edges {
            anchors.extend(
                edge.targets
                    .iter()
                    .enumerate()
                    .filter_map(|(position, target)| Some(((*target)?, at(&edge.test, position)))),
            );
        }
        let either = || TypeTest::OneOf(vec![TypeTest::AnyNode, TypeTest::AnyEdge]);
        anchors.extend(pattern.paths.iter().flat_map(|route| [(route.from, either()), (route.to, either())]));
        anchors.sort_by_key(|anchor| anchor.0);
        anchors.dedup_by_key(|anchor| anchor.0);
        anchors
    }

    /// Adds the probes for a pattern that lies inside the relaxed pattern `outer`, or for the whole.
    fn level(&mut self, pattern: &Pattern, outer: Option<&Pattern>) {
        let mut joined = outer.cloned().unwrap_or_default();
        let (first_edge, first_route, known) = (joined.edges.len(), joined.paths.len(), self.anchors(&joined));
        joined.merge(relaxed(pattern));
        if self.dereferences {
            // Even a plain condition fails if its variable holds the id of something that is gone.
            joined.filters.clear();
        }
        for (var, test) in
            self.anchors(pattern).into_iter().filter(|anchor| known.iter().all(|known| known.0 != anchor.0))
        {
            self.probe(var, test, if outer.is_none() { pattern.clone() } else { joined.clone() }, outer.is_none());
        }
        for at in (first_edge..joined.edges.len()).filter(|at| joined.edges[*at].var.is_none()) {
            let (mut probe, edge) = (joined.clone(), self.fresh());
            probe.edges[at].var = Some(edge);
            self.probe(edge, joined.edges[at].test.clone(), probe, false);
        }
        for at in first_route..joined.paths.len() {
            let (mut probe, [edge, source, target]) = (joined.clone(), [(); 3].map(|()| self.fresh()));
            let route = probe.paths.remove(at);
            let hops = Hops { min: 0, max: route.hops.max.map(|max| max.saturating_sub(1)) };
            probe.edges.push(EdgePattern {
                var: Some(edge),
                test: route.test.clone(),
                targets: vec![Some(source), Some(target)],
                orientation: route.orientation,
            });
            probe.paths.extend([
                VarLengthPath { to: source, hops, ..route.clone() },
                VarLengthPath { from: target, hops, ..route.clone() },
            ]);
            self.probe(edge, route.test, probe, false);
        }
        let mut inner = Vec::new();
        for filter in &pattern.filters {
            Part::Expr(filter).walk(&mut |part| {
                inner.extend(if let Part::Pattern(pattern) = part { Some(pattern) } else { None });
                !matches!(part, Part::Pattern(_))
            });
        }
        inner.into_iter().for_each(|inner| self.level(inner, Some(&joined)));
    }
}

impl Watch {
    /// `frame` has the pattern's named variables as its columns.
    pub fn new(pattern: Pattern, frame: &Query, catalog: &Catalog) -> Self {
        let dereferences = reads_unbound_entities(&pattern, catalog, frame.graph);
        let own_frame = Query { clauses: Vec::new(), ..frame.clone() };
        let mut builder = Builder { catalog, frame: own_frame, probes: Vec::new(), dereferences };
        builder.level(&pattern, None);
        let named = frame.columns.iter().map(|(_, var)| *var).collect();
        Self {
            all: builder.planned(pattern.clone(), Vec::new()),
            confirm: builder.planned(pattern, named),
            probes: builder.probes,
            dereferences,
        }
    }

    pub fn columns(&self) -> &[(Text, Var)] {
        &self.all.query().columns
    }

    /// Every match, or with `most` at least that many if there are as many.
    pub fn all(&self, view: &View, most: Option<usize>, inputs: &Inputs) -> Result<Bindings> {
        run(&self.all, view, Batch::new(1), most, inputs)
    }

    pub fn rows(&self, bindings: &[&Binding]) -> Batch {
        let mut rows = Batch::new(bindings.len());
        for (at, (_, var)) in self.columns().iter().enumerate() {
            rows.set(*var, Vector::from_values(bindings.iter().map(|binding| binding[at].0.clone()).collect()));
        }
        rows
    }

    /// Those of the bindings that match in this state.
    pub fn confirmed<'b>(
        &self,
        view: &View,
        bindings: impl IntoIterator<Item = &'b Binding>,
        inputs: &Inputs,
    ) -> Result<Bindings> {
        let (mut reader, mut living) = (view.reader(), Vec::new());
        for binding in bindings {
            let mut entities = binding.iter().filter_map(|value| value.0.entity_id());
            living.extend(
                entities.try_fold(true, |all, id| reader.exists(id).map(|exists| all && exists))?.then_some(binding),
            );
        }
        run(&self.confirm, view, self.rows(&living), None, inputs)
    }

    /// Those of `matches` that were none in `before`.
    pub fn new_since(&self, before: &View, mut matches: Bindings, inputs: &Inputs) -> Result<Bindings> {
        if before.catalog().graphs.contains_key(&self.all.query().graph) {
            let old = self.confirmed(before, &matches, inputs)?;
            matches.retain(|binding| !old.contains(binding));
        }
        Ok(matches)
    }

    /// The matches in `now` that bind something written by `changes`, or that `changes` brought about and that were
    /// none in `baseline`. `before` is the state that the changes were made to.
    pub fn affected(
        &self,
        [baseline, before, now]: [&View; 3],
        changes: Changes<'_>,
        inputs: &Inputs,
    ) -> Result<Bindings> {
        let (mut matches, mut candidates) = (Bindings::new(), Bindings::new());
        for probe in &self.probes {
            if probe.is_direct { &mut matches } else { &mut candidates }.append(&mut probe.run(
                now,
                [changes.created, changes.modified],
                inputs,
            )?);
            if !probe.is_direct {
                candidates.append(&mut probe.run(before, [changes.removed, changes.modified], inputs)?);
            }
        }
        let brought_about = match self.dereferences && !(changes.modified.is_empty() && changes.removed.is_empty()) {
            true => self.all(now, None, inputs)?,
            false => self.confirmed(now, candidates.difference(&matches), inputs)?,
        };
        matches.append(&mut self.new_since(baseline, brought_about, inputs)?);
        Ok(matches)
    }
}

impl Probe {
    fn run(&self, view: &View, changed: [&[Id]; 2], inputs: &Inputs) -> Result<Bindings> {
        let (graph, mut reader, mut anchors) = (self.query.query().graph, view.reader(), Vec::new());
        for run in changed.into_iter().flat_map(|ids| ids.chunk_by(|a, b| a.home() == b.home())) {
            let may_fit = view.catalog().get(run[0].home()).is_some_and(|home| self.test.fit(graph, home) != Fit::None);
            for &id in if may_fit { run } else { &[] } {
                anchors.extend(reader.exists(id)?.then_some(id));
            }
        }
        crate::exec::id_set::sort_distinct(&mut anchors, 0);
        let mut rows = Batch::new(anchors.len());
        rows.set(self.anchor, Vector::Entities(anchors));
        run(&self.query, view, rows, None, inputs)
    }
}

fn run(query: &PlanCache, view: &View, rows: Batch, most: Option<usize>, inputs: &Inputs) -> Result<Bindings> {
    let mut bindings = Bindings::new();
    if rows.is_empty() {
        return Ok(bindings);
    }
    let plan = query.plan(view, &inputs.parameters)?;
    let [Stage::Read(steps)] = &plan.stages[..] else { unreachable!("a pattern only reads") };
    let (mut pipeline, mut cx) = (Pipeline::new(steps, vec![rows]), Context::new(view, &plan, inputs));
    while most.is_none_or(|most| bindings.len() < most)
        && let Some(batch) = pipeline.next(&mut cx)?
    {
        bindings.extend(
            (0..batch.len())
                .map(|row| plan.columns.iter().map(|(_, var)| Key(batch.column(*var).get(row))).collect::<Binding>()),
        );
        inputs.check_memory(
            bindings.len() * (48 + plan.columns.len() * size_of::<Key>()),
            "Checking a constraint or a rule",
        )?;
    }
    Ok(bindings)
}
