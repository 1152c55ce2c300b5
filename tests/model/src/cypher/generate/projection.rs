//! Random WITH and RETURN clauses.

use super::super::ast::{Clause, Expr, Item, NAMES, Name, Projection, SortKey};
use super::{Binding, Generator, LISTS, SCALARS, Scope, Type};

impl Generator<'_, '_> {
    pub(super) fn with(&mut self) -> Projection {
        let has_star = self.dice.chance(15) && !self.visible_items().is_empty();
        let mut columns = Vec::new();
        let mut projection = Projection { has_star, ..Projection::default() };
        for item in self.visible_items() {
            let is_own = matches!(self.scope[item.name], Binding::Bound(_));
            if is_own && (has_star || self.dice.chance(55)) {
                columns.extend(self.scope[item.name].of_type().map(|of_type| (item.name, of_type)));
                if !has_star {
                    projection.items.push(item);
                }
            }
        }
        let least = usize::from(columns.is_empty() && !has_star);
        let count = self.dice.below(3).max(least);
        self.add_items(&mut projection, &mut columns, &[], count, &[]);
        if projection.items.is_empty() {
            projection.has_star = true;
        }
        self.finish(projection, &columns, true)
    }

    /// Of the `wanted` names and types, or if there are none of any but `taken`.
    pub(super) fn returned(&mut self, wanted: &[(Name, Type)], taken: &[Name]) -> Projection {
        let mut projection = Projection::default();
        let mut columns = Vec::new();
        let count = if wanted.is_empty() { 1 + self.dice.below(3) } else { wanted.len() };
        self.add_items(&mut projection, &mut columns, wanted, count, taken);
        self.finish(projection, &columns, false)
    }

    /// A WITH that sorts the rows by most of what they hold, so that the order of writes is often known.
    pub(super) fn put_in_order(&mut self) -> Option<Clause> {
        let mut order = Vec::new();
        for name in 0..NAMES.len() {
            let variable = Expr::Variable(name);
            match self.scope[name].of_type() {
                Some(Type::Node | Type::Relationship) => {
                    order.extend(["n", "k", "s"].map(|key| variable.clone().property(key)))
                }
                Some(of_type) if SCALARS.contains(&of_type) => order.push(variable),
                _ => {}
            }
        }
        let order: Vec<_> = order.into_iter().map(|by| SortKey { by, is_descending: false }).collect();
        (!order.is_empty()).then(|| Clause::With(Projection { has_star: true, order, ..Projection::default() }))
    }

    fn add_items(
        &mut self,
        projection: &mut Projection,
        columns: &mut Vec<(Name, Type)>,
        wanted: &[(Name, Type)],
        count: usize,
        taken: &[Name],
    ) {
        let may_aggregate = !projection.has_star && self.dice.chance(35);
        for at in 0..count {
            let aggregates = may_aggregate && self.dice.chance(70);
            let mut of_type = wanted.get(at).map_or_else(|| self.any_type(), |(_, of_type)| *of_type);
            if aggregates && wanted.is_empty() && self.dice.chance(50) {
                of_type = Type::Int;
            }
            let is_allowed = |name, binding| {
                matches!(binding, Binding::Free | Binding::Bound(_))
                    && !taken.contains(&name)
                    && columns.iter().all(|(column, _)| *column != name)
            };
            // A name is most easily mistaken for the variable that it hides where both have the same type.
            let hiding = if self.dice.chance(50) {
                self.name_where(|name, binding| is_allowed(name, binding) && binding.of_type() == Some(of_type))
            } else {
                None
            };
            let Some(name) = wanted.get(at).map(|(name, _)| *name).or(hiding).or_else(|| self.name_where(is_allowed))
            else {
                break;
            };

            let aggregate = if aggregates { self.aggregate(of_type, &projection.items) } else { None };
            let aggregates = aggregate.is_some();
            let depth = self.dice.pick(&[0, 1, 1, 2]);
            let hides_int = of_type == Type::Int && self.scope[name] == Binding::Bound(Type::Int);
            let value = match aggregate {
                Some(aggregate) => aggregate,
                None if hides_int && self.dice.chance(60) => self.int_from(name),
                None => self.value(of_type, depth),
            };
            projection.items.push(Item { value, name, aggregates });
            columns.push((name, of_type));
        }
    }

