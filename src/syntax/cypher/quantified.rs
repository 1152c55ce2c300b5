//! How the parts of a path are strung together: nodes, relationships, parts in parentheses, and quantifiers.

use super::{Element, Group, Link, Path};
use crate::model::{ErrorKind, Hops, Result};
use crate::syntax::lexer::Kind;
use crate::syntax::parser::Parser;

const QUANTIFIER_OPENERS: &[&str] = &["{", "+", "*"];

/// A node, or a part in parentheses, as a path of its own.
struct Factor {
    path: Path,
    /// Whether it is a group, whose two ends are implied until nodes beside it take their places.
    is_group: bool,
}

fn path_at(start: Element) -> Path {
    Path { variable: None, shortest: None, selection: None, start, steps: Vec::new(), filters: Vec::new() }
}

/// For a path that has turned out to be only a part of the whole.
pub(super) fn refuse_inner_variable(path: &Path) -> Result<()> {
    match &path.variable {
        Some(name) => {
            Err(ErrorKind::Unsupported.error("Plait does not support a variable for a part of a path").at(name.at))
        }
        None => Ok(()),
    }
}

fn group_of(body: Path, repetitions: Hops) -> Result<Group> {
    refuse_inner_variable(&body)?;
    let invalid = |message: &str| ErrorKind::Syntax.error(message).at(body.start.at);
    let mut steps = Vec::new();
    for (link, node) in body.steps {
        match link {
            Link::Relationship(relationship) if relationship.hops.is_none() => steps.push((relationship, node)),
            _ => return Err(invalid("A quantified pattern cannot hold another quantifier, or a length with '*'")),
        }
    }
    if steps.is_empty() {
        return Err(invalid("A quantified pattern needs at least one relationship"));
    }
    Ok(Group { start: body.start, steps, filters: body.filters, repetitions })
}

impl Parser<'_> {
    /// A path, less what can stand before it.
    pub(super) fn concatenation(&mut self) -> Result<Path> {
        let Factor { mut path, is_group: mut ends_with_group } = self.factor()?;
        while self.at_link() || self.at("(") {
            let at = self.location();
            let link = self.at_link().then(|| self.nested(Self::path_link)).transpose()?;
            let next = self.nested(Self::factor)?;
            refuse_inner_variable(&path)?;
            refuse_inner_variable(&next.path)?;

            match (link, path.steps.last_mut()) {
                (Some(link), _) => path.steps.push((link, next.path.start)),
                (None, Some((_, implied))) if ends_with_group => *implied = next.path.start,
                (None, _) if next.is_group => {}
                (None, _) => {
                    let message = "Two parts of a path need a relationship between them, unless one has a quantifier";
                    return Err(ErrorKind::Syntax.error(message).at(at));
                }
            }
            path.steps.extend(next.path.steps);
            path.filters.extend(next.path.filters);
            ends_with_group = next.is_group;
        }
        Ok(path)
    }

    /// Within a path `--+` is a relationship, though where an expression begins it is arithmetic.
    fn at_link(&mut self) -> bool {
        let dash = usize::from(self.at("<"));
        self.at_relationship(0) || self.is(dash, "-") && self.is(dash + 1, "-") && self.is_any(dash + 2, &["+", "*"])
    }

    fn path_link(&mut self) -> Result<Link> {
        let relationship = self.relationship()?;
        if !self.at_any(QUANTIFIER_OPENERS) {
            return Ok(Link::Relationship(relationship));
        }
        if relationship.hops.is_some() {
            return Err(self.error("A relationship cannot have both a length with '*' and a quantifier"));
        }
        Ok(Link::Group(Group::of_relationship(relationship, self.repetitions()?).into()))
    }

    fn factor(&mut self) -> Result<Factor> {
        let is_parenthesized = self.at("(") && (self.is(1, "(") || self.is_name(1) && self.is(2, "="));
        if !is_parenthesized {
            return Ok(Factor { path: path_at(self.node()?), is_group: false });
        }
        let implied = Element { at: self.location(), ..Element::default() };
        let body = self.nested(Self::parenthesized_path)?;
        if !self.at_any(QUANTIFIER_OPENERS) {
            return Ok(Factor { path: body, is_group: false });
        }

        let group = group_of(body, self.repetitions()?)?;
        let mut path = path_at(implied.clone());
        path.steps.push((Link::Group(group.into()), implied));
        Ok(Factor { path, is_group: true })
    }

    fn parenthesized_path(&mut self) -> Result<Path> {
        self.expect("(")?;
        let variable = self.is(1, "=").then(|| self.ident()).transpose()?;
        self.eat("=");
        let mut path = self.concatenation()?;
        if variable.is_some() {
            refuse_inner_variable(&path)?;
            path.variable = variable;
        }
        path.filters.extend(self.after("where", Self::expr)?);
        self.expect(")")?;
        Ok(path)
    }

    /// The quantifier that is next.
    fn repetitions(&mut self) -> Result<Hops> {
        if let Some(min) = self.eat_one_of(&[("+", 1), ("*", 0)]) {
            return Ok(Hops { min, max: None });
        }
        let at = self.location();
        self.expect("{")?;
        let bound = |parser: &mut Self| (parser.peek().kind == Kind::Number).then(|| parser.count()).transpose();
        let min = if self.at(",") { 0 } else { self.count()? };
        let max = if self.eat(",") { bound(self)? } else { Some(min) };
        self.expect("}")?;

        if max.is_some_and(|max| max < min.max(1)) {
            let message = "The upper bound of a quantifier must be at least 1, and at least its lower bound";
            return Err(ErrorKind::Syntax.error(message).at(at));
        }
        Ok(Hops { min, max })
    }
}
