//! Walks over the logical form.

use super::{Attributes, Change, Clause, Expr, Fold, PathMode, Pattern, SubqueryResult, Var};
use crate::functions::Reads;
use crate::model::Value;

/// A direct part of an expression, a clause, a pattern or a change.
#[derive(Clone, Copy)]
pub(crate) enum Part<'a> {
    /// A variable that is bound or used here.
    Var(Var),
    Expr(&'a Expr),
    Clause(&'a Clause),
    Pattern(&'a Pattern),
    Change(&'a Change),
}

impl<'a> Part<'a> {
    /// Visits this part and then, where `visit` returns true, its parts, to any depth.
    pub fn walk(self, visit: &mut impl FnMut(Part<'a>) -> bool) {
        if visit(self) {
            self.parts(&mut |part| part.walk(visit));
        }
    }

    /// Visits each mention of a variable, to any depth.
    pub fn each_var(self, mut visit: impl FnMut(Var)) {
        self.walk(&mut |part| {
            if let Part::Var(var) = part {
                visit(var);
            }
            true
        });
    }

    /// Whether this part itself may read more of the graph than one attribute that it names.
    pub fn may_read_anything(self) -> bool {
        match self {
            Self::Expr(Expr::Call(function, _)) => function.reads().intersects(Reads::GRAPH),
            other => matches!(other, Self::Clause(_) | Self::Expr(Expr::Materialize(_))),
        }
    }

    /// Whether this part, or any inside it, passes `test`.
    pub fn any(self, mut test: impl FnMut(Part<'a>) -> bool) -> bool {
        let mut found = false;
        self.walk(&mut |part| {
            found = found || test(part);
            !found
        });
        found
    }

    /// Whether evaluating it twice on the same row may give two results.
    pub fn is_volatile(self) -> bool {
        self.any(|part| match part {
            Part::Expr(Expr::Call(function, _)) => function.is_volatile(),
            Part::Clause(Clause::Procedure(call)) => call.procedure.is_volatile,
            _ => false,
        })
    }

    /// Whether it may give another result in a later statement, on the same row and the same graph.
    pub fn varies_with_time(self) -> bool {
        let is_map = |argument: &Expr| matches!(argument, Expr::Map(_) | Expr::Constant(Value::Map(_)));
        self.any(|part| {
            let Part::Expr(Expr::Call(function, arguments)) = part else { return false };
            let takes_default = arguments.len() == *function.arity().start() || arguments.iter().any(is_map);
            function.reads().intersects(Reads::CLOCK | Reads::CHANCE)
                || function.reads().contains(Reads::CLOCK_BY_DEFAULT) && takes_default
        })
    }

    pub fn writes(self) -> bool {
        self.any(|part| matches!(part, Part::Clause(Clause::Write(_) | Clause::Merge(_))))
    }

    pub fn removes(self) -> bool {
        self.any(|part| match part {
            Part::Change(Change::Call { procedure, .. }) => procedure.removes,
            _ => matches!(part, Part::Change(Change::Kill { .. } | Change::Unlink { .. } | Change::Delete { .. })),
        })
    }

    pub fn parts(self, visit: &mut dyn FnMut(Part<'a>)) {
        let mut parts = Parts(visit);
        match self {
            Self::Var(_) => &mut parts,
            Self::Expr(expr) => parts.of_expr(expr),
            Self::Clause(clause) => parts.of_clause(clause),
            Self::Pattern(pattern) => parts.of_pattern(pattern),
            Self::Change(change) => parts.of_change(change),
        };
    }
}

/// Hands the direct parts of one thing to a visitor, in the order in which they are evaluated.
struct Parts<'a, 'v>(&'v mut dyn FnMut(Part<'a>));

impl<'a> Parts<'a, '_> {
    fn vars(&mut self, vars: impl IntoIterator<Item = &'a Var>) -> &mut Self {
        for var in vars {
            self.0(Part::Var(*var));
        }
        self
    }

    fn exprs(&mut self, exprs: impl IntoIterator<Item = &'a Expr>) -> &mut Self {
        for expr in exprs {
            self.0(Part::Expr(expr));
        }
        self
    }

    fn clauses(&mut self, clauses: &'a [Clause]) -> &mut Self {
        for clause in clauses {
            self.0(Part::Clause(clause));
        }
        self
    }

    fn changes(&mut self, changes: &'a [Change]) -> &mut Self {
        for change in changes {
            self.0(Part::Change(change));
        }
        self
    }

    fn pattern(&mut self, pattern: &'a Pattern) -> &mut Self {
        self.0(Part::Pattern(pattern));
        self
    }

    fn bindings(&mut self, bindings: &'a [(Var, Expr)]) -> &mut Self {
        for (var, expr) in bindings {
            self.exprs([expr]).vars([var]);
        }
        self
    }

    fn attributes(&mut self, attributes: &'a Attributes) -> &mut Self {
        match attributes {
            Attributes::Listed(entries) => self.exprs(entries.iter().map(|(_, expr)| expr)),
            Attributes::Of(expr) => self.exprs([expr]),
        }
    }

    fn of_expr(&mut self, expr: &'a Expr) -> &mut Self {
        match expr {
            Expr::Constant(_) | Expr::Parameter(_) | Expr::SessionVariable { .. } => self,
            Expr::Var(var) => self.vars([var]),
            Expr::Entity { of: operand, .. }
            | Expr::AsStored(operand, _)
            | Expr::IdOf(operand, _)
            | Expr::Attribute(operand, _)
            | Expr::HasType(operand, _)
            | Expr::IsNull(operand)
            | Expr::Not(operand)
            | Expr::Tentative(operand)
            | Expr::Negate(operand)
            | Expr::Materialize(operand) => self.exprs([&**operand]),
            Expr::Compare(_, _, left, right) | Expr::In(_, left, right) => self.exprs([&**left, &**right]),
            Expr::And(_, operands)
            | Expr::Or(_, operands)
            | Expr::Call(_, operands)
            | Expr::Coalesce(operands)
            | Expr::List(operands)
            | Expr::Path(operands) => self.exprs(operands),
            Expr::Arithmetic(first, rest) => self.exprs([&**first]).exprs(rest.iter().map(|(_, expr)| expr)),
            Expr::Case { branches, otherwise } => {
                self.exprs(branches.iter().flat_map(|(when, then)| [when, then])).exprs([&**otherwise])
            }
            Expr::Map(entries) => self.exprs(entries.iter().map(|(_, expr)| expr)),
            Expr::Each { list, item, fold } => {
                self.exprs([&**list]).vars([item]);
                match &**fold {
                    Fold::Collect { filter, value } => self.exprs(filter).exprs([value]),
                    Fold::Quantify(_, condition) => self.exprs([condition]),
                    Fold::Reduce { accumulator, initial, step } => self.vars([accumulator]).exprs([initial, step]),
                }
            }
            Expr::Subquery(subquery) => match &subquery.result {
                SubqueryResult::Exists | SubqueryResult::Count => self.clauses(&subquery.clauses),
                SubqueryResult::Collect(var) | SubqueryResult::Single(var, _) => {
                    self.clauses(&subquery.clauses).vars([var])
                }
            },
        }
    }

    fn of_clause(&mut self, clause: &'a Clause) -> &mut Self {
        match clause {
            Clause::Match(pattern) | Clause::OptionalMatch(pattern) => self.pattern(pattern),
            Clause::Optional(clauses) => self.clauses(clauses),
            Clause::Filter(condition) => self.exprs([condition]),
            Clause::Let(bindings) => self.bindings(bindings),
            Clause::Unwind { list, item } => self.exprs([list]).vars([item]),
            Clause::Aggregate { keys, aggregates } => {
                self.bindings(keys);
                for (var, aggregate) in aggregates {
                    self.exprs(aggregate.exprs()).vars([var]);
                }
                self
            }
            Clause::Distinct(vars) => self.vars(vars),
            Clause::Sort(keys) => self.exprs(keys.iter().map(|key| &key.by)),
            Clause::Slice { offset, limit } => self.exprs(offset).exprs(limit),
            Clause::Call { branches, outputs } => {
                for branch in branches {
                    self.clauses(&branch.clauses).vars(&branch.results);
                }
                self.vars(outputs)
            }
            Clause::Procedure(call) => self.exprs(&call.arguments).vars(call.outputs.iter().map(|output| &output.var)),
            Clause::Walk(walk) => self
                .exprs([&walk.start])
                .vars([&walk.node, &walk.edge, &walk.depth, &walk.path, &walk.stopped])
                .exprs(&walk.until),
            Clause::Write(changes) => self.changes(changes),
            Clause::Merge(merge) => {
                self.pattern(&merge.pattern).changes(&merge.create).changes(&merge.on_create).changes(&merge.on_match)
            }
        }
    }

    fn of_pattern(&mut self, pattern: &'a Pattern) -> &mut Self {
        self.vars(pattern.nodes.iter().map(|node| &node.var));
        for edge in &pattern.edges {
            self.vars(&edge.var).vars(edge.targets.iter().flatten());
        }
        for path in &pattern.paths {
            self.vars([&path.from, &path.to]);
            if let PathMode::Trails { edges } | PathMode::Shortest { edges, .. } = &path.kind {
                self.vars([edges]);
            }
            self.bindings(path.edge_filter.as_slice());
            for section in &path.sections {
                self.vars(&section.elements).exprs(&section.conditions);
            }
        }
        self.exprs(&pattern.filters).vars(pattern.distinct_edges.iter().flatten())
    }

    fn of_change(&mut self, change: &'a Change) -> &mut Self {
        match change {
            Change::Let(var, expr) => self.exprs([expr]).vars([var]),
            Change::CreateNode { var, attributes, .. } => self.attributes(attributes).vars([var]),
            Change::CreateEdge { var, ends, attributes, created, .. } => {
                self.exprs(ends).attributes(attributes).vars([var]).vars(created)
            }
            Change::Set { subject, attributes, .. } => self.exprs([subject]).attributes(attributes),
            Change::Relabel { subject, .. }
            | Change::Kill { subject, .. }
            | Change::Unlink { subject }
            | Change::Delete { subject, .. } => self.exprs([subject]),
            Change::Together(changes) => self.changes(changes),
            Change::ForEach { list, item, clauses } => self.exprs([list]).vars([item]).clauses(clauses),
            Change::Call { arguments, result, .. } => self.exprs(arguments).vars([result]),
            Change::Require { condition, .. } => self.exprs([condition]),
            Change::Remember { var, .. } => self.vars([var]),
        }
    }
}

impl super::Aggregate {
    pub fn exprs(&self) -> impl Iterator<Item = &Expr> {
        let fraction = match &self.function {
            super::AggregateFunction::Percentile { fraction, .. } => Some(fraction),
            _ => None,
        };
        self.argument.iter().chain(&self.filter).chain(fraction)
    }
}
