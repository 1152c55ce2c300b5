//! Writes queries as MEW and as Cypher.

use plait::Language;

use crate::query::{Atom, Column, Condition, Pattern, Query, Term, Var};
use crate::schema::{Holds, Schema};
use crate::values::{ATTRIBUTES, literal};

#[derive(Clone, Copy)]
pub struct Writer<'s>(pub &'s Schema, pub Language);

pub fn joined(parts: impl IntoIterator<Item = String>) -> String {
    parts.into_iter().collect::<Vec<_>>().join(", ")
}

fn term(term: &Term) -> String {
    match term {
        Term::Attribute(var, attribute) => format!("v{var}.{}", ATTRIBUTES[*attribute]),
        Term::Value(var) => format!("v{var}"),
        Term::Literal(constant) => literal(&constant.value()),
        Term::Parameter(constant) => format!("${}", constant.parameter()),
    }
}

fn name_or(var: &Option<Var>, otherwise: &str) -> String {
    var.map_or(otherwise.to_owned(), |var| format!("v{var}"))
}

impl Writer<'_> {
    fn is_mew(self) -> bool {
        self.1 == Language::Mew
    }

    fn atom(self, atom: &Atom) -> String {
        let name = atom.of.map_or("edge<any>".to_owned(), |of| self.0.name(of));
        let most = |most: Option<usize>| most.map_or(String::new(), |most| most.to_string());
        if !self.is_mew() {
            let [from, to, edge] = [&atom.targets[0], &atom.targets[1], &atom.binding].map(|var| name_or(var, ""));
            let hops = atom.hops.map_or(String::new(), |(least, limit)| format!("*{least}..{}", most(limit)));
            return format!("({from})-[{edge}:{name}{hops}]-{}({to})", if atom.is_undirected { "" } else { ">" });
        }
        let (sign, depth) = match atom.hops {
            None => ("", None),
            Some((0, limit)) => ("*", limit.map(|limit| format!("depth: {limit}"))),
            Some((least, limit)) => ("+", Some(format!("depth: {least}..{}", most(limit)))),
        };
        let options = depth.into_iter().chain(atom.is_undirected.then(|| "undirected".to_owned()));
        let options: String = options.map(|option| format!(" [{option}]")).collect();
        let binding = atom.binding.map_or(String::new(), |var| format!("v{var}: "));
        format!("{binding}{name}{sign}({}){options}", joined(atom.targets.iter().map(|var| name_or(var, "_"))))
    }

    /// It always has a WHERE, since the meaning of one after OPTIONAL MATCH depends on there being another.
    pub fn pattern(self, pattern: &Pattern) -> String {
        let node = |(var, holds): &(Var, Holds)| match holds {
            _ if self.is_mew() => format!("v{var}: {}", self.0.holds_text(holds)),
            Holds::AnyNode => format!("(v{var})"),
            _ => format!("(v{var}:{})", self.0.holds_text(holds)),
        };
        let mut elements: Vec<String> = pattern.nodes.iter().map(node).collect();
        let mut filter = pattern.filter.as_ref().map_or("true".to_owned(), |filter| self.condition(filter));
        for atom in &pattern.atoms {
            if self.is_mew() || !atom.is_existential() {
                elements.push(self.atom(atom));
            } else {
                elements.extend(atom.targets.iter().flatten().map(|var| format!("(v{var})")));
                filter += &format!(" AND EXISTS {{ {} }}", self.atom(atom));
            }
        }
        if elements.is_empty() {
            // Cypher has no empty pattern, and here some node is always bound outside.
            elements.push("(v0)".to_owned());
        }
        format!("{} WHERE {filter}", joined(elements))
    }

    pub fn condition(self, condition: &Condition) -> String {
        let differs = if self.is_mew() { "!=" } else { "<>" };
        let [open, close] = if self.is_mew() { ["(", ")"] } else { [" { MATCH ", " }"] };
        match condition {
            Condition::Compare(left, operator, right) => {
                format!("{} {} {}", term(left), operator.replace("!=", differs), term(right))
            }
            Condition::Differ(a, b) => format!("v{a} {differs} v{b}"),
            Condition::IsNull(value) => format!("{} IS NULL", term(value)),
            Condition::In(value, list) => {
                format!("{} IN [{}]", term(value), joined(list.iter().map(|item| literal(&item.value()))))
            }
            Condition::StartsWith(text, start) => format!("{} STARTS WITH {}", term(text), term(start)),
            Condition::Is(var, of) => format!("(v{var}:{})", self.0.name(*of)),
            Condition::Not(inner) => format!("(NOT {})", self.condition(inner)),
            Condition::And(both) => format!("({} AND {})", self.condition(&both[0]), self.condition(&both[1])),
            Condition::Or(both) => format!("({} OR {})", self.condition(&both[0]), self.condition(&both[1])),
            Condition::Exists(pattern) => format!("EXISTS{open}{}{close}", self.pattern(pattern)),
            Condition::CountIsOver(pattern, count) => format!("COUNT{open}{}{close} > {count}", self.pattern(pattern)),
        }
    }

    pub fn query(self, query: &Query) -> String {
        let column = |(at, column): (usize, &Column)| match column {
            Column::Plain(value) => format!("{} AS c{at}", term(value)),
            Column::Rows => format!("count(*) AS c{at}"),
            Column::CountDistinct(value) => format!("count(DISTINCT {}) AS c{at}", term(value)),
            Column::Aggregate(function, value) => format!("{function}({}) AS c{at}", term(value)),
        };
        let mut text = format!("MATCH {}", self.pattern(&query.pattern));
        if let Some((further, is_optional)) = &query.further {
            text += &format!(" {}MATCH {}", if *is_optional { "OPTIONAL " } else { "" }, self.pattern(further));
        }
        text += if query.is_distinct { " RETURN DISTINCT " } else { " RETURN " };
        text += &joined(query.columns.iter().enumerate().map(column));
        for (at, is_descending) in query.order.iter().enumerate() {
            text += &format!(
                "{} c{at} {}",
                if at == 0 { " ORDER BY" } else { "," },
                if *is_descending { "DESC" } else { "ASC" }
            );
        }
        text.extend(query.slice.map(|(limit, offset)| {
            if self.is_mew() {
                format!(" LIMIT {limit} OFFSET {offset}")
            } else {
                format!(" SKIP {offset} LIMIT {limit}")
            }
        }));
        text
    }
}
