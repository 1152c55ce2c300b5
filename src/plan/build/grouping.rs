//! Plans aggregates.

use std::sync::Arc;

use crate::functions::{Arithmetic, Comparison, Logic};
use crate::logical::{Aggregate, AggregateFunction, Clause, Expr, Total, Var};
use crate::model::{HashSet, Kinds, Result, Value};
use crate::plan::build::planner::{Agenda, Chain, Planner, Repeats};
use crate::plan::{Distinct, Group, Op, Rewrites};

/// Below this many rows, one plain grouping is the cheapest.
const MIN_ROWS_FOR_TWO_STEPS: f64 = 2000.0;
const NANOSECONDS_PER_COLUMN: f64 = 4.0;

/// Aggregates cut in two, so that groups can be aggregated in parts and the parts merged.
pub(in crate::plan) struct Halves {
    pub partial: Vec<(Var, Aggregate)>,
    pub merging: Vec<(Var, Aggregate)>,
    /// Computes the results that are not merged as they are.
    pub finishing: Vec<(Var, Expr)>,
}

/// `COUNT(x)` counts rows where a MATCH has bound `x`, and so need not keep `x` alive.
pub(in crate::plan) fn count_rows_for_matched_variables(clauses: &mut [Clause]) {
    let mut matched = HashSet::default();
    for clause in clauses {
        match clause {
            Clause::Match(pattern) => {
                matched.extend(
                    pattern.nodes.iter().map(|node| node.var).chain(pattern.edges.iter().filter_map(|edge| edge.var)),
                );
            }
            Clause::Aggregate { aggregates, .. } => {
                for (_, aggregate) in
                    aggregates.iter_mut().filter(|(_, a)| a.function == AggregateFunction::Count && !a.distinct)
                {
                    aggregate.argument.take_if(|argument| matches!(argument, Expr::Var(var) if matched.contains(var)));
                }
            }
            _ => {}
        }
    }
}

/// The entity variable that a key is, or reads an attribute of, and that attribute.
pub(in crate::plan) fn entity_of(key: &Expr) -> Option<(Var, Option<&str>)> {
    match key {
        Expr::Var(var) => Some((*var, None)),
        Expr::Attribute(of, name) => {
            if let Expr::Var(var) = **of {
                Some((var, Some(name)))
            } else {
                None
            }
        }
        _ => None,
    }
}

