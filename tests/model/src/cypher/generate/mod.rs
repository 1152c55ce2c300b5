//! Makes random statements that are valid: each name is in scope, and each operand has a type that can fit.

mod expression;
mod pattern;
mod projection;
mod write;

use super::ast::{Clause, Expr, Item, NAMES, Name, Parameters, Projection, Query};
use super::value::Value;
use crate::Dice;

/// What an expression gives, if it does not give null.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Type {
    Int,
    Text,
    Bool,
    /// Any of those, or a Float.
    Scalar,
    Node,
    Relationship,
    Path,
    /// With the same keys as an entity.
    Map,
    List(&'static Type),
}

const SCALARS: [Type; 5] = [Type::Int, Type::Int, Type::Text, Type::Bool, Type::Scalar];
const LISTS: [Type; 5] = [
    Type::List(&Type::Int),
    Type::List(&Type::Node),
    Type::List(&Type::Text),
    Type::List(&Type::Relationship),
    Type::List(&Type::Map),
];

/// What a name stands for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Binding {
    #[default]
    Free,
    Bound(Type),
    /// By an enclosing query, so that it outlasts projections and cannot be bound anew.
    Outer(Type),
    /// Out of scope, but not to be declared here, where Cypher would take it for what it was.
    Reserved,
}

impl Binding {
    fn of_type(self) -> Option<Type> {
        if let Self::Bound(of_type) | Self::Outer(of_type) = self { Some(of_type) } else { None }
    }
}

type Scope = [Binding; NAMES.len()];

pub struct Generator<'g, 't> {
    dice: &'g mut Dice<'t>,
    scope: Scope,
    /// How many subqueries lie round the present place.
    nesting: usize,
    /// The expressions made so far, to be written again where they still fit.
    earlier: Vec<expression::Earlier>,
    /// Each name that has been written, in order.
    written: Vec<Name>,
}

impl<'g, 't> Generator<'g, 't> {
    pub fn new(dice: &'g mut Dice<'t>) -> Self {
        Self { dice, scope: Scope::default(), nesting: 0, earlier: Vec::new(), written: Vec::new() }
    }

    pub fn parameters(&mut self) -> Parameters {
        let ints = Value::List((0..self.dice.below(4)).map(|_| self.scalar(Type::Int)).collect());
        Parameters([("int", self.scalar(Type::Int)), ("text", self.scalar(Type::Text)), ("ints", ints)])
    }

    pub fn statement(mut self) -> Query {
        let writes = self.dice.chance(35);
        let has_columns = !writes || self.dice.chance(60);
        self.query(writes, has_columns.then_some(&[]), &[])
    }

    /// Four queries: one, and the same for only the rows where a condition is true, false and null.
    pub fn partition(mut self) -> [Query; 4] {
        let mut clauses = self.clauses(false);
        let mut condition = self.value(Type::Bool, 2);
        if self.dice.chance(50) {
            condition = self.foreign_condition().binary(self.dice.pick(&["AND", "OR", "XOR"]), condition);
        }
        let mut last = Projection { items: self.visible_items(), ..Projection::default() };
        if last.items.is_empty() {
            last.items.push(Item { value: Expr::int(0), name: 0, aggregates: false });
        }
        // A condition on the last MATCH is planned with it, unless it would help to choose a shortest path.
        let is_plain = |paths: &[_]| paths.iter().all(pattern::is_plain);
        if !matches!(clauses.last(), Some(Clause::Match { is_optional: false, paths, .. }) if is_plain(paths)) {
            clauses.push(Clause::With(Projection { has_star: true, ..Projection::default() }));
        }
        let is_null = Expr::IsNull(condition.clone().into());
        let tests = [Expr::Literal(Value::Bool(true)), Expr::Not(condition.clone().into()), condition, is_null];
        tests.map(|test| {
            let mut clauses = clauses.clone();
            if let Some(Clause::Match { filter, .. } | Clause::With(Projection { filter, .. })) = clauses.last_mut() {
                *filter = Some(filter.take().into_iter().fold(test, |test, own| own.binary("AND", test)));
            }
            clauses.push(Clause::Return(last.clone()));
            Query::of(clauses)
        })
    }

    /// With `columns`, it ends in a RETURN: of those names and types, or if there are none of any but `taken`.
    fn query(&mut self, writes: bool, columns: Option<&[(Name, Type)]>, taken: &[Name]) -> Query {
        let start = self.scope;
        let mut columns = columns.map(<[_]>::to_vec);
        let mut parts = Vec::new();
        let mut end = start;
        for _ in 0..if self.dice.chance(10) { 2 } else { 1 } {
            self.scope = start;
            let mut clauses = self.clauses(writes);
            if let Some(columns) = &mut columns {
                let projection = self.returned(columns, taken);
                *columns = projection
                    .items
                    .iter()
                    .filter_map(|item| Some((item.name, self.scope[item.name].of_type()?)))
                    .collect();
                clauses.push(Clause::Return(projection));
            } else if writes && !clauses.last().is_some_and(Clause::writes) {
                clauses.push(self.write());
            }
            end = self.scope;
            parts.push(clauses);
        }
        self.scope = end;
        Query { parts, is_distinct: self.dice.chance(50) }
    }

