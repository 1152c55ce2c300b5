//! CREATE INDEX and CREATE CONSTRAINT, in the forms of both languages.

use super::parser::Parser;
use super::{Ident, IndexForm, Labels, Language, Name, NewIndex};
use crate::model::{ErrorKind, Result};

/// One ordered index serves for all the kinds that Neo4j tells apart.
const FORMS: [(&str, IndexForm); 6] = [
    ("range", IndexForm::Ordered),
    ("text", IndexForm::Ordered),
    ("btree", IndexForm::Ordered),
    ("point", IndexForm::Ordered),
    ("vector", IndexForm::Vector),
    ("fulltext", IndexForm::FullText),
];

impl Parser<'_> {
    /// Reads what follows CREATE.
    pub(super) fn new_index(&mut self) -> Result<NewIndex> {
        let unique = self.eat("unique");
        let form = if unique { None } else { self.eat_one_of(&FORMS) }.unwrap_or(IndexForm::Ordered);
        let is_constraint = form == IndexForm::Ordered && self.eat("constraint");
        if !is_constraint && !self.eat("index") {
            return Err(self.expected("a pattern, INDEX, CONSTRAINT or GRAPH"));
        }
        let mut index = NewIndex {
            name: None,
            name_parameter: None,
            form,
            on: Name::plain("", self.location()),
            also_on: Vec::new(),
            options: None,
            is_edge: None,
            attributes: Vec::new(),
            descending: false,
            unique,
            required: false,
            is_constraint,
            if_absent: self.if_absent(),
        };
        let is_unnamed = self.at_any(&["on", "for"]) && !self.is_any(1, &["on", "for"]);
        if self.at("$") {
            index.name_parameter = Some(self.primary()?);
        } else if !is_unnamed {
            index.name = Some(self.ident()?);
        }
        index.if_absent = index.if_absent || self.if_absent();
        self.eat_one_of(&[("on", ()), ("for", ())]).ok_or_else(|| self.expected("ON or FOR"))?;
        if self.at("(") {
            self.cypher_index(&mut index)?;
        } else {
            self.mew_index(&mut index)?;
        }
        if form == IndexForm::Vector && self.at("with") && self.is(1, "[") {
            return Err(self.unsupported("further properties in a vector index"));
        }
        if self.eat("options") {
            self.switch_to(Some(Language::Cypher));
            index.options = Some(self.nested(Self::primary)?);
        }
        Ok(index)
    }

    /// `Type(attribute, …)`.
    fn mew_index(&mut self, index: &mut NewIndex) -> Result<()> {
        index.is_edge = self.eat(":").then_some(false);
        index.on = self.type_name()?;
        if self.eat("(") {
            let attributes = self.separated(",", |parser| Ok((parser.ident()?, parser.is_descending())))?;
            index.descending = attributes[0].1;
            index.attributes = attributes.into_iter().map(|(name, _)| name).collect();
            self.expect(")")?;
        }
        Ok(())
    }

    /// `(n:L)` or `()-[r:T]-()`, and then what is asked of its properties.
    fn cypher_index(&mut self, index: &mut NewIndex) -> Result<()> {
        self.switch_to(Some(Language::Cypher));
        let variable = self.indexed_pattern(index)?;
        let openers: &[_] = if index.is_constraint { &[("require", ()), ("assert", ())] } else { &[("on", ())] };
        self.eat_one_of(openers).ok_or_else(|| self.expected(&openers[0].0.to_uppercase()))?;
        let property = |parser: &mut Self| {
            let owner = parser.ident()?;
            if owner.name != variable.name {
                return Err(ErrorKind::Name.error(format!("Variable '{}' is not defined", owner.name)).at(owner.at));
            }
            parser.expect(".")?;
            parser.ident()
        };
        let closer = if self.eat_all(&["each", "["]) { Some("]") } else { self.eat("(").then_some(")") };
        if let Some(closer) = closer {
            index.attributes = self.separated(",", property)?;
            self.expect(closer)?;
        } else {
            index.attributes = vec![property(self)?];
        }
        if index.is_constraint { self.requirement(index) } else { Ok(()) }
    }

    /// Returns the pattern's variable.
    fn indexed_pattern(&mut self, index: &mut NewIndex) -> Result<Ident> {
        self.takes_qualified_labels = true;
        let path = self.path();
        self.takes_qualified_labels = false;
        let mut path = path?;
        if !path.is_plain() {
            return Err(self.error("The pattern can have no quantifier, selector or WHERE"));
        }
        let element = match path.steps.pop() {
            Some((super::cypher::Link::Relationship(edge), _)) if path.steps.is_empty() => {
                index.is_edge = Some(true);
                edge.element
            }
            _ => {
                index.is_edge = Some(false);
                path.start
            }
        };
        let labels = match element.labels {
            Some(Labels::OneOf(labels)) if index.form == IndexForm::FullText => labels,
            other => Vec::from_iter(other),
        };
        let plain_name = |label| if let Labels::Named(name) = label { Some(name) } else { None };
        let names: Vec<Name> = labels.into_iter().map(plain_name).collect::<Option<_>>().unwrap_or_default();
        let (Some(variable), Some((first, others))) = (element.variable, names.split_first()) else {
            return Err(self.error("The pattern must have one variable with one label or type"));
        };
        index.on = first.clone();
        index.also_on = others.to_vec();
        Ok(variable)
    }

    fn requirement(&mut self, index: &mut NewIndex) -> Result<()> {
        self.expect("is")?;
        let _ = self.eat("node") || self.eat("relationship") || self.eat("rel");
        if let Some(is_key) = self.eat_one_of(&[("unique", false), ("key", true)]) {
            index.unique = true;
            index.required = is_key;
        } else if self.eat_all(&["not", "null"]) {
            index.unique = false;
            index.required = true;
        } else if self.at_any(&[":", "typed"]) {
            return Err(self.unsupported("constraints on a property's type; declare the type in MEW"));
        } else {
            return Err(self.expected("UNIQUE, NOT NULL or NODE KEY"));
        }
        Ok(())
    }
}
