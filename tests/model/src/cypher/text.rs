//! Writes statements as Cypher, with brackets round every operation.

use std::fmt::{Display, Formatter, Result};

use super::ast::*;
use super::value::Value;

fn joined<T: Display>(items: impl IntoIterator<Item = T>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}

fn map(entries: &Properties) -> String {
    format!("{{{}}}", joined(entries.iter().map(|(key, value)| format!("{key}: {value}")), ", "))
}

/// The word and the thing, or nothing.
fn optional(word: &str, thing: &Option<impl Display>) -> String {
    thing.as_ref().map_or(String::new(), |thing| format!(" {word} {thing}"))
}

impl Display for Query {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        let union = if self.is_distinct { " UNION " } else { " UNION ALL " };
        f.write_str(&joined(self.parts.iter().map(|clauses| joined(clauses, " ")), union))
    }
}

impl Display for Clause {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        match self {
            Self::Match { is_optional, paths, filter } => {
                let word = if *is_optional { "OPTIONAL MATCH" } else { "MATCH" };
                write!(f, "{word} {}{}", joined(paths, ", "), optional("WHERE", filter))
            }
            Self::Unwind(list, item) => write!(f, "UNWIND {list} AS {}", NAMES[*item]),
            Self::Items(list, item) => write!(f, "CALL items({list}) YIELD item AS {}", NAMES[*item]),
            Self::With(projection) => write!(f, "WITH {projection}"),
            Self::Return(projection) => write!(f, "RETURN {projection}"),
            Self::Call { imports: None, query } => write!(f, "CALL {{ {query} }}"),
            Self::Call { imports: Some(names), query } => {
                write!(f, "CALL ({}) {{ {query} }}", joined(names.iter().map(|name| NAMES[*name]), ", "))
            }
            Self::Create(paths) => write!(f, "CREATE {}", joined(paths, ", ")),
            Self::Merge { path, on_create, on_match } => {
                write!(f, "MERGE {path}")?;
                for (word, updates) in [("CREATE", on_create), ("MATCH", on_match)] {
                    if !updates.is_empty() {
                        write!(f, " ON {word} SET {}", joined(updates, ", "))?;
                    }
                }
                Ok(())
            }
            Self::Set(updates) => write!(f, "SET {}", joined(updates, ", ")),
            Self::Remove(Update::Property { subject, key, .. }) => write!(f, "REMOVE {}.{key}", NAMES[*subject]),
            Self::Remove(update) => write!(f, "REMOVE {update}"),
            Self::Delete { subject, detach } => write!(f, "{}DELETE {subject}", if *detach { "DETACH " } else { "" }),
            Self::ForEach { item, list, body } => {
                write!(f, "FOREACH ({} IN {list} | {})", NAMES[*item], joined(body, " "))
            }
        }
    }
}

impl Display for Projection {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        if self.is_distinct {
            f.write_str("DISTINCT ")?;
        }
        let items = self.items.iter().map(|item| match item.value {
            Expr::Variable(name) if name == item.name => NAMES[name].to_owned(),
            _ => format!("{} AS {}", item.value, NAMES[item.name]),
        });
        f.write_str(&joined(self.has_star.then(|| "*".to_owned()).into_iter().chain(items), ", "))?;
        if !self.order.is_empty() {
            let keys =
                self.order.iter().map(|key| format!("{}{}", key.by, if key.is_descending { " DESC" } else { "" }));
            write!(f, " ORDER BY {}", joined(keys, ", "))?;
        }
        write!(
            f,
            "{}{}{}",
            optional("SKIP", &self.skip),
            optional("LIMIT", &self.limit),
            optional("WHERE", &self.filter)
        )
    }
}

impl Display for Update {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        f.write_str(NAMES[self.subject()])?;
        match self {
            Self::Property { key, value, .. } => write!(f, ".{key} = {value}"),
            Self::Properties { values, replaces, .. } => {
                write!(f, " {} {}", if *replaces { "=" } else { "+=" }, map(values))
            }
            Self::Label { label, .. } => write!(f, ":{label}"),
        }
    }
}

