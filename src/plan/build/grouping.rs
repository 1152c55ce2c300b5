//! Plans aggregates.

use std::sync::Arc;

use super::{Agenda, Chain, Duplicates, Planner};
use crate::functions::{Arithmetic, Comparison, Logic};
use crate::logical::{Aggregate, AggregateFunction, Clause, Expr, Part, Total, Var};
use crate::model::{Kinds, Result};
use crate::plan::cost::{guesses, nanoseconds, thresholds};
use crate::plan::{Distinct, Group, Op, Rewrites};

/// Aggregates cut in two, so that groups can be aggregated in parts and the parts merged.
#[derive(Default)]
pub(in crate::plan) struct SplitAggregates {
    pub partial: Vec<(Var, Aggregate)>,
    pub merging: Vec<(Var, Aggregate)>,
    /// Computes the results that are not merged as they are.
    pub finishing: Vec<(Var, Expr)>,
}

/// A key that is a variable, or one attribute of one.
pub(in crate::plan) struct SimpleKey<'e> {
    pub var: Var,
    pub attribute: Option<&'e str>,
}

impl<'e> SimpleKey<'e> {
    pub fn of(key: &'e Expr) -> Option<Self> {
        match key {
            Expr::Var(var) => Some(Self { var: *var, attribute: None }),
            Expr::Attribute(of, name) if let Expr::Var(var) = **of => Some(Self { var, attribute: Some(name) }),
            _ => None,
        }
    }
}

fn exprs_of(bindings: &[(Var, Expr)]) -> Vec<Expr> {
    bindings.iter().map(|(_, expr)| expr.clone()).collect()
}

