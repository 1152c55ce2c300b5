//! Writes a pattern query as MEW. To be run, its values become parameters; to be read, literals.

use std::fmt;

use super::expr::Form;
use super::{Direction, Element, Expr, Query, Target};
use crate::model::{Quoted, Text, Value, comma_separated};
use crate::schema::Literal;
use crate::session::{Request, Source};
use crate::syntax::mew::is_reserved;

/// How the names of the parameters for constants begin. No parameter of a user's is likely to.
const CONSTANT_PREFIX: &str = "__constant";

/// Collects the parts of a MATCH.
struct Writer {
    /// The constants so far, as parameters. `None` where they are written as literals.
    constants: Option<Vec<(Text, Value)>>,
    /// The names that the query binds.
    named: Vec<String>,
    /// How many names have been made up, for what it does not name.
    made_up: usize,
    nodes: Vec<NodeDeclaration>,
    edges: Vec<String>,
    conditions: Vec<String>,
}

struct NodeDeclaration {
    variable: String,
    type_name: Option<String>,
}

fn name(name: &str) -> String {
    if is_reserved(name) { format!("`{name}`") } else { Quoted(name).to_string() }
}

fn type_name(text: &str) -> String {
    match text.split_once("::") {
        Some((ontology, own)) => format!("{}::{}", name(ontology), name(own)),
        None => name(text),
    }
}

impl Writer {
    fn value(&mut self, value: &Value) -> String {
        match &mut self.constants {
            Some(constants) if !value.is_null() => {
                let parameter = format!("{CONSTANT_PREFIX}{}", constants.len());
                constants.push((parameter.as_str().into(), value.clone()));
                format!("${parameter}")
            }
            _ => Literal(&value.clone().with_entities_as_ids()).to_string(),
        }
    }

    fn expr(&mut self, form: &Form) -> String {
        match form {
            Form::Value(value) => self.value(value),
            Form::Variable(variable) => name(variable),
            Form::Parameter(parameter) => format!("${}", Quoted(parameter)),
            Form::Attribute(of, attribute) => format!("{}.{}", self.expr(of), Quoted(attribute)),
            Form::Not(operand) => format!("(NOT {})", self.expr(operand)),
            Form::Infix(symbol, operands) => format!("({})", self.exprs(operands).join(&format!(" {symbol} "))),
            Form::Call(function, arguments) => format!("{}({})", Quoted(function), self.exprs(arguments).join(", ")),
            Form::CountRows => "COUNT(*)".into(),
        }
    }

    fn exprs(&mut self, forms: &[Form]) -> Vec<String> {
        forms.iter().map(|form| self.expr(form)).collect()
    }

    fn make_up_name(&mut self) -> String {
        loop {
            self.made_up += 1;
            let candidate = format!("unnamed{}", self.made_up);
            if !self.named.contains(&candidate) {
                return candidate;
            }
        }
    }

    /// The element's variable. Its attributes become conditions on that.
    fn variable(&mut self, element: &Element) -> String {
        let variable = match &element.variable {
            Some(given) => name(given),
            None => self.make_up_name(),
        };
        for (attribute, value) in &element.attributes {
            let condition = format!("({variable}.{} = {})", Quoted(attribute), self.value(value));
            if !self.conditions.contains(&condition) {
                self.conditions.push(condition);
            }
        }
        variable
    }

    /// Declares a node, and gives its variable. MEW declares a variable once, so a second type becomes a condition.
    fn node(&mut self, element: &Element) -> String {
        let variable = self.variable(element);
        let wanted = element.type_name.as_deref().map(type_name);
        match self.nodes.iter_mut().find(|known| known.variable == variable) {
            None => self.nodes.push(NodeDeclaration { variable: variable.clone(), type_name: wanted }),
            Some(known) if known.type_name.is_none() => known.type_name = wanted,
            Some(known) => {
                if let Some(wanted) = wanted
                    && known.type_name.as_ref() != Some(&wanted)
                {
                    self.conditions.push(format!("{variable}:{wanted}"));
                }
            }
        }
        variable
    }