impl Element {
    fn text(&self, hops: Option<Hops>) -> String {
        let mut text = self.name.map_or("", |name| NAMES[name]).to_owned();
        match &self.labels {
            Some(Labels::AllOf(labels)) => text += &format!(":{}", labels.join(":")),
            Some(Labels::OneOf(labels)) => text += &format!(":{}", labels.join("|")),
            Some(Labels::Not(label)) => text += &format!(":!{label}"),
            None => {}
        }
        if let Some(Hops { min, max }) = hops {
            text += &format!("*{min}..{}", joined(max, ""));
        }
        if !self.properties.is_empty() {
            text += &format!(" {}", map(&self.properties));
        }
        text
    }
}

impl Display for Path {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        let mut text = format!("({})", self.start.text(None));
        for (relationship, node) in &self.steps {
            let left = if relationship.direction == Direction::Left { "<" } else { "" };
            let right = if relationship.direction == Direction::Right { ">" } else { "" };
            text += &format!("{left}-[{}]-{right}({})", relationship.element.text(relationship.hops), node.text(None));
        }
        if let Some(name) = self.name {
            write!(f, "{} = ", NAMES[name])?;
        }
        match self.selector {
            Selector::All => f.write_str(&text),
            Selector::OneShortest => write!(f, "shortestPath({text})"),
            Selector::AllShortest => write!(f, "allShortestPaths({text})"),
        }
    }
}

impl Display for Expr {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        match self {
            Self::Literal(Value::Int(int)) if *int < 0 => write!(f, "({int})"),
            Self::Literal(value) => write!(f, "{}", value.for_plait()),
            Self::Parameter(at) => write!(f, "${}", ["int", "text", "ints"][*at]),
            Self::Variable(name) => f.write_str(NAMES[*name]),
            Self::Property(of, key) => write!(f, "{of}.{key}"),
            Self::HasLabel(of, label) => write!(f, "({of}:{label})"),
            Self::Not(operand) => write!(f, "(NOT {operand})"),
            Self::IsNull(operand) => write!(f, "({operand} IS NULL)"),
            Self::Binary(left, operator, right) => write!(f, "({left} {operator} {right})"),
            Self::Call(function, arguments) => write!(f, "{function}({})", joined(arguments, ", ")),
            Self::Case { subject, when, then, otherwise } => {
                write!(f, "(CASE {} WHEN {when} THEN {then} ELSE {otherwise} END)", joined(subject, ""))
            }
            Self::List(items) => write!(f, "[{}]", joined(items, ", ")),
            Self::Map(entries) => f.write_str(&map(entries)),
            Self::Subscript(list, index) => write!(f, "{list}[{index}]"),
            Self::Comprehension { item, list, filter, value } => {
                write!(f, "[{} IN {list} WHERE {filter} | {value}]", NAMES[*item])
            }
            Self::Quantifier { quantifier, item, list, test } => {
                write!(f, "{quantifier}({} IN {list} WHERE {test})", NAMES[*item])
            }
            Self::Reduce { total, initial, item, list, step } => {
                write!(f, "reduce({} = {initial}, {} IN {list} | {step})", NAMES[*total], NAMES[*item])
            }
            Self::Subquery(word, query) => write!(f, "{word} {{ {query} }}"),
            Self::Pattern(path) => path.fmt(f),
            Self::PatternComprehension { path, filter, value } => write!(f, "[{path} WHERE {filter} | {value}]"),
            Self::Aggregate { function, is_distinct, argument } => {
                let argument = argument.as_ref().map_or("*".to_owned(), |argument| argument.to_string());
                write!(f, "{function}({}{argument})", if *is_distinct { "DISTINCT " } else { "" })
            }
            Self::Foreign(text, operands) => {
                let filled = operands
                    .iter()
                    .fold((*text).to_owned(), |text, operand| text.replacen('@', &operand.to_string(), 1));
                write!(f, "({filled})")
            }
        }
    }
}
