//! Binds SPAWN, LINK, SET, KILL and UNLINK.

use crate::bind::Binder;
use crate::bind::scope::{Column, Typed};
use crate::bind::types::Type;
use crate::functions::{self, Builtin, Comparison, Logic, Vocabulary};
use crate::logical::{
    Attributes, Change, Clause, EdgePattern, Expr, Orientation, Pattern, SubqueryResult, TypeTest, Var,
};
use crate::model::{ErrorKind, HashSet, Kinds, Location, Result, Text, TypeId};
use crate::schema::{Catalog, NameKind, ValueType};
use crate::syntax::mew::{self, Assignments, End, Mutation, Spawn, Subquery};
use crate::syntax::{self, ExprKind, Ident, Name};

/// The kinds that storing can convert to a type.
pub(super) fn accepted(declared: &ValueType) -> Kinds {
    let converted = declared.members().iter().map(|member| match member {
        ValueType::Float | ValueType::Duration => Kinds::INT,
        ValueType::Timestamp => Kinds::INT | Kinds::DATE,
        ValueType::Id | ValueType::AnyNode | ValueType::AnyEdge | ValueType::Entity(_) => {
            Kinds::ENTITY | Kinds::ID | Kinds::STRING
        }
        _ => Kinds::empty(),
    });
    declared.kinds() | converted.collect()
}

fn is_rounding(value: &syntax::Expr) -> bool {
    let ExprKind::Call(call) = &value.kind else { return false };
    functions::find(Vocabulary::Mew, &call.name).is_some_and(|function| function.builtin == Some(Builtin::Rounding))
}

/// The changes of one statement, and how they are to be bound.
#[derive(Default)]
struct Writes {
    changes: Vec<Change>,
    /// The names that the statement's pattern declares.
    matched: HashSet<Text>,
    /// Whether the mutation follows no pattern, so that a missing subject is an error.
    stands_alone: bool,
    /// Whether what is removed is read afterwards.
    is_read_later: bool,
    /// The subject, where the rows come from its subquery.
    given: Option<Typed>,
}

/// The entities that a mutation names: one, or a list.
struct Subjects {
    var: Var,
    of_type: Type,
    is_list: bool,
}

