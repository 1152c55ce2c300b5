//! Binds RETURN and WITH: project or group, DISTINCT, ORDER BY, then the cuts.

use super::Binder;
use super::scope::{Column, Typed};
use crate::logical::{Clause, Expr, SortKey, Var};
use crate::model::{ErrorCode, ErrorKind, HashSet, Kinds, Result, Text};
use crate::syntax::{self, ExprKind, Item, Projection};

pub(super) type Projected = Vec<(Text, Column)>;

/// What a projection has given a new meaning, by naming a column like a variable.
#[derive(Default)]
pub(super) struct Outdated {
    /// They serve only an expression that makes no sense without them.
    substitutes: Vec<(syntax::Expr, Typed)>,
    /// The names that stood for an entity, and now stand for a plain value whose type is not known.
    plain_values: Vec<Text>,
}

/// A variable, or an attribute of one.
fn is_simple(expr: &syntax::Expr) -> bool {
    match &expr.kind {
        ExprKind::Attribute(of, _) => is_simple(of),
        form => matches!(form, ExprKind::Variable(_)),
    }
}

/// Whether a plain value is computed from the attributes or items of this variable, and from no other variable.
fn only_takes_apart(expr: &syntax::Expr, name: &str) -> bool {
    let is_whole_or_part = |of: &syntax::Expr| of.name() == Some(name) || only_takes_apart(of, name);
    match &expr.kind {
        ExprKind::Literal(_) | ExprKind::Parameter(..) => true,
        ExprKind::Attribute(of, _) => is_whole_or_part(of),
        ExprKind::Operator("[]", operands) => is_whole_or_part(&operands[0]) && only_takes_apart(&operands[1], name),
        ExprKind::Variable(_)
        | ExprKind::List(_)
        | ExprKind::Map(_)
        | ExprKind::CypherSubquery(_)
        | ExprKind::MewSubquery(_) => false,
        _ => expr.operands().into_iter().all(|operand| only_takes_apart(operand, name)),
    }
}

