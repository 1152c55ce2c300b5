//! The statements that are the same in both languages: transactions, graphs, indexes, SHOW, EXPLAIN and PROFILE.

use super::parser::Parser;
use super::{Control, Droppable, Ident, Name, NewIndex, SchemaChange, Show, Statement};
use crate::model::Result;

impl Parser<'_> {
    pub fn administration(&mut self) -> Result<Option<Statement>> {
        Ok(Some(if let Some(control) = self.control()? {
            Statement::Control(control)
        } else if self.eat("explain") {
            Statement::Explain(self.statement()?.into())
        } else if self.eat("profile") {
            Statement::Profile(self.statement()?.into())
        } else if self.eat("use") {
            let graph = self.graph_name()?;
            Statement::Use(graph, (!self.at_statement_end()).then(|| self.statement().map(Box::new)).transpose()?)
        } else if self.eat("show") {
            Statement::Show(self.show()?)
        } else if self.eat("drop") {
            Statement::Schema(self.drop_statement()?.into())
        } else if self.at("create") && self.is_name(1) && !self.is(2, "=") {
            self.advance();
            Statement::Schema(self.create_statement()?.into())
        } else {
            return Ok(None);
        }))
    }

    fn control(&mut self) -> Result<Option<Control>> {
        let savepoint = |parser: &mut Self| {
            let _ = parser.is_name(1) && parser.eat("savepoint");
            parser.name()
        };
        Ok(Some(if self.eat("begin") {
            if self.at("session") {
                return Err(self.unsupported("sessions with actors"));
            }
            let _ = self.eat_all(&["read", "committed"]) || self.eat("serializable");
            Control::Begin(self.eat("immediate"))
        } else if self.eat("commit") {
            Control::Commit
        } else if self.eat("rollback") {
            self.after("to", savepoint)?.map_or(Control::Rollback, Control::RollbackTo)
        } else if self.eat("savepoint") {
            Control::Savepoint(self.name()?)
        } else if self.eat("release") {
            Control::Release(savepoint(self)?)
        } else {
            return Ok(None);
        }))
    }

    fn graph_name(&mut self) -> Result<Ident> {
        Ok(Ident { at: self.location(), name: self.separated(".", Self::name)?.join(".").into() })
    }

    fn show(&mut self) -> Result<Show> {
        const LISTS: [(&str, Show); 11] = [
            ("types", Show::Types),
            ("edges", Show::Edges),
            ("constraints", Show::Constraints),
            ("rules", Show::Rules),
            ("indexes", Show::Indexes),
            ("statistics", Show::Statistics),
            ("status", Show::Status),
            ("graphs", Show::Graphs),
            ("schema", Show::Schema),
            ("functions", Show::Functions),
            ("procedures", Show::Procedures),
        ];
        type OfOne = fn(Name) -> Show;
        let single: [(&str, OfOne); 4] =
            [("type", Show::Type), ("edge", Show::Edge), ("constraint", Show::Constraint), ("rule", Show::Rule)];
        if let Some((_, list)) = LISTS.into_iter().find(|(word, _)| self.eat(word)) {
            Ok(list)
        } else if let Some(show) = self.eat_one_of(&single) {
            self.type_name().map(show)
        } else if self.at_any(&["branches", "versions", "databases", "transactions"]) {
            let what = format!("SHOW {}", self.peek_text().to_uppercase());
            Err(self.unsupported(&what))
        } else {
            Err(self.expected("TYPES, EDGES, CONSTRAINTS, RULES, INDEXES, STATISTICS, STATUS, GRAPHS, SCHEMA, FUNCTIONS or PROCEDURES"))
        }
    }

    fn drop_statement(&mut self) -> Result<SchemaChange> {
        if let Some(is_edge) = self.eat_one_of(&[("node", false), ("edge", true)]) {
            return Ok(SchemaChange::DropType { target: self.type_name()?, is_edge, cascade: self.eat("cascade") });
        }
        let kinds = [
            ("type", Droppable::Alias),
            ("constraint", Droppable::Constraint),
            ("rule", Droppable::Rule),
            ("index", Droppable::Index),
            ("graph", Droppable::Graph),
        ];
        let what = self
            .eat_one_of(&kinds)
            .ok_or_else(|| self.expected("NODE, EDGE, TYPE, CONSTRAINT, RULE, INDEX or GRAPH"))?;
        let before = self.eat_all(&["if", "exists"]);
        let name = if what == Droppable::Graph {
            self.graph_name().map(|graph| Name::plain(graph.name, graph.at))?
        } else {
            self.type_name()?
        };
        Ok(SchemaChange::Drop { what, name, if_exists: before || self.eat_all(&["if", "exists"]) })
    }

    fn if_absent(&mut self) -> bool {
        self.eat_all(&["if", "not", "exists"])
    }

    fn create_statement(&mut self) -> Result<SchemaChange> {
        if self.eat("graph") {
            let before = self.if_absent();
            return Ok(SchemaChange::CreateGraph { name: self.graph_name()?, if_absent: before || self.if_absent() });
        }
        if self.at_any(&["fulltext", "point", "vector", "lookup", "database", "user", "role"]) {
            let what = format!("CREATE {}", self.peek_text().to_uppercase());
            return Err(self.unsupported(&what));
        }
        let unique =
            self.eat_one_of(&[("unique", true), ("range", false), ("text", false), ("btree", false)]) == Some(true);
        let is_constraint = self
            .eat_one_of(&[("index", false), ("constraint", true)])
            .ok_or_else(|| self.expected("a pattern, INDEX, CONSTRAINT or GRAPH"))?;
        let before = self.if_absent();
        let is_unnamed = self.at_any(&["on", "for"]) && !self.is_any(1, &["on", "for"]);
        let name = (!is_unnamed).then(|| self.ident()).transpose()?;
        let if_absent = before || self.if_absent();
        self.eat_one_of(&[("on", ()), ("for", ())]).ok_or_else(|| self.expected("ON or FOR"))?;
        let on = Name::plain("", self.location());
        let mut index = NewIndex {
            name,
            on,
            is_edge: None,
            attributes: Vec::new(),
            descending: false,
            unique,
            required: false,
            is_constraint,
            if_absent,
        };
        if self.at("(") {
            self.cypher_index(&mut index)?;
        } else {
            index.is_edge = self.eat(":").then_some(false);
            index.on = self.type_name()?;
            if self.eat("(") {
                let attributes = self.separated(",", |parser| Ok((parser.ident()?, parser.is_descending())))?;
                index.descending = attributes[0].1;
                index.attributes = attributes.into_iter().map(|(name, _)| name).collect();
                self.expect(")")?;
            }
        }
        Ok(SchemaChange::CreateIndex(index))
    }

    /// `(n:L)` or `()-[r:T]-()`, and then what is asked of its properties.
    fn cypher_index(&mut self, index: &mut NewIndex) -> Result<()> {
        self.switch_to(Some(super::Language::Cypher));
        let mut path = self.path()?;
        let (variable, labels) = match path.steps.pop() {
            Some((edge, _)) if path.steps.is_empty() => {
                (edge.element.variable, edge.element.labels.map(|labels| (labels, true)))
            }
            _ => (path.start.variable, path.start.labels.map(|labels| (labels, false))),
        };
        let (Some(variable), Some((super::Labels::Named(on), is_edge))) = (variable, labels) else {
            return Err(self.error("The pattern must have one variable with one label or type"));
        };
        index.on = on;
        index.is_edge = Some(is_edge);
        let openers: &[_] = if index.is_constraint { &[("require", ()), ("assert", ())] } else { &[("on", ())] };
        self.eat_one_of(openers).ok_or_else(|| self.expected(&openers[0].0.to_uppercase()))?;
        let property = |parser: &mut Self| {
            let owner = parser.ident()?;
            if owner.name != variable.name {
                return Err(crate::ErrorKind::Name
                    .error(format!("Variable '{}' is not defined", owner.name))
                    .at(owner.at));
            }
            parser.expect(".")?;
            parser.ident()
        };
        let is_enclosed = self.eat("(");
        index.attributes = if is_enclosed { self.separated(",", property)? } else { vec![property(self)?] };
        if is_enclosed {
            self.expect(")")?;
        }
        if index.is_constraint {
            self.expect("is")?;
            let _ = self.eat("node") || self.eat("relationship") || self.eat("rel");
            (index.unique, index.required) = match self.eat_one_of(&[("unique", false), ("key", true)]) {
                Some(required) => (true, required),
                None if self.eat_all(&["not", "null"]) => (false, true),
                None if self.at_any(&[":", "typed"]) => {
                    return Err(self.unsupported("constraints on a property's type; declare the type in MEW"));
                }
                None => return Err(self.expected("UNIQUE, NOT NULL or NODE KEY")),
            };
        }
        if self.at("options") { Err(self.unsupported("OPTIONS on an index")) } else { Ok(()) }
    }
}
