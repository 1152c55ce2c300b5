//! Binds the patterns that Cypher matches.

use crate::bind::scope::Typed;
use crate::bind::types::Type;
use crate::bind::{Binder, Mention};
use crate::functions::{Builtin, Logic};
use crate::logical::{
    Clause, EdgePattern, Expr, NodePattern, Orientation, PathMode, Pattern, SubqueryResult, TypeTest, Var,
    VarLengthPath,
};
use crate::model::{Direction, ErrorKind, HashSet, Hops, Kinds, List, Result, Selection, Text, Value};
use crate::schema::NameKind;
use crate::syntax::cypher::{Element, Group, Link, Path, Relationship};
use crate::syntax::{self, ExprKind, Ident};

/// An element whose conditions wait until all the pattern's variables are declared. A path's apply to each edge.
pub(super) enum Pending<'p> {
    Single(&'p Element, Var),
    VarLengthPath(&'p Element, usize),
    /// With the variables of its elements, and the place of its path.
    Group(&'p Group, Vec<Var>, usize),
}

pub(super) fn orientation_of(relationship: &Relationship) -> Orientation {
    match relationship.direction {
        Direction::Both => Orientation::Either,
        _ if relationship.element.labels.is_some() => Orientation::Declared,
        _ => Orientation::Stored,
    }
}

/// Notes a relationship's name among those of its pattern.
pub(super) fn note_edge_name(relationship: &Relationship, names: &mut HashSet<Text>) -> Result<()> {
    match &relationship.element.variable {
        Some(name) if !names.insert(name.name.clone()) => Err(ErrorKind::Name
            .error(format!("Relationship '{}' cannot occur twice in one pattern", name.name))
            .at(name.at)),
        _ => Ok(()),
    }
}

/// No relationship is bound twice in one MATCH.
fn keep_edges_apart(pattern: &mut Pattern) {
    let edges: Vec<Var> = pattern.edge_variables().collect();
    // After `WITH r, r AS s`, two names have one variable. That is a repeat unless it is a list of no relationships.
    let mut seen = HashSet::default();
    for &repeated in edges.iter().filter(|var| !seen.insert(**var)) {
        pattern.filters.push(Expr::Var(repeated).equals(Expr::Constant(Value::List(List::default()))));
    }
    pattern.distinct_edges = vec![edges];
}

impl Binder<'_> {
    pub(super) fn paths(&mut self, paths: &[Path], filter: Option<&syntax::Expr>) -> Result<Pattern> {
        let mut pattern = Pattern::default();
        let mut pending = Vec::new();
        let mut edge_names = HashSet::default();
        for path in paths {
            if path.shortest.is_some() && path.steps.len() != 1 {
                return Err(ErrorKind::Syntax
                    .error("A shortest path takes a pattern with exactly one relationship")
                    .at(path.start.at));
            }
            let mut from = self.node(&path.start, &mut pattern, &mut pending)?;
            let mut parts = vec![Expr::Var(from)];
            for (link, node) in &path.steps {
                let to = self.node(node, &mut pattern, &mut pending)?;
                parts.push(match link {
                    Link::Relationship(relationship) => {
                        note_edge_name(relationship, &mut edge_names)?;
                        self.relationship(relationship, [from, to], path.shortest, &mut pattern, &mut pending)?
                    }
                    Link::Group(group) => {
                        self.unselected_group(group, [from, to], &mut edge_names, &mut pattern, &mut pending)?
                    }
                });
                from = to;
            }
            self.name_path(path, parts)?;
        }
        keep_edges_apart(&mut pattern);

        // Only now, since a condition in one element may name the variable of a later one.
        for element in pending {
            match element {
                Pending::Single(element, var) => pattern.filters.extend(self.conditions(element, var)?),
                Pending::VarLengthPath(element, index) => {
                    pattern.paths[index].edge_filter = self.edge_filter(element)?
                }
                Pending::Group(group, elements, index) => {
                    let lists: Vec<Var> = pattern.paths.iter().filter_map(|path| path.kind.edges()).collect();
                    pattern.paths[index].sections[0].conditions = self.group_conditions(group, &elements, &lists)?;
                }
            }
        }
        for inner in paths.iter().flat_map(|path| &path.filters) {
            pattern.filters.push(self.condition(inner)?);
        }
        pattern.filters.extend(filter.map(|filter| self.condition(filter)).transpose()?);
        Ok(pattern)
    }

    /// The conditions in a relationship of variable length. Within them its name stands for each edge, not for the list.
    fn edge_filter(&mut self, element: &Element) -> Result<Option<(Var, Expr)>> {
        self.enclosed(|binder| {
            let name = element.variable.as_ref().map(|name| name.name.clone()).unwrap_or_default();
            let edge = binder.declare_new(&name, Kinds::EDGE.into());
            let conditions = binder.conditions(element, edge)?;
            Ok(if conditions.is_empty() { None } else { Some((edge, Expr::And(Logic::ThreeValued, conditions))) })
        })
    }

    /// For OPTIONAL MATCH, whose paths are null where it has no match.
    pub(super) fn optional_paths(&mut self, paths: &[Path], filter: Option<&syntax::Expr>) -> Result<Pattern> {
        let first_new = self.variables.len();
        let mut pattern = self.paths(paths, filter)?;
        for name in paths.iter().filter_map(|path| path.variable.as_ref()) {
            let Some(Expr::Path(mut parts)) = self.scope.get(&name.name).map(|path| path.expr.clone()) else {
                continue;
            };
            // A path is built from its parts where it is used, and is null only if one of them is. So one whose
            // parts were all bound before starts from a new variable for the same node.
            if parts.iter().all(|part| matches!(part, Expr::Var(var) if var.index() < first_new)) {
                let start = self.fresh();
                pattern.nodes.push(NodePattern { var: start, test: TypeTest::AnyNode });
                pattern.filters.push(Expr::Var(start).equals(std::mem::replace(&mut parts[0], Expr::Var(start))));
                self.scope.replace(&name.name, Typed::new(Kinds::PATH, Expr::Path(parts)));
            }
        }
        Ok(pattern)
    }

    pub(super) fn name_path(&mut self, path: &Path, parts: Vec<Expr>) -> Result<()> {
        if let Some(name) = &path.variable {
            self.check_new(name)?;
            self.declare(&name.name, Typed::new(Kinds::PATH, Expr::Path(parts)));
        }
        Ok(())
    }

    /// What a variable of a pattern is bound to already, which must be able to be of these kinds.
    pub(super) fn known(&self, name: Option<&Ident>, kinds: Kinds) -> Result<Option<Expr>> {
        if let Some(name) = name
            && self.ungrouped.contains(&name.name)
            && self.scope.get(&name.name).is_none()
        {
            return Err(self.unbound(&name.name).at(name.at));
        }
        match name.and_then(|name| Some((name, self.scope.get(&name.name)?))) {
            Some((name, known)) if !known.of_type.kinds.may_be(kinds) => Err(ErrorKind::Type
                .error(format!("Variable '{}' is '{}', but here it must be '{kinds}'", name.name, known.of_type.kinds))
                .at(name.at)),
            known => Ok(known.map(|(_, known)| known.expr.clone())),
        }
    }

    pub(super) fn introduce(&mut self, name: Option<&Ident>, of_type: Type) -> Var {
        match name {
            Some(name) => self.declare_new(&name.name, of_type),
            None => self.fresh(),
        }
    }

    fn single<'p>(&mut self, element: &'p Element, kinds: Kinds, pending: &mut Vec<Pending<'p>>) -> Result<Var> {
        let var = match self.known(element.variable.as_ref(), kinds)? {
            Some(Expr::Var(var)) => var,
            _ => self.introduce(element.variable.as_ref(), kinds.into()),
        };
        pending.push(Pending::Single(element, var));
        Ok(var)
    }

    /// `None` if it has no labels, or if they are left to its [conditions](Self::conditions).
    pub(super) fn element_test(&mut self, element: &Element, sort: NameKind) -> Result<Option<TypeTest>> {
        match &element.labels {
            Some(labels) if !self.vary_by_row(labels) => self.label_test(labels, &[sort]).map(Some),
            _ => Ok(None),
        }
    }

    pub(super) fn node<'p>(
        &mut self,
        element: &'p Element,
        pattern: &mut Pattern,
        pending: &mut Vec<Pending<'p>>,
    ) -> Result<Var> {
        let var = self.single(element, Kinds::NODE, pending)?;
        let test = self.element_test(element, NameKind::Node)?.unwrap_or(TypeTest::AnyNode);
        pattern.nodes.push(NodePattern { var, test });
        Ok(var)
    }

    /// Returns the edge, or the list of edges, as a path takes it.
    fn relationship<'p>(
        &mut self,
        relationship: &'p Relationship,
        mut ends: [Var; 2],
        shortest: Option<bool>,
        pattern: &mut Pattern,
        pending: &mut Vec<Pending<'p>>,
    ) -> Result<Expr> {
        let Relationship { element, direction, hops } = relationship;
        let test = self.element_test(element, NameKind::Edge)?.unwrap_or(TypeTest::AnyEdge);
        let orientation = orientation_of(relationship);
        if *direction == Direction::Backward {
            ends.reverse();
        }
        let Some(hops) = hops.or(shortest.map(|_| Hops { min: 1, max: Some(1) })) else {
            let var = self.single(element, Kinds::EDGE, pending)?;
            pattern.edges.push(EdgePattern { var: Some(var), test, targets: ends.map(Some).to_vec(), orientation });
            return Ok(Expr::Var(var));
        };
        if shortest.is_some() && hops.min > 1 {
            return Err(ErrorKind::Syntax.error("The least length of a shortest path must be 0 or 1").at(element.at));
        }

        // The path lists its edges in their own direction, and the user's variable in the order of the text.
        let known = self.known(element.variable.as_ref(), Kinds::LIST)?;
        let edges = match known {
            Some(Expr::Var(var)) if *direction != Direction::Backward => var,
            _ => self.var(&element.variable.as_ref().map(|name| name.name.clone()).unwrap_or_default()),
        };
        let as_written = if *direction == Direction::Backward {
            Expr::call(Builtin::Reverse, [Expr::Var(edges)])
        } else {
            Expr::Var(edges)
        };
        match (known, &element.variable) {
            (Some(known), _) if known != as_written => pattern.filters.push(as_written.clone().equals(known)),
            (None, Some(name)) => self.declare(&name.name, Type::list(Kinds::EDGE).of(as_written.clone())),
            _ => {}
        }

        let kind = match shortest {
            None => PathMode::Trails { edges },
            Some(false) => PathMode::Shortest { edges, selection: Selection::Paths(1) },
            Some(true) => PathMode::Shortest { edges, selection: Selection::Groups(1) },
        };
        pending.push(Pending::VarLengthPath(element, pattern.paths.len()));
        pattern.paths.push(VarLengthPath {
            from: ends[0],
            to: ends[1],
            test,
            orientation,
            hops,
            kind,
            edge_filter: None,
            sections: Vec::new(),
            nodes_only: true,
            counts_edges: false,
        });
        Ok(as_written)
    }

    /// An element's labels if they vary by row, its map as equalities, and its WHERE.
    pub(super) fn conditions(&mut self, element: &Element, var: Var) -> Result<Vec<Expr>> {
        let mut conditions = Vec::new();
        if let Some(labels) = &element.labels
            && self.vary_by_row(labels)
        {
            conditions.push(self.label_condition(&Expr::Var(var), labels)?);
        }
        match element.properties.as_deref() {
            Some(syntax::Expr { kind: ExprKind::Map(entries), .. }) => {
                for (key, value) in entries {
                    (self.on_mention)(Mention::Attribute(&key.name));
                    conditions.push(Expr::Var(var).attribute(key.name.clone()).equals(self.expr(value)?.expr));
                }
            }
            Some(other) => {
                return Err(ErrorKind::Syntax
                    .error(
                        "A pattern to match cannot take its properties from a parameter; list them, as in {id: $p.id}",
                    )
                    .at(other.at));
            }
            None => {}
        }
        conditions.extend(element.filter.as_ref().map(|filter| self.condition(filter)).transpose()?);
        Ok(conditions)
    }

    /// A pattern as a condition, which may declare no variable.
    pub(in crate::bind) fn pattern_predicate(&mut self, path: &Path) -> Result<Expr> {
        if let Some(name) = path
            .own_elements()
            .filter_map(|element| element.variable.as_ref())
            .find(|name| self.scope.get(&name.name).is_none())
        {
            return Err(self.unbound(&name.name).at(name.at));
        }
        let pattern = self.enclosed(|binder| binder.paths(std::slice::from_ref(path), None))?;
        Ok(self.subquery(vec![Clause::Match(pattern)], SubqueryResult::Exists))
    }
}
