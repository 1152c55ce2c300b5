//! Finds the variables that a tree names, in its subqueries and patterns too.
//!
//! A variable that a subquery declares for itself counts like one that it takes from outside. The item of a list
//! comprehension, which hides any other, does not count.

use super::cypher::{self, Clause, Update};
use super::{Each, Expr, ExprKind, Fold, Ident, Labels, Projection, Statement, mew};
use crate::model::{Location, Text};

pub(super) struct Variables<'v> {
    /// Gets each variable with its place.
    visit: &'v mut dyn FnMut(&Text, Location),
    looks_into_expressions: bool,
    hidden: Vec<Text>,
}

impl Expr {
    /// Whether it may use a variable of this name.
    pub fn mentions(&self, name: &str) -> bool {
        let mut is_found = false;
        Variables::used(&mut |variable, _| is_found |= *variable == name).expr(self);
        is_found
    }
}

impl<'v> Variables<'v> {
    pub fn used(visit: &'v mut dyn FnMut(&Text, Location)) -> Self {
        Self { visit, looks_into_expressions: true, hidden: Vec::new() }
    }

    /// Only those that clauses bind.
    pub fn bound(visit: &'v mut dyn FnMut(&Text, Location)) -> Self {
        Self { looks_into_expressions: false, ..Self::used(visit) }
    }

    fn name(&mut self, name: &Text, at: Location) {
        if !self.hidden.contains(name) {
            (self.visit)(name, at);
        }
    }

    fn hiding(&mut self, names: &[&Ident], walk: impl FnOnce(&mut Self)) {
        let count = self.hidden.len();
        self.hidden.extend(names.iter().map(|name| name.name.clone()));
        walk(self);
        self.hidden.truncate(count);
    }

    /// Only queries have variables.
    pub fn statement(&mut self, statement: &Statement) {
        match statement {
            Statement::Cypher(query) => self.cypher_query(query),
            Statement::Mew(query) => self.mew_query(query),
            _ => {}
        }
    }

