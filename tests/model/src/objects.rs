//! Writes queries as pattern objects.

use plait::pattern::{self, Direction, Expr, Target, call, count_rows, edge, node, path, value};

use crate::query::{Column, Condition, Query, Term, Var};
use crate::schema::{Holds, Schema};
use crate::values::ATTRIBUTES;

fn name(var: Var) -> String {
    format!("v{var}")
}

fn term(term: &Term) -> Expr {
    match term {
        Term::Attribute(var, attribute) => pattern::var(&name(*var)).get(ATTRIBUTES[*attribute]),
        Term::Value(var) => pattern::var(&name(*var)),
        Term::Literal(constant) | Term::Parameter(constant) => value(constant.value()),
    }
}

fn condition(of: &Condition) -> Option<Expr> {
    Some(match of {
        Condition::Compare(left, operator, right) => match (term(left), *operator, term(right)) {
            (left, "=", right) => left.eq(right),
            (left, "!=", right) => left.ne(right),
            (left, "<", right) => left.lt(right),
            (left, "<=", right) => left.le(right),
            (left, ">", right) => left.gt(right),
            (left, _, right) => left.ge(right),
        },
        Condition::Differ(a, b) => pattern::var(&name(*a)).ne(pattern::var(&name(*b))),
        Condition::IsNull(operand) => call("is_null", [term(operand)]),
        Condition::In(item, list) => term(item).is_in(list.iter().map(|item| item.value()).collect::<Vec<_>>()),
        Condition::StartsWith(text, start) => term(text).starts_with(term(start)),
        Condition::Not(inner) => !condition(inner)?,
        Condition::And(both) => condition(&both[0])?.and(condition(&both[1])?),
        Condition::Or(both) => condition(&both[0])?.or(condition(&both[1])?),
        Condition::Is(..) | Condition::Exists(_) | Condition::CountIsOver(..) => return None,
    })
}

/// `None` for a query that pattern objects cannot say.
pub fn objects(schema: &Schema, query: &Query) -> Option<pattern::Query> {
    let mut built = query.further.is_none().then(pattern::Query::new)?;
    for (var, holds) in &query.pattern.nodes {
        built = built.node(match holds {
            Holds::Types(types) if types.len() > 1 => return None,
            Holds::Types(types) => node().of(&schema.name(types[0])).bind(&name(*var)),
            _ => node().bind(&name(*var)),
        });
    }
    for atom in &query.pattern.atoms {
        let direction = if atom.is_undirected { Direction::Both } else { Direction::Outgoing };
        if let (Some((least, most)), &[Some(from), Some(to)]) = (atom.hops, &atom.targets[..]) {
            let step = path().of(&schema.name(atom.of?)).hops(least as u64, most.map(|most| most as u64));
            built = built.chain(node().bind(&name(from)), step.towards(direction), node().bind(&name(to)));
            continue;
        }
        let step = atom.of.iter().fold(edge().towards(direction), |step, of| step.of(&schema.name(*of)));
        let step = atom.binding.iter().fold(step, |step, var| step.bind(&name(*var)));
        built =
            built.link(step, atom.targets.iter().map(|var| var.map_or(Target::Any, |var| Target::Named(name(var)))));
    }
    if let Some(filter) = &query.pattern.filter {
        built = built.filter(condition(filter)?);
    }
    for (at, column) in query.columns.iter().enumerate() {
        let expr = match column {
            Column::Plain(plain) => term(plain),
            Column::Rows => count_rows(),
            Column::Aggregate(function, argument) => call(function, [term(argument)]),
            Column::CountDistinct(_) => return None,
        };
        built = built.returning(&format!("c{at}"), expr);
        built = query
            .order
            .get(at)
            .iter()
            .fold(built, |built, down| built.order_by(pattern::var(&format!("c{at}")), **down));
    }
    let built = if query.is_distinct { built.distinct() } else { built };
    match query.slice {
        None => Some(built),
        Some((limit, offset)) => (offset == 0).then(|| built.limit(limit as u64)),
    }
}
