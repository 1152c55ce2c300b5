//! Binds quantified path patterns. Each becomes a section of a path of variable length, and its variables become
//! lists that are worked out from the path's edges where they are used.

use super::pattern::{Pending, note_edge_name, orientation_of};
use crate::bind::Binder;
use crate::bind::scope::Typed;
use crate::bind::types::Type;
use crate::functions::{Arithmetic, Builtin, Logic};
use crate::logical::{
    Expr, Fold, Orientation, Part, PathMode, Pattern, Section, SectionHop, TypeTest, Var, VarLengthPath,
};
use crate::model::{Direction, ErrorKind, HashMap, HashSet, Hops, Kinds, Result, Text};
use crate::schema::NameKind;
use crate::syntax::cypher::{Element, Group, Relationship};

pub(super) fn int(number: i64) -> Expr {
    Expr::Constant(number.into())
}

/// The operands of the ANDs among these conditions, and the other conditions, in order.
pub(super) fn conjuncts(conditions: Vec<Expr>) -> Vec<Expr> {
    let mut all = Vec::new();
    for condition in conditions {
        match condition {
            Expr::And(Logic::ThreeValued, operands) => all.extend(conjuncts(operands)),
            other => all.push(other),
        }
    }
    all
}

pub(super) fn mentions_any(expr: &Expr, vars: &[Var]) -> bool {
    Part::Expr(expr).any(|part| matches!(part, Part::Var(var) if vars.contains(&var)))
}

/// How many edges a path of these sections can have.
fn total_hops(sections: &[Section]) -> Hops {
    let mut total = Hops { min: 0, max: Some(0) };
    for Section { repetitions, hops, .. } in sections {
        let each = hops.len() as u64;
        total.min = total.min.saturating_add(repetitions.min.saturating_mul(each));
        total.max = total.max.zip(repetitions.max).and_then(|(sum, most)| sum.checked_add(most.checked_mul(each)?));
    }
    total
}

/// The path that is made of these sections, and for each of them its list of edges in the order of the text.
pub(super) fn sectioned_path(
    mut ends: [Var; 2],
    mut sections: Vec<Section>,
    kind: PathMode,
) -> (VarLengthPath, Vec<Expr>) {
    let edges = Expr::Var(kind.edges().expect("the path lists its edges"));
    let mut lists = vec![edges.clone()];
    if sections.len() > 1 {
        let places = 0..sections.len() as i64;
        lists = places.map(|place| Expr::call(Builtin::Subscript, [edges.clone(), int(place)])).collect();
    }

    // These two let through all that the sections do. With a single hop they can be exact.
    let all_hops = sections.iter().flat_map(|section| &section.hops);
    let mut test = TypeTest::OneOf(all_hops.map(|hop| hop.test.clone()).collect());
    let mut orientation = Orientation::Either;
    if let [Section { hops, elements, .. }] = &mut sections[..]
        && let [hop] = &mut hops[..]
    {
        test = hop.test.clone();
        orientation = hop.orientation;
        if hop.is_backward {
            hop.is_backward = false;
            ends.reverse();
            elements.reverse();
            lists = vec![Expr::call(Builtin::Reverse, [edges])];
        }
    }

    let path = VarLengthPath {
        from: ends[0],
        to: ends[1],
        test,
        orientation,
        hops: total_hops(&sections),
        kind,
        edge_filter: None,
        sections,
        nodes_only: true,
        counts_edges: false,
    };
    (path, lists)
}

/// The kind of a group's element at this place.
fn kinds_at(place: usize) -> Kinds {
    if place.is_multiple_of(2) { Kinds::NODE } else { Kinds::EDGE }
}