    fn idents<'i>(&mut self, idents: impl IntoIterator<Item = &'i Ident>) {
        for ident in idents {
            self.name(&ident.name, ident.at);
        }
    }

    fn exprs<'e>(&mut self, exprs: impl IntoIterator<Item = &'e Expr>) {
        for expr in exprs {
            self.expr(expr);
        }
    }

    fn expr(&mut self, expr: &Expr) {
        match &expr.kind {
            _ if !self.looks_into_expressions => {}
            ExprKind::Each(each) => self.each(each),
            ExprKind::Variable(name) => self.name(name, expr.at),
            ExprKind::CypherSubquery(subquery) => self.cypher_subquery(subquery),
            ExprKind::MewSubquery(subquery) => self.mew_subquery(subquery),
            _ => self.exprs(expr.operands()),
        }
    }

    fn each(&mut self, Each { item, list, fold }: &Each) {
        self.expr(list);
        match fold {
            Fold::Collect { filter, value } => self.hiding(&[item], |inner| inner.exprs(filter.iter().chain(value))),
            Fold::Quantify(_, condition) => self.hiding(&[item], |inner| inner.expr(condition)),
            Fold::Reduce { accumulator, initial, step } => {
                self.expr(initial);
                self.hiding(&[item, accumulator], |inner| inner.expr(step));
            }
        }
    }

    fn projection(&mut self, projection: &Projection) {
        for item in &projection.items {
            self.expr(&item.expr);
            if item.is_aliased {
                self.name(&item.name, item.expr.at);
            }
        }
        self.exprs(projection.order.iter().map(|(key, _)| key));
        self.exprs(&projection.filter);
    }

    fn cypher_subquery(&mut self, subquery: &cypher::Subquery) {
        match subquery {
            cypher::Subquery::Exists(query) | cypher::Subquery::Count(query) | cypher::Subquery::Collect(query) => {
                self.cypher_query(query)
            }
            cypher::Subquery::Pattern(path) => self.paths([path]),
            cypher::Subquery::Comprehension { path, filter, value } => {
                self.paths([path]);
                self.exprs(filter);
                self.expr(value);
            }
        }
    }

    fn cypher_query(&mut self, query: &cypher::Query) {
        for clause in query.parts.iter().flatten() {
            self.clause(clause);
        }
    }

    fn clause(&mut self, clause: &Clause) {
        match clause {
            Clause::Match { paths, filter, .. } => {
                self.paths(paths);
                self.exprs(filter.as_deref());
            }
            Clause::Unwind(list, item) => {
                self.expr(list);
                self.idents([item]);
            }
            Clause::With(projection) | Clause::Return(projection) => self.projection(projection),
            Clause::Create(paths) => self.paths(paths),
            Clause::Merge { path, on_create, on_match } => {
                self.paths([&**path]);
                self.updates(on_create.iter().chain(on_match).flatten());
            }
            Clause::Update(updates) => self.updates(updates),
            Clause::Delete { subjects, .. } => self.exprs(subjects),
            Clause::ForEach { item, list, body } => {
                self.expr(list);
                self.hiding(&[item], |inner| {
                    for clause in body {
                        inner.clause(clause);
                    }
                });
            }
            Clause::Subquery { imports, query, .. } => {
                self.idents(imports.iter().flatten());
                self.cypher_query(query);
            }
            Clause::Procedure(procedure) => self.procedure(procedure),
            Clause::LoadCsv(load) => {
                self.expr(&load.location);
                self.idents([&load.row]);
            }
            Clause::Listing(_) | Clause::Finish => {}
        }
    }

    fn procedure(&mut self, procedure: &cypher::Procedure) {
        self.exprs(&procedure.arguments);
        self.idents(procedure.yields.iter().map(|(_, variable)| variable));
        self.exprs(&procedure.filter);
    }

    fn paths<'p>(&mut self, paths: impl IntoIterator<Item = &'p cypher::Path>) {
        for path in paths {
            self.idents(&path.variable);
            self.exprs(path.filters.iter().chain(path.groups().flat_map(|group| &group.filters)));
            for element in path.own_elements().chain(path.groups().flat_map(cypher::Group::elements)) {
                self.idents(&element.variable);
                self.exprs(element.labels.iter().flat_map(Labels::computed));
                self.exprs(element.properties.as_deref());
                self.exprs(element.filter.as_deref());
            }
        }
    }

    fn updates<'u>(&mut self, updates: impl IntoIterator<Item = &'u Update>) {
        for update in updates {
            match update {
                Update::Attribute { subject, value, .. } | Update::All { subject, value, .. } => {
                    self.exprs([subject, value])
                }
                Update::ComputedAttribute { subject, name, value } => self.exprs([subject, name, value]),
                Update::Labels { subject, labels, .. } => self.exprs([subject].into_iter().chain(labels.computed())),
            }
        }
    }

    fn mew_subquery(&mut self, subquery: &mew::Subquery) {
        match subquery {
            mew::Subquery::Exists(pattern) | mew::Subquery::Count(pattern) | mew::Subquery::Collect(pattern, _) => {
                self.mew_pattern(pattern)
            }
            mew::Subquery::Subject(query) => self.mew_query(query),
        }
    }

    /// Leaves out the mutations, whose variables outlive the statement by design.
    fn mew_query(&mut self, query: &mew::Query) {
        for call in &query.calls {
            self.procedure(call);
        }
        for pattern in &query.matches {
            self.mew_pattern(pattern);
        }
        if let Some(walk) = &query.walk {
            self.expr(&walk.start);
            self.exprs(&walk.until);
        }
        if let Some(result) = &query.result {
            self.projection(result);
        }
    }

    fn mew_pattern(&mut self, pattern: &mew::Match) {
        for element in &pattern.elements {
            match element {
                mew::Element::Typed(variable, _) => self.idents([variable]),
                mew::Element::Edge(edge) => {
                    self.exprs(&edge.targets);
                    self.idents(&edge.binding);
                }
            }
        }
        self.exprs(&pattern.filter);
    }
}