    fn target(&mut self, target: &Target) -> String {
        match target {
            Target::Node(node) => self.node(&node.0),
            Target::Named(variable) => name(variable),
            Target::Value(value) => self.value(value),
            Target::Any => "_".into(),
        }
    }

    fn link(&mut self, element: &Element, targets: &[Target]) {
        let mut targets: Vec<String> = targets.iter().map(|target| self.target(target)).collect();
        if element.direction == Direction::Incoming {
            targets.reverse();
        }
        let targets = targets.join(", ");
        let edge_type = element.type_name.as_deref().map_or("edge<any>".into(), type_name);

        let mut text = match element.hops {
            None => format!("{edge_type}({targets})"),
            Some((min, None)) => format!("{edge_type}+({targets}) [depth: {min}..*]"),
            Some((min, Some(max))) => format!("{edge_type}+({targets}) [depth: {min}..{max}]"),
        };
        if element.direction == Direction::Both {
            text += " [undirected]";
        }
        if element.variable.is_some() || !element.attributes.is_empty() {
            text += &format!(" AS {}", self.variable(element));
        }
        self.edges.push(text);
    }

    fn patterns(&self) -> String {
        let declare =
            |node: &NodeDeclaration| format!("{}: {}", node.variable, node.type_name.as_deref().unwrap_or("any"));
        comma_separated(self.nodes.iter().map(declare).chain(self.edges.iter().cloned()))
    }

    fn columns(&mut self, columns: &[(String, Expr)]) -> String {
        if !columns.is_empty() {
            comma_separated(columns.iter().map(|(alias, expr)| format!("{} AS {}", self.expr(&expr.0), Quoted(alias))))
        } else if self.named.is_empty() {
            "true AS matched".into()
        } else {
            comma_separated(self.named.iter().map(|variable| name(variable)))
        }
    }
}

impl Query {
    /// The names that it binds, in order of first mention.
    fn names(&self) -> Vec<String> {
        let mut mentions: Vec<&String> = self.nodes.iter().flat_map(|node| &node.variable).collect();
        for (link, targets) in &self.links {
            for target in targets {
                match target {
                    Target::Node(node) => mentions.extend(&node.0.variable),
                    Target::Named(variable) => mentions.push(variable),
                    Target::Value(_) | Target::Any => {}
                }
            }
            mentions.extend(&link.variable);
        }

        let mut names = Vec::new();
        for mention in mentions {
            if !names.contains(mention) {
                names.push(mention.clone());
            }
        }
        names
    }

    /// The text, and the parameters that stand for its constants. With no list for those, it has literals.
    fn render(&self, constants: Option<Vec<(Text, Value)>>) -> (String, Vec<(Text, Value)>) {
        let mut writer = Writer {
            constants,
            named: self.names(),
            made_up: 0,
            nodes: Vec::new(),
            edges: Vec::new(),
            conditions: Vec::new(),
        };
        for node in &self.nodes {
            writer.node(node);
        }
        for (element, targets) in &self.links {
            writer.link(element, targets);
        }
        for filter in &self.filters {
            let condition = writer.expr(&filter.0);
            writer.conditions.push(condition);
        }

        let mut text = format!("MATCH {}", writer.patterns());
        if !writer.conditions.is_empty() {
            text += &format!(" WHERE {}", writer.conditions.join(" AND "));
        }
        text += if self.distinct { " RETURN DISTINCT " } else { " RETURN " };
        text += &writer.columns(&self.columns);
        if !self.order.is_empty() {
            let keys =
                self.order.iter().map(|(key, descending)| writer.expr(&key.0) + if *descending { " DESC" } else { "" });
            text += &format!(" ORDER BY {}", comma_separated(keys));
        }
        if let Some(rows) = self.limit {
            text += &format!(" LIMIT {}", rows.min(i64::MAX as u64));
        }
        (text, writer.constants.unwrap_or_default())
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