impl Binder<'_> {
    pub(super) fn mutations(&mut self, query: &mew::Query, clauses: &mut Vec<Clause>) -> Result<()> {
        let mut writes = Writes {
            stands_alone: query.matches.is_empty(),
            is_read_later: query.returning.is_some() || query.result.is_some(),
            ..self.writes()
        };
        if let [Mutation::Set(subject, _) | Mutation::Kill(subject, _) | Mutation::Unlink(subject)] =
            &query.mutations[..]
            && let (Some(inner), true) = (subject_query(subject), writes.stands_alone)
        {
            let column = self.enclosed(|binder| binder.subject_query(inner, clauses, subject.at))?;
            clauses.push(Clause::Distinct(vec![column.var]));
            writes.given = Some(column.typed());
        }
        let mut last = None;
        for (at, mutation) in query.mutations.iter().enumerate() {
            let is_returned = query.returning.is_some() && at + 1 == query.mutations.len();
            last = Some(self.with_session_names(true, |binder| binder.mutation(mutation, is_returned, &mut writes))?);
        }
        clauses.push(Clause::Write(writes.changes));
        if let (Some(Subjects { mut var, of_type, is_list }), Some(_)) = (last, &query.returning) {
            if is_list {
                let list = Expr::Var(std::mem::replace(&mut var, self.fresh()));
                clauses.push(Clause::Unwind { list, item: var });
            }
            clauses.push(Clause::Filter(Expr::IsNull(Expr::Var(var).into()).negated()));
            self.names.set_entity(of_type.of(Expr::Var(var)), &["id", "_type"]);
        }
        Ok(())
    }

    pub(super) fn actions(&mut self, actions: &[Mutation], clauses: &mut Vec<Clause>) -> Result<()> {
        let mut writes = self.writes();
        for action in actions {
            self.mutation(action, false, &mut writes)?;
        }
        clauses.push(Clause::Write(writes.changes));
        Ok(())
    }

    fn writes(&self) -> Writes {
        Writes { matched: self.scope.iter().map(|(name, _)| name.clone()).collect(), ..Writes::default() }
    }

    fn mutation(&mut self, mutation: &Mutation, is_returned: bool, writes: &mut Writes) -> Result<Subjects> {
        match mutation {
            Mutation::Spawn(spawn) => self.spawn(spawn, writes),
            Mutation::Link { edge_type, ends, binding, attributes, if_absent } => {
                let home = self.writable_type(edge_type, NameKind::Edge)?;
                self.catalog[home].check_arity(ends.len()).map_err(|error| error.at(edge_type.at))?;
                let ends = self.ends(home, ends, edge_type.at, writes)?;
                let of_type = Type::entity(&self.catalog[home]);
                let attributes = self.assignments(&of_type, attributes, true)?;
                let var = self.fresh();
                let created = is_returned.then(|| self.fresh());
                writes.changes.push(Change::CreateEdge { var, home, ends, attributes, if_absent: *if_absent, created });
                if let Some(created) = created {
                    self.names.keywords.push(("created", Typed::new(Kinds::BOOL, Expr::Var(created))));
                }
                self.remember(binding.as_ref(), var, of_type, writes)
            }
            Mutation::Set(subject, assignments) => {
                let needs_type = is_returned || assignments.iter().any(|(_, value)| is_rounding(value));
                let subjects = self.subjects(subject, Kinds::ENTITY, needs_type, writes)?;
                let attributes = self.assignments(&subjects.of_type, assignments, false)?;
                self.for_each_subject(&subjects, writes, |subject| Change::Set { subject, attributes, replace: false });
                Ok(subjects)
            }
            Mutation::Kill(subject, cascade) => {
                let subjects = self.subjects(subject, Kinds::NODE, is_returned, writes)?;
                Ok(self.remove(subjects, is_returned, writes, |subject| Change::Kill { subject, cascade: *cascade }))
            }
            Mutation::Unlink(subject) => {
                let subjects = self.subjects(subject, Kinds::EDGE, is_returned, writes)?;
                Ok(self.remove(subjects, is_returned, writes, |subject| Change::Unlink { subject }))
            }
            Mutation::UnlinkFitting(edge_type, targets) => {
                let subjects = self.fitting_edges(edge_type, targets, writes)?;
                Ok(self.remove(subjects, is_returned, writes, |subject| Change::Unlink { subject }))
            }
        }
    }

    fn writable_type(&mut self, name: &Name, sort: NameKind) -> Result<TypeId> {
        let id = self.named_type(name, sort)?;
        self.catalog[id].check_creatable().map_err(|error| error.at(name.at))?;
        Ok(id)
    }

    fn spawn(&mut self, spawn: &Spawn, writes: &mut Writes) -> Result<Subjects> {
        let home = self.writable_type(&spawn.node_type, NameKind::Node)?;
        let var = self.fresh();
        let of_type = Type::entity(&self.catalog[home]);
        let attributes = self.assignments(&of_type, &spawn.attributes, true)?;
        writes.changes.push(Change::CreateNode { var, home, labels: Vec::new(), attributes });
        self.remember(spawn.binding.as_ref(), var, of_type, writes)
    }

    fn remember(&mut self, binding: Option<&Ident>, var: Var, of_type: Type, writes: &mut Writes) -> Result<Subjects> {
        if let Some(Ident { name, at }) = binding.filter(|binding| binding.name != "_") {
            Catalog::check_name(name).map_err(|error| error.at(*at))?;
            if writes.matched.contains(name) {
                return Err(ErrorKind::Name.error(format!("Variable '{name}' already declared in pattern")).at(*at));
            }
            self.variables[var.index()] = name.clone();
            self.declare(name, of_type.clone().of(Expr::Var(var)));
            // What a rule makes becomes no session variable.
            if !self.is_stored {
                writes.changes.push(Change::Remember { name: name.clone(), var });
            }
        }
        Ok(Subjects { var, of_type, is_list: false })
    }

    fn ends(&mut self, home: TypeId, ends: &[End], at: Location, writes: &mut Writes) -> Result<Vec<Expr>> {
        let spawned = ends
            .iter()
            .map(|end| if let End::Spawned(spawn) = end { self.spawn(spawn, writes).map(Some) } else { Ok(None) });
        let spawned = spawned.collect::<Result<Vec<_>>>()?;
        let mut exprs = Vec::new();
        for (position, (end, spawned)) in ends.iter().zip(spawned).enumerate() {
            let unnamed = ExprKind::Wildcard.at(at);
            let (value, written) = match (end, spawned) {
                (_, Some(Subjects { var, of_type, .. })) => (of_type.of(Expr::Var(var)), &unnamed),
                (End::Given(end @ syntax::Expr { kind: ExprKind::Reference(_), .. }), _) => {
                    (self.entity(end, true)?, end)
                }
                (End::Given(end), _) => {
                    (self.stored_value(end, Some(&self.catalog[home].positions[position].value_type.clone()))?, end)
                }
                (End::Spawned(_), None) => unreachable!("each inline SPAWN has been bound"),
            };
            self.check_target(&value.of_type, written, home, position)?;
            exprs.push(value.expr);
        }
        Ok(exprs)
    }

    fn stored_value(&mut self, value: &syntax::Expr, declared: Option<&ValueType>) -> Result<Typed> {
        let bound =
            if matches!(value.kind, ExprKind::Reference(_)) { self.entity(value, true)? } else { self.expr(value)? };
        Ok(if is_rounding(value) && declared == Some(&ValueType::Int) {
            Typed::new(Kinds::INT, Expr::call(Builtin::ToInteger, [bound.expr]))
        } else {
            bound
        })
    }

    /// With `is_exact`, the entity has just this type, and none of its subtypes.
    fn assignments(&mut self, of_type: &Type, assignments: &Assignments, is_exact: bool) -> Result<Attributes> {
        let catalog = self.catalog.clone();
        let homes = self.closed_homes(of_type).map(|homes| {
            homes
                .iter()
                .map(|home| home.id)
                .filter(|home| !is_exact || of_type.types.contains(home))
                .collect::<Vec<_>>()
        });
        let mut listed = Vec::new();
        let mut seen = HashSet::default();
        for (Ident { name, at }, value) in assignments {
            crate::schema::check_writable(name).map_err(|error| error.at(*at))?;
            if !seen.insert(name) {
                return Err(ErrorKind::Name.error(format!("Attribute '{name}' is given twice")).at(*at));
            }
            let declared: Vec<_> = homes
                .iter()
                .flatten()
                .filter_map(|home| Some((&catalog[*home], catalog[*home].attribute(name)?)))
                .collect();
            if homes.is_some() && declared.is_empty() {
                return Err(self.unknown_attribute(of_type, name).at(*at));
            }
            let bound = self.stored_value(value, declared.first().map(|(_, attribute)| &attribute.value_type))?;
            if let Some((home, attribute)) = declared.first()
                && !declared.iter().any(|(_, attribute)| bound.of_type.kinds.may_be(accepted(&attribute.value_type)))
            {
                let wanted = catalog.describe(&attribute.value_type);
                let given = self.describe(&bound.of_type);
                return Err(ErrorKind::Type
                    .error(format!("Attribute '{name}' of '{}' expects '{wanted}', got '{given}'", home.name))
                    .at(value.at));
            }
            listed.push((name.clone(), bound.expr));
        }
        Ok(Attributes::Listed(listed))
    }

    /// An expression that names one entity. With `required`, it is an error if that does not exist.
    pub(super) fn entity(&mut self, subject: &syntax::Expr, required: bool) -> Result<Typed> {
        Ok(match self.expr(subject)? {
            Typed { expr: Expr::Entity { of, .. }, of_type } => of_type.of(of.entity(required)),
            typed
                if typed.of_type.kinds.intersects(Kinds::ID | Kinds::STRING)
                    && !matches!(typed.expr, Expr::Constant(_)) =>
            {
                Typed::new(Kinds::ENTITY, typed.expr.entity(required))
            }
            typed => typed,
        })
    }

    pub(super) fn subject_query(
        &mut self,
        query: &mew::Query,
        clauses: &mut Vec<Clause>,
        at: Location,
    ) -> Result<Column> {
        let outer = std::mem::take(&mut self.names);
        let columns = self.mew_query(query, clauses);
        self.names = outer;
        match <[_; 1]>::try_from(columns?) {
            Ok([(_, column)]) if column.of_type.kinds.may_be(Kinds::ENTITY | Kinds::ID) => Ok(column),
            _ => Err(ErrorKind::Type.error("A subquery must return one column of nodes or edges").at(at)),
        }
    }

    /// The entities that SET, KILL or UNLINK names, which must be of these kinds. With `needs_type`, the type of one that a
    /// reference denotes is looked up now.
    fn subjects(
        &mut self,
        subject: &syntax::Expr,
        kinds: Kinds,
        needs_type: bool,
        writes: &mut Writes,
    ) -> Result<Subjects> {
        // After a pattern, what KILL or UNLINK names may be gone by an earlier row's doing.
        let is_set = kinds == Kinds::ENTITY;
        let required = is_set || writes.stands_alone;
        let (Typed { expr, mut of_type }, is_list) = match (writes.given.take(), subject_query(subject)) {
            (Some(given), _) => (given, false),
            (None, Some(query)) => {
                let mut clauses = Vec::new();
                let column = self.enclosed(|binder| binder.subject_query(query, &mut clauses, subject.at))?;
                clauses.push(Clause::Distinct(vec![column.var]));
                (column.of_type.of(self.subquery(clauses, SubqueryResult::Collect(column.var))), true)
            }
            (None, None) => (self.entity(subject, required)?, false),
        };
        if !of_type.kinds.may_be(kinds | Kinds::ID) {
            let wanted = if kinds == Kinds::NODE {
                "KILL takes a node"
            } else if kinds == Kinds::EDGE {
                "UNLINK takes an edge"
            } else {
                "SET takes a node or an edge"
            };
            return Err(ErrorKind::Type.error(format!("{wanted}, got '{}'", self.describe(&of_type))).at(subject.at));
        }
        for &id in &of_type.types {
            self.catalog[id].check_writable().map_err(|error| error.at(subject.at))?;
        }
        if needs_type && matches!(expr, Expr::Entity { .. }) {
            of_type = self.denoted_type(subject).unwrap_or(of_type);
        }
        Ok(Subjects { var: self.held(expr, writes), of_type, is_list })
    }

    fn held(&mut self, expr: Expr, writes: &mut Writes) -> Var {
        if let Expr::Var(var) = expr {
            return var;
        }
        let var = self.fresh();
        writes.changes.push(Change::Let(var, expr));
        var
    }

    fn fitting_edges(&mut self, name: &Name, written: &[syntax::Expr], writes: &mut Writes) -> Result<Subjects> {
        let id = self.named_type(name, NameKind::Edge)?;
        self.catalog[id].check_writable().map_err(|error| error.at(name.at))?;
        self.catalog[id].check_arity(written.len()).map_err(|error| error.at(name.at))?;

        let mut pattern = Pattern::default();
        let mut targets = Vec::new();
        let edge = self.fresh();
        for (position, target) in written.iter().enumerate() {
            let value = match target.kind {
                ExprKind::Wildcard => None,
                _ if self.catalog[id].positions[position].value_type.is_entity() => {
                    Some(self.entity(target, writes.stands_alone)?)
                }
                _ => Some(self.expr(target)?),
            };
            let value = value.map(|value| {
                value.of_type.of(if matches!(value.expr, Expr::Entity { .. }) {
                    Expr::Var(self.held(value.expr, writes))
                } else {
                    value.expr
                })
            });
            targets.push(value.map(|value| self.target(value, target, Some(id), position, &mut pattern)).transpose()?);
        }
        let must_exist = writes.stands_alone && !targets.contains(&None);
        pattern.edges.push(EdgePattern {
            var: Some(edge),
            test: TypeTest::Is(id),
            targets,
            orientation: Orientation::Declared,
        });
        let edges = self.subquery(vec![Clause::Match(pattern)], SubqueryResult::Collect(edge));
        let var = self.held(edges, writes);
        if must_exist {
            let condition = Expr::call(Builtin::Size, [Expr::Var(var)]).compare(
                Comparison::Greater,
                Logic::TwoValued,
                Expr::Constant(0.into()),
            );
            writes.changes.push(Change::Require {
                condition,
                message: format!("There is no '{}' edge with these targets", name.name).into(),
            });
        }
        Ok(Subjects { var, of_type: Type::entity(&self.catalog[id]), is_list: true })
    }

    fn for_each_subject(&mut self, subjects: &Subjects, writes: &mut Writes, change: impl FnOnce(Expr) -> Change) {
        let item = if subjects.is_list { self.fresh() } else { subjects.var };
        let change = change(Expr::Var(item));
        writes.changes.push(if subjects.is_list {
            Change::ForEach { list: Expr::Var(subjects.var), item, clauses: vec![Clause::Write(vec![change])] }
        } else {
            change
        });
    }

    /// What will be projected is read whole first, while it is still there.
    fn remove(
        &mut self,
        subjects: Subjects,
        is_returned: bool,
        writes: &mut Writes,
        change: impl FnOnce(Expr) -> Change,
    ) -> Subjects {
        let is_kept = |value: &Typed| {
            writes.is_read_later
                && value.of_type.is(Kinds::ENTITY)
                && (is_returned || value.expr == Expr::Var(subjects.var))
        };
        let kept: Vec<(Text, Typed)> = self
            .scope
            .iter()
            .filter(|(_, value)| is_kept(value))
            .map(|(name, value)| (name.clone(), value.clone()))
            .collect();
        for (name, Typed { expr, of_type }) in kept {
            let whole = self.held(Expr::Materialize(expr.into()), writes);
            self.scope.replace(&name, of_type.of(Expr::Var(whole)));
        }
        let var = if is_returned {
            self.held(Expr::Materialize(Expr::Var(subjects.var).into()), writes)
        } else {
            subjects.var
        };
        self.for_each_subject(&subjects, writes, change);
        Subjects { var, ..subjects }
    }
}

fn subject_query(subject: &syntax::Expr) -> Option<&mew::Query> {
    let ExprKind::MewSubquery(subquery) = &subject.kind else { return None };
    if let Subquery::Subject(query) = &**subquery { Some(query) } else { None }
}
