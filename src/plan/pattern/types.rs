//! Works out what each slot of a query graph can hold, and which tests of type its links make needless.

use super::ids::SlotId;
use super::key_predicates::KeyTest;
use super::query_graph::{Link, QueryGraph};
use crate::logical::{Expr, Fit, TypeTest};
use crate::model::{HashMap, Result, TypeId, Value};
use crate::plan::build::Planner;
use crate::plan::{KeyCondition, Rewrites};
use crate::schema::{ColumnId, TypeDef, ValueType};

/// What the pattern itself says of the types of its nodes.
pub(super) type NodeTests = HashMap<SlotId, Vec<TypeTest>>;

/// A test of a slot's type that has to be made.
pub(super) struct TypeCheck {
    pub expr: Expr,
    /// The share of what the slot's links bring that passes.
    pub selectivity: f64,
}

/// What the links at one slot say of it. A link that has the slot twice counts twice.
#[derive(Default)]
struct Evidence {
    /// For each mention that is sure of them, the homes that it can bring.
    brought: Vec<Vec<TypeId>>,
    mentions: usize,
    must_be_entity: bool,
    /// Whether some position that it fills also takes plain values.
    may_be_value: bool,
    /// The test for what a link was declared to hold there.
    declared: Option<TypeTest>,
}

fn all_of(mut tests: Vec<TypeTest>) -> TypeTest {
    tests.sort();
    tests.dedup();
    if tests.len() == 1 { tests.remove(0) } else { TypeTest::AllOf(tests) }
}

