//! Declarations, and the statements that make and alter them.

use super::pattern::RESERVED;
use super::{Alteration, Consequence, Declarations, Implication};
use crate::declaration::{Field, Modifier, Name, Scalar, TypeDecl, TypeExpr, TypeModifier};
use crate::model::{ErrorKind, Result, Text, Value};
use crate::syntax::parser::Parser;
use crate::syntax::{Ident, SchemaChange};

impl Parser<'_> {
    pub(super) fn schema_change(&mut self) -> Result<Option<SchemaChange>> {
        if self.eat("alter") {
            return self.alteration().map(Some);
        }
        if self.eat("load") {
            self.expect("ontology")?;
            if self.eat("from") {
                return Ok(Some(SchemaChange::Load(Ident { at: self.location(), name: self.string()? })));
            }
            self.expect("{")?;
            let inner = self
                .nested(Self::schema_change)?
                .filter(|inner| matches!(inner, SchemaChange::Declare(_)))
                .ok_or_else(|| self.expected("a declaration"))?;
            self.expect("}")?;
            return Ok(Some(inner));
        }
        let doc = self.doc();
        let unnamed = Ident { name: Text::EMPTY, at: self.location() };
        let mut all = Declarations {
            ontology: unnamed,
            extends: true,
            parents: Vec::new(),
            doc: None,
            aliases: Vec::new(),
            types: Vec::new(),
            implications: Vec::new(),
        };
        if self.eat("ontology") {
            all.ontology = self.ident()?;
            all.extends = false;
            all.doc = doc;
            all.parents = self.after(":", |parser| parser.separated(",", Self::ident))?.unwrap_or_default();
        } else if self.eat_all(&["extend", "ontology"]) {
            all.ontology = if self.at("{") { all.ontology } else { self.ident()? };
        } else if self.at_declaration() {
            while self.at_declaration() {
                self.declaration(&mut all)?;
            }
            return Ok(Some(SchemaChange::Declare(all)));
        } else {
            return Ok(None);
        }
        self.expect("{")?;
        while !self.eat("}") {
            self.declaration(&mut all)?;
            self.eat(";");
        }
        Ok(Some(SchemaChange::Declare(all)))
    }

    fn at_declaration(&mut self) -> bool {
        self.at_any(&["type", "node", "edge", "constraint", "rule", "abstract", "sealed"]) || self.at_node_modifiers()
    }

    /// Whether a bracket opens the next declaration.
    pub(super) fn at_node_modifiers(&mut self) -> bool {
        self.at("[") && self.is_any(1, &["abstract", "sealed"])
    }

    fn declaration(&mut self, all: &mut Declarations) -> Result<()> {
        if self.at_any(&["constraint", "rule"]) {
            all.implications.push(self.nested(Self::implication)?);
        } else if self.at("type") {
            let doc = self.doc();
            self.advance();
            all.aliases.push(Field { doc, ..self.field("=")? });
        } else if self.at_declaration() {
            all.types.push(self.nested(Self::type_declaration)?);
        } else {
            return Err(self.left_out().unwrap_or_else(|| self.expected("a declaration")));
        }
        Ok(())
    }

    fn type_declaration(&mut self) -> Result<TypeDecl> {
        let doc = self.doc();
        let mut modifiers = Vec::new();
        while self.at_any(&["abstract", "sealed", "["]) {
            if self.eat("abstract") {
                modifiers.push(TypeModifier::Abstract);
            } else if self.eat("sealed") {
                modifiers.push(TypeModifier::Sealed);
            }
            modifiers.extend(self.type_modifiers()?);
        }
        let is_edge = self.eat_one_of(&[("node", false), ("edge", true)]).ok_or_else(|| self.expected("NODE"))?;
        let Ident { name, at } = self.ident()?;
        let positions = if is_edge { self.positions()? } else { Vec::new() };
        let mut own_modifiers = |parser: &mut Self| -> Result<()> {
            // After an edge, such a bracket opens the next declaration.
            if !(is_edge
                && parser.at_node_modifiers()
                && (2..6).any(|ahead| parser.is(ahead, "]") && parser.is(ahead + 1, "node")))
            {
                modifiers.extend(parser.type_modifiers()?);
            }
            Ok(())
        };
        own_modifiers(self)?;
        let parents = self.after(":", |parser| parser.separated(",", Self::parent))?.unwrap_or_default();
        own_modifiers(self)?;
        let mut attributes = Vec::new();
        if self.eat("{") {
            while !self.eat("}") {
                attributes.push(self.nested(Self::attribute)?);
                self.eat(",");
            }
        }
        if is_edge {
            own_modifiers(self)?;
        }
        Ok(TypeDecl { name, parents, positions, modifiers, attributes, doc, at })
    }

    fn positions(&mut self) -> Result<Vec<Field>> {
        if self.is(1, ")") {
            return Err(self.error("An edge type needs at least one position"));
        }
        self.enclosed(["(", ")"], |parser| {
            let Ident { name, at } = parser.ident()?;
            parser.expect(":")?;
            Ok(Field { name, declared: parser.type_expr()?, modifiers: Vec::new(), doc: None, at })
        })
    }

    fn parent(&mut self) -> Result<Name> {
        match (self.location(), self.type_member()?) {
            (_, TypeExpr::Named(name)) => Ok(name),
            (at, other) => Err(ErrorKind::Type.error(format!("A type cannot inherit from '{other}'")).at(at)),
        }
    }

    fn field(&mut self, separator: &str) -> Result<Field> {
        let doc = self.doc();
        let Ident { name, at } = self.ident()?;
        self.expect(separator)?;
        Ok(Field { name, declared: self.type_expr()?, modifiers: self.modifiers()?, doc, at })
    }

    fn attribute(&mut self) -> Result<Field> {
        let mut field = self.field(":")?;
        if self.eat("?") {
            field.declared = TypeExpr::Optional(field.declared.into());
        }
        field.modifiers.extend(self.after("=", Self::formula)?.map(Modifier::Default));
        field.modifiers.extend(self.modifiers()?);
        Ok(field)
    }

    pub(super) fn pattern_type(&mut self) -> Result<TypeExpr> {
        if self.at_any(RESERVED) && self.peek_text().chars().all(|c| c.is_uppercase()) {
            Err(self.expected("a type"))
        } else {
            self.type_expr()
        }
    }

    fn type_expr(&mut self) -> Result<TypeExpr> {
        let mut members = vec![self.type_member()?];
        while self.eat("|") {
            // `Link` or `Order` is a type's name, where `LINK` or `order` opens a clause.
            let word = self.peek_text();
            let is_keyword =
                self.at_any(RESERVED) && (word.chars().all(char::is_uppercase) || word.chars().all(char::is_lowercase));
            if is_keyword || !self.is_name(0) && !self.at("(") {
                return Err(self.error("Expected type name in union type"));
            }
            members.push(self.type_member()?);
        }
        Ok(if members.len() == 1 { members.remove(0) } else { TypeExpr::Union(members) })
    }

    fn type_member(&mut self) -> Result<TypeExpr> {
        let text = self.peek_text();
        let mut member = if self.eat("(") {
            let inner = self.nested(Self::type_expr)?;
            self.expect(")")?;
            inner
        } else if self.eat("any") {
            TypeExpr::Any
        } else if self.at("edge") && self.is(1, "<") {
            TypeExpr::Edge(self.bracketed_edge_type()?)
        } else if let Some((_, scalar)) = Scalar::NAMED.into_iter().find(|(name, _)| *name == text) {
            self.advance();
            TypeExpr::Scalar(scalar)
        } else if self.at("|") {
            return Err(self.error("Expected type name in union type"));
        } else {
            TypeExpr::Named(self.type_name()?)
        };
        if self.eat_all(&["[", "]"]) {
            member = TypeExpr::List(member.into());
        }
        Ok(if self.eat("?") { TypeExpr::Optional(member.into()) } else { member })
    }

    /// `edge<E>`, or `None` for `edge<any>`.
    pub(super) fn bracketed_edge_type(&mut self) -> Result<Option<Name>> {
        self.eat_all(&["edge", "<"]);
        let name = (!self.eat("any")).then(|| self.type_name()).transpose()?;
        self.expect(">")?;
        Ok(name)
    }

    pub(super) fn implication(&mut self) -> Result<Implication> {
        let doc = self.doc();
        let first = self.peek();
        let is_rule = self
            .eat_one_of(&[("constraint", false), ("rule", true)])
            .ok_or_else(|| self.expected("CONSTRAINT or RULE"))?;
        let name = self.ident()?;
        let mut modes = Vec::new();
        let mut message = None;
        let mut priority = 0;
        let words = if is_rule { [("auto", true), ("manual", false)] } else { [("hard", true), ("soft", false)] };
        if self.at("[") {
            self.enclosed(["[", "]"], |parser| {
                if let Some(mode) = parser.eat_one_of(&words) {
                    modes.push(mode);
                } else if !is_rule && parser.eat_all(&["message", ":"]) {
                    message = Some(parser.string()?);
                } else if is_rule && (parser.eat_all(&["priority", ":"]) || parser.eat_all(&["priority", "="])) {
                    let Some(Value::Int(given)) = parser.literal()? else {
                        return Err(parser.error("A priority must be an integer"));
                    };
                    priority = given;
                } else {
                    return Err(parser.expected(if is_rule {
                        "auto, manual or priority"
                    } else {
                        "hard, soft or message"
                    }));
                }
                Ok(())
            })?;
        }
        if modes.contains(&true) && modes.contains(&false) {
            return Err(ErrorKind::Type
                .error(format!("'{}' cannot be both {} and {}", name.name, words[0].0, words[1].0))
                .at(name.at));
        }
        self.expect(":")?;
        let start = self.peek();
        let pattern = self.filtered_pattern()?;
        let pattern_text = self.text_since(start).into();
        let mode = !modes.contains(&false);
        self.expect("=>")?;
        let consequence = if is_rule {
            Consequence::Actions { actions: self.actions()?, auto: mode, priority }
        } else {
            Consequence::Condition { condition: self.expr()?, hard: mode, message }
        };
        Ok(Implication { name, doc, source: self.text_since(first).into(), pattern_text, pattern, consequence })
    }

    fn alteration(&mut self) -> Result<SchemaChange> {
        let Some(is_edge) = self.eat_one_of(&[("node", false), ("edge", true)]) else {
            return Err(self.left_out().unwrap_or_else(|| self.expected("NODE or EDGE")));
        };
        let target = self.type_name()?;
        let change = if self.at("[") {
            Alteration::Modifiers(self.type_modifiers()?)
        } else if self.eat("add") {
            Alteration::Add(self.attribute()?)
        } else if self.eat("change") {
            Alteration::Change(self.attribute()?)
        } else if self.eat("drop") {
            Alteration::Drop(self.ident()?)
        } else if !self.is(2, "to") && self.eat_all(&["rename", "to"]) {
            Alteration::RenameType(self.ident()?)
        } else if self.eat("rename") {
            let old = self.ident()?;
            self.expect("to")?;
            Alteration::Rename(old, self.ident()?)
        } else {
            return Err(self.expected("ADD, CHANGE, RENAME, DROP or a list of modifiers"));
        };
        Ok(SchemaChange::Alter { target, is_edge, change })
    }
}