impl Planner<'_> {
    pub(in crate::plan) fn aggregate(
        &mut self,
        chain: &mut Chain,
        mut keys: Vec<(Var, Expr)>,
        mut aggregates: Vec<(Var, Aggregate)>,
        agenda: &mut Agenda,
    ) -> Result<()> {
        chain.order = None;
        let entities = self.key_entities(&keys).unwrap_or_default();
        let by_entity: Vec<_> = entities.iter().map(|var| (*var, Expr::Var(*var))).collect();
        let is_key = |var: &Var| {
            let mut attributes = keys.iter().filter_map(|(_, key)| entity_of(key)).filter(|(of, _)| of == var);
            attributes
                .any(|(_, attribute)| attribute.is_none_or(|attribute| self.identifies(&self.homes[var], attribute)))
        };
        if !entities.is_empty() && entities.iter().all(is_key) {
            agenda.push_front((Clause::Let(std::mem::replace(&mut keys, by_entity)), Repeats::Listed));
        } else if self.repays_grouping_twice(chain.rows, &keys, &entities)?
            && let Some(halves) = self.halve(&aggregates)
        {
            self.group(chain, Group { keys: by_entity, aggregates: halves.partial, partial: true, runs_by: None })?;
            aggregates = halves.merging;
            agenda.push_front((Clause::Let(halves.finishing), Repeats::Listed));
        }
        self.put_distinct_first(chain, &mut keys, &mut aggregates)?;
        self.group(chain, Group { keys, aggregates, partial: false, runs_by: None })
    }

    /// The entity variables that the keys depend on, if they depend on nothing else.
    fn key_entities(&self, keys: &[(Var, Expr)]) -> Option<Vec<Var>> {
        let each =
            keys.iter().map(|(_, key)| entity_of(key).map(|(var, _)| var).filter(|var| self.homes.contains_key(var)));
        let mut entities: Vec<Var> =
            each.collect::<Option<_>>().filter(|_| self.rewrites.contains(Rewrites::GROUP_BY_ENTITY))?;
        entities.sort_unstable();
        entities.dedup();
        Some(entities)
    }

    /// Ids are cheaper to group by than anything but Ints, so where each comes many times, they go first.
    fn repays_grouping_twice(&mut self, rows: f64, keys: &[(Var, Expr)], entities: &[Var]) -> Result<bool> {
        let mut most = 1.0;
        for var in entities {
            most *= self.size(&self.homes[var].clone())?;
        }
        let is_int = |key: &Expr| matches!(entity_of(key), Some((var, Some(name))) if self.attribute_kinds(var, name) == Kinds::INT);
        let has_costly_key = !keys.iter().all(|(_, key)| is_int(key));
        let threshold = MIN_ROWS_FOR_TWO_STEPS.max(most * 3.0);
        Ok(!entities.is_empty() && has_costly_key && self.rewrites.pays(Rewrites::GROUP_BY_ENTITY, rows, threshold))
    }

    /// Where every aggregate takes the distinct values of one expression, drops the repeats in a step of their own.
    fn put_distinct_first(
        &mut self,
        chain: &mut Chain,
        keys: &mut [(Var, Expr)],
        aggregates: &mut [(Var, Aggregate)],
    ) -> Result<()> {
        let Some(argument) = aggregates.first().and_then(|(_, aggregate)| aggregate.argument.clone()) else {
            return Ok(());
        };
        let takes_it = |aggregate: &Aggregate| aggregate.distinct && aggregate.exprs().eq([&argument]);
        if !aggregates.iter().all(|(_, aggregate)| takes_it(aggregate))
            || !self.rewrites.pays(Rewrites::DISTINCT_FIRST, chain.rows, 50.0 * MIN_ROWS_FOR_TWO_STEPS)
        {
            return Ok(());
        }
        let value = self.fresh();
        let mut bindings = vec![(value, argument)];
        for (_, key) in keys {
            let var = self.fresh();
            self.bind_to(var, key);
            bindings.push((var, std::mem::replace(key, Expr::Var(var))));
        }
        for (_, aggregate) in aggregates {
            (aggregate.distinct, aggregate.argument) = (false, Some(Expr::Var(value)));
        }
        let rows = self.groups(chain.rows, &bindings.iter().map(|(_, expr)| expr.clone()).collect::<Vec<_>>())?;
        let distinct = Distinct::of(bindings.iter().map(|(var, _)| *var).collect());
        self.push_simple(chain, Op::Let(bindings), chain.rows)?;
        self.push(chain, Op::Distinct(Arc::new(distinct)), rows, chain.rows * 2.0 * NANOSECONDS_PER_COLUMN)
    }

    fn group(&mut self, chain: &mut Chain, group: Group) -> Result<()> {
        let rows = self.groups(chain.rows, &group.keys.iter().map(|(_, key)| key.clone()).collect::<Vec<_>>())?;
        let cost = chain.rows * NANOSECONDS_PER_COLUMN * (2 * group.keys.len() + group.aggregates.len()) as f64;
        group.keys.iter().for_each(|(var, key)| self.bind_to(*var, key));
        self.push(chain, Op::Group(Arc::new(group)), rows, cost)
    }

    /// About how many combinations of `keys` there are among `rows`.
    pub(in crate::plan) fn groups(&mut self, rows: f64, keys: &[Expr]) -> Result<f64> {
        let mut groups = 1.0;
        for key in keys {
            groups *= match entity_of(key).and_then(|(var, attribute)| Some((self.homes.get(&var)?.clone(), attribute)))
            {
                Some((homes, Some(attribute))) => self.distinct(&homes, attribute)?,
                Some((homes, None)) => self.size(&homes)?,
                None => rows.powf(0.75),
            };
        }
        Ok(if keys.is_empty() { 1.0 } else { groups.min(rows) })
    }

    /// `None` if some aggregate needs all of a group's rows at once.
    pub(in crate::plan) fn halve(&mut self, aggregates: &[(Var, Aggregate)]) -> Option<Halves> {
        use AggregateFunction::{Average, Count, Max, Min, Sum, SumInParts};
        let mut halves = Halves { partial: Vec::new(), merging: Vec::new(), finishing: Vec::new() };
        for (result, aggregate) in aggregates {
            let mut add = |planner: &mut Self, result: Var, partial: Aggregate, function| {
                let part = planner.fresh();
                halves.partial.push((part, partial));
                halves.merging.push((
                    result,
                    Aggregate { function, argument: Some(Expr::Var(part)), distinct: false, filter: None },
                ));
            };
            let part = |takes_parts| Aggregate {
                function: SumInParts { takes_parts, gives: Total::Part },
                ..aggregate.clone()
            };
            let of_parts = |gives| SumInParts { takes_parts: true, gives };
            match aggregate.function {
                Min | Max => add(self, *result, aggregate.clone(), aggregate.function.clone()),
                _ if aggregate.distinct => return None,
                Count => add(self, *result, aggregate.clone(), Sum),
                Sum => add(self, *result, part(false), of_parts(Total::Sum)),
                SumInParts { takes_parts, gives } => add(self, *result, part(takes_parts), of_parts(gives)),
                Average => {
                    let (total, count) = (self.fresh(), self.fresh());
                    add(self, total, part(false), of_parts(Total::Float));
                    add(self, count, Aggregate { function: Count, ..aggregate.clone() }, Sum);
                    let has_values = Expr::Compare(
                        Comparison::Greater,
                        Logic::TwoValued,
                        Box::new(Expr::Var(count)),
                        Box::new(Expr::Constant(0.into())),
                    );
                    let mean =
                        Expr::Arithmetic(Box::new(Expr::Var(total)), vec![(Arithmetic::Divide, Expr::Var(count))]);
                    halves.finishing.push((
                        *result,
                        Expr::Case {
                            branches: vec![(has_values, mean)],
                            otherwise: Box::new(Expr::Constant(Value::Null)),
                        },
                    ));
                }
                _ => return None,
            }
        }
        Some(halves)
    }
}