impl Planner<'_> {
    pub(super) fn settle_types(&mut self, graph: &mut QueryGraph, mut tests: NodeTests) -> Result<Vec<TypeCheck>> {
        for link in graph.links.iter_mut().filter(|link| link.path.is_none()) {
            self.prune_homes(link, &tests);
        }
        let mut checks = Vec::new();
        for slot in graph.slot_ids() {
            checks.extend(self.settle_type(graph, slot, tests.remove(&slot).map(all_of))?);
        }
        Ok(checks)
    }

    /// Drops from an edge pattern the homes in which no edge can have the targets' types.
    fn prune_homes(&self, link: &mut Link, tests: &NodeTests) {
        let targets = &link.targets;
        link.homes.retain(|edge| {
            let fits = |position: usize, target: Option<SlotId>| match target.and_then(|slot| tests.get(&slot)) {
                Some(tests) => self.may_hold(edge.home, position, tests),
                None => true,
            };
            let fits_as_stored = targets.iter().enumerate().all(|(position, target)| fits(position, *target));
            fits_as_stored || edge.either_way && fits(1, targets[0]) && fits(0, targets[1])
        });
        link.is_binary = targets.len() == 2 && link.homes.iter().all(|edge| self.catalog[edge.home].has_neighbours());
    }

    /// Whether a position of the edges in `home` may hold an entity that passes all the tests.
    fn may_hold(&self, home: TypeId, position: usize, tests: &[TypeTest]) -> bool {
        if !self.catalog[home].positions[position].value_type.takes_entities() {
            return false;
        }
        if !self.rewrites.contains(Rewrites::DROP_IMPLIED_TESTS) {
            return true;
        }
        let may_pass =
            |home: &TypeId| self.catalog.get(*home).is_some() && tests.iter().all(|test| self.may_pass(*home, test));
        self.homes_at(home, position).is_none_or(|homes| homes.iter().any(may_pass))
    }

    fn evidence(&self, graph: &QueryGraph, slot: SlotId) -> Evidence {
        let mut evidence = Evidence::default();
        for link in graph.links_at(slot) {
            if link.edge == slot && link.path.is_none() {
                let homes: Vec<TypeId> = link.homes.iter().map(|edge| edge.home).collect();
                evidence.declared = Some(self.test_for_exactly(&homes));
                evidence.must_be_entity = true;
                evidence.mentions += 1;
                evidence.brought.push(homes);
            }
            for position in 0..link.targets.len() {
                if link.targets[position] == Some(slot) {
                    self.add_target_evidence(&mut evidence, link, position);
                }
            }
        }
        evidence
    }

    /// The test for the edges of these homes, and not of their other subtypes.
    fn test_for_exactly(&self, homes: &[TypeId]) -> TypeTest {
        let mut alternatives = Vec::new();
        for &home in homes {
            let mut tests = Vec::new();
            for subtype in self.catalog[home].homes.iter().filter(|subtype| !homes.contains(subtype)) {
                tests.push(TypeTest::Not(Box::new(TypeTest::Is(*subtype))));
            }
            tests.push(TypeTest::Is(home));
            alternatives.push(TypeTest::AllOf(tests));
        }
        TypeTest::OneOf(alternatives)
    }

    fn add_target_evidence(&self, evidence: &mut Evidence, link: &Link, position: usize) {
        let adjacencies = link.adjacencies(position);
        let types: Vec<&ValueType> =
            adjacencies.iter().map(|each| &self.catalog[each.home].positions[each.position].value_type).collect();
        evidence.mentions += 1;
        if !types.iter().all(|value_type| value_type.is_entity()) {
            evidence.may_be_value = true;
            return;
        }

        evidence.must_be_entity = true;
        if evidence.declared.is_none() {
            evidence.declared = Some(TypeTest::OneOf(types.into_iter().map(TypeTest::of_declared).collect()));
        }
        // A path with no hops brings whatever its other end is.
        if link.path.as_ref().is_none_or(|path| path.hops.min > 0) {
            let homes: Option<Vec<_>> =
                adjacencies.iter().map(|each| self.homes_at(each.home, each.position)).collect();
            if let Some(homes) = homes {
                evidence.brought.push(homes.concat());
            }
        }
    }

    /// Fills in a slot's test, homes and size. Returns the check of its type, unless its links make that needless.
    fn settle_type(&mut self, graph: &mut QueryGraph, id: SlotId, own: Option<TypeTest>) -> Result<Option<TypeCheck>> {
        let evidence = self.evidence(graph, id);
        let is_only_on_paths = graph.links_at(id).all(|link| link.path.is_some());
        let slot = &mut graph[id];

        // An end of a path that nothing else binds ranges over what its edges were declared to hold.
        let required = match own {
            None if is_only_on_paths && !slot.is_outer => evidence.declared.clone(),
            own => own,
        };
        slot.is_entity = evidence.must_be_entity || required.is_some();
        slot.test = required.clone().or(evidence.declared.clone());
        let Some(test) = &slot.test else {
            return Ok(None);
        };

        // An outer variable may be null, whatever its homes. A link matches no null; without one, only the test tells.
        let known_outside = if slot.is_outer { self.homes.get(&slot.var).cloned() } else { None };
        let mut proofs: Vec<&Vec<TypeId>> = evidence.brought.iter().collect();
        if !slot.links.is_empty() {
            proofs.extend(&known_outside);
        }
        let is_implied = |test: &TypeTest| {
            self.rewrites.contains(Rewrites::DROP_IMPLIED_TESTS)
                && proofs.iter().any(|homes| self.all_pass(homes, test))
        };
        let check = required.filter(|test| !is_implied(test));

        slot.homes = known_outside.unwrap_or_else(|| self.homes_passing(test));
        slot.size = self.count_passing(&slot.homes, test)?;
        slot.filtered_size = slot.size;

        // An outer variable keeps what is known of it: this pattern may be optional, and so prove nothing.
        if !slot.is_outer {
            let passing = self.sure_homes(test);
            slot.matched_homes = passing.clone();
            if let Some(homes) = &mut slot.matched_homes {
                homes.retain(|home| evidence.brought.iter().all(|brought| brought.contains(home)));
            }
            if check.is_some() || !evidence.may_be_value {
                self.entities.insert(slot.var);
            }
            let early_homes = if check.is_some() { passing } else { self.unchecked_homes(passing, &evidence) };
            self.set_homes(slot.var, early_homes);
        }

        let Some(check) = check else {
            return Ok(None);
        };
        let selectivity = self.share_passing(evidence.brought.first().cloned().unwrap_or_default(), &check)?;
        Ok(Some(TypeCheck { expr: Expr::HasType(Box::new(Expr::Var(slot.var)), check), selectivity }))
    }

    /// With no check of its type to come first, a predicate that is tested early meets whatever a scan or any one link
    /// brings. `None` if that is not known.
    fn unchecked_homes(&self, scanned: Option<Vec<TypeId>>, evidence: &Evidence) -> Option<Vec<TypeId>> {
        if evidence.brought.len() < evidence.mentions {
            return None;
        }
        let mut homes = scanned?;
        homes.extend(evidence.brought.iter().flatten().filter(|home| self.catalog.get(**home).is_some()));
        Some(homes)
    }

    /// Notes what is known of the variables from the end of the pattern on.
    pub(super) fn assume_matched(&mut self, graph: &QueryGraph) {
        for slot in graph.slots.iter().filter(|slot| !slot.is_outer && slot.test.is_some()) {
            self.entities.insert(slot.var);
            self.set_homes(slot.var, slot.matched_homes.clone());
        }
    }

    /// Takes a slot to be as few as the entities that it must equal, or came from. With no label in the pattern, a
    /// hub would else be given the mean degree of all nodes.
    pub(super) fn narrow_by_equalities(&mut self, graph: &mut QueryGraph) -> Result<()> {
        for id in graph.slot_ids() {
            let var = Expr::Var(graph[id].var);
            let mut sources: Vec<Expr> = graph[id].is_outer.then(|| var.clone()).into_iter().collect();
            for predicate in graph.predicates_on(id) {
                if let Some(KeyTest { subject, condition: KeyCondition::In(keys), .. }) =
                    KeyTest::of(&predicate.expr, graph[id].var)
                    && *subject == var
                {
                    sources.push(keys);
                }
            }

            for homes in sources.iter().filter_map(|source| self.likely_homes_of(source)).collect::<Vec<_>>() {
                let size = self.size(&homes)?;
                let slot = &mut graph[id];
                if slot.test.is_some() && size < slot.size {
                    slot.size = size;
                    slot.filtered_size = size;
                    self.likely_homes.insert(slot.var, homes);
                }
            }
        }
        Ok(())
    }

    fn share_passing(&mut self, mut homes: Vec<TypeId>, test: &TypeTest) -> Result<f64> {
        homes.sort_unstable();
        homes.dedup();
        homes.retain(|home| self.catalog.get(*home).is_some());
        Ok((self.count_passing(&homes, test)? / self.size(&homes)?).min(1.0))
    }

    /// About how many entities of these homes pass a test.
    fn count_passing(&mut self, homes: &[TypeId], test: &TypeTest) -> Result<f64> {
        let mut failing = 0.0;
        for &home in homes {
            failing += self.view.count(home) as f64 * self.share_failing(&self.catalog[home], test)?;
        }
        Ok((self.size(homes)? - failing).max(1.0))
    }

    fn share_failing(&self, home: &TypeDef, test: &TypeTest) -> Result<f64> {
        match test.fit(self.graph, home) {
            Fit::All => Ok(0.0),
            Fit::None => Ok(1.0),
            Fit::Some => {
                let sample = &self.view.summary(home.id, ColumnId::LABELS)?.sample;
                let labels = |set: &Value| home.label_sets.get(set.as_i64().unwrap_or(0) as usize);
                let failing = sample.iter().filter_map(labels).filter(|labels| !test.passes(self.graph, home, labels));
                // The half leaves room for entities that pass, even if none was sampled.
                Ok(failing.count() as f64 / (sample.len() as f64 + 0.5))
            }
        }
    }
}
