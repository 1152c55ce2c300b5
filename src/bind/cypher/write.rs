//! Binds the clauses with which Cypher writes.

use crate::bind::Binder;
use crate::functions::Builtin;
use crate::logical::{Attributes, Change, Clause, Expr, Merge, Part, Pattern, Var};
use crate::model::{Direction, Error, ErrorKind, Kinds, Location, Result, TypeId};
use crate::procedures::writing;
use crate::schema::{NameKind, ValueType, check_writable};
use crate::syntax::cypher::{self, Element, Link, Path, Relationship, Update};
use crate::syntax::{self, ExprKind, Ident, Labels, Name};

fn invalid(message: &str, at: Location) -> Error {
    ErrorKind::Syntax.error(message).at(at)
}

fn only_creates(changes: &[Change]) -> bool {
    let has_subquery = |change| Part::Change(change).any(|part| matches!(part, Part::Clause(_)));
    changes
        .iter()
        .all(|change| matches!(change, Change::CreateNode { .. } | Change::CreateEdge { .. }) && !has_subquery(change))
}

impl Binder<'_> {
    pub(super) fn write(&mut self, clause: &cypher::Clause, clauses: &mut Vec<Clause>) -> Result<()> {
        let mut changes = Vec::new();
        match clause {
            cypher::Clause::Create(paths) => {
                for path in paths {
                    self.create(path, false, &mut changes)?;
                }
            }
            cypher::Clause::Merge { path, on_create, on_match } => {
                clauses.push(Clause::Merge(self.merge(path, on_create, on_match)?.into()));
                return Ok(());
            }
            cypher::Clause::Update(updates) => changes = self.updates(std::slice::from_ref(updates))?,
            cypher::Clause::Delete { subjects, detach } => {
                for subject in subjects {
                    let subject =
                        self.expr_of(subject, Kinds::ENTITY | Kinds::PATH | Kinds::ID, "What is deleted")?.expr;
                    changes.push(Change::Delete { subject, detach: *detach });
                }
            }
            cypher::Clause::ForEach { item, list, body } => {
                let list = self.expr_of(list, Kinds::LIST, "What follows IN")?.expr;
                let mut clauses = Vec::new();
                let item = self.enclosed(|binder| {
                    let item = binder.declare_new(&item.name, Kinds::all().into());
                    binder.clauses(body, &mut clauses, false).map(|_| item)
                })?;
                changes.push(Change::ForEach { list, item, clauses });
            }
            _ => unreachable!("the other clauses only read"),
        }
        // Exports are thousands of CREATE clauses in a row. None reads what another makes for another row, so they run as one.
        match clauses.last_mut() {
            Some(Clause::Write(earlier)) if only_creates(&changes) && only_creates(&earlier[earlier.len() - 1..]) => {
                earlier.append(&mut changes)
            }
            _ => clauses.push(Clause::Write(changes)),
        }
        Ok(())
    }

    /// The label or relationship type with this name, which is opened if it is new.
    fn open_type(&mut self, name: &Name, sort: NameKind) -> Result<TypeId> {
        crate::bind::schema::open_type(&mut self.catalog, self.graph, name, sort)
    }

    pub(super) fn properties(&mut self, element: &Element) -> Result<Attributes> {
        match (&element.filter, element.properties.as_deref()) {
            (Some(filter), _) => Err(invalid("A pattern to create cannot have a WHERE", filter.at)),
            (_, None) => Ok(Attributes::Listed(Vec::new())),
            (_, Some(properties)) => self.attributes_from(properties),
        }
    }

    fn attributes_from(&mut self, value: &syntax::Expr) -> Result<Attributes> {
        let ExprKind::Map(entries) = &value.kind else {
            return Ok(Attributes::Of(
                self.expr_of(value, Kinds::MAP | Kinds::ENTITY, "What gives the properties")?.expr,
            ));
        };
        let entry = |(Ident { name, at }, value): &(Ident, syntax::Expr)| {
            check_writable(name).map_err(|error| error.at(*at))?;
            Ok((name.clone(), self.expr(value)?.expr))
        };
        entries.iter().map(entry).collect::<Result<_>>().map(Attributes::Listed)
    }

    /// Returns the variables of the path's nodes and relationships, nodes first at each step.
    fn create(&mut self, path: &Path, is_merge: bool, changes: &mut Vec<Change>) -> Result<Vec<Var>> {
        if path.shortest.is_some() {
            return Err(invalid("A shortest path cannot be created", path.start.at));
        }
        if !path.is_plain() {
            return Err(invalid("A pattern with a quantifier, a selector or a WHERE cannot be created", path.start.at));
        }
        let mut from = self.create_node(&path.start, path.steps.is_empty(), is_merge, changes)?;
        let mut vars = vec![from];
        let mut parts = vec![Expr::Var(from)];
        for (link, node) in &path.steps {
            let Link::Relationship(relationship) = link else { unreachable!("a plain path has no group") };
            let to = self.create_node(node, false, is_merge, changes)?;
            let edge = self.create_edge(relationship, [from, to], is_merge, changes)?;
            vars.extend([to, edge]);
            parts.push(Expr::Var(edge));
            from = to;
        }
        self.name_path(path, parts)?;
        Ok(vars)
    }

    fn create_node(
        &mut self,
        element: &Element,
        stands_alone: bool,
        is_merge: bool,
        changes: &mut Vec<Change>,
    ) -> Result<Var> {
        if let (Some(Expr::Var(var)), Some(name)) =
            (self.known(element.variable.as_ref(), Kinds::NODE)?, &element.variable)
        {
            let is_plain = !stands_alone && element.labels.is_none() && element.properties.is_none();
            if !is_plain {
                self.check_new(name)?;
            }
            return Ok(var);
        }
        let parts = element.labels.as_ref().map_or(Some(Vec::new()), Labels::conjunction);
        let parts = parts.ok_or_else(|| invalid("A node to create takes only a plain list of labels", element.at))?;
        let Some(names) = self.written_names(&parts)? else {
            let arguments =
                vec![self.names_for_each_row(&parts)?, self.properties_as_value(element, is_merge, changes)?];
            return Ok(self.create_by(writing::create_node(), arguments, element, Kinds::NODE, changes));
        };
        let mut labels = names.iter().map(|name| self.open_type(name, NameKind::Node)).collect::<Result<Vec<_>>>()?;
        let home = self.catalog.home_for(self.graph, &mut labels).map_err(|error| error.at(element.at))?;
        let attributes = self.properties(element)?;
        let var = self.introduce(element.variable.as_ref(), Kinds::NODE.into());
        changes.push(Change::CreateNode { var, home, labels, attributes });
        Ok(var)
    }

    fn create_edge(
        &mut self,
        relationship: &Relationship,
        mut ends: [Var; 2],
        is_merge: bool,
        changes: &mut Vec<Change>,
    ) -> Result<Var> {
        let Relationship { element, direction, hops } = relationship;
        if let Some(name) = &element.variable {
            self.check_new(name)?;
        }
        let needs_one_type = || invalid("A relationship to create needs exactly one type", element.at);
        let Some(only @ (Labels::Named(_) | Labels::Computed { .. })) = &element.labels else {
            return Err(needs_one_type());
        };
        match direction {
            _ if hops.is_some() => return Err(invalid("A relationship to create cannot have a length", element.at)),
            Direction::Both if !is_merge => {
                return Err(invalid("A relationship to create needs one direction", element.at));
            }
            Direction::Backward => ends.reverse(),
            _ => {}
        }
        let Some(names) = self.written_names(&[only])? else {
            let mut arguments =
                vec![self.names_for_each_row(&[only])?, self.properties_as_value(element, is_merge, changes)?];
            arguments.extend(ends.map(Expr::Var));
            return Ok(self.create_by(writing::create_edge(), arguments, element, Kinds::EDGE, changes));
        };
        let [name] = &names[..] else { return Err(needs_one_type()) };
        let home = self.open_type(name, NameKind::Edge)?;
        self.catalog[home].check_creatable().map_err(|error| error.at(name.at))?;
        self.catalog[home].check_arity(2).map_err(|error| error.at(name.at))?;
        let attributes = self.properties(element)?;
        let var = self.introduce(element.variable.as_ref(), Kinds::EDGE.into());
        changes.push(Change::CreateEdge {
            var,
            home,
            ends: ends.map(Expr::Var).to_vec(),
            attributes,
            if_absent: false,
            created: None,
        });
        Ok(var)
    }

    /// The path is bound to be created, and then, with its unnamed elements named, to be matched by the same variables.
    fn merge(&mut self, path: &Path, on_create: &[Vec<Update>], on_match: &[Vec<Update>]) -> Result<Merge> {
        let mut create = Vec::new();
        let vars = self.create(path, true, &mut create)?;
        let mut named = Path { variable: None, ..path.clone() };
        let mut pattern = self.enclosed(|binder| {
            let mut elements = vec![&mut named.start];
            for (link, node) in &mut named.steps {
                let Link::Relationship(relationship) = link else { unreachable!("a plain path has no group") };
                elements.extend([node, &mut relationship.element]);
            }
            for (element, var) in elements.into_iter().zip(vars).filter(|(element, _)| element.variable.is_none()) {
                // No variable that a user can write holds a NUL.
                let name = element.variable.insert(Ident { name: format!("\0{}", var.0).into(), at: element.at });
                binder.declare(&name.name, crate::bind::types::Type::ANY.of(Expr::Var(var)));
            }
            binder.paths(std::slice::from_ref(&named), None)
        })?;
        self.match_as_stored(&mut pattern, &create);
        Ok(Merge { pattern, create, on_create: self.updates(on_create)?, on_match: self.updates(on_match)? })
    }

    /// Storing converts a value to its declared type, so MERGE must look for what it would store: a date finds the
    /// Timestamp that was made of it.
    fn match_as_stored(&self, pattern: &mut Pattern, create: &[Change]) {
        let home_of = |element: &Expr| {
            create.iter().find_map(|change| match change {
                Change::CreateNode { var, home, .. } | Change::CreateEdge { var, home, .. }
                    if *element == Expr::Var(*var) =>
                {
                    Some(&self.catalog[*home])
                }
                _ => None,
            })
        };
        // A pattern to merge has no WHERE, so each filter equates a property with its value.
        for filter in &mut pattern.filters {
            let Expr::Compare(_, _, property, value) = filter else { continue };
            let Expr::Attribute(element, name) = &**property else { continue };
            let Some(attribute) = home_of(element).and_then(|home| home.attribute(name)) else { continue };
            if !matches!(
                attribute.value_type,
                ValueType::Dynamic | ValueType::String | ValueType::Int | ValueType::Bool
            ) {
                **value = Expr::AsStored(value.clone(), attribute.value_type.clone());
            }
        }
    }

    /// The changes of several SET or REMOVE. Labels that are computed for each row are written after the other items.
    fn updates(&mut self, clauses: &[Vec<Update>]) -> Result<Vec<Change>> {
        let mut all = Vec::new();
        for updates in clauses {
            let mut changes = self.update_items(updates)?;
            let calls: Vec<Change> = changes.extract_if(.., |change| matches!(change, Change::Call { .. })).collect();
            if changes.len() > 1 {
                all.push(Change::Together(changes));
            } else {
                all.append(&mut changes);
            }
            all.extend(calls);
        }
        Ok(all)
    }

    fn update_items(&mut self, updates: &[Update]) -> Result<Vec<Change>> {
        let mut changes = Vec::new();
        for update in updates {
            let change = self.update(update)?;
            // The usual `SET n.a = …, n.b = …` is one plain change, which can run for a whole batch.
            match (changes.last_mut(), change) {
                (
                    Some(Change::Set {
                        subject: earlier @ Expr::Var(_),
                        attributes: Attributes::Listed(entries),
                        replace: false,
                    }),
                    Change::Set { subject, attributes: Attributes::Listed(more), replace: false },
                ) if *earlier == subject => entries.extend(more),
                (_, change) => changes.push(change),
            }
        }
        Ok(changes)
    }

    fn update(&mut self, update: &Update) -> Result<Change> {
        let (Update::Attribute { subject: written, .. }
        | Update::ComputedAttribute { subject: written, .. }
        | Update::All { subject: written, .. }
        | Update::Labels { subject: written, .. }) = update;
        let kinds = if matches!(update, Update::Labels { .. }) { Kinds::NODE } else { Kinds::ENTITY };
        let subject = self.expr_of(written, kinds | Kinds::ID, "What is written to")?.expr;
        Ok(match update {
            Update::Attribute { name, value, .. } => {
                check_writable(name).map_err(|error| error.at(written.at))?;
                Change::Set {
                    subject,
                    attributes: Attributes::Listed(vec![(name.clone(), self.expr(value)?.expr)]),
                    replace: false,
                }
            }
            Update::All { value, replace, .. } => {
                Change::Set { subject, attributes: self.attributes_from(value)?, replace: *replace }
            }
            Update::ComputedAttribute { name, value, .. } => {
                let name = self.expr_of(name, Kinds::STRING, "The name of a property")?.expr;
                let entry = Expr::call(Builtin::Entry, [name, self.expr(value)?.expr]);
                Change::Set { subject, attributes: Attributes::Of(entry), replace: false }
            }
            Update::Labels { labels, add, .. } => {
                self.relabel(subject, &labels.conjunction().unwrap_or_default(), *add)?
            }
        })
    }

    fn relabel(&mut self, subject: Expr, parts: &[&Labels], adds: bool) -> Result<Change> {
        let Some(names) = self.written_names(parts)? else {
            let arguments = vec![self.names_for_each_row(parts)?, subject, Expr::Constant(adds.into())];
            return Ok(Change::Call { procedure: writing::relabel().into(), arguments, result: self.fresh() });
        };
        if adds {
            let add = names.iter().map(|name| self.open_type(name, NameKind::Node)).collect::<Result<_>>()?;
            return Ok(Change::Relabel { subject, add, remove: Vec::new() });
        }
        let known =
            names.iter().filter_map(|name| self.catalog.find_type(self.graph, name, NameKind::Node).transpose());
        Ok(Change::Relabel { subject, add: Vec::new(), remove: known.collect::<Result<_>>()? })
    }
}