impl Binder<'_> {
    /// Leaves in scope what the projection's own WHERE may use.
    pub(super) fn project(&mut self, projection: &Projection, clauses: &mut Vec<Clause>) -> Result<Projected> {
        let items = self.items(projection)?;
        let plain_values = items.iter().filter(|item| self.hides_entity(item)).map(|item| item.name.clone()).collect();
        let ordering = self.keys_that_may_group(projection).iter().map(|(key, _)| key);
        let is_grouping = items.iter().map(|item| &item.expr).chain(ordering).any(|expr| self.has_aggregate(expr));
        let columns =
            if is_grouping { self.group(&items, projection, clauses)? } else { self.compute(&items, clauses)? };
        if projection.distinct {
            clauses.push(Clause::Distinct(columns.iter().map(|column| column.var).collect()));
            self.scope.clear();
            self.substitutes.clear();
        }
        self.names.hide_entity(is_grouping || projection.distinct);
        self.outdated = Outdated { substitutes: self.declare_columns(&items, &columns), plain_values };

        if !projection.order.is_empty() {
            let keys = projection.order.iter().map(|(key, descending)| {
                Ok(SortKey { by: self.after_projection(|binder| binder.sort_key(key))?, descending: *descending })
            });
            clauses.push(Clause::Sort(keys.collect::<Result<_>>()?));
        }
        if projection.offset.is_some() || projection.limit.is_some() {
            let [offset, limit] = [&projection.offset, &projection.limit]
                .map(|amount| amount.as_ref().map(|amount| self.amount(amount)).transpose());
            clauses.push(Clause::Slice { offset: offset?, limit: limit? });
        }
        Ok(items.into_iter().map(|item| item.name).zip(columns).collect())
    }

    /// Whether the item puts a plain value in the place of an entity, as `n.age + 1 AS n` does.
    fn hides_entity(&self, item: &Item) -> bool {
        let was_entity = self.scope.get(&item.name).is_some_and(|known| known.of_type.is(Kinds::ENTITY));
        was_entity && !self.may_give_entity(&item.expr)
    }

    /// False for what is computed from the attributes of entities alone.
    fn may_give_entity(&self, expr: &syntax::Expr) -> bool {
        match &expr.kind {
            ExprKind::Literal(_) | ExprKind::Arithmetic(..) => false,
            ExprKind::Attribute(of, _) => {
                !of.name().and_then(|name| self.scope.get(name)).is_some_and(|of| of.of_type.is(Kinds::ENTITY))
            }
            ExprKind::Map(_) => true,
            _ => expr.operands().is_empty() || expr.operands().into_iter().any(|operand| self.may_give_entity(operand)),
        }
    }

    /// Lets ORDER BY and WHERE use each column by its name, or by the expression that it was computed from. Returns
    /// the expressions that mean something else now.
    fn declare_columns(&mut self, items: &[Item], columns: &[Column]) -> Vec<(syntax::Expr, Typed)> {
        for (item, column) in items.iter().zip(columns) {
            match &item.expr.kind {
                ExprKind::Variable(name) if self.scope.get(name).is_none() => {
                    self.scope.declare(name.clone(), column.typed())
                }
                ExprKind::Variable(_) => {}
                _ => self.substitutes.push((item.expr.clone(), column.typed())),
            }
        }

        let mut outdated = Vec::new();
        for (item, column) in items.iter().zip(columns) {
            self.scope.declare(item.name.clone(), column.typed());
            if !item.is_aliased || item.expr.name() == Some(&item.name) {
                continue;
            }
            // After `x + 1 AS x`, the text `x + 1` is about the new `x`.
            for (expr, value) in std::mem::take(&mut self.substitutes) {
                // After `row.age AS row`, though, `row.age` is still the column.
                let is_own_part = expr == item.expr && only_takes_apart(&expr, &item.name);
                let is_outdated = !is_own_part && self.mentions_beside_aggregates(&expr, &item.name);
                let list = if is_outdated { &mut outdated } else { &mut self.substitutes };
                list.push((expr, value));
            }
        }
        outdated
    }

    /// An aggregate's argument is about the rows before the projection, whatever the columns are named.
    fn mentions_beside_aggregates(&self, expr: &syntax::Expr, name: &str) -> bool {
        let mut aggregates = Vec::new();
        self.find_aggregates(expr, &mut aggregates);
        match aggregates.first() {
            None => expr.mentions(name),
            Some((aggregate, _)) if std::ptr::eq(*aggregate, expr) => false,
            Some(_) => expr.operands().into_iter().any(|operand| self.mentions_beside_aggregates(operand, name)),
        }
    }

    /// Binds a key of ORDER BY, or the WHERE of a WITH. In `n.name AS n ORDER BY n.name` the key makes no sense for
    /// the new `n`, and so means the column.
    pub(super) fn after_projection(&mut self, bind: impl Fn(&mut Self) -> Result<Expr>) -> Result<Expr> {
        if self.outdated.substitutes.is_empty() {
            return bind(self);
        }
        // A subquery in the expression has projections of its own.
        let outdated = std::mem::take(&mut self.outdated);
        let mut bound = self.enclosed(|binder| {
            for name in &outdated.plain_values {
                if let Some(mut value) = binder.scope.get(name).cloned() {
                    value.of_type.kinds &= Kinds::NUMBER | Kinds::STRING | Kinds::BOOL | Kinds::LIST;
                    binder.scope.declare(name.clone(), value);
                }
            }
            bind(binder)
        });
        if bound.is_err() {
            bound = self.enclosed(|binder| {
                binder.substitutes.extend(outdated.substitutes.iter().cloned());
                bind(binder)
            });
        }
        self.outdated = outdated;
        bound
    }

    /// Makes the columns all that is in scope.
    pub(super) fn continue_with(&mut self, columns: &Projected) {
        self.scope.clear();
        self.substitutes.clear();
        for (name, column) in columns {
            self.scope.declare(name.clone(), column.typed());
        }
    }

    fn items(&self, projection: &Projection) -> Result<Vec<Item>> {
        let mut items = Vec::new();
        for item in &projection.items {
            if item.expr.kind != ExprKind::Wildcard || item.name != "*" {
                items.push(item.clone());
                continue;
            }
            let mut names: Vec<Text> =
                self.names.all(self).unwrap_or_else(|| self.scope.iter().map(|(name, _)| name.clone()).collect());
            if self.is_cypher {
                // `WITH *, a + 1 AS a` gives `a` a new meaning.
                names.retain(|name| projection.items.iter().all(|other| other.name != *name));
                names.sort();
            }
            items.extend(
                names.into_iter().map(|name| Item::named(name.clone(), ExprKind::Variable(name).at(item.expr.at))),
            );
        }
        let mut seen = HashSet::default();
        match items.iter().find(|item| self.is_cypher && !seen.insert(&item.name)) {
            Some(item) => Err(ErrorKind::Name.error(format!("Two columns are named '{}'", item.name)).at(item.expr.at)),
            None => Ok(items),
        }
    }

    fn has_aggregate(&self, expr: &syntax::Expr) -> bool {
        let mut found = Vec::new();
        self.find_aggregates(expr, &mut found);
        !found.is_empty()
    }

    /// The variable that holds a value, which is bound in `bindings` unless there is one already.
    fn hold(&mut self, name: &Text, value: Typed, bindings: &mut Vec<(Var, Expr)>) -> Column {
        let var = match value.expr {
            Expr::Var(var) => var,
            expr => bindings.push_mut((self.var(name), expr)).0,
        };
        Column { var, of_type: value.of_type }
    }

    /// In MEW a sort key may hold an aggregate that no column has.
    fn keys_that_may_group<'p>(&self, projection: &'p Projection) -> &'p [(syntax::Expr, bool)] {
        if self.is_cypher { &[] } else { &projection.order }
    }

    fn compute(&mut self, items: &[Item], clauses: &mut Vec<Clause>) -> Result<Vec<Column>> {
        let mut bindings = Vec::new();
        let columns = items
            .iter()
            .map(|item| self.expr(&item.expr).map(|value| self.hold(&item.name, value, &mut bindings)))
            .collect();
        if !bindings.is_empty() {
            clauses.push(Clause::Let(bindings));
        }
        columns
    }

    fn group(&mut self, items: &[Item], projection: &Projection, clauses: &mut Vec<Clause>) -> Result<Vec<Column>> {
        let mut keys = Vec::new();
        let mut aggregates = Vec::new();
        let mut substitutes = Vec::<(syntax::Expr, Typed)>::new();
        let mut key_columns = Vec::new();
        let unnamed = Text::EMPTY;
        let ordering = self.keys_that_may_group(projection).iter().map(|(key, _)| (key, &unnamed));
        for (at, (expr, name)) in
            items.iter().map(|item| (&item.expr, &item.name)).chain(ordering).enumerate().collect::<Vec<_>>()
        {
            let mut found = Vec::new();
            self.find_aggregates(expr, &mut found);
            if found.is_empty() && at < items.len() {
                let Typed { expr: key, of_type } = self.expr(expr)?;
                key_columns.push((at, Column { var: keys.push_mut((self.var(name), key)).0, of_type }));
            }
            for (written, call) in found {
                if substitutes.iter().all(|(known, _)| known != written) {
                    let (aggregate, of_type) = self.aggregate(&call).map_err(|error| error.at(written.at))?;
                    let var = self.var(if std::ptr::eq(written, expr) { name } else { &unnamed });
                    aggregates.push((var, aggregate));
                    substitutes.push((written.clone(), of_type.of(Expr::Var(var))));
                }
            }
        }
        clauses.push(Clause::Aggregate { keys, aggregates });

        let before: Vec<Text> = self.scope.iter().map(|(name, _)| name.clone()).collect();
        self.scope.clear();
        self.names.hide_entity(true);
        for (at, column) in &key_columns {
            match &items[*at].expr {
                syntax::Expr { kind: ExprKind::Variable(name), .. } => self.scope.declare(name.clone(), column.typed()),
                // Cypher takes a computed key beside an aggregate as ambiguous.
                expr if is_simple(expr) || !self.is_cypher => substitutes.push((expr.clone(), column.typed())),
                _ => {}
            }
        }
        self.substitutes = substitutes;
        let outer_ungrouped = self.ungrouped.len();
        self.ungrouped.extend(before.into_iter().filter(|name| self.scope.get(name).is_none()));
        let mut bindings = Vec::new();
        let mut key_columns = key_columns.into_iter().peekable();
        let columns = items.iter().enumerate().map(|(at, item)| match key_columns.next_if(|key| key.0 == at) {
            Some((_, column)) => Ok(column),
            None => self.beside_aggregate(&item.expr).map(|value| self.hold(&item.name, value, &mut bindings)),
        });
        let columns = columns.collect();
        self.ungrouped.truncate(outer_ungrouped);
        if !bindings.is_empty() {
            clauses.push(Clause::Let(bindings));
        }
        columns
    }

    fn beside_aggregate(&mut self, expr: &syntax::Expr) -> Result<Typed> {
        self.expr(expr).map_err(|error| match error.code() {
            ErrorCode::UnknownVariable => error.within("Beside an aggregate, only the grouping keys can be used"),
            _ => error,
        })
    }

    fn sort_key(&mut self, key: &syntax::Expr) -> Result<Expr> {
        if !self.is_cypher || !self.has_aggregate(key) {
            return Ok(self.expr(key)?.expr);
        }
        let usable = self
            .substitutes
            .iter()
            .filter(|(known, _)| is_simple(known) || self.has_aggregate(known))
            .cloned()
            .collect();
        let all = std::mem::replace(&mut self.substitutes, usable);
        let key = self.expr(key);
        self.substitutes = all;
        Ok(key?.expr)
    }

    fn amount(&mut self, amount: &syntax::Expr) -> Result<Expr> {
        let scope = std::mem::take(&mut self.scope);
        let substitutes = std::mem::take(&mut self.substitutes);
        let amount = self.expr_of(amount, Kinds::INT, "SKIP or LIMIT");
        self.scope = scope;
        self.substitutes = substitutes;
        Ok(amount?.expr)
    }
}