impl Planner<'_> {
    pub(super) fn aggregate(
        &mut self,
        chain: &mut Chain,
        mut keys: Vec<(Var, Expr)>,
        mut aggregates: Vec<(Var, Aggregate)>,
        agenda: &mut Agenda,
    ) -> Result<()> {
        chain.order = None;
        if let Some(entities) = self.key_entities(&keys) {
            let by_entity: Vec<(Var, Expr)> = entities.iter().map(|var| (*var, Expr::Var(*var))).collect();
            if entities.iter().all(|var| self.keys_identify(*var, &keys)) {
                // The groups are just those of the entities, so the keys are read once for each group, afterwards.
                agenda.push_front((Clause::Let(keys), Duplicates::Listed));
                keys = by_entity;
            } else if self.repays_grouping_twice(chain.rows, &keys, &entities)?
                && let Some(split) = self.split_aggregates(&aggregates)
            {
                let first = Group { partial: true, ..Group::of(by_entity, split.partial) };
                self.group(chain, first)?;
                aggregates = split.merging;
                agenda.push_front((Clause::Let(split.finishing), Duplicates::Listed));
            }
        }
        self.put_distinct_first(chain, &mut keys, &mut aggregates)?;
        self.group(chain, Group::of(keys, aggregates))
    }

    /// The entity variables that the keys depend on, if there are keys and they depend on nothing else.
    fn key_entities(&self, keys: &[(Var, Expr)]) -> Option<Vec<Var>> {
        if keys.is_empty() || !self.rewrites.contains(Rewrites::GROUP_BY_ENTITY) {
            return None;
        }
        let mut entities = Vec::new();
        for (_, key) in keys {
            let is_nested = |part: Part<'_>| matches!(part, Part::Expr(Expr::Subquery(_)));
            if Part::Expr(key).is_volatile() || Part::Expr(key).any(is_nested) {
                return None;
            }
            Part::Expr(key).each_var(|var| entities.push(var));
        }
        if entities.is_empty() || !entities.iter().all(|var| self.homes.contains_key(var)) {
            return None;
        }
        entities.sort_unstable();
        entities.dedup();
        Some(entities)
    }

    /// Whether two entities in `var` always differ in some key.
    fn keys_identify(&self, var: Var, keys: &[(Var, Expr)]) -> bool {
        let mut own_keys = keys.iter().filter_map(|(_, key)| SimpleKey::of(key)).filter(|key| key.var == var);
        own_keys.any(|key| key.attribute.is_none_or(|attribute| self.identifies(&self.homes[&var], attribute)))
    }

    /// Ids are cheaper to group by than anything but Ints, so where each comes many times, they go first.
    fn repays_grouping_twice(&mut self, rows: f64, keys: &[(Var, Expr)], entities: &[Var]) -> Result<bool> {
        let mut combinations = 1.0;
        for var in entities {
            combinations *= self.size(&self.homes[var].clone())?;
        }
        let rows_per_entity = if keys.iter().all(|(_, key)| SimpleKey::of(key).is_some()) {
            thresholds::MIN_ROWS_PER_ENTITY_FOR_GROUPING_TWICE
        } else {
            thresholds::MIN_ROWS_PER_ENTITY_FOR_COMPUTING_ONCE
        };
        let threshold = f64::max(thresholds::MIN_ROWS_FOR_GROUPING_TWICE, combinations * rows_per_entity);

        let has_costly_key = !keys.iter().all(|(_, key)| self.is_int_attribute(key));
        Ok(has_costly_key && self.rewrites.is_worthwhile(Rewrites::GROUP_BY_ENTITY, rows, threshold))
    }

    fn is_int_attribute(&self, key: &Expr) -> bool {
        match SimpleKey::of(key) {
            Some(SimpleKey { var, attribute: Some(name) }) => self.attribute_kinds(var, name) == Kinds::INT,
            _ => false,
        }
    }

    pub fn is_id_or_int(&self, key: &Expr) -> bool {
        matches!(key, Expr::Var(var) if self.entities.contains(var)) || self.is_int_attribute(key)
    }

    /// Where every aggregate takes the distinct values of one expression, drops the duplicates in a step of their own.
    fn put_distinct_first(
        &mut self,
        chain: &mut Chain,
        keys: &mut [(Var, Expr)],
        aggregates: &mut [(Var, Aggregate)],
    ) -> Result<()> {
        let Some(argument) = aggregates.first().and_then(|(_, aggregate)| aggregate.argument.clone()) else {
            return Ok(());
        };
        let all_take_it = aggregates.iter().all(|(_, each)| each.distinct && each.exprs().eq([&argument]));
        let threshold = thresholds::MIN_ROWS_FOR_DISTINCT_FIRST;
        if !all_take_it || !self.rewrites.is_worthwhile(Rewrites::DISTINCT_FIRST, chain.rows, threshold) {
            return Ok(());
        }

        // The argument and the keys are computed into variables, and the grouping then reads those.
        let value = self.fresh();
        let mut bindings = vec![(value, argument)];
        for (_, key) in keys {
            let var = self.fresh();
            self.bind_to(var, key);
            bindings.push((var, std::mem::replace(key, Expr::Var(var))));
        }
        for (_, aggregate) in aggregates {
            aggregate.distinct = false;
            aggregate.argument = Some(Expr::Var(value));
        }

        let rows = self.groups(chain.rows, &exprs_of(&bindings))?;
        let distinct = Distinct::of(bindings.iter().map(|(var, _)| *var).collect());
        self.push_simple(chain, Op::Let(bindings), chain.rows)?;
        self.push(chain, Op::Distinct(Arc::new(distinct)), rows, chain.rows * nanoseconds::DISTINCT_ROW)
    }

    fn group(&mut self, chain: &mut Chain, group: Group) -> Result<()> {
        let rows = self.groups(chain.rows, &exprs_of(&group.keys))?;
        let cost = chain.rows * nanoseconds::GROUPED_COLUMN * (2 * group.keys.len() + group.aggregates.len()) as f64;
        for (var, key) in &group.keys {
            self.bind_to(*var, key);
        }
        for (var, aggregate) in &group.aggregates {
            if let (AggregateFunction::Collect { .. }, Some(item)) = (&aggregate.function, &aggregate.argument) {
                let items =
                    if aggregate.distinct { self.groups(chain.rows, std::slice::from_ref(item))? } else { chain.rows };
                self.list_lengths.insert(*var, items.min(chain.rows / rows));
                if let Some(homes) = self.likely_homes_of(item) {
                    self.likely_homes.insert(*var, homes);
                }
            }
        }
        self.push(chain, Op::Group(Arc::new(group)), rows, cost)
    }

    /// About how many combinations of `keys` there are among `rows`.
    pub fn groups(&mut self, rows: f64, keys: &[Expr]) -> Result<f64> {
        if keys.is_empty() {
            return Ok(1.0);
        }
        let mut groups = 1.0;
        for key in keys {
            if let Expr::Case { branches, otherwise } = key
                && branches
                    .iter()
                    .map(|(_, then)| then)
                    .chain([&**otherwise])
                    .all(|value| matches!(value, Expr::Constant(_)))
            {
                groups *= (branches.len() + 1) as f64;
            } else if let Some(key) = SimpleKey::of(key)
                && let Some(homes) = self.homes.get(&key.var).cloned()
            {
                groups *= match key.attribute {
                    Some(attribute) => self.distinct(&homes, attribute)?,
                    None => self.size(&homes)?,
                };
            } else {
                groups *= rows.powf(guesses::GROUPS_EXPONENT);
            }
        }
        Ok(f64::min(groups, rows))
    }

    /// `None` if some aggregate needs all of a group's rows at once.
    pub fn split_aggregates(&mut self, aggregates: &[(Var, Aggregate)]) -> Option<SplitAggregates> {
        use AggregateFunction::{Average, Count, Max, Min, Sum, SumInParts};
        let mut split = SplitAggregates::default();
        for (result, aggregate) in aggregates {
            let with_function = |function| Aggregate { function, ..aggregate.clone() };
            let part_of_sum = |takes_parts| with_function(SumInParts { takes_parts, gives: Total::Part });
            let sum_of_parts = |gives| SumInParts { takes_parts: true, gives };

            match aggregate.function {
                Min | Max => self.add_part(&mut split, *result, aggregate.clone(), aggregate.function.clone()),
                _ if aggregate.distinct => return None,
                Count => self.add_part(&mut split, *result, aggregate.clone(), Sum),
                Sum => self.add_part(&mut split, *result, part_of_sum(false), sum_of_parts(Total::Sum)),
                SumInParts { takes_parts, gives } => {
                    self.add_part(&mut split, *result, part_of_sum(takes_parts), sum_of_parts(gives));
                }
                Average => {
                    let total = self.fresh();
                    let count = self.fresh();
                    self.add_part(&mut split, total, part_of_sum(false), sum_of_parts(Total::Float));
                    self.add_part(&mut split, count, with_function(Count), Sum);
                    split.finishing.push((*result, mean(total, count)));
                }
                _ => return None,
            }
        }
        Some(split)
    }

    /// Has `merge` make `result` from what `partial` gives for each part.
    fn add_part(&mut self, split: &mut SplitAggregates, result: Var, partial: Aggregate, merge: AggregateFunction) {
        let part = self.fresh();
        split.partial.push((part, partial));
        let merging = Aggregate { function: merge, argument: Some(Expr::Var(part)), distinct: false, filter: None };
        split.merging.push((result, merging));
    }
}

/// `total / count`, or null where there were no values.
fn mean(total: Var, count: Var) -> Expr {
    let has_values = Expr::Var(count).compare(Comparison::Greater, Logic::TwoValued, Expr::Constant(0.into()));
    let quotient = Expr::Arithmetic(Box::new(Expr::Var(total)), vec![(Arithmetic::Divide, Expr::Var(count))]);
    Expr::Case { branches: vec![(has_values, quotient)], otherwise: Box::new(Expr::NULL) }
}