impl Binder<'_> {
    /// Adds a group to a pattern that has no selector. Returns the list of its edges.
    pub(super) fn unselected_group<'p>(
        &mut self,
        group: &'p Group,
        ends: [Var; 2],
        edge_names: &mut HashSet<Text>,
        pattern: &mut Pattern,
        pending: &mut Vec<Pending<'p>>,
    ) -> Result<Expr> {
        let section = self.group_section(group, edge_names)?;
        pending.push(Pending::Group(group, section.elements.clone(), pattern.paths.len()));
        let (path, mut lists) = sectioned_path(ends, vec![section], PathMode::Trails { edges: self.fresh() });
        pattern.paths.push(path);

        let edges = lists.remove(0);
        self.declare_group_variables(group, Expr::Var(ends[0]), &edges)?;
        Ok(edges)
    }

    /// Without its conditions.
    pub(super) fn group_section(&mut self, group: &Group, edge_names: &mut HashSet<Text>) -> Result<Section> {
        let mut hops = Vec::new();
        for (relationship, _) in &group.steps {
            note_edge_name(relationship, edge_names)?;
            hops.push(self.section_hop(relationship)?);
        }
        let elements = group.elements().map(|element| self.element_var(element)).collect();
        Ok(Section { repetitions: group.repetitions, hops, elements, conditions: Vec::new() })
    }

    fn section_hop(&mut self, relationship: &Relationship) -> Result<SectionHop> {
        Ok(SectionHop {
            test: self.element_test(&relationship.element, NameKind::Edge)?.unwrap_or(TypeTest::AnyEdge),
            orientation: orientation_of(relationship),
            is_backward: relationship.direction == Direction::Backward,
        })
    }

    /// A new variable that is in no scope yet.
    pub(super) fn element_var(&mut self, element: &Element) -> Var {
        self.var(&element.variable.as_ref().map(|name| name.name.clone()).unwrap_or_default())
    }

    /// Declares a list for each variable of a group that begins at the node `start` and takes these edges.
    pub(super) fn declare_group_variables(&mut self, group: &Group, start: Expr, edges: &Expr) -> Result<()> {
        let nodes = Expr::call(Builtin::Nodes, [Expr::Path(vec![start, edges.clone()])]);
        let stride = group.steps.len();
        let mut declared = HashMap::default();
        for (place, element) in group.elements().enumerate() {
            let Some(name) = &element.variable else { continue };
            let kinds = kinds_at(place);
            // A node may come twice in one group.
            if declared.insert(&name.name, kinds) == Some(kinds) {
                continue;
            }
            self.check_new(name)?;
            let list = if place == 0 {
                self.every_nth(Expr::call(Builtin::Slice, [nodes.clone(), int(0), int(-1)]), 0, stride)
            } else if kinds == Kinds::NODE {
                self.every_nth(Expr::call(Builtin::Tail, [nodes.clone()]), place / 2 - 1, stride)
            } else {
                self.every_nth(edges.clone(), place / 2, stride)
            };
            self.declare(&name.name, Type::list(kinds).of(list));
        }
        Ok(())
    }

    /// `head([whole IN [list] | [place IN range(first, size(whole) - 1, stride) | whole[place]]])`, which makes the
    /// list only once.
    fn every_nth(&mut self, list: Expr, first: usize, stride: usize) -> Expr {
        if stride == 1 {
            return list;
        }
        let map = |list: Expr, item, value| Expr::Each {
            list: list.into(),
            item,
            fold: Fold::Collect { filter: None, value }.into(),
        };
        let whole = self.fresh();
        let place = self.fresh();
        let size = Expr::call(Builtin::Size, [Expr::Var(whole)]);
        let last = Expr::Arithmetic(size.into(), vec![(Arithmetic::Subtract, int(1))]);
        let places = Expr::call(Builtin::Range, [int(first as i64), last, int(stride as i64)]);
        let picked = map(places, place, Expr::call(Builtin::Subscript, [Expr::Var(whole), Expr::Var(place)]));
        Expr::call(Builtin::Head, [map(Expr::List(vec![list]), whole, picked)])
    }

    /// What each repetition must meet. There a name stands for one of `elements`, not for its list. The search does not
    /// know the variables in `unknown`.
    pub(super) fn group_conditions(&mut self, group: &Group, elements: &[Var], unknown: &[Var]) -> Result<Vec<Expr>> {
        let conditions = self.enclosed(|binder| {
            let mut conditions = Vec::new();
            let mut declared = HashMap::default();
            for (place, (element, &var)) in group.elements().zip(elements).enumerate() {
                if kinds_at(place) == Kinds::NODE {
                    conditions.extend(binder.node_label_condition(element, var)?);
                }
                let Some(name) = &element.variable else { continue };
                match declared.insert(&name.name, var) {
                    Some(earlier) => conditions.push(Expr::Var(var).equals(Expr::Var(earlier))),
                    None => binder.declare(&name.name, Typed::new(kinds_at(place), Expr::Var(var))),
                }
            }
            for (element, &var) in group.elements().zip(elements) {
                conditions.extend(binder.conditions(element, var)?);
            }
            for filter in &group.filters {
                conditions.push(binder.condition(filter)?);
            }
            Ok(conjuncts(conditions))
        })?;

        if conditions.iter().any(|condition| mentions_any(condition, unknown)) {
            let message = "Plait does not support a condition in a quantified pattern that uses a list or a path of \
                           the same MATCH, or what lies between the ends of a selected path";
            return Err(ErrorKind::Unsupported.error(message).at(group.start.at));
        }
        Ok(conditions)
    }

    /// For a node that has no pattern of its own to hold its labels.
    pub(super) fn node_label_condition(&mut self, node: &Element, var: Var) -> Result<Option<Expr>> {
        Ok(self.element_test(node, NameKind::Node)?.map(|test| Expr::HasType(Expr::Var(var).into(), test)))
    }
}
