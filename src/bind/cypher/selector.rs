//! Binds a MATCH whose path has a selector, such as `SHORTEST 2`.
//!
//! The whole path becomes one shortest path between its two ends, with a section for each group, relationship and node
//! between them. The conditions within the path help to choose it. The clause's WHERE is tested on what was chosen.

use super::group::{conjuncts, int, mentions_any, sectioned_path};
use crate::bind::Binder;
use crate::bind::scope::Typed;
use crate::functions::Builtin;
use crate::logical::{Clause, Expr, Fold, Part, PathMode, Pattern, Section, Var};
use crate::model::{ErrorKind, HashSet, Hops, Kinds, Quantifier, Result, Selection, Text};
use crate::syntax;
use crate::syntax::cypher::{Element, Group, Link, Path, Relationship};

/// The value of each element is worked out from all that comes before it, which takes room with the square of this.
const MAX_LINKS: usize = 32;

const ONCE: Hops = Hops { min: 1, max: Some(1) };

/// A lone node is its only path, whatever the selector.
pub(super) fn is_selective(path: &Path) -> bool {
    path.selection.is_some() && !path.steps.is_empty()
}

/// What a section was written as.
enum Piece<'p> {
    Node(&'p Element),
    Relationship(&'p Relationship),
    Group(Box<Group>),
}

/// A node or a relationship between the ends that is in no group.
struct Single<'p> {
    element: &'p Element,
    kinds: Kinds,
    section: usize,
    /// Stands for it while paths are sought.
    var: Var,
    /// Works it out from a whole path.
    value: Expr,
    /// What it must equal, if its name was bound already.
    known: Option<Expr>,
}

fn pieces_of(path: &Path) -> Vec<Piece<'_>> {
    let mut pieces = Vec::new();
    for (link, node) in &path.steps {
        pieces.push(match link {
            Link::Group(group) => Piece::Group(group.clone()),
            Link::Relationship(relationship) => match relationship.hops {
                Some(hops) => Piece::Group(Group::of_relationship(relationship.clone(), hops).into()),
                None => Piece::Relationship(relationship),
            },
        });
        pieces.push(Piece::Node(node));
    }
    // The last node is an end.
    pieces.pop();
    pieces
}

/// The node that these lists of edges lead to.
fn node_after(start: Var, lists: &[Expr]) -> Expr {
    if lists.is_empty() {
        return Expr::Var(start);
    }
    let path = Expr::Path([&[Expr::Var(start)], lists].concat());
    Expr::call(Builtin::Subscript, [Expr::call(Builtin::Nodes, [path]), int(-1)])
}

