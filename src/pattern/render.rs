//! Writes a pattern query as MEW. To be run, its values become parameters; to be read, literals.

use std::fmt;

use super::expr::Form;
use super::{Direction, Element, Query, Target};
use crate::model::{Quoted, Text, Value, comma_separated};
use crate::schema::Literal;
use crate::session::{Request, Source};
use crate::syntax::mew::is_reserved;

struct Writer {
    /// `None` where values are written as literals.
    parameters: Option<Vec<(Text, Value)>>,
    /// The names that the query binds, and how many have been made up for what it does not name.
    named: Vec<String>,
    unnamed: usize,
    declared: Vec<(String, Option<String>)>,
    edges: Vec<String>,
    conditions: Vec<String>,
}

fn name(name: &str) -> String {
    if is_reserved(name) { format!("`{name}`") } else { Quoted(name).to_string() }
}

fn type_name(text: &str) -> String {
    text.split_once("::").map_or_else(|| name(text), |(ontology, own)| format!("{}::{}", name(ontology), name(own)))
}

impl Writer {
    fn value(&mut self, value: &Value) -> String {
        match &mut self.parameters {
            Some(parameters) if !value.is_null() => {
                format!("${}", parameters.push_mut((format!("v{}", parameters.len()).into(), value.clone())).0)
            }
            _ => Literal(&value.clone().with_entities_as_ids()).to_string(),
        }
    }

    fn expr(&mut self, form: &Form) -> String {
        match form {
            Form::Value(value) => self.value(value),
            Form::Variable(variable) => name(variable),
            Form::Attribute(of, attribute) => format!("{}.{}", self.expr(of), Quoted(attribute)),
            Form::Not(operand) => format!("(NOT {})", self.expr(operand)),
            Form::Infix(symbol, operands) => format!(
                "({})",
                operands.iter().map(|operand| self.expr(operand)).collect::<Vec<_>>().join(&format!(" {symbol} "))
            ),
            Form::Call(function, arguments) => format!(
                "{}({})",
                Quoted(function),
                comma_separated(arguments.iter().map(|argument| self.expr(argument)))
            ),
            Form::CountRows => "COUNT(*)".into(),
        }
    }

    fn variable(&mut self, element: &Element) -> String {
        let variable = element.variable.as_deref().map_or_else(
            || loop {
                self.unnamed += 1;
                let made_up = format!("unnamed{}", self.unnamed);
                if !self.named.contains(&made_up) {
                    break made_up;
                }
            },
            name,
        );
        for (attribute, value) in &element.attributes {
            let condition = format!("({variable}.{} = {})", Quoted(attribute), self.value(value));
            self.conditions.extend((!self.conditions.contains(&condition)).then_some(condition));
        }
        variable
    }

    fn node(&mut self, element: &Element) -> String {
        let (variable, wanted) = (self.variable(element), element.type_name.as_deref().map(type_name));
        match (self.declared.iter_mut().find(|known| known.0 == variable), wanted) {
            (None, wanted) => self.declared.push((variable.clone(), wanted)),
            (Some((_, known @ None)), wanted) => *known = wanted,
            (Some((_, Some(known))), Some(wanted)) if *known != wanted => {
                self.conditions.push(format!("{variable}:{wanted}"))
            }
            _ => {}
        }
        variable
    }

    fn link(&mut self, element: &Element, targets: &[Target]) {
        let target = |target: &Target| match target {
            Target::Node(node) => self.node(&node.0),
            Target::Named(variable) => name(variable),
            Target::Value(value) => self.value(value),
            Target::Any => "_".into(),
        };
        let mut targets: Vec<String> = targets.iter().map(target).collect();
        if element.direction == Direction::Incoming {
            targets.reverse();
        }
        let edge_type = element.type_name.as_deref().map_or("edge<any>".into(), type_name);
        let (repeat, depth) = element.hops.map_or(("", String::new()), |(min, max)| {
            ("+", format!(" [depth: {min}..{}]", max.map_or("*".into(), |max| max.to_string())))
        });
        let direction = if element.direction == Direction::Both { " [undirected]" } else { "" };
        let binding = if element.variable.is_some() || !element.attributes.is_empty() {
            format!(" AS {}", self.variable(element))
        } else {
            String::new()
        };
        self.edges.push(format!("{edge_type}{repeat}({}){depth}{direction}{binding}", targets.join(", ")));
    }
}

impl Query {
    fn render(&self, parameters: Option<Vec<(Text, Value)>>) -> (String, Vec<(Text, Value)>) {
        let in_links = self.links.iter().flat_map(|(link, targets)| {
            let own = targets.iter().filter_map(|target| match target {
                Target::Node(node) => node.0.variable.clone(),
                Target::Named(variable) => Some(variable.clone()),
                _ => None,
            });
            own.chain(link.variable.clone())
        });
        let mut named = Vec::new();
        self.nodes
            .iter()
            .filter_map(|node| node.variable.clone())
            .chain(in_links)
            .for_each(|variable| named.extend((!named.contains(&variable)).then_some(variable)));
        let mut writer =
            Writer { parameters, named, unnamed: 0, declared: Vec::new(), edges: Vec::new(), conditions: Vec::new() };
        self.nodes.iter().for_each(|node| _ = writer.node(node));
        self.links.iter().for_each(|(element, targets)| writer.link(element, targets));
        let filters: Vec<String> = self.filters.iter().map(|filter| writer.expr(&filter.0)).collect();
        let nodes = writer
            .declared
            .iter()
            .map(|(variable, declared)| format!("{variable}: {}", declared.as_deref().unwrap_or("any")));
        let mut text = format!("MATCH {}", comma_separated(nodes.chain(writer.edges.clone())));
        let mut clause = |keyword: &str, parts: Vec<String>, separator: &str| {
            text.extend((!parts.is_empty()).then(|| format!(" {keyword} {}", parts.join(separator))))
        };
        clause("WHERE", [writer.conditions.clone(), filters].concat(), " AND ");
        let columns: Vec<String> = match (&self.columns[..], &writer.named[..]) {
            ([], []) => vec!["true AS matched".into()],
            ([], named) => named.iter().map(|variable| name(variable)).collect(),
            (columns, _) => {
                columns.iter().map(|(alias, expr)| format!("{} AS {}", writer.expr(&expr.0), Quoted(alias))).collect()
            }
        };
        clause(if self.distinct { "RETURN DISTINCT" } else { "RETURN" }, columns, ", ");
        clause(
            "ORDER BY",
            self.order
                .iter()
                .map(|(key, descending)| writer.expr(&key.0) + if *descending { " DESC" } else { "" })
                .collect(),
            ", ",
        );
        clause("LIMIT", self.limit.iter().map(|rows| (*rows).min(i64::MAX as u64).to_string()).collect(), "");
        (text, writer.parameters.unwrap_or_default())
    }
}

impl fmt::Display for Query {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(None).0)
    }
}

impl Source for Query {
    fn request(&self) -> Request<'_> {
        let (text, parameters) = self.render(Some(Vec::new()));
        Request::Built(text, parameters)
    }
}