    fn clauses(&mut self, writes: bool) -> Vec<Clause> {
        let count = 1 + self.dice.below(if self.nesting == 0 { 4 } else { 2 });
        let mut clauses = Vec::new();
        for _ in 0..count {
            let is_first = clauses.is_empty();
            if writes && !is_first && self.dice.chance(50) {
                if self.dice.chance(30) {
                    clauses.extend(self.put_in_order());
                }
                clauses.push(self.write());
                continue;
            }
            clauses.push(match self.dice.below(if is_first { 6 } else { 12 }) {
                5 => self.unwind(),
                6..=9 => Clause::With(self.with()),
                10 | 11 if self.nesting < 2 => self.call(writes),
                kind => self.match_clause(kind >= 3 && !is_first || kind == 4),
            });
        }
        clauses
    }

    fn unwind(&mut self) -> Clause {
        let Type::List(item) = self.list_type() else { unreachable!() };
        let list = self.value(Type::List(item), 2);
        match self.declare(*item) {
            // A procedure may not give an entity that the statement has deleted, so it gets only plain values.
            Some(name) if matches!(item, Type::Int | Type::Text) && self.dice.chance(40) => Clause::Items(list, name),
            Some(name) => Clause::Unwind(list, name),
            None => Clause::With(self.with()),
        }
    }

    fn call(&mut self, may_write: bool) -> Clause {
        let outer = self.scope;
        let taken: Vec<Name> = (0..NAMES.len()).filter(|name| outer[*name] != Binding::Free).collect();
        if taken.len() + 2 > NAMES.len() {
            return Clause::With(self.with());
        }
        let mut imports = self.visible_items();
        imports.retain(|_| self.dice.chance(70));
        self.written.extend(imports.iter().map(|item| item.name));
        let imports_by_with = !imports.is_empty() && self.dice.chance(40);
        self.scope = Scope::default();
        for item in &imports {
            let binding = if imports_by_with { Binding::Bound } else { Binding::Outer };
            self.scope[item.name] = outer[item.name].of_type().map_or(Binding::Free, binding);
        }

        let writes = may_write && self.dice.chance(60);
        let has_columns = !writes || self.dice.chance(50);
        self.nesting += 1;
        let mut query = self.query(writes, has_columns.then_some(&[]), &taken);
        self.nesting -= 1;
        let inner = std::mem::replace(&mut self.scope, outer);
        if let Some(Clause::Return(projection)) = query.parts[0].last() {
            for item in &projection.items {
                self.scope[item.name] = inner[item.name];
            }
        }

        if !imports_by_with {
            return Clause::Call { imports: Some(imports.iter().map(|item| item.name).collect()), query };
        }
        for clauses in &mut query.parts {
            clauses.insert(0, Clause::With(Projection { items: imports.clone(), ..Projection::default() }));
        }
        Clause::Call { imports: None, query }
    }

    /// Runs `make` in a subquery, which sees the variables so far and keeps its own to itself.
    fn enclosed<T>(&mut self, make: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.scope;
        self.scope = outer.map(|binding| binding.of_type().map_or(binding, Binding::Outer));
        self.nesting += 1;
        let made = make(self);
        self.nesting -= 1;
        self.scope = outer;
        made
    }

    /// An item for each variable in scope.
    fn visible_items(&self) -> Vec<Item> {
        let names = (0..NAMES.len()).filter(|name| self.scope[*name].of_type().is_some());
        names.map(|name| Item { value: Expr::Variable(name), name, aggregates: false }).collect()
    }

    fn name_where(&mut self, test: impl Fn(Name, Binding) -> bool) -> Option<Name> {
        let name = self.dice.pick_from((0..NAMES.len()).filter(|name| test(*name, self.scope[*name])))?;
        self.written.push(name);
        Some(name)
    }

    fn variable(&mut self, wanted: Type) -> Option<Name> {
        self.name_where(|_, binding| binding.of_type() == Some(wanted))
    }

    /// A new variable, if a name is free.
    fn declare(&mut self, of_type: Type) -> Option<Name> {
        self.declare_other_than(of_type, &[])
    }

    fn declare_other_than(&mut self, of_type: Type, taken: &[Name]) -> Option<Name> {
        let name = self.name_where(|name, binding| binding == Binding::Free && !taken.contains(&name))?;
        self.scope[name] = Binding::Bound(of_type);
        Some(name)
    }

    /// Mostly one of which the scope has a list, or can make one.
    fn list_type(&mut self) -> Type {
        let has = |wanted| self.scope.iter().any(|binding| binding.of_type() == Some(wanted));
        let is_handy = |list: &Type| matches!(list, Type::List(item) if has(*list) || has(**item) || has(Type::Path));
        let handy: Vec<Type> = LISTS.into_iter().filter(is_handy).chain([LISTS[0]]).collect();
        if self.dice.chance(10) { self.dice.pick(&LISTS) } else { self.dice.pick(&handy) }
    }
}