/// Gives a condition to the section of the one element that it is about, or else to the pattern.
fn place_condition(mut condition: Expr, singles: &[Single<'_>], edges: Var, pattern: &mut Pattern) {
    let used: Vec<&Single<'_>> = singles.iter().filter(|single| mentions_any(&condition, &[single.var])).collect();
    if let [only] = used[..]
        && !mentions_any(&condition, &[edges])
    {
        pattern.paths[0].sections[only.section].conditions.push(condition);
        return;
    }
    // `all(var IN [value] WHERE condition)` gives the variable its value for the time of the test.
    for single in used {
        let list = Expr::List(vec![single.value.clone()]).into();
        condition = Expr::Each { list, item: single.var, fold: Fold::Quantify(Quantifier::All, condition).into() };
    }
    pattern.filters.push(condition);
}

impl Binder<'_> {
    /// One of `paths` must be [selective](is_selective).
    pub(super) fn selected_paths(&mut self, paths: &[Path], filter: Option<&syntax::Expr>) -> Result<Vec<Clause>> {
        let [path @ Path { selection: Some(selection), .. }] = paths else {
            let message = "A path with a selector must be the only one in its MATCH";
            return Err(ErrorKind::Syntax.error(message).at(paths[0].start.at));
        };
        if path.steps.len() > MAX_LINKS {
            let message = format!("A path with a selector may hold at most {MAX_LINKS} relationships and groups");
            return Err(ErrorKind::Limit.error(message).at(path.start.at));
        }
        let edges = self.fresh();
        let (mut pattern, singles) = self.selected_pattern(path, *selection, edges)?;

        // From here on, the names between the ends stand for the elements of the chosen path.
        let mut bindings = Vec::new();
        for single in singles.into_iter().filter(|single| single.known.is_none()) {
            let Some(name) = &single.element.variable else { continue };
            let var = self.var(&name.name);
            self.scope.replace(&name.name, Typed::new(single.kinds, Expr::Var(var)));
            bindings.push((var, single.value));
        }

        // A condition on the ends alone keeps or drops all the paths between them, so it may as well come first.
        let chosen: Vec<Var> = bindings.iter().map(|(var, _)| *var).chain([edges]).collect();
        let mut afterwards = Vec::new();
        for condition in conjuncts(filter.map(|filter| self.condition(filter)).into_iter().collect::<Result<_>>()?) {
            if mentions_any(&condition, &chosen) || Part::Expr(&condition).is_volatile() {
                afterwards.push(Clause::Filter(condition));
            } else {
                pattern.filters.push(condition);
            }
        }

        let mut clauses = vec![Clause::Match(pattern)];
        if !bindings.is_empty() {
            clauses.push(Clause::Let(bindings));
        }
        clauses.extend(afterwards);
        Ok(clauses)
    }

    fn selected_pattern<'p>(
        &mut self,
        path: &'p Path,
        selection: Selection,
        edges: Var,
    ) -> Result<(Pattern, Vec<Single<'p>>)> {
        let mut pattern = Pattern::default();
        let last = path.steps.last().map_or(&path.start, |(_, node)| node);
        let from = self.node(&path.start, &mut pattern, &mut Vec::new())?;
        let to = self.node(last, &mut pattern, &mut Vec::new())?;

        // The sections, without their conditions.
        let pieces = pieces_of(path);
        let mut edge_names = HashSet::default();
        let mut sections = Vec::new();
        for piece in &pieces {
            sections.push(self.piece_section(piece, &mut edge_names)?);
        }
        let elements: Vec<Vec<Var>> = sections.iter().map(|section| section.elements.clone()).collect();
        let (whole, lists) = sectioned_path([from, to], sections, PathMode::Shortest { edges, selection });
        pattern.paths.push(whole);

        // The names.
        let mut singles = Vec::new();
        for (section, piece) in pieces.iter().enumerate() {
            let start = node_after(from, &lists[..section]);
            match piece {
                Piece::Group(group) => self.declare_group_variables(group, start, &lists[section])?,
                Piece::Node(node) => {
                    singles.push(self.declare_single(node, Kinds::NODE, section, elements[section][0], start)?);
                }
                Piece::Relationship(Relationship { element, .. }) => {
                    let value = Expr::call(Builtin::Head, [lists[section].clone()]);
                    singles.push(self.declare_single(element, Kinds::EDGE, section, elements[section][1], value)?);
                }
            }
        }
        self.name_path(path, [vec![Expr::Var(from)], lists].concat())?;

        // The conditions.
        let unknown: Vec<Var> = singles.iter().map(|single| single.var).chain([edges]).collect();
        for (section, piece) in pieces.iter().enumerate() {
            if let Piece::Group(group) = piece {
                let conditions = self.group_conditions(group, &elements[section], &unknown)?;
                pattern.paths[0].sections[section].conditions = conditions;
            }
        }
        let mut conditions = self.conditions(&path.start, from)?;
        for single in &singles {
            conditions.extend(self.single_conditions(single)?);
        }
        conditions.extend(self.conditions(last, to)?);
        for filter in &path.filters {
            conditions.push(self.condition(filter)?);
        }
        for condition in conjuncts(conditions) {
            place_condition(condition, &singles, edges, &mut pattern);
        }
        Ok((pattern, singles))
    }

    fn piece_section(&mut self, piece: &Piece<'_>, edge_names: &mut HashSet<Text>) -> Result<Section> {
        match piece {
            Piece::Group(group) => self.group_section(group, edge_names),
            Piece::Relationship(relationship) => {
                self.group_section(&Group::of_relationship((*relationship).clone(), ONCE), edge_names)
            }
            Piece::Node(node) => {
                let elements = vec![self.element_var(node)];
                Ok(Section { repetitions: ONCE, hops: Vec::new(), elements, conditions: Vec::new() })
            }
        }
    }

    fn declare_single<'p>(
        &mut self,
        element: &'p Element,
        kinds: Kinds,
        section: usize,
        var: Var,
        value: Expr,
    ) -> Result<Single<'p>> {
        let known = self.known(element.variable.as_ref(), kinds)?;
        if let (None, Some(name)) = (&known, &element.variable) {
            self.declare(&name.name, Typed::new(kinds, Expr::Var(var)));
        }
        Ok(Single { element, kinds, section, var, value, known })
    }

    fn single_conditions(&mut self, single: &Single<'_>) -> Result<Vec<Expr>> {
        let mut conditions = Vec::new();
        conditions.extend(single.known.clone().map(|known| Expr::Var(single.var).equals(known)));
        if single.kinds == Kinds::NODE {
            conditions.extend(self.node_label_condition(single.element, single.var)?);
        }
        conditions.extend(self.conditions(single.element, single.var)?);
        Ok(conditions)
    }
}