    /// An aggregate, perhaps with more beside it. `None` if none gives that type.
    fn aggregate(&mut self, wanted: Type, items: &[Item]) -> Option<Expr> {
        let (function, argument) = match wanted {
            Type::Int => match self.dice.below(6) {
                0 | 1 => ("count", None),
                2 => ("count", Some(self.any_type())),
                _ => (self.dice.pick(&["sum", "min", "max", "sum"]), Some(Type::Int)),
            },
            Type::Scalar if self.dice.chance(50) => ("avg", Some(Type::Int)),
            Type::Scalar | Type::Text | Type::Bool => (self.dice.pick(&["min", "max"]), Some(wanted)),
            Type::List(item) if LISTS.contains(&wanted) => ("collect", Some(*item)),
            _ => return None,
        };
        let is_distinct = argument.is_some() && self.dice.chance(25);
        let argument = argument.map(|of_type| self.value(of_type, 1).into());
        let aggregate = Expr::Aggregate { function, is_distinct, argument };
        if function == "avg" {
            return Some(Expr::Map(vec![("m", aggregate)]).property("m"));
        }
        if wanted != Type::Int || !self.dice.chance(25) {
            return Some(aggregate);
        }

        // Beside an aggregate stand only the variables that are keys.
        let before = self.scope;
        let is_key = |name| items.iter().any(|item| matches!(item.value, Expr::Variable(own) if own == name));
        for (name, binding) in self.scope.iter_mut().enumerate() {
            if matches!(binding, Binding::Bound(_)) && !is_key(name) {
                *binding = Binding::Reserved;
            }
        }
        let beside = self.value(Type::Int, 1);
        self.scope = before;
        Some(aggregate.binary("+", beside))
    }

    /// Adds what follows the items, and makes the columns all that is in scope.
    fn finish(&mut self, mut projection: Projection, columns: &[(Name, Type)], may_filter: bool) -> Projection {
        projection.is_distinct = self.dice.chance(18);
        let before = self.scope;
        let replaced = |by: Binding| -> Scope {
            before.map(|binding| if matches!(binding, Binding::Bound(_)) { by } else { binding })
        };
        let with_columns = |mut scope: Scope| {
            for (name, of_type) in columns {
                scope[*name] = Binding::Bound(*of_type);
            }
            scope
        };
        let merges_rows = projection.is_distinct || projection.items.iter().any(|item| item.aggregates);
        self.scope = with_columns(if merges_rows { replaced(Binding::Reserved) } else { before });

        if self.dice.chance(35) {
            for _ in 0..1 + self.dice.below(2) {
                let by = self.after_items();
                projection.order.push(SortKey { by, is_descending: self.dice.chance(40) });
            }
        }
        let cut_chance = if projection.order.is_empty() { 2 } else { 35 };
        projection.limit = self.dice.chance(cut_chance).then(|| self.dice.pick(&[1, 2, 3, 5, 0]));
        projection.skip = self.dice.chance(cut_chance / 2).then(|| self.dice.pick(&[1, 2, 0]));
        if may_filter && self.dice.chance(35) {
            projection.filter = Some(if self.dice.chance(35) {
                self.after_items().binary(self.dice.pick(&["=", ">", "<>"]), self.value(Type::Int, 0))
            } else {
                self.condition(1)
            });
        }
        self.scope = with_columns(replaced(Binding::Free));
        projection
    }

    /// A scalar for ORDER BY or WHERE, which often repeats the text of an item.
    fn after_items(&mut self) -> Expr {
        let of_type = self.dice.pick(&SCALARS);
        let repeated = if self.dice.chance(60) { self.again(of_type).or_else(|| self.again(Type::Int)) } else { None };
        repeated.unwrap_or_else(|| self.value(of_type, 1))
    }
}
