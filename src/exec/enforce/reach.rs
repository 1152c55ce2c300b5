//! Tells whether a pattern reads entities that it does not bind. Nothing leads back from those to the matches, so a
//! [watch](super::watch) must then look at the whole graph.

use crate::functions::Reads;
use crate::logical::{Expr, Part, Pattern, Var};
use crate::model::{HashSet, Kinds};
use crate::schema::{Attribute, Catalog, GraphId, ValueType};

/// The kinds of value through which an entity can be read.
const HANDLES: Kinds = Kinds::ENTITY.union(Kinds::ID);

struct Reach<'a> {
    /// The variables that hold an entity which the pattern binds, or else a value that leads to none.
    watched: HashSet<Var>,
    /// Those of all the graph's types.
    attributes: Vec<&'a Attribute>,
}

pub(super) fn reads_unbound_entities(pattern: &Pattern, catalog: &Catalog, graph: GraphId) -> bool {
    let attributes = catalog[graph].homes().flat_map(|id| &catalog[id].attributes).collect();
    let mut reach = Reach { watched: HashSet::default(), attributes };
    Part::Pattern(pattern).walk(&mut |part| {
        if let Part::Pattern(pattern) = part {
            reach.add_variables(pattern, catalog, graph);
        }
        true
    });
    Part::Pattern(pattern).any(|part| matches!(part, Part::Expr(expr) if reach.is_left_by(expr)))
}

/// Whether a value of this type can name an entity without being one: an id, or a list.
fn can_name_entities(value_type: &ValueType) -> bool {
    value_type.members().iter().any(|member| matches!(member, ValueType::Id | ValueType::List(_)))
}

impl Reach<'_> {
    fn add_variables(&mut self, pattern: &Pattern, catalog: &Catalog, graph: GraphId) {
        self.watched.extend(pattern.nodes.iter().map(|node| node.var));
        self.watched.extend(pattern.paths.iter().flat_map(|path| [path.from, path.to]));
        for edge in &pattern.edges {
            self.watched.extend(edge.var);
            let homes = edge.test.homes(catalog, graph);
            for (at, target) in edge.targets.iter().enumerate() {
                let mut positions = homes.iter().filter_map(|home| catalog[*home].positions.get(at));
                if !positions.any(|position| can_name_entities(&position.value_type)) {
                    self.watched.extend(target);
                }
            }
        }
    }

    fn named(&self, name: &str) -> impl Iterator<Item = &ValueType> {
        self.attributes.iter().filter(move |attribute| attribute.name == name).map(|attribute| &attribute.value_type)
    }

    /// Whether some attribute turns to null when another entity is removed.
    fn has_references(&self) -> bool {
        self.attributes.iter().any(|attribute| attribute.value_type.holds_references())
    }

    /// The kinds of value by which an expression may give an entity that the pattern does not bind.
    fn handles(&self, expr: &Expr) -> Kinds {
        let kinds = match expr {
            Expr::Var(var) if self.watched.contains(var) => Kinds::empty(),
            Expr::Constant(value) => value.kind(),
            Expr::Attribute(of, name) if matches!(**of, Expr::Var(var) if self.watched.contains(&var)) => {
                self.named(name).map(stored_kinds).collect()
            }
            Expr::Call(function, arguments) => function.result(&vec![Kinds::all(); arguments.len()]),
            Expr::Compare(..) | Expr::IsNull(_) | Expr::Arithmetic(..) | Expr::Negate(_) => Kinds::empty(),
            _ => Kinds::all(),
        };
        kinds & HANDLES
    }

    /// Whether this expression itself, apart from its operands, reads beyond what the pattern binds.
    fn is_left_by(&self, expr: &Expr) -> bool {
        match expr {
            Expr::Attribute(of, name) => {
                !self.handles(of).is_empty() || self.named(name).any(ValueType::holds_references)
            }
            Expr::HasType(of, _) => self.handles(of).intersects(Kinds::ENTITY),
            // A string can name an entity here, and whether that is there can change.
            Expr::Entity { of, .. } => !matches!(**of, Expr::Var(var) if self.watched.contains(&var)),
            Expr::Materialize(of) => !self.handles(of).is_empty() || self.has_references(),
            // An edge's targets never change, but an edge that only an id leads to can be removed.
            Expr::Call(function, arguments) if function.reads().intersects(Reads::GRAPH) => {
                let is_unbound = |(at, argument)| self.handles(argument).intersects(function.parameter(at));
                arguments.iter().enumerate().any(is_unbound)
                    || function.reads().contains(Reads::ATTRIBUTES) && self.has_references()
            }
            _ => false,
        }
    }
}

/// An open type's attribute can hold an id, but no node or edge.
fn stored_kinds(value_type: &ValueType) -> Kinds {
    if *value_type == ValueType::Dynamic { Kinds::all() - Kinds::ENTITY } else { value_type.kinds() }
}
